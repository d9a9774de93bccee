"""Each part's interval and cost rate, its share of the set-up, and the horizon."""

from math import inf

import numpy as np

from pitplan.engine.kernels.jit import entry, leaf
from pitplan.engine.kernels.lives import life_cost
from pitplan.engine.kernels.tables import (
    AGE,
    BOOKED_WORK,
    CENT,
    CLOCK,
    CORRECTIVE,
    CYCLE,
    DOWNTIME,
    DURATION,
    FIRST_BASE,
    FIRST_DUE,
    HORIZON,
    INTERVAL,
    LATE,
    LATER_BASE,
    LEFT,
    LEFT_CAL,
    LIMIT,
    LIMIT_CAL,
    LOOKAHEAD,
    PREVENTIVE,
    RATE,
    SCALE,
    SETUP,
    SHAPE,
    SHARE,
    START,
    TERMS,
    TICK,
    Table,
)
from pitplan.engine.kernels.timeline import date_at, op_at

HORIZON_CAP = 52  # times the shortest interval
LOOKAHEAD_CYCLES = 1.5


@leaf
def _share(parts: Table, i: int, downtime: float, cycle: float) -> float:
    """The set-up that makes `cycle` this part's best interval."""
    if parts[i, CORRECTIVE] == 0:
        return 0.0
    failures = parts[i, CORRECTIVE] * (cycle / parts[i, SCALE]) ** parts[i, SHAPE]
    return max(
        0.0, float((parts[i, SHAPE] - 1) * failures - parts[i, PREVENTIVE] - parts[i, DURATION] * downtime)
    )


@leaf
def _limit(parts: Table, i: int) -> float:
    return float(min(parts[i, LIMIT], parts[i, LIMIT_CAL]))


@leaf
def _interval(parts: Table, i: int, renewal: float) -> float:
    if parts[i, CORRECTIVE] == 0:
        return _limit(parts, i)
    ratio = renewal / (parts[i, CORRECTIVE] * (parts[i, SHAPE] - 1))
    return min(_limit(parts, i), float(parts[i, SCALE] * ratio ** (1 / parts[i, SHAPE])))


@leaf
def _share_setup(parts: Table, setup: float, downtime: float, shortest: float) -> None:
    """Split one set-up between the parts that set the pace: the multipliers of the lower bound."""
    low, cycle = 0.0, shortest
    for _ in range(40):
        middle = (low + cycle) / 2
        borne = 0.0
        for i in range(len(parts)):
            borne += _share(parts, i, downtime, middle)
        if borne > setup:
            cycle = middle
        else:
            low = middle
    rest, pacemakers = setup, 0
    for i in range(len(parts)):
        parts[i, SHARE] = _share(parts, i, downtime, cycle)
        rest -= parts[i, SHARE]
        pacemakers += _limit(parts, i) <= cycle * (1 + 1e-9)
    # Where a limit forces visits sooner than wear would, the parts with that limit bear the rest.
    for i in range(len(parts)):
        if rest > 0 and _limit(parts, i) <= cycle * (1 + 1e-9):
            parts[i, SHARE] += rest / pacemakers


@leaf
def _price_part(parts: Table, stops: Table, i: int, downtime: float) -> None:
    renewal = parts[i, PREVENTIVE] + parts[i, DURATION] * downtime + parts[i, SHARE]
    interval = _interval(parts, i, renewal)
    if parts[i, CORRECTIVE] == 0:
        parts[i, CLOCK] = parts[i, LIMIT_CAL] < parts[i, LIMIT]
    parts[i, INTERVAL], parts[i, RATE], parts[i, LATER_BASE] = interval, 0.0, 0.0
    if interval < inf:
        parts[i, RATE] = (renewal + life_cost(parts, i, interval)) / interval
        parts[i, LATER_BASE] = -renewal
    left, left_cal = parts[i, LEFT], parts[i, LEFT_CAL]
    if parts[i, CLOCK] and 0 < left < inf:
        left = date_at(stops, 0, 0.0, 0.0, left)
    if not parts[i, CLOCK] and 0 < left_cal < inf:
        left_cal = op_at(stops, 0, 0.0, 0.0, left_cal)
    first = min(left, left_cal)
    if parts[i, CORRECTIVE] > 0:
        first = min(first, interval - parts[i, AGE])
    parts[i, FIRST_DUE] = first
    # What an overdue part has cost so far is sunk, so its penalty counts from now.
    parts[i, FIRST_BASE] = life_cost(parts, i, parts[i, AGE] + max(0.0, first)) if first < inf else 0.0


@entry
def price(parts: Table, stops: Table, setup: float, downtime: float, shared: bool) -> Table:
    """Fill in the derived columns of `parts`, and return the terms.

    Each part bears the whole set-up, as in the paper, or with `shared` only its share.
    """
    shortest, dearest = inf, setup
    for i in range(len(parts)):
        own = parts[i, PREVENTIVE] + parts[i, DURATION] * downtime
        parts[i, SHARE] = setup
        shortest = min(shortest, _interval(parts, i, own + setup))
        dearest = max(dearest, own + setup)
    if shared and shortest < inf:
        _share_setup(parts, setup, downtime, shortest)

    horizon, cycle = 0.0, inf
    for i in range(len(parts)):
        _price_part(parts, stops, i, downtime)
        cycle = min(cycle, parts[i, INTERVAL])
        first = parts[i, FIRST_DUE]
        if first < inf:
            first = op_at(stops, 0, 0.0, 0.0, first) if parts[i, CLOCK] else first
            horizon = max(horizon, first)
    for w in range(len(stops)):
        if stops[w, BOOKED_WORK] >= 0:
            horizon = max(horizon, op_at(stops, 0, 0.0, 0.0, stops[w, START]))
    if cycle == inf:
        cycle = max(horizon, 1.0)

    terms = np.empty(TERMS)
    terms[SETUP], terms[DOWNTIME], terms[CYCLE] = setup, downtime, cycle
    terms[HORIZON] = min(horizon, HORIZON_CAP * cycle)
    terms[LOOKAHEAD] = terms[HORIZON] + (LOOKAHEAD_CYCLES * cycle if shared else 0.0)
    terms[TICK] = 1e-9 * cycle
    terms[CENT] = 1e-8 * (dearest or 1.0)
    terms[LATE] = 1e12 * terms[CENT]
    return terms
