"""A meter's readings as runs of one value, and the judging of a step from one run to another."""

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pitplan.vehicle.meters import tuning
from pitplan.vehicle.meters.plausibility import Floats, Plausibility

_STEPS_TO_OUTVOTE_A_FAULT = 3
_HUGE_RATE = 1e15  # in place of infinity, which would give NaN when multiplied by no days


class Step(NamedTuple):
    """The verdict on the step from one run to a later one."""

    is_possible: bool  # The meter could have done it.
    is_odd: bool  # It is so unusual that a later reading must confirm it.


class Runs:
    """A meter's readings, with each run of equal values taken as one. Arrays have an item for each run."""

    def __init__(self, unix_days: Floats, values: Floats, limits: Plausibility) -> None:
        edges = np.concatenate([[True], values[1:] != values[:-1], [True]]).nonzero()[0]
        # Run n is the readings from `begins[n]` to just before `ends[n]`.
        self.begins = edges[:-1]
        self.ends = edges[1:]
        self.values = values[self.begins]
        self.first_unix_day = unix_days[self.begins]
        self.last_unix_day = unix_days[self.ends - 1]
        self.first_seen_unix_day = self.first_unix_day  # of its value; see `link_repeated_values`

        self.limits = limits
        self.usual_rate, self.is_rate_sure = self._find_usual_rate()
        if limits.per_day == inf and self.usual_rate and self.is_rate_sure:
            most_per_day = tuning.WILD_RATE * max(self.usual_rate, limits.usual)
            self.limits = limits._replace(per_day=most_per_day, burst=24 * most_per_day)

    def __len__(self) -> int:
        return len(self.values)

    def _find_usual_rate(self) -> tuple[float | None, bool]:
        """Return the rate while in use, and whether there were enough steps to outvote a fault.

        It is the median of the steps' rates, each weighted by its time. It is None if the meter never moved.
        """
        gains = self.values[1:] - self.values[:-1]
        still_days = (self.last_unix_day - self.first_unix_day)[:-1]
        days = self.first_unix_day[1:] - self.last_unix_day[:-1] + np.minimum(still_days, tuning.WEEKEND_DAYS)
        # Within a day, even a gain that is smaller than the jitter is use.
        is_gain = np.where(days > 1, gains > self.limits.jitter, gains > 0)
        moving = is_gain & (days > 0) & (gains <= self.limits.reach(days)) & (self.values[:-1] > 0)
        if not moving.any():
            return None, False
        rates = gains[moving] / days[moving]
        if len(rates) < _STEPS_TO_OUTVOTE_A_FAULT:
            return float(rates.min()), False
        order = rates.argsort()
        votes_so_far = np.minimum(days[moving], tuning.LONGEST_VOTE_DAYS)[order].cumsum()
        middle = votes_so_far.searchsorted(votes_so_far[-1] / 2)
        return float(rates[order[middle]]), True

    def link_repeated_values(self) -> None:
        """Date each value from its first run, as a meter may have been stuck at it through a fault."""
        first_seen: dict[float, float] = {}
        runs = zip(self.values.tolist(), self.first_unix_day.tolist(), strict=True)
        self.first_seen_unix_day = np.array([first_seen.setdefault(value, day) for value, day in runs])

    def steps(self, source: slice, target: slice) -> tuple[NDArray[np.bool_], NDArray[np.bool_], Floats]:
        """Judge many steps at once, from the `source` runs to the `target` runs.

        Return whether each is possible, whether it is odd, and how rough it is: from 0 for just the usual
        use, to 1.
        """
        gain = self.values[target] - self.values[source]
        days = self.first_unix_day[target] - self.last_unix_day[source]
        reach = self.limits.reach(days)
        usual_rate = max(self.usual_rate or 0.0, self.limits.usual)
        expected = (self.usual_rate or 0.0) * days

        # A meter that was stuck catches up all at once.
        still_days = self.last_unix_day[source] - self.first_seen_unix_day[source]
        missed = still_days * self._catch_up_rate(usual_rate)
        possible = (gain >= -self.limits.jitter) & (gain <= reach + missed)

        odd = gain > reach
        if len(self) > 2:  # With only two runs, nothing shows that either has the wrong date.
            odd |= days > tuning.ODD_GAP_DAYS
        if self.usual_rate is not None:
            busy_day = self._busy_day(usual_rate)
            odd |= (self.values[source] == 0) & (gain > tuning.ODD_RATE * expected + busy_day)
            if self.is_rate_sure or self.limits.per_day == inf:
                odd |= gain > tuning.ODD_RATE * usual_rate * days + busy_day

        miss = np.abs(gain - expected)
        roughness = miss / (miss + expected + self.limits.jitter + 1e-9)
        return possible, odd, roughness

    def step(self, source: int, target: int) -> Step:
        """Judge the step from one run to a later one."""
        possible, odd, _roughness = self.steps(slice(source, source + 1), slice(target, target + 1))
        return Step(is_possible=bool(possible[0]), is_odd=bool(odd[0]))

    def _catch_up_rate(self, usual_rate: float) -> float:
        """Return the most use that the meter may have missed on each day that it was stuck."""
        if self.is_rate_sure:
            return tuning.CATCH_UP_RATE * usual_rate
        return min(self.limits.per_day, _HUGE_RATE)

    def _busy_day(self, usual_rate: float) -> float:
        """Return the gain of one busy day, which is never odd however short the step."""
        busy_day = self.limits.per_day / 3
        if self.limits.jitter:
            return busy_day
        return min(busy_day, tuning.ODD_RATE * usual_rate)
