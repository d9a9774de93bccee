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
    """A component's first limit, where it is near and its meter has a rhythm."""

    use: float  # that is left at the latest reading, in days of mean use
    meter: str
    per_day: float
    rhythm: Rhythm
    lull: float  # the share by which use will be low. A surge is left to the margin, as it may soon end.

    def days_for(self, use: float) -> float:
        """Return the days on the calendar that `use`, in days of mean use, will take."""
        if_lull_outlasts_it = use / (1 - self.lull)
        if_lull_ends_first = use + self.lull * LULL_DAYS
        return self.rhythm.days_for(min(if_lull_outlasts_it, if_lull_ends_first))

    def shifted(self, limits: Mapping[str, float]) -> dict[str, float]:
        """Return the limits that even use would reach on the same dates."""
        extra_days = self.days_for(self.use) - self.use
        return {**limits, self.meter: limits[self.meter] + extra_days * self.per_day}

    def margin(self, margin: Margin) -> Margin:
        """Turn the present life's margin from days of mean use into the days that this use will take."""
        return margin._replace(present=self.days_for(self.use) - self.days_for(self.use - margin.present))


def near_limit(limits: Mapping[str, float], ages: Ages, moment: Moment) -> NearLimit | None:
    """Return the first of `limits` that lies ahead, if days of rest bear on its date."""
    if not moment.by_rhythm:
        return None
    near = []
    for name, meter in moment.meters.items():
        if name in limits and meter.per_day > 0:
            use = (limits[name] - ages.used[name]) / meter.per_day
            if 0 < use <= NEAR_DAYS:
                near.append((use, name))
    if not near:
        return None

    use, name = min(near)
    meter = moment.meters[name]
    if not meter.rhythm:
        return None
    lull = -SURGE_KEPT * min(0.0, meter.spread.surge)
    return NearLimit(use=use, meter=name, per_day=meter.per_day, rhythm=meter.rhythm, lull=lull)
