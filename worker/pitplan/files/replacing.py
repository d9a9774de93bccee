"""Make a file of stops the whole truth for its vehicles and its span of dates: `send --replace`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

from pitplan.files.items import Item, Note
from pitplan.files.stored_stops import StoredStops
from pitplan.files.text import FileError
from pitplan.messages.events import OpportunityEvent
from pitplan.messages.values import start_of, to_ms
from pitplan.vehicle.history.facts import DatedOpportunity

ONLY_FOR_STOPS = "--replace is only for stops (the topic opportunity)"
VEHICLES_NAMED = 20

_Listed = tuple[str, OpportunityEvent]  # with its place in the file


class Replacer:
    """Passes a file's stops on, and adds a cancellation for each stored one that the file no longer lists."""

    def __init__(self, stored: StoredStops, zone: tzinfo, note: Note) -> None:
        self._stored = stored
        self._zone = zone
        self._note = note
        self._summary = "The file has no stop with a date, so --replace cancels nothing."
        # A calendar's past events are not sent. The dates up to this one were its own all the same.
        self.past_until: datetime | None = None

    def summary(self) -> str:
        """Say what is cancelled, once the items have been read."""
        return self._summary

    def replace(self, items: Iterable[Item]) -> Iterator[Item]:
        """Yield the items, and then the cancellations. Raise FileError at an event of another topic."""
        listed: list[_Listed] = []
        for place, item in items:
            if isinstance(item, ValueError):
                yield place, item
            elif isinstance(item, OpportunityEvent):
                listed.append((place, item))
            else:
                raise FileError(f"{place}: {ONLY_FOR_STOPS}, and this is {item.topic}; send it without")
        yield from self._overriding(listed)
        yield from self._cancellations([stop for _, stop in listed])

    def _overriding(self, listed: list[_Listed]) -> Iterator[Item]:
        """Yield the file's last word on each stop, so that it wins over an earlier edit or cancellation."""
        for place, stop in self._last_words(listed):
            held = self._stored.held(stop)
            if held and (held.booked or held.laid_up) and _is_plain_stop(stop) and not stop.cancelled:
                self._note(
                    f"{place}: {stop.opportunity_id!r} is now a booking or a lay-up, so it stays as it is. "
                    "To change it, send it without --replace."
                )
            else:
                yield place, self._stored.overriding(stop)

    def _last_words(self, listed: list[_Listed]) -> list[_Listed]:
        """Keep, of the file's events for one stop, the one that counts by the rules of corrections."""
        by_id: dict[tuple[str, str], list[_Listed]] = defaultdict(list)
        for place, stop in listed:
            by_id[self._key(stop)].append((place, stop))
        return [_last_word(versions) for versions in by_id.values()]

    def _cancellations(self, stops: list[OpportunityEvent]) -> Iterator[Item]:
        span = self._span_of(stops)
        if span is None:
            return
        if self._stored.is_empty:
            self._summary = "No stored vehicle was found, so --replace cancels 0 stop(s)."
            return
        at = max(stop.at for stop in stops)
        listed = {self._key(stop) for stop in stops}
        vehicles = sorted({vehicle_id for vehicle_id, _ in listed})
        cancelled = 0
        for vehicle_id in vehicles:
            for held in self._stored.in_force(vehicle_id):
                if (vehicle_id, held.id) not in listed and self._is_replaced(held, span):
                    cancelled += 1
                    yield "--replace", self._stored.cancellation(vehicle_id, held, at)
        self._note_vehicles_left_out(set(vehicles), span)
        self._summary = (
            f"--replace cancels {cancelled:,} stop(s) that the file no longer lists, "
            f"of {len(vehicles):,} vehicle(s) from {span.first:%Y-%m-%d} to {span.last:%Y-%m-%d}."
        )

    def _note_vehicles_left_out(self, in_the_file: set[str], span: "_Span") -> None:
        """Name the vehicles that keep stops in the span only because the file does not mention them."""
        fleet = self._stored.fleet
        owners = {fleet.owner_of(vehicle_id) for vehicle_id in fleet.names}
        left_out = []
        for vehicle_id in sorted(owners - in_the_file):
            if any(self._is_replaced(held, span) for held in self._stored.in_force(vehicle_id)):
                left_out.append(vehicle_id)
        if not left_out:
            return
        names = ", ".join(map(repr, left_out[:VEHICLES_NAMED]))
        if len(left_out) > VEHICLES_NAMED:
            names += f" and {len(left_out) - VEHICLES_NAMED:,} more"
        self._note(
            f"{len(left_out):,} vehicle(s) are not in the file, and so keep their stops on its days: "
            f"{names}. To clear a vehicle's, keep one of its stops in the file and mark that as cancelled: "
            "`cancelled` is true in a sheet, or STATUS:CANCELLED in a calendar."
        )

    def _span_of(self, stops: list[OpportunityEvent]) -> "_Span | None":
        """Return the days on which the stops start. A last night does not bring in the day after it."""
        starts = [stop.start for stop in stops if stop.start and _is_plain_stop(stop)]
        if not starts:
            return None
        if self.past_until:
            starts.append(self.past_until)
        first_day = min(starts).astimezone(self._zone).date()
        last_day = max(starts).astimezone(self._zone).date()
        return _Span(first=start_of(first_day, self._zone), last=start_of(last_day, self._zone))

    def _is_replaced(self, held: DatedOpportunity, span: "_Span") -> bool:
        was_left_out = self.past_until is not None and held.end_ms <= to_ms(self.past_until)
        return _is_plain_stop(held) and span.holds(held.start_ms) and not was_left_out

    def _key(self, stop: OpportunityEvent) -> tuple[str, str]:
        return self._stored.fleet.owner_of(stop.vehicle_id), stop.opportunity_id


class _Span(NamedTuple):
    """Holds the local midnights that begin the first day and the last."""

    first: datetime
    last: datetime

    def holds(self, at_ms: int) -> bool:
        return to_ms(self.first) <= at_ms < to_ms(self.last + timedelta(days=1))


def _is_plain_stop(stop: OpportunityEvent | DatedOpportunity) -> bool:
    return not (stop.booked or stop.laid_up or stop.unavailable)


def _last_word(versions: list[_Listed]) -> _Listed:
    """Return the highest version of a stop, or a cancellation with no version that is no earlier."""
    place, winner = max(versions, key=lambda listed: (listed[1].version or 0, listed[1].at))
    for other_place, other in versions:
        cancels_it = other.version is None or other.version == (winner.version or 0)
        if other.cancelled and cancels_it and other.at >= winner.at:
            return other_place, other
    return place, winner
