"""Let a form ask the store for what its target does not hold, before its draft is made."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from pitplan.runtime.context import Context
from pitplan.web.pages.actions.form import Draft, Form
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.fields import Values


@dataclass(frozen=True, kw_only=True)
class LookupForm(Form):
    """Describes an action whose draft has to be completed from the store."""

    # It returns the draft to save in place of the one given, or raises a `FieldError`.
    complete: Callable[[Context, Target, Values, Draft], Awaitable[Draft]]


async def draft_of(form: Form, context: Context, target: Target, values: Values) -> Draft:
    """Return what a form that has been filled in would do. Raise a `FieldError` if the values will not do."""
    draft = form.draft(target, values)
    if isinstance(form, LookupForm):
        return await form.complete(context, target, values, draft)
    return draft
