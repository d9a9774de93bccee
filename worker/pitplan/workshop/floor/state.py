"""All that is stored for one workshop, by field name."""

from msgspec import Struct, field

from pitplan.exchange.model import Change, Datum, Visit
from pitplan.messages.plans import MovedBy
from pitplan.workshop.floor.lessons import Lessons


class Withdrawn(Datum, frozen=True):
    """What a visit carries on with, if it comes back."""

    revision: int = 0
    promised_ms: int | None = None
    moved_by: MovedBy | None = None


class Sender(Struct, omit_defaults=True):
    """What a workshop keeps of a vehicle, beside its visits."""

    number: int  # of its latest requests
    left_ms: int | None = None  # One that has left is remembered, so that late mail cannot bring it back.
    days: tuple[int, ...] = ()  # as in `Requests`
    knows: int = 0  # the `edition` of the changes that it was last sent
    finished: tuple[str, ...] = ()  # the last few, as it repeats them until it has an answer
    done: dict[str, Visit] = {}  # lately, with no more than it takes to withdraw them
    withdrawn: dict[str, Withdrawn] = {}  # the last few, as they may be asked for again


class WorkshopState(Struct):
    """A workshop between two rounds."""

    name: str
    now_ms: int = 0
    announced: list[Change] = []  # with cancellations
    forgotten_until_ms: int = -1
    changes: tuple[Change, ...] = ()  # in force
    edition: int = 0  # goes up when the bays' hours change
    vehicles: dict[str, Sender] = {}
    visits: dict[str, Visit] = {}
    lessons: Lessons = field(default_factory=Lessons)
    spec: int = 0  # the fingerprint of what it was placed under
    today: int = 0
    last_day: int = 0  # to which the calendar reaches
    number: int = 0  # of its last grants
    longest_ms: int = 0  # of any visit in its log
    update: bytes | None = None  # the last calendar that was published, as JSON
    revision: int = 0  # of that
    published_ms: int = 0  # by the wall clock
    unpublished: bool = False  # its visits have changed since
    notes: int = 0  # a checksum of what else the calendar said
