"""Which report is wanted, and the period that it then covers."""

from calendar import monthrange
from datetime import date, timedelta
from types import MappingProxyType
from typing import Literal, NamedTuple

from pitplan.catalogue import Catalogue
from pitplan.presenting.words import Words
from pitplan.reports.forecast import MOST_YEARS
from pitplan.reports.period import (
    EARLIEST_DAY,
    LATEST_DAY,
    NoReport,
    Period,
    Step,
    checked_period,
    day_label,
    month_start,
)
from pitplan.reports.sheets import Filter

Kind = Literal["compliance", "forecast", "workshop", "spend", "work", "vehicle"]
FORECAST_DAYS = 91


class Question(NamedTuple):
    """Which report is wanted, as a command or a route asks for it."""

    kind: Kind
    first: date | None = None
    last: date | None = None
    workshop: str | None = None
    vehicle: str | None = None
    tolerance: float = 10  # per cent
    by: Step = "month"
    only: Filter = MappingProxyType({})
    days: int | None = None  # up to today or from it, in place of the dates


def check_question(question: Question, catalogue: Catalogue) -> None:
    """Raise NoReport if the question's parts do not go together, or its workshop is unknown."""
    if question.vehicle and question.kind != "vehicle":
        raise NoReport("A vehicle goes only with the kind `vehicle`.")
    if question.workshop and question.workshop not in catalogue.workshops:
        known = ", ".join(catalogue.workshops) or "none"
        raise NoReport(f"There is no workshop {question.workshop!r}. The catalogue has {known}.")


def past_period(question: Question, words: Words, default_first: date | None = None) -> Period:
    """Return the period of a report that looks back. By default it has twelve whole months."""
    today = words.today
    last = question.last or max(today, question.first or today)
    if question.first:
        first = question.first
    elif question.days:
        first = last - timedelta(days=question.days - 1)
    else:
        first = default_first or _start_of_twelve_months_to(last)
    return checked_period(first, last, words.zone)


def _start_of_twelve_months_to(last: date) -> date:
    """Return the first day of the last twelve months that have ended by the end of `last`."""
    months_back = 11 if last.day == monthrange(last.year, last.month)[1] else 12
    return max(month_start(max(last, EARLIEST_DAY), -months_back), EARLIEST_DAY)


def coming_period(question: Question, words: Words) -> Period:
    """Return the period of a forecast, less any days that are over."""
    today = words.today
    first = question.first or min(today, question.last or today)
    first_to_come = max(first, today)
    # A first day that is too late is refused below, and must not overflow here.
    last = question.last or _end_of_forecast(min(first_to_come, LATEST_DAY), question)

    period = checked_period(first, last, words.zone)
    if last < today:
        raise NoReport(f"That period is over, so there is nothing to forecast. Today is {day_label(today)}.")
    if last > today + timedelta(days=366 * MOST_YEARS):
        raise NoReport(f"A forecast reaches {MOST_YEARS} years at most.")
    return period._replace(first=first_to_come)


def _end_of_forecast(first: date, question: Question) -> date:
    """Return the last day of 13 weeks or, by month, of three whole months, so that no stub ends the table."""
    if question.days or question.by == "week":
        return first + timedelta(days=(question.days or FORECAST_DAYS) - 1)
    months = 3 if first.day == 1 else 4
    return month_start(first, months) - timedelta(days=1)
