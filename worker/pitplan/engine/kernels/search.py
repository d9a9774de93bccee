"""Search over the visits: drop, add or move one, then let the tasks and dates adapt to it."""

from math import inf
from typing import NamedTuple

import numpy as np

from pitplan.engine.kernels import tuning
from pitplan.engine.kernels.assignment import assign
from pitplan.engine.kernels.dates import COST_MODEL, CostModels, retime
from pitplan.engine.kernels.editing import NOT_POSSIBLE, copy_schedule, drop_empty
from pitplan.engine.kernels.jit import entry, inlined, leaf
from pitplan.engine.kernels.moves import MOVE_COUNT, OPEN_OPPORTUNITY, make_move, repair
from pitplan.engine.kernels.objective import settle
from pitplan.engine.kernels.packing import OPTION_COUNT, Packing
from pitplan.engine.kernels.routes import Routes
from pitplan.engine.kernels.sharing import share_work
from pitplan.engine.kernels.tables import (
    RENEWAL,
    VISIT,
    Components,
    Flags,
    Inputs,
    Opportunities,
    Renewals,
    Schedule,
    Terms,
    Visits,
    new_rows,
)

_WEIGHINGS_A_MOVE = 60  # A move weighs each task about so often.


class Search(NamedTuple):
    """Hold the tables of one search. They are all made at its start, as a leaf may make no array."""

    best: Schedule  # the cheapest plan so far
    draft: Schedule  # the plan that is being tried
    routes: Routes  # scratch space for `assign`
    packing: Packing  # for `assign` too
    models: CostModels  # for `retime`
    renewed: Renewals  # for `settle`


class Score(NamedTuple):
    """Say how many visits `Search.best` has, and what it costs."""

    length: int
    cost: float


@entry
def improve(
    components: Components,
    opportunities: Opportunities,
    booked: Flags,
    terms: Terms,
    visits: Visits,
    tasks: Flags,
    depth: int,
) -> tuple[Visits, Flags, int, float]:
    """Search from a plan, moving its first `depth` visits. Return visits, tasks, their count and the cost.

    Later visits adapt but are not searched: they will be planned again long before they come.
    """
    inputs = Inputs(components, opportunities, booked, terms)
    n = len(components)
    count = len(visits)
    size = count + tuning.SPARE_VISITS + min(len(opportunities), tuning.OPPORTUNITIES_OPENED)
    packing = Packing(
        gains=np.empty((n, OPTION_COUNT)),
        worth=np.empty(n),
        rest=np.empty(n),
        rivals=np.empty(n, np.int64),
        tried=np.empty(n + 1, np.int64),
        trying=np.empty(n, np.int64),
        chosen=np.empty(n, np.int64),
    )
    routes = Routes(
        reach=np.empty(size + 1),
        via=np.empty(size + 1, np.int64),
        barred=np.empty((size + 1, n), np.bool_),
        cost=np.empty(n),
        known=np.empty((n, size + 1, tuning.REMEMBERED)),
        added=np.empty(size + 1),
        included=np.empty(size + 1, np.bool_),
    )
    search = Search(
        best=Schedule(new_rows(size, VISIT), np.empty((size, n), np.bool_)),
        draft=Schedule(new_rows(size, VISIT), np.empty((size, n), np.bool_)),
        routes=routes,
        packing=packing,
        models=new_rows((size + 1) * n, COST_MODEL),
        renewed=new_rows(n, RENEWAL),
    )
    copy_schedule(Schedule(visits, tasks), search.best, count)
    score = Score(count, settle(inputs, search.best, count, search.renewed))

    weighings = (n + len(terms.links) ** 2 / 8) * (count + 1) * _WEIGHINGS_A_MOVE
    score, moves_left = _try_moves(inputs, search, score, depth, tuning.EFFORT / weighings)
    breaks_a_rule = score.cost > tuning.EARLY * terms.late_cost
    if breaks_a_rule and moves_left > 0:
        score = _repair_rules(inputs, search, score)
    cost = _polish(inputs, search, score)
    return search.best.visits, search.best.tasks, score.length, cost


@leaf
def _try_moves(
    inputs: Inputs, search: Search, score: Score, depth: int, moves_left: float
) -> tuple[Score, float]:
    """Try every move in rounds, while a round saves enough. Return the score, and the moves still left."""
    terms = inputs.terms
    for _ in range(tuning.ROUNDS):
        # The plan first adapts as it is. That is done even with no moves left, and is not the round's gain.
        copy_schedule(search.best, search.draft, score.length)
        score = _adapt(inputs, search, score.length, score)
        moves_left -= 1
        cost_before = score.cost

        for move in range(MOVE_COUNT):
            k = 0
            while moves_left > 0 and k < _target_count(inputs.opportunities, move, depth, score.length):
                copy_schedule(search.best, search.draft, score.length)
                count = make_move(inputs, search.draft, score.length, move, k)
                if count != NOT_POSSIBLE:
                    moves_left -= 1
                    score = _adapt(inputs, search, count, score)
                k += 1
        gained_enough = score.cost < cost_before - tuning.ROUND_GAIN * terms.setup_cost - 1e4 * terms.cent
        if not gained_enough:
            break
    return score, moves_left


@inlined
def _target_count(opportunities: Opportunities, move: int, depth: int, count: int) -> int:
    """Return on how many opportunities or visits a move is tried. The end of the plan counts as a visit."""
    if move == OPEN_OPPORTUNITY:
        return min(tuning.OPPORTUNITIES_OPENED, len(opportunities) - 1)
    return min(depth, count + 1)


@leaf
def _repair_rules(inputs: Inputs, search: Search, score: Score) -> Score:
    """Add visits for tasks that are too soon or too late. Stay with a component while that helps.

    The moves reach only the first visits, and a rule may be broken in any.
    """
    repairs_left = tuning.REPAIRS
    i = 0
    while i < len(inputs.components) and repairs_left:
        cost_before = score.cost
        copy_schedule(search.best, search.draft, score.length)
        count = repair(inputs, search.draft, score.length, i)
        if count != NOT_POSSIBLE:
            repairs_left -= 1
            score = _adapt(inputs, search, count, score)
        if score.cost >= cost_before:
            i += 1
    return score


@leaf
def _adapt(inputs: Inputs, search: Search, count: int, best: Score) -> Score:
    """Choose the draft's tasks and its dates by turns, while that pays. Keep it whenever it beats `best`."""
    terms = inputs.terms
    draft = search.draft
    previous_cost = inf
    for _ in range(tuning.ADAPT_STEPS):
        assign(inputs, draft, count, search.routes, search.packing)
        if len(terms.links):
            share_work(inputs, draft, count, search.routes)
        count = drop_empty(draft, count)
        retime(inputs, draft, count, search.models, sweeps=1)
        cost = settle(inputs, draft, count, search.renewed)
        if cost < best.cost - terms.cent:
            best = Score(count, cost)
            copy_schedule(draft, search.best, count)

        if previous_cost == inf:
            likely_gain = tuning.FIRST_HOPE * max(terms.setup_cost, 1e7 * terms.cent)
        else:
            likely_gain = 2 * (previous_cost - cost)
        if cost - best.cost > likely_gain or likely_gain < 1e5 * terms.cent:
            break
        previous_cost = cost
    return best


@leaf
def _polish(inputs: Inputs, search: Search, score: Score) -> float:
    """Take the dates to their optimum, so that they do not depend on the search's path. Return the cost."""
    count, best_cost = score
    copy_schedule(search.best, search.draft, count)
    for _ in range(tuning.POLISH_STEPS):
        moved = retime(inputs, search.draft, count, search.models, sweeps=3)
        cost = settle(inputs, search.draft, count, search.renewed)
        if cost <= best_cost + inputs.terms.cent:
            best_cost = cost
            copy_schedule(search.draft, search.best, count)
        if moved < 1e4 * inputs.terms.tick:
            break
    return best_cost
