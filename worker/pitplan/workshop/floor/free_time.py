"""What is left of one bay's or one mechanic's day, once visits have taken their time."""

from functools import lru_cache
from typing import NamedTuple

from pitplan.catalogue.opening import Span
from pitplan.exchange.model import LAST_MS
from pitplan.exchange.spans import without


class Gap(NamedTuple):
    """A span in which a bay is open and free.

    `taken_ms` is when another visit next has the bay. Work may run past `end_ms`, over a break, until then.
    """

    start_ms: int
    end_ms: int
    taken_ms: int


class FreeTime(NamedTuple):
    """The free spans of a day. The three amounts count only working time that is still to come."""

    spans: list[Span]
    gaps: list[Gap]
    total_ms: int
    longest_ms: int  # between two visits
    evening_ms: int  # after the last visit


@lru_cache(1024)  # Placing takes visits off and puts them back, and so meets the same day over and over.
def free_time(working: tuple[Span, ...], taken: tuple[Span, ...], now_ms: int) -> FreeTime:
    """Return the working time that is not taken."""
    spans = without(working, taken)
    gaps = []
    by_next_visit_ms = {LAST_MS: 0}
    for start_ms, end_ms in spans:
        taken_ms = min([later_ms for later_ms, _ in taken if later_ms >= end_ms], default=LAST_MS)
        gaps.append(Gap(start_ms, end_ms, taken_ms))
        if end_ms > now_ms:
            by_next_visit_ms[taken_ms] = by_next_visit_ms.get(taken_ms, 0) + end_ms - max(start_ms, now_ms)
    return FreeTime(
        spans=spans,
        gaps=gaps,
        total_ms=sum(by_next_visit_ms.values()),
        longest_ms=max(by_next_visit_ms.values()),
        evening_ms=by_next_visit_ms[LAST_MS],
    )
