"""Geotab StatusData: metres and seconds. Other diagnostics are skipped."""

from collections.abc import Iterator
from typing import Any

from pitplan.messages.feeds.shape import Adapted, dig, listed, not_a, reading


def _id(entity: Any) -> Any:
    return entity if isinstance(entity, str) else dig(entity, "id")


def records(document: Any) -> Iterator[Adapted]:
    # `Get` wraps the list in `result`, and `GetFeed` in `result.data`.
    for wrapper in ("result", "data"):
        if isinstance(dig(document, wrapper), dict | list):
            document = document[wrapper]
    for where, item in listed(document):
        diagnostic, vehicle, at = (
            _id(dig(item, "diagnostic")),
            _id(dig(item, "device")),
            dig(item, "dateTime"),
        )
        if diagnostic is None:
            yield where, not_a("Geotab StatusData", "diagnostic.id")
        elif diagnostic == "DiagnosticOdometerAdjustmentId":
            yield where, reading(vehicle, at, metres=item.get("data"))
        elif diagnostic == "DiagnosticEngineHoursAdjustmentId":
            yield where, reading(vehicle, at, engine=item.get("data"), per_hour=3600)
