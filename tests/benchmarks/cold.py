"""From starting a worker that has never been compiled, to its first plan. The baseline is release 3."""

from statistics import median
from time import perf_counter

from tests.benchmarks.rig import bench_site, truck_reading
from tests.support.releases import release
from tests.support.servers import eventually

STARTS = 5


def seconds_until(env, has_happened):
    """Start a worker with a reading waiting for it, and return how long it takes for something to happen."""
    with bench_site() as site:
        site.send(truck_reading(1, 0, 0))
        began = perf_counter()
        worker = site.start(env=env | {"NUMBA_CACHE_DIR": str(site.folder / "empty")}, wait=False)
        eventually(lambda: has_happened(site, worker), 300)
        seconds = perf_counter() - began
        worker.stop()  # A worker that is killed leaves its compiler running, which would slow the next start.
        return seconds


def has_planned(site, _worker):
    return site.updates()


def has_compiled(_site, worker):
    return "is compiled" in worker.log


def main():
    old_seconds = []
    new_seconds = []
    for _ in range(STARTS):
        old_seconds.append(seconds_until(release(3), has_planned))
        new_seconds.append(seconds_until({}, has_planned))
    old = median(old_seconds)
    new = median(new_seconds)
    print(f"the first plan: release 3 {old:.2f} s; now {new:.2f} s, which is {new / old:.2f} of that")
    print(f"at full speed after {seconds_until({}, has_compiled):.0f} s")
