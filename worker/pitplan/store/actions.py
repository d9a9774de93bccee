"""What people have done on the pages.

Planning goes by the events alone: this is kept for histories and for undoing.
"""

import asyncio
from collections.abc import AsyncIterator, Sequence
from typing import Any, Literal

import msgspec

from pitplan.messages.topics import TOPICS
from pitplan.store.database import Database
from pitplan.store.keys import GROUP, Shard
from pitplan.store.streams import Outgoing
from pitplan.store.told import Appointment
from pitplan.store.vehicles import redis_time_ms
from pitplan.store.visit_log import KEPT_MS

HELD_MS = 5000  # for which one action has a visit's revision to itself, while its events are planned
SETTLE_SECONDS = 3
_POLL_SECONDS = 0.02
_PAGE = 500

Result = Literal["done", "again", "taken"]
_RESULTS: tuple[Result, ...] = ("done", "again", "taken")  # by the number that act.lua returns


class Action(msgspec.Struct, frozen=True, omit_defaults=True):
    """One tap or form."""

    id: str
    at_ms: int
    by: str
    kind: str
    text: str
    vehicle: str = ""
    workshop: str = ""
    visit: str = ""
    subject: str = ""  # Of several actions with one subject, the last must be undone first.
    undo: list[dict[str, Any]] = []  # the events that would undo it, without their versions
    undoes: str = ""
    undone_by: str = ""
    told: Appointment | None = None  # Undoing the action takes this back, with no event.


async def record(
    database: Database, actions: Sequence[Action], events: Sequence[Outgoing] = (), hold: str | None = None
) -> Result:
    """Store the actions and send their events, all or nothing.

    Nothing is done if the first action is known already ("again"), or if another has `hold` ("taken").
    The events go to the first shard, where the actions are, and its worker passes them on.
    """
    code: int = await database.run(
        "act",
        database.shards[0],
        actions=[_for_script(action) for action in actions],
        entries=[(event.stream, event.payload) for event in events],
        hold=hold,
        hold_ms=HELD_MS,
        keep_ms=KEPT_MS,
    )
    return _RESULTS[code]


def _for_script(action: Action) -> dict[str, Any]:
    return {
        "id": action.id,
        "at": action.at_ms,
        "json": msgspec.json.encode(action),
        "lists": ["all", f"vehicle:{action.vehicle}", f"workshop:{action.workshop}"],
    }


async def action_of(database: Database, key: str) -> Action | None:
    """Return the action with this id, if it is still kept."""
    found = await _read(database, [key])
    return found[0] if found else None


async def actions_in(
    database: Database,
    listed: str,
    from_ms: float | str = "-inf",
    until_ms: float | str = "+inf",
    most: int = 200,
) -> list[Action]:
    """Return the actions in one list, the latest first. `listed` is `vehicle:ID` or `workshop:NAME`."""
    key = database.shards[0].key(f"actions:{listed}")
    ids = await database.redis.zrange(key, until_ms, from_ms, desc=True, byscore=True, offset=0, num=most)
    return await _read(database, ids)


async def all_actions(database: Database) -> AsyncIterator[list[Action]]:
    """Yield every action, oldest first, a page at a time."""
    ids = await database.redis.zrange(database.shards[0].key("actions:all"), 0, -1)
    for first in range(0, len(ids), _PAGE):
        yield await _read(database, ids[first : first + _PAGE])


async def _read(database: Database, ids: Sequence[str | bytes]) -> list[Action]:
    if not ids:
        return []
    stored = await database.redis.hmget(database.shards[0].key("actions"), ids)
    return [msgspec.json.decode(packed, type=Action) for packed in stored if packed]


async def settled(database: Database, action: Action) -> bool:
    """Wait a little for the action's vehicle and workshop to be planned, and return whether they were.

    Unlike `pitplan wait`, this hurries no others.
    """
    try:
        async with asyncio.timeout(SETTLE_SECONDS):
            await _wait_until_quiet(database, action)
    except TimeoutError:
        return False
    return True


async def _wait_until_quiet(database: Database, action: Action) -> None:
    involved = [database.shards[0], database.home_of(action.vehicle), database.home_of(action.workshop)]
    shards = list(dict.fromkeys(involved))
    until_ms = await redis_time_ms(database)
    # A message may reach a shard that was looked at already, so it takes a quiet round for each shard.
    quiet_rounds = 0
    while quiet_rounds < len(shards):
        await asyncio.sleep(_POLL_SECONDS)
        busy = [await _is_busy(database, shard, action, until_ms) for shard in shards]
        quiet_rounds = 0 if any(busy) else quiet_rounds + 1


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
