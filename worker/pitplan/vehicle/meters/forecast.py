"""How much a meter will gain a day, and how unsteady that is."""

from math import log, sqrt
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pitplan.vehicle.meters.plausibility import Floats

HALF_LIFE_DAYS = 61  # Use so long ago counts for half as much as today's.
PARKED_DAYS = 21  # Standing still this long is a lay-up, and says nothing about use once work resumes.
LAID_UP_SHARE = 0.05  # of usual use; a long silence with less than this was a lay-up too
TRUSTED_DAYS = 3  # of history, before the catalogue's figure stops counting

SPREAD_DAYS = 64  # of history that show how unsteady use is
# The least spread, for readings that are not exactly in line: their rounding moves the forecast too.
LEAST_SPREAD = 0.02
EXACTLY_IN_LINE = 1e-6  # a spread that counts as none

_WEEK = 7
_FORTNIGHT = 14
_INSTANT = 1e-9  # days; in place of 0, as a divisor
_SPREAD_READINGS = 8  # are looked at, even if they go back further than `SPREAD_DAYS`
_FEWEST_DAYS_FOR_SPREAD = 4
_FEWEST_WEEKS_FOR_SPREAD = 7  # They may overlap.
_RECENT_GAPS = 5  # show how often readings come
_TIME_OF_DAY_SLACK = 0.1  # days; readings that are nearly a day apart count as a day apart


def still_for(unix_days: Floats, totals: Floats, jitter: float) -> float:
    """Return the days from when the meter last moved to its latest reading."""
    first_still_reading = totals.searchsorted(totals[-1] - jitter)
    return float(unix_days[-1] - unix_days[first_still_reading])


def _in_service(unix_days: Floats, totals: Floats, jitter: float) -> NDArray[np.bool_]:
    """Return whether the vehicle was in service, and not laid up, in each gap between readings."""
    gains = totals[1:] - totals[:-1]
    gaps = unix_days[1:] - unix_days[:-1]
    in_service = np.ones(len(gaps), np.bool_)

    # A lay-up may see a shunt in the yard, so the meter need only stay within its jitter.
    still_until = totals.searchsorted(totals + jitter, "right") - 1
    is_laid_up_from = unix_days[still_until] - unix_days >= PARKED_DAYS
    for first in is_laid_up_from.nonzero()[0]:
        in_service[first : still_until[first]] = False

    # It may also see no readings at all, and then shows as a long gap with little use.
    is_long = gaps >= PARKED_DAYS
    if is_long.any():
        moving = in_service & (gains > 0) & (gaps > 0)
        if moving.any():
            usual_rate = np.median(gains[moving] / gaps[moving])
            in_service &= ~is_long | (gains >= LAID_UP_SHARE * gaps * usual_rate)
    return in_service


def working_rate(unix_days: Floats, totals: Floats, jitter: float, prior: float | None) -> float | None:
    """Return the use per calendar day while in service, or None if the readings show no use.

    Recent use counts for more. `prior` is the rate to lean on while the history is short.
    """
    in_service = _in_service(unix_days, totals, jitter)
    gains = (totals[1:] - totals[:-1])[in_service]
    gaps = (unix_days[1:] - unix_days[:-1])[in_service]
    history_days = float(gaps.sum())
    if history_days == 0 or not gains.any():
        return None
    weights = _recency_weights(gaps, history_days)
    rate = float((weights * gains).sum() / (weights * gaps).sum())
    if prior is None:  # A few hours' use is taken as the whole day's.
        return rate * min(1.0, history_days)
    trust = min(1.0, history_days / TRUSTED_DAYS)
    return trust * rate + (1 - trust) * prior


def _recency_weights(gaps: Floats, history_days: float) -> Floats:
    """Return how much the use in each gap between readings counts for."""
    elapsed = gaps.cumsum()
    lengths = np.maximum(gaps, _INSTANT)
    weights: Floats = 0.5 ** ((history_days - elapsed) / HALF_LIFE_DAYS)
    if history_days > _WEEK:  # Count whole weeks, or a short history would swing with the day of the week.
        odd_days = history_days % _WEEK
        weights *= ((elapsed - odd_days) / lengths).clip(0, 1)
    # Take the mean weight over each gap, so that the result does not depend on how often readings come.
    decay = lengths * np.log(2) / HALF_LIFE_DAYS
    weights *= -np.expm1(-decay) / decay
    return weights


class Steadiness(NamedTuple):
    """How firmly the readings so far hold the forecast."""

    remembered_days: float  # what they count for, in days that each count as much as today
    # The shares by which the rate may change by itself, as its whole weeks come to start on other days.
    most_rise: float = 0.0
    most_fall: float = 0.0


def steadiness_of(unix_days: Floats, totals: Floats, rate: float) -> Steadiness:
    """Return how `working_rate` will answer to the coming week's readings."""
    history_days = float(unix_days[-1] - unix_days[0])
    if history_days < TRUSTED_DAYS:
        return Steadiness(remembered_days=0.0)
    odd_days = history_days % _WEEK if history_days > _WEEK else 0.0
    oldest_weight = float(0.5 ** ((history_days - odd_days) / HALF_LIFE_DAYS))
    remembered_days = HALF_LIFE_DAYS / log(2) * (1 - oldest_weight)
    if rate <= 0:
        return Steadiness(remembered_days)

    # Its weeks start `odd_days` into the history, and may come to start on any of the first days.
    starts = np.array([odd_days, *range(_WEEK + 1)]).clip(max=history_days)
    extra_days_of_use = np.interp(unix_days[0] + starts, unix_days, totals) / rate - starts
    at_present_start, *at_other_starts = extra_days_of_use.tolist()
    share_for_a_day = oldest_weight / remembered_days
    return Steadiness(
        remembered_days=remembered_days,
        most_rise=share_for_a_day * max(0.0, at_present_start - min(at_other_starts)),
        most_fall=share_for_a_day * max(0.0, max(at_other_starts) - at_present_start),
    )


class Spread(NamedTuple):
    """How unsteady use is. `daily` and `weekly` are standard deviations for one day, in days of use."""

    daily: float = 0.0
    weekly: float = 0.0  # as whole weeks show it, and so without the weekends that can be foreseen
    gap_days: float = 1.0  # between readings, or a day if they come more often
    surge: float = 0.0  # by what share use was above the forecast, in the last week and fortnight
    noise: float = 0.0  # `daily`, however small

    def over(self, days: float) -> float:
        """Return the standard deviation of the use in so many days. Past six, weekends even out."""
        return sqrt(self.daily**2 * min(days, 6) + self.weekly**2 * max(0, days - 6))


def spread_of(unix_days: Floats, totals: Floats, rate: float) -> Spread:
    """Return how far recent use has strayed from the steady `rate`."""
    unix_days, totals = _recent_daily_readings(unix_days, totals)
    if len(unix_days) < _FEWEST_DAYS_FOR_SPREAD or rate <= 0:
        return Spread()
    ahead = totals / rate - unix_days  # of the forecast, in days of use
    steps = ahead[1:] - ahead[:-1]
    daily = sqrt(steps @ steps / (unix_days[-1] - unix_days[0]))
    if daily > LEAST_SPREAD:
        return _unsteady_spread(unix_days, ahead, daily)
    if daily > EXACTLY_IN_LINE:
        return Spread(daily=LEAST_SPREAD, weekly=LEAST_SPREAD, noise=daily)
    return Spread()


def _recent_daily_readings(unix_days: Floats, totals: Floats) -> tuple[Floats, Floats]:
    """Return one reading for each recent day, counted back from the latest. Use in a day is never even."""
    first_by_date = int(unix_days.searchsorted(unix_days[-1] - SPREAD_DAYS))
    first_by_count = max(0, len(unix_days) - _SPREAD_READINGS)
    first = min(first_by_date, first_by_count)
    days_ago = (unix_days[-1] - unix_days[first:] + _TIME_OF_DAY_SLACK).astype(np.int64)
    is_last_of_day = np.concatenate([days_ago[1:] != days_ago[:-1], [True]])
    return unix_days[first:][is_last_of_day], totals[first:][is_last_of_day]


def _unsteady_spread(unix_days: Floats, ahead: Floats, daily: float) -> Spread:
    """Return the `daily` spread with what whole weeks show, if readings come often enough to show it."""
    gaps = unix_days[1:] - unix_days[:-1]
    gap_days = max(1.0, median(gaps[-_RECENT_GAPS:].tolist()))
    ends_a_week = unix_days >= unix_days[0] + _WEEK
    if gap_days >= _WEEK or ends_a_week.sum() < _FEWEST_WEEKS_FOR_SPREAD:
        return Spread(daily=daily, weekly=daily, gap_days=gap_days, noise=daily)

    week_steps = ahead[ends_a_week] - np.interp(unix_days[ends_a_week] - _WEEK, unix_days, ahead)
    weekly = sqrt(week_steps @ week_steps / (_WEEK * len(week_steps)))
    fortnight_step = ahead[-1] - np.interp(unix_days[-1] - _FORTNIGHT, unix_days, ahead)
    surge = float(week_steps[-1] / _WEEK + fortnight_step / _FORTNIGHT) / 2
    return Spread(daily=daily, weekly=weekly, gap_days=gap_days, surge=surge, noise=daily)
