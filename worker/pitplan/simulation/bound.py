"""A cost rate that no schedule can beat without stops.

No schedule does a job more often than it visits. With visits every T, each part at best runs at its own
best interval x ≥ T: the bound is the least of S/T + Σ (c + M(x))/x.
"""

from math import inf, log
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from pitplan.engine.case import Case, Part
from pitplan.engine.wear import cost_rate, expected_failures, optimal_interval


class Bound(NamedTuple):
    cost_per_day: float
    rates: dict[str, float]  # by part, the set-up spread over those that set the pace


def interval_of(part: Part, renewal_cost: float) -> float:
    """The part's best interval within its limits."""
    best = (
        optimal_interval(renewal_cost, part.corrective_cost, part.scale, part.shape)
        if part.corrective_cost
        else inf
    )
    return min(best, part.limit, part.limit_on_calendar)


def own_cost(case: Case, part: Part) -> float:
    return part.preventive_cost + part.duration * case.downtime_cost


def lower_bound(case: Case) -> Bound:
    def rates(cycle: float) -> dict[str, float]:
        found = {}
        for name, part in case.parts.items():
            cost = own_cost(case, part)
            interval = max(cycle, interval_of(part, cost))
            found[name] = cost_rate(interval, cost, part.corrective_cost, part.scale, part.shape)
        return found

    def total(cycle: float) -> float:
        return case.setup_cost / cycle + sum(rates(cycle).values())

    longest = min(interval_of(part, own_cost(case, part) + case.setup_cost) for part in case.parts.values())
    search = minimize_scalar(
        lambda x: total(np.exp(x)),
        bounds=(log(longest) - 12, log(longest)),
        method="bounded",
        options={"xatol": 1e-9},
    )
    cycle = min(float(np.exp(search.x)), longest, key=total)
    # A part that wear would have renewed sooner than the cycle bears set-up until it would not.
    found = rates(cycle)
    for name, part in case.parts.items():
        hazard = part.corrective_cost * part.shape * expected_failures(cycle, part.scale, part.shape) / cycle
        found[name] = max(found[name], hazard)
    limited = [
        name
        for name, part in case.parts.items()
        if min(part.limit, part.limit_on_calendar) <= cycle * 1.000001
    ]
    rest = total(cycle) - sum(found.values())
    return Bound(total(cycle), found | {name: found[name] + rest / len(limited) for name in limited})
