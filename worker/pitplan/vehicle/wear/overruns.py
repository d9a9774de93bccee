"""How far a life went past each of its limits. Where a meter was not read, only bounds on that are known."""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

from pitplan.catalogue import ComponentSpec
from pitplan.messages.values import CALENDAR, DAY_MS, MINUTE_MS
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.wear.ages import Moment
from pitplan.vehicle.wear.limits import LifeLimits, Limit, Rule
from pitplan.vehicle.wear.markers import is_marker
from pitplan.vehicle.wear.rest_days import near_limit

Bounds = tuple[float, float]  # the least and the most that a meter's total can have been
TotalBounds = Callable[[str, Record], Bounds | None]  # of a meter at a record; None if nothing is known

ROUNDING = 1e-6  # An overrun this small is none, in any meter's unit.
_YEAR_DAYS = 365


class Overrun(NamedTuple):
    """How far a life went past one limit, in that limit's unit. Below 0, it stopped short of it."""

    rule: Rule
    meter: str
    due: float  # the meter's total at the limit, or the Unix day
    interval: float  # of which a tolerance is a share; 0 for a date that someone set, which has none
    least: float  # -inf if nothing is known
    most: float
    is_estimate: bool = False  # Only the forecast, or a guess at the last service, puts it past the limit.

    @property
    def is_known(self) -> bool:
        return self.least > -inf

    @property
    def is_past(self) -> bool:
        """Say whether it certainly went past the limit."""
        return self.least > ROUNDING

    @property
    def severity(self) -> float:
        """Return `least` as a share of the interval, by which overruns of different meters are ranked."""
        if self.interval:
            return self.least / self.interval
        return inf if self.is_past else self.least / _YEAR_DAYS

    def is_within(self, tolerance: float) -> bool:
        """Say whether it certainly overran by no more than this share of the interval."""
        return self.most <= tolerance * self.interval + ROUNDING

    def is_beyond(self, tolerance: float) -> bool:
        """Say whether it certainly overran by more than this share of the interval."""
        return self.least > tolerance * self.interval + ROUNDING

    def at_worst_on_time(self) -> "Overrun":
        return self._replace(least=min(0.0, self.least), most=min(0.0, self.most))


class LifeEnd:
    """One life at the record or the marker that ends it, to be measured against its limits."""

    def __init__(
        self, spec: ComponentSpec, limits: LifeLimits, end: Record, moment: Moment, bounds: TotalBounds
    ) -> None:
        self._spec = spec
        self._limits = limits
        self._life = limits.life
        self._end = end
        self._is_running = is_marker(end)
        self._moment = moment
        self._bounds = bounds
        self._began_ms = end.started_at_ms or end.at_ms  # Work is in time if it began in time.
        self._paused_until_ms = limits.moved_ms(-inf, undone_at_ms=end.last_ms)

    def by_readings(self) -> list[Overrun]:
        """Return the overrun of each limit, as far as records and readings show it."""
        overruns = []
        for limit in self._limits.limits:
            overrun = self._by_date(limit) if limit.meter == CALENDAR else self._by_use(limit)
            if self._is_measured_past(limit):
                least = max(overrun.least, 2 * ROUNDING)
                overrun = overrun._replace(least=least, most=max(overrun.most, least))
            if not self._is_guessed(limit, overrun):
                overruns.append(overrun)
            elif self._is_running and overrun.is_past:
                overruns.append(overrun._replace(most=inf, is_estimate=True))
        if self._is_paused:
            return [overrun.at_worst_on_time() for overrun in overruns]
        return overruns

    def by_forecast(self) -> list[Overrun]:
        """Return the overrun of each limit that a vehicle's view would call passed at this moment."""
        ages = self._life.ages
        by_meter = self._limits.by_meter
        near = near_limit(by_meter, ages, self._moment)
        shifted = near.shifted(by_meter) if near else by_meter
        passed = []
        for limit in self._limits.limits:
            is_first_on_its_meter = limit.age == by_meter[limit.meter]
            over = ages.projected[limit.meter] - shifted[limit.meter]
            if is_first_on_its_meter and over > 0 and not self._is_paused:
                overrun = self._overrun(limit, self._due(limit), least=max(over, 2 * ROUNDING), most=inf)
                passed.append(overrun._replace(is_estimate=True))
        return passed

    @property
    def _is_paused(self) -> bool:
        return self._began_ms <= self._paused_until_ms

    def _is_measured_past(self, limit: Limit) -> bool:
        condition = self._life.condition
        return limit.rule == "gauge" and condition is not None and condition.is_past_limit

    def _is_guessed(self, limit: Limit, overrun: Overrun) -> bool:
        """Say whether a limit counts from a service of which there is no record."""
        if self._life.history.renewals:
            return False
        if limit.rule == "gauge":
            return not (self._life.condition and self._life.condition.trusted)
        if limit.rule != "first":
            return limit.rule in ("interval", "season")
        if limit.meter == CALENDAR and self._moment.in_service_ms is None:
            return True
        # A history that begins when even the second service was due has left the first one out.
        second_due = overrun.due + self._spec.interval.limits.get(limit.meter, inf)
        return not self._is_running and self._total_when_first_seen(limit.meter) > second_due

    def _total_when_first_seen(self, meter: str) -> float:
        if meter == CALENDAR:
            return self._moment.first_unix_day
        series = self._moment.meters[meter].series
        return float(series.totals[0]) if series else 0.0

    def _due(self, limit: Limit) -> float:
        """Return the meter's total at a limit, or its Unix day."""
        born = self._moment.total(limit.meter) - self._life.ages.projected[limit.meter]
        return born + limit.age

    def _overrun(self, limit: Limit, due: float, least: float, most: float) -> Overrun:
        return Overrun(limit.rule, limit.meter, due, self._interval(limit), least=least, most=most)

    def _by_date(self, limit: Limit) -> Overrun:
        """Return how far the life went past a date. The end of a day is passed by whole days."""
        due_ms: float = round(self._due(limit) * DAY_MS)
        window = self._life.window
        # A view gives up on a season once it is long gone. Work that comes after that was late for it.
        if limit.rule == "season" and not self._is_running and window and window.missed:
            due_ms = window.missed_ms
        if not self._is_paused:
            due_ms = max(due_ms, self._paused_until_ms)

        days_late = (self._began_ms - due_ms) / DAY_MS
        if self._end.day_ends_ms and _is_end_of_day(due_ms):
            days_late = round((self._end.day_ends_ms - due_ms) / DAY_MS)
        return self._overrun(limit, due_ms / DAY_MS, least=days_late, most=days_late)

    def _by_use(self, limit: Limit) -> Overrun:
        """Return how far the life went past a limit on a meter."""
        likely_due = self._due(limit)
        at_end = self._bounds(limit.meter, self._end)
        due = self._bounds_on_due(limit, likely_due)
        if not (at_end and due):
            return self._overrun(limit, likely_due, least=-inf, most=inf)
        least_at_end, most_at_end = at_end
        earliest, latest = due
        return self._overrun(
            limit,
            due=latest if latest < inf else likely_due,
            least=least_at_end - latest,
            most=most_at_end - earliest,
        )

    def _bounds_on_due(self, limit: Limit, due: float) -> Bounds | None:
        """Return bounds on the total at a limit. One that counts from a service is only as sure as that."""
        start = self._life.history.last_renewal
        if start is None or limit.rule not in ("interval", "grid"):
            return due, due
        at_start = self._bounds(limit.meter, start)
        if at_start is None:
            return None
        least, most = at_start
        if limit.rule == "grid":
            return (due, due) if least > -inf else None
        allowed = limit.age - dict(start.used).get(limit.meter, 0.0)
        return least + allowed, most + allowed

    def _interval(self, limit: Limit) -> float:
        """Return the length of the interval that ends at a limit, or 0 if none does."""
        spec = self._spec
        if limit.rule in ("request", "deferral"):
            return 0.0
        if limit.rule == "season":
            return _YEAR_DAYS
        if limit.rule == "gauge" and spec.measured:
            return spec.measured.life
        interval = spec.first_interval if limit.rule == "first" else spec.interval
        period = interval.period
        window = self._life.window
        if limit.meter == CALENDAR and period and period.months and window:  # Months differ in length.
            since_ms = max(0.0, window.since_ms)
            return round((period.after(since_ms, self._moment.zone) - since_ms) / DAY_MS)
        return interval.limits.get(limit.meter, 0.0)


def _is_end_of_day(limit_ms: float) -> bool:
    """Say whether a limit is 23:59:59 in some zone. Only its seconds are the same in all of them."""
    return limit_ms % MINUTE_MS == MINUTE_MS - 1000
