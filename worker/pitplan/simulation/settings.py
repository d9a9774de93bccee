"""Ways to equip and staff a simulated workshop, and to do without its garages."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pitplan.catalogue import Catalogue, GarageSpec, WorkshopSpec
from pitplan.catalogue.places import garages_for

ASSUMED_WORKSHOP = WorkshopSpec(bays=1, hours="Mo-Fr 08:00-17:00")  # for a catalogue that has none
_ASSUMED_NAME = "here"
_NEW_MECHANIC = "one more"


class Setting(NamedTuple):
    """One way to equip and staff the workshop."""

    label: str
    spec: WorkshopSpec
    away: str | None = None  # a mechanic who has one week in `LEAVE_EVERY_WEEKS` off


def workshop_for(catalogue: Catalogue, profile: str, chosen: str | None = None) -> tuple[str, WorkshopSpec]:
    """Return a workshop's name and table: the chosen, the profile's, the default, the first or a guess."""
    first_name = next(iter(catalogue.workshops), _ASSUMED_NAME)
    name = chosen or catalogue.profiles[profile].workshop or catalogue.default_workshop or first_name
    return name, catalogue.workshops.get(name, ASSUMED_WORKSHOP)


def with_bays(spec: WorkshopSpec, count: int) -> WorkshopSpec:
    """Return the workshop with so many bays. A site that has stated no hours gets ordinary ones for them."""
    if spec.bays or not count or spec.hours != "24/7":
        return spec.with_bays(count)
    return _changed(spec, bays=count, hours=ASSUMED_WORKSHOP.hours)


def with_hire(spec: WorkshopSpec, skills: Sequence[str]) -> WorkshopSpec:
    """Return the workshop with one more mechanic. At a site with no bays, one is built for them."""
    if spec.bays:
        return spec.with_mechanic(_NEW_MECHANIC, None, skills)
    return _changed(with_bays(spec, 1), mechanics={_NEW_MECHANIC: {"skills": list(skills)}})


def without_optional_garages(
    name: str, spec: WorkshopSpec, catalogue: Catalogue, profiles: Iterable[str]
) -> WorkshopSpec | None:
    """Return the workshop with garages that take only what it cannot do itself. None if they do already."""
    if not spec.bays:
        return None
    needed_for: dict[str, set[str]] = {}  # the components, by garage
    has_a_choice = any(not garage.does for garage in spec.garage_specs.values())  # Those take repairs.
    for profile in profiles:
        for component, task in catalogue.profiles[profile].components.items():
            is_allowed_at_home = not task.where or name in task.where
            for garage in garages_for(component, task, spec):
                if is_allowed_at_home and spec.has_the_means_for(task.skill, task.bay):
                    has_a_choice = True
                else:
                    needed_for.setdefault(garage, set()).add(component)
    if not has_a_choice:
        return None

    garages = {}
    for garage, components in needed_for.items():
        table = spec.garage_specs[garage].model_dump(exclude_none=True)
        garages[garage] = GarageSpec.model_validate(table | {"does": sorted(components)})
    return spec.with_garages(garages)


def _changed(spec: WorkshopSpec, **changes: object) -> WorkshopSpec:
    table = spec.model_dump(exclude_none=True) | changes
    return WorkshopSpec.model_validate(table).with_garages(spec.garage_specs)
