"""Which of a vehicle's records belong to which visit in the log.

The log has each visit as it was when it ended. Its records may have been corrected or cancelled since.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pitplan.catalogue import Catalogue
from pitplan.messages.calendars import Took, VisitUpdate
from pitplan.messages.values import to_ms
from pitplan.reports.suppliers import Supplier, logged_supplier
from pitplan.reports.task_names import TaskNames
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.history import History


class LoggedVisit(NamedTuple):
    """What the reports need of a done visit's entry in the log. A whole fleet's are held at once."""

    id: str
    vehicle_id: str
    workshop: str
    start_ms: int
    end_ms: int
    promised_ms: int | None
    moved_by: str | None
    components: list[str]
    descriptions: dict[str, str]
    supplier: Supplier
    unplanned: bool
    book_hours: float
    labour_hours: float | None
    off_road_hours: float | None
    waited_hours: float | None


@dataclass
class VisitRecords:
    """The records of one visit."""

    in_force: list[Record] = field(default_factory=list)  # by date
    replaced: list[Record] = field(default_factory=list)  # cancelled, or earlier versions


def logged_visit(update: VisitUpdate, took: Took, catalogue: Catalogue) -> LoggedVisit:
    return LoggedVisit(
        id=update.visit_id,
        vehicle_id=update.vehicle_id,
        workshop=update.workshop,
        start_ms=to_ms(update.start),
        end_ms=to_ms(update.end),
        promised_ms=to_ms(update.promised) if update.promised else None,
        moved_by=update.moved_by,
        components=update.components,
        descriptions=update.descriptions,
        supplier=logged_supplier(update, catalogue),
        unplanned=took.unplanned,
        book_hours=took.book_hours,
        labour_hours=took.labour_hours,
        off_road_hours=took.off_road_hours,
        waited_hours=took.waited_hours,
    )


def records_by_visit(
    visits: Sequence[LoggedVisit], history: History, names: TaskNames
) -> dict[str, VisitRecords]:
    """Return the records of each visit, by its id. One whose records are no longer held is left out."""
    if not visits:
        return {}
    in_force = history.records.in_force()
    replaced = {*history.records.all(), *history.superseded}.difference(in_force)

    found: dict[str, VisitRecords] = defaultdict(VisitRecords)
    earlier_visits = {}  # by record id
    for record in sorted(replaced, key=lambda record: (record.version or 0, record.at_ms)):
        visit = _visit_of(record, visits, names)
        if visit and _is_work(record):
            found[visit.id].replaced.append(record)
            earlier_visits[record.id] = visit
    for record in filter(_is_work, in_force):
        # A record whose date was corrected no longer looks like its visit's, but it still is.
        visit = _visit_of(record, visits, names) or earlier_visits.get(record.id)
        if visit:
            found[visit.id].in_force.append(record)
    return dict(found)


def ends_at(record: Record, at_ms: int) -> bool:
    """Say whether a record's work can have ended at this time. One with a date alone covers its day."""
    return record.at_ms <= at_ms <= record.last_ms


def _is_work(record: Record) -> bool:
    return not record.cancelled and record.kind != "deferral"


def _visit_of(record: Record, visits: Sequence[LoggedVisit], names: TaskNames) -> LoggedVisit | None:
    """Return the visit that a record names, or else one at its time that has its work or ended with it."""
    named = _first(visit for visit in visits if visit.id == record.visit_id)
    if named:
        return named
    at_the_time = [visit for visit in visits if _overlaps(record, visit)]
    if not at_the_time:
        return None
    tasks = set(names.known_as(record.components))
    with_its_work = _first(visit for visit in at_the_time if tasks.intersection(visit.components))
    return with_its_work or _first(visit for visit in at_the_time if visit.end_ms == record.at_ms)


def _overlaps(record: Record, visit: LoggedVisit) -> bool:
    return visit.start_ms <= record.last_ms and record.at_ms <= visit.end_ms


def _first(visits: Iterable[LoggedVisit]) -> LoggedVisit | None:
    return next(iter(visits), None)
