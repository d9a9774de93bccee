"""From the names that people write in records and bookings to a profile's components."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

IGNORED = ""  # stands in for the component, where a name is known and is no concern of the plan
MAX_PARTS = 4  # between commas, in one name

_SEPARATORS = re.compile(r"[\s_\-\u2010-\u2015]+")
_VERY_ALIKE = 0.75  # by difflib's ratio
_SHORTEST_FRAGMENT = 3  # letters; fewer are found inside too many names


@lru_cache(8192)
def name_key(name: str) -> str:
    """Return the form in which names are compared: without letter case, spacing, `_` or `-`."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return _SEPARATORS.sub("", folded) or name


def parts_of(name: str) -> list[str]:
    """Split a name at its commas."""
    return [part.strip() for part in name.split(",") if part.strip()]


class Matched(NamedTuple):
    """The components that some names mean, and the names that mean nothing."""

    components: tuple[str, ...]
    unknown: tuple[str, ...]


class Names:
    """Finds the component that a name means, however it is spelt.

    `spellings` pairs each name with its component, or with `IGNORED`. If two clash, the earlier one wins.
    """

    def __init__(self, spellings: Iterable[tuple[str, str]]) -> None:
        self._by_exact_name: dict[str, str] = {}
        self._by_key: dict[str, str] = {}
        for name, component in spellings:
            self._by_exact_name.setdefault(name, component)
            self._by_key.setdefault(name_key(name), component)

        # Names with a comma, such as "Brakes, front", by the keys of their parts.
        self._by_parts: dict[frozenset[str], str] = {}
        for name, component in self._by_exact_name.items():
            parts = parts_of(name)
            if len(parts) > 1:
                self._by_parts[frozenset(map(name_key, parts))] = component

        self.match = lru_cache(2048)(self._match)

    def one(self, name: str) -> str | None:
        """Return the component that one name means, `IGNORED`, or None if the name is unknown."""
        component = self._by_exact_name.get(name)
        if component is None:
            return self._by_key.get(name_key(name))
        return component

    def _is_known(self, name: str) -> bool:
        return self.one(name) is not None

    def split(self, text: str) -> list[str]:
        """Split text at its commas, except those inside a known name.

        Text in which nothing is known stays whole.
        """
        parts = parts_of(text)
        names = []
        while parts:
            count = self._parts_in_first_name(parts)
            names.append(", ".join(parts[:count]))
            del parts[:count]
        if any(self._is_known(name) for name in names):
            return names
        return [text]

    def _parts_in_first_name(self, parts: list[str]) -> int:
        """Return the most leading parts that together are a known name, or else 1."""
        for count in range(min(MAX_PARTS, len(parts)), 1, -1):
            if self._is_known(", ".join(parts[:count])):
                return count
        return 1

    def _match(self, names: Sequence[str]) -> Matched:
        """Return the components that these names mean. Call it as `match`, which caches."""
        meanings = self._meanings(names)
        components = {component for component in meanings.values() if component}
        unknown = [name for name, component in meanings.items() if component is None]
        if unknown:
            for part_keys, component in self._rejoined(meanings):
                components.add(component)
                unknown = [name for name in unknown if name_key(name) not in part_keys]
        return Matched(components=tuple(sorted(components - {IGNORED})), unknown=tuple(unknown))

    def _meanings(self, names: Sequence[str]) -> dict[str, str | None]:
        """Look up each name. One that is unknown may be several, so it is split at its commas first."""
        meanings = {}
        for name in names:
            pieces = [name] if self._is_known(name) else self.split(name)
            for piece in pieces:
                meanings[piece] = self.one(piece)
        return meanings

    def _rejoined(self, meanings: Mapping[str, str | None]) -> Iterator[tuple[frozenset[str], str]]:
        """Yield the names with a comma that were split on the way in, as their parts' keys and component.

        Such a name counts if all its parts are there, and one of them can be explained in no other way.
        """
        keys = {name_key(name) for name in meanings}
        unknown_keys = {name_key(name) for name, component in meanings.items() if component is None}
        candidates = [parts for parts in self._by_parts if parts <= keys]
        for parts in candidates:
            rivals = [other for other in candidates if other != parts]
            only_explained_here = (parts & unknown_keys).difference(*rivals)
            if only_explained_here:
                yield parts, self._by_parts[parts]

    def nearest(self, name: str) -> str | None:
        """Return the component whose name or alias is most like an unknown name, to suggest it."""
        known = {key: component for key, component in self._by_key.items() if component != IGNORED}
        key = name_key(name).replace(",", "")
        words_reversed = "".join(reversed(re.split(r"[\W_]+", name.casefold())))  # "filter, oil"
        nearest_key = (
            _most_alike(key, known, cutoff=_VERY_ALIKE)
            or _most_alike(words_reversed, known, cutoff=_VERY_ALIKE)
            or _longest_overlapping(key, known)
            or _most_alike(key, known)
        )
        return known[nearest_key] if nearest_key else None


def _most_alike(key: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    close = get_close_matches(key, known, n=1, cutoff=cutoff)
    return close[0] if close else None


def _longest_overlapping(key: str, known: Iterable[str]) -> str | None:
    """Return the longest known key that contains this one or lies inside it, and the last of equals."""
    overlapping = [
        other
        for other in known
        if min(len(other), len(key)) >= _SHORTEST_FRAGMENT and (other in key or key in other)
    ]
    return max(reversed(overlapping), key=len, default=None)
