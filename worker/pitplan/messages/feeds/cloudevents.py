"""CloudEvents 1.0, one or a batch, whose data is one of our own events."""

import email.utils
import re
from base64 import b64decode
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import unquote

from pydantic_core import from_json

from pitplan.messages.feeds.shape import Located, dig, items_of, wrong_format
from pitplan.messages.topics import TOPICS
from pitplan.messages.wire import Refused


def records(document: Any) -> Iterator[Located]:
    """Yield each CloudEvent's data. Its `type`, `subject` and `time` fill in what the data leaves out."""
    for where, event in items_of(document):
        if dig(event, "specversion") is None:
            yield where, wrong_format("a CloudEvent", missing="specversion")
            continue
        data = _data_of(event)
        if not isinstance(data, dict):
            yield where, Refused("invalid", "data: must be a JSON object")
            continue
        defaults = {"topic": _topic_of(event), "vehicle_id": event.get("subject"), "at": event.get("time")}
        yield where, defaults | data


def _data_of(event: dict[str, Any]) -> Any:
    """Return an event's data, or None if it is in base64 and cannot be decoded."""
    if not event.get("data_base64"):
        return event.get("data")
    try:
        return from_json(b64decode(event["data_base64"]))
    except (ValueError, TypeError):
        return None


def _topic_of(event: dict[str, Any]) -> str | None:
    """Return the topic that ends a type such as `com.example.work_request.v1`, if one does."""
    event_type = str(event.get("type")).lower().replace("_", "-")
    event_type = event_type.replace("maintenance.done", "maintenance-done")
    without_version = re.sub(r"\.v\d+$", "", event_type)
    _, _, last_word = without_version.rpartition(".")
    return last_word if last_word in TOPICS else None


def from_binary_mode(headers: Mapping[str, str], body: Any) -> Any:
    """Return a whole CloudEvent if its attributes came as `ce-` headers, and otherwise the body as it is."""
    if "ce-specversion" not in headers:
        return body
    if headers.get("content-type", "").lower().startswith("application/cloudevents"):
        return body  # It is whole already.
    attributes = {
        name.removeprefix("ce-"): unquote(email.utils.unquote(value))
        for name, value in headers.items()
        if name.startswith("ce-")
    }
    return attributes | {"data": body}
