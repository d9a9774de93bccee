"""The worker's processor time for mass events in a crowded workshop, beside release 3. It needs /proc.

Release 3 is timed only on the large workshop and on the imports, as it may never finish the mass events.
"""

import subprocess
import sys
from functools import partial
from random import Random

from tests.benchmarks.rig import bench_site
from tests.benchmarks.workshop import NOW, Bench
from tests.support.events import done, event, reading, setting, when
from tests.support.garage import change
from tests.support.releases import release
from tests.support.site import clean_environment
from tests.workshop import buses
from tests.workshop.depot import breakdown

SMALL_DEPOT = buses.CATALOGUE
# The same buses, in twenty plain bays.
LARGE_DEPOT = (
    buses.PROFILE.replace(', bay = "pit"', "").replace('bay = "pit"\nskill = "inspector"\n', "")
    + '[workshops.depot]\nhours = "Mo-Fr 07:00-17:00"\nbays = 20\n'
)


def bus(number, rng):
    name = f"bus-{number}"
    yield setting(NOW - 999, vehicle_id=name, profile="bus")
    yield from (reading(NOW - day, 400_000 - 200 * day, vehicle_id=name) for day in (20, 10, 0))
    for component, interval in buses.INTERVAL_DAYS.items():
        days = rng.uniform(0, 0.97) * interval
        yield done(NOW - days, component, km=400_000 - 200 * days, vehicle_id=name)


class Imported(Bench):
    """A worker that has started on an empty namespace, and then taken in a fleet."""

    def __init__(self, site, catalogue, vehicles, env):
        self.site = site
        self.env = env
        site.catalogue.write_text(catalogue)
        self.worker = site.start(env=env)
        rng = Random(0)
        # The first plan loads the planner, which is no part of an import.
        self.seconds(*bus("first", rng))
        self.import_seconds = self.seconds(*(each for number in range(vehicles) for each in bus(number, rng)))

    def seconds(self, *events):
        return self.cost(partial(self.site.send, *events))[0]


def small_depot(vehicles, env, events=(), catalogue=SMALL_DEPOT):
    """Return the cost of the import, and of some events after it."""
    with bench_site() as site:
        bench = Imported(site, catalogue, vehicles, env)
        return bench.import_seconds, [bench.seconds(*batch) for batch in events]


def large_depot(env, catalogue=LARGE_DEPOT):
    with bench_site() as site:
        bench = Imported(site, catalogue, 2000, env)
        day = int(NOW) + 8
        what_if = partial(bench.worker.post, "/workshops/depot/what-if", json={"bays": 10}, timeout=900)
        return {
            "the import, s": bench.import_seconds,
            "a what-if with half the bays, s": bench.cost(lambda: what_if().raise_for_status())[0],
            "a day's closure, s": bench.seconds(change(NOW, "shut", day, day + 1, 0)),
            "peak memory, MB": bench.peak_megabytes(),
        }


def mass_events():
    """Yield each mass event's name, its fleet's size, and its batches of events."""
    recall = partial(event, "work-request", NOW, request_id="recall", due=when(NOW + 14), duration_hours=1)
    yield "a recall", 200, [[recall(vehicle_id=f"bus-{n}") for n in range(200)]]
    yield "100 breakdowns", 100, [[breakdown(NOW, f"bus-{n}", 3) for n in range(100)]]
    yield (
        "repairs of 480 and 8,760 hours",
        100,
        [[breakdown(NOW, "bus-1", 480)], [breakdown(NOW, "bus-2", 8760)]],
    )


def compile_planner(env):
    """Compile a release's planner now, or its first worker would do so while it is being timed."""
    code = "from pitplan.engine.solver import warm_up; warm_up()"
    subprocess.run([sys.executable, "-c", code], env=clean_environment(**env), check=True)


def main():
    compile_planner(release(3))
    old_imports = {vehicles: small_depot(vehicles, release(3))[0] for vehicles in (100, 200)}
    for name, vehicles, batches in mass_events():
        _, costs = small_depot(vehicles, None, batches)
        old = old_imports[vehicles]
        figures = ", ".join(f"{cost:.2f} s ({cost / old:.1f} times)" for cost in costs)
        print(f"{name}: {figures}; release 3 imports these {vehicles} vehicles in {old:.2f} s", flush=True)

    new = large_depot(None)
    old = large_depot(release(3))
    for name in new:
        ratio = old[name] / new[name]
        print(f"2,000 vehicles, {name}: {new[name]:.1f}; release 3 {old[name]:.1f} ({ratio:.1f} times)")
