"""A garage in the catalogue: a dealer, a test station or a mobile fitter, to which work can be sent."""

from functools import cached_property
from typing import Any, Self
from zoneinfo import ZoneInfo

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from pitplan.catalogue.base import Amount, Name, OneOrMore, Table
from pitplan.catalogue.hours import OpeningHours, Region, Zone, check_holidays_are_named, ever_overlap
from pitplan.catalogue.names import name_key

LONGEST_LEAD_HOURS = 60 * 24
LONGEST_TRIP_HOURS = 7 * 24


class GarageSpec(Table):
    """A place that does work for a price. It has every skill, bay and part."""

    label: Name | None = Field(None, description="Its name for people.")
    timezone: Zone | None = Field(None, description="Default: the catalogue's.")
    hours: OpeningHours = Field(description="In OpenStreetMap's notation.")
    holidays: Region | None = Field(None, description="Whose public holidays `PH` means, such as DE-BY.")
    lead_hours: float = Field(
        0, ge=0, le=LONGEST_LEAD_HOURS, description="It must be asked this long before the vehicle leaves."
    )
    most_a_day: int | None = Field(None, ge=1, description="Visits from each workshop. Default: any number.")
    trip_cost: Amount = Field(0, description="On top of the set-up.")
    trip_hours: float = Field(
        0, ge=0, le=LONGEST_TRIP_HOURS, description="There and back. Write 0 for a mobile fitter."
    )
    cost_per_hour: Amount = Field(0, description="For each book hour, on top of the tasks' own cost.")
    does: OneOrMore = Field([], description="The only tasks that it takes. Default: any.")

    @model_validator(mode="after")
    def _check_hours(self) -> Self:
        check_holidays_are_named([self.hours], self.holidays)
        if not ever_overlap(self.hours, self.hours, self.zone):
            raise ValueError('hours: it is never open; write them like "Mo-Fr 08:00-17:00"')
        return self

    @model_serializer(mode="wrap")
    def _keep_mobility(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Write a `trip_hours` of 0 only if it was given, so that a stored copy keeps `is_mobile`."""
        fields: dict[str, Any] = dump(self)
        if self.is_mobile:
            fields["trip_hours"] = self.trip_hours
        elif self.trip_hours == 0:
            fields.pop("trip_hours", None)
        return fields

    @property
    def is_mobile(self) -> bool:
        """Say whether it comes to the vehicle. A garage whose `trip_hours` was merely left out does not."""
        return "trip_hours" in self.model_fields_set and self.trip_hours == 0

    def takes(self, task: str) -> bool:
        """Say whether it does this kind of work."""
        return not self.does or name_key(task) in self._keys_of_tasks

    @cached_property
    def _keys_of_tasks(self) -> set[str]:
        return {name_key(name) for name in self.does}

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone or "UTC")
