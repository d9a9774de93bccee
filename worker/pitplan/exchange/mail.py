"""What vehicles and workshops tell each other.

A vehicle sends `Requests`, and the workshop answers with a `Grant`. Each is whole and numbered, so one that
comes twice or late does no harm. docs/architecture.md has the table of who sends what, and when.
"""

from typing import Any, NamedTuple, TypeVar

import msgspec

from pitplan.exchange.model import LAST_MS, Change, Datum, Finished, Ms, Request, Slot
from pitplan.messages.events import ProposedChange, WorkshopEvent
from pitplan.messages.plans import MovedBy, Status
from pitplan.messages.values import to_ms

# The first field of a fact in an inbox. A vehicle's own facts, and format 2's mail, have the numbers below.
# The last two go between a vehicle and its aliases.
RESYNC, CHANGE, REQUESTS, GRANT, TIME, PUBLISH, CLAIM, LOAN = range(23, 31)
Fact = tuple[Any, ...]
Body = TypeVar("Body", bound=Datum)


class Requests(Datum, frozen=True):
    """All that a vehicle asks for. With no requests, it only says that the vehicle goes to this workshop."""

    vehicle_id: str
    number: int
    requests: tuple[Request, ...] = ()
    finished: tuple[Finished, ...] = ()  # repeated until they have been answered
    days: tuple[int, ...] = ()  # on which a change of hours would bear on the rest of its plan
    waits: bool = False  # for an answer, before it publishes its plan
    leaving: bool = False
    now_ms: Ms = 0  # as in `Time`


class Place(Datum, frozen=True):
    """What a vehicle is told of one visit."""

    slot: Slot | None
    status: Status = "planned"
    why: str = ""
    moved_by: MovedBy | None = None
    is_over: bool = False  # Its day has ended. Has the vehicle a record of it?


class Grant(Datum, frozen=True):
    """All of a vehicle's places."""

    workshop: str
    number: int
    answers: int  # the number of the latest requests that it has read
    places: dict[str, Place]  # by visit
    changes: tuple[Change, ...] = ()


class Time(Datum, frozen=True):
    """Under the events clock, a vehicle's now."""

    now_ms: Ms


class Message(NamedTuple):
    """A fact on its way to another mailbox."""

    to_workshop: bool
    addressee: str
    fact: Fact
    urgent: bool
    first: bool = False  # to be read before the others that are sent with it


def encode_message(kind: int, body: Datum) -> Fact:
    """Return a fact for an inbox: the tag `kind`, such as `GRANT`, and the encoded message."""
    return kind, msgspec.msgpack.encode(body)


def decode_message(fact: Fact, kind: type[Body]) -> Body:
    """Decode a fact that `encode_message` made. `kind` must be the type that the fact's tag names."""
    return msgspec.msgpack.decode(fact[1], type=kind)


def change_of(event: WorkshopEvent | ProposedChange, name: str) -> Change:
    """One with no span holds for ever."""
    start_ms, end_ms = to_ms(event.start) if event.start else 0, to_ms(event.end) if event.end else LAST_MS
    return Change(
        name, start_ms, end_ms, event.bays, event.bay, event.mechanic, event.part, bool(event.available)
    )


def announcing(change: Change, at_ms: int, version: int | None = None, cancelled: bool = False) -> Fact:
    return encode_message(
        CHANGE, msgspec.structs.replace(change, at_ms=at_ms, version=version, cancelled=cancelled)
    )


def change_fact(event: WorkshopEvent) -> Fact:
    return announcing(change_of(event, event.change_id), to_ms(event.at), event.version, event.cancelled)


def the_time(workshop: str, now_ms: int) -> Message:
    return Message(True, workshop, encode_message(TIME, Time(now_ms)), False)
