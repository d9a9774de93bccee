"""Lengths of time as the calendar counts them."""

from calendar import monthrange
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta, tzinfo
from functools import cache
from typing import Literal, NamedTuple

from pitplan.messages.values import CALENDAR, DAY_MS

DAYS_IN = {CALENDAR: 1, "weeks": 7}
MONTHS_IN = {"months": 1, "years": 12}
UNITS = (*DAYS_IN, *MONTHS_IN)
LONGEST_MONTHS = 1200
DueBy = Literal["day", "week", "month"]

_CLOCK_CHANGE_DAYS = 1 / 24
_LEAP_CYCLE_MONTHS = 48
_WHOLE_MONTH_TOLERANCE = 1e-4  # so that `years = 0.33333` is four months


def add_months(at_ms: float, months: int, zone: tzinfo) -> float:
    """Return the same local time some months later. A month after 31 January is February's last day."""
    moment = datetime.fromtimestamp(at_ms / 1000, zone)
    year, months_into_year = divmod(moment.year * 12 + moment.month - 1 + months, 12)
    month = months_into_year + 1
    _, last_day = monthrange(year, month)
    return round(moment.replace(year, month, min(moment.day, last_day)).timestamp() * 1000)


def add_days(at_ms: float, days: float, zone: tzinfo) -> float:
    """Return the time some days later. Whole days keep the time on the local clock."""
    if days % 1 != 0 or days > 31 * LONGEST_MONTHS:
        return at_ms + days * DAY_MS
    later = datetime.fromtimestamp(at_ms / 1000, zone) + timedelta(days)
    return round(later.timestamp() * 1000)


def to_the_end_of(due_by: DueBy | None, at_ms: float, zone: tzinfo) -> float:
    """Return the last second of the local day, ISO week or month that a time is in.

    With no `due_by`, return the time itself.
    """
    if due_by is None:
        return at_ms
    day = datetime.fromtimestamp(at_ms / 1000, zone).date()
    if due_by == "day":
        days_left = 0
    elif due_by == "week":
        days_left = 6 - day.weekday()
    else:
        _, last_day = monthrange(day.year, day.month)
        days_left = last_day - day.day
    next_midnight = datetime.combine(day + timedelta(days_left + 1), time(), zone)
    return round(next_midnight.timestamp() * 1000) - 1000


class _DayCounts(NamedTuple):
    fewest: float
    most: float


@cache
def _days_in(months: int) -> _DayCounts:
    """Return the fewest and the most days that so many months can last, allowing for a clock change."""
    month_starts = [
        date(2000 + month // 12, month % 12 + 1, 1).toordinal()
        for month in range(_LEAP_CYCLE_MONTHS + months)
    ]
    lengths = [month_starts[first + months] - month_starts[first] for first in range(_LEAP_CYCLE_MONTHS)]
    return _DayCounts(fewest=min(lengths) - _CLOCK_CHANGE_DAYS, most=max(lengths) + _CLOCK_CHANGE_DAYS)


class Period(NamedTuple):
    """Some days, some months, or whichever of the two ends first. The one that is not given is 0."""

    days: float
    months: int

    def after(self, at_ms: float, zone: tzinfo, times: int = 1) -> float:
        """Return when `times` of this period end, counted from `at_ms`."""
        ends_ms = []
        if self.days:
            ends_ms.append(add_days(at_ms, times * self.days, zone))
        if self.months:
            ends_ms.append(add_months(at_ms, times * self.months, zone))
        return min(ends_ms)

    @property
    def shortest_days(self) -> float:
        """Return the fewest days that the period can last, whenever it starts."""
        if not self.months:
            return self.days
        return self._capped_by_days(_days_in(self.months).fewest)

    @property
    def longest_days(self) -> float:
        """Return the most days that the period can last, whenever it starts."""
        if not self.months:
            return self.days
        return self._capped_by_days(_days_in(self.months).most)

    def _capped_by_days(self, days: float) -> float:
        return min(self.days, days) if self.days else days


def period_of(amounts: Mapping[str, float]) -> Period | None:
    """Return the period that amounts such as `{"weeks": 6}` give, or None if none is a calendar unit.

    Raise ValueError unless its months are whole.
    """
    days = _shortest(amounts, DAYS_IN)
    months = _shortest(amounts, MONTHS_IN)
    is_whole = abs(months - round(months)) <= _WHOLE_MONTH_TOLERANCE
    if not is_whole or 0 < months < 1 or months > LONGEST_MONTHS:
        raise ValueError(f"must come to whole months, up to {LONGEST_MONTHS}; for less, use weeks or days")
    if not days and not months:
        return None
    return Period(days=days, months=round(months))


def _shortest(amounts: Mapping[str, float], unit_sizes: Mapping[str, int]) -> float:
    """Return the shortest of the amounts that are in these units, or 0 if there is none."""
    return min((amounts[unit] * size for unit, size in unit_sizes.items() if unit in amounts), default=0)
