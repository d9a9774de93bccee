"""Catch vehicle ids that look the same and are not. An id is never changed, as it may be stored already."""

import unicodedata
from collections.abc import Iterable, Iterator

from pitplan.files.items import Item, Note


def refuse_confusable_ids(items: Iterable[Item], note: Note) -> Iterator[Item]:
    """Pass the items on, with an error in place of each whose id looks like an earlier, different one."""
    ids = _SeenIds(note)
    faults: dict[str, ValueError | None] = {}  # by id, so that each is checked once
    for place, item in items:
        if isinstance(item, ValueError):
            yield place, item
            continue
        if item.addressee not in faults:
            faults[item.addressee] = ids.add(item.addressee, place)
        yield place, faults[item.addressee] or item


def _appearance(name: str) -> str:
    """Return an id as it looks: with no invisible characters, odd spaces or variant letters."""
    visible = "".join(char for char in name if unicodedata.category(char) != "Cf")
    return " ".join(unicodedata.normalize("NFKC", visible).split())


class _SeenIds:
    """Compares each new id with those before it."""

    def __init__(self, note: Note) -> None:
        self._note = note
        self._first_use: dict[str, tuple[str, str]] = {}  # appearance → its first place and spelling
        self._first_case: dict[str, str] = {}  # appearance in lower case → as it first appeared

    def add(self, name: str, place: str) -> ValueError | None:
        """Return an error if the id looks like another. One that differs in letter case only gets a note."""
        appearance = _appearance(name)
        first_place, first_spelling = self._first_use.setdefault(appearance, (place, name))
        if first_spelling != name:
            return ValueError(
                f"vehicle_id: {name!a} looks the same as {first_spelling!a} in {first_place}; "
                "spell them alike"
            )
        if appearance != name:
            self._note(f"{place}: the id {name!a} is kept as it is, though it looks like {appearance!a}.")
        other = self._first_case.setdefault(appearance.casefold(), appearance)
        if other != appearance:
            self._note(f"{place}: {name!r} and {other!r} are taken as two vehicles.")
        return None
