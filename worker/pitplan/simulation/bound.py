"""Find a cost per day that no schedule can beat without opportunities.

No schedule does a task more often than it visits. With a visit every T days, which is called the cycle, each
component at best runs at its own best interval x ≥ T. So the bound is the least of S/T + Σ (c + M(x))/x,
where S is the set-up cost, c a task's own cost, and M(x) the cost of the failures expected by age x.
"""

from math import expm1, inf, log
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from pitplan.engine.clocked import ClockedComponent, ClockedProblem
from pitplan.engine.wear import cost_rate, expected_failures, mean_life_share, optimal_interval

_LEAST_COST = 1e-6  # of a task, so that its best interval is not 0
_LOG_RANGE = 12  # of the cycles that are searched, below the longest
_ROUNDING = 1.000001


class Bound(NamedTuple):
    """The least that upkeep can cost."""

    cost_per_day: float
    rates: dict[str, float]  # by component, with the set-up spread over those that set the cycle


def own_cost(problem: ClockedProblem, component: ClockedComponent) -> float:
    """Return the cost of the component's task with its downtime, but without a set-up."""
    return component.preventive_cost + component.duration * problem.downtime_cost


def interval_of(component: ClockedComponent, renewal_cost: float) -> float:
    """Return the component's best interval within its limits, if each renewal costs so much."""
    by_wear = inf
    if component.corrective_cost:
        by_wear = optimal_interval(
            renewal_cost, component.corrective_cost, component.scale, component.shape, component.replaced
        )
    return min(by_wear, component.limit, component.limit_on_calendar)


def interval_alone(problem: ClockedProblem, component: ClockedComponent) -> float:
    """Return the component's best interval if it shares no visit, and so pays for a whole set-up."""
    return interval_of(component, own_cost(problem, component) + problem.setup_cost)


def lower_bound(problem: ClockedProblem) -> Bound:
    """Return the least cost per day, and each component's share of it."""
    problem = _without_included_costs(problem)
    cycle = _best_cycle(problem)
    cost_per_day = _cost_per_day(problem, cycle)

    # A component that wear would have renewed sooner than the cycle bears set-up until it would not.
    rates = _own_rates(problem, cycle)
    for name, component in problem.components.items():
        rates[name] = max(rates[name], _marginal_failure_cost(component, cycle))

    # The rest of the set-up falls on the components whose limits keep the cycle from being longer.
    rest = cost_per_day - sum(rates.values())
    at_their_limit = [
        name
        for name, component in problem.components.items()
        if min(component.limit, component.limit_on_calendar) <= cycle * _ROUNDING
    ]
    for name in at_their_limit:
        rates[name] += rest / len(at_their_limit)
    return Bound(cost_per_day, rates)


def _without_included_costs(problem: ClockedProblem) -> ClockedProblem:
    """Return the problem with each task at only the cost that it adds to the tasks that it includes."""
    includes = problem.links.includes
    components = dict(problem.components)
    smallest_first = sorted(includes.keys() & components.keys(), key=lambda name: len(includes[name]))
    for name in smallest_first:
        included = [components[other] for other in includes[name] if other in components]
        included_cost = sum(own_cost(problem, component) for component in included)
        added_cost = max(_LEAST_COST, own_cost(problem, components[name]) - included_cost)
        components[name] = components[name]._replace(preventive_cost=added_cost, duration=0.0)
    return problem._replace(components=components)


def _best_cycle(problem: ClockedProblem) -> float:
    """Return the days between visits that give the least cost."""
    longest = min(interval_alone(problem, component) for component in problem.components.values())
    search = minimize_scalar(
        lambda log_cycle: _cost_per_day(problem, np.exp(log_cycle)),
        bounds=(log(longest) - _LOG_RANGE, log(longest)),
        method="bounded",
        options={"xatol": 1e-9},
    )
    # The search never quite reaches its upper end, which is often the best.
    return min(float(np.exp(search.x)), longest, key=lambda cycle: _cost_per_day(problem, cycle))


def _cost_per_day(problem: ClockedProblem, cycle: float) -> float:
    return problem.setup_cost / cycle + sum(_own_rates(problem, cycle).values())


def _own_rates(problem: ClockedProblem, cycle: float) -> dict[str, float]:
    """Return each component's least cost per day, without set-ups, at an interval of `cycle` or more."""
    rates = {}
    for name, component in problem.components.items():
        cost = own_cost(problem, component)
        interval = max(cycle, interval_of(component, cost))
        rates[name] = cost_rate(
            interval, cost, component.corrective_cost, component.scale, component.shape, component.replaced
        )
    return rates


def _marginal_failure_cost(component: ClockedComponent, age: float) -> float:
    """Return what failures cost in one more day of running, at that age."""
    failures = expected_failures(age, component.scale, component.shape)
    cost = component.corrective_cost * component.shape * failures / age
    if component.replaced:  # The renewal that a failure saves is part of the same rate.
        life_share = mean_life_share(failures, component.shape)
        cost /= 1 + component.shape * failures * life_share + expm1(-failures)
    return cost
