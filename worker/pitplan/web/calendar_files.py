"""A workshop's calendar as an iCalendar feed and as a CSV day sheet."""

import re
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from icalendar import Calendar, Event, Timezone

from pitplan.exchange.hours import ANY_BAY, Hours
from pitplan.messages.calendars import CalendarSlot, UnplacedVisit, WorkEntry, WorkshopUpdate
from pitplan.messages.spreadsheets import as_csv
from pitplan.messages.values import to_ms

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")


def is_on(hours: Hours, day: date, start: datetime, end: datetime, bay: int | None) -> bool:
    """Whether a visit starts that day, or goes on then. A weekend's visit is not on a Sunday that is shut."""
    days, n = hours.days_of(to_ms(start), to_ms(end)), day.toordinal()
    return n == days[0] or (n in days and bool(hours.spans(n, bay or ANY_BAY)))


def own_work(slots: Iterable[CalendarSlot], mechanic: str) -> list[CalendarSlot]:
    """A slot for each unbroken spell that the mechanic has on a vehicle."""
    found = []
    for slot in slots:
        spells: list[list[WorkEntry]] = []
        for entry in (each for each in slot.work if each.mechanic == mechanic):
            if not spells or spells[-1][-1].end != entry.start:
                spells.append([])
            spells[-1].append(entry)
        for work in spells:
            start, end, names = work[0].start, work[-1].end, dict.fromkeys(each.component for each in work)
            hours = round((end - start) / timedelta(hours=1), 2)
            own = {"start": start, "end": end, "components": [*names], "hours": hours, "work": work}
            found.append(slot.model_copy(update=own))
    return sorted(found, key=lambda slot: slot.start)


def as_icalendar(update: WorkshopUpdate, slots: Iterable[CalendarSlot], mechanic: str | None) -> bytes:
    calendar, seen = Calendar(), Counter[str]()
    title = _text(f"{update.workshop}: {mechanic}" if mechanic else update.workshop)
    calendar.add("prodid", "-//pitplan//workshop calendar//EN")
    calendar.add("version", "2.0")
    calendar.add("name", title)
    calendar.add("x-wr-calname", " ".join(title.split()))
    calendar.add("refresh-interval", timedelta(minutes=15), {"VALUE": "DURATION"})
    # RFC 5545 asks for at least one component, even of an empty calendar.
    calendar.add_component(Timezone.from_tzid("UTC", first_date=date(2000, 1, 1), last_date=date(2000, 1, 2)))
    for slot in slots:
        event = Event()
        seen[slot.visit_id] += 1
        # Someone may follow the workshop's feed and two mechanics' at once.
        spell = f"-{zlib.crc32(mechanic.encode()):x}-{seen[slot.visit_id]}" if mechanic else ""
        event.add("uid", f"{slot.visit_id}{spell}@pitplan")
        event.add("sequence", update.revision)
        event.add("dtstamp", update.computed_at)
        event.add("dtstart", slot.start)
        if slot.end > slot.start:
            event.add("dtend", slot.end)
        event.add("summary", _text(f"{slot.vehicle_id}: {slot.tasks}"))
        event.add("location", _text(f"{update.workshop}, bay {slot.bay}"))
        event.add("description", _text(slot.why))
        calendar.add_component(event)
    return bytes(calendar.to_ical())


def _text(text: str) -> str:
    return _CONTROL.sub(" ", text)


def as_day_sheet(slots: Iterable[CalendarSlot], unplaced: Iterable[UnplacedVisit], zone: ZoneInfo) -> bytes:
    """In local time."""
    heading = "date start end bay vehicle_id components hours why visit_id status mechanics"
    rows: list[Sequence[object]] = [heading.split()]
    for slot in slots:
        start, end = slot.start.astimezone(zone), slot.end.astimezone(zone)
        until = f"{end:%H:%M}" if end.date() == start.date() else f"{end:%Y-%m-%d %H:%M}"
        work = slot.vehicle_id, slot.tasks, slot.hours, slot.why, slot.visit_id, slot.status, slot.mechanics
        rows.append([f"{start:%Y-%m-%d}", f"{start:%H:%M}", until, slot.bay, *work])
    for visit in unplaced:
        wanted = visit.vehicle_id, visit.tasks, visit.hours, f"No bay. {visit.reason}", visit.visit_id
        rows.append(["", "", "", "", *wanted, "", ""])
    return as_csv(rows)
