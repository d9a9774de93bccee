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
from pitplan.store.keys import UPDATES, VEHICLES
from pitplan.vehicle.planning.dated import plan_update
from pitplan.vehicle.state import Config, VehicleState
from pitplan.vehicle.view import view_of

_PAGE = 200


class StoredVehicle(NamedTuple):
    """A vehicle as the bytes that Redis holds."""

    id: str
    state: bytes | None
    revision: int
    inbox: list[bytes]
    failure: bytes | None  # why it is set aside

    def open(self) -> VehicleState:
        """With the inbox folded in, so that a reader need not wait for the next replanning."""
        state = unpack_state(self.id, self.state)
        state.learn([*unpack_chunks(self.inbox)])
        return state


class Snapshot(NamedTuple):
    """A vehicle at one instant, with what is needed to show it."""

    state: VehicleState
    config: Config
    now: int
    failure: bytes | None

    def view(self) -> VehicleView:
        view = view_of(self.state, self.config, self.now)
        if self.failure:
            message = (
                f"Planning fails for this vehicle, so its plan may be out of date: {self.failure.decode()}"
            )
            view.warnings.insert(0, PlanWarning(code="set-aside", message=message))
        return view


async def snapshot(database: Database, vehicle_id: str) -> Snapshot | None:
    """An alias leads to its vehicle."""
    found, seen = await _snapshot(database, vehicle_id), {vehicle_id}
    while found and (owner := found.state.ties.owner(found.state.history.id)) and owner not in seen:
        seen.add(owner)
        found = await _snapshot(database, owner)
    return found


async def _snapshot(database: Database, vehicle_id: str) -> Snapshot | None:
    shard = database.home_of(vehicle_id)
    now, [row] = await database.run("read", shard, ids=[vehicle_id])
    stored, in_force = StoredVehicle(vehicle_id, *row[1:]), await config_in_force(database, shard)
    if in_force is None or not (stored.state or stored.inbox):
        return None
    try:
        return Snapshot(stored.open(), in_force[1], now, stored.failure)
    except Unreadable as error:
        raise StoreError(f"Vehicle {vehicle_id!r} is set aside, with its data intact: {error}") from error


async def states_of(database: Database, names: Sequence[str]) -> dict[str, VehicleState]:
    """As they were last planned. Any that cannot be read is left out."""
    found = {}
    for shard in database.shards:
        ids = [name for name in names if database.home_of(name) == shard]
        for row in (await database.run("read", shard, ids=ids))[1] if ids else ():
            with suppress(Unreadable):
                found[row[0].decode()] = unpack_state(row[0].decode(), row[1])
    return found


async def count_vehicles(database: Database) -> int:
    return sum([await database.redis.zcard(shard.key("roster")) for shard in database.shards])


async def all_ids(database: Database) -> set[str]:
    rosters = [await database.redis.zrange(shard.key("roster"), 0, -1) for shard in database.shards]
    return {name.decode() for roster in rosters for name in roster}


async def all_vehicles(database: Database, kind: str = VEHICLES) -> AsyncIterator[list[StoredVehicle]]:
    """Each vehicle, or each workshop, once, in pages small enough not to hold up the workers."""
    for shard in database.shards:
        after = b"-"
        while rows := (await database.run("read", shard, kind=kind, after=after, limit=_PAGE))[1]:
            yield [StoredVehicle(row[0].decode(), *row[1:]) for row in rows]
            after = b"(" + rows[-1][0]


async def plans_after(database: Database, after: str | None, limit: int) -> PlanPage:
    """By shard and then by id, an order that no change of plan can upset."""
    first, rows = database.home_of(after).number if after else 0, list[Any]()
    for shard in database.shards[first:]:
        start = f"({after}" if after and shard.number == first else "-"
        rows += (await database.run("read", shard, after=start, limit=limit - len(rows)))[1]
        if len(rows) == limit:
            break
    return await asyncio.to_thread(_page_of, rows, len(rows) == limit)


def _page_of(rows: list[Any], is_full: bool) -> PlanPage:
    page = PlanPage(plans=[], next=rows[-1][0].decode() if is_full else None, unreadable=[])
    for name, blob, *_ in rows:
        try:
            if update := unpack_state(name.decode(), blob).update:
                page.plans.append(plan_update(name.decode(), update))
        except Unreadable:
            page.unreadable.append(name.decode())
    return page


async def set_aside_vehicles(database: Database, most: int) -> dict[str, str]:
    """Some of them, with the reasons."""
    found: dict[str, str] = {}
    for shard, kind in product(database.shards, UPDATES):
        flat = await database.redis.hrandfield(shard.key(f"{kind}aside"), most, withvalues=True) or []
        found.update(
            (kind + name.decode(), why.decode()) for name, why in zip(flat[::2], flat[1::2], strict=True)
        )
    return dict(sorted(found.items())[:most])
