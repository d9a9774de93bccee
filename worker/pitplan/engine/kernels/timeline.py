"""Convert between the operating clock and the calendar, and find room for a visit between opportunities."""

from typing import NamedTuple

from pitplan.engine.kernels.jit import entry, inlined, leaf
from pitplan.engine.kernels.tables import Moment, Opportunities, Visits


class Position(NamedTuple):
    """Mark a place on the timeline: the operating clock reads `op`, and runs again at date `cal`."""

    next_opportunity: int  # the first one still ahead
    op: float
    cal: float


NOW = Position(0, 0.0, 0.0)


class Bounds(NamedTuple):
    """Say when the rules of a visit's tasks let it start."""

    first_op: float
    last_op: float
    last_date: float


@leaf
def position_before(visits: Visits, k: int) -> Position:
    """Return the position from which the vehicle runs on to visit `k`."""
    if k == 0:
        return NOW
    previous = visits[k - 1]
    return Position(previous.next_opportunity, previous.op, previous.resume)


@inlined
def pass_opportunity(opportunities: Opportunities, position: Position) -> Position:
    """Return the position at the end of the next opportunity."""
    o, op, cal = position
    opportunity = opportunities[o]
    op += max(0.0, opportunity.start - cal) * opportunity.pace
    return Position(o + 1, op, max(cal, opportunity.end))


@leaf
def op_at(opportunities: Opportunities, position: Position, date: float) -> float:
    """Return the operating clock at `date`, with no visit on the way from `position`."""
    while opportunities[position.next_opportunity].start < date and position.cal < date:
        position = pass_opportunity(opportunities, position)
    return position.op + max(0.0, date - position.cal) * opportunities[position.next_opportunity].pace


@entry
def op_from_now(opportunities: Opportunities, date: float) -> float:
    """Return the operating clock at `date`, with no visit before then."""
    return op_at(opportunities, NOW, date)


@leaf
def date_at(opportunities: Opportunities, position: Position, reading: float) -> float:
    """Return the first date when the operating clock shows `reading`, with no visit on the way."""
    while True:
        ahead = opportunities[position.next_opportunity]
        date = position.cal + (reading - position.op) / ahead.pace
        if not date > ahead.start:
            return date
        position = pass_opportunity(opportunities, position)


@leaf
def place(
    opportunities: Opportunities,
    position: Position,
    wanted: float,
    duration: float,
    bounds: Bounds,
    barrier: int,
    tick: float,
) -> tuple[int, Moment]:
    """Put an ordinary visit near operating time `wanted`. Return its next opportunity, and its start.

    It starts by both deadlines, and from `bounds.first_op` if they allow. It comes before opportunity
    `barrier`. It keeps clear of opportunities, unless a deadline or too short a gap leaves no choice.
    Each turn of the loop tries one gap between opportunities.
    """
    wanted = min(max(wanted, bounds.first_op), bounds.last_op)
    was_pushed = False
    while True:
        o, op, cal = position
        ahead = opportunities[o]
        start = max(cal, min(cal + (wanted - op) / ahead.pace, bounds.last_date))
        # An opportunity of no length is only a change of pace, and is in no visit's way.
        is_obstacle = ahead.end > ahead.start or o == barrier
        clear_from = start + duration if is_obstacle else start
        if clear_from <= ahead.start + tick:
            break

        beyond = pass_opportunity(opportunities, position)
        may_wait = (
            o != barrier and beyond.op <= bounds.last_op + tick and beyond.cal <= bounds.last_date + tick
        )
        would_run_into_it = start < ahead.start - tick
        if would_run_into_it or not may_wait:
            fits_before = ahead.start - duration >= cal - tick
            may_go_earlier = beyond.op - duration * ahead.pace >= bounds.first_op - tick
            earlier_is_nearer = start + duration - ahead.start <= ahead.start - start
            if fits_before and (not may_wait or (may_go_earlier and earlier_is_nearer)):
                start = max(cal, ahead.start - duration)
                break
            if was_pushed or not may_wait:
                start = max(cal, min(start, ahead.start))
                break
            was_pushed = True
        position = beyond
    return o, Moment(op + (start - cal) * ahead.pace, start)
