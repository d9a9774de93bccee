"""A component in the catalogue: its costs, and the rules that make it due."""

import re
from collections.abc import Mapping
from datetime import date
from functools import cached_property, lru_cache
from itertools import pairwise
from math import inf
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    model_validator,
)

from pitplan.catalogue.periods import UNITS, DueBy, Period, period_of
from pitplan.engine.problem import MAX_SHAPE
from pitplan.engine.wear import Failure, optimal_interval
from pitplan.messages.values import CALENDAR, KM_PER, ODOMETER, in_km

Name = Annotated[str, Field(min_length=1, max_length=256)]
Amount = Annotated[float, Field(ge=0, le=1e12)]
Positive = Annotated[float, Field(ge=1e-6, le=1e12)]
_Value = Annotated[float, Field(ge=-1e12, le=1e12)]
# Of its usual life: about what a part gets once its readings have told its pace.
GAUGED_LIFE = 0.9
_optimal_interval = lru_cache(4096)(optimal_interval)


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | float) else value


def _day_of_year(text: str) -> str:
    try:
        return date.fromisoformat(f"2000-{text}" if re.fullmatch(r"\d\d-\d\d", text) else "").isoformat()[5:]
    except ValueError:
        raise ValueError(f'{text!r} is not a month and a day; write 15 October as "10-15"') from None


OneOrMore = Annotated[list[Name], BeforeValidator(_as_list, list[Name] | Name)]


class Table(BaseModel):
    """A table of the catalogue, which refuses keys that it does not know."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class Weibull(Table):
    """Wear: (age / scale) ^ shape failures are expected from new."""

    meter: Name = Field(description="The meter that the part wears on, or `days`.")
    scale: Positive
    shape: float = Field(gt=1, le=MAX_SHAPE)
    corrective_cost: Positive = Field(description="The whole cost of one failure.")
    failure: Failure = Field(
        "repair", description="A repair leaves its age as it was. A replacement renews it."
    )

    def best_interval(self, renewal_cost: float) -> float:
        """Infinite if it is best run until it fails."""
        replaced = self.failure == "replacement"
        return _optimal_interval(renewal_cost, self.corrective_cost, self.scale, self.shape, replaced)


class Gauge(Table):
    """Wear that is measured."""

    name: Name = Field(description="As in telemetry's `gauges`.")
    meter: Name = Field(description="The meter that the part wears on, or `days`.")
    new: _Value
    limit: _Value = Field(description="Above or below `new`.")
    life: Positive = Field(description="The usual use from `new` to `limit`.")
    corrective_cost: Amount = Field(description="Of reaching the limit in service.")
    spread: float = Field(
        0.25, ge=0.005, le=1, description="Between parts: a standard deviation, as a share of `life`."
    )
    wander: float = Field(
        0.1, ge=0.001, le=1, description="The same, of how far a part strays from its own pace."
    )
    noise: Amount | None = Field(
        None, description="The standard deviation of a reading. Default: from the readings."
    )
    curve: Annotated[list[float], Field(max_length=50), BeforeValidator(_as_list, list[float] | float)] = (
        Field(
            [],
            description=(
                "The share that is worn at equal steps through a life. [0.3] is 30% at half its life."
            ),
        )
    )

    @model_validator(mode="after")
    def _wears(self) -> Self:
        if abs(self.limit - self.new) < 1e-9:
            raise ValueError("`new` and `limit` must differ")
        if any(b - a < 1e-4 for a, b in pairwise([0.0, *self.curve, 1.0])):
            raise ValueError("`curve` must rise from above 0 to below 1, as in [0.1, 0.3, 0.6]")
        return self


class Span(NamedTuple):
    """So much on each meter, with distance in km, and so long by the calendar."""

    by_meter: dict[str, float]
    period: Period | None

    @property
    def limits(self) -> dict[str, float]:
        """With the calendar's as the fewest days that it can be."""
        return self.by_meter | {CALENDAR: self.period.shortest_days} if self.period else self.by_meter


class ComponentSpec(Table):
    """A component has at least one of `every`, `weibull`, `gauge`, `first` and `season`."""

    label: Name | None = Field(None, description="Its name for people.")
    preventive_cost: Amount = Field(description="Parts and labour, without set-up or downtime.")
    duration_hours: float = Field(0, ge=0, le=8760)
    every: dict[Name, Positive] = Field(
        {}, description="Hard limits by meter or calendar: whichever comes first."
    )
    weibull: Weibull | None = None
    gauge: Gauge | None = None
    first: dict[Name, Positive] = Field({}, description="The limits while there is no record.")
    not_before: dict[Name, Positive] = Field(
        {}, description="It is not planned until all of these have passed."
    )
    fixed: bool | Literal["always"] = Field(
        False,
        description='The next interval counts from the date that was due. "always": after late work too, '
        "and on meters.",
    )
    due_by: DueBy | None = Field(None, description="Its limit by date runs to the end of that.")
    season: (
        Annotated[list[Annotated[str, AfterValidator(_day_of_year)]], Field(min_length=2, max_length=2)]
        | None
    ) = Field(None, description='Once a year, between two days such as ["10-15", "11-15"].')
    includes: OneOrMore = Field([], description="Components that this renews too, at no more cost or time.")
    access: OneOrMore = Field([], description="Entries of the profile's `access` that this needs.")
    aliases: OneOrMore = Field([], description="Its other names in records and bookings.")
    skill: Name | None = Field(None, description="That its mechanic must have.")
    bay: Name | None = Field(None, description="What its bay must have, such as a pit.")
    parts: dict[Name, Positive] = Field({}, description="How many it needs of each.")
    statutory: bool = Field(False, description="It goes first when not every limit can be kept.")
    _custom_meters: tuple[str, ...] = PrivateAttr(())  # those of its profile's that are named like a unit

    def span(self, amounts: Mapping[str, float]) -> Span:
        units = {name: amounts[name] for name in UNITS if name in amounts and name not in self._custom_meters}
        return Span(
            in_km({name: each for name, each in amounts.items() if name not in units}), period_of(units)
        )

    @cached_property
    def interval(self) -> Span:
        return self.span(self.every)

    @cached_property
    def first_interval(self) -> Span:
        return self.span(self.first)

    @cached_property
    def least(self) -> Span:
        return self.span(self.not_before)

    @cached_property
    def limits(self) -> dict[str, float]:
        """Of a life that has not begun."""
        limits = {CALENDAR: 365.0} if self.season else self.interval.limits
        if gauge := self.measured:
            return limits | {gauge.meter: min(limits.get(gauge.meter, inf), GAUGED_LIFE * gauge.life)}
        return limits

    @cached_property
    def is_dated(self) -> bool:
        """Whether its rules need the calendar itself, and not only a count of days."""
        period = self.interval.period
        by_months = period is not None and period.months > 0
        by_rule = self.season or self.due_by or (period and self.fixed)
        return bool(by_months or by_rule or self.least.period or self.first_interval.period)

    @cached_property
    def has_rules(self) -> bool:
        """Beyond limits in days or use, and wear."""
        return bool(self.is_dated or self.gauge or self.first or self.not_before or self.fixed)

    @cached_property
    def wear(self) -> Weibull | None:
        """`weibull`, with distance in km."""
        if self.weibull is None or self.weibull.meter not in KM_PER:
            return self.weibull
        scale = self.weibull.scale * KM_PER[self.weibull.meter]
        return self.weibull.model_copy(update={"meter": ODOMETER, "scale": scale})

    @cached_property
    def measured(self) -> Gauge | None:
        """`gauge`, with distance in km."""
        if self.gauge is None or self.gauge.meter not in KM_PER:
            return self.gauge
        return self.gauge.model_copy(
            update={"meter": ODOMETER, "life": self.gauge.life * KM_PER[self.gauge.meter]}
        )

    @cached_property
    def meters(self) -> list[str]:
        """The meters that it ages on. The calendar is not one."""
        names = {*self.limits, *self.first_interval.by_meter, *self.least.by_meter}
        return sorted({*names, *([self.wear.meter] if self.wear else [])} - {CALENDAR})

    @model_validator(mode="after")
    def _falls_due(self) -> Self:
        if not (self.every or self.weibull or self.gauge or self.first or self.season):
            raise ValueError("nothing makes it due; add `every`, `weibull`, `gauge`, `first` or `season`")
        return self
