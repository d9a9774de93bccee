"""The days that a report is about."""

from datetime import date, datetime, timedelta
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from pitplan.catalogue.opening import midnight_ms
from pitplan.messages.values import from_ms
from pitplan.vehicle.history.facts import Record

Day = date  # for annotations in a class that has a field called `date`
Step = Literal["week", "month"]

FIRST_YEAR = 1971
LAST_YEAR = 2200
# For a period that is to take in any history.
EARLIEST_DAY = date(FIRST_YEAR, 1, 1)
LATEST_DAY = date(LAST_YEAR, 1, 1)


class NoReport(ValueError):
    """The question cannot be answered as it was put. The message says why."""


class Period(NamedTuple):
    """A run of whole days in one time zone. Both the first and the last are included."""

    first: date
    last: date
    zone: ZoneInfo

    def __str__(self) -> str:
        return f"{day_label(self.first)} to {day_label(self.last)}"

    @property
    def from_ms(self) -> int:
        """Return the midnight at which it begins."""
        return midnight_ms(self.first.toordinal(), self.zone)

    @property
    def until_ms(self) -> int:
        """Return the midnight at which it ends."""
        return midnight_ms(self.last.toordinal() + 1, self.zone)

    def day(self, at_ms: float) -> date:
        """Return the date of any time, in the period's zone."""
        return datetime.fromtimestamp(round(at_ms) // 1000, self.zone).date()

    def day_of_record(self, record: Record, catalogue_zone: ZoneInfo) -> date:
        """Return the date of a record. One that was sent with a date alone keeps it, in any zone."""
        zone = catalogue_zone if record.day_ends_ms else self.zone
        return from_ms(record.at_ms).astimezone(zone).date()

    def includes(self, at_ms: float) -> bool:
        return self.first <= self.day(at_ms) <= self.last

    def steps(self, step: Step) -> "dict[str, Period]":
        """Split the period into weeks or months, by name. The first and the last may be partial."""
        steps: dict[str, Period] = {}
        day = self.first
        while day <= self.last:
            name = name_of(day, step)
            first = steps[name].first if name in steps else day
            steps[name] = Period(first, day, self.zone)
            day += timedelta(days=1)
        return steps


def month_start(day: date, months_later: int = 0) -> date:
    """Return the first day of a day's month, or of one so many months later."""
    years, month = divmod(day.month - 1 + months_later, 12)
    return date(day.year + years, month + 1, 1)


def name_of(day: date, step: Step) -> str:
    """Return the name of a day's month or ISO week, such as 2025-03 or 2025-W09."""
    if step == "month":
        return f"{day:%Y-%m}"
    return f"{day:%G-W%V}"


def step_label(name: str) -> str:
    """Turn a month's or a week's name into words, such as "Mar 2025" or "Week of 24 Feb 2025"."""
    if "W" in name:
        return f"Week of {day_label(date.fromisoformat(f'{name}-1'))}"
    return f"{date.fromisoformat(f'{name}-01'):%b %Y}"


def day_label(day: date) -> str:
    """Write a date such as "2 Mar 2025"."""
    return f"{day.day} {day:%b %Y}"


def checked_period(first: date, last: date, zone: ZoneInfo) -> Period:
    """Return the period between two days that a user gave. Raise NoReport if they make none."""
    if min(first, last).year < FIRST_YEAR or last.year > LAST_YEAR:
        raise NoReport(f"The period must be between {FIRST_YEAR} and {LAST_YEAR}.")
    if first > last:
        raise NoReport(f"The period is the wrong way round: it is from {first}, which is after {last}.")
    return Period(first, last, zone)
