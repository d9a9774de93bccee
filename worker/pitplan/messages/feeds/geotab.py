"""Geotab StatusData, in metres and seconds, and FaultData. Diagnostics that are no meters are skipped."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from pitplan.messages.feeds.faults import fault_records
from pitplan.messages.feeds.geotab_faults import faults_in, is_fault, is_the_trackers_own
from pitplan.messages.feeds.shape import (
    SECONDS_PER_HOUR,
    SKIPPED,
    Located,
    dig,
    id_of,
    items_of,
    telemetry_record,
    wrong_format,
)
from pitplan.messages.wire import Refused


class Diagnostics(NamedTuple):
    """The ids of the two diagnostics under which Geotab may report one meter."""

    own: str  # the vehicle's own value, with any offset
    adjusted: str  # typed in, or counted by GPS


ODOMETERS = Diagnostics(own="DiagnosticOdometerId", adjusted="DiagnosticOdometerAdjustmentId")
ENGINE_HOURS = Diagnostics(own="DiagnosticEngineHoursId", adjusted="DiagnosticEngineHoursAdjustmentId")
_MAX_NESTED_LISTS = 3


def records(document: Any) -> Iterator[Located]:
    """Yield the records of each row, however the rows are wrapped."""
    for where, row in _rows(document, where="", depth=_MAX_NESTED_LISTS):
        if not is_fault(row):
            yield where, _record(row)
        elif is_the_trackers_own(row):
            yield where, SKIPPED
        else:
            yield from fault_records(where, id_of(row.get("device")), row.get("dateTime"), faults_in(row))


def _rows(value: Any, where: str, depth: int) -> Iterator[Located]:
    """Yield the rows of an answer. That of `ExecuteMultiCall` is a list, with an answer for each call."""
    if isinstance(value, dict) and "diagnostic" not in value:
        value = _unwrapped(value)
    if isinstance(value, list) and depth > 0:
        for item_path, item in items_of(value, where):
            yield from _rows(item, item_path, depth - 1)
    elif value is not None or not where:
        yield where, value


def _unwrapped(answer: dict[str, Any]) -> Any:
    """Return the list inside an answer: `Get` has it in `result`, and `GetFeed` in `result.data`."""
    result = answer.get("result", answer)
    if isinstance(dig(result, "data"), list) and "diagnostic" not in result:
        return result["data"]
    return result


def _record(row: Any) -> Any:
    """Return the telemetry record of a row of StatusData, a Refused or SKIPPED."""
    diagnostic = id_of(dig(row, "diagnostic"))
    if diagnostic is None:
        error = dig(row, "error", "message")
        if error:
            return Refused("invalid", f"error: this is Geotab's answer to a call that failed: {error!s:.200}")
        return wrong_format("Geotab StatusData or FaultData", missing="diagnostic.id")

    vehicle_id = id_of(row.get("device"))
    at = row.get("dateTime")
    if diagnostic in ODOMETERS:
        return telemetry_record(vehicle_id, at, metres=row.get("data"))
    if diagnostic in ENGINE_HOURS:
        return telemetry_record(vehicle_id, at, engine_time=row.get("data"), units_per_hour=SECONDS_PER_HOUR)
    return SKIPPED
