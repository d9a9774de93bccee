"""Who is in which bay, and where there is room."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from pitplan.messages.values import MINUTE_MS
from pitplan.workshop.hours import Hours
from pitplan.workshop.mail import Slot

Key = tuple[str, str]  # a vehicle, and its visit


class Gap(NamedTuple):
    """Where some work can go."""

    bay: int
    start_ms: int
    end_ms: int
    nights: int


class Board:
    """The slots of one workshop. Only bookings may overlap."""

    def __init__(self, hours: Hours) -> None:
        self.hours = hours
        self.slots: dict[Key, Slot] = {}
        self._by_vehicle: dict[str, set[Key]] = defaultdict(set)
        self._by_day: dict[tuple[int, int], list[tuple[int, int, Key]]] = defaultdict(list)
        self._too_long: dict[int, int] = {}  # by day, the least work that is known to find no room

    def put(self, key: Key, slot: Slot) -> None:
        self.slots[key] = slot
        self._by_vehicle[key[0]].add(key)
        for day in self._days(slot.start_ms, slot.end_ms):
            insort(self._by_day[day, slot.bay], (slot.start_ms, _held_until(slot.start_ms, slot.end_ms), key))

    def take(self, key: Key) -> Slot | None:
        if slot := self.slots.pop(key, None):
            self._by_vehicle[key[0]].discard(key)
            for day in self._days(slot.start_ms, slot.end_ms):
                held = self._by_day[day, slot.bay]
                del held[bisect_left(held, (slot.start_ms, _held_until(slot.start_ms, slot.end_ms), key))]
                self._too_long.pop(day, None)
                self._too_long.pop(day - 1, None)
        return slot

    def _days(self, start_ms: int, end_ms: int) -> range:
        return range(self.hours.day_of(start_ms), self.hours.day_of(_held_until(start_ms, end_ms) - 1) + 1)

    def on(self, day: int, bay: int) -> list[tuple[int, int, Key]]:
        return self._by_day.get((day, bay), [])

    def in_the_way(self, bay: int, start_ms: int, end_ms: int) -> list[Key]:
        until_ms = _held_until(start_ms, end_ms)
        held = (each for day in self._days(start_ms, end_ms) for each in self.on(day, bay))
        return list({key: None for a, b, key in held if a < until_ms and b > start_ms})

    def is_elsewhere(self, vehicle_id: str, start_ms: int, end_ms: int) -> bool:
        """Whether the vehicle has another slot at that time."""
        others = (self.slots[key] for key in self._by_vehicle[vehicle_id])
        return any(each.start_ms < end_ms and each.end_ms > start_ms for each in others)

    def end_if_free(self, vehicle_id: str, bay: int, start_ms: int, work_ms: int) -> int | None:
        """When the work would end, if it may start then and both the bay and the vehicle are free."""
        if not (fit := self.hours.fits(start_ms, work_ms, bay)):
            return None
        taken = self.in_the_way(bay, start_ms, fit[0]) or self.is_elsewhere(vehicle_id, start_ms, fit[0])
        return None if taken else fit[0]

    def starts(self, day: int, bay: int, from_ms: int, by_ms: float) -> Iterator[int]:
        """The times worth trying: an opening, or the end of other work."""
        held = self.on(day, bay)
        for a, b in self.hours.spans(day, bay):
            for start_ms in (max(a, from_ms), *(end_ms for _, end_ms, _ in held if end_ms > max(a, from_ms))):
                if start_ms < b and start_ms <= by_ms:
                    yield start_ms

    def find(
        self,
        vehicle_id: str,
        day: int,
        work_ms: int,
        from_ms: int,
        by_ms: float,
        end_by_ms: float,
        soonest: bool = False,
    ) -> Gap | None:
        """The free gap that day with fewest nights, and then the `soonest` or with least time to spare."""
        hours, best, least = self.hours, None, (0, 0)
        whole_day = from_ms <= hours.midnight_ms(day) and min(by_ms, end_by_ms) >= hours.midnight_ms(day + 2)
        whole_day = whole_day and work_ms <= hours.longest_day_ms and not self._by_vehicle[vehicle_id]
        if work_ms <= hours.longest_day_ms and work_ms >= self._too_long.get(day, work_ms + 1):
            return None
        for bay in range(1, max((shift.bays for shift in hours.shifts(day)), default=0) + 1):
            held = self.on(day, bay)
            for start_ms in self.starts(day, bay, from_ms, by_ms):
                next_ms = next((a for a, b, _ in held if b > start_ms), None)
                if next_ms is not None and next_ms < _held_until(start_ms, start_ms + work_ms):
                    continue
                if not (fit := hours.fits(start_ms, work_ms, bay)) or fit[0] > end_by_ms:
                    continue
                if self.in_the_way(bay, start_ms, fit[0]) or self.is_elsewhere(vehicle_id, start_ms, fit[0]):
                    continue
                rank = fit[1], start_ms if soonest else (next_ms or hours.spans(day, bay)[-1][1]) - fit[0]
                if best is None or rank < least:
                    best, least = Gap(bay, start_ms, *fit), rank
                break
            if best and (least <= (0, 0) or (not held and not best.nights)):
                break  # Nothing fits better, or the bays from here on are seldom any fuller.
        if best is None and whole_day:
            self._too_long[day] = work_ms
        return best


def _held_until(start_ms: int, end_ms: int) -> int:
    """Even a task that takes no time needs a bay to itself for a moment."""
    return max(end_ms, start_ms + MINUTE_MS)
