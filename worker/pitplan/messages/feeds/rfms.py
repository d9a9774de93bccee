"""rFMS vehicle statuses, versions 2.1, 4 and 5: metres and hours. The versions differ in letter case."""

import re
from collections.abc import Iterator
from typing import Any

from pitplan.messages.feeds.shape import SKIPPED, Adapted, listed, not_a, reading

SERVICE_DISTANCE = "service_distance"  # a countdown for whichever component has this alias
_IN_EMPTY_REPLY = {"moredataavailable", "requestserverdatetime"}
_NO_ZONE = re.compile(r"\d{4}-\d\d-\d\d[T ][\d:.]+")


def lower(value: Any) -> dict[str, Any]:
    return {key.lower(): item for key, item in value.items()} if isinstance(value, dict) else {}


def is_handshake(document: Any) -> bool:
    """The empty push with which version 5 tries an address, before it makes a subscription."""
    page = lower(document)
    return "vehiclestatuscallback" in page and not lower(page["vehiclestatuscallback"]).get("vehiclestatuses")


def records(document: Any) -> Iterator[Adapted]:
    for page_at, item in listed(document):
        page = lower(item)
        if wrappers := page.keys() & {"vehiclestatusresponse", "vehiclestatuscallback"}:
            name, statuses = "vehicleStatuses", lower(page[min(wrappers)]).get("vehiclestatuses")
        elif "vehiclestatus" in page or (page and page.keys() <= _IN_EMPTY_REPLY):
            name, statuses = "VehicleStatus", page.get("vehiclestatus")
        else:
            yield page_at, not_a("an rFMS response", "vehicleStatusResponse")
            continue
        for where, entry in listed(statuses, page_at + name):
            yield where, _record(lower(entry))


def _record(status: dict[str, Any]) -> Any:
    metres, hours = status.get("hrtotalvehicledistance"), status.get("totalenginehours")
    motor, left = (
        status.get("totalelectricmotorhours"),
        lower(status.get("uptimedata")).get("servicedistance"),
    )
    if all(each is None for each in (metres, hours, motor, left)) and "vin" in status:
        return SKIPPED
    if isinstance(at := status.get("createddatetime"), str) and _NO_ZONE.fullmatch(at):
        at += "Z"  # The standard's times are UTC.
    record = reading(status.get("vin"), at, metres, hours)
    if motor is not None:
        record["meters"] = {"electric_motor_hours": motor}
    if type(left) in (int, float):
        record["remaining"] = {SERVICE_DISTANCE: {"odometer_m": left}}
    return record
