"""Given the dates, which visits each component should use.

Alone, that is a shortest path through the visits. Components meet only in an opportunity that cannot hold
them all, and there a knapsack decides, looking one opportunity ahead.
"""

from math import inf, nan

from pitplan.engine.kernels import tuning
from pitplan.engine.kernels.jit import leaf
from pitplan.engine.kernels.objective import end_date
from pitplan.engine.kernels.packing import BOTH, FIRST, NEITHER, SECOND, enter, pack
from pitplan.engine.kernels.routes import Course, Routes, route
from pitplan.engine.kernels.tables import (
    Components,
    Flags,
    Opportunities,
    Terms,
    Visits,
)


@leaf
def _room(opportunities: Opportunities, terms: Terms, visits: Visits, k: int) -> float:
    """The time in visit `k`'s opportunity that is not booked."""
    opportunity = visits[k].opportunity
    free = (
        opportunities[opportunity].closes
        - opportunities[opportunity].start
        - max(0.0, opportunities[opportunity].booked_work)
    )
    return float(max(0.0, free) + terms.tick)


@leaf
def _takes_room(components: Components, booked: Flags, visits: Visits, tasks: Flags, k: int, i: int) -> bool:
    return bool(tasks[k, i] and not booked[visits[k].opportunity, i] and components[i].duration > 0)


@leaf
def assign(
    components: Components,
    opportunities: Opportunities,
    booked: Flags,
    terms: Terms,
    visits: Visits,
    tasks: Flags,
    count: int,
    routes: Routes,
) -> None:
    end, barred, packing = end_date(opportunities, terms, visits, count), routes.barred, routes.packing
    course = Course(components, opportunities, booked, terms, visits, tasks, count, end)
    for i in range(len(components)):
        for k in range(count + 1):
            for back in range(min(k + 1, tuning.REMEMBERED)):
                routes.known[i, k, back] = nan
        for k in range(count):
            barred[k, i] = visits[k].opportunity >= 0 and components[i].duration > _room(
                opportunities, terms, visits, k
            )
        routes.cost[i] = route(course, routes, i, False)

    for k in range(count):
        if visits[k].opportunity < 0 or visits[k].locked:
            continue
        following = k + 1
        while following < count and (visits[following].opportunity < 0 or visits[following].locked):
            following += 1
        paired = following < count and visits[following].op - visits[k].op < terms.cycle
        room, more_room = (
            _room(opportunities, terms, visits, k),
            _room(opportunities, terms, visits, following) if paired else 0.0,
        )
        wanted, more_wanted = 0.0, 0.0
        for i in range(len(components)):
            wanted += components[i].duration * _takes_room(components, booked, visits, tasks, k, i)
            more_wanted += components[i].duration * (
                paired and _takes_room(components, booked, visits, tasks, following, i)
            )

        rivals = 0
        for i in range(len(components) if wanted > room or more_wanted > more_room else 0):
            uses = int(_takes_room(components, booked, visits, tasks, k, i))
            uses += SECOND * (paired and _takes_room(components, booked, visits, tasks, following, i))
            if uses == NEITHER:
                continue
            allowed = FIRST * (not barred[k, i]) + SECOND * (paired and not barred[following, i])
            for option in range(BOTH, -1, -1):
                cost = routes.cost[i]
                if option & ~allowed:
                    cost = inf
                elif uses & ~option:
                    barred[k, i] = not option & FIRST
                    barred[following if paired else count, i] = not option & SECOND
                    cost = route(course, routes, i, False)
                packing.gains[i, option] = cost
            for option in range(BOTH, -1, -1):
                packing.gains[i, option] = max(0.0, packing.gains[i, NEITHER] - packing.gains[i, option])
            barred[following if paired else count, i] = not allowed & SECOND
            enter(components, packing, rivals, i)
            rivals += 1
        if rivals:
            pack(components, packing, rivals, room, more_room, terms.cent)
        for n in range(rivals):
            i = packing.rivals[n]
            barred[k, i] = not packing.choice[1, n] & FIRST
            # One that was given this opportunity and not the next must keep to that, or it would crowd it.
            if paired and packing.choice[1, n] == FIRST:
                barred[following, i] = True
            routes.cost[i] = route(course, routes, i, False)
        # This opportunity is settled: a component turned away from a later one may not crowd into it.
        for i in range(len(components)):
            barred[k, i] = not tasks[k, i]
