"""Reading OpenStreetMap's notation for opening hours, which both catalogues and events use."""

import re
from datetime import datetime
from functools import lru_cache

from opening_hours import OpeningHours, ParserError  # type: ignore[attr-defined]

_WEEKDAY = r"(?:Mo|Tu|We|Th|Fr|Sa|Su)(?:\[[-\d,]+\])?"
_HOLIDAY = re.compile(rf"\bPH\b(?: +(?P<weekdays>{_WEEKDAY}(?:[-,]{_WEEKDAY})*))?")  # `PH`, or `PH Mo-Fr`
_WEEKDAY_NAMES = ("Mo", "Tu", "We", "Th", "Fr", "Sa", "Su")
# School holidays, days counted from a holiday, the sun, open ends and `unknown`.
_INEXACT = re.compile(r"\bSH\b|\bPH *[+-]\d|sunrise|sunset|dawn|dusk|\d\+|unknown")
_EXAMPLE = '"Mo-Fr 07:00-12:00,12:30-16:30; Sa 08:00-12:00; PH off"'
_QUOTED_CHARACTERS = 12  # of the hours, from where the parser gave up


@lru_cache(4096)
def parsed_hours(hours: str) -> OpeningHours:
    """Parse opening hours. The parser is given no country, so to it a bare `PH` means no day at all."""
    return OpeningHours(hours, auto_country=False, auto_timezone=False)


def with_holidays(hours: str, holidays: list[datetime]) -> str:
    """Rewrite each `PH` as the weekdays of these holidays. The result is right only for the days near them.

    The parser knows only whole countries' holidays, and would take `PH Mo-Fr` for every weekday.
    """

    def as_weekdays(selector: re.Match[str]) -> str:
        allowed = parsed_hours(selector["weekdays"] or "24/7")
        names = [_WEEKDAY_NAMES[holiday.weekday()] for holiday in holidays if allowed.is_open(holiday)]
        return ",".join(names) or "PH"

    return _HOLIDAY.sub(as_weekdays, hours)


def checked_hours(hours: str) -> str:
    """Return opening hours with a word processor's spaces and dashes made plain.

    Raise ValueError if they cannot be read, or do not give exact times.
    """
    hours = re.sub(r"[^\S ]", " ", hours)
    hours = re.sub(r"[\u2010-\u2015]", "-", hours)
    inexact = _INEXACT.search(hours)
    if inexact:
        raise ValueError(
            f"{inexact.group()!r} does not say exactly when it is open; give days and times, as in {_EXAMPLE}"
        )
    try:
        parsed_hours(hours)
        # The parser must also take them with weekdays in place of `PH`, as it gets them on a holiday.
        parsed_hours(_HOLIDAY.sub(lambda selector: selector["weekdays"] or "Mo,Tu", hours))
    except ParserError as error:
        raise ValueError(
            f"cannot be read{_where_it_failed(hours, error)}; write it like {_EXAMPLE}"
        ) from None
    return hours


def _where_it_failed(hours: str, error: ParserError) -> str:
    """Return " near '...'" with the text at which the parser gave up, or "" if it does not say."""
    position = re.search(r"--> \d+:(?P<column>\d+)", str(error))
    if not position:
        return ""
    start = max(0, int(position["column"]) - 1)
    return f" near {hours[start : start + _QUOTED_CHARACTERS]!r}"


STANDS_OF_PROFILE = "profile"  # In place of idle hours, this gives a vehicle back those of its profile.


def checked_stands(hours: str) -> str:
    """Return the hours in which a vehicle stands idle, as `checked_hours` does. Empty text means never."""
    if hours == STANDS_OF_PROFILE:
        return hours
    return checked_hours(hours) if hours.strip() else ""
