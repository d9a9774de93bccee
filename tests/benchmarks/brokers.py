"""Each source's rate beside a plain FastStream handler's, on a backlog in the same broker.

Both are timed from their first reading in Redis to their last. The plain handler validates one message,
adds it to a Redis stream, and acknowledges it. The worker also reads that stream and plans meanwhile.
"""

import asyncio
import json
from time import perf_counter

import redis.asyncio
from faststream import AckPolicy
from faststream.kafka import KafkaBroker
from faststream.mqtt import MQTTBroker, QoS

from pitplan import Telemetry
from tests.benchmarks.rig import bench_site, truck_reading
from tests.support.brokers import BROKERS
from tests.support.events import today
from tests.support.servers import eventually

COUNTS = {"mqtt": (20_000, 20_000), "kafka": (5000, 100_000)}  # for the plain handler, and for the worker


def readings(count):
    first = today() - 200
    return [json.dumps(truck_reading(n % 500, first + n / 500, first)).encode() for n in range(count)]


async def plain_rate(site, broker, count):
    client, times, finished = redis.asyncio.from_url(site.url), [], asyncio.Event()
    if broker.scheme == "mqtt":
        # The answer to a ping waits behind the backlog, so on a slow machine one would end the connection.
        stream = MQTTBroker(broker.url, logger=None, keepalive=3600)
        subscribe = stream.subscriber("plain", qos=QoS.AT_LEAST_ONCE, ack_policy=AckPolicy.ACK)
    else:
        stream = KafkaBroker(broker.url.partition("//")[2], logger=None)
        subscribe = stream.subscriber(
            "plain", group_id="plain", auto_offset_reset="earliest", ack_policy=AckPolicy.NACK_ON_ERROR
        )
    published = asyncio.Event()

    @subscribe
    async def handle(event: Telemetry) -> None:
        await published.wait()
        await client.xadd("plain", {"data": event.model_dump_json(exclude_defaults=True)})
        times.append(perf_counter())
        if len(times) == count:
            finished.set()

    await stream.start()
    await asyncio.to_thread(broker.publish, "plain", readings(count))
    published.set()
    await finished.wait()
    await stream.stop()
    await client.aclose()
    return count / (times[-1] - times[0])


def worker_rate(site, broker, count):
    (path := site.folder / "b.toml").write_text(f'[sources.in]\nurl = "{broker.url}"\ntopic = "in"')
    site.start("--brokers", path, clock="wall").stop()  # so that the broker keeps what comes
    broker.publish("in", readings(count))
    site.start("--brokers", path, clock="wall", wait=False)

    def added():
        return site.redis.xinfo_stream(site.key("telemetry"))["entries-added"]

    first, began = eventually(added, 120), perf_counter()
    eventually(lambda: added() >= count, 100)
    return (count - first) / (perf_counter() - began)


def main():
    for name, kind in BROKERS.items():
        with bench_site() as site:
            broker = kind(site.folder).start()
            try:
                broker.topic("plain"), broker.topic("in")
                plain, ours = (
                    asyncio.run(plain_rate(site, broker, COUNTS[name][0])),
                    worker_rate(site, broker, COUNTS[name][1]),
                )
            finally:
                broker.kill()
        print(f"{name:6} plain handler {plain:7,.0f} messages/s; worker {ours:7,.0f}: {ours / plain:.1f}x")
