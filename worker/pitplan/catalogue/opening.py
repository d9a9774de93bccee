"""Opening hours in OpenStreetMap's notation, with public holidays."""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime, time, timedelta
from difflib import get_close_matches
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from opening_hours import OpeningHours, ParserError, State  # type: ignore[attr-defined]

Span = tuple[int, int]  # from and to, in Unix milliseconds
_DAY = r"(?:Mo|Tu|We|Th|Fr|Sa|Su)(?:\[[-\d,]+\])?"
_HOLIDAY_ON_DAYS = re.compile(rf"\bPH +({_DAY}(?:[-,]{_DAY})*)")
_EXAMPLE = '"Mo-Fr 07:00-12:00,12:30-16:30; Sa 08:00-12:00; PH off"'


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        close = get_close_matches(name, available_timezones(), 1)
        advice = f"did you mean {close[0]}?" if close else "use a name such as Europe/Berlin or UTC"
        raise ValueError(f"{name!r} is not a time zone; {advice}") from None


@cache
def holidays_of(region: str) -> Mapping[date, str]:
    import holidays  # Slow to load, and most catalogues have none.

    country, _, part = region.upper().partition("-")
    known = holidays.list_supported_countries()
    if country not in known:
        raise ValueError(f"{region!r} names no country; use its ISO code, such as DE, or DE-BY for a region")
    regions = {name.upper(): name for name in known[country]}
    if part and part not in regions:
        raise ValueError(f"{country} has no region {part!r}; it has {', '.join(known[country]) or 'none'}")
    return holidays.country_holidays(country, subdiv=regions.get(part))


def regions_with_more_holidays(region: str) -> list[str]:
    import holidays

    days = [date(datetime.now(UTC).year, 1, 1) + timedelta(n) for n in range(365)]
    parts = (
        f"{region.upper()}-{each}" for each in holidays.list_supported_countries().get(region.upper(), ())
    )
    return [
        each for each in parts if any(d in holidays_of(each) and d not in holidays_of(region) for d in days)
    ]


@cache
def _parsed(hours: str, on_holiday: bool) -> OpeningHours:
    # The parser knows only whole countries' holidays. So on one of ours, `PH` becomes any day.
    # On other days, `PH Mo-Fr` means no day at all, and the parser would take it for every weekday.
    if on_holiday:
        hours = re.sub(r"\bPH\b", "Mo-Su", _HOLIDAY_ON_DAYS.sub(r"\1", hours))
    else:
        hours = _HOLIDAY_ON_DAYS.sub("PH", hours)
    return OpeningHours(hours, auto_country=False, auto_timezone=False)


def checked_hours(hours: str) -> str:
    """With the spaces and dashes of a word processor made plain."""
    hours = re.sub(r"[\u2010-\u2015]", "-", re.sub(r"[^\S ]", " ", hours))
    if odd := re.search(r"\bSH\b|\bPH *[+-]\d|sunrise|sunset|dawn|dusk|\d\+|unknown", hours):
        raise ValueError(
            f"{odd[0]!r} does not say exactly when it is open; give days and times, as in {_EXAMPLE}"
        )
    try:
        _parsed(hours, on_holiday=True), _parsed(hours, on_holiday=False)
    except ParserError as error:
        column = re.search(r"--> \d+:(\d+)", str(error))
        where = f" near {hours[max(0, int(column[1]) - 1) :][:12]!r}" if column else ""
        raise ValueError(f"cannot be read{where}; write it like {_EXAMPLE}") from None
    return hours


def midnight_ms(day: int, zone: ZoneInfo) -> int:
    """`day` is a date's ordinal."""
    return round(datetime.combine(date.fromordinal(day), time(), zone).timestamp() * 1000)


@lru_cache(100_000)
def open_spans(hours: str, zone: ZoneInfo, region: str | None, day: int) -> tuple[Span, ...]:
    """When it is open on one local day."""
    begin = datetime.combine(date.fromordinal(day), time())
    parsed = _parsed(hours, region is not None and begin.date() in holidays_of(region))
    spans = (
        (
            round(start.replace(tzinfo=zone).timestamp() * 1000),
            round(end.replace(tzinfo=zone).timestamp() * 1000),
        )
        for start, end, state, _ in parsed.intervals(begin, begin + timedelta(days=1))
        if state == State.OPEN
    )
    return tuple((start, end) for start, end in spans if end > start)
