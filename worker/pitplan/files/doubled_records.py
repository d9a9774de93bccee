"""Keep work from counting twice when its sheet is sent once with a `record_id`, and once without."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import tzinfo
from functools import cached_property

from pitplan.files.items import Item, Note
from pitplan.files.lookup import Lookup
from pitplan.files.reconciling import cancellation_of, tasks_of
from pitplan.messages.events import MaintenanceDone
from pitplan.store.codec import Unreadable
from pitplan.store.database import Database
from pitplan.store.vehicles import all_vehicles
from pitplan.vehicle.history.facts import Record, fact_of

_MADE_UP_ID = "auto-"  # starts the id of a record that was sent without one

_RecordsByTime = dict[int, list[Record]]


def without_doubles(items: Iterable[Item], lookup: Lookup, note: Note, zone: tzinfo) -> Iterator[Item]:
    """Pass the items on. Of two copies of some work, the one with an id is kept, as it can be corrected."""
    stored = _StoredRecords(lookup, zone)
    left_out = []
    replaced: set[tuple[str, str]] = set()
    for place, item in items:
        if not isinstance(item, MaintenanceDone) or item.cancelled:
            yield place, item
            continue
        copies = stored.copies_of(item)
        if copies and not item.record_id:
            left_out.append(place)
            continue
        for copy in copies:
            if (item.vehicle_id, copy.id) not in replaced:
                replaced.add((item.vehicle_id, copy.id))
                yield place, cancellation_of(item.vehicle_id, copy)
        yield place, item

    if left_out:
        note(
            f"{len(left_out):,} record(s), from {left_out[0]} on, were sent before with a record_id, and are "
            "left out so as not to count twice. To correct them, pass --column record_id=HEADER again."
        )
    if replaced:
        note(
            f"{len(replaced):,} record(s) were sent before with no record_id. "
            "Those copies are cancelled, so as not to count twice."
        )


class _StoredRecords:
    """Finds the stored records that tell of the same work as an event. It asks Redis when first needed."""

    def __init__(self, lookup: Lookup, zone: tzinfo) -> None:
        self._lookup = lookup
        self._zone = zone

    def copies_of(self, event: MaintenanceDone) -> list[Record]:
        """Return the copies with no id of an event that has one, or those with an id of one that has none."""
        by_time = self._by_vehicle.get(event.vehicle_id)
        if not by_time:
            return []
        _kind, *fields = fact_of(event, self._zone)
        new = Record._make(fields)
        same_time = by_time.get(new.at_ms, [])
        if _has_own_id(new):
            return [old for old in same_time if not _has_own_id(old) and _is_part_of(old, new)]
        if event.record_id:  # It corrects a record by the id that was made up for it.
            return []
        return [old for old in same_time if _has_own_id(old) and _is_part_of(new, old)]

    @cached_property
    def _by_vehicle(self) -> dict[str, _RecordsByTime]:
        return self._lookup.try_run(_read_records) or {}


async def _read_records(database: Database) -> dict[str, _RecordsByTime]:
    by_vehicle: dict[str, _RecordsByTime] = defaultdict(lambda: defaultdict(list))
    async for page in all_vehicles(database):
        for stored in page:
            with suppress(Unreadable):
                for record in stored.open().history.records.in_force():
                    by_vehicle[stored.id][record.at_ms].append(record)
    return by_vehicle


def _has_own_id(record: Record) -> bool:
    return not record.id.startswith(_MADE_UP_ID)


def _is_part_of(row: Record, order: Record) -> bool:
    """Tell whether a work order says all that a row does. With no id, each of its rows is a record."""
    has_the_tasks = bool(row.components) and tasks_of(row) <= tasks_of(order)
    has_the_readings = set(row.readings) <= set(order.readings)
    has_the_terms = (row.kind, row.used, row.until_ms) == (order.kind, order.used, order.until_ms)
    return has_the_tasks and has_the_readings and has_the_terms
