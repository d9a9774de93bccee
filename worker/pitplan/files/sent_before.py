"""Check a file's events against what is stored. With no Redis to look in, they go as they are."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import tzinfo
from functools import partial

from pitplan.files.items import Item, Note
from pitplan.files.lookup import Lookup
from pitplan.files.near_misses import letters_and_digits
from pitplan.files.reconciling import Correctable, Reconciler, SendCommand
from pitplan.messages.changes import WorkshopEvent
from pitplan.messages.events import MaintenanceDone, Telemetry
from pitplan.store.codec import Unreadable
from pitplan.store.database import Database
from pitplan.store.vehicles import all_ids, all_vehicles, states_of

# Readings are compared until this many events are held. The rest of a larger file goes as it is.
MOST_COMPARED_BY_ID = 100_000
MOST_COMPARED_BY_TIME = 5000
MOST_NOTES_OF_A_KIND = 3


def with_stored_spellings(items: Iterable[Item], lookup: Lookup, note: Note) -> Iterator[Item]:
    """Pass the items on, with each alias spelt as it is stored.

    A registration is written with its space and without. Any other id that is only alike is pointed out.
    """
    stored_ids = _StoredIds(lookup, note)
    spellings: dict[str, str] = {}  # so that each id is looked up once
    for place, item in items:
        if not isinstance(item, ValueError | WorkshopEvent):
            if item.vehicle_id not in spellings:
                spellings[item.vehicle_id] = stored_ids.spelling_of(item.vehicle_id)
            spelling = spellings[item.vehicle_id]
            if spelling != item.vehicle_id:
                item = item.model_copy(update={"vehicle_id": spelling})
        yield place, item


class _StoredIds:
    """Finds the stored id that differs from a new one only in letter case, spacing or punctuation."""

    def __init__(self, lookup: Lookup, note: Note) -> None:
        self._lookup = lookup
        self._note = note
        self._ids = lookup.try_run(all_ids) or set()
        self._ids_by_letters: dict[str, list[str]] = defaultdict(list)
        for stored_id in self._ids:
            self._ids_by_letters[letters_and_digits(stored_id)].append(stored_id)
        self._matches = Counter[bool]()  # by whether the match was an alias

    def spelling_of(self, vehicle_id: str) -> str:
        """Return the one stored alias that is like this id, or else the id itself."""
        similar = self._ids_by_letters.get(letters_and_digits(vehicle_id), [])
        if vehicle_id in self._ids or len(similar) != 1:
            return vehicle_id
        [stored_id] = similar
        state = self._lookup.run(lambda database: states_of(database, similar)).get(stored_id)
        is_alias = bool(state and state.ties.owner(stored_id))
        self._note_match(vehicle_id, stored_id, is_alias)
        return stored_id if is_alias else vehicle_id

    def _note_match(self, vehicle_id: str, stored_id: str, is_alias: bool) -> None:
        self._matches[is_alias] += 1
        if self._matches[is_alias] > MOST_NOTES_OF_A_KIND:
            return
        if is_alias:
            text = f"{vehicle_id!r} is taken as the alias {stored_id!r}."
        else:
            text = f"{vehicle_id!r} will be a new vehicle, though it looks like {stored_id!r}."
        if self._matches[is_alias] == MOST_NOTES_OF_A_KIND:
            text += " There may be more like it."
        self._note(text)


def reconciled(
    items: Iterable[Item], lookup: Lookup, note: Note, *, zone: tzinfo, send_command: SendCommand
) -> Iterator[Item]:
    """Pass the items on, and compare those that could replace a stored one.

    Service records that have an id come last, as only they may have to be changed.
    """
    to_compare: list[tuple[str, Correctable]] = []
    for place, item in items:
        if isinstance(item, MaintenanceDone) and item.record_id:
            to_compare.append((place, item))
            continue
        if isinstance(item, Telemetry):
            most = MOST_COMPARED_BY_ID if item.record_id else MOST_COMPARED_BY_TIME
            if len(to_compare) < most:
                to_compare.append((place, item))
        yield place, item
    if not to_compare:
        return

    reconciler = Reconciler(to_compare, zone, send_command)
    lookup.try_run(partial(_add_stored_vehicles, reconciler))
    yield from reconciler.events()
    for text in reconciler.notes():
        note(text)


async def _add_stored_vehicles(reconciler: Reconciler, database: Database) -> None:
    async for page in all_vehicles(database):
        for stored in page:
            with suppress(Unreadable):
                reconciler.add(stored.open())
