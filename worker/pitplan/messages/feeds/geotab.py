"""Geotab StatusData: metres and seconds. Other diagnostics are skipped."""

from collections.abc import Iterator
from typing import Any

from pitplan.messages.feeds.shape import SKIPPED, Adapted, dig, listed, not_a, reading
from pitplan.messages.wire import Refused

# The first of each pair is the vehicle's own, with any offset. The second is typed in, or counted by GPS.
ODOMETERS = ("DiagnosticOdometerId", "DiagnosticOdometerAdjustmentId")
ENGINE_HOURS = ("DiagnosticEngineHoursId", "DiagnosticEngineHoursAdjustmentId")


def id_of(entity: Any) -> Any:
    return entity if isinstance(entity, str) else dig(entity, "id")


def _rows(value: Any, where: str, depth: int) -> Iterator[Adapted]:
    """`Get` wraps the list in `result`, `GetFeed` in `result.data`, and `ExecuteMultiCall` has one for
    each call."""
    if isinstance(value, dict) and "diagnostic" not in value:
        value = value.get("result", value)
        value = value["data"] if isinstance(dig(value, "data"), list) and "diagnostic" not in value else value
    if isinstance(value, list) and depth:
        for place, item in listed(value, where):
            yield from _rows(item, place, depth - 1)
    elif value is not None or not where:
        yield where, value


def records(document: Any) -> Iterator[Adapted]:
    for where, item in _rows(document, "", 3):
        diagnostic, vehicle, at = (
            id_of(dig(item, "diagnostic")),
            id_of(dig(item, "device")),
            dig(item, "dateTime"),
        )
        if diagnostic is None and (error := dig(item, "error", "message")):
            yield (
                where,
                Refused("invalid", f"error: this is Geotab's answer to a call that failed: {error!s:.200}"),
            )
        elif diagnostic is None:
            yield where, not_a("Geotab StatusData", "diagnostic.id")
        elif diagnostic in ODOMETERS:
            yield where, reading(vehicle, at, metres=item.get("data"))
        elif diagnostic in ENGINE_HOURS:
            yield where, reading(vehicle, at, engine=item.get("data"), per_hour=3600)
        else:
            yield where, SKIPPED
