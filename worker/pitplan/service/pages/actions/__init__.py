"""All that can be said on the pages. To add something, write a `Form` in one of these modules, and list
it."""

from pitplan.service.http.access import Who
from pitplan.service.pages.actions import records, vehicles, visits, workshops
from pitplan.service.pages.actions.scene import Form
from pitplan.store.actions import Action

FORMS: dict[str, Form] = visits.FORMS | records.FORMS | vehicles.FORMS | workshops.FORMS


def may_undo(who: Who, action: Action) -> bool:
    return (
        bool(action.undo)
        and not action.undone_by
        and who.may("mechanic" if action.by == who.name else "foreman")
    )
