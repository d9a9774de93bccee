"""A workshop in the catalogue: its hours, bays and mechanics."""

import re
from collections.abc import Sequence
from datetime import date
from functools import cached_property
from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Discriminator, Field, Tag, field_validator, model_validator

from pitplan.catalogue.base import Name, OneOrMore, Table, checksum_of
from pitplan.catalogue.opening import checked_hours, holidays_of, open_spans, zone_named

MAX_BAYS = 1000

# `bays` is a number or a list. Pydantic puts the tag of the form that it tried in an error's location.
_BAYS_AS_NUMBER = "(a number)"
_BAYS_AS_LIST = "(a list)"
BAYS_TAGS = (_BAYS_AS_NUMBER, _BAYS_AS_LIST)

# The days, as ordinals, on which to look for an opening. Hours may name dates, so this covers some years.
_FIRST_SAMPLE_DAY = date(2024, 1, 1).toordinal()
_SAMPLE_DAYS = range(_FIRST_SAMPLE_DAY, _FIRST_SAMPLE_DAY + 4000)

Zone = Annotated[str, AfterValidator(lambda name: zone_named(name).key)]
OpeningHours = Annotated[str, Field(max_length=1000), AfterValidator(checked_hours)]


class BaySpec(Table):
    """A place in which one vehicle is worked on."""

    name: Name | None = None
    has: OneOrMore = Field([], description="What a component's `bay` may ask for, such as a pit.")


def _form_of_bays(bays: object) -> str:
    return _BAYS_AS_LIST if isinstance(bays, list) else _BAYS_AS_NUMBER


_BayCount = Annotated[int, Field(ge=1, le=MAX_BAYS), Tag(_BAYS_AS_NUMBER)]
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


class WorkshopSpec(Table):
    """A place where visits are carried out."""

    timezone: Zone | None = Field(None, description="Default: the catalogue's.")
    bays: _Bays = Field(description="How many there are, or a table for each.")
    hours: OpeningHours = Field(description="In OpenStreetMap's notation.")
    holidays: str | None = Field(None, description="Whose public holidays `PH` means, such as DE-BY.")
    notice_days: int = Field(7, ge=0, le=60, description="A visit this near keeps its day.")
    mechanics: dict[Name, MechanicSpec] = Field({}, description="By name. With none, only bays count.")
    off_road: list[OffRoadSpec] = Field([], description="Caps on the vehicles that are in at once.")
    reserve: float | None = Field(
        None, ge=0, lt=1, description="The share of time kept for unplanned work. Default: learned."
    )

    @field_validator("holidays")
    @classmethod
    def _check_region(cls, region: str) -> str:
        holidays_of(region)  # raises ValueError for one that is unknown
        return region

    @model_validator(mode="after")
    def _check_hours(self) -> Self:
        if self._mentions_holidays() and not self.holidays:
            raise ValueError(
                'hours has `PH`, so say whose public holidays they are, as in holidays = "DE-BY"'
            )
        if not self.is_ever_open_in(self.hours):
            raise ValueError("hours: it is never open")
        return self

    def _mentions_holidays(self) -> bool:
        """Tell whether the hours of the workshop, a mechanic or a cap depend on public holidays."""
        all_hours = [
            self.hours,
            *(mechanic.hours for mechanic in self.mechanics.values()),
            *(cap.hours for cap in self.off_road),
        ]
        return any(re.search(r"\bPH\b", hours) for hours in all_hours if hours)

    def with_bays(self, count: int) -> Self:
        """Return a copy with this many bays. Plain ones are added, or the last are taken away."""
        bays = self.bay_list[:count]
        while len(bays) < count:
            bays.append(BaySpec())
        return self._validated_copy(bays=[bay.model_dump(exclude_none=True) for bay in bays])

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

    def _validated_copy(self, **changes: object) -> Self:
        return self.model_validate(self.model_dump(exclude_none=True) | changes)

    def is_ever_open_in(self, hours: str) -> bool:
        """Tell whether these hours, such as a shift's, ever overlap the workshop's own."""
        for day in _SAMPLE_DAYS:
            for start_ms, end_ms in open_spans(hours, self.zone, None, day):
                for opens_ms, closes_ms in open_spans(self.hours, self.zone, None, day):
                    if start_ms < closes_ms and opens_ms < end_ms:
                        return True
        return False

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
        return checksum_of(self)
