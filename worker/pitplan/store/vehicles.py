"""Reading vehicles, for people and for fitting. Nothing here writes."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

from pitplan.messages.plans import PlanPage, PlanWarning, VehicleView
from pitplan.store.codec import Unreadable, unpack_chunks, unpack_state
from pitplan.store.config import config_in_force
from pitplan.store.database import Database
from pitplan.store.errors import StoreError
from pitplan.store.keys import UPDATES, VEHICLES, Shard
from pitplan.store.replies import pairs
from pitplan.vehicle.planning.dated import plan_update
from pitplan.vehicle.state import Config, VehicleState
from pitplan.vehicle.view import view_of

_PAGE = 200


class StoredVehicle(NamedTuple):
    """A vehicle, or a workshop, as the bytes that Redis holds."""

    id: str
    state: bytes | None
    revision: int
    inbox: list[bytes]
    failure: bytes | None  # why it is set aside

    def open(self) -> VehicleState:
        """Return the state with its inbox folded in, so that a reader need not wait for the next plan."""
        state = unpack_state(self.id, self.state)
        state.learn(list(unpack_chunks(self.inbox)))
        return state


class Snapshot(NamedTuple):
    """A vehicle at one instant, with what is needed to show it."""

    state: VehicleState
    config: Config
    now: int
    failure: bytes | None
    namespace: str = ""

    def view(self) -> VehicleView:
        """Return what is shown of the vehicle, with a warning first if it is set aside."""
        view = view_of(self.state, self.config, self.now)
        if view.plan:
            view.plan.namespace = self.namespace
        if self.failure:
            message = (
                f"Planning fails for this vehicle, so its plan may be out of date: {self.failure.decode()}"
            )
            view.warnings.insert(0, PlanWarning(code="set-aside", message=message))
        return view


async def read_stored(database: Database, shard: Shard, **selection: Any) -> tuple[int, list[StoredVehicle]]:
    """Return Redis's time, and the vehicles or workshops that the arguments of read.lua select."""
    now_ms, rows = await database.run("read", shard, **selection)
    return now_ms, [StoredVehicle(name.decode(), *later_fields) for name, *later_fields in rows]


async def redis_time_ms(database: Database) -> int:
    """Return the time by Redis's clock, which all workers share."""
    now_ms, _ = await read_stored(database, database.shards[0], ids=[])
    return now_ms


async def snapshot(database: Database, vehicle_id: str) -> Snapshot | None:
    """Return the vehicle as it is now, or None if nothing is stored for it. An alias leads to its vehicle."""
    seen = {vehicle_id}
    while found := await _snapshot(database, vehicle_id):
        owner = found.state.ties.owner(found.state.history.id)
        if not owner or owner in seen:
            return found
        seen.add(owner)
        vehicle_id = owner
    return None


async def _snapshot(database: Database, vehicle_id: str) -> Snapshot | None:
    shard = database.home_of(vehicle_id)
    now_ms, [stored] = await read_stored(database, shard, ids=[vehicle_id])
    in_force = await config_in_force(database, shard)
    if in_force is None or not (stored.state or stored.inbox):
        return None
    try:
        return Snapshot(
            state=stored.open(),
            config=in_force.config,
            now=now_ms,
            failure=stored.failure,
            namespace=database.namespace,
        )
    except Unreadable as error:
        raise StoreError(f"Vehicle {vehicle_id!r} is set aside, with its data intact: {error}") from error


async def states_of(database: Database, names: Sequence[str]) -> dict[str, VehicleState]:
    """Return the vehicles' states, with their inboxes folded in. Any that cannot be read is left out."""
    states = {}
    for shard in database.shards:
        ids = [name for name in names if database.home_of(name) == shard]
        if not ids:
            continue
        _, vehicles = await read_stored(database, shard, ids=ids)
        for vehicle in vehicles:
            with suppress(Unreadable):
                states[vehicle.id] = vehicle.open()
    return states


async def count_ids(database: Database) -> int:
    """Count the ids for which anything is stored, aliases among them."""
    return sum([await database.redis.zcard(shard.key("roster")) for shard in database.shards])


async def count_vehicles(database: Database) -> int:
    """Count the vehicles, retired or not. Each counts once, however many aliases it has."""
    aliases = sum([await database.redis.zcard(shard.key("aliases")) for shard in database.shards])
    return await count_ids(database) - aliases


async def all_ids(database: Database) -> set[str]:
    """Return the id of every vehicle for which anything is stored."""
    ids: set[str] = set()
    for shard in database.shards:
        roster = await database.redis.zrange(shard.key("roster"), 0, -1)
        ids.update(name.decode() for name in roster)
    return ids


async def all_vehicles(database: Database, kind: str = VEHICLES) -> AsyncIterator[list[StoredVehicle]]:
    """Yield each vehicle, or each workshop, once, in pages small enough not to hold up the workers."""
    for shard in database.shards:
        cursor = "-"
        while True:
            _, page = await read_stored(database, shard, kind=kind, after=cursor, limit=_PAGE)
            if not page:
                break
            cursor = f"({page[-1].id}"
            yield page


async def plans_after(database: Database, after: str | None, limit: int) -> PlanPage:
    """Return the latest plans of the vehicles that follow `after`.

    They go by shard and then by id, an order that no change of plan can upset.
    """
    first_shard = database.home_of(after).number if after else 0
    cursor = f"({after}" if after else "-"
    vehicles: list[StoredVehicle] = []
    for shard in database.shards[first_shard:]:
        _, page = await read_stored(database, shard, after=cursor, limit=limit - len(vehicles))
        vehicles += page
        if len(vehicles) == limit:
            break
        cursor = "-"
    return await asyncio.to_thread(_plan_page, vehicles, database.namespace, is_full=len(vehicles) == limit)


def _plan_page(vehicles: list[StoredVehicle], namespace: str, is_full: bool) -> PlanPage:
    page = PlanPage(plans=[], next=vehicles[-1].id if is_full else None, unreadable=[])
    for vehicle in vehicles:
        try:
            update = unpack_state(vehicle.id, vehicle.state).update
        except Unreadable:
            page.unreadable.append(vehicle.id)
            continue
        if update:
            plan = plan_update(vehicle.id, update)
            plan.namespace = namespace
            page.plans.append(plan)
    return page


async def set_aside_vehicles(database: Database, most: int) -> dict[str, str]:
    """Return some of the vehicles and workshops that are set aside, with the reasons."""
    reasons = {}
    for shard, kind in product(database.shards, UPDATES):
        sample = await database.redis.hrandfield(shard.key(f"{kind}aside"), most, withvalues=True)
        for name, reason in pairs(sample or []):
            reasons[kind + name.decode()] = reason.decode()
    return dict(sorted(reasons.items())[:most])
