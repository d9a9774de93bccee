"""Traccar position forwarding (`forward.type=json`): metres and milliseconds."""

from collections.abc import Iterator
from typing import Any

from pitplan.messages.feeds.shape import SKIPPED, Located, dig, items_of, telemetry_record, wrong_format
from pitplan.messages.values import HOUR_MS

# The clock of a device that has never had a GPS fix starts in 1970, 1980 or 2000.
_FIRST_BELIEVED_YEAR = "2005"


def records(document: Any) -> Iterator[Located]:
    """Yield a record for a forwarded position, or for each in a list."""
    for where, item in items_of(document):
        yield where, _record(item)


def _record(item: Any) -> Any:
    """Return one position's telemetry record, a Refused or SKIPPED."""
    position = dig(item, "position")
    if not isinstance(position, dict):
        return wrong_format("a forwarded Traccar position", missing="position")

    # `totalDistance` is not used: it is a GPS sum from zero, and would pass for a change of odometer.
    metres = dig(position, "attributes", "obdOdometer")
    odometer_source = "vehicle"
    if not metres:
        metres = dig(position, "attributes", "odometer")
        odometer_source = "tracker"
    engine_ms = dig(position, "attributes", "hours")
    if metres is None and engine_ms is None:
        return SKIPPED

    return telemetry_record(
        vehicle_id=dig(item, "device", "uniqueId"),
        at=_time_of(position),
        metres=metres,
        odometer_source=odometer_source,
        engine_time=engine_ms,
        units_per_hour=HOUR_MS,
    )


def _time_of(position: dict[str, Any]) -> Any:
    """Return the device's time for a position, or the server's if the device's clock was never set."""
    # `fixTime` comes second, as it is that of the last GPS fix, however old.
    at = position.get("deviceTime") or position.get("fixTime")
    begins_with_a_year = isinstance(at, str) and at[4:5] == "-"
    if begins_with_a_year and str(at) < _FIRST_BELIEVED_YEAR:
        return position.get("serverTime") or at
    return at
