"""What a catalogue's tasks need and its workshops do not have."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches

from pitplan.catalogue.mistakes import Mistake, suggestion
from pitplan.catalogue.places import TaskSpec, garages_for
from pitplan.catalogue.tables import Catalogue, Profile
from pitplan.catalogue.workshops import WorkshopSpec

_A_SLIP = 0.8  # how alike two names must be, by difflib's ratio


def shortages(catalogue: Catalogue) -> Iterator[Mistake]:
    """Yield the mistakes in workshops' shifts and caps, and each skill or bay that a task would lack."""
    for name, workshop in catalogue.workshops.items():
        for mistake in (*_shifts_outside_hours(workshop), *_mistakes_in_caps(workshop, catalogue)):
            yield mistake.under("workshops", name)
    for name, profile in catalogue.profiles.items():
        for component, spec in profile.components.items():
            for mistake in _unmet_needs(component, spec, _possible_workshops(profile, catalogue)):
                yield mistake.under("profiles", name, "components", component)
    yield from dict.fromkeys(_unmet_needs_of_faults(catalogue))  # Several profiles may lack the same thing.


def check_skills(skills: Iterable[str], catalogue: Catalogue, asked: Iterable[str | None] = ()) -> None:
    """Raise ValueError for a skill that is not in the catalogue, and that no work request has `asked` for."""
    mentioned = set(asked)
    for profile in catalogue.profiles.values():
        mentioned.update(spec.skill for spec in profile.components.values())
    mentioned.update(rule.skill for rule in catalogue.faults.values())
    mentioned.update(_skills_in(catalogue.workshops.values()))

    unknown = set(skills) - mentioned
    if unknown:
        skill = min(unknown)
        advice = suggestion(skill, [name for name in mentioned if name]) or "leave it out"
        raise ValueError(f"nothing needs the skill {skill!r}; {advice}")


def _shifts_outside_hours(workshop: WorkshopSpec) -> Iterator[Mistake]:
    for name, mechanic in workshop.mechanics.items():
        if mechanic.hours and not workshop.is_ever_open_in(mechanic.hours):
            message = f"the workshop is never open in this shift; change it, or widen {workshop.hours!r}"
            yield Mistake(("mechanics", name, "hours"), message)


def _mistakes_in_caps(workshop: WorkshopSpec, catalogue: Catalogue) -> Iterator[Mistake]:
    """Check the `off_road` caps, which limit how many vehicles may be in the workshop at once."""
    for index, cap in enumerate(workshop.off_road):
        for name in cap.profiles:
            if name not in catalogue.profiles:
                advice = suggestion(name, catalogue.profiles) or f"use one of {', '.join(catalogue.profiles)}"
                yield Mistake(("off_road", index, "profiles"), f"there is no profile {name!r}; {advice}")
        if cap.most == 0 and not cap.hours:
            yield Mistake(("off_road", index, "most"), "no vehicle could ever come; raise it, or add `hours`")


def _possible_workshops(profile: Profile, catalogue: Catalogue) -> list[WorkshopSpec]:
    """Return the profile's own workshop or, if it has none, all of them: it could be sent to any."""
    name = profile.workshop or catalogue.default_workshop
    if name and name in catalogue.workshops:
        return [catalogue.workshops[name]]
    return list(catalogue.workshops.values())


def _unmet_needs_of_faults(catalogue: Catalogue) -> Iterator[Mistake]:
    for name, rule in catalogue.fault_work.items():
        for profile_name in catalogue.profiles_of_fault_rule(name):
            workshops = _possible_workshops(catalogue.profiles[profile_name], catalogue)
            for mistake in _unmet_needs(name, rule, workshops):
                yield mistake.under("faults", name)


def _unmet_needs(name: str, spec: TaskSpec, workshops: list[WorkshopSpec]) -> Iterator[Mistake]:
    """Yield a mistake for the skill or kind of bay that a task needs and these workshops lack."""
    with_bays = [workshop for workshop in workshops if workshop.bays]
    if not with_bays:
        return
    skills = _skills_in(with_bays)
    bay_kinds = _bay_kinds_in(with_bays)
    skills_count = all(workshop.mechanics for workshop in with_bays)  # With no mechanics, only bays count.

    can_go_out = any(garages_for(name, spec, workshop) for workshop in workshops)
    if skills_count and spec.skill and _is_lacking(spec.skill, skills, can_go_out):
        yield _missing_skill(spec.skill, skills)
    if spec.bay and _is_lacking(spec.bay, bay_kinds, can_go_out):
        yield _missing_bay(spec.bay, bay_kinds)


def _is_lacking(needed: str, known: set[str], can_go_out: bool) -> bool:
    """Say whether to refuse a need. A garage has everything, but a slip must not send the work out unseen."""
    if needed in known:
        return False
    return not can_go_out or bool(get_close_matches(needed, sorted(known), cutoff=_A_SLIP))


def _missing_skill(skill: str, known: set[str]) -> Mistake:
    advice = suggestion(skill, known) or f'give one skills = ["{skill}"]'
    return Mistake(("skill",), f"no mechanic of its workshop has {skill!r}; {advice}")


def _missing_bay(kind: str, known: set[str]) -> Mistake:
    advice = suggestion(kind, known) or f'list them, as in bays = [{{ has = ["{kind}"] }}, {{}}]'
    return Mistake(("bay",), f"no bay of its workshop has {kind!r}; {advice}")


def _skills_in(workshops: Iterable[WorkshopSpec]) -> set[str]:
    skills: set[str] = set()
    for workshop in workshops:
        for mechanic in workshop.mechanics.values():
            skills.update(mechanic.skills)
    return skills


def _bay_kinds_in(workshops: Iterable[WorkshopSpec]) -> set[str]:
    kinds: set[str] = set()
    for workshop in workshops:
        for bay in workshop.bay_list:
            kinds.update(bay.has)
    return kinds
