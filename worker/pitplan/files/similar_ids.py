"""Catch a new id that is a stored one spelt another way, as `PO4821K` is `PO 4821K`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Literal

from pitplan.files.items import Item, Note
from pitplan.files.lookup import Lookup
from pitplan.files.near_misses import letters_and_digits
from pitplan.files.text import Unclear
from pitplan.messages.changes import WorkshopEvent
from pitplan.messages.events import VehicleEvent
from pitplan.store.vehicles import all_ids, states_of

# What to do with such an id: stop the file, send it as the stored vehicle, or make a new vehicle.
OnSimilarId = Literal["ask", "match", "new"]

MOST_NOTES_OF_A_KIND = 3
_MOST_IDS_NAMED = 50


def with_stored_spellings(
    items: Iterable[Item], lookup: Lookup, note: Note, on_similar: OnSimilarId = "new"
) -> Iterator[Item]:
    """Pass the items on, with each alias spelt as it is stored, and other similar ids as `on_similar` says.

    Raise Unclear after the last item if there are ids to ask about.
    """
    stored_ids = _StoredIds(lookup, on_similar)
    spellings: dict[str, str] = {}  # so that each id is looked up once
    for place, item in items:
        if not isinstance(item, ValueError | WorkshopEvent):
            if item.vehicle_id not in spellings:
                aliases = item.aliases if isinstance(item, VehicleEvent) else None
                spellings[item.vehicle_id] = stored_ids.spelling_of(item.vehicle_id, aliases or ())
            spelling = spellings[item.vehicle_id]
            if spelling != item.vehicle_id:
                item = item.model_copy(update={"vehicle_id": spelling})
        yield place, item

    _note_first(stored_ids.like_aliases, "{!r} is taken as the alias {!r}.", note)
    similar = stored_ids.like_vehicles
    if similar and on_similar == "ask":
        raise Unclear(_question(similar), ["--match-ids"])
    if on_similar == "match":
        _note_first(similar, "{!r} is taken as {!r}.", note)
    else:
        _note_first(similar, "{!r} will be a new vehicle, though it looks like {!r}.", note)


class _StoredIds:
    """Finds the stored id that differs from a new one only in letter case, spacing or punctuation."""

    def __init__(self, lookup: Lookup, on_similar: OnSimilarId) -> None:
        self._lookup = lookup
        self._on_similar = on_similar
        self._ids = lookup.try_run(all_ids) or set()
        self._ids_by_letters: dict[str, list[str]] = defaultdict(list)
        for stored_id in self._ids:
            self._ids_by_letters[letters_and_digits(stored_id)].append(stored_id)
        # Both go from an id in the file to the stored one.
        self.like_aliases: dict[str, str] = {}
        self.like_vehicles: dict[str, str] = {}

    def spelling_of(self, vehicle_id: str, own_aliases: Iterable[str]) -> str:
        """Return the id to send. `own_aliases` are those that the file gives the vehicle."""
        similar = self._ids_by_letters.get(letters_and_digits(vehicle_id), [])
        if vehicle_id in self._ids or not similar:
            return vehicle_id
        vehicles = self._vehicles_of(similar)
        if len(vehicles) > 1:
            return vehicle_id
        [vehicle] = vehicles
        if len(similar) == 1 and vehicle not in similar:
            self.like_aliases[vehicle_id] = similar[0]
            return similar[0]
        if vehicle in own_aliases:  # The file itself joins the two.
            return vehicle_id
        self.like_vehicles[vehicle_id] = vehicle
        return vehicle if self._on_similar == "match" else vehicle_id

    def _vehicles_of(self, stored_ids: list[str]) -> set[str]:
        """Return the vehicles that have these as their ids or their aliases."""
        states = self._lookup.run(lambda database: states_of(database, stored_ids))
        vehicles = set()
        for stored_id in stored_ids:
            state = states.get(stored_id)
            owner = state.ties.owner(stored_id) if state else None
            vehicles.add(owner or stored_id)
        return vehicles


def _note_first(matches: dict[str, str], template: str, note: Note) -> None:
    """Note the first few matches, and count the rest."""
    for written, stored in list(matches.items())[:MOST_NOTES_OF_A_KIND]:
        note(template.format(written, stored))
    if len(matches) > MOST_NOTES_OF_A_KIND:
        note(f"So it is with {len(matches) - MOST_NOTES_OF_A_KIND:,} more id(s).")


def _question(similar: dict[str, str]) -> str:
    lines = [
        f"{len(similar):,} id(s) differ from a stored vehicle's only in spacing, punctuation or letter case, "
        "so nothing was sent:"
    ]
    for written, stored in list(similar.items())[:_MOST_IDS_NAMED]:
        lines.append(f"  {written!r} looks like {stored!r}")
    if len(similar) > _MOST_IDS_NAMED:
        lines.append(f"  and {len(similar) - _MOST_IDS_NAMED:,} more")
    lines.append(
        "If they are other vehicles, pass --new-ids. "
        "If they are the same, --match-ids sends their rows under the stored ids."
    )
    return "\n".join(lines)
