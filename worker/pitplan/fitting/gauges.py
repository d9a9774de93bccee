"""A gauge's life, spread, noise and curve, from the readings of many parts.

Each part runs along the fleet's curve at its own pace. The curve and the paces are found in turn, so a part
that was renewed long before its limit counts too.
"""

from collections.abc import Iterable, Iterator
from math import sqrt
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from pitplan.catalogue import Gauge
from pitplan.vehicle.gauges import tuning
from pitplan.vehicle.gauges.condition import kinks
from pitplan.vehicle.gauges.curve import Curve
from pitplan.vehicle.gauges.track import Track
from pitplan.vehicle.meters.plausibility import Floats

LEAST_PARTS = 5
LEAST_WORN = 0.1  # of the range, that a part's readings must span
STEPS = np.linspace(0, 1, 11)[1:-1]
STRAIGHT = 0.025  # a curve this near a line is one
TRIED_PARTS = 100  # on which the interval is tried
CAUTION = 1.1  # widens it for parts that were not among those
_WANDERS: list[float] = np.geomspace(0.005, 0.6, 22).tolist()


class Part(NamedTuple):
    """One part's readings, by age. With `from_new`, its age counts from when it was fitted."""

    ages: Floats
    values: Floats
    from_new: bool


class _Worn(NamedTuple):
    """The same, as shares of the range, and no further than the first reading past the limit."""

    ages: Floats
    wear: Floats


def fit_gauge(gauge: Gauge, parts: Iterable[Part]) -> tuple[dict[str, Any] | None, int]:
    """The table, in the gauge's own units, or None if too few parts tell anything; and how many do."""
    width = gauge.limit - gauge.new
    given = [(part.ages, (part.values - gauge.new) / width, part.from_new) for part in parts]
    bends = [
        each for ages, wear, _ in given for each in kinks(ages[wear <= 1].tolist(), wear[wear <= 1].tolist())
    ]
    noise = median(bends) if len(bends) >= 10 else tuning.NOISE
    lives = [life for each in given for life in _lives(*each, 5 * noise + 0.05)]
    lives = [
        life for life in lives if life.wear[-1] - life.wear[0] >= LEAST_WORN and life.ages[-1] > life.ages[0]
    ]
    if len(lives) < LEAST_PARTS:
        return None, len(lives)
    points = _curve(lives)
    births, lengths = np.array([_birth_and_length(life, Curve(points)) for life in lives]).T
    life, spread = float(np.median(lengths)), float(np.log(lengths).std(ddof=1)) * sqrt(1 + 1 / len(lives))
    spread, noise = min(1.0, max(0.01, spread)), max(noise, _rounding(lives), tuning.LEAST_NOISE)
    wander = _wander(
        [_Worn((each.ages - born) / life, each.wear) for each, born in zip(lives, births, strict=True)],
        points,
        spread,
        noise,
    )
    figures = {
        "life": float(f"{life:.4g}"),
        "spread": round(spread, 3),
        "wander": round(wander, 3),
        "noise": float(f"{noise * abs(width):.2g}"),
    }
    table = gauge.model_dump(exclude={"curve"}) | figures | ({"curve": [*points]} if points else {})
    return Gauge.model_validate(table).model_dump(exclude=set() if points else {"curve"}), len(lives)


def _lives(ages: Floats, wear: Floats, from_new: bool, slack: float) -> Iterator[_Worn]:
    """Without slips, and cut where the part was renewed with no record."""
    if from_new and not (len(ages) and ages[0] == 0):
        ages, wear = np.append(0.0, ages), np.append(0.0, wear)
    if len(wear) < 2:
        return
    # Wear only rises, so a true reading lies between its neighbours. The last has only one.
    steps = np.diff(wear)
    pace = (
        max(0.0, float(np.median((steps / np.maximum(np.diff(ages), 1e-9))[-5:])))
        if len(wear) > 2
        else np.inf
    )
    before, after = (
        np.append(wear[0], wear[:-1]),
        np.append(wear[1:], wear[-2] + 4 * pace * max(ages[-1] - ages[-2], 1e-9)),
    )
    sound = (np.minimum(before, after) - slack <= wear) & (wear <= np.maximum(before, after) + slack)
    # The readings on either side of a renewal are not, but each is in line with one of them.
    ends = (before <= wear + slack) & (wear - before < 0.3) & (before - after > 0.2)
    begins = (wear <= after + slack) & (after - wear < 0.3) & (before - after > 0.2)
    sound = (sound | ends | begins) & (wear > tuning.NEWER_THAN_NEW)
    ages, wear = ages[sound], wear[sound]
    cuts = np.flatnonzero((np.diff(wear) < -0.3) & (wear[1:] < tuning.NEARLY_NEW)) + 1
    for some_ages, some in zip(np.split(ages, cuts), np.split(wear, cuts), strict=True):
        end = int(np.argmax(some >= 1)) + 1 if (some >= 1).any() else len(some)
        yield from [_Worn(some_ages[:end], some[:end])] * (end > 1)


def _rounding(lives: list[_Worn]) -> float:
    """Where most readings repeat the one before, their kinks are 0 and hide the gauge's steps."""
    steps = np.abs(np.concatenate([np.diff(life.wear) for life in lives]))
    return float(steps[steps > 1e-9].min()) / sqrt(12) if (steps <= 1e-9).mean() > 0.1 else 0.0


def _birth_and_length(life: _Worn, curve: Curve) -> tuple[float, float]:
    # A curve may be nearly flat when new, where a little noise would pass for much of a life.
    if life.ages[0] == 0:
        life = _Worn(life.ages, np.append(0.0, life.wear[1:]))
    elif life.wear[-1] - life.wear[first := int(np.argmax(life.wear >= LEAST_WORN))] >= 2 * LEAST_WORN:
        life = _Worn(life.ages[first:], life.wear[first:])
    gone = curve.life_at(life.wear)
    ages, rise = life.ages - life.ages[0], gone - gone[0]
    if life.wear[-1] >= 1:
        length = float(np.interp(1, gone[-2:], ages[-2:])) / (1 - gone[0])
    else:  # By the later readings, which say most.
        length = float((ages**4).sum() / max((ages**3 * rise).sum(), 0.01 * (ages**4).sum() / ages[-1]))
    return life.ages[0] - (gone[0] * length if life.ages[0] else 0.0), length


def _curve(lives: list[_Worn]) -> tuple[float, ...]:
    points: tuple[float, ...] = ()
    for _ in range(12):
        curve, seen = Curve(points), []
        for life in lives[-1000:]:
            born, length = _birth_and_length(life, curve)
            seen.append(np.interp(STEPS, (life.ages - born) / length, life.wear, np.nan, np.nan))
        known = (~np.isnan(seen)).sum(axis=0) >= 3
        if known.sum() < 3:
            return ()
        steps, wear = np.append(0, STEPS[known]), np.append(0, np.nanmean(np.array(seen)[:, known], axis=0))
        wear = np.maximum.accumulate(wear) + 1e-3 * steps
        # Where no part was seen to its end, the curve goes straight on from the last that was.
        end = (
            1.0
            if known[-1]
            else steps[-1]
            + max(0.01, 1 - wear[-1]) * (steps[-1] - steps[-2]) / max(wear[-1] - wear[-2], 0.02)
        )
        found = np.interp(STEPS * end, [*steps, end], [*wear.clip(0, 0.99), 1])
        points = tuple((0.99 * found + 0.01 * STEPS).round(4).tolist())
    return points if np.abs(np.array(points) - STEPS).max() > STRAIGHT else ()


def _wander(lives: list[_Worn], points: tuple[float, ...], spread: float, noise: float) -> float:
    """The one under which each part's earlier readings best foretell its last."""
    curve, trials = Curve(points), []
    for ages, wear in lives[-TRIED_PARTS:]:
        low, gone, high = curve.life_at(wear + np.array([[-noise], [0], [noise]]))
        trials.append([*zip(ages.tolist(), gone.tolist(), ((high - low) / 2).tolist(), strict=True)])

    def misfit(wander: float) -> float:
        squares = []
        for *earlier, last in trials:
            track, marks = Track(min(0.0, earlier[0][0]), 0.0, 0.0, tuning.AS_FITTED**2), [0.7, 0.5, 0.3]
            for reading in [*earlier, last]:
                while marks and reading[0] > marks[-1] * last[0]:
                    marks.pop()
                    squares.append(min(25.0, track.surprise(*last, spread, wander) ** 2))
                track = track.after(*reading, spread, wander)
        return abs(CAUTION * sqrt(sum(squares) / len(squares)) - 1)

    return min(_WANDERS, key=misfit)
