"""Pin a visit to a time that a foreman chooses, or hand it back to the planner.

A pin is an ordinary stop (an `opportunity` event), just long enough, with the visit's tasks booked in it.
"""

from datetime import date, datetime, timedelta

from pitplan.exchange.hours import ANY_BAY
from pitplan.exchange.needs import Task
from pitplan.messages.values import HOUR_MS, from_ms, to_ms
from pitplan.vehicle.history.to_events import Fields, event_of, stamp
from pitplan.web.pages.actions.form import HAS_PASSED, Draft, Form, cancellations
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.fields import Field, FieldError, Values, as_typed
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.fit import START_GRID_MS, on_the_grid
from pitplan.workshop.floor.job import book_ms_of

PIN_PREFIX = "pin-"  # of a stop's id
_DEFERRED_PAST_START = timedelta(hours=12)


def bay_field(target: Target) -> Field:
    return Field("bay", "Bay", "choice", options={"": "Whichever suits", **target.bay_options})


def read_bay(values: Values) -> int | None:
    return int(values["bay"]) if values["bay"] else None


def pin_event(target: Target, start_ms: int, bay: int | None) -> Fields:
    """Return the stop that pins the visit. It follows the opening hours, if it starts within them."""
    hours = target.workshop.hours
    work_ms = _work_ms(target)
    end = hours.end_of(start_ms, work_ms) if hours.is_open(start_ms) else None
    end_ms = end[0] if end else start_ms + work_ms
    return {
        "topic": "opportunity",
        "opportunity_id": PIN_PREFIX + target.action_id,
        "start": stamp(start_ms),
        "end": stamp(end_ms),
        "booked": target.visit_tasks,
        "bay": bay,
    }


def _work_ms(target: Target) -> int:
    """Return the time that the visit needs: the book's, or its slot's if that is longer."""
    visit = target.visit
    book_ms = book_ms_of(visit.tasks)
    slot_ms = visit.slot.work_ms if visit.slot else 0
    return max(START_GRID_MS, book_ms, slot_ms)


def _unbook(target: Target) -> tuple[list[Fields], list[Fields]]:
    """Return the events that free the visit from its booking, and those that would book it again."""
    stop = target.vehicle.offered.get(target.visit.booking or "")
    if not stop:
        return [], []
    booked = event_of(stop)
    if stop.id.startswith(PIN_PREFIX):
        return cancellations(booked), [booked]
    return [booked | {"booked": []}], [booked]  # A real stop stays, with nothing booked in it.


def _move_fields(target: Target) -> list[Field]:
    visit = target.visit
    start_ms = visit.slot.start_ms if visit.slot else visit.wanted_ms
    day = target.words.local(max(target.now_ms, start_ms)).date()
    return [
        Field("day", "Day", "date", default=as_typed(day), required=True),
        Field(
            "time", "Time", "time", hint="Leave it empty for its own time, or else the first that is free."
        ),
        bay_field(target),
    ]


def _move(target: Target, values: Values) -> Draft:
    """Draft a pin in place of any booking that the visit has, and a deferral of what it makes late."""
    if target.visit.report:
        raise FieldError("day", "Its work has begun. Say that it is waiting, or undo its start.")
    bay = read_bay(values)
    start_ms = _read_start(target, values, bay)
    new_events = [pin_event(target, start_ms, bay)]
    late = [
        task for task in target.visit.tasks if task.latest_ms and target.now_ms < task.latest_ms < start_ms
    ]
    if late:
        new_events.append(_deferral_event(target, late, start_ms))
    unbooking, rebooking = _unbook(target)

    text = f"{target.vehicle_name}: pinned to {target.words.when(start_ms)}"
    if bay:
        text += f", {target.words.bay(bay)}"
    return Draft(
        text=text,
        events=[*unbooking, *new_events],
        undo=[*cancellations(*new_events), *rebooking],
        subject=f"pin:{target.vehicle_id}",
        broken_rules=_broken_rules(target, late, start_ms),
    )


def _read_start(target: Target, values: Values, bay: int | None) -> int:
    """Return the start that was typed, or a free one on the day if no time was."""
    day: date = values["day"]
    if day < target.words.today:
        raise FieldError("day", HAS_PASSED)
    if values["time"]:
        start_ms = to_ms(datetime.combine(day, values["time"], target.words.zone))
    else:
        start_ms = _free_start(target, day.toordinal(), bay)
    if start_ms <= target.now_ms:
        raise FieldError("time", HAS_PASSED)
    return start_ms


def _deferral_event(target: Target, late: list[Task], start_ms: int) -> Fields:
    """Defer tasks until just after their new start, or pitplan would plan a second visit before the limit."""
    return {
        "topic": "maintenance-done",
        "at": stamp(target.now_ms),
        "kind": "deferral",
        "components": [task.component for task in late],
        "until": (from_ms(start_ms) + _DEFERRED_PAST_START).isoformat(),
        "record_id": f"deferral-{target.action_id}",
    }


def _broken_rules(target: Target, late: list[Task], start_ms: int) -> list[str]:
    """Name each task for which the new start is too late or too early."""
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
    own = target.visit.slot
    if own:
        time_of_day_ms = own.start_ms - hours.begins_ms(hours.day_of(own.start_ms))
        starts_ms.insert(0, hours.begins_ms(day) + time_of_day_ms)
    return [start_ms for start_ms in starts_ms if start_ms >= soonest_ms and hours.day_of(start_ms) == day]


def _is_free(board: Board, bay: int, start_ms: int, work_ms: int) -> bool:
    if not board.hours.is_open(start_ms, bay):
        return False
    end = board.hours.fits(start_ms, work_ms)
    if not end:
        return False
    return not board.in_the_way(bay, start_ms, end[0])


def _unpin(target: Target, _: Values) -> Draft:
    text = f"{target.vehicle_name}: unpinned"
    unbooking, rebooking = _unbook(target)
    return Draft(text=text, events=unbooking, undo=rebooking, subject=f"pin:{target.vehicle_id}")


FORMS = {
    "move": Form(title="Move or pin", role="foreman", fields=_move_fields, draft=_move, trial="always"),
    "unpin": Form(title="Unpin", role="foreman", draft=_unpin),
}
