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
_COLUMNS = (
    "date",
    "start",
    "end",
    "bay",
    "vehicle_id",
    "components",
    "hours",
    "why",
    "visit_id",
    "status",
    "mechanics",
)


def is_on(hours: Hours, day: date, start: datetime, end: datetime, bay: int | None) -> bool:
    """Return whether a visit starts that day, or goes on then.

    A weekend's visit is not on a Sunday that is shut.
    """
    visit_days = hours.days_of(to_ms(start), to_ms(end))
    ordinal = day.toordinal()
    if ordinal == visit_days[0]:
        return True
    return ordinal in visit_days and bool(hours.spans(ordinal, bay or ANY_BAY))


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


def as_icalendar(update: WorkshopUpdate, slots: Iterable[CalendarSlot], mechanic: str | None) -> bytes:
    """Return the slots as an iCalendar feed: the workshop's, or one mechanic's."""
    calendar = _empty_calendar(f"{update.workshop}: {mechanic}" if mechanic else update.workshop)
    spells_by_visit: Counter[str] = Counter()
    for slot in slots:
        uid = slot.visit_id
        if mechanic:  # Someone may follow the workshop's feed and two mechanics' at once.
            spells_by_visit[slot.visit_id] += 1
            uid += f"-{zlib.crc32(mechanic.encode()):x}-{spells_by_visit[slot.visit_id]}"
        calendar.add_component(_event(update, slot, uid))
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


def _event(update: WorkshopUpdate, slot: CalendarSlot, uid: str) -> Event:
    """Return a slot as an iCalendar event. A later revision with the same `uid` replaces it."""
    event = Event()
    event.add("uid", f"{uid}@pitplan")
    event.add("sequence", update.revision)
    event.add("dtstamp", update.computed_at)
    event.add("dtstart", slot.start)
    if slot.end > slot.start:  # RFC 5545 allows no end that equals the start.
        event.add("dtend", slot.end)
    event.add("summary", _without_controls(f"{slot.vehicle_id}: {slot.tasks}"))
    event.add("location", _without_controls(f"{update.workshop}, bay {slot.bay}"))
    event.add("description", _without_controls(slot.why))
    return event


def _without_controls(text: str) -> str:
    return _CONTROL.sub(" ", text)


def as_day_sheet(slots: Iterable[CalendarSlot], unplaced: Iterable[UnplacedVisit], zone: ZoneInfo) -> bytes:
    """Return the slots as CSV, in local time, followed by the visits that have no bay."""
    records = [_slot_cells(slot, zone) for slot in slots]
    records += [_unplaced_cells(visit) for visit in unplaced]
    rows: list[Sequence[object]] = [_COLUMNS]
    for cells in records:
        rows.append([cells.get(column, "") for column in _COLUMNS])
    return as_csv(rows)


def _slot_cells(slot: CalendarSlot, zone: ZoneInfo) -> dict[str, object]:
    start = slot.start.astimezone(zone)
    end = slot.end.astimezone(zone)
    return {
        "date": f"{start:%Y-%m-%d}",
        "start": f"{start:%H:%M}",
        "end": f"{end:%H:%M}" if end.date() == start.date() else f"{end:%Y-%m-%d %H:%M}",
        "bay": slot.bay,
        "vehicle_id": slot.vehicle_id,
        "components": slot.tasks,
        "hours": slot.hours,
        "why": slot.why,
        "visit_id": slot.visit_id,
        "status": slot.status,
        "mechanics": slot.mechanics,
    }


def _unplaced_cells(visit: UnplacedVisit) -> dict[str, object]:
    return {
        "vehicle_id": visit.vehicle_id,
        "components": visit.tasks,
        "hours": visit.hours,
        "why": f"No bay. {visit.reason}",
        "visit_id": visit.visit_id,
    }
