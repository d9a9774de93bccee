"""Models as people read them: in the catalogue's time zone and unit of distance.

JSON never goes through this.
"""

from datetime import datetime, timezone
from math import isclose
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from pydantic import BaseModel

from pitplan.catalogue import Catalogue
from pitplan.messages.plans import ComponentView, MeterView, VehicleView
from pitplan.messages.values import KM_PER_MILE, ODOMETER

T = TypeVar("T")
MILES = "odometer_mi"


def in_local_time(value: T, zone: ZoneInfo) -> T:
    """Return a copy of a model, list or dict, with every time in it converted to `zone`.

    Each time keeps a fixed offset, so that the difference of two is true across a change of clocks.
    """

    def convert(item: Any) -> Any:
        if isinstance(item, datetime):
            return _at_fixed_offset(item, zone)
        if isinstance(item, BaseModel):
            return item.model_copy(update=convert(dict(item)))
        if isinstance(item, dict):
            return {key: convert(inner) for key, inner in item.items()}
        if isinstance(item, list):
            return [convert(inner) for inner in item]
        return item

    converted: T = convert(value)
    return converted


def _at_fixed_offset(at: datetime, zone: ZoneInfo) -> datetime:
    offset = at.astimezone(zone).utcoffset()
    if offset is None:
        return at
    return at.astimezone(timezone(offset))


def zone_of(workshop: str | None, catalogue: Catalogue) -> ZoneInfo:
    """Return the time zone of a vehicle with this workshop: the workshop's, or else the catalogue's."""
    spec = catalogue.workshops.get(workshop or "")
    if spec is None:
        return catalogue.zone
    return spec.zone


def local_view(view: VehicleView, catalogue: Catalogue) -> VehicleView:
    """Return a copy of a vehicle's view, in its own time zone and the catalogue's unit of distance."""
    copy = in_local_time(view, zone_of(view.workshop, catalogue))
    if catalogue.distance == "km":
        return copy

    if ODOMETER in copy.meters:
        _convert_odometer_to_miles(copy.meters[ODOMETER])
        copy.meters = {(MILES if name == ODOMETER else name): meter for name, meter in copy.meters.items()}
    for component in copy.components.values():
        _convert_component_to_miles(component)
    return copy


def reading_in_miles(km: float) -> float:
    """Return a reading as it was sent in miles. One that was sent in kilometres is cut to hundredths."""
    miles = km / KM_PER_MILE
    as_sent = round(miles, 3)
    return as_sent if isclose(miles, as_sent, rel_tol=0, abs_tol=1e-6) else round(miles, 2)


def _convert_odometer_to_miles(odometer: MeterView) -> None:
    odometer.per_day /= KM_PER_MILE
    odometer.reading = reading_in_miles(odometer.reading)
    for distrusted in odometer.distrusted:
        distrusted.reading = reading_in_miles(distrusted.reading)


def _convert_component_to_miles(component: ComponentView) -> None:
    component.used = _amounts_in_miles(component.used)
    component.projected = _amounts_in_miles(component.projected)
    remaining = component.remaining
    if remaining and remaining.meter == ODOMETER:
        remaining.meter = MILES
        remaining.p5 /= KM_PER_MILE
        remaining.p50 /= KM_PER_MILE
        remaining.p95 /= KM_PER_MILE


def _amounts_in_miles(amounts: dict[str, float]) -> dict[str, float]:
    converted = {}
    for meter, amount in amounts.items():
        if meter == ODOMETER:
            converted[MILES] = amount / KM_PER_MILE
        else:
            converted[meter] = amount
    return converted
