"""From Redis out to a webhook, whose receiver may take one update and refuse another.

Each key, such as a vehicle, has a lane of its own. Within a lane the updates go one at a time, in order.
So an update that is being retried holds up only those with the same key. A lane holds only ids, and the
updates stay in Redis, so that any number can wait.
"""

import asyncio
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from logging import WARNING
from time import monotonic, time
from typing import NamedTuple

from pitplan.connectors.refusals import RETRY_HOURS, RefusalClock
from pitplan.connectors.waiting import retry_until_redis_answers
from pitplan.messages.brokers import KEYED_BY, Sink
from pitplan.messages.dead_letter import DeadLetter
from pitplan.messages.wire import PAYLOAD, Refused, decoded, encode
from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.runtime.metric_list import DEAD_LETTERS, SINK_UPDATES
from pitplan.store.brokers import mark_sent, mark_sent_again, read_update, to_send_again, unsent_updates
from pitplan.store.errors import AWAY
from pitplan.store.keys import DEAD_LETTER, Shard
from pitplan.store.streams import Outgoing, send

IDLE_SECONDS = 0.1
RESEND_SECONDS = 1.0  # between looks for dead letters that are to be sent again

_GONE = "retention removed it from its stream before it was delivered, so it cannot be sent again"


class UpdateGone(Exception):
    """Raised for an update that retention has removed while it waited."""


class Delivery(NamedTuple):
    """An update that is at the head of its lane."""

    key: str
    read: Callable[[], Awaitable[bytes]]  # returns its payload, or raises UpdateGone
    note_refusal: Callable[[str], bool]  # takes the reason, and returns whether to give up


class _Pending(NamedTuple):
    """An update that has been read from Redis, and not yet marked there as sent."""

    key: str  # empty if retention had removed the entry by then
    shard: Shard | None  # None for a dead letter that is being sent again
    entry_id: bytes
    queued_at: float  # in Unix seconds


class LaneForwarder:
    """Forwards one sink's updates, in a lane for each key.

    `deliver` returns None once an update is taken, or else the reason why it has given up.
    """

    def __init__(
        self, context: Context, name: str, sink: Sink, deliver: Callable[[Delivery], Awaitable[str | None]]
    ) -> None:
        self._context = context
        self._database = context.database
        self._name = name
        self._stream = sink.stream
        self._key_field = KEYED_BY[sink.stream]
        self._deliver = deliver
        self._refusals = RefusalClock(self._database, name)

        self._lanes: dict[str, deque[_Pending]] = {}  # by key; a lane exists while a task is draining it
        self._finished: list[_Pending] = []  # taken or set aside, and still to be marked as sent
        self._last_read = dict.fromkeys(self._database.shards, b"0")  # an entry id for each shard
        self._resending: set[bytes] = set()  # the ids of the pending dead letters
        self._next_resend = 0.0  # by `monotonic`

    async def run(self) -> None:
        """Forward updates for ever."""
        await retry_until_redis_answers(self._refusals.load)
        async with asyncio.TaskGroup() as tasks:
            while True:
                await retry_until_redis_answers(self._mark_finished)
                with suppress(*AWAY):  # A full Redis refuses this, and only deliveries can make room.
                    await self._refusals.save()
                updates = await retry_until_redis_answers(self._read_resent)
                updates += await retry_until_redis_answers(self._read_new)
                for update in updates:
                    self._add_to_lane(update, tasks)
                await asyncio.sleep(0 if updates else IDLE_SECONDS)

    async def _read_resent(self) -> list[_Pending]:
        """Return the dead letters that are to be sent again, and are not pending yet."""
        if monotonic() < self._next_resend:
            return []
        to_resend = await to_send_again(self._database, self._name)
        self._next_resend = monotonic() + RESEND_SECONDS
        updates = []
        for entry_id, payload in to_resend.items():
            if entry_id not in self._resending:
                self._resending.add(entry_id)
                updates.append(_Pending(self._key_of(payload), None, entry_id, queued_at=time()))
        return updates

    async def _read_new(self) -> list[_Pending]:
        """Return each shard's next updates."""
        updates = []
        last_read = dict(self._last_read)  # a copy, so that nothing is skipped if Redis goes away midway
        for shard in self._database.shards:
            entries = await unsent_updates(
                self._database, shard, self._stream, self._name, block_ms=None, after=last_read[shard]
            )
            for entry_id, payload in entries:
                added_ms, _, _ = entry_id.partition(b"-")
                updates.append(_Pending(self._key_of(payload), shard, entry_id, int(added_ms) / 1000))
                last_read[shard] = entry_id
        self._last_read = last_read
        return updates

    def _key_of(self, payload: bytes) -> str:
        return str(decoded(payload)[self._key_field]) if payload else ""

    def _add_to_lane(self, update: _Pending, tasks: asyncio.TaskGroup) -> None:
        if update.key not in self._lanes:
            self._lanes[update.key] = deque()
            tasks.create_task(self._drain_lane(update.key))
        self._lanes[update.key].append(update)

    async def _drain_lane(self, key: str) -> None:
        """Deliver one key's updates in order, until there are none left."""
        lane = self._lanes[key]
        while lane:
            update = lane.popleft()
            try:
                await self._forward(update)
            except UpdateGone:
                if self._stream != "workshop-update":  # There, a later calendar has taken its place.
                    await self._set_aside(update, b"", _GONE)
            self._finished.append(update)
        del self._lanes[key]
        self._refusals.clear(key)

    async def _forward(self, update: _Pending) -> None:
        """Deliver an update, or set it aside once it has been refused for too long."""
        read = partial(self._payload_of, update)
        reason = await self._deliver(Delivery(update.key, read, partial(self._note_refusal, update)))
        if reason:
            await self._set_aside(update, await read(), reason)
        else:
            self._refusals.clear(update.key)
            self._context.metrics.count(SINK_UPDATES, self._name)

    async def _payload_of(self, update: _Pending) -> bytes:
        read = partial(read_update, self._database, update.shard, self._stream, update.entry_id)
        payload = await retry_until_redis_answers(read)
        if not payload:
            raise UpdateGone
        return payload

    def _note_refusal(self, update: _Pending, reason: str) -> bool:
        """Log a key's first refusal, and return whether the update has been tried for long enough."""
        is_first = self._refusals.start(update.key)
        if is_first:
            message = f"An update was refused, and will be tried for {RETRY_HOURS} hours"
            log(WARNING, message, sink=self._name, key=update.key, reason=reason)
        return self._refusals.has_run_out(update.key, update.queued_at)

    async def _set_aside(self, update: _Pending, payload: bytes, reason: str) -> None:
        """Store an update as a dead letter, whole, so that it can be sent again."""
        vehicle_id = update.key if self._key_field == "vehicle_id" else None
        letter = DeadLetter.of(
            topic=self._stream,
            entry_id=update.entry_id.decode(),
            fields={PAYLOAD: payload},
            refusal=Refused("rejected", f"sink {self._name}: {reason}", vehicle_id or None),
            now=datetime.now(UTC),
            whole=True,
        )
        letter.sink = self._name
        entry = Outgoing(DEAD_LETTER, update.key, encode(letter))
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
                self._resending.difference_update(entry_ids)
            else:
                await mark_sent(self._database, shard, self._stream, self._name, entry_ids)
        del self._finished[: len(finished)]
