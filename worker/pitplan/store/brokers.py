"""What sources and sinks keep in Redis: their messages, who serves each, and how far a sink has got."""

import json
from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from typing import Any, NamedTuple

from redis.exceptions import ResponseError

from pitplan.messages.dead_letter import DeadLetter
from pitplan.messages.events import VehicleEvent
from pitplan.messages.feeds import judged
from pitplan.messages.feeds.shape import Skipped
from pitplan.messages.feeds.sources import Received, SourceReader
from pitplan.messages.wire import PAYLOAD, Refused, encode
from pitplan.store.database import Database
from pitplan.store.keys import DEAD_LETTER, Shard
from pitplan.store.publisher import checked
from pitplan.store.streams import Outgoing, group_is_gone

TURN_MS = 4000  # for which a worker keeps a connection to itself without asking again
REPORT_MS = 10_000  # for which a report on a connection is believed
UPDATES_A_READ = 200

_Refusal = tuple[str, Refused]  # with where its item is in the message


class SortedMessages(NamedTuple):
    """What is to be stored for some of a source's messages."""

    entries: list[Outgoing]  # events and dead letters
    outcomes: Counter[str]  # how many messages had each
    letters: list[DeadLetter]


def sort_messages(reader: SourceReader, messages: Iterable[Received], now: datetime) -> SortedMessages:
    """Turn a source's messages into events and dead letters.

    A message with bad items is one dead letter, and its good items still count.
    """
    result = SortedMessages(entries=[], outcomes=Counter(), letters=[])
    for message in messages:
        events, refusals = _read_message(reader, message, now)
        result.entries.extend(events)
        if message.extra:
            result.entries.extend(_extra_events(message, now))

        if refusals:
            topic = reader.source.into or "telemetry"
            letter = DeadLetter.from_source(reader.name, topic, message, _as_one_refusal(refusals), now)
            result.letters.append(letter)
            result.entries.append(Outgoing(DEAD_LETTER, letter.vehicle_id or "", encode(letter)))
            result.outcomes["dead_letter"] += 1
        elif events:
            result.outcomes["accepted"] += 1
        else:
            result.outcomes["skipped"] += 1
    return result


def _read_message(
    reader: SourceReader, message: Received, now: datetime
) -> tuple[list[Outgoing], list[_Refusal]]:
    """Return the events of a message's good items, and the refusals of its bad ones."""
    events = []
    refusals = []
    try:
        for where, item in reader.read(message, now):
            if isinstance(item, Refused):
                refusals.append((where, item))
            elif not isinstance(item, Skipped):
                try:
                    events.append(checked(item, now))
                except Refused as refusal:
                    refusals.append((where, refusal))
    except Exception as error:  # Even a fault of ours must not let one message stop the source for ever.
        refusals.append(("", Refused("undecodable", f"data: {error!r:.200}")))
    return events, refusals


def _extra_events(message: Received, now: datetime) -> list[Outgoing]:
    """Return the valid vehicle events among the records that a poller has added to a message."""
    records = [("", record) for record in message.extra]
    return [checked(item, now) for _, item in judged(records, None, now) if isinstance(item, VehicleEvent)]


def _as_one_refusal(refusals: list[_Refusal]) -> Refused:
    """Return the first refusal, with its place in the message and the number of others."""
    where, first = refusals[0]
    reason = f"{where} {first}"
    if len(refusals) > 1:
        reason += f" (and {len(refusals) - 1} more items)"
    return Refused(first.cause, reason.lstrip(), first.vehicle_id)


async def take_turn(
    database: Database, endpoint: str, session: int, sessions: int, worker: str, keep: bool = True
) -> bool:
    """Return whether `worker` is the one to hold a connection now. Without `keep`, it gives that up."""
    may_hold = await database.run(
        "turn",
        database.shards[0],
        endpoint=endpoint,
        session=session,
        sessions=sessions,
        worker=worker,
        keep=keep,
        lasts_ms=TURN_MS,
    )
    return bool(may_hold)


class SourceActivity(NamedTuple):
    """What a source has brought since its last report."""

    has_brought: bool
    why_empty: str  # what to say if it has never brought anything
    quiet_ms: float  # how long it may bring nothing before that is a problem; 0 for ever


async def report(
    database: Database, endpoint: str, holder: str, problem: str | None, brought: SourceActivity | None = None
) -> None:
    """Record the state of a connection, for `status` and the metrics.

    An empty `problem` means that all is well, and None takes the report back.
    """
    await database.run(
        "report",
        database.shards[0],
        endpoint=endpoint,
        field=f"{endpoint} {holder}",
        problem=problem,
        lasts_ms=REPORT_MS,
        source=brought._asdict() if brought else None,
    )


class Bookmark:
    """What an endpoint must know after a restart, or at another worker."""

    def __init__(self, database: Database, name: str) -> None:
        self._redis = database.redis
        self._key = database.shards[0].key("bookmarks")
        self._name = name

    async def read(self) -> dict[str, Any]:
        stored = await self._redis.hget(self._key, self._name)
        return dict(json.loads(stored or "{}"))

    async def write(self, value: dict[str, Any]) -> None:
        await self._redis.hset(self._key, self._name, json.dumps(value))


async def send_again(database: Database, sink: str, name: str, payload: bytes) -> None:
    """Queue an update for one sink alone, as the others have had it."""
    # Latin-1 turns any bytes into text, which is all that a backup of this hash can hold.
    await database.redis.hset(_again_key(database), f"{sink} {name}", payload.decode("latin-1"))


async def to_send_again(database: Database, sink: str) -> dict[bytes, bytes]:
    """Return the updates that `send_again` has queued for a sink, by the names for `mark_sent_again`."""
    queued = await database.redis.hgetall(_again_key(database))
    names = sorted(name for name in queued if name.startswith(f"{sink} ".encode()))
    return {name: queued[name].decode().encode("latin-1") for name in names}


async def mark_sent_again(database: Database, names: list[bytes]) -> None:
    await database.redis.hdel(_again_key(database), *names)


async def unsent_updates(
    database: Database, shard: Shard, stream: str, sink: str, block_ms: int | None, after: bytes = b"0"
) -> list[tuple[bytes, bytes]]:
    """Return the ids and payloads of the next updates for a sink, oldest first.

    A sink is a consumer group of one, so whoever serves it next goes on from here. The updates up to `after`
    are on their way already.
    """
    key = shard.key(stream)
    group = _group_of(sink)
    try:
        unconfirmed = await _read_group(database, key, group, cursor=after, block_ms=None)
        return unconfirmed or await _read_group(database, key, group, cursor=b">", block_ms=block_ms)
    except ResponseError as error:
        if not group_is_gone(error):
            raise
        await database.run("create_group", shard, stream=key, group=group)
        return []


async def read_update(database: Database, shard: Shard | None, stream: str, entry_id: bytes) -> bytes:
    """Return an update's payload, or nothing if it is gone. With no shard, it is one to send again."""
    if shard is None:
        queued: bytes = await database.redis.hget(_again_key(database), entry_id) or b""
        return queued.decode().encode("latin-1")
    entries = await database.redis.xrange(shard.key(stream), entry_id, entry_id)
    if not entries:
        return b""
    [(_, fields)] = entries
    payload: bytes = fields[PAYLOAD]
    return payload


async def mark_sent(database: Database, shard: Shard, stream: str, sink: str, ids: list[bytes]) -> None:
    await database.redis.xack(shard.key(stream), _group_of(sink), *ids)


async def _read_group(
    database: Database, key: str, group: str, cursor: bytes, block_ms: int | None
) -> list[tuple[bytes, bytes]]:
    reply = await database.redis.xreadgroup(group, "sink", {key: cursor}, UPDATES_A_READ, block_ms)
    if not reply:
        return []
    [(_, entries)] = reply
    # An entry that retention has removed comes with no fields.
    return [(entry_id, (fields or {}).get(PAYLOAD, b"")) for entry_id, fields in entries]


def _group_of(sink: str) -> str:
    return f"pitplan-sink-{sink}"


def _again_key(database: Database) -> str:
    return database.shards[0].key("again")
