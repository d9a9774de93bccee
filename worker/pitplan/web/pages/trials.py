"""What a change would do, as a foreman wants to read it."""

import asyncio
from collections.abc import Sequence
from copy import deepcopy
from typing import NamedTuple

from pitplan.fleet.workshop_what_if import Trial
from pitplan.messages.calendars import CalendarSlot, MovedVisit, WorkshopWhatIf
from pitplan.messages.events import Event
from pitplan.presenting.words import Words
from pitplan.runtime.context import Context
from pitplan.store.fleet_list import summaries_of
from pitplan.web.pages.actions.scene import Scene
from pitplan.web.workshops import played


class Outcome(NamedTuple):
    """Nothing of it is stored."""

    answer: WorkshopWhatIf
    changes: list[tuple[str, str]]  # each vehicle, and what becomes of its visit
    breaks: list[str]
    cost: float

    @property
    def does_harm(self) -> bool:
        answer = self.answer
        return (
            bool(self.breaks or answer.dropped or answer.promises_broken)
            or answer.late_after > answer.late_before
        )


async def try_events(
    context: Context, scene: Scene, events: Sequence[Event], breaks: Sequence[str]
) -> Outcome:
    found, own = scene.workshop, scene.found_vehicle
    trial = Trial(found.state, found.config, events, found.wall_ms)
    await played(context, trial, {own.state.history.id: deepcopy(own.state)} if own else {})
    rules = trial.broken_rules(own.state.history.id) if own and scene.visit_id else []
    return await outcome_of(context, trial, scene.words, [*breaks, *rules])


async def outcome_of(context: Context, trial: Trial, words: Words, breaks: Sequence[str] = ()) -> Outcome:
    answer = await asyncio.to_thread(trial.answer)
    summaries = await summaries_of(context.database, (each.vehicle_id for each in answer.moved))
    words.names |= {key: each.name for key, each in summaries.items()}
    changes = [(each.vehicle_id, text) for each in answer.moved if (text := _change(each, words))]
    for each in answer.dropped:
        goes = f"a visit on {words.day(each.start)}" if each.start else "another visit"
        changes.append(
            (
                each.vehicle_id,
                f"{words.task(each.component)} is left for {goes}, for about {words.money(each.cost)} more",
            )
        )
    return Outcome(answer, changes, [*map(words.text, breaks)], -answer.gain)


def _change(moved: MovedVisit, words: Words) -> str:
    def place(slot: CalendarSlot) -> str:
        return f"{words.when(slot.start)}, {words.bay(slot.bay)}{' (after its limit)' * slot.late}"

    before, after = moved.before, moved.after
    if not (before and after):
        return f"gets {place(after)}" if after else f"loses {place(before)}" if before else ""
    if before.start != after.start:
        return f"moves from {words.when(before.start)} to {place(after)}"
    if before.bay != after.bay:
        return f"keeps {words.when(after.start)}, but moves to {words.bay(after.bay)}"
    if words.local(after.end).date() > words.local(before.end).date():
        return f"keeps {words.when(after.start)}, but now ends {words.when(after.end)}"
    gained = [name for name in after.components if name not in before.components]
    return f"takes on {words.tasks(gained, after.descriptions)} too" * bool(gained)
