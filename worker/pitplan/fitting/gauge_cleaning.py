"""Turning one part's raw gauge readings into series that can be fitted.

*Wear* is a reading as a share of the gauge's range: 0 when new, and 1 at the limit.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pitplan.vehicle.gauges import tuning
from pitplan.vehicle.meters.plausibility import Floats

_MIN_AGE_STEP = 1e-9  # for two readings at the same age
_RECENT_STEPS = 5  # from which the present rate of wear is taken
_MAX_SPEED_UP = 4  # The last reading may show wear this many times as fast.

# The rest are amounts of wear.
_SLACK_IN_NOISES = 5  # A reading may be out of line by this many times the noise,
_EXTRA_SLACK = 0.05  # and by this much more.
_MAX_RISE_BESIDE_RENEWAL = 0.3
_MIN_DROP_ACROSS_RENEWAL = 0.2  # from the reading before this one to the reading after it
_MIN_DROP_AT_RENEWAL = 0.3  # from one reading to the next


class WearSeries(NamedTuple):
    """One part's wear, by age."""

    ages: Floats
    wear: Floats


def clean_series(raw: WearSeries, from_new: bool, noise: float) -> Iterator[WearSeries]:
    """Yield the readings without their outliers, split wherever the part was renewed with no record.

    Each series has at least two readings, and goes no further than its first reading past the limit.
    """
    ages, wear = raw
    has_reading_when_new = len(ages) > 0 and ages[0] == 0
    if from_new and not has_reading_when_new:
        ages = np.append(0.0, ages)
        wear = np.append(0.0, wear)
    if len(wear) < 2:
        return

    is_believable = _believable(ages, wear, slack=_SLACK_IN_NOISES * noise + _EXTRA_SLACK)
    for series in _split_at_unrecorded_renewals(ages[is_believable], wear[is_believable]):
        within_life = _up_to_limit(series)
        if len(within_life.wear) > 1:
            yield within_life


def _believable(ages: Floats, wear: Floats, slack: float) -> NDArray[np.bool_]:
    """Return, for each reading, whether it is in line with its neighbours to within `slack`."""
    # Wear only rises, so a true reading lies between its neighbours. The last has only one, so the most that
    # it could be stands in for the other.
    last_age_step = max(ages[-1] - ages[-2], _MIN_AGE_STEP)
    most_for_last = wear[-2] + _MAX_SPEED_UP * _recent_rate(ages, wear) * last_age_step
    before = np.append(wear[0], wear[:-1])
    after = np.append(wear[1:], most_for_last)
    is_between = (np.minimum(before, after) - slack <= wear) & (wear <= np.maximum(before, after) + slack)

    # A reading next to a renewal need not be between its neighbours, but is in line with one of them.
    is_beside_renewal = before - after > _MIN_DROP_ACROSS_RENEWAL
    follows_previous = (before <= wear + slack) & (wear - before < _MAX_RISE_BESIDE_RENEWAL)
    leads_to_next = (wear <= after + slack) & (after - wear < _MAX_RISE_BESIDE_RENEWAL)
    is_in_line = is_between | (is_beside_renewal & (follows_previous | leads_to_next))

    believable: NDArray[np.bool_] = is_in_line & (wear > tuning.NEWER_THAN_NEW)
    return believable


def _recent_rate(ages: Floats, wear: Floats) -> float:
    """Return the usual wear per unit of age over the last few readings. Two readings set no bound."""
    if len(wear) <= 2:
        return np.inf
    rates = np.diff(wear) / np.maximum(np.diff(ages), _MIN_AGE_STEP)
    return max(0.0, float(np.median(rates[-_RECENT_STEPS:])))


def _split_at_unrecorded_renewals(ages: Floats, wear: Floats) -> Iterator[WearSeries]:
    """Yield a series for each part, taking a sharp drop to nearly new as a renewal."""
    looks_renewed = (np.diff(wear) < -_MIN_DROP_AT_RENEWAL) & (wear[1:] < tuning.NEARLY_NEW)
    cuts = np.flatnonzero(looks_renewed) + 1
    for part_ages, part_wear in zip(np.split(ages, cuts), np.split(wear, cuts), strict=True):
        yield WearSeries(part_ages, part_wear)


def _up_to_limit(series: WearSeries) -> WearSeries:
    """Drop whatever follows the first reading at or past the limit."""
    is_past_limit = series.wear >= 1
    if not is_past_limit.any():
        return series
    end = int(np.argmax(is_past_limit)) + 1
    return WearSeries(series.ages[:end], series.wear[:end])
