"""From stream entries to vehicles' inboxes. Each entry is judged alone, so none holds up its neighbours."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, tzinfo
from logging import WARNING

from pitplan.exchange.mail import change_fact
from pitplan.messages.dead_letter import DeadLetter
from pitplan.messages.events import Topic, WorkshopEvent
from pitplan.messages.wire import Refused, read_entry
from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.runtime.metric_list import DEAD_LETTERS, EVENTS, SPARED
from pitplan.store import streams
from pitplan.store.keys import VEHICLES, WORKSHOPS, Shard, shard_of
from pitplan.store.publisher import outgoing
from pitplan.store.streams import Batch, Entry
from pitplan.vehicle.history.facts import fact_of

HEAVY_BYTES = 4 * 2**20


def sort_entries(
    topic: Topic, entries: Iterable[Entry], shard: int, shards: int, now: datetime, zone: tzinfo
) -> Iterator[Batch]:
    """One batch, unless dead letters would make it too heavy for one call."""
    batch, weight = Batch(), 0
    for entry_id, fields in entries:
        try:
            event = read_entry(topic, fields, now)
            if shards > 1 and shard_of(event.addressee, shards) != shard:
                batch.misdirected[entry_id] = outgoing(event)
            else:
                batch.facts[event.addressee].append(
                    change_fact(event) if isinstance(event, WorkshopEvent) else fact_of(event, zone)
                )
                batch.accepted.append(entry_id)
        except Exception as error:
            # Even a fault of ours must not let one entry stop the stream for ever.
            refusal = error if isinstance(error, Refused) else Refused("undecodable", f"data: {error!r:.200}")
            batch.letters.append(DeadLetter.of(topic, entry_id.decode(), fields, refusal, now))
            weight += sum(map(len, fields.values()))
            if weight > HEAVY_BYTES:
                yield batch
                batch, weight = Batch(), 0
    yield batch


async def ingest(context: Context, shard: Shard, topic: Topic, entries: Iterable[Entry]) -> None:
    shards, zone = context.database.shard_count, context.config.catalogue.zone
    for batch in sort_entries(topic, entries, shard.number, shards, datetime.now(UTC), zone):
        _record(context, topic, await streams.ingest(context.database, shard, topic, batch))
    if topic != "telemetry":
        context.work_waiting[shard, WORKSHOPS if topic == "workshop" else VEHICLES].set()


def _record(context: Context, topic: Topic, stored: streams.Stored) -> None:
    context.metrics.count(EVENTS, topic, "accepted", by=stored.accepted)
    context.metrics.count(SPARED, by=stored.spared)
    if stored.forwarded:
        context.metrics.count(EVENTS, topic, "forwarded", by=stored.forwarded)
    if stored.letters:
        context.metrics.count(EVENTS, topic, "dead_letter", by=len(stored.letters))
        for letter in stored.letters:
            context.metrics.count(DEAD_LETTERS, letter.cause)
        first = stored.letters[0]
        log(
            WARNING,
            "Dead letters",
            topic=topic,
            count=len(stored.letters),
            vehicle_id=first.vehicle_id,
            reason=first.reason,
        )
