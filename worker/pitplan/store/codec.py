"""Stored format 3. Any change here needs a new `FORMAT`, and a way to read every older one.

A vehicle's history and plan only gain keys, and fields with defaults at the ends of tuples, so every format
reads alike. All that is about workshops is stored by field name, and `format_2.py` reads what came before.
"""

import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import starmap
from typing import Any

import msgpack
import msgspec
import numpy as np

from pitplan.messages.ledger import Ledger
from pitplan.store import format_2
from pitplan.vehicle.asking.arrangement import Arrangement
from pitplan.vehicle.corridor import Corridor
from pitplan.vehicle.history.facts import DatedOpportunity, Fact, Record, Request, StatusReport
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.readings import Readings
from pitplan.vehicle.planning.dated import DatedPlan, DatedTask, DatedUpdate, DatedVisit, VehicleWarning
from pitplan.vehicle.state import VehicleState
from pitplan.vehicle.summary import Summary
from pitplan.workshop.mail import Letter
from pitplan.workshop.state import WorkshopState

FORMAT = 3
URGENT, PROMPT, ROUTINE = b"!", b"+", b"."  # the first byte of an inbox chunk, which scripts read
_CHUNK_PACKER = msgpack.Packer()  # Making one for each event was a tenth of the cost of ingest.


class Unreadable(ValueError):
    """Stored bytes that this version cannot use."""


def pack_state(state: VehicleState) -> bytes:
    history = state.history
    body: dict[str, Any] = {
        "first_at": history.first_at_ms,
        "last_at": history.last_at_ms,
        "readings": {meter: _pack_readings(readings) for meter, readings in history.readings.items()},
        "records": history.records.all(),
        "windows": history.opportunities.all(),
        "forgotten": (history.records.forgotten_until_ms, history.opportunities.forgotten_until_ms),
        "overflowed": history.overflowed,
        "settings": dict(sorted(history.settings.items())),
        "published": state.update,
        "planned_under": state.planned_under,
        "distrusted": state.distrusted,
        "asking": msgspec.msgpack.encode(state.arrangement),
        "wake_at": state.wake_at_ms,
    }
    if history.gauges:
        body["gauges"] = {name: _pack_readings(readings) for name, readings in history.gauges.items()}
    if history.countdowns:
        body["countdowns"] = list(history.countdowns.items())
    if history.requests or history.requests.forgotten_until_ms >= 0:
        body["requests"] = history.requests.all(), history.requests.forgotten_until_ms
    if history.statuses:
        body["statuses"] = history.statuses.all(), history.statuses.forgotten_until_ms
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
        forgotten, requests = body.get("forgotten", (-1, -1)), body.get("requests", ((), -1))
        statuses = body.get("statuses", ((), -1))
        history = History(
            vehicle_id,
            body["first_at"],
            body["last_at"],
            {meter: _unpack_readings(*packed) for meter, packed in body["readings"].items()},
            Ledger(starmap(Record, body["records"]), forgotten[0]),
            Ledger(starmap(DatedOpportunity, body["windows"]), forgotten[1]),
            body["settings"],
            body.get("overflowed", {}),
            {name: _unpack_readings(*packed) for name, packed in body.get("gauges", {}).items()},
            dict(body.get("countdowns", ())),
            Ledger(starmap(Request, requests[0]), requests[1]),
            Ledger(starmap(StatusReport, statuses[0]), statuses[1]),
        )
        return VehicleState(
            history,
            _update(body["published"], version),
            body["planned_under"],
            body["distrusted"],
            _arrangement(body, history),
            body.get("wake_at"),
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


def pack_letter(letter: Letter) -> bytes:
    """As a chunk for its addressee's inbox. Only a workshop lets what is not urgent wait."""
    mark = URGENT if letter.urgent else ROUTINE if letter.to_workshop else PROMPT
    return mark + bytes(msgpack.packb([letter.fact]))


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
        return Summary._make(_unpack(blob)) if blob else None
    except (ValueError, TypeError, msgpack.UnpackException):
        return None


def _unpack(packed: bytes) -> Any:
    return msgpack.unpackb(packed, use_list=False)


def _pack_readings(readings: Readings) -> tuple[int, bytes]:
    """A unit, and the steps in time and in value, with like bytes side by side so that zlib shrinks them.

    Most meters count in tenths or metres, so values are counted in their common unit, in thousandths.
    Where that would lose a digit the unit is 0, and the steps are between the floats' own bits.
    """
    thousandths = (readings.values * 1000).round().astype(np.int64)
    exact = (thousandths / 1000 == readings.values).all()
    unit = int(np.gcd.reduce(thousandths)) if exact else 0
    steps = np.array(
        [readings.times_ms, thousandths // unit if unit else readings.values.view(np.int64)], "<i8"
    )
    steps[:, 1:] = steps[:, 1:] - steps[:, :-1]
    return unit, steps.view(np.uint8).reshape(-1, 8).T.tobytes()


def _unpack_readings(unit: int, packed: bytes) -> Readings:
    raw = np.frombuffer(packed, np.uint8).reshape(8, -1).T.tobytes()
    times, counts = np.frombuffer(raw, "<i8").reshape(2, -1).cumsum(axis=1)
    return Readings(times, counts * unit / 1000 if unit else counts.view(np.float64))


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
