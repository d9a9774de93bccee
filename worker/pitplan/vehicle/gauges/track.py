"""One part along its curve: a Kalman filter on how much of its life is gone, and on its own pace.

Use is counted in usual lives, so a usual part has a pace of 1. Two figures of the gauge are passed in:

- `spread` is how much the pace differs from one part to another. It is the prior.
- `wander` is how much one part's wear strays from its own steady pace.

The life that is gone is kept as a straight function of the pace. So the same readings can be weighed with a
wide prior, to judge the next reading, and with a narrow one, to forecast.
"""

from math import sqrt
from typing import NamedTuple

from pitplan.vehicle.gauges import tuning


class Track(NamedTuple):
    """The filter's state: what the readings so far say."""

    use: float  # at the last reading
    level: float  # The life that is gone is level + lever × pace.
    lever: float
    variance: float  # of the level
    evidence: float = 0.0  # The readings alone give a pace of evidence / weight.
    weight: float = 0.0

    def pace_and_variance(self, spread: float) -> tuple[float, float]:
        """Return the part's pace, and the variance of that estimate."""
        prior_variance = spread**2
        if self.weight > 0:  # A part that is plainly unlike the others is not held to their spread.
            unexplained = (self.evidence / self.weight - 1) ** 2 - 1 / self.weight
            prior_variance = max(prior_variance, unexplained / 4)
        variance = 1 / (1 / prior_variance + self.weight)
        pace = (1 / prior_variance + self.evidence) * variance
        return max(tuning.SLOWEST_PACE, pace), variance

    def pace(self, spread: float) -> float:
        pace, _variance = self.pace_and_variance(spread)
        return pace

    def gone(self, spread: float) -> float:
        """Return the share of the life that was gone at the last reading."""
        return self.level + self.lever * self.pace(spread)

    def surprise(self, use: float, gone: float, noise: float, spread: float, wander: float) -> float:
        """Return how far a reading is from what is expected, in standard deviations."""
        pace, pace_variance = self.pace_and_variance(spread)
        step = use - self.use
        lever = self.lever + step
        variance = self.variance + wander**2 * pace * step + lever**2 * pace_variance + noise**2
        return (gone - self.level - lever * pace) / sqrt(variance)

    def after(self, use: float, gone: float, noise: float, spread: float, wander: float) -> "Track":
        """Return the state once it has taken in one more reading."""
        # Predict.
        pace, _variance = self.pace_and_variance(spread)
        step = use - self.use
        lever = self.lever + step
        variance = self.variance + wander**2 * pace * step
        # Update.
        residual = gone - self.level
        residual_variance = variance + noise**2
        gain = variance / residual_variance
        return Track(
            use=use,
            level=self.level + gain * residual,
            lever=lever * (1 - gain),
            variance=variance * (1 - gain),
            evidence=self.evidence + lever * residual / residual_variance,
            weight=self.weight + lever**2 / residual_variance,
        )

    def use_until(self, gone: float, sigmas: float, spread: float, wander: float) -> float:
        """Return the use from the last reading until so much of the life is gone.

        `sigmas` picks a point of the forecast, in standard deviations: early if negative, and else late.
        """
        pace, pace_variance = self.pace_and_variance(spread)
        left = gone - self.level - self.lever * pace
        variance = self.variance + self.lever**2 * pace_variance
        margin = sigmas * sqrt(variance)
        is_already_there = left <= -margin
        if sigmas == 0 or is_already_there:
            return (left + margin) / pace

        # Solve a·x² - b·x + c = 0 for the use at which the mean, give or take the deviations, gets there.
        a = pace**2 - sigmas**2 * pace_variance
        b = 2 * left * pace + sigmas**2 * (2 * self.lever * pace_variance + wander**2 * pace)
        c = left**2 - sigmas**2 * variance
        if sigmas < 0:
            return 2 * c / (b + sqrt(max(0.0, b**2 - 4 * a * c)))
        a = max(a, tuning.LATE_END_BOUND * pace**2)  # A pace near 0 must be ruled out.
        return (b + sqrt(max(0.0, b**2 - 4 * a * c))) / (2 * a)
