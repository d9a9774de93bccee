"""Which promised days a change to a workshop would break."""

from collections.abc import Iterator
from typing import NamedTuple

from pitplan.exchange.hours import Hours
from pitplan.exchange.model import Slot
from pitplan.workshop.floor.state import WorkshopState
from pitplan.workshop.floor.visit import Visit, start_of


class BrokenPromise(NamedTuple):
    """A visit that loses its promised day."""

    vehicle_id: str
    workshop: str
    components: tuple[str, ...]
    descriptions: dict[str, str]
    before_ms: int
    after_ms: int | None  # None if it has no slot any more


def breaks_its_promise(visit: Visit, slot_after: Slot | None, hours: Hours) -> bool:
    """Say whether this other slot, or none, takes a promised day from the visit, to its harm."""
    if not visit.slot or visit.status != "promised":
        return False
    if slot_after is None:
        return True
    keeps_its_day = hours.day_of(slot_after.start_ms) == hours.day_of(visit.slot.start_ms)
    is_less_late = visit.is_late and slot_after.start_ms < visit.slot.start_ms
    return not (keeps_its_day or is_less_late)


def broken_promises(before: dict[str, Visit], after: WorkshopState, hours: Hours) -> Iterator[BrokenPromise]:
    """Yield the promises among the visits `before` that the workshop no longer keeps, and has not met."""
    slots = {visit.id: visit.slot for visit in after.visits().values()}
    done_ids = {done.visit.id for file in after.vehicles.values() for done in file.diary.done}
    for visit in before.values():
        slot = slots.get(visit.id)
        if visit.id not in done_ids and breaks_its_promise(visit, slot, hours):
            yield BrokenPromise(
                vehicle_id=visit.vehicle_id,
                workshop=after.name,
                components=visit.components,
                descriptions=visit.descriptions,
                before_ms=start_of(visit),
                after_ms=slot.start_ms if slot else None,
            )
