"""Load what a form is about, and turn what was typed into it into an action and its events."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from fastapi import HTTPException

from pitplan.messages.events import Event
from pitplan.messages.wire import Refused
from pitplan.runtime.context import Context
from pitplan.store.actions import Action
from pitplan.store.database import Database
from pitplan.store.fleet_list import browse, folded, known_as, summaries_of
from pitplan.vehicle.summary import Summary
from pitplan.web.pages.actions.form import Draft, Form
from pitplan.web.pages.actions.lookups import draft_of
from pitplan.web.pages.actions.target import Target, load_target
from pitplan.web.pages.fields import Field, FieldError, Typed, Values, first_text, read_fields
from pitplan.web.pages.statements import digest_of, footprint_of

_WHOLE_FORM = ""  # in place of a field's name, for an error that belongs to no one field
TARGET_FIELDS = ("of_workshop", "of_vehicle", "visit", "item")
_VEHICLE_FIELD = Field("vehicle", "Vehicle", required=True, hint="Its name or number, or part of it.")
_LONGEST_ID = 4000  # Python will not read a number of many more digits.
_MOST_MATCHES = 200
_MOST_MATCHES_NAMED = 8


class Checked(NamedTuple):
    """Holds a draft, its completed and validated events, and the action that would be stored."""

    draft: Draft
    events: list[Event]
    action: Action


class FilledForm:
    """Holds a form's fields as things now are, with the text and the error of each."""

    def __init__(self, form: Form, target: Target, typed: Typed, vehicle_error: str) -> None:
        self.target = target
        self.errors = {_VEHICLE_FIELD.name: vehicle_error} if vehicle_error else {}
        self.fields = list(form.fields(target))
        if _asks_for_vehicle(form, typed):
            self.fields.insert(0, _VEHICLE_FIELD)
        self.texts = {field.name: _texts_in(field, typed) for field in self.fields}
        self._form = form
        self._kind = first_text(typed, "do")

    async def check(self, context: Context, by: str, page: str) -> Checked | None:
        """Turn what was typed into events. If that fails, note the errors and return None."""
        values = await self._read_values(context.database)
        if self.errors:
            return None
        own_values = dict(values)
        if _VEHICLE_FIELD in self.fields:
            del own_values[_VEHICLE_FIELD.name]
        try:
            draft = await draft_of(self._form, context, self.target, own_values)
            events = [self.target.event(fields, by) for fields in draft.events]
        except FieldError as error:
            self.errors[error.field] = str(error)
            return None
        except Refused as refusal:
            self.errors |= _errors_of(refusal, values)
            return None
        draft = replace(draft, doubts=[*self._doubts_of_numbers(), *draft.doubts])
        return Checked(draft, events, self._action(draft, events, by, page))

    def confirmation(self, draft: Draft) -> str:
        """Return a digest of the values and their doubts, by which a form proves that these were seen."""
        filled_in = []
        for name, texts in self.texts.items():
            filled_in += [(name, text) for text in texts if text]
        return digest_of(draft.text, filled_in, [str(doubt) for doubt in draft.doubts])

    async def _read_values(self, database: Database) -> Values:
        """Return the values that can be read, and note an error for each of the others."""
        values, errors = read_fields(self.fields, self.texts, self.target.words.zone)
        self.errors = errors | self.errors
        new_vehicle_id = values.get("vehicle_id")
        if new_vehicle_id and await summaries_of(database, [new_vehicle_id]):
            self.errors["vehicle_id"] = "The fleet has that one already."
        return values

    def _doubts_of_numbers(self) -> list[FieldError]:
        doubts = [field.doubt(self.texts[field.name]) for field in self.fields]
        return [doubt for doubt in doubts if doubt]

    def _action(self, draft: Draft, events: Sequence[Event], by: str, page: str) -> Action:
        target = self.target
        vehicle_id = self._vehicle_concerned(events)
        return Action(
            id=target.action_id,
            at_ms=target.now_ms,
            by=by,
            kind=self._kind,
            text=draft.text,
            vehicle=vehicle_id,
            workshop=target.workshop_name or "",
            visit=target.visit_id,
            subject=draft.subject,
            undo=list(draft.undo),
            told=draft.told,
            page=page,
            footprint=footprint_of(target, vehicle_id, events) if events else None,
        )

    def _vehicle_concerned(self, events: Sequence[Event]) -> str:
        """Return the vehicle in whose history the action belongs. A new one is named only by its event."""
        if self.target.found_vehicle:
            return self.target.vehicle_id
        return next((event.addressee for event in events if event.topic != "workshop"), "")


async def find_target(context: Context, form: Form, typed: Typed, action_id: str) -> tuple[Target, str]:
    """Load what a form is about. Also return an error, if a typed name fits no vehicle or several."""
    if any(len(first_text(typed, name)) > _LONGEST_ID for name in TARGET_FIELDS):
        raise HTTPException(404, "Nothing has so long a name.")
    vehicle_id = first_text(typed, "of_vehicle")
    error = ""
    if _asks_for_vehicle(form, typed):
        name = first_text(typed, _VEHICLE_FIELD.name).strip()
        vehicle_id, error = await _find_vehicle(context.database, name)
    target = await load_target(
        context,
        workshop=first_text(typed, "of_workshop"),
        vehicle_id=vehicle_id,
        visit_id=first_text(typed, "visit"),
        item=first_text(typed, "item"),
        action_id=action_id,
    )
    return target, error


def _asks_for_vehicle(form: Form, typed: Typed) -> bool:
    return form.asks_for_vehicle and not first_text(typed, "of_vehicle")


def _texts_in(field: Field, typed: Typed) -> list[str]:
    if field.name in typed:
        return list(typed[field.name])
    if first_text(typed, "filled"):
        return []  # A browser leaves out the boxes that are not ticked.
    return list(field.default)  # A tap, or a link, leaves out the fields that keep their defaults.


async def _find_vehicle(database: Database, text: str) -> tuple[str, str]:
    """Return the id of the one vehicle that `text` names, or else an error. The other is empty."""
    if not text or await summaries_of(database, [text]):
        return text, ""
    matches = await _vehicles_called(database, text)
    if len(matches) == 1:
        [(vehicle_id, _)] = matches
        return vehicle_id, ""
    return "", _ask_which_vehicle(matches)


async def _vehicles_called(database: Database, text: str) -> list[tuple[str, Summary]]:
    """Return the vehicles whose id, name or alias is `text`, or else those in which it occurs."""
    found = await browse(database, known_as(text), after=None, limit=_MOST_MATCHES)
    exact = []
    for vehicle_id, summary in found.rows:
        names = [vehicle_id, summary.name or vehicle_id, *summary.aliases]
        if folded(text) in map(folded, names):
            exact.append((vehicle_id, summary))
    return exact or found.rows


def _ask_which_vehicle(matches: list[tuple[str, Summary]]) -> str:
    """Name the vehicles that may be meant. Only those that share a name need their numbers."""
    if not matches:
        return "No vehicle is called that."
    all_names = [folded(summary.name or vehicle_id) for vehicle_id, summary in matches]
    choices = []
    for vehicle_id, summary in matches[:_MOST_MATCHES_NAMED]:
        name = summary.name or vehicle_id
        is_shared = all_names.count(folded(name)) > 1
        choices.append(f"{name} ({vehicle_id})" if is_shared and summary.name else name)
    return f"Which one? That may be {', '.join(choices)}."


def _errors_of(refusal: Refused, values: Values) -> dict[str, str]:
    """Put an event's refusal, which has the format `FIELD: fault`, under the form's field of that name."""
    name, _, fault = str(refusal).partition(": ")
    if name not in values:
        return {_WHOLE_FORM: str(refusal)}
    return {name: f"This {fault.replace('`at`', 'now')}."}
