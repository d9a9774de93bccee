"""When some opening hours are open, in a time zone and with public holidays."""

from collections.abc import Mapping
from datetime import UTC, date, datetime, time, timedelta
from difflib import get_close_matches
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from opening_hours import State

from pitplan.messages.opening_hours import parsed_hours, with_holidays

Span = tuple[int, int]  # start and end, in Unix milliseconds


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
    for start, end, state, _ in parsed_hours(with_holidays(hours, holidays)).intervals(
        midnight, next_midnight
    ):
        if state != State.OPEN:
            continue
        start_ms = round(start.replace(tzinfo=zone).timestamp() * 1000)
        end_ms = round(end.replace(tzinfo=zone).timestamp() * 1000)
        if end_ms > start_ms:  # A change of the clocks can leave nothing of it.
            spans.append((start_ms, end_ms))
    return tuple(spans)
