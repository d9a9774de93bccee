"""Make the changes to a plan's visits that the search tries.

Each returns the new count of visits, or `NOT_POSSIBLE`. After that answer the schedule may be half changed.
"""

from math import inf

from pitplan.engine.kernels import links, lives, tuning
from pitplan.engine.kernels.editing import NOT_POSSIBLE, insert_at, insert_in, remove
from pitplan.engine.kernels.jit import leaf
from pitplan.engine.kernels.tables import ComponentRow, Inputs, Moment, Schedule
from pitplan.engine.kernels.timeline import NOW, op_at, position_before

# The moves, in the order that they are tried. Each is made on a visit `k`, except the last.
DROP = 0
ADD = 1  # a visit in the middle of the gap before it
EARLIER = 2
LATER = 3
MERGE = 4  # with the next visit
TO_OPPORTUNITY_BEFORE = 5
TO_OPPORTUNITY_AFTER = 6
ADD_BEFORE = 7  # a visit beside it, for what does not fit in its opportunity
ADD_AFTER = 8
SPLIT = 9  # give one of its tasks a visit of its own
SPLIT_FOR_GOOD = 10
OPEN_OPPORTUNITY = 11  # add a visit in opportunity `k`
MOVE_COUNT = 12

_NO_COMPONENT = -1


@leaf
def make_move(inputs: Inputs, schedule: Schedule, count: int, move: int, k: int) -> int:
    """Make one move on visit `k`, or open opportunity `k`. With `k` equal to `count`, only `ADD` applies."""
    if move == OPEN_OPPORTUNITY:
        return insert_in(inputs, schedule, count, k)
    if move == ADD:
        return _add_in_gap(inputs, schedule, count, k)
    if k == count:
        return NOT_POSSIBLE
    if move in (SPLIT, SPLIT_FOR_GOOD):
        return _split(inputs, schedule, count, k, for_good=move == SPLIT_FOR_GOOD)
    if move in (ADD_BEFORE, ADD_AFTER):
        return _add_beside(inputs, schedule, count, k, after=move == ADD_AFTER)
    return _displace(inputs, schedule, count, move, k)


@leaf
def _displace(inputs: Inputs, schedule: Schedule, count: int, move: int, k: int) -> int:
    """Make a move that takes visit `k` from its place. One that is locked or booked stays."""
    visit = schedule.visits[k]
    is_booked = visit.opportunity >= 0 and inputs.opportunities[visit.opportunity].booked_work >= 0
    if visit.locked or is_booked:
        return NOT_POSSIBLE
    if move == DROP:
        return remove(schedule, count, k)
    if move == MERGE:
        return _merge_with_next(inputs, schedule, count, k)
    if move in (EARLIER, LATER):
        return _nudge(inputs, schedule, count, k, later=move == LATER)
    if move == TO_OPPORTUNITY_AFTER:
        o = visit.next_opportunity
    elif visit.opportunity >= 0:
        o = visit.opportunity - 1
    else:
        o = visit.next_opportunity - 1
    return _move_into(inputs, schedule, count, k, o)


@leaf
def _add_in_gap(inputs: Inputs, schedule: Schedule, count: int, k: int) -> int:
    """Add a visit halfway through the gap before visit `k`, or through the one after the last visit."""
    terms = inputs.terms
    gap_start = position_before(schedule.visits, k).op
    if k == count:
        gap_end = terms.lookahead
    else:
        gap_end = schedule.visits[k].op
        if gap_end - gap_start <= tuning.GAP_TO_SPLIT * terms.cycle:
            return NOT_POSSIBLE
    return insert_at(inputs, schedule, count, (gap_start + gap_end) / 2)


@leaf
def _add_beside(inputs: Inputs, schedule: Schedule, count: int, k: int, after: bool) -> int:
    """Add a visit near visit `k`, for the work that does not fit in its opportunity."""
    visit = schedule.visits[k]
    if visit.opportunity < 0:
        return NOT_POSSIBLE
    distance = tuning.BESIDE * inputs.terms.cycle
    op = visit.op + distance if after else visit.op - distance
    return insert_at(inputs, schedule, count, max(0.0, op))


@leaf
def _merge_with_next(inputs: Inputs, schedule: Schedule, count: int, k: int) -> int:
    """Replace visit `k` and the next with one midway between them on the operating clock, `op`.

    They must be close together, and neither may be in an opportunity.
    """
    if k + 1 == count:
        return NOT_POSSIBLE
    first = schedule.visits[k]
    second = schedule.visits[k + 1]
    are_far_apart = second.op - first.op > tuning.GAP_TO_MERGE * inputs.terms.cycle
    either_is_in_an_opportunity = first.opportunity >= 0 or second.opportunity >= 0
    if are_far_apart or either_is_in_an_opportunity:
        return NOT_POSSIBLE
    middle = (first.op + second.op) / 2
    count = remove(schedule, count, k + 1)
    count = remove(schedule, count, k)
    return insert_at(inputs, schedule, count, middle)


@leaf
def _nudge(inputs: Inputs, schedule: Schedule, count: int, k: int, later: bool) -> int:
    """Move visit `k` by a share of the gap beside it.

    It goes far enough to cross a neighbour that it is pressed against, as dates alone never change the order.
    """
    visits = schedule.visits
    cycle = inputs.terms.cycle
    op = visits[k].op
    least_gap = tuning.LEAST_GAP * cycle
    if later:
        next_op = visits[k + 1].op if k + 1 < count else op + cycle
        op += tuning.NUDGE * max(next_op - op, least_gap)
    else:
        op -= tuning.NUDGE * max(op - position_before(visits, k).op, least_gap)
    count = remove(schedule, count, k)
    return insert_at(inputs, schedule, count, max(0.0, op))


@leaf
def _move_into(inputs: Inputs, schedule: Schedule, count: int, k: int, o: int) -> int:
    """Move visit `k` into opportunity `o`, if there is such a one within reach."""
    opportunities = inputs.opportunities
    if not 0 <= o < len(opportunities) - 1:
        return NOT_POSSIBLE
    distance = abs(op_at(opportunities, NOW, opportunities[o].start) - schedule.visits[k].op)
    if distance > tuning.OPPORTUNITY_REACH * inputs.terms.cycle:
        return NOT_POSSIBLE
    count = remove(schedule, count, k)
    return insert_in(inputs, schedule, count, o)


@leaf
def _split(inputs: Inputs, schedule: Schedule, count: int, k: int, for_good: bool) -> int:
    """Add a visit for the task that loses most by visit `k`, when it is due.

    `for_good` adds one for each of its later lives too. With one alone, a task that keeps in step with
    another would only lose the same a life later.
    """
    components, opportunities, _, terms = inputs
    visits = schedule.visits
    i, wasted = _most_wasted(inputs, schedule, k)
    if i == _NO_COMPONENT:
        return NOT_POSSIBLE
    fewest, most = (2, tuning.SPARE_VISITS) if for_good else (1, 1)
    began = lives.renewal_before(schedule, k, i)
    added = 0
    while added < most:
        due = lives.due(components[i], began)
        if due < inf and lives.on_calendar(components[i], began):
            due = op_at(opportunities, position_before(visits, k + 1), due)
        is_beyond_plan = added > 0 and due > terms.lookahead
        if is_beyond_plan or due <= visits[k].op + terms.tick:
            break
        if insert_at(inputs, schedule, count + added, due) == NOT_POSSIBLE:
            break
        added += 1
        # Go on from the visit just added.
        while k + 1 < count + added and visits[k + 1].op <= due + terms.tick:
            k += 1
        began = Moment(visits[k].op, visits[k].cal)
    if added >= fewest and wasted > added * terms.setup_cost:
        return count + added
    return NOT_POSSIBLE


@leaf
def _most_wasted(inputs: Inputs, schedule: Schedule, k: int) -> tuple[int, float]:
    """Return the component that loses most by visit `k`, if that is more than a set-up, and what it loses."""
    start = Moment(schedule.visits[k].op, schedule.visits[k].cal)
    worst = _NO_COMPONENT
    most = inputs.terms.setup_cost + inputs.terms.cent
    for i in range(len(inputs.components)):
        if not schedule.tasks[k, i]:
            continue
        component = inputs.components[i]
        began = lives.renewal_before(schedule, k, i)
        wasted = lives.penalty(component, began, start)
        if wasted > most and lives.due(component, began) < inf:
            worst = i
            most = wasted
    return worst, most


@leaf
def repair(inputs: Inputs, schedule: Schedule, count: int, i: int) -> int:
    """Find the first life of component `i` that ends too soon or too late, and add a visit when it is due."""
    visits, tasks = schedule
    component = inputs.components[i]
    began = lives.PRESENT
    for k in range(count):
        if not tasks[k, i]:
            continue
        end = Moment(visits[k].op, visits[k].cal)
        breach = lives.overrun(component, began, end)
        if component.waits and not links.is_included(component, links.includers_in(inputs.terms, tasks, k)):
            breach = max(breach, lives.shortfall(component, began, end))
        if breach > inputs.terms.tick:
            return _add_when_due(inputs, schedule, count, component, began)
        began = end
    return NOT_POSSIBLE


@leaf
def _add_when_due(
    inputs: Inputs, schedule: Schedule, count: int, component: ComponentRow, began: Moment
) -> int:
    """Add a visit when a life is due, or at its limit on either clock if that is sooner."""
    opportunities = inputs.opportunities
    tick = inputs.terms.tick
    op, date = lives.deadlines(component, began)
    if lives.on_calendar(component, began):
        date = min(date, lives.due(component, began))
    else:
        op = min(op, lives.due(component, began))

    if date < inf:
        k = 0
        while k < count and schedule.visits[k].resume <= date:
            k += 1
        position = position_before(schedule.visits, k)
        op_on_date = op_at(opportunities, position, date)
        o = position.next_opportunity
        while opportunities[o].end <= date + tick:
            o += 1
        # The operating clock stands still in an opportunity, so it cannot name a date there.
        is_in_opportunity = opportunities[o].start <= date + tick and opportunities[o].usable
        if is_in_opportunity and op_on_date <= op:
            return insert_in(inputs, schedule, count, o)
        op = min(op, op_on_date)
    if op == inf:
        return NOT_POSSIBLE
    return insert_at(inputs, schedule, count, max(0.0, op))
