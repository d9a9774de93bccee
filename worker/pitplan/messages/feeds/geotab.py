"""Geotab StatusData: metres and seconds. Other diagnostics are skipped."""

from collections.abc import Iterator
from typing import Any, NamedTuple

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


class Diagnostics(NamedTuple):
    """The ids of the two diagnostics under which Geotab may report one meter."""

    own: str  # the vehicle's own value, with any offset
    adjusted: str  # typed in, or counted by GPS


ODOMETERS = Diagnostics(own="DiagnosticOdometerId", adjusted="DiagnosticOdometerAdjustmentId")
ENGINE_HOURS = Diagnostics(own="DiagnosticEngineHoursId", adjusted="DiagnosticEngineHoursAdjustmentId")
_MAX_NESTED_LISTS = 3


def id_of(entity: Any) -> Any:
    """Return the id of a device or a diagnostic, which Geotab gives as text or as an object."""
    return entity if isinstance(entity, str) else dig(entity, "id")


def records(document: Any) -> Iterator[Located]:
    """Yield a record for each row of StatusData, however the rows are wrapped."""
    for where, row in _rows(document, where="", depth=_MAX_NESTED_LISTS):
        yield where, _record(row)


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
    """Return one row's telemetry record, a Refused or SKIPPED."""
    diagnostic = id_of(dig(row, "diagnostic"))
    if diagnostic is None:
        error = dig(row, "error", "message")
        if error:
            return Refused("invalid", f"error: this is Geotab's answer to a call that failed: {error!s:.200}")
        return wrong_format("Geotab StatusData", missing="diagnostic.id")

    vehicle_id = id_of(row.get("device"))
    at = row.get("dateTime")
    if diagnostic in ODOMETERS:
        return telemetry_record(vehicle_id, at, metres=row.get("data"))
    if diagnostic in ENGINE_HOURS:
        return telemetry_record(vehicle_id, at, engine_time=row.get("data"), units_per_hour=SECONDS_PER_HOUR)
    return SKIPPED
