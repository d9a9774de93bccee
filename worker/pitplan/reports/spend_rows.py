"""The spend report's rows: each record of work, with its cost and its supplier."""

from collections.abc import Iterator, Sequence
from datetime import date

from msgspec import Struct

from pitplan.catalogue import Catalogue
from pitplan.reports.period import Period
from pitplan.reports.sheets import OFF_SITE
from pitplan.reports.suppliers import Supplier, default_supplier, named_supplier
from pitplan.reports.task_names import TaskNames
from pitplan.reports.visit_records import LoggedVisit, records_by_visit
from pitplan.vehicle.history.history import History
from pitplan.vehicle.wear.assessment import workshop_of

_NOT_NAMED = "not named"  # in place of a supplier, for a vehicle that has no workshop


class SpendRow(Struct, gc=False):
    """One record. The fields are those of the report's JSON."""

    date: date
    vehicle_id: str
    record_id: str
    components: list[str]
    descriptions: dict[str, str]
    supplier: str
    cost: float | None


def spend_rows(
    history: History, visits: Sequence[LoggedVisit], catalogue: Catalogue, period: Period, now_ms: int
) -> Iterator[SpendRow]:
    """Yield a row for each of a vehicle's records in the period. `visits` are its own, from the log."""
    names = TaskNames(history, catalogue)
    workshop, _spec = workshop_of(history, catalogue)
    without_a_visit = default_supplier(workshop, catalogue)

    by_visit = records_by_visit(visits, history, names)
    suppliers: dict[str, Supplier] = {}  # of their visits, by record id
    for visit in visits:
        if visit.id in by_visit:
            suppliers |= {record.id: visit.supplier for record in by_visit[visit.id].in_force}

    for record in history.records.in_force():
        day = period.day_of_record(record, catalogue.zone)
        if not (record.is_done(now_ms) and period.first <= day <= period.last):
            continue
        supplier = suppliers.get(record.id, without_a_visit)
        if record.supplier:
            supplier = named_supplier(record.supplier, workshop, catalogue)
        tasks = names.known_as(record.components)
        yield SpendRow(
            date=day,
            vehicle_id=history.id,
            record_id=record.id,
            components=tasks,
            descriptions={task: names.descriptions[task] for task in tasks if task in names.descriptions},
            supplier=supplier.name or (OFF_SITE if supplier.is_outside else _NOT_NAMED),
            cost=record.cost,
        )
