"""Where things go on a workshop's week: a row for each bay, a column for each day."""

from datetime import date, datetime
from typing import NamedTuple

from pitplan.messages.calendars import CalendarSlot
from pitplan.messages.opening import Span
from pitplan.messages.values import HOUR_MS, to_ms
from pitplan.workshop.hours import Hours
from pitplan.workshop.spans import common, length


class Entry(NamedTuple):
    """A slot, or the part of it that falls on one day."""

    slot: CalendarSlot
    start: datetime
    end: datetime
    carried_over: bool
    hours: float  # for which the bay is held that day while it works


class Cell(NamedTuple):
    """One bay on one day."""

    opening: str
    entries: list[Entry]


class Week(NamedTuple):
    """All that the calendar draws."""

    days: list[date]
    rows: list[list[Cell]]  # by bay
    slots: list[CalendarSlot]
    openings: list[str]  # by day, of any bay


def is_on(slot: CalendarSlot, hours: Hours, day: date) -> bool:
    """Whether it starts that day, or goes on then. A weekend's visit is not on a Sunday that is shut."""
    days, n = hours.days_of(to_ms(slot.start), to_ms(slot.end)), day.toordinal()
    return n == days[0] or (n in days and bool(hours.spans(n, slot.bay)))


def week_of(slots: list[CalendarSlot], hours: Hours, first_day: int) -> Week:
    days = [*map(date.fromordinal, range(first_day, first_day + 7))]
    shown = [slot for slot in slots if any(is_on(slot, hours, day) for day in days)]
    extra = (bay for bay in hours.bays for day in days if hours.spans(day.toordinal(), bay))
    bays = max([len(hours.spec.bay_list), *(slot.bay for slot in shown), *extra])

    def text_of(spans: list[Span]) -> str:
        return ", ".join(f"{hours.local(a):%H:%M}–{hours.local(b):%H:%M}" for a, b in spans)

    def cell(day: date, bay: int) -> Cell:
        working, entries = hours.spans(day.toordinal(), bay), []
        for slot in (each for each in shown if each.bay == bay and is_on(each, hours, day)):
            span = to_ms(slot.start), to_ms(slot.end)
            start, end = map(hours.local, span)
            entries.append(
                Entry(slot, start, end, start.date() < day, length(common(working, [span])) / HOUR_MS)
            )
        return Cell(text_of(working), entries)

    return Week(
        days,
        [[cell(day, bay) for day in days] for bay in range(1, bays + 1)],
        shown,
        [text_of(hours.spans(day.toordinal())) for day in days],
    )
