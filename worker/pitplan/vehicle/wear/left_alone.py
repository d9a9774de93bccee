"""Tell when a laid-up vehicle takes no work."""

from collections.abc import Sequence

from pitplan.messages.values import DAY_MS
from pitplan.vehicle.history.lay_ups import LayUp, lay_up_at
from pitplan.vehicle.wear.assessment import RETURN_DAYS


def is_left_alone_at(lay_ups: Sequence[LayUp], at_ms: int) -> bool:
    """Say whether a moment is in a lay-up, and before its last days, which are meant for work."""
    lay_up = lay_up_at(lay_ups, at_ms)
    return lay_up is not None and at_ms < lay_up.end_ms - RETURN_DAYS * DAY_MS
