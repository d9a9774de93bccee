"""The workshop report's rows: each done visit in the log, as its records now stand."""

from collections.abc import Iterator, Sequence
from datetime import date

from msgspec import Struct

from pitplan.catalogue import Catalogue
from pitplan.messages.values import HOUR_MS, from_ms
from pitplan.reports.period import Day
from pitplan.reports.sheets import OFF_SITE
from pitplan.reports.suppliers import named_supplier
from pitplan.reports.task_names import TaskNames
from pitplan.reports.visit_records import LoggedVisit, VisitRecords, ends_at, records_by_visit
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.history import History

# A visit's outcomes. Those after the first three are the causes of a broken promise.
KEPT = "on the promised day"
UNPLANNED = "unplanned"
NOT_PROMISED = "never promised"
_UNKNOWN_WORK = "its record names no known task"
_UNEXPLAINED = "done on another day, with no word"
_CAUSE_BY_MOVER = {
    "limit": "moved to keep a limit",
    "closure": "moved for want of a bay, a mechanic or a part",
    "person": "moved by a person",
    "missed": "did not come",
    "breakdown": "moved for a breakdown",
    "overrun": "moved for work that ran late",
}


class VisitRow(Struct):
    """One visit that is done. The fields are those of the report's JSON."""

    date: date  # on which it began
    workshop: str
    vehicle_id: str
    visit_id: str
    components: list[str]
    descriptions: dict[str, str]
    promised: Day | None
    outcome: str
    book_hours: float
    labour_hours: float | None
    off_road_hours: float | None
    waited_hours: float | None
    supplier: str | None  # None for work off site, if its record names nobody
    outside: bool  # It took none of the workshop's bays or mechanics.

    @property
    def done_by(self) -> str:
        """Return its supplier, or what stands for one that nobody has named."""
        return self.supplier or OFF_SITE

    @property
    def hours(self) -> float:
        """Return its real hours if they are known, and otherwise the book's."""
        return self.book_hours if self.labour_hours is None else self.labour_hours

    @property
    def is_broken_promise(self) -> bool:
        return self.outcome not in (KEPT, UNPLANNED, NOT_PROMISED)


def visit_rows(
    visits: Sequence[LoggedVisit], history: History | None, catalogue: Catalogue
) -> Iterator[VisitRow]:
    """Yield a row for each of one vehicle's visits, but for those whose records were all cancelled.

    Where the vehicle or a visit's records are no longer held, the log stands.
    """
    if history is None:
        yield from (_row(visit, catalogue) for visit in visits)
        return
    names = TaskNames(history, catalogue)
    by_visit = records_by_visit(visits, history, names)
    for visit in visits:
        records = by_visit.get(visit.id)
        if records is None:
            yield _row(visit, catalogue)
        elif records.in_force:
            recorded = _as_recorded(visit, records, names, catalogue)
            # Book hours show that its tasks were known then, even if the catalogue has dropped them since.
            is_known_work = bool(recorded.book_hours) or names.has_any(recorded.components)
            yield _row(recorded, catalogue, is_known_work=is_known_work)


def _as_recorded(
    visit: LoggedVisit, records: VisitRecords, names: TaskNames, catalogue: Catalogue
) -> LoggedVisit:
    """Return a visit with the tasks, the times, the hours and the supplier that its records now give."""
    visit = _with_recorded_tasks(visit, records.in_force, names)
    if records.replaced:
        visit = _with_recorded_times(visit, records.in_force)
    visit = visit._replace(labour_hours=_labour_hours(visit, records))
    for record in records.in_force:
        if record.supplier:
            return visit._replace(supplier=named_supplier(record.supplier, visit.workshop, catalogue))
    return visit


def _with_recorded_tasks(visit: LoggedVisit, records: Sequence[Record], names: TaskNames) -> LoggedVisit:
    tasks = names.known_as([name for record in records for name in record.components])
    if set(tasks) != set(visit.components):
        visit = visit._replace(components=tasks, book_hours=names.book_hours(tasks))
    descriptions = names.descriptions | visit.descriptions
    return visit._replace(descriptions={task: descriptions[task] for task in tasks if task in descriptions})


def _with_recorded_times(visit: LoggedVisit, records: Sequence[Record]) -> LoggedVisit:
    """Move a visit's start and end to where corrections have put them, with its time off the road."""
    last = records[-1]
    end_ms = visit.end_ms if ends_at(last, visit.end_ms) else last.at_ms
    stated_starts_ms = [record.started_at_ms for record in records if record.started_at_ms]
    start_ms = min(stated_starts_ms, default=visit.start_ms)
    if (start_ms, end_ms) == (visit.start_ms, visit.end_ms):
        return visit

    was_timed = visit.off_road_hours is not None
    if not stated_starts_ms and not (was_timed and start_ms <= end_ms):  # Only its end is known.
        return visit._replace(start_ms=end_ms, end_ms=end_ms, off_road_hours=None, waited_hours=None)

    off_road_from_ms: float = start_ms
    if visit.unplanned and visit.off_road_hours:  # It has stood since it broke down.
        off_road_from_ms = min(start_ms, visit.end_ms - visit.off_road_hours * HOUR_MS)
    off_road_hours = round((end_ms - off_road_from_ms) / HOUR_MS, 2)
    waited_hours = visit.waited_hours and min(visit.waited_hours, off_road_hours)
    return visit._replace(
        start_ms=start_ms, end_ms=end_ms, off_road_hours=off_road_hours, waited_hours=waited_hours
    )


def _labour_hours(visit: LoggedVisit, records: VisitRecords) -> float | None:
    """Return the hours that the records give, or else those that the vehicle spent in a bay."""
    stated = [record.labour_hours for record in records.in_force if record.labour_hours is not None]
    if len(stated) == len(records.in_force):
        return round(sum(stated), 9)
    has_hours_taken_back = any(record.labour_hours is not None for record in records.replaced)
    return None if has_hours_taken_back else visit.labour_hours


def _row(visit: LoggedVisit, catalogue: Catalogue, is_known_work: bool = True) -> VisitRow:
    zone = catalogue.workshops[visit.workshop].zone
    day = from_ms(visit.start_ms).astimezone(zone).date()
    promised = from_ms(visit.promised_ms).astimezone(zone).date() if visit.promised_ms else None

    if visit.unplanned:
        outcome = UNPLANNED
    elif not promised:
        outcome = NOT_PROMISED
    elif not is_known_work:
        outcome = _UNKNOWN_WORK
    elif day == promised:
        outcome = KEPT
    else:
        outcome = _CAUSE_BY_MOVER.get(visit.moved_by or "", _UNEXPLAINED)

    return VisitRow(
        date=day,
        workshop=visit.workshop,
        vehicle_id=visit.vehicle_id,
        visit_id=visit.id,
        components=visit.components,
        descriptions=visit.descriptions,
        promised=promised,
        outcome=outcome,
        book_hours=visit.book_hours,
        labour_hours=visit.labour_hours,
        off_road_hours=visit.off_road_hours,
        waited_hours=visit.waited_hours,
        supplier=visit.supplier.name,
        outside=visit.supplier.is_outside,
    )
