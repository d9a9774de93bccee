"""List all that can be done on the pages.

To add an action, write a `Form` in one of these modules, and put it in that module's `FORMS`.
"""

from pitplan.store.actions import Action
from pitplan.web.access import Who
from pitplan.web.pages.actions import (
    duties,
    fault_codes,
    faults,
    garages,
    moves,
    readings,
    records,
    stops,
    vehicles,
    visits,
    workshops,
)
from pitplan.web.pages.actions.form import Form

FORMS: dict[str, Form] = {
    **visits.FORMS,
    **moves.FORMS,
    **garages.FORMS,
    **records.FORMS,
    **readings.FORMS,
    **faults.FORMS,
    **fault_codes.FORMS,
    **stops.FORMS,
    **duties.FORMS,
    **vehicles.FORMS,
    **workshops.FORMS,
}


def may_undo(who: Who, action: Action) -> bool:
    """Say whether a person may undo an action now: a mechanic their own, and a foreman anyone's."""
    if action.undone_by or not (action.undo or action.told):
        return False
    return who.may("mechanic" if action.by == who.name else "foreman")
