"""A year's reports as the fleet grows, planning meanwhile, and a backtest. It needs Linux."""

import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from statistics import median
from time import perf_counter

import numpy as np

from tests.benchmarks.rig import bench_site
from tests.benchmarks.scale import ORIGINALS, a_year_of, copy
from tests.support import pasts
from tests.support.events import done, event, opportunity, today
from tests.support.servers import eventually
from tests.support.site import PITPLAN


def cost(*arguments):
    began, command = (
        perf_counter(),
        subprocess.Popen([*PITPLAN, *map(str, arguments)], stdout=subprocess.DEVNULL),
    )
    _, status, used = os.wait4(command.pid, 0)
    assert status == 0
    return f"{perf_counter() - began:.1f} s and {used.ru_maxrss / 1024:.0f} MB"


def until_planned(site, n):
    began, before = perf_counter(), site.redis.hget(site.key("revisions"), "truck-000001")
    site.send(
        opportunity(
            today(), "stop", today() + 5 + n % 2, 10, vehicle_id="truck-000001", booked=["engine_oil"]
        )
    )
    eventually(lambda: site.redis.hget(site.key("revisions"), "truck-000001") != before)
    return 1000 * (perf_counter() - began)


def with_costs_and_requests(number, since, rng):
    """Yield a truck's year with a cost on each record, a recall, and a defect each month."""
    name = f"truck-{number:06}"
    for fields in a_year_of(number, since, rng):
        is_record = fields["topic"] == "maintenance-done"
        yield fields | {"cost": 199.95} if is_record else fields
    yield event("work-request", since + 300, name, request_id="recall", due_in_days=30)
    for day in range(10, 360, 30):
        yield event("work-request", since + day, name, request_id=f"defect-{number}-{day}", due_in_days=7)
        yield done(since + day + 2, f"defect-{number}-{day}", vehicle_id=name, cost=49.9)


def reports(sizes=(2500, 10_000)):
    with bench_site() as site:
        worker, rng = site.start(clock="wall"), np.random.default_rng(0)
        year = (
            each
            for number in range(ORIGINALS)
            for each in with_costs_and_requests(number, today() - 365, rng)
        )
        site.settle(*(each for n, each in enumerate(year) if each["topic"] != "telemetry" or n % 4 == 0))
        originals = [*site.stored().values()]
        worker.stop()
        for first, size in pairwise([ORIGINALS, *sizes]):
            site.run(partial(copy, originals=originals, numbers=range(first, size)))
            for kind in ("compliance", "spend", "work"):
                print(f"{kind} for {size:,}: {cost('report', kind, '--json', *site.target)}", flush=True)
        site.redis.delete(*(site.key(queue) for queue in ("timers", "stale", "prompt", "urgent")))
        worker = site.start(clock="wall")
        idle, busy = [until_planned(site, n) for n in range(20)], []
        with ThreadPoolExecutor() as pool:
            report = pool.submit(worker.get, "/reports/compliance", timeout=300)
            while not report.done():
                busy.append(until_planned(site, len(busy)))
            report.result().raise_for_status()
        print(
            f"a plan takes {median(idle):.0f} ms; during that report {median(busy):.0f} ms, at worst "
            f"{max(busy):.0f} ms"
        )


def backtest():
    with bench_site() as site:
        site.catalogue.write_text(pasts.CATALOGUE)
        events = (each for seed in range(100) for each in pasts.history(seed, 3 * 365, "reminders")[0])
        # Three years from the usual start would reach into the future.
        lines = (json.dumps(each | {"at": f"{int(each['at'][:4]) - 4}{each['at'][4:]}"}) for each in events)
        (file := site.folder / "history.jsonl").write_text("\n".join(lines))
        took = cost("backtest", file, "--catalogue", site.catalogue, "-o", site.folder / "backtest.html")
        print(f"a backtest of 100 vehicles and three years: {took}")


def main():
    reports()
    backtest()
