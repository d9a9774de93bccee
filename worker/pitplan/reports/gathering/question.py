"""Which report is wanted, and the period that it then covers."""

from datetime import date, timedelta
from types import MappingProxyType
from typing import Literal, NamedTuple

from pitplan.catalogue import Catalogue
from pitplan.presenting.words import Words
from pitplan.reports.forecast import MOST_YEARS
from pitplan.reports.period import LATEST_DAY, NoReport, Period, Step, checked_period, day_label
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
    """Return the period of a report that looks back. By default it is this month and the eleven before."""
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
    if last.month == 12:
        return date(last.year, 1, 1)
    return date(max(date.min.year, last.year - 1), last.month + 1, 1)


def coming_period(question: Question, words: Words) -> Period:
    """Return the period of a forecast, less any days that are over. By default it is 13 weeks."""
    today = words.today
    first = question.first or min(today, question.last or today)
    first_to_come = max(first, today)
    days = question.days or FORECAST_DAYS
    # A first day that is too late is refused below, and must not overflow here.
    last = question.last or min(first_to_come, LATEST_DAY) + timedelta(days=days - 1)

    period = checked_period(first, last, words.zone)
    if last < today:
        raise NoReport(f"That period is over, so there is nothing to forecast. Today is {day_label(today)}.")
    if last > today + timedelta(days=366 * MOST_YEARS):
        raise NoReport(f"A forecast reaches {MOST_YEARS} years at most.")
    return period._replace(first=first_to_come)
