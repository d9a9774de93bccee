"""The tables of visits and of slots that the commands and the demo both print."""

from collections.abc import Collection, Sequence
from zoneinfo import ZoneInfo

from pitplan.messages.calendars import CalendarSlot, OutsideSlot
from pitplan.messages.plans import PlannedTask, PlannedVisit
from pitplan.presenting.terminal import print_table, short_number
from pitplan.presenting.words import Words, has_only_a_week, monday_of


def print_visits(visits: Sequence[PlannedVisit], zone: str, with_a_slot: Collection[str] = ()) -> None:
    """Print a plan's visits, whose times must be in `zone` already. Garages get a column if there are any."""
    has_garages = any(visit.garage for visit in visits)
    headers = [f"Start ({zone})", "End", "Bay>"]
    if has_garages:
        headers.append("Garage")
    headers += ["Opportunity", "Tasks"]

    rows = []
    for visit in visits:
        row: list[object] = [*_start_and_end_texts(visit, with_a_slot), visit.bay or ""]
        if has_garages:
            row.append(_garage_text(visit, with_a_slot))
        tasks = ", ".join(_task_text(task) for task in visit.tasks)
        rows.append([*row, visit.opportunity_id or "", tasks])
    print_table(headers, rows)


def _start_and_end_texts(visit: PlannedVisit, with_a_slot: Collection[str]) -> tuple[str, str]:
    if has_only_a_week(visit, with_a_slot):
        return f"week of {monday_of(visit.start)}", ""
    start = f"{visit.start:%Y-%m-%d %H:%M}"
    if visit.end.date() == visit.start.date():
        return start, f"{visit.end:%H:%M}"
    return start, f"{visit.end:%Y-%m-%d %H:%M}"


def _garage_text(visit: PlannedVisit, with_a_slot: Collection[str]) -> str:
    """Name a visit's garage, and say how far its booking has got."""
    if not visit.garage:
        return ""
    if visit.status in ("started", "waiting"):
        return f"{visit.garage} (out)"
    if visit.booked:
        return f"{visit.garage} (booked)"
    if visit.visit_id in with_a_slot:
        return f"{visit.garage} (to book)"
    return visit.garage


def _task_text(task: PlannedTask) -> str:
    if task.description:
        return f"{task.component} ({task.description})"
    return task.component


def print_slots(slots: Sequence[CalendarSlot], timezone: str) -> None:
    """Print a calendar's slots in `timezone`, with a column for mechanics if any slot has them."""
    zone = ZoneInfo(timezone)
    has_mechanics = any(slot.work for slot in slots)

    headers = [f"Start ({timezone})", "Hours>", "Bay>", "Vehicle", "Tasks", "Status"]
    if has_mechanics:
        headers.append("Mechanics")
    headers.append("Why")

    rows = []
    for slot in slots:
        start = f"{slot.start.astimezone(zone):%a %Y-%m-%d %H:%M}"
        row = [start, short_number(slot.hours), slot.bay, slot.vehicle_id, slot.tasks, slot.status]
        if has_mechanics:
            row.append(slot.mechanics)
        row.append(slot.why)
        rows.append(row)
    print_table(headers, rows)


def print_outside_slots(slots: Sequence[OutsideSlot], words: Words) -> None:
    """Print a calendar's visits at garages and off site, in the workshop's time."""
    zone = words.zone
    rows = [
        (
            f"{slot.start.astimezone(zone):%a %Y-%m-%d %H:%M}",
            f"{slot.end.astimezone(zone):%a %Y-%m-%d %H:%M}",
            words.place_of(slot),
            words.vehicle(slot.vehicle_id),
            slot.tasks,
            slot.status,
            _booking_text(slot, words),
            slot.why,
        )
        for slot in slots
    ]
    headers = [f"Leaves ({zone.key})", "Back", "Garage", "Vehicle", "Tasks", "Status", "Booking", "Why"]
    print_table(headers, rows)


def _booking_text(slot: OutsideSlot, words: Words) -> str:
    ring_by = words.ring_by(slot)
    if ring_by:
        return f"to book by {ring_by:%a %Y-%m-%d %H:%M}"
    return "booked" if slot.booked else ""
