"""How fast a meter can rise."""

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pitplan.catalogue import Profile
from pitplan.messages.values import in_km

Floats = NDArray[np.float64]


class Plausibility(NamedTuple):
    """What one meter can and cannot do."""

    per_day: float  # the most that it gains in a day, day after day
    burst: float  # the fastest that it gains for less than a day, also as a rate per day
    jitter: float  # how far two readings may differ with no use between them
    usual: float = 0.0  # its gain in a day, by the catalogue

    def reach(self, days: Floats) -> Floats:
        """Return the most that the meter can gain in `days`."""
        if self.per_day == inf:
            return np.full_like(days, inf)
        return np.minimum(self.burst * days, self.per_day * np.maximum(days, 1)) + self.jitter


_DISTANCE = Plausibility(per_day=3000, burst=250 * 24, jitter=5)
_HOURS = Plausibility(per_day=24, burst=24, jitter=1)
_COUNTER = Plausibility(per_day=inf, burst=inf, jitter=0)


def plausibility(meter: str, profile: Profile | None) -> Plausibility:
    """Return the meter's limits: those that the profile sets, or else those of its unit."""
    default = _default_for(meter)
    if profile is None:
        return default
    per_day = in_km(profile.max_per_day).get(meter, default.per_day)
    # A counter has no top speed of its own, so it may do a whole day's work in an hour.
    burst = default.burst if default.burst < inf else 24 * per_day
    return Plausibility(
        per_day=per_day,
        burst=max(per_day, burst),
        jitter=in_km(profile.jitter).get(meter, default.jitter),
        usual=profile.usage.get(meter, 0.0),
    )


def _default_for(meter: str) -> Plausibility:
    if meter.endswith("_km"):
        return _DISTANCE
    if meter.endswith("_hours"):
        return _HOURS
    return _COUNTER
