"""The hours in which a vehicle stands idle anyway, so that being off the road costs nothing.

`stands` is their text, in the notation of opening hours. It is read in the workshop's time zone.
"""

from functools import lru_cache

from pitplan.catalogue.opening import Span
from pitplan.exchange.hours import Hours
from pitplan.exchange.spans import common, length

_MOST_DAYS = 31  # of a long visit that are looked at


def idle_on(hours: Hours, stands: str, day: int) -> tuple[Span, ...]:
    """Return when the vehicle is idle on a day."""
    return hours.regular(stands, day) if stands else ()


def idle_ms(hours: Hours, stands: str, start_ms: int, end_ms: int) -> int:
    """Return how much of a span the vehicle would have been idle anyway."""
    if not stands:
        return 0
    days = hours.days_of(start_ms, end_ms)[:_MOST_DAYS]
    return sum(length(common(idle_on(hours, stands, day), [(start_ms, end_ms)])) for day in days)


@lru_cache(16_384)
def idle_while_open_ms(hours: Hours, stands: str, day: int) -> int:
    """Return for how long the vehicle is idle on a day while its workshop is open."""
    return length(common(idle_on(hours, stands, day), hours.spans(day)))


def downtime_ms(hours: Hours, stands: str, start_ms: int, end_ms: int) -> int:
    """Return how much of a span the vehicle would have been at work."""
    return end_ms - start_ms - idle_ms(hours, stands, start_ms, end_ms)


def starts_to_try_ms(hours: Hours, stands: str, day: int, length_ms: int) -> list[int]:
    """Return the starts on a day at which a visit would begin or end with one of the idle spells."""
    starts_ms = []
    for idle_from_ms, idle_until_ms in idle_on(hours, stands, day):
        starts_ms += [idle_from_ms, idle_until_ms - length_ms]
    return starts_ms
