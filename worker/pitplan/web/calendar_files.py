"""A workshop's calendar as an iCalendar feed, and which of its work is on a day or for a mechanic."""

import re
import zlib
from collections import Counter
from collections.abc import Iterable
from datetime import date, datetime, timedelta

from icalendar import Calendar, Event, Timezone

from pitplan.exchange.hours import ANY_BAY, Hours
from pitplan.messages.calendars import (
    AnySlot,
    CalendarSlot,
    OutsideSlot,
    WorkEntry,
    WorkshopUpdate,
)
from pitplan.messages.values import to_ms
from pitplan.presenting.words import Words

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")


def is_on(hours: Hours, day: date, start: datetime, end: datetime, bay: int | None, is_outside: bool) -> bool:
    """Return whether a visit starts that day, or goes on then.

    A weekend's visit is not on a Sunday that is shut, unless its vehicle is away from the workshop then.
    """
    visit_days = hours.days_of(to_ms(start), to_ms(end))
    ordinal = day.toordinal()
    if ordinal == visit_days[0]:
        return True
    if ordinal not in visit_days:
        return False
    return is_outside or bool(hours.spans(ordinal, bay or ANY_BAY))


def own_work(slots: Iterable[CalendarSlot], mechanic: str) -> list[CalendarSlot]:
    """Return a slot for each unbroken spell that the mechanic has on a vehicle, by start."""
    own_slots = []
    for slot in slots:
        own_slots += [_cut_to(slot, spell) for spell in _spells(slot, mechanic)]
    return sorted(own_slots, key=lambda slot: slot.start)


def _spells(slot: CalendarSlot, mechanic: str) -> list[list[WorkEntry]]:
    """Group the mechanic's work in a slot into runs with no gap."""
    spells: list[list[WorkEntry]] = []
    previous_end = None
    for entry in slot.work:
        if entry.mechanic != mechanic:
            continue
        if entry.start != previous_end:
            spells.append([])
        spells[-1].append(entry)
        previous_end = entry.end
    return spells


def _cut_to(slot: CalendarSlot, spell: list[WorkEntry]) -> CalendarSlot:
    """Return a copy of the slot that holds only one spell of its work."""
    start = spell[0].start
    end = spell[-1].end
    return slot.model_copy(
        update={
            "start": start,
            "end": end,
            "components": list(dict.fromkeys(entry.component for entry in spell)),
            "hours": round((end - start) / timedelta(hours=1), 2),
            "work": spell,
        }
    )


def as_icalendar(
    update: WorkshopUpdate, slots: Iterable[AnySlot], mechanic: str | None, words: Words
) -> bytes:
    """Return the slots as an iCalendar feed: the workshop's, or one mechanic's."""
    calendar = _empty_calendar(f"{update.workshop}: {mechanic}" if mechanic else update.workshop)
    spells_by_visit: Counter[str] = Counter()
    for slot in slots:
        uid = slot.visit_id
        if mechanic:  # Someone may follow the workshop's feed and two mechanics' at once.
            spells_by_visit[slot.visit_id] += 1
            uid += f"-{zlib.crc32(mechanic.encode()):x}-{spells_by_visit[slot.visit_id]}"
        calendar.add_component(_event(update, slot, uid, words))
    return bytes(calendar.to_ical())


def _empty_calendar(title: str) -> Calendar:
    title = _without_controls(title)
    calendar = Calendar()
    calendar.add("prodid", "-//pitplan//workshop calendar//EN")
    calendar.add("version", "2.0")
    calendar.add("name", title)
    calendar.add("x-wr-calname", " ".join(title.split()))
    calendar.add("refresh-interval", timedelta(minutes=15), {"VALUE": "DURATION"})
    # RFC 5545 asks for at least one component, even of an empty calendar.
    calendar.add_component(Timezone.from_tzid("UTC", first_date=date(2000, 1, 1), last_date=date(2000, 1, 2)))
    return calendar


def _event(update: WorkshopUpdate, slot: AnySlot, uid: str, words: Words) -> Event:
    """Return a slot as an iCalendar event. A later revision with the same `uid` replaces it."""
    event = Event()
    event.add("uid", f"{uid}@pitplan")
    event.add("sequence", update.revision)
    event.add("dtstamp", update.computed_at)
    event.add("dtstart", slot.start)
    if slot.end > slot.start:  # RFC 5545 allows no end that equals the start.
        event.add("dtend", slot.end)
    summary = f"{words.vehicle(slot.vehicle_id)}: {words.tasks(slot.components, slot.descriptions)}"
    description = words.text(slot.why, slot.descriptions)
    if isinstance(slot, CalendarSlot):
        location = f"{update.workshop}, {words.bay(slot.bay)}"
    else:
        location = words.place_of(slot)
        description = f"{_booking_sentence(slot, words)} {description}".strip()
        event.add("status", "TENTATIVE" if slot.book_by else "CONFIRMED")
        if slot.book_by:
            summary += " (to book)"
    event.add("summary", _without_controls(summary))
    event.add("location", _without_controls(location))
    if description:
        event.add("description", _without_controls(description))
    return event


def _booking_sentence(slot: OutsideSlot, words: Words) -> str:
    ring_by = words.ring_by(slot)
    if ring_by:
        return f"To book: ring by {words.when(ring_by)}."
    return "Booked." if slot.booked else ""


def _without_controls(text: str) -> str:
    return _CONTROL.sub(" ", text)
