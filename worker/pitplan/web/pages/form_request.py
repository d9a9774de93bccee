"""Show a form, or check what was typed into it and send its events.

Beside its own fields, a form carries these:

    do                    which of `FORMS` it is
    of_workshop, of_vehicle, visit, item
                          its `Target`
    back                  the page to return to
    token                 who it was rendered for, and a nonce
    seen                  the target's revision when it was rendered, so that a stale page changes nothing
    filled                set if the form itself was sent; a one-tap button or a link has only some fields
    try                   set to see what would change, and save nothing
    sure                  a digest of the values whose doubts, or whose trial, the person has seen
"""

import hashlib
from typing import NamedTuple

from fastapi import HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from pitplan.messages.events import Event
from pitplan.messages.wire import Refused
from pitplan.runtime.context import Context
from pitplan.store.actions import Action, action_of, record, settled
from pitplan.store.database import Database
from pitplan.store.fleet_list import browse, folded, known_as, summaries_of
from pitplan.store.publisher import outgoing
from pitplan.vehicle.summary import Summary
from pitplan.web.access import Who
from pitplan.web.pages.actions import FORMS
from pitplan.web.pages.actions.form import Draft, Form
from pitplan.web.pages.actions.target import load_target
from pitplan.web.pages.entries import entry_of
from pitplan.web.pages.fields import Field, FieldError, Typed, Values, read_fields
from pitplan.web.pages.links import HOME, link, safe_back, with_notice
from pitplan.web.pages.posting import check_form_token
from pitplan.web.pages.rendering import render_page
from pitplan.web.pages.trials import Outcome, try_events

_CARRIED_FIELDS = ("of_workshop", "of_vehicle", "visit", "item", "back")
_VEHICLE_FIELD = Field("vehicle", "Vehicle", required=True, hint="Its name or number, or part of it.")
_WHOLE_FORM = ""  # in place of a field's name, for an error that belongs to no one field
_DIGEST_LENGTH = 12
_UNSAVED_ID = "0" * _DIGEST_LENGTH
_MOST_MATCHES = 200
_MOST_MATCHES_NAMED = 8
_STALE = (
    "This has changed since your page was drawn, so nothing was done. Look at it as it is now, and try again."
)


class _Checked(NamedTuple):
    """Holds a draft, and its events once they have been completed and validated."""

    draft: Draft
    events: list[Event]


class FormRequest:
    """Answers one request for a form, or from one."""

    def __init__(self, context: Context, request: Request, typed: Typed) -> None:
        self._context = context
        self._database = context.database
        self._request = request
        self._who: Who = request.state.who
        self._typed = typed
        self._form = _permitted_form(self._value("do"), self._who)
        self._errors: dict[str, str] = {}

    async def show(self) -> Response:
        """Render the form, with its trial if that was asked for."""
        await self._load(_UNSAVED_ID)
        checked = await self._check() if self._value("try") else None
        return await self._render(200, checked)

    async def submit(self) -> Response:
        """Save the action and go back, or else show the form again with the reason.

        The action's id comes from the page's nonce and what was typed, so a double tap is one action.
        """
        nonce = check_form_token(self._request, self._value("token"))
        typed = sorted((name, texts) for name, texts in self._typed.items() if name != "token")
        action_id = _digest(nonce, typed)
        if not await self._is_saved(action_id):
            # The first of a double tap may land meanwhile, and be the very change that this one trips on.
            try:
                form_again = await self._save_if_ready(action_id)
            except HTTPException:
                if not await self._is_saved(action_id):
                    raise
            else:
                if form_again and not await self._is_saved(action_id):
                    return form_again
        return await redirect_when_planned(self._database, action_id, self._value("back") or self._home())

    def _value(self, name: str) -> str:
        """Return the first text that was sent under a name, or an empty one."""
        return next(iter(self._typed.get(name, ())), "")

    async def _is_saved(self, action_id: str) -> bool:
        return await action_of(self._database, action_id) is not None

    async def _save_if_ready(self, action_id: str) -> Response | None:
        """Save the action and return None, or return the form again if it cannot be saved yet."""
        await self._load(action_id)
        if self._value("seen") != self._revision():
            return await self._render(409, notice=_STALE)
        checked = await self._check()
        if not checked:
            return await self._render(422)
        if self._value("try") or self._needs_confirming(checked.draft):
            return await self._render(200, checked)
        if not await self._save(checked):
            return await self._render(409, notice=_STALE)
        return None

    async def _load(self, action_id: str) -> None:
        """Load the target, list the form's fields, and work out the text that each of them holds."""
        self._fields: list[Field] = []
        vehicle_id = self._value("of_vehicle")
        if self._form.asks_for_vehicle and not vehicle_id:
            self._fields.append(_VEHICLE_FIELD)
            vehicle_id = await self._find_vehicle(self._value(_VEHICLE_FIELD.name).strip())
        self._target = await load_target(
            self._context,
            workshop=self._value("of_workshop"),
            vehicle_id=vehicle_id,
            visit_id=self._value("visit"),
            item=self._value("item"),
            action_id=action_id,
        )
        self._fields += self._form.fields(self._target)
        self._texts = {field.name: self._texts_in(field) for field in self._fields}

    def _texts_in(self, field: Field) -> list[str]:
        if field.name in self._typed:
            return list(self._typed[field.name])
        if self._value("filled"):
            return []  # A browser leaves out the boxes that are not ticked.
        return list(field.default)  # A tap, or a link, leaves out the fields that keep their defaults.

    async def _find_vehicle(self, text: str) -> str:
        """Return the id of the one vehicle that `text` names. Otherwise note an error, and return ""."""
        if not text or await summaries_of(self._database, [text]):
            return text
        matches = await _vehicles_called(self._database, text)
        if len(matches) == 1:
            [(vehicle_id, _)] = matches
            return vehicle_id
        self._errors[_VEHICLE_FIELD.name] = _ask_which_vehicle(matches)
        return ""

    def _revision(self) -> str:
        """Return the revision of the visit, record or reading that the form changes, if it has one."""
        target = self._target
        if target.visit_id:
            return str(target.visit.revision)
        if not (target.found_vehicle and self._form.is_correction):
            return ""
        history = target.vehicle.history
        records = [entry for entry in history.records.all() if entry.id == target.item]
        readings = [entry for entry in history.named.all() if str(entry.at_ms) == target.item]
        return _digest([*records, *readings])

    async def _check(self) -> _Checked | None:
        """Turn what was typed into events. If that fails, note the errors and return None."""
        values = await self._read_values()
        if self._errors:
            return None
        own_values = {name: value for name, value in values.items() if name != _VEHICLE_FIELD.name}
        try:
            draft = self._form.draft(self._target, own_values)
            events = [self._target.event(fields, self._who.name) for fields in draft.events]
        except FieldError as error:
            self._errors[error.field] = str(error)
            return None
        except Refused as refusal:
            self._errors |= _errors_of(refusal, values)
            return None
        return _Checked(draft, events)

    async def _read_values(self) -> Values:
        """Return the values that can be read, and note an error for each of the others."""
        values, errors = read_fields(self._fields, self._texts, self._target.words.zone)
        self._errors = errors | self._errors
        new_vehicle_id = values.get("vehicle_id")
        if new_vehicle_id and await summaries_of(self._database, [new_vehicle_id]):
            self._errors["vehicle_id"] = "The fleet has that one already."
        return values

    def _needs_confirming(self, draft: Draft) -> bool:
        has_something_to_show = bool(draft.doubts) or self._form.trial == "always"
        return has_something_to_show and self._value("sure") != self._confirmation(draft)

    def _confirmation(self, draft: Draft) -> str:
        """Return a digest of the values, by which a form proves that just these have been seen."""
        filled_in = []
        for name, texts in self._texts.items():
            filled_in += [(name, text) for text in texts if text]
        return _digest(draft.text, filled_in)

    async def _save(self, checked: _Checked) -> bool:
        """Store the action and send its events. Return False if another has taken this visit's revision."""
        target = self._target
        action = Action(
            id=target.action_id,
            at_ms=target.now_ms,
            by=self._who.name,
            kind=self._value("do"),
            text=checked.draft.text,
            vehicle=self._vehicle_concerned(checked.events),
            workshop=target.workshop_name or "",
            visit=target.visit_id,
            subject=checked.draft.subject,
            undo=list(checked.draft.undo),
            told=checked.draft.told,
        )
        hold = f"{target.visit_id} {self._revision()}" if target.visit_id else None
        result = await record(self._database, [action], [outgoing(event) for event in checked.events], hold)
        return result != "taken"

    def _vehicle_concerned(self, events: list[Event]) -> str:
        """Return the vehicle in whose history the action belongs. A new one is named only by its event."""
        if self._target.found_vehicle:
            return self._target.vehicle_id
        return next((event.addressee for event in events if event.topic != "workshop"), "")

    def _home(self) -> str:
        """Return the page to go back to when the form names none."""
        vehicle_id = self._value("of_vehicle") or self._value("vehicle_id").strip()
        if vehicle_id:
            return link("vehicle", id=vehicle_id)
        if self._value("of_workshop"):
            return link("workshop", id=self._value("of_workshop"))
        return HOME

    async def _trial(self, checked: _Checked) -> Outcome | None:
        if self._form.trial == "never" or not self._target.found_workshop:
            return None
        return await try_events(self._context, self._target, checked.events, checked.draft.broken_rules)

    async def _render(self, status: int, checked: _Checked | None = None, notice: str = "") -> Response:
        """Render the form as it was filled in, with its errors, or with its draft's doubts and trial."""
        target = self._target
        errors = dict(self._errors)
        draft = None
        outcome = None
        confirmation = ""
        if checked:
            draft = checked.draft
            errors |= {doubt.field: str(doubt) for doubt in draft.doubts}
            outcome = await self._trial(checked)
            confirmation = self._confirmation(draft)
        entry = entry_of(target.visit, target.workshop.hours, target.now_ms) if target.visit_id else None
        carried = {name: self._value(name) for name in _CARRIED_FIELDS}
        return await render_page(
            self._context,
            self._request,
            "form.html",
            words=target.words,
            workshop=target.workshop_name,
            status=status,
            do=self._value("do"),
            form=self._form,
            vehicle_name=target.vehicle_name if target.found_vehicle else "",
            entry=entry,
            fields=self._fields,
            texts=self._texts,
            errors=errors,
            carried=carried | {"seen": self._revision()},
            back=safe_back(self._value("back"), self._home()),
            draft=draft,
            confirmation=confirmation,
            outcome=outcome,
            notice=notice or errors.get(_WHOLE_FORM),
        )


async def redirect_when_planned(database: Database, action_id: str, back: str) -> Response:
    """Send the browser back, after a short wait so that the page will show what has come of the action."""
    action = await action_of(database, action_id)
    is_planned = action is not None and await settled(database, action)
    return RedirectResponse(with_notice(safe_back(back), action_id, is_planned), 303)


def _permitted_form(name: str, who: Who) -> Form:
    """Return the form of that name. Raise a 404 if there is none, or a 403 if it is not for this person."""
    if name not in FORMS:
        raise HTTPException(404, "There is no such action.")
    form = FORMS[name]
    if who.may(form.role):
        return form
    if form.role == "foreman":
        raise HTTPException(403, "Only a foreman may do this.")
    raise HTTPException(403, f"Only a {form.role} may do this, or a foreman.")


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
    if not matches:
        return "No vehicle is called that."
    names = [
        f"{summary.name} ({vehicle_id})" if summary.name else vehicle_id
        for vehicle_id, summary in matches[:_MOST_MATCHES_NAMED]
    ]
    return f"Which one? That may be {', '.join(names)}."


def _errors_of(refusal: Refused, values: Values) -> dict[str, str]:
    """Put an event's refusal, which has the format `FIELD: fault`, under the form's field of that name."""
    name, _, fault = str(refusal).partition(": ")
    if name not in values:
        return {_WHOLE_FORM: str(refusal)}
    return {name: f"This {fault.replace('`at`', 'now')}."}


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:_DIGEST_LENGTH]
