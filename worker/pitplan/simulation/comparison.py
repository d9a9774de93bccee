"""Every policy on the same vehicles and the same stops."""

from collections.abc import Callable
from statistics import fmean
from typing import NamedTuple

import numpy as np

from pitplan.engine.case import Case
from pitplan.engine.problem import LikelyOpportunities
from pitplan.fleet.components import part_of
from pitplan.messages.catalogue import CatalogueError, Profile
from pitplan.simulation import policies
from pitplan.simulation.bound import interval_of, lower_bound, own_cost
from pitplan.simulation.service_life import YEAR, follow, random_windows

POLICIES = ("alone", "due-soon", "paper", "best")


class Stops(NamedTuple):
    gap_days: float
    hours: tuple[float, float]
    notice_days: float


class Result(NamedTuple):
    """For one vehicle, by the operating year."""

    cost_per_year: float
    visits_per_year: float
    downtime_hours_per_year: float
    failures_per_year: float
    over_bound: float  # 0.01 is 1%


class Comparison(NamedTuple):
    lower_bound_per_year: float
    policies: dict[str, Result]


def case_for(name: str, profile: Profile) -> Case:
    """A new vehicle that runs as the profile's `usage_per_day` says."""
    if missing := [meter for meter in profile.meters_used if meter not in profile.usage]:
        raise CatalogueError(
            f"profiles.{name}.usage_per_day: add {', '.join(missing)}, "
            "so that the simulation knows how fast parts wear"
        )
    new = dict.fromkeys([*profile.meters_used, "days"], 0.0)
    parts = {component: part_of(spec, profile.usage, new) for component, spec in profile.components.items()}
    parts = {component: part for component, part in parts.items() if interval_of(part, 1.0) < np.inf}
    if not parts:
        raise CatalogueError(f"profiles.{name}.usage_per_day: at this use nothing ever falls due; raise it")
    case = Case(profile.setup_cost, profile.downtime_cost_per_hour * 24, parts)
    for component, part in parts.items():
        if interval_of(part, own_cost(case, part) + case.setup_cost) < max(0.5, 2 * part.duration):
            raise CatalogueError(
                f"profiles.{name}.components.{component}: falls due too often to simulate; check its units"
            )
    return case


def at_random_ages(case: Case, rng: np.random.Generator) -> Case:
    parts = {
        name: part._replace(age=rng.uniform(0, interval_of(part, own_cost(case, part) + case.setup_cost)))
        for name, part in case.parts.items()
    }
    return case._replace(parts=parts)


def compare(
    case: Case,
    vehicles: int,
    years: float,
    seed: int,
    stops: Stops | None,
    due_soon: float,
    advance: Callable[[], None],
) -> Comparison:
    """`advance` is called after each of the `vehicles` × `POLICIES` runs."""
    bound = lower_bound(case)
    rules = (policies.alone, policies.due_soon(due_soon), policies.planner("paper"), policies.planner("best"))
    if stops:
        case = case._replace(
            likely=LikelyOpportunities(gap=stops.gap_days + 1, duration=fmean(stops.hours) / 24)
        )
    runs: dict[str, list[tuple[float, ...]]] = {name: [] for name in POLICIES}
    for vehicle in range(vehicles):
        rng = np.random.default_rng([seed, vehicle])
        aged, windows = at_random_ages(case, rng), random_windows(rng, years * YEAR, *stops) if stops else []
        for name, rule in zip(POLICIES, rules, strict=True):
            run = follow(aged, rule, bound, years, windows)
            totals = (run.cost_per_day * run.operating_days, run.visits, run.downtime_days * 24, run.failures)
            runs[name].append(tuple(total * YEAR / run.operating_days for total in totals))
            advance()
    floor, results = bound.cost_per_day * YEAR, {}
    for name in POLICIES:
        cost, visits, downtime, failures = np.mean(runs[name], axis=0).tolist()
        results[name] = Result(cost, visits, downtime, failures, cost / floor - 1 if floor else 0.0)
    return Comparison(floor, results)
