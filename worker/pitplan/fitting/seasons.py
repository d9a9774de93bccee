"""Find the part of the year to which a fleet confines a task."""

from calendar import monthrange
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise
from statistics import median
from typing import NamedTuple

YEAR_DAYS = 365.25
MIN_OFF_SEASON_DAYS = 75
MIN_INTERVALS_MISSED = 2  # A shorter pause is an ordinary gap, in a fleet whose vehicles come in together.


class Season(NamedTuple):
    """Holds the months in which a task repeats."""

    first_day: str  # as MM-DD
    last_day: str
    gaps: list[float]  # the days between renewals within one season


def season_of(days_of_vehicles: Sequence[Sequence[float]]) -> Season | None:
    """Return the season that each vehicle's sorted days of renewal show, or None if they show none."""
    days = [day for vehicle_days in days_of_vehicles for day in vehicle_days]
    if not days:
        return None
    opens, pause = _longest_pause(days)
    if pause < MIN_OFF_SEASON_DAYS:
        return None

    new_year = opens - pause / 2
    length = YEAR_DAYS - pause
    gaps = []
    for vehicle_days in days_of_vehicles:
        for earlier, later in pairwise(vehicle_days):
            if _year_of(earlier, new_year) == _year_of(later, new_year):
                gaps.append(later - earlier)
    if not gaps or pause < MIN_INTERVALS_MISSED * median(gaps):
        return None
    if _count_full_seasons(days, new_year, length) < 2:  # One pause may be a lay-up, or the history's end.
        return None

    first_month = _month_of(opens)
    last_month = _month_of(opens + length)
    _, last_day = monthrange(1970, last_month)
    return Season(f"{first_month:02}-01", f"{last_month:02}-{last_day}", gaps)


def _longest_pause(days: Sequence[float]) -> tuple[float, float]:
    """Return the day of the year that ends the longest time with no work in any year, and its length."""
    in_year = sorted(day % YEAR_DAYS for day in days)
    in_year.append(in_year[0] + YEAR_DAYS)
    earlier, later = max(pairwise(in_year), key=lambda pair: pair[1] - pair[0])
    return later, later - earlier


def _year_of(day: float, new_year: float) -> int:
    return int((day - new_year) // YEAR_DAYS)


def _count_full_seasons(days: Sequence[float], new_year: float, length: float) -> int:
    """Count the years in which the work went on for most of the season."""
    days_by_year = defaultdict(list)
    for day in days:
        days_by_year[_year_of(day, new_year)].append(day)
    return sum(1 for year in days_by_year.values() if max(year) - min(year) > length / 2)


def _month_of(day_of_year: float) -> int:
    # Rounding makes a local midnight, which may be the evening before in UTC, its own date.
    return (date(1970, 1, 1) + timedelta(round(day_of_year))).month
