"""A poller's rate beside the Redis stream's, and a webhook sink's to a slow receiver. It needs Linux's /proc.

The stand-ins run in this process, and take their share of the machine.
"""

import json
import re
from pathlib import Path
from time import perf_counter

import numpy as np

from tests.benchmarks.rig import bench_site, load
from tests.support.events import reading, when
from tests.support.servers import eventually
from tests.support.standins import TOKEN, Receiver
from tests.support.vendors import Geotab

VEHICLES = 2000


def backlog(count):
    return [(f"v{n % VEHICLES}", n // VEHICLES, 400 * (1 + n // VEHICLES)) for n in range(count)]


def until_taken(site, count):
    """Events a second, from the first that is read: until the last is, and until the plans are out."""

    def taken():
        return site.redis.xinfo_groups(site.key("telemetry"))[0]["entries-read"] or 0

    first, began = eventually(taken, 120), perf_counter()
    eventually(lambda: taken() >= count, 600)
    read = perf_counter() - began
    site.cli("wait", "--timeout", 600)
    return (count - first) / np.array([read, perf_counter() - began])


def polled(count):
    vendor = Geotab()
    with bench_site() as site:
        vendor.readings = backlog(count)
        table = vendor.table().replace("${SECRET}", TOKEN).replace("seconds = 2", "seconds = 30")
        # With the usual time between polls, the backlog does not share Geotab's pace with the faults.
        worker = site.start(*site.brokers(table.replace("every_seconds = 0.2", "every_seconds = 300")))
        rate = until_taken(site, count)
        peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{worker.process.pid}/status").read_text())[1]
    vendor.kill()
    return rate, int(peak) / 1024


def streamed(count):
    with bench_site() as site:
        load(
            site,
            [reading(day, km, vehicle_id=name) for name, day, km in backlog(count)],
            site.key("telemetry"),
        )
        site.start()
        return until_taken(site, count)


def posted(count=5000):
    (receiver := Receiver()).seconds = 0.05
    with bench_site() as site:
        site.start(*site.brokers(receiver.table("out", "plan-update")))
        site.settle(reading(0, 1))
        update = site.updates()[0]
        updates = [
            update | {"vehicle_id": f"v{n % 500}", "computed_at": when(n / 1000)} for n in range(count)
        ]
        began = perf_counter()
        load(site, updates, site.key("plan-update"))
        eventually(lambda: len(receiver.taken) > count, 600)
        rate = count / (perf_counter() - began)
    receiver.kill()
    print(
        f"webhooks of {len(json.dumps(update)):,} bytes: {rate:.0f} a second, {rate * 0.05:.0f}x one at "
        "a time"
    )


def main():
    plain = streamed(200_000)
    for count in (50_000, 200_000):
        rate, peak = polled(count)
        print(
            f"a backlog of {count:,}: {rate[0]:,.0f} a second, {rate[0] / plain[0]:.2f} of the stream's; "
            f"until the plans are out {rate[1]:,.0f}, {rate[1] / plain[1]:.2f}; {peak:.0f} MB",
            flush=True,
        )
    posted()
