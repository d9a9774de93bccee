"""A workshop in the catalogue: its hours, bays and mechanics."""

import re
import zlib
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cached_property
from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Discriminator, Field, Tag, field_validator, model_validator

from pitplan.catalogue.components import Name, OneOrMore, Table
from pitplan.catalogue.opening import Span, checked_hours, holidays_of, open_spans, zone_named

MAX_BAYS = 1000
BAYS_AS = "(a number)", "(a list)"
Zone = Annotated[str, AfterValidator(lambda name: zone_named(name).key)]
OpeningHours = Annotated[str, Field(max_length=1000), AfterValidator(checked_hours)]


class BaySpec(Table):
    """A place in which one vehicle is worked on."""

    name: Name | None = None
    has: OneOrMore = Field([], description="What a component's `bay` may ask for, such as a pit.")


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
    bays: Annotated[
        Annotated[int, Field(ge=1, le=MAX_BAYS), Tag(BAYS_AS[0])]
        | Annotated[list[BaySpec], Field(min_length=1, max_length=MAX_BAYS), Tag(BAYS_AS[1])],
        Discriminator(lambda bays: BAYS_AS[isinstance(bays, list)]),
    ] = Field(description="How many there are, or a table for each.")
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
    def _is_a_region(cls, region: str) -> str:
        holidays_of(region)
        return region

    @model_validator(mode="after")
    def _opens(self) -> Self:
        others = [each.hours or "" for each in self.mechanics.values()]
        others += [each.hours or "" for each in self.off_road]
        if re.search(r"\bPH\b", " ".join([self.hours, *others])) and not self.holidays:
            raise ValueError(
                'hours has `PH`, so say whose public holidays they are, as in holidays = "DE-BY"'
            )
        if not any(self.ever_open(self.hours)):
            raise ValueError("hours: it is never open")
        return self

    def with_bays(self, count: int) -> Self:
        """Plain ones are added, or the last are taken away."""
        bays = [*self.bay_list, *[BaySpec()] * count][:count]
        return self._with(bays=[bay.model_dump(exclude_none=True) for bay in bays])

    def with_mechanic(self, name: str, hours: str | None, skills: Sequence[str]) -> Self:
        if not self.mechanics:
            raise ValueError("the catalogue names no mechanics for this workshop, so only its bays count")
        if hours and not any(self.ever_open(checked_hours(hours))):
            raise ValueError(f"the workshop is never open in those hours; it has {self.hours!r}")
        crew = {key: each.model_dump(exclude_none=True) for key, each in self.mechanics.items()}
        return self._with(
            mechanics=crew | {name: {"skills": [*skills]} | ({"hours": hours} if hours else {})}
        )

    def check_mechanic(self, name: str) -> None:
        if name not in self.mechanics:
            raise ValueError(f"there is no {name!r}; it has {', '.join(self.mechanics) or 'no mechanics'}")

    def _with(self, **keys: object) -> Self:
        return self.model_validate(self.model_dump(exclude_none=True) | keys)

    def ever_open(self, hours: str) -> Iterator[Span]:
        """The times, over some years, that are in both these hours and the workshop's."""
        first = date(2024, 1, 1).toordinal()
        for day in range(first, first + 4000):
            for a, b in open_spans(hours, self.zone, None, day):
                own = open_spans(self.hours, self.zone, None, day)
                yield from ((max(a, c), min(b, d)) for c, d in own if a < d and c < b)

    @cached_property
    def bay_list(self) -> list[BaySpec]:
        return [BaySpec()] * self.bays if isinstance(self.bays, int) else self.bays

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone or "UTC")

    @cached_property
    def fingerprint(self) -> int:
        return zlib.crc32(self.model_dump_json(exclude_defaults=True).encode())
