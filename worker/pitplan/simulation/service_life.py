"""One vehicle under one policy, replanned after every visit and every announcement."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np

from pitplan.engine.case import Case, Part, Stop
from pitplan.engine.wear import expected_failures
from pitplan.simulation.bound import Bound
from pitplan.simulation.policies import Policy

YEAR = 365.25


class Window(NamedTuple):
    announced: float
    start: float
    end: float


class Life(NamedTuple):
    """A stretch of one part's age that the vehicle ran through."""

    component: str
    from_age: float
    to_age: float


@dataclass
class Outcome:
    operating_days: float = 0.0
    visits: int = 0
    downtime_days: float = 0.0
    workshop_cost: float = 0.0  # set-up, parts and downtime
    failures: float = 0.0  # expected
    failure_cost: float = 0.0
    life_used: float = 0.0  # the worth of the life left at the start, less that at the end
    lives: list[Life] = field(default_factory=list)

    @property
    def cost_per_day(self) -> float:
        return (self.workshop_cost + self.failure_cost + self.life_used) / self.operating_days


def random_windows(
    rng: np.random.Generator, days: float, gap: float, hours: tuple[float, float], notice: float
) -> list[Window]:
    """Stops a day plus an exponential time of mean `gap` apart."""
    windows, start = [], 0.0
    while start < days:
        start += 1 + rng.exponential(gap)
        windows.append(Window(start - notice, start, start + rng.uniform(*hours) / 24))
        start = max(start, windows[-1].end - 1)
    return windows


class _Vehicle:
    def __init__(self, case: Case, true_parts: dict[str, Part], windows: Sequence[Window]) -> None:
        self.case, self.true_parts, self.windows = case, true_parts, list(windows)
        self.date = 0.0
        self.outcome = Outcome()
        # When each part was new, on the operating clock and on the calendar.
        self.born = {name: (-part.age, -part.age) for name, part in case.parts.items()}
        self.counted = {name: part.age for name, part in case.parts.items()}

    def age(self, name: str) -> float:
        on_operating_clock, on_calendar = self.born[name]
        if self.case.parts[name].wears_on_calendar:
            return self.date - on_calendar
        return self.outcome.operating_days - on_operating_clock

    def as_case(self) -> Case:
        parts = {
            name: part._replace(
                age=self.age(name),
                left=part.limit - (self.outcome.operating_days - self.born[name][0]),
                left_on_calendar=part.limit_on_calendar - (self.date - self.born[name][1]),
            )
            for name, part in self.case.parts.items()
        }
        stops = []
        for window in self.windows:
            if window.announced > self.date:
                break
            label = None if window.start < self.date else str(window.start)
            stops.append(Stop(label, window.start - self.date, window.end - self.date, self.case.setup_cost))
        return self.case._replace(parts=parts, stops=stops)

    def run_until(self, date: float) -> None:
        stopped = 0.0
        for window in self.windows:
            if window.start >= date:
                break
            stopped += max(0.0, min(window.end, date) - max(window.start, self.date))
        self.outcome.operating_days += date - self.date - stopped
        self.date = date
        self.windows = [window for window in self.windows if window.end > date]

    def count_wear(self, name: str) -> None:
        part, life = self.true_parts[name], Life(name, self.counted[name], self.age(name))
        if part.corrective_cost:
            failures = expected_failures(life.to_age, part.scale, part.shape)
            failures -= expected_failures(life.from_age, part.scale, part.shape)
            self.outcome.failures += failures
            self.outcome.failure_cost += failures * part.corrective_cost
            self.outcome.lives.append(life)

    def service(self, names: Sequence[str], in_window: bool) -> None:
        duration = sum(self.case.parts[name].duration for name in names)
        downtime = 0.0 if in_window else duration
        self.outcome.visits += 1
        self.outcome.downtime_days += downtime
        self.outcome.workshop_cost += self.case.setup_cost + downtime * self.case.downtime_cost
        for name in names:
            self.count_wear(name)
            self.outcome.workshop_cost += self.case.parts[name].preventive_cost
            self.born[name], self.counted[name] = (self.outcome.operating_days, self.date), 0.0
        self.date += duration

    def worn_worth(self, bound: Bound) -> float:
        """What the wear on the parts will cost to make good, beyond the failures counted so far."""
        worth = 0.0
        for name, part in self.true_parts.items():
            age = self.age(name)
            worth += bound.rates[name] * age - part.corrective_cost * expected_failures(
                age, part.scale, part.shape
            )
        return worth


def follow(
    case: Case,
    policy: Policy,
    bound: Bound,
    years: float,
    windows: Sequence[Window] = (),
    true_parts: dict[str, Part] | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> Outcome:
    """Run from the ages in `case`. Parts fail as in `true_parts`, where the policy believes otherwise."""
    vehicle, days = _Vehicle(case, true_parts or case.parts, windows), years * YEAR
    vehicle.outcome.life_used -= vehicle.worn_worth(bound)
    while vehicle.date < days:
        visit = policy(vehicle.as_case())
        start = vehicle.date + visit.start
        news = next((window.announced for window in vehicle.windows if window.announced > vehicle.date), inf)
        vehicle.run_until(min(start, news, days))
        if start <= min(news, days):
            vehicle.service(visit.components, in_window=visit.opportunity is not None)
        if on_progress:
            on_progress(min(1.0, vehicle.date / days))
    for name in case.parts:
        vehicle.count_wear(name)
    vehicle.outcome.life_used += vehicle.worn_worth(bound)
    return vehicle.outcome
