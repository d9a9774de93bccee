"""From the bytes of a stream entry to an event, and back.

`read_entry` is the worker's hottest path. Measure any change to it with `make bench`.
"""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any, Literal, get_args

import msgpack
from pydantic import BaseModel, ValidationError
from pydantic_core import from_json

from pitplan.messages.events import LONGEST_STAY, MODELS, Event, MaintenanceDone
from pitplan.messages.topics import TOPICS, Topic
from pitplan.messages.values import describe

Fields = Mapping[bytes, bytes]
Encoding = Literal["json", "msgpack"]
Cause = Literal["undecodable", "invalid", "oversized", "future", "rejected"]
CAUSES: tuple[Cause, ...] = get_args(Cause)

PAYLOAD = b"__data__"  # the field of a stream entry that holds a whole message
MAX_EVENT_BYTES = 65_536
CLOCK_SLACK = timedelta(days=1)  # how far a sender's clock may be ahead of ours
# The events' fields that are maps. In flat fields, each of their entries may be a field of its own.
MAPS = ("meters", "usage_per_day", "gauges", "used", "remaining", "parts", "old_meters", "expires")
_LISTS_AND_MAPS = ("components", "booked", "aliases", "where", "faults", *MAPS)

UTF8_BOM = b"\xef\xbb\xbf"
MSGPACK_FROM = b"\x80"  # A msgpack map or array begins with this byte or a higher one, and JSON does not.
MSGPACK_DATETIMES = 3  # msgpack's `timestamp` option, for timestamps as datetimes
MSGPACK_ERRORS = (ValueError, TypeError, OverflowError, msgpack.UnpackException)

_ENVELOPE_MAGIC = b"\x89BIN\r\n\x1a\n"  # begins FastStream's binary envelope
_ENVELOPE_BODY_OFFSET = slice(14, 18)  # the bytes of that envelope that say where its body begins
_LONGEST_VEHICLE_ID = 256


class Refused(ValueError):
    """An event cannot be used. The message names the field."""

    def __init__(self, cause: Cause, reason: str, vehicle_id: Any = None) -> None:
        super().__init__(reason)
        self.cause = cause
        self.vehicle_id: str | None = None
        if isinstance(vehicle_id, str | int):  # It has not been validated, and may be anything.
            self.vehicle_id = str(vehicle_id)[:_LONGEST_VEHICLE_ID]


def read_entry(topic: Topic, fields: Fields, now: datetime) -> Event:
    """Decode and validate a stream entry. Raise Refused if it cannot be used.

    The entry holds the whole event in `__data__` or `data`, or else has a flat field for each of the event's.
    """
    payload = fields.get(PAYLOAD) or fields.get(b"data")
    # Beside an id, `data` is only one of the sender's own flat fields.
    has_flat_id = PAYLOAD not in fields and (b"vehicle_id" in fields or b"change_id" in fields)
    if payload is None or has_flat_id:
        return validate(topic, _decode_flat_fields(fields), now)
    return validate(topic, _decode_payload(payload), now)


def read_record(record: Any, default_topic: Topic | None, now: datetime) -> Event:
    """Validate a record from a file or a request, whose own `topic` key comes before the default."""
    if not isinstance(record, dict):
        raise _not_a_map(record)
    topic = record.get("topic") or default_topic
    if topic not in TOPICS:
        if topic is None:
            reason = "is required where no default topic is given"
        else:
            reason = f"{topic!r:.80} is unknown"
        raise Refused("invalid", f"topic: {reason}; use one of {', '.join(TOPICS)}", record.get("vehicle_id"))
    return validate(topic, record, now)


def validate(topic: Topic, record: Any, now: datetime) -> Event:
    """Turn plain data into the topic's event. Raise Refused if it is invalid, or dated in the future."""
    if not isinstance(record, dict):
        raise _not_a_map(record)
    try:
        # This is `model_validate` without its overhead.
        event: Event = MODELS[topic].__pydantic_validator__.validate_python(record)
    except ValidationError as error:
        raise Refused("invalid", describe(error), record.get("vehicle_id")) from None
    if event.at - now > CLOCK_SLACK and not _is_work_under_way(event, now):
        reason = f"at: {event.at.isoformat()} is over a day in the future; check the sender's clock"
        raise Refused("future", reason, record.get("vehicle_id"))
    return event


def _is_work_under_way(event: Event, now: datetime) -> bool:
    """Tell whether an event records work that has begun. Its `at` is then the expected end."""
    if not isinstance(event, MaintenanceDone) or event.started_at is None:
        return False
    return event.started_at - now <= CLOCK_SLACK and event.at - now <= LONGEST_STAY


def encode(message: BaseModel, encoding: Encoding = "json") -> bytes:
    """Encode a message that pitplan publishes."""
    if encoding == "msgpack":
        return bytes(msgpack.packb(message.model_dump(mode="json")))
    return message.__pydantic_serializer__.to_json(message)


def decoded(payload: bytes) -> Any:
    """Decode what `encode` has made, as plain data."""
    if payload.startswith(b"{"):
        return from_json(payload)
    return msgpack.unpackb(payload)


def encode_event(event: Event) -> bytes:
    """Encode an event for an input stream. Raise Refused if the worker would find it too large."""
    payload = event.__pydantic_serializer__.to_json(event, exclude_defaults=True)
    if len(payload) > MAX_EVENT_BYTES:
        raise _too_large(len(payload))
    return payload


def _too_large(size: int) -> Refused:
    return Refused("oversized", f"data: is {size} bytes, and the limit is {MAX_EVENT_BYTES}")


def _not_a_map(record: Any) -> Refused:
    return Refused("invalid", f"data: must be a map of fields, not {type(record).__name__}")


def undecodable(error: Exception) -> Refused:
    """Make the refusal of a payload that no decoder could read."""
    return Refused("undecodable", f"data: is neither JSON nor msgpack: {error!s:.200}")


def _decode_payload(payload: bytes) -> Any:
    """Decode JSON or msgpack, which may be inside one of FastStream's envelopes."""
    if len(payload) > MAX_EVENT_BYTES:
        raise _too_large(len(payload))
    if payload.startswith(_ENVELOPE_MAGIC):
        body_offset = int.from_bytes(payload[_ENVELOPE_BODY_OFFSET])
        payload = payload[body_offset:]
    try:
        if payload[:1] >= MSGPACK_FROM and not payload.startswith(UTF8_BOM):
            return msgpack.unpackb(payload, timestamp=MSGPACK_DATETIMES)
        record = from_json(payload.removeprefix(UTF8_BOM), cache_strings="keys")
        # FastStream's older envelope is JSON, with the body as text.
        if isinstance(record, dict) and "vehicle_id" not in record and isinstance(record.get("data"), str):
            return from_json(record["data"])
    except MSGPACK_ERRORS as error:  # Bad JSON raises one of these too.
        raise undecodable(error) from None
    return record


def _decode_flat_fields(fields: Fields) -> dict[str, Any]:
    """Decode an entry that has a text field for each of the event's."""
    size = sum(map(len, fields)) + sum(map(len, fields.values()))
    if size > MAX_EVENT_BYTES:
        raise _too_large(size)
    texts = {}
    for name, value in fields.items():
        try:
            texts[name.decode()] = value.decode()
        except UnicodeDecodeError:
            raise Refused("undecodable", f"{name.decode(errors='replace'):.80}: is not UTF-8 text") from None
    record = nest(texts)
    if texts.get("stands") == "":  # Other empty fields are left out, but this one clears the setting.
        record["stands"] = ""
    return record


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    """Turn flat fields into a record, leaving out the empty ones.

    A list or a map may be JSON text. A map's entries may also be fields, named like `meters.pto_hours`.
    """
    record: dict[str, Any] = {}
    for name, value in flat.items():
        if value == "":
            continue
        map_name, dot, key = name.partition(".")
        if dot and map_name in MAPS:
            _add_to_map(record, map_name, key, value)
        elif name in _LISTS_AND_MAPS and isinstance(value, str) and value.startswith(("[", "{")):
            try:
                record[name] = from_json(value)
            except ValueError as error:
                reason = f"{name}: is not JSON: {error}"
                raise Refused("undecodable", reason, flat.get("vehicle_id")) from None
        else:
            record[name] = value
    return record


def _add_to_map(record: dict[str, Any], map_name: str, key: str, value: Any) -> None:
    """Set one entry of a record's map. If another field has made that no map, validation will say so."""
    entries = record.setdefault(map_name, {})
    if map_name == "remaining" and "." in key and isinstance(entries, dict):
        # Countdowns have two levels, as in `remaining.oil.odometer_km`.
        component, _, key = key.rpartition(".")
        entries = entries.setdefault(component, {})
    if isinstance(entries, dict):
        entries[key] = value
