"""From a meter's raw readings to one series that never falls, across faults and changes of meter."""

from collections.abc import Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pitplan.messages.values import DAY_MS
from pitplan.vehicle.history.readings import Readings, between
from pitplan.vehicle.meters import tuning
from pitplan.vehicle.meters.chain import best_chain, is_sound
from pitplan.vehicle.meters.plausibility import Floats, Plausibility
from pitplan.vehicle.meters.runs import Runs

CONTRADICTED_LATER = "does not fit the readings that follow it"


class Distrusted(NamedTuple):
    """A reading that is not believed, and why."""

    at_ms: int
    reading: float
    reason: str  # only ever shown


class Series(NamedTuple):
    """The trusted readings of one meter, in date order."""

    unix_days: Floats
    totals: Floats  # as the first meter would read, had it never been changed
    offsets: list[float]  # a total less the reading, for each meter that the vehicle has had
    distrusted: list[Distrusted]


class MeterChange(NamedTuple):
    """A report that a meter was replaced."""

    at_ms: int
    last_value: float | None  # of the old meter, if it is known


def clean_across(readings: Readings, limits: Plausibility, changes: Sequence[MeterChange]) -> Series:
    """Clean the readings between each two reported changes of meter, and join them into one series.

    A new meter's totals go on from the old one's last value, if that was reported. Otherwise they go on from
    an estimate at the mean rate so far. There must be at least one reading.
    """
    last_values = {change.at_ms: change.last_value for change in changes}
    series: Series | None = None
    for start_ms, end_ms in pairwise([-inf, *sorted(last_values), inf]):
        of_one_meter = between(readings, [(start_ms, end_ms)])
        if not len(of_one_meter.values):
            continue
        new = clean(of_one_meter, limits)
        change_ms = int(max(0, start_ms))  # The first span starts at -inf, which `int` refuses.
        last_value = last_values.get(change_ms)
        if last_value is not None:
            old = series or Series(unix_days=np.empty(0), totals=np.empty(0), offsets=[0.0], distrusted=[])
            total_at_change = last_value + old.offsets[-1]
            if len(old.totals):  # Totals never fall, even if the reported value is too low.
                total_at_change = max(total_at_change, old.totals[-1])
            series = _continued(old, new, total_at_change)
        elif series is not None:
            series = _continued(series, new, _total_at_mean_rate(series, new.unix_days[0], limits))
        else:
            series = new
    assert series is not None
    return series


def _total_at_mean_rate(series: Series, unix_day: float, limits: Plausibility) -> float:
    """Return the total that the meter would have reached by a later day, had it gone on at its mean rate."""
    mean_rate = np.ptp(series.totals) / max(1.0, np.ptp(series.unix_days))
    rate = mean_rate or limits.usual
    return float(series.totals[-1] + rate * (unix_day - series.unix_days[-1]))


def _continued(old: Series, new: Series, first_total: float) -> Series:
    """Return the old meter's series followed by the new one's, which is shifted to begin at `first_total`."""
    shift = float(first_total - new.totals[0])
    return Series(
        unix_days=np.concatenate([old.unix_days, new.unix_days]),
        totals=np.concatenate([old.totals, new.totals + shift]),
        offsets=[*old.offsets, *(offset + shift for offset in new.offsets)],
        distrusted=[*old.distrusted, *new.distrusted],
    )


def clean(readings: Readings, limits: Plausibility) -> Series:
    """Return the readings that can be trusted, finding any changes of meter from the readings alone."""
    unix_days = _dates_apart(readings, limits)
    runs = Runs(unix_days, readings.values, limits)
    if is_sound(runs):
        return Series(unix_days, np.maximum.accumulate(readings.values), offsets=[0.0], distrusted=[])

    meters = best_chain(runs)
    offsets = _meter_offsets(runs, meters)
    run_offsets = np.full(len(runs), np.nan)  # NaN for a run that is not trusted
    for meter, offset in zip(meters, offsets, strict=True):
        run_offsets[meter] = offset
    chain = np.flatnonzero(~np.isnan(run_offsets))
    distrusted = _judge_runs_off_the_chain(readings, runs, chain, run_offsets)

    totals = readings.values + np.repeat(run_offsets, runs.ends - runs.begins)
    trusted = ~np.isnan(totals)
    for stuck_readings in _stuck_readings(runs, chain):
        trusted[stuck_readings] = False
    return Series(unix_days[trusted], np.maximum.accumulate(totals[trusted]), offsets, distrusted)


def _dates_apart(readings: Readings, limits: Plausibility) -> Floats:
    """Return the readings' dates, with several that share one time spread over the day before it.

    Readings that were given a date alone share a time, and would otherwise seem impossibly fast.
    """
    times_ms = readings.times_ms
    unix_days = times_ms / DAY_MS
    repeated_times_ms = times_ms[1:][times_ms[1:] == times_ms[:-1]]
    for time_ms in sorted(set(repeated_times_ms.tolist())):
        first = times_ms.searchsorted(time_ms)
        end = times_ms.searchsorted(time_ms, "right")
        values = readings.values[first:end]
        gain = values[-1] - values[0]
        if gain <= limits.reach(np.array(0.0)):
            continue
        room_days = 1.0
        if first > 0:
            room_days = min(room_days, unix_days[first] - unix_days[first - 1])
        # They are spread by distance, so that no step is faster than the rest.
        unix_days[first:end] -= room_days * (1 - 1 / len(values)) * (values[-1] - values) / gain
    return unix_days


def _meter_offsets(runs: Runs, meters: list[list[int]]) -> list[float]:
    """Return what must be added to each meter's readings, so that it goes on from the meter before it."""
    offsets = [0.0]
    for old_meter, new_meter in pairwise(meters):
        last = old_meter[-1]
        first = new_meter[0]
        # The use between the two meters is unknown: the usual amount, or all that the new one shows.
        gap_days = runs.first_unix_day[first] - runs.last_unix_day[last]
        unseen_use = min(runs.values[first], (runs.usual_rate or 0.0) * gap_days)
        offsets.append(float(runs.values[last] + offsets[-1] + unseen_use - runs.values[first]))
    return offsets


def _judge_runs_off_the_chain(
    readings: Readings, runs: Runs, chain: NDArray[np.intp], run_offsets: Floats
) -> list[Distrusted]:
    """Return the readings that the chain leaves out, each with the reason.

    A run within jitter of the trusted run before it is no fault. If it is no higher than that run it is
    trusted after all, and gets that run's offset in `run_offsets`.
    """
    distrusted = []
    for run in np.flatnonzero(np.isnan(run_offsets)).tolist():
        position = int(np.searchsorted(chain, run))
        previous = int(chain[position - 1]) if position else None
        if previous is not None and _is_jitter(runs, run, previous):
            if runs.values[run] <= runs.values[previous]:
                run_offsets[run] = run_offsets[previous]
            continue
        reason = _reason_to_distrust(runs, run, previous, is_latest=position == len(chain))
        for at_ms in readings.times_ms[runs.begins[run] : runs.ends[run]].tolist():
            distrusted.append(Distrusted(at_ms, float(runs.values[run]), reason))
    return distrusted


def _is_jitter(runs: Runs, run: int, previous: int) -> bool:
    return bool(runs.values[run] > 0 and abs(runs.values[run] - runs.values[previous]) <= runs.limits.jitter)


def _reason_to_distrust(runs: Runs, run: int, previous: int | None, is_latest: bool) -> str:
    """Return the words for why a run is left out. `previous` is the trusted run before it, if any."""
    if runs.values[run] == 0:
        return "dropped to zero"
    if previous is not None and runs.values[run] < runs.values[previous]:
        return "is below an earlier reading"
    if previous is not None and not runs.step(previous, run).is_possible:
        return "rose faster than this meter can"
    if is_latest:
        return "is far out of line with usual use, and no later reading confirms it yet"
    return CONTRADICTED_LATER


def _stuck_readings(runs: Runs, chain: NDArray[np.intp]) -> list[slice]:
    """Return the readings that a stuck meter repeated.

    A long run that ends in a leap was a stuck meter, and not a vehicle that stood still.
    """
    stuck = []
    lengths = (runs.ends - runs.begins)[chain[:-1]]
    for position in np.flatnonzero(lengths > 1).tolist():
        run = chain[position]
        following = chain[position + 1]
        if runs.last_unix_day[run] - runs.first_unix_day[run] < tuning.STUCK_DAYS:
            continue
        step = runs.step(run, following)
        if step.is_possible and step.is_odd:
            stuck.append(slice(runs.begins[run] + 1, runs.begins[following]))
    return stuck
