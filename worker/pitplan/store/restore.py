"""Loading an export, into any number of shards."""

import json
import zlib
from base64 import b64decode
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice

import msgspec

from pitplan.catalogue.lost_names import LostName
from pitplan.exchange.mail import RESYNC
from pitplan.messages.calendars import VisitUpdate
from pitplan.messages.wire import PAYLOAD, Fields, decoded
from pitplan.store import streams
from pitplan.store.actions import Action, record
from pitplan.store.codec import FORMAT, pack_chunk
from pitplan.store.config import install, unpack_config
from pitplan.store.database import Database
from pitplan.store.errors import StoreError
from pitplan.store.export import KINDS, TABLES, Line, Progress, counted_as
from pitplan.store.keys import (
    DEAD_LETTER,
    PLAN_UPDATE,
    VEHICLES,
    VISIT_UPDATE,
    WORKSHOP_UPDATE,
    WORKSHOPS,
    Shard,
)
from pitplan.store.moved_updates import moved_dead_letter, moved_resends, moved_update
from pitplan.store.vehicles import count_vehicles
from pitplan.store.visit_log import log_entries, log_key

_PAGE = 200  # lines
_UPDATE_STREAMS = (PLAN_UPDATE, WORKSHOP_UPDATE, VISIT_UPDATE)


def check_export(file: Iterable[str]) -> Line:
    """Check a whole export before anything is written. Return its header, with the count of `lines`."""
    lines = (line.strip().encode(errors="replace") for line in file if line.strip())
    previous = next(lines, b"")
    header = _parse(previous)
    if header.get("kind") != "pitplan-export" or not isinstance(header.get("format"), int):
        raise StoreError("This is not a file from `pitplan export`. Nothing was changed.")
    if header["format"] > FORMAT:
        raise StoreError(
            f"The export is in format {header['format']}, and this pitplan reads up to format {FORMAT}. "
            "Nothing was changed. Upgrade pitplan."
        )

    checksum = 0
    count = 1
    for line in lines:  # The checksum stays one line behind, as it does not cover the last.
        checksum = zlib.crc32(previous, checksum)
        previous = line
        count += 1
    if _parse(previous) != {"kind": "end", "crc32": checksum}:
        raise StoreError(
            "The export is cut short or damaged: its checksum does not match. Nothing was changed."
        )
    return header | {"lines": count}


async def restore(database: Database, header: Line, file: Iterable[str], progress: Progress) -> Counter[str]:
    """Load an export that has passed `check_export`. Return how many it had of each stream or kind."""
    rules = header["rules"]
    config = unpack_config(json.dumps(rules).encode()) if rules else None
    lost = [LostName(*fields) for fields in header.get("lost_names", ())]  # Formats 1 to 3 have none.
    await install(database, config, replace=False, lost=lost)

    has_workshops = rules and "workshops" in rules["catalogue"]
    loader = _Loader(
        database,
        held_dead_letters=await _held_dead_letters(database),
        tables=await _tables_to_restore(database),
        resync=pack_chunk([(RESYNC,)], urgent=False) if has_workshops else None,
    )
    lines = (_parse(line) for line in file if line.strip())
    while page := list(islice(lines, _PAGE)):
        await loader.load(page)
        progress(len(page))
    return loader.counts


async def _held_dead_letters(database: Database) -> set[bytes]:
    payloads: set[bytes] = set()
    for shard in database.shards:
        async for page in streams.entries_of(database, shard.key(DEAD_LETTER)):
            payloads.update(fields[PAYLOAD] for _, fields in page)
    return payloads


async def _tables_to_restore(database: Database) -> set[str]:
    if await count_vehicles(database):
        # A backup must not bring back a user who has been removed since, or a link that has been revoked.
        return set(TABLES) - {"users", "shares"}
    return set(TABLES)


@dataclass
class _Loader:
    """Writes an export's lines to Redis, and leaves out those that it has already."""

    database: Database
    held_dead_letters: set[bytes]  # their payloads
    tables: set[str]
    resync: bytes | None  # a chunk for every inbox, if there are workshops
    counts: Counter[str] = field(default_factory=Counter)

    async def load(self, page: list[Line]) -> None:
        """Load some lines. Vehicles and workshops go last, with one script for each shard and kind."""
        mailboxes: dict[tuple[Shard, str], list[Line]] = defaultdict(list)
        for line in page:
            kind = line.get("kind")
            if kind in KINDS:
                mailboxes[self.database.home_of(line["id"]), KINDS[kind]].append(_decode_mailbox(line))
                self.counts[counted_as(line)] += 1
            elif kind == "log":
                await self._load_log(line)
            elif kind == "table":
                await self._load_table(line)
            elif kind == "actions":
                await record(self.database, msgspec.convert(line["actions"], list[Action]))
            elif kind == "entry":
                await self._load_entry(line)
                self.counts[line["stream"]] += 1
        for (shard, mailbox_kind), batch in mailboxes.items():
            await self.database.run("restore", shard, kind=mailbox_kind, vehicles=batch, resync=self.resync)

    async def _load_log(self, line: Line) -> None:
        workshop = line["id"]
        visits = log_entries(map(VisitUpdate.model_validate, line["visits"]), self.database.namespace)
        await self.database.run(
            "restore_log", self.database.home_of(workshop), workshop=workshop, visits=visits
        )

    async def _load_table(self, line: Line) -> None:
        entries = line["entries"]
        if line["name"] == "again":
            entries = moved_resends(entries, self.database.namespace)
        if line["name"] in self.tables and entries:
            await self.database.redis.hset(self.database.shards[0].key(line["name"]), mapping=entries)

    async def _load_entry(self, line: Line) -> None:
        stream = line["stream"]
        fields = {b64decode(name): b64decode(value) for name, value in line["fields"]}
        if stream in _UPDATE_STREAMS:
            fields[PAYLOAD] = moved_update(fields[PAYLOAD], self.database.namespace)
        elif stream == DEAD_LETTER:
            fields[PAYLOAD] = moved_dead_letter(fields[PAYLOAD], self.database.namespace)
        if not await self._is_known(stream, fields):
            await streams.send_raw(self.database, self._shard_for(line, fields), stream, fields)

    def _shard_for(self, line: Line, fields: Fields) -> Shard:
        """Choose an entry's shard. Workers pass on an input that is in the wrong one, but not an update."""
        if line["stream"] == PLAN_UPDATE:
            return self.database.home_of(decoded(fields[PAYLOAD])["vehicle_id"])
        if line["stream"] in (WORKSHOP_UPDATE, VISIT_UPDATE):
            return self.database.home_of(decoded(fields[PAYLOAD])["workshop"])
        return Shard(self.database.namespace, line["shard"] % self.database.shard_count)

    async def _is_known(self, stream: str, fields: Fields) -> bool:
        """Return whether Redis holds this dead letter, or has published this update or a later one."""
        if stream == DEAD_LETTER:
            return fields[PAYLOAD] in self.held_dead_letters
        if stream not in _UPDATE_STREAMS:
            return False

        update = decoded(fields[PAYLOAD])
        revision: int = update["revision"]
        if stream == PLAN_UPDATE:
            return revision <= await self._last_revision(VEHICLES, update["vehicle_id"])
        if stream == WORKSHOP_UPDATE:
            return revision <= await self._last_revision(WORKSHOPS, update["workshop"])
        in_log = await self.database.redis.hget(
            log_key(self.database, update["workshop"]), update["visit_id"]
        )
        return bool(in_log and revision <= decoded(in_log)["revision"])

    async def _last_revision(self, mailbox_kind: str, name: str) -> int:
        key = self.database.home_of(name).key(f"{mailbox_kind}revisions")
        return int(await self.database.redis.hget(key, name) or 0)


def _decode_mailbox(line: Line) -> Line:
    """Return a vehicle's or a workshop's line as restore.lua takes it."""
    state = b64decode(line["dossier"]) if line["dossier"] else None
    return line | {"dossier": state, "inbox": [b64decode(chunk) for chunk in line["inbox"]]}


def _parse(line: bytes | str) -> Line:
    """Parse a line. One that is not a JSON object comes out empty."""
    try:
        parsed = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return parsed if isinstance(parsed, dict) else {}
