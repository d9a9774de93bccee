"""Traccar position forwarding (`forward.type=json`): metres and milliseconds."""

import re
from collections.abc import Iterator
from typing import Any

from pitplan.messages.feeds.faults import Found, fault, fault_records
from pitplan.messages.feeds.shape import (
    SKIPPED,
    Located,
    dig,
    items_of,
    listed,
    telemetry_record,
    wrong_format,
)
from pitplan.messages.values import HOUR_MS

# The clock of a device that has never had a GPS fix starts in 1970, 1980 or 2000.
_FIRST_BELIEVED_YEAR = "2005"
_NO_CODE = ("", "0", "P0000")  # what a device reports when it has none


def records(document: Any) -> Iterator[Located]:
    """Yield the records of a forwarded position, or of each in a list."""
    for where, item in items_of(document):
        position = dig(item, "position")
        if not isinstance(position, dict):
            yield where, wrong_format("a forwarded Traccar position", missing="position")
            continue
        vehicle_id = dig(item, "device", "uniqueId")
        faults = faults_in(position)
        reading = _reading(vehicle_id, position)
        if reading is not SKIPPED or not faults:
            yield where, reading
        yield from fault_records(where, vehicle_id, _time_of(position), faults)


def faults_in(position: Any) -> list[Found]:
    """Return a position's faults. Traccar gives no lamps, and never says that a code has cleared."""
    found = []
    for value in listed(dig(position, "attributes", "dtcs")):
        if isinstance(value, str):
            found += [fault(code) for code in re.split(r"[\s,;|]+", value) if code not in _NO_CODE]
        elif value:
            found.append(fault(value, description="The tracker gave a number, which may be a count of codes"))

    alarms = str(dig(position, "attributes", "alarm")).split(",")
    if "fault" in alarms and not found:
        return [fault("FAULT_ALARM", description="The tracker raised a fault alarm, with no code")]
    return found


def _reading(vehicle_id: Any, position: dict[str, Any]) -> Any:
    """Return the telemetry record of a position's meters, or SKIPPED."""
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
        vehicle_id=vehicle_id,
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
