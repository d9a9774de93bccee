"""The two yardsticks for throughput. Each reads the given stream to its end, and returns events a second."""

import asyncio
from datetime import UTC, datetime
from time import perf_counter

import msgpack
from faststream.redis import RedisBroker, StreamSub

from pitplan import Telemetry
from pitplan.service.ingest import sort_entries
from pitplan.service.subscribers import LANES
from pitplan.store import streams
from pitplan.store.keys import GROUP


async def one_at_a_time(url, stream, count):
    """The handler that anyone would write first: validate, get state, set state, publish, acknowledge.

    It fetches 100 entries at a time, which is to its advantage.
    """
    broker, finished, seen = RedisBroker(url, logger=None), asyncio.Event(), 0
    redis = await broker.connect()
    await redis.xgroup_create(stream, "plain", id="0")

    @broker.subscriber(stream=StreamSub(stream, group="plain", consumer="one", max_records=100))
    async def handle(event: Telemetry):
        nonlocal seen
        stored = await redis.get(f"plain:{event.vehicle_id}")
        state = (msgpack.unpackb(stored) if stored else {}) | {"odometer_km": event.odometer_km}
        await redis.set(f"plain:{event.vehicle_id}", msgpack.packb(state))
        await broker.publish({"vehicle_id": event.vehicle_id, **state}, stream="plain:out")
        seen += 1
        if seen == count:
            finished.set()

    began = perf_counter()
    await broker.start()
    await finished.wait()
    rate = count / (perf_counter() - began)
    await broker.stop()
    return rate


async def bare_ingest(database, count):
    """Our own read, validate, store and acknowledge, with no planning and no FastStream: the ceiling."""
    shard = database.shards[0]
    stream, began = shard.key("telemetry"), perf_counter()
    await streams.ensure_group(database, shard, "telemetry")

    async def lane():
        while read := await database.redis.xreadgroup(GROUP, "bare", {stream: ">"}, count=streams.BATCH):
            for batch in sort_entries("telemetry", read[0][1], 0, 1, datetime.now(UTC), UTC):
                await streams.ingest(database, shard, "telemetry", batch)

    await asyncio.gather(*(lane() for _ in range(LANES["telemetry"])))
    return count / (perf_counter() - began)
