"""The order in which actions were stored, and whether the planner has taken them in."""

import asyncio
from typing import NamedTuple

from pitplan.messages.topics import TOPICS
from pitplan.store.actions import Action, actions_in, read_actions
from pitplan.store.database import Database
from pitplan.store.keys import GROUP, Shard
from pitplan.store.vehicles import redis_time_ms

SETTLE_SECONDS = 3
_POLL_SECONDS = 0.02
_MOST_CHECKED = 10  # unplanned actions, for one page
_ORDER = "action-order"
_UNPLANNED = "unplanned"


class Mark(NamedTuple):
    """Says which actions show in whatever is read after it: those up to `serial`, except `unplanned`."""

    serial: int  # of the latest action. Serials rise in the order in which actions are stored.
    unplanned: frozenset[str] = frozenset()  # the ids of those that were stored, and not yet planned


async def current_mark(database: Database) -> Mark:
    """Return the mark of this moment. Take it before reading what it is to describe."""
    shard = database.shards[0]
    latest = await database.redis.zrange(shard.key(_ORDER), -1, -1, withscores=True)
    serial = int(latest[0][1]) if latest else 0
    ids = [action_id.decode() for action_id in await database.redis.zrange(shard.key(_UNPLANNED), 0, -1)]
    unplanned = set(ids)
    # `settled` takes an action off that list. If it timed out, the action may be planned and still listed.
    for action in await read_actions(database, ids[:_MOST_CHECKED]):
        if await _is_planned(database, action, await redis_time_ms(database)):
            unplanned.remove(action.id)
    return Mark(serial, frozenset(unplanned))


async def actions_between(database: Database, earlier: Mark, later: Mark) -> list[Action]:
    """Return the actions up to `later` that did not yet show at `earlier`, oldest first."""
    key = database.shards[0].key(_ORDER)
    stored_since = await database.redis.zrange(key, f"({earlier.serial}", later.serial, byscore=True)
    ids = [*sorted(earlier.unplanned), *(action_id.decode() for action_id in stored_since)]
    return await read_actions(database, list(dict.fromkeys(ids)))


async def actions_after(database: Database, action: Action, mark: Mark) -> list[Action]:
    """Return the actions that were stored after this one and up to the mark, oldest first."""
    serial = await database.redis.zscore(database.shards[0].key(_ORDER), action.id)
    if serial is not None:
        return await actions_between(database, Mark(int(serial)), mark)
    # Release 3 kept only the time of each action.
    latest_first = await actions_in(database, f"vehicle:{action.vehicle}", from_ms=action.at_ms + 1)
    return latest_first[::-1]


async def wait_for_vehicle(database: Database, mark: Mark, vehicle_id: str) -> bool:
    """Wait a little for the vehicle's unplanned actions, and return whether it had any.

    An empty id means the actions that are about no vehicle.
    """
    unplanned = await read_actions(database, sorted(mark.unplanned))
    waits = [settled(database, action) for action in unplanned if action.vehicle == vehicle_id]
    await asyncio.gather(*waits)
    return bool(waits)


async def settled(database: Database, action: Action) -> bool:
    """Wait a little for the action's vehicle and workshop to be planned, and return whether they were.

    Unlike `pitplan wait`, this hurries no others.
    """
    try:
        async with asyncio.timeout(SETTLE_SECONDS):
            until_ms = await redis_time_ms(database)
            is_planned = False
            while not is_planned:  # Each try pauses first.
                is_planned = await _is_planned(database, action, until_ms, pause_seconds=_POLL_SECONDS)
    except TimeoutError:
        return False
    return True


async def _is_planned(database: Database, action: Action, until_ms: int, pause_seconds: float = 0) -> bool:
    """Return whether nothing is left to do for the action. If so, take it off the list of the unplanned."""
    involved = [database.shards[0], database.home_of(action.vehicle), database.home_of(action.workshop)]
    shards = list(dict.fromkeys(involved))
    # A message may reach a shard that was looked at already, so it takes a quiet round for each shard.
    for _ in shards:
        await asyncio.sleep(pause_seconds)
        busy = [await _is_busy(database, shard, action, until_ms) for shard in shards]
        if any(busy):
            return False
    await database.redis.zrem(database.shards[0].key(_UNPLANNED), action.id)
    return True


async def _is_busy(database: Database, shard: Shard, action: Action, until_ms: int) -> bool:
    """Return whether the shard still has work for the action's vehicle or workshop, and hurry that work."""
    reply = await database.run(
        "busy",
        shard,
        topics=TOPICS,
        group=GROUP,
        vehicle=action.vehicle,
        workshop=action.workshop,
        until_ms=until_ms,
    )
    return bool(reply)
