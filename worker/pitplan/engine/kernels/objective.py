"""Price a plan as `best` does: its cost over what the lower bound would charge for the same wear.

That is each visit's set-up, plus each task's penalty less its share of a set-up and any downtime saved,
plus the penalty so far of each component left overdue at the end.
"""

from math import inf

from pitplan.engine.kernels import links, lives, tuning
from pitplan.engine.kernels.jit import inlined, leaf
from pitplan.engine.kernels.tables import (
    NO_OPPORTUNITY,
    ComponentRow,
    Inputs,
    Moment,
    Opportunities,
    OpportunityRow,
    Renewals,
    Schedule,
    Terms,
    Visits,
)
from pitplan.engine.kernels.timeline import (
    NOW,
    Bounds,
    Position,
    date_at,
    op_at,
    pass_opportunity,
    place,
    position_before,
)


@leaf
def settle(inputs: Inputs, schedule: Schedule, count: int, renewed: Renewals) -> float:
    """Date the visits exactly, each as near its `op` as limits and opportunities allow, and return the cost.

    The other steps of the search hold the length of earlier visits fixed. Only this one is exact, so
    only its verdict counts. A plan that cannot be carried out costs infinity. `renewed` is scratch space,
    for when each component was last renewed.
    """
    components, opportunities, _, terms = inputs
    visits, tasks = schedule
    lives.start_in_present(renewed)
    position = NOW
    previous_end = 0.0
    cost = 0.0
    for k in range(count):
        visit = visits[k]
        hours = 0.0
        includers = 0
        if len(terms.links):
            linked_cost, hours = links.add_included(components, terms, tasks, k)
            cost = cost + linked_cost + hours * terms.downtime_cost
            includers = links.includers_in(terms, tasks, k)
        for i in range(len(components)):
            if tasks[k, i]:
                hours += components[i].duration

        if visit.opportunity >= 0:
            opportunity = opportunities[visit.opportunity]
            date = max(opportunity.start, previous_end)
            is_past = visit.opportunity < position.next_opportunity
            if is_past or _overfills(opportunity, date, hours, terms.tick):
                return inf
            while position.next_opportunity <= visit.opportunity:
                position = pass_opportunity(opportunities, position)
            next_opportunity = position.next_opportunity
            start = Moment(position.op, date)
            cost += opportunity.setup_cost - hours * terms.downtime_cost * opportunity.saves
        else:
            bounds = _bounds(inputs, schedule, k, renewed, position, includers)
            barrier = _next_opportunity_used(visits, k, count)
            next_opportunity, start = place(
                opportunities, position, visit.op, hours, bounds, barrier, terms.tick
            )
            before_booking = barrier >= 0 and opportunities[barrier].booked_work >= 0
            if before_booking and start.cal + hours > opportunities[barrier].start + terms.tick:
                return inf
            cost += terms.setup_cost

        previous_end = start.cal + hours
        position = Position(next_opportunity, start.op, max(position.cal, previous_end))
        visit.op, visit.cal = start
        visit.resume = position.cal
        visit.next_opportunity = next_opportunity
        cost = _renew_tasks(inputs, schedule, k, renewed, includers, cost)

    end = end_of_plan(opportunities, terms, visits, count)
    for i in range(len(components)):
        cost += open_life(components[i], terms, Moment(renewed[i].op, renewed[i].cal), end)
    return cost


@leaf
def _overfills(opportunity: OpportunityRow, date: float, hours: float, tick: float) -> bool:
    """Tell whether work from `date` is too long for the opportunity. What is booked there always fits."""
    return date + hours > opportunity.closes + tick and hours > opportunity.booked_work + tick


@inlined
def _bounds(
    inputs: Inputs, schedule: Schedule, k: int, renewed: Renewals, position: Position, includers: int
) -> Bounds:
    """Return when the tasks of visit `k` let it start. A task that another includes cannot be too soon."""
    first_op = -inf
    last_op = inf
    last_date = inf
    for i in range(len(inputs.components)):
        if not schedule.tasks[k, i]:
            continue
        component = inputs.components[i]
        began = Moment(renewed[i].op, renewed[i].cal)
        last = lives.deadlines(component, began)
        last_op = min(last_op, last.op)
        last_date = min(last_date, last.cal)
        if component.waits and not links.is_included(component, includers):
            first = lives.earliest(component, began)
            first_op = max(first_op, first.op, op_at(inputs.opportunities, position, first.cal))
    return Bounds(first_op, last_op, last_date)


@leaf
def _next_opportunity_used(visits: Visits, k: int, count: int) -> int:
    """Return the first opportunity that a visit after `k` is in."""
    for later in range(k + 1, count):
        if visits[later].opportunity >= 0:
            return visits[later].opportunity
    return NO_OPPORTUNITY


@inlined
def _renew_tasks(
    inputs: Inputs, schedule: Schedule, k: int, renewed: Renewals, includers: int, cost: float
) -> float:
    """Note the tasks of visit `k` in `renewed`. Return `cost` plus that of the lives which they end."""
    components, _, booked, terms = inputs
    visit = schedule.visits[k]
    start = Moment(visit.op, visit.cal)
    for i in range(len(components)):
        if not schedule.tasks[k, i]:
            continue
        component = components[i]
        began = Moment(renewed[i].op, renewed[i].cal)
        cost += lives.penalty(component, began, start) - component.share
        cost += lives.lateness(terms, lives.overrun(component, began, start))
        if (
            component.waits
            and not links.is_included(component, includers)
            and not booked[visit.opportunity, i]
        ):
            cost += lives.earliness(terms, lives.shortfall(component, began, start))
        renewed[i].op, renewed[i].cal = start
    return cost


@leaf
def end_of_plan(opportunities: Opportunities, terms: Terms, visits: Visits, count: int) -> Moment:
    """Return the lookahead, up to which costs are counted, on both clocks."""
    while count and visits[count - 1].op > terms.lookahead + terms.tick:
        count -= 1
    date = date_at(opportunities, position_before(visits, count), terms.lookahead)
    return Moment(terms.lookahead, date)


@leaf
def open_life(component: ComponentRow, terms: Terms, began: Moment, end: Moment) -> float:
    """Return the cost of a life that no visit ends before the `end` of the plan."""
    cost = 0.0
    if lives.due(component, began) < lives.on_own_clock(component, began, end):
        cost = max(0.0, lives.penalty(component, began, end))
    excess = lives.overrun(component, began, end)
    if excess > terms.tick:
        # Past the horizon this stands for a visit that a later plan will add, and is priced above one.
        cost += terms.setup_cost * (tuning.UNPLANNED_VISIT + excess / terms.cycle) + component.rate * excess
        excess_at_horizon = excess - (terms.lookahead - terms.horizon)
        cost += lives.lateness(terms, excess_at_horizon + 2 * terms.tick)
    return cost
