"""What the made-up depot's people do. Each function reads the calendar, and returns what they then say.

They go by the calendar as it is, so they follow whatever a visitor has changed on the pages.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta

from pitplan.demo.fleet import FAST_WEARING_TRUCK, WORKSHOP, DemoFleet
from pitplan.demo.history import FOREMAN
from pitplan.demo.jobs import last_open_day
from pitplan.messages.calendars import AnySlot, CalendarSlot, OutsideSlot, WorkshopUpdate
from pitplan.messages.events import Event, MaintenanceDone, OpportunityEvent, VisitEvent
from pitplan.messages.values import from_ms, to_ms
from pitplan.store.actions import Action
from pitplan.web.pages.calls import calls_to_make
from pitplan.workshop.floor.state import WorkshopState

# Work is signed off a little before its end, after which the calendar would take it to be running late.
_SIGNED_OFF_EARLY = timedelta(minutes=2)
_RINGS_AHEAD = timedelta(days=1)
_FREE_TO_MOVE = timedelta(days=13)
_TIME_TO_RING = timedelta(days=3)


def work_as_planned(fleet: DemoFleet, calendar: WorkshopUpdate, now: datetime) -> Iterator[Event]:
    """Start and finish the visits whose time has come, and ring a garage if that cannot wait much longer."""
    for slot in calendar.all_slots:
        if slot.vehicle_id not in fleet.profiles:  # A visitor has added it, and sees to it.
            continue
        if slot.status == "started":
            if slot.end - _SIGNED_OFF_EARLY <= now:
                yield _record(fleet, slot, now)
        elif slot.start <= now:
            yield _start(slot, now)
    if fleet.hours.is_open(to_ms(now)):
        for slot in to_book(calendar):
            if slot.book_by and slot.book_by < now + _RINGS_AHEAD:
                yield _booking(slot, now)


def to_book(calendar: WorkshopUpdate) -> list[OutsideSlot]:
    """Return the visits to which a garage has still to agree."""
    return [slot for slot in calendar.outside if slot.book_by]


def book_all_but_one(calendar: WorkshopUpdate, now: datetime) -> list[OpportunityEvent]:
    """Book the garages, but leave the visitor the first visit for which there is still plenty of time."""
    slots = sorted(to_book(calendar), key=lambda slot: slot.start)
    with_time = [slot for slot in slots if slot.book_by and slot.book_by > now + _TIME_TO_RING]
    return [_booking(slot, now) for slot in slots if slot not in with_time[:1]]


def keep_one_on_the_road(fleet: DemoFleet, calendar: WorkshopUpdate, now: datetime) -> list[OpportunityEvent]:
    """Say that a vehicle cannot be spared on its promised day, so that there is a driver to tell.

    It has the last promised visit, which leaves the most days to which that can be brought forward.
    """
    movable = [
        slot for slot in calendar.slots if slot.status == "promised" and not (slot.booked or slot.late)
    ]
    if not movable:
        return []
    slot = max(movable, key=lambda slot: (slot.start.date(), -slot.hours))
    day = fleet.hours.day_of(to_ms(slot.start))
    cannot_come = OpportunityEvent(
        vehicle_id=slot.vehicle_id,
        at=now,
        by=FOREMAN,
        opportunity_id="long-haul",
        start=from_ms(fleet.hours.begins_ms(day)),
        end=from_ms(fleet.hours.begins_ms(day + 1)),
        unavailable=True,
    )
    return [cannot_come]


def stop_at_the_depot(fleet: DemoFleet, calendar: WorkshopUpdate, now: datetime) -> OpportunityEvent:
    """Say that a truck will stand at the depot all day, just before the longest visit that may still move."""
    otherwise_engaged = {FAST_WEARING_TRUCK, *(slot.vehicle_id for slot in calendar.outside)}
    trucks = {key for key, profile in fleet.profiles.items() if profile == "truck"} - otherwise_engaged
    slots = [slot for slot in calendar.slots if slot.vehicle_id in trucks]
    slot = max(slots, key=lambda slot: (slot.start > now + _FREE_TO_MOVE, slot.hours))
    day = last_open_day(fleet.hours, fleet.hours.day_of(to_ms(slot.start)) - 1)
    spans = fleet.hours.spans(day)
    return OpportunityEvent(
        vehicle_id=slot.vehicle_id,
        at=now,
        by=FOREMAN,
        opportunity_id="no-load",
        start=from_ms(spans[0][0]),
        end=from_ms(spans[-1][1]),
    )


def tell_the_drivers(fleet: DemoFleet, depot: WorkshopState, now: datetime) -> list[Action]:
    """Return a Told for each driver who is due in soon, from the depot's last working day.

    The calendar is new, so none of them has had the usual notice.
    """
    now_ms = to_ms(now)
    last_day = last_open_day(fleet.hours, fleet.hours.day_of(now_ms) - 1)
    _, closed_ms = fleet.hours.spans(last_day)[-1]
    return [
        Action(
            id=f"demo-told-{call.vehicle_id}",
            at_ms=closed_ms,
            by=FOREMAN,
            kind="told",
            text=f"{fleet.names[call.vehicle_id]}: driver told of the coming visit",
            vehicle=call.vehicle_id,
            workshop=WORKSHOP,
            subject=f"told:{call.vehicle_id}:",
            told=call.appointment,
        )
        for call in calls_to_make(depot, fleet.hours, now_ms, last_told={})
        if call.garage is None and call.vehicle_id in fleet.names
    ]


def _start(slot: AnySlot, now: datetime) -> VisitEvent:
    return VisitEvent(
        vehicle_id=slot.vehicle_id,
        at=slot.start if slot.status != "waiting" else now,
        by=_mechanic_of(slot) or FOREMAN,
        status="started",
        components=slot.components,
        bay=slot.bay if isinstance(slot, CalendarSlot) else None,
        garage=_garage_of(slot),
    )


def _record(fleet: DemoFleet, slot: AnySlot, now: datetime) -> MaintenanceDone:
    return MaintenanceDone(
        vehicle_id=slot.vehicle_id,
        at=now,
        by=_mechanic_of(slot) or FOREMAN,
        record_id=slot.visit_id,
        visit_id=slot.visit_id,
        components=slot.components,
        meters=fleet.meters(slot.vehicle_id, now),
        mechanic=_mechanic_of(slot),
        cost=_list_price(fleet, slot),
    )


def _list_price(fleet: DemoFleet, slot: AnySlot) -> float | None:
    """Return the catalogue's price for a visit, or None if it has work that is not in the catalogue."""
    components = fleet.catalogue.profiles[fleet.profiles[slot.vehicle_id]].components
    prices = {name: spec.preventive_cost for name, spec in components.items()}
    prices |= {name: rule.cost for name, rule in fleet.catalogue.fault_work.items()}
    if not prices.keys() >= set(slot.components):
        return None
    return sum(prices[name] for name in slot.components)


def _booking(slot: OutsideSlot, now: datetime) -> OpportunityEvent:
    return OpportunityEvent(
        vehicle_id=slot.vehicle_id,
        at=now,
        by=FOREMAN,
        opportunity_id=f"booking-{slot.visit_id}",
        start=slot.start,
        end=slot.end,
        booked=slot.components,
        garage=slot.garage,
    )


def _mechanic_of(slot: AnySlot) -> str | None:
    return slot.work[0].mechanic if slot.work else None


def _garage_of(slot: AnySlot) -> str | None:
    return slot.garage if isinstance(slot, OutsideSlot) else None
