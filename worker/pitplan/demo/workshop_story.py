"""What the demo does to its workshop: a closure, and a bad day."""

from datetime import UTC, datetime

from pitplan.cli.output import say
from pitplan.cli.workshop import print_slots
from pitplan.messages.calendars import CalendarSlot
from pitplan.messages.events import Event, VisitEvent, WorkRequest, WorkshopEvent
from pitplan.messages.values import DAY_MS, HOUR_MS, from_ms, to_ms
from pitplan.store.database import Database
from pitplan.store.errors import StoreError
from pitplan.store.publisher import outgoing
from pitplan.store.status import catch_up
from pitplan.store.streams import send
from pitplan.store.workshops import WorkshopSnapshot, workshop_snapshot
from pitplan.workshop.floor.check import day_text

BROKEN = {"truck-11": ("Air leak", 3), "van-05": ("Will not start", 1.5)}


async def close_the_depot(database: Database) -> None:
    before = await _calendar(database)
    hours, slots = before.hours, before.update.slots
    days = [hours.day_of(to_ms(slot.start)) for slot in slots if to_ms(slot.start) > before.now_ms + DAY_MS]
    say()
    say(f"The workshop has given {len(slots)} visits a bay. The first:")
    print_slots(slots[:5], before.spec.zone.key)
    if days:
        day = max(sorted(days), key=days.count)
        say(f"A closure arrives: the depot is shut on {day_text(day)}. These visits move:")
        await _show_changes(database, before, _change(before, "power cut", day, bays=0))


async def bad_day(database: Database) -> None:
    before = await _open_now(database)
    day = before.hours.day_of(before.now_ms)
    say(f"A bad day, {day_text(day)}: the foreman is ill, and two vehicles break down.")
    say("The repairs go first, and these slots are new or have changed:")
    breakdowns = (
        WorkRequest(
            vehicle_id=name,
            at=datetime.now(UTC),
            request_id="repair",
            description=text,
            off_road=True,
            duration_hours=work,
        )
        for name, (text, work) in BROKEN.items()
    )
    sick = _change(before, "ill", day, mechanic="foreman", available=False)
    await _show_changes(database, before, sick, *breakdowns)
    if first := next((s for s in (await _calendar(database)).update.slots if s.vehicle_id in BROKEN), None):
        begun = VisitEvent(vehicle_id=first.vehicle_id, at=datetime.now(UTC), status="started", by="fitter")
        await send(database, [outgoing(begun)])


async def _open_now(database: Database) -> WorkshopSnapshot:
    """So that there is work in hand, whatever the day and the hour."""
    found = await _calendar(database)
    start_ms = found.now_ms // HOUR_MS * HOUR_MS
    if found.hours.open_ms(start_ms, start_ms + 6 * HOUR_MS, "fitter") >= 5 * HOUR_MS:
        return found
    say("It is outside the usual hours, or nearly, so the depot puts on an extra shift.")
    span = {"workshop": "depot", "at": datetime.now(UTC), "start": start_ms, "end": start_ms + 8 * HOUR_MS}
    changes = [{"change_id": "extra shift", "bays": len(found.spec.bay_list)}]
    changes += [
        {"change_id": f"{n}'s overtime", "mechanic": n, "available": True} for n in ("fitter", "apprentice")
    ]
    await send(database, (outgoing(WorkshopEvent.model_validate(span | each)) for each in changes))
    return await _calendar(database)


async def _calendar(database: Database) -> WorkshopSnapshot:
    await catch_up(database)
    if not (found := await workshop_snapshot(database, "depot")):
        raise StoreError("The demo's workshop got no calendar. See the worker's log.")
    return found


def _change(found: WorkshopSnapshot, name: str, day: int, **what: object) -> WorkshopEvent:
    start, end = (from_ms(found.hours.midnight_ms(each)) for each in (day, day + 1))
    heading = {"workshop": "depot", "at": datetime.now(UTC), "change_id": name}
    return WorkshopEvent.model_validate(heading | {"start": start, "end": end} | what)


async def _show_changes(database: Database, before: WorkshopSnapshot, *events: Event) -> None:
    def gist(slot: CalendarSlot) -> tuple[object, ...]:
        return slot.visit_id, slot.start, slot.mechanics

    await send(database, map(outgoing, events))
    was, slots = {*map(gist, before.update.slots)}, (await _calendar(database)).update.slots
    print_slots([slot for slot in slots if gist(slot) not in was], before.spec.zone.key)
