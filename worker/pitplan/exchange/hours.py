"""When each bay and mechanic works: the regular hours, with the announced changes laid over them.

Times are Unix milliseconds, and a `day` is the ordinal of a date in the workshop's time zone. For pages and
reports a day runs from midnight. For planning it is a shift, so a night's work belongs to its evening's date.
"""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from functools import cached_property, lru_cache

from pitplan.catalogue import WorkshopSpec
from pitplan.catalogue.opening import Span, midnight_ms, open_spans
from pitplan.exchange.model import LAST_MS, Change
from pitplan.exchange.spans import common, length, union, without
from pitplan.messages.values import HOUR_MS, MINUTE_MS, to_ms

LONGEST_SHUT_DAYS = 400  # A workshop that is shut for longer is taken never to open again.
LONGEST_BREAK_MS = 8 * HOUR_MS  # A longer pause in the work counts as a night.
_MOST_SHARED = 50

Resource = int | str  # a bay's number, or a mechanic's name
ANY_BAY = 0


class Hours:
    """Answers questions about a workshop's working time. Get one from `hours_of` or `shifts_of`.

    Where changes overlap, the later in `changes` holds. But a count of bays never opens a bay that
    has been shut by its number.
    """

    def __init__(self, spec: WorkshopSpec, changes: tuple[Change, ...] = (), by_shift: bool = False) -> None:
        self.spec = spec
        self.changes = changes
        self.by_shift = by_shift
        self._day_begins_at = self._end_of_night_shift() if by_shift else time()
        most_bays = max([len(spec.bay_list), *(change.bays or 0 for change in changes)])
        self.bays = range(1, most_bays + 1)
        # Placing asks the same questions over and over. Each cache is the object's own, and goes with it.
        self.begins_ms = lru_cache(4096)(self._begins_ms)
        self.day_of = lru_cache(65_536)(self._day_of)
        self.changes_on = lru_cache(4096)(self._changes_on)
        self.spans = lru_cache(65_536)(self._spans)
        self.shuts_after = lru_cache(4096)(self._shuts_after)
        self.end_of = lru_cache(16_384)(self._end_of)
        self.fits = lru_cache(16_384)(self._fits)
        self.first_start = lru_cache(16_384)(self._first_start)
        self.room_ms = lru_cache(16_384)(self._room_ms)
        self.open_days = lru_cache(4096)(self._open_days)
        self.out_of_stock = lru_cache(1024)(self._out_of_stock)

    def without_changes(self) -> "Hours":
        """Return the regular hours alone."""
        return hours_of(self.spec, (), self.by_shift)

    # Days

    def _end_of_night_shift(self) -> time:
        """Return the time of day at which a planning day begins: when the latest night shift ends.

        That is midnight if no regular shift crosses midnight, or if the workshop works round the clock.
        """
        spec = self.spec
        latest = time()
        for day in self.usual_days:
            evening = open_spans(spec.hours, spec.zone, spec.holidays, day)[-1:]
            morning = open_spans(spec.hours, spec.zone, spec.holidays, day + 1)[:1]
            if evening and morning and evening[0][1] == morning[0][0]:
                ends_ms = morning[0][1]
                if ends_ms >= midnight_ms(day + 2, spec.zone):  # It works round the clock.
                    return time()
                latest = max(latest, self.local(ends_ms).time())
        return latest

    def _begins_ms(self, day: int) -> int:
        """Return when the day begins."""
        return to_ms(datetime.combine(date.fromordinal(day), self._day_begins_at, self.spec.zone))

    def _day_of(self, at_ms: float) -> int:
        """Return the day that a moment falls in."""
        day = self.local(at_ms).toordinal()
        return day if at_ms >= self.begins_ms(day) else day - 1

    def days_of(self, start_ms: int, end_ms: int) -> range:
        """Return the days that a span touches."""
        last_ms = max(start_ms, end_ms - 1)
        return range(self.day_of(start_ms), self.day_of(last_ms) + 1)

    def local(self, at_ms: float) -> datetime:
        """Return a moment as the workshop's clock shows it."""
        return datetime.fromtimestamp(at_ms / 1000, self.spec.zone)

    def promised_from_ms(self, start_ms: int) -> int:
        """Return when a visit comes within the notice: at its own time of day, so many days before."""
        # This goes by the clock on the wall, which a change to summer time does not shift.
        return to_ms(self.local(start_ms) - timedelta(days=self.spec.notice_days))

    # Bays, mechanics and parts

    def has(self, resource: Resource) -> Sequence[str]:
        """Return a mechanic's skills, or a bay's equipment. An extra bay has none."""
        if isinstance(resource, str):
            return self.spec.mechanics[resource].skills
        if not self._is_regular(resource):
            return ()
        return self.spec.bay_list[resource - 1].has

    def _is_regular(self, bay: int) -> bool:
        return bay <= len(self.spec.bay_list)

    @cached_property
    def alike(self) -> dict[int, int]:
        """For each bay, the first bay that has the same hours on every day."""
        first_by_treatment: dict[tuple[object, ...], int] = {}
        alike = {}
        for bay in self.bays:
            treatment: list[object] = [self._is_regular(bay)]
            for change in self.changes:
                is_counted = change.bays is not None and bay <= change.bays
                treatment.append((change.bay == bay, is_counted))
            alike[bay] = first_by_treatment.setdefault(tuple(treatment), bay)
        return alike

    def _out_of_stock(self, part: str) -> list[Span]:
        """Return when a part is not to be had."""
        spans: list[Span] = []
        for change in self.changes:
            if change.part == part:
                spans = _switched(spans, [(change.start_ms, change.end_ms)], on=not change.available)
        return spans

    def no_room_at(self, garage: str) -> list[Span]:
        """Return when a garage has said that it has no room for this workshop."""
        spans: list[Span] = []
        for change in self.changes:
            if change.garage and self.spec.garage_called(change.garage) == garage:
                spans = _switched(spans, [(change.start_ms, change.end_ms)], on=not change.available)
        return spans

    # One day's working time

    def regular(self, hours: str | None, day: int) -> tuple[Span, ...]:
        """Return one day of some opening hours, without changes. With None, they are the workshop's."""
        spec = self.spec
        spans = open_spans(hours or spec.hours, spec.zone, spec.holidays, day)
        if self._day_begins_at == time():
            return spans
        spans += open_spans(hours or spec.hours, spec.zone, spec.holidays, day + 1)
        return tuple(common(union(spans), [(self.begins_ms(day), self.begins_ms(day + 1))]))

    def _changes_on(self, day: int) -> list[tuple[Change, list[Span]]]:
        """Return the changes that touch a day, each with its part of that day."""
        whole_day = [(self.begins_ms(day), self.begins_ms(day + 1))]
        found = []
        for change in self.changes:
            part_of_day = common([(change.start_ms, change.end_ms)], whole_day)
            if part_of_day:
                found.append((change, part_of_day))
        return found

    def _spans(self, day: int, resource: Resource = ANY_BAY) -> list[Span]:
        """Return when a bay or a mechanic works on a day."""
        if isinstance(resource, str):
            return self._mechanics_spans(day, resource)
        if resource != ANY_BAY:
            return self._bays_spans(day, resource)
        if not self.spec.bays:
            return self._garages_spans(day)
        if not self.changes_on(day):
            return self.spans(day, 1)
        return union(span for bay in self.bays for span in self.spans(day, bay))

    def _garages_spans(self, day: int) -> list[Span]:
        """Return when any garage is open. For a site with no bays, that is when work can be done."""
        spans: list[Span] = []
        for garage in self.spec.garage_specs.values():
            for near_day in (day - 1, day, day + 1):  # It may be in another time zone.
                spans += open_spans(garage.hours, garage.zone, garage.holidays, near_day)
        return common(union(spans), [(self.begins_ms(day), self.begins_ms(day + 1))])

    def _mechanics_spans(self, day: int, mechanic: str) -> list[Span]:
        spans = union(self.regular(self.spec.mechanics[mechanic].hours, day))
        for change, part_of_day in self.changes_on(day):
            if change.mechanic == mechanic:
                spans = _switched(spans, part_of_day, on=change.available)
        # A mechanic works only while some bay does.
        return common(spans, self.spans(day))

    def _bays_spans(self, day: int, bay: int) -> list[Span]:
        spans: list[Span] = []
        if self._is_regular(bay):
            spans = union(self.regular(None, day))
        shut_by_number: list[Span] = []
        for change, part_of_day in self.changes_on(day):
            if change.bays is not None:
                spans = _switched(spans, part_of_day, on=bay <= change.bays)
            elif change.bay == bay:
                shut_by_number = _switched(shut_by_number, part_of_day, on=not change.available)
                if change.available:
                    spans = union([*spans, *part_of_day])
        return without(spans, shut_by_number)

    def capacity_ms(self, day: int) -> int:
        """Return the working time of all the bays on a day."""
        return sum(length(self.spans(day, bay)) for bay in self.bays)

    def labour_ms(self, day: int) -> int:
        """Return the working time of all the mechanics on a day."""
        return sum(length(self.spans(day, name)) for name in self.spec.mechanics)

    def is_open(self, at_ms: int, bay: int = ANY_BAY) -> bool:
        """Say whether a bay works at a moment."""
        return any(start <= at_ms < end for start, end in self.spans(self.day_of(at_ms), bay))

    def _shuts_after(self, day: int) -> bool:
        """Say whether work stops at a day's end, and does not go straight on into the next."""
        return not self.is_open(self.begins_ms(day + 1))

    # Working time over several days

    def _open_days(self, first: int, last: int) -> int:
        """Count the days from `first` to `last` on which the workshop opens."""
        return sum(1 for day in range(first, last + 1) if self.spans(day))

    def spans_from(
        self, at_ms: int, resource: Resource = ANY_BAY, days: int = LONGEST_SHUT_DAYS
    ) -> Iterator[Span]:
        """Yield the working time from a moment on, for so many days."""
        first = self.day_of(at_ms)
        for day in range(first, first + days):
            for start, end in self.spans(day, resource):
                if end > at_ms:
                    yield max(start, at_ms), end

    def open_ms(self, start_ms: int, end_ms: int, resource: Resource = ANY_BAY) -> int:
        """Return how long a bay or a mechanic works between two moments."""
        if start_ms >= end_ms:
            return 0
        total_ms = 0
        for day in self.days_of(start_ms, end_ms):
            total_ms += length(common(self.spans(day, resource), [(start_ms, end_ms)]))
        return total_ms

    def nights(self, stops_ms: int, goes_on_ms: int) -> int:
        """Count the nights in a pause of the work.

        A pause of over `LONGEST_BREAK_MS` counts as at least one.
        """
        if goes_on_ms <= stops_ms:
            return 0
        midnights = self.day_of(goes_on_ms) - self.day_of(stops_ms - 1)
        if midnights == 0 and goes_on_ms - stops_ms > LONGEST_BREAK_MS:
            return 1
        return midnights

    # Fitting work in

    def _end_of(self, start_ms: int, work_ms: int, bay: int = ANY_BAY) -> tuple[int, int] | None:
        """Return when work that starts then ends, and the nights for which it is left.

        Return None if the bay never works for long enough.
        """
        nights = 0
        stopped_ms = start_ms
        left_ms = work_ms
        for start, end in self.spans_from(start_ms, bay):
            nights += self.nights(stopped_ms, start)
            if left_ms <= end - start:
                return start + left_ms, nights
            left_ms -= end - start
            stopped_ms = end
        return None

    def _room_ms(self, start_ms: int, until_ms: int) -> int:
        """Return how much work can be done between two moments, with no night in between."""
        room_ms = 0
        stopped_ms = start_ms
        for start, end in self.spans_from(start_ms, days=3):
            is_after_a_night = room_ms > 0 and self.nights(stopped_ms, start) > 0
            if start >= until_ms or is_after_a_night:
                break
            room_ms += min(end, until_ms) - start
            stopped_ms = end
        return room_ms

    @cached_property
    def usual_days(self) -> list[int]:
        """A week of each season, by which to judge what a regular day can hold."""
        first_monday = date(2026, 1, 12).toordinal()
        days: list[int] = []
        for season in range(4):
            monday = first_monday + 91 * season
            days.extend(range(monday, monday + 7))
        return days

    @cached_property
    def longest_day_ms(self) -> int:
        """The longest work that fits in a regular day."""
        regular = self.without_changes()
        longest_ms = 0
        for day in self.usual_days:
            for start, _ in regular.spans(day):
                longest_ms = max(longest_ms, regular.room_ms(start, LAST_MS))
        return longest_ms

    def _fits(self, start_ms: int, work_ms: int) -> tuple[int, int] | None:
        """Return the end and the nights of work that starts then, or None if it may not start then.

        It may not if the workshop is shut, or if work short enough for one day would be left overnight.
        """
        if not self.is_open(start_ms):
            return None
        found = self.end_of(start_ms, work_ms)
        if found is None:
            return None
        _, nights = found
        if nights and work_ms <= self.longest_day_ms:
            return None
        return found

    def _first_start(self, from_ms: int, work_ms: int, days: int = LONGEST_SHUT_DAYS) -> int | None:
        """Return the first whole minute from then at which the work may start, within so many days."""
        for start, _ in self.spans_from(rounded_up(from_ms, MINUTE_MS), days=days):
            if self.fits(start, work_ms):
                return start
        return None

    def last_start(self, from_ms: int, by_ms: int, work_ms: int) -> int | None:
        """Return the earliest start on the last day on which the work can start between two moments."""
        last = self.day_of(by_ms)
        first = max(self.day_of(from_ms), last - LONGEST_SHUT_DAYS)
        for day in reversed(range(first, last + 1)):
            start_ms = self.first_start(max(from_ms, self.begins_ms(day)), work_ms, 1)
            if start_ms is not None and start_ms <= by_ms:
                return start_ms
        return None


def rounded_up(at_ms: int, step_ms: int) -> int:
    """Return the first multiple of `step_ms` that is not before `at_ms`."""
    return at_ms + (-at_ms) % step_ms


def _switched(spans: list[Span], part: list[Span], on: bool) -> list[Span]:
    """Return the spans with `part` added, or taken out."""
    if on:
        return union([*spans, *part])
    return without(spans, part)


_shared: dict[tuple[int, tuple[Change, ...], bool], Hours] = {}


def hours_of(spec: WorkshopSpec, changes: tuple[Change, ...] = (), by_shift: bool = False) -> Hours:
    """Return a workshop's hours. They are shared, since all of its vehicles ask about the same days."""
    key = (spec.fingerprint, changes, by_shift)
    hours = _shared.get(key)
    if hours is not None and (hours.spec is spec or hours.spec == spec):
        return hours
    if len(_shared) > _MOST_SHARED:
        _shared.clear()
    hours = Hours(spec, changes, by_shift)
    _shared[key] = hours
    return hours


def shifts_of(spec: WorkshopSpec, changes: tuple[Change, ...] = ()) -> Hours:
    """Return a workshop's hours for planning, in which a night shift is one day."""
    return hours_of(spec, changes, by_shift=True)
