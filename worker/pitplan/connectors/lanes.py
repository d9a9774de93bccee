"""From Redis out to a webhook, whose receiver may take one update and refuse another.

Each key, such as a vehicle, has a lane of its own. Within a lane the updates go one at a time, in order.
So an update that is being retried holds up only those with the same key.
"""

import asyncio
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from functools import partial
from logging import WARNING
from typing import NamedTuple

from pitplan.connectors.waiting import retry_until_redis_answers
from pitplan.messages.brokers import KEYED_BY, Sink
from pitplan.messages.dead_letter import DeadLetter
from pitplan.messages.wire import PAYLOAD, Refused, decoded, encode
from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.runtime.metric_list import DEAD_LETTERS, SINK_UPDATES
from pitplan.store.brokers import mark_sent, mark_sent_again, to_send_again, unsent_updates
from pitplan.store.keys import DEAD_LETTER, Shard
from pitplan.store.streams import Outgoing, send

IDLE_SECONDS = 0.1
# No more updates are read while this many, or this much, are in memory.
MAX_PENDING = 5000
MAX_PENDING_BYTES = 64 * 2**20

_Origin = tuple[Shard | None, bytes]


class _Pending(NamedTuple):
    """An update that has been read from Redis, and not yet marked there as sent."""

    shard: Shard | None  # None for a dead letter that is being sent again
    entry_id: bytes
    payload: bytes  # empty if retention has removed the entry

    @property
    def origin(self) -> _Origin:
        return self.shard, self.entry_id


class LaneForwarder:
    """Forwards one sink's updates, in a lane for each key.

    `deliver` returns None once an update is taken, or else the reason why it never will be.
    """

    def __init__(
        self, context: Context, name: str, sink: Sink, deliver: Callable[[bytes], Awaitable[str | None]]
    ) -> None:
        self._context = context
        self._database = context.database
        self._name = name
        self._stream = sink.stream
        self._key_field = KEYED_BY[sink.stream]
        self._deliver = deliver

        self._lanes: dict[str, deque[_Pending]] = {}  # by key; a lane exists while a task is draining it
        self._pending_bytes: dict[_Origin, int] = {}
        self._finished: list[_Pending] = []  # taken or set aside, and still to be marked as sent
        self._last_read = dict.fromkeys(self._database.shards, b"0")  # an entry id for each shard

    async def run(self) -> None:
        """Forward updates for ever."""
        async with asyncio.TaskGroup() as tasks:
            while True:
                await retry_until_redis_answers(self._mark_finished)
                updates = []
                if self._has_room():
                    updates = await retry_until_redis_answers(self._read)
                for update in updates:
                    self._add_to_lane(update, tasks)
                await asyncio.sleep(0 if updates else IDLE_SECONDS)

    def _has_room(self) -> bool:
        sizes = self._pending_bytes.values()
        return len(sizes) < MAX_PENDING and sum(sizes) < MAX_PENDING_BYTES

    async def _read(self) -> list[_Pending]:
        """Return the updates that are not pending yet: first those to send again, and then each shard's."""
        to_resend = await to_send_again(self._database, self._name)
        updates = [_Pending(None, entry_id, payload) for entry_id, payload in to_resend.items()]

        last_read = dict(self._last_read)  # a copy, so that nothing is skipped if Redis goes away midway
        for shard in self._database.shards:
            entries = await unsent_updates(
                self._database, shard, self._stream, self._name, block_ms=None, after=last_read[shard]
            )
            for entry_id, payload in entries:
                updates.append(_Pending(shard, entry_id, payload))
                last_read[shard] = entry_id
        self._last_read = last_read
        return [update for update in updates if update.origin not in self._pending_bytes]

    def _add_to_lane(self, update: _Pending, tasks: asyncio.TaskGroup) -> None:
        self._pending_bytes[update.origin] = len(update.payload)
        key = decoded(update.payload)[self._key_field] if update.payload else ""
        if key not in self._lanes:
            self._lanes[key] = deque()
            tasks.create_task(self._drain_lane(key))
        self._lanes[key].append(update)

    async def _drain_lane(self, key: str) -> None:
        """Deliver one key's updates in order, until there are none left."""
        lane = self._lanes[key]
        while lane:
            update = lane.popleft()
            if update.payload:
                reason = await self._deliver(update.payload)
                if reason:
                    await self._set_aside(update, key, reason)
                else:
                    self._context.metrics.count(SINK_UPDATES, self._name)
            self._finished.append(update)
        del self._lanes[key]

    async def _set_aside(self, update: _Pending, key: str, reason: str) -> None:
        """Store an update as a dead letter, whole, so that it can be sent again."""
        vehicle_id = key if self._key_field == "vehicle_id" else None
        letter = DeadLetter.of(
            topic=self._stream,
            entry_id=update.entry_id.decode(),
            fields={PAYLOAD: update.payload},
            refusal=Refused("rejected", f"sink {self._name}: {reason}", vehicle_id),
            now=datetime.now(UTC),
            whole=True,
        )
        letter.sink = self._name
        entry = Outgoing(DEAD_LETTER, key, encode(letter))
        await retry_until_redis_answers(partial(send, self._database, [entry]))
        self._context.metrics.count(DEAD_LETTERS, letter.cause)
        log(WARNING, "An update is set aside as a dead letter", sink=self._name, reason=reason)

    async def _mark_finished(self) -> None:
        """Mark the finished updates as sent in Redis, and then forget them."""
        finished = list(self._finished)  # The lanes may add more meanwhile.
        entry_ids_by_shard: dict[Shard | None, list[bytes]] = defaultdict(list)
        for update in finished:
            entry_ids_by_shard[update.shard].append(update.entry_id)

        for shard, entry_ids in entry_ids_by_shard.items():
            if shard is None:
                await mark_sent_again(self._database, entry_ids)
            else:
                await mark_sent(self._database, shard, self._stream, self._name, entry_ids)

        del self._finished[: len(finished)]
        for update in finished:
            del self._pending_bytes[update.origin]
