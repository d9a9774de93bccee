"""What a workshop knows of each visit. All of it is stored by field name."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from pitplan.catalogue.opening import Span
from pitplan.messages.plans import MovedBy, Status
from pitplan.messages.values import DAY_MS

SLOT_DAYS = 21  # every visit this near has a bay, or a warning
LAST_MS = 2**44  # the year 2527
UNDO_MS = 31 * DAY_MS  # for so long after a visit, cancelling its record takes it back
Ms = Annotated[int, Meta(ge=0, le=LAST_MS)]
Trouble = Literal["clash", "shut", "lacking", "overrun", "no-such-bay"]
TROUBLES: dict[Trouble, str] = {
    "clash": "Its bay is held by other work then.",
    "shut": "The workshop is shut then.",
    "lacking": "Its kind of bay, a part or the vehicle itself is not to be had then.",
    "overrun": "It is past its expected end, and keeps its bay until a record or another status comes.",
    "no-such-bay": "The workshop has no bay of the number that was given.",
}


class Datum(Struct, frozen=True, omit_defaults=True, gc=False):
    """A field may be added to any of these, if it has a default."""


class Task(Datum, frozen=True):
    """One component's work. Its costs are in hundredths of its request's `unit`."""

    component: str
    work_ms: Ms  # by the book
    costs: tuple[int, ...] = ()  # on each day from the request's `first_day`
    elsewhere: int = 0  # were it left for another visit
    needed: bool = False  # the visit is for its sake
    earliest_ms: Ms = 0
    latest_ms: Ms | None = None
    access: tuple[tuple[str, Ms], ...] = ()  # work that it needs first, and that a visit does once
    skill: str | None = None
    bay: str | None = None
    parts: tuple[str, ...] = ()
    statutory: bool = False
    once: bool = False  # a work request, and not a component
    description: str | None = None


class Offer(Datum, frozen=True):
    """An opportunity in which a visit would be cheaper."""

    opportunity: str
    start_ms: Ms
    end_ms: Ms
    setup_saved: float = 0.0


class Report(Datum, frozen=True):
    """What someone has said of a vehicle that is at the workshop."""

    status: Literal["started", "waiting"]
    since_ms: Ms
    until_ms: Ms | None = None
    bay: int | None = None
    worked: tuple[Span, ...] = ()  # its earlier spells in a bay


class Request(Datum, frozen=True):
    """What a vehicle asks for one visit."""

    visit_id: str
    tasks: tuple[Task, ...]
    wanted_ms: Ms
    unit: float = 1.0  # about one set-up: the money in which the workshop's own prices are set
    downtime: float = 0.0  # the cost of an hour off the road
    first_day: int = 0
    profile: str = ""
    offers: tuple[Offer, ...] = ()
    away: tuple[Span, ...] = ()  # when the vehicle cannot come
    booking: str | None = None  # the opportunity that holds it to `wanted_ms`
    report: Report | None = None
    broken_ms: Ms | None = None  # since when the vehicle cannot run
    missed_ms: Ms = 0  # when someone last said that it did not come
    booked_bay: int | None = None

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(task.component for task in self.tasks)

    @property
    def stands_since_ms(self) -> int | None:
        """For a vehicle that is off the road until this visit is over."""
        return self.broken_ms or (self.report.since_ms if self.report else None)

    @property
    def repairs(self) -> set[str]:
        """The tasks without which a vehicle that is off the road cannot run. No slot leaves them out."""
        return {task.component for task in self.tasks if task.needed} if self.stands_since_ms else set()

    def tasks_of(self, components: tuple[str, ...]) -> tuple[Task, ...]:
        return tuple(task for task in self.tasks if task.component in components)


class Finished(Datum, frozen=True):
    """A visit that a record has ended."""

    visit_id: str
    components: tuple[str, ...]
    end_ms: Ms
    start_ms: Ms | None = None
    labour_ms: int | None = None
    is_undone: bool = False  # That record has since been cancelled.


class Stint(Datum, frozen=True):
    """Unbroken working time of one mechanic on one task."""

    component: str
    mechanic: str
    start_ms: int
    end_ms: int


class Slot(Datum, frozen=True):
    """A bay and a time, and who does the work."""

    bay: int
    start_ms: int
    end_ms: int
    components: tuple[str, ...]
    book_ms: int = 0
    work_ms: int = 0  # that it has been allowed
    opportunity: str | None = None
    booked: bool = False
    work: tuple[Stint, ...] = ()
    troubles: tuple[Trouble, ...] = ()  # only of what is pinned, which stands whatever is wrong with it


class Visit(Datum, frozen=True):
    """A request, and what the workshop has made of it."""

    vehicle_id: str
    request: Request
    slot: Slot | None = None
    status: Status = "planned"
    why: str = ""  # it is where it is, or has no slot
    moved_by: MovedBy | None = None
    last_moved_by: MovedBy | None = None  # which lasts until it is done
    revision: int = 0  # of its last update
    missed: Slot | None = None  # the last slot that it did not come for
    missed_ms: int = 0
    unstarted: Slot | None = None  # the one that it had before a report, in case that is taken back
    promised_ms: int | None = None  # the first start that was promised
    wants: tuple[int, ...] = ()  # the days that would be better, were there room
    late_by_promise: bool = False  # An upgrade found it late, and is no reason to take its day from it.

    @property
    def id(self) -> str:
        return self.request.visit_id

    @property
    def is_started(self) -> bool:
        return self.request.report is not None and self.request.report.status == "started"

    @property
    def tasks(self) -> tuple[Task, ...]:
        return self.request.tasks_of(self.slot.components) if self.slot else self.request.tasks

    @property
    def descriptions(self) -> dict[str, str]:
        return {task.component: task.description for task in self.tasks if task.description}

    @property
    def is_late(self) -> bool:
        latest_ms = latest_of(self.tasks)
        return self.slot is not None and latest_ms is not None and self.slot.start_ms > latest_ms


class Change(Datum, frozen=True):
    """A `workshop` event: so many `bays`, or else whether one bay, mechanic or part is `available`."""

    id: str
    start_ms: int
    end_ms: int
    bays: int | None = None
    bay: int | None = None
    mechanic: str | None = None
    part: str | None = None
    available: bool = False
    at_ms: int = 0
    version: int | None = None
    cancelled: bool = False

    @property
    def is_of_bays(self) -> bool:
        return self.mechanic is None and self.part is None


def latest_of(tasks: tuple[Task, ...]) -> int | None:
    return min((task.latest_ms for task in tasks if task.latest_ms is not None), default=None)
