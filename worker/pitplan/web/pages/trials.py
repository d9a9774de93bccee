"""Try a change on a copy of a workshop's calendar, and describe the outcome for a foreman."""

import asyncio
from collections.abc import Iterator, Sequence
from copy import deepcopy
from typing import NamedTuple

from pitplan.fleet.workshop_what_if import Trial
from pitplan.messages.calendars import AnySlot, DroppedTask, MovedVisit, WorkshopWhatIf
from pitplan.messages.events import Event
from pitplan.presenting.sentences import vehicles_in
from pitplan.presenting.words import Words
from pitplan.runtime.context import Context
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.vehicle_names import load_vehicle_names
from pitplan.web.workshops import played
from pitplan.workshop.floor.breaches import breaches_text

# The form that makes a pin names these rules itself.
_SAID_BY_THE_FORM = ("deferred", "too-early", "laid-up")


class Outcome(NamedTuple):
    """Says what a change would do. None of it is stored."""

    answer: WorkshopWhatIf
    changes: list[tuple[str, str]]  # each vehicle's id, and what becomes of its visit
    broken_rules: list[str]
    cost: float

    @property
    def does_harm(self) -> bool:
        answer = self.answer
        makes_more_late = answer.late_after > answer.late_before
        return bool(self.broken_rules or answer.dropped or answer.promises_broken or makes_more_late)


async def try_events(
    context: Context, target: Target, events: Sequence[Event], broken_rules: Sequence[str]
) -> Outcome:
    """Play a form's events. `broken_rules` are those that the form already knows it would break."""
    workshop = target.workshop
    trial = Trial(workshop.state, workshop.config, events, workshop.wall_ms)
    vehicle = target.found_vehicle
    vehicles = {}
    if vehicle:
        vehicles[vehicle.state.history.id] = deepcopy(vehicle.state)
    await played(context, trial, vehicles)
    return await outcome_of(context, trial, target.words, broken_rules, target.visit_id)


async def outcome_of(
    context: Context, trial: Trial, words: Words, broken_rules: Sequence[str] = (), own_visit_id: str = ""
) -> Outcome:
    """Describe a trial that has been played.

    `broken_rules` are in the workshop's words already. `own_visit_id` is the visit that the form is about.
    """
    answer = await asyncio.to_thread(trial.answer)
    vehicle_ids = [moved.vehicle_id for moved in answer.moved]
    vehicle_ids += [dropped.vehicle_id for dropped in answer.dropped]
    vehicle_ids += [pin.vehicle_id for pin in answer.broken_pins]
    vehicle_ids += vehicles_in(pin.why for pin in answer.broken_pins)
    await load_vehicle_names(context.database, words, vehicle_ids)

    rules = [f"{rule}." for rule in broken_rules]
    rules += _describe_broken_pins(trial, words, own_visit_id)
    changes = []
    for moved in answer.moved:
        text = _describe_move(moved, words)
        if text:
            changes.append((moved.vehicle_id, text))
    for dropped in answer.dropped:
        changes.append((dropped.vehicle_id, _describe_dropped(dropped, words)))
    return Outcome(
        answer=answer,
        changes=changes,
        broken_rules=rules,
        cost=-answer.gain,
    )


def _describe_broken_pins(trial: Trial, words: Words, own_visit_id: str) -> Iterator[str]:
    """Say of each pin what it would newly break, without repeating what its own form says."""
    for visit, breaches in trial.broken_pins():
        said = _SAID_BY_THE_FORM if visit.id == own_visit_id else ()
        unsaid = [breach for breach in breaches if breach.rule not in said]
        if unsaid:
            yield words.text(breaches_text(visit, unsaid, trial.hours), visit.descriptions)


def _describe_move(moved: MovedVisit, words: Words) -> str:
    """Say what becomes of a visit, or return "" if nothing that a foreman would notice does."""
    if moved.before and moved.after:
        return _describe_new_slot(moved.before, moved.after, words)
    if moved.after:
        return f"gets {_describe_slot(moved.after, words)}"
    if moved.before:
        return f"loses {_describe_slot(moved.before, words)}"
    return ""


def _describe_new_slot(before: AnySlot, after: AnySlot, words: Words) -> str:
    """Name the weightiest difference between a visit's two slots."""
    if before.start != after.start:
        return f"moves from {words.when(before.start)} to {_describe_slot(after, words)}"
    if words.place_of(before) != words.place_of(after):
        return f"keeps {words.when(after.start)}, but moves to {words.place_of(after)}"
    if words.local(after.end).date() > words.local(before.end).date():
        return f"keeps {words.when(after.start)}, but now ends {words.when(after.end)}"
    gained = [name for name in after.components if name not in before.components]
    if gained:
        return f"takes on {words.tasks(gained, after.descriptions)} too"
    return ""


def _describe_slot(slot: AnySlot, words: Words) -> str:
    text = f"{words.when(slot.start)}, {words.place_of(slot)}"
    if slot.late:
        text += " (after its limit)"
    return text


def _describe_dropped(task: DroppedTask, words: Words) -> str:
    visit = f"a visit on {words.day(task.start)}" if task.start else "another visit"
    text = f"leaves {words.tasks_in_a_sentence([task.component])} for {visit}"
    if round(task.cost) > 0:
        text += f", at about {words.about_money(task.cost)} more"
    return text
