"""How far behind the workers are, and waiting for them to catch up."""

import asyncio
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import msgpack

from pitplan.catalogue.orphans import Orphan
from pitplan.messages.topics import TOPICS, Topic
from pitplan.store.database import Database
from pitplan.store.keys import GROUP, QUEUES, Shard
from pitplan.store.orphans import orphans
from pitplan.store.replies import pairs
from pitplan.vehicle.summary import FAULT_FIGURES
from pitplan.workshop.shown.view import Figures

_FIRST_PAUSE_SECONDS = 0.02
_LONGEST_PAUSE_SECONDS = 0.1
_PAUSE_GROWTH = 1.3

EntryId = tuple[int, ...]  # the two numbers of a stream entry's id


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
    mail_count: int  # of messages that `catch_up` must see through
    brokers: dict[str, str]


class Status(NamedTuple):
    """How far behind the workers are, and the fleet's figures, over all shards."""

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
    orphans: Sequence[Orphan] = ()

    @property
    def open_faults(self) -> dict[tuple[str, bool], int]:
        """Return how many faults are open in the fleet, by their lamp and by whether they have a rule."""
        totals: Counter[str] = Counter()
        for (figure, _profile), total in self.fleet.items():
            totals[figure] += total
        return {kind: totals[figure] for kind, figure in FAULT_FIGURES.items()}


class _Reply(NamedTuple):
    """What status.lua returns. A hash comes as a list of alternating names and values."""

    now: int
    config_version: bytes | None
    streams: list[Any]  # in the order of TOPICS
    backlog: list[int]  # in the order of QUEUES
    tally: list[bytes]
    set_aside: int
    dead_letters: int
    workers: list[bytes]
    workshops: list[bytes]
    mail_count: int
    broker_reports: list[bytes]


async def shard_status(
    database: Database, shard: Shard, delay_ms: int = 0, mark_ms: int | None = None
) -> ShardStatus:
    """Return one shard's status. With `mark_ms`, what was queued after that time is not backlog."""
    fields = await database.run(
        "status", shard, topics=TOPICS, queues=QUEUES, group=GROUP, delay_ms=delay_ms, mark=mark_ms
    )
    reply = _Reply(*fields)
    streams = {
        topic: StreamStatus(waiting, _parse_id(oldest), _parse_id(newest))
        for topic, (waiting, oldest, newest) in zip(TOPICS, reply.streams, strict=True)
    }
    return ShardStatus(
        now=reply.now,
        config_version=reply.config_version.decode() if reply.config_version else None,
        streams=streams,
        backlog=dict(zip(QUEUES, reply.backlog, strict=True)),
        tally={name.decode(): int(total) for name, total in pairs(reply.tally)},
        set_aside=reply.set_aside,
        dead_letters=reply.dead_letters,
        workers=[worker.decode() for worker in reply.workers],
        workshops={
            name.decode(): Figures(*msgpack.unpackb(packed)) for name, packed in pairs(reply.workshops)
        },
        mail_count=reply.mail_count,
        brokers=_broker_problems(reply.broker_reports, reply.now),
    )


def _broker_problems(reports: list[bytes], now_ms: int) -> dict[str, str]:
    """Return, for each endpoint that has a live report, the first problem of any of its connections."""
    problems: dict[str, str] = {}
    for field, report in pairs(reports):
        endpoint, _, _holder = field.decode().partition(" ")
        expiry, _, problem = report.decode().partition(" ")
        if int(expiry) >= now_ms and not problems.get(endpoint):
            problems[endpoint] = problem
    return dict(sorted(problems.items()))


def _parse_id(entry_id: bytes | None) -> EntryId | None:
    return tuple(map(int, entry_id.split(b"-"))) if entry_id else None


async def status(database: Database, delay_ms: int = 0) -> Status:
    """Add up the status of all shards. Routine telemetry is backlog only once it has waited `delay_ms`."""
    shards = await asyncio.gather(*(shard_status(database, shard, delay_ms) for shard in database.shards))
    lag = dict.fromkeys(TOPICS, 0)
    backlog = dict.fromkeys(QUEUES, 0)
    workers: set[str] = set()
    workshops: dict[str, Figures] = {}
    for shard in shards:
        for topic in TOPICS:
            lag[topic] += shard.streams[topic].waiting
        for queue in QUEUES:
            backlog[queue] += shard.backlog[queue]
        workers.update(shard.workers)
        workshops.update(shard.workshops)

    return Status(
        config_version=shards[0].config_version,
        lag=lag,
        oldest_seconds={topic: _oldest_seconds(shards, topic) for topic in TOPICS},
        backlog=backlog,
        fleet=_fleet_totals(shards),
        set_aside=sum(shard.set_aside for shard in shards),
        dead_letters=sum(shard.dead_letters for shard in shards),
        workers=sorted(workers),
        unserved=[number for number, shard in enumerate(shards) if not shard.workers],
        workshops=workshops,
        brokers=shards[0].brokers,  # Sources and sinks report only to the first shard.
        orphans=await orphans(database),
    )


def _oldest_seconds(shards: list[ShardStatus], topic: Topic) -> float:
    """Return the age of a topic's oldest entry that is not stored yet, or 0 if there is none."""
    age_ms = 0
    for shard in shards:
        oldest = shard.streams[topic].oldest
        if oldest:
            sent_ms, _ = oldest
            age_ms = max(age_ms, shard.now - sent_ms)
    return age_ms / 1000


def _fleet_totals(shards: list[ShardStatus]) -> dict[tuple[str, str], int]:
    totals: Counter[tuple[str, str]] = Counter()
    for shard in shards:
        for name, total in shard.tally.items():
            figure, _, profile = name.partition(" ")
            totals[figure, profile] += total
    return dict(totals)


async def catch_up(database: Database) -> None:
    """Return once every event sent before the call is in state and plans. Later events do not hold it up."""
    has_several_shards = database.shard_count > 1
    await _wait_until_stored(database)
    if has_several_shards:  # The first round may have passed events on to a shard that was checked already.
        await _wait_until_stored(database)
    # Mail caused by a new catalogue is dated when the sweep reaches its sender, so the mark comes after.
    await _wait_until_swept(database)

    mark_ms = max([await database.run("flush", shard) for shard in database.shards])
    mail_counts = await _wait_until_planned(database, mark_ms)
    # Needs and grants may reach a shard that was checked already, so go round until none has.
    previous_counts = None
    while has_several_shards and mail_counts != previous_counts:
        previous_counts = mail_counts
        mail_counts = await _wait_until_planned(database, mark_ms)


async def _wait_until_stored(database: Database) -> None:
    """Wait until the workers have stored every entry that is in the input streams now."""
    at_start = {shard: await shard_status(database, shard) for shard in database.shards}
    pauses = _pauses()
    for shard in database.shards:
        while _has_unstored(await shard_status(database, shard), at_start[shard]):  # noqa: ASYNC110
            await asyncio.sleep(next(pauses))


async def _wait_until_swept(database: Database) -> None:
    """Wait until every vehicle and workshop has had its turn under the config in force."""
    pauses = _pauses()
    for shard in database.shards:
        while (await shard_status(database, shard)).backlog["stale"]:  # noqa: ASYNC110
            await asyncio.sleep(next(pauses))


def _pauses() -> Iterator[float]:
    """Yield ever longer pauses, so that a long wait does not keep Redis from the work that it waits for."""
    seconds = _FIRST_PAUSE_SECONDS
    while True:
        yield seconds
        seconds = min(_LONGEST_PAUSE_SECONDS, seconds * _PAUSE_GROWTH)


def _has_unstored(current: ShardStatus, earlier: ShardStatus) -> bool:
    """Return whether an entry that had been sent by the earlier time is still to be stored."""
    for topic in TOPICS:
        oldest_waiting = current.streams[topic].oldest
        last_sent = earlier.streams[topic].newest
        if oldest_waiting and last_sent and oldest_waiting <= last_sent:
            return True
    return False


async def _wait_until_planned(database: Database, mark_ms: int) -> list[int]:
    """Wait for each shard in turn to plan all that was queued by `mark_ms`. Return each one's mail count."""
    mail_counts = []
    pauses = _pauses()
    for shard in database.shards:
        current = await shard_status(database, shard, mark_ms=mark_ms)
        while any(current.backlog.values()):
            await database.run("flush", shard, until_ms=mark_ms)
            await asyncio.sleep(next(pauses))
            current = await shard_status(database, shard, mark_ms=mark_ms)
        mail_counts.append(current.mail_count)
    return mail_counts
