"""10,000 and then 100,000 trucks, each with a year of history: what grows, and what does not.

A year of readings for so many would take hours to send. So 200 trucks get theirs through the worker, and
the rest are restored from copies of those, as `pitplan import` would. The worker then plans every one.
"""

import os
import re
import subprocess
from pathlib import Path
from time import perf_counter, sleep

import numpy as np

from pitplan.store.upkeep import trim
from tests.benchmarks.rig import bench_site, load, truck_reading
from tests.support.events import done, opportunity, today
from tests.support.site import PITPLAN

ORIGINALS, SAMPLE = 200, 5000
SERVICES = {
    40: ["engine_oil", "fuel_filter", "inspection", "brake_pads"],
    170: ["engine_oil", "air_filter", "steer_tyres"],
    300: ["engine_oil", "fuel_filter", "drive_belt"],
}


def a_year_of(number, since, rng):
    name = f"truck-{number:06}"
    yield from (
        truck_reading(number, since + day + rng.uniform(0, 0.2), since) for day in np.arange(0, 364, 0.25)
    )
    yield from (
        done(since + day, *parts, vehicle_id=name, record_id=f"order-{number}-{day}")
        for day, parts in SERVICES.items()
    )
    yield from (
        opportunity(since + day - 14, f"depot-{day}", since + day, 10, vehicle_id=name)
        for day in range(30, 380, 45)
    )


async def copy(database, originals, numbers):
    for first in range(0, len(numbers), 500):
        batch = [
            {"id": f"truck-{n:06}", "dossier": originals[n % ORIGINALS].state, "revision": 0, "inbox": []}
            for n in numbers[first : first + 500]
        ]
        await database.run("restore", database.shards[0], vehicles=batch)


def timed(job):
    began = perf_counter()
    job()
    return perf_counter() - began


def processor_seconds(site, worker):
    """Return the processor time so far of the worker, and of Redis. It needs Linux."""
    # Asking /metrics would start the reports that some of the metrics come from.
    fields = Path(f"/proc/{worker.process.pid}/stat").read_text().rpartition(")")[2].split()
    by_worker = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    used = site.redis.info("cpu")
    return np.array([by_worker, used["used_cpu_user"] + used["used_cpu_sys"]])


def measure(site, worker, size, since):
    stream = site.key("plan-update")
    update = site.redis.memory_usage(stream, samples=0) / site.redis.xlen(stream)
    sleep(0.1)
    site.run(lambda database: trim(database, database.shards[0], "bench", 0))
    state = site.redis.info("memory")["used_memory"] / size
    print(f"{size:,} trucks")
    print(
        f"  Redis: {state / 1000:.1f} KB a truck; "
        f"{(state + update) / 1000:.1f} KB with an update ({update / 1000:.1f} KB) still in the stream"
    )

    # Ten readings each, a minute apart, for trucks spread over the fleet. Few of them need a plan.
    numbers = np.random.default_rng(size).choice(size, SAMPLE, replace=False).tolist()
    now = today()
    events = [
        truck_reading(n % ORIGINALS, now - k / 1440, since) | {"vehicle_id": f"truck-{n:06}"}
        for k in range(10)
        for n in numbers
    ]
    load(site, events, site.key("staged"))
    site.redis.xgroup_create(site.key("staged"), "pitplan", id="0")
    start = processor_seconds(site, worker)
    site.redis.rename(site.key("staged"), site.key("telemetry"))
    while site.redis.xinfo_groups(site.key("telemetry"))[0]["lag"]:
        sleep(0.05)
    by_worker, by_redis = (processor_seconds(site, worker) - start) / len(events) * 1e6
    print(f"  storing a reading: {by_worker:.0f} µs in the worker, and {by_redis:.0f} µs in Redis")
    site.settle()

    pages = {
        path: min(timed(lambda path=path: worker.get(path).raise_for_status()) for _ in range(3))
        for path in ("/", "/?q=no-such", "/metrics")
    }
    print("  " + ", ".join(f"GET {path} {1000 * seconds:.0f} ms" for path, seconds in pages.items()))
    with subprocess.Popen([*PITPLAN, "fit", *site.target], stdout=subprocess.DEVNULL) as fit:
        began, delays = perf_counter(), []
        while fit.poll() is None:
            event = opportunity(now, f"probe-{len(delays)}", now + 3, 8, vehicle_id=f"truck-{len(delays):06}")
            delays.append(timed(lambda event=event: site.settle(event)))
            sleep(0.5)
    print(
        f"  fit: {perf_counter() - began:.0f} s, exit {fit.returncode}; "
        f"meanwhile send and wait took {1000 * max(delays):.0f} ms at most"
    )
    peak = re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{worker.process.pid}/status").read_text())[1]
    print(f"  worker's peak memory: {int(peak) * 1.024 / 1000:.0f} MB", flush=True)


def main(sizes=(10_000, 100_000)):
    since, rng, held = today() - 365, np.random.default_rng(0), ORIGINALS
    with bench_site() as site:
        worker = site.start(clock="wall")
        for number in range(ORIGINALS):
            site.send(*a_year_of(number, since, rng))
        site.settle()
        originals = [vehicle for _, vehicle in sorted(site.stored().items())]
        for size in sizes:
            numbers = range(held, size)
            start = processor_seconds(site, worker)
            site.run(lambda database, numbers=numbers: copy(database, originals, numbers))
            site.cli("wait", "--timeout", 3600)
            by_worker, by_redis = (processor_seconds(site, worker) - start) / len(numbers) * 1e3
            print(f"planning a restored truck: {by_worker:.1f} ms in the worker, and {by_redis:.2f} in Redis")
            measure(site, worker, size, since)
            held = size
