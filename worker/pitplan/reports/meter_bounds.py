"""What a vehicle's meters are known to have read when work was done."""

from collections.abc import Mapping
from math import inf

import numpy as np

from pitplan.messages.values import DAY_MS
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.meters.meter import Meter
from pitplan.vehicle.wear.ages import total_at_record
from pitplan.vehicle.wear.overruns import Bounds

NEAR_DAYS = 45  # Between readings this close, the meter is taken to have risen evenly.
SAME_VISIT_DAYS = 1  # A reading this close to some work stands for the work's own.


class MeterBounds:
    """Bounds on one vehicle's meter totals."""

    def __init__(self, meters: Mapping[str, Meter]) -> None:
        self._meters = meters
        self._cache: dict[tuple[str, int, str], Bounds | None] = {}

    def at(self, meter_name: str, record: Record) -> Bounds | None:
        """Return the bounds on a meter's total at a record or a marker, or None if nothing is known."""
        key = (meter_name, record.at_ms, record.id)
        if key not in self._cache:
            self._cache[key] = _bounds_at(self._meters[meter_name], meter_name, record)
        return self._cache[key]


def _bounds_at(meter: Meter, meter_name: str, record: Record) -> Bounds | None:
    """Go by the record's own reading if it can be believed, and otherwise by the readings around it."""
    if not meter.series:
        return None
    if meter_name in dict(record.readings):
        total, is_set_aside = total_at_record(meter, meter_name, record)
        if not is_set_aside:
            return total, total

    # Other records say too little of work that has no reading. Of a period's end they do give a floor.
    is_work = bool(record.id)
    if is_work and not meter.by_telemetry:
        return None
    return _bounds_by_date(meter, record.at_ms / DAY_MS, is_work)


def _bounds_by_date(meter: Meter, day: float, is_work: bool) -> Bounds:
    """Interpolate if readings are near enough to `day`. Otherwise return those on either side of it."""
    assert meter.series is not None
    days = meter.series.unix_days
    totals = meter.series.totals
    after = int(days.searchsorted(day, "right"))
    before = after - 1
    has_before = before >= 0
    has_after = after < len(days)

    is_in_short_gap = has_before and has_after and days[after] - days[before] <= NEAR_DAYS
    neighbours = days[max(0, before) : after + 1]
    is_beside_reading = is_work and np.abs(neighbours - day).min() <= SAME_VISIT_DAYS
    if (is_in_short_gap and meter.by_telemetry) or is_beside_reading:
        total = float(np.interp(day, days, totals))
        return total, total

    least = float(totals[before]) if has_before else -inf
    most = float(totals[after]) if has_after else inf
    return least, most
