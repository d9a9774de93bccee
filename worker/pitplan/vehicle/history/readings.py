"""A meter's raw readings, thinned with age so that they stay bounded.

What is kept depends only on the set of readings ever seen: buckets nest, only widen as time passes, and
each keeps extremes, which survive merging. Nothing is judged here. A bucket keeps the extremes of each
order of magnitude apart, so that junk does not push good readings out.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pitplan.messages.values import DAY_MS

# Two counters of distance that a feed may give, which are kept apart.
ODOMETER_FROM = {"vehicle": "odometer_km of the vehicle", "tracker": "odometer_km of the tracker"}
NEWEST_KEPT = 32
_HOUR = 1 / 24
# Up to each age in days, buckets of this width. Each width divides the next.
_AGES = np.array([4 * _HOUR, 1, 16, 64, 192, 400, 1100, 4400]) * DAY_MS
_WIDTHS = np.round(np.array([_HOUR, 6 * _HOUR, 1, 4, 8, 16, 32, 128, 1024]) * DAY_MS).astype(np.int64)
_MAGNITUDES = np.array([0, *(4.0**power for power in range(1, 13))])


class Readings(NamedTuple):
    """Sorted by time, then value."""

    times_ms: NDArray[np.int64]
    values: NDArray[np.float64]


NO_READINGS = Readings(np.empty(0, np.int64), np.empty(0))


def merge(kept: Readings, new: list[tuple[int, float]]) -> Readings:
    new_times_ms, new_values = zip(*new, strict=True)
    times_ms = np.concatenate([kept.times_ms, new_times_ms])
    values = np.concatenate([kept.values, new_values]) + 0.0  # no negative zero
    order = np.lexsort((values, times_ms))
    times_ms, values = times_ms[order], values[order]
    distinct = np.concatenate([[True], (times_ms[1:] != times_ms[:-1]) | (values[1:] != values[:-1])])
    return _thin(Readings(times_ms[distinct], values[distinct]))


def between(readings: Readings, spans: list[tuple[float, float]]) -> Readings:
    """Those from the start of any span to just before its end."""
    kept = np.zeros(len(readings.times_ms), np.bool_)
    for start_ms, end_ms in spans:
        kept |= (readings.times_ms >= start_ms) & (readings.times_ms < end_ms)
    return Readings(readings.times_ms[kept], readings.values[kept])


def pairs_of(readings: Readings) -> list[tuple[int, float]]:
    return [*zip(readings.times_ms.tolist(), readings.values.tolist(), strict=True)]


def _thin(readings: Readings) -> Readings:
    times_ms, values = readings
    if len(times_ms) <= NEWEST_KEPT:
        return readings
    # A bucket is used once all of it is old enough, so that it is never split between two widths.
    edges = (times_ms[-1] - _AGES.astype(np.int64)) // _WIDTHS[1:] * _WIDTHS[1:]
    tier = (times_ms[:, None] < edges).sum(axis=1)
    bucket = (times_ms // _WIDTHS[tier] * len(_WIDTHS) + tier) * 16 + _MAGNITUDES.searchsorted(values)
    keep = np.zeros(len(times_ms), np.bool_)
    keep[-NEWEST_KEPT:] = True
    by_time, by_value = bucket.argsort(kind="stable"), np.lexsort((values, bucket))
    ranked = bucket[by_time]
    turns = np.concatenate([[True], ranked[1:] != ranked[:-1], [True]])
    extremes = turns[1:] | turns[:-1]
    keep[by_time[extremes]] = keep[by_value[extremes]] = True
    return Readings(times_ms[keep], values[keep])
