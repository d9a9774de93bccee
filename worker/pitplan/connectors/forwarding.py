"""From Redis out to a sink. An update waits until the one before it for the same key has been taken."""

import asyncio
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable, Iterator
from datetime import UTC, datetime
from functools import partial
from logging import WARNING
from typing import NamedTuple, TypeVar

from pitplan.connectors.transport import Outlet, Update
from pitplan.messages.brokers import KEYED_BY, Sink
from pitplan.messages.dead_letter import DeadLetter
from pitplan.messages.wire import PAYLOAD, Refused, decoded, encode
from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.runtime.metric_list import DEAD_LETTERS, SINK_UPDATES
from pitplan.runtime.trouble import Flow
from pitplan.store.brokers import mark_sent, mark_sent_again, to_send_again, unsent_updates
from pitplan.store.errors import AWAY
from pitplan.store.keys import DEAD_LETTER, Shard
from pitplan.store.streams import Outgoing, send

CONFIRM_SECONDS = 20
IDLE_MS = 200
MOST_HELD, MOST_HELD_BYTES = 5000, 64 * 2**20  # of a webhook's updates, in memory
T = TypeVar("T")


async def when_redis_is_there(call: Callable[[], Awaitable[T]]) -> T:
    """The other loops report that it is away."""
    while True:
        try:
            return await call()
        except AWAY:
            await asyncio.sleep(0.5)


async def in_waves(context: Context, name: str, sink: Sink, flow: Flow, outlet: Outlet) -> None:
    """To a broker, which takes all or is down."""
    database = context.database
    block_ms = IDLE_MS if database.shard_count == 1 else None
    while True:
        busy = False
        for shard in database.shards:
            entries = await when_redis_is_there(
                partial(unsent_updates, database, shard, sink.stream, name, block_ms)
            )
            for ids, wave in _waves(entries, KEYED_BY[sink.stream], outlet.at_once):
                await asyncio.wait_for(outlet.publish(wave), CONFIRM_SECONDS)
                await when_redis_is_there(partial(mark_sent, database, shard, sink.stream, name, ids))
                context.metrics.count(SINK_UPDATES, name, by=len(wave))
                busy = flow.has_worked = True
        if not busy and not block_ms:
            await asyncio.sleep(IDLE_MS / 1000)


def _waves(
    entries: list[tuple[bytes, bytes]], field: str, size: int
) -> Iterator[tuple[list[bytes], list[Update]]]:
    ids, wave = list[bytes](), dict[str, Update]()
    for entry_id, payload in entries:
        key = decoded(payload)[field] if payload else None
        if key in wave or len(wave) == size:
            yield ids, [*wave.values()]
            ids, wave = [], {}
        ids.append(entry_id)
        if key is not None:
            wave[key] = Update(key, payload)
    if ids:
        yield ids, [*wave.values()]


class _Held(NamedTuple):
    """An update on its way."""

    shard: Shard | None  # None for a dead letter that is being sent again
    entry_id: bytes
    payload: bytes


class InTurn:
    """To a webhook, whose receiver may take one update and not another. Each key has a lane of its own.

    `deliver` returns once an update is taken, or with the reason why it never will be.
    """

    def __init__(
        self, context: Context, name: str, sink: Sink, deliver: Callable[[bytes], Awaitable[str | None]]
    ) -> None:
        self._context, self._database, self._name, self._sink, self._deliver = (
            context,
            context.database,
            name,
            sink,
            deliver,
        )
        self._lanes: dict[str, deque[_Held]] = {}
        self._sizes: dict[tuple[Shard | None, bytes], int] = {}  # of all that have been read, and not marked
        self._done, self._after = list[_Held](), dict.fromkeys(self._database.shards, b"0")

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            while True:
                await when_redis_is_there(self._mark_done)
                has_room = len(self._sizes) < MOST_HELD and sum(self._sizes.values()) < MOST_HELD_BYTES
                found = await when_redis_is_there(self._read) if has_room else []
                for held in found:
                    self._sizes[held[:2]] = len(held.payload)
                    key = decoded(held.payload)[KEYED_BY[self._sink.stream]] if held.payload else ""
                    if key not in self._lanes:
                        tasks.create_task(self._drive(key))
                    self._lanes.setdefault(key, deque()).append(held)
                await asyncio.sleep(0 if found else IDLE_MS / 2000)

    async def _read(self) -> list[_Held]:
        database, stream, after = self._database, self._sink.stream, dict(self._after)
        again = await to_send_again(database, self._name)
        found = [_Held(None, *each) for each in again.items() if (None, each[0]) not in self._sizes]
        for shard in database.shards:
            for entry_id, payload in await unsent_updates(
                database, shard, stream, self._name, None, after[shard]
            ):
                found.append(_Held(shard, entry_id, payload))
                after[shard] = entry_id
        self._after = after
        return [each for each in found if each[:2] not in self._sizes]

    async def _drive(self, key: str) -> None:
        lane = self._lanes[key]
        while lane:
            if (held := lane.popleft()).payload:  # Retention may have removed it.
                if reason := await self._deliver(held.payload):
                    await self._set_aside(held, key, reason)
                self._context.metrics.count(SINK_UPDATES, self._name, by=not reason)
            self._done.append(held)
        del self._lanes[key]

    async def _set_aside(self, held: _Held, key: str, reason: str) -> None:
        stream = self._sink.stream
        refusal = Refused(
            "rejected", f"sink {self._name}: {reason}", key if KEYED_BY[stream] == "vehicle_id" else None
        )
        letter = DeadLetter.of(
            stream, held.entry_id.decode(), {PAYLOAD: held.payload}, refusal, datetime.now(UTC), whole=True
        )
        letter.sink = self._name
        await when_redis_is_there(partial(send, self._database, [Outgoing(DEAD_LETTER, key, encode(letter))]))
        self._context.metrics.count(DEAD_LETTERS, letter.cause)
        log(WARNING, "An update is set aside as a dead letter", sink=self._name, reason=reason)

    async def _mark_done(self) -> None:
        done, by_shard = [*self._done], defaultdict[Shard | None, list[bytes]](list)
        for held in done:
            by_shard[held.shard].append(held.entry_id)
        for shard, ids in by_shard.items():
            await (
                mark_sent(self._database, shard, self._sink.stream, self._name, ids)
                if shard
                else mark_sent_again(self._database, ids)
            )
        del self._done[: len(done)]
        for held in done:
            del self._sizes[held[:2]]
