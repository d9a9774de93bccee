"""How much each component has been used since it was last renewed."""

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from pitplan.catalogue import ComponentSpec, Profile
from pitplan.messages.values import CALENDAR, DAY_MS
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.meters.meter import Meter

AHEAD_DAYS, BEHIND_DAYS = 365, 90
NEXT_TO_NOTHING = 0.15  # of what the meter read
PAST_INTERVALS = 0.75, 1.25  # times the best one: what a fleet with no records may have kept to


class Moment(NamedTuple):
    """A vehicle's meters now, against which ages are read."""

    meters: Mapping[str, Meter]
    totals: Mapping[str, float]  # as forecast for now
    unix_day: float
    first_unix_day: float  # when the vehicle was first seen
    notice_days: int  # for which its workshop holds a visit to its day
    by_rhythm: bool  # whether its days of rest are allowed for
    in_service_ms: int | None
    zone: ZoneInfo

    @property
    def now_ms(self) -> int:
        return round(self.unix_day * DAY_MS)

    def total(self, meter: str) -> float:
        return self.unix_day if meter == CALENDAR else self.totals[meter]


class Ages(NamedTuple):
    """One component's age on each of its meters, and in `days`."""

    used: dict[str, float]  # to the latest reading
    projected: dict[str, float]  # and on to now
    doubtful: list[str]  # meters whose reading on the record was set aside


def total_at_record(meter: Meter, name: str, record: Record) -> tuple[float, bool]:
    """The meter's total when the work was done, and whether the record's own reading had to be set aside.

    The record's reading stands even when its date disagrees. It gives way only when it is so far ahead that
    the component would not age for a year, or is next to nothing, as a blank or a new meter would be.
    """
    unix_day = record.at_ms / DAY_MS
    reading = next((value for meter_name, value in record.readings if meter_name == name), None)
    if reading is None or meter.series is None:
        return meter.total_among_records(unix_day), False
    total, by_date, rate = meter.total_of(reading, unix_day), meter.total_at(unix_day), meter.working_rate
    too_high = total > max(meter.series.totals[-1], by_date) + AHEAD_DAYS * rate
    too_low = unix_day >= meter.series.unix_days[0] and total < min(
        NEXT_TO_NOTHING * by_date, by_date - BEHIND_DAYS * rate
    )
    return (by_date, True) if rate > 0 and (too_high or too_low) else (total, False)


def ages_of(
    spec: ComponentSpec, profile: Profile, renewal: Record | None, moment: Moment, meters: Sequence[str]
) -> Ages:
    ages, part_worn = Ages({}, {}, []), dict(renewal.used) if renewal and renewal.used else {}
    for name in meters:
        meter, series = moment.meters[name], moment.meters[name].series
        if renewal:
            born, set_aside = total_at_record(meter, name, renewal)
            ages.doubtful.extend([name] * set_aside)
            born -= part_worn.get(name, 0.0)
        elif series and spec.first:
            born = 0.0
        elif series:
            wear = spec.wear if spec.wear and spec.wear.meter == name else None
            best = wear.best_interval(profile.renewal_cost(spec)) if wear else inf
            born = _assumed_renewal(float(series.totals[0]), spec.limits.get(name, inf), best)
        else:
            born = meter.total_at(moment.first_unix_day)
        ages.projected[name] = max(0.0, moment.totals[name] - born)
        ages.used[name] = max(0.0, float(series.totals[-1]) - born) if series else ages.projected[name]
    born_unix_day = (
        renewal.at_ms / DAY_MS - part_worn.get(CALENDAR, 0.0) if renewal else moment.first_unix_day
    )
    if spec.first and not renewal and moment.in_service_ms is not None:
        born_unix_day = moment.in_service_ms / DAY_MS
    ages.used[CALENDAR] = ages.projected[CALENDAR] = max(0.0, moment.unix_day - born_unix_day)
    return ages


def _assumed_renewal(first_seen: float, limit: float, best: float) -> float:
    """With no record, the schedule is taken to have been kept up to first sight.

    A best interval moves with prices, and nobody kept to it exactly. So this is the mean over the intervals
    near it, which a small change of price moves only a little.
    """
    low, high = (best * share for share in PAST_INTERVALS)
    by_limit = first_seen // limit * limit if limit < inf else 0.0
    if limit <= low:
        return by_limit
    top = min(high, limit)
    if first_seen > 50 * top:
        by_wear = (top - low) * (first_seen - (low + top) / 4)
    else:  # Each earlier renewal adds its interval, for those intervals that leave room for it.
        reach = (min(top, first_seen / n) for n in range(1, int(first_seen / low) + 1))
        by_wear = sum((longest**2 - low**2) / 2 for longest in reach)
    return (by_wear + (high - top) * by_limit) / (high - low)


def days_since_reaching(age: float, name: str, ages: Ages, moment: Moment) -> float:
    """When a component that is past `age` on a meter reached it, by the readings and not by the forecast."""
    lived_days, over = ages.projected[CALENDAR], ages.projected[name] - age
    if name == CALENDAR:
        return over
    series, total = moment.meters[name].series, moment.totals[name]
    days, totals = [-lived_days], [total - ages.projected[name]]
    if series:
        between = (series.unix_days - moment.unix_day > days[0]) & (series.unix_days < moment.unix_day)
        days += (series.unix_days[between] - moment.unix_day).tolist()
        totals += series.totals[between].clip(totals[0], total).tolist()
    return max(1e-6, -float(np.interp(total - over, [*totals, total], [*days, 0.0])))
