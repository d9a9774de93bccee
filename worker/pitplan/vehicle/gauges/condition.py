"""Which of a gauge's readings to believe, and what they say of the part.

A reading that fits the wear expected is believed at once. One that does not is doubted, until the next
reading agrees with it. Then the part was renewed, or an earlier reading was wrong, or its wear has jumped.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import sqrt
from typing import NamedTuple

import numpy as np

from pitplan.catalogue import Gauge
from pitplan.vehicle.gauges import tuning
from pitplan.vehicle.gauges.curve import curve_of
from pitplan.vehicle.gauges.noise import noise_in
from pitplan.vehicle.gauges.track import Track
from pitplan.vehicle.meters.cleaning import CONTRADICTED_LATER, Distrusted
from pitplan.vehicle.meters.plausibility import Floats

# The 5th and 95th percentiles, in standard deviations.
P5 = -1.645
P95 = 1.645

_UNKNOWN_LEVEL_VARIANCE = 4.0
_WIDE_SPREAD = 1.0  # a prior so weak that the part's own readings set its pace


class Measurement(NamedTuple):
    """One reading of a gauge."""

    at_ms: int
    value: float
    use: float  # its meter's total then, in usual lives
    gone: float  # the share of a life that the value stands for
    noise: float  # in the same unit


@dataclass
class Condition:
    """A part, by the readings of its present life."""

    gauge: Gauge
    track: Track
    trusted: list[Measurement] = field(default_factory=list)
    distrusted: list[Distrusted] = field(default_factory=list)
    doubted: Measurement | None = None  # the latest reading, while it waits for another to confirm it
    renewed_at_ms: int | None = None  # when it was first seen to be new again, with no record
    earlier: list[list[Measurement]] = field(default_factory=list)  # the lives that ended so
    _track_before_last: Track | None = None  # so that the last trusted reading can be taken back

    @property
    def is_past_limit(self) -> bool:
        return bool(self.trusted) and self.trusted[-1].gone >= 1 - 1e-9

    @property
    def looks_renewed(self) -> bool:
        """Return whether the latest reading is that of a new part, and has yet to be confirmed."""
        return self.doubted is not None and self._is_new_again(self.doubted)

    def total_at(self, sigmas: float, gone: float = 1.0) -> float:
        """Return the meter's total when so much of the life is gone. Negative `sigmas` give an early one."""
        use_left = self.track.use_until(gone, sigmas, self.gauge.spread, self.gauge.wander)
        if self.is_past_limit:
            use_left = min(0.0, use_left)
        return (self.track.use + use_left) * self.gauge.life

    def add_reading(self, reading: Measurement) -> None:
        """Believe or doubt the next reading, and settle the one that was doubted before it."""
        doubted = self.doubted
        self.doubted = None
        fits = self._fits(self.track, reading)
        if doubted and self._agree(doubted, reading) and (not fits or _both_past_limit(doubted, reading)):
            self.distrusted.pop()
            self._believe_after_all(doubted)
            self._accept(reading)
        elif fits:
            self._accept(reading)
        else:
            self._doubt(reading)

    def _fits(self, track: Track, reading: Measurement) -> bool:
        """Return whether the reading is near enough to what the track expects to be believed alone."""
        would_bring_vehicle_in = reading.gone >= 1 and not self.is_past_limit
        if not would_bring_vehicle_in:
            spread = max(tuning.LEAST_JUDGING_SPREAD, self.gauge.spread)
            gate = tuning.GATE
        elif self.trusted:
            spread = self.gauge.spread
            gate = tuning.PAST_LIMIT_GATE
        else:
            return False
        surprise = track.surprise(reading.use, reading.gone, reading.noise, spread, self.gauge.wander)
        return abs(surprise) <= gate and self._is_possible(reading)

    def _is_possible(self, reading: Measurement) -> bool:
        wear = (reading.value - self.gauge.new) / (self.gauge.limit - self.gauge.new)
        return wear > tuning.NEWER_THAN_NEW

    def _agree(self, first: Measurement, second: Measurement) -> bool:
        """Return whether the second reading confirms the first. One with the same time never does."""
        if first.at_ms == second.at_ms or not (self._is_possible(first) and self._is_possible(second)):
            return False
        pace = 1.0 if self._is_new_again(first) else self.track.pace(_WIDE_SPREAD)
        expected = (second.use - first.use) * pace
        deviation = sqrt(first.noise**2 + second.noise**2 + self.gauge.wander**2 * expected)
        slack = tuning.AGREEING_DEVIATIONS * deviation
        is_in_step = -slack <= second.gone - first.gone <= tuning.AGREEING_PACE * expected + slack
        return is_in_step or _both_past_limit(first, second)

    def _is_new_again(self, reading: Measurement) -> bool:
        """Return whether the reading is that of a new part, where a worn one was expected."""
        if self.trusted:
            drop = self.track.gone(self.gauge.spread) - reading.gone
        else:  # With no reading to go by, the part's age says how worn it should be.
            drop = reading.use - self.track.use
        return reading.gone < tuning.NEARLY_NEW and drop > tuning.RENEWAL_DROP and self._is_possible(reading)

    def _doubt(self, reading: Measurement) -> None:
        self.doubted = reading
        if self._is_new_again(reading):
            why = "is back near new, with no record of a renewal"
        else:
            why = "is far from the wear expected"
        reason = f"{why}, and no later reading confirms it"
        self.distrusted.append(Distrusted(reading.at_ms, reading.value, reason))

    def _believe_after_all(self, reading: Measurement) -> None:
        """Accept a doubted reading that has been confirmed, once the track has been made to explain it."""
        if self._is_new_again(reading):
            self._start_new_life(reading)
        elif self._shows_last_was_wrong(reading):
            self._take_back_last()
        elif self.trusted:
            self._allow_for_jump(reading)
        else:  # The part may wear at quite another pace, or not have been new.
            self.track = self.track._replace(variance=self.track.variance + (reading.gone / 2) ** 2)
        self._accept(reading)

    def _start_new_life(self, reading: Measurement) -> None:
        self.earlier.append(self.trusted)
        self.trusted = []
        self.distrusted = []
        self.renewed_at_ms = reading.at_ms
        self.track = Track(use=reading.use, level=0.0, lever=0.0, variance=_UNKNOWN_LEVEL_VARIANCE)

    def _shows_last_was_wrong(self, reading: Measurement) -> bool:
        """Return whether it shows less wear than the last trusted reading, and fits the ones before that."""
        if self._track_before_last is None or not self.trusted:
            return False
        return reading.gone < self.trusted[-1].gone and self._fits(self._track_before_last, reading)

    def _take_back_last(self) -> None:
        assert self._track_before_last is not None
        self.track = self._track_before_last
        wrong = self.trusted.pop()
        self.distrusted.append(Distrusted(wrong.at_ms, wrong.value, CONTRADICTED_LATER))

    def _allow_for_jump(self, reading: Measurement) -> None:
        """Loosen the track so that it can follow a sudden change, and forget most of the pace."""
        track = self.track
        expected_since_last = (reading.use - track.use) * track.pace(_WIDE_SPREAD)
        jump = reading.gone - track.gone(_WIDE_SPREAD) - expected_since_last
        self.track = track._replace(
            variance=track.variance + jump**2,
            evidence=tuning.KEPT_AFTER_STEP * track.evidence,
            weight=tuning.KEPT_AFTER_STEP * track.weight,
        )

    def _accept(self, reading: Measurement) -> None:
        """Trust the reading, and move the track on unless it only repeats the last one."""
        is_repeat = bool(self.trusted) and self.trusted[-1].value == reading.value
        self._track_before_last = None if is_repeat else self.track
        if not is_repeat or reading.use - self.track.use >= tuning.REPEAT:
            self.track = self.track.after(
                reading.use, reading.gone, reading.noise, self.gauge.spread, self.gauge.wander
            )
        self.trusted.append(reading)


def _both_past_limit(first: Measurement, second: Measurement) -> bool:
    return min(first.gone, second.gone) >= 1


def condition_of(
    gauge: Gauge, born: float, unsure: float, times_ms: Sequence[int], totals: Floats, values: Floats
) -> Condition:
    """Return a part's condition, from the gauge's `values` and the meter's `totals` at `times_ms`.

    `born` is the meter's total when the part was new, give or take `unsure`.
    """
    variance = tuning.AS_FITTED**2 + (unsure / gauge.life) ** 2
    condition = Condition(gauge, Track(use=born / gauge.life, level=0.0, lever=0.0, variance=variance))
    if not len(values):
        return condition
    uses = (np.maximum(totals, born) / gauge.life).tolist()
    gone, noises = _as_shares_of_life(gauge, uses, values)
    for fields in zip(times_ms, values.tolist(), uses, gone, noises, strict=True):
        condition.add_reading(Measurement._make(fields))
    return condition


def _as_shares_of_life(gauge: Gauge, uses: list[float], values: Floats) -> tuple[list[float], list[float]]:
    """Return the share of a life that each value stands for, and the noise of each in the same unit."""
    wear = (values - gauge.new) / (gauge.limit - gauge.new)
    noise = noise_in(uses, values.tolist(), gauge) / abs(gauge.limit - gauge.new)
    if not gauge.curve:
        return wear.tolist(), [noise] * len(values)
    low, middle, high = curve_of(tuple(gauge.curve)).life_at(wear + np.array([[-noise], [0], [noise]]))
    return middle.tolist(), ((high - low) / 2).tolist()
