"""Format 3 kept requests for whole visits, which a vehicle and its workshop haggled over.

This reads them as what replaced them. Each visit keeps its id, slot and status. It has no needs behind it
until its vehicle sends some, which every vehicle does once it has been upgraded.
"""

from collections.abc import Iterator

import msgspec
from msgspec import Struct

from pitplan.catalogue.opening import Span
from pitplan.exchange import mail
from pitplan.exchange.mail import Fact, GrantedVisit
from pitplan.exchange.model import LAST_MS, RECORD_DAYS_MS, Change, Datum, Report, Slot
from pitplan.exchange.needs import Access, Stop, Task
from pitplan.messages.plans import MovedBy, Reason, Status
from pitplan.vehicle.history.history import History
from pitplan.vehicle.with_workshop.link import Link
from pitplan.vehicle.with_workshop.records import MOST_RECORDS
from pitplan.workshop.floor import reasons
from pitplan.workshop.floor.experience import Experience
from pitplan.workshop.floor.state import Diary, DoneVisit, VehicleFile, WorkshopState
from pitplan.workshop.floor.visit import Visit, in_order

FORMAT = 3

# The tags of its messages in an inbox.
REQUESTS = 25
GRANT = 26


class OldTask(Datum, frozen=True):
    component: str
    work_ms: int
    earliest_ms: int = 0
    latest_ms: int | None = None
    needed: bool = False  # The visit is for its sake.
    access: tuple[tuple[str, int], ...] = ()
    skill: str | None = None
    bay: str | None = None
    parts: tuple[str, ...] = ()
    statutory: bool = False
    once: bool = False
    description: str | None = None


class OldOffer(Datum, frozen=True):
    opportunity: str
    start_ms: int
    end_ms: int


class OldRequest(Datum, frozen=True):
    visit_id: str
    tasks: tuple[OldTask, ...]
    wanted_ms: int
    profile: str = ""
    offers: tuple[OldOffer, ...] = ()
    away: tuple[Span, ...] = ()
    booking: str | None = None
    report: Report | None = None
    broken_ms: int | None = None
    booked_bay: int | None = None


class OldRequests(Datum, frozen=True):
    leaving: bool = False


class OldVisit(Datum, frozen=True):
    vehicle_id: str
    request: OldRequest
    slot: Slot | None = None
    status: Status = "planned"
    why: str = ""
    moved_by: MovedBy | None = None
    last_moved_by: MovedBy | None = None
    revision: int = 0
    missed: Slot | None = None
    missed_ms: int = 0
    unstarted: Slot | None = None
    promised_ms: int | None = None


class OldWithdrawn(Datum, frozen=True):
    revision: int = 0


class OldSender(Struct):
    number: int
    left_ms: int | None = None
    finished: tuple[str, ...] = ()
    done: dict[str, OldVisit] = {}
    withdrawn: dict[str, OldWithdrawn] = {}


class OldWorkshop(Struct):
    name: str
    now_ms: int = 0
    announced: list[Change] = []
    forgotten_until_ms: int = -1
    changes: tuple[Change, ...] = ()
    vehicles: dict[str, OldSender] = {}
    visits: dict[str, OldVisit] = {}
    lessons: Experience = msgspec.field(default_factory=Experience)
    spec: int = 0
    today: int = 0
    number: int = 0
    longest_ms: int = 0
    update: bytes | None = None
    revision: int = 0
    published_ms: int = 0
    unpublished: bool = False


class OldPlace(Datum, frozen=True):
    slot: Slot | None
    status: Status = "planned"
    why: str = ""
    moved_by: MovedBy | None = None


class OldFinished(Datum, frozen=True):
    visit_id: str


class OldWanted(Datum, frozen=True):
    id: str
    components: tuple[str, ...]
    start_ms: int


class OldArrangement(Struct):
    workshop: str | None = None
    wanted: list[OldWanted] = []
    finished: list[OldFinished] = []  # that its workshop had not yet answered
    closed: dict[str, OldFinished] = {}  # by record
    number: int = 0
    waiting_since_ms: int | None = None
    held: tuple[Reason, ...] = ()
    granted: int = 0
    places: dict[str, OldPlace] = {}
    changes: tuple[Change, ...] = ()
    used: dict[str, bool] = {}  # by id: whether it must not be used again
    plans_made: int = 0


def read_message(fact: Fact) -> Iterator[Fact]:
    """Yield what replaces an old message in an inbox. Both sides just say again where they stand.

    An upgraded vehicle sends its needs unasked, but not to a workshop that it has left. So that workshop
    must ask, and the vehicle then says goodbye again.
    """
    if fact[0] == GRANT or mail.decode_message(fact, OldRequests).leaving:
        yield (mail.RESYNC,)


def read_link(packed: bytes, history: History) -> Link:
    return link_of(msgspec.msgpack.decode(packed, type=OldArrangement), history)


def link_of(old: OldArrangement, history: History) -> Link:
    """Return a vehicle's link to its workshop, marked so that it sends its needs."""
    wanted = {visit.id: visit for visit in old.wanted}
    visits = []
    for visit_id, place in old.places.items():
        asked = wanted.get(visit_id, OldWanted(visit_id, (), 0))
        components = place.slot.components if place.slot else asked.components
        visits.append(
            GrantedVisit(
                visit_id, components, place.slot, asked.start_ms, place.status, place.why, "", place.moved_by
            )
        )

    # A record whose visit the workshop may not have ended yet is left for it to match.
    unanswered = {finished.visit_id for finished in old.finished}
    matched = {}
    for record in history.records.in_force()[-MOST_RECORDS:]:
        visit_id = old.closed[record.id].visit_id if record.id in old.closed else ""
        if visit_id not in unanswered:
            matched[record.id] = visit_id
    return Link(
        workshop=old.workshop,
        number=old.number,
        resend=bool(old.workshop),
        awaited=old.number + 1,
        waiting_since_ms=old.waiting_since_ms,
        held=old.held,
        granted=old.granted,
        visits=tuple(visits),
        changes=old.changes,
        spent_ids=tuple(visit_id for visit_id, is_spent in old.used.items() if is_spent),
        plans_made=old.plans_made,
        matched_before_upgrade=matched if old.workshop else {},
    )


def read_workshop(packed: bytes) -> WorkshopState:
    return workshop_of(msgspec.msgpack.decode(packed, type=OldWorkshop))


def workshop_of(old: OldWorkshop) -> WorkshopState:
    """Return a workshop's state, with every visit where it was."""
    visits: dict[str, list[Visit]] = {name: [] for name in old.vehicles}
    for visit in old.visits.values():
        visits.setdefault(visit.vehicle_id, []).append(_visit(visit, old.now_ms))
    return WorkshopState(
        name=old.name,
        now_ms=old.now_ms,
        announced=old.announced,
        forgotten_until_ms=old.forgotten_until_ms,
        changes=old.changes,
        vehicles={
            name: _file(old.vehicles.get(name, OldSender(-1)), own, old.now_ms)
            for name, own in visits.items()
        },
        experience=old.lessons,
        spec=old.spec,
        today=old.today,
        number=old.number,
        longest_ms=old.longest_ms,
        update=old.update,
        revision=old.revision,
        published_ms=old.published_ms,
        unpublished=old.unpublished,
    )


def _file(old: OldSender, visits: list[Visit], now_ms: int) -> VehicleFile:
    done = [
        DoneVisit(Visit(visit_id, visit.vehicle_id, slot=visit.slot, revision=visit.revision))
        for visit_id, visit in old.done.items()
    ]
    revisions = {visit_id: withdrawn.revision for visit_id, withdrawn in old.withdrawn.items()}
    revisions |= {visit.id: visit.revision for visit in visits}
    diary = Diary(
        visits=tuple(in_order(visits)),
        done=tuple(done),
        missed_ms=now_ms - 1,  # Any earlier no-show has been acted on.
    )
    return VehicleFile(
        number=old.number, left_ms=old.left_ms, diary=diary, revisions=revisions, done_ids=old.finished
    )


def _visit(old: OldVisit, now_ms: int) -> Visit:
    request = old.request
    given = [task for task in request.tasks if not old.slot or task.component in old.slot.components]
    is_pinned = bool(request.booking or request.broken_ms) and not request.report
    visit = Visit(
        id=request.visit_id,
        vehicle_id=old.vehicle_id,
        slot=old.slot,
        wanted_ms=request.wanted_ms,
        opened_ms=now_ms - RECORD_DAYS_MS,
        profile=request.profile,
        away=request.away,
        stop=_stop(old),
        is_booked=bool(request.booking),
        report=request.report,
        joined=tuple(task.component for task in given if is_pinned and not task.needed),
        status=old.status,
        revision=old.revision,
        reasons=(reasons.Reason("text", subject=old.why),) if old.why else (),
        promised_ms=old.promised_ms,
        moved_by=old.moved_by,
        last_moved_by=old.last_moved_by,
        missed=old.missed,
        missed_ms=old.missed_ms,
        unstarted=old.unstarted,
        is_from_upgrade=old.slot is not None,
    ).with_tasks(_task(task, request) for task in given)
    return msgspec.structs.replace(visit, was_late_at_upgrade=visit.is_late)


def _stop(old: OldVisit) -> Stop | None:
    """Return the stop that a visit is in. Its vehicle's first needs bring what is not known of it here."""
    request = old.request
    if request.booking:
        return Stop(request.booking, request.wanted_ms, LAST_MS, bay=request.booked_bay)
    for offer in request.offers:
        if old.slot and offer.opportunity == old.slot.opportunity:
            return Stop(offer.opportunity, offer.start_ms, offer.end_ms)
    return None


def _task(old: OldTask, request: OldRequest) -> Task:
    return Task(
        component=old.component,
        work_ms=old.work_ms,
        earliest_ms=old.earliest_ms,
        latest_ms=old.latest_ms,
        access=tuple(Access(name, work_ms) for name, work_ms in old.access),
        skill=old.skill,
        bay=old.bay,
        parts=old.parts,
        statutory=old.statutory,
        once=old.once,
        description=old.description,
        broken_ms=request.broken_ms if old.needed and (old.once or not request.report) else None,
    )
