"""The clock by which meters rise. It stands still while the vehicle is laid up."""

from collections.abc import Sequence

import numpy as np

from pitplan.messages.values import DAY_MS
from pitplan.vehicle.history.lay_ups import LayUp
from pitplan.vehicle.meters.plausibility import Floats


def day_in_use(unix_day: float, lay_ups: Sequence[LayUp]) -> float:
    """Return a date, less the days for which the vehicle has been laid up by then."""
    # Going backwards, a date in a lay-up comes to exactly that lay-up's start, with no rounding.
    for start_ms, end_ms in reversed(lay_ups):
        start = start_ms / DAY_MS
        if unix_day > start:
            unix_day = start + max(0.0, unix_day - end_ms / DAY_MS)
    return unix_day


def readings_in_use(unix_days: Floats, totals: Floats, lay_ups: Sequence[LayUp]) -> tuple[Floats, Floats]:
    """Return readings as if there had been no lay-ups. Any use during one says nothing of the usual rate."""
    if not lay_ups:
        return unix_days, totals
    days = np.array([day_in_use(unix_day, lay_ups) for unix_day in unix_days.tolist()])
    has_time_passed = np.diff(days, prepend=-np.inf) > 0
    gains = np.diff(totals, prepend=0.0)
    return days[has_time_passed], gains[has_time_passed].cumsum()
