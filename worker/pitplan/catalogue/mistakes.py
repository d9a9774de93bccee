"""A mistake in a catalogue, and how its place in the file is written."""

import re
from collections.abc import Collection
from difflib import get_close_matches
from typing import NamedTuple


class Mistake(NamedTuple):
    """Something wrong in a catalogue."""

    keys: tuple[str | int, ...]  # the keys that lead to it, from the table that was checked
    message: str  # what is wrong, and how to correct it

    def under(self, *outer_keys: str) -> "Mistake":
        """Return the same mistake as seen from an enclosing table."""
        return Mistake((*outer_keys, *self.keys), self.message)

    def __str__(self) -> str:
        return f"{dotted_key(*self.keys)}: {self.message}"


def dotted_key(*keys: str | int) -> str:
    """Join keys as TOML does, as in `profiles."city bus".setup_cost`."""
    return ".".join(_quoted_if_needed(str(key)) for key in keys)


def _quoted_if_needed(key: str) -> str:
    if re.fullmatch(r"[\w-]+", key):
        return key
    return f'"{key}"'


def suggestion(name: str, known: Collection[str]) -> str | None:
    """Return "did you mean ...?" if a known name is close to this one."""
    close = get_close_matches(name, sorted(known), n=1)
    return f"did you mean {close[0]!r}?" if close else None
