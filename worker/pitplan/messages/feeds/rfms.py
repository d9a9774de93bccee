"""rFMS vehicle statuses, versions 2.1, 4 and 5: metres and hours. The versions differ in letter case."""

import re
from collections.abc import Iterator
from typing import Any

from pitplan.messages.faults import Lamp
from pitplan.messages.feeds.faults import Found, fault, fault_records, unreadable
from pitplan.messages.feeds.shape import SKIPPED, Located, items_of, listed, telemetry_record, wrong_format

SERVICE_DISTANCE = "service_distance"  # a countdown for whichever component has this alias
_WRAPPERS = {"vehiclestatusresponse", "vehiclestatuscallback"}  # around the statuses, from version 4 on
_KEYS_OF_AN_EMPTY_REPLY = {"moredataavailable", "requestserverdatetime"}
_TIME_WITH_NO_ZONE = re.compile(r"\d{4}-\d\d-\d\d[T ][\d:.]+")
_LAMP_OF_STATE: dict[str, Lamp] = {"RED": "red", "YELLOW": "amber"}
_STATES_WITH_NO_FAULT = ("OFF", "INFO")  # INFO is a blue or green light, such as the main beam's.


def with_lower_keys(value: Any) -> dict[str, Any]:
    """Return an object with its keys in lower case, or an empty one if the value is no object."""
    if not isinstance(value, dict):
        return {}
    return {str(key).lower(): item for key, item in value.items()}


def is_handshake(document: Any) -> bool:
    """Tell whether this is the empty push with which version 5 tries an address, before it subscribes."""
    page = with_lower_keys(document)
    if "vehiclestatuscallback" not in page:
        return False
    return not with_lower_keys(page["vehiclestatuscallback"]).get("vehiclestatuses")


def records(document: Any) -> Iterator[Located]:
    """Yield the records of each status in a response, a push, or a list of them."""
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
            yield from _status_records(where, with_lower_keys(status))


def _is_version_2(page: dict[str, Any]) -> bool:
    is_empty_reply = bool(page) and page.keys() <= _KEYS_OF_AN_EMPTY_REPLY
    return "vehiclestatus" in page or is_empty_reply


def _status_records(where: str, status: dict[str, Any]) -> Iterator[Located]:
    """Yield the records of one status's meters and tell-tales, or SKIPPED if it has neither."""
    at = status.get("createddatetime")
    if isinstance(at, str) and _TIME_WITH_NO_ZONE.fullmatch(at):
        at += "Z"  # The standard's times are UTC.
    faults = _tell_tales(status)
    reading = _reading(status, at)
    if reading is not SKIPPED or not faults:
        yield where, reading
    yield from fault_records(where, status.get("vin"), at, faults)


def _tell_tales(status: dict[str, Any]) -> list[Found]:
    """Return a fault for the tell-tale that set off a status, and for each that its uptime data lists."""
    found = []
    for holder in (status.get("triggertype"), status.get("uptimedata"), status):
        for entry in listed(with_lower_keys(holder).get("telltaleinfo")):
            state = str(with_lower_keys(entry).get("state")).upper()
            if state != "NOT_AVAILABLE":
                found.append(_tell_tale(entry, state))
    return found


def _tell_tale(entry: Any, state: str) -> Found:
    fields = with_lower_keys(entry)
    code = fields.get("telltale")
    if code in (None, "OEM_SPECIFIC_TELL_TALE"):
        code = fields.get("oemtelltale") or code
    if code is None:
        return unreadable(entry, lacks="tellTale")
    if state in _STATES_WITH_NO_FAULT:
        return fault(code, active=False)
    if state not in _LAMP_OF_STATE:
        return unreadable(entry, lacks="state of RED, YELLOW, INFO, OFF or NOT_AVAILABLE")
    return fault(code, lamp=_LAMP_OF_STATE[state], description=str(code).replace("_", " ").capitalize())


def _reading(status: dict[str, Any], at: Any) -> Any:
    """Return the telemetry record of one status's meters, or SKIPPED."""
    metres = status.get("hrtotalvehicledistance")
    engine_hours = status.get("totalenginehours")
    motor_hours = status.get("totalelectricmotorhours")
    metres_to_service = with_lower_keys(status.get("uptimedata")).get("servicedistance")
    has_no_reading = all(value is None for value in (metres, engine_hours, motor_hours, metres_to_service))
    if has_no_reading and "vin" in status:  # With no VIN either, it is malformed, and validation refuses it.
        return SKIPPED

    record = telemetry_record(status.get("vin"), at, metres=metres, engine_time=engine_hours)
    if motor_hours is not None:
        record["meters"] = {"electric_motor_hours": motor_hours}
    if type(metres_to_service) in (int, float):
        record["remaining"] = {SERVICE_DISTANCE: {"odometer_m": metres_to_service}}
    return record
