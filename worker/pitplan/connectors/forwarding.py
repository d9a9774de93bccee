"""From Redis out to a broker, which either takes every update or is down.

An update waits until the one before it for the same key has been confirmed.
"""

import asyncio
from collections.abc import Iterator
from functools import partial
from logging import WARNING
from typing import NamedTuple

from pitplan.connectors.transport import SinkConnection, Update
from pitplan.connectors.waiting import retry_until_redis_answers
from pitplan.messages.brokers import KEYED_BY, Sink
from pitplan.messages.wire import decoded
from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.runtime.metric_list import SINK_UPDATES
from pitplan.runtime.trouble import Flow
from pitplan.store.brokers import mark_sent, unsent_updates

CONFIRM_SECONDS = 20
IDLE_MS = 200


class _Batch(NamedTuple):
    """Updates that may be in flight together."""

    entry_ids: list[bytes]  # also of entries that retention has removed, which have no update
    updates: dict[str, Update]  # by key


async def forward_in_batches(
    context: Context, name: str, sink: Sink, flow: Flow, connection: SinkConnection
) -> None:
    """Publish a sink's updates for ever. A batch is marked as sent only once the broker has confirmed it."""
    database = context.database
    # Blocking on one of several shards would hold up the others, so those are polled.
    block_ms = IDLE_MS if database.shard_count == 1 else None
    while True:
        has_sent = False
        for shard in database.shards:
            read = partial(unsent_updates, database, shard, sink.stream, name, block_ms)
            entries = await retry_until_redis_answers(read)
            _warn_of_removed(name, sink, entries)
            for batch in _batches(entries, KEYED_BY[sink.stream], connection.max_in_flight):
                updates = list(batch.updates.values())
                await asyncio.wait_for(connection.publish(updates), CONFIRM_SECONDS)
                mark = partial(mark_sent, database, shard, sink.stream, name, batch.entry_ids)
                await retry_until_redis_answers(mark)
                context.metrics.count(SINK_UPDATES, name, by=len(updates))
                flow.has_worked = True
                has_sent = True
        if not has_sent and block_ms is None:
            await asyncio.sleep(IDLE_MS / 1000)


def _warn_of_removed(name: str, sink: Sink, entries: list[tuple[bytes, bytes]]) -> None:
    """Log the updates that retention removed while they waited. A later calendar replaces a workshop's."""
    removed = sum(1 for _, payload in entries if not payload)
    if removed and sink.stream != "workshop-update":
        log(WARNING, "Retention removed updates before they were delivered", sink=name, count=removed)


def _batches(entries: list[tuple[bytes, bytes]], key_field: str, size: int) -> Iterator[_Batch]:
    """Cut entries, in order, into batches of at most `size` updates in which no key comes twice."""
    batch = _Batch(entry_ids=[], updates={})
    for entry_id, payload in entries:
        key = decoded(payload)[key_field] if payload else None
        if key in batch.updates or len(batch.updates) == size:
            yield batch
            batch = _Batch(entry_ids=[], updates={})
        batch.entry_ids.append(entry_id)
        if key is not None:
            batch.updates[key] = Update(key, payload)
    if batch.entry_ids:
        yield batch
