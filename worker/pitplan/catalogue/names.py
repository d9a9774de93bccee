"""From the names that people write in records and bookings to a profile's components."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

IGNORED = ""  # in place of a component
MOST_PARTS = 4  # between commas, in one name


@lru_cache(8192)
def name_key(name: str) -> str:
    """Without letter case, spacing, `_` or `-`."""
    return re.sub(r"[\s_\-\u2010-\u2015]+", "", unicodedata.normalize("NFKC", name).casefold()) or name


def parts_of(name: str) -> list[str]:
    return [part.strip() for part in name.split(",") if part.strip()]


class Matched(NamedTuple):
    """What some names come to."""

    components: tuple[str, ...]
    unknown: tuple[str, ...]


class Names:
    """`spellings` are each name, with the component that it means or `IGNORED`. Earlier ones come first."""

    def __init__(self, spellings: Iterable[tuple[str, str]]) -> None:
        self._exact, self._loose = dict[str, str](), dict[str, tuple[str, str]]()
        for name, component in spellings:
            self._exact.setdefault(name, component)
            self._loose.setdefault(name_key(name), (name, component))
        self._in_parts = {
            frozenset(map(name_key, parts)): component
            for name, component in self._exact.items()
            if len(parts := parts_of(name)) > 1
        }
        self.match = lru_cache(2048)(self._match)

    def one(self, name: str) -> str | None:
        found = self._exact.get(name)
        return self._loose.get(name_key(name), (name, None))[1] if found is None else found

    def split(self, text: str) -> list[str]:
        """At its commas, but for those inside a name. Text in which nothing is known stays whole."""
        parts, found = parts_of(text), []
        while parts:
            sizes = range(min(MOST_PARTS, len(parts)), 1, -1)
            size = next((n for n in sizes if self.one(", ".join(parts[:n])) is not None), 1)
            found.append(", ".join(parts[:size]))
            del parts[:size]
        return found if any(self.one(name) is not None for name in found) else [text]

    def _match(self, names: Sequence[str]) -> Matched:
        meant = {
            part: self.one(part)
            for name in names
            for part in ([name] if self.one(name) is not None else self.split(name))
        }
        found = {component for component in meant.values() if component}
        for parts, component in self._put_together(meant):
            found.add(component)
            meant |= {name: component for name in meant if name_key(name) in parts}
        return Matched(tuple(sorted(found - {IGNORED})), tuple(name for name in meant if meant[name] is None))

    def _put_together(self, meant: Mapping[str, str | None]) -> Iterator[tuple[frozenset[str], str]]:
        """Names with a comma that were split on the way in, where the parts can mean only one thing."""
        keys, unknown = {*map(name_key, meant)}, {name_key(name) for name in meant if meant[name] is None}
        fitting = [parts for parts in self._in_parts if parts <= keys] if unknown else []
        for parts in fitting:
            if (parts & unknown).difference(*(others for others in fitting if others != parts)):
                yield parts, self._in_parts[parts]

    def nearest(self, name: str) -> str | None:
        """The component whose name or alias is most like it."""
        known = {key: component for key, (_, component) in self._loose.items() if component}
        key = name_key(name).replace(",", "")
        words = "".join(reversed(re.split(r"[\W_]+", name.casefold())))
        close = get_close_matches(key, known, 1, 0.75) or get_close_matches(words, known, 1, 0.75)
        close = close or sorted(
            (each for each in known if min(len(each), len(key)) > 2 and (each in key or key in each)), key=len
        )
        close = close or get_close_matches(key, known, 1)
        return known[close[-1]] if close else None
