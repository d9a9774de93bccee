"""The most plausible consistent chain through a meter's readings.

Every reading is evidence. A chain may step from one reading to a later one that the meter could have
reached, or pay for a change of meter and step anywhere. The chain with the most evidence wins. Drop-outs,
spikes, wrong units and wrong clocks all lose in the same way: keeping them would cost more than it gains.
"""

from math import inf

import numpy as np
from numpy.typing import NDArray

from pitplan.fleet.plausibility import Floats, Plausibility

# In units of one new reading's evidence.
METER_CHANGE = 3.5  # so four readings must agree before a new meter is believed
UNCONFIRMED = 1.75  # an odd step at either end, with no reading beyond to bear it out, or past other readings
ROUGHNESS = 0.1  # settles ties in favour of steady use
ZERO = 0.001  # zero is what a failing sensor says

# Times the usual rate.
CATCH_UP_RATE = 2.5
ODD_RATE = 5
WILD_RATE = 50  # impossible, for a counter that has no limit of its own

ODD_GAP_DAYS = 3 * 365


class Runs:
    """Readings with each run of one value taken as one."""

    def __init__(self, days: Floats, values: Floats, limits: Plausibility) -> None:
        self.limits = limits
        edges = np.concatenate([[True], values[1:] != values[:-1], [True]]).nonzero()[0]
        self.begins, self.ends = edges[:-1], edges[1:]
        self.values, self.first, self.last = values[self.begins], days[self.begins], days[self.ends - 1]
        self.since = self.first  # when each value was first seen
        self.usual, self.sure = self._usual_rate()
        if limits.per_day == inf and self.usual and self.sure:
            most = WILD_RATE * max(self.usual, limits.usual)
            self.limits = limits._replace(per_day=most, burst=24 * most)

    def __len__(self) -> int:
        return len(self.values)

    def _usual_rate(self) -> tuple[float | None, bool]:
        """The median rate while in use, by time; and whether there were enough steps to outvote a fault."""
        gains, stood = self.values[1:] - self.values[:-1], (self.last - self.first)[:-1]
        days = self.first[1:] - self.last[:-1] + np.minimum(stood, 3)
        moving = (
            (gains > self.limits.jitter * (days > 1))
            & (days > 0)
            & (gains <= self.limits.reach(days))
            & (self.values[:-1] > 0)
        )
        if not moving.any():
            return None, False
        rates = gains[moving] / days[moving]
        if len(rates) < 3:
            return float(rates.min()), False
        order = rates.argsort()
        weights = np.minimum(days[moving], 31)[order].cumsum()
        return float(rates[order[weights.searchsorted(weights[-1] / 2)]]), True

    def steps(self, source: slice, target: slice) -> tuple[NDArray[np.bool_], NDArray[np.bool_], Floats]:
        """For each step: whether it is possible, whether it is odd, and how rough it is, from 0 to 1."""
        gain = self.values[target] - self.values[source]
        days = self.first[target] - self.last[source]
        reach, stood = self.limits.reach(days), self.last[source] - self.since[source]
        usual = max(self.usual or 0.0, self.limits.usual)
        # A meter that was stuck catches up all at once.
        missed = stood * (CATCH_UP_RATE * usual if self.sure else min(self.limits.per_day, 1e15))
        possible = (gain >= -self.limits.jitter) & (gain <= reach + missed)
        odd = (gain > reach) | ((days > ODD_GAP_DAYS) & (len(self) > 2))
        expected = (self.usual or 0.0) * days
        if self.usual is not None:
            busy_day = min(self.limits.per_day / 3, inf if self.limits.jitter else ODD_RATE * usual)
            odd |= (self.values[source] == 0) & (gain > ODD_RATE * expected + busy_day)
            if self.sure or self.limits.per_day == inf:
                odd |= gain > ODD_RATE * usual * days + busy_day
        miss = np.abs(gain - expected)
        return possible, odd, miss / (miss + expected + self.limits.jitter + 1e-9)

    def step(self, source: int, target: int) -> tuple[bool, bool]:
        possible, odd, _ = self.steps(slice(source, source + 1), slice(target, target + 1))
        return bool(possible[0]), bool(odd[0])


def is_sound(runs: Runs) -> bool:
    """Whether the best chain is plainly all of them, as it nearly always is."""
    possible, odd, _ = runs.steps(slice(None, -1), slice(1, None))
    return bool(possible.all() and not odd.any() and runs.values[1:].all())


def best_chain(runs: Runs) -> list[list[int]]:
    """The runs to trust, in one list for each meter that the vehicle has had."""
    weights = _evidence(runs)
    score, doubt = np.zeros(len(runs)), np.zeros(len(runs))
    via, changed = np.full(len(runs), -1), np.zeros(len(runs), np.bool_)
    for j in range(len(runs)):
        if j:
            leader = int(np.argmax(score[:j] - doubt[:j]))
            lead = float(score[leader] - doubt[leader])
            # Starting late disowns what came before. One reading may well be junk; two that agree are not.
            score[j] = -0.1 * min(lead, 1) - 1.9 * min(max(lead - 1, 0), 1)
            if lead - METER_CHANGE > score[j]:
                score[j], via[j], changed[j] = lead - METER_CHANGE, leader, True
            possible, odd, roughness = runs.steps(slice(j), slice(j, j + 1))
            opening, skipping = (via[:j] < 0) | changed[:j], np.arange(j) < j - 1
            onward = np.where(
                possible,
                score[:j] - ROUGHNESS * roughness * weights[j] - UNCONFIRMED * odd * (opening | skipping),
                -inf,
            )
            if onward[i := int(np.argmax(onward))] > score[j]:
                score[j], via[j], changed[j], doubt[j] = (
                    onward[i],
                    i,
                    False,
                    UNCONFIRMED * odd[i] * (not opening[i]),
                )
        score[j] += weights[j]

    meters: list[list[int]] = [[]]
    j = int(np.argmax(score - doubt))
    while j >= 0:
        meters[0].insert(0, j)
        if changed[j]:
            meters.insert(0, [])
        j = int(via[j])
    return _without_excursions(runs, meters)


def _evidence(runs: Runs) -> Floats:
    """A value counts less each time that it is repeated, as error codes and stuck meters repeat."""
    weights, since = np.empty(len(runs)), runs.first.copy()
    seen: dict[float, list[int]] = {}
    for j, value in enumerate(runs.values.tolist()):
        earlier = seen.setdefault(value, [])
        length = min(3, int(runs.ends[j] - runs.begins[j]))
        weights[j] = ZERO if value == 0 else 0.3 / len(earlier) ** 2 if earlier else (2 + length) / 3
        since[j] = runs.first[earlier[0] if earlier else j]
        earlier.append(j)
    runs.since = since
    return weights


def _without_excursions(runs: Runs, meters: list[list[int]]) -> list[list[int]]:
    """A meter that comes back in step with where it left off was never changed."""
    kept: list[list[int]] = []
    for meter in meters:
        resumed = next(
            (n for n, old in enumerate(kept[:-1]) if runs.step(old[-1], meter[0]) == (True, False)), None
        )
        kept = [*kept, meter] if resumed is None else [*kept[:resumed], kept[resumed] + meter]
    return kept
