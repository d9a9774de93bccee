"""How noisy a gauge's readings are."""

from collections.abc import Sequence
from math import sqrt
from statistics import median

from pitplan.catalogue import Gauge
from pitplan.vehicle.gauges import tuning

_MEDIAN_DEVIATION = 0.6745  # of a normal distribution from its mean, in standard deviations
_RECENT_READINGS = 30
_FEWEST_RESIDUALS = 7  # One bad reading spoils three, so it takes seven to outvote it.
_ROUNDING_STEPS = (1.0, 0.5)  # to which people round, the coarsest first
_FEWEST_STEPS_IN_RANGE = 3  # With no more than these, round values say nothing about rounding.
_DEVIATIONS_PER_STEP = 2.5


def noise_in(uses: Sequence[float], values: Sequence[float], gauge: Gauge) -> float:
    """Return the standard deviation of one reading, in the gauge's own unit.

    The catalogue's figure holds if it gives one. Otherwise a guess gives way to what the readings show.
    """
    gauge_range = abs(gauge.limit - gauge.new)
    if gauge.noise is not None:
        return max(gauge.noise, tuning.LEAST_NOISE * gauge_range)
    noise = tuning.NOISE * gauge_range
    residuals = kinks(uses[-_RECENT_READINGS:], values[-_RECENT_READINGS:])
    if len(residuals) >= _FEWEST_RESIDUALS:
        squares = tuning.NOISE_WEIGHT * noise**2 + len(residuals) * median(residuals) ** 2
        noise = sqrt(squares / (tuning.NOISE_WEIGHT + len(residuals)))
    return max(noise, _rounding_step(values, gauge_range) / _DEVIATIONS_PER_STEP)


def kinks(uses: Sequence[float], values: Sequence[float]) -> list[float]:
    """Return how far each reading is from the line between its two neighbours.

    The distances are scaled so that their median is the readings' standard deviation.
    """
    residuals = []
    for n in range(1, len(values) - 1):
        share = 0.5  # of the way from the earlier neighbour to the later
        if uses[n + 1] > uses[n - 1]:
            share = (uses[n] - uses[n - 1]) / (uses[n + 1] - uses[n - 1])
        distance = values[n] - values[n - 1] - share * (values[n + 1] - values[n - 1])
        residuals.append(abs(distance) / _MEDIAN_DEVIATION / sqrt(1 + share**2 + (1 - share) ** 2))
    return residuals


def _rounding_step(values: Sequence[float], gauge_range: float) -> float:
    """Return the step to which all the values seem to have been rounded, or 0."""
    for step in _ROUNDING_STEPS:
        if gauge_range > _FEWEST_STEPS_IN_RANGE * step and all(value % step == 0 for value in values):
            return step
    return 0.0
