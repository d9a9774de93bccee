"""Local search over the visits: drop, add or move one, then let tasks and dates adapt to it."""

from math import inf

import numpy as np

from pitplan.engine.kernels import tuning
from pitplan.engine.kernels.assignment import assign
from pitplan.engine.kernels.dates import LIFE, retime
from pitplan.engine.kernels.jit import entry, leaf
from pitplan.engine.kernels.moves import OPEN_OPPORTUNITY, STAY, Draft, make_move, mend
from pitplan.engine.kernels.objective import copy_visit, drop_empty, settle
from pitplan.engine.kernels.packing import Packing
from pitplan.engine.kernels.routes import Routes
from pitplan.engine.kernels.sharing import share_work
from pitplan.engine.kernels.tables import (
    RENEWAL,
    VISIT,
    Components,
    Flags,
    Opportunities,
    Terms,
    Visits,
    new_rows,
)


@leaf
def _adapt(
    components: Components,
    opportunities: Opportunities,
    booked: Flags,
    terms: Terms,
    draft: Draft,
    count: int,
    visits: Visits,
    tasks: Flags,
    best_count: int,
    best: float,
) -> tuple[int, float]:
    """Alternate tasks and dates while that pays. Keep the result if it beats `best`."""
    previous = inf
    for _ in range(tuning.ADAPT_STEPS):
        assign(components, opportunities, booked, terms, draft.visits, draft.tasks, count, draft.routes)
        if len(terms.links):
            share_work(
                components, opportunities, booked, terms, draft.visits, draft.tasks, count, draft.routes
            )
        count = drop_empty(draft.visits, draft.tasks, count)
        retime(components, opportunities, terms, draft.visits, draft.tasks, count, draft.spans, 1)
        cost = settle(
            components, opportunities, booked, terms, draft.visits, draft.tasks, count, draft.renewed
        )
        if cost < best - terms.cent:
            best_count, best = count, cost
            for k in range(count):
                copy_visit(draft.visits, draft.tasks, k, visits, tasks, k)
        hope = (
            tuning.FIRST_HOPE * max(terms.setup_cost, 1e7 * terms.cent)
            if previous == inf
            else 2 * (previous - cost)
        )
        if cost - best > hope or hope < 1e5 * terms.cent:
            break
        previous = cost
    return best_count, best


@leaf
def _polish(
    components: Components,
    opportunities: Opportunities,
    booked: Flags,
    terms: Terms,
    draft: Draft,
    visits: Visits,
    tasks: Flags,
    count: int,
    best: float,
) -> float:
    """Take the dates to their optimum, so that they do not depend on the path of the search."""
    for k in range(count):
        copy_visit(visits, tasks, k, draft.visits, draft.tasks, k)
    for _ in range(tuning.POLISH_STEPS):
        moved = retime(components, opportunities, terms, draft.visits, draft.tasks, count, draft.spans, 3)
        cost = settle(
            components, opportunities, booked, terms, draft.visits, draft.tasks, count, draft.renewed
        )
        if cost <= best + terms.cent:
            best = cost
            for k in range(count):
                copy_visit(draft.visits, draft.tasks, k, visits, tasks, k)
        if moved < 1e4 * terms.tick:
            break
    return best


@entry
def improve(
    components: Components,
    opportunities: Opportunities,
    booked: Flags,
    terms: Terms,
    start: Visits,
    start_tasks: Flags,
    depth: int,
) -> tuple[Visits, Flags, int, float]:
    """Search from a plan, moving its first `depth` visits. Return visits, tasks, their count and the cost.

    Later visits adapt but are not searched: they will be planned again long before they come.
    """
    n, count = len(components), len(start)
    size = count + tuning.SPARE_VISITS + min(len(opportunities), tuning.OPPORTUNITIES_OPENED)
    visits, tasks = new_rows(size, VISIT), np.empty((size, n), np.bool_)
    packing = Packing(
        np.empty((n, 4)),
        np.empty(n),
        np.empty(n),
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
        np.empty((n, size + 1, tuning.REMEMBERED)),
        np.empty(size + 1),
        np.empty(size + 1, np.bool_),
    )
    draft = Draft(
        new_rows(size, VISIT),
        np.empty((size, n), np.bool_),
        routes,
        new_rows((size + 1) * n, LIFE),
        new_rows(n, RENEWAL),
    )
    for k in range(count):
        copy_visit(start, start_tasks, k, visits, tasks, k)
    best = settle(components, opportunities, booked, terms, visits, tasks, count, draft.renewed)

    moves_left = tuning.EFFORT / (
        (n + len(terms.links) ** 2 / 8) * (count + 1) * 60
    )  # A move weighs each task about so often.
    for _ in range(tuning.ROUNDS):
        before = best
        for move in range(OPEN_OPPORTUNITY + 1):
            targets = (
                1
                if move == STAY
                else min(tuning.OPPORTUNITIES_OPENED, len(opportunities) - 1)
                if move == OPEN_OPPORTUNITY
                else depth
            )
            for k in range(targets):
                if (move != OPEN_OPPORTUNITY and k > count) or (move != STAY and moves_left <= 0):
                    break
                for each in range(count):
                    copy_visit(visits, tasks, each, draft.visits, draft.tasks, each)
                moved = make_move(components, opportunities, terms, draft, count, move, k)
                if moved >= 0:
                    moves_left -= 1
                    count, best = _adapt(
                        components, opportunities, booked, terms, draft, moved, visits, tasks, count, best
                    )
            if move == STAY:
                before = best
        if not best < before - tuning.ROUND_GAIN * terms.setup_cost - 1e4 * terms.cent:
            break
    # The moves reach only the first visits, and a rule may be broken in any.
    i, mends_left = 0, tuning.MENDS if best > tuning.EARLY * terms.late and moves_left > 0 else 0
    while i < n and mends_left:
        before = best
        for each in range(count):
            copy_visit(visits, tasks, each, draft.visits, draft.tasks, each)
        moved = mend(components, opportunities, terms, draft, count, i)
        if moved >= 0:
            mends_left -= 1
            count, best = _adapt(
                components, opportunities, booked, terms, draft, moved, visits, tasks, count, best
            )
        i += best >= before
    return (
        visits,
        tasks,
        count,
        _polish(components, opportunities, booked, terms, draft, visits, tasks, count, best),
    )
