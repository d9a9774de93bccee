"""Define the problem that the engine is given, and the plan that it returns. A problem checks itself."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from decimal import Decimal
from functools import cache
from math import isfinite
from numbers import Real
from typing import Any, Literal, NamedTuple

from pitplan.engine.rules import MAX_LINKS, all_included
from pitplan.engine.wear import Failure, oldest_age

Method = Literal["best", "paper"]

MAX_COMPONENTS = 250
MAX_OPPORTUNITIES = 1000
MAX_SHAPE = 50
LARGEST = 1e18  # of any number in a problem

_WEAR_FIELDS = ("scale", "shape", "corrective_cost")


class ProblemError(ValueError):
    """The problem cannot be planned as given. The message names the cause."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Season:
    """The work is next done between `start` and `end`, and then in that window once every `period`."""

    start: float
    end: float
    period: float

    def __post_init__(self) -> None:
        _check_numbers(self, "season", positive=("period",), signed=("start", "end"))
        if not 0 <= self.end - self.start < self.period:
            raise ProblemError(
                "season: end must not be before start, and must be less than a period after it"
            )


@dataclass(frozen=True, slots=True)
class Access:
    """Work that some tasks need first, such as taking a cover off. It is done once in a visit."""

    id: str
    _: KW_ONLY
    cost: float = 0.0
    duration: float = 0.0

    def __post_init__(self) -> None:
        _check_numbers(self, f"access {self.id!r}")


@dataclass(frozen=True, slots=True)
class Component:
    """A component that wears (`scale`, `shape`, `corrective_cost`), has a hard limit (`max_age`), or both."""

    id: str
    _: KW_ONLY
    preventive_cost: float
    duration: float = 0.0
    age: float = 0.0
    scale: float | None = None
    shape: float | None = None
    corrective_cost: float | None = None
    max_age: float | None = None
    failure: Failure = "repair"
    includes: Sequence[str] = ()
    access: Sequence[str] = ()
    first: float | None = None  # the max_age of its present life
    not_before: float | None = None  # the least age at which it is renewed
    fixed: bool = False  # the next max_age counts from when this one was due
    season: Season | None = None
    until: float | None = None  # a date that replaces the limit of its present life

    def __post_init__(self) -> None:
        name = f"component {self.id!r}"
        _check_numbers(
            self, name, positive=("scale", "corrective_cost", "max_age", "first"), signed=("until",)
        )
        if self.failure not in ("repair", "replacement"):
            raise ProblemError(f"{name}: failure must be 'repair' or 'replacement', not {self.failure!r}")
        self._check_wear(name)
        if isinstance(self.includes, str) or isinstance(self.access, str):
            raise ProblemError(f"{name}: includes and access must be lists of names")
        if self.not_before and self.max_age and self.not_before >= self.max_age:
            raise ProblemError(f"{name}: not_before must be less than max_age")
        if self.season:
            self._check_season(name)
        if self.fixed:
            self._check_fixed(name)

    def _check_wear(self, name: str) -> None:
        """Check that the wear is complete and realistic, or else that a limit stands in for it."""
        if self.scale is None or self.shape is None or self.corrective_cost is None:
            missing = [key for key in _WEAR_FIELDS if getattr(self, key) is None]
            if len(missing) < len(_WEAR_FIELDS):
                raise ProblemError(f"{name}: {' and '.join(missing)} must be given too")
            if not self._has_limit():
                raise ProblemError(f"{name}: give scale, shape and corrective_cost, or max_age, or both")
        elif not 1 < self.shape <= MAX_SHAPE:
            raise ProblemError(
                f"{name}: shape must be above 1 and at most {MAX_SHAPE}; "
                "a part that does not wear out takes max_age alone"
            )
        elif self.age > oldest_age(self.scale, self.shape):
            raise ProblemError(f"{name}: age is too far beyond scale to be real; check their units")

    def _has_limit(self) -> bool:
        return bool(self.max_age or self.first or self.season) or self.until is not None

    def _check_season(self, name: str) -> None:
        if self.max_age or self.scale or self.first or self.not_before or self.fixed:
            raise ProblemError(f"{name}: a season sets its dates, so give it no other limit and no wear")

    def _check_fixed(self, name: str) -> None:
        if self.scale or not (self.max_age and self.not_before):
            raise ProblemError(f"{name}: fixed needs max_age and not_before, and no wear")


@dataclass(frozen=True, slots=True)
class Opportunity:
    """An opportunity in which work costs no downtime. `booked` components are fixed in it."""

    id: str
    _: KW_ONLY
    start: float
    duration: float
    setup_cost: float | None = None
    booked: Sequence[str] = ()

    def __post_init__(self) -> None:
        _check_numbers(self, f"opportunity {self.id!r}", signed=("start",))
        if isinstance(self.booked, str):
            raise ProblemError(f"opportunity {self.id!r}: booked must be a list of names")


@dataclass(frozen=True, slots=True, kw_only=True)
class LikelyOpportunities:
    """Opportunities that are not announced yet: one every `gap` on average, `duration` long."""

    gap: float
    duration: float

    def __post_init__(self) -> None:
        _check_numbers(self, "likely_opportunities", positive=("gap", "duration"))


@dataclass(frozen=True, slots=True, kw_only=True)
class Problem:
    """One vehicle at one moment. Any units of time and money will do, if they are used throughout."""

    setup_cost: float
    components: Sequence[Component]
    downtime_cost: float = 0.0
    opportunities: Sequence[Opportunity] = ()
    likely_opportunities: LikelyOpportunities | None = None
    now: float = 0.0
    method: Method = "best"
    access: Sequence[Access] = ()

    def __post_init__(self) -> None:
        _check_numbers(self, "problem", signed=("now",))
        if self.method not in ("best", "paper"):
            raise ProblemError(f"method must be 'best' or 'paper', not {self.method!r}")
        _check_ids("components", [component.id for component in self.components], MAX_COMPONENTS)
        _check_ids("opportunities", [opportunity.id for opportunity in self.opportunities], MAX_OPPORTUNITIES)
        _check_bookings(self)
        if any(component.includes or component.access for component in self.components):
            _check_links(self)
        _check_renewals_cost_something(self)


class Task(NamedTuple):
    """Why a task is where it is: when it would be `due` alone, its `shift` from then, and what that costs."""

    component: str
    due: float | None
    shift: float
    cost: float
    past_limit: bool


@dataclass(frozen=True, slots=True)
class Visit:
    """Tasks done together. `savings` is against doing each alone when it is due."""

    start: float
    duration: float
    opportunity: str | None
    savings: float
    tasks: tuple[Task, ...]

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(task.component for task in self.tasks)


@dataclass(frozen=True, slots=True)
class Plan:
    """Visits in date order."""

    visits: tuple[Visit, ...]

    @property
    def savings(self) -> float:
        return sum((visit.savings for visit in self.visits), 0.0)


@cache
def _number_fields(kind: type) -> list[tuple[str, bool]]:
    """Return the name of each field of a dataclass that holds a number, and whether it may be None."""
    numbers = [field for field in fields(kind) if field.type in (float, float | None)]
    return [(field.name, field.default is None) for field in numbers]


def _check_numbers(owner: Any, name: str, positive: Sequence[str] = (), signed: Sequence[str] = ()) -> None:
    """Check that each number in the dataclass `owner` is finite and, unless it is `signed`, not negative."""
    for key, is_optional in _number_fields(owner.__class__):
        value = getattr(owner, key)
        if value is None and is_optional:
            continue
        if type(value) not in (int, float):
            value = _convert_to_float(owner, name, key)
        if abs(value) > LARGEST or not isfinite(value):
            raise ProblemError(f"{name}: {key} must be a finite number up to {LARGEST:g}")
        if key in positive and value < 1 / LARGEST:
            raise ProblemError(f"{name}: {key} must be above 0")
        if key not in signed and value < 0:
            raise ProblemError(f"{name}: {key} must not be negative")


def _convert_to_float(owner: Any, name: str, key: str) -> float:
    """Store a field as a float, and return it. NumPy's numbers would overflow or lose digits in our sums."""
    value = getattr(owner, key)
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise ProblemError(f"{name}: {key} must be a number, not {value!r:.40}")
    number = float(value)
    object.__setattr__(owner, key, number)
    return number


def _check_ids(name: str, ids: list[str], most: int) -> None:
    """Check that there are not too many ids, and that none is repeated."""
    if len(ids) > most:
        raise ProblemError(f"{name}: {len(ids)} given, and the limit is {most}")
    if len(set(ids)) < len(ids):
        repeated, _ = Counter(ids).most_common(1)[0]
        raise ProblemError(f"{name}: the id {repeated!r} is used more than once")


def _check_bookings(problem: Problem) -> None:
    """Check that each booking names a component."""
    known = {component.id for component in problem.components}
    for opportunity in problem.opportunities:
        unknown = set(opportunity.booked) - known
        if unknown:
            raise ProblemError(f"opportunity {opportunity.id!r}: booked names no component: {min(unknown)!r}")


def _check_renewals_cost_something(problem: Problem) -> None:
    """Refuse a wearing component that is free to renew, as it would be renewed all the time."""
    for component in problem.components:
        cost = problem.setup_cost + component.preventive_cost + component.duration * problem.downtime_cost
        if component.scale and cost == 0:
            raise ProblemError(
                f"component {component.id!r}: renewing it is free, so it has no best interval; "
                "give it a preventive_cost"
            )


def _check_links(problem: Problem) -> None:
    """Check that `includes` and `access` name what exists, form no circle, and are within the limit."""
    access_ids = [access.id for access in problem.access]
    _check_ids("access", access_ids, MAX_LINKS)
    components = {component.id: component for component in problem.components}
    for component in problem.components:
        _check_links_of(component, components, access_ids)
    try:
        includers = all_included({component.id: component.includes for component in problem.components})
    except ValueError as error:
        raise ProblemError(f"includes go round in a circle: {error}") from None
    if len(includers) + len(access_ids) > MAX_LINKS:
        raise ProblemError(f"access, and components that include others: the limit is {MAX_LINKS} together")


def _check_links_of(component: Component, components: dict[str, Component], access_ids: list[str]) -> None:
    """Check what one component includes, and the access that it needs."""
    name = f"component {component.id!r}"
    unknown = set(component.includes).difference(components)
    if unknown:
        raise ProblemError(f"{name}: includes names no component: {min(unknown)!r}")
    unknown = set(component.access).difference(access_ids)
    if unknown:
        raise ProblemError(f"{name}: the problem has no access {min(unknown)!r}")
    for included in component.includes:
        if components[included].season or components[included].fixed:
            raise ProblemError(f"{name}: it cannot include {included!r}, whose dates are set")
