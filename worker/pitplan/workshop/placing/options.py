"""The days and places that are open to a vehicle. Each is a column of its table of prices."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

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

    @property
    def needs_a_slot(self) -> bool:
        """Whether it would be a visit of its own, in one of the workshop's bays."""
        return self.joins is None and not (self.stop and self.stop.off_site)


def options_for(
    context: Context, needs: Needs, tasks: Iterable[Task], told: list[Visit], joinable: list[Visit]
) -> list[Option]:
    """Return a vehicle's options: each open day, each stop, and each visit that its work could join."""
    limits_ms = sorted({task.latest_ms for task in tasks if task.latest_ms is not None})
    options = []
    for option in _open_days(context, told):
        options.append(option)
        # A limit within the day gives its later hours another price.
        for limit_ms in limits_ms:
            if option.from_ms <= limit_ms < option.until_ms:
                options.append(option._replace(from_ms=limit_ms + 1))
        options += _in_stops(option, needs.stops)

    booked = {visit.booking for visit in joinable}
    for stop in needs.stops:
        if stop.off_site and stop.id not in booked:
            options += _off_site(context, stop)
    for visit in joinable:
        assert visit.slot is not None
        start_ms = visit.slot.start_ms
        options.append(Option(context.hours.day_of(start_ms), start_ms, start_ms + 1, visit.stop, visit))
    return options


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
        if from_ms < until_ms and not stop.off_site:
            yield Option(whole_day.day, from_ms, until_ms, stop)


def _off_site(context: Context, stop: Stop) -> Iterator[Option]:
    """Yield each day of a stop in which work needs no bay, and no opening hours."""
    hours = context.hours
    from_ms = max(stop.start_ms, on_the_grid(context.board.now_ms))
    until_ms = min(stop.end_ms, context.ends_ms)
    if from_ms < until_ms:
        for day in hours.days_of(from_ms, until_ms):
            yield Option(day, max(from_ms, hours.begins_ms(day)), stop.end_ms, stop)
