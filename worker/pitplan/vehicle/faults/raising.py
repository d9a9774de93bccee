"""Says whether, and when, the codes of one rule raised its work between two of its records."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, time
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pitplan.messages.values import from_ms, to_ms
from pitplan.vehicle.history.runs import Times


class Signal(NamedTuple):
    """When one code was seen with one lamp, and when it was reported off."""

    on: Times
    off: Times

    def active_since_ms(self, at_ms: float, after_ms: float) -> float:
        """Return since when it had been active at some time, or inf if it was not. Off wins a tie."""
        from_ms = max(after_ms, self.off.last_by(at_ms))
        if self.on.last_by(at_ms) <= from_ms:
            return inf
        return self.on.first_after(from_ms)


class Span(NamedTuple):
    """The time from just after one record of a rule's work to the next. Either end may be infinite."""

    after_ms: float
    until_ms: float


def first_raised_ms(signals: Sequence[Signal], days: int, span: Span, zone: ZoneInfo) -> float:
    """Return the first sighting on the day that made it so many days with one, or inf if none has."""
    if days == 1:
        first_ms = min(signal.on.first_after(span.after_ms) for signal in signals)
        return first_ms if first_ms <= span.until_ms else inf
    seen = sorted({day for signal in signals for day in _days_seen(signal.on, span, zone)})
    if len(seen) < days:
        return inf
    midnight_ms = to_ms(datetime.combine(date.fromordinal(seen[days - 1]), time(), zone))
    return min(signal.on.first_after(max(span.after_ms, midnight_ms - 1)) for signal in signals)


def active_since_ms(signals: Sequence[Signal], span: Span) -> float:
    """Return since when one code or another has been active at the span's end, or inf if none is."""
    since_ms = min(signal.active_since_ms(span.until_ms, span.after_ms) for signal in signals)
    while since_ms < inf:
        # A code that has cleared since may have been the one that began it.
        earlier_ms = min(signal.active_since_ms(since_ms, span.after_ms) for signal in signals)
        if earlier_ms >= since_ms:
            break
        since_ms = earlier_ms
    return since_ms


def _days_seen(times: Times, span: Span, zone: ZoneInfo) -> Iterator[int]:
    for run in times.runs:
        first_ms = max(run.first_ms, span.after_ms + 1)
        last_ms = min(run.last_ms, span.until_ms)
        if first_ms <= last_ms:
            yield from range(_day_of(first_ms, zone), _day_of(last_ms, zone) + 1)


def _day_of(at_ms: float, zone: ZoneInfo) -> int:
    return from_ms(at_ms).astimezone(zone).toordinal()
