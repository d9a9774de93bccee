"""Local search over the visits: drop, add or move one, then let jobs and dates adapt to it."""

from math import inf
from typing import NamedTuple

import numpy as np

from pitplan.engine.kernels.assignment import REMEMBERED, Routes, assign
from pitplan.engine.kernels.dates import SPAN_COLUMNS, retime
from pitplan.engine.kernels.jit import entry, leaf
from pitplan.engine.kernels.objective import copy_visit, drop_empty, settle
from pitplan.engine.kernels.packing import GAIN_COLUMNS, Packing
from pitplan.engine.kernels.tables import (
    BOOKED_WORK,
    CAL,
    CENT,
    CYCLE,
    LOCKED,
    LOOKAHEAD,
    NEXT_STOP,
    OP,
    RESUME,
    SETUP,
    START,
    STOP,
    TICK,
    USABLE,
    VISIT_COLUMNS,
    Flags,
    Table,
)
from pitplan.engine.kernels.timeline import date_at, op_at, position_before

STAY, DROP, ADD, EARLIER, LATER, MERGE, TO_STOP_BEFORE, TO_STOP_AFTER, ADD_BEFORE, ADD_AFTER, OPEN_STOP = (
    range(11)
)
SPARE_VISITS = 8
ROUNDS = 4
STOPS_OPENED = 12


class Draft(NamedTuple):
    visits: Table
    jobs: Flags
    routes: Routes
    spans: Table
    renewed: Table


@leaf
def _insert(stops: Table, terms: Table, draft: Draft, count: int, stop: int, at: float) -> int:
    """Add an empty visit in `stop`, or else at operating time `at`. Return the new count, or -1."""
    visits = draft.visits
    if count + 1 >= len(visits):
        return -1
    k = 0
    while k < count and (visits[k, NEXT_STOP] <= stop if stop >= 0 else visits[k, OP] <= at + terms[TICK]):
        k += 1
    if stop >= 0 and (not stops[stop, USABLE] or (k < count and visits[k, STOP] == stop)):
        return -1
    w, op, cal = position_before(visits, k)
    date = max(cal, stops[stop, START]) if stop >= 0 else date_at(stops, w, op, cal, at - terms[TICK] / 2)
    for later in range(count, k, -1):
        copy_visit(visits, draft.jobs, later - 1, visits, draft.jobs, later)
    visits[k, OP], visits[k, CAL], visits[k, RESUME] = op_at(stops, w, op, cal, date), date, date
    while stops[w, START] < date - terms[TICK]:
        w += 1
    visits[k, STOP], visits[k, NEXT_STOP], visits[k, LOCKED] = stop, w, 0.0
    return count + 1


@leaf
def _move(stops: Table, terms: Table, draft: Draft, count: int, move: int, k: int) -> int:
    """Change visit `k`, or open stop `k`. Return the new count, or -1 where the move does not apply."""
    visits = draft.visits
    if move == STAY:
        return count
    if move == OPEN_STOP:
        return _insert(stops, terms, draft, count, k, 0.0)
    before = visits[k - 1, OP] if k else 0.0
    if k == count:
        return _insert(stops, terms, draft, count, -1, (before + terms[LOOKAHEAD]) / 2) if move == ADD else -1
    at, stop, ahead = visits[k, OP], int(visits[k, STOP]), int(visits[k, NEXT_STOP])
    if move == ADD:
        return (
            _insert(stops, terms, draft, count, -1, (before + at) / 2)
            if at - before > 0.6 * terms[CYCLE]
            else -1
        )
    if move in (ADD_BEFORE, ADD_AFTER):  # for what does not fit in a stop
        beside = at + (0.2 if move == ADD_AFTER else -0.2) * terms[CYCLE]
        return _insert(stops, terms, draft, count, -1, max(0.0, beside)) if stop >= 0 else -1
    if visits[k, LOCKED] or (stop >= 0 and stops[stop, BOOKED_WORK] >= 0):
        return -1
    after = visits[k + 1, OP] if k + 1 < count else at + terms[CYCLE]
    gone = 1
    if move == MERGE:
        if k + 1 == count or stop >= 0 or visits[k + 1, STOP] >= 0 or after - at > 1.1 * terms[CYCLE]:
            return -1
        gone = 2
    for later in range(k + gone, count):
        copy_visit(visits, draft.jobs, later, visits, draft.jobs, later - gone)
    count -= gone
    if move == DROP:
        return count
    if move == MERGE:
        return _insert(stops, terms, draft, count, -1, (at + after) / 2)
    if move in (EARLIER, LATER):
        # Far enough to cross a neighbour that it is pressed against, as dates alone never change the order.
        gap = max(at - before if move == EARLIER else after - at, 0.5 * terms[CYCLE])
        return _insert(stops, terms, draft, count, -1, max(0.0, at + (0.3 if move == LATER else -0.3) * gap))
    target = ahead if move == TO_STOP_AFTER else (stop if stop >= 0 else ahead) - 1
    if not 0 <= target < len(stops) - 1:
        return -1
    if abs(op_at(stops, 0, 0.0, 0.0, stops[target, START]) - at) > 1.2 * terms[CYCLE]:
        return -1
    return _insert(stops, terms, draft, count, target, 0.0)


@leaf
def _adapt(
    parts: Table,
    stops: Table,
    booked: Flags,
    terms: Table,
    draft: Draft,
    count: int,
    visits: Table,
    jobs: Flags,
    best_count: int,
    best: float,
) -> tuple[int, float]:
    """Alternate jobs and dates while that pays. Keep the result if it beats `best`."""
    previous = inf
    for _ in range(6):
        assign(parts, stops, booked, terms, draft.visits, draft.jobs, count, draft.routes)
        count = drop_empty(draft.visits, draft.jobs, count)
        retime(parts, stops, terms, draft.visits, draft.jobs, count, draft.spans, 1)
        cost = settle(parts, stops, terms, draft.visits, draft.jobs, count, draft.renewed)
        if cost < best - terms[CENT]:
            best_count, best = count, cost
            for k in range(count):
                copy_visit(draft.visits, draft.jobs, k, visits, jobs, k)
        hope = 0.3 * max(terms[SETUP], 1e7 * terms[CENT]) if previous == inf else 2 * (previous - cost)
        if cost - best > hope or hope < 1e5 * terms[CENT]:
            break
        previous = cost
    return best_count, best


@leaf
def _polish(
    parts: Table,
    stops: Table,
    terms: Table,
    draft: Draft,
    visits: Table,
    jobs: Flags,
    count: int,
    best: float,
) -> float:
    """Take the dates to their optimum, so that they do not depend on the path of the search."""
    for k in range(count):
        copy_visit(visits, jobs, k, draft.visits, draft.jobs, k)
    for _ in range(12):
        moved = retime(parts, stops, terms, draft.visits, draft.jobs, count, draft.spans, 3)
        cost = settle(parts, stops, terms, draft.visits, draft.jobs, count, draft.renewed)
        if cost <= best + terms[CENT]:
            best = cost
            for k in range(count):
                copy_visit(draft.visits, draft.jobs, k, visits, jobs, k)
        if moved < 1e4 * terms[TICK]:
            break
    return best


@entry
def improve(
    parts: Table, stops: Table, booked: Flags, terms: Table, start: Table, start_jobs: Flags, depth: int
) -> tuple[Table, Flags, int, float]:
    """Search from a plan, moving its first `depth` visits. Return visits, jobs, their count and the cost.

    Later visits adapt but are not searched: they will be planned again long before they come.
    """
    n, count = len(parts), len(start)
    size = count + SPARE_VISITS + min(len(stops), STOPS_OPENED)
    visits, jobs = np.empty((size, VISIT_COLUMNS)), np.empty((size, n), np.bool_)
    packing = Packing(
        np.empty((n, GAIN_COLUMNS)),
        np.empty(n, np.int64),
        np.empty(n + 1, np.int64),
        np.empty((2, n), np.int64),
    )
    routes = Routes(
        np.empty(size + 1),
        np.empty(size + 1, np.int64),
        np.empty((size + 1, n), np.bool_),
        np.empty(n),
        packing,
        np.empty((n, size + 1, REMEMBERED)),
    )
    draft = Draft(
        np.empty((size, VISIT_COLUMNS)),
        np.empty((size, n), np.bool_),
        routes,
        np.empty(((size + 1) * n, SPAN_COLUMNS)),
        np.empty((n, 2)),
    )
    for k in range(count):
        copy_visit(start, start_jobs, k, visits, jobs, k)
    best = settle(parts, stops, terms, visits, jobs, count, draft.renewed)

    for _ in range(ROUNDS):
        before = best
        for move in range(OPEN_STOP + 1):
            targets = 1 if move == STAY else min(STOPS_OPENED, len(stops) - 1) if move == OPEN_STOP else depth
            for k in range(targets):
                if move != OPEN_STOP and k > count:
                    break
                for each in range(count):
                    copy_visit(visits, jobs, each, draft.visits, draft.jobs, each)
                moved = _move(stops, terms, draft, count, move, k)
                if moved >= 0:
                    count, best = _adapt(parts, stops, booked, terms, draft, moved, visits, jobs, count, best)
            if move == STAY:
                before = best
        if not best < before - 0.02 * terms[SETUP] - 1e4 * terms[CENT]:
            break
    return visits, jobs, count, _polish(parts, stops, terms, draft, visits, jobs, count, best)
