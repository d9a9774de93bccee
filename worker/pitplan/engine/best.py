"""Plan by the `best` method: share out the set-up, run the recursion, then search over tasks and dates."""

from math import exp, inf
from typing import NamedTuple

import numpy as np

from pitplan.engine.clocked import ClockedProblem, StandingVisit
from pitplan.engine.kernels import tuning
from pitplan.engine.kernels.recursion import group_tasks
from pitplan.engine.kernels.search import improve
from pitplan.engine.kernels.tables import VISIT, Flags, Terms, Visits, as_array, new_rows
from pitplan.engine.kernels.timeline import op_from_now
from pitplan.engine.kernels.waiting import hold_first_visit
from pitplan.engine.layout import Layout, with_shares
from pitplan.engine.problem import LikelyOpportunities


class Solution(NamedTuple):
    """Hold a plan as the kernels' tables, and what the search takes it to cost."""

    visits: Visits
    tasks: Flags
    cost: float


def plan(problem: ClockedProblem, layout: Layout) -> Solution:
    """Return the cheapest plan found, cut to the visits that are reported."""
    terms = _search_terms(problem, layout)
    solution = _plan_afresh(layout, terms)
    if _breaks_a_rule(solution, terms):
        shorter = _plan_with_shorter_horizon(layout, terms)
        if shorter:
            terms, solution = shorter
    if problem.standing:
        steady = _plan_around_standing(problem, layout, terms, solution)
        if steady and _is_worth_keeping(problem, terms, steady, solution):
            solution = steady

    visits, tasks, cost = solution
    count = _count_to_report(layout, visits, tasks)
    if problem.likely and count and _first_visit_may_wait(layout, visits):
        worth = _worth_of_waiting(problem.likely, problem.downtime_cost, layout, tasks)
        visits = hold_first_visit(
            layout.components, layout.opportunities, layout.booked, terms, visits, tasks, worth
        )
    return Solution(as_array(visits)[:count], tasks[:count], cost)


def _search_terms(problem: ClockedProblem, layout: Layout) -> Terms:
    """Price the components with shared set-ups, and return the terms that the search works to."""
    terms = with_shares(problem, layout, layout.components)
    # Work that passes up an opportunity may yet catch a later one, so each is worth less than its downtime.
    downtime_cost = terms.downtime_cost * (1 - _discount(problem, layout) * _likely_cover(problem, layout))
    # Limits must hold as far as visits are reported.
    horizon = min(terms.lookahead, max(terms.horizon, layout.terms.horizon))
    return terms._replace(downtime_cost=downtime_cost, horizon=horizon)


def _count_to_report(layout: Layout, visits: Visits, tasks: Flags) -> int:
    """Count the visits to report: enough for every booking, and for each component in the horizon once."""
    horizon = layout.terms.horizon + layout.terms.tick
    columns = as_array(visits)
    is_booking = as_array(layout.opportunities)["booked_work"][columns["opportunity"]] >= 0
    needed = (columns["op"] <= horizon) | is_booking

    alone = as_array(layout.alone)
    must_appear = tasks.any(axis=0) & ((alone["first_due"] <= horizon) | alone["first_on_calendar"])
    if must_appear.any():
        first_visit_of = tasks.argmax(axis=0)
        needed[first_visit_of[must_appear].max()] = True
    if not needed.any():
        return 0
    return int(np.flatnonzero(needed)[-1]) + 1


# Searching.


def _plan_afresh(layout: Layout, terms: Terms) -> Solution:
    """Run the recursion, and search from its plan."""
    columns = as_array(layout.components)
    limit_sets_an_interval = (np.minimum(columns["limit"], columns["limit_cal"]) <= columns["interval"]).any()
    width = tuning.BEAM_WITH_LIMITS if limit_sets_an_interval else 1
    visits, tasks = group_tasks(
        layout.components, layout.opportunities, layout.booked, terms, strict=False, width=width
    )
    _pin_visits_in_lay_ups(layout, terms, visits)
    return _search(layout, terms, visits, tasks)


def _pin_visits_in_lay_ups(layout: Layout, terms: Terms, visits: Visits) -> None:
    """Tie each ordinary visit that starts with a piece of a lay-up to that piece.

    The search dates an ordinary visit by the operating clock, which stands still in a lay-up.
    """
    dates = as_array(visits)["cal"]
    used = as_array(visits)["opportunity"]
    for o, piece in enumerate(layout.pieces):
        takes_ordinary_visit = piece.id is None and piece.room == inf and layout.opportunities[o].usable
        if takes_ordinary_visit and o not in used:
            starting_here = np.flatnonzero((used < 0) & (abs(dates - piece.start) <= terms.tick))
            if len(starting_here):
                used[starting_here[0]] = o


def _search(layout: Layout, terms: Terms, visits: Visits, tasks: Flags) -> Solution:
    visits, tasks, count, cost = improve(
        layout.components, layout.opportunities, layout.booked, terms, visits, tasks, tuning.SEARCH_DEPTH
    )
    return Solution(as_array(visits)[:count], tasks[:count], cost)


def _breaks_a_rule(solution: Solution, terms: Terms) -> bool:
    """Tell by the cost, as even work that is too soon costs more than any sound plan."""
    return solution.cost > tuning.EARLY * terms.late_cost


def _plan_with_shorter_horizon(layout: Layout, terms: Terms) -> tuple[Terms, Solution] | None:
    """Halve the horizon until a plan keeps its rules. Return it with its terms, or None if none does.

    To meet a window that is years off, the search may spoil the near visits.
    """
    longest_period = as_array(layout.components)["period"].max()
    if layout.booked.any() or not longest_period:
        return None
    while terms.horizon / 2 >= 2 * longest_period:
        half = terms.horizon / 2
        terms = terms._replace(horizon=half, lookahead=terms.lookahead - half)
        solution = _plan_afresh(layout, terms)
        if not _breaks_a_rule(solution, terms):
            return terms, solution
    return None


# Opportunities that are not announced yet.


def _discount(problem: ClockedProblem, layout: Layout) -> float:
    """Return the share of an opportunity's worth to give up, if later ones were sure to take the work.

    It is larger where they are frequent and one is expected before anything is due, as there is no hurry.
    """
    if not problem.likely:
        return tuning.LIKELY_DISCOUNT
    starts = [piece.start for piece in layout.pieces if piece.end > piece.start]
    if starts:
        first_due = as_array(layout.components)["first_due"].min()
        last_announced = op_from_now(layout.opportunities, float(starts[-1]))
        if first_due - last_announced > problem.likely.gap:
            return max(tuning.LIKELY_DISCOUNT, 1 - tuning.FREQUENT * problem.likely.gap / layout.terms.cycle)
    return tuning.LIKELY_DISCOUNT


def _likely_cover(problem: ClockedProblem, layout: Layout) -> float:
    """Return how far opportunities still to be announced can be counted on to take the work, from 0 to 1."""
    cycle = layout.terms.cycle
    if problem.likely:
        gap = problem.likely.gap
        duration = problem.likely.duration
    else:
        # With nothing said of them, a vehicle that has an opportunity is taken to have more like it.
        rooms = _unbooked_rooms(layout)
        if not rooms:
            return 0.0
        gap = tuning.ASSUMED_GAP * cycle
        duration = max(rooms)

    durations = as_array(layout.alone)["duration"]
    work_rates = durations / as_array(layout.alone)["interval"]
    if not work_rates.any():
        return 0.0
    share_that_fits = min(work_rates[durations <= duration].sum(), duration / gap) / work_rates.sum()
    chance_in_a_cycle = 1 - exp(-cycle / gap)
    return float(share_that_fits * chance_in_a_cycle)


def _unbooked_rooms(layout: Layout) -> list[float]:
    """Return how much work each announced opportunity with no booking can take."""
    return [
        piece.end - piece.start if piece.room is None else piece.room
        for piece in layout.pieces
        if piece.id is not None and not piece.booked
    ]


def _first_visit_may_wait(layout: Layout, visits: Visits) -> bool:
    """Tell whether the first visit is beyond all announced opportunities. Those are weighed already."""
    first = as_array(visits)[0]
    if first["opportunity"] >= 0:
        return False
    return not any(piece.id for piece in layout.pieces[first["next_opportunity"] :])


def _worth_of_waiting(
    likely: LikelyOpportunities, downtime_cost: float, layout: Layout, tasks: Flags
) -> float:
    """Return the downtime that the first visit may save for each unit of time that it waits."""
    durations = as_array(layout.components)["duration"][tasks[0]]
    work_that_fits = min(likely.duration, float(durations[durations <= likely.duration].sum()))
    return tuning.WAITING_WEIGHT * work_that_fits * downtime_cost / likely.gap


# Keeping the visits that have been published.


def _is_worth_keeping(problem: ClockedProblem, terms: Terms, steady: Solution, fresh: Solution) -> bool:
    """Tell whether the plan that keeps the standing visits costs little more than the fresh one."""
    if _starts_in_new_opportunity(fresh, steady):
        distance = 0.0  # An opportunity that turns up is news, not noise.
    else:
        # Holding a distant visit costs nothing: it is weighed again as it comes nearer.
        distance = min(1.0, max(0.0, problem.standing[0].start) / terms.cycle)
    margin = (tuning.STANDING_MARGIN + distance) * problem.setup_cost + 1e6 * terms.cent
    return steady.cost <= fresh.cost + margin


def _starts_in_new_opportunity(fresh: Solution, steady: Solution) -> bool:
    if len(fresh.visits) == 0:
        return False
    first = int(as_array(fresh.visits)["opportunity"][0])
    return first >= 0 and first not in as_array(steady.visits)["opportunity"]


def _plan_around_standing(
    problem: ClockedProblem, layout: Layout, terms: Terms, fresh: Solution
) -> Solution | None:
    """Return the best plan that begins with the standing visits. None if `fresh` does, or if none can."""
    standing = _standing_tables(problem, layout)
    if standing is None:
        return None
    visits, tasks = standing
    if _begins_with(fresh, visits, tasks):
        return None
    visits, tasks = _followed_by_rest_of(fresh, visits, tasks, layout, terms)
    steady = _search(layout, terms, visits, tasks)
    if _repeats_one_off_work(layout, steady, fresh):
        return None
    return steady


def _standing_tables(problem: ClockedProblem, layout: Layout) -> tuple[Visits, Flags] | None:
    """Return the standing visits, locked, and their tasks. None if one has lost its opportunity."""
    count = len(problem.standing)
    visits = new_rows(count, VISIT)
    tasks = np.zeros((count, len(layout.names)), np.bool_)
    for k, visit in enumerate(problem.standing):
        o = _piece_for(visit, layout)
        if o < 0 and visit.opportunity is not None:
            return None
        visits[k].op = op_from_now(layout.opportunities, float(visit.start))
        visits[k].opportunity = o
        visits[k].locked = True
        renewed = problem.links.renewed_by(visit.components)
        tasks[k] = [name in renewed for name in layout.names]
    return visits, tasks


def _piece_for(visit: StandingVisit, layout: Layout) -> int:
    """Return the nearest usable piece of the visit's opportunity, or of the lay-up that it is in; or -1."""
    candidates = []
    for o, piece in enumerate(layout.pieces):
        if piece.id != visit.opportunity or not layout.opportunities[o].usable:
            continue
        if visit.opportunity is not None or piece.start <= visit.start < piece.end:
            candidates.append(o)
    return min(candidates, key=lambda o: abs(layout.pieces[o].start - visit.start), default=-1)


def _begins_with(solution: Solution, visits: Visits, tasks: Flags) -> bool:
    """Tell whether the solution's first visits have these tasks and opportunities, whatever their dates."""
    count = len(visits)
    if not np.array_equal(tasks, solution.tasks[:count]):
        return False
    return np.array_equal(as_array(visits)["opportunity"], as_array(solution.visits)["opportunity"][:count])


def _followed_by_rest_of(
    fresh: Solution, visits: Visits, tasks: Flags, layout: Layout, terms: Terms
) -> tuple[Visits, Flags]:
    """Add the visits of `fresh` that use other opportunities, or come well after `visits`. Sort them all."""
    fresh_visits = as_array(fresh.visits)
    is_ordinary = fresh_visits["opportunity"] < 0
    is_taken = np.isin(fresh_visits["opportunity"], as_array(visits)["opportunity"])
    is_later = fresh_visits["op"] > visits[-1].op + terms.cycle / 3
    rest = np.where(is_ordinary, is_later, ~is_taken)

    all_visits = np.concatenate([as_array(visits), fresh_visits[rest]], dtype=VISIT)
    all_tasks = np.vstack([tasks, fresh.tasks[rest]])
    all_tasks |= layout.booked[all_visits["opportunity"]]
    order = np.argsort(all_visits["op"], kind="stable")
    return all_visits[order], all_tasks[order]


def _repeats_one_off_work(layout: Layout, steady: Solution, fresh: Solution) -> bool:
    """Tell whether one-off work came from both sets of visits. It may be free, so no price prevents that."""
    columns = as_array(layout.components)
    is_one_off = np.isinf(columns["interval"]) & (columns["included_by"] == 0)
    times_allowed = fresh.tasks.sum(axis=0).clip(1)
    is_repeated = steady.tasks.sum(axis=0) > times_allowed
    return bool(is_repeated[is_one_off].any())
