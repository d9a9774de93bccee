"""Find a time at which to leave for a garage, and say what speaks against one.

These are only ever warnings, since a garage may have agreed whatever the catalogue says of it.
"""

from collections.abc import Sequence

from pitplan.exchange.garages import Garage
from pitplan.exchange.needs import Task
from pitplan.messages.values import HOUR_MS
from pitplan.presenting.figures import amount
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.fields import FieldError
from pitplan.workshop.floor.fit import START_GRID_MS, on_the_grid
from pitplan.workshop.floor.job import book_ms_of


def back_ms(target: Target, garage: Garage, start_ms: int) -> int:
    """Return when the visit's vehicle would be back, if it left for a garage then."""
    book_ms = max(START_GRID_MS, book_ms_of(target.visit.tasks))
    back = garage.back(start_ms, book_ms)
    return back[0] if back else start_ms + garage.trip_ms + book_ms


def likeliest_start(target: Target, garage: Garage, day: int, own_ms: int | None) -> int:
    """Return when to leave on a day: at the visit's own time if the garage is open then, or else first thing.

    If the garage is shut all day, return a time all the same. The warnings then say what is wrong with it.
    """
    soonest_ms = on_the_grid(target.now_ms + 1)
    after_lead_ms = on_the_grid(soonest_ms + garage.lead_ms)
    starts_ms = [own_ms] if own_ms else []
    for from_ms in (after_lead_ms, soonest_ms):
        starts_ms += [max(opens_ms, from_ms) for opens_ms, _ in garage.open_on(day)]
    hours = target.workshop.hours
    for start_ms in starts_ms:
        if start_ms >= soonest_ms and hours.day_of(start_ms) == day and garage.is_open(start_ms):
            return start_ms
    return own_ms or hours.begins_ms(day) + 12 * HOUR_MS


def doubts_of_work(target: Target, garage: Garage, tasks: Sequence[Task], field: str) -> list[FieldError]:
    """Name the tasks that a garage may not do, under `field`."""
    barred = [task.component for task in tasks if not garage.can_do(task)]
    if not barred:
        return []
    label = target.words.garage(garage.name)
    return [FieldError(field, f"The catalogue does not let {label} do {target.name_tasks(barred)}.")]


def doubts_of_time(target: Target, garage: Garage, start_ms: int) -> list[FieldError]:
    """Say so if a garage has no room then, is shut or should have been asked, or the vehicle cannot go."""
    label = target.words.garage(garage.name)
    causes = []
    end_ms = back_ms(target, garage, start_ms)
    spans = target.visit.away + target.visit.left_alone
    if any(first_ms < end_ms and start_ms < last_ms for first_ms, last_ms in spans):
        causes.append("The vehicle is not available then.")
    if not garage.has_room(start_ms, end_ms):
        causes.append(f"{label} has said that it has no room then.")
    elif not garage.is_open(start_ms):
        causes.append(f"{label} is shut then: its hours are {garage.spec.hours}.")

    slot = target.visit.slot
    is_as_planned = slot is not None and (slot.garage, slot.start_ms) == (garage.name, start_ms)
    if start_ms < target.now_ms + garage.lead_ms and not is_as_planned:
        causes.append(f"{label} asks for {amount(garage.spec.lead_hours)} hours' notice.")
    if not causes:
        return []
    return [FieldError("day", " ".join([*causes, "Go ahead only if they have agreed."]))]
