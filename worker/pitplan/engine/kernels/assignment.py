"""Given the dates, which visits each part should use.

Alone, that is a shortest path through the visits. Parts meet only in a stop that cannot hold them all,
and there a knapsack decides, looking one stop ahead.
"""

from math import inf, isnan, nan
from typing import NamedTuple

from pitplan.engine.kernels import lives
from pitplan.engine.kernels.jit import leaf
from pitplan.engine.kernels.objective import end_date, open_life
from pitplan.engine.kernels.packing import BOTH, FIRST, NEITHER, SECOND, Packing, enter, pack
from pitplan.engine.kernels.tables import (
    BOOKED_WORK,
    CAL,
    CENT,
    CYCLE,
    DOWNTIME,
    DURATION,
    END,
    INTERVAL,
    LOCKED,
    OP,
    SHARE,
    START,
    STOP,
    TICK,
    Flags,
    Indexes,
    Table,
)

REMEMBERED = 12  # visits back; sharing out a stop routes each part several times over the same dates


class Routes(NamedTuple):
    """Room to work in."""

    reach: Table  # [k]: the cheapest way to a renewal in visit k
    via: Indexes
    barred: Flags  # [k, i]
    cost: Table  # [i]
    packing: Packing
    known: Table  # [i, k, n]: the cost of a life from n visits back (0: the present one), or NaN


@leaf
def _route(
    parts: Table,
    booked: Flags,
    terms: Table,
    visits: Table,
    jobs: Flags,
    count: int,
    routes: Routes,
    i: int,
    end: float,
) -> float:
    """Give part `i` its cheapest visits, and return their cost."""
    reach, via = routes.reach, routes.via
    # The cost of a life is convex, so the best predecessor never moves back. -1 is the present life.
    floor = -1
    for k in range(count + 1):
        reach[k], via[k] = inf, floor
        stop = int(visits[k, STOP]) if k < count else -1
        locked = k < count and visits[k, LOCKED] > 0
        forced = (locked and jobs[k, i]) or (stop >= 0 and booked[stop, i])
        if k < count and not forced and (locked or routes.barred[k, i]):
            continue
        for j in range(floor, k):
            before = reach[j] if j >= 0 else 0.0
            if before == inf:
                continue
            op, cal = (visits[j, OP], visits[j, CAL]) if j >= 0 else (lives.PRESENT, lives.PRESENT)
            back = 0 if j < 0 else k - j if k - j < REMEMBERED else -1
            life = routes.known[i, k, back] if back >= 0 else nan
            if isnan(life):
                if k == count:
                    life = open_life(parts, terms, i, op, cal, end)
                else:
                    life = lives.penalty(parts, i, op, cal, visits[k, OP], visits[k, CAL])
                    life += lives.lateness(
                        terms, lives.overrun(parts, i, op, cal, visits[k, OP], visits[k, CAL])
                    )
                if back >= 0:
                    routes.known[i, k, back] = life
            cost = before + life
            if cost < reach[k] - terms[CENT]:
                reach[k], via[k] = cost, j
            elif (
                k < count
                and visits[k, OP] - op < 0.6 * parts[i, INTERVAL]
                and cost > reach[k] + parts[i, DURATION] * terms[DOWNTIME] + terms[CENT]
            ):
                break
        if k < count:
            reach[k] -= parts[i, SHARE] + (parts[i, DURATION] * terms[DOWNTIME] if stop >= 0 else 0.0)
            floor = k if forced else via[k]
    for k in range(count):
        jobs[k, i] = False
    k = via[count]
    while k >= 0:
        jobs[k, i] = True
        k = via[k]
    return float(reach[count])


@leaf
def _room(stops: Table, terms: Table, visits: Table, k: int) -> float:
    """The time in visit `k`'s stop that is not booked."""
    stop = int(visits[k, STOP])
    free = stops[stop, END] - stops[stop, START] - max(0.0, stops[stop, BOOKED_WORK])
    return float(max(0.0, free) + terms[TICK])


@leaf
def _takes_room(parts: Table, booked: Flags, visits: Table, jobs: Flags, k: int, i: int) -> bool:
    return bool(jobs[k, i] and not booked[int(visits[k, STOP]), i] and parts[i, DURATION] > 0)


@leaf
def assign(
    parts: Table,
    stops: Table,
    booked: Flags,
    terms: Table,
    visits: Table,
    jobs: Flags,
    count: int,
    routes: Routes,
) -> None:
    end, barred, packing = end_date(stops, terms, visits, count), routes.barred, routes.packing
    for i in range(len(parts)):
        for k in range(count + 1):
            for back in range(REMEMBERED):
                routes.known[i, k, back] = nan
        for k in range(count):
            barred[k, i] = visits[k, STOP] >= 0 and parts[i, DURATION] > _room(stops, terms, visits, k)
        routes.cost[i] = _route(parts, booked, terms, visits, jobs, count, routes, i, end)

    for k in range(count):
        if visits[k, STOP] < 0 or visits[k, LOCKED]:
            continue
        following = k + 1
        while following < count and (visits[following, STOP] < 0 or visits[following, LOCKED]):
            following += 1
        paired = following < count and visits[following, OP] - visits[k, OP] < terms[CYCLE]
        room, more_room = (
            _room(stops, terms, visits, k),
            _room(stops, terms, visits, following) if paired else 0.0,
        )
        wanted, more_wanted = 0.0, 0.0
        for i in range(len(parts)):
            wanted += parts[i, DURATION] * _takes_room(parts, booked, visits, jobs, k, i)
            more_wanted += parts[i, DURATION] * (
                paired and _takes_room(parts, booked, visits, jobs, following, i)
            )

        rivals = 0
        for i in range(len(parts) if wanted > room or more_wanted > more_room else 0):
            uses = int(_takes_room(parts, booked, visits, jobs, k, i))
            uses += SECOND * (paired and _takes_room(parts, booked, visits, jobs, following, i))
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
                    cost = _route(parts, booked, terms, visits, jobs, count, routes, i, end)
                packing.gains[i, option] = cost
            for option in range(BOTH, -1, -1):
                packing.gains[i, option] = max(0.0, packing.gains[i, NEITHER] - packing.gains[i, option])
            barred[following if paired else count, i] = not allowed & SECOND
            enter(parts, packing, rivals, i)
            rivals += 1
        if rivals:
            pack(parts, packing, rivals, room, more_room, terms[CENT])
        for n in range(rivals):
            i = packing.rivals[n]
            barred[k, i] = not packing.choice[1, n] & FIRST
            # A part that was given this stop and not the next must keep to that, or it would crowd the next.
            if paired and packing.choice[1, n] == FIRST:
                barred[following, i] = True
            routes.cost[i] = _route(parts, booked, terms, visits, jobs, count, routes, i, end)
        # This stop is settled: a part turned away from a later one may not crowd into it.
        for i in range(len(parts)):
            barred[k, i] = not jobs[k, i]
