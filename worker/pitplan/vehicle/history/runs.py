"""The times at which one thing was seen, in little room however often it repeats.

Times that are close together are kept as one run. The runs follow from the set of times, so order and
repeats do not matter. Within a run, it is taken to have been seen all the while.
"""

from bisect import bisect_right
from collections.abc import Iterable
from math import inf
from typing import NamedTuple

from pitplan.messages.values import MINUTE_MS

LONGEST_PAUSE_MS = 10 * MINUTE_MS  # within a run
MOST_RUNS = 256  # Beyond that, the shortest pauses between runs are forgotten.
MOST_LATEST = 32  # times that are kept exactly, so that a repeat among them is not counted twice


class Run(NamedTuple):
    """Times that follow closely on each other."""

    first_ms: int
    last_ms: int
    size: int


class Times(NamedTuple):
    """When something was seen."""

    runs: tuple[Run, ...] = ()  # by time
    latest_ms: tuple[int, ...] = ()

    @property
    def last_ms(self) -> int:
        return self.runs[-1].last_ms

    def with_times(self, times_ms: Iterable[int]) -> "Times":
        """Return these times and some more."""
        listed_from_ms = self.latest_ms[0] if len(self.latest_ms) == MOST_LATEST else -inf
        new_ms = set(times_ms).difference(self.latest_ms)
        # An old time within a run may have been counted already.
        unseen_ms = [at_ms for at_ms in new_ms if at_ms > listed_from_ms or self.last_by(at_ms) != at_ms]
        runs = _joined([*self.runs, *(Run(at_ms, at_ms, 1) for at_ms in unseen_ms)])
        latest_ms = sorted([*self.latest_ms, *new_ms])
        return Times(at_most(MOST_RUNS, runs), tuple(latest_ms[-MOST_LATEST:]))

    def together_with(self, other: "Times") -> "Times":
        """Return the times of both."""
        latest_ms = sorted({*self.latest_ms, *other.latest_ms})
        return Times(_joined({*self.runs, *other.runs}), tuple(latest_ms[-MOST_LATEST:]))

    def without(self, at_ms: int) -> "Times":
        """Return all the times but one. One that is deep in a long run changes nothing."""
        latest_ms = tuple(other_ms for other_ms in self.latest_ms if other_ms != at_ms)
        runs: list[Run] = []
        for run in self.runs:
            listed_ms = [other_ms for other_ms in latest_ms if run.first_ms <= other_ms <= run.last_ms]
            rest_ms = {run.first_ms, run.last_ms, *listed_ms} - {at_ms}
            is_in_run = at_ms in (run.first_ms, run.last_ms, *self.latest_ms)
            if not (is_in_run and run.first_ms <= at_ms <= run.last_ms):
                runs.append(run)
            elif rest_ms:
                runs.append(Run(min(rest_ms), max(rest_ms), max(1, run.size - 1)))
        return Times(tuple(runs), latest_ms)

    def first_after(self, after_ms: float) -> float:
        """Return the first time after this one, or inf if there is none."""
        index = bisect_right(self.runs, after_ms, key=lambda run: run.last_ms)
        if index == len(self.runs):
            return inf
        return max(self.runs[index].first_ms, after_ms + 1)

    def last_by(self, by_ms: float) -> float:
        """Return the last time up to and with this one, or -inf if there is none."""
        index = bisect_right(self.runs, by_ms, key=lambda run: run.first_ms)
        if index == 0:
            return -inf
        return min(self.runs[index - 1].last_ms, by_ms)

    def count_after(self, after_ms: float) -> int:
        """Count the times after this one. A long run that began before it counts whole."""
        if self.latest_ms and self.latest_ms[0] <= after_ms:
            return sum(at_ms > after_ms for at_ms in self.latest_ms)
        return sum(run.size for run in self.runs if run.last_ms > after_ms)


def at_most(most: int, runs: tuple[Run, ...]) -> tuple[Run, ...]:
    """Join the runs with the shortest pauses between them, until only so many are left."""
    if len(runs) <= most:
        return runs
    by_pause = sorted(range(1, len(runs)), key=lambda n: runs[n].first_ms - runs[n - 1].last_ms)
    to_join = set(by_pause[: len(runs) - most])
    kept: list[Run] = []
    for n, run in enumerate(runs):
        if n in to_join:
            kept[-1] = _as_one(kept[-1], run)
        else:
            kept.append(run)
    return tuple(kept)


def _joined(runs: Iterable[Run]) -> tuple[Run, ...]:
    """Put runs in order, and join those that overlap or have only a short pause between them."""
    joined: list[Run] = []
    for run in sorted(runs):
        if joined and run.first_ms - joined[-1].last_ms <= LONGEST_PAUSE_MS:
            joined[-1] = _as_one(joined[-1], run)
        else:
            joined.append(run)
    return tuple(joined)


def _as_one(earlier: Run, later: Run) -> Run:
    return Run(earlier.first_ms, max(earlier.last_ms, later.last_ms), earlier.size + later.size)
