"""What the demo does to its workshop: a closure, a bad day, and work for its garages."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple

from pitplan.demo.fleet import WORKSHOP
from pitplan.messages.calendars import CalendarSlot
from pitplan.messages.changes import WorkshopEvent
from pitplan.messages.events import Event, VisitEvent, WorkRequest
from pitplan.messages.values import DAY_MS, HOUR_MS, from_ms, to_ms
from pitplan.presenting.terminal import print_table, say
from pitplan.presenting.terminal_tables import print_slots
from pitplan.presenting.words import Words
from pitplan.store.database import Database
from pitplan.store.errors import StoreError
from pitplan.store.publisher import outgoing
from pitplan.store.status import catch_up
from pitplan.store.streams import send
from pitplan.store.workshops import WorkshopSnapshot, workshop_snapshot
from pitplan.workshop.floor.reasons import day_text

SLOTS_SHOWN = 5

# The depot puts on an extra shift unless its fitter works for most of the next few hours.
_LOOK_AHEAD_MS = 6 * HOUR_MS
_ENOUGH_WORKING_MS = 5 * HOUR_MS
_EXTRA_SHIFT_MS = 8 * HOUR_MS


class _Breakdown(NamedTuple):
    """What goes wrong with one vehicle on the bad day."""

    description: str
    repair_hours: float


_BREAKDOWNS = {
    "truck-11": _Breakdown("Air leak", repair_hours=3),
    "van-05": _Breakdown("Will not start", repair_hours=1.5),
}


async def show_closure(database: Database) -> None:
    """Shut the depot on its busiest coming day, and show the visits that move."""
    before = await _current_depot(database)
    slots = before.update.slots
    say()
    say(f"The workshop has given {len(slots)} visits a bay. The first:")
    print_slots(slots[:SLOTS_SHOWN], before.spec.zone.key)

    day = _busiest_day(before)
    if day is not None:
        say(f"A closure arrives: the depot is shut on {day_text(day)}. These visits move:")
        closure = _all_day_change(before, "power cut", day, bays=0)
        await _send_and_show_changes(database, before, [closure])


async def show_bad_day(database: Database) -> None:
    """Make the foreman ill and break two vehicles down, show the slots that change, and start a repair."""
    before = await _ensure_open(database)
    today = before.hours.day_of(before.now_ms)
    say(f"A bad day, {day_text(today)}: the foreman is ill, and two vehicles break down.")
    say("The repairs go first, and these slots are new or have changed:")

    events: list[Event] = [_all_day_change(before, "ill", today, mechanic="foreman", available=False)]
    for vehicle_id, breakdown in _BREAKDOWNS.items():
        repair = WorkRequest(
            vehicle_id=vehicle_id,
            at=datetime.now(UTC),
            request_id="repair",
            description=breakdown.description,
            off_road=True,
            duration_hours=breakdown.repair_hours,
        )
        events.append(repair)
    await _send_and_show_changes(database, before, events)
    await _start_first_repair(database)


async def show_garages(database: Database) -> None:
    """Show the visits for which a garage is still to be booked."""
    depot = await _current_depot(database)
    zone = depot.spec.zone
    words = Words(depot.config.catalogue, depot.update.workshop, depot.now_ms)
    rows = []
    for slot in depot.update.outside:
        ring_by = words.ring_by(slot)
        if ring_by:
            leaves = f"{slot.start.astimezone(zone):%a %Y-%m-%d %H:%M}"
            rows.append((leaves, slot.garage, slot.vehicle_id, slot.tasks, f"{ring_by:%a %Y-%m-%d %H:%M}"))
    say(f"The board has {len(rows)} visit(s) to book at garages:")
    print_table([f"Leaves ({zone.key})", "Garage", "Vehicle", "Tasks", "Ring by"], rows)


def _busiest_day(depot: WorkshopSnapshot) -> int | None:
    """Return the day with the most slots that are over 24 hours off. The earlier day wins a tie."""
    starts_ms = [to_ms(slot.start) for slot in depot.update.slots]
    days = [depot.hours.day_of(start_ms) for start_ms in starts_ms if start_ms > depot.now_ms + DAY_MS]
    return max(sorted(days), key=days.count, default=None)


async def _start_first_repair(database: Database) -> None:
    depot = await _current_depot(database)
    for slot in depot.update.slots:
        if slot.vehicle_id in _BREAKDOWNS:
            started = VisitEvent(
                vehicle_id=slot.vehicle_id, at=datetime.now(UTC), status="started", by="fitter"
            )
            await send(database, [outgoing(started)])
            return


async def _ensure_open(database: Database) -> WorkshopSnapshot:
    """Put on an extra shift if the depot is shut or about to shut, and return the depot.

    There is then work in hand, on whatever day and at whatever hour the demo is run.
    """
    depot = await _current_depot(database)
    start_ms = depot.now_ms // HOUR_MS * HOUR_MS
    if depot.hours.open_ms(start_ms, start_ms + _LOOK_AHEAD_MS, "fitter") >= _ENOUGH_WORKING_MS:
        return depot

    say("It is outside the usual hours, or nearly, so the depot puts on an extra shift.")
    shift = {
        "workshop": WORKSHOP,
        "at": datetime.now(UTC),
        "start": start_ms,
        "end": start_ms + _EXTRA_SHIFT_MS,
    }
    changes = [{"change_id": "extra shift", "bays": len(depot.spec.bay_list)}]
    for mechanic in ("fitter", "apprentice"):
        changes.append({"change_id": f"{mechanic}'s overtime", "mechanic": mechanic, "available": True})
    events = [WorkshopEvent.model_validate(shift | change) for change in changes]
    await send(database, map(outgoing, events))
    return await _current_depot(database)


async def _current_depot(database: Database) -> WorkshopSnapshot:
    """Wait for the worker to catch up, and return the depot with its calendar."""
    await catch_up(database)
    depot = await workshop_snapshot(database, WORKSHOP)
    if not depot:
        raise StoreError("The demo's workshop got no calendar. See the worker's log.")
    return depot


def _all_day_change(depot: WorkshopSnapshot, change_id: str, day: int, **change: object) -> WorkshopEvent:
    """Return an event that changes the depot's bays or a mechanic's hours, from midnight to midnight."""
    return WorkshopEvent.model_validate(
        {
            "workshop": WORKSHOP,
            "at": datetime.now(UTC),
            "change_id": change_id,
            "start": from_ms(depot.hours.begins_ms(day)),
            "end": from_ms(depot.hours.begins_ms(day + 1)),
            **change,
        }
    )


async def _send_and_show_changes(
    database: Database, before: WorkshopSnapshot, events: Iterable[Event]
) -> None:
    """Send the events, and print the slots that are new, or have another time or other mechanics."""

    def placement(slot: CalendarSlot) -> tuple[object, ...]:
        return slot.visit_id, slot.start, slot.mechanics

    await send(database, map(outgoing, events))
    after = await _current_depot(database)
    old_placements = {placement(slot) for slot in before.update.slots}
    changed = [slot for slot in after.update.slots if placement(slot) not in old_placements]
    print_slots(changed, before.spec.zone.key)
