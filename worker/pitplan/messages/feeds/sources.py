"""From one message of a source to its events: by a feed's adapter, or by a mapping of fields."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

import msgpack
from pydantic_core import from_json

from pitplan.messages.brokers import BrokersError, Source
from pitplan.messages.events import Telemetry
from pitplan.messages.feeds import FEEDS, Item, judged
from pitplan.messages.feeds.cloudevents import from_binary_mode
from pitplan.messages.feeds.shape import SKIPPED, Adapted, listed
from pitplan.messages.wire import Refused, nest

_READINGS = Telemetry.model_fields.keys() - {"vehicle_id", "at", "odometer_source"}


class Received(NamedTuple):
    """A message as a broker gives it."""

    topic: str
    body: bytes
    key: bytes | None = None
    at_ms: int | None = None  # the broker's time for it
    retained: bool = False
    place: str = ""  # by which it can be found again
    headers: Mapping[str, str] = {}  # those of a CloudEvent, as HTTP spells them
    extra: Sequence[Any] = ()  # our own records, that go with it and are no readings


class SourceReader:
    """For one source."""

    def __init__(self, name: str, source: Source) -> None:
        self.name, self.source, self._adapter = name, source, FEEDS[source.feed]
        self._fields = {
            field: _compiled(f"sources.{name}.fields.{field}", text) for field, text in source.fields.items()
        }
        # A list holds several messages, unless the mapping itself reaches into it.
        self._splits_lists = not any("body[" in text for text in source.fields.values())

    def read(self, message: Received, now: datetime) -> Iterator[Item]:
        if not message.body:  # It only clears a retained message, or a key.
            return iter([("", SKIPPED)])
        try:
            body = _parsed(message.body, as_text=bool(self._fields))
        except Refused as refusal:
            return iter([("", refusal)])
        return self.read_parsed(body, message, now)

    def read_parsed(self, body: Any, message: Received, now: datetime) -> Iterator[Item]:
        if self._fields:
            bodies = listed(body) if self._splits_lists else [("", body)]
            records: Iterator[Adapted] = ((where, self._mapped(each, message, now)) for where, each in bodies)
            return judged(records, self.source.into or "telemetry", now)
        body = from_binary_mode(message.headers, body) if self.source.feed == "cloudevents" else body
        return judged(self._adapter(body), self.source.into, now)

    def _mapped(self, body: Any, message: Received, now: datetime) -> Any:
        key = None if message.key is None else message.key.decode(errors="backslashreplace")
        given, values = (
            {"topic": message.topic.split("/") if message.topic else [], "key": key, "body": body},
            {},
        )
        for field, expression in self._fields.items():
            try:
                if (value := expression.search(given)) is not None and value != "":
                    values[field] = (
                        _scaled(value, self.source.scale[field]) if field in self.source.scale else value
                    )
            except (ValueError, TypeError, OverflowError, RecursionError) as error:
                return Refused(
                    "invalid", f"{field}: cannot be worked out: {error!s:.200}", values.get("vehicle_id")
                )
        if self.source.into in (None, "telemetry") and not any(
            f.partition(".")[0] in _READINGS for f in values
        ):
            return SKIPPED
        if "at" not in values:
            if message.retained:  # It may be of any age.
                return SKIPPED
            values["at"] = message.at_ms or now
        try:
            return nest(values)
        except Refused as refusal:
            return refusal


def _scaled(value: Any, scale: float) -> float:
    if isinstance(value, bool):
        raise ValueError("it is true or false, and not a number")
    return float(value) * scale


def _compiled(where: str, expression: str) -> Any:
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
        raise BrokersError(f"{where}: is not JMESPath; {advice}. {' '.join(str(error).split())}") from None


def _parsed(body: bytes, as_text: bool) -> Any:
    """JSON or msgpack. For a mapping, other text is just that."""
    try:
        return from_json(body.removeprefix(b"\xef\xbb\xbf"), cache_strings="keys")
    except ValueError as error:
        with suppress(ValueError, TypeError, OverflowError, msgpack.UnpackException):
            if body[0] >= 0x80:
                return msgpack.unpackb(body, timestamp=3)
        with suppress(UnicodeDecodeError):
            if as_text and body.lstrip()[:1] not in b"{[":
                return body.decode().strip()
        raise Refused("undecodable", f"data: is neither JSON nor msgpack: {error!s:.200}") from None
