"""Reading the input streams, with one FastStream batch subscriber for each topic of each shard.

FastStream connects, reads and hands over each batch. `_Consumer` keeps a subscriber running: when Redis fails
it, the consumer tells `Health`, backs off, and starts a new one.

Each comment that begins "Workaround" has a test in tests/service/test_faststream_defects.py, which fails once
FastStream no longer needs it.
"""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from contextvars import ContextVar
from time import monotonic
from typing import Any

from faststream import AckPolicy, StreamMessage
from faststream.redis import RedisBroker, StreamGroupNotFoundError, StreamSub

from pitplan.messages.topics import TOPICS, Topic
from pitplan.runtime.context import Context
from pitplan.runtime.health import Health
from pitplan.service.ingest import ingest
from pitplan.service.redis_broker import new_broker
from pitplan.store.connection import follow_failover
from pitplan.store.errors import AWAY
from pitplan.store.keys import GROUP, Shard
from pitplan.store.streams import BATCH, Entry, ensure_group, group_is_gone

# Two consumers share the busy stream, so that one is validating while the other waits for Redis.
CONSUMERS_BY_TOPIC: dict[Topic, int] = {"telemetry": 2}
BLOCK_MS = 500  # well under the socket time-out, and the longest that a stop usually waits for a read
DRAIN_SECONDS = 2  # after which a stop cancels the reads that have still not returned


@asynccontextmanager
async def subscribed(context: Context, fail: Callable[[Exception], None]) -> AsyncIterator[None]:
    """Ingest the worker's streams until the block ends. Pass to `fail` any error that is not Redis's."""
    broker = new_broker(context.settings.redis_url, context.database, _faststream_logger())
    client = await broker.connect()
    _skip_start_up_commands(client)
    _observe_reads(client)
    await broker.start()

    tasks = []
    for shard in context.shards:
        for topic in TOPICS:
            for number in range(CONSUMERS_BY_TOPIC.get(topic, 1)):
                consumer = _Consumer(context, broker, shard=shard, topic=topic, number=number, fail=fail)
                tasks.append(asyncio.create_task(consumer.run()))
    try:
        yield
    finally:
        context.health.stopping.set()
        await asyncio.wait(tasks, timeout=DRAIN_SECONDS)
        await broker.stop()


class _Consumer:
    """One member of a stream's consumer group, which outlives Redis's faults."""

    def __init__(
        self,
        context: Context,
        broker: RedisBroker,
        *,
        shard: Shard,
        topic: Topic,
        number: int,
        fail: Callable[[Exception], None],
    ) -> None:
        self._context = context
        self._health = context.health
        self._broker = broker
        self._shard = shard
        self._topic = topic
        self._fail = fail
        self._stream = StreamSub(
            shard.key(topic),
            group=GROUP,
            consumer=f"{context.name}/{number}",
            batch=True,
            max_records=BATCH,
            polling_interval=BLOCK_MS,
        )
        self._loop_name = f"{shard.key(topic)}/{number}"
        self._health.watch(self._loop_name)

    async def run(self) -> None:
        """Start one subscription after another until the worker stops."""
        while not self._health.stopping.is_set():
            try:
                await ensure_group(self._context.database, self._shard, self._topic)
                subscription = _Subscription(
                    self._broker, self._stream, self._store, health=self._health, loop_name=self._loop_name
                )
                await subscription.run()
            except StreamGroupNotFoundError:
                # Workaround: a subscriber stops for good when its group is deleted.
                continue
            except AWAY as error:
                if not group_is_gone(error):
                    await follow_failover(await self._broker.connect(), error)
                    await self._health.back_off(self._loop_name, error)
            except Exception as error:
                self._fail(error)

    async def _store(self, entries: list[Entry]) -> None:
        """Ingest one batch, and keep trying while Redis is away."""
        if len(entries) == BATCH:
            self._context.last_full_batch = monotonic()
        while True:
            try:
                await ingest(self._context, self._shard, self._topic, entries)
                return
            except AWAY as error:
                if group_is_gone(error) or self._health.stopping.is_set():
                    return  # The entries are still in the stream, and will be read again.
                await self._health.back_off(self._loop_name, error)
            except Exception as error:
                self._fail(error)  # FastStream would only log it, and read on.
                return


class _Subscription:
    """One FastStream subscriber, from its start until a read fails or the worker stops."""

    def __init__(
        self,
        broker: RedisBroker,
        stream: StreamSub[Any],
        store: Callable[[list[Entry]], Awaitable[None]],
        *,
        health: Health,
        loop_name: str,
    ) -> None:
        self._store = store
        self._health = health
        self._loop_name = loop_name
        self._ended = asyncio.Event()
        self._error: BaseException | None = None
        self._subscriber = broker.subscriber(
            stream=stream,
            parser=_keep_raw,
            decoder=_entries_of,
            ack_policy=AckPolicy.MANUAL,  # The script that stores a batch also acknowledges it.
            no_reply=True,
            persistent=False,
        )
        self._subscriber(self._on_batch)

    async def run(self) -> None:
        """Read until the worker stops. Raise the error of the first read that fails."""
        _current_subscription.set(self)
        try:
            await self._subscriber.start()
            # Workaround: FastStream restarts a task that Redis answers with an error, without a pause.
            for task in self._subscriber.tasks:
                task.add_done_callback(self._on_task_done)
            await self._ended.wait()
        finally:
            await self._subscriber.stop()
        if self._error:
            raise self._error

    def end(self, error: BaseException | None = None) -> None:
        """Let the subscriber begin no further read, and make `run` finish."""
        self._subscriber.running = False
        self._error = self._error or error
        self._ended.set()

    def on_read(self, has_entries: bool) -> None:
        """Note that Redis has answered a read."""
        self._health.progressed(self._loop_name)
        if not has_entries:
            self._end_if_stopping()

    async def _on_batch(self, entries: list[Entry]) -> None:
        await self._store(entries)
        self._end_if_stopping()

    def _end_if_stopping(self) -> None:
        # Workaround: `stop` cancels a read in flight, whose entries would then wait to be taken over.
        # So a subscription ends only between two reads.
        if self._health.stopping.is_set():
            self.end()

    def _on_task_done(self, task: asyncio.Task[Any]) -> None:
        self.end(None if task.cancelled() else task.exception())


# The subscribers share one logger and one client. Each one's task inherits this, which tells them apart.
_current_subscription: ContextVar[_Subscription] = ContextVar("subscription")


async def _keep_raw(batch: Any) -> StreamMessage[Any]:
    """Wrap a batch without reading it, so that `ingest` can judge each entry alone."""
    # Workaround: FastStream's own parser lets one malformed entry fail its whole batch.
    return StreamMessage(raw_message=batch, body=b"")


async def _entries_of(message: StreamMessage[Any]) -> list[Entry]:
    batch = message.raw_message
    return list(zip(batch["message_ids"], batch["data"], strict=True))


def _faststream_logger() -> logging.Logger:
    """Return a logger for FastStream that turns each failed read into the end of its subscription."""
    logger = logging.getLogger("pitplan_faststream")  # "faststream" has a plain-text handler of its own.
    logger.setLevel(logging.WARNING)
    logger.addFilter(_divert_read_errors)
    return logger


def _divert_read_errors(record: logging.LogRecord) -> bool:
    """Hand a Redis error to its subscription. Return whether the record is still to be logged."""
    # Workaround: FastStream tells only its log that the connection is lost. No middleware sees that.
    _, error, _ = record.exc_info or (None, None, None)
    if isinstance(error, (*AWAY, StreamGroupNotFoundError)):
        _current_subscription.get().end(error)
        return False
    return True


def _observe_reads(client: Any) -> None:
    """Report each answered read to its subscription, so that an idle stream does not look stalled."""
    # Workaround: no middleware sees a read that finds nothing, but redis-py's response callbacks do.
    parse_reply = client.response_callbacks["XREADGROUP"]

    def parse_and_report(reply: Any, **options: Any) -> Any:
        _current_subscription.get().on_read(has_entries=bool(reply))
        return parse_reply(reply, **options)

    client.set_response_callback("XREADGROUP", parse_and_report)


def _skip_start_up_commands(client: Any) -> None:
    """Keep a subscriber from sending the two commands with which it starts. `ensure_group` does their job."""
    # Workaround: FastStream has no option to leave out either.
    # - PING is not among the rights that docs/operations.md asks for.
    # - Its XGROUP CREATE would skip the entries that are there already. A full Redis also refuses it, even
    #   for a group that exists, and only reading the backlog can make room.

    async def succeed(**_: Any) -> bool:
        return True

    client.ping = succeed
    client.xgroup_create = succeed
