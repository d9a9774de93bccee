"""All that can be said on the pages. To add something, write a `Form` in one of these modules, and list
it."""

from pitplan.store.actions import Action
from pitplan.web.access import Who
from pitplan.web.pages.actions import records, vehicles, visits, workshops
from pitplan.web.pages.actions.scene import Form

FORMS: dict[str, Form] = visits.FORMS | records.FORMS | vehicles.FORMS | workshops.FORMS


def may_undo(who: Who, action: Action) -> bool:
    return (
        bool(action.undo)
        and not action.undone_by
        and who.may("mechanic" if action.by == who.name else "foreman")
    )
