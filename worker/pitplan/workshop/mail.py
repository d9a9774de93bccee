"""What vehicles and workshops tell each other. Field order is part of the stored format.

A vehicle sends `Bids` for its near visits, and the workshop answers with a `Grant`. Each is whole and
numbered, so one that comes twice or late does no harm.
"""

from typing import Any, NamedTuple

from pitplan.messages.events import WorkshopEvent
from pitplan.messages.plans import MovedBy
from pitplan.messages.values import to_ms
from pitplan.workshop.hours import Change

# The first field of a fact in an inbox. A vehicle's own facts have the numbers below these.
CHANGE, BIDS, GRANT, RESYNC = range(20, 24)
PRICED_DAYS = 45  # beyond the notice: as far ahead as visits are given bays


class Option(NamedTuple):
    """One set of tasks that a visit could have, and its cost on each day from the bid's `first_day`."""

    components: tuple[str, ...]
    work_ms: int
    costs: tuple[float, ...]  # in hundredths of the bid's unit


class Offer(NamedTuple):
    """An opportunity in which the visit would be cheaper."""

    opportunity: str
    start_ms: int
    end_ms: int
    gain: float
    gain_an_hour: float


class Bid(NamedTuple):
    """What a vehicle asks for one visit."""

    visit_id: str
    attempt: int  # goes up when the visit is missed
    wanted_ms: int
    earliest_ms: int
    latest_ms: int | None
    unit: float  # about one set-up: the money in which the workshop's own prices are set
    first_day: int
    options: tuple[Option, ...]  # the whole visit first, then with tasks left out
    offers: tuple[Offer, ...]
    booking: Offer | None  # the visit is at `wanted_ms`, whatever else is
    descriptions: tuple[tuple[str, str], ...] = ()  # of the work requests in it

    def option_for(self, components: tuple[str, ...]) -> Option | None:
        return next((each for each in self.options if each.components == components), None)


class Bids(NamedTuple):
    """All of a vehicle's bids. With none, it only says that the vehicle goes to this workshop."""

    vehicle_id: str
    number: int
    now_ms: int
    bids: tuple[Bid, ...] | None  # None: the same as before, and only the time has moved on
    leaving: bool = False


class Slot(NamedTuple):
    """A bay and a time for one visit."""

    visit_id: str
    attempt: int
    bay: int
    start_ms: int
    end_ms: int
    components: tuple[str, ...]
    opportunity: str | None
    booked: bool = False
    why: str = ""
    moved_by: MovedBy | None = None
    trouble: str | None = None  # of a booking: "clash", "shut" or "shut clash"


class Grant(NamedTuple):
    """All of a vehicle's slots."""

    workshop: str
    number: int
    answers: int  # the number of the bids that it is for
    slots: tuple[Slot, ...]
    unplaced: tuple[tuple[str, str], ...]  # a visit's id, and the reason
    changes: tuple[Change, ...]


class Announced(NamedTuple):
    """A `workshop` event, as it is stored."""

    at_ms: int
    id: str
    version: int | None
    cancelled: bool
    start_ms: int
    end_ms: int
    bays: int


class Letter(NamedTuple):
    """A fact on its way to another mailbox."""

    to_workshop: bool
    addressee: str
    fact: tuple[Any, ...]
    urgent: bool
    first: bool = False  # to be read before the others that are sent with it


def change_fact(event: WorkshopEvent) -> tuple[Any, ...]:
    start_ms, end_ms = to_ms(event.start or event.at), to_ms(event.end or event.at)
    fields = (to_ms(event.at), event.change_id, event.version, event.cancelled, start_ms, end_ms)
    return CHANGE, *Announced(*fields, event.bays or 0)


def read_bid(fields: Any) -> Bid:
    *plain, options, offers, booking, descriptions = fields
    return Bid._make(
        (
            *plain,
            tuple(map(Option._make, options)),
            tuple(map(Offer._make, offers)),
            booking and Offer._make(booking),
            descriptions,
        )
    )


def read_bids(fields: Any) -> Bids:
    found = Bids(*fields)
    return found if found.bids is None else found._replace(bids=tuple(map(read_bid, found.bids)))


def read_grant(fields: Any) -> Grant:
    found = Grant(*fields)
    return found._replace(
        slots=tuple(Slot(*each) for each in found.slots), changes=tuple(map(Change._make, found.changes))
    )
