"""What a change costs in one workshop, as it grows from 200 vehicles to 2,000. It needs Linux's /proc."""

import json
import re
import subprocess
from functools import partial
from pathlib import Path
from time import perf_counter, sleep

import numpy as np

from pitplan.store.status import catch_up
from tests.benchmarks import depot
from tests.benchmarks.rig import bench_site
from tests.support.events import day_of, done, event, reading, setting, when
from tests.support.garage import change
from tests.support.releases import release
from tests.support.servers import eventually
from tests.support.site import PITPLAN, clean_environment
from tests.workshop.depot import breakdown, out

NOW = 1 + 6 / 24


def bus(number, now, rng):
    name, rate = f"bus-{number}", rng.uniform(110, 250)
    yield setting(now - 999, vehicle_id=name, profile="bus", workshop="depot")
    yield from (reading(now - day, 400_000 - rate * day, vehicle_id=name) for day in (20, 10, 0))
    for component, (_, _, limits, _) in depot.COMPONENTS.items():
        meter, interval = depot.life(component)
        days = rng.uniform(0, 0.9) * min(interval / (rate if meter != "days" else 1), limits.get("days", 1e9))
        yield done(now - days, component, km=400_000 - rate * days, vehicle_id=name)


def crew(count):
    skills = ('["inspector"]', "[]")
    return "".join(
        f'[workshops.depot.mechanics.m{n}]\nhours = "Mo-Fr {7 + n % 3:02}:00-{15 + n % 3}:00"\n'
        f"skills = {skills[n % 2]}\n"
        for n in range(count)
    )


class Bench:
    """One workshop that has settled, on a Tuesday morning."""

    def __init__(self, site, vehicles, bays, mechanics=0, env=None):
        self.site, rng = site, np.random.default_rng(0)
        text = depot.catalogue(bays).replace(
            ".inspection]\n", '.inspection]\nskill = "inspector"\n', bool(mechanics)
        )
        site.catalogue.write_text(text + crew(mechanics))
        site.send(*(each for number in range(vehicles) for each in bus(number, NOW, rng)))
        self.worker, self.env = site.start(env=env), env
        self.settle()

    def settle(self):
        eventually(lambda: self.site.redis.exists(self.site.key("meta")))
        if self.env:  # Today's `wait` would be refused by an older format.
            subprocess.run(
                [*PITPLAN, "wait", "--timeout", "900", *self.site.target],
                env=clean_environment(**self.env),
                check=True,
            )
        else:
            self.site.run(catch_up)

    @property
    def calendar(self):
        [(_, fields)] = self.site.redis.xrevrange(self.site.key("workshop-update"), count=1)
        return json.loads(fields[b"__data__"])

    def cost(self, action):
        """The worker's processor time, and the time on the wall."""
        used, began = self.processor_time(), perf_counter()
        action()
        self.settle()
        return self.processor_time() - used, perf_counter() - began

    def processor_time(self):
        tasks = Path(f"/proc/{self.worker.process.pid}/task").iterdir()
        return sum(int((each / "schedstat").read_text().split()[0]) for each in tasks) / 1e9

    def mean_cost(self, events):
        return np.mean([self.cost(partial(self.site.send, each)) for each in events], axis=0)

    def peak_megabytes(self):
        return (
            int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.worker.process.pid}/status").read_text())[1])
            / 1024
        )

    def until_shown(self, event, is_shown):
        began, revision = perf_counter(), self.calendar["revision"]
        self.site.send(event)
        eventually(lambda: (found := self.calendar)["revision"] > revision and is_shown(found["slots"]), 120)
        seconds = perf_counter() - began
        self.settle()
        return seconds


def costs(vehicles, bays, env):
    with bench_site() as site:
        bench, day = Bench(site, vehicles, bays, env=env), int(NOW) + 8
        first = bench.calendar["slots"][:6]
        closure = {"start": when(day), "end": when(day + 1), "bays": 0}
        request = partial(event, "work-request", NOW, request_id="leak", due=when(NOW + 9), duration_hours=2)
        found = {
            "a record": bench.mean_cost(
                done(NOW, *s["components"], vehicle_id=s["vehicle_id"]) for s in first
            ),
            "a request": bench.mean_cost(request(vehicle_id=f"bus-{n}") for n in range(6)),
            "a what-if": bench.cost(
                lambda: bench.worker.post(
                    "/workshops/depot/what-if", json=closure, timeout=300
                ).raise_for_status()
            ),
            "a closure": bench.mean_cost(change(NOW, f"c{n}", day + n, day + n + 1, 0) for n in (0, 6)),
            "a closure 300 days off": bench.mean_cost([change(NOW, "far", day + 300, day + 301, 0)]),
        }
        before = bench.calendar["revision"]
        for n in range(50):
            site.send(request(vehicle_id=f"bus-{100 + n}"))
            sleep(0.02)
        bench.settle()
        burst = bench.calendar["revision"] - before
        print(
            f"  {vehicles:,} vehicles: {burst} calendars for 50 requests, "
            f"{bench.peak_megabytes():.0f} MB at the peak"
        )
        return found


def bad_morning(vehicles, bays, mechanics):
    with bench_site() as site:
        bench, today = Bench(site, vehicles, bays, mechanics), int(NOW)
        used = sum(
            site.redis.memory_usage(key, samples=0)
            for key in site.redis.scan_iter()
            if site.redis.type(key) != b"stream"
        )
        log = [site.key(f"workshops:{name}:depot") for name in ("log", "log-starts")]
        logged = sum(site.redis.memory_usage(key, samples=0) for key in log) / site.redis.hlen(log[0])
        print(
            f"Redis, streams apart: {used / vehicles / 1000:.1f} KB a vehicle; {logged / 1000:.2f} KB a "
            "visit in the log"
        )
        breakdowns = [
            bench.until_shown(
                breakdown(NOW, f"bus-{n}", 3, f"r{n}"),
                lambda slots, n=n: any(f"r{n}" in s["components"] for s in slots),
            )
            for n in range(5)
        ]
        work = (each for slot in bench.calendar["slots"] for each in slot["work"])
        busy = sorted({each["mechanic"] for each in work if day_of(each["start"]) // 1 == today})
        calls = [
            bench.until_shown(out(NOW, today, today + 1, mechanic=name), partial(is_off, name, today))
            for name in busy[:3]
        ]
        for name, times in (("a breakdown", breakdowns), ("a sick call", calls)):
            print(
                f"{vehicles:,} vehicles, {mechanics} mechanics: "
                f"{name} is in the calendar in {np.mean(times):.2f} s, at worst {max(times):.2f} s"
            )


def is_off(name, day, slots):
    return not any(w["mechanic"] == name and day_of(w["start"]) // 1 == day for s in slots for w in s["work"])


def compare(name, env):
    print(name)
    small, large = costs(200, 4, env), costs(2000, 40, env)
    for each in small:
        print(
            f"  {each}: {small[each][0]:.3f} s of the processor, then {large[each][0]:.3f} s "
            f"({large[each][0] / small[each][0]:.1f} times); "
            f"on the wall {small[each][1]:.2f} s, then {large[each][1]:.2f} s",
            flush=True,
        )


def main():
    compare("Release 2", release(2))
    compare("Now", None)
    bad_morning(2000, 60, 60)
