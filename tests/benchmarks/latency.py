"""From sending an opportunity to reading its plan, under load. The baseline is release 3."""

import json
import multiprocessing
import time

import httpx
import numpy as np
import redis
from redis.connection import Connection

from tests.benchmarks.rig import bench_site, load, truck_reading
from tests.benchmarks.throughput import VEHICLES, readings, see_through, worker_rate
from tests.support.events import event, opportunity, today
from tests.support.releases import release
from tests.support.servers import eventually
from tests.support.vehicles import largest_vehicle

SECONDS, PROBES = 20, 300
BURST = 200
BIG_FLEET = 10_000


def flood(url, stream, rate, since, started, sent):
    """Commands are packed beforehand, so that the sender leaves the cores to the worker and Redis."""
    connection, now = redis.Redis.from_url(url, protocol=2).connection_pool.get_connection(), today()
    events = [truck_reading(n % VEHICLES, now + n / rate / 86_400, since) for n in range(int(rate * SECONDS))]
    commands = [("XADD", stream, "*", "data", json.dumps(each)) for each in events]
    bursts = [Connection().pack_commands(commands[n : n + BURST]) for n in range(0, len(commands), BURST)]
    connection.send_command("CLIENT", "REPLY", "OFF")
    started.set()
    began = time.monotonic()
    for n, burst in enumerate(bursts):
        time.sleep(max(0, began + n * BURST / rate - time.monotonic()))
        connection.send_packed_command(burst, check_health=False)
    sent.value = len(commands) / (time.monotonic() - began)


def probe(site, worker, going_on, first_vehicle=0):
    """Return the delays of plans and of health checks, in ms."""
    plans, health, stream = [], [], site.key("plan-update")
    with httpx.Client(base_url=worker.address, trust_env=False) as http:
        while going_on() and len(plans) < PROBES:
            vehicle = f"truck-{first_vehicle + len(plans):06}"
            booking = opportunity(today(), "probe", today() + 3, 8, vehicle_id=vehicle, booked=["engine_oil"])
            last, began, found = site.redis.xrevrange(stream, count=1)[0][0], time.perf_counter(), False
            site.send(booking)
            while not found:
                entries = site.redis.xread({stream: last}, block=4000)[0][1]
                last, found = (
                    entries[-1][0],
                    any(
                        vehicle.encode() in e[b"__data__"] and b'"probe"' in e[b"__data__"]
                        for _, e in entries
                    ),
                )
            plans.append(1000 * (time.perf_counter() - began))
            began = time.perf_counter()
            http.get("/healthz").raise_for_status()
            health.append(1000 * (time.perf_counter() - began))
            time.sleep(0.02)
    return plans, health


def report(label, plans, health):
    p50, p99 = np.percentile(plans, [50, 99])
    print(
        f"  {label}: p50 {p50:.0f} ms, p99 {p99:.0f} ms over {len(plans)}; "
        f"/healthz p99 {np.percentile(health, 99):.0f} ms; slowest plan {max(plans):.0f} ms"
    )


def beside_the_largest_vehicle(site, worker):
    largest, announce = largest_vehicle("largest", today())
    site.catalogue.write_text(site.catalogue.read_text() + largest)
    eventually(lambda: b"largest" in site.redis.hget(site.key("meta"), "rules"))
    site.send(*announce)
    eventually(lambda: site.redis.hexists(site.key("revisions"), "largest"), 120)

    def keep_it_busy():
        site.send(opportunity(today(), "again", today() + 2, 8, vehicle_id="largest"))
        return True

    report(
        "beside the largest vehicle, replanned without pause", *probe(site, worker, keep_it_busy, 3 * PROBES)
    )
    site.send(event("vehicle", today(), "largest", retired=True))
    see_through(site)


def under_telemetry(site, worker, rate, since):
    started = multiprocessing.Event()
    sent = multiprocessing.Value("d")
    sender = multiprocessing.Process(
        target=flood, args=(site.url, site.key("telemetry"), rate, since, started, sent)
    )
    sender.start()
    started.wait()
    figures = probe(site, worker, sender.is_alive, PROBES)
    sender.join()
    report(f"telemetry at {sent.value:,.0f}/s, half the peak", *figures)


def during_a_catalogue_change(site, worker, since):
    more_trucks = [truck_reading(n, today(), since) for n in range(VEHICLES, BIG_FLEET)]
    load(site, more_trucks, site.key("telemetry"))
    see_through(site)
    edited = site.catalogue.read_text().replace("odometer_km = 60000", "odometer_km = 55000")
    site.catalogue.write_text(edited)
    eventually(lambda: site.redis.exists(site.key("stale")))
    began = time.monotonic()
    figures = probe(site, worker, lambda: site.redis.exists(site.key("stale")), 2 * PROBES)
    eventually(lambda: not site.redis.exists(site.key("stale")), 600)
    seconds = time.monotonic() - began
    report(f"a catalogue change replanning {BIG_FLEET:,} trucks in {seconds:.0f} s", *figures)


def main():
    events = readings()
    since = today() - 100
    rate = worker_rate(events) / 2
    for name, env in {"release 3": release(3), "now": None}.items():
        print(name, flush=True)
        with bench_site() as site:
            worker = site.start(clock="wall", env=env)
            load(site, events, site.key("telemetry"))
            see_through(site)
            report("idle", *probe(site, worker, lambda: True))
            beside_the_largest_vehicle(site, worker)
            under_telemetry(site, worker, rate, since)
            during_a_catalogue_change(site, worker, since)
