"""How much each component has been used since it was last renewed.

A part is "born" at the total that its meter had when it was new.
"""

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from pitplan.catalogue import ComponentSpec, Profile
from pitplan.messages.values import CALENDAR, DAY_MS
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.lay_ups import LayUp
from pitplan.vehicle.meters.meter import Meter

# A record's reading is set aside if it is this many days of use ahead of the meter,
AHEAD_DAYS = 365
# or if it is both this many behind, and under this share of what the meter read.
BEHIND_DAYS = 90
NEXT_TO_NOTHING = 0.15

# The intervals that a fleet with no records may have kept to, as shares of the best one.
SHORTEST_PAST_INTERVAL = 0.75
LONGEST_PAST_INTERVAL = 1.25
MANY_LIVES = 50  # After so many, a part is simply taken to be half way through its interval.

JUST_NOW_DAYS = 1e-6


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
    lay_ups: tuple[LayUp, ...]

    @property
    def now_ms(self) -> int:
        return round(self.unix_day * DAY_MS)

    def total(self, meter: str) -> float:
        """Return a meter's total now. The calendar's is the Unix day."""
        return self.unix_day if meter == CALENDAR else self.totals[meter]


class Ages(NamedTuple):
    """One component's age on each of its meters, and in `days`."""

    used: dict[str, float]  # up to the latest reading
    projected: dict[str, float]  # up to now, by the forecast
    doubtful: list[str]  # meters whose reading on the record was set aside


def total_at_record(meter: Meter, name: str, record: Record) -> tuple[float, bool]:
    """Return the meter's total when the work was done, and whether the record's own reading was set aside.

    The record's reading stands even when its date disagrees. It gives way only when it is so far ahead that
    the component would not age for a year, or is next to nothing, as a blank or a new meter would be.
    """
    unix_day = record.at_ms / DAY_MS
    reading = dict(record.readings).get(name)
    if reading is None or meter.series is None:
        return meter.total_among_records(unix_day), False

    by_reading = meter.total_of(reading, unix_day)
    by_date = meter.total_at(unix_day)
    rate = meter.working_rate
    too_high = by_reading > max(meter.series.totals[-1], by_date) + AHEAD_DAYS * rate
    lowest = min(NEXT_TO_NOTHING * by_date, by_date - BEHIND_DAYS * rate)
    too_low = by_reading < lowest and unix_day >= meter.series.unix_days[0]
    if rate > 0 and (too_high or too_low):
        return by_date, True
    return by_reading, False


def ages_of(
    spec: ComponentSpec, profile: Profile, renewal: Record | None, moment: Moment, meters: Sequence[str]
) -> Ages:
    """Return a component's age on each of `meters` and on the calendar, given its last `renewal`."""
    ages = Ages(used={}, projected={}, doubtful=[])
    part_worn = dict(renewal.used) if renewal and renewal.used else {}
    for name in meters:
        meter = moment.meters[name]
        if renewal:
            born, is_set_aside = total_at_record(meter, name, renewal)
            born -= part_worn.get(name, 0.0)
            if is_set_aside:
                ages.doubtful.append(name)
        else:
            born = _born_with_no_record(spec, profile, name, moment)
        ages.projected[name] = max(0.0, moment.totals[name] - born)
        if meter.series:
            ages.used[name] = max(0.0, float(meter.series.totals[-1]) - born)
        else:
            ages.used[name] = ages.projected[name]

    if renewal:
        born_unix_day = renewal.at_ms / DAY_MS - part_worn.get(CALENDAR, 0.0)
    elif spec.first and moment.in_service_ms is not None:
        born_unix_day = moment.in_service_ms / DAY_MS
    else:
        born_unix_day = moment.first_unix_day
    ages.used[CALENDAR] = ages.projected[CALENDAR] = max(0.0, moment.unix_day - born_unix_day)
    return ages


def _born_with_no_record(spec: ComponentSpec, profile: Profile, name: str, moment: Moment) -> float:
    """Guess the total of the meter `name` at which a component with no record was new."""
    meter = moment.meters[name]
    if not meter.series:
        return meter.total_at(moment.first_unix_day)
    if spec.first:  # It is still waiting for its first service.
        return 0.0
    best_interval = inf
    if spec.wear and spec.wear.meter == name:
        best_interval = spec.wear.best_interval(profile.renewal_cost(spec))
    return _assumed_renewal(float(meter.series.totals[0]), spec.limits.get(name, inf), best_interval)


def _assumed_renewal(first_total: float, limit: float, best_interval: float) -> float:
    """Return the total at the last renewal, had the schedule been kept until the meter read `first_total`.

    A best interval moves with prices, and nobody kept to it exactly. So this is the mean over the intervals
    near it, which a small change of price moves only a little. Those past the limit count as the limit.
    All the arguments are in the meter's unit. `limit` and `best_interval` are infinite where there is none.
    """
    shortest = best_interval * SHORTEST_PAST_INTERVAL
    longest = best_interval * LONGEST_PAST_INTERVAL
    by_limit = first_total // limit * limit if limit < inf else 0.0
    if limit <= shortest:
        return by_limit

    # With an interval of x, the last renewal was at `first_total // x * x`.
    # `integral` is that total, integrated over x from `shortest` to `top`.
    top = min(longest, limit)
    if first_total > MANY_LIVES * top:
        mean_interval = (shortest + top) / 2
        integral = (top - shortest) * (first_total - mean_interval / 2)
    else:
        # The nth renewal adds its interval, for those intervals that leave room for n of them.
        most_renewals = int(first_total / shortest)
        upper_bounds = (min(top, first_total / n) for n in range(1, most_renewals + 1))
        integral = sum((upper**2 - shortest**2) / 2 for upper in upper_bounds)
    return (integral + (longest - top) * by_limit) / (longest - shortest)


def days_since_reaching(age: float, name: str, ages: Ages, moment: Moment) -> float:
    """Return how long ago a component passed `age` on a meter, by the readings and not by the forecast."""
    over = ages.projected[name] - age
    if name == CALENDAR:
        return over

    # Trace the meter from the renewal, through the readings, to now. Days count from now.
    born_day = -ages.projected[CALENDAR]
    total_now = moment.totals[name]
    born = total_now - ages.projected[name]
    days = [born_day]
    totals = [born]
    series = moment.meters[name].series
    if series:
        in_this_life = (series.unix_days - moment.unix_day > born_day) & (series.unix_days < moment.unix_day)
        days += (series.unix_days[in_this_life] - moment.unix_day).tolist()
        totals += series.totals[in_this_life].clip(born, total_now).tolist()
    days.append(0.0)
    totals.append(total_now)
    return max(JUST_NOW_DAYS, -float(np.interp(total_now - over, totals, days)))
