"""Choose which visits each component uses, given the dates.

Alone, that is a shortest path through the visits. Components meet only in an opportunity that cannot hold
them all, and there a knapsack decides, looking one opportunity ahead. The two visits of a knapsack are
`first` and `second`. With no second one in reach, `second` is `plan.length`: a spare row, which has no room.
"""

from math import inf, nan

from pitplan.engine.kernels import tuning
from pitplan.engine.kernels.jit import inlined, leaf
from pitplan.engine.kernels.objective import end_of_plan
from pitplan.engine.kernels.packing import BOTH, FIRST, NEITHER, SECOND, Packing, add_rival, pack
from pitplan.engine.kernels.routes import DatedPlan, Routes, route
from pitplan.engine.kernels.tables import Inputs, Schedule, VisitRow


@leaf
def assign(inputs: Inputs, schedule: Schedule, count: int, routes: Routes, packing: Packing) -> None:
    """Fill in `schedule.tasks`. `routes` and `packing` are scratch space."""
    visits, tasks = schedule
    end = end_of_plan(inputs.opportunities, inputs.terms, visits, count)
    plan = DatedPlan(inputs, visits, tasks, count, end)
    for i in range(len(inputs.components)):
        _route_alone(plan, routes, i)

    for first in range(count):
        if not _has_room_to_share(visits[first]):
            continue
        second = _next_to_share(plan, first)
        if _is_overfull(plan, first) or _is_overfull(plan, second):
            _share_room(plan, routes, packing, first, second)
        # This opportunity is settled: a component turned away from a later one may not crowd into it.
        for i in range(len(inputs.components)):
            routes.barred[first, i] = not tasks[first, i]


@inlined
def _route_alone(plan: DatedPlan, routes: Routes, i: int) -> None:
    """Route component `i` as if it had each opportunity to itself. Forget its costs for other dates."""
    for k in range(plan.length + 1):
        for visits_back in range(min(k + 1, tuning.REMEMBERED)):
            routes.known[i, k, visits_back] = nan
    duration = plan.inputs.components[i].duration
    for k in range(plan.length):
        routes.barred[k, i] = plan.visits[k].opportunity >= 0 and duration > _room(plan, k)
    routes.cost[i] = route(plan, routes, i, linked=False)


@leaf
def _has_room_to_share(visit: VisitRow) -> bool:
    """Tell whether the visit is in an opportunity, and its tasks may change."""
    return visit.opportunity >= 0 and not visit.locked


@inlined
def _next_to_share(plan: DatedPlan, first: int) -> int:
    """Return the next visit with room to share, if it is within a cycle of `first`. Or else `plan.length`."""
    visits = plan.visits
    for second in range(first + 1, plan.length):
        if _has_room_to_share(visits[second]):
            if visits[second].op - visits[first].op < plan.inputs.terms.cycle:
                return second
            break
    return plan.length


@inlined
def _room(plan: DatedPlan, k: int) -> float:
    """Return the time in visit `k`'s opportunity that is not booked."""
    if k == plan.length:
        return 0.0
    opportunity = plan.inputs.opportunities[plan.visits[k].opportunity]
    free = opportunity.closes - opportunity.start - max(0.0, opportunity.booked_work)
    return float(max(0.0, free) + plan.inputs.terms.tick)


@inlined
def _takes_room(plan: DatedPlan, k: int, i: int) -> bool:
    """Tell whether component `i` uses some of the unbooked time in visit `k`."""
    if k == plan.length or not plan.tasks[k, i]:
        return False
    is_booked = plan.inputs.booked[plan.visits[k].opportunity, i]
    return not is_booked and plan.inputs.components[i].duration > 0


@inlined
def _is_overfull(plan: DatedPlan, k: int) -> bool:
    """Tell whether the tasks of visit `k` want more time than its opportunity has."""
    wanted = 0.0
    for i in range(len(plan.inputs.components)):
        if _takes_room(plan, k, i):
            wanted += plan.inputs.components[i].duration
    return wanted > _room(plan, k)


@leaf
def _share_room(plan: DatedPlan, routes: Routes, packing: Packing, first: int, second: int) -> None:
    """Decide by the knapsack which components get the room in `first`, and route each again."""
    components = plan.inputs.components
    rival_count = 0
    for i in range(len(components)):
        used = NEITHER
        if _takes_room(plan, first, i):
            used |= FIRST
        if _takes_room(plan, second, i):
            used |= SECOND
        if used != NEITHER:
            _price_options(plan, routes, packing, i, first, second, used)
            add_rival(components, packing, rival_count, i)
            rival_count += 1

    pack(components, packing, rival_count, _room(plan, first), _room(plan, second), plan.inputs.terms.cent)
    for n in range(rival_count):
        i = packing.rivals[n]
        option = packing.chosen[n]
        routes.barred[first, i] = not option & FIRST
        # One that was given this opportunity and not the next must keep to that, or it would crowd it.
        if option == FIRST:
            routes.barred[second, i] = True
        routes.cost[i] = route(plan, routes, i, linked=False)


@inlined
def _price_options(
    plan: DatedPlan, routes: Routes, packing: Packing, i: int, first: int, second: int, used: int
) -> None:
    """Fill in what component `i` gains by each option. `used` is the option that its route takes now."""
    barred = routes.barred
    allowed = NEITHER
    if not barred[first, i]:
        allowed |= FIRST
    if second < plan.length and not barred[second, i]:
        allowed |= SECOND

    # `gains` first holds the cost of the best route with each option.
    gains = packing.gains
    for option in range(BOTH, NEITHER - 1, -1):
        offers_too_much = option & ~allowed
        takes_something_away = used & ~option
        if offers_too_much:
            gains[i, option] = inf
        elif takes_something_away:
            barred[first, i] = not option & FIRST
            barred[second, i] = not option & SECOND
            gains[i, option] = route(plan, routes, i, linked=False)
        else:
            gains[i, option] = routes.cost[i]
    barred[second, i] = not allowed & SECOND

    cost_with_neither = gains[i, NEITHER]
    for option in range(NEITHER, BOTH + 1):
        gains[i, option] = max(0.0, cost_with_neither - gains[i, option])
