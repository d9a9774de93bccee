"""Samsara vehicle stats: metres and seconds. The feed gives arrays, and the snapshot lone objects."""

import re
from collections.abc import Iterator
from typing import Any

from pitplan.messages.feeds.faults import fault_records
from pitplan.messages.feeds.samsara_faults import faults_in
from pitplan.messages.feeds.shape import (
    SECONDS_PER_HOUR,
    SKIPPED,
    Located,
    dig,
    items_of,
    telemetry_record,
    wrong_format,
)
from pitplan.messages.wire import Refused

_OBD_ODOMETER = "obdOdometerMeters"
_GPS_ODOMETER = "gpsOdometerMeters"
_ENGINE_SECONDS = "obdEngineSeconds"
METER_STATS = (_OBD_ODOMETER, _GPS_ODOMETER, _ENGINE_SECONDS)
FAULT_STAT = "faultCodes"
_LOOKS_LIKE_A_FAULT = re.compile(r"(?<!de)fault|defect|dvir|j1939|obdii", re.IGNORECASE)  # as a key


def records(document: Any) -> Iterator[Located]:
    """Yield the records of the meters and faults in a response, a Kafka message, or a list of them."""
    for page_path, page in items_of(document):
        if isinstance(dig(page, "vehicle"), dict):  # The Kafka connector sends one stat a message.
            yield from _vehicle_records(page_path, page["vehicle"].get("id"), stats=page)
        elif isinstance(page, dict) and "data" in page:
            for where, vehicle in items_of(page["data"], f"{page_path}data"):
                if isinstance(vehicle, dict):
                    yield from _vehicle_records(where, vehicle.get("id"), stats=vehicle)
                else:
                    yield where, wrong_format("a Samsara vehicle", missing="id")
        else:
            yield page_path, wrong_format("a Samsara stats response", missing="data")


def _vehicle_records(vehicle_path: str, vehicle_id: Any, stats: dict[str, Any]) -> Iterator[Located]:
    """Yield one vehicle's records, or SKIPPED if its stats have neither a meter nor a fault."""
    found = [
        *_meter_records(vehicle_path, vehicle_id, stats),
        *_fault_records(vehicle_path, vehicle_id, stats),
    ]
    unread = [key for key in stats if key != FAULT_STAT and _LOOKS_LIKE_A_FAULT.search(str(key))]
    if unread:
        reason = f"{unread[0]:.80}: is no vehicle stat; defects and alerts need a mapping"
        found.append((vehicle_path, Refused("invalid", reason)))
    yield from found or [(vehicle_path, SKIPPED)]


def _samples(vehicle_path: str, stats: dict[str, Any]) -> Iterator[tuple[str, str, Any]]:
    """Yield each sample in one vehicle's stats, after its path and the name of its stat."""
    for stat_name, samples in stats.items():
        for where, sample in items_of(samples, f"{vehicle_path}.{stat_name}".lstrip(".")):
            yield where, stat_name, sample


def _fault_records(vehicle_path: str, vehicle_id: Any, stats: dict[str, Any]) -> Iterator[Located]:
    for where, stat_name, sample in _samples(vehicle_path, stats):
        fault_codes = sample if stat_name == FAULT_STAT else dig(sample, "decorations", FAULT_STAT)
        if fault_codes is not None:
            yield from fault_records(where, vehicle_id, dig(sample, "time"), faults_in(fault_codes))


def _meter_records(vehicle_path: str, vehicle_id: Any, stats: dict[str, Any]) -> Iterator[Located]:
    readings = _meter_readings(vehicle_path, stats)
    # One vehicle's two odometers disagree, so the GPS one only stands in for a missing OBD one.
    has_obd_odometer = any(meter == _OBD_ODOMETER for _, meter, _, _ in readings)
    for where, meter, at, amount in readings:
        if meter == _ENGINE_SECONDS:
            yield where, telemetry_record(vehicle_id, at, engine_time=amount, units_per_hour=SECONDS_PER_HOUR)
        elif meter == _OBD_ODOMETER:
            yield where, telemetry_record(vehicle_id, at, metres=amount, odometer_source="vehicle")
        elif not has_obd_odometer:
            yield where, telemetry_record(vehicle_id, at, metres=amount, odometer_source="tracker")


def _meter_readings(vehicle_path: str, stats: dict[str, Any]) -> list[tuple[str, str, Any, Any]]:
    """Return the path, meter, time and amount of each reading in one vehicle's stats."""
    readings = []
    for where, stat_name, sample in _samples(vehicle_path, stats):
        amounts = {}
        for meter in METER_STATS:  # Any stat may carry the meters as decorations, at its own time.
            amount = dig(sample, "decorations", meter, "value")
            if amount is not None:
                amounts[meter] = amount
        if stat_name in METER_STATS:
            amounts[stat_name] = dig(sample, "value")
        for meter, amount in amounts.items():
            readings.append((where, meter, dig(sample, "time"), amount))
    return readings
