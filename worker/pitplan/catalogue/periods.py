"""Lengths of time as the calendar counts them."""

from calendar import monthrange
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta, tzinfo
from functools import cache
from typing import Literal, NamedTuple

from pitplan.messages.values import CALENDAR, DAY_MS

DAYS_IN, MONTHS_IN = {CALENDAR: 1, "weeks": 7}, {"months": 1, "years": 12}
UNITS = (*DAYS_IN, *MONTHS_IN)
LONGEST_MONTHS = 1200
_CLOCK_CHANGE_DAYS = 1 / 24
DueBy = Literal["day", "week", "month"]


def add_months(at_ms: float, months: int, zone: tzinfo) -> float:
    """31 January and one month is the last day of February."""
    moment = datetime.fromtimestamp(at_ms / 1000, zone)
    year, month = divmod(moment.year * 12 + moment.month - 1 + months, 12)
    day = min(moment.day, monthrange(year, month + 1)[1])
    return round(moment.replace(year, month + 1, day).timestamp() * 1000)


def add_days(at_ms: float, days: float, zone: tzinfo) -> float:
    """Whole days keep the time on the local clock."""
    if days % 1 or days > 31 * LONGEST_MONTHS:
        return at_ms + days * DAY_MS
    return round((datetime.fromtimestamp(at_ms / 1000, zone) + timedelta(days)).timestamp() * 1000)


def to_the_end_of(due_by: DueBy | None, at_ms: float, zone: tzinfo) -> float:
    """The last second of its local day, ISO week or month."""
    if due_by is None:
        return at_ms
    day = datetime.fromtimestamp(at_ms / 1000, zone).date()
    more = {"day": 0, "week": 6 - day.weekday(), "month": monthrange(day.year, day.month)[1] - day.day}
    return round(datetime.combine(day + timedelta(more[due_by] + 1), time(), zone).timestamp() * 1000) - 1000


@cache
def _days_in(months: int) -> tuple[float, float]:
    """The fewest and the most."""
    firsts = [date(2000 + n // 12, n % 12 + 1, 1).toordinal() for n in range(48 + months)]
    spans = [firsts[n + months] - firsts[n] for n in range(48)]
    return min(spans) - _CLOCK_CHANGE_DAYS, max(spans) + _CLOCK_CHANGE_DAYS


class Period(NamedTuple):
    """Some days, some months, or whichever of the two ends first. 0 is none."""

    days: float
    months: int

    def after(self, at_ms: float, zone: tzinfo, times: int = 1) -> float:
        by_days = [add_days(at_ms, times * self.days, zone)] if self.days else []
        return min([*by_days, add_months(at_ms, times * self.months, zone)] if self.months else by_days)

    def _bound(self, side: int) -> float:
        return min(filter(None, (self.days, self.months and _days_in(self.months)[side])))

    @property
    def shortest_days(self) -> float:
        return self._bound(0)

    @property
    def longest_days(self) -> float:
        return self._bound(1)


def period_of(amounts: Mapping[str, float]) -> Period | None:
    days = min((amounts[unit] * size for unit, size in DAYS_IN.items() if unit in amounts), default=0)
    months = min((amounts[unit] * size for unit, size in MONTHS_IN.items() if unit in amounts), default=0)
    if abs(months - round(months)) > 1e-4 or 0 < months < 1 or months > LONGEST_MONTHS:
        raise ValueError(f"must come to whole months, up to {LONGEST_MONTHS}; for less, use weeks or days")
    return Period(days, round(months)) if days or months else None
