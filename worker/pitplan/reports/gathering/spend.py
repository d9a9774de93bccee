"""Reading what the spend report needs: every vehicle's records, and the visits that they ended."""

import asyncio

from pitplan.reports import spend
from pitplan.reports.gathering.fleet import FleetReader
from pitplan.reports.gathering.question import past_period
from pitplan.reports.gathering.visit_log import done_visits
from pitplan.reports.sheets import Report
from pitplan.reports.spend_rows import SpendRow, spend_rows
from pitplan.vehicle.history.history import History
from pitplan.vehicle.state import VehicleState


async def gather(fleet: FleetReader) -> Report:
    """Read the records of the period, and build the report."""
    period = past_period(fleet.question, fleet.words)
    # Every workshop's log is read, as a vehicle may have belonged to another.
    visits_by_vehicle = await done_visits(fleet, fleet.catalogue.workshops)
    rows: list[SpendRow] = []

    def add_vehicle(_state: VehicleState, history: History) -> None:
        visits = visits_by_vehicle.pop(history.id, [])
        rows.extend(spend_rows(history, visits, fleet.catalogue, period, fleet.now_ms))

    await fleet.for_each_vehicle(add_vehicle)
    return await asyncio.to_thread(
        spend.report,
        rows,
        period=period,
        scope=fleet.scope(period),
        words=fleet.words,
        only=fleet.question.only,
    )
