"""Reading what a report needs from Redis.

Each kind of report has a module here, whose `gather` reads through a `FleetReader` and returns the report.
"""

from collections.abc import Awaitable, Callable

from pitplan.reports.gathering import compliance, forecast, spend, vehicle_file, work, workshop
from pitplan.reports.gathering.fleet import FleetReader, no_progress
from pitplan.reports.gathering.question import Kind, Question, check_question
from pitplan.reports.period import NoReport
from pitplan.reports.sheets import Report, counted
from pitplan.store.config import config_in_force
from pitplan.store.database import Database

__all__ = ["Kind", "Question", "answer"]

_GATHER: dict[Kind, Callable[[FleetReader], Awaitable[Report]]] = {
    "compliance": compliance.gather,
    "forecast": forecast.gather,
    "workshop": workshop.gather,
    "spend": spend.gather,
    "work": work.gather,
    "vehicle": vehicle_file.gather,
}


async def answer(
    database: Database, question: Question, advance: Callable[[int], None] = no_progress
) -> Report:
    """Build the report that is asked for, or raise NoReport.

    `advance` is called with the size of each page of vehicles that has been read.
    """
    in_force = await config_in_force(database, database.shards[0])
    if not in_force:
        raise NoReport("No worker has run here yet, so there is nothing to report.")
    _version, config = in_force
    check_question(question, config.catalogue)

    fleet = FleetReader(database, config, question, await _redis_time_ms(database), advance)
    if config.clock == "events":
        await fleet.go_by_latest_event()
    report = await _GATHER[question.kind](fleet)

    if not fleet.unreadable_ids:
        return report
    warning = (
        f"This leaves out {counted(len(fleet.unreadable_ids), 'vehicle')} whose stored state is damaged. "
        "See `pitplan status`."
    )
    return report._replace(verdict=f"{report.verdict} {warning}")


async def _redis_time_ms(database: Database) -> int:
    """Return the time by Redis's clock, which all workers share. Reading no vehicles gives only that."""
    reply = await database.run("read", database.shards[0], ids=[])
    now_ms: int = reply[0]
    return now_ms
