"""When each bay works: the regular hours, with closures and extra shifts laid over them."""

from collections.abc import Iterator
from datetime import datetime
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

from pitplan.messages.catalogue import WorkshopSpec
from pitplan.messages.opening import Span, midnight_ms, open_spans
from pitplan.messages.values import HOUR_MS, MINUTE_MS

LONGEST_SHUT_DAYS = 400  # beyond this, it is taken never to open again
LONGEST_BREAK_MS = 8 * HOUR_MS


class Change(NamedTuple):
    """In this span, this many bays work."""

    start_ms: int
    end_ms: int
    bays: int


class Hours:
    """Where changes overlap, the later in `changes` holds."""

    def __init__(self, spec: WorkshopSpec, changes: tuple[Change, ...] = ()) -> None:
        self.spec, self.changes = spec, changes
        self.most_bays = max([spec.bays, *(change.bays for change in changes)])
        self.midnight_ms = lru_cache(4096)(lambda day: midnight_ms(day, spec.zone))
        self.shifts = lru_cache(4096)(self._shifts)
        self.spans = lru_cache(16_384)(self._spans)
        self._first_start_on = lru_cache(16_384)(self.first_start)
        self.end_of = lru_cache(16_384)(self._end_of)

    def day_of(self, at_ms: float) -> int:
        return datetime.fromtimestamp(at_ms / 1000, self.spec.zone).toordinal()

    def local(self, at_ms: float) -> datetime:
        return datetime.fromtimestamp(at_ms / 1000, self.spec.zone)

    def promised_from_ms(self, start_ms: int) -> int:
        """When a visit comes within the notice: at its own time of day, so many days before."""
        day = self.day_of(start_ms)
        return start_ms - self.midnight_ms(day) + self.midnight_ms(day - self.spec.notice_days)

    def _shifts(self, day: int) -> tuple[Change, ...]:
        """The day's stretches in which some bays work."""
        spec, begin_ms, end_ms = self.spec, self.midnight_ms(day), self.midnight_ms(day + 1)
        layers = [Change(*span, spec.bays) for span in open_spans(spec.hours, spec.zone, spec.holidays, day)]
        layers += [each for each in self.changes if each.start_ms < end_ms and each.end_ms > begin_ms]
        cuts = sorted({min(end_ms, max(begin_ms, at_ms)) for layer in layers for at_ms in layer[:2]})
        stretches = (
            Change(
                a, b, next((each.bays for each in reversed(layers) if each.start_ms <= a < each.end_ms), 0)
            )
            for a, b in pairwise(cuts)
        )
        return tuple(each for each in stretches if each.bays)

    def _spans(self, day: int, bay: int = 1) -> tuple[Span, ...]:
        """When one bay works that day. Bay 1 works whenever any does."""
        spans: list[Span] = []
        for start_ms, end_ms, bays in self.shifts(day):
            if bays >= bay:
                spans.append((spans.pop()[0] if spans and spans[-1][1] == start_ms else start_ms, end_ms))
        return tuple(spans)

    def capacity_ms(self, day: int) -> int:
        return sum((end_ms - start_ms) * bays for start_ms, end_ms, bays in self.shifts(day))

    def spans_from(self, at_ms: int, bay: int = 1, days: int = LONGEST_SHUT_DAYS) -> Iterator[Span]:
        first = self.day_of(at_ms)
        for day in range(first, first + days):
            yield from ((max(a, at_ms), b) for a, b in self.spans(day, bay) if b > at_ms)

    def is_open(self, at_ms: int, bay: int = 1) -> bool:
        return any(a <= at_ms < b for a, b in self.spans(self.day_of(at_ms), bay))

    def _end_of(self, start_ms: int, work_ms: int, bay: int = 1) -> tuple[int, int] | None:
        """When work that starts then ends, and the nights for which it is left. None if it never ends."""
        nights, edge_ms = 0, start_ms
        for a, b in self.spans_from(start_ms, bay):
            if a > edge_ms:
                nights += self._nights(edge_ms, a)
            if work_ms <= b - a:
                return a + work_ms, nights
            work_ms, edge_ms = work_ms - (b - a), b
        return None

    def _nights(self, shut_ms: int, opens_ms: int) -> int:
        """For a night shift, the day between two counts as one."""
        return max(
            self.day_of(opens_ms) - self.day_of(shut_ms - 1), int(opens_ms - shut_ms > LONGEST_BREAK_MS)
        )

    def room_ms(self, start_ms: int, until_ms: int) -> int:
        """The work that can be done from then, with no night in between."""
        room_ms, edge_ms = 0, start_ms
        for a, b in self.spans_from(start_ms, days=3):
            if a >= until_ms or (a > edge_ms and room_ms and self._nights(edge_ms, a)):
                break
            room_ms, edge_ms = room_ms + min(b, until_ms) - a, b
        return room_ms

    @cached_property
    def longest_day_ms(self) -> int:
        """Work up to this long fits in a regular day, and so is never left overnight."""
        regular = Hours(self.spec) if self.changes else self
        first = datetime(2026, 1, 5, tzinfo=self.spec.zone).toordinal()
        days = [first + 91 * season + n for season in range(4) for n in range(7)]
        rooms = (regular.room_ms(a, a + 10**10) for day in days for a, _ in regular.spans(day))
        return max(rooms, default=0)

    def fits(self, start_ms: int, work_ms: int, bay: int = 1) -> tuple[int, int] | None:
        """As `end_of`, if work may start then."""
        if not self.is_open(start_ms, bay) or (found := self.end_of(start_ms, work_ms, bay)) is None:
            return None
        return None if found[1] and work_ms <= self.longest_day_ms else found

    def first_start(self, from_ms: int, work_ms: int, days: int = LONGEST_SHUT_DAYS) -> int | None:
        from_ms = -(-from_ms // MINUTE_MS) * MINUTE_MS
        return next((a for a, _ in self.spans_from(from_ms, days=days) if self.fits(a, work_ms)), None)

    def last_start(self, from_ms: int, by_ms: int, work_ms: int) -> int | None:
        """The first start on the last day that has one between the two."""
        last = self.day_of(by_ms)
        for day in range(last, max(self.day_of(from_ms), last - LONGEST_SHUT_DAYS) - 1, -1):
            found = self._first_start_on(max(from_ms, self.midnight_ms(day)), work_ms, 1)
            if found is not None and found <= by_ms:
                return found
        return None


_known: dict[tuple[int, tuple[Change, ...]], Hours] = {}


def hours_of(spec: WorkshopSpec, changes: tuple[Change, ...] = ()) -> Hours:
    """Shared, since all of a workshop's vehicles ask about the same days."""
    if (hours := _known.get(key := (spec.fingerprint, changes))) is None or hours.spec != spec:
        if len(_known) > 500:
            _known.clear()
        hours = _known[key] = Hours(spec, changes)
    return hours
