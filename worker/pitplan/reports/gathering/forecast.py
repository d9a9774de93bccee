"""Reading what the forecast needs."""

import asyncio

from pitplan.reports.forecast import Forecast
from pitplan.reports.gathering.fleet import FleetReader
from pitplan.reports.gathering.question import coming_period
from pitplan.reports.sheets import Report
from pitplan.store.workshops import workshop_snapshot
from pitplan.vehicle.history.history import History
from pitplan.vehicle.state import VehicleState
from pitplan.vehicle.wear.assessment import assess
from pitplan.workshop.floor.experience import Outlook


async def gather(fleet: FleetReader) -> Report:
    """Add up every vehicle's coming work and every workshop's hours, and build the report."""
    period = coming_period(fleet.question, fleet.words)
    forecast = Forecast(period, fleet.question.by, fleet.config.method)

    def add_vehicle(state: VehicleState, history: History) -> None:
        assessment = assess(history, fleet.catalogue, fleet.now_ms)
        if assessment.is_planned:
            forecast.add_vehicle(assessment, state.update.plan.visits if state.update else ())

    await fleet.for_each_vehicle(add_vehicle)
    for name in fleet.workshops:
        found = await workshop_snapshot(fleet.database, name)
        if found:
            outlook = Outlook(found.state.learned(), found.hours, fleet.words.today.toordinal())
            await asyncio.to_thread(forecast.add_workshop, found.hours, outlook)
    return await asyncio.to_thread(forecast.report, fleet.scope(period), fleet.words)
