"""Stored format 4. Any change here needs a new `FORMAT`, and a way to read every older one.

A vehicle's history and plan only gain keys, and fields with defaults at the ends of tuples, so every format
reads alike. All that is about workshops is stored by field name, and `format_2.py` and `format_3.py` read
what came before.
"""

import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import msgpack
import msgspec

from pitplan.exchange.mail import Message
from pitplan.store import format_2, format_3
from pitplan.vehicle.corridor import Corridor
from pitplan.vehicle.history.aliases import Ties
from pitplan.vehicle.history.facts import Fact
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.packing import packed, unpacked
from pitplan.vehicle.planning.dated import DatedPlan, DatedTask, DatedUpdate, DatedVisit, VehicleWarning
from pitplan.vehicle.state import VehicleState
from pitplan.vehicle.summary import Summary
from pitplan.vehicle.with_workshop.link import Link
from pitplan.workshop.floor.state import WorkshopState

FORMAT = 4

# The first byte of an inbox chunk, from which scripts choose the queue.
URGENT = b"!"
PROMPT = b"+"
ROUTINE = b"."

# What msgpack, and the named tuples built from its output, raise for bytes that are damaged.
_DAMAGE = (ValueError, TypeError, msgpack.UnpackException)
_FASTEST_COMPRESSION = 1
_CHUNK_PACKER = msgpack.Packer()  # Making one for each event was a tenth of the cost of ingest.
_CORRIDOR_DECODER = msgspec.msgpack.Decoder(Corridor)


class Unreadable(ValueError):
    """Stored bytes that this version cannot use."""


def pack_state(state: VehicleState) -> bytes:
    body = packed(state.history) | {
        "published": state.update,
        "planned_under": state.planned_under,
        "distrusted": state.distrusted,
        "link": msgspec.msgpack.encode(state.link),
        "planned_at": state.planned_ms,
        "wake_at": state.wake_at_ms,
    }
    if state.amended:
        body["amended"] = state.amended
    if state.fault_work:
        body["fault_work"] = state.fault_work
    if state.ties != Ties():
        body["ties"] = msgspec.msgpack.encode(state.ties)
    return _wrap(msgpack.packb(body))


def unpack_state(vehicle_id: str, blob: bytes | None) -> VehicleState:
    """Return the vehicle's stored state, or a new one if it has none. Raise `Unreadable` for a bad one."""
    if blob is None:
        return VehicleState(History(vehicle_id))
    with _unwrapped(blob) as (version, packed_body):
        body = _unpack(packed_body)
        history = unpacked(vehicle_id, body)
        if version < 3:
            format_2.keep_requests_closed(history)
        return VehicleState(
            history=history,
            update=_read_update(body["published"], version),
            planned_under=body["planned_under"],
            distrusted=body["distrusted"],
            link=_read_link(body, history),
            planned_ms=body.get("planned_at", 0),
            wake_at_ms=body.get("wake_at"),
            ties=msgspec.msgpack.decode(body["ties"], type=Ties) if "ties" in body else Ties(),
            amended=body.get("amended", {}),
            fault_work=body.get("fault_work", {}),
        )


def is_in_an_older_format(blob: bytes | None) -> bool:
    """Say whether an earlier release stored this state. It must be one that can be read."""
    return blob is not None and bool(msgpack.unpackb(blob)["format"] < FORMAT)


def pack_workshop(state: WorkshopState) -> bytes:
    return _wrap(msgspec.msgpack.encode(state))


def unpack_workshop(name: str, blob: bytes | None) -> WorkshopState:
    """Return the workshop's stored state, or a new one if it has none. Raise `Unreadable` for a bad one."""
    if blob is None:
        return WorkshopState(name)
    with _unwrapped(blob) as (version, body):
        if version <= format_2.FORMAT:
            return format_2.read_workshop(name, _unpack(body))
        if version == format_3.FORMAT:
            return format_3.read_workshop(body)
        return msgspec.msgpack.decode(body, type=WorkshopState)


def pack_message(message: Message) -> bytes:
    """Pack a message as a chunk for its addressee's inbox. Only a workshop lets what is not urgent wait."""
    if message.urgent:
        mark = URGENT
    elif message.to_workshop:
        mark = ROUTINE
    else:
        mark = PROMPT
    return mark + bytes(msgpack.packb([message.fact]))


def pack_chunk(facts: list[Fact], urgent: bool, prompt: bool = False) -> bytes:
    """Pack some facts as one item of an inbox. Telemetry that is `prompt` is planned with no delay."""
    mark = ROUTINE
    if urgent:
        mark = URGENT
    elif prompt:
        mark = PROMPT
    return mark + bytes(_CHUNK_PACKER.pack(facts))


def unpack_chunks(chunks: Iterable[bytes]) -> Iterator[Fact]:
    """Yield the facts in an inbox's chunks, in today's format. Raise `Unreadable` for a bad chunk."""
    for chunk in chunks:
        try:
            for fact in msgpack.unpackb(chunk[1:], use_list=False):
                tag = fact[0]
                if format_2.CHANGE <= tag <= format_2.GRANT:
                    yield from format_2.read_message(fact)
                elif tag in (format_3.REQUESTS, format_3.GRANT):
                    yield from format_3.read_message(fact)
                else:
                    yield fact
        except (*_DAMAGE, LookupError) as error:
            raise Unreadable(f"its inbox cannot be read: {error!r}") from error


def pack_corridor(corridor: Corridor) -> bytes:
    return bytes(msgpack.packb(corridor))


def unpack_corridor(blob: bytes) -> Corridor | None:
    """Return the corridor, or None for a damaged one: it is only derived, and the next plan replaces it."""
    try:
        return _CORRIDOR_DECODER.decode(blob)
    except msgspec.DecodeError:
        return None


def pack_summary(summary: Summary) -> bytes:
    return bytes(msgpack.packb(summary))


def unpack_summary(blob: bytes | None) -> Summary | None:
    """Return the summary, or None for a damaged one: it is only derived, and the next plan replaces it."""
    if not blob:
        return None
    try:
        return Summary(*_unpack(blob))
    except _DAMAGE:
        return None


def _wrap(body: bytes) -> bytes:
    """Compress a state, and label it with the format. zlib about halves it, and its checksum shows damage."""
    return bytes(msgpack.packb({"format": FORMAT, "zlib": zlib.compress(body, _FASTEST_COMPRESSION)}))


@contextmanager
def _unwrapped(blob: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield a state's format and body. Any sign of damage, here or in the block, becomes `Unreadable`."""
    try:
        wrapper = msgpack.unpackb(blob)
        version = wrapper["format"]
        if version > FORMAT:
            raise ValueError(f"it is in format {version}, and this pitplan reads up to format {FORMAT}")
        yield version, zlib.decompress(wrapper["zlib"])
    except (*_DAMAGE, LookupError, zlib.error, msgspec.DecodeError) as error:
        raise Unreadable(f"its stored state cannot be read: {error}") from error


def _unpack(blob: bytes) -> Any:
    return msgpack.unpackb(blob, use_list=False)


def _read_update(fields: Any, version: int) -> DatedUpdate | None:
    """Rebuild the last published update from its nested tuples."""
    if fields is None:
        return None
    revision, reason, plan_fields = fields
    computed_at_ms, stored_visits, stored_warnings, *later_fields = plan_fields
    visits = tuple(map(_read_visit, stored_visits))
    if version <= format_2.FORMAT:  # Visits were published without a status.
        visits = tuple(visit._replace(status=None) for visit in visits)
    warnings = tuple(map(VehicleWarning._make, stored_warnings))
    return DatedUpdate(revision, reason, DatedPlan(computed_at_ms, visits, warnings, *later_fields))


def _read_visit(fields: Any) -> DatedVisit:
    start_ms, end_ms, opportunity, savings, stored_tasks, *later_fields = fields
    tasks = tuple(map(DatedTask._make, stored_tasks))
    return DatedVisit(start_ms, end_ms, opportunity, savings, tasks, *later_fields)


def _read_link(body: dict[str, Any], history: History) -> Link:
    """Return the vehicle's link to its workshop, which each format keeps in its own way."""
    if "link" in body:
        return msgspec.msgpack.decode(body["link"], type=Link)
    if "asking" in body:
        return format_3.read_link(body["asking"], history)
    if body.get("arrangement"):
        return format_2.read_link(body["arrangement"], history)
    return Link()
