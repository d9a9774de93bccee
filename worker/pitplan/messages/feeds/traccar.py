"""Traccar position forwarding (`forward.type=json`): metres and milliseconds."""

from collections.abc import Iterator
from typing import Any

from pitplan.messages.feeds.shape import Adapted, dig, listed, not_a, reading


def records(document: Any) -> Iterator[Adapted]:
    for where, item in listed(document):
        if not isinstance(position := dig(item, "position"), dict):
            yield where, not_a("a forwarded Traccar position", "position")
            continue
        # `totalDistance` is a GPS sum from zero, and would pass for a change of odometer.
        metres = dig(position, "attributes", "obdOdometer") or dig(position, "attributes", "odometer")
        hours = dig(position, "attributes", "hours")
        if metres is not None or hours is not None:
            yield (
                where,
                reading(dig(item, "device", "uniqueId"), position.get("fixTime"), metres, hours, 3_600_000),
            )
