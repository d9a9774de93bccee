"""The days and places that are open to a vehicle. Each is a column of its table of prices."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from pitplan.exchange.garages import Garage
from pitplan.exchange.needs import Needs, Stop, Task
from pitplan.workshop.floor.fit import on_the_grid
from pitplan.workshop.floor.visit import Visit, start_of
from pitplan.workshop.placing.context import Context


class Option(NamedTuple):
    """A part of a day, at one place, in which a visit has one price."""

    day: int
    from_ms: int
    until_ms: int
    stop: Stop | None = None  # in which the vehicle stands anyway
    joins: Visit | None = None  # the repair or the booking that the work would join
    garage: Garage | None = None

    @property
    def is_off_site(self) -> bool:
        return self.stop is not None and self.stop.off_site

    @property
    def is_outside(self) -> bool:
        return self.garage is not None or self.is_off_site

    @property
    def needs_a_bay(self) -> bool:
        """Whether it would be a visit of its own, in one of the workshop's bays."""
        return self.joins is None and not self.is_outside

    @property
    def garage_name(self) -> str | None:
        return self.garage.name if self.garage else None

    def allows(self, task: Task) -> bool:
        """Say whether a task may be done at this option's place."""
        if self.garage:
            return self.garage.can_do(task)
        return not task.where if self.is_off_site else task.at_home


def options_for(
    context: Context, needs: Needs, tasks: Sequence[Task], told: list[Visit], joinable: list[Visit]
) -> list[Option]:
    """Return a vehicle's options: each open day at each place, each stop, and each visit to join."""
    whole_days: list[Option] = []
    if any(task.at_home for task in tasks):
        whole_days += _open_days(context, told)
    for garage in context.board.garages.values():
        if any(map(garage.can_do, tasks)):
            whole_days += _days_at(garage, context, told)

    limits_ms = sorted({task.latest_ms for task in tasks if task.latest_ms is not None})
    options = []
    for option in whole_days:
        options.append(option)
        # A limit within the day gives its later hours another price.
        for limit_ms in limits_ms:
            if option.from_ms <= limit_ms < option.until_ms:
                options.append(option._replace(from_ms=limit_ms + 1))
        options += _in_stops(option, needs.stops)

    for stop in needs.stops:
        if stop.off_site and not stop.booked:
            options += _off_site(context, stop)
    for visit in joinable:
        assert visit.slot is not None
        start_ms = visit.slot.start_ms
        options.append(Option(context.hours.day_of(start_ms), start_ms, start_ms + 1, visit.stop, visit))
    return options


def _days_at(garage: Garage, context: Context, told: list[Visit]) -> Iterator[Option]:
    """Yield each day for which a garage can still be asked, and each for which it has been already."""
    asked_ms = context.soonest_at_ms(garage)
    starts = {(day, asked_ms) for day in range(context.board.today, context.last_day + 1)}
    for visit in told:
        slot = visit.told_slot
        if slot and slot.garage == garage.name:
            told_ms = max(slot.start_ms, on_the_grid(context.board.now_ms))
            starts.add((context.hours.day_of(slot.start_ms), min(asked_ms, told_ms)))
    for day, from_ms in sorted(starts):
        spans = garage.open_on(day)
        if spans and spans[-1][1] > from_ms:
            yield Option(day, max(spans[0][0], from_ms), spans[-1][1], garage=garage)


def _open_days(context: Context, told: list[Visit]) -> Iterator[Option]:
    """Yield each day of the calendar that has time left, and any later one that the vehicle has been told."""
    hours = context.hours
    soonest_ms = min(map(context.soonest_ms, told), default=context.soonest_ms(Visit("", "")))
    days = set(range(context.board.today, context.last_day + 1))
    days.update(hours.day_of(start_of(visit)) for visit in told if visit.told_slot)
    for day in sorted(days):
        spans = hours.spans(day)
        if spans and spans[-1][1] > soonest_ms:
            yield Option(day, max(spans[0][0], soonest_ms), spans[-1][1])


def _in_stops(whole_day: Option, stops: Iterable[Stop]) -> Iterator[Option]:
    for stop in stops:
        from_ms = max(whole_day.from_ms, stop.start_ms)
        until_ms = min(whole_day.until_ms, stop.end_ms)
        if from_ms < until_ms and not stop.is_outside:
            yield whole_day._replace(from_ms=from_ms, until_ms=until_ms, stop=stop)


def _off_site(context: Context, stop: Stop) -> Iterator[Option]:
    """Yield each day of a stop in which work needs no bay, and no opening hours."""
    hours = context.hours
    from_ms = max(stop.start_ms, on_the_grid(context.board.now_ms))
    until_ms = min(stop.end_ms, context.ends_ms)
    if from_ms < until_ms:
        for day in hours.days_of(from_ms, until_ms):
            yield Option(day, max(from_ms, hours.begins_ms(day)), stop.end_ms, stop)
