"""The `best` method: set-up shares, then the recursion, then a search over tasks and dates."""

from math import exp, inf
from typing import NamedTuple

import numpy as np

from pitplan.engine.clocked import ClockedProblem
from pitplan.engine.kernels import tuning
from pitplan.engine.kernels.recursion import group
from pitplan.engine.kernels.search import improve
from pitplan.engine.kernels.tables import (
    VISIT,
    Flags,
    Terms,
    Visits,
    new_rows,
    whole,
)
from pitplan.engine.kernels.timeline import op_from_now
from pitplan.engine.kernels.waiting import hold_first_visit
from pitplan.engine.layout import Layout, with_shares


class Found(NamedTuple):
    """A plan, and what the search takes it to cost."""

    visits: Visits
    tasks: Flags
    cost: float


def plan(problem: ClockedProblem, layout: Layout) -> Found:
    terms = with_shares(problem, layout, layout.components)
    # Work that passes up an opportunity may yet catch a later one, so each is worth less than its downtime.
    worth = terms.downtime_cost * (1 - _discount(problem, layout) * _likely_cover(problem, layout))
    # Limits must hold as far as visits are reported.
    horizon = min(terms.lookahead, max(terms.horizon, layout.terms.horizon))
    terms = terms._replace(downtime_cost=worth, horizon=horizon)
    found = _afresh(layout, terms)
    if _breaks_a_rule(found, terms):
        terms, found = _nearer(layout, terms) or (terms, found)
    if problem.standing and (kept := _with_standing(problem, layout, terms, found)):
        # Holding a distant visit costs nothing: it is weighed again as it comes nearer.
        distance = min(1.0, max(0.0, problem.standing[0].start) / terms.cycle)
        if set(whole(found.visits)["opportunity"][:1]) - {-1, *whole(kept.visits)["opportunity"]}:
            distance = 0.0  # An opportunity that turns up is news, not noise.
        margin = (tuning.STANDING_MARGIN + distance) * problem.setup_cost + 1e6 * terms.cent
        found = kept if kept.cost <= found.cost + margin else found

    visits, tasks, _ = found
    count = _needed(layout, visits, tasks)
    # Announced opportunities are weighed already. Only beyond them is there anything to wait for.
    if (
        problem.likely
        and count
        and whole(visits)["opportunity"][0] < 0
        and not any(piece.id for piece in layout.pieces[whole(visits)["next_opportunity"][0] :])
    ):
        durations = whole(layout.components)["duration"][tasks[0]]
        work = min(problem.likely.duration, float(durations[durations <= problem.likely.duration].sum()))
        worth = tuning.WAITING_WEIGHT * work * problem.downtime_cost / problem.likely.gap
        visits = hold_first_visit(
            layout.components, layout.opportunities, layout.booked, terms, visits, tasks, worth
        )
    return Found(whole(visits)[:count], tasks[:count], found.cost)


def _afresh(layout: Layout, terms: Terms) -> Found:
    columns = whole(layout.components)
    limited = (np.minimum(columns["limit"], columns["limit_cal"]) <= columns["interval"]).any()
    beam = tuning.BEAM_WITH_LIMITS if limited else 1
    visits, tasks = group(layout.components, layout.opportunities, layout.booked, terms, False, beam)
    # The search dates a visit by the operating clock, which stands still in a lay-up. So name its piece.
    dates, used = whole(visits)["cal"], whole(visits)["opportunity"]
    for o, piece in enumerate(layout.pieces):
        if piece.id is None and piece.room == inf and layout.opportunities[o].usable and o not in used:
            used[np.flatnonzero((used < 0) & (abs(dates - piece.start) <= terms.tick))[:1]] = o
    return _search(layout, terms, visits, tasks)


def _breaks_a_rule(found: Found, terms: Terms) -> bool:
    return found.cost > tuning.EARLY * terms.late


def _nearer(layout: Layout, terms: Terms) -> tuple[Terms, Found] | None:
    """A sound plan that ends sooner. To meet a window years off, the search may spoil the near visits."""
    period = 0.0 if layout.booked.any() else whole(layout.components)["period"].max()
    while period and (cut := terms.horizon / 2) >= 2 * period:
        terms = terms._replace(horizon=cut, lookahead=terms.lookahead - cut)
        if not _breaks_a_rule(found := _afresh(layout, terms), terms):
            return terms, found
    return None


def _search(layout: Layout, terms: Terms, visits: Visits, tasks: Flags) -> Found:
    visits, tasks, count, cost = improve(
        layout.components, layout.opportunities, layout.booked, terms, visits, tasks, tuning.SEARCH_DEPTH
    )
    return Found(whole(visits)[:count], tasks[:count], cost)


def _discount(problem: ClockedProblem, layout: Layout) -> float:
    """Where opportunities are frequent, and one is expected before anything is due, there is no hurry."""
    if problem.likely and (starts := [piece.start for piece in layout.pieces if piece.end > piece.start]):
        slack = whole(layout.components)["first_due"].min() - op_from_now(
            layout.opportunities, float(starts[-1])
        )
        if slack > problem.likely.gap:
            return max(tuning.LIKELY_DISCOUNT, 1 - tuning.FREQUENT * problem.likely.gap / layout.terms.cycle)
    return tuning.LIKELY_DISCOUNT


def _likely_cover(problem: ClockedProblem, layout: Layout) -> float:
    """From 0 to 1: how far opportunities still to be announced can be counted on to take the work."""
    offered = [
        opportunity.end - opportunity.start if opportunity.room is None else opportunity.room
        for opportunity in layout.pieces
        if opportunity.id is not None and not opportunity.booked
    ]
    if not (problem.likely or offered):
        return 0.0
    durations, cycle = whole(layout.alone)["duration"], layout.terms.cycle
    work = durations / whole(layout.alone)["interval"]
    if not work.any():
        return 0.0
    # With nothing said of them, a vehicle that has an opportunity is taken to have more like it.
    gap, duration = (
        (problem.likely.gap, problem.likely.duration)
        if problem.likely
        else (tuning.ASSUMED_GAP * cycle, max(offered))
    )
    room = min(work[durations <= duration].sum(), duration / gap) / work.sum()
    return float(room * (1 - exp(-cycle / gap)))


def _with_standing(problem: ClockedProblem, layout: Layout, terms: Terms, found: Found) -> Found | None:
    """The best plan that begins with the standing visits. None if `found` does, or if none can."""
    count = len(problem.standing)
    visits, tasks = new_rows(count, VISIT), np.zeros((count, len(layout.names)), np.bool_)
    for k, visit in enumerate(problem.standing):
        usable = [
            o
            for o, opportunity in enumerate(layout.pieces)
            if opportunity.id == visit.opportunity
            and layout.opportunities[o].usable
            and (visit.opportunity is not None or opportunity.start <= visit.start < opportunity.end)
        ]
        if visit.opportunity is not None and not usable:
            return None
        opportunity = min(usable, key=lambda o: abs(layout.pieces[o].start - visit.start), default=-1)
        visits[k].op = op_from_now(layout.opportunities, float(visit.start))
        visits[k].opportunity, visits[k].locked = opportunity, True
        renewed = problem.links.renewed_by(visit.components)
        tasks[k] = [name in renewed for name in layout.names]
    if (
        np.array_equal(tasks, found.tasks[:count])
        and (whole(visits)["opportunity"] == whole(found.visits)["opportunity"][:count]).all()
    ):
        return None

    opportunities = whole(found.visits)["opportunity"]
    in_opportunity = (opportunities >= 0) & ~np.isin(opportunities, whole(visits)["opportunity"])
    later = whole(found.visits)["op"] > visits[-1].op + terms.cycle / 3
    rest = in_opportunity | (later & (opportunities < 0))
    visits, tasks = (
        np.concatenate([visits, whole(found.visits)[rest]], dtype=VISIT),
        np.vstack([tasks, found.tasks[rest]]),
    )
    tasks |= layout.booked[whole(visits)["opportunity"]]
    order = np.argsort(whole(visits)["op"], kind="stable")
    kept = _search(layout, terms, visits[order], tasks[order])
    # One-off work may cost nothing, so no price would keep it from being planned in both sets of visits.
    columns = whole(layout.components)
    one_off = np.isinf(columns["interval"]) & (columns["included_by"] == 0)
    return None if (kept.tasks.sum(axis=0) > found.tasks.sum(axis=0).clip(1))[one_off].any() else kept


def _needed(layout: Layout, visits: Visits, tasks: Flags) -> int:
    """How many visits to report: enough for every booking, and for each component in the horizon once."""
    horizon = layout.terms.horizon + layout.terms.tick
    within = whole(visits)["op"] <= horizon
    within |= whole(layout.opportunities)["booked_work"][whole(visits)["opportunity"]] >= 0
    wanted = tasks.any(axis=0) & (
        (whole(layout.alone)["first_due"] <= horizon) | whole(layout.alone)["first_on_calendar"]
    )
    if wanted.any():
        within[tasks.argmax(axis=0)[wanted].max()] = True
    return int(np.flatnonzero(within)[-1]) + 1 if within.any() else 0
