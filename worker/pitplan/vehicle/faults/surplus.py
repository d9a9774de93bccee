"""Keeps the number of a vehicle's fault codes within a limit, so that its stored state stays bounded."""

from collections.abc import Collection
from math import inf

from pitplan.catalogue.faults import FaultRule
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.sightings import CodeHistory

MOST_CODES = 100
MOST_CODES_NEVER_ON = 100


def forget_surplus_codes(history: History, rules: Collection[FaultRule]) -> None:
    """Forget the codes that matter least, and note that so that the plan can warn of it."""
    codes = history.faults
    if len(codes) <= MOST_CODES:
        return
    ever_on = [key for key, code in codes.items() if code.on]
    never_on = [key for key, code in codes.items() if not code.on]
    ever_on.sort(key=lambda key: _importance(key, codes[key], rules))
    never_on.sort(key=lambda key: (codes[key].off.last_ms, key))

    if len(ever_on) > MOST_CODES:
        history.note_overflow("fault codes")
    for key in [*ever_on[:-MOST_CODES], *never_on[:-MOST_CODES_NEVER_ON]]:
        del codes[key]


def _importance(key: str, code: CodeHistory, rules: Collection[FaultRule]) -> tuple[object, ...]:
    """Rank a code: by the work that it can call for, by being active, by its lamp, and then the latest."""
    own_rules = [rule for rule in rules if rule.has_code(key) and not rule.ignore]
    last_ms = max(times.last_ms for times in code.on.values())
    is_active = last_ms > code.off.last_by(inf)
    can_stop_the_vehicle = any(rule.off_road for rule in own_rules)  # Its work outlasts its clearing.
    is_red = "red" in code.times
    return can_stop_the_vehicle, is_active, bool(own_rules) or is_red, "amber" in code.times, last_ms, key
