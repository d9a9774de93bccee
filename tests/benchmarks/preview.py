"""A preview against the real replanning that the same edit then causes, in one run. It needs Linux."""

import json
import re
from time import perf_counter, process_time

import numpy as np

from pitplan.catalogue import parse_catalogue
from pitplan.engine.solver import warm_up
from pitplan.store.config import install
from pitplan.vehicle.state import Config
from tests.benchmarks.rig import bench_site
from tests.benchmarks.scale import a_year_of, processor_seconds
from tests.support.events import today, with_workshop
from tests.support.trucks import trucks_catalogue

TRUCKS_A_BAY = 25


def compare(site, worker, what, text):
    """Print the time of a preview, less the start of its process, and that of the worker's replanning."""
    draft = site.folder / "draft.toml"
    draft.write_text(text)
    began, used = perf_counter(), process_time()
    found = json.loads(site.cli("preview", draft, "--json").stdout)
    previewed, preview_used = perf_counter() - began, process_time() - used

    revisions = site.redis.hgetall(site.key("revisions"))
    began, used = perf_counter(), processor_seconds(site, worker)[0]
    site.run(lambda database: install(database, Config(parse_catalogue(text)), replace=True))
    site.cli("wait", "--timeout", 3600)
    replanned, worker_used = perf_counter() - began, processor_seconds(site, worker)[0] - used
    changed = len(site.redis.hgetall(site.key("revisions")).items() - revisions.items())
    print(
        f"  {what}: {previewed:.1f} s against {replanned:.1f} s, ratio {previewed / replanned:.2f} "
        f"({preview_used / worker_used:.2f} in processor time); "
        f"{found['vehicles_changed']} plans would change, and {changed} did",
        flush=True,
    )


def fleet_of(size, text):
    with bench_site() as site:
        site.catalogue.write_text(text)
        worker = site.start(clock="wall")
        rng = np.random.default_rng(0)
        for number in range(size):
            year = enumerate(a_year_of(number, today() - 365, rng))
            site.send(*(event for n, event in year if event["topic"] != "telemetry" or n % 16 == 15))
        site.cli("wait", "--timeout", 3600)
        dearer = re.sub(r"setup_cost = (\d+)", r"setup_cost = 1\1", text)
        compare(site, worker, "a dearer set-up", dearer)
        compare(site, worker, "a label", dearer.replace("engine_oil]", 'engine_oil]\nlabel = "Oil"'))


def main(size=300):
    warm_up()
    print(f"{size} trucks")
    fleet_of(size, trucks_catalogue())
    print(f"{size} trucks and a workshop")
    fleet_of(size, with_workshop(trucks_catalogue(), bays=max(1, size // TRUCKS_A_BAY)))
