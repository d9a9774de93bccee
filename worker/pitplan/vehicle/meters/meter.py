"""A vehicle's meters as planning sees them: a trusted reading, a forecast, and the total at any date."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from pitplan.catalogue import Profile
from pitplan.messages.values import DAY_MS, ENGINE_HOURS, ODOMETER
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.lay_ups import LayUp, lay_ups_of
from pitplan.vehicle.history.readings import NO_READINGS, Readings, merge
from pitplan.vehicle.meters import tuning
from pitplan.vehicle.meters.cleaning import MeterChange, Series, clean, clean_across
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
from pitplan.vehicle.meters.use_clock import day_in_use, readings_in_use

Source = Literal["pinned", "learned", "catalogue", "parked", "unknown"]  # of a forecast
RecordReadings = list[tuple[int, float]]  # one meter's readings on service records, as (time, value)

STEADY_USE = Spread()
FIRST_DAYS = 28  # of readings, whose rate stands for the time before them
BUSIEST_RATE = 3  # times the working rate; a record's reading that needs more is out of line
# A cross-check's gain is needed in each so many days, or running the engine to charge a battery would count.
CROSS_CHECK_DAYS = 10


class _CrossCheck(NamedTuple):
    """How another meter shows that one which has not moved is stuck, and not parked."""

    other_meter: str
    least_gain: float  # of the other meter, meanwhile
    conversion: float  # from the other meter's gain to this one's, as a last resort


_CROSS_CHECKS = {
    ODOMETER: _CrossCheck(other_meter=ENGINE_HOURS, least_gain=16.0, conversion=40.0),
    ENGINE_HOURS: _CrossCheck(other_meter=ODOMETER, least_gain=300.0, conversion=1 / 40),
}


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
    record_readings: Sequence[tuple[int, float]] = ()
    lay_ups: Sequence[LayUp] = ()

    @property
    def known_until_unix_day(self) -> float:
        """Return the date after which the total is a forecast."""
        if self.series is None:
            return -np.inf
        if self.stuck_since_unix_day is not None:
            return self.stuck_since_unix_day
        return float(self.series.unix_days[-1])

    @cached_property
    def rhythm(self) -> Rhythm | None:
        """Return the days of the week on which it rests, if its own readings show any."""
        if self.series is None or self.forecast != "learned" or self.stuck_since_unix_day is not None:
            return None
        return rhythm_of(self.series.unix_days, self.series.totals, self.per_day)

    def total_at(self, unix_day: float) -> float:
        """Return the total on any date.

        It is interpolated between readings, forecast after them, and before them taken back at their first
        rate. A lay-up adds nothing, unless readings in it show otherwise.
        """
        series = self.series
        if series is None:
            return self.per_day * day_in_use(unix_day, self.lay_ups)
        if unix_day >= self.known_until_unix_day:
            days = self._days_in_use(self.known_until_unix_day, unix_day)
            return float(series.totals[-1] + self.per_day * days)
        if unix_day < series.unix_days[0]:
            return self._total_before(series.totals[0], self._days_in_use(unix_day, series.unix_days[0]))
        if self.lay_ups:
            unix_day = self._as_if_evenly_used(series, unix_day)
        return float(np.interp(unix_day, series.unix_days, series.totals))

    def _days_in_use(self, from_unix_day: float, until_unix_day: float) -> float:
        if not self.lay_ups:
            return until_unix_day - from_unix_day
        return day_in_use(until_unix_day, self.lay_ups) - day_in_use(from_unix_day, self.lay_ups)

    def _as_if_evenly_used(self, series: Series, unix_day: float) -> float:
        """Return when even use between two readings would have come as far as the real use had on a date."""
        after = int(series.unix_days.searchsorted(unix_day, "right"))
        earlier, later = series.unix_days[after - 1 : after + 1].tolist()
        whole = self._days_in_use(earlier, later)
        if not whole:
            return unix_day
        return float(earlier + (later - earlier) * self._days_in_use(earlier, unix_day) / whole)

    def total_among_records(self, unix_day: float) -> float:
        """Return the total as `total_at` does, but before the telemetry begins, by the records' readings."""
        if self.series is None or not self.by_telemetry or unix_day >= self.series.unix_days[0]:
            return self.total_at(unix_day)
        first_unix_day = self.series.unix_days[0]
        first_total = self.series.totals[0]
        earlier = _readings_before(self.record_readings, first_unix_day * DAY_MS)
        if not earlier:
            return self.total_at(unix_day)

        by_records = _clean_record_readings(earlier, self.limits)
        unix_days = by_records.unix_days
        totals = by_records.totals - by_records.offsets[-1]  # on the meter with which the telemetry begins
        if not self.is_in_line(gain=first_total - totals[-1], days=first_unix_day - unix_days[-1]):
            return self.total_at(unix_day)
        if unix_day < unix_days[0]:
            return self._total_before(totals[0], days=unix_days[0] - unix_day)
        return float(np.interp(unix_day, [*unix_days, first_unix_day], [*totals, first_total]))

    def total_of(self, reading: float, unix_day: float) -> float:
        """Return the total for a reading taken by hand, on whichever meter the vehicle had at that time."""
        if self.series is None or len(self.series.offsets) == 1:
            return reading
        expected = self.total_at(unix_day)
        candidates = (reading + offset for offset in self.series.offsets)
        return min(candidates, key=lambda total: abs(total - expected))

    def is_in_line(self, gain: float, days: float) -> bool:
        """Return whether such a gain in so many days is possible, and not far above the vehicle's habit."""
        most_possible = float(self.limits.reach(np.array(days)))
        most_likely = BUSIEST_RATE * self.working_rate * (days + 1) or np.inf  # With no rate, any gain is.
        return 0 <= gain <= min(most_possible, most_likely)

    def set_forecast(self, rate: float, source: Source) -> None:
        self.per_day = rate
        self.working_rate = rate
        self.forecast = source

    def _total_before(self, first_total: float, days: float) -> float:
        """Return the total so many days before the first reading."""
        return max(0.0, float(first_total - self._first_rate * days))

    @cached_property
    def _first_rate(self) -> float:
        """Return the rate of the first weeks of readings.

        The forecast would do, but then a busy week would add to the use of months ago.
        """
        assert self.series is not None
        unix_days = self.series.unix_days
        count = unix_days.searchsorted(unix_days[0] + FIRST_DAYS) + 1
        if self.forecast == "pinned" or count >= len(unix_days):
            return self.working_rate
        rate = working_rate(unix_days[:count], self.series.totals[:count], self.limits.jitter, prior=None)
        return rate or self.working_rate


def read_meters(history: History, records: Sequence[Record], profile: Profile | None) -> dict[str, Meter]:
    """Return each meter that has been read or that the profile needs, cleaned and with its forecast."""
    telemetry = history.by_meter
    record_readings = _record_readings_by_meter(records)
    changes = _changes_by_meter(history)
    lay_ups = lay_ups_of(history)
    names = {*telemetry, *record_readings}
    if profile:
        names.update(profile.meters_used)

    meters = {}
    for name in sorted(names):
        meters[name] = _read_meter(
            telemetry=telemetry.get(name),
            record_readings=record_readings.get(name, []),
            changes=changes.get(name, []),
            limits=plausibility(name, profile),
            catalogue_rate=profile.usage.get(name) if profile else None,
            lay_ups=lay_ups,
        )
    for name, check in _CROSS_CHECKS.items():
        if name in meters and check.other_meter in meters:
            _forecast_if_stuck(meters[name], meters[check.other_meter], check)
    for name, rate in history.pinned_usage.items():
        if name in meters:
            meters[name].set_forecast(rate, "pinned")
    return meters


def meter_terms(profile: Profile | None) -> object:
    """Return all of a profile that bears on `read_meters`. With the same terms, a history reads the same."""
    if profile is None:
        return None
    return profile.meter, profile.meters_used, profile.usage, profile.max_per_day, profile.jitter


def _record_readings_by_meter(records: Sequence[Record]) -> dict[str, RecordReadings]:
    by_meter: dict[str, RecordReadings] = {}
    for record in records:
        for name, reading in record.readings:
            by_meter.setdefault(name, []).append((record.at_ms, reading))
    return by_meter


def _changes_by_meter(history: History) -> dict[str, list[MeterChange]]:
    by_meter: dict[str, list[MeterChange]] = {}
    if history.named:
        for reading in history.named.in_force():
            for name, last_value in reading.old_meters:
                by_meter.setdefault(name, []).append(MeterChange(reading.at_ms, last_value))
    return by_meter


def _read_meter(
    telemetry: Readings | None,
    record_readings: RecordReadings,
    changes: list[MeterChange],
    limits: Plausibility,
    catalogue_rate: float | None,
    lay_ups: Sequence[LayUp],
) -> Meter:
    """Return one meter. Telemetry sets its series and rate, and records stand in where that is missing."""
    series = None
    if telemetry is not None:
        series = _clean_telemetry(telemetry, record_readings, changes, limits)

    prior = catalogue_rate
    prior_source: Source = "catalogue"
    if record_readings and series is None:
        series = _clean_record_readings(record_readings, limits)._replace(distrusted=[])
    elif record_readings and series is not None and _is_too_short_to_trust(series):
        beside = NO_READINGS if changes or telemetry is None else telemetry  # Two meters cannot be compared.
        rate_with_records = _first_rate(merge(beside, record_readings), limits, catalogue_rate)
        if rate_with_records:
            prior = rate_with_records
            prior_source = "learned"

    meter = Meter(
        series, limits, by_telemetry=telemetry is not None, record_readings=record_readings, lay_ups=lay_ups
    )
    _forecast(meter, prior, prior_source)
    if series is not None and meter.by_telemetry:
        meter.series = _with_later_records(meter, series)
    return meter


def _first_rate(readings: Readings, limits: Plausibility, catalogue_rate: float | None) -> float | None:
    """Return the rate that records and the first readings show together. One of each is enough.

    Within one day they show none, as a record's time of day is often not known.
    """
    series = clean(readings, limits)
    if series.unix_days[-1] - series.unix_days[0] < 1:
        return None
    return working_rate(series.unix_days, series.totals, limits.jitter, catalogue_rate)


def _clean_telemetry(
    telemetry: Readings, record_readings: RecordReadings, changes: list[MeterChange], limits: Plausibility
) -> Series:
    if not changes:
        return clean(telemetry, limits)
    # Records may be all that is known of the old meter.
    earlier = _readings_before(record_readings, min(telemetry.times_ms[0], changes[0].at_ms))
    if earlier:
        telemetry = merge(telemetry, earlier)
    return clean_across(telemetry, limits, changes)


def _clean_record_readings(record_readings: RecordReadings, limits: Plausibility) -> Series:
    return clean(merge(NO_READINGS, record_readings), limits)


def _readings_before(record_readings: Sequence[tuple[int, float]], before_ms: float) -> RecordReadings:
    return [(at_ms, reading) for at_ms, reading in record_readings if at_ms < before_ms]


def _is_too_short_to_trust(series: Series) -> bool:
    return bool(series.unix_days[-1] - series.unix_days[0] < TRUSTED_DAYS)


def _forecast(meter: Meter, prior: float | None, prior_source: Source) -> None:
    """Set the meter's forecast from its series, or to the prior if the series shows no use."""
    if prior is not None:
        meter.set_forecast(prior, prior_source)
    series = meter.series
    if series is None:
        return
    unix_days, totals = readings_in_use(series.unix_days, series.totals, meter.lay_ups)
    rate = working_rate(unix_days, totals, meter.limits.jitter, prior)
    if rate is not None:
        meter.set_forecast(rate, "learned")
        meter.spread = spread_of(unix_days, totals, rate)
    if meter.by_telemetry and still_for(unix_days, totals, meter.limits.jitter) >= PARKED_DAYS:
        meter.per_day = 0.0
        meter.forecast = "parked"


def _with_later_records(meter: Meter, series: Series) -> Series:
    """Return the series with the readings of records that are later than all of it, and in line with it."""
    for at_ms, reading in meter.record_readings:
        days = at_ms / DAY_MS - series.unix_days[-1]
        gain = reading + series.offsets[-1] - series.totals[-1]
        if days > 0 and meter.is_in_line(gain, days):
            series = series._replace(
                unix_days=np.append(series.unix_days, series.unix_days[-1] + days),
                totals=np.append(series.totals, series.totals[-1] + gain),
            )
    return series


def _forecast_if_stuck(meter: Meter, other: Meter, check: _CrossCheck) -> None:
    """Mark the meter as stuck if it stood still while the other moved, and forecast it as it ran before."""
    series = meter.series
    if series is None or not meter.by_telemetry or other.series is None:
        return
    still_days = still_for(series.unix_days, series.totals, meter.limits.jitter)
    if still_days < tuning.STUCK_DAYS:
        return
    last_unix_day = float(series.unix_days[-1])
    since_unix_day = last_unix_day - still_days
    then, now = np.interp([since_unix_day, last_unix_day], other.series.unix_days, other.series.totals)
    other_gain = float(now - then)
    if other_gain < check.least_gain * max(1.0, still_days / CROSS_CHECK_DAYS):
        return

    rate = (
        _rate_until(series, since_unix_day, meter.limits)
        or meter.working_rate
        or check.conversion * other_gain / still_days
    )
    meter.set_forecast(rate, "catalogue" if meter.forecast == "catalogue" else "learned")
    meter.stuck_since_unix_day = since_unix_day


def _rate_until(series: Series, unix_day: float, limits: Plausibility) -> float | None:
    """Return the working rate that the readings up to a date show, or None if they are too few to trust."""
    if unix_day - series.unix_days[0] < TRUSTED_DAYS:
        return None
    until = series.unix_days <= unix_day
    return working_rate(series.unix_days[until], series.totals[until], limits.jitter, prior=None)
