"""The names that an edit of the catalogue leaves unknown. Records that use one lose their component."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pitplan.catalogue.names import IGNORED, name_key, parts_of
from pitplan.catalogue.tables import Catalogue, Profile

NO_PROFILE_GIVEN = ""  # stands for the vehicles that go by `default_profile`


class LostName(NamedTuple):
    """A name that records could use, and no longer can. Field order is part of the stored format."""

    given_profile: str  # of the vehicles that have lost it
    key: str  # by which `record_keys` would list it
    spelling: str
    component: str  # that it meant, or the spelling again if that component is still known
    has_profile: bool  # False if the whole profile has gone


def lost_names(old: Catalogue, new: Catalogue, lost_earlier: Iterable[LostName] = ()) -> list[LostName]:
    """Return the names that `new` neither knows nor ignores, of those that `old` knew or had lost."""
    lost = {}
    for name in [*lost_earlier, *_names_in(old)]:
        profile = _profile_for(name.given_profile, new)
        if _knows(profile, name.spelling):
            continue
        component = name.spelling if _knows(profile, name.component) else name.component
        lost[name.given_profile, name.key] = name._replace(component=component, has_profile=bool(profile))
    return list(lost.values())


def record_keys(names: Iterable[str], profile: Profile | None) -> set[str]:
    """Return the keys under which to look for records with these names. Ignored names have none."""
    keys: set[str] = set()
    for name in names:
        component = profile.names.one(name) if profile else None
        if component is None:
            keys.update(map(name_key, parts_of(name)))  # It may be several names.
        if component != IGNORED:
            keys.add(name_key(name))
    return keys


def _names_in(catalogue: Catalogue) -> Iterator[LostName]:
    """Yield each name by which a record can mean a component, for each profile that a vehicle may have."""
    for given_profile in [NO_PROFILE_GIVEN, *catalogue.profiles]:
        profile = _profile_for(given_profile, catalogue)
        if profile is None:
            continue
        # Of spellings with one key the last is kept, so a component's own name comes last.
        for spelling, _ in reversed([*profile.spellings, *profile.labels]):
            component = profile.names.one(spelling)
            if not component:
                continue
            # A name such as "Brakes, front" may have been split on its way in.
            parts = [part for part in parts_of(spelling) if not _knows(profile, part)]
            for key in map(name_key, [spelling, *parts]):
                yield LostName(given_profile, key, spelling, component, has_profile=True)


def _profile_for(given_profile: str, catalogue: Catalogue) -> Profile | None:
    return catalogue.profiles.get(given_profile or catalogue.default_profile or "")


def _knows(profile: Profile | None, name: str) -> bool:
    return profile is not None and profile.names.one(name) is not None
