"""The tables of visits and of slots that the commands and the demo both print."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

from pitplan.messages.calendars import CalendarSlot
from pitplan.messages.plans import PlannedTask, PlannedVisit
from pitplan.presenting.terminal import print_table, short_number
from pitplan.presenting.words import has_only_a_week, monday_of


def print_visits(visits: Sequence[PlannedVisit], zone: str) -> None:
    """Print a plan's visits, whose times must be in `zone` already."""
    rows = [
        (
            _start_text(visit),
            _end_text(visit),
            visit.bay or "",
            visit.opportunity_id or "",
            ", ".join(_task_text(task) for task in visit.tasks),
            short_number(visit.savings),
        )
        for visit in visits
    ]
    print_table([f"Start ({zone})", "End", "Bay>", "Opportunity", "Tasks", "Saves>"], rows)


def _start_text(visit: PlannedVisit) -> str:
    if has_only_a_week(visit):
        return f"week of {monday_of(visit.start)}"
    return f"{visit.start:%Y-%m-%d %H:%M}"


def _end_text(visit: PlannedVisit) -> str:
    if has_only_a_week(visit):
        return ""
    if visit.end.date() == visit.start.date():
        return f"{visit.end:%H:%M}"
    return f"{visit.end:%Y-%m-%d %H:%M}"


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
