"""The input streams: sending to them, and taking from them."""

from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from redis.exceptions import ResponseError

from pitplan.exchange.mail import the_time
from pitplan.messages.dead_letter import DeadLetter
from pitplan.messages.events import Topic
from pitplan.messages.wire import Fields, encode
from pitplan.store.codec import pack_chunk, pack_message, unpack_corridor
from pitplan.store.database import Database
from pitplan.store.keys import GROUP, VEHICLES, WORKSHOPS, Shard, shard_of
from pitplan.vehicle.corridor import MOST_AT_ONCE, STALE_MS
from pitplan.vehicle.history.facts import Fact

BATCH = 1000  # Lua's `unpack` fails near 8,000
FULL_INBOX = 256  # chunks; an inbox this long is planned without the usual delay
MOST_SPARED = 48  # chunks that wait inside a corridor; more is cheaper, and takes more memory
ABANDONED_MS = 5000

Entry = tuple[bytes, Fields]


class Outgoing(NamedTuple):
    """An encoded event on its way to a stream."""

    stream: str
    addressee: str
    payload: bytes


@dataclass
class Batch:
    """Entries of one stream, sorted by what is to become of them."""

    facts: dict[str, list[Fact]] = field(default_factory=lambda: defaultdict(list))
    accepted: list[bytes] = field(default_factory=list)
    misdirected: dict[bytes, Outgoing] = field(default_factory=dict)
    letters: list[DeadLetter] = field(default_factory=list)


class Stored(NamedTuple):
    """Not counting what another worker stored first."""

    accepted: int
    forwarded: int
    letters: list[DeadLetter]
    spared: int  # plans, by readings that were inside their corridors


async def send(database: Database, messages: Iterable[Outgoing]) -> None:
    """Append each to its addressee's shard."""
    by_shard: dict[int, list[Sequence[str | bytes]]] = defaultdict(list)
    for stream, addressee, payload in messages:
        by_shard[shard_of(addressee, database.shard_count)].append((stream, payload))
    for number, entries in by_shard.items():
        for first in range(0, len(entries), BATCH):
            await database.run(
                "send", Shard(database.namespace, number), entries=entries[first : first + BATCH]
            )


async def send_raw(database: Database, shard: Shard, stream: str, fields: Fields) -> None:
    """Not by script: an entry may have more fields than Lua can pass on."""
    await database.redis.xadd(shard.key(stream), fields)


async def ingest(database: Database, shard: Shard, topic: Topic, batch: Batch) -> Stored:
    # Another shard may be on another node, so these go first: a crash in between only repeats them.
    await send(database, batch.misdirected.values())
    urgent = topic != "telemetry"
    accepted, forwarded, written, spared = await database.run(
        "ingest",
        shard,
        kind=WORKSHOPS if topic == "workshop" else VEHICLES,
        topic=topic,
        group=GROUP,
        urgent=urgent,
        full=FULL_INBOX,
        inside={} if urgent else await _inside_corridors(database, shard, batch),
        most_spared=MOST_SPARED,
        stale=STALE_MS,
        chunks={vehicle_id: pack_chunk(facts, urgent) for vehicle_id, facts in batch.facts.items()},
        accepted=batch.accepted,
        forwarded=list(batch.misdirected),
        letters=[(letter.entry_id, encode(letter)) for letter in batch.letters],
    )
    return Stored(
        accepted,
        forwarded,
        [letter for letter, new in zip(batch.letters, written, strict=True) if new],
        spared,
    )


async def _inside_corridors(database: Database, shard: Shard, batch: Batch) -> dict[str, bytes]:
    """The vehicles whose plans can stand, each with the corridor by which that was judged."""
    few = [vehicle_id for vehicle_id, facts in batch.facts.items() if len(facts) <= MOST_AT_ONCE]
    inside, times_ms = {}, dict[str, int]()
    blobs = await database.redis.hmget(shard.key("corridors"), few) if few else []
    for vehicle_id, blob in zip(few, blobs, strict=True):
        if blob and (corridor := unpack_corridor(blob)) and corridor.holds(facts := batch.facts[vehicle_id]):
            inside[vehicle_id] = blob
            if workshop := corridor.tells_time_to:
                times_ms[workshop] = max(times_ms.get(workshop, 0), *(fact[1] for fact in facts))
    for workshop, now_ms in times_ms.items():  # as their plans would have
        letter = {"kind": WORKSHOPS, "id": workshop, "chunk": pack_message(the_time(workshop, now_ms))}
        await database.run("deliver", database.home_of(workshop), letters=[letter])
    return inside


async def ensure_group(database: Database, shard: Shard, topic: Topic) -> None:
    await database.run("join", shard, stream=shard.key(topic), group=GROUP)


def group_is_gone(error: Exception) -> bool:
    """A blocked read is told UNBLOCKED when its stream is deleted."""
    return isinstance(error, ResponseError) and ("NOGROUP" in str(error) or "UNBLOCKED" in str(error))


async def abandoned(database: Database, stream: str, consumer: str) -> AsyncIterator[list[Entry]]:
    """Take over entries that a worker read and never stored."""
    cursor = b"0-0"
    while True:
        cursor, entries, *_ = await database.redis.xautoclaim(
            stream, GROUP, consumer, ABANDONED_MS, cursor, BATCH
        )
        if entries:
            yield entries
        if cursor == b"0-0":
            return


async def entries_of(
    database: Database, stream: str, start: bytes = b"-", end: bytes = b"+"
) -> AsyncIterator[list[Entry]]:
    while page := await database.redis.xrange(stream, start, end, count=BATCH):
        yield page
        start = b"(" + page[-1][0]
