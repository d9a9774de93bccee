"""From stream entries to vehicles' inboxes. Each entry is judged alone, so none holds up its neighbours."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, tzinfo
from logging import WARNING

from pitplan.exchange.mail import change_fact
from pitplan.messages.changes import WorkshopEvent
from pitplan.messages.dead_letter import DeadLetter
from pitplan.messages.events import Telemetry
from pitplan.messages.topics import Topic
from pitplan.messages.wire import Fields, Refused, read_entry
from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.runtime.metric_list import DEAD_LETTERS, EVENTS, SPARED
from pitplan.store import streams
from pitplan.store.keys import Shard, shard_of
from pitplan.store.publisher import outgoing
from pitplan.store.streams import Batch, Entry
from pitplan.vehicle.history.facts import fact_of

HEAVY_BYTES = 4 * 2**20  # of refused entries, which is as much as one call to Redis should carry


async def ingest(context: Context, shard: Shard, topic: Topic, entries: Iterable[Entry]) -> None:
    """Validate and store some entries of one stream, and wake the planner if they are urgent."""
    batches = sort_entries(
        topic,
        entries,
        shard=shard.number,
        shards=context.database.shard_count,
        now=datetime.now(UTC),
        zone=context.config.catalogue.zone,
    )
    for batch in batches:
        stored = await streams.ingest(context.database, shard, topic, batch)
        _record(context, topic, stored)
    if topic != "telemetry":
        context.work_waiting[shard, streams.mailbox_kind(topic)].set()


def sort_entries(
    topic: Topic, entries: Iterable[Entry], shard: int, shards: int, now: datetime, zone: tzinfo
) -> Iterator[Batch]:
    """Sort entries into facts, events for other shards, and dead letters.

    Yield one batch, unless dead letters would make it too heavy for one call.
    """
    batch = Batch()
    refused_bytes = 0
    for entry_id, fields in entries:
        try:
            event = read_entry(topic, fields, now)
            if shards > 1 and shard_of(event.addressee, shards) != shard:
                batch.misdirected[entry_id] = outgoing(event)
            else:
                facts = batch.facts[event.addressee]
                facts.append(change_fact(event) if isinstance(event, WorkshopEvent) else fact_of(event, zone))
                batch.accepted.append(entry_id)
                if isinstance(event, Telemetry) and event.faults:
                    batch.with_faults.add(event.vehicle_id)
        except Exception as error:  # Even a fault of ours must not let one entry stop the stream for ever.
            batch.dead_letters.append(_dead_letter(topic, entry_id, fields, error, now))
            refused_bytes += sum(map(len, fields.values()))
            if refused_bytes > HEAVY_BYTES:
                yield batch
                batch = Batch()
                refused_bytes = 0
    yield batch


def _dead_letter(
    topic: Topic, entry_id: bytes, fields: Fields, error: Exception, now: datetime
) -> DeadLetter:
    refusal = error if isinstance(error, Refused) else Refused("undecodable", f"data: {error!r:.200}")
    return DeadLetter.of(topic, entry_id.decode(), fields, refusal, now)


def _record(context: Context, topic: Topic, stored: streams.Stored) -> None:
    """Count what was stored, and log one line for all of its dead letters."""
    metrics = context.metrics
    metrics.count(EVENTS, topic, "accepted", by=stored.accepted)
    metrics.count(SPARED, by=stored.spared)
    if stored.forwarded:
        metrics.count(EVENTS, topic, "forwarded", by=stored.forwarded)

    letters = stored.dead_letters
    if not letters:
        return
    metrics.count(EVENTS, topic, "dead_letter", by=len(letters))
    for letter in letters:
        metrics.count(DEAD_LETTERS, letter.cause)
    first = letters[0]
    log(
        WARNING,
        "Dead letters",
        topic=topic,
        count=len(letters),
        vehicle_id=first.vehicle_id,
        reason=first.reason,
    )
