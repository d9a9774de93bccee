"""The catalogue, and its profiles."""

import zlib
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, ValidationInfo, field_validator, model_validator

from pitplan.catalogue.components import Amount, ComponentSpec, Name, OneOrMore, Positive, Table
from pitplan.catalogue.inheritance import written_out
from pitplan.catalogue.names import IGNORED, Names, name_key
from pitplan.catalogue.periods import UNITS
from pitplan.catalogue.workshops import WorkshopSpec, Zone
from pitplan.engine.problem import MAX_COMPONENTS
from pitplan.engine.rules import NO_LINKS, Links, Work, all_included
from pitplan.messages.values import CALENDAR, in_km


class AccessSpec(Table):
    """Work that some tasks need first, such as taking a cover off. It is paid once in a visit."""

    cost: Amount = 0
    duration_hours: float = Field(0, ge=0, le=8760)


class Profile(Table):
    """One kind of vehicle."""

    extends: Name | None = Field(
        None, description="The profile from which it takes all that it does not say."
    )
    setup_cost: Amount = Field(description="Paid once a workshop visit.")
    downtime_cost_per_hour: Amount = 0
    usage_per_day: dict[Name, Amount] = Field({}, description="By meter, until telemetry knows better.")
    max_per_day: dict[Name, Positive] = Field({}, description="By meter: a faster rise is distrusted.")
    jitter: dict[Name, Amount] = Field({}, description="By meter: a step this small is noise.")
    workshop: Name | None = Field(None, description="Where its vehicles go, unless one is told otherwise.")
    margin_days: float | None = Field(
        None,
        ge=0,
        le=365,
        description="Days to keep in hand before a limit. Default: learned for meters, and none for dates.",
    )
    meters: list[Name] = Field([], description="Custom meters whose names look like slips, but are not.")
    meter: Literal["odometer_km", "odometer_mi", "engine_hours"] | None = Field(
        None, description="What a sheet's one meter column holds for this kind of vehicle."
    )
    components: dict[Name, ComponentSpec] = Field(min_length=1, max_length=MAX_COMPONENTS)
    access: dict[Name, AccessSpec] = Field({}, description="What several tasks may need first, by name.")
    ignore: OneOrMore = Field([], description="Names in records that are no concern of the plan.")

    @model_validator(mode="after")
    def _keep_custom_meters(self) -> Self:
        """A meter that is declared as `months` is that meter, and not the calendar's unit."""
        for spec in self.components.values():
            spec._custom_meters = tuple(name for name in self.meters if name in UNITS and name != CALENDAR)
        return self

    @property
    def spellings(self) -> Iterator[tuple[str, str]]:
        yield from ((name, name) for name in self.components)
        yield from ((alias, name) for name, spec in self.components.items() for alias in spec.aliases)
        yield from ((name, IGNORED) for name in self.ignore)

    @property
    def labels(self) -> Iterator[tuple[str, str]]:
        """People copy these into records. They give way to any other name."""
        return ((spec.label, name) for name, spec in self.components.items() if spec.label)

    @cached_property
    def names(self) -> Names:
        return Names([*self.spellings, *self.labels])

    def included_by(self, spec: ComponentSpec) -> list[str]:
        return [meant for name in spec.includes if (meant := self.names.one(name))]

    def _access_of(self, spec: ComponentSpec) -> list[str]:
        return [name for name in self.access if name_key(name) in map(name_key, spec.access)]

    @cached_property
    def links(self) -> Links:
        """With durations in days."""
        includes = all_included({name: self.included_by(spec) for name, spec in self.components.items()})
        needs = {name: self._access_of(spec) for name, spec in self.components.items() if spec.access}
        access = {name: Work(each.cost, each.duration_hours / 24) for name, each in self.access.items()}
        return Links(includes, needs, access) if includes or needs else NO_LINKS

    @cached_property
    def usage(self) -> dict[str, float]:
        return in_km(self.usage_per_day)

    @cached_property
    def meters_used(self) -> list[str]:
        return sorted({meter for spec in self.components.values() for meter in spec.meters})

    @cached_property
    def fingerprint(self) -> int:
        return zlib.crc32(self.model_dump_json(exclude_defaults=True).encode())

    def renewal_cost(self, spec: ComponentSpec) -> float:
        """What the job costs in a visit of its own."""
        cost, hours = self.setup_cost + spec.preventive_cost, spec.duration_hours
        for name in self._access_of(spec) if spec.access else ():
            cost, hours = cost + self.access[name].cost, hours + self.access[name].duration_hours
        return cost + hours * self.downtime_cost_per_hour


def _may_extend(schema: dict[str, Any]) -> None:
    for key in schema.keys() & {"additionalProperties"}:
        schema[key] = {"anyOf": [schema[key], {"type": "object", "required": ["extends"]}]}


class Catalogue(Table):
    """The fleet's vehicle profiles, and its workshops."""

    default_profile: Name | None = Field(None, description="For vehicles that have not been given one.")
    default_workshop: Name | None = Field(None, description="For vehicles and profiles that name none.")
    timezone: Zone | None = Field(None, description="For calendar rules, pages and tables. Default: UTC.")
    distance: Literal["km", "mi"] = Field("km", description="For pages and tables. JSON stays in km.")
    currency: str | None = Field(None, max_length=8, description="For pages and reports, such as EUR or £.")
    workshops: dict[Name, WorkshopSpec] = Field({}, description="By name.")
    profiles: dict[Name, Profile] = Field(min_length=1, json_schema_extra=_may_extend)

    @field_validator("profiles", mode="before")
    @classmethod
    def _inherit(cls, profiles: Any) -> Any:
        return written_out(profiles) if isinstance(profiles, dict) else profiles

    @field_validator("workshops", mode="before")
    @classmethod
    def _in_its_zone(cls, workshops: Any, info: ValidationInfo) -> Any:
        if not (zone := info.data.get("timezone")) or not isinstance(workshops, dict):
            return workshops
        return {
            name: {"timezone": zone} | each if isinstance(each, dict) else each
            for name, each in workshops.items()
        }

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone or "UTC")
