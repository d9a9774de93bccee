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

TURN_MS = 4000  # for which a worker keeps a connection to itself without a word
REPORT_MS = 10_000
UPDATES_A_READ = 200


class Sorted(NamedTuple):
    """What some messages come to."""

    entries: list[Outgoing]  # events and dead letters
    outcomes: Counter[str]  # by message
    letters: list[DeadLetter]


def sort_messages(reader: SourceReader, messages: Iterable[Received], now: datetime) -> Sorted:
    """A message with bad items is one dead letter, and its good items still count."""
    found = Sorted([], Counter(), [])
    for message in messages:
        before, refusals = len(found.entries), []
        try:
            for where, item in reader.read(message, now):
                try:
                    if isinstance(item, Refused):
                        raise item
                    if not isinstance(item, Skipped):
                        found.entries.append(checked(item, now))
                except Refused as refusal:
                    refusals.append((where, refusal))
        except Exception as error:  # Even a fault of ours must not let one message stop the source for ever.
            refusals.append(("", Refused("undecodable", f"data: {error!r:.200}")))
        found.outcomes[
            "dead_letter" if refusals else "accepted" if len(found.entries) > before else "skipped"
        ] += 1
        extra = judged((("", each) for each in message.extra), None, now) if message.extra else ()
        found.entries.extend(checked(each, now) for _, each in extra if isinstance(each, VehicleEvent))
        if refusals:
            (where, first), others = (
                refusals[0],
                f" (and {len(refusals) - 1} more items)" * (len(refusals) > 1),
            )
            whole = Refused(first.cause, f"{where} {first}{others}".lstrip(), first.vehicle_id)
            letter = DeadLetter.from_source(
                reader.name, reader.source.into or "telemetry", message, whole, now
            )
            found.letters.append(letter)
            found.entries.append(Outgoing(DEAD_LETTER, letter.vehicle_id or "", encode(letter)))
    return found


async def take_turn(
    database: Database, endpoint: str, session: int, sessions: int, worker: str, keep: bool = True
) -> bool:
    """Whether `worker` is the one to hold that connection now. Without `keep`, it gives it up."""
    arguments = {
        "endpoint": endpoint,
        "session": session,
        "sessions": sessions,
        "worker": worker,
        "keep": keep,
    }
    return bool(await database.run("turn", database.shards[0], lasts=TURN_MS, **arguments))


class Yield(NamedTuple):
    """What a source has brought since its last report."""

    has_brought: bool
    in_vain: str  # what to say if it has never brought anything
    quiet_ms: float


async def report(
    database: Database, endpoint: str, holder: str, problem: str | None, brought: Yield | None = None
) -> None:
    """For `status` and the metrics. None takes the report back, and an empty `problem` is all well."""
    await database.run(
        "report",
        database.shards[0],
        endpoint=endpoint,
        field=f"{endpoint} {holder}",
        problem=problem,
        lasts=REPORT_MS,
        source=brought._asdict() if brought else None,
    )


class Bookmark:
    """What an endpoint must know after a restart, or at another worker."""

    def __init__(self, database: Database, name: str) -> None:
        self._redis, self._key, self._name = database.redis, database.shards[0].key("bookmarks"), name

    async def read(self) -> dict[str, Any]:
        return dict(json.loads(await self._redis.hget(self._key, self._name) or "{}"))

    async def write(self, value: dict[str, Any]) -> None:
        await self._redis.hset(self._key, self._name, json.dumps(value))


async def send_again(database: Database, sink: str, name: str, payload: bytes) -> None:
    """To that sink alone, as the others have had it."""
    await database.redis.hset(database.shards[0].key("again"), f"{sink} {name}", payload.decode("latin-1"))


async def to_send_again(database: Database, sink: str) -> dict[bytes, bytes]:
    found = await database.redis.hgetall(database.shards[0].key("again"))
    own = sorted(name for name in found if name.startswith(f"{sink} ".encode()))
    return {name: found[name].decode().encode("latin-1") for name in own}


async def mark_sent_again(database: Database, names: list[bytes]) -> None:
    await database.redis.hdel(database.shards[0].key("again"), *names)


async def unsent_updates(
    database: Database, shard: Shard, stream: str, sink: str, block_ms: int | None, after: bytes = b"0"
) -> list[tuple[bytes, bytes]]:
    """Ids and payloads, oldest first. A sink is a consumer group of one, so whoever serves it next goes on
    from here. Those up to `after` are on their way already."""
    key, group = shard.key(stream), f"pitplan-sink-{sink}"
    try:
        for cursor, block in ((after, None), (b">", block_ms)):
            for _, entries in (
                await database.redis.xreadgroup(group, "sink", {key: cursor}, UPDATES_A_READ, block) or ()
            ):
                if entries:  # One that retention has removed comes with no fields.
                    return [(entry_id, (fields or {}).get(PAYLOAD, b"")) for entry_id, fields in entries]
    except ResponseError as error:
        if not group_is_gone(error):
            raise
        await database.run("join", shard, stream=key, group=group)
    return []


async def mark_sent(database: Database, shard: Shard, stream: str, sink: str, ids: list[bytes]) -> None:
    await database.redis.xack(shard.key(stream), f"pitplan-sink-{sink}", *ids)
