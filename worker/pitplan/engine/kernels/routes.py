"""One component's cheapest way through the visits: a shortest path.

`i` is a component, and `j` and `k` are visits. A moment is given on both clocks: `op` is running time, and
`cal` is the calendar's.
"""

from math import inf, isnan, nan
from typing import NamedTuple

from pitplan.engine.kernels import lives, tuning
from pitplan.engine.kernels.jit import inlined, leaf
from pitplan.engine.kernels.objective import open_life
from pitplan.engine.kernels.packing import Packing
from pitplan.engine.kernels.tables import Components, Flags, Floats, Indexes, Opportunities, Terms, Visits


class Routes(NamedTuple):
    """The tables of the search. They are made once, as a kernel may make no array."""

    reach: Floats  # [k]: the cheapest way to a renewal in visit k
    via: Indexes  # [k]: the renewal before it on that way
    barred: Flags  # [k, i]
    cost: Floats  # [i]: of its cheapest route
    packing: Packing
    known: Floats  # [i, k, n]: the cost of a life from n visits back (0: the present one), or NaN
    added: Floats  # [k]: what the component in hand would truly add to visit k
    included: Flags  # [k]: another task there renews it


class Course(NamedTuple):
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
def route(course: Course, routes: Routes, i: int, linked: bool) -> float:
    """Give component `i` its cheapest visits, and return their cost. With `linked`, use `routes.added`."""
    floor = -1  # the earliest renewal that is worth coming from; -1 is the present life
    for k in range(course.length):
        visit = course.visits[k]
        given = (visit.opportunity >= 0 and course.booked[visit.opportunity, i]) or (
            linked and routes.included[k]
        )
        forced = given or (visit.locked and course.tasks[k, i])
        routes.reach[k], routes.via[k] = inf, floor
        if forced or not (visit.locked or routes.barred[k, i]):
            _arrive(course, routes, i, k, floor, given)
            routes.reach[k] -= _saved(course, routes, i, k, linked)
            if forced:  # No route may skip this visit.
                floor = k
            elif not course.components[i].waits:
                # The cost of a life is then convex, so the best predecessor never moves back.
                floor = routes.via[k]
        course.tasks[k, i] = False
    routes.reach[course.length], routes.via[course.length] = inf, floor
    _arrive(course, routes, i, course.length, floor, True)
    k = routes.via[course.length]
    while k >= 0:
        course.tasks[k, i] = True
        k = routes.via[k]
    return float(routes.reach[course.length])


@inlined
def _arrive(course: Course, routes: Routes, i: int, k: int, floor: int, given: bool) -> None:
    """Find the cheapest renewal to come to `k` from. Work that is `given` cannot be too soon."""
    components, terms, visits, reach = course.components, course.terms, course.visits, routes.reach
    for j in range(floor, k):
        before = reach[j] if j >= 0 else 0.0
        if before == inf:
            continue
        op, cal = (visits[j].op, visits[j].cal) if j >= 0 else (lives.PRESENT, lives.PRESENT)
        back = 0 if j < 0 else k - j
        life = routes.known[i, k, back] if back < tuning.REMEMBERED else nan
        if isnan(life):
            life = _life(course, i, op, cal, k)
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
            k < course.length
            and not components[i].waits
            and lives.on_own_clock(components, i, op, visits[k].op - op, visits[k].cal - cal)
            < tuning.SHORT_LIFE * components[i].interval
            and cost > reach[k] + components[i].duration * terms.downtime_cost + terms.cent
        ):
            break  # Later ones only make the life shorter still.


@inlined
def _life(course: Course, i: int, op: float, cal: float, k: int) -> float:
    """The cost of a life that begins at `op` and `cal`, and ends in `k`."""
    if k == course.length:
        return open_life(course.components, course.terms, i, op, cal, course.end)
    visit = course.visits[k]
    late = lives.lateness(course.terms, lives.overrun(course.components, i, op, cal, visit.op, visit.cal))
    return lives.penalty(course.components, i, op, cal, visit.op, visit.cal) + late


@inlined
def _saved(course: Course, routes: Routes, i: int, k: int, linked: bool) -> float:
    """By doing it in visit `k`, and not alone."""
    component, opportunity = course.components[i], course.visits[k].opportunity
    downtime = component.duration * course.terms.downtime_cost
    if linked:
        return float(component.preventive_cost + downtime - routes.added[k] + component.share)
    return float(
        component.share + (downtime * course.opportunities[opportunity].saves if opportunity >= 0 else 0.0)
    )
