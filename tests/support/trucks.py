"""The made-up population on which plan quality is measured. Times are in days."""

from itertools import product

import numpy as np

from pitplan.engine.case import Case, Part
from pitplan.engine.problem import Component, LikelyOpportunities, Opportunity, Problem
from pitplan.simulation.bound import lower_bound
from pitplan.simulation.service_life import YEAR, follow, random_windows

CLASSES = list(product((5, 12, 24), (50, 250, 800)))
DOWNTIME = 100 * 24
LIKELY = LikelyOpportunities(gap=46, duration=10 / 24)


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def truck(rng, components, setup, limits_only=False):
    parts = {}
    for i in range(components):
        shape, cost, duration = rng.uniform(1.5, 4), log_uniform(rng, 40, 900), log_uniform(rng, 0.5, 6) / 24
        own = cost + duration * DOWNTIME
        corrective = own * rng.uniform(2, 6) + rng.uniform(500, 1500)
        interval = log_uniform(rng, 90, 900)
        scale = interval / ((own + setup) / (corrective * (shape - 1))) ** (1 / shape)
        age = rng.uniform(0, interval)
        parts[f"p{i:03}"] = (
            Part(cost, duration, age=age, left=interval - age, limit=interval)
            if limits_only
            else Part(cost, duration, corrective, scale, shape, age)
        )
    return Case(setup, DOWNTIME, parts)


def population(seed, each=3, limits_only=False, years=20):
    """Yield (class, truck, windows)."""
    for number, (components, setup) in enumerate(CLASSES):
        for copy in range(each):
            rng = np.random.default_rng([seed, number, copy])
            case = truck(rng, components, setup, limits_only)
            yield (components, setup), case, random_windows(rng, years * YEAR + 100, 45, (4, 16), 14)


def as_problem(case, windows=(), method="best"):
    components = [
        Component(
            name,
            preventive_cost=part.preventive_cost,
            duration=part.duration,
            age=part.age,
            max_age=part.limit if part.limit < np.inf else None,
            **(
                {"scale": part.scale, "shape": part.shape, "corrective_cost": part.corrective_cost}
                if part.corrective_cost
                else {}
            ),
        )
        for name, part in case.parts.items()
    ]
    stops = [
        Opportunity(f"w{n}", start=window.start, duration=window.end - window.start)
        for n, window in enumerate(windows)
    ]
    return Problem(
        setup_cost=case.setup_cost,
        downtime_cost=case.downtime_cost,
        components=components,
        opportunities=stops,
        method=method,
    )


def excess(case, policy, windows=(), years=20):
    """Long-run cost over the lower bound: 0.01 is 1%."""
    bound = lower_bound(case)
    return follow(case, policy, bound, years, windows).cost_per_day / bound.cost_per_day - 1
