"""Who did some work: its own workshop, a garage, or someone off site.

The log of visits has the place as it was when the visit ended. The record has the last word, as it may name
a firm that is not in the catalogue, and may have been corrected since.
"""

from typing import NamedTuple

from pitplan.catalogue import Catalogue
from pitplan.catalogue.names import name_key
from pitplan.messages.calendars import VisitUpdate


class Supplier(NamedTuple):
    """Whoever did some work."""

    name: str | None  # None if nobody has said who
    is_outside: bool


def logged_supplier(visit: VisitUpdate, catalogue: Catalogue) -> Supplier:
    """Return the visit's garage, or else its workshop. A site with no bays does no work itself."""
    if visit.garage:
        return Supplier(visit.garage, is_outside=True)
    if visit.off_site or not (visit.bay or catalogue.workshops[visit.workshop].bays):
        return Supplier(None, is_outside=True)
    return Supplier(visit.workshop, is_outside=False)


def default_supplier(workshop: str | None, catalogue: Catalogue) -> Supplier:
    """Return who is taken to have done work that had no visit: the vehicle's workshop, if it has bays."""
    spec = catalogue.workshops.get(workshop or "")
    if spec is None:
        return Supplier(None, is_outside=False)
    if not spec.bays:
        return Supplier(None, is_outside=True)
    return Supplier(workshop, is_outside=False)


def named_supplier(name: str, workshop: str | None, catalogue: Catalogue) -> Supplier:
    """Return whom a record's `supplier` means, however it is spelt, for a vehicle of this workshop."""
    key = name_key(name)
    for known, spec in catalogue.workshops.items():
        if key == name_key(known):
            return Supplier(known, is_outside=known != workshop or not spec.bays)
    for known, garage in catalogue.garages.items():
        if key in (name_key(known), name_key(garage.label or known)):
            return Supplier(known, is_outside=True)
    return Supplier(name, is_outside=True)
