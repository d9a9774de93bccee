"""A component in the catalogue: its costs, and the rules that make it due."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from functools import cached_property, lru_cache
from itertools import pairwise
from math import inf
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, model_validator

from pitplan.catalogue.base import Amount, Name, OneOrMore, Positive, Table, as_list
from pitplan.catalogue.periods import UNITS, DueBy, Period, period_of
from pitplan.engine.problem import MAX_SHAPE
from pitplan.engine.wear import Failure, optimal_interval
from pitplan.messages.values import CALENDAR, KM_PER, ODOMETER, in_km

# The share of its usual life that a part gets, roughly, once its readings have shown how fast it wears.
GAUGED_LIFE = 0.9
INTERVAL_KEYS = ("every", "first", "not_before")  # the keys of a component that hold an `Interval`

_SMALLEST_GAUGE_RANGE = 1e-9
_SMALLEST_CURVE_STEP = 1e-4
_cached_optimal_interval = lru_cache(4096)(optimal_interval)


def _checked_month_and_day(text: str) -> str:
    """Return text such as "10-15". Raise ValueError if it is no day of the year."""
    if re.fullmatch(r"\d\d-\d\d", text):
        with suppress(ValueError):
            date.fromisoformat(f"2000-{text}")  # a leap year, so that "02-29" is allowed
            return text
    raise ValueError(f'{text!r} is not a month and a day; write 15 October as "10-15"')


_GaugeValue = Annotated[float, Field(ge=-1e12, le=1e12)]
_Curve = Annotated[list[float], Field(max_length=50), BeforeValidator(as_list, list[float] | float)]
_MonthAndDay = Annotated[str, AfterValidator(_checked_month_and_day)]
_Season = Annotated[list[_MonthAndDay], Field(min_length=2, max_length=2)]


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
        """Return the use between renewals that costs least, or infinity if it is best run until it fails."""
        return _cached_optimal_interval(
            renewal_cost, self.corrective_cost, self.scale, self.shape, replaced=self.failure == "replacement"
        )


class Gauge(Table):
    """Wear that is measured."""

    name: Name = Field(description="As in telemetry's `gauges`.")
    meter: Name = Field(description="The meter that the part wears on, or `days`.")
    new: _GaugeValue
    limit: _GaugeValue = Field(description="Above or below `new`.")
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
    curve: _Curve = Field(
        [], description="The share that is worn at equal steps through a life. [0.3] is 30% at half its life."
    )

    @model_validator(mode="after")
    def _check_that_it_wears(self) -> Self:
        if abs(self.limit - self.new) < _SMALLEST_GAUGE_RANGE:
            raise ValueError("`new` and `limit` must differ")
        shares = [0.0, *self.curve, 1.0]
        if any(later - earlier < _SMALLEST_CURVE_STEP for earlier, later in pairwise(shares)):
            raise ValueError("`curve` must rise from above 0 to below 1, as in [0.1, 0.3, 0.6]")
        return self


class Interval(NamedTuple):
    """So much use on each meter, with distance in km, and so long by the calendar."""

    by_meter: dict[str, float]
    period: Period | None

    @property
    def limits(self) -> dict[str, float]:
        """Return the use by meter, and under `days` the fewest days that the period can last."""
        if self.period is None:
            return self.by_meter
        return self.by_meter | {CALENDAR: self.period.shortest_days}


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
    season: _Season | None = Field(
        None,
        description='Between two days such as ["10-15", "11-15"]: once a year, or as often as `every` says.',
    )
    includes: OneOrMore = Field([], description="Components that this renews too, at no more cost or time.")
    access: OneOrMore = Field([], description="Entries of the profile's `access` that this needs.")
    aliases: OneOrMore = Field([], description="Its other names in records and bookings.")
    skill: Name | None = Field(None, description="That its mechanic must have.")
    bay: Name | None = Field(None, description="What its bay must have, such as a pit.")
    where: OneOrMore = Field([], description="The garages or workshops that may do it. Default: any.")
    parts: dict[Name, Positive] = Field({}, description="How many it needs of each.")
    statutory: bool = Field(False, description="It goes first when not every limit can be kept.")
    # The profile's meters that are named like a calendar unit. The profile sets this.
    _custom_meters: tuple[str, ...] = PrivateAttr(())

    def interval_of(self, amounts: Mapping[str, float]) -> Interval:
        """Sort amounts such as `{"odometer_mi": 9000, "months": 6}` into meters and a calendar period."""
        by_unit = {
            unit: amounts[unit] for unit in UNITS if unit in amounts and unit not in self._custom_meters
        }
        by_meter = {name: amount for name, amount in amounts.items() if name not in by_unit}
        return Interval(by_meter=in_km(by_meter), period=period_of(by_unit))

    @cached_property
    def interval(self) -> Interval:
        """Return `every`: the longest that a life may be."""
        return self.interval_of(self.every)

    @cached_property
    def first_interval(self) -> Interval:
        """Return `first`: the longest that a life may be while there is no record."""
        return self.interval_of(self.first)

    @cached_property
    def least(self) -> Interval:
        """Return `not_before`: the shortest that a life may be."""
        return self.interval_of(self.not_before)

    @property
    def is_yearly(self) -> bool:
        """Tell whether it is done once in each season. With `every`, it repeats in its season."""
        return bool(self.season) and not self.every

    @cached_property
    def limits(self) -> dict[str, float]:
        """Return the limits, by meter, of a life that has not begun."""
        limits = {CALENDAR: 365.0} if self.is_yearly else self.interval.limits
        gauge = self.measured
        if gauge is None:
            return limits
        gauged_limit = min(limits.get(gauge.meter, inf), GAUGED_LIFE * gauge.life)
        return limits | {gauge.meter: gauged_limit}

    @cached_property
    def is_dated(self) -> bool:
        """Tell whether its rules need the calendar itself, and not only a count of days."""
        if self.is_yearly or self.due_by or self.least.period or self.first_interval.period:
            return True
        period = self.interval.period
        if period is None:
            return False
        return period.months > 0 or bool(self.fixed)

    @cached_property
    def has_rules(self) -> bool:
        """Tell whether it has any rule beyond `weibull` and plain limits in days or use."""
        return bool(self.is_dated or self.gauge or self.first or self.not_before or self.fixed)

    @cached_property
    def wear(self) -> Weibull | None:
        """Return `weibull`, with distance in km."""
        if self.weibull is None or self.weibull.meter not in KM_PER:
            return self.weibull
        scale_km = self.weibull.scale * KM_PER[self.weibull.meter]
        return self.weibull.model_copy(update={"meter": ODOMETER, "scale": scale_km})

    @cached_property
    def measured(self) -> Gauge | None:
        """Return `gauge`, with distance in km."""
        if self.gauge is None or self.gauge.meter not in KM_PER:
            return self.gauge
        life_km = self.gauge.life * KM_PER[self.gauge.meter]
        return self.gauge.model_copy(update={"meter": ODOMETER, "life": life_km})

    @cached_property
    def meters(self) -> list[str]:
        """Return the meters that it ages on. The calendar is not one."""
        names = {*self.limits, *self.first_interval.by_meter, *self.least.by_meter}
        if self.wear:
            names.add(self.wear.meter)
        return sorted(names - {CALENDAR})

    @model_validator(mode="after")
    def _check_that_it_falls_due(self) -> Self:
        if not (self.every or self.weibull or self.gauge or self.first or self.season):
            raise ValueError("nothing makes it due; add `every`, `weibull`, `gauge`, `first` or `season`")
        return self
