"""Say what a workshop has or lacks for a while: a mechanic, a bay, extra hours or a part."""

from collections.abc import Mapping, Sequence

from fastapi import HTTPException

from pitplan.catalogue import Catalogue
from pitplan.exchange.model import Change
from pitplan.vehicle.history.to_events import Fields, stamp
from pitplan.web.pages.actions.form import Draft, Form, cancellations
from pitplan.web.pages.actions.periods import hours_of_one_day_fields, period_fields, read_period
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.days import describe_change
from pitplan.web.pages.fields import Field, Values

WHOLE_WORKSHOP = "all"  # in place of a bay's number
_WHY = Field("why", "Why", hint="Such as: ill, or lift repair.")
_LONGEST_REASON = 100
_SUFFIX_LENGTH = 6  # `Words.text` hides a suffix of just this length.


def draft_changes(target: Target, values: Values, text: str, changes: Sequence[Fields]) -> Draft:
    """Draft a `workshop` event for each change, over the period that was typed.

    A change has no field for its reason. So its id is the reason, with a suffix that makes it unique.
    """
    start, end = read_period(target, values)
    reason = (values.get("why") or "from the board")[:_LONGEST_REASON]
    events: list[Fields] = []
    for number, change in enumerate(changes):
        suffix = target.action_id[number : number + _SUFFIX_LENGTH]
        event = {
            "topic": "workshop",
            "start": start.isoformat(),
            "end": end.isoformat(),
            **change,
            "change_id": f"{reason} #{suffix}",
        }
        events.append(event)
    text += f" {target.words.span(start, end)}"
    if values.get("why"):
        text += f" ({reason})"
    return Draft(
        text=text, events=events, undo=cancellations(*events), subject=f"change:{events[0]['change_id']}"
    )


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
    """List the parts that any component needs, each once."""
    parts: list[str] = []
    for profile in catalogue.profiles.values():
        for component in profile.components.values():
            parts += component.parts
    return list(dict.fromkeys(parts))


def _part(target: Target, values: Values) -> Draft:
    part = values["part"]
    return draft_changes(target, values, f"{part} is out of stock", [{"part": part, "available": False}])


def _end(target: Target, _: Values) -> Draft:
    """Draft the end of a change: one that has begun is cut short, and any other is cancelled."""
    change = _stored_change(target)
    old = _as_event(change)
    has_begun = change.start_ms < target.now_ms
    return Draft(
        text=f"Ended: {describe_change(change, target.words)}",
        events=[old | {"end": stamp(target.now_ms)}] if has_begun else cancellations(old),
        undo=[old],
        subject=f"change:{change.id}",
    )


def _stored_change(target: Target) -> Change:
    for change in target.workshop.state.changes:
        if change.id == target.item:
            return change
    raise HTTPException(409, "That has ended already.")


def _as_event(change: Change) -> Fields:
    """Return the event that would announce a stored change again."""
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
    "end": Form(title="End it", role="foreman", draft=_end),
}
