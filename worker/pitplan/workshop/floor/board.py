"""A calendar that is being worked on: who holds each bay and mechanic, and when they are free."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from pitplan.catalogue.opening import Span
from pitplan.exchange.garages import garages_of
from pitplan.exchange.hours import Hours, Resource
from pitplan.exchange.model import Slot
from pitplan.messages.values import MINUTE_MS
from pitplan.workshop.floor.free_time import FreeTime, Gap, free_time
from pitplan.workshop.floor.visit import Visit


class Hold(NamedTuple):
    """A time for which a visit has a bay or a mechanic."""

    start_ms: int
    end_ms: int
    visit_id: str


class _Day:
    """One day's visits, and what has been worked out from them."""

    def __init__(self) -> None:
        self.visits: dict[str, Visit] = {}  # in bays
        self.outside: dict[str, Visit] = {}
        self.holds: dict[Resource, list[Hold]] | None = None
        self.free: dict[Resource, FreeTime] = {}
        self.notes: dict[object, Any] = {}

    def add(self, visit: Visit, slot: Slot) -> None:
        if slot.is_outside:
            self.outside[visit.id] = visit
            return
        self.visits[visit.id] = visit
        self.notes = {}
        if self.holds is not None:
            for resource, hold in _holds_of(visit.id, slot):
                self.holds[resource].append(hold)
                self.free.pop(resource, None)

    def remove(self, visit: Visit, slot: Slot) -> None:
        if slot.is_outside:
            del self.outside[visit.id]
            return
        del self.visits[visit.id]
        self.notes = {}
        if self.holds is not None:
            for resource, hold in _holds_of(visit.id, slot):
                self.holds[resource].remove(hold)
                self.free.pop(resource, None)


_OldNotes = list[tuple[_Day, dict[object, Any]]]  # the days that a change touched, with their notes before it


class Board:
    """The visits of a workshop. Every change is logged, so that a trial can be rolled back."""

    def __init__(
        self, hours: Hours, now_ms: int, visits: Iterable[Visit] = (), done_outside: Sequence[Slot] = ()
    ) -> None:
        self.hours = hours
        self.now_ms = now_ms
        self.today = hours.day_of(now_ms)
        self.garages = garages_of(hours)
        self.done_outside = done_outside  # lately. They still count against their garage's day.
        self.visits: dict[str, Visit] = {}
        self.standing: dict[str, Visit] = {}  # those whose vehicles are off the road already
        self._of_vehicle: dict[str, dict[str, Visit]] = defaultdict(dict)
        self._days: dict[int, _Day] = defaultdict(_Day)
        self._log: list[tuple[str, Visit | None]] = []  # each change: the visit's id, and what it was
        self._old_notes: list[_OldNotes] = []  # for each change in the log
        self._days_taken: dict[str, list[_Day]] = {}  # by visit
        for visit in visits:
            self._set(visit.id, visit)

    # Changing it

    def put(self, visit: Visit) -> None:
        """Add a visit, or replace the one that has its id."""
        self._log.append((visit.id, self.visits.get(visit.id)))
        self._old_notes.append(self._set(visit.id, visit))

    def remove(self, visit_id: str) -> None:
        """Take a visit away."""
        self._log.append((visit_id, self.visits[visit_id]))
        self._old_notes.append(self._set(visit_id, None))

    def mark(self) -> int:
        """Return a checkpoint, to pass to `roll_back` or `as_at`."""
        return len(self._log)

    def roll_back(self, mark: int) -> None:
        """Undo every change since the mark."""
        for visit_id, before in self.as_at(mark).items():
            self._set(visit_id, before)
        # Each day is as it was, so what had been worked out for it holds again.
        for old_notes in reversed(self._old_notes[mark:]):
            for day, notes in reversed(old_notes):
                day.notes = notes
        del self._log[mark:]
        del self._old_notes[mark:]

    def as_at(self, mark: int) -> dict[str, Visit | None]:
        """Return, by id, each visit changed since the mark as it was then. One added since then is None."""
        return dict(reversed(self._log[mark:]))

    def changes_since(self, mark: int) -> dict[str, Visit | None]:
        """Return each visit that differs from what it was at the mark, as it is now. None means removed."""
        return {
            visit_id: self.visits.get(visit_id)
            for visit_id, before in self.as_at(mark).items()
            if self.visits.get(visit_id) != before
        }

    def apply(self, changes: Mapping[str, Visit | None]) -> None:
        """Make the changes that `changes_since` has returned."""
        for visit_id, visit in changes.items():
            if visit:
                self.put(visit)
            else:
                self.remove(visit_id)

    def _set(self, visit_id: str, visit: Visit | None) -> _OldNotes:
        """Replace a visit, or remove it if `visit` is None. Return the notes that this puts out of date."""
        old_notes = []
        old = self.visits.pop(visit_id, None)
        if old:
            del self._of_vehicle[old.vehicle_id][visit_id]
            self.standing.pop(visit_id, None)
            if old.slot:
                for day in self._days_taken.pop(visit_id):
                    old_notes.append((day, day.notes))
                    day.remove(old, old.slot)
        if visit:
            self.visits[visit_id] = visit
            self._of_vehicle[visit.vehicle_id][visit_id] = visit
            if visit.stands_since_ms:
                self.standing[visit_id] = visit
            if visit.slot:
                self._days_taken[visit_id] = [self._days[day] for day in self.days_of(visit.slot)]
                for day in self._days_taken[visit_id]:
                    old_notes.append((day, day.notes))
                    day.add(visit, visit.slot)
        return old_notes

    # Reading it

    def of_vehicle(self, vehicle_id: str) -> list[Visit]:
        return list(self._of_vehicle[vehicle_id].values())

    def days_of(self, slot: Slot) -> range:
        return self.hours.days_of(slot.start_ms, slot.end_ms)

    def on(self, day: int) -> Mapping[str, Visit]:
        """Return the visits that hold a bay on a day."""
        return self._days[day].visits

    def outside_on(self, day: int) -> Mapping[str, Visit]:
        """Return the visits that are at a garage or off site on a day."""
        return self._days[day].outside

    def all_on(self, day: int) -> dict[str, Visit]:
        """Return a day's visits, wherever they are."""
        return self._days[day].visits | self._days[day].outside

    def notes(self, day: int) -> dict[object, Any]:
        """Return a cache for figures about a day. It is emptied whenever that day's visits change."""
        return self._days[day].notes

    def is_movable(self, visit: Visit) -> bool:
        """Say whether the planner may move a visit: it is not pinned, and its start has not passed."""
        has_begun = visit.slot is not None and visit.slot.start_ms < self.now_ms
        return not (visit.is_pinned or has_begun)

    def movable_on(self, day: int) -> Sequence[Visit]:
        """Return the movable visits that start on a day, in the order in which they do."""
        notes = self.notes(day)
        if "movable" not in notes:
            notes["movable"] = self._work_out_movable(day)
        movable: list[Visit] = notes["movable"]
        return movable

    def _work_out_movable(self, day: int) -> list[Visit]:
        from_ms = max(self.hours.begins_ms(day), self.now_ms)
        starts = []
        for visit in self.on(day).values():
            is_pinned = visit.is_booked or visit.id in self.standing
            if visit.slot and visit.slot.start_ms >= from_ms and not is_pinned:
                starts.append((visit.slot.start_ms, visit.slot.bay, visit.id))
        return [self.visits[visit_id] for _, _, visit_id in sorted(starts)]

    def holds(self, day: int, resource: Resource) -> list[Hold]:
        """Return the times for which the day's visits have a bay or a mechanic."""
        found = self._days[day]
        if found.holds is None:
            found.holds = defaultdict(list)
            for visit in found.visits.values():
                assert visit.slot is not None
                for held, hold in _holds_of(visit.id, visit.slot):
                    found.holds[held].append(hold)
        return found.holds[resource]

    def free_time(self, day: int, resource: Resource) -> FreeTime:
        """Return what the visits leave of a bay's or a mechanic's day."""
        known = self._days[day].free
        if resource not in known:
            taken = sorted([(hold.start_ms, hold.end_ms) for hold in self.holds(day, resource)])
            known[resource] = free_time(tuple(self.hours.spans(day, resource)), tuple(taken), self.now_ms)
        return known[resource]

    def free(self, day: int, resource: Resource) -> list[Span]:
        """Return when a bay or a mechanic works on a day, and no visit has it."""
        return self.free_time(day, resource).spans

    def gaps(self, day: int, bay: int) -> list[Gap]:
        """Return a bay's free spans on a day."""
        return self.free_time(day, bay).gaps

    def in_the_way(self, resource: Resource, start_ms: int, end_ms: int) -> list[str]:
        """Return the ids of the visits that have a bay or a mechanic at any time in a span."""
        if isinstance(resource, int):
            end_ms = held_until(start_ms, end_ms)
        found = set()
        for day in self.hours.days_of(start_ms, end_ms):
            for hold in self.holds(day, resource):
                if hold.start_ms < end_ms and hold.end_ms > start_ms:
                    found.add(hold.visit_id)
        return sorted(found)


def held_until(start_ms: int, end_ms: int) -> int:
    """Return when a bay comes free. Even a task that takes no time needs it for a moment."""
    return max(end_ms, start_ms + MINUTE_MS)


def _holds_of(visit_id: str, slot: Slot) -> list[tuple[Resource, Hold]]:
    in_the_bay = Hold(slot.start_ms, held_until(slot.start_ms, slot.end_ms), visit_id)
    holds: list[tuple[Resource, Hold]] = [(slot.bay, in_the_bay)]
    for stint in slot.work:
        holds.append((stint.mechanic, Hold(stint.start_ms, stint.end_ms, visit_id)))
    return holds
