"""What people have done on the pages.

Planning goes by the events alone: this is kept for histories and for undoing.
"""

from collections.abc import AsyncIterator, Sequence
from typing import Any, Literal

import msgspec

from pitplan.store.database import Database
from pitplan.store.streams import Outgoing
from pitplan.store.told import Appointment
from pitplan.store.visit_log import KEPT_MS

_PAGE = 500

Result = Literal["done", "again", "overtaken"]
_RESULTS: tuple[Result, ...] = ("done", "again", "overtaken")  # by the number that act.lua returns


class Footprint(msgspec.Struct, frozen=True, omit_defaults=True):
    """Digests of how an action left things, by which Undo notices events that came through the API."""

    own: dict[str, str] = {}  # of each entry that it wrote, by the entry's key
    tasks: list[str] = []  # the work that it was about
    nearby: list[str] = []  # of all the entries on that work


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
    subject: str = ""  # the one thing that it changed
    undo: list[dict[str, Any]] = []  # the events that would undo it, without their versions
    undoes: str = ""
    undone_by: str = ""
    told: Appointment | None = None  # Undoing the action takes this back, with no event.
    page: str = ""  # the nonce of the page that it came from
    footprint: Footprint | None = None  # None if it sent no events


async def record(
    database: Database,
    actions: Sequence[Action],
    events: Sequence[Outgoing] = (),
    checked_until: int | None = None,
) -> Result:
    """Store the actions and send their events, all or nothing.

    Nothing is done if the first action is known already ("again"), or if one that may clash with it has been
    stored after the serial `checked_until` ("overtaken"). The caller must then check it afresh.
    The events go to the first shard, where the actions are, and its worker passes them on.
    """
    code: int = await database.run(
        "act",
        database.shards[0],
        actions=[_for_script(action) for action in actions],
        entries=[(event.stream, event.payload) for event in events],
        checked_until=checked_until,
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
    found = await read_actions(database, [key])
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
    return await read_actions(database, ids)


async def all_actions(database: Database) -> AsyncIterator[list[Action]]:
    """Yield every action, oldest first, a page at a time."""
    ids = await database.redis.zrange(database.shards[0].key("actions:all"), 0, -1)
    for first in range(0, len(ids), _PAGE):
        yield await read_actions(database, ids[first : first + _PAGE])


async def read_actions(database: Database, ids: Sequence[str | bytes]) -> list[Action]:
    """Return those of the actions with these ids that are still kept, in the same order."""
    actions = []
    for first in range(0, len(ids), _PAGE):
        stored = await database.redis.hmget(database.shards[0].key("actions"), ids[first : first + _PAGE])
        actions += [msgspec.json.decode(packed, type=Action) for packed in stored if packed]
    return actions
