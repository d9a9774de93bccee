"""The days that a report is about."""

from datetime import date, timedelta
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from pitplan.catalogue.opening import midnight_ms
from pitplan.messages.values import from_ms

Day = date  # for a class that has a field of that name
Step = Literal["week", "month"]


class NoReport(ValueError):
    """The question cannot be answered as it was put. The message says why."""


class Period(NamedTuple):
    """Both days are included."""

    first: date
    last: date
    zone: ZoneInfo

    def __str__(self) -> str:
        return f"{self.first.day} {self.first:%b %Y} to {self.last.day} {self.last:%b %Y}"

    @property
    def from_ms(self) -> int:
        return midnight_ms(self.first.toordinal(), self.zone)

    @property
    def until_ms(self) -> int:
        return midnight_ms(self.last.toordinal() + 1, self.zone)

    def day(self, at_ms: float) -> date:
        return from_ms(round(at_ms)).astimezone(self.zone).date()

    def steps(self, step: Step) -> "dict[str, Period]":
        """By name. The first and the last may be partial."""
        found: dict[str, Period] = {}
        for day in (self.first + timedelta(n) for n in range((self.last - self.first).days + 1)):
            name = name_of(day, step)
            found[name] = Period(found[name].first if name in found else day, day, self.zone)
        return found


def name_of(day: date, step: Step) -> str:
    return f"{day:%Y-%m}" if step == "month" else f"{day:%G-W%V}"


def checked(first: date, last: date, zone: ZoneInfo) -> Period:
    if first > last:
        raise NoReport(f"The period is the wrong way round: it is from {first}, which is after {last}.")
    if first.year < 1971 or last.year > 2200:
        raise NoReport("The period must be between 1971 and 2200.")
    return Period(first, last, zone)
