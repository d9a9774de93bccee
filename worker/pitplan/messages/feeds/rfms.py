"""rFMS vehicle statuses, versions 2.1, 4 and 5: metres and hours. The versions differ in letter case."""

import re
from collections.abc import Iterator
from typing import Any

from pitplan.messages.feeds.shape import SKIPPED, Located, items_of, telemetry_record, wrong_format

SERVICE_DISTANCE = "service_distance"  # a countdown for whichever component has this alias
_WRAPPERS = {"vehiclestatusresponse", "vehiclestatuscallback"}  # around the statuses, from version 4 on
_KEYS_OF_AN_EMPTY_REPLY = {"moredataavailable", "requestserverdatetime"}
_TIME_WITH_NO_ZONE = re.compile(r"\d{4}-\d\d-\d\d[T ][\d:.]+")


def with_lower_keys(value: Any) -> dict[str, Any]:
    """Return an object with its keys in lower case, or an empty one if the value is no object."""
    if not isinstance(value, dict):
        return {}
    return {key.lower(): item for key, item in value.items()}


def is_handshake(document: Any) -> bool:
    """Tell whether this is the empty push with which version 5 tries an address, before it subscribes."""
    page = with_lower_keys(document)
    if "vehiclestatuscallback" not in page:
        return False
    return not with_lower_keys(page["vehiclestatuscallback"]).get("vehiclestatuses")


def records(document: Any) -> Iterator[Located]:
    """Yield a record for each status in a response, a push, or a list of them."""
    for page_path, item in items_of(document):
        page = with_lower_keys(item)
        wrappers = page.keys() & _WRAPPERS
        if wrappers:
            statuses = with_lower_keys(page[min(wrappers)]).get("vehiclestatuses")
            statuses_path = f"{page_path}vehicleStatuses"
        elif _is_version_2(page):
            statuses = page.get("vehiclestatus")
            statuses_path = f"{page_path}VehicleStatus"
        else:
            yield page_path, wrong_format("an rFMS response", missing="vehicleStatusResponse")
            continue
        for where, status in items_of(statuses, statuses_path):
            yield where, _record(with_lower_keys(status))


def _is_version_2(page: dict[str, Any]) -> bool:
    is_empty_reply = bool(page) and page.keys() <= _KEYS_OF_AN_EMPTY_REPLY
    return "vehiclestatus" in page or is_empty_reply


def _record(status: dict[str, Any]) -> Any:
    """Return one status's telemetry record, or SKIPPED."""
    metres = status.get("hrtotalvehicledistance")
    engine_hours = status.get("totalenginehours")
    motor_hours = status.get("totalelectricmotorhours")
    metres_to_service = with_lower_keys(status.get("uptimedata")).get("servicedistance")
    has_no_reading = all(value is None for value in (metres, engine_hours, motor_hours, metres_to_service))
    if has_no_reading and "vin" in status:  # With no VIN either, it is malformed, and validation refuses it.
        return SKIPPED

    at = status.get("createddatetime")
    if isinstance(at, str) and _TIME_WITH_NO_ZONE.fullmatch(at):
        at += "Z"  # The standard's times are UTC.
    record = telemetry_record(status.get("vin"), at, metres=metres, engine_time=engine_hours)
    if motor_hours is not None:
        record["meters"] = {"electric_motor_hours": motor_hours}
    if type(metres_to_service) in (int, float):
        record["remaining"] = {SERVICE_DISTANCE: {"odometer_m": metres_to_service}}
    return record
