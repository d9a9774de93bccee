"""Note what drivers have been promised with the full notice, and what garages have agreed to.

Placing reads none of this. The pages compare it with the calendar, to find whom to tell.
"""

from msgspec.structs import replace

from pitplan.exchange.hours import Hours
from pitplan.workshop.floor.arrivals import Arrival, Promise, arrival_of, garage_booked_for
from pitplan.workshop.floor.state import VehicleFile, WorkshopState
from pitplan.workshop.floor.visit import Visit


def promises_of(file: VehicleFile, hours: Hours) -> tuple[Promise, ...]:
    """Return a vehicle's promises, oldest first. If an earlier release stored it, its visits imply them."""
    if file.promises is not None:
        return file.promises
    promises = []
    for visit in file.diary.visits:
        arrival = arrival_of(visit)
        if visit.promised_ms and visit.opened_ms <= hours.promised_from_ms(visit.promised_ms):
            promises.append(Promise(replace(arrival, start_ms=visit.promised_ms), made_ms=visit.opened_ms))
        if garage_booked_for(visit):
            promises.append(Promise(arrival, made_ms=visit.opened_ms, booking=visit.booking))
    return tuple(promises)


def note_promises(state: WorkshopState, hours: Hours, old: Visit | None, visit: Visit) -> None:
    """Add to a vehicle's file whatever the announcing of this visit promises. `old` is as last announced."""
    file = state.vehicles[visit.vehicle_id]
    arrival = arrival_of(visit)
    known = promises_of(file, hours)
    promise = Promise(arrival, round=state.number, made_ms=state.now_ms)
    new = []
    if old and _has_notice_begun(old, visit, hours):
        new.append(promise)
    if garage_booked_for(visit) and not _was_agreed_before(visit.booking, arrival, known):
        new.append(replace(promise, booking=visit.booking))
    if new:
        kept = [earlier for earlier in known if not earlier.arrival.is_forgotten(state.now_ms)]
        file.promises = (*kept, *new)


def _has_notice_begun(old: Visit, visit: Visit, hours: Hours) -> bool:
    """Say whether a visit has just become promised by the passing of time, and not by being moved."""
    had = old.told_slot
    if not (had and visit.slot and hours.spec.notice_days):
        return False
    has_kept_its_day = hours.day_of(had.start_ms) == hours.day_of(visit.slot.start_ms)
    return has_kept_its_day and old.status == "planned" and visit.status == "promised"


def _was_agreed_before(booking: str | None, arrival: Arrival, known: tuple[Promise, ...]) -> bool:
    """Say whether a booking is noted already. One that an undo brings back has not been agreed anew."""
    agreed = [promise.arrival for promise in known if promise.booking == booking]
    return any((old.start_ms, old.garage) == (arrival.start_ms, arrival.garage) for old in agreed)
