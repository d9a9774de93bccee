"""List the tasks that follow a state of the recursion, and find the best date for a run of them."""

from math import inf

from pitplan.engine.kernels import lives, tuning
from pitplan.engine.kernels.beam import Beam, UpcomingRow, last_renewal, position_after
from pitplan.engine.kernels.jit import inlined, leaf
from pitplan.engine.kernels.tables import ComponentRow, Components, Inputs, Moment, Opportunities
from pitplan.engine.kernels.timeline import Position, op_at


@leaf
def list_upcoming(inputs: Inputs, beam: Beam, s: int) -> int:
    """Date each component's next task, and sort those in reach into `beam.order`. Return how many."""
    components, opportunities, _, terms = inputs
    order = beam.order
    position = position_after(beam.states[s])
    count = 0
    for i in range(len(components)):
        task = beam.upcoming[i]
        _date_task(task, components[i], last_renewal(beam, s, i), opportunities, position)
        is_beyond_horizon = beam.strict and task.due > max(position.op, terms.horizon) + terms.tick
        if task.due == inf or is_beyond_horizon or _is_left_to_booking(inputs, task, i, position):
            continue
        n = count
        while n > 0 and _comes_after(beam.upcoming[order[n - 1]], task, terms.tick):
            order[n] = order[n - 1]
            n -= 1
        order[n] = i
        count += 1
    return count


@inlined
def _date_task(
    task: UpcomingRow,
    component: ComponentRow,
    began: Moment,
    opportunities: Opportunities,
    position: Position,
) -> None:
    """Fill in when a life is due, and may and must end, as seen from `position` on the operating clock."""
    task.in_present_life = lives.is_present(began)
    task.last_op, task.last_date = lives.deadlines(component, began)
    task.origin = lives.birth(component, began)
    due = lives.due(component, began)
    if lives.on_calendar(component, began) and due < inf:
        due_op = op_at(opportunities, position, due)
        task.origin += due_op - max(due, position.cal)
        due = due_op
    task.first_op = -inf
    if component.waits:
        first = lives.earliest(component, began)
        task.first_op = max(first.op, op_at(opportunities, position, first.cal))
        due = max(due, task.first_op)
    if task.last_date < inf:
        due = min(due, op_at(opportunities, position, task.last_date))
    task.due = max(position.op, min(due, task.last_op))


@leaf
def _comes_after(task: UpcomingRow, other: UpcomingRow, tick: float) -> bool:
    """Tell whether `task` is due after `other`.

    All that falls due within one opportunity does so at one operating time, and then the dates decide.
    """
    gap = task.due - other.due
    return gap > tick or (gap >= -tick and task.last_date > other.last_date + tick)


@inlined
def _is_left_to_booking(inputs: Inputs, task: UpcomingRow, i: int, position: Position) -> bool:
    """Tell whether the component's next booking stands for its task: within limits, and not far late."""
    opportunities = inputs.opportunities
    for o in range(position.next_opportunity, len(opportunities) - 1):
        if inputs.booked[o, i]:
            date = opportunities[o].start
            last_op = min(task.last_op, task.due + inputs.components[i].interval * tuning.BOOKING_REACH)
            return op_at(opportunities, position, date) <= last_op and date <= task.last_date
    return False


@leaf
def mark_pressing(opportunities: Opportunities, beam: Beam, s: int, count: int, booking: int) -> None:
    """Set `finish_by` for the tasks whose limits come before the next booking, which is in `booking`."""
    for i in range(len(beam.upcoming)):
        beam.upcoming[i].finish_by = inf
    if booking < 0:
        return
    date = opportunities[booking].start
    op = op_at(opportunities, position_after(beam.states[s]), date)
    for n in range(count):
        task = beam.upcoming[beam.order[n]]
        if task.last_op < op or task.last_date < date:
            task.finish_by = date


@leaf
def keep_pressing(beam: Beam, count: int) -> int:
    """Keep only the tasks in `beam.order` that must be done before the next booking. Return how many."""
    kept = 0
    for n in range(count):
        if beam.upcoming[beam.order[n]].finish_by < inf:
            beam.order[kept] = beam.order[n]
            kept += 1
    return kept


@leaf
def best_time(components: Components, beam: Beam, size: int, low: float, high: float, tick: float) -> float:
    """Return the operating time, from `low` to `high`, that costs the first `size` tasks least (equation 13).

    This is Newton's method, kept inside a bracket.
    """
    # Newton's error is about the square of its last step.
    small_step = (1e4 if beam.strict else 1e7) * tick
    op = low
    high_is_tried = False
    for _ in range(60):
        slope = 0.0
        curve = 0.0
        for n in range(size):
            i = beam.order[n]
            task = beam.upcoming[i]
            task_slope, task_curve = lives.slope_and_curve(
                components[i], op - task.origin, task.in_present_life
            )
            slope += task_slope
            curve += task_curve
        if slope > 0:
            high = op
            high_is_tried = True
        else:
            low = op
        next_op = op - slope / curve if curve > 0 else inf
        if not low <= next_op <= high:
            next_op = (low + high) / 2 if high_is_tried else high
        if abs(next_op - op) < small_step:
            return next_op
        op = next_op
    return op
