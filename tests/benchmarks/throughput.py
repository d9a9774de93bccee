"""200,000 readings for 2,000 trucks, timed until the last plan is published. The baseline is release 3."""

from statistics import median
from time import perf_counter, time

from tests.benchmarks.rig import bench_site, load, truck_reading
from tests.support.events import today
from tests.support.releases import release
from tests.support.servers import eventually

VEHICLES, EACH = 2000, 100


def readings():
    first = today() - EACH
    return [truck_reading(number, first + day, first) for day in range(EACH) for number in range(VEHICLES)]


def worker_rate(events, env=None):
    with bench_site() as site:
        worker = site.start(clock="wall", env=env)
        # Loaded aside and moved in at once, so that the sender's speed is not part of the figure.
        load(site, events, site.key("staged"))
        site.redis.xgroup_create(site.key("staged"), "pitplan", id="0")
        began = perf_counter()
        site.redis.rename(site.key("staged"), site.key("telemetry"))
        see_through(site)
        seconds = perf_counter() - began
        assert len({update["vehicle_id"] for update in site.updates()}) == VEHICLES
        print(
            f"  {seconds:.1f} s, of which {worker.metric('pitplan_planning_seconds_sum'):.1f} s on "
            f"{worker.metric('pitplan_replans_total'):.0f} plans"
        )
        return len(events) / seconds


def see_through(site):
    """Wait until all telemetry is planned, as `pitplan wait` does. That itself differs between releases."""
    eventually(lambda: is_read(site), 300)
    site.redis.hset(site.key("meta"), "flush", round(1000 * time()))
    eventually(lambda: not site.redis.exists(*map(site.key, ("urgent", "prompt", "routine"))), 300)


def is_read(site):
    [group] = site.redis.xinfo_groups(site.key("telemetry"))
    return not (group["lag"] or group["pending"])


def main(rounds=3):
    events = readings()
    rates = [[worker_rate(events, env) for env in (release(3), None)] for _ in range(rounds)]
    old, new = map(median, zip(*rates, strict=True))
    print(f"release 3 {old:,.0f} events/s; now {new:,.0f}: {new / old:.2f}x")
