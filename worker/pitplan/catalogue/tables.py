"""The catalogue, and its profiles."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, ValidationInfo, field_validator, model_validator

from pitplan.catalogue.base import Amount, Name, OneOrMore, Positive, Table, checksum_of
from pitplan.catalogue.components import ComponentSpec
from pitplan.catalogue.faults import FaultRule
from pitplan.catalogue.garages import GarageSpec
from pitplan.catalogue.hours import Zone
from pitplan.catalogue.inheritance import resolve_extends
from pitplan.catalogue.names import IGNORED, Names, name_key
from pitplan.catalogue.periods import UNITS
from pitplan.catalogue.workshops import WorkshopSpec
from pitplan.engine.problem import MAX_COMPONENTS
from pitplan.engine.rules import NO_LINKS, Links, Work, all_included
from pitplan.messages.events import Stands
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
    stands: Stands = Field("", description="When its vehicles are idle anyway, written like `hours`.")

    @model_validator(mode="after")
    def _keep_custom_meters(self) -> Self:
        """Tell the components that a meter declared as `months` is that meter, and no calendar unit."""
        named_like_units = tuple(name for name in self.meters if name in UNITS and name != CALENDAR)
        for spec in self.components.values():
            spec._custom_meters = named_like_units
        return self

    @property
    def spellings(self) -> Iterator[tuple[str, str]]:
        """Yield each name that a record may use, with its component. The components' own names come first."""
        for name in self.components:
            yield name, name
        yield from self.other_spellings

    @property
    def other_spellings(self) -> Iterator[tuple[str, str]]:
        """Yield each alias with its component, and then each name in `ignore` with `IGNORED`."""
        for name, spec in self.components.items():
            for alias in spec.aliases:
                yield alias, name
        for name in self.ignore:
            yield name, IGNORED

    @property
    def labels(self) -> Iterator[tuple[str, str]]:
        """Yield each label with its component, since people copy labels into records."""
        for name, spec in self.components.items():
            if spec.label:
                yield spec.label, name

    @cached_property
    def names(self) -> Names:
        """Return the lookup from names to components. A label gives way to any other name."""
        return Names([*self.spellings, *self.labels])

    def included_by(self, spec: ComponentSpec) -> list[str]:
        """Return the components that `spec.includes` names, leaving out any that is unknown or ignored."""
        components = (self.names.one(name) for name in spec.includes)
        return [component for component in components if component]

    def _access_of(self, spec: ComponentSpec) -> list[str]:
        """Return the kinds of access that a component needs, as the profile spells and orders them."""
        if not spec.access:
            return []
        needed = {name_key(name) for name in spec.access}
        return [name for name in self.access if name_key(name) in needed]

    @cached_property
    def links(self) -> Links:
        """Return `includes` and `access` as the engine takes them, with durations in days."""
        includes = all_included({name: self.included_by(spec) for name, spec in self.components.items()})
        needs = {name: self._access_of(spec) for name, spec in self.components.items() if spec.access}
        if not includes and not needs:
            return NO_LINKS
        access = {
            name: Work(cost=spec.cost, duration=spec.duration_hours / 24)
            for name, spec in self.access.items()
        }
        return Links(includes=includes, needs=needs, access=access)

    @cached_property
    def usage(self) -> dict[str, float]:
        """Return `usage_per_day`, with distance in km."""
        return in_km(self.usage_per_day)

    @cached_property
    def meters_used(self) -> list[str]:
        """Return the meters that any of its components ages on."""
        meters: set[str] = set()
        for spec in self.components.values():
            meters.update(spec.meters)
        return sorted(meters)

    @cached_property
    def fingerprint(self) -> int:
        return checksum_of(self)

    def renewal_cost(self, spec: ComponentSpec) -> float:
        """Return what renewing a component costs in a visit of its own, with set-up, access and downtime."""
        cost = self.setup_cost + spec.preventive_cost
        hours = spec.duration_hours
        for name in self._access_of(spec):
            cost += self.access[name].cost
            hours += self.access[name].duration_hours
        return cost + hours * self.downtime_cost_per_hour


def _allow_partial_profiles(schema: dict[str, Any]) -> None:
    """Loosen the JSON schema of `profiles`, so that one which extends another may leave keys out."""
    if "additionalProperties" in schema:
        whole_profile = schema["additionalProperties"]
        extending_profile = {"type": "object", "required": ["extends"]}
        schema["additionalProperties"] = {"anyOf": [whole_profile, extending_profile]}


class Catalogue(Table):
    """The fleet's vehicle profiles, its workshops, and the garages that they send work to."""

    default_profile: Name | None = Field(None, description="For vehicles that have not been given one.")
    default_workshop: Name | None = Field(None, description="For vehicles and profiles that name none.")
    timezone: Zone | None = Field(None, description="For calendar rules, pages and tables. Default: UTC.")
    distance: Literal["km", "mi"] = Field("km", description="For pages and tables. JSON stays in km.")
    currency: str | None = Field(None, max_length=8, description="For pages and reports, such as EUR or £.")
    workshops: dict[Name, WorkshopSpec] = Field({}, description="By name.")
    garages: dict[Name, GarageSpec] = Field({}, description="By name. A workshop lists those that it uses.")
    faults: dict[Name, FaultRule] = Field({}, description="By the name that their work has. Order matters.")
    profiles: dict[Name, Profile] = Field(min_length=1, json_schema_extra=_allow_partial_profiles)

    @field_validator("profiles", mode="before")
    @classmethod
    def _resolve_extends(cls, profiles: Any) -> Any:
        if not isinstance(profiles, dict):
            return profiles
        return resolve_extends(profiles)

    @field_validator("workshops", "garages", mode="before")
    @classmethod
    def _pass_on_the_timezone(cls, tables: Any, info: ValidationInfo) -> Any:
        """Give the catalogue's time zone to each workshop or garage that has none of its own."""
        zone = info.data.get("timezone")
        if not zone or not isinstance(tables, dict):
            return tables
        with_zone = dict(tables)
        for name, table in tables.items():
            if isinstance(table, dict):
                with_zone[name] = {"timezone": zone} | table
        return with_zone

    @model_validator(mode="after")
    def _give_workshops_their_garages(self) -> Self:
        """Attach its garages' tables to each workshop, so that a workshop's table is all that it needs."""
        for workshop in self.workshops.values():
            known = [name for name in workshop.garages if name in self.garages]
            workshop._garage_specs = {name: self.garages[name] for name in known}
        return self

    def fault_rules_for(self, profile_name: str | None) -> dict[str, FaultRule]:
        """Return the fault rules of one kind of vehicle, in order."""
        return self._fault_rules_by_profile.get(profile_name or "", {})

    def profiles_of_fault_rule(self, name: str) -> list[str]:
        """Return the profiles on which a fault rule is tried."""
        return [profile for profile, rules in self._fault_rules_by_profile.items() if name in rules]

    @cached_property
    def fault_work(self) -> dict[str, FaultRule]:
        """Return the fault rules that raise work under their own names."""
        return {name: rule for name, rule in self.faults.items() if rule.has_own_work}

    @cached_property
    def _fault_rules_by_profile(self) -> dict[str, dict[str, FaultRule]]:
        """Give each profile the rules that do not leave it out, nor name a component that it lacks."""
        by_profile: dict[str, dict[str, FaultRule]] = {}
        for profile_name, profile in self.profiles.items():
            by_profile[profile_name] = {}
            for name, rule in self.faults.items():
                is_for_it = not rule.profiles or profile_name in rule.profiles
                has_the_component = rule.component is None or profile.names.one(rule.component)
                if is_for_it and has_the_component:
                    by_profile[profile_name][name] = rule
        return by_profile

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone or "UTC")
