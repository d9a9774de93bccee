"""When each bay and mechanic works: the regular hours, with the announced changes laid over them."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from functools import cached_property, lru_cache

from pitplan.catalogue import WorkshopSpec
from pitplan.catalogue.opening import Span, midnight_ms, open_spans
from pitplan.exchange.model import Change
from pitplan.exchange.spans import common, length, union, without
from pitplan.messages.values import HOUR_MS, MINUTE_MS

LONGEST_SHUT_DAYS = 400  # beyond this, it is taken never to open again
LONGEST_BREAK_MS = 8 * HOUR_MS
_QUARTER_MS = 15 * MINUTE_MS  # every zone's midnight is on one

Resource = int | str  # a bay's number, or a mechanic's name
ANY_BAY = 0


class Hours:
    """Where changes overlap, the later in `changes` holds. But no count of bays opens one that is shut."""

    def __init__(self, spec: WorkshopSpec, changes: tuple[Change, ...] = ()) -> None:
        self.spec, self.changes = spec, changes
        self.bays = range(1, max([len(spec.bay_list), *(each.bays or 0 for each in changes)]) + 1)
        self.midnight_ms = lru_cache(4096)(lambda day: midnight_ms(day, spec.zone))
        self._day_of = lru_cache(16_384)(lambda quarter: self.local(quarter * _QUARTER_MS).toordinal())
        self.changes_on = lru_cache(4096)(self._changes_on)
        self.spans = lru_cache(65_536)(self._spans)
        self.end_of = lru_cache(16_384)(self._end_of)
        self.fits = lru_cache(16_384)(self._fits)
        self.first_start = lru_cache(16_384)(self._first_start)
        self.room_ms = lru_cache(16_384)(self._room_ms)
        self.open_days = lru_cache(4096)(
            lambda first, last: sum(bool(self.spans(d)) for d in range(first, last + 1))
        )
        self.out_of_stock = lru_cache(1024)(self._out_of_stock)

    def day_of(self, at_ms: float) -> int:
        return self._day_of(at_ms // _QUARTER_MS)

    def days_of(self, start_ms: int, end_ms: int) -> range:
        return range(self.day_of(start_ms), self.day_of(max(start_ms, end_ms - 1)) + 1)

    def local(self, at_ms: float) -> datetime:
        return datetime.fromtimestamp(at_ms / 1000, self.spec.zone)

    def promised_from_ms(self, start_ms: int) -> int:
        """When a visit comes within the notice: at its own time of day, so many days before."""
        day = self.day_of(start_ms)
        return start_ms - self.midnight_ms(day) + self.midnight_ms(day - self.spec.notice_days)

    def has(self, resource: Resource) -> Sequence[str]:
        """A mechanic's skills, or a bay's equipment. An extra bay has none."""
        if isinstance(resource, str):
            return self.spec.mechanics[resource].skills
        return self.spec.bay_list[resource - 1].has if resource <= len(self.spec.bay_list) else ()

    @cached_property
    def of_bays_alone(self) -> "Hours":
        """As if there were always a mechanic."""
        given = self.spec.model_dump(exclude_none=True, exclude={"mechanics"})
        return hours_of(WorkshopSpec.model_validate(given), self.changes)

    @cached_property
    def alike(self) -> dict[int, int]:
        """For each bay, the first that has the same hours on every day."""
        first: dict[object, int] = {}

        def treatment(bay: int) -> object:
            changed = ((each.bay == bay, each.bays is not None and bay <= each.bays) for each in self.changes)
            return bay <= len(self.spec.bay_list), *changed

        return {bay: first.setdefault(treatment(bay), bay) for bay in self.bays}

    def regular(self, hours: str | None, day: int) -> tuple[Span, ...]:
        return open_spans(hours or self.spec.hours, self.spec.zone, self.spec.holidays, day)

    def _changes_on(self, day: int) -> list[tuple[Change, list[Span]]]:
        whole = [(self.midnight_ms(day), self.midnight_ms(day + 1))]
        return [
            (each, span) for each in self.changes if (span := common([(each.start_ms, each.end_ms)], whole))
        ]

    def _spans(self, day: int, resource: Resource = ANY_BAY) -> list[Span]:
        """When it works that day. A mechanic works only while some bay does."""
        changes = self.changes_on(day)
        if isinstance(resource, str):
            spans = union(self.regular(self.spec.mechanics[resource].hours, day))
            for each, span in changes:
                spans = _switched(spans, span, each.available) if each.mechanic == resource else spans
            return common(spans, self.spans(day))
        if resource == ANY_BAY:
            return union(span for bay in (self.bays if changes else [1]) for span in self.spans(day, bay))
        spans, shut = union(self.regular(None, day)) * (resource <= len(self.spec.bay_list)), list[Span]()
        for each, span in changes:
            if each.bays is not None:
                spans = _switched(spans, span, resource <= each.bays)
            elif each.bay == resource:
                spans, shut = (
                    union([*spans, *span * each.available]),
                    _switched(shut, span, not each.available),
                )
        return without(spans, shut)

    def _out_of_stock(self, part: str) -> list[Span]:
        spans: list[Span] = []
        for each in self.changes:
            if each.part == part:
                spans = _switched(spans, [(each.start_ms, each.end_ms)], not each.available)
        return spans

    def capacity_ms(self, day: int) -> int:
        return sum(length(self.spans(day, bay)) for bay in self.bays)

    def labour_ms(self, day: int) -> int:
        return sum(length(self.spans(day, name)) for name in self.spec.mechanics)

    def spans_from(
        self, at_ms: int, resource: Resource = ANY_BAY, days: int = LONGEST_SHUT_DAYS
    ) -> Iterator[Span]:
        first = self.day_of(at_ms)
        for day in range(first, first + days):
            yield from ((max(a, at_ms), b) for a, b in self.spans(day, resource) if b > at_ms)

    def open_ms(self, start_ms: int, end_ms: int, resource: Resource = ANY_BAY) -> int:
        """How long it works between the two."""
        spans = (span for day in self.days_of(start_ms, end_ms) for span in self.spans(day, resource))
        return length(common(spans, [(start_ms, end_ms)])) if start_ms < end_ms else 0

    def is_open(self, at_ms: int, bay: int = ANY_BAY) -> bool:
        return any(a <= at_ms < b for a, b in self.spans(self.day_of(at_ms), bay))

    def _end_of(self, start_ms: int, work_ms: int, bay: int = ANY_BAY) -> tuple[int, int] | None:
        """When work that starts then ends, and the nights for which it is left. None if it never ends."""
        nights, edge_ms = 0, start_ms
        for a, b in self.spans_from(start_ms, bay):
            nights += self.nights(edge_ms, a)
            if work_ms <= b - a:
                return a + work_ms, nights
            work_ms, edge_ms = work_ms - (b - a), b
        return None

    def nights(self, stops_ms: int, goes_on_ms: int) -> int:
        """In a pause of the work. For a night shift, the day between two counts as one."""
        if goes_on_ms <= stops_ms:
            return 0
        days = self.day_of(goes_on_ms) - self.day_of(stops_ms - 1)
        return max(days, int(goes_on_ms - stops_ms > LONGEST_BREAK_MS))

    def _room_ms(self, start_ms: int, until_ms: int) -> int:
        """The work that can be done from then, with no night in between."""
        room_ms, edge_ms = 0, start_ms
        for a, b in self.spans_from(start_ms, days=3):
            if a >= until_ms or (room_ms and self.nights(edge_ms, a)):
                break
            room_ms, edge_ms = room_ms + min(b, until_ms) - a, b
        return room_ms

    @cached_property
    def usual_days(self) -> list[int]:
        """A week of each season, by which to judge what a regular day can hold."""
        first = date(2026, 1, 12).toordinal()
        return [first + 91 * season + n for season in range(4) for n in range(7)]

    @cached_property
    def longest_day_ms(self) -> int:
        """Work up to this long fits in a regular day."""
        regular = hours_of(self.spec)
        rooms = (regular.room_ms(a, a + 10**10) for day in self.usual_days for a, _ in regular.spans(day))
        return max(rooms, default=0)

    def _fits(self, start_ms: int, work_ms: int) -> tuple[int, int] | None:
        """As `end_of`, if work may start then: what fits in a day is never left overnight."""
        if not self.is_open(start_ms) or (found := self.end_of(start_ms, work_ms)) is None:
            return None
        return None if found[1] and work_ms <= self.longest_day_ms else found

    def _first_start(self, from_ms: int, work_ms: int, days: int = LONGEST_SHUT_DAYS) -> int | None:
        from_ms = -(-from_ms // MINUTE_MS) * MINUTE_MS
        return next((a for a, _ in self.spans_from(from_ms, days=days) if self.fits(a, work_ms)), None)

    def last_start(self, from_ms: int, by_ms: int, work_ms: int) -> int | None:
        """The first start on the last day that has one between the two."""
        last = self.day_of(by_ms)
        for day in range(last, max(self.day_of(from_ms), last - LONGEST_SHUT_DAYS) - 1, -1):
            found = self.first_start(max(from_ms, self.midnight_ms(day)), work_ms, 1)
            if found is not None and found <= by_ms:
                return found
        return None


def _switched(spans: list[Span], span: list[Span], on: bool) -> list[Span]:
    return union([*spans, *span]) if on else without(spans, span)


_known: dict[tuple[int, tuple[Change, ...]], Hours] = {}


def hours_of(spec: WorkshopSpec, changes: tuple[Change, ...] = ()) -> Hours:
    """Shared, since all of a workshop's vehicles ask about the same days."""
    hours = _known.get(key := (spec.fingerprint, changes))
    if hours is None or not (hours.spec is spec or hours.spec == spec):
        if len(_known) > 50:
            _known.clear()
        hours = _known[key] = Hours(spec, changes)
    return hours
