"""A vehicle's meters as planning sees them: a trusted reading, a forecast, and the total at any date."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from pitplan.catalogue import Profile
from pitplan.messages.values import DAY_MS, ENGINE_HOURS, ODOMETER
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.readings import NO_READINGS, Readings, merge
from pitplan.vehicle.meters.cleaning import Series, clean, clean_across
from pitplan.vehicle.meters.forecast import (
    PARKED_DAYS,
    TRUSTED_DAYS,
    Spread,
    spread_of,
    still_for,
    working_rate,
)
from pitplan.vehicle.meters.plausibility import Plausibility, plausibility
from pitplan.vehicle.meters.rhythm import Rhythm, rhythm_of

Source = Literal["pinned", "learned", "catalogue", "parked", "unknown"]

STEADY_USE = Spread()
FIRST_DAYS = 28  # of readings, whose rate stands for the time before them
STUCK_DAYS = 2
WITNESS_DAYS = 10  # the gain is needed in each so many, or running the engine to charge a battery would count
# The meter that shows one to be stuck, what it must gain meanwhile, and a last-resort rate of exchange.
_WITNESS = {ODOMETER: (ENGINE_HOURS, 16.0, 40.0), ENGINE_HOURS: (ODOMETER, 300.0, 1 / 40)}


@dataclass
class Meter:
    """One meter's trusted readings, and its forecast."""

    series: Series | None  # None until there is a reading
    limits: Plausibility
    per_day: float = 0.0
    working_rate: float = 0.0  # `per_day`, had the vehicle not been parked
    forecast: Source = "unknown"
    spread: Spread = STEADY_USE
    stuck_since_unix_day: float | None = None
    by_telemetry: bool = False
    noted: Sequence[tuple[int, float]] = ()  # on service records

    def total_at(self, unix_day: float) -> float:
        """Between readings by interpolation, after them by the forecast, and before them as they began."""
        if self.series is None:
            return self.per_day * unix_day
        unix_days, totals = self.series.unix_days, self.series.totals
        if unix_day >= self.known_until_unix_day:
            return float(totals[-1] + self.per_day * (unix_day - self.known_until_unix_day))
        if unix_day < unix_days[0]:
            return max(0.0, float(totals[0] - self._first_rate * (unix_days[0] - unix_day)))
        return float(np.interp(unix_day, unix_days, totals))

    def total_among_records(self, unix_day: float) -> float:
        """As `total_at`, but before the telemetry begins, by the readings on the records around that day."""
        if not (self.series and self.by_telemetry) or unix_day >= self.series.unix_days[0]:
            return self.total_at(unix_day)
        first_unix_day, first = self.series.unix_days[0], self.series.totals[0]
        if not (earlier := [each for each in self.noted if each[0] < first_unix_day * DAY_MS]):
            return self.total_at(unix_day)
        unix_days, totals, offsets, _ = clean(merge(NO_READINGS, earlier), self.limits)
        totals = totals - offsets[-1]
        if not _is_in_line(self, first - totals[-1], first_unix_day - unix_days[-1]):
            return self.total_at(unix_day)
        if unix_day < unix_days[0]:
            return max(0.0, float(totals[0] - self._first_rate * (unix_days[0] - unix_day)))
        return float(np.interp(unix_day, [*unix_days, first_unix_day], [*totals, first]))

    @cached_property
    def _first_rate(self) -> float:
        """The forecast would do, but then a busy week would add to the use of months ago."""
        assert self.series is not None
        unix_days, totals = self.series.unix_days, self.series.totals
        count = unix_days.searchsorted(unix_days[0] + FIRST_DAYS) + 1
        if self.forecast == "pinned" or count >= len(unix_days):
            return self.working_rate
        return working_rate(unix_days[:count], totals[:count], self.limits.jitter, None) or self.working_rate

    @property
    def known_until_unix_day(self) -> float:
        if self.series is None:
            return -np.inf
        return (
            float(self.series.unix_days[-1])
            if self.stuck_since_unix_day is None
            else self.stuck_since_unix_day
        )

    @cached_property
    def rhythm(self) -> Rhythm | None:
        if self.series is None or self.forecast != "learned" or self.stuck_since_unix_day is not None:
            return None
        return rhythm_of(self.series.unix_days, self.series.totals, self.per_day)

    def total_of(self, reading: float, unix_day: float) -> float:
        """The total for a reading taken by hand, on whichever meter the vehicle had around `day`."""
        if self.series is None or len(self.series.offsets) == 1:
            return reading
        expected = self.total_at(unix_day)
        return min(
            (reading + offset for offset in self.series.offsets), key=lambda total: abs(total - expected)
        )


def read_meters(history: History, records: Sequence[Record], profile: Profile | None) -> dict[str, Meter]:
    noted: dict[str, list[tuple[int, float]]] = {}
    for record in records:
        for name, reading in record.readings:
            noted.setdefault(name, []).append((record.at_ms, reading))
    readings = history.by_meter
    names = sorted({*readings, *noted, *(profile.meters_used if profile else ())})
    changes: dict[str, list[tuple[int, float | None]]] = {}
    for each in history.named.in_force() if history.named else ():
        for name, last in each.old_meters:
            changes.setdefault(name, []).append((each.at_ms, last))
    meters = {
        name: _read(readings.get(name), name, noted.get(name, []), changes.get(name, []), profile)
        for name in names
    }
    for name, (witness, gain, exchange) in _WITNESS.items():
        if name in meters and witness in meters:
            _check_stuck(meters[name], meters[witness], gain, exchange)
    for name, rate in history.pinned_usage.items():
        if meter := meters.get(name):
            meter.per_day, meter.working_rate, meter.forecast = rate, rate, "pinned"
    return meters


def _read(
    telemetry: Readings | None,
    name: str,
    noted: list[tuple[int, float]],
    changes: list[tuple[int, float | None]],
    profile: Profile | None,
) -> Meter:
    """Telemetry sets the series and the rate. Service records stand in only where it is missing."""
    limits, prior = plausibility(name, profile), profile.usage.get(name) if profile else None
    source: Source = "catalogue"
    if telemetry and changes:  # Records may be all that is known of the old meter.
        earlier = [each for each in noted if each[0] < min(telemetry.times_ms[0], changes[0][0])]
        telemetry = merge(telemetry, earlier) if earlier else telemetry
        series: Series | None = clean_across(telemetry, limits, changes)
    else:
        series = clean(telemetry, limits) if telemetry else None
    if noted and (series is None or series.unix_days[-1] - series.unix_days[0] < TRUSTED_DAYS):
        by_hand = clean(merge(NO_READINGS, noted), limits)
        if series and (by_records := working_rate(by_hand.unix_days, by_hand.totals, limits.jitter, None)):
            prior, source = by_records, "learned"
        series = series or by_hand._replace(distrusted=[])
    meter = Meter(series, limits, by_telemetry=telemetry is not None, noted=noted)
    rate = working_rate(series.unix_days, series.totals, limits.jitter, prior) if series else None
    if series and rate is not None:
        meter.per_day, meter.working_rate, meter.forecast = rate, rate, "learned"
        meter.spread = spread_of(series.unix_days, series.totals, rate)
    elif prior is not None:
        meter.per_day, meter.working_rate, meter.forecast = prior, prior, source
    if series and telemetry:
        if still_for(series.unix_days, series.totals, limits.jitter) >= PARKED_DAYS:
            meter.per_day, meter.forecast = 0.0, "parked"
        meter.series = _extended(meter, series, noted)
    return meter


def _extended(meter: Meter, series: Series, noted: list[tuple[int, float]]) -> Series:
    """A service record later than all telemetry is the latest reading, if it is in line with it."""
    for at_ms, reading in noted:
        days = at_ms / DAY_MS - series.unix_days[-1]
        gain = reading + series.offsets[-1] - series.totals[-1]
        if days > 0 and _is_in_line(meter, gain, days):
            series = series._replace(
                unix_days=np.append(series.unix_days, series.unix_days[-1] + days),
                totals=np.append(series.totals, series.totals[-1] + gain),
            )
    return series


def _is_in_line(meter: Meter, gain: float, days: float) -> bool:
    usual = 3 * meter.working_rate * (days + 1) or np.inf
    return 0 <= gain <= min(float(meter.limits.reach(np.array(days))), usual)


def _check_stuck(meter: Meter, witness: Meter, least_gain: float, exchange: float) -> None:
    if not (meter.series and meter.by_telemetry and witness.series):
        return
    unix_days, totals = meter.series.unix_days, meter.series.totals
    still = still_for(unix_days, totals, meter.limits.jitter)
    if still < STUCK_DAYS:
        return
    since_unix_day = float(unix_days[-1]) - still
    gain = float(
        np.diff(np.interp([since_unix_day, unix_days[-1]], witness.series.unix_days, witness.series.totals))[
            0
        ]
    )
    if gain >= least_gain * max(1.0, still / WITNESS_DAYS):
        moving = unix_days <= since_unix_day
        before = (
            working_rate(unix_days[moving], totals[moving], meter.limits.jitter, None)
            if since_unix_day - unix_days[0] >= TRUSTED_DAYS
            else None
        )
        meter.per_day = meter.working_rate = before or meter.working_rate or exchange * gain / still
        meter.stuck_since_unix_day = since_unix_day
        meter.forecast = "catalogue" if meter.forecast == "catalogue" else "learned"
