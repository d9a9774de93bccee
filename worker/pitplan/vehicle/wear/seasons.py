"""The dates of a season, year after year."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from itertools import count
from zoneinfo import ZoneInfo

from pitplan.catalogue.opening import Span, midnight_ms


def seasons_around(days: Sequence[str], zone: ZoneInfo, at_ms: float) -> Iterator[Span]:
    """Yield each season's first and last second without end, from the year before that of `at_ms`.

    `days` are its first and last day, as MM-DD.
    """
    first_day, last_day = days
    spans_new_year = last_day < first_day
    for year in count(datetime.fromtimestamp(at_ms / 1000, zone).year - 1):
        last_year = year + 1 if spans_new_year else year
        opens_ms = midnight_ms(_ordinal(year, first_day), zone)
        closes_ms = midnight_ms(_ordinal(last_year, last_day) + 1, zone) - 1000
        yield opens_ms, closes_ms


def season_closing_after(days: Sequence[str], zone: ZoneInfo, at_ms: float) -> Span:
    """Return the season that a moment falls in, or else the next."""
    return next((opens, closes) for opens, closes in seasons_around(days, zone, at_ms) if closes > at_ms)


def _ordinal(year: int, month_and_day: str) -> int:
    """Return the ordinal of a day such as "10-15". "02-29" is the last day of February in any year."""
    if month_and_day == "02-29":
        return date(year, 3, 1).toordinal() - 1
    return date.fromisoformat(f"{year}-{month_and_day}").toordinal()
