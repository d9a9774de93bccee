"""The `best` method: set-up shares, then the recursion, then a search over jobs and dates."""

from math import exp
from typing import NamedTuple

import numpy as np

from pitplan.engine.case import Case
from pitplan.engine.kernels import tables
from pitplan.engine.kernels.pricing import price
from pitplan.engine.kernels.recursion import group
from pitplan.engine.kernels.search import improve
from pitplan.engine.kernels.tables import Flags, Table
from pitplan.engine.kernels.timeline import op_from_now
from pitplan.engine.kernels.waiting import hold_first_visit
from pitplan.engine.layout import Layout

SEARCH_DEPTH = 3  # visits; deeper searches did not lower long-run cost
BEAM_WITH_LIMITS = 3  # limits make the cost jagged, and the recursion then gains from keeping runners-up
STANDING_MARGIN = 0.1  # set-ups that a new plan must save to replace a standing one that is due now
# These were fitted in simulation.
ASSUMED_GAP = 0.5  # of the shortest interval
LIKELY_DISCOUNT = 0.35  # of downtime, were likely stops frequent and long enough for all work
FREQUENT = 4  # stops in the shortest interval
WAITING_WEIGHT = 0.4


class Found(NamedTuple):
    visits: Table
    jobs: Flags
    cost: float


def plan(case: Case, layout: Layout) -> Found:
    terms = price(layout.parts, layout.stops, float(case.setup_cost), float(case.downtime_cost), True)
    # Work that passes up a stop may yet catch a later one, so a stop is worth less than all its downtime.
    terms[tables.DOWNTIME] *= 1 - _discount(case, layout) * _likely_cover(case, layout)
    limited = (
        layout.parts[:, tables.LIMIT : tables.LIMIT_CAL + 1] <= layout.parts[:, [tables.INTERVAL]]
    ).any()
    start = group(layout.parts, layout.stops, layout.booked, terms, False, BEAM_WITH_LIMITS if limited else 1)
    found = _search(layout, terms, *start)
    if case.standing and (kept := _with_standing(case, layout, terms, found)):
        # Holding a distant visit costs nothing: it is weighed again as it comes nearer.
        distance = min(1.0, max(0.0, case.standing[0].start) / terms[tables.CYCLE])
        if set(found.visits[:1, tables.STOP]) - {-1, *kept.visits[:, tables.STOP]}:
            distance = 0.0  # A stop that turns up is news, not noise.
        margin = (STANDING_MARGIN + distance) * case.setup_cost + 1e6 * terms[tables.CENT]
        found = kept if kept.cost <= found.cost + margin else found

    visits, jobs, _ = found
    count = _needed(layout, visits, jobs)
    # Stops that have been announced are weighed already. Only beyond them is there anything to wait for.
    if (
        case.likely
        and count
        and visits[0, tables.STOP] < 0
        and visits[0, tables.NEXT_STOP] == len(layout.windows)
    ):
        durations = layout.parts[jobs[0], tables.DURATION]
        work = min(case.likely.duration, float(durations[durations <= case.likely.duration].sum()))
        worth = WAITING_WEIGHT * work * case.downtime_cost / case.likely.gap
        visits = hold_first_visit(layout.parts, layout.stops, terms, visits, jobs, worth)
    return Found(visits[:count], jobs[:count], found.cost)


def _search(layout: Layout, terms: Table, visits: Table, jobs: Flags) -> Found:
    visits, jobs, count, cost = improve(
        layout.parts, layout.stops, layout.booked, terms, visits, jobs, SEARCH_DEPTH
    )
    return Found(visits[:count], jobs[:count], cost)


def _discount(case: Case, layout: Layout) -> float:
    """Where stops are frequent, and one is to be expected before anything is due, there is no hurry."""
    if case.likely and layout.windows:
        slack = layout.parts[:, tables.FIRST_DUE].min() - op_from_now(
            layout.stops, float(layout.windows[-1].start)
        )
        if slack > case.likely.gap:
            return max(LIKELY_DISCOUNT, 1 - FREQUENT * case.likely.gap / float(layout.terms[tables.CYCLE]))
    return LIKELY_DISCOUNT


def _likely_cover(case: Case, layout: Layout) -> float:
    """From 0 to 1: how far stops still to be announced can be counted on to take the work."""
    durations, cycle = layout.alone[:, tables.DURATION], float(layout.terms[tables.CYCLE])
    work = durations / layout.alone[:, tables.INTERVAL]
    offered = [stop.end - stop.start for stop in layout.windows if stop.id is not None and not stop.booked]
    if not (case.likely or offered) or not work.any():
        return 0.0
    # With nothing said of them, a vehicle that has a stop is taken to have more like it.
    gap, duration = (
        (case.likely.gap, case.likely.duration) if case.likely else (ASSUMED_GAP * cycle, max(offered))
    )
    room = min(work[durations <= duration].sum(), duration / gap) / work.sum()
    return float(room * (1 - exp(-cycle / gap)))


def _with_standing(case: Case, layout: Layout, terms: Table, found: Found) -> Found | None:
    """The best plan that begins with the standing visits. None if `found` does, or if none can."""
    count = len(case.standing)
    visits, jobs = np.zeros((count, tables.VISIT_COLUMNS)), np.zeros((count, len(layout.names)), np.bool_)
    for k, visit in enumerate(case.standing):
        usable = [
            w
            for w, stop in enumerate(layout.windows)
            if stop.id == visit.opportunity and layout.stops[w, tables.USABLE]
        ]
        if visit.opportunity is not None and not usable:
            return None
        stop = min(usable, key=lambda w: abs(layout.windows[w].start - visit.start), default=-1)
        visits[k, tables.OP] = op_from_now(layout.stops, float(visit.start))
        visits[k, tables.STOP], visits[k, tables.LOCKED] = stop, 1.0
        jobs[k] = [name in visit.components for name in layout.names]
    if (
        np.array_equal(jobs, found.jobs[:count])
        and (visits[:, tables.STOP] == found.visits[:count, tables.STOP]).all()
    ):
        return None

    stops = found.visits[:, tables.STOP].astype(int)
    in_stop = (stops >= 0) & ~np.isin(stops, visits[:, tables.STOP])
    later = found.visits[:, tables.OP] > visits[-1, tables.OP] + terms[tables.CYCLE] / 3
    rest = in_stop | (later & (stops < 0))
    visits, jobs = np.vstack([visits, found.visits[rest]]), np.vstack([jobs, found.jobs[rest]])
    jobs |= layout.booked[visits[:, tables.STOP].astype(int)]
    order = np.argsort(visits[:, tables.OP], kind="stable")
    return _search(layout, terms, visits[order], jobs[order])


def _needed(layout: Layout, visits: Table, jobs: Flags) -> int:
    """How many visits to report: enough for every booking, and for each part in the horizon once."""
    horizon = layout.terms[tables.HORIZON] + layout.terms[tables.TICK]
    within = visits[:, tables.OP] <= horizon
    within |= layout.stops[visits[:, tables.STOP].astype(int), tables.BOOKED_WORK] >= 0
    wanted = jobs.any(axis=0) & (
        (layout.alone[:, tables.FIRST_DUE] <= horizon) | (layout.alone[:, tables.CLOCK] > 0)
    )
    if wanted.any():
        within[jobs.argmax(axis=0)[wanted].max()] = True
    return int(np.flatnonzero(within)[-1]) + 1 if within.any() else 0
