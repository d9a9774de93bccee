"""Find what has changed behind a page's back, so that no form overwrites what its user has not seen.

There are three signs. Any page's token has its mark, after which no other action may have had the same
subject or visit. A visit has a revision. And a form carries `AsDrawn`, which shows up events from the API.
"""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from pitplan.presenting.words import Words
from pitplan.store.actions import Action
from pitplan.web.pages.actions.form import Form
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.fields import Field, Typed
from pitplan.web.pages.statements import Statement, said_since, statements_of


class AsDrawn(msgspec.Struct, frozen=True, omit_defaults=True):
    """Says how things stood when a form was first drawn. The form carries it in a hidden field."""

    defaults: dict[str, list[str]] = {}  # by field
    labels: dict[str, str] = {}  # of the fields that are typed into, for when the form itself is gone
    digests: list[str] = []  # of the statements that it might overwrite

    @classmethod
    def of(cls, form: Form, target: Target, fields: Sequence[Field]) -> "AsDrawn":
        return cls(
            defaults={field.name: list(field.default) for field in fields if field.default},
            labels={field.name: field.label for field in fields if field.is_typed_into},
            digests=[statement.digest for statement in _watched(form, target)],
        )

    @classmethod
    def read(cls, text: str) -> "AsDrawn | None":
        """Read the hidden field. Return None if there is none, as for most one-tap buttons."""
        try:
            return msgspec.json.decode(text, type=cls)
        except (msgspec.DecodeError, RecursionError):
            return None

    def as_text(self) -> str:
        return msgspec.json.encode(self).decode()


def drawn_for_item(statements: Sequence[Statement], item: str) -> str:
    """Return the `drawn` field for a one-tap button that withdraws or ends an item."""
    watched = [statement for statement in statements if statement.is_replaceable or statement.is_item(item)]
    return AsDrawn(digests=[statement.digest for statement in watched]).as_text()


class ChangedField(NamedTuple):
    """Holds, in words, a field whose stored value has changed under a form."""

    label: str
    before: str
    now: str
    typed: str | None  # None if this person left it alone


class Clash(NamedTuple):
    """Says why a form was not saved."""

    sentences: list[str]  # who did what, and when
    is_planner_behind: bool
    changed_fields: Sequence[ChangedField] = ()


def still_standing(actions: Sequence[Action]) -> list[Action]:
    """Leave out each of these actions that another of them undoes, and that undoing."""
    ids = {action.id for action in actions}
    undone_ids = {action.undoes for action in actions}
    return [action for action in actions if action.id not in undone_ids and action.undoes not in ids]


def are_rivals(one: Action, other: Action) -> bool:
    """Say whether either of two actions could overwrite the other."""
    if one.subject == other.subject:
        # Two vehicles may each have a record of the same id.
        return one.vehicle == other.vehicle or not (one.vehicle and other.vehicle)
    if not (one.footprint or one.undo) or not (other.footprint or other.undo):
        return False  # Telling a driver changes no visit.
    return bool(one.visit) and one.visit == other.visit


def rivals_of(action: Action, others: Sequence[Action]) -> list[Action]:
    return [other for other in others if are_rivals(action, other)]


def actions_on(target: Target, actions: Sequence[Action]) -> list[Action]:
    """Return the actions on the target's visit, or else on its vehicle, or else on its workshop alone."""
    if target.visit_id:
        return [action for action in actions if action.visit == target.visit_id]
    if target.found_vehicle:
        return [action for action in actions if action.vehicle == target.vehicle_id]
    return [action for action in actions if not action.vehicle and action.workshop == target.workshop_name]


def has_visit_changed(target: Target, seen_revision: str, own: Sequence[Action]) -> bool:
    """Say whether the target's visit has changed, other than by the last of the page's own actions on it."""
    if not target.visit_id or seen_revision in ("", str(target.visit.revision)):
        return False
    for action in reversed(own):
        if action.visit == target.visit_id and action.footprint:
            return bool(said_since(target, action.footprint, action.at_ms))
    return True


def describe_action(action: Action, words: Words) -> str:
    """Say who did what, and when."""
    return f"“{action.text}”, by {action.by} on {words.when(action.at_ms)}."


def _watched(form: Form, target: Target) -> list[Statement]:
    """Return the statements that a form may replace: settings, deferrals, lay-ups and what it corrects."""
    watched = []
    for statement in statements_of(target):
        if statement.is_replaceable or _is_being_corrected(statement, form, target):
            watched.append(statement)
    return watched


def _is_being_corrected(statement: Statement, form: Form, target: Target) -> bool:
    return form.is_correction and statement.is_item(target.item)


def overwritten(form: Form, target: Target, drawn: AsDrawn, action: Action | None) -> list[Statement]:
    """Return the statements that are newer than the form, and that its action would replace.

    With no action, as when a field cannot be read, only what the form corrects is known to be at stake.
    """
    footprint = action.footprint if action else None
    found = []
    for statement in _watched(form, target):
        if statement.digest in drawn.digests:
            continue
        is_replaced = footprint is not None and (
            statement.key in footprint.own or not set(statement.deferred_tasks).isdisjoint(footprint.tasks)
        )
        if is_replaced or _is_being_corrected(statement, form, target):
            found.append(statement)
    return found


def merge(
    fields: Sequence[Field], typed: Typed, drawn: AsDrawn
) -> tuple[dict[str, list[str]], list[ChangedField]]:
    """Return what each field should hold after a clash, and the fields that have changed meanwhile.

    What this person changed is kept. All else takes its new value, so that saving again does not erase that.
    """
    texts = {}
    changed_fields = []
    for field in fields:
        before = _answers(drawn.defaults.get(field.name, ()))
        now = _answers(field.default)
        own = _answers(typed[field.name])
        texts[field.name] = list(typed[field.name])
        if now == before:
            continue
        if own == before:
            texts[field.name] = list(field.default)
        elif field.kind == "checkboxes":
            texts[field.name] = sorted((own | (now - before)) - (before - now))
        changed_fields.append(
            ChangedField(
                label=field.label,
                before=field.in_words(sorted(before)),
                now=field.in_words(sorted(now)),
                typed=None if own == before else field.in_words(sorted(own)),
            )
        )
    return texts, changed_fields


def _answers(texts: Sequence[str]) -> set[str]:
    return {text.strip() for text in texts if text.strip()}
