"""From starting a worker that has never been compiled, to its first plan. The baseline is release 2."""

from time import perf_counter

from tests.benchmarks.rig import bench_site, truck_reading
from tests.support.releases import release
from tests.support.servers import eventually


def seconds(env):
    with bench_site() as site:
        site.send(truck_reading(1, 0, 0))
        began = perf_counter()
        worker = site.start(env=env | {"NUMBA_CACHE_DIR": str(site.folder / "empty")}, wait=False)
        eventually(site.updates, 300)
        first = perf_counter() - began
        eventually(lambda: env or "is compiled" in worker.log, 300)
        return first, perf_counter() - began


def main():
    (old, _), (new, compiled) = seconds(release(2)), seconds({})
    print(
        f"release 2 {old:.1f} s; now {new:.1f} s: {old / new:.1f}x sooner, and at full speed after "
        f"{compiled:.0f} s"
    )
