"""A model as people read it: in the catalogue's time zone and unit of distance. JSON never goes through
this."""

from datetime import datetime, timezone
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from pydantic import BaseModel

from pitplan.catalogue import Catalogue
from pitplan.messages.plans import VehicleView
from pitplan.messages.values import KM_PER_MILE, ODOMETER

T = TypeVar("T")
MILES = "odometer_mi"


def in_local_time(value: T, zone: ZoneInfo) -> T:
    """Each time keeps a fixed offset, so that the difference of two is true across a change of clocks."""

    def local(each: Any) -> Any:
        if isinstance(each, datetime):
            offset = each.astimezone(zone).utcoffset()
            return each.astimezone(timezone(offset)) if offset is not None else each
        if isinstance(each, BaseModel):
            return each.model_copy(update=local(dict(each)))
        if isinstance(each, dict):
            return {key: local(item) for key, item in each.items()}
        return [*map(local, each)] if isinstance(each, list) else each

    found: T = local(value)
    return found


def zone_of(workshop: str | None, catalogue: Catalogue) -> ZoneInfo:
    """A vehicle's days are its workshop's."""
    return catalogue.workshops.get(workshop or "", catalogue).zone


def local_view(view: VehicleView, catalogue: Catalogue) -> VehicleView:
    view = in_local_time(view, zone_of(view.workshop, catalogue))  # a copy
    if catalogue.distance == "km":
        return view

    def in_miles(amounts: dict[str, float]) -> dict[str, float]:
        return dict(
            (MILES, each / KM_PER_MILE) if meter == ODOMETER else (meter, each)
            for meter, each in amounts.items()
        )

    if odometer := view.meters.get(ODOMETER):
        view.meters = {MILES if name == ODOMETER else name: meter for name, meter in view.meters.items()}
        odometer.per_day /= KM_PER_MILE
        odometer.reading /= KM_PER_MILE
        for bad in odometer.distrusted:
            bad.reading /= KM_PER_MILE
    for component in view.components.values():
        component.used, component.projected = in_miles(component.used), in_miles(component.projected)
        if (left := component.remaining) and left.meter == ODOMETER:
            left.meter = MILES
            left.p5, left.p50, left.p95 = (each / KM_PER_MILE for each in (left.p5, left.p50, left.p95))
    return view
