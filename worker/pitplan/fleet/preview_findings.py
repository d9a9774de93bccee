"""What a preview finds. Vehicles are counted, and only the worst of each kind are kept."""

from bisect import insort
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Generic, NamedTuple, TypeVar

from pitplan.catalogue.lost_names import LostName
from pitplan.fleet.catalogue_edit import MovedLimit, moved_limits
from pitplan.fleet.promises import BrokenPromise
from pitplan.vehicle.summary import is_past_a_limit
from pitplan.vehicle.wear.assessment import Assessment

MOST_KEPT = 100
Row = TypeVar("Row")


class Worst(Generic[Row]):
    """Counts rows, and keeps the `MOST_KEPT` whose rank is lowest."""

    def __init__(self) -> None:
        self.count = 0
        self._ranked: list[tuple[tuple[float, ...], Row]] = []

    def add(self, row: Row, rank: tuple[float, ...] = ()) -> None:
        self.count += 1
        insort(self._ranked, (rank, row), key=lambda ranked: ranked[0])
        del self._ranked[MOST_KEPT:]

    @property
    def rows(self) -> list[Row]:
        return [row for _, row in self._ranked]


class VehicleLimit(NamedTuple):
    """The worst that an edit does to one vehicle's limits."""

    vehicle_id: str
    limit: MovedLimit


@dataclass
class TaskLimits:
    """What an edit does to one task's limit, over the fleet."""

    moved: int = 0  # vehicles, as are the next two
    added: int = 0
    removed: int = 0
    least_days: float = inf  # of the moves. Negative is sooner.
    most_days: float = -inf

    def add(self, limit: MovedLimit) -> None:
        if limit.days is not None:
            self.moved += 1
            self.least_days = min(self.least_days, limit.days)
            self.most_days = max(self.most_days, limit.days)
        elif limit.before_ms is None:
            self.added += 1
        else:
            self.removed += 1


class Workload(NamedTuple):
    """The work that is planned for some time. Work at garages is included."""

    visits: float = 0.0
    hours: float = 0.0
    cost: float = 0.0  # of the tasks
    setup_cost: float = 0.0
    garage_cost: float = 0.0
    downtime_cost: float = 0.0
    failure_cost: float = 0.0  # expected

    def plus(self, other: "Workload", times: int = 1) -> "Workload":
        return Workload(*(own + times * added for own, added in zip(self, other, strict=True)))

    @property
    def total_cost(self) -> float:
        return self.cost + self.setup_cost + self.garage_cost + self.downtime_cost + self.failure_cost


class Unchecked(NamedTuple):
    """A vehicle or a workshop that could not be read or planned."""

    id: str
    problem: str


@dataclass
class Findings:
    """What an edit of the catalogue would do to the fleet."""

    vehicles: int = 0  # that are active
    changed_ids: set[str] = field(default_factory=set)
    names: dict[str, str] = field(default_factory=dict)  # of the vehicles that have one, by id
    newly_overdue: Worst[VehicleLimit] = field(default_factory=Worst)
    newly_off_road: Worst[tuple[str, str]] = field(default_factory=Worst)  # each vehicle, and its repair
    back_on_the_road: Worst[tuple[str, str]] = field(default_factory=Worst)  # likewise
    newly_unplanned: Worst[str] = field(default_factory=Worst)  # the vehicles that lose their profile
    limits: Worst[VehicleLimit] = field(default_factory=Worst)
    limits_by_task: dict[str, TaskLimits] = field(default_factory=lambda: defaultdict(TaskLimits))
    lost_names: Counter[LostName] = field(default_factory=Counter)  # the vehicles whose records use each
    broken_promises: Worst[BrokenPromise] = field(default_factory=Worst)
    late_visits_added: int = 0  # on the calendars: those after a limit, and those with no slot
    quarter_before: Workload = field(default_factory=Workload)
    quarter_after: Workload = field(default_factory=Workload)
    unchecked: Worst[Unchecked] = field(default_factory=Worst)

    def compare(self, before: Assessment, after: Assessment) -> None:
        """Note how one vehicle's limits differ under the two catalogues."""
        vehicle_id = before.history.id
        if before.profile and not after.profile:
            self.newly_unplanned.add(vehicle_id)
        if after.breakdowns and not before.breakdowns:
            self.newly_off_road.add((vehicle_id, min(after.breakdowns)))
        if before.breakdowns and not after.breakdowns:
            self.back_on_the_road.add((vehicle_id, min(before.breakdowns)))

        limits = [limit for limit in moved_limits(before, after) if limit.component not in after.breakdowns]
        for limit in limits:
            self.limits_by_task[limit.component].add(limit)
        if limits:
            worst = min(limits, key=lambda limit: limit.rank)
            self.limits.add(VehicleLimit(vehicle_id, worst), worst.rank)

        if is_past_a_limit(after) and not is_past_a_limit(before):
            passed = _longest_passed(after, limits)
            self.newly_overdue.add(VehicleLimit(vehicle_id, passed), passed.rank)


def _longest_passed(after: Assessment, limits: Sequence[MovedLimit]) -> MovedLimit:
    """Return the limit that an overdue vehicle passed first."""
    tasks = [name for name in after.wear if name not in after.breakdowns]
    first = min(tasks, key=lambda name: after.wear[name].limit_in_days)
    only_just_passed = MovedLimit(first, after.now_ms, after.now_ms)  # It has moved by under an hour.
    return next((limit for limit in limits if limit.component == first), only_just_passed)
