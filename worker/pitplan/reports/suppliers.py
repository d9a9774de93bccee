"""Who did a visit's work: its own workshop, a garage, or someone off site.

The log of visits has the place as it was when the visit ended. The record has the last word, as it may name
a firm that is not in the catalogue, and may have been corrected since.
"""

from collections.abc import Iterable
from typing import NamedTuple

from pitplan.catalogue import Catalogue
from pitplan.catalogue.names import name_key
from pitplan.messages.calendars import VisitUpdate
from pitplan.messages.values import to_ms
from pitplan.vehicle.history.history import History
from pitplan.vehicle.wear.assessment import Assessment, assess


class Supplier(NamedTuple):
    """Whoever did the work of a visit."""

    name: str | None  # None for work off site, if its record names nobody
    is_outside: bool


def logged_supplier(visit: VisitUpdate, catalogue: Catalogue) -> Supplier:
    """Return the visit's garage, or else its workshop. A site with no bays does no work itself."""
    if visit.garage:
        return Supplier(visit.garage, is_outside=True)
    if visit.off_site or not (visit.bay or catalogue.workshops[visit.workshop].bays):
        return Supplier(None, is_outside=True)
    return Supplier(visit.workshop, is_outside=False)


def suppliers_of(
    visits: Iterable[VisitUpdate], history: History, catalogue: Catalogue, now_ms: int
) -> list[Supplier]:
    """Return who did each of one vehicle's visits."""
    names_a_supplier = any(record.supplier for record in history.records.in_force())
    if not names_a_supplier:  # This only saves the assessment.
        return [logged_supplier(visit, catalogue) for visit in visits]
    assessment = assess(history, catalogue, now_ms)
    return [_supplier_of(visit, assessment, catalogue) for visit in visits]


def _supplier_of(visit: VisitUpdate, assessment: Assessment, catalogue: Catalogue) -> Supplier:
    named = _named_by_its_record(visit, assessment)
    if named is None:
        return logged_supplier(visit, catalogue)
    workshop = catalogue.workshops[visit.workshop]
    if name_key(named) == name_key(visit.workshop):
        return Supplier(visit.workshop, is_outside=not workshop.bays)
    return Supplier(workshop.garage_called(named), is_outside=True)


def _named_by_its_record(visit: VisitUpdate, assessment: Assessment) -> str | None:
    """Return the supplier on a record that names the visit, or that has some of its work and ended it."""
    end_ms = to_ms(visit.end)
    for record in assessment.records:
        if not record.supplier:
            continue
        if record.visit_id == visit.visit_id:
            return record.supplier
        ended_with_it = record.at_ms <= end_ms <= record.last_ms
        if ended_with_it and set(assessment.known_as(record.components)).intersection(visit.components):
            return record.supplier
    return None
