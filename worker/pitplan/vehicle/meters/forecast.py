"""How much a meter will gain a day."""

from math import sqrt
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pitplan.vehicle.meters.plausibility import Floats

HALF_LIFE_DAYS = 61
PARKED_DAYS = 21  # standing this long is a lay-up, and says nothing about use once work resumes
LAID_UP_SHARE = 0.05  # of usual use
TRUSTED_DAYS = 3  # of history, before the catalogue's figure stops counting
SPREAD_DAYS = 64  # of history that show how unsteady use is
STEADY = (
    0.02  # the least spread, for readings that are not exactly in line: their rounding moves the forecast too
)
EXACT = 1e-6


def still_for(unix_days: Floats, totals: Floats, jitter: float) -> float:
    """Days since the meter last moved."""
    return float(unix_days[-1] - unix_days[totals.searchsorted(totals[-1] - jitter)])


def _in_service(unix_days: Floats, totals: Floats, jitter: float) -> NDArray[np.bool_]:
    """For each span between readings. A lay-up may see a shunt in the yard, or no readings at all."""
    gains, spans = totals[1:] - totals[:-1], unix_days[1:] - unix_days[:-1]
    working = np.ones(len(spans), np.bool_)
    still_until = totals.searchsorted(totals + jitter, "right") - 1
    for first in (unix_days[still_until] - unix_days >= PARKED_DAYS).nonzero()[0]:
        working[first : still_until[first]] = False
    if (spans >= PARKED_DAYS).any() and (moving := working & (gains > 0) & (spans > 0)).any():
        working &= (spans < PARKED_DAYS) | (
            gains >= LAID_UP_SHARE * spans * np.median(gains[moving] / spans[moving])
        )
    return working


def working_days(unix_days: Floats, totals: Floats, jitter: float) -> float:
    return float((unix_days[1:] - unix_days[:-1])[_in_service(unix_days, totals, jitter)].sum())


def working_rate(unix_days: Floats, totals: Floats, jitter: float, prior: float | None) -> float | None:
    """Use per calendar day while in service, weighted toward the recent. None if the readings show none."""
    working = _in_service(unix_days, totals, jitter)
    gains, spans = (totals[1:] - totals[:-1])[working], (unix_days[1:] - unix_days[:-1])[working]
    history = float(spans.sum())
    if history == 0 or not gains.any():
        return None
    elapsed = spans.cumsum()
    weights = 0.5 ** ((history - elapsed) / HALF_LIFE_DAYS)
    if history > 7:  # Count whole weeks, or a short history would swing with the day of the week.
        weights *= ((elapsed - history % 7) / np.maximum(spans, 1e-9)).clip(0, 1)
    # The mean weight over each span, so that the result does not depend on how often readings come.
    decay = np.maximum(spans, 1e-9) * np.log(2) / HALF_LIFE_DAYS
    weights *= -np.expm1(-decay) / decay
    rate = float((weights * gains).sum() / (weights * spans).sum())
    if prior is None:
        return rate * min(1.0, history)
    trust = min(1.0, history / TRUSTED_DAYS)
    return trust * rate + (1 - trust) * prior


class Spread(NamedTuple):
    """How unsteady use is. Each is a standard deviation for one day, in days of use."""

    daily: float = 0.0
    weekly: float = 0.0  # as whole weeks show it, and so without the weekends that can be foreseen
    gap_days: float = 1.0  # between readings, or a day if they come more often
    surge: float = 0.0  # by what share use was above the forecast, in the last week and fortnight
    noise: float = 0.0  # `daily`, however small

    def over(self, days: float) -> float:
        """The standard deviation of the use in so many days."""
        return sqrt(self.daily**2 * min(days, 6) + self.weekly**2 * max(0, days - 6))


def spread_of(unix_days: Floats, totals: Floats, rate: float) -> Spread:
    recent = min(int(unix_days.searchsorted(unix_days[-1] - SPREAD_DAYS)), max(0, len(unix_days) - 8))
    # One reading for each day, counted back from the latest, as use within a day is never even.
    whole_days = (unix_days[-1] - unix_days[recent:] + 0.1).astype(np.int64)
    last = np.concatenate([whole_days[1:] != whole_days[:-1], [True]])
    unix_days, totals = unix_days[recent:][last], totals[recent:][last]
    if len(unix_days) < 4 or rate <= 0:
        return Spread()
    ahead = totals / rate - unix_days  # of the forecast, in days of use
    steps, spans = ahead[1:] - ahead[:-1], unix_days[1:] - unix_days[:-1]
    surge = 0.0
    daily = weekly = sqrt(steps @ steps / (unix_days[-1] - unix_days[0]))
    gap_days = max(1.0, median(spans[-5:].tolist()))
    if gap_days < 7 and (whole := unix_days >= unix_days[0] + 7).sum() >= 7:
        steps = ahead[whole] - np.interp(unix_days[whole] - 7, unix_days, ahead)
        weekly = sqrt(steps @ steps / (7 * len(steps)))
        fortnight = ahead[-1] - np.interp(unix_days[-1] - 14, unix_days, ahead)
        surge = float(steps[-1] / 7 + fortnight / 14) / 2
    if daily > STEADY:
        return Spread(daily, weekly, gap_days, surge, daily)
    return Spread(STEADY, STEADY, noise=daily) if daily > EXACT else Spread()
