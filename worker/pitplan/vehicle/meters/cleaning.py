"""From a meter's raw readings to one series that never falls, across faults and changes of meter."""

from collections.abc import Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from pitplan.messages.values import DAY_MS
from pitplan.vehicle.history.readings import Readings, between
from pitplan.vehicle.meters.chain import Runs, best_chain, is_sound
from pitplan.vehicle.meters.plausibility import Floats, Plausibility


class Distrusted(NamedTuple):
    """A reading that is not believed, and why."""

    at_ms: int
    reading: float
    reason: str


class Series(NamedTuple):
    """The trusted readings of one meter, in date order."""

    unix_days: Floats
    totals: Floats  # as the first meter would read, had it never been changed
    offsets: list[float]  # a total less the reading, for each meter that the vehicle has had
    distrusted: list[Distrusted]


def clean_across(
    readings: Readings, limits: Plausibility, changes: Sequence[tuple[int, float | None]]
) -> Series:
    """`changes` are when the meter was said to be replaced, each with the old one's last value if known."""
    whole, last_values = None, dict(changes)
    for start_ms, end_ms in pairwise([-inf, *sorted(last_values), inf]):
        if not len((own := between(readings, [(start_ms, end_ms)])).values):
            continue
        new, last = clean(own, limits), last_values.get(int(max(0, start_ms)))
        if whole is None and last is None:
            whole = new
            continue
        old = whole or Series(np.empty(0), np.empty(0), [0.0], [])
        if last is None:  # It is taken to have gone on at its mean rate.
            rate = np.ptp(old.totals) / max(1.0, np.ptp(old.unix_days)) or limits.usual
            total = old.totals[-1] + rate * (new.unix_days[0] - old.unix_days[-1])
        else:
            total = max([last + old.offsets[-1], *old.totals[-1:]])
        shift = float(total - new.totals[0])
        whole = Series(
            np.concatenate([old.unix_days, new.unix_days]),
            np.concatenate([old.totals, new.totals + shift]),
            [*old.offsets, *(each + shift for each in new.offsets)],
            [*old.distrusted, *new.distrusted],
        )
    assert whole is not None
    return whole


def clean(readings: Readings, limits: Plausibility) -> Series:
    unix_days = _apart(readings, limits)
    runs = Runs(unix_days, readings.values, limits)
    if is_sound(runs):
        return Series(unix_days, np.maximum.accumulate(readings.values), [0.0], [])
    meters = best_chain(runs)

    offset = np.full(len(runs), np.nan)
    offsets = [0.0]
    for n, meter in enumerate(meters):
        if n:
            old, new = meters[n - 1][-1], meter[0]
            # What was run between the two meters is unknown: the usual amount, or all that the new one shows.
            unseen = min(
                runs.values[new], (runs.usual or 0.0) * (runs.first_unix_day[new] - runs.last_unix_day[old])
            )
            offsets.append(float(runs.values[old] + offsets[-1] + unseen - runs.values[new]))
        offset[meter] = offsets[-1]

    distrusted, chain = [], np.flatnonzero(~np.isnan(offset))
    for j in np.flatnonzero(np.isnan(offset)).tolist():
        place = int(np.searchsorted(chain, j))
        before = int(chain[place - 1]) if place else None
        if (
            before is not None
            and runs.values[j] > 0
            and abs(runs.values[j] - runs.values[before]) <= limits.jitter
        ):
            if runs.values[j] <= runs.values[before]:
                offset[j] = offset[before]
            continue
        reason = _reason(runs, j, before, is_latest=place == len(chain))
        times_ms = readings.times_ms[runs.begins[j] : runs.ends[j]].tolist()
        distrusted += [Distrusted(at_ms, float(runs.values[j]), reason) for at_ms in times_ms]

    totals = readings.values + np.repeat(offset, runs.ends - runs.begins)
    trusted = ~np.isnan(totals)
    for place in np.flatnonzero((runs.ends - runs.begins)[chain[:-1]] > 1).tolist():
        j, following = chain[place], chain[place + 1]
        # A run that ends in a leap was a stuck meter, not a standing vehicle.
        if runs.last_unix_day[j] - runs.first_unix_day[j] >= 2 and runs.step(j, following) == (True, True):
            trusted[runs.begins[j] + 1 : runs.begins[following]] = False
    return Series(unix_days[trusted], np.maximum.accumulate(totals[trusted]), offsets, distrusted)


def _apart(readings: Readings, limits: Plausibility) -> Floats:
    """The readings' dates. Several with one time, as a date alone gives, are spread over the day before."""
    times_ms = readings.times_ms
    unix_days = times_ms / DAY_MS
    for time_ms in np.unique(times_ms[1:][times_ms[1:] == times_ms[:-1]]):
        first, end = times_ms.searchsorted(time_ms), times_ms.searchsorted(time_ms, "right")
        values = readings.values[first:end]
        gain, room = (
            values[-1] - values[0],
            min(1.0, unix_days[first] - unix_days[first - 1]) if first else 1.0,
        )
        if gain > limits.reach(np.array(0.0)):  # by distance, so that no step is faster than the rest
            unix_days[first:end] -= room * (1 - 1 / len(values)) * (values[-1] - values) / gain
    return unix_days


def _reason(runs: Runs, j: int, before: int | None, is_latest: bool) -> str:
    if runs.values[j] == 0:
        return "dropped to zero"
    if before is not None and runs.values[j] < runs.values[before]:
        return "is below an earlier reading"
    if before is not None and not runs.step(before, j)[0]:
        return "rose faster than this meter can"
    if is_latest:
        return "is far out of line with usual use, and no later reading confirms it yet"
    return "does not fit the readings that follow it"
