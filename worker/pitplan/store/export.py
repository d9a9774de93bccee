"""Writing a namespace as JSON Lines. The last line holds a checksum of the rest."""

import json
import zlib
from base64 import b64encode
from collections import Counter
from collections.abc import AsyncIterator, Callable
from itertools import product
from typing import Any, BinaryIO

import msgspec

from pitplan.messages.topics import TOPICS
from pitplan.store import streams
from pitplan.store.actions import all_actions
from pitplan.store.codec import FORMAT
from pitplan.store.config import config_in_force, pack_config
from pitplan.store.database import Database
from pitplan.store.keys import DEAD_LETTER, UPDATES, VEHICLES, VISIT_UPDATE, WORKSHOPS, Shard
from pitplan.store.orphans import stored_lost_names
from pitplan.store.status import EntryId, shard_status
from pitplan.store.vehicles import StoredVehicle, all_vehicles
from pitplan.store.visit_log import logged

KINDS = {"vehicle": VEHICLES, "workshop": WORKSHOPS}  # the kinds of mailbox, by the `kind` of their lines
TABLES = ("users", "shares", "bookmarks", "again")  # hashes of text, in the first shard
Line = dict[str, Any]
Progress = Callable[[int], None]


async def is_empty(database: Database) -> bool:
    """Return whether no worker has run in the namespace, and nothing has been sent to it."""
    keys = [database.shards[0].key(name) for name in ("meta", *TOPICS)]
    return not await database.redis.exists(*keys)


async def export(database: Database, file: BinaryIO, progress: Progress) -> Counter[str]:
    """Write the namespace to `file`, and return how many lines there are of each stream or kind."""
    counts: Counter[str] = Counter()
    checksum = 0
    async for line in _all_lines(database):
        encoded = json.dumps(line).encode()
        file.write(encoded + b"\n")
        checksum = zlib.crc32(encoded, checksum)
        counts[counted_as(line)] += 1
        progress(1 if line["kind"] == "vehicle" else 0)
    file.write(json.dumps({"kind": "end", "crc32": checksum}).encode() + b"\n")
    return counts


def counted_as(line: Line) -> str:
    """Return the stream, or the kind in the plural, under which a line is counted."""
    if line.get("is_alias"):
        return "aliases"
    return str(line.get("stream", f"{line['kind']}s"))


async def _all_lines(database: Database) -> AsyncIterator[Line]:
    """Yield every line but the last.

    It reads in the direction that events move, so beside running workers it may repeat one but misses none.
    """
    yield await _header(database)
    # The tables are read first, so that no poller's cursor is ahead of the readings in the file.
    tables = [await _table(database, name) for name in TABLES]

    async for line in _waiting_events(database):
        yield line
    # Before the vehicles, so that no update in the file is newer than its vehicle's revision.
    async for line in _unread_updates(database):
        yield line
    async for line in _vehicles(database):
        yield line
    async for line in _workshops(database):
        yield line
    for line in tables:
        yield line
    async for actions in all_actions(database):
        yield {"kind": "actions", "actions": msgspec.to_builtins(actions)}
    async for line in _dead_letters(database):
        yield line


async def _header(database: Database) -> Line:
    in_force = await config_in_force(database, database.shards[0])
    config = json.loads(pack_config(in_force.config)) if in_force else None
    return {
        "kind": "pitplan-export",
        "format": FORMAT,
        "shards": database.shard_count,
        "rules": config,
        "lost_names": await stored_lost_names(database, database.shards[0]),
    }


async def _table(database: Database, name: str) -> Line:
    stored = await database.redis.hgetall(database.shards[0].key(name))
    entries = {field.decode(): value.decode() for field, value in stored.items()}
    return {"kind": "table", "name": name, "entries": entries}


async def _waiting_events(database: Database) -> AsyncIterator[Line]:
    """Yield the entries of the input streams that no worker has stored yet."""
    # A second round finds what was passed on to a shard after the first had read it.
    rounds = 1 if database.shard_count == 1 else 2
    read_to: dict[tuple[Shard, str], EntryId] = {}
    for _, shard in product(range(rounds), database.shards):
        status = await shard_status(database, shard)
        for topic, stream in status.streams.items():
            last_read = read_to.get((shard, topic), (0, 0))
            if not stream.oldest or not stream.newest or stream.newest <= last_read:
                continue
            start = b"%d-%d" % stream.oldest if stream.oldest > last_read else b"(%d-%d" % last_read
            async for line in _entries(database, shard, topic, start, end=b"%d-%d" % stream.newest):
                yield line
            read_to[shard, topic] = stream.newest


async def _unread_updates(database: Database) -> AsyncIterator[Line]:
    """Yield the updates that some consumer group has yet to acknowledge."""
    for shard, stream in product(database.shards, [*UPDATES.values(), VISIT_UPDATE]):
        first_unread = await database.run("unread", shard, stream=stream)
        if first_unread:
            async for line in _entries(database, shard, stream, first_unread):
                yield line


async def _vehicles(database: Database) -> AsyncIterator[Line]:
    aliases: set[bytes] = set()
    for shard in database.shards:
        aliases.update(await database.redis.zrange(shard.key("aliases"), 0, -1))
    async for page in all_vehicles(database, VEHICLES):
        for vehicle in page:
            line = _mailbox("vehicle", vehicle)
            if vehicle.id.encode() in aliases:
                line["is_alias"] = True
            yield line


async def _workshops(database: Database) -> AsyncIterator[Line]:
    """Yield each workshop, followed by its log of visits."""
    async for page in all_vehicles(database, WORKSHOPS):
        for workshop in page:
            yield _mailbox("workshop", workshop)
            async for updates in logged(database, workshop.id):
                visits = [update.model_dump(mode="json") for update in updates]
                yield {"kind": "log", "id": workshop.id, "visits": visits}


def _mailbox(kind: str, stored: StoredVehicle) -> Line:
    return {
        "kind": kind,
        "id": stored.id,
        "revision": stored.revision,
        "dossier": _base64(stored.state) if stored.state else None,
        "inbox": [_base64(chunk) for chunk in stored.inbox],
    }


async def _dead_letters(database: Database) -> AsyncIterator[Line]:
    for shard in database.shards:
        async for line in _entries(database, shard, DEAD_LETTER):
            yield line


async def _entries(
    database: Database, shard: Shard, stream: str, start: bytes = b"-", end: bytes = b"+"
) -> AsyncIterator[Line]:
    """Yield a line for each of a stream's entries between two ids."""
    async for page in streams.entries_of(database, shard.key(stream), start, end):
        for _, fields in page:
            pairs = [[_base64(name), _base64(value)] for name, value in fields.items()]
            yield {"kind": "entry", "stream": stream, "shard": shard.number, "fields": pairs}


def _base64(raw: bytes) -> str:
    return b64encode(raw).decode()
