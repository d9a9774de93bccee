"""From one message of a source to its events: by a feed's adapter, or by a mapping of fields."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

import msgpack
from pydantic_core import from_json

from pitplan.messages.brokers import BrokersError, Source
from pitplan.messages.events import Telemetry
from pitplan.messages.feeds import FEEDS, Outcome, judged
from pitplan.messages.feeds.cloudevents import from_binary_mode
from pitplan.messages.feeds.shape import SKIPPED, Located, items_of
from pitplan.messages.wire import (
    MSGPACK_DATETIMES,
    MSGPACK_ERRORS,
    MSGPACK_FROM,
    UTF8_BOM,
    Refused,
    nest,
    undecodable,
)

# A message that is mapped to telemetry is skipped unless it gives one of these.
_READING_FIELDS = Telemetry.model_fields.keys() - {"vehicle_id", "at", "odometer_source"}


class Received(NamedTuple):
    """A message as a broker gives it."""

    topic: str
    body: bytes
    key: bytes | None = None
    at_ms: int | None = None  # the broker's time for it
    retained: bool = False  # MQTT has kept it from before we subscribed
    place: str = ""  # where it can be found again, in words
    headers: Mapping[str, str] = {}  # those of a CloudEvent, as HTTP spells them
    extra: Sequence[Any] = ()  # records in our own format that go with it, such as vehicles' names


class SourceReader:
    """Turns the messages of one source into events."""

    def __init__(self, name: str, source: Source) -> None:
        self.name = name
        self.source = source
        self._adapter = FEEDS[source.feed]
        self._expressions = {
            field: _compile_jmespath(text, where=f"sources.{name}.fields.{field}")
            for field, text in source.fields.items()
        }
        # A list holds several messages, unless the mapping itself reaches into it.
        self._splits_lists = not any("body[" in text for text in source.fields.values())

    def read(self, message: Received, now: datetime) -> Iterator[Outcome]:
        """Decode a message, and return the outcome of each item in it."""
        if not message.body:  # An empty message only clears a retained message, or a key.
            return iter([("", SKIPPED)])
        try:
            body = _decode_body(message.body, allow_text=bool(self._expressions))
        except Refused as refusal:
            return iter([("", refusal)])
        return self.read_parsed(body, message, now)

    def read_parsed(self, body: Any, message: Received, now: datetime) -> Iterator[Outcome]:
        """Return the outcome of each item in a message whose body is decoded already."""
        if self._expressions:
            return judged(self._mapped_records(body, message, now), self.source.into or "telemetry", now)
        if self.source.feed == "cloudevents":
            body = from_binary_mode(message.headers, body)
        return judged(self._adapter(body), self.source.into, now)

    def _mapped_records(self, body: Any, message: Received, now: datetime) -> Iterator[Located]:
        """Yield the record that the mapping makes of each item in a body, or a Refused or SKIPPED."""
        items = items_of(body) if self._splits_lists else [("", body)]
        for where, item in items:
            try:
                yield where, self._mapped_record(item, message, now)
            except Refused as refusal:
                yield where, refusal

    def _mapped_record(self, body: Any, message: Received, now: datetime) -> Any:
        values = self._evaluate_mapping(body, message)
        is_telemetry = self.source.into in (None, "telemetry")
        if is_telemetry and not _has_a_reading(values):
            return SKIPPED
        if "at" not in values:
            if message.retained:  # It may be of any age.
                return SKIPPED
            values["at"] = message.at_ms or now
        return nest(values)

    def _evaluate_mapping(self, body: Any, message: Received) -> dict[str, Any]:
        """Return the flat fields for which the mapping finds a value. Raise Refused if that fails."""
        document = {
            "topic": message.topic.split("/") if message.topic else [],
            "key": None if message.key is None else message.key.decode(errors="backslashreplace"),
            "body": body,
        }
        values: dict[str, Any] = {}
        for field, expression in self._expressions.items():
            try:
                value = expression.search(document)
                if value is None or value == "":
                    continue
                if field in self.source.scale:
                    value = _scaled(value, self.source.scale[field])
            except (ValueError, TypeError, OverflowError, RecursionError) as error:
                reason = f"{field}: cannot be worked out: {error!s:.200}"
                raise Refused("invalid", reason, values.get("vehicle_id")) from None
            values[field] = value
        return values


def _has_a_reading(flat_fields: Mapping[str, Any]) -> bool:
    for name in flat_fields:
        field, _, _ = name.partition(".")
        if field in _READING_FIELDS:
            return True
    return False


def _scaled(value: Any, scale: float) -> float:
    if isinstance(value, bool):
        raise ValueError("it is true or false, and not a number")
    return float(value) * scale


def _compile_jmespath(expression: str, where: str) -> Any:
    """Compile one expression of a mapping. `where` is its key in the brokers file, for errors."""
    try:
        import jmespath
    except ImportError:
        raise BrokersError(
            f"{where}: a mapping needs the extra `mqtt` or `kafka`: pip install 'pitplan[mqtt]'"
        ) from None
    try:
        return jmespath.compile(expression)
    except ValueError as error:
        advice = "put a key that has a dot or a dash in double quotes"
        on_one_line = " ".join(str(error).split())
        raise BrokersError(f"{where}: is not JMESPath; {advice}. {on_one_line}") from None


def _decode_body(body: bytes, allow_text: bool) -> Any:
    """Decode JSON, msgpack or, if it is allowed, plain text. Raise Refused if the body is none of them."""
    try:
        return from_json(body.removeprefix(UTF8_BOM), cache_strings="keys")
    except ValueError as json_error:
        if body[:1] >= MSGPACK_FROM:
            with suppress(*MSGPACK_ERRORS):
                return msgpack.unpackb(body, timestamp=MSGPACK_DATETIMES)
        is_blank_or_broken_json = body.lstrip()[:1] in (b"", b"{", b"[")
        if allow_text and not is_blank_or_broken_json:
            with suppress(UnicodeDecodeError):
                return body.decode().strip()
        raise undecodable(json_error) from None
