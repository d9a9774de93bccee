"""Near limits, as they fall once a vehicle's days of rest, and a quiet spell, are allowed for."""

from collections.abc import Mapping
from typing import NamedTuple

from pitplan.engine.clocked import Margin
from pitplan.vehicle.meters.rhythm import Rhythm
from pitplan.vehicle.wear.ages import Ages, Moment
from pitplan.vehicle.wear.margins import SURGE_KEPT

NEAR_DAYS = 21  # of use; further off, the forecast is less sure than a weekend is long
LULL_DAYS = 8  # for which use that has been low is expected to stay so


class NearLimit(NamedTuple):
    """The first limit on a meter that has a rhythm."""

    use: float  # that is left at the latest reading, in days of mean use
    meter: str
    per_day: float
    rhythm: Rhythm
    lull: float  # the share by which use will be low. A surge is left to the margin, as it may soon end.

    def days_for(self, use: float) -> float:
        return self.rhythm.days_for(min(use / (1 - self.lull), use + self.lull * LULL_DAYS))

    def shifted(self, limits: Mapping[str, float]) -> dict[str, float]:
        """The limits that even use would reach on the same dates."""
        days = self.days_for(self.use) - self.use
        return {**limits, self.meter: limits[self.meter] + days * self.per_day}

    def margin(self, margin: Margin) -> Margin:
        return margin._replace(present=self.days_for(self.use) - self.days_for(self.use - margin.present))


def near_limit(limits: Mapping[str, float], ages: Ages, moment: Moment) -> NearLimit | None:
    uses = [
        (use, name)
        for name, meter in (moment.meters.items() if moment.by_rhythm else ())
        if name in limits
        and meter.per_day > 0
        and 0 < (use := (limits[name] - ages.used[name]) / meter.per_day) <= NEAR_DAYS
    ]
    if not uses:
        return None
    use, name = min(uses)
    meter = moment.meters[name]
    return (
        NearLimit(use, name, meter.per_day, meter.rhythm, -SURGE_KEPT * min(0.0, meter.spread.surge))
        if meter.rhythm
        else None
    )
