"""200,000 readings for 2,000 trucks, timed until the last plan is published."""

import asyncio
from statistics import median
from time import perf_counter

from tests.benchmarks.baselines import bare_ingest, one_at_a_time
from tests.benchmarks.rig import bench_site, load, truck_reading
from tests.support.events import today

VEHICLES, EACH, SAMPLE = 2000, 100, 10_000


def readings():
    first = today() - EACH
    return [truck_reading(number, first + day, first) for day in range(EACH) for number in range(VEHICLES)]


def worker_rate(events):
    with bench_site() as site:
        worker = site.start(clock="wall")
        # Loaded aside and moved in at once, so that the sender's speed is not part of the figure.
        load(site, events, site.key("staged"))
        site.redis.xgroup_create(site.key("staged"), "pitplan", id="0")
        began = perf_counter()
        site.redis.rename(site.key("staged"), site.key("telemetry"))
        site.settle()
        seconds = perf_counter() - began
        assert len({update["vehicle_id"] for update in site.updates()}) == VEHICLES
        print(
            f"  {seconds:.1f} s, of which {worker.metric('pitplan_planning_seconds_sum'):.1f} s on "
            f"{worker.metric('pitplan_replans_total'):.0f} plans"
        )
        return len(events) / seconds


def one_round(events):
    with bench_site() as site:
        load(site, events[:SAMPLE], "plain:in")
        plain = asyncio.run(one_at_a_time(site.url, "plain:in", SAMPLE))
        load(site, events, site.key("telemetry"))
        ceiling = site.run(lambda database: bare_ingest(database, len(events)))
    return plain, ceiling, worker_rate(events)


def main(rounds=3):
    events = readings()
    plain, ceiling, ours = map(median, zip(*(one_round(events) for _ in range(rounds)), strict=True))
    print(f"one at a time {plain:9,.0f} events/s")
    print(f"bare ingest   {ceiling:9,.0f} events/s")
    print(
        f"worker        {ours:9,.0f} events/s: {ours / plain:.1f}x one at a time, "
        f"{ours / ceiling:.0%} of bare ingest"
    )
