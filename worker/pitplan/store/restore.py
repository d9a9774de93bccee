"""Loading an export, into any number of shards."""

import json
import zlib
from base64 import b64decode
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import islice

import msgspec

from pitplan.exchange.mail import RESYNC
from pitplan.messages.calendars import VisitUpdate
from pitplan.messages.wire import PAYLOAD, Fields, decoded
from pitplan.store import streams
from pitplan.store.actions import Action, record
from pitplan.store.codec import FORMAT, pack_chunk
from pitplan.store.config import install, unpack_config
from pitplan.store.database import Database
from pitplan.store.errors import StoreError
from pitplan.store.export import KINDS, TABLES, Line, Progress
from pitplan.store.keys import DEAD_LETTER, UPDATES, VISIT_UPDATE, WORKSHOPS, Shard
from pitplan.store.vehicles import count_vehicles
from pitplan.store.visit_log import entries_of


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
    """Load an export that has passed `check_export`."""
    await install(
        database, header["rules"] and unpack_config(json.dumps(header["rules"]).encode()), replace=False
    )
    held = {
        fields[PAYLOAD]
        for shard in database.shards
        async for page in streams.entries_of(database, shard.key(DEAD_LETTER))
        for _, fields in page
    }
    counts: Counter[str] = Counter()
    # A backup must not bring back a user who has been removed since, or a link that has been revoked.
    tables = {*TABLES} - ({"users", "shares"} if await count_vehicles(database) else set())
    resync = (
        pack_chunk([(RESYNC,)], False)
        if header["rules"] and "workshops" in header["rules"]["catalogue"]
        else None
    )
    lines = (_parse(line) for line in file if line.strip())
    while page := list(islice(lines, 200)):
        vehicles: dict[tuple[Shard, str], list[Line]] = defaultdict(list)
        for line in page:
            if line.get("kind") in KINDS:
                raw = {
                    "dossier": line["dossier"] and b64decode(line["dossier"]),
                    "inbox": [*map(b64decode, line["inbox"])],
                }
                vehicles[database.home_of(line["id"]), KINDS[line["kind"]]].append(line | raw)
                counts[f"{line['kind']}s"] += 1
            elif line.get("kind") == "log":
                visits = entries_of(map(VisitUpdate.model_validate, line["visits"]))
                await database.run("relog", database.home_of(line["id"]), workshop=line["id"], visits=visits)
            elif line.get("kind") == "table" and line["name"] in tables and line["entries"]:
                await database.redis.hset(database.shards[0].key(line["name"]), mapping=line["entries"])
            elif line.get("kind") == "actions":
                await record(database, msgspec.convert(line["actions"], list[Action]))
            elif line.get("kind") == "entry":
                fields = {b64decode(name): b64decode(value) for name, value in line["fields"]}
                if line["stream"] != DEAD_LETTER or fields[PAYLOAD] not in held:
                    await _append(database, line, fields)
                counts[line["stream"]] += 1
        for (shard, kind), batch in vehicles.items():
            await database.run("restore", shard, kind=kind, vehicles=batch, resync=resync)
        progress(len(page))
    return counts


async def _append(database: Database, line: Line, fields: Fields) -> None:
    # Workers pass on inputs that are in the wrong shard, but nothing moves an update.
    shard = Shard(database.namespace, line["shard"] % database.shard_count)
    for kind in (kind for kind, stream in UPDATES.items() if stream == line["stream"]):
        update = decoded(fields[PAYLOAD])
        shard = database.home_of(name := update["workshop" if kind else "vehicle_id"])
        if update["revision"] <= int(await database.redis.hget(shard.key(f"{kind}revisions"), name) or 0):
            return
    if line["stream"] == VISIT_UPDATE:
        update = decoded(fields[PAYLOAD])
        shard = database.home_of(name := update["workshop"])
        held = await database.redis.hget(shard.key(f"{WORKSHOPS}log:{name}"), update["visit_id"])
        if held and update["revision"] <= decoded(held)["revision"]:
            return
    await streams.send_raw(database, shard, line["stream"], fields)


def _parse(line: bytes | str) -> Line:
    try:
        parsed = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return parsed if isinstance(parsed, dict) else {}
