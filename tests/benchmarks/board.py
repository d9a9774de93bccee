"""How soon the board is served, and how soon a second screen shows an action."""

from statistics import median
from time import perf_counter

from tests.benchmarks.rig import bench_site
from tests.benchmarks.workshop import NOW, Bench
from tests.support.board import Hands
from tests.support.browser import chromium
from tests.support.servers import eventually
from tests.workshop.depot import breakdown


def milliseconds(hands, url):
    times = []
    for _ in range(15):
        began = perf_counter()
        hands.client.get(url).raise_for_status()
        times.append(1000 * (perf_counter() - began))
    return times[0], median(times)


def second_screen(bench):
    hands, times = Hands(bench.worker), []
    bench.site.settle(*(breakdown(NOW, f"bus-{n}", 1) for n in range(4)))  # so that there is work to start
    with chromium() as screen:
        screen.get(f"{bench.worker.address}/workshop?id=depot")
        count = "return document.querySelectorAll('#bays .slot.started').length"
        for _ in range(4):
            url, data = hands.today().form("#bays button[data-do=start]")
            before, began = screen.execute_script(count), perf_counter()
            hands.client.post(url, data=data, follow_redirects=False)
            eventually(lambda: screen.execute_script(count) > before)  # noqa: B023
            times.append(perf_counter() - began)
    return times


def main():
    for vehicles, bays in ((200, 4), (2000, 40)):
        with bench_site() as site:
            bench = Bench(site, vehicles, bays, mechanics=bays)
            hands = Hands(bench.worker)
            _, plain = milliseconds(hands, "/workshops/depot")
            first, usual = milliseconds(hands, "/workshop?id=depot")
            times = second_screen(bench)
            print(
                f"{vehicles:,} vehicles: the board in {usual:.0f} ms ({first:.0f} at first), "
                f"{usual / plain:.1f}x its "
                f"calendar as JSON; on a second screen in {median(times):.1f} s, at worst {max(times):.1f} s",
                flush=True,
            )
