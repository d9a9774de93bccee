"""Run one vehicle under one policy, with a new plan after every visit, failure and announcement.

The vehicle has two clocks. The calendar always runs, and the operating clock stands still during visits and
opportunities.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np

from pitplan.engine.clocked import ClockedComponent, ClockedOpportunity, ClockedProblem
from pitplan.engine.wear import expected_failures
from pitplan.fleet.following import Plan, follow_plans
from pitplan.simulation.bound import Bound
from pitplan.simulation.policies import NextVisit, Policy

YEAR = 365.25
_ROUNDING = 1e-9  # days


class AnnouncedOpportunity(NamedTuple):
    """An opportunity, and the day on which it becomes known."""

    announced: float
    start: float
    end: float


class AgeRange(NamedTuple):
    """The ages that a component ran through, up to a renewal or to the end of the run."""

    component: str
    from_age: float
    to_age: float


@dataclass
class Outcome:
    """What following a policy came to."""

    operating_days: float = 0.0
    visits: int = 0
    downtime_days: float = 0.0
    workshop_cost: float = 0.0  # set-up, components and downtime
    failures: float = 0.0  # expected
    failure_cost: float = 0.0
    life_used: float = 0.0  # the worth of the life left at the start, less that at the end
    age_ranges: list[AgeRange] = field(default_factory=list)  # of the components that are repaired on failure

    @property
    def cost_per_day(self) -> float:
        return (self.workshop_cost + self.failure_cost + self.life_used) / self.operating_days


def follow(
    problem: ClockedProblem,
    policy: Policy,
    bound: Bound,
    years: float,
    opportunities: Sequence[AnnouncedOpportunity] = (),
    true_components: dict[str, ClockedComponent] | None = None,
) -> Outcome:
    """Follow the policy from the ages in `problem`, and return what that costs.

    Failures follow `true_components`, if those are given, whatever the policy believes.
    """
    days = years * YEAR
    vehicle = _Vehicle(problem, true_components or problem.components, opportunities, policy, days)
    vehicle.outcome.life_used -= vehicle.cost_of_wear(bound)
    follow_plans(vehicle, until=days)
    for name in problem.components:
        vehicle.count_expected_repairs(name)
    vehicle.outcome.life_used += vehicle.cost_of_wear(bound)
    return vehicle.outcome


def random_opportunities(
    rng: np.random.Generator, days: float, gap: float, hours: tuple[float, float], notice: float
) -> list[AnnouncedOpportunity]:
    """Return opportunities that are apart by a day plus an exponential time of mean `gap`.

    Each lasts between the two `hours`, and is announced `notice` days ahead.
    """
    opportunities = []
    start = 0.0
    while start < days:
        start += 1 + rng.exponential(gap)
        end = start + rng.uniform(*hours) / 24
        opportunities.append(AnnouncedOpportunity(announced=start - notice, start=start, end=end))
        start = max(start, end - 1)  # so that the next does not overlap a long one
    return opportunities


class _Clocks(NamedTuple):
    """A moment, by each of the vehicle's two clocks."""

    operating_days: float
    date: float


class _Vehicle:
    """A simulated vehicle and its bills so far, as `follow_plans` takes it. Its visits start on dates."""

    def __init__(
        self,
        problem: ClockedProblem,
        true_components: dict[str, ClockedComponent],
        opportunities: Sequence[AnnouncedOpportunity],
        policy: Policy,
        last_date: float,
    ) -> None:
        self.now = 0.0
        self.outcome = Outcome()
        self._problem = problem
        self._true_components = true_components
        self._opportunities = list(opportunities)  # that have not ended, by date
        self._policy = policy
        self._last_date = last_date

        self._new_at: dict[str, _Clocks] = {}
        self._counted_until_age: dict[str, float] = {}  # Repairs at earlier ages are not this run's.
        # A component that has a date to wait for is aged from a snapshot, taken at its last renewal.
        self._snapshots: dict[str, tuple[ClockedComponent, _Clocks]] = {}
        for name, component in problem.components.items():
            self._new_at[name] = _Clocks(operating_days=-component.age, date=-component.age)
            self._counted_until_age[name] = component.age
            if component.not_before:
                self._snapshots[name] = component, self._clocks()

        # Repairs leave the plan as it was, so their expected cost will do. Replacements must be played out.
        seed = [round(component.age * 1000) for component in problem.components.values()]
        self._rng = np.random.default_rng(seed)
        self._fails_at_age = {
            name: self._draw_failure_age(name)
            for name, component in true_components.items()
            if component.replaced
        }

    def plan(self) -> Plan[float, NextVisit]:
        """Ask the policy for the next visit. It stands until an announcement or a failure."""
        visit = self._policy(self._as_problem())
        start = self.now + visit.start
        replan_at = min(start, self._next_announcement(), self._next_failure(), self._last_date)
        return Plan([visit._replace(start=start)], replan_at)

    def due_at(self, visit: NextVisit) -> float:
        return visit.start

    def advance_to(self, time: float) -> None:
        """Run until that date, apart from opportunities, and replace whatever has failed by then."""
        stopped_days = 0.0
        for opportunity in self._opportunities:
            if opportunity.start >= time:
                break
            stopped_days += max(0.0, min(opportunity.end, time) - max(opportunity.start, self.now))
        self.outcome.operating_days += time - self.now - stopped_days
        self.now = time
        self._opportunities = [opportunity for opportunity in self._opportunities if opportunity.end > time]
        self._replace_failed_components()

    def carry_out(self, visit: NextVisit) -> None:
        """Pay for the visit, renew its components, and let the calendar run for as long as it takes."""
        problem = self._problem
        duration = problem.duration_of(visit.components)
        downtime = duration if visit.opportunity is None else 0.0
        names = problem.links.listed(visit.components)

        self.outcome.visits += 1
        self.outcome.downtime_days += downtime
        self.outcome.workshop_cost += problem.links.access_for(names).cost
        self.outcome.workshop_cost += problem.setup_cost + downtime * problem.downtime_cost
        for name in names:
            self.outcome.workshop_cost += problem.components[name].preventive_cost

        for name in problem.links.renewed_by(names):
            if name in problem.components:
                self._renew(name)
        self.now += duration

    def count_expected_repairs(self, name: str) -> None:
        """Pay for the repairs that the component is expected to have needed in its present life."""
        component = self._true_components[name]
        if component.replaced or not component.corrective_cost:
            return
        ages = AgeRange(name, from_age=self._counted_until_age[name], to_age=self._age(name))
        failures = expected_failures(ages.to_age, component.scale, component.shape)
        failures -= expected_failures(ages.from_age, component.scale, component.shape)
        self.outcome.failures += failures
        self.outcome.failure_cost += failures * component.corrective_cost
        self.outcome.age_ranges.append(ages)

    def cost_of_wear(self, bound: Bound) -> float:
        """Return what the components' wear will cost to make good, beyond the failures counted so far."""
        cost = 0.0
        for name, component in self._true_components.items():
            age = self._age(name)
            failures = expected_failures(age, component.scale, component.shape)
            cost += bound.rates[name] * age - component.corrective_cost * failures
        return cost

    def _clocks(self) -> _Clocks:
        return _Clocks(self.outcome.operating_days, self.now)

    def _age(self, name: str) -> float:
        """Return the component's age, on the clock by which it wears."""
        if self._problem.components[name].wears_on_calendar:
            return self.now - self._new_at[name].date
        return self.outcome.operating_days - self._new_at[name].operating_days

    def _renew(self, name: str) -> None:
        self.count_expected_repairs(name)
        if name in self._snapshots:
            self._snapshots[name] = self._component_now(name).renewed(), self._clocks()
        self._new_at[name] = self._clocks()
        self._counted_until_age[name] = 0.0
        if name in self._fails_at_age:
            self._fails_at_age[name] = self._draw_failure_age(name)

    def _draw_failure_age(self, name: str) -> float:
        """Return a random age at which the component fails, given that it has lasted until now."""
        component = self._true_components[name]
        hazard_so_far = expected_failures(self._age(name), component.scale, component.shape)
        hazard = hazard_so_far + self._rng.exponential()
        return float(component.scale * hazard ** (1 / component.shape))

    def _next_failure(self) -> float:
        """Return the date of the next failure, were the vehicle to run without a pause."""
        days_left = (age - self._age(name) for name, age in self._fails_at_age.items())
        return self.now + min(days_left, default=inf)

    def _replace_failed_components(self) -> None:
        failed = [name for name, age in self._fails_at_age.items() if self._age(name) >= age - _ROUNDING]
        for name in failed:
            self.outcome.failures += 1
            self.outcome.failure_cost += self._true_components[name].corrective_cost
            self._renew(name)

    def _next_announcement(self) -> float:
        for opportunity in self._opportunities:
            if opportunity.announced > self.now:
                return opportunity.announced
        return inf

    def _as_problem(self) -> ClockedProblem:
        """Return what the policy may know, with times that count from now."""
        components = {name: self._component_now(name) for name in self._problem.components}
        return self._problem._replace(components=components, opportunities=self._known_opportunities())

    def _component_now(self, name: str) -> ClockedComponent:
        """Return the component with its present age, and with what is left of its limits."""
        if name in self._snapshots:
            snapshot, taken_at = self._snapshots[name]
            return snapshot.aged(
                run=self.outcome.operating_days - taken_at.operating_days, passed=self.now - taken_at.date
            )
        component = self._problem.components[name]
        new_at = self._new_at[name]
        return component._replace(
            age=self._age(name),
            left=component.limit - (self.outcome.operating_days - new_at.operating_days),
            left_on_calendar=component.limit_on_calendar - (self.now - new_at.date),
        )

    def _known_opportunities(self) -> list[ClockedOpportunity]:
        """Return those that have been announced. One that has begun has no id, so it takes no work."""
        known = []
        for opportunity in self._opportunities:
            if opportunity.announced > self.now:
                break
            has_begun = opportunity.start < self.now
            known.append(
                ClockedOpportunity(
                    id=None if has_begun else str(opportunity.start),
                    start=opportunity.start - self.now,
                    end=opportunity.end - self.now,
                    setup_cost=self._problem.setup_cost,
                )
            )
        return known
