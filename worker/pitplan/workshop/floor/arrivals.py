"""When and where someone expects a vehicle. These are stored by field name."""

from pitplan.exchange.model import SLOT_DAYS, Datum, Ms
from pitplan.messages.values import DAY_MS
from pitplan.workshop.floor.visit import Visit

REMEMBERED_MS = SLOT_DAYS * DAY_MS  # for which an arrival counts once its time has passed


class Arrival(Datum, frozen=True):
    """The time and the place of a visit, as a driver or a garage has them."""

    visit_id: str
    start_ms: Ms | None = None  # None if the visit has no slot
    garage: str | None = None
    off_site: bool = False
    components: tuple[str, ...] = ()
    has_hour: bool = True  # Otherwise only the day was given.

    @property
    def place(self) -> tuple[str | None, bool]:
        """Return where the vehicle goes. A driver comes to the workshop, whichever the bay."""
        return self.garage, self.off_site

    def is_about(self, other: "Arrival") -> bool:
        """Say whether two arrivals are of one visit, or have any work in common."""
        return self.visit_id == other.visit_id or not set(self.components).isdisjoint(other.components)

    def is_forgotten(self, now_ms: int) -> bool:
        return self.start_ms is not None and self.start_ms < now_ms - REMEMBERED_MS


class Promise(Datum, frozen=True):
    """An arrival that needs no call: known to a driver by the full notice, or booked by a garage."""

    arrival: Arrival
    round: int = 0  # the number of the workshop's round that made it
    made_ms: int = 0
    booking: str | None = None  # the id of the stop, if it is the garage that knows


def arrival_of(visit: Visit) -> Arrival:
    """Return a visit's time and place as they were last announced."""
    slot = visit.told_slot
    if slot is None:
        return Arrival(visit.id, components=visit.components)
    return Arrival(
        visit.id, slot.start_ms, garage=slot.garage, off_site=slot.off_site, components=visit.components
    )


def garage_booked_for(visit: Visit) -> str | None:
    """Return the garage that has agreed to a visit's time, unless the visit has begun."""
    slot = visit.told_slot
    if slot is None or not slot.booked or visit.report:
        return None
    return slot.garage
