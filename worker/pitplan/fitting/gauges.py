"""A gauge's life, spread, noise, wander and curve, from the readings of many parts.

Each part runs along the fleet's curve at its own pace. The curve and the paces are found in turn, so a part
that was renewed long before its limit counts too.

*Wear* is a reading as a share of the gauge's range: 0 when new, and 1 at the limit.
"""

from collections.abc import Iterable, Iterator
from math import sqrt
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from pitplan.catalogue import Gauge
from pitplan.fitting.gauge_cleaning import WearSeries, clean_series
from pitplan.vehicle.gauges import tuning
from pitplan.vehicle.gauges.curve import Curve
from pitplan.vehicle.gauges.noise import kinks
from pitplan.vehicle.gauges.track import Track
from pitplan.vehicle.meters.plausibility import Floats

MIN_PARTS = 5
MIN_WEAR_SEEN = 0.1  # that a part's readings must span
_MIN_SPREAD = 0.01
_MAX_SPREAD = 1.0

# Noise
_MIN_KINKS = 10  # to measure it by
_SAME_READING = 1e-9
_COARSE_GAUGE_REPEATS = 0.1  # A gauge is coarse if over this share of its readings repeat the one before.

# The curve
_TENTHS = np.linspace(0, 1, 11)[1:-1]  # of a life, at which it has its points
_CURVE_ROUNDS = 12
_MAX_PARTS_FOR_CURVE = 1000
_MIN_PARTS_AT_POINT = 3
_MIN_KNOWN_POINTS = 3
_STRAIGHT = 0.025  # A curve this near a line is one.

# Wander
_WANDERS: list[float] = np.geomspace(0.005, 0.6, 22).tolist()  # the candidates
_MAX_PARTS_FOR_WANDER = 100  # on which each candidate is tried
_CAUTION = 1.1  # widens forecasts, for the parts that were not among those
_FORECAST_FROM = (0.3, 0.5, 0.7)  # shares of the age at a part's last reading
_MAX_SQUARED_ERROR = 25.0  # so that one wild part cannot decide


class Part(NamedTuple):
    """One part's readings, by age. With `from_new`, its age counts from when it was fitted."""

    ages: Floats
    values: Floats
    from_new: bool


class GaugeFit(NamedTuple):
    """What the readings say of a gauge."""

    table: dict[str, Any] | None  # for the catalogue, in the gauge's units; None if too few parts are usable
    usable_parts: int


class _LifeOnCurve(NamedTuple):
    """Where one part's life lies, on the scale of its readings' ages."""

    start: float
    length: float


class _LifeReading(NamedTuple):
    """A reading as a forecast takes it. All three are shares of a life."""

    age: float
    life_gone: float
    noise: float


def fit_gauge(gauge: Gauge, parts: Iterable[Part]) -> GaugeFit:
    """Fit a gauge's figures to the parts' readings. `gauge` gives the values when new and at the limit."""
    gauge_range = gauge.limit - gauge.new
    parts = list(parts)
    raw = [WearSeries(part.ages, (part.values - gauge.new) / gauge_range) for part in parts]
    noise = _noise_from_kinks(raw)

    usable: list[WearSeries] = []
    for part, series in zip(parts, raw, strict=True):
        usable.extend(filter(_shows_wear, clean_series(series, from_new=part.from_new, noise=noise)))
    if len(usable) < MIN_PARTS:
        return GaugeFit(table=None, usable_parts=len(usable))

    points = _fit_curve(usable)
    curve = Curve(points)
    starts, lengths = np.array([_place_on_curve(series, curve) for series in usable]).T
    usual_life = float(np.median(lengths))
    spread = _spread_of(lengths)
    noise = max(noise, _noise_from_rounding(usable), tuning.LEAST_NOISE)
    in_usual_lives = [
        WearSeries((series.ages - start) / usual_life, series.wear)
        for series, start in zip(usable, starts, strict=True)
    ]
    wander = _fit_wander(in_usual_lives, curve, spread=spread, noise=noise)

    figures = {
        "life": float(f"{usual_life:.4g}"),
        "spread": round(spread, 3),
        "wander": round(wander, 3),
        "noise": float(f"{noise * abs(gauge_range):.2g}"),
    }
    return GaugeFit(table=_catalogue_table(gauge, figures, points), usable_parts=len(usable))


def _catalogue_table(gauge: Gauge, figures: dict[str, float], points: tuple[float, ...]) -> dict[str, Any]:
    """Return the gauge's table, validated, with the fitted figures in it. A straight line has no `curve`."""
    table = gauge.model_dump(exclude={"curve"}) | figures
    if not points:
        return Gauge.model_validate(table).model_dump(exclude={"curve"})
    table["curve"] = list(points)
    return Gauge.model_validate(table).model_dump()


def _shows_wear(series: WearSeries) -> bool:
    return bool(series.wear[-1] - series.wear[0] >= MIN_WEAR_SEEN and series.ages[-1] > series.ages[0])


def _spread_of(lengths: Floats) -> float:
    """Return the standard deviation of the log of a new part's life, allowing for the sample's size."""
    spread = float(np.log(lengths).std(ddof=1)) * sqrt(1 + 1 / len(lengths))
    return min(_MAX_SPREAD, max(_MIN_SPREAD, spread))


def _noise_from_kinks(all_series: list[WearSeries]) -> float:
    """Return how far a reading usually is from the line between its neighbours, or a default."""
    deviations: list[float] = []
    for ages, wear in all_series:
        within_limit = wear <= 1
        deviations.extend(kinks(ages[within_limit].tolist(), wear[within_limit].tolist()))
    if len(deviations) < _MIN_KINKS:
        return tuning.NOISE
    return median(deviations)


def _noise_from_rounding(all_series: list[WearSeries]) -> float:
    """Return the noise that a coarse gauge's steps cause, or 0 for a fine gauge.

    Where many readings repeat the one before, their kinks are 0 and hide those steps.
    """
    steps = np.abs(np.concatenate([np.diff(series.wear) for series in all_series]))
    share_of_repeats = (steps <= _SAME_READING).mean()
    if share_of_repeats <= _COARSE_GAUGE_REPEATS:
        return 0.0
    resolution = float(steps[steps > _SAME_READING].min())
    return resolution / sqrt(12)  # the standard deviation of a uniform error


def _place_on_curve(series: WearSeries, curve: Curve) -> _LifeOnCurve:
    """Estimate when a part was new and how long it lasts, if it wears along `curve`."""
    series = _without_early_noise(series)
    first_age = series.ages[0]
    elapsed = series.ages - first_age
    life_gone = curve.life_at(series.wear)

    if series.wear[-1] >= 1:
        elapsed_at_limit = float(np.interp(1, life_gone[-2:], elapsed[-2:]))
        length = elapsed_at_limit / (1 - life_gone[0])
    else:
        # Weighted least squares, by the later readings, which say most. The floor keeps a part that has
        # hardly worn to 100 times the use that it was seen for.
        weight = (elapsed**4).sum()
        weighted_rise = (elapsed**3 * (life_gone - life_gone[0])).sum()
        length = float(weight / max(weighted_rise, 0.01 * weight / elapsed[-1]))

    if first_age == 0:
        return _LifeOnCurve(start=first_age, length=length)
    return _LifeOnCurve(start=first_age - life_gone[0] * length, length=length)


def _without_early_noise(series: WearSeries) -> WearSeries:
    """Discount the readings of a nearly new part, where there are better ones to go by.

    A curve may be nearly flat when new, where a little noise would pass for much of a life.
    """
    if series.ages[0] == 0:
        return WearSeries(series.ages, np.append(0.0, series.wear[1:]))
    first_worn = int(np.argmax(series.wear >= MIN_WEAR_SEEN))
    leaves_enough = series.wear[-1] - series.wear[first_worn] >= 2 * MIN_WEAR_SEEN
    if leaves_enough:
        return WearSeries(series.ages[first_worn:], series.wear[first_worn:])
    return series


def _fit_curve(all_series: list[WearSeries]) -> tuple[float, ...]:
    """Return the usual wear at each tenth of a life, or no points if that is straight or unknown.

    Starting from a straight line, each round places the parts on the curve, and redraws it through them.
    """
    points: tuple[float, ...] = ()
    for _ in range(_CURVE_ROUNDS):
        curve = Curve(points)
        wear_seen = np.array(
            [_wear_at_tenths(series, curve) for series in all_series[-_MAX_PARTS_FOR_CURVE:]]
        )
        is_known = (~np.isnan(wear_seen)).sum(axis=0) >= _MIN_PARTS_AT_POINT
        if is_known.sum() < _MIN_KNOWN_POINTS:
            return ()
        mean_wear = np.nanmean(wear_seen[:, is_known], axis=0)
        points = _curve_through(_TENTHS[is_known], mean_wear, reaches_last_tenth=bool(is_known[-1]))

    is_bent = np.abs(np.array(points) - _TENTHS).max() > _STRAIGHT
    return points if is_bent else ()


def _wear_at_tenths(series: WearSeries, curve: Curve) -> Floats:
    """Return a part's wear at each tenth of its own life, or NaN where its readings do not reach."""
    life = _place_on_curve(series, curve)
    shares_of_life = (series.ages - life.start) / life.length
    return np.asarray(np.interp(_TENTHS, shares_of_life, series.wear, left=np.nan, right=np.nan))


def _curve_through(tenths: Floats, mean_wear: Floats, reaches_last_tenth: bool) -> tuple[float, ...]:
    """Return the points of a curve from new to the limit, given the mean wear at some tenths of a life."""
    shares = np.append(0, tenths)
    # A curve must always rise, so here and below a little of a straight line is mixed in.
    wear = np.maximum.accumulate(np.append(0, mean_wear)) + 1e-3 * shares

    end = 1.0
    if not reaches_last_tenth:
        # No part was seen to its end, so the curve goes straight on from the last point that was seen.
        wear_left = max(0.01, 1 - wear[-1])
        last_rise = max(wear[-1] - wear[-2], 0.02)
        end = shares[-1] + wear_left * (shares[-1] - shares[-2]) / last_rise

    points = np.interp(_TENTHS * end, [*shares, end], [*wear.clip(0, 0.99), 1])
    return tuple((0.99 * points + 0.01 * _TENTHS).round(4).tolist())


def _fit_wander(all_series: list[WearSeries], curve: Curve, spread: float, noise: float) -> float:
    """Return the wander under which each part's earlier readings best foretell its last.

    Ages are in usual lives. With the right wander, forecasts miss by about one standard deviation.
    """
    parts = [_life_readings(series, curve, noise) for series in all_series[-_MAX_PARTS_FOR_WANDER:]]

    def misfit(wander: float) -> float:
        squares: list[float] = []
        for readings in parts:
            squares.extend(_squared_forecast_errors(readings, spread, wander))
        return abs(_CAUTION * sqrt(sum(squares) / len(squares)) - 1)

    return min(_WANDERS, key=misfit)


def _life_readings(series: WearSeries, curve: Curve, noise: float) -> list[_LifeReading]:
    """Convert a part's wear, and the noise in it, to shares of a life."""
    life_gone = curve.life_at(series.wear)
    life_noise = (curve.life_at(series.wear + noise) - curve.life_at(series.wear - noise)) / 2
    return list(map(_LifeReading, series.ages.tolist(), life_gone.tolist(), life_noise.tolist()))


def _squared_forecast_errors(readings: list[_LifeReading], spread: float, wander: float) -> Iterator[float]:
    """Forecast a part's last reading from each of `_FORECAST_FROM`, and yield the errors, squared.

    An error is in the forecast's own standard deviations.
    """
    last = readings[-1]
    first_age = min(0.0, readings[0].age)
    track = Track(first_age, 0.0, 0.0, tuning.AS_FITTED**2)  # a new part, with none of its life gone
    forecast_shares = list(_FORECAST_FROM)
    for reading in readings:
        while forecast_shares and reading.age > forecast_shares[0] * last.age:
            forecast_shares.pop(0)
            error = track.surprise(last.age, last.life_gone, last.noise, spread, wander)
            yield min(_MAX_SQUARED_ERROR, error**2)
        track = track.after(reading.age, reading.life_gone, reading.noise, spread, wander)
