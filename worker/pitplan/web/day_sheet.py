"""Write a workshop's visits as CSV, with the same rows as the day sheet's page."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

from pitplan.messages.calendars import AnySlot, CalendarSlot, OutsideSlot, UnplacedVisit
from pitplan.messages.spreadsheets import as_csv
from pitplan.presenting.words import Words, monday_of
from pitplan.store.database import Database
from pitplan.store.workshops import WorkshopSnapshot
from pitplan.web.calendar_files import is_on, own_work
from pitplan.web.pages.days import day_of
from pitplan.web.pages.entries import EXPECTED, Entry, entry_of, load_entries, pins_of

# Programs may go by a column's position, so new ones go at the end.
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
    "garage",
    "place",
    "booked",
    "book_by",
    "vehicle",
    "work",
    "week",
)

_Cells = dict[str, object]


class Row(NamedTuple):
    """Holds a visit as the pages show it, and its slot for as long as it is on the calendar."""

    entry: Entry
    slot: AnySlot | None


async def load_rows(
    database: Database, found: WorkshopSnapshot, words: Words, day: date | None, mechanic: str | None
) -> list[Row]:
    """Return the visits of a day, or else all that have a slot. A mechanic has a row for each spell."""
    if day:
        entries = day_of(day, found.hours, words, await load_entries(database, found, day, day)).entries
    else:
        visits = found.state.visits().values()
        pins = pins_of(found)
        entries = [entry_of(visit, found.hours, found.now_ms, pins) for visit in visits if visit.slot]
        entries.sort(key=lambda entry: (entry.start, entry.bay or 0, entry.vehicle_id))
    slots = {slot.visit_id: slot for slot in found.update.all_slots}
    rows = [Row(entry, slots.get(entry.visit_id) if entry.is_live else None) for entry in entries]
    if mechanic is None:
        return rows
    spells = _spells_in(rows, mechanic)
    if day is None:
        return spells
    return [row for row in spells if _is_on(found, day, row.entry)]


def _spells_in(rows: Iterable[Row], mechanic: str) -> list[Row]:
    """Cut the rows down to the mechanic's unbroken spells of work, by start."""
    spells = []
    for entry, slot in rows:
        if not isinstance(slot, CalendarSlot):
            continue
        for spell in own_work([slot], mechanic):
            part = entry._replace(start=spell.start, end=spell.end, components=tuple(spell.components))
            spells.append(Row(part, spell))
    return sorted(spells, key=lambda row: row.entry.start)


def _is_on(found: WorkshopSnapshot, day: date, entry: Entry) -> bool:
    return is_on(found.hours, day, entry.start, entry.end, entry.bay, entry.is_outside)


def as_day_sheet(rows: Iterable[Row], unplaced: Iterable[UnplacedVisit], words: Words) -> bytes:
    """Return the rows as CSV, in local time, followed by the visits that have no bay."""
    records = [_cells(row, words) for row in rows]
    records += [_unplaced_cells(visit, words) for visit in unplaced]
    table: list[Sequence[object]] = [_COLUMNS]
    for cells in records:
        table.append([cells.get(column, "") for column in _COLUMNS])
    return as_csv(table)


def _cells(row: Row, words: Words) -> _Cells:
    entry = row.entry
    cells = _visit_cells(entry, words) | _time_cells(entry, words)
    cells |= {
        "status": entry.status,
        "why": _why(entry, words),
        "bay": entry.bay or "",
        "garage": entry.garage or "",
        "place": entry.place(words),
    }
    if row.slot:
        cells |= _slot_cells(row.slot, words)
    return cells


def _why(entry: Entry, words: Words) -> str:
    """Return the rules that a visit's pin breaks, and then its reasons."""
    texts = [words.text(text, entry.descriptions) for text in (entry.broken_rules, entry.why)]
    return " ".join(texts).strip()


def _visit_cells(visit: Entry | UnplacedVisit, words: Words) -> _Cells:
    """Return whose visit it is and what for: as ids for programs, and as names for people."""
    ids = []
    for key in visit.components:
        description = visit.descriptions.get(key)
        ids.append(f"{key} ({description})" if description else key)
    return {
        "visit_id": visit.visit_id,
        "vehicle_id": visit.vehicle_id,
        "components": ", ".join(ids),
        "vehicle": words.vehicle(visit.vehicle_id),
        "work": words.tasks(visit.components, visit.descriptions),
    }


def _time_cells(entry: Entry, words: Words) -> _Cells:
    """Return a visit's week, and its day and hours too unless those are still to be chosen."""
    start = words.local(entry.start)
    end = words.local(entry.end)
    week = monday_of(start).isoformat()
    if entry.status == EXPECTED:
        return {"week": week}
    return {
        "week": week,
        "date": f"{start:%Y-%m-%d}",
        "start": f"{start:%H:%M}",
        "end": f"{end:%H:%M}" if end.date() == start.date() else f"{end:%Y-%m-%d %H:%M}",
    }


def _slot_cells(slot: AnySlot, words: Words) -> _Cells:
    cells: _Cells = {
        "hours": slot.hours,
        "mechanics": slot.mechanics,
        "booked": "yes" if slot.booked else "no",
    }
    if isinstance(slot, OutsideSlot) and slot.book_by:
        cells["book_by"] = f"{words.local(slot.book_by):%Y-%m-%d %H:%M}"
    return cells


def _unplaced_cells(visit: UnplacedVisit, words: Words) -> _Cells:
    why = words.text(visit.reason, visit.descriptions)
    return _visit_cells(visit, words) | {"hours": visit.hours, "why": f"No bay. {why}"}
