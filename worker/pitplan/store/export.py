"""A namespace as JSON Lines. The last line holds a checksum of the rest."""

import json
import zlib
from base64 import b64encode
from collections import Counter
from collections.abc import AsyncIterator, Callable
from itertools import product
from typing import Any, BinaryIO

import msgspec

from pitplan.messages.events import TOPICS
from pitplan.store import streams
from pitplan.store.actions import all_actions
from pitplan.store.codec import FORMAT
from pitplan.store.config import config_in_force, pack_config
from pitplan.store.database import Database
from pitplan.store.keys import DEAD_LETTER, UPDATES, VEHICLES, VISIT_UPDATE, WORKSHOPS, Shard
from pitplan.store.status import EntryId, shard_status
from pitplan.store.vehicles import all_vehicles
from pitplan.store.visit_log import logged

KINDS = {"vehicle": VEHICLES, "workshop": WORKSHOPS}
TABLES = ("users", "shares", "bookmarks", "again")  # hashes of text, in the first shard
Line = dict[str, Any]
Progress = Callable[[int], None]


async def is_empty(database: Database) -> bool:
    first = database.shards[0]
    return not await database.redis.exists(*(first.key(name) for name in ("meta", *TOPICS)))


async def export(database: Database, file: BinaryIO, progress: Progress) -> Counter[str]:
    """It reads in the direction that events move, so beside workers it may repeat one but misses none."""
    counts: Counter[str] = Counter()
    checksum = 0
    async for line in _lines(database):
        encoded = json.dumps(line).encode() + b"\n"
        file.write(encoded)
        checksum = zlib.crc32(encoded.strip(), checksum)
        counts[line.get("stream", f"{line['kind']}s")] += 1
        progress(line["kind"] == "vehicle")
    file.write(json.dumps({"kind": "end", "crc32": checksum}).encode() + b"\n")
    return counts


async def _lines(database: Database) -> AsyncIterator[Line]:
    in_force = await config_in_force(database, database.shards[0])
    config = in_force and json.loads(pack_config(in_force[1]))
    yield {"kind": "pitplan-export", "format": FORMAT, "shards": database.shard_count, "rules": config}
    # First, so that no poller's cursor is ahead of the readings in the file.
    tables = {name: await database.redis.hgetall(database.shards[0].key(name)) for name in TABLES}
    # A second round finds what was passed on to a shard after the first had read it.
    read_to: dict[tuple[Shard, str], EntryId] = {}
    for shard in database.shards * min(2, database.shard_count):
        for topic, (_, oldest, newest) in (await shard_status(database, shard, 0)).streams.items():
            if oldest and newest and (last := read_to.get((shard, topic), (0, 0))) < newest:
                start = b"%d-%d" % oldest if oldest > last else b"(%d-%d" % last
                async for line in _entries(database, shard, topic, start, b"%d-%d" % newest):
                    yield line
                read_to[shard, topic] = newest
    # Before the vehicles, so that no update in the file is newer than its vehicle's revision.
    for shard, stream in product(database.shards, [*UPDATES.values(), VISIT_UPDATE]):
        if unread := await database.run("unread", shard, stream=stream):
            async for line in _entries(database, shard, stream, unread):
                yield line
    for word, kind in KINDS.items():
        async for page in all_vehicles(database, kind):
            for each in page:
                state, inbox = each.state and _text(each.state), [_text(chunk) for chunk in each.inbox]
                yield {
                    "kind": word,
                    "id": each.id,
                    "revision": each.revision,
                    "dossier": state,
                    "inbox": inbox,
                }
                if kind == WORKSHOPS:
                    async for visits in logged(database, each.id):
                        yield {
                            "kind": "log",
                            "id": each.id,
                            "visits": [v.model_dump(mode="json") for v in visits],
                        }
    for name, entries in tables.items():
        yield {"kind": "table", "name": name, "entries": {k.decode(): v.decode() for k, v in entries.items()}}
    async for actions in all_actions(database):
        yield {"kind": "actions", "actions": msgspec.to_builtins(actions)}
    for shard in database.shards:
        async for line in _entries(database, shard, DEAD_LETTER):
            yield line


async def _entries(
    database: Database, shard: Shard, stream: str, start: bytes = b"-", end: bytes = b"+"
) -> AsyncIterator[Line]:
    async for page in streams.entries_of(database, shard.key(stream), start, end):
        for _, fields in page:
            pairs = [[_text(name), _text(value)] for name, value in fields.items()]
            yield {"kind": "entry", "stream": stream, "shard": shard.number, "fields": pairs}


def _text(raw: bytes) -> str:
    return b64encode(raw).decode()
