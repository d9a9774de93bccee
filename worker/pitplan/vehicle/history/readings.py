"""A meter's raw readings, thinned with age so that they stay bounded.

Readings are sorted into buckets of time, and each bucket keeps its first, last, lowest and highest. What is
kept depends only on the set of readings ever seen: buckets nest, they only widen as time passes, and
extremes survive merging.

Nothing is judged here. Each order of magnitude has its own bucket, so that junk does not push good readings
out.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pitplan.messages.values import DAY_MS

# Stretches of time in Unix milliseconds, each from its start to just before its end.
TimeRanges = list[tuple[float, float]]

# Two counters of distance that a feed may give, which are kept apart.
ODOMETER_FROM = {"vehicle": "odometer_km of the vehicle", "tracker": "odometer_km of the tracker"}
NEWEST_KEPT = 32  # readings, which are never thinned

_HOUR = 1 / 24
# The tiers: up to each age in days, buckets of this width. Each width divides the next.
_AGES = np.array([4 * _HOUR, 1, 16, 64, 192, 400, 1100, 4400]) * DAY_MS
_WIDTHS = np.round(np.array([_HOUR, 6 * _HOUR, 1, 4, 8, 16, 32, 128, 1024]) * DAY_MS).astype(np.int64)
_MAGNITUDES = np.array([0, *(4.0**power for power in range(1, 13))])
_BUCKETS_PER_SLOT = 16  # room for a bucket of each magnitude


class Readings(NamedTuple):
    """Readings of one meter or gauge, sorted by time and then by value."""

    times_ms: NDArray[np.int64]
    values: NDArray[np.float64]


NO_READINGS = Readings(np.empty(0, np.int64), np.empty(0))


def merge(kept: Readings, new: list[tuple[int, float]]) -> Readings:
    """Return the readings with the new (time, value) pairs among them, without repeats, and thinned."""
    new_times_ms, new_values = zip(*new, strict=True)
    times_ms = np.concatenate([kept.times_ms, new_times_ms])
    values = np.concatenate([kept.values, new_values]) + 0.0  # Adding zero turns -0.0 into 0.0.

    order = np.lexsort((values, times_ms))
    times_ms = times_ms[order]
    values = values[order]

    differs_from_previous = (times_ms[1:] != times_ms[:-1]) | (values[1:] != values[:-1])
    distinct = np.concatenate([[True], differs_from_previous])
    return _thin(Readings(times_ms[distinct], values[distinct]))


def between(readings: Readings, ranges: TimeRanges) -> Readings:
    """Return the readings that lie in any of the ranges."""
    kept = np.zeros(len(readings.times_ms), np.bool_)
    for start_ms, end_ms in ranges:
        kept |= (readings.times_ms >= start_ms) & (readings.times_ms < end_ms)
    return Readings(readings.times_ms[kept], readings.values[kept])


def pairs_of(readings: Readings) -> list[tuple[int, float]]:
    """Return the readings as (time, value) pairs, which is how `merge` takes them."""
    return list(zip(readings.times_ms.tolist(), readings.values.tolist(), strict=True))


def _thin(readings: Readings) -> Readings:
    """Return the newest readings, and the first, last, lowest and highest of each bucket."""
    times_ms, values = readings
    if len(times_ms) <= NEWEST_KEPT:
        return readings
    bucket = _bucket_numbers(readings)
    # Both orders go bucket by bucket, so the same positions hold each bucket's two ends.
    by_time = bucket.argsort(kind="stable")
    by_value = np.lexsort((values, bucket))
    sorted_buckets = bucket[by_time]
    is_boundary = np.concatenate([[True], sorted_buckets[1:] != sorted_buckets[:-1], [True]])
    is_end_of_bucket = is_boundary[1:] | is_boundary[:-1]

    keep = np.zeros(len(times_ms), np.bool_)
    keep[-NEWEST_KEPT:] = True
    keep[by_time[is_end_of_bucket]] = True
    keep[by_value[is_end_of_bucket]] = True
    return Readings(times_ms[keep], values[keep])


def _bucket_numbers(readings: Readings) -> NDArray[np.int64]:
    """Return a number for each reading, which those of the same tier, time slot and magnitude share."""
    times_ms, values = readings
    # A wider bucket is used once all of it is old enough, so that it is never split between two widths.
    tier_edges_ms = (times_ms[-1] - _AGES.astype(np.int64)) // _WIDTHS[1:] * _WIDTHS[1:]
    tier = (times_ms[:, None] < tier_edges_ms).sum(axis=1)
    slot = times_ms // _WIDTHS[tier] * len(_WIDTHS) + tier
    bucket: NDArray[np.int64] = slot * _BUCKETS_PER_SLOT + _MAGNITUDES.searchsorted(values)
    return bucket
