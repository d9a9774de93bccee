"""How far behind the workers are, and waiting for them to catch up."""

import asyncio
from collections import Counter
from typing import NamedTuple

import msgpack

from pitplan.messages.events import TOPICS, Topic
from pitplan.store.database import Database
from pitplan.store.keys import GROUP, QUEUES, Shard
from pitplan.workshop.shown.view import Figures

EntryId = tuple[int, ...]


class StreamStatus(NamedTuple):
    """How much of one input stream is still to be stored."""

    waiting: int  # not read yet, or read and not stored
    oldest: EntryId | None  # of those
    newest: EntryId | None  # of all


class ShardStatus(NamedTuple):
    """How far behind one shard is."""

    now: int
    config_version: str | None
    streams: dict[Topic, StreamStatus]
    backlog: dict[str, int]
    tally: dict[str, int]
    set_aside: int
    dead_letters: int
    workers: list[str]
    workshops: dict[str, Figures]
    mail_count: int  # of letters that `catch_up` must see through
    brokers: dict[str, str]


class Status(NamedTuple):
    """Over all shards."""

    config_version: str | None
    lag: dict[Topic, int]
    oldest_seconds: dict[Topic, float]
    backlog: dict[str, int]
    fleet: dict[tuple[str, str], int]  # by figure and profile
    set_aside: int
    dead_letters: int
    workers: list[str]
    unserved: list[int]  # shards that no live worker has
    workshops: dict[str, Figures]
    brokers: dict[str, str]  # what is wrong with each of "sources.NAME" and "sinks.NAME"; empty if nothing


async def shard_status(
    database: Database, shard: Shard, delay_ms: int, mark: int | None = None
) -> ShardStatus:
    (
        now,
        version,
        streams,
        queued,
        tally,
        aside,
        letters,
        workers,
        workshops,
        mail_count,
        reports,
    ) = await database.run(
        "status", shard, topics=TOPICS, queues=QUEUES, group=GROUP, delay=delay_ms, mark=mark
    )
    brokers: dict[str, str] = {}
    for field, text in zip(reports[::2], reports[1::2], strict=True):
        endpoint, (expiry, _, problem) = field.decode().partition(" ")[0], text.decode().partition(" ")
        if int(expiry) >= now:
            brokers[endpoint] = brokers.get(endpoint) or problem
    return ShardStatus(
        now,
        version and version.decode(),
        {
            topic: StreamStatus(n, _id(old), _id(new))
            for topic, (n, old, new) in zip(TOPICS, streams, strict=True)
        },
        dict(zip(QUEUES, queued, strict=True)),
        {name.decode(): int(total) for name, total in zip(tally[::2], tally[1::2], strict=True)},
        aside,
        letters,
        [worker.decode() for worker in workers],
        {
            name.decode(): Figures(*msgpack.unpackb(each))
            for name, each in zip(workshops[::2], workshops[1::2], strict=True)
        },
        mail_count,
        dict(sorted(brokers.items())),
    )


async def status(database: Database, delay_ms: int = 0) -> Status:
    """Routine telemetry is backlog only once it has waited `delay_ms`."""
    shards = await asyncio.gather(*(shard_status(database, shard, delay_ms) for shard in database.shards))
    fleet: Counter[tuple[str, str]] = Counter()
    for shard in shards:
        for name, total in shard.tally.items():
            figure, _, profile = name.partition(" ")
            fleet[figure, profile] += total

    def oldest(topic: Topic) -> float:
        return (
            max([0, *(each.now - first[0] for each in shards if (first := each.streams[topic].oldest))])
            / 1000
        )

    return Status(
        shards[0].config_version,
        {topic: sum(shard.streams[topic].waiting for shard in shards) for topic in TOPICS},
        {topic: oldest(topic) for topic in TOPICS},
        {queue: sum(shard.backlog[queue] for shard in shards) for queue in QUEUES},
        dict(fleet),
        sum(shard.set_aside for shard in shards),
        sum(shard.dead_letters for shard in shards),
        sorted({worker for shard in shards for worker in shard.workers}),
        [number for number, shard in enumerate(shards) if not shard.workers],
        {name: figures for shard in shards for name, figures in shard.workshops.items()},
        shards[0].brokers,
    )


async def catch_up(database: Database) -> None:
    """Return once every event sent before the call is in state and plans. Later events do not hold it up."""
    # With several shards, the first round may pass events on to a shard that was checked already.
    for _ in range(1 if database.shard_count == 1 else 2):
        sent = [(await shard_status(database, shard, 0)).streams for shard in database.shards]
        for shard, marks in zip(database.shards, sent, strict=True):
            while _behind((await shard_status(database, shard, 0)).streams, marks):  # noqa: ASYNC110
                await asyncio.sleep(0.02)
    flushed = [await database.run("flush", shard) for shard in database.shards]
    # Requests and grants may reach a shard that was checked already, so go round until none has.
    counts: list[int] | None = None
    while counts != (counts := [await _settled(database, shard, max(flushed)) for shard in database.shards]):
        if database.shard_count == 1:
            return


async def _settled(database: Database, shard: Shard, mark_ms: int) -> int:
    while any((found := await shard_status(database, shard, 0, mark_ms)).backlog.values()):
        await database.run("flush", shard, until=mark_ms)
        await asyncio.sleep(0.02)
    return found.mail_count


def _behind(streams: dict[Topic, StreamStatus], marks: dict[Topic, StreamStatus]) -> bool:
    return any((oldest := streams[t].oldest) and (mark := marks[t].newest) and oldest <= mark for t in TOPICS)


def _id(entry_id: bytes | None) -> EntryId | None:
    return tuple(map(int, entry_id.split(b"-"))) if entry_id else None
