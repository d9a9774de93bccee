"""Which of a gauge's readings to believe, and what they say of the part."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import sqrt
from statistics import median
from typing import NamedTuple

import numpy as np

from pitplan.catalogue import Gauge
from pitplan.vehicle.gauges import tuning
from pitplan.vehicle.gauges.curve import curve_of
from pitplan.vehicle.gauges.track import Track
from pitplan.vehicle.meters.cleaning import Distrusted
from pitplan.vehicle.meters.plausibility import Floats

P5, P95 = -1.645, 1.645
_UNKNOWN = 4.0  # the variance of a level of which nothing is known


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
    _before_last: Track | None = None

    @property
    def is_past_limit(self) -> bool:
        return bool(self.trusted) and self.trusted[-1].gone >= 1 - 1e-9

    @property
    def looks_renewed(self) -> bool:
        return self.doubted is not None and self._is_new_again(self.doubted)

    def total_at(self, sigmas: float, gone: float = 1.0) -> float:
        """Its meter's total when so much of the life is gone: early for negative `sigmas`, else late."""
        left = self.track.use_until(gone, sigmas, self.gauge.spread, self.gauge.wander)
        return (self.track.use + (min(0.0, left) if self.is_past_limit else left)) * self.gauge.life

    def take(self, reading: Measurement) -> None:
        doubted, self.doubted = self.doubted, None
        fits = self._fits(self.track, reading)
        if doubted and self._agree(doubted, reading) and (not fits or min(doubted.gone, reading.gone) >= 1):
            self.distrusted.pop()
            self._confirm(doubted)
            self._accept(reading)
        elif fits:
            self._accept(reading)
        else:
            self.doubted = reading
            why = (
                "is back near new, with no record of a renewal"
                if self._is_new_again(reading)
                else "is far from the wear expected"
            )
            self.distrusted.append(
                Distrusted(reading.at_ms, reading.value, f"{why}, and no later reading confirms it")
            )

    def _fits(self, track: Track, reading: Measurement) -> bool:
        spread, gate = max(tuning.OPEN_MIND, self.gauge.spread), tuning.GATE
        if reading.gone >= 1 and not self.is_past_limit:
            if not self.trusted:
                return False
            spread, gate = self.gauge.spread, tuning.PAST_LIMIT_GATE
        return abs(track.surprise(*reading[2:], spread, self.gauge.wander)) <= gate and self._is_possible(
            reading
        )

    def _is_possible(self, reading: Measurement) -> bool:
        return (reading.value - self.gauge.new) / (self.gauge.limit - self.gauge.new) > tuning.NEWER_THAN_NEW

    def _agree(self, first: Measurement, second: Measurement) -> bool:
        if first.at_ms == second.at_ms or not (self._is_possible(first) and self._is_possible(second)):
            return False
        worn = (second.use - first.use) * (1.0 if self._is_new_again(first) else self.track.pace(1.0)[0])
        slack = 3 * sqrt(first.noise**2 + second.noise**2 + self.gauge.wander**2 * worn)
        return min(first.gone, second.gone) >= 1 or -slack <= second.gone - first.gone <= 4 * worn + slack

    def _is_new_again(self, reading: Measurement) -> bool:
        back = (
            self.track.gone(self.gauge.spread) - reading.gone
            if self.trusted
            else reading.use - self.track.use
        )
        return reading.gone < tuning.NEARLY_NEW and back > tuning.BACK and self._is_possible(reading)

    def _confirm(self, reading: Measurement) -> None:
        if self._is_new_again(reading):
            self.earlier.append(self.trusted)
            self.trusted, self.distrusted, self.renewed_at_ms = [], [], reading.at_ms
            self.track = Track(reading.use, 0.0, 0.0, _UNKNOWN)
        elif (
            self._before_last
            and self.trusted
            and reading.gone < self.trusted[-1].gone
            and self._fits(self._before_last, reading)
        ):
            wrong, self.track = self.trusted.pop(), self._before_last
            self.distrusted.append(
                Distrusted(wrong.at_ms, wrong.value, "does not fit the readings that follow it")
            )
        elif self.trusted:
            kept, track = tuning.KEPT_AFTER_STEP, self.track
            missed = (reading.gone - track.gone(1.0) - (reading.use - track.use) * track.pace(1.0)[0]) ** 2
            self.track = track._replace(
                variance=track.variance + missed, evidence=kept * track.evidence, weight=kept * track.weight
            )
        else:  # It may wear at quite another pace, or not have been new.
            self.track = self.track._replace(variance=self.track.variance + (reading.gone / 2) ** 2)
        self._accept(reading)

    def _accept(self, reading: Measurement) -> None:
        repeated = self.trusted and self.trusted[-1].value == reading.value
        self._before_last = None if repeated else self.track
        if not repeated or reading.use - self.track.use >= tuning.REPEAT:
            self.track = self.track.after(*reading[2:], self.gauge.spread, self.gauge.wander)
        self.trusted.append(reading)


def condition_of(
    gauge: Gauge, born: float, unsure: float, times_ms: Sequence[int], totals: Floats, values: Floats
) -> Condition:
    """`born` is the meter's total when it was new, give or take `unsure`. `totals` are those at each
    reading."""
    start = Track(born / gauge.life, 0.0, 0.0, tuning.AS_FITTED**2 + (unsure / gauge.life) ** 2)
    condition = Condition(gauge, start)
    if not len(values):
        return condition
    wear, uses = (values - gauge.new) / (gauge.limit - gauge.new), np.maximum(totals, born) / gauge.life
    noise = noise_in(uses.tolist(), values.tolist(), gauge) / abs(gauge.limit - gauge.new)
    gone, noises = wear.tolist(), [noise] * len(values)
    if gauge.curve:
        low, middle, high = curve_of(tuple(gauge.curve)).life_at(wear + np.array([[-noise], [0], [noise]]))
        gone, noises = middle.tolist(), ((high - low) / 2).tolist()
    for reading in zip(times_ms, values.tolist(), uses.tolist(), gone, noises, strict=True):
        condition.take(Measurement._make(reading))
    return condition


def kinks(uses: Sequence[float], values: Sequence[float]) -> list[float]:
    """How far each reading is from the line between its neighbours, scaled so that the median is the
    noise."""
    found = []
    for n in range(1, len(values) - 1):
        share = (uses[n] - uses[n - 1]) / (uses[n + 1] - uses[n - 1]) if uses[n + 1] > uses[n - 1] else 0.5
        off = values[n] - values[n - 1] - share * (values[n + 1] - values[n - 1])
        found.append(abs(off) / 0.6745 / sqrt(1 + share**2 + (1 - share) ** 2))
    return found


def noise_in(uses: Sequence[float], values: Sequence[float], gauge: Gauge) -> float:
    """One bad reading makes three kinks, so it takes seven to outvote it."""
    width = abs(gauge.limit - gauge.new)
    if gauge.noise is not None:
        return max(gauge.noise, tuning.LEAST_NOISE * width)
    noise, weight = tuning.NOISE * width, tuning.NOISE_WEIGHT
    if len(seen := kinks(uses[-30:], values[-30:])) >= 7:
        noise = sqrt((weight * noise**2 + len(seen) * median(seen) ** 2) / (weight + len(seen)))
    step = next(
        (step for step in (1.0, 0.5) if width > 3 * step and not any(value % step for value in values)), 0.0
    )
    return max(noise, step / 2.5)
