"""Which days of the week a vehicle rests.

Without this, a visit that is promised for Monday seems each Saturday to be past its limit, and is moved.
"""

from typing import NamedTuple

import numpy as np

from pitplan.vehicle.meters.plausibility import Floats

LEAST_DAYS = 14  # of history, to show a rhythm
MOST_DAYS = 192  # of history that are looked at
LONGEST_GAP_DAYS = 4.5  # between readings; a longer one says little about any one day
RESTING = 0.65  # A day with less than this share of a working day's use is a day of rest.
PRIOR_DAYS = 0.3  # of made-up even use for each day of the week, so that one odd day is no rhythm
LEAST_USE = 0.02  # of the mean, so that more use always takes longer

_BUSIEST_DAYS = 3  # of the week, whose mean is a working day's use
_DAY_STARTS = np.arange(7.0)
_DAY_EDGES = np.arange(8.0)


class Rhythm(NamedTuple):
    """Use through the week after the latest reading."""

    use: Floats  # by the start of each day, and by the week's end, in days of mean use

    def days_for(self, use: float) -> float:
        """Return how long so many days of mean use take."""
        weeks, remainder = divmod(use, 7)
        return 7 * weeks + float(np.interp(remainder, self.use, _DAY_EDGES))


def rhythm_of(unix_days: Floats, totals: Floats, rate: float) -> Rhythm | None:
    """Return the vehicle's weekly rhythm, or None if the readings show no day of rest."""
    days = unix_days - unix_days[-1]
    gaps = np.diff(days)
    usable = (days[:-1] >= -MOST_DAYS) & (gaps > 0) & (gaps <= LONGEST_GAP_DAYS)
    if gaps[usable].sum() < LEAST_DAYS:
        return None
    gains = (np.diff(totals) / rate)[usable]
    covered = _weekdays_covered(days)[usable]
    mean_use = gains.sum() / covered.sum()

    # Least squares, for the use on each day of the week that best explains the gains.
    weights = 1 / np.maximum(1.0, gaps[usable])
    weighted = covered.T * weights
    use = np.linalg.solve(
        weighted @ covered + PRIOR_DAYS * np.eye(7), weighted @ gains + PRIOR_DAYS * mean_use
    )
    working_day_use = np.sort(use)[-_BUSIEST_DAYS:].mean()
    resting = use < RESTING * working_day_use
    if mean_use <= 0 or not resting.any():
        return None
    use = np.where(resting, use.clip(LEAST_USE * mean_use), use[~resting].mean())
    return Rhythm(np.append(0.0, use.cumsum() * 7 / use.sum()))


def _weekdays_covered(days: Floats) -> Floats:
    """Return a row for each gap between readings, with how much it covers of each day of the week.

    Old readings are days apart, so a gap's use must be shared among several days.
    """
    weeks, day_of_week = np.divmod(days, 7)
    passed_so_far = weeks[:, None] + (day_of_week[:, None] - _DAY_STARTS).clip(0, 1)
    covered: Floats = np.diff(passed_so_far, axis=0)
    return covered
