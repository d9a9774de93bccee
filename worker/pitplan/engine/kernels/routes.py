"""Find one component's cheapest way through the visits: a shortest path, whose steps are its lives."""

from math import inf, isnan, nan
from typing import NamedTuple

from pitplan.engine.kernels import lives, tuning
from pitplan.engine.kernels.jit import inlined, leaf
from pitplan.engine.kernels.objective import open_life
from pitplan.engine.kernels.tables import ComponentRow, Flags, Floats, Indexes, Inputs, Moment, Visits

_FROM_PRESENT = -1  # in place of the visit that begins a life


class Routes(NamedTuple):
    """Hold the tables for routing. Those with no `i` are for the component in hand."""

    reach: Floats  # [k]: the cost of the cheapest way to a renewal in visit k
    via: Indexes  # [k]: the renewal before it on that way
    barred: Flags  # [k, i]: component i may not use visit k
    cost: Floats  # [i]: of its cheapest route
    known: Floats  # [i, k, n]: the cost of a life from n visits back (0: the present one), or NaN
    added: Floats  # [k]: what a linked component would truly add to visit k
    included: Flags  # [k]: another task there renews it


class DatedPlan(NamedTuple):
    """Hold visits whose dates are fixed for now, while their tasks are chosen."""

    inputs: Inputs
    visits: Visits
    tasks: Flags
    length: int  # the count of visits. As a visit's number, it stands for the end of the plan.
    end: Moment


@leaf
def route(plan: DatedPlan, routes: Routes, i: int, linked: bool) -> float:
    """Give component `i` its cheapest visits, and return their cost. With `linked`, use `routes.added`."""
    floor = _FROM_PRESENT  # the earliest renewal that is worth coming from
    for k in range(plan.length):
        visit = plan.visits[k]
        is_booked = visit.opportunity >= 0 and plan.inputs.booked[visit.opportunity, i]
        is_given = is_booked or (linked and routes.included[k])
        is_forced = is_given or (visit.locked and plan.tasks[k, i])
        routes.reach[k] = inf
        routes.via[k] = floor
        if is_forced or not (visit.locked or routes.barred[k, i]):
            _arrive(plan, routes, i, k, floor, is_given)
            routes.reach[k] -= _saving(plan, routes, i, k, linked)
            if is_forced:  # No route may skip this visit.
                floor = k
            elif not plan.inputs.components[i].waits:
                # The cost of a life is then convex, so the best predecessor never moves back.
                floor = routes.via[k]
        plan.tasks[k, i] = False

    routes.reach[plan.length] = inf
    routes.via[plan.length] = floor
    _arrive(plan, routes, i, plan.length, floor, is_given=True)
    k = routes.via[plan.length]
    while k != _FROM_PRESENT:
        plan.tasks[k, i] = True
        k = routes.via[k]
    return float(routes.reach[plan.length])


@inlined
def _arrive(plan: DatedPlan, routes: Routes, i: int, k: int, floor: int, is_given: bool) -> None:
    """Find the cheapest renewal `j` to come to `k` from. Work that is given cannot be too soon.

    This is the innermost loop of the search.
    """
    component = plan.inputs.components[i]
    terms = plan.inputs.terms
    visits = plan.visits
    end = Moment(visits[k].op, visits[k].cal) if k < plan.length else plan.end
    for j in range(floor, k):
        if j == _FROM_PRESENT:
            cost = 0.0
            began = lives.PRESENT
            visits_back = 0
        else:
            cost = routes.reach[j]
            began = Moment(visits[j].op, visits[j].cal)
            visits_back = k - j
        if cost == inf:
            continue
        cost += _cost_of_life(plan, routes, i, k, visits_back, began, end)
        if component.waits and not is_given:
            cost += lives.earliness(terms, lives.shortfall(component, began, end))
        if cost < routes.reach[k] - terms.cent:
            routes.reach[k] = cost
            routes.via[k] = j
        elif k < plan.length and not component.waits and _is_short(component, began, end):
            downtime = component.duration * terms.downtime_cost
            if cost > routes.reach[k] + downtime + terms.cent:
                break  # Later renewals only make the life shorter still.


@inlined
def _is_short(component: ComponentRow, began: Moment, end: Moment) -> bool:
    """Tell whether a life is well short of the component's interval."""
    length = Moment(end.op - began.op, end.cal - began.cal)
    return lives.on_own_clock(component, began, length) < tuning.SHORT_LIFE * component.interval


@inlined
def _cost_of_life(
    plan: DatedPlan, routes: Routes, i: int, k: int, visits_back: int, began: Moment, end: Moment
) -> float:
    """Return the cost of a life that ends in `k`. It is kept in `routes.known`, as it is often asked for."""
    is_remembered = visits_back < tuning.REMEMBERED
    cost: float = routes.known[i, k, visits_back] if is_remembered else nan
    if isnan(cost):
        component = plan.inputs.components[i]
        terms = plan.inputs.terms
        if k == plan.length:
            cost = open_life(component, terms, began, end)
        else:
            late = lives.lateness(terms, lives.overrun(component, began, end))
            cost = lives.penalty(component, began, end) + late
        if is_remembered:
            routes.known[i, k, visits_back] = cost
    return cost


@inlined
def _saving(plan: DatedPlan, routes: Routes, i: int, k: int, linked: bool) -> float:
    """Return what the task saves by being in visit `k`, and not alone."""
    component = plan.inputs.components[i]
    downtime = component.duration * plan.inputs.terms.downtime_cost
    if linked:
        return float(component.preventive_cost + downtime - routes.added[k] + component.share)
    o = plan.visits[k].opportunity
    if o >= 0:
        return component.share + downtime * plan.inputs.opportunities[o].saves
    return component.share
