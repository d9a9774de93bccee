"""The operations that follow a state of the recursion: their order, and the best date for a run of them."""

from math import inf
from typing import NamedTuple

from pitplan.engine.kernels import lives
from pitplan.engine.kernels.jit import leaf
from pitplan.engine.kernels.tables import (
    CAL,
    CLOCK,
    HORIZON,
    INTERVAL,
    NEXT_STOP,
    OP,
    RESUME,
    START,
    TICK,
    VISIT_COLUMNS,
    Flags,
    Indexes,
    Table,
)
from pitplan.engine.kernels.timeline import op_at

# A state is its last visit, and then these.
FREE, SCORE, RANK, PARENT, DONE = range(VISIT_COLUMNS, VISIT_COLUMNS + 5)
# The operations that follow a state, by part.
DUE, ORIGIN, LAST_OP, LAST_DATE = range(4)
FINISH_BY = 4  # the start of the next booking, if the part's limits will not wait until after it


class Work(NamedTuple):
    states: Table
    jobs: Flags
    renewed: Table  # [state, part, clock]
    upcoming: Table
    order: Indexes
    group: Flags
    width: int  # states kept for each k
    strict: bool


@leaf
def list_operations(parts: Table, stops: Table, booked: Flags, terms: Table, work: Work, s: int) -> int:
    """Date and sort the next operation of each part. Return how many are in reach."""
    upcoming, order = work.upcoming, work.order
    w, op, cal = int(work.states[s, NEXT_STOP]), work.states[s, OP], work.states[s, RESUME]
    count = 0
    for i in range(len(parts)):
        born_op, born_cal = work.renewed[s, i, OP], work.renewed[s, i, CAL]
        due = lives.due(parts, i, born_op, born_cal)
        origin = lives.birth(parts, i, born_op, born_cal)
        last_op, last_date = lives.deadlines(parts, i, born_op, born_cal)
        upcoming[i, LAST_OP], upcoming[i, LAST_DATE] = last_op, last_date
        if parts[i, CLOCK] and due < inf:
            on_operating_clock = op_at(stops, w, op, cal, due)
            origin += on_operating_clock - max(due, cal)
            due = on_operating_clock
        if last_date < inf:
            due = min(due, op_at(stops, w, op, cal, last_date))
        due = max(op, min(due, last_op))
        upcoming[i, DUE], upcoming[i, ORIGIN] = due, origin
        if due == inf or (work.strict and due > max(op, terms[HORIZON]) + terms[TICK]):
            continue
        if _left_to_booking(parts, stops, booked, work, s, i):
            continue
        at = count
        while at > 0 and upcoming[order[at - 1], DUE] > due + terms[TICK]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = i
        count += 1
    return count


@leaf
def _left_to_booking(parts: Table, stops: Table, booked: Flags, work: Work, s: int, i: int) -> bool:
    """A booking stands for the next operation if it is within the limits and not far too late."""
    w = int(work.states[s, NEXT_STOP])
    for b in range(w, len(stops) - 1):
        if booked[b, i]:
            at = op_at(stops, w, work.states[s, OP], work.states[s, RESUME], stops[b, START])
            latest = min(work.upcoming[i, LAST_OP], work.upcoming[i, DUE] + parts[i, INTERVAL] / 2)
            return bool(at <= latest and stops[b, START] <= work.upcoming[i, LAST_DATE])
    return False


@leaf
def mark_pressing(stops: Table, work: Work, s: int, count: int, barrier: int) -> None:
    state, upcoming = work.states, work.upcoming
    for i in range(len(upcoming)):
        upcoming[i, FINISH_BY] = inf
    if barrier >= 0:
        booking = op_at(
            stops, int(state[s, NEXT_STOP]), state[s, OP], state[s, RESUME], stops[barrier, START]
        )
        for n in range(count):
            i = work.order[n]
            if upcoming[i, LAST_OP] < booking or upcoming[i, LAST_DATE] < stops[barrier, START]:
                upcoming[i, FINISH_BY] = stops[barrier, START]


@leaf
def keep_pressing(work: Work, count: int) -> int:
    kept = 0
    for n in range(count):
        if work.upcoming[work.order[n], FINISH_BY] < inf:
            work.order[kept] = work.order[n]
            kept += 1
    return kept


@leaf
def best_date(parts: Table, terms: Table, work: Work, size: int, low: float, high: float) -> float:
    """Minimise the group's penalty (equation 13) by Newton's method, kept inside a bracket."""
    at, high_tried = low, False
    for _ in range(60):
        slope, curve = 0.0, 0.0
        for n in range(size):
            i = work.order[n]
            one, two = lives.slope_and_curve(parts, i, at - work.upcoming[i, ORIGIN])
            slope, curve = slope + one, curve + two
        if slope > 0:
            high, high_tried = at, True
        else:
            low = at
        step = at - slope / curve if curve > 0 else inf
        if not low <= step <= high:
            step = (low + high) / 2 if high_tried else high
        # Newton's error is about the square of its last step.
        if abs(step - at) < (1e4 if work.strict else 1e7) * terms[TICK]:
            return step
        at = step
    return at
