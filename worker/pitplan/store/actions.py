"""What people have done on the pages. Planning goes by the events alone: this is for histories and
undoing."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from typing import Any, Literal

import msgspec

from pitplan.messages.events import TOPICS
from pitplan.store.database import Database
from pitplan.store.keys import GROUP
from pitplan.store.streams import Outgoing
from pitplan.store.visit_log import KEPT_MS

HELD_MS = 5000  # for which one action has a visit's revision to itself, while its events are planned
SETTLE_SECONDS = 3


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
    undo: list[dict[str, Any]] = []  # the events that would, without their versions
    undoes: str = ""
    undone_by: str = ""


async def record(
    database: Database, actions: Sequence[Action], events: Sequence[Outgoing] = (), hold: str | None = None
) -> Literal["done", "again", "taken"]:
    """Send the events, unless the first action is known already, or another has `hold`. All or nothing.

    They go to the first shard with it, whose worker passes them on.
    """
    written = [
        {"id": each.id, "at": each.at_ms, "json": msgspec.json.encode(each), "lists": _lists(each)}
        for each in actions
    ]
    entries = [(each.stream, each.payload) for each in events]
    code = await database.run(
        "act", database.shards[0], actions=written, entries=entries, hold=hold, held=HELD_MS, kept=KEPT_MS
    )
    return "done" if code == 0 else "again" if code == 1 else "taken"


def _lists(action: Action) -> list[str]:
    return ["all", f"vehicle:{action.vehicle}", f"workshop:{action.workshop}"]


async def action_of(database: Database, key: str) -> Action | None:
    return next(iter(await _read(database, [key])), None)


async def actions_in(
    database: Database,
    listed: str,
    from_ms: float | str = "-inf",
    until_ms: float | str = "+inf",
    most: int = 200,
) -> list[Action]:
    """The latest first. `listed` is `vehicle:ID` or `workshop:NAME`."""
    key = database.shards[0].key(f"actions:{listed}")
    return await _read(
        database,
        await database.redis.zrange(key, until_ms, from_ms, desc=True, byscore=True, offset=0, num=most),
    )


async def all_actions(database: Database) -> AsyncIterator[list[Action]]:
    keys = await database.redis.zrange(database.shards[0].key("actions:all"), 0, -1)
    for first in range(0, len(keys), 500):
        yield await _read(database, keys[first : first + 500])


async def _read(database: Database, keys: Sequence[str | bytes]) -> list[Action]:
    found = await database.redis.hmget(database.shards[0].key("actions"), keys) if keys else []
    return [msgspec.json.decode(each, type=Action) for each in found if each]


async def settled(database: Database, action: Action) -> bool:
    """Wait a little for its vehicle and its workshop to be planned. Unlike `wait`, it hurries no others."""
    shards = dict.fromkeys([database.shards[0], *map(database.home_of, (action.vehicle, action.workshop))])
    asked: dict[str, Any] = {
        "topics": TOPICS,
        "group": GROUP,
        "vehicle": action.vehicle,
        "workshop": action.workshop,
    }
    with suppress(TimeoutError):
        async with asyncio.timeout(SETTLE_SECONDS):
            quiet, asked["until"] = 0, (await database.run("read", database.shards[0], ids=[]))[0]
            while quiet < len(shards):  # Mail may reach a shard that was looked at already.
                await asyncio.sleep(0.02)
                busy = [await database.run("busy", shard, **asked) for shard in shards]
                quiet = 0 if any(busy) else quiet + 1
            return True
    return False
