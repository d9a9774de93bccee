"""What vehicles and workshops tell each other.

A vehicle sends its `Needs`, and the workshop answers with a `Grant`, which causes no new needs. Each message
is whole and numbered, so one that comes twice or late does no harm.
"""

from typing import Any, NamedTuple, TypeVar

import msgspec

from pitplan.exchange.model import LAST_MS, Change, Datum, Ms, Slot
from pitplan.messages.changes import ProposedChange, WorkshopEvent
from pitplan.messages.plans import MovedBy, Status
from pitplan.messages.values import to_ms

# The first field of a fact in an inbox. The gaps are a vehicle's own facts, and the mail of older formats.
RESYNC = 23  # The state has been restored from a backup, so say again where things stand.
CHANGE = 24
TIME = 27
GO_ON = 28  # from a workshop to itself, while it has vehicles to regroup or a calendar to publish
CLAIM = 29  # This and the next go between a vehicle and its aliases.
LOAN = 30
NEEDS = 31
GRANT = 32

Fact = tuple[Any, ...]
Body = TypeVar("Body", bound=Datum)


class GrantedVisit(Datum, frozen=True):
    """What a vehicle is told of one visit."""

    id: str
    components: tuple[str, ...]
    slot: Slot | None = None
    wanted_ms: int = 0  # for one that has no slot
    status: Status = "planned"
    why: str = ""
    remedy: str = ""  # for one that is late: what is short, and what would mend it
    moved_by: MovedBy | None = None
    passed_ms: dict[str, int] = {}  # by task: each limit that it is too late for


class Grant(Datum, frozen=True):
    """All of a vehicle's visits on its workshop's calendar."""

    workshop: str
    number: int
    answers: int  # the number of the latest needs that it has read
    visits: tuple[GrantedVisit, ...] = ()
    until_ms: int = 0  # the end of the calendar. The vehicle plans later visits itself.
    withdrawn: tuple[str, ...] = ()  # ids of withdrawn visits, which those beyond the calendar may reuse
    changes: tuple[Change, ...] = ()
    unreadable: str = ""  # what was wrong with the vehicle's last needs, if they could not be read


class Time(Datum, frozen=True):
    """Under the events clock, a vehicle's now."""

    now_ms: Ms


class Message(NamedTuple):
    """A fact on its way to another mailbox."""

    to_workshop: bool
    addressee: str
    fact: Fact
    urgent: bool


def encode_message(kind: int, body: Datum) -> Fact:
    """Return a fact for an inbox: the tag `kind`, such as `GRANT`, and the encoded message."""
    return kind, msgspec.msgpack.encode(body)


def decode_message(fact: Fact, kind: type[Body]) -> Body:
    """Decode a fact that `encode_message` made. `kind` must be the type that the fact's tag names."""
    return msgspec.msgpack.decode(fact[1], type=kind)


def change_of(event: WorkshopEvent | ProposedChange, name: str) -> Change:
    """Convert an event or a proposal to a `Change` with the id `name`.

    A missing start or end is unbounded.
    """
    start_ms, end_ms = to_ms(event.start) if event.start else 0, to_ms(event.end) if event.end else LAST_MS
    return Change(
        id=name,
        start_ms=start_ms,
        end_ms=end_ms,
        bays=event.bays,
        bay=event.bay,
        mechanic=event.mechanic,
        part=event.part,
        garage=event.garage,
        available=bool(event.available),
    )


def announcing(change: Change, at_ms: int, version: int | None = None, cancelled: bool = False) -> Fact:
    """Return the inbox fact that announces a change, or cancels it."""
    return encode_message(
        CHANGE, msgspec.structs.replace(change, at_ms=at_ms, version=version, cancelled=cancelled)
    )


def change_fact(event: WorkshopEvent) -> Fact:
    return announcing(change_of(event, event.change_id), to_ms(event.at), event.version, event.cancelled)


def the_time(workshop: str, now_ms: int) -> Message:
    """Return a message that tells a workshop the time, for when the clock is driven by events."""
    return Message(True, workshop, encode_message(TIME, Time(now_ms)), False)
