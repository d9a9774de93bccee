"""Maximum likelihood for Weibull wear.

With minimal repair, failures are a Poisson process of intensity r(t) (the power-law process). A component
observed from age a to age b adds Σ log r(t) over its failures, less (b/λ)^β − (a/λ)^β.

That one form covers:

- a repair: the observation goes on;
- a replacement: it ends at the failure;
- a life cut short or still running: it ends without a failure;
- a component first seen part-way through its life: a > 0.
"""

from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq
from scipy.stats import chi2

from pitplan.engine.problem import MAX_SHAPE

Floats = NDArray[np.float64]
CONFIDENCE = 0.95
_MIN_SHAPE = 0.05
_MAX_LOG_HALF_WIDTH = 50.0  # of the scale's interval, so that its ends stay finite


class Sample(NamedTuple):
    """The stretches of age that were observed, and the ages at failure."""

    entries: Floats  # the age at which each observation began
    exits: Floats  # the age at which it ended
    failures: Floats  # the age at each failure

    @classmethod
    def from_spans(cls, spans: ArrayLike, failures: ArrayLike) -> "Sample":
        """Build a sample from each observation's entry and exit, given in pairs or in one flat run."""
        entries, exits = np.array(spans).reshape(-1, 2).T
        return cls(entries, exits, np.array(failures))

    @property
    def exposure(self) -> float:
        """Return the total use that was observed."""
        return float((self.exits - self.entries).sum())

    def in_units_of(self, unit: float) -> "Sample":
        """Return the sample with every age divided by `unit`."""
        return Sample(self.entries / unit, self.exits / unit, self.failures / unit)


class Estimate(NamedTuple):
    """A fitted scale and shape, with their confidence intervals."""

    scale: float
    shape: float
    scale_interval: tuple[float, float]
    shape_interval: tuple[float, float]


def estimate(sample: Sample) -> Estimate | None:
    """Return the most likely Weibull, or None if there is no maximum, as with fewer than two failures."""
    if len(sample.failures) < 2 or sample.exposure <= 0:
        return None
    likelihood = _ProfileLikelihood(sample)
    has_maximum = likelihood.slope(_MIN_SHAPE) > 0 > likelihood.slope(MAX_SHAPE)
    if not has_maximum:
        return None

    shape = float(brentq(likelihood.slope, _MIN_SHAPE, MAX_SHAPE, xtol=1e-10))
    critical_value = float(chi2.ppf(CONFIDENCE, 1))
    return Estimate(
        scale=likelihood.best_scale(shape),
        shape=shape,
        scale_interval=likelihood.scale_interval(shape, critical_value),
        shape_interval=likelihood.shape_interval(shape, critical_value),
    )


class _ProfileLikelihood:
    """A sample's log-likelihood as a function of the shape alone.

    For a given shape the best scale is known, which leaves one dimension to search.
    """

    def __init__(self, sample: Sample) -> None:
        self._failure_count = len(sample.failures)
        # Ages are taken as shares of the greatest, so that no power can overflow.
        self._unit = float(sample.exits.max())
        self._failure_log_sum = float(np.log(sample.failures / self._unit).sum())

        # An exit adds to each moment, and an entry takes away. An age of 0 does neither.
        ends = np.concatenate([sample.exits, sample.entries])
        self._signs = np.repeat([1.0, -1.0], len(sample.exits))[ends > 0]
        self._log_ends = np.log(ends[ends > 0] / self._unit)

    def value(self, shape: float) -> float:
        """Return the log-likelihood at this shape and its best scale, less a constant."""
        return self._failure_count * log(shape / self._moment(shape, 0)) + shape * self._failure_log_sum

    def slope(self, shape: float) -> float:
        """Return the derivative of `value`, which is 0 at the best shape."""
        count = self._failure_count
        return count / shape + self._failure_log_sum - count * self._moment(shape, 1) / self._moment(shape, 0)

    def best_scale(self, shape: float) -> float:
        """Return the most likely scale for this shape, in the sample's own unit."""
        return self._unit * exp(self._best_log_scale(shape))

    def shape_interval(self, best_shape: float, critical_value: float) -> tuple[float, float]:
        """Return the range of shapes that a likelihood-ratio test does not reject."""
        threshold = self.value(best_shape) - critical_value / 2

        def end_towards(edge: float) -> float:
            if self.value(edge) < threshold:
                return float(brentq(lambda shape: self.value(shape) - threshold, edge, best_shape, xtol=1e-6))
            return edge

        return end_towards(_MIN_SHAPE), end_towards(float(MAX_SHAPE))

    def scale_interval(self, best_shape: float, critical_value: float) -> tuple[float, float]:
        """Return the scale's confidence interval, from the observed information on the log scale."""
        count = self._failure_count
        total = self._moment(best_shape, 0)
        mean = self._moment(best_shape, 1) / total
        information = count * (1 / best_shape**2 + self._moment(best_shape, 2) / total - mean**2)
        variance = 1 / count + (mean - self._best_log_scale(best_shape)) ** 2 / information
        half_width = min(_MAX_LOG_HALF_WIDTH, sqrt(critical_value * variance) / best_shape)
        scale = self.best_scale(best_shape)
        return scale * exp(-half_width), scale * exp(half_width)

    def _best_log_scale(self, shape: float) -> float:
        return log(self._moment(shape, 0) / self._failure_count) / shape

    def _moment(self, shape: float, power: int) -> float:
        """Return Σ age^shape × log(age)^power over the exits, less the same over the entries."""
        return float((self._signs * np.exp(shape * self._log_ends) * self._log_ends**power).sum())


def observed_failures(sample: Sample) -> tuple[Floats, Floats]:
    """Return the ages at failure, and the mean number of failures by each.

    This is the Nelson-Aalen estimate, which assumes no model.
    """
    ages = np.sort(sample.failures)
    entered = np.searchsorted(np.sort(sample.entries), ages)
    exited = np.searchsorted(np.sort(sample.exits), ages)
    at_risk = entered - exited
    return ages, np.cumsum(1 / np.maximum(at_risk, 1))
