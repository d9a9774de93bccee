"""rFMS vehicle statuses, versions 2.1 and 4: metres and hours. The versions differ in letter case."""

from collections.abc import Iterator
from typing import Any

from pitplan.messages.feeds.shape import Adapted, listed, not_a, reading

_IN_EMPTY_REPLY = {"moredataavailable", "requestserverdatetime"}


def _lower(value: Any) -> dict[str, Any]:
    return {key.lower(): item for key, item in value.items()} if isinstance(value, dict) else {}


def records(document: Any) -> Iterator[Adapted]:
    for page_at, item in listed(document):
        page = _lower(item)
        if "vehiclestatusresponse" in page:
            name, statuses = "vehicleStatuses", _lower(page["vehiclestatusresponse"]).get("vehiclestatuses")
        elif "vehiclestatus" in page or (page and page.keys() <= _IN_EMPTY_REPLY):
            name, statuses = "VehicleStatus", page.get("vehiclestatus")
        else:
            yield page_at, not_a("an rFMS response", "vehicleStatusResponse")
            continue
        for where, entry in listed(statuses, page_at + name):
            status = _lower(entry)
            metres, hours = status.get("hrtotalvehicledistance"), status.get("totalenginehours")
            motor = status.get("totalelectricmotorhours")
            if any(each is not None for each in (metres, hours, motor)) or "vin" not in status:
                record = reading(status.get("vin"), status.get("createddatetime"), metres, hours)
                yield where, record if motor is None else record | {"meters": {"electric_motor_hours": motor}}
