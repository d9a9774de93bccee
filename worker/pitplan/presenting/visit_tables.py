"""Print a plan's visits and a calendar's slots in a terminal, with names and in local time."""

from collections.abc import Collection, Sequence
from datetime import datetime

from pitplan.messages.calendars import AnySlot, CalendarSlot, OutsideSlot
from pitplan.messages.plans import PlannedVisit
from pitplan.presenting.terminal import print_table, short_number
from pitplan.presenting.words import Words, has_only_a_week, monday_of

SMALLEST_SAVING_SHOWN = 1  # in the fleet's currency


def print_visits(visits: Sequence[PlannedVisit], words: Words, with_a_slot: Collection[str] = ()) -> None:
    """Print a plan's visits."""
    rows = []
    for visit in visits:
        descriptions = {task.component: task.description for task in visit.tasks if task.description}
        start, end = _start_and_end_texts(visit, words, with_a_slot)
        rows.append(
            {
                f"Start ({words.zone.key})": start,
                "End": end,
                "Place": _place_text(visit, words, with_a_slot),
                "Stop": words.stop(visit.opportunity_id) if visit.opportunity_id else "",
                "Tasks": words.tasks(visit.components, descriptions),
                "Saves>": words.about_money(visit.savings) if visit.savings >= SMALLEST_SAVING_SHOWN else "",
            }
        )
    _print_filled_columns(rows)


def _start_and_end_texts(visit: PlannedVisit, words: Words, with_a_slot: Collection[str]) -> tuple[str, str]:
    start = words.local(visit.start)
    end = words.local(visit.end)
    if has_only_a_week(visit, with_a_slot):
        return f"week of {monday_of(start)}", ""
    if end.date() == start.date():
        return f"{start:%Y-%m-%d %H:%M}", f"{end:%H:%M}"
    return f"{start:%Y-%m-%d %H:%M}", f"{end:%Y-%m-%d %H:%M}"


def _place_text(visit: PlannedVisit, words: Words, with_a_slot: Collection[str]) -> str:
    """Name a visit's bay, or its garage with how far its booking has got."""
    if not visit.garage:
        return words.bay(visit.bay) if visit.bay else ""
    garage = words.garage(visit.garage)
    if visit.status in ("started", "waiting"):
        return f"{garage} (out)"
    if visit.booked:
        return f"{garage} (booked)"
    if visit.visit_id in with_a_slot:
        return f"{garage} (to book)"
    return garage


def print_slots(slots: Sequence[CalendarSlot], words: Words) -> None:
    """Print a calendar's visits in bays."""
    rows = [
        {
            f"Start ({words.zone.key})": _time_text(slot.start, words),
            "Hours>": short_number(slot.hours),
            "Bay": words.bay(slot.bay),
            **_visit_cells(slot, words),
            "Mechanics": slot.mechanics,
            "Why": words.text(slot.why, slot.descriptions),
        }
        for slot in slots
    ]
    _print_filled_columns(rows)


def print_outside_slots(slots: Sequence[OutsideSlot], words: Words) -> None:
    """Print a calendar's visits at garages and off site."""
    rows = [
        {
            f"Leaves ({words.zone.key})": _time_text(slot.start, words),
            "Back": _time_text(slot.end, words),
            "Garage": words.place_of(slot),
            **_visit_cells(slot, words),
            "Booking": _booking_text(slot, words),
            "Why": words.text(slot.why, slot.descriptions),
        }
        for slot in slots
    ]
    _print_filled_columns(rows)


def _time_text(at: datetime, words: Words) -> str:
    return f"{words.local(at):%a %Y-%m-%d %H:%M}"


def _visit_cells(slot: AnySlot, words: Words) -> dict[str, str]:
    return {
        "Vehicle": words.vehicle(slot.vehicle_id),
        "Tasks": words.tasks(slot.components, slot.descriptions),
        "Status": slot.status,
    }


def _booking_text(slot: OutsideSlot, words: Words) -> str:
    ring_by = words.ring_by(slot)
    if ring_by:
        return f"to book by {_time_text(ring_by, words)}"
    return "booked" if slot.booked else ""


def _print_filled_columns(rows: Sequence[dict[str, str]]) -> None:
    """Print rows whose keys are their headers. A column that is empty in every row is left out."""
    if not rows:
        return
    headers = [header for header in rows[0] if any(row[header] for row in rows)]
    print_table(headers, [[row[header] for header in headers] for row in rows])
