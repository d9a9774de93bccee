"""Reading what the compliance report needs."""

import asyncio

from pitplan.reports import compliance
from pitplan.reports.gathering.fleet import FleetReader
from pitplan.reports.gathering.late_visits import add_causes_from_logs
from pitplan.reports.gathering.question import past_period
from pitplan.reports.outcomes import OutcomeRow, end_of_period_ms, outcome_rows
from pitplan.reports.period import NoReport
from pitplan.reports.sheets import Report
from pitplan.vehicle.history.history import History
from pitplan.vehicle.state import VehicleState


async def gather(fleet: FleetReader) -> Report:
    """Judge every vehicle's work in the period, and build the report."""
    question = fleet.question
    period = past_period(question, fleet.words)
    if period.from_ms > fleet.wall_ms:
        raise NoReport("That period has not begun, so there is nothing to judge. Ask for the forecast.")
    # A last day that was asked for holds even if the events clock has not reached it.
    now_ms = fleet.wall_ms if question.last else fleet.now_ms
    tolerance = question.tolerance / 100
    rows: list[OutcomeRow] = []

    def add_vehicle(_state: VehicleState, history: History) -> None:
        rows.extend(
            outcome_rows(history, fleet.catalogue, period, now_ms, tolerance, present_from_ms=fleet.now_ms)
        )

    await fleet.for_each_vehicle(add_vehicle)
    await add_causes_from_logs(fleet.database, rows, period)
    return await asyncio.to_thread(
        compliance.report,
        rows,
        period=period,
        as_of=period.day(end_of_period_ms(period, now_ms)),
        scope=fleet.scope(period),
        tolerance=tolerance,
        words=fleet.words,
        only=question.only,
    )
