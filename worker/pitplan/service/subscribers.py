"""One FastStream batch subscriber for each topic of each shard.

Left to itself, FastStream 0.7 starts a new group at the end of the stream, stops for good when the group
is deleted, spins on other Redis errors, and lets one bad entry fail its whole batch. So it reads through
`_Reader`, and its parser hands entries over untouched.
"""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from logging import getLogger
from time import monotonic
from typing import Any

from faststream import AckPolicy
from faststream.redis import RedisBroker, StreamSub
from faststream.redis.configs import ConnectionState
from faststream.redis.message import RedisBatchStreamMessage

from pitplan.messages.events import TOPICS, Topic
from pitplan.runtime.context import Context
from pitplan.service.ingest import ingest
from pitplan.store.errors import AWAY
from pitplan.store.keys import GROUP, Shard
from pitplan.store.streams import BATCH, ensure_group, group_is_gone

# Two consumers share the busy stream, so that one is validating while the other waits for Redis.
LANES: dict[Topic, int] = {"telemetry": 2}
BLOCK_MS = 500  # well under the socket time-out, and the longest that a stop waits for a read


def _loop_name(stream: str, consumer: str) -> str:
    return f"{stream}/{consumer.rpartition('/')[2]}"


class _Reader:
    """The calls that a FastStream subscriber makes, on our own connection, with every fault handled."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.busy: set[str] = set()
        self._sources = {shard.key(topic): (shard, topic) for shard in context.shards for topic in TOPICS}

    async def ping(self) -> bool:
        return True

    async def xgroup_create(self, **_: Any) -> None:
        """Left to the first read, which has to cope with a missing group anyway."""

    async def aclose(self) -> None:
        """The connection belongs to the worker."""

    async def xreadgroup(self, *, streams: dict[str, str], **options: Any) -> Any:
        [stream], health = streams, self._context.health
        loop = _loop_name(stream, options["consumername"])
        self.busy.discard(loop)
        while not health.stopping.is_set():
            self.busy.add(loop)
            try:
                try:
                    batches = await self._context.database.redis.xreadgroup(streams=streams, **options)
                except AWAY as error:
                    if not group_is_gone(error):
                        raise
                    await ensure_group(self._context.database, *self._sources[stream])
                    continue
            except AWAY as error:
                await health.back_off(loop, error)
            else:
                health.progressed(loop)
                return batches
        self.busy.discard(loop)
        await asyncio.sleep(BLOCK_MS / 1000)
        return ()


class _Lent(ConnectionState[Any]):
    """Lends FastStream our reader as its connection."""

    def __init__(self, reader: _Reader) -> None:
        super().__init__()
        self._reader = reader

    async def connect(self) -> Any:
        self._client, self._connected = self._reader, True
        return self._client


class _Broker(RedisBroker):
    """A FastStream broker that opens no connection of its own."""

    def __init__(self, reader: _Reader) -> None:
        self._reader = reader
        # Not under "faststream", whose logger has a plain-text handler of its own.
        super().__init__(logger=getLogger("pitplan_faststream"), apply_types=False)

    def _make_connection_state(
        self, connection_options: dict[str, Any], kwargs: dict[str, Any]
    ) -> ConnectionState[Any]:
        return _Lent(self._reader)


async def _unparsed(message: Any) -> RedisBatchStreamMessage:
    return RedisBatchStreamMessage(raw_message=message, body=b"", consumer=None, group=None)  # type: ignore[arg-type]


async def _undecoded(message: Any) -> Any:
    return message.raw_message


def _subscribe(
    broker: _Broker,
    context: Context,
    shard: Shard,
    topic: Topic,
    lane: int,
    fail: Callable[[Exception], None],
) -> None:
    stream, health, consumer = shard.key(topic), context.health, f"{context.name}/{lane}"
    health.watch(loop := _loop_name(stream, consumer))

    async def store(message: dict[str, Any]) -> None:
        entries = list(zip(message["message_ids"], message["data"], strict=True))
        if len(entries) == BATCH:
            context.last_full_batch = monotonic()
        while True:
            try:
                return await ingest(context, shard, topic, entries)
            except AWAY as error:
                if group_is_gone(error) or health.stopping.is_set():
                    return None  # The entries are still in the stream, and will be read again.
                await health.back_off(loop, error)
            except Exception as error:
                return fail(error)  # FastStream would swallow it.

    source = StreamSub(stream, BLOCK_MS, GROUP, consumer, batch=True, max_records=BATCH)
    broker.subscriber(
        stream=source, ack_policy=AckPolicy.MANUAL, no_reply=True, parser=_unparsed, decoder=_undecoded
    )(store)


@asynccontextmanager
async def subscribed(context: Context, fail: Callable[[Exception], None]) -> AsyncIterator[None]:
    reader = _Reader(context)
    broker = _Broker(reader)
    for shard in context.shards:
        for topic in TOPICS:
            for lane in range(LANES.get(topic, 1)):
                _subscribe(broker, context, shard, topic, lane, fail)
    await broker.start()
    try:
        yield
    finally:
        # Let reads in flight finish: a cancelled one would leave its entries to be reclaimed later.
        context.health.stopping.set()
        deadline = monotonic() + 4 * BLOCK_MS / 1000
        while reader.busy and monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        await broker.stop()
