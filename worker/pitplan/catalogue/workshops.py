"""A workshop in the catalogue: its hours, bays and mechanics."""

import zlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import ConfigDict, Discriminator, Field, PrivateAttr, Tag, model_validator

from pitplan.catalogue.base import Name, OneOrMore, Table, checksum_of
from pitplan.catalogue.garages import GarageSpec
from pitplan.catalogue.hours import OpeningHours, Region, Zone, check_holidays_are_named, ever_overlap
from pitplan.catalogue.names import name_key
from pitplan.messages.opening_hours import checked_hours

MAX_BAYS = 1000

# `bays` is a number or a list. Pydantic puts the tag of the form that it tried in an error's location.
_BAYS_AS_NUMBER = "(a number)"
_BAYS_AS_LIST = "(a list)"
BAYS_TAGS = (_BAYS_AS_NUMBER, _BAYS_AS_LIST)


class BaySpec(Table):
    """A place in which one vehicle is worked on."""

    name: Name | None = None
    has: OneOrMore = Field([], description="What a component's `bay` may ask for, such as a pit.")


def _form_of_bays(bays: object) -> str:
    return _BAYS_AS_LIST if isinstance(bays, list) else _BAYS_AS_NUMBER


_BayCount = Annotated[int, Field(ge=0, le=MAX_BAYS), Tag(_BAYS_AS_NUMBER)]
_BayList = Annotated[list[BaySpec], Field(min_length=1, max_length=MAX_BAYS), Tag(_BAYS_AS_LIST)]
_Bays = Annotated[_BayCount | _BayList, Discriminator(_form_of_bays)]


class MechanicSpec(Table):
    """One person."""

    hours: OpeningHours | None = Field(None, description="Default: the workshop's.")
    skills: OneOrMore = Field([], description="What a component's `skill` may ask for.")


class OffRoadSpec(Table):
    """A cap on the vehicles that are in the workshop at once."""

    profiles: OneOrMore = Field([], description="The vehicles that count. Default: all.")
    most: int = Field(ge=0)
    hours: OpeningHours | None = Field(None, description="When it holds. Default: always.")


def _hours_are_optional(schema: dict[str, Any]) -> None:
    schema["required"].remove("hours")


class WorkshopSpec(Table):
    """A site with a calendar of its own. It does work in its bays, or sends it out to its garages."""

    model_config = ConfigDict(json_schema_extra=_hours_are_optional)

    timezone: Zone | None = Field(None, description="Default: the catalogue's.")
    bays: _Bays = Field(description="How many there are, or a table for each. With 0, all work goes out.")
    hours: OpeningHours = Field(
        description="In OpenStreetMap's notation. Required, unless there are no bays."
    )
    holidays: Region | None = Field(None, description="Whose public holidays `PH` means, such as DE-BY.")
    notice_days: int = Field(7, ge=0, le=60, description="A visit this near keeps its day.")
    mechanics: dict[Name, MechanicSpec] = Field({}, description="By name. With none, only bays count.")
    off_road: list[OffRoadSpec] = Field([], description="Caps on the vehicles that are in at once.")
    reserve: float | None = Field(
        None, ge=0, lt=1, description="The share of time kept for unplanned work. Default: learned."
    )
    garages: OneOrMore = Field([], description="To which it may send work.")
    # The tables of those garages. The catalogue sets this.
    _garage_specs: dict[str, GarageSpec] = PrivateAttr({})

    @model_validator(mode="before")
    @classmethod
    def _need_no_hours_without_bays(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("bays") == 0:
            return {"hours": "24/7"} | table
        return table

    @model_validator(mode="after")
    def _check_hours(self) -> Self:
        shifts = [mechanic.hours for mechanic in self.mechanics.values()]
        caps = [cap.hours for cap in self.off_road]
        check_holidays_are_named([self.hours, *shifts, *caps], self.holidays)
        if not self.is_ever_open_in(self.hours):
            raise ValueError("hours: it is never open")
        return self

    @cached_property
    def garage_specs(self) -> Mapping[str, GarageSpec]:
        """Return the tables of its garages, by name."""
        return self._garage_specs

    def garage_called(self, name: str) -> str:
        """Return the garage that a name or a label means, however it is spelt. Any other stays as it is."""
        if name in self.garage_specs:
            return name
        for garage, spec in self.garage_specs.items():
            if name_key(name) in (name_key(garage), name_key(spec.label or garage)):
                return garage
        return name

    def has_the_means_for(self, skill: str | None, bay: str | None) -> bool:
        """Say whether it has a bay for a task, of the kind that it needs, and someone with its skill."""
        has_the_bay = any(bay is None or bay in own.has for own in self.bay_list)
        if skill is None or not self.mechanics:
            return has_the_bay
        return has_the_bay and any(skill in mechanic.skills for mechanic in self.mechanics.values())

    def with_garages(self, garages: Mapping[str, GarageSpec]) -> Self:
        """Return a copy that may send work to these garages, and to no others."""
        copy = self._validated_copy(garages=list(garages))
        copy._garage_specs = dict(garages)
        return copy

    def with_bays(self, count: int) -> Self:
        """Return a copy with this many bays. Plain ones are added, or the last are taken away."""
        bays = self.bay_list[:count]
        while len(bays) < count:
            bays.append(BaySpec())
        return self._validated_copy(bays=[bay.model_dump(exclude_none=True) for bay in bays] or 0)

    def with_mechanic(self, name: str, hours: str | None, skills: Sequence[str]) -> Self:
        """Return a copy with one more mechanic. Raise ValueError if that one could never be given work."""
        if not self.mechanics:
            raise ValueError("the catalogue names no mechanics for this workshop, so only its bays count")
        if hours and not self.is_ever_open_in(checked_hours(hours)):
            raise ValueError(f"the workshop is never open in those hours; it has {self.hours!r}")
        mechanics = {key: mechanic.model_dump(exclude_none=True) for key, mechanic in self.mechanics.items()}
        mechanics[name] = {"skills": list(skills)}
        if hours:
            mechanics[name]["hours"] = hours
        return self._validated_copy(mechanics=mechanics)

    def check_mechanic(self, name: str) -> None:
        """Raise ValueError unless the workshop has a mechanic of this name."""
        if name not in self.mechanics:
            known = ", ".join(self.mechanics) or "no mechanics"
            raise ValueError(f"there is no {name!r}; it has {known}")

    def check_garage(self, name: str) -> None:
        """Raise ValueError unless the workshop has a garage of this name."""
        if self.garage_called(name) not in self.garage_specs:
            known = ", ".join(self.garage_specs) or "no garages"
            raise ValueError(f"there is no {name!r}; it has {known}")

    def _validated_copy(self, **changes: object) -> Self:
        copy = self.model_validate(self.model_dump(exclude_none=True) | changes)
        copy._garage_specs = self._garage_specs
        return copy

    def is_ever_open_in(self, hours: str) -> bool:
        """Tell whether these hours, such as a shift's, ever overlap the workshop's own."""
        return ever_overlap(hours, self.hours, self.zone)

    @cached_property
    def bay_list(self) -> list[BaySpec]:
        """Return a table for each bay, also where the catalogue gives only their number."""
        if isinstance(self.bays, int):
            return [BaySpec()] * self.bays
        return self.bays

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone or "UTC")

    @cached_property
    def fingerprint(self) -> int:
        """Return a number that changes with its settings, and with those of its garages."""
        checksum = checksum_of(self)
        for garage in self.garage_specs.values():
            checksum = zlib.crc32(str(checksum_of(garage)).encode(), checksum)
        return checksum
