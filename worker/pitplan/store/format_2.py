"""Format 2 kept a workshop, and the mail to and from it, in tuples. This reads them as format 3's records.

`format_3.py` then turns those into what replaced them.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from msgspec.structs import replace

from pitplan.catalogue.names import name_key
from pitplan.exchange import mail
from pitplan.exchange.mail import Fact, Time, encode_message
from pitplan.exchange.model import Change, Slot
from pitplan.messages.ledger import Ledger
from pitplan.messages.plans import MovedBy, Reason
from pitplan.messages.values import DAY_MS, MINUTE_MS
from pitplan.store import format_3
from pitplan.vehicle.history.history import History
from pitplan.vehicle.with_workshop.link import Link
from pitplan.workshop.floor.state import WorkshopState

FORMAT = 2

# The tags of its messages in an inbox.
CHANGE = 20
BIDS = 21
GRANT = 22


class _OldSlot(NamedTuple):
    """A bay and a time for one visit."""

    visit_id: str
    attempt: int
    bay: int
    start_ms: int
    end_ms: int
    components: tuple[str, ...]
    opportunity: str | None
    booked: bool
    why: str
    moved_by: MovedBy | None
    trouble: str | None  # words with spaces between them


class _OldVisit(NamedTuple):
    """The first fields of a visit, as its vehicle wanted it."""

    start_ms: int
    end_ms: int
    opportunity: str | None
    savings: float
    tasks: tuple[tuple[Any, ...], ...]  # each begins with its component
    ahead: bool
    id: str


class _OldOffer(NamedTuple):
    """An opportunity in which a visit would be cheaper."""

    opportunity: str
    start_ms: int
    end_ms: int
    gain: float
    gain_an_hour: float


class _OldOption(NamedTuple):
    """One set of tasks that a visit could have, and its cost on each day."""

    components: tuple[str, ...]
    work_ms: int
    costs: tuple[int, ...]


class _OldBid(NamedTuple):
    """What a vehicle asked for one visit."""

    visit_id: str
    attempt: int
    wanted_ms: int
    earliest_ms: int
    latest_ms: int | None
    unit: float
    first_day: int
    options: tuple[Any, ...]  # each an `_OldOption`, the whole visit first
    offers: tuple[Any, ...]  # each an `_OldOffer`
    booking: Any  # an `_OldOffer`, or None
    descriptions: tuple[tuple[str, str], ...]  # by component


class _OldArrangement(NamedTuple):
    """The first fields of what a vehicle had arranged with its workshop. Its last was `plans_made`."""

    workshop: str | None
    number: int
    granted: int
    near: tuple[Any, ...]  # each an `_OldVisit`
    renewals: dict[str, int] | None
    asked: Any
    slots: dict[str, Any]  # by visit, each an `_OldSlot`
    unplaced: dict[str, str]  # by visit, the reason
    attempts: Any
    left_out: Any
    changes: tuple[tuple[int, int, int], ...]
    waiting_since_ms: int | None
    held: tuple[Reason, ...]
    rounds: int
    told_ms: int


def read_message(fact: Fact) -> Iterator[Fact]:
    """Yield the facts that replace an old message in an inbox.

    Bids and grants that were on their way only make the two sides say again where they stand.
    """
    tag, *fields = fact
    if tag == CHANGE:
        yield encode_message(mail.CHANGE, _read_change(fields))
    elif tag == BIDS:
        _, _, sent_ms, *_ = fields
        yield encode_message(mail.TIME, Time(sent_ms))
    else:
        yield (mail.RESYNC,)


def read_link(fields: Any, history: History) -> Link:
    """Return a vehicle's link to its workshop, marked so that it sends its needs."""
    old = _OldArrangement._make(fields[: len(_OldArrangement._fields)])
    places = {visit_id: format_3.OldPlace(None, why=why) for visit_id, why in old.unplaced.items()}
    for visit_id, slot_fields in old.slots.items():
        slot = _OldSlot._make(slot_fields)
        places[visit_id] = format_3.OldPlace(_new_slot(slot), why=slot.why, moved_by=slot.moved_by)

    wanted = []
    for visit_fields in old.near:
        visit = _OldVisit._make(visit_fields[: len(_OldVisit._fields)])
        wanted.append(format_3.OldWanted(visit.id, tuple(name for name, *_ in visit.tasks), visit.start_ms))
    arrangement = format_3.OldArrangement(
        workshop=old.workshop,
        wanted=wanted,
        number=old.number,
        waiting_since_ms=old.waiting_since_ms,
        held=old.held,
        granted=old.granted,
        places=places,
        changes=tuple(Change("", *span_and_bays) for span_and_bays in old.changes),
        plans_made=fields[-1],
    )
    return format_3.link_of(arrangement, history)


def keep_requests_closed(history: History) -> None:
    """Move each work request back to the start of its day, if a record with a date alone had closed it.

    Format 2 kept such a record as a local midnight with no mark, so it would now seem to come before the
    request, which would open again. The zone is not known here, but every midnight is on a quarter hour.
    """
    requests = {request: request for request in history.requests.all()}
    for record in history.records.in_force():
        if record.kind == "deferral" or record.at_ms % (15 * MINUTE_MS):
            continue
        names = {name_key(name) for name in record.components}
        for request in history.requests.in_force():
            if name_key(request.id) in names and 0 < request.at_ms - record.at_ms < DAY_MS:
                requests[request] = request._replace(at_ms=record.at_ms)
    history.requests = Ledger(requests.values(), history.requests.forgotten_until_ms)


def read_workshop(name: str, body: dict[str, Any]) -> WorkshopState:
    """Return a workshop's state, with a visit for each bid that it held."""
    _changes, _spec, now_ms, number, update = body["others"]
    announced = [_read_change(fields) for fields in body["announced"]]
    state = format_3.OldWorkshop(
        name=name,
        now_ms=now_ms,
        announced=announced,
        forgotten_until_ms=body["forgotten"],
        changes=tuple(change for change in announced if not change.cancelled),
        number=number,
        update=update,
    )

    old_slots = [_OldSlot._make(fields) for _vehicle_id, fields in body["slots"]]
    slots = {slot.visit_id: slot for slot in old_slots}
    unplaced = {visit_id: why for (_vehicle_id, visit_id), why in body["unplaced"]}
    for vehicle_id, bids_number, sent_ms, bids, is_leaving in body["vehicles"]:
        state.vehicles[vehicle_id] = format_3.OldSender(bids_number, left_ms=sent_ms if is_leaving else None)
        for bid in map(_OldBid._make, bids or ()):
            visit = _new_visit(vehicle_id, bid, slots.get(bid.visit_id), unplaced.get(bid.visit_id, ""))
            state.visits[bid.visit_id] = visit
    return format_3.workshop_of(state)


def _read_change(fields: Any) -> Change:
    at_ms, change_id, version, cancelled, start_ms, end_ms, bays = fields
    return Change(change_id, start_ms, end_ms, bays=bays, at_ms=at_ms, version=version, cancelled=cancelled)


def _new_slot(old: _OldSlot, work_ms: int = 0) -> Slot:
    troubles: Any = (old.trouble or "").split()
    return Slot(
        bay=old.bay,
        start_ms=old.start_ms,
        end_ms=old.end_ms,
        components=old.components,
        book_ms=work_ms,
        work_ms=work_ms,
        opportunity=old.opportunity,
        booked=old.booked,
        troubles=tuple(troubles),
    )


def _new_visit(vehicle_id: str, bid: _OldBid, slot: _OldSlot | None, why_unplaced: str) -> format_3.OldVisit:
    """Return a visit that asks for the tasks that its slot has, or for the whole bid if it has no slot."""
    options = [_OldOption._make(fields) for fields in bid.options]
    whole_visit = options[0]
    if slot is None:
        return format_3.OldVisit(
            vehicle_id, _new_request(bid, whole_visit, whole_visit.components), why=why_unplaced
        )

    given = next((option for option in options if option.components == slot.components), whole_visit)
    request = _new_request(bid, given, slot.components or given.components)
    return format_3.OldVisit(
        vehicle_id, request, _new_slot(slot, given.work_ms), why=slot.why, moved_by=slot.moved_by
    )


def _new_request(bid: _OldBid, option: _OldOption, components: tuple[str, ...]) -> format_3.OldRequest:
    """Return a request for the components, whose first task bears all of the option's time."""
    latest_ms = None if bid.latest_ms is None else max(1, bid.latest_ms)
    descriptions = dict(bid.descriptions)
    tasks = [
        format_3.OldTask(
            component=component,
            work_ms=0,
            needed=True,
            earliest_ms=bid.earliest_ms,
            latest_ms=latest_ms,
            description=descriptions.get(component),
        )
        for component in components
    ]
    if tasks:
        tasks[0] = replace(tasks[0], work_ms=option.work_ms)

    offers = [_OldOffer._make(fields) for fields in bid.offers]
    return format_3.OldRequest(
        visit_id=bid.visit_id,
        tasks=tuple(tasks),
        wanted_ms=bid.wanted_ms,
        offers=tuple(format_3.OldOffer(old.opportunity, old.start_ms, old.end_ms) for old in offers),
        booking=_OldOffer._make(bid.booking).opportunity if bid.booking else None,
    )
