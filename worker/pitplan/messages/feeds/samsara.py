"""Samsara vehicle stats: metres and seconds. The feed gives arrays, and the snapshot lone objects."""

from collections.abc import Iterator
from typing import Any

from pitplan.messages.feeds.shape import Adapted, dig, listed, not_a, reading


def records(document: Any) -> Iterator[Adapted]:
    for page_at, page in listed(document):
        if not isinstance(page, dict) or "data" not in page:
            yield page_at, not_a("a Samsara stats response", "data")
            continue
        for vehicle_at, vehicle in listed(page["data"], f"{page_at}data"):
            if not isinstance(vehicle, dict):
                yield vehicle_at, not_a("a Samsara vehicle", "id")
                continue
            # One vehicle's two odometers disagree, so the GPS one only stands in for a missing OBD one.
            odometer = "obdOdometerMeters" if vehicle.get("obdOdometerMeters") else "gpsOdometerMeters"
            for where, stat in listed(vehicle.get(odometer), f"{vehicle_at}.{odometer}"):
                yield where, reading(vehicle.get("id"), dig(stat, "time"), metres=dig(stat, "value"))
            for where, stat in listed(vehicle.get("obdEngineSeconds"), f"{vehicle_at}.obdEngineSeconds"):
                yield (
                    where,
                    reading(vehicle.get("id"), dig(stat, "time"), engine=dig(stat, "value"), per_hour=3600),
                )
