"""Reading what the work report needs: every vehicle's work requests and faults."""

import asyncio

from pitplan.reports import work
from pitplan.reports.gathering.fleet import FleetReader
from pitplan.reports.gathering.question import past_period
from pitplan.reports.period import NoReport
from pitplan.reports.sheets import Report
from pitplan.reports.unruled_codes import UnruledCode, commonest, unruled_codes
from pitplan.reports.work_items import WorkItem, fault_items, work_items
from pitplan.vehicle.history.history import History
from pitplan.vehicle.state import VehicleState
from pitplan.vehicle.wear.assessment import assess_without_wear


async def gather(fleet: FleetReader) -> Report:
    """Find where each request stood at the period's end, or now if that is sooner, and build the report."""
    period = past_period(fleet.question, fleet.words)
    if period.from_ms > fleet.now_ms:
        raise NoReport("That period has not begun, so there is no work to count. Ask for the forecast.")
    at_ms = min(fleet.now_ms, period.until_ms - 1)
    items: list[WorkItem] = []
    codes: list[UnruledCode] = []

    def add_vehicle(_state: VehicleState, history: History) -> None:
        items.extend(work_items(history, fleet.catalogue, period, at_ms))
        if history.faults or any(reading.faults for reading in history.named.in_force()):
            today = assess_without_wear(history, fleet.catalogue, fleet.now_ms)
            items.extend(fault_items(today, fleet.catalogue, period, at_ms))
            codes.extend(unruled_codes(today, period.from_ms, at_ms))

    await fleet.for_each_vehicle(add_vehicle)
    return await asyncio.to_thread(
        work.report,
        items,
        period=period,
        as_of=period.day(at_ms),
        scope=fleet.scope(period),
        words=fleet.words,
        only=fleet.question.only,
        codes=commonest(codes),
    )
