"""One component's cheapest way through the visits: a shortest path."""

from math import inf, isnan, nan
from typing import NamedTuple

from pitplan.engine.kernels import lives, tuning
from pitplan.engine.kernels.jit import inlined, leaf
from pitplan.engine.kernels.objective import open_life
from pitplan.engine.kernels.packing import Packing
from pitplan.engine.kernels.tables import Components, Flags, Floats, Indexes, Opportunities, Terms, Visits


class Routes(NamedTuple):
    """Room to work in."""

    reach: Floats  # [k]: the cheapest way to a renewal in visit k
    via: Indexes
    barred: Flags  # [k, i]
    cost: Floats  # [i]
    packing: Packing
    known: Floats  # [i, k, n]: the cost of a life from n visits back (0: the present one), or NaN
    added: Floats  # [k]: what the component in hand would truly add to visit k
    included: Flags  # [k]: another task there renews it


class Draft(NamedTuple):
    """A problem, and the visits that there are so far."""

    components: Components
    opportunities: Opportunities
    booked: Flags
    terms: Terms
    visits: Visits
    tasks: Flags
    length: int  # of the visits. That number stands for the plan's end.
    end: float


@leaf
def route(draft: Draft, routes: Routes, i: int, linked: bool) -> float:
    """Give component `i` its cheapest visits, and return their cost. With `linked`, use `routes.added`."""
    # The cost of a life is convex, so the best predecessor never moves back. -1 is the present life.
    floor = -1
    for k in range(draft.length):
        visit = draft.visits[k]
        given = (visit.opportunity >= 0 and draft.booked[visit.opportunity, i]) or (
            linked and routes.included[k]
        )
        forced = given or (visit.locked and draft.tasks[k, i])
        routes.reach[k], routes.via[k] = inf, floor
        if forced or not (visit.locked or routes.barred[k, i]):
            _arrive(draft, routes, i, k, floor, given)
            routes.reach[k] -= _saved(draft, routes, i, k, linked)
            floor = k if forced else floor if draft.components[i].waits else routes.via[k]
        draft.tasks[k, i] = False
    routes.reach[draft.length], routes.via[draft.length] = inf, floor
    _arrive(draft, routes, i, draft.length, floor, True)
    k = routes.via[draft.length]
    while k >= 0:
        draft.tasks[k, i] = True
        k = routes.via[k]
    return float(routes.reach[draft.length])


@inlined
def _arrive(draft: Draft, routes: Routes, i: int, k: int, floor: int, given: bool) -> None:
    """Find the cheapest renewal to come to `k` from. Work that is `given` cannot be too soon."""
    components, terms, visits, reach = draft.components, draft.terms, draft.visits, routes.reach
    for j in range(floor, k):
        before = reach[j] if j >= 0 else 0.0
        if before == inf:
            continue
        op, cal = (visits[j].op, visits[j].cal) if j >= 0 else (lives.PRESENT, lives.PRESENT)
        back = 0 if j < 0 else k - j
        life = routes.known[i, k, back] if back < tuning.REMEMBERED else nan
        if isnan(life):
            life = _life(draft, i, op, cal, k)
            if back < tuning.REMEMBERED:
                routes.known[i, k, back] = life
        cost = before + life
        if components[i].waits and not given:
            cost += lives.earliness(
                terms, lives.shortfall(components, i, op, cal, visits[k].op, visits[k].cal)
            )
        if cost < reach[k] - terms.cent:
            reach[k], routes.via[k] = cost, j
        elif (
            k < draft.length
            and not components[i].waits
            and lives.on_own_clock(components, i, op, visits[k].op - op, visits[k].cal - cal)
            < tuning.SHORT_LIFE * components[i].interval
            and cost > reach[k] + components[i].duration * terms.downtime_cost + terms.cent
        ):
            break  # Later ones only make the life shorter still.


@inlined
def _life(draft: Draft, i: int, op: float, cal: float, k: int) -> float:
    """The cost of a life that begins at `op` and `cal`, and ends in `k`."""
    if k == draft.length:
        return open_life(draft.components, draft.terms, i, op, cal, draft.end)
    visit = draft.visits[k]
    late = lives.lateness(draft.terms, lives.overrun(draft.components, i, op, cal, visit.op, visit.cal))
    return lives.penalty(draft.components, i, op, cal, visit.op, visit.cal) + late


@inlined
def _saved(draft: Draft, routes: Routes, i: int, k: int, linked: bool) -> float:
    """By doing it in visit `k`, and not alone."""
    component, opportunity = draft.components[i], draft.visits[k].opportunity
    downtime = component.duration * draft.terms.downtime_cost
    if linked:
        return float(component.preventive_cost + downtime - routes.added[k] + component.share)
    return float(
        component.share + (downtime * draft.opportunities[opportunity].saves if opportunity >= 0 else 0.0)
    )
