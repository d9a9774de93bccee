"""Check a file's events against what is stored. With no Redis to look in, they go as they are."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import tzinfo
from functools import partial

from pitplan.files.items import Item, Note
from pitplan.files.lookup import Lookup
from pitplan.files.reconciling import Correctable, Reconciler, SendCommand
from pitplan.messages.events import MaintenanceDone, Telemetry
from pitplan.store.codec import Unreadable
from pitplan.store.database import Database
from pitplan.store.vehicles import all_vehicles

# Readings are compared until this many events are held. The rest of a larger file goes as it is.
MOST_COMPARED_BY_ID = 100_000
MOST_COMPARED_BY_TIME = 5000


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
