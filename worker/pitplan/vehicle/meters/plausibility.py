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

    per_day: float  # sustained
    burst: float  # the same rate, for less than a day
    jitter: float
    usual: float = 0.0  # by the catalogue

    def reach(self, days: Floats) -> Floats:
        """The most that the meter can gain in `days`."""
        if self.per_day == inf:
            return np.full_like(days, inf)
        return np.minimum(self.burst * days, self.per_day * np.maximum(days, 1)) + self.jitter


_DISTANCE = Plausibility(3000, 250 * 24, 5)
_HOURS = Plausibility(24, 24, 1)
_COUNTER = Plausibility(inf, inf, 0)


def plausibility(meter: str, profile: Profile | None) -> Plausibility:
    default = _DISTANCE if meter.endswith("_km") else _HOURS if meter.endswith("_hours") else _COUNTER
    if profile is None:
        return default
    per_day = in_km(profile.max_per_day).get(meter, default.per_day)
    burst = max(per_day, default.burst if default.burst < inf else 24 * per_day)
    return Plausibility(
        per_day, burst, in_km(profile.jitter).get(meter, default.jitter), profile.usage.get(meter, 0.0)
    )
