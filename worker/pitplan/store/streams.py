"""The input streams: sending to them, and taking from them."""

from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from redis.exceptions import ResponseError

from pitplan.exchange.mail import the_time
from pitplan.messages.dead_letter import DeadLetter
from pitplan.messages.topics import Topic
from pitplan.messages.wire import Fields, encode
from pitplan.store.codec import pack_chunk, pack_message, unpack_corridor
from pitplan.store.database import Database
from pitplan.store.keys import GROUP, VEHICLES, WORKSHOPS, Shard, shard_of
from pitplan.vehicle.corridor import MOST_AT_ONCE
from pitplan.vehicle.history.facts import AT_MS, Fact

BATCH = 1000  # entries in one read or script; Lua's `unpack` fails near 8,000
FULL_INBOX = 256  # chunks; an inbox this long is planned without the usual delay
MOST_SPARED = 48  # chunks that wait inside a corridor; more is cheaper, and takes more memory
ABANDONED_MS = 5000  # after which another worker takes over entries that were read and not stored
_CURSOR_ENDS = b"0-0"  # XAUTOCLAIM's cursor at the start, and again when it has finished

Entry = tuple[bytes, Fields]  # with its id


class Outgoing(NamedTuple):
    """An encoded event on its way to a stream."""

    stream: str
    addressee: str
    payload: bytes


@dataclass
class Batch:
    """Entries of one stream, sorted by what is to become of them."""

    facts: dict[str, list[Fact]] = field(default_factory=lambda: defaultdict(list))  # by addressee
    with_faults: set[str] = field(default_factory=set)  # the addressees whose facts have fault codes
    accepted: list[bytes] = field(default_factory=list)  # the ids of the entries that gave those facts
    misdirected: dict[bytes, Outgoing] = field(default_factory=dict)  # by id; they belong in other shards
    dead_letters: list[DeadLetter] = field(default_factory=list)


class Waiting(NamedTuple):
    """Permission for a vehicle's new readings to wait in its inbox."""

    corridor: bytes  # by which that was judged
    wait_ms: int


class Stored(NamedTuple):
    """What was stored of a batch, not counting what another worker stored first."""

    accepted: int
    forwarded: int
    dead_letters: list[DeadLetter]
    spared: int  # plans, by readings that were inside their corridors


async def send(database: Database, messages: Iterable[Outgoing]) -> None:
    """Append each message to its stream in its addressee's shard."""
    by_shard: dict[int, list[Sequence[str | bytes]]] = defaultdict(list)
    for stream, addressee, payload in messages:
        by_shard[shard_of(addressee, database.shard_count)].append((stream, payload))
    for number, entries in by_shard.items():
        shard = Shard(database.namespace, number)
        for first in range(0, len(entries), BATCH):
            await database.run("send", shard, entries=entries[first : first + BATCH])


async def send_raw(database: Database, shard: Shard, stream: str, fields: Fields) -> None:
    """Append an entry just as it is. It uses no script, as it may have more fields than Lua can pass on."""
    await database.redis.xadd(shard.key(stream), fields)


async def ingest(database: Database, shard: Shard, topic: Topic, batch: Batch) -> Stored:
    """Store a batch's facts and dead letters, forward what is misdirected, and acknowledge it all."""
    # Another shard may be on another node, so these go first: a crash in between only repeats them.
    await send(database, batch.misdirected.values())
    is_urgent = topic != "telemetry"
    waiting = {} if is_urgent else await _check_corridors(database, shard, batch)
    prompt_ids = await _with_new_faults(database, shard, batch, batch.with_faults - waiting.keys())
    chunks = {
        addressee: pack_chunk(facts, is_urgent, prompt=addressee in prompt_ids)
        for addressee, facts in batch.facts.items()
    }
    accepted, forwarded, written, spared = await database.run(
        "ingest",
        shard,
        kind=mailbox_kind(topic),
        topic=topic,
        group=GROUP,
        urgent=is_urgent,
        full_inbox=FULL_INBOX,
        waiting=waiting,
        most_spared=MOST_SPARED,
        chunks=chunks,
        accepted=batch.accepted,
        forwarded=list(batch.misdirected),
        dead_letters=[(letter.entry_id, encode(letter)) for letter in batch.dead_letters],
    )
    new_letters = [letter for letter, is_new in zip(batch.dead_letters, written, strict=True) if is_new]
    return Stored(accepted=accepted, forwarded=forwarded, dead_letters=new_letters, spared=spared)


def mailbox_kind(topic: Topic) -> str:
    """Return whether a topic's events are for vehicles or for workshops."""
    return WORKSHOPS if topic == "workshop" else VEHICLES


async def _check_corridors(database: Database, shard: Shard, batch: Batch) -> dict[str, Waiting]:
    """Return the vehicles whose plans can stand.

    Under the events clock, also tell their workshops the time, as planning them would have.
    """
    candidates = [vehicle_id for vehicle_id, facts in batch.facts.items() if len(facts) <= MOST_AT_ONCE]
    if not candidates:
        return {}
    blobs = await database.redis.hmget(shard.key("corridors"), candidates)

    inside = {}
    now_ms_by_workshop: dict[str, int] = {}
    for vehicle_id, blob in zip(candidates, blobs, strict=True):
        corridor = unpack_corridor(blob) if blob else None
        if corridor is None:
            continue
        facts = batch.facts[vehicle_id]
        wait_ms = corridor.wait_ms(facts)
        if not wait_ms:
            continue
        inside[vehicle_id] = Waiting(corridor=blob, wait_ms=wait_ms)
        workshop = corridor.tells_time_to
        if workshop:
            latest_ms = max(reading[AT_MS] for reading in facts)
            now_ms_by_workshop[workshop] = max(now_ms_by_workshop.get(workshop, 0), latest_ms)

    await _tell_the_time(database, now_ms_by_workshop)
    return inside


async def _tell_the_time(database: Database, now_ms_by_workshop: dict[str, int]) -> None:
    for workshop, now_ms in now_ms_by_workshop.items():
        message = {"kind": WORKSHOPS, "id": workshop, "chunk": pack_message(the_time(workshop, now_ms))}
        await database.run("deliver", database.home_of(workshop), messages=[message])


async def _with_new_faults(database: Database, shard: Shard, batch: Batch, vehicle_ids: set[str]) -> set[str]:
    """Return those of these vehicles that have a fault which is no mere repeat."""
    if not vehicle_ids:
        return set()
    ordered_ids = list(vehicle_ids)
    blobs = await database.redis.hmget(shard.key("corridors"), ordered_ids)
    found = set()
    for vehicle_id, blob in zip(ordered_ids, blobs, strict=True):
        corridor = unpack_corridor(blob) if blob else None
        if corridor is None or any(map(corridor.is_news_of_a_fault, batch.facts[vehicle_id])):
            found.add(vehicle_id)
    return found


async def ensure_group(database: Database, shard: Shard, topic: Topic) -> None:
    """Create the workers' consumer group on a stream, unless it exists."""
    await database.run("create_group", shard, stream=shard.key(topic), group=GROUP)


def group_is_gone(error: Exception) -> bool:
    """Return whether the error says that a consumer group is missing.

    A blocked read is told UNBLOCKED when its stream is deleted.
    """
    return isinstance(error, ResponseError) and ("NOGROUP" in str(error) or "UNBLOCKED" in str(error))


async def take_over_abandoned(database: Database, stream: str, consumer: str) -> AsyncIterator[list[Entry]]:
    """Yield the entries that some worker read and never stored, having made them `consumer`'s."""
    cursor = _CURSOR_ENDS
    while True:
        cursor, entries, *_ = await database.redis.xautoclaim(
            stream, GROUP, consumer, min_idle_time=ABANDONED_MS, start_id=cursor, count=BATCH
        )
        if entries:
            yield entries
        if cursor == _CURSOR_ENDS:
            return


async def entries_of(
    database: Database, stream: str, start: bytes = b"-", end: bytes = b"+"
) -> AsyncIterator[list[Entry]]:
    """Yield a stream's entries between two ids, a page at a time."""
    while page := await database.redis.xrange(stream, start, end, count=BATCH):
        yield page
        last_id, _ = page[-1]
        start = b"(" + last_id
