"""Compare every policy on the same vehicles and the same opportunities."""

from collections.abc import Callable
from math import inf
from statistics import fmean
from typing import NamedTuple

import numpy as np

from pitplan.catalogue import Catalogue, CatalogueError, Profile
from pitplan.engine.clocked import ClockedComponent, ClockedProblem
from pitplan.engine.problem import LikelyOpportunities
from pitplan.simulation import policies
from pitplan.simulation.bound import interval_alone, interval_of, lower_bound
from pitplan.simulation.service_life import YEAR, AnnouncedOpportunity, Outcome, follow, random_opportunities
from pitplan.vehicle.history.facts import RECORD, SETTING, Record, Setting
from pitplan.vehicle.history.history import History
from pitplan.vehicle.wear.assessment import assess

POLICIES = ("alone", "due-soon", "paper", "best")

_START_MS = 1_735_689_600_000  # 2025; only seasons depend on it
_SHORTEST_INTERVAL_DAYS = 0.5  # that is simulated


class OpportunityArrivals(NamedTuple):
    """How opportunities turn up at random."""

    gap_days: float
    hours: tuple[float, float]  # the shortest and the longest
    notice_days: float


class Result(NamedTuple):
    """One policy's figures for one vehicle, by the operating year."""

    cost_per_year: float
    visits_per_year: float
    downtime_hours_per_year: float
    failures_per_year: float
    over_bound: float  # 0.01 is 1%


class Comparison(NamedTuple):
    """Each policy's result, beside the lower bound."""

    lower_bound_per_year: float
    policies: dict[str, Result]


def compare(
    problem: ClockedProblem,
    vehicles: int,
    years: float,
    seed: int,
    arrivals: OpportunityArrivals | None,
    due_soon: float,
    advance: Callable[[], None],
) -> Comparison:
    """Follow each policy on so many vehicles of random ages, and return the means.

    `due_soon` is that policy's share of an interval. `advance` is called after each run, of which there are
    `vehicles` × `POLICIES`.
    """
    bound = lower_bound(problem)
    policy_by_name: dict[str, policies.Policy] = {
        "alone": policies.alone,
        "due-soon": policies.due_soon(due_soon),
        "paper": policies.planner("paper"),
        "best": policies.planner("best"),
    }
    if arrivals:
        likely = LikelyOpportunities(gap=arrivals.gap_days + 1, duration=fmean(arrivals.hours) / 24)
        problem = problem._replace(likely=likely)

    outcomes: dict[str, list[Outcome]] = {name: [] for name in POLICIES}
    for vehicle in range(vehicles):
        rng = np.random.default_rng([seed, vehicle])
        aged = at_random_ages(problem, rng)
        opportunities = _draw_opportunities(arrivals, years, rng)
        for name in POLICIES:
            outcomes[name].append(follow(aged, policy_by_name[name], bound, years, opportunities))
            advance()

    bound_per_year = bound.cost_per_day * YEAR
    results = {name: _mean_result(outcomes[name], bound_per_year) for name in POLICIES}
    return Comparison(bound_per_year, results)


def _draw_opportunities(
    arrivals: OpportunityArrivals | None, years: float, rng: np.random.Generator
) -> list[AnnouncedOpportunity]:
    if arrivals is None:
        return []
    return random_opportunities(
        rng, days=years * YEAR, gap=arrivals.gap_days, hours=arrivals.hours, notice=arrivals.notice_days
    )


def _mean_result(outcomes: list[Outcome], bound_per_year: float) -> Result:
    yearly_figures = []
    for outcome in outcomes:
        cost = outcome.cost_per_day * outcome.operating_days
        totals = (cost, outcome.visits, outcome.downtime_days * 24, outcome.failures)
        yearly_figures.append([total * YEAR / outcome.operating_days for total in totals])
    cost, visits, downtime_hours, failures = np.mean(yearly_figures, axis=0).tolist()
    return Result(
        cost_per_year=cost,
        visits_per_year=visits,
        downtime_hours_per_year=downtime_hours,
        failures_per_year=failures,
        over_bound=cost / bound_per_year - 1 if bound_per_year else 0.0,
    )


def at_random_ages(problem: ClockedProblem, rng: np.random.Generator) -> ClockedProblem:
    """Return the problem with each component at a random point of its interval."""
    components = {}
    for name, component in problem.components.items():
        age = rng.uniform(0, interval_alone(problem, component))
        if component.not_before:  # Its dates move with its age.
            age = min(age, 0.99 * component.left_on_calendar)
            components[name] = component.aged(run=age, passed=age)
        else:
            components[name] = component._replace(age=age)
    return problem._replace(components=components)


def problem_for(name: str, profile: Profile) -> ClockedProblem:
    """Return a new vehicle that runs as the profile's `usage_per_day` says.

    Raise `CatalogueError` if the profile cannot be simulated.
    """
    missing = [meter for meter in profile.meters_used if meter not in profile.usage]
    if missing:
        raise CatalogueError(
            f"profiles.{name}.usage_per_day: add {', '.join(missing)}, "
            "so that the simulation knows how fast parts wear"
        )
    components = _new_components(name, profile)
    if not components:
        raise CatalogueError(f"profiles.{name}.usage_per_day: at this use nothing ever falls due; raise it")

    problem = ClockedProblem(
        setup_cost=profile.setup_cost,
        downtime_cost=profile.downtime_cost_per_hour * 24,
        components=components,
        links=profile.links,
    )
    for task, component in components.items():
        if interval_alone(problem, component) < max(_SHORTEST_INTERVAL_DAYS, 2 * component.duration):
            raise CatalogueError(
                f"profiles.{name}.components.{task}: falls due too often to simulate; check its units"
            )
    return problem


def _new_components(name: str, profile: Profile) -> dict[str, ClockedComponent]:
    """Return the profile's components as they are when new, leaving out those that never fall due."""
    catalogue = Catalogue.model_construct(profiles={name: profile})
    assessment = assess(_just_serviced(name, profile), catalogue, _START_MS)
    components = {}
    for task, wear in assessment.wear.items():
        component = wear.component
        # One with recurring windows is already in its first, which `renewed` would replace with the next.
        if not component.recurring:
            # No readings are played out, so a part with a gauge lasts as long as those that are measured do.
            component = component.renewed()
        ever_falls_due = interval_of(component, renewal_cost=1.0) < inf  # at a nominal cost
        if ever_falls_due:
            components[task] = component
    return components


def _just_serviced(name: str, profile: Profile) -> History:
    """Return the history of a vehicle that has the profile's use, and has just had every task done."""
    setting = Setting(at_ms=_START_MS, profile=name, usage_per_day=tuple(profile.usage.items()), retired=None)
    record = Record(
        at_ms=_START_MS,
        id="all",
        version=None,
        cancelled=False,
        kind="preventive",
        components=tuple(profile.components),
        started_at_ms=None,
        readings=(),
    )
    history = History(name)
    history.learn([(SETTING, *setting), (RECORD, *record)])
    return history
