"""From the bytes of a stream entry to an event, and back."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any, Literal, get_args

import msgpack
from pydantic import BaseModel, ValidationError
from pydantic_core import from_json

from pitplan.messages.events import LONGEST_STAY, MODELS, TOPICS, Event, MaintenanceDone, Topic
from pitplan.messages.values import describe

Fields = Mapping[bytes, bytes]
Encoding = Literal["json", "msgpack"]
Cause = Literal["undecodable", "invalid", "oversized", "future", "rejected"]
CAUSES: tuple[Cause, ...] = get_args(Cause)

PAYLOAD = b"__data__"
MAX_EVENT_BYTES = 65_536
CLOCK_SLACK = timedelta(days=1)
# Their entries may be flat fields.
MAPS = ("meters", "usage_per_day", "gauges", "used", "remaining", "parts", "old_meters", "expires")
_ENVELOPE = b"\x89BIN\r\n\x1a\n"  # FastStream's; bytes 14 to 17 give the offset of the body
_BOM = b"\xef\xbb\xbf"


class Refused(ValueError):
    """An event that cannot be used. The message names the field."""

    def __init__(self, cause: Cause, reason: str, vehicle_id: Any = None) -> None:
        super().__init__(reason)
        self.cause = cause
        self.vehicle_id = str(vehicle_id)[:256] if isinstance(vehicle_id, str | int) else None


def read_entry(topic: Topic, fields: Fields, now: datetime) -> Event:
    payload = fields.get(PAYLOAD) or fields.get(b"data")
    is_flat = payload is None or (
        PAYLOAD not in fields and (b"vehicle_id" in fields or b"change_id" in fields)
    )
    size = sum(map(len, [*fields, *fields.values()])) if payload is None or is_flat else len(payload)
    if size > MAX_EVENT_BYTES:
        raise _too_large(size)
    return validate(topic, _flat(fields) if payload is None or is_flat else _unpack(payload), now)


def validate(topic: Topic, record: Any, now: datetime) -> Event:
    if not isinstance(record, dict):
        raise Refused("invalid", f"data: must be a map of fields, not {type(record).__name__}")
    try:
        event: Event = MODELS[topic].__pydantic_validator__.validate_python(record)
    except ValidationError as error:
        raise Refused("invalid", describe(error), record.get("vehicle_id")) from None
    if event.at - now > CLOCK_SLACK and not _is_under_way(event, now):
        reason = f"at: {event.at.isoformat()} is over a day in the future; check the sender's clock"
        raise Refused("future", reason, record.get("vehicle_id"))
    return event


def _is_under_way(event: Event, now: datetime) -> bool:
    """Its `at` is then the expected end."""
    started = event.started_at if isinstance(event, MaintenanceDone) else None
    return started is not None and started - now <= CLOCK_SLACK and event.at - now <= LONGEST_STAY


def read_record(record: Any, default_topic: Topic | None, now: datetime) -> Event:
    """Validate a record from a file or a request, whose own `topic` key comes before the default."""
    topic = (record.get("topic") or default_topic) if isinstance(record, dict) else "telemetry"
    if topic not in TOPICS:
        fault = (
            "is required where no default topic is given" if topic is None else f"{topic!r:.80} is unknown"
        )
        raise Refused("invalid", f"topic: {fault}; use one of {', '.join(TOPICS)}", record.get("vehicle_id"))
    return validate(topic, record, now)


def encode(message: BaseModel, encoding: Encoding = "json") -> bytes:
    if encoding == "msgpack":
        return bytes(msgpack.packb(message.model_dump(mode="json")))
    return message.__pydantic_serializer__.to_json(message)


def decoded(payload: bytes) -> Any:
    """The reverse of `encode`, as plain data."""
    return from_json(payload) if payload.startswith(b"{") else msgpack.unpackb(payload)


def encode_event(event: Event) -> bytes:
    payload = event.__pydantic_serializer__.to_json(event, exclude_defaults=True)
    if len(payload) > MAX_EVENT_BYTES:
        raise _too_large(len(payload))
    return payload


def _too_large(size: int) -> Refused:
    return Refused("oversized", f"data: is {size} bytes, and the limit is {MAX_EVENT_BYTES}")


def _unpack(payload: bytes) -> Any:
    if payload.startswith(_ENVELOPE):
        payload = payload[int.from_bytes(payload[14:18]) :]
    try:
        if payload[:1] >= b"\x80" and not payload.startswith(_BOM):
            return msgpack.unpackb(payload, timestamp=3)
        record = from_json(payload.removeprefix(_BOM), cache_strings="keys")
        # FastStream's older envelope is JSON, with the body as text.
        if isinstance(record, dict) and "vehicle_id" not in record and isinstance(record.get("data"), str):
            return from_json(record["data"])
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException) as error:
        raise Refused("undecodable", f"data: is neither JSON nor msgpack: {error!s:.200}") from None
    return record


def _flat(fields: Fields) -> dict[str, Any]:
    texts = {}
    for name, value in fields.items():
        try:
            texts[name.decode()] = value.decode()
        except UnicodeDecodeError:
            raise Refused("undecodable", f"{name.decode(errors='replace'):.80}: is not UTF-8 text") from None
    return nest(texts)


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    """Read flat fields. Lists and maps are JSON, or a map's entries are named like `meters.pto_hours`."""
    record: dict[str, Any] = {}
    for name, value in flat.items():
        outer, dot, inner = name.partition(".")
        if value == "":
            continue
        if dot and outer in MAPS:
            entries = record.setdefault(outer, {})
            if outer == "remaining" and "." in inner and isinstance(entries, dict):
                component, _, inner = inner.rpartition(".")
                entries = entries.setdefault(component, {})
            if isinstance(entries, dict):
                entries[inner] = value
        elif (
            name in ("components", "booked", "aliases", *MAPS) and isinstance(value, str) and value[0] in "[{"
        ):
            try:
                record[name] = from_json(value)
            except ValueError as error:
                raise Refused(
                    "undecodable", f"{name}: is not JSON: {error}", flat.get("vehicle_id")
                ) from None
        else:
            record[name] = value
    return record
