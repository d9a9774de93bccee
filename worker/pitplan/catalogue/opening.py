"""Opening hours in OpenStreetMap's notation, with public holidays."""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime, time, timedelta
from difflib import get_close_matches
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from opening_hours import OpeningHours, ParserError, State  # type: ignore[attr-defined]

Span = tuple[int, int]  # start and end, in Unix milliseconds

_WEEKDAY = r"(?:Mo|Tu|We|Th|Fr|Sa|Su)(?:\[[-\d,]+\])?"
_HOLIDAY = re.compile(rf"\bPH\b(?: +(?P<weekdays>{_WEEKDAY}(?:[-,]{_WEEKDAY})*))?")  # `PH`, or `PH Mo-Fr`
_WEEKDAY_NAMES = ("Mo", "Tu", "We", "Th", "Fr", "Sa", "Su")
# School holidays, days counted from a holiday, the sun, open ends and `unknown`.
_INEXACT = re.compile(r"\bSH\b|\bPH *[+-]\d|sunrise|sunset|dawn|dusk|\d\+|unknown")
_EXAMPLE = '"Mo-Fr 07:00-12:00,12:30-16:30; Sa 08:00-12:00; PH off"'
_QUOTED_CHARACTERS = 12  # of the hours, from where the parser gave up


def zone_named(name: str) -> ZoneInfo:
    """Return a time zone. Raise ValueError, with a suggestion, if there is none of that name."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        close = get_close_matches(name, available_timezones(), n=1)
        advice = f"did you mean {close[0]}?" if close else "use a name such as Europe/Berlin or UTC"
        raise ValueError(f"{name!r} is not a time zone; {advice}") from None


@cache
def holidays_of(region: str) -> Mapping[date, str]:
    """Return the public holidays of a country, such as DE, or of a part of one, such as DE-BY."""
    import holidays  # Slow to load, and most catalogues have none.

    country, _, subdivision = region.upper().partition("-")
    supported = holidays.list_supported_countries()
    if country not in supported:
        raise ValueError(f"{region!r} names no country; use its ISO code, such as DE, or DE-BY for a region")
    subdivisions = {name.upper(): name for name in supported[country]}
    if subdivision and subdivision not in subdivisions:
        known = ", ".join(supported[country]) or "none"
        raise ValueError(f"{country} has no region {subdivision!r}; it has {known}")
    return holidays.country_holidays(country, subdiv=subdivisions.get(subdivision))


def regions_with_more_holidays(region: str) -> list[str]:
    """Return the parts of a country that have a holiday this year which the whole country does not."""
    import holidays

    new_year = date(datetime.now(UTC).year, 1, 1)
    days = [new_year + timedelta(days=offset) for offset in range(365)]
    country = region.upper()
    found = []
    for subdivision in holidays.list_supported_countries().get(country, ()):
        code = f"{country}-{subdivision}"
        if any(day in holidays_of(code) and day not in holidays_of(region) for day in days):
            found.append(code)
    return found


@cache
def _parse(hours: str) -> OpeningHours:
    """Parse opening hours. The parser is given no country, so to it a bare `PH` means no day at all."""
    return OpeningHours(hours, auto_country=False, auto_timezone=False)


def _with_holidays(hours: str, holidays: list[datetime]) -> str:
    """Rewrite each `PH` as the weekdays of these holidays. The result is right only for the days near them.

    The parser knows only whole countries' holidays, and would take `PH Mo-Fr` for every weekday.
    """

    def as_weekdays(selector: re.Match[str]) -> str:
        allowed = _parse(selector["weekdays"] or "24/7")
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
        _parse(hours)
        # The parser must also take them with weekdays in place of `PH`, as it gets them on a holiday.
        _parse(_HOLIDAY.sub(lambda selector: selector["weekdays"] or "Mo,Tu", hours))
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


def midnight_ms(day: int, zone: ZoneInfo) -> int:
    """Return the start of a local day in Unix milliseconds. `day` is a date's ordinal."""
    return round(datetime.combine(date.fromordinal(day), time(), zone).timestamp() * 1000)


@lru_cache(100_000)
def open_spans(hours: str, zone: ZoneInfo, region: str | None, day: int) -> tuple[Span, ...]:
    """Return the times at which it is open on one local day. `day` is a date's ordinal."""
    midnight = datetime.combine(date.fromordinal(day), time())
    next_midnight = midnight + timedelta(days=1)
    # Yesterday counts too, as its hours may run on past midnight.
    days = [midnight - timedelta(days=1), midnight]
    holidays = [near for near in days if region and near.date() in holidays_of(region)]
    spans = []
    for start, end, state, _ in _parse(_with_holidays(hours, holidays)).intervals(midnight, next_midnight):
        if state != State.OPEN:
            continue
        start_ms = round(start.replace(tzinfo=zone).timestamp() * 1000)
        end_ms = round(end.replace(tzinfo=zone).timestamp() * 1000)
        if end_ms > start_ms:  # A change of the clocks can leave nothing of it.
            spans.append((start_ms, end_ms))
    return tuple(spans)
