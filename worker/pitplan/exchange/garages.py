"""A garage as one workshop sees it: what it takes, when a vehicle can go, and what that costs."""

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache

from pitplan.catalogue import GarageSpec, WorkshopSpec
from pitplan.catalogue.opening import Span
from pitplan.exchange.hours import LONGEST_SHUT_DAYS, Hours, shifts_of
from pitplan.exchange.needs import Task
from pitplan.exchange.spans import common, without
from pitplan.messages.values import HOUR_MS


class Garage:
    """One of a workshop's garages. Get them from `garages_of`. A `day` is the workshop's."""

    def __init__(self, name: str, spec: GarageSpec, workshop: Hours) -> None:
        self.name = name
        self.spec = spec
        self.lead_ms = round(spec.lead_hours * HOUR_MS)
        self.trip_ms = round(spec.trip_hours * HOUR_MS)
        self.hours = _regular_hours(spec.hours, spec.timezone, spec.holidays)
        self.no_room = workshop.no_room_at(name)
        self._workshop = workshop
        self.open_on = lru_cache(4096)(self._open_on)
        self.first_opening_ms = lru_cache(64)(self._first_opening_ms)

    def can_do(self, task: Task) -> bool:
        """Say whether it may be given a task. A work request that names it needs no entry in `does`."""
        if not task.where:
            return self.spec.takes(task.component)
        return self.name in task.where and (task.once or self.spec.takes(task.component))

    def cost_of_trip(self, downtime_cost: float) -> float:
        """Return what going there adds to a visit, in money. `downtime_cost` is for an hour."""
        return self.spec.trip_cost + downtime_cost * self.spec.trip_hours

    def cost_of_work(self, book_ms: float) -> float:
        """Return what it charges for work, on top of the tasks' own cost."""
        return self.spec.cost_per_hour * book_ms / HOUR_MS

    def _open_on(self, day: int) -> list[Span]:
        """Return when a vehicle may leave for it on a day: while it is open, and has room."""
        whole_day = (self._workshop.begins_ms(day), self._workshop.begins_ms(day + 1))
        spans = [span for own_day in self.hours.days_of(*whole_day) for span in self.hours.spans(own_day)]
        return without(common(spans, [whole_day]), self.no_room)

    def _first_opening_ms(self, first_day: int) -> int | None:
        """Return the first time at which a vehicle may leave for it, on a day or after."""
        for day in range(first_day, first_day + LONGEST_SHUT_DAYS):
            if self.open_on(day):
                return self.open_on(day)[0][0]
        return None

    def is_open(self, at_ms: int) -> bool:
        """Say whether a vehicle may leave for it at a moment."""
        return any(start <= at_ms < end for start, end in self.open_on(self._workshop.day_of(at_ms)))

    def has_room(self, start_ms: int, end_ms: int) -> bool:
        """Say whether none of a span is in a time for which it has said that it has no room."""
        return not common(self.no_room, [(start_ms, max(end_ms, start_ms + 1))])

    def back(self, leaves_ms: int, book_ms: int) -> tuple[int, int] | None:
        """Return when a vehicle is back, and the nights for which it is left. None if that is never."""
        way_there_ms = self.trip_ms // 2
        done = self.hours.end_of(leaves_ms + way_there_ms, book_ms)
        if done is None:
            return None
        done_ms, nights = done
        return done_ms + self.trip_ms - way_there_ms, nights

    def trips(
        self, day: int, from_ms: int, book_ms: int, also_try_ms: Iterable[int], overnight: bool = False
    ) -> Iterator[Span]:
        """Yield when a vehicle could leave and be back, for each opening on a day and each of `also_try_ms`.

        Unless `overnight`, work that fits in one of the garage's days is never left for the next.
        """
        spans = common(self.open_on(day), [(from_ms, self._workshop.begins_ms(day + 1))])
        may_be_left = overnight or self.trip_ms // 2 + book_ms > self.hours.longest_day_ms
        for leaves_ms in sorted({*(start for start, _ in spans), *also_try_ms}):
            back = self.back(leaves_ms, book_ms) if common(spans, [(leaves_ms, leaves_ms + 1)]) else None
            if back is None:
                continue
            back_ms, nights = back
            if (may_be_left or not nights) and self.has_room(leaves_ms, back_ms):
                yield leaves_ms, back_ms


@lru_cache(1024)
def _regular_hours(hours: str, timezone: str | None, holidays: str | None) -> Hours:
    """Return a garage's hours, as those of a workshop with one bay."""
    return shifts_of(WorkshopSpec(bays=1, hours=hours, timezone=timezone, holidays=holidays))


@lru_cache(64)
def garages_of(workshop: Hours) -> Mapping[str, Garage]:
    """Return a workshop's garages, by name."""
    return {name: Garage(name, spec, workshop) for name, spec in workshop.spec.garage_specs.items()}


def garages_for(workshop: Hours, tasks: Iterable[Task]) -> list[Garage]:
    """Return the workshop's garages that may do all of these tasks."""
    garages = list(garages_of(workshop).values())
    for task in tasks:
        garages = [garage for garage in garages if garage.can_do(task)]
    return garages
