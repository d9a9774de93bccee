"""Which days of the week a vehicle rests.

Without this, a visit that is promised for Monday seems each Saturday to be past its limit, and is moved.
"""

from typing import NamedTuple

import numpy as np

from pitplan.vehicle.meters.plausibility import Floats

LEAST_DAYS, MOST_DAYS = 14, 192  # of history
LONGEST_SPAN_DAYS = 4.5  # between readings; a longer one says little about any one day
RESTING = 0.65  # of a working day's use
DOUBT = 0.3  # days of made-up even use for each day of the week, so that one odd day is no rhythm
LEAST_USE = 0.02  # of the mean, so that more use always takes longer

_WEEK = np.arange(8.0)


class Rhythm(NamedTuple):
    """Use through the week after the latest reading."""

    use: Floats  # by the start of each day, and by the week's end, in days of mean use

    def days_for(self, use: float) -> float:
        """How long so many days of mean use take."""
        weeks, rest = divmod(use, 7)
        return 7 * weeks + float(np.interp(rest, self.use, _WEEK))


def rhythm_of(unix_days: Floats, totals: Floats, rate: float) -> Rhythm | None:
    """None if the readings show no day of rest."""
    days, gains = unix_days - unix_days[-1], np.diff(totals) / rate
    spans = np.diff(days)
    telling = (days[:-1] >= -MOST_DAYS) & (spans > 0) & (spans <= LONGEST_SPAN_DAYS)
    if spans[telling].sum() < LEAST_DAYS:
        return None
    # Old readings are days apart, so each span is shared among the days of the week that it covers.
    weeks, rest = np.divmod(days, 7)
    covered = np.diff(weeks[:, None] + (rest[:, None] - _WEEK[:7]).clip(0, 1), axis=0)[telling]
    weights, gains = 1 / np.maximum(1.0, spans[telling]), gains[telling]
    mean = gains.sum() / covered.sum()
    shares = np.linalg.solve(
        (covered.T * weights) @ covered + DOUBT * np.eye(7), (covered.T * weights) @ gains + DOUBT * mean
    )
    resting = shares < RESTING * np.sort(shares)[4:].mean()
    if mean <= 0 or not resting.any():
        return None
    shares = np.where(resting, shares.clip(LEAST_USE * mean), shares[~resting].mean())
    return Rhythm(np.append(0.0, shares.cumsum() * 7 / shares.sum()))
