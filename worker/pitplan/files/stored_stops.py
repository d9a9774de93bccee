"""Look up the stops that have been sent, and write the events that override or cancel them."""

from datetime import UTC, datetime
from functools import cached_property

from pitplan.files.lookup import Lookup
from pitplan.messages.events import OpportunityEvent
from pitplan.messages.ledger import Ledger
from pitplan.messages.values import from_ms, to_ms
from pitplan.store.as_sent import SentFleet, read_sent_fleet
from pitplan.vehicle.history.facts import DatedOpportunity, fact_of


class StoredStops:
    """Reads the fleet from Redis when it is first needed. Only a dry run may do without it."""

    def __init__(self, lookup: Lookup, *, needs_redis: bool) -> None:
        self._lookup = lookup
        self._needs_redis = needs_redis

    @cached_property
    def fleet(self) -> SentFleet:
        if self._needs_redis:
            return self._lookup.run(read_sent_fleet)
        return self._lookup.try_run(read_sent_fleet) or SentFleet()

    @property
    def is_empty(self) -> bool:
        return not self.fleet.names

    @cached_property
    def now(self) -> datetime:
        """Return the time for what a file leaves undated. It does not move an events clock on to today."""
        if self.fleet.events_clock_ms:
            return from_ms(self.fleet.events_clock_ms)
        return datetime.now(UTC)

    def in_force(self, vehicle_id: str) -> list[DatedOpportunity]:
        return self.fleet.opportunities_of(vehicle_id).in_force()

    def held(self, stop: OpportunityEvent) -> DatedOpportunity | None:
        """Return what is in force under a stop's id."""
        in_force = Ledger(self._rivals(stop)).in_force()
        return in_force[0] if in_force else None

    def overriding(self, stop: OpportunityEvent) -> OpportunityEvent:
        """Return the event, dated and versioned so that it wins over all that was sent under its id."""
        rivals = self._rivals(stop)
        if not rivals or self._changes_nothing(stop):
            return stop
        at_ms = max(to_ms(stop.at), *(rival.at_ms + 1 for rival in rivals))
        version = max(stop.version or 0, *(rival.version or 0 for rival in rivals))
        if stop.cancelled:  # With no version it cancels them all, and a later `at` is enough to undo it.
            version = 0
        return stop.model_copy(update={"at": from_ms(at_ms), "version": version or None})

    def cancellation(self, vehicle_id: str, stop: DatedOpportunity, at: datetime) -> OpportunityEvent:
        """Return the event that cancels a stored stop."""
        fields = {"vehicle_id": vehicle_id, "at": at, "opportunity_id": stop.id, "cancelled": True}
        return self.overriding(OpportunityEvent.model_validate(fields))

    def _rivals(self, stop: OpportunityEvent) -> list[DatedOpportunity]:
        """Return what is held under a stop's id: its latest version, and any cancellation beside that."""
        ledger = self.fleet.opportunities_of(stop.vehicle_id)
        entry = _as_stored(stop)._replace(version=None)
        rivals = [ledger.rival(entry._replace(cancelled=cancelled)) for cancelled in (False, True)]
        return [rival for rival in rivals if rival]

    def _changes_nothing(self, stop: OpportunityEvent) -> bool:
        held = self.held(stop)
        if held is None:
            return stop.cancelled
        return held == _as_stored(stop)._replace(at_ms=held.at_ms, version=held.version)


def _as_stored(stop: OpportunityEvent) -> DatedOpportunity:
    _tag, *fields = fact_of(stop, UTC)  # A stop has no date alone, so any zone will do.
    return DatedOpportunity(*fields)
