"""How a pin from the pages and the deferral that came with it are known to belong together.

The stop is `pin-X` and the deferral is `deferral-X`, which ends a fixed time after the stop begins.
"""

from pitplan.messages.values import HOUR_MS

PIN_PREFIX = "pin-"
DEFERRAL_PREFIX = "deferral-"
DEFERRED_PAST_START_MS = 12 * HOUR_MS


def pin_id_of(deferral_id: str) -> str:
    """Return the id that a deferral's pin has, if it came with one."""
    return PIN_PREFIX + deferral_id.removeprefix(DEFERRAL_PREFIX)
