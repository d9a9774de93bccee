"""A namespace as JSON Lines, and back. The last line holds a checksum of the rest."""

import json
import zlib
from base64 import b64decode, b64encode
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Callable, Iterable
from itertools import islice
from typing import Any, BinaryIO

import msgpack

from pitplan.messages.events import TOPICS
from pitplan.messages.wire import PAYLOAD, Fields
from pitplan.store import streams
from pitplan.store.codec import FORMAT
from pitplan.store.database import Database
from pitplan.store.errors import StoreError
from pitplan.store.keys import DEAD_LETTER, PLAN_UPDATE, Shard
from pitplan.store.rules import install, pack_rules, rules_in_force, unpack_rules
from pitplan.store.status import shard_status
from pitplan.store.vehicles import all_vehicles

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
    in_force = await rules_in_force(database, database.shards[0])
    rules = in_force and json.loads(pack_rules(in_force[1]))
    yield {"kind": "pitplan-export", "format": FORMAT, "shards": database.shard_count, "rules": rules}
    for shard in database.shards:
        for topic, stream in (await shard_status(database, shard, 0)).streams.items():
            if stream.oldest and stream.newest:
                async for line in _entries(
                    database, shard, topic, b"%d-%d" % stream.oldest, b"%d-%d" % stream.newest
                ):
                    yield line
    # Before the vehicles, so that no update in the file is newer than its vehicle's revision.
    for shard in database.shards:
        if unread := await _first_unread_update(database, shard):
            async for line in _entries(database, shard, PLAN_UPDATE, unread):
                yield line
    async for page in all_vehicles(database):
        for vehicle in page:
            dossier, inbox = (
                vehicle.dossier and _text(vehicle.dossier),
                [_text(chunk) for chunk in vehicle.inbox],
            )
            yield {
                "kind": "vehicle",
                "id": vehicle.id,
                "revision": vehicle.revision,
                "dossier": dossier,
                "inbox": inbox,
            }
    for shard in database.shards:
        async for line in _entries(database, shard, DEAD_LETTER):
            yield line


async def _first_unread_update(database: Database, shard: Shard) -> bytes | None:
    """The oldest update that some consumer group has yet to acknowledge."""
    stream, starts = shard.key(PLAN_UPDATE), []
    for group in await database.redis.xinfo_groups(stream) if await database.redis.exists(stream) else ():
        pending = (await database.redis.xpending(stream, group["name"]))["min"]
        ms, sequence = map(int, (pending or group["last-delivered-id"]).split(b"-"))
        starts.append((ms, sequence + (pending is None)))
    return b"%d-%d" % min(starts) if starts else None


async def _entries(
    database: Database, shard: Shard, stream: str, start: bytes = b"-", end: bytes = b"+"
) -> AsyncIterator[Line]:
    async for page in streams.entries_of(database, shard.key(stream), start, end):
        for _, fields in page:
            pairs = [[_text(name), _text(value)] for name, value in fields.items()]
            yield {"kind": "entry", "stream": stream, "shard": shard.number, "fields": pairs}


def check_export(file: Iterable[str]) -> Line:
    """Read a whole export before anything is written. Return its header, with the count of `lines`."""
    lines = (line.strip().encode(errors="replace") for line in file if line.strip())
    last = next(lines, b"")
    header = _parse(last)
    if header.get("kind") != "pitplan-export" or not isinstance(header.get("format"), int):
        raise StoreError("This is not a file from `pitplan export`. Nothing was changed.")
    if header["format"] > FORMAT:
        raise StoreError(
            f"The export is in format {header['format']}, and this pitplan reads up to format {FORMAT}. "
            "Nothing was changed. Upgrade pitplan."
        )
    checksum, count = 0, 1
    for line in lines:
        checksum, last, count = zlib.crc32(last, checksum), line, count + 1
    if _parse(last) != {"kind": "end", "crc32": checksum}:
        raise StoreError(
            "The export is cut short or damaged: its checksum does not match. Nothing was changed."
        )
    return header | {"lines": count}


async def restore(database: Database, header: Line, file: Iterable[str], progress: Progress) -> Counter[str]:
    """Load an export that has passed `check_export`, into any number of shards."""
    await install(
        database, header["rules"] and unpack_rules(json.dumps(header["rules"]).encode()), replace=False
    )
    held = {
        fields[PAYLOAD]
        for shard in database.shards
        async for page in streams.entries_of(database, shard.key(DEAD_LETTER))
        for _, fields in page
    }
    counts: Counter[str] = Counter()
    lines = (_parse(line) for line in file if line.strip())
    while page := list(islice(lines, 200)):
        vehicles: dict[Shard, list[Line]] = defaultdict(list)
        entries: dict[tuple[Shard, str], list[Fields]] = defaultdict(list)
        for line in page:
            if line.get("kind") == "vehicle":
                decoded = {
                    "dossier": line["dossier"] and b64decode(line["dossier"]),
                    "inbox": [*map(b64decode, line["inbox"])],
                }
                vehicles[database.home_of(line["id"])].append(line | decoded)
                counts["vehicles"] += 1
            elif line.get("kind") == "entry":
                fields = {b64decode(name): b64decode(value) for name, value in line["fields"]}
                if line["stream"] != DEAD_LETTER or fields[PAYLOAD] not in held:
                    entries[_shard_for(database, line, fields), line["stream"]].append(fields)
                counts[line["stream"]] += 1
        for shard, batch in vehicles.items():
            await database.run("restore", shard, vehicles=batch)
        for (shard, stream), raw in entries.items():
            await streams.send_raw(database, shard, stream, raw)
        progress(len(page))
    return counts


def _shard_for(database: Database, line: Line, fields: Fields) -> Shard:
    """Workers pass on inputs that are in the wrong shard, but nothing moves an update."""
    if line["stream"] in (*TOPICS, DEAD_LETTER):
        return Shard(database.namespace, line["shard"] % database.shard_count)
    payload = fields[PAYLOAD]
    return database.home_of(
        (json.loads if payload.startswith(b"{") else msgpack.unpackb)(payload)["vehicle_id"]
    )


def _text(raw: bytes) -> str:
    return b64encode(raw).decode()


def _parse(line: bytes | str) -> Line:
    try:
        parsed = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return parsed if isinstance(parsed, dict) else {}
