"""Given the dates, which visits each part should use.

Alone, that is a shortest path through the visits. Parts meet only in a stop that cannot hold them all,
and there a knapsack decides.
"""

from math import inf
from typing import NamedTuple

from pitplan.engine.kernels import lives
from pitplan.engine.kernels.jit import leaf
from pitplan.engine.kernels.objective import end_date, open_life
from pitplan.engine.kernels.tables import (
    BOOKED_WORK,
    CAL,
    CENT,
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

KNAPSACK_STEPS = 2000


class Routes(NamedTuple):
    """Room to work in."""

    reach: Table  # [k]: the cheapest way to a renewal in visit k
    via: Indexes
    barred: Flags  # [k, i]
    cost: Table  # [i]
    gain: Table  # [i]: what the stop in question is worth to the part
    rivals: Indexes
    taken: Flags  # [0] the choice being tried, [1] the best one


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
            if k == count:
                cost = before + open_life(parts, terms, i, op, cal, end)
            else:
                cost = before + lives.penalty(parts, i, op, cal, visits[k, OP], visits[k, CAL])
                cost += lives.lateness(terms, lives.overrun(parts, i, op, cal, visits[k, OP], visits[k, CAL]))
            if cost < reach[k] - terms[CENT]:
                reach[k], via[k] = cost, j
            elif (
                k < count
                and visits[k, OP] - op < 0.6 * parts[i, INTERVAL]
                and cost > reach[k] + parts[i, DURATION] * terms[DOWNTIME]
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
def _pack(parts: Table, routes: Routes, rivals: int, room: float) -> None:
    """Branch and bound over `routes.rivals`, which are sorted by gain per hour."""
    taken, best, gain, n = routes.taken, -1.0, 0.0, 0
    for _ in range(KNAPSACK_STEPS):
        while n < rivals:
            i = routes.rivals[n]
            if parts[i, DURATION] > 0 and gain + room * routes.gain[i] / parts[i, DURATION] <= best:
                break
            taken[0, n] = parts[i, DURATION] <= room
            if taken[0, n]:
                gain, room = gain + routes.gain[i], room - parts[i, DURATION]
            n += 1
        if n == rivals and gain > best:
            best = gain
            for m in range(rivals):
                taken[1, m] = taken[0, m]
        while n > 0 and not taken[0, n - 1]:
            n -= 1
        if n == 0:
            return
        i = routes.rivals[n - 1]
        taken[0, n - 1] = False
        gain, room = gain - routes.gain[i], room + parts[i, DURATION]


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
    end = end_date(stops, terms, visits, count)
    for i in range(len(parts)):
        for k in range(count):
            stop = int(visits[k, STOP])
            routes.barred[k, i] = stop >= 0 and parts[i, DURATION] > _room(stops, terms, stop)
        routes.cost[i] = _route(parts, booked, terms, visits, jobs, count, routes, i, end)

    for k in range(count):
        stop = int(visits[k, STOP])
        if stop < 0 or visits[k, LOCKED]:
            continue
        room, wanted = _room(stops, terms, stop), 0.0
        for i in range(len(parts)):
            wanted += parts[i, DURATION] if jobs[k, i] and not booked[stop, i] else 0.0
        if wanted > room:
            rivals = 0
            for i in range(len(parts)):
                if not jobs[k, i] or booked[stop, i] or parts[i, DURATION] == 0:
                    continue
                routes.barred[k, i] = True
                without = _route(parts, booked, terms, visits, jobs, count, routes, i, end)
                routes.gain[i], routes.cost[i] = max(0.0, without - routes.cost[i]), without
                at = rivals
                while at > 0 and _worth(parts, routes, routes.rivals[at - 1]) < _worth(parts, routes, i):
                    routes.rivals[at] = routes.rivals[at - 1]
                    at -= 1
                routes.rivals[at] = i
                rivals += 1
            _pack(parts, routes, rivals, room)
            for n in range(rivals):
                if routes.taken[1, n]:
                    i = routes.rivals[n]
                    routes.barred[k, i] = False
                    routes.cost[i] = _route(parts, booked, terms, visits, jobs, count, routes, i, end)
        # This stop is settled: a part turned away from a later one may not crowd into it.
        for i in range(len(parts)):
            routes.barred[k, i] = not jobs[k, i]


@leaf
def _room(stops: Table, terms: Table, stop: int) -> float:
    return max(
        0.0, float(stops[stop, END] - stops[stop, START] - max(0.0, stops[stop, BOOKED_WORK]))
    ) + float(terms[TICK])


@leaf
def _worth(parts: Table, routes: Routes, i: int) -> float:
    return float(routes.gain[i] / parts[i, DURATION])
