"""What adapters share: careful steps into JSON that may have any shape."""

import re
from collections.abc import Iterator
from typing import Any

from pitplan.messages.wire import Refused

SECONDS_PER_HOUR = 3600
_LARGEST_DIVISIBLE = 1e30  # JSON's integers have no bound, and dividing a huge one overflows.
# JSON writes an emoji as two escapes. Whole pairs and backslashes are matched only to step over them.
_ESCAPES = re.compile(
    rb"\\\\|\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}|(?P<half>\\ud[89a-f][0-9a-f]{2})", re.IGNORECASE
)


class Skipped:
    """Stands in for the record of an item that is well formed and has no reading in it."""


SKIPPED = Skipped()

# A path in a document, such as `data[3]`, and what is there. The document's own path is "".
Located = tuple[str, Any]


def dig(value: Any, *keys: str) -> Any:
    """Follow keys into nested objects. Return None as soon as one is missing, or a value is no object."""
    for key in keys:
        if not isinstance(value, dict):
            return None
        value = value.get(key)
    return value


def items_of(value: Any, where: str = "") -> Iterator[Located]:
    """Yield each item of an array, or a lone item, with its path.

    A null inside a document has no items. A document that is itself null is yielded, to be refused.
    """
    if isinstance(value, list):
        for index, item in enumerate(value):
            yield f"{where}[{index}]", item
    elif value is not None or not where:
        yield where, value


def listed(value: Any) -> list[Any]:
    """Return an array as it is, a lone item in a list, and a null as an empty list."""
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def id_of(entity: Any) -> str | None:
    """Return an id as text, whether it is given bare or as an object's `id`. Return None if there is none."""
    value = entity.get("id") if isinstance(entity, dict) else entity
    if type(value) in (str, int) and value != "":
        return str(value)
    return None


def with_whole_characters(body: bytes) -> bytes:
    """Return JSON with U+FFFD in place of any half of a character, for which a parser would refuse it all.

    A vendor that cuts a name to length may cut an emoji in two.
    """
    if not body.isascii():
        body = body.decode(errors="replace").encode()
    return _ESCAPES.sub(lambda match: rb"\ufffd" if match["half"] else match[0], body)


def telemetry_record(
    vehicle_id: Any,
    at: Any,
    *,
    metres: Any = None,
    odometer_source: str | None = None,
    engine_time: Any = None,
    units_per_hour: int = 1,
) -> dict[str, Any]:
    """Build a telemetry record. What is not a number is passed on as it is, for validation to name."""
    if isinstance(engine_time, str) and engine_time.replace(".", "", 1).isdecimal():
        engine_time = float(engine_time)
    engine_hours = engine_time
    if type(engine_time) in (int, float) and abs(engine_time) < _LARGEST_DIVISIBLE:
        engine_hours = engine_time / units_per_hour
    return {
        "topic": "telemetry",
        "vehicle_id": vehicle_id,
        "at": at,
        "odometer_m": metres,
        "engine_hours": engine_hours,
        "odometer_source": None if metres is None else odometer_source,
    }


def wrong_format(expected: str, missing: str) -> Refused:
    """Make the refusal of an item that lacks the field by which its format is recognised."""
    return Refused("invalid", f"{missing}: is missing, so this is not {expected}")
