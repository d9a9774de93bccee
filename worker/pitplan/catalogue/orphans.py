"""Components that have records, and that an edit of the catalogue has left unknown."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from pitplan.catalogue.lost_names import LostName


class Orphan(NamedTuple):
    """A component whose records no longer count."""

    component: str
    vehicles: int  # that have such records. Where records spell it in several ways, there may be more.
    mend: str  # what to do about it


def orphans_of(vehicles_by_name: Mapping[LostName, int]) -> list[Orphan]:
    """Group the lost names that some vehicle's records use by their component, in alphabetical order."""
    names_by_component = defaultdict(list)
    for name, vehicles in vehicles_by_name.items():
        if vehicles > 0:
            names_by_component[name.component].append(name)

    orphans = []
    for component, names in sorted(names_by_component.items()):
        by_profile: Counter[str] = Counter()
        for name in names:  # One vehicle may use several spellings, so these do not add up.
            by_profile[name.given_profile] = max(by_profile[name.given_profile], vehicles_by_name[name])
        orphans.append(Orphan(component, by_profile.total(), _how_to_mend(names)))
    return orphans


def _how_to_mend(names: list[LostName]) -> str:
    advice = []
    spellings = sorted({name.spelling for name in names if name.has_profile})
    if spellings:
        listed = ", ".join(map(repr, spellings))
        advice.append(f"Add {listed} to a component's `aliases`, or to the profile's `ignore`.")
    for profile in sorted({name.given_profile for name in names if not name.has_profile}):
        missing = f"profile {profile!r}" if profile else "`default_profile`"
        advice.append(f"Put {missing} back, or give its vehicles another profile.")
    return " ".join(advice)
