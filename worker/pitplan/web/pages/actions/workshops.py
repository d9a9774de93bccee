"""Say what a workshop has or lacks for a while: a mechanic, a bay, extra hours or a part."""

from collections.abc import Mapping, Sequence

from fastapi import HTTPException
from msgspec.structs import replace

from pitplan.catalogue import Catalogue
from pitplan.exchange.hours import shifts_of
from pitplan.exchange.model import Change
from pitplan.messages.values import to_ms
from pitplan.vehicle.history.to_events import Fields, stamp
from pitplan.web.pages.actions.form import Draft, Form, cancellations
from pitplan.web.pages.actions.periods import hours_of_one_day_fields, period_fields, read_period
from pitplan.web.pages.actions.pins import doubts_of_pins
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.days import NO_REASON, describe_change, entered_with
from pitplan.web.pages.fields import Field, FieldError, Values

WHOLE_WORKSHOP = "all"  # in place of a bay's number
_WHY = Field("why", "Why", hint="Such as: ill, or lift repair.")
_LONGEST_REASON = 100
_SUFFIX_LENGTH = 6  # `Words.text` hides a suffix of just this length.


def draft_changes(
    target: Target, values: Values, text: str, changes: Sequence[Fields], freed_visit_id: str = ""
) -> Draft:
    """Draft a `workshop` event for each change, over the period that was typed.

    A change has no field for its reason. So its id is the reason, with a suffix that makes it unique.
    `freed_visit_id` names a visit whose booking the same action drops, so that it need not be warned of.
    """
    start, end = read_period(target, values)
    reason = (values.get("why") or NO_REASON)[:_LONGEST_REASON]
    new = []
    for number, fields in enumerate(changes):
        suffix = target.action_id[number : number + _SUFFIX_LENGTH]  # `entered_with` goes by this.
        new.append(Change(id=f"{reason} #{suffix}", start_ms=to_ms(start), end_ms=to_ms(end), **fields))
    text += f" {target.words.span(start, end)}"
    if values.get("why"):
        text += f" ({reason})"

    events = [_as_event(change) for change in new]
    in_force = (*target.workshop.state.changes, *new)
    doubts = _doubts_of_a_repeat(target, new[-1])
    doubts += _doubts_of_pins(target, in_force, "first", freed_visit_id)
    return Draft(text=text, events=events, undo=cancellations(*events), subject=_subject(new), doubts=doubts)


def _subject(changes: Sequence[Change]) -> str:
    return f"change:{changes[0].id}"


def _doubts_of_a_repeat(target: Target, new: Change) -> list[FieldError]:
    """Query a change if the same has been said already of some of its time."""
    for old in target.workshop.state.changes:
        overlaps = max(old.start_ms, new.start_ms, target.now_ms) < min(old.end_ms, new.end_ms)
        if overlaps and _what_it_says(old) == _what_it_says(new):
            return [FieldError("first", f"This is entered already: {describe_change(old, target.words)}.")]
    return []


def _what_it_says(change: Change) -> tuple[object, ...]:
    return change.bays, change.bay, change.mechanic, change.part, change.garage, change.available


def _doubts_of_pins(
    target: Target, in_force: Sequence[Change], field: str, freed_visit_id: str = ""
) -> list[FieldError]:
    """Query an action if the changes that it leaves in force would make a pin break a rule."""
    workshop = target.workshop
    visits = [visit for visit in workshop.state.visits().values() if visit.id != freed_visit_id]
    return doubts_of_pins(target, shifts_of(workshop.spec, tuple(in_force)), visits, field)


def _choice(name: str, label: str, options: Mapping[str, str]) -> Field:
    return Field(name, label, "choice", required=True, options={"": "Choose", **options})


def _mechanic_field(target: Target) -> Field:
    return _choice("mechanic", "Who", {name: name for name in target.workshop.spec.mechanics})


def _away_fields(target: Target) -> list[Field]:
    return [_mechanic_field(target), *period_fields(target), _WHY]


def _away(target: Target, values: Values) -> Draft:
    mechanic = values["mechanic"]
    return draft_changes(target, values, f"{mechanic} is away", [{"mechanic": mechanic, "available": False}])


def _shut_fields(target: Target) -> list[Field]:
    options = {**target.bay_options, WHOLE_WORKSHOP: "The whole workshop"}
    return [_choice("bay", "What is shut", options), *period_fields(target), _WHY]


def _shut(target: Target, values: Values) -> Draft:
    if values["bay"] == WHOLE_WORKSHOP:
        return draft_changes(target, values, "The workshop is shut", [{"bays": 0}])
    bay = int(values["bay"])
    return draft_changes(
        target, values, f"{target.words.bay(bay)} is shut", [{"bay": bay, "available": False}]
    )


def _overtime_fields(target: Target) -> list[Field]:
    """Ask for one day at a time, or the hours would run through the nights."""
    fields = hours_of_one_day_fields(target)
    if target.workshop.spec.mechanics:
        return [_mechanic_field(target), *fields]
    return fields


def _overtime(target: Target, values: Values) -> Draft:
    """Draft extra hours. The bays open too, or a mechanic would have nowhere to work."""
    bays_open: Fields = {"bays": len(target.workshop.spec.bay_list)}
    mechanic = values.get("mechanic")
    if not mechanic:
        return draft_changes(target, values, "The workshop is open", [bays_open])
    mechanic_in: Fields = {"mechanic": mechanic, "available": True}
    return draft_changes(target, values, f"{mechanic} works overtime", [bays_open, mechanic_in])


def _part_fields(target: Target) -> list[Field]:
    options = {part: part for part in parts_of(target.words.catalogue)}
    return [_choice("part", "Part", options), *period_fields(target)]


def parts_of(catalogue: Catalogue) -> list[str]:
    """List the parts that any component or fault rule needs, each once."""
    parts: list[str] = []
    for profile in catalogue.profiles.values():
        for component in profile.components.values():
            parts += component.parts
    for rule in catalogue.faults.values():
        parts += rule.parts
    return list(dict.fromkeys(parts))


def _part(target: Target, values: Values) -> Draft:
    part = values["part"]
    return draft_changes(target, values, f"{part} is out of stock", [{"part": part, "available": False}])


def _end(target: Target, _: Values) -> Draft:
    """Draft the end of all that was entered with a change. It is cut short if begun, or else cancelled."""
    stored = target.workshop.state.changes
    entered = entered_with(_stored_change(target), stored)
    ending = [change for change in entered if change.end_ms > target.now_ms]
    in_force = [change for change in stored if change not in ending]
    events = []
    for change in ending:
        if change.start_ms < target.now_ms:
            cut_short = replace(change, end_ms=target.now_ms)
            in_force.append(cut_short)
            events.append(_as_event(cut_short))
        else:
            events += cancellations(_as_event(change))
    return Draft(
        text=f"Ended: {describe_change(ending[-1], target.words)}",
        events=events,
        undo=[_as_event(change) for change in ending],
        subject=_subject(entered),
        doubts=_doubts_of_pins(target, in_force, field=""),
    )


def _stored_change(target: Target) -> Change:
    for change in target.workshop.state.changes:
        if change.id == target.item and change.end_ms > target.now_ms:
            return change
    raise HTTPException(409, "That has ended already.")


def _as_event(change: Change) -> Fields:
    """Return the event that announces a change."""
    event: Fields = {
        "topic": "workshop",
        "change_id": change.id,
        "start": stamp(change.start_ms),
        "end": stamp(change.end_ms),
        "bays": change.bays,
        "bay": change.bay,
        "mechanic": change.mechanic,
        "part": change.part,
        "garage": change.garage,
    }
    if change.bays is None:
        event["available"] = change.available
    return event


FORMS = {
    "away": Form(title="Mechanic away", role="foreman", fields=_away_fields, draft=_away, trial="if asked"),
    "shut": Form(title="Bay shut", role="foreman", fields=_shut_fields, draft=_shut, trial="if asked"),
    "overtime": Form(
        title="Overtime", role="foreman", fields=_overtime_fields, draft=_overtime, trial="if asked"
    ),
    "part": Form(
        title="Part out of stock", role="foreman", fields=_part_fields, draft=_part, trial="if asked"
    ),
    "end": Form(title="End it", role="foreman", draft=_end, trial="if asked", is_correction=True),
}
