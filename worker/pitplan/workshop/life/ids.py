"""Ids for new visits."""

from collections.abc import Collection, Iterable
from hashlib import blake2b
from itertools import count

from msgspec.structs import replace

from pitplan.exchange.model import SLOT_DAYS
from pitplan.exchange.needs import Needs
from pitplan.messages.values import DAY_MS
from pitplan.workshop.floor.state import WorkshopState
from pitplan.workshop.floor.visit import Visit


class NewVisits:
    """Makes the new visits of one round."""

    def __init__(self, state: WorkshopState) -> None:
        self._state = state
        self._numbers = count()

    def make(self, needs: Needs, components: Iterable[str], taken: Collection[str]) -> Visit:
        """Return a visit with no tasks yet, whose id is not `taken`.

        It keeps the id under which its work was published while that was far off, or was lately withdrawn.
        """
        file = self._state.vehicles[needs.vehicle_id]
        opened_ms = min(self._state.now_ms, needs.now_ms)
        visit = Visit(id="", vehicle_id=needs.vehicle_id, opened_ms=opened_ms).for_vehicle(needs)
        for name in components:
            for old in reversed(file.diary.withdrawn):
                if name in old.components and old.id not in taken:
                    return self._brought_back(visit, old)
            far_id = needs.far_ids.get(name)
            if far_id and far_id not in taken and far_id not in file.done_ids:
                return replace(visit, id=far_id)
        return replace(visit, id=self._fresh_id(needs.vehicle_id))

    def _brought_back(self, visit: Visit, old: Visit) -> Visit:
        """Return a new visit with a withdrawn one's id, and its promise unless that is long forgotten."""
        if old.promised_ms and old.promised_ms < self._state.now_ms - SLOT_DAYS * DAY_MS:
            return replace(visit, id=old.id)
        return replace(visit, id=old.id, promised_ms=old.promised_ms, last_moved_by=old.last_moved_by)

    def _fresh_id(self, vehicle_id: str) -> str:
        unique = f"{self._state.name} {self._state.number} {next(self._numbers)} {vehicle_id}"
        return blake2b(unique.encode(), digest_size=7).hexdigest()
