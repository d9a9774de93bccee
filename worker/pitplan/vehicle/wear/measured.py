"""A gauge's readings as a limit, and as a cost of waiting."""

from math import log
from typing import NamedTuple

import numpy as np

from pitplan.catalogue import ComponentSpec, Gauge
from pitplan.catalogue.components import GAUGED_LIFE
from pitplan.catalogue.names import name_key
from pitplan.engine.rules import Risk
from pitplan.messages.values import CALENDAR, DAY_MS
from pitplan.vehicle.gauges.condition import Condition, condition_of
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.readings import NO_READINGS, Readings
from pitplan.vehicle.meters.meter import Meter
from pitplan.vehicle.meters.plausibility import Floats


class _Quantile(NamedTuple):
    """One chance that a part has reached its limit, as two distributions place it."""

    sigmas: float  # from the middle of a normal distribution
    scaled_age: float  # on a Weibull distribution of scale 1


# The risk is a power law through two early quantiles of the life left. This shape matches a normal tail.
SHAPE = 6
_EARLY = _Quantile(sigmas=-2.054, scaled_age=(-log(0.98)) ** (1 / SHAPE))  # 2%
_LATER = _Quantile(sigmas=-0.524, scaled_age=(-log(0.7)) ** (1 / SHAPE))  # 30%
LEAST_SPREAD = 1e-4  # lives between those two, so that the scale is never nought
LEAST_LOSS = 0.2  # of `corrective_cost`, however near that is to the cost of a planned renewal
LEAST_COST = 1e-9  # so that nothing is divided by nought

# By how much a part may be older or newer than is assumed.
UNSURE_PART_WORN = 0.3  # of the use that its record says it had done
UNSURE_UNRECORDED = 0.3  # lives, with no record and no reading
UNSURE_MEASURED = 2  # lives, with no record: so many that its readings decide

WORN = 0.5  # of the way from new to the limit; a reading beyond this is not of a new part


def readings_of_gauge(spec: ComponentSpec, history: History) -> Readings:
    """Return all the readings of a component's gauge, or none if it has no gauge."""
    if spec.gauge is None:
        return NO_READINGS
    return history.gauges.get(name_key(spec.gauge.name), NO_READINGS)


def totals_at(meter: Meter | None, times_ms: "np.typing.NDArray[np.int64]") -> Floats:
    """Return the meter's total at each of these times. With no meter, return the calendar's."""
    unix_days = times_ms / DAY_MS
    if meter is None:
        return unix_days
    series = meter.series
    if series and series.unix_days[0] <= unix_days[0] and unix_days[-1] <= meter.known_until_unix_day:
        return np.interp(unix_days, series.unix_days, series.totals)
    return np.array([meter.total_at(day) for day in unix_days.tolist()])


def present_condition(
    gauge: Gauge, readings: Readings, meter: Meter | None, renewal: Record | None, born: float
) -> Condition:
    """Return the condition of the part that is fitted now.

    `born` is the meter's total when the part was new, as recorded or as assumed.
    """
    times_ms, values = readings
    if renewal and len(values):
        times_ms, values = _readings_since(renewal, gauge, readings)
    totals = totals_at(meter, times_ms) if len(values) else values

    if renewal:
        unsure = UNSURE_PART_WORN * dict(renewal.used).get(gauge.meter, 0.0)
    else:
        first_seen = float(meter.series.totals[0]) if meter and meter.series else gauge.life
        unsure_lives = UNSURE_UNRECORDED
        if len(values):
            unsure_lives = UNSURE_MEASURED
            born = min(born, float(totals[0]))
        unsure = min(first_seen, gauge.life) * unsure_lives
    return condition_of(gauge, born, unsure, times_ms.tolist(), totals, values)


def _readings_since(renewal: Record, gauge: Gauge, readings: Readings) -> Readings:
    """Return the readings of the part that `renewal` fitted."""
    counts = _are_since(renewal, gauge, readings)
    return Readings(readings.times_ms[counts], readings.values[counts])


def readings_before(renewal: Record, gauge: Gauge, readings: Readings) -> Readings:
    """Return the readings of the parts that came before the one that `renewal` fitted."""
    counts = ~_are_since(renewal, gauge, readings)
    return Readings(readings.times_ms[counts], readings.values[counts])


def _are_since(renewal: Record, gauge: Gauge, readings: Readings) -> "np.typing.NDArray[np.bool_]":
    """Say of each reading whether it was taken after `renewal`.

    A record with a date alone seems to come before that day's last reading of the old part. So a worn reading
    on that day is left out, unless the new part was part-worn.
    """
    times_ms, values = readings
    looks_old = (values - gauge.new) / (gauge.limit - gauge.new) > WORN
    worn_counts_from_ms = renewal.at_ms if renewal.used else renewal.last_ms
    return times_ms >= np.where(looks_old, worn_counts_from_ms, renewal.at_ms)


def risk_of(condition: Condition, total: float, renewal_cost: float) -> tuple[Risk, float]:
    """Return the risk of passing the gauge's limit, and the use until the part is best renewed alone.

    Both are in the meter's own unit, and count from its `total` now.
    """
    gauge = condition.gauge
    early_total = condition.total_at(_EARLY.sigmas)
    later_total = condition.total_at(_LATER.sigmas)
    spread = max(later_total - early_total, LEAST_SPREAD * gauge.life)
    scale = spread / (_LATER.scaled_age - _EARLY.scaled_age)
    age = _EARLY.scaled_age * scale + total - early_total
    cost = max(gauge.corrective_cost - renewal_cost, LEAST_LOSS * gauge.corrective_cost, LEAST_COST)

    # It is best renewed when the risk of one more unit of use costs as much as that unit is worth.
    worth_of_use = renewal_cost / (GAUGED_LIFE * gauge.life)
    best_age = scale * (worth_of_use * scale / (SHAPE * cost)) ** (1 / (SHAPE - 1))
    return Risk(cost, age, scale, SHAPE, gauge.meter == CALENDAR), best_age - age
