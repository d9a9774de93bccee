"""Find the names of work in a file that match nothing in the catalogue, and so would renew nothing."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from pitplan.catalogue.faults import FaultRule
from pitplan.catalogue.names import Names, name_key
from pitplan.files.items import Item
from pitplan.files.lookup import Lookup
from pitplan.messages.events import MaintenanceDone, OpportunityEvent, WorkRequest
from pitplan.store.database import Database
from pitplan.store.vehicles import snapshot
from pitplan.vehicle.faults.closing import spellings_of

_MOST_VEHICLES_LOOKED_UP = 1000


class UnmatchedName(NamedTuple):
    """Holds a name that matches nothing, and how many records have it."""

    name: str
    records: int


class UnmatchedNames:
    """Counts the unknown names in the items that pass through `watch`. With no catalogue, it finds none."""

    def __init__(self, names: Names | None, fault_rules: Mapping[str, FaultRule] | None = None) -> None:
        self._names = names
        self._counts = Counter[str]()
        self._last_vehicle: dict[str, str] = {}  # by name
        self._request_keys: set[str] = set()  # A record may name a request in place of a component.
        for name, rule in (fault_rules or {}).items():
            self._request_keys.update(spellings_of(name, rule))

    def watch(self, items: Iterable[Item]) -> Iterator[Item]:
        """Pass the items on unchanged."""
        for place, item in items:
            if isinstance(item, WorkRequest):
                self._request_keys.add(name_key(item.request_id))
            elif isinstance(item, MaintenanceDone) and not item.cancelled:
                self._count(item.vehicle_id, item.components)
            elif isinstance(item, OpportunityEvent) and not item.cancelled:
                self._count(item.vehicle_id, item.booked)
            yield place, item

    def found(self, lookup: Lookup) -> list[UnmatchedName]:
        """Return the names that are neither a component's nor a request's, with the commonest first."""
        if not self._counts:
            return []
        lookup.try_run(self._add_stored_requests)
        return [
            UnmatchedName(name, records)
            for name, records in self._counts.most_common()
            if name_key(name) not in self._request_keys
        ]

    def _count(self, vehicle_id: str, named: Iterable[str] | None) -> None:
        if not self._names:
            return
        for name in self._names.match(tuple(named or ())).unknown:
            self._counts[name] += 1
            self._last_vehicle[name] = vehicle_id

    async def _add_stored_requests(self, database: Database) -> None:
        vehicle_ids = sorted(set(self._last_vehicle.values()))
        for vehicle_id in vehicle_ids[:_MOST_VEHICLES_LOOKED_UP]:
            stored = await snapshot(database, vehicle_id)
            if stored:
                requests = stored.state.history.requests.all()
                self._request_keys.update(name_key(request.id) for request in requests)
