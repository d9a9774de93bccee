"""A meter's raw readings, thinned with age so that they stay bounded.

What is kept depends only on the set of readings ever seen: buckets nest, only widen as time passes, and
each keeps extremes, which survive merging. Nothing is judged here. A bucket keeps the extremes of each
order of magnitude apart, so that junk does not push good readings out.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pitplan.messages.values import DAY_MS

NEWEST_KEPT = 32
_HOUR = 1 / 24
# Up to each age in days, buckets of this width. Each width divides the next.
_AGES = np.array([4 * _HOUR, 1, 16, 64, 192, 400, 1100, 4400]) * DAY_MS
_WIDTHS = np.round(np.array([_HOUR, 6 * _HOUR, 1, 4, 8, 16, 32, 128, 1024]) * DAY_MS).astype(np.int64)
_MAGNITUDES = np.array([0, *(4.0**power for power in range(1, 13))])


class Readings(NamedTuple):
    """Sorted by time, then value."""

    times: NDArray[np.int64]
    values: NDArray[np.float64]


NO_READINGS = Readings(np.empty(0, np.int64), np.empty(0))


def merge(kept: Readings, new: list[tuple[int, float]]) -> Readings:
    added = np.array(new)
    times = np.concatenate([kept.times, added[:, 0].astype(np.int64)])
    values = np.concatenate([kept.values, added[:, 1] + 0.0])
    order = np.lexsort((values, times))
    times, values = times[order], values[order]
    distinct = np.concatenate([[True], (times[1:] != times[:-1]) | (values[1:] != values[:-1])])
    return _thin(Readings(times[distinct], values[distinct]))


def _thin(readings: Readings) -> Readings:
    times, values = readings
    if len(times) <= NEWEST_KEPT:
        return readings
    # A bucket is used once all of it is old enough, so that it is never split between two widths.
    edges = (times[-1] - _AGES.astype(np.int64)) // _WIDTHS[1:] * _WIDTHS[1:]
    tier = (times[:, None] < edges).sum(axis=1)
    bucket = (times // _WIDTHS[tier] * len(_WIDTHS) + tier) * 16 + np.searchsorted(_MAGNITUDES, values)
    keep = np.zeros(len(times), np.bool_)
    keep[-NEWEST_KEPT:] = True
    for order in (np.argsort(bucket, kind="stable"), np.lexsort((values, bucket))):
        turns = np.flatnonzero(np.diff(bucket[order]))
        keep[order[turns]] = keep[order[turns + 1]] = keep[order[0]] = keep[order[-1]] = True
    return Readings(times[keep], values[keep])
