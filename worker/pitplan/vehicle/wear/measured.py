"""A gauge's readings as a limit, and as a cost of waiting."""

from math import log

import numpy as np

from pitplan.catalogue import Gauge
from pitplan.catalogue.components import GAUGED_LIFE
from pitplan.engine.rules import Risk
from pitplan.messages.values import CALENDAR, DAY_MS
from pitplan.vehicle.gauges.condition import Condition, condition_of
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.readings import Readings
from pitplan.vehicle.meters.meter import Meter
from pitplan.vehicle.meters.plausibility import Floats

# The risk is a power law through two early quantiles of the life left. This shape matches a normal tail.
SHAPE = 6
_EARLY, _LATER = (-2.054, (-log(0.98)) ** (1 / SHAPE)), (-0.524, (-log(0.7)) ** (1 / SHAPE))
LEAST_LOSS = 0.2  # of `corrective_cost`, however near that is to the cost of a planned renewal
UNRECORDED = 0.3  # lives by which a part with no record and no reading may be older or newer than assumed


def totals_at(meter: Meter | None, times_ms: "np.typing.NDArray[np.int64]") -> Floats:
    """With no meter, the calendar's."""
    unix_days = times_ms / DAY_MS
    if meter is None:
        return unix_days
    if (
        meter.series
        and meter.series.unix_days[0] <= unix_days[0]
        and unix_days[-1] <= meter.known_until_unix_day
    ):
        return np.interp(unix_days, meter.series.unix_days, meter.series.totals)
    return np.array([meter.total_at(day) for day in unix_days.tolist()])


def present_condition(
    gauge: Gauge, readings: Readings, meter: Meter | None, renewal: Record | None, born: float
) -> Condition:
    """`born` is the meter's total when the part was new, as recorded or as assumed."""
    times_ms, values = readings
    if renewal and len(values):
        # A record with only a date comes before that day's last reading of the old part.
        worn = (values - gauge.new) / (gauge.limit - gauge.new) > 0.5
        since = times_ms >= np.where(worn & (not renewal.used), renewal.last_ms, renewal.at_ms)
        times_ms, values = times_ms[since], values[since]
    totals = totals_at(meter, times_ms) if len(values) else values
    unsure = 0.3 * dict(renewal.used).get(gauge.meter, 0.0) if renewal else 0.0
    if not renewal:
        first_seen = float(meter.series.totals[0]) if meter and meter.series else gauge.life
        unsure = min(first_seen, gauge.life) * (2 if len(values) else UNRECORDED)
        born = min([born, *totals[:1].tolist()])
    return condition_of(gauge, born, unsure, times_ms.tolist(), totals, values)


def risk_of(condition: Condition, total: float, renewal_cost: float) -> tuple[Risk, float]:
    """In the meter's own unit, from its `total` now. And the use until the part is best renewed alone."""
    gauge, early, later = condition.gauge, condition.total_at(_EARLY[0]), condition.total_at(_LATER[0])
    scale = max(later - early, 1e-4 * gauge.life) / (_LATER[1] - _EARLY[1])
    age = _EARLY[1] * scale + total - early
    cost = max(gauge.corrective_cost - renewal_cost, LEAST_LOSS * gauge.corrective_cost, 1e-9)
    worth = renewal_cost / (GAUGED_LIFE * gauge.life)
    best = scale * (worth * scale / (SHAPE * cost)) ** (1 / (SHAPE - 1)) - age
    return Risk(cost, age, scale, SHAPE, gauge.meter == CALENDAR), best
