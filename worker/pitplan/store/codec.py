"""Stored format 3. Any change here needs a new `FORMAT`, and a way to read every older one.

A vehicle's history and plan only gain keys, and fields with defaults at the ends of tuples, so every format
reads alike. All that is about workshops is stored by field name, and `format_2.py` reads what came before.
"""

import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import msgpack
import msgspec

from pitplan.exchange.mail import Message
from pitplan.store import format_2
from pitplan.vehicle.asking.arrangement import Arrangement
from pitplan.vehicle.corridor import Corridor
from pitplan.vehicle.history.aliases import Ties
from pitplan.vehicle.history.facts import Fact
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.packing import packed, unpacked
from pitplan.vehicle.planning.dated import DatedPlan, DatedTask, DatedUpdate, DatedVisit, VehicleWarning
from pitplan.vehicle.state import VehicleState
from pitplan.vehicle.summary import Summary
from pitplan.workshop.floor.state import WorkshopState

FORMAT = 3
URGENT, PROMPT, ROUTINE = b"!", b"+", b"."  # the first byte of an inbox chunk, which scripts read
_CHUNK_PACKER = msgpack.Packer()  # Making one for each event was a tenth of the cost of ingest.


class Unreadable(ValueError):
    """Stored bytes that this version cannot use."""


def pack_state(state: VehicleState) -> bytes:
    body = packed(state.history) | {
        "published": state.update,
        "planned_under": state.planned_under,
        "distrusted": state.distrusted,
        "asking": msgspec.msgpack.encode(state.arrangement),
        "wake_at": state.wake_at_ms,
    }
    if state.amended:
        body["amended"] = state.amended
    if state.ties != Ties():
        body["ties"] = msgspec.msgpack.encode(state.ties)
    return _sealed(msgpack.packb(body))


def _sealed(body: bytes) -> bytes:
    # zlib about halves it, and its checksum shows up damage.
    return bytes(msgpack.packb({"format": FORMAT, "zlib": zlib.compress(body, 1)}))


@contextmanager
def _opened(blob: bytes) -> Iterator[tuple[int, bytes]]:
    try:
        outer = msgpack.unpackb(blob)
        if outer["format"] > FORMAT:
            raise ValueError(
                f"it is in format {outer['format']}, and this pitplan reads up to format {FORMAT}"
            )
        yield outer["format"], zlib.decompress(outer["zlib"])
    except (
        ValueError,
        TypeError,
        LookupError,
        zlib.error,
        msgpack.UnpackException,
        msgspec.DecodeError,
    ) as error:
        raise Unreadable(f"its stored state cannot be read: {error}") from error


def unpack_state(vehicle_id: str, blob: bytes | None) -> VehicleState:
    if blob is None:
        return VehicleState(History(vehicle_id))
    with _opened(blob) as (version, packed_body):
        body = _unpack(packed_body)
        history = unpacked(vehicle_id, body)
        if version < 3:
            format_2.keep_requests_closed(history)
        return VehicleState(
            history,
            _update(body["published"], version),
            body["planned_under"],
            body["distrusted"],
            _arrangement(body, history),
            body.get("wake_at"),
            msgspec.msgpack.decode(body["ties"], type=Ties) if "ties" in body else Ties(),
            body.get("amended", {}),
        )


def pack_workshop(state: WorkshopState) -> bytes:
    return _sealed(msgspec.msgpack.encode(state))


def unpack_workshop(name: str, blob: bytes | None) -> WorkshopState:
    if blob is None:
        return WorkshopState(name)
    with _opened(blob) as (version, body):
        if version < 3:
            return format_2.workshop(name, _unpack(body))
        return msgspec.msgpack.decode(body, type=WorkshopState)


def pack_message(message: Message) -> bytes:
    """As a chunk for its addressee's inbox. Only a workshop lets what is not urgent wait."""
    mark = URGENT if message.urgent else ROUTINE if message.to_workshop else PROMPT
    return mark + bytes(msgpack.packb([message.fact]))


def pack_chunk(facts: list[Fact], urgent: bool) -> bytes:
    return (URGENT if urgent else ROUTINE) + bytes(_CHUNK_PACKER.pack(facts))


def unpack_chunks(chunks: Iterable[bytes]) -> Iterator[Fact]:
    for chunk in chunks:
        try:
            for fact in msgpack.unpackb(chunk[1:], use_list=False):
                if format_2.CHANGE <= fact[0] <= format_2.GRANT:
                    yield from format_2.facts(fact)
                else:
                    yield fact
        except (ValueError, TypeError, LookupError, msgpack.UnpackException) as error:
            raise Unreadable(f"its inbox cannot be read: {error!r}") from error


def pack_corridor(corridor: Corridor) -> bytes:
    return bytes(msgpack.packb(corridor))


def unpack_corridor(blob: bytes) -> Corridor | None:
    """It is only derived, so a damaged one is taken as absent."""
    try:
        return Corridor._make(msgpack.unpackb(blob))
    except (ValueError, TypeError, msgpack.UnpackException):
        return None


def pack_summary(summary: Summary) -> bytes:
    return bytes(msgpack.packb(summary))


def unpack_summary(blob: bytes | None) -> Summary | None:
    """A summary is only derived, so a damaged one is taken as absent and written anew."""
    try:
        return Summary(*_unpack(blob)) if blob else None
    except (ValueError, TypeError, msgpack.UnpackException):
        return None


def _unpack(packed: bytes) -> Any:
    return msgpack.unpackb(packed, use_list=False)


def _update(packed: Any, version: int) -> DatedUpdate | None:
    if packed is None:
        return None
    revision, reason, (computed_at_ms, visits, warnings, *others) = packed
    visits = map(_visit, visits) if version > 2 else (_visit(each)._replace(status=None) for each in visits)
    plan = DatedPlan(computed_at_ms, tuple(visits), tuple(map(VehicleWarning._make, warnings)), *others)
    return DatedUpdate(revision, reason, plan)


def _visit(packed: Any) -> DatedVisit:
    start_ms, end_ms, opportunity, savings, tasks, *others = packed
    return DatedVisit(start_ms, end_ms, opportunity, savings, tuple(map(DatedTask._make, tasks)), *others)


def _arrangement(body: dict[str, Any], history: History) -> Arrangement:
    if "asking" in body:
        return msgspec.msgpack.decode(body["asking"], type=Arrangement)
    return format_2.arrangement(body["arrangement"], history) if body.get("arrangement") else Arrangement()
