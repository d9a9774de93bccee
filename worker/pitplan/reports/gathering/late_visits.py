"""Reading from the workshops' logs why the visits of late work were moved."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from pitplan.messages.calendars import VisitUpdate
from pitplan.messages.values import DAY_MS
from pitplan.reports.causes import CAUSE_OF_MOVE
from pitplan.reports.outcomes import DONE_PAST_LIMIT, OutcomeRow
from pitplan.reports.period import Period
from pitplan.store.database import Database
from pitplan.store.visit_log import logged

_LONGEST_VISIT_MS = 7 * DAY_MS  # The log is ordered by start, and a record gives the end.


async def add_causes_from_logs(database: Database, rows: Iterable[OutcomeRow], period: Period) -> None:
    """Add to each row of work that was done late what had moved its visit, if anything had."""
    late_by_workshop = defaultdict(list)
    for row in rows:
        if row.workshop and row.outcome in DONE_PAST_LIMIT:
            late_by_workshop[row.workshop].append(row)

    for workshop, late in late_by_workshop.items():
        days = [row.date for row in late]
        span = Period(min(days), max(days), period.zone)
        moved = await _moved_visits(database, workshop, span)
        for row in late:
            visit = moved.get((row.vehicle_id, row.date))
            if visit and CAUSE_OF_MOVE[visit.moved_by] not in row.causes:
                row.causes += (CAUSE_OF_MOVE[visit.moved_by],)


async def _moved_visits(
    database: Database, workshop: str, span: Period
) -> dict[tuple[str, date], VisitUpdate]:
    """Return the done visits that were put off from a promised day, by vehicle and last day."""
    moved = {}
    async for page in logged(database, workshop, span.from_ms - _LONGEST_VISIT_MS, span.until_ms):
        for visit in page:
            was_put_off = visit.promised is not None and visit.promised < visit.start
            if visit.status == "done" and was_put_off and visit.moved_by in CAUSE_OF_MOVE:
                moved[visit.vehicle_id, visit.end.astimezone(span.zone).date()] = visit
    return moved
