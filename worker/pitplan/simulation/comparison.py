"""Every policy on the same vehicles and the same opportunities."""

from collections.abc import Callable
from statistics import fmean
from typing import NamedTuple

import numpy as np

from pitplan.catalogue import Catalogue, CatalogueError, Profile
from pitplan.engine.clocked import ClockedProblem
from pitplan.engine.problem import LikelyOpportunities
from pitplan.simulation import policies
from pitplan.simulation.bound import interval_of, lower_bound, own_cost
from pitplan.simulation.service_life import YEAR, follow, random_opportunities
from pitplan.vehicle.history.facts import RECORD, SETTING, Record, Setting
from pitplan.vehicle.history.history import History
from pitplan.vehicle.wear.assessment import assess

_START_MS = 1_735_689_600_000  # 2025; only seasons depend on it
POLICIES = ("alone", "due-soon", "paper", "best")


class OpportunityArrivals(NamedTuple):
    """How opportunities turn up at random."""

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
    """Each policy's result, beside the lower bound."""

    lower_bound_per_year: float
    policies: dict[str, Result]


def problem_for(name: str, profile: Profile) -> ClockedProblem:
    """A new vehicle that runs as the profile's `usage_per_day` says."""
    if missing := [meter for meter in profile.meters_used if meter not in profile.usage]:
        raise CatalogueError(
            f"profiles.{name}.usage_per_day: add {', '.join(missing)}, "
            "so that the simulation knows how fast parts wear"
        )
    history, usage = History(name), tuple(profile.usage.items())
    serviced = Record(_START_MS, "all", None, False, "preventive", tuple(profile.components), None, ())
    history.learn([(SETTING, *Setting(_START_MS, name, usage, None)), (RECORD, *serviced)])
    wear = assess(history, Catalogue.model_construct(profiles={name: profile}), _START_MS).wear
    # No readings are played out, so a part with a gauge lasts as long as those that are measured do.
    components = {
        key: each.component if each.component.recurring else each.component.renewed()
        for key, each in wear.items()
    }
    components = {
        key: component for key, component in components.items() if interval_of(component, 1.0) < np.inf
    }
    if not components:
        raise CatalogueError(f"profiles.{name}.usage_per_day: at this use nothing ever falls due; raise it")
    problem = ClockedProblem(
        profile.setup_cost, profile.downtime_cost_per_hour * 24, components, links=profile.links
    )
    for key, component in components.items():
        if interval_of(component, own_cost(problem, component) + problem.setup_cost) < max(
            0.5, 2 * component.duration
        ):
            raise CatalogueError(
                f"profiles.{name}.components.{key}: falls due too often to simulate; check its units"
            )
    return problem


def at_random_ages(problem: ClockedProblem, rng: np.random.Generator) -> ClockedProblem:
    components = {
        name: component._replace(
            age=rng.uniform(0, interval_of(component, own_cost(problem, component) + problem.setup_cost))
        )
        for name, component in problem.components.items()
    }
    for name, component in components.items():
        if component.not_before:  # Its dates move with its age.
            age = min(component.age, 0.99 * component.left_on_calendar)
            components[name] = problem.components[name].aged(age, age)
    return problem._replace(components=components)


def compare(
    problem: ClockedProblem,
    vehicles: int,
    years: float,
    seed: int,
    arrivals: OpportunityArrivals | None,
    due_soon: float,
    advance: Callable[[], None],
) -> Comparison:
    """`advance` is called after each of the `vehicles` × `POLICIES` runs."""
    bound = lower_bound(problem)
    compared = (
        policies.alone,
        policies.due_soon(due_soon),
        policies.planner("paper"),
        policies.planner("best"),
    )
    if arrivals:
        problem = problem._replace(
            likely=LikelyOpportunities(gap=arrivals.gap_days + 1, duration=fmean(arrivals.hours) / 24)
        )
    runs: dict[str, list[tuple[float, ...]]] = {name: [] for name in POLICIES}
    for vehicle in range(vehicles):
        rng = np.random.default_rng([seed, vehicle])
        aged, opportunities = (
            at_random_ages(problem, rng),
            random_opportunities(rng, years * YEAR, *arrivals) if arrivals else [],
        )
        for name, rule in zip(POLICIES, compared, strict=True):
            run = follow(aged, rule, bound, years, opportunities)
            totals = (run.cost_per_day * run.operating_days, run.visits, run.downtime_days * 24, run.failures)
            runs[name].append(tuple(total * YEAR / run.operating_days for total in totals))
            advance()
    floor, results = bound.cost_per_day * YEAR, {}
    for name in POLICIES:
        cost, visits, downtime, failures = np.mean(runs[name], axis=0).tolist()
        results[name] = Result(cost, visits, downtime, failures, cost / floor - 1 if floor else 0.0)
    return Comparison(floor, results)
