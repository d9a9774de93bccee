"""What a catalogue's tasks need and its workshops do not have."""

from collections.abc import Collection, Iterable, Iterator
from difflib import get_close_matches

from pitplan.catalogue.contradictions import Fault
from pitplan.catalogue.tables import Catalogue
from pitplan.catalogue.workshops import WorkshopSpec


def shortages(catalogue: Catalogue) -> Iterator[Fault]:
    for name, workshop in catalogue.workshops.items():
        yield from (
            (("workshops", name, *where), message) for where, message in _in_workshop(workshop, catalogue)
        )
    for name, profile in catalogue.profiles.items():
        # A profile with no workshop of its own could be sent to any.
        own = catalogue.workshops.get(profile.workshop or catalogue.default_workshop or "")
        workshops = [own] if own else [*catalogue.workshops.values()]
        skills = {skill for each in workshops for one in each.mechanics.values() for skill in one.skills}
        for key, spec in profile.components.items() if workshops else ():
            where = "profiles", name, "components", key
            if spec.skill and all(each.mechanics for each in workshops) and spec.skill not in skills:
                advice = _close(spec.skill, skills) or f'give one skills = ["{spec.skill}"]'
                yield (*where, "skill"), f"no mechanic of its workshop has {spec.skill!r}; {advice}"
            kinds = {kind for each in workshops for bay in each.bay_list for kind in bay.has}
            if spec.bay and spec.bay not in kinds:
                advice = (
                    _close(spec.bay, kinds) or f'list them, as in bays = [{{ has = ["{spec.bay}"] }}, {{}}]'
                )
                yield (*where, "bay"), f"no bay of its workshop has {spec.bay!r}; {advice}"


def check_skills(skills: Iterable[str], catalogue: Catalogue, asked: Iterable[str | None] = ()) -> None:
    """Raise ValueError for one that is not in the catalogue, and that no work request has `asked` for."""
    known = {spec.skill for each in catalogue.profiles.values() for spec in each.components.values()} | {
        *asked
    }
    known.update(
        skill for w in catalogue.workshops.values() for each in w.mechanics.values() for skill in each.skills
    )
    for skill in sorted({*skills} - known):
        raise ValueError(
            f"nothing needs the skill {skill!r}; {_close(skill, [*filter(None, known)]) or 'leave it out'}"
        )


def _in_workshop(workshop: WorkshopSpec, catalogue: Catalogue) -> Iterator[Fault]:
    for name, mechanic in workshop.mechanics.items():
        if mechanic.hours and not any(workshop.ever_open(mechanic.hours)):
            message = f"the workshop is never open in this shift; change it, or widen {workshop.hours!r}"
            yield ("mechanics", name, "hours"), message
    for n, cap in enumerate(workshop.off_road):
        for name in (each for each in cap.profiles if each not in catalogue.profiles):
            advice = _close(name, catalogue.profiles) or f"use one of {', '.join(catalogue.profiles)}"
            yield ("off_road", str(n), "profiles"), f"there is no profile {name!r}; {advice}"
        if cap.most == 0 and not cap.hours:
            yield ("off_road", str(n), "most"), "no vehicle could ever come; raise it, or add `hours`"


def _close(name: str, known: Collection[str]) -> str:
    return "".join(f"did you mean {each!r}?" for each in get_close_matches(name, sorted(known), 1))
