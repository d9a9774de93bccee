"""From one message of a source to its events: by a feed's adapter, or by a mapping of fields."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

import msgpack
from pydantic_core import from_json

from pitplan.messages.brokers import Source
from pitplan.messages.feeds import FEEDS, Outcome, judged, mended, no_reading
from pitplan.messages.feeds.cloudevents import from_binary_mode
from pitplan.messages.feeds.mapping import FieldMapping, Scope
from pitplan.messages.feeds.shape import SKIPPED
from pitplan.messages.wire import (
    MSGPACK_DATETIMES,
    MSGPACK_ERRORS,
    MSGPACK_FROM,
    UTF8_BOM,
    Refused,
    undecodable,
)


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
        self._mapping = FieldMapping(name, source) if source.fields else None

    def read(self, message: Received, now: datetime) -> Iterator[Outcome]:
        """Decode a message, and return the outcome of each item in it."""
        if not message.body:  # An empty message only clears a retained message, or a key.
            return iter([("", SKIPPED)])
        try:
            body = _decode_body(mended(self.source.feed, message.body), allow_text=self._mapping is not None)
        except Refused as refusal:
            return iter([("", refusal)])
        return self.read_parsed(body, message, now)

    def read_parsed(self, body: Any, message: Received, now: datetime) -> Iterator[Outcome]:
        """Return the outcome of each item in a message whose body is decoded already."""
        if self._mapping:
            default_at = None if message.retained else message.at_ms or now  # A retained one is of any age.
            records = self._mapping.records(_scope_of(body, message), default_at)
            return judged(records, self.source.into or "telemetry", now)
        if self.source.feed == "cloudevents":
            body = from_binary_mode(message.headers, body)
        return judged(self._adapter(body), self.source.into, now)

    def why_no_events(self, count: int | None = None) -> str:
        """Word the hint for a sender whose items were all skipped."""
        if not self.source.each:
            return no_reading(self.source.feed, count)
        return "No item made an event, as with a report that has no defects. If one should, check `each`."


def _scope_of(body: Any, message: Received) -> Scope:
    return {
        "topic": message.topic.split("/") if message.topic else [],
        "key": None if message.key is None else message.key.decode(errors="backslashreplace"),
        "body": body,
    }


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
