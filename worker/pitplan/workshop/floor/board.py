"""Who holds each bay and mechanic, and when they are free."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property

from pitplan.catalogue.opening import Span
from pitplan.exchange.hours import Hours, Resource
from pitplan.exchange.model import LAST_MS, Slot, Visit
from pitplan.exchange.spans import without
from pitplan.messages.values import MINUTE_MS

Moves = dict[str, Slot | None]  # by visit


class Board:
    """A calendar that is being worked on. `visits` stay as they were before, and `slots` change."""

    def __init__(self, hours: Hours, now_ms: int, visits: Mapping[str, Visit]) -> None:
        self.hours, self.now_ms, self.visits, self.today = hours, now_ms, visits, hours.day_of(now_ms)
        self.slots: dict[str, Slot] = {}
        self.pinned: set[str] = set()
        self._on: dict[int, dict[str, Slot]] = defaultdict(dict)
        self._held: dict[int, dict[Resource, list[tuple[int, int, str]]]] = {}  # worked out when asked for
        self._free: dict[tuple[int, Resource], list[Span]] = {}
        self._gaps: dict[tuple[int, Resource], list[tuple[int, int, int]]] = {}

    @cached_property
    def of_vehicle(self) -> dict[str, list[Visit]]:
        found = defaultdict(list)
        for visit in self.visits.values():
            found[visit.vehicle_id].append(visit)
        return found

    @cached_property
    def standing(self) -> list[Visit]:
        """Those whose vehicles are off the road already."""
        return [visit for visit in self.visits.values() if visit.request.stands_since_ms]

    def put(self, key: str, slot: Slot) -> None:
        self.slots[key] = slot
        for day in self.days_of(slot):
            self._on[day][key] = slot
            for resource, a, b in _holds(slot) if day in self._held else ():
                self._held[day][resource].append((a, b, key))
                self._forget(day, resource)

    def take(self, key: str) -> Slot | None:
        if slot := self.slots.pop(key, None):
            for day in self.days_of(slot):
                del self._on[day][key]
                for resource, a, b in _holds(slot) if day in self._held else ():
                    self._held[day][resource].remove((a, b, key))
                    self._forget(day, resource)
        return slot

    def apply(self, moves: Mapping[str, Slot | None]) -> None:
        for key, slot in moves.items():
            if self.slots.get(key) is not slot:
                self.take(key)
                if slot:
                    self.put(key, slot)

    def days_of(self, slot: Slot) -> range:
        return self.hours.days_of(slot.start_ms, slot.end_ms)

    def on(self, day: int) -> Mapping[str, Slot]:
        return self._on[day]

    def movable_on(self, day: int) -> list[str]:
        """Those that start that day and are not pinned, in the order in which they start."""
        begins_ms = self.hours.midnight_ms(day)
        found = [(s.start_ms, s.bay, key) for key, s in self._on[day].items() if key not in self.pinned]
        return [key for start_ms, _, key in sorted(found) if start_ms >= begins_ms]

    def held(self, day: int, resource: Resource) -> list[tuple[int, int, str]]:
        if day not in self._held:
            self._held[day] = defaultdict(list)
            for key, slot in self._on[day].items():
                for each, a, b in _holds(slot):
                    self._held[day][each].append((a, b, key))
        return self._held[day][resource]

    def free(self, day: int, resource: Resource) -> list[Span]:
        if (found := self._free.get((day, resource))) is None:
            taken = [(a, b) for a, b, _ in self.held(day, resource)]
            found = self._free[day, resource] = without(self.hours.spans(day, resource), taken)
        return found

    def gaps(self, day: int, bay: int) -> list[tuple[int, int, int]]:
        """Each span in which it is free, with when it is next taken. Work may span a break until then."""
        if (found := self._gaps.get((day, bay))) is None:
            starts_ms = [a for a, _, _ in self.held(day, bay)]
            nexts = (
                (a, b, min([LAST_MS, *(c for c in starts_ms if c >= b)])) for a, b in self.free(day, bay)
            )
            found = self._gaps[day, bay] = [*nexts]
        return found

    def _forget(self, day: int, resource: Resource) -> None:
        self._free.pop((day, resource), None)
        self._gaps.pop((day, resource), None)

    def in_the_way(self, resource: Resource, start_ms: int, end_ms: int) -> list[str]:
        end_ms = held_until(start_ms, end_ms) if isinstance(resource, int) else end_ms
        held = (each for day in self.hours.days_of(start_ms, end_ms) for each in self.held(day, resource))
        return sorted({key for a, b, key in held if a < end_ms and b > start_ms})


def held_until(start_ms: int, end_ms: int) -> int:
    """Even a task that takes no time needs a bay to itself for a moment."""
    return max(end_ms, start_ms + MINUTE_MS)


def _holds(slot: Slot) -> Iterator[tuple[Resource, int, int]]:
    yield slot.bay, slot.start_ms, held_until(slot.start_ms, slot.end_ms)
    yield from ((each.mechanic, each.start_ms, each.end_ms) for each in slot.work)
