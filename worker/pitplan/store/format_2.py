"""Format 2 kept a workshop, and the mail to and from it, in tuples. This reads them as what replaced them.

A bid priced whole visits, and a request prices each task. So each becomes a request for what it was given,
which holds its day and its id until the vehicle next asks for itself.
"""

from collections.abc import Iterator
from typing import Any

from msgspec.structs import replace

from pitplan.catalogue.names import name_key
from pitplan.exchange import mail
from pitplan.exchange.mail import Fact, Place, Requests, Time, sealed
from pitplan.exchange.model import Change, Offer, Request, Slot, Task, Visit
from pitplan.messages.ledger import Ledger
from pitplan.messages.values import DAY_MS, MINUTE_MS
from pitplan.vehicle.asking.arrangement import Arrangement, Wanted
from pitplan.vehicle.history.history import History
from pitplan.workshop.floor.state import Sender, WorkshopState

CHANGE, BIDS, GRANT = 20, 21, 22


def facts(fact: Fact) -> Iterator[Fact]:
    """Bids and grants that were on their way only make the two sides say again where they stand."""
    if fact[0] == CHANGE:
        yield sealed(mail.CHANGE, _announced(*fact[1:]))
    elif fact[0] == BIDS:
        yield sealed(mail.TIME, Time(fact[3]))
        yield sealed(mail.REQUESTS, Requests(fact[1], -1, waits=True))
    else:
        yield (mail.RESYNC,)


def _announced(at_ms: int, name: str, version: int | None, cancelled: bool, *span_and_bays: int) -> Change:
    start_ms, end_ms, bays = span_and_bays
    return Change(name, start_ms, end_ms, bays, at_ms=at_ms, version=version, cancelled=cancelled)


def _slot(fields: Any, work_ms: int = 0) -> Slot:
    _, _, bay, start_ms, end_ms, components, opportunity, booked, _, _, trouble = fields
    return Slot(
        bay,
        start_ms,
        end_ms,
        components,
        work_ms,
        work_ms,
        opportunity,
        booked,
        (),
        (*(trouble or "").split(),),
    )


def arrangement(fields: Any, history: History) -> Arrangement:
    (
        workshop,
        number,
        granted,
        near,
        renewals,
        _,
        slots,
        unplaced,
        _,
        _,
        changes,
        waiting_ms,
        held,
        _,
        told_ms,
        *last,
    ) = fields
    places = {key: Place(_slot(each), why=each[8], moved_by=each[9]) for key, each in slots.items()}
    wanted = {
        visit[6]: Wanted(visit[6], tuple(task[0] for task in visit[4]), visit[0], told_ms, visit[2])
        for visit in near
    }
    for key, place in places.items():
        if (slot := place.slot) and (key in wanted or slot.booked):
            wanted[key] = Wanted(key, slot.components, slot.start_ms, told_ms, slot.opportunity, slot.booked)
    return Arrangement(
        workshop,
        [*wanted.values()],
        dict(renewals or {}),
        tuple(record.id for record in history.records.in_force()),
        number=number,
        needed=number + 1,
        resend=bool(workshop),
        waiting_since_ms=waiting_ms,
        held=held,
        granted=granted,
        places=places | {key: Place(None, why=why) for key, why in unplaced.items()},
        changes=tuple(Change("", *each) for each in changes),
        plans_made=last[-1],
    )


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


def workshop(name: str, body: dict[str, Any]) -> WorkshopState:
    _, _, now_ms, number, update = body["others"]
    announced = [_announced(*each) for each in body["announced"]]
    state = WorkshopState(name, now_ms, announced, body["forgotten"], number=number, update=update)
    state.changes = tuple(each for each in announced if not each.cancelled)
    slots, unplaced = (
        {slot[0]: slot for _, slot in body["slots"]},
        {key[1]: why for key, why in body["unplaced"]},
    )
    for vehicle_id, sent, sent_ms, bids, leaving in body["vehicles"]:
        state.vehicles[vehicle_id] = Sender(sent, sent_ms if leaving else None)
        for bid in bids or ():
            old = slots.get(bid[0])
            request, work_ms = _request(bid, old[5] if old else None)
            slot = _slot(old, work_ms) if old else None
            why, moved_by = old[8:10] if old else (unplaced.get(bid[0], ""), None)
            visit = Visit(vehicle_id, request, slot, why=why, moved_by=moved_by)
            state.visits[bid[0]] = replace(visit, late_by_promise=visit.is_late)
    return state


def _request(bid: Any, given: tuple[str, ...] | None) -> tuple[Request, int]:
    """Its first task bears all of its time and cost."""
    key, _, wanted_ms, earliest_ms, latest_ms, unit, first_day, options, offers, booking, descriptions = bid
    names, work_ms, costs = next((each for each in options if each[0] == given), options[0])
    latest_ms = None if latest_ms is None else max(1, latest_ms)
    tasks = tuple(
        Task(
            name,
            work_ms * (not n),
            costs * (not n),
            0,
            True,
            earliest_ms,
            latest_ms,
            description=dict(descriptions).get(name),
        )
        for n, name in enumerate(given or names)
    )
    stops = tuple(Offer(*each[:4]) for each in offers)
    downtime = offers[0][4] if offers else 0.0
    return Request(
        key, tasks, wanted_ms, unit, downtime, first_day, "", stops, (), booking and booking[0]
    ), work_ms
