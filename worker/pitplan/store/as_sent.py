"""Read vehicles' stops and settings as they will be once the workers have caught up. Nothing here writes."""

from collections import defaultdict
from collections.abc import AsyncIterator, Collection
from contextlib import suppress
from datetime import UTC, tzinfo

from pitplan.messages.changes import WorkshopEvent
from pitplan.messages.events import AboutVehicle
from pitplan.messages.ledger import Ledger
from pitplan.messages.topics import Topic
from pitplan.messages.values import from_ms
from pitplan.messages.wire import Refused, read_entry
from pitplan.store.codec import Unreadable, unpack_state
from pitplan.store.config import config_in_force
from pitplan.store.database import Database
from pitplan.store.status import shard_status
from pitplan.store.streams import entries_of
from pitplan.store.vehicles import all_vehicles
from pitplan.vehicle.history.facts import DatedOpportunity, Fact, fact_of
from pitplan.vehicle.state import VehicleState

_TOPICS: tuple[Topic, ...] = ("vehicle", "opportunity")


class SentFleet:
    """Holds each vehicle's names and opportunities. A vehicle may be asked for by any of its ids."""

    def __init__(self) -> None:
        self.names: dict[str, str | None] = {}  # by every id, aliases included
        self.events_clock_ms: int | None = None  # the latest vehicle's time, if that clock is in force
        self._owners: dict[str, str] = {}  # by alias
        self._opportunities: dict[str, Ledger[DatedOpportunity]] = defaultdict(Ledger)

    def owner_of(self, vehicle_id: str) -> str:
        """Return the vehicle that an id is an alias of, or else the id itself."""
        seen = set()
        while vehicle_id in self._owners and vehicle_id not in seen:
            seen.add(vehicle_id)
            vehicle_id = self._owners[vehicle_id]
        return vehicle_id

    def opportunities_of(self, vehicle_id: str) -> Ledger[DatedOpportunity]:
        return self._opportunities[self.owner_of(vehicle_id)]

    def add(self, state: VehicleState) -> None:
        """Take in one id's state. Call `join_aliases` after the last."""
        history = state.history
        self.names[history.id] = history.name
        owner = state.ties.owner(history.id)
        if owner:
            self._owners[history.id] = owner
        for alias in history.aliases:  # The alias itself may not have heard yet.
            self.names.setdefault(alias, None)
            self._owners.setdefault(alias, history.id)
        self._opportunities[history.id] = state.whole().opportunities
        if owner:  # What it has not shared yet will be its owner's.
            since_ms, _ = state.ties.owners(history.id)[owner][-1]
            entries = history.opportunities.all()
            self._opportunities[history.id] = Ledger(entry for entry in entries if entry.at_ms >= since_ms)

    def join_aliases(self) -> None:
        """Add the opportunities that were sent under each alias to its vehicle's."""
        for alias in self._owners:
            for entry in self._opportunities[alias].all():
                self.opportunities_of(alias).add(entry)


async def read_sent_fleet(database: Database) -> SentFleet:
    """Return the fleet, with the stops and settings that still wait in a stream or an inbox."""
    in_force = await config_in_force(database, database.shards[0])
    zone = in_force.config.catalogue.zone if in_force else UTC
    # The streams are read first, so that an event which is stored meanwhile is seen twice, and not missed.
    waiting = await _waiting_facts(database, zone)

    fleet = SentFleet()
    latest_ms = 0
    async for state in _states(database, waiting.keys()):
        state.learn(waiting.get(state.history.id, []))
        fleet.add(state)
        latest_ms = max(latest_ms, state.history.last_at_ms)
    fleet.join_aliases()
    if in_force and in_force.config.clock == "events" and latest_ms:
        fleet.events_clock_ms = latest_ms
    return fleet


async def _states(database: Database, other_ids: Collection[str]) -> AsyncIterator[VehicleState]:
    """Yield each stored state that can be read, and an empty one for each other id."""
    unseen = set(other_ids)
    async for page in all_vehicles(database):
        for stored in page:
            unseen.discard(stored.id)
            with suppress(Unreadable):
                yield stored.open()
    for vehicle_id in sorted(unseen):
        yield unpack_state(vehicle_id, None)


async def _waiting_facts(database: Database, zone: tzinfo) -> dict[str, list[Fact]]:
    facts = defaultdict(list)
    for topic in _TOPICS:
        async for event in _waiting_events(database, topic):
            facts[event.vehicle_id].append(fact_of(event, zone))
    return facts


async def _waiting_events(database: Database, topic: Topic) -> AsyncIterator[AboutVehicle]:
    """Yield a topic's events from the oldest that no worker has stored."""
    for shard in database.shards:
        status = await shard_status(database, shard)
        oldest = status.streams[topic].oldest
        if not oldest:
            continue
        first_id = "-".join(map(str, oldest)).encode()
        async for page in entries_of(database, shard.key(topic), start=first_id):
            for _, fields in page:
                with suppress(Refused):  # A worker will make a dead letter of it.
                    event = read_entry(topic, fields, from_ms(status.now))
                    if not isinstance(event, WorkshopEvent):
                        yield event
