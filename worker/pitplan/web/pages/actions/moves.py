"""Pin a visit to a time that a foreman chooses, or hand it back to the planner.

A pin is an ordinary stop (an `opportunity` event), just long enough, with the visit's tasks booked in it.
A pin at a garage is a booking: it says that the garage has agreed.
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime

from fastapi import HTTPException

from pitplan.exchange.garages import Garage
from pitplan.exchange.hours import ANY_BAY
from pitplan.exchange.needs import Task
from pitplan.exchange.pins import PIN_PREFIX
from pitplan.messages.values import HOUR_MS, to_ms
from pitplan.vehicle.history.to_events import Fields, stamp
from pitplan.vehicle.wear.left_alone import is_left_alone_at
from pitplan.web.pages.actions import garage_rules
from pitplan.web.pages.actions.form import HAS_PASSED, Draft, Form, cancellations
from pitplan.web.pages.actions.pins import deferral_event, pin_subject, tasks_with_real_limits, unbook
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.fields import Field, FieldError, Values, as_typed
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.fit import START_GRID_MS, on_the_grid
from pitplan.workshop.floor.job import book_ms_of

GARAGE_PREFIX = "at:"  # of a garage's name, where it is a choice beside the bays' numbers


def bay_field(target: Target) -> Field:
    return Field("bay", "Bay", "choice", options={"": "Whichever suits", **target.bay_options})


def read_bay(values: Values) -> int | None:
    return int(values["bay"]) if values.get("bay") else None


def _place_field(target: Target) -> Field:
    """Ask for a bay or a garage. The default is the visit's own garage, or else any bay."""
    if not target.garages:
        return bay_field(target)
    options = {}
    if target.workshop.spec.bays:
        options = {"": "Here, in whichever bay suits", **target.bay_options}
    options |= {GARAGE_PREFIX + name: label for name, label in target.garage_options.items()}
    own_garage = target.visit_garage
    default = [GARAGE_PREFIX + own_garage] if own_garage and own_garage in target.garages else []
    return Field(
        "bay",
        "Where",
        "choice",
        default=default,
        required=not target.workshop.spec.bays,
        options=options,
        hint="Choosing a garage says that it has agreed to the time.",
    )


def _end_in_a_bay_ms(target: Target, start_ms: int) -> int:
    """Return when the visit would end. It follows the opening hours, if it starts within them."""
    hours = target.workshop.hours
    work_ms = _work_ms(target)
    end = hours.end_of(start_ms, work_ms) if hours.is_open(start_ms) else None
    return end[0] if end else start_ms + work_ms


def _pin_event(target: Target, start_ms: int, end_ms: int, **place: object) -> Fields:
    """Return the stop that pins the visit, in a `bay` or at a `garage`."""
    return {
        "topic": "opportunity",
        "opportunity_id": PIN_PREFIX + target.action_id,
        "start": stamp(start_ms),
        "end": stamp(end_ms),
        "booked": target.visit_tasks,
        **place,
    }


def _work_ms(target: Target) -> int:
    """Return the time that the visit needs: the book's, or its slot's if that is longer."""
    visit = target.visit
    book_ms = book_ms_of(visit.tasks)
    slot_ms = visit.slot.work_ms if visit.slot else 0
    return max(START_GRID_MS, book_ms, slot_ms)


def _move_fields(target: Target) -> list[Field]:
    visit = target.visit
    start_ms = visit.slot.start_ms if visit.slot else visit.wanted_ms
    day = target.words.local(max(target.now_ms, start_ms)).date()
    return [
        Field("day", "Day", "date", default=as_typed(day), required=True),
        Field(
            "time", "Time", "time", hint="Leave it empty for its own time, or else the first that is free."
        ),
        _place_field(target),
    ]


def _move(target: Target, values: Values) -> Draft:
    """Draft a pin in a bay, or a booking at a garage."""
    place = values["bay"] or ""
    if place.startswith(GARAGE_PREFIX):
        return book_at(target, values, target.garages[place.removeprefix(GARAGE_PREFIX)], garage_field="bay")

    _check_has_not_begun(target)
    must_go_out = [task.component for task in target.visit.tasks if not task.at_home]
    if must_go_out:
        raise FieldError("bay", f"{target.name_tasks(must_go_out)} cannot be done in this workshop.")
    bay = read_bay(values)
    start_ms = _read_start(target, values, lambda day: _free_start(target, day, bay))
    text = f"pinned to {target.words.when(start_ms)}"
    if bay:
        text += f", {target.words.bay(bay)}"
    pin = _pin_event(target, start_ms, _end_in_a_bay_ms(target, start_ms), bay=bay)
    return _draft_pin(target, text, pin, start_ms)


def book_at(target: Target, values: Values, garage: Garage, garage_field: str) -> Draft:
    """Draft a booking at a garage, for the `day` and `time` that were typed, with any doubts of it."""
    _check_has_not_begun(target)
    start_ms = _read_start(
        target,
        values,
        lambda day: garage_rules.likeliest_start(target, garage, day, _own_time_on(target, day)),
    )
    pin = _pin_event(target, start_ms, garage_rules.back_ms(target, garage, start_ms), garage=garage.name)
    text = f"booked at {target.words.garage(garage.name)} for {target.words.when(start_ms)}"
    doubts = garage_rules.doubts_of_work(target, garage, target.visit.tasks, garage_field)
    doubts += garage_rules.doubts_of_time(target, garage, start_ms)
    return replace(_draft_pin(target, text, pin, start_ms), doubts=doubts)


def _check_has_not_begun(target: Target) -> None:
    if target.visit.report:
        raise FieldError("day", "Its work has begun. Say that it is waiting, or undo its start.")


def _draft_pin(target: Target, text: str, pin: Fields, start_ms: int) -> Draft:
    """Draft a pin in place of any booking that the visit has, and a deferral of what it makes late."""
    new_events = [pin]
    late = [task for task in tasks_with_real_limits(target) if task.is_late_at(start_ms)]
    # A limit that has passed already is not deferred: the work is overdue, and stays so.
    to_defer = [task for task in late if not task.is_late_at(target.now_ms)]
    if to_defer:
        new_events.append(deferral_event(target, to_defer, start_ms))
    unbooking, rebooking = unbook(target)

    old_garage = target.visit_garage
    if target.visit.booking and old_garage and old_garage != pin.get("garage"):
        text += f". Tell {target.words.garage(old_garage)} that its booking is off"
    return Draft(
        text=f"{target.vehicle_name}: {text}",
        events=[*unbooking, *new_events],
        undo=[*cancellations(*new_events), *rebooking],
        subject=pin_subject(target),
        broken_rules=_broken_rules(target, to_defer, start_ms),
    )


def _read_start(target: Target, values: Values, start_on: Callable[[int], int]) -> int:
    """Return the start that was typed or, if no time was, the one that `start_on` finds on the day."""
    day: date = values["day"]
    if day < target.words.today:
        raise FieldError("day", HAS_PASSED)
    if values["time"]:
        start_ms = to_ms(datetime.combine(day, values["time"], target.words.zone))
    else:
        start_ms = start_on(day.toordinal())
    if start_ms <= target.now_ms:
        raise FieldError("time", HAS_PASSED)
    return start_ms


def _broken_rules(target: Target, late: list[Task], start_ms: int) -> list[str]:
    """Name each task for which the new start is too late or too early, and any lay-up that it is in."""
    words = target.words
    rules = []
    for task in late:
        name = target.name_tasks([task.component])
        if task.statutory:
            name += ", which is statutory,"
        limit = words.day(task.latest_ms or 0)
        rules.append(f"{name} reaches its limit on {limit}, and would be deferred in your name")
    for task in target.visit.tasks:
        if task.earliest_ms > start_ms:
            name = target.name_tasks([task.component])
            rules.append(f"{name} should not be done before {words.day(task.earliest_ms)}")
    if is_left_alone_at(target.vehicle.lay_ups, start_ms):
        rules.append(f"{target.vehicle_name} is laid up then")
    return rules


def _free_start(target: Target, day: int, bay: int | None) -> int:
    """Return a start on that day at which the bay, or any bay, is free.

    If there is none, return the likeliest start all the same. The trial then shows what is in its way.
    """
    hours = target.workshop.hours
    work_ms = _work_ms(target)
    board = _board_of_other_visits(target)
    starts_ms = _starts_worth_trying(target, board, day, bay)
    bays = [bay] if bay else hours.bays
    for start_ms in starts_ms:
        if any(_is_free(board, number, start_ms, work_ms) for number in bays):
            return start_ms

    for start_ms in starts_ms:
        if hours.is_open(start_ms):
            return start_ms
    noon_ms = hours.begins_ms(day) + 12 * HOUR_MS
    return starts_ms[0] if starts_ms else noon_ms


def _board_of_other_visits(target: Target) -> Board:
    others = [visit for visit in target.workshop.state.visits().values() if visit.id != target.visit_id]
    return Board(target.workshop.hours, target.now_ms, others)


def _starts_worth_trying(target: Target, board: Board, day: int, bay: int | None) -> list[int]:
    """List the visit's own time of day, and then in order: now, each opening, and the end of each visit."""
    hours = board.hours
    soonest_ms = on_the_grid(target.now_ms + 1)
    openings_ms = [start_ms for start_ms, _ in hours.spans(day, bay or ANY_BAY)]
    ends_ms = [visit.slot.end_ms for visit in board.on(day).values() if visit.slot]
    starts_ms = sorted([soonest_ms, *openings_ms, *ends_ms])
    own_ms = _own_time_on(target, day)
    if own_ms:
        starts_ms.insert(0, own_ms)
    return [start_ms for start_ms in starts_ms if start_ms >= soonest_ms and hours.day_of(start_ms) == day]


def _own_time_on(target: Target, day: int) -> int | None:
    """Return the visit's own time of day on another day, or None if it has no slot."""
    slot = target.visit.slot
    if slot is None:
        return None
    hours = target.workshop.hours
    return hours.begins_ms(day) + slot.start_ms - hours.begins_ms(hours.day_of(slot.start_ms))


def _is_free(board: Board, bay: int, start_ms: int, work_ms: int) -> bool:
    if not board.hours.is_open(start_ms, bay):
        return False
    end = board.hours.fits(start_ms, work_ms)
    if not end:
        return False
    return not board.in_the_way(bay, start_ms, end[0])


def _unpin(target: Target, _: Values) -> Draft:
    text = f"{target.vehicle_name}: unpinned"
    if target.visit_garage:
        text = f"{target.vehicle_name}: no longer booked at {target.words.garage(target.visit_garage)}"
    if not target.visit.booking:
        raise HTTPException(409, "This visit is not pinned or booked now, so nothing was changed.")
    unbooking, rebooking = unbook(target)
    return Draft(text=text, events=unbooking, undo=rebooking, subject=pin_subject(target))


FORMS = {
    "move": Form(title="Move or pin", role="foreman", fields=_move_fields, draft=_move, trial="always"),
    "unpin": Form(title="Unpin", role="foreman", draft=_unpin),
}
