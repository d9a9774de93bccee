"""Where a catalogue's tasks can be done, and its mistakes about that."""

from collections.abc import Iterator
from difflib import get_close_matches

from pitplan.catalogue.components import ComponentSpec
from pitplan.catalogue.faults import FaultRule
from pitplan.catalogue.mistakes import Mistake, dotted_key, suggestion
from pitplan.catalogue.names import name_key
from pitplan.catalogue.tables import Catalogue
from pitplan.catalogue.workshops import WorkshopSpec

TaskSpec = ComponentSpec | FaultRule  # Either says where its work may be done, and what that needs.


def garages_for(component: str, spec: TaskSpec, workshop: WorkshopSpec) -> list[str]:
    """Return the garages of a workshop that may do a component's work."""
    return [
        name
        for name, garage in workshop.garage_specs.items()
        if garage.takes(component) and (not spec.where or name in spec.where)
    ]


def can_get_it_done(site: str, workshop: WorkshopSpec, component: str, spec: TaskSpec) -> bool:
    """Say whether a site may do a component's work itself, or has a garage that may."""
    may_do_it = bool(workshop.bays) and (not spec.where or site in spec.where)
    return may_do_it or bool(garages_for(component, spec, workshop))


def mistakes_in_places(catalogue: Catalogue) -> Iterator[Mistake]:
    """Yield the mistakes in garages, in sites' lists of them, and in each task's `where`."""
    for name in catalogue.garages:
        for mistake in _in_a_garage(name, catalogue):
            yield mistake.under("garages", name)
    for name, workshop in catalogue.workshops.items():
        for mistake in _in_a_site(workshop, catalogue):
            yield mistake.under("workshops", name)
    for profile_name, profile in catalogue.profiles.items():
        for name, spec in profile.components.items():
            for mistake in _in_a_task(name, spec, catalogue):
                yield mistake.under("profiles", profile_name, "components", name)
    for name, rule in catalogue.fault_work.items():
        for mistake in _in_a_task(name, rule, catalogue):
            yield mistake.under("faults", name)


def _in_a_garage(name: str, catalogue: Catalogue) -> Iterator[Mistake]:
    if name in catalogue.workshops:
        yield Mistake((), f"a workshop is called {name!r} too; rename one of them")
    components = {component for profile in catalogue.profiles.values() for component in profile.components}
    tasks = components | catalogue.fault_work.keys()
    keys = {name_key(task) for task in tasks}
    for task in catalogue.garages[name].does:
        # Any other name may be a work request's id, so only one that looks like a slip is refused.
        close = get_close_matches(task, sorted(tasks), n=1, cutoff=0.8)
        if close and name_key(task) not in keys:
            kind = "component" if close[0] in components else "fault rule"
            yield Mistake(("does",), f"there is no {kind} {task!r}; did you mean {close[0]!r}?")


def _in_a_site(workshop: WorkshopSpec, catalogue: Catalogue) -> Iterator[Mistake]:
    for name in workshop.garages:
        if name not in catalogue.garages:
            advice = (
                suggestion(name, catalogue.garages) or f"add [{dotted_key('garages', name)}] with its hours"
            )
            yield Mistake(("garages",), f"there is no garage {name!r}; {advice}")
    if not workshop.bays and not workshop.garages:
        yield Mistake(("bays",), 'with no bays, all work goes out; say where, as in garages = ["dealer"]')
    if not workshop.bays and workshop.mechanics:
        yield Mistake(("mechanics",), "there is no bay for them to work in; remove them, or raise `bays`")


def _in_a_task(name: str, spec: TaskSpec, catalogue: Catalogue) -> Iterator[Mistake]:
    places = [*catalogue.garages, *catalogue.workshops]
    unknown = [place for place in spec.where if place not in places]
    for place in unknown:
        advice = suggestion(place, places) or f"add [{dotted_key('garages', place)}] with its hours"
        yield Mistake(("where",), f"there is no garage or workshop {place!r}; {advice}")
    sites = catalogue.workshops.items()
    if unknown or any(can_get_it_done(site, workshop, name, spec) for site, workshop in sites):
        return
    if spec.where:
        yield Mistake(("where",), f"no site can have it done there; {_how_to_reach(name, spec, catalogue)}")
    elif catalogue.garages and sites:
        yield Mistake((), f"no site has a bay, and none of their garages takes it; add {name!r} to a `does`")


def _how_to_reach(component: str, spec: TaskSpec, catalogue: Catalogue) -> str:
    """Say what would let a site use the first place in a task's `where`."""
    place = spec.where[0]
    if place in catalogue.workshops:
        return f"{place!r} has no bays, so name one of its garages"
    if not catalogue.garages[place].takes(component):
        return f"add {component!r} to `does` in [{dotted_key('garages', place)}]"
    if not catalogue.workshops:
        return f'add a site, as in [workshops.yard] with bays = 0 and garages = ["{place}"]'
    return f"add {place!r} to a workshop's `garages`"
