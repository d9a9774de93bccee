"""Records the fixture of today's stored format: `python -m tests.release.snapshot`.

Later code must go on opening it. So `--again` replaces a fixture only while its format is unreleased.
"""

import json
import sys

from pitplan.store.brokers import Bookmark
from pitplan.store.codec import FORMAT
from tests.benchmarks.rig import bench_site
from tests.release import namespaces
from tests.release import recorded_fleet as fleet
from tests.support.board import Hands
from tests.support.events import FIXTURES, done, reading
from tests.support.releases import COMMITS
from tests.support.servers import eventually


def record(folder):
    """Write a namespace's keys, its export, and the plans that it has published."""
    with bench_site() as site:
        site.catalogue.write_text(fleet.WITH_A_GARAGE + fleet.HEATER)
        worker = site.start()
        _send_the_history(site)
        _orphan_the_heater(site, worker)
        _use_the_pages(site, worker)
        _fill_the_tables(site)
        _stop_with_work_left(site, worker)

        folder.mkdir(exist_ok=True)
        _write_json(folder / "redis.json", namespaces.dump(site))
        _write_json(folder / "plans.json", {update["vehicle_id"]: update for update in site.updates()})
        (folder / "export.jsonl").unlink(missing_ok=True)
        site.cli("export", folder / "export.jsonl")


def _send_the_history(site):
    site.settle(*fleet.TRUCKS, *fleet.VAN, *fleet.TOW, *fleet.AT_NORTH)
    for event in [*fleet.TOW_LATER, fleet.TOWED_AWAY]:
        site.settle(event)


def _orphan_the_heater(site, worker):
    site.catalogue.write_text(fleet.WITH_A_GARAGE)
    eventually(lambda: "Catalogue reloaded" in worker.log)
    site.settle()


def _use_the_pages(site, worker):
    """Enter a reading, book a garage, and tell a driver."""
    hands = Hands(worker)
    hands.go("/vehicle?id=tow").press("[data-do=reading]")
    hands.press("[data-do=save]", **{"meter.odometer_km": "4010"})
    hands.go("/workshop?id=north").press('#to-book [data-vehicle="booked"] button[data-do=booked]')
    site.settle()
    hands.go("/workshop?id=north").press('.tell-driver[data-vehicle="coach"] [data-do=told]')


def _fill_the_tables(site):
    site.cli("user", "ann", "--role", "foreman", input="a long password\n")
    site.cli("share", "yard")
    site.run(lambda database: Bookmark(database, "in 0").write({"cursor": {"after": "7"}}))
    site.settle()


def _stop_with_work_left(site, worker):
    """Leave updates that are unread, and an event at each stage: in an inbox, read only, and not yet read."""
    site.redis.xgroup_create(site.key("plan-update"), "consumer", id="0")
    site.redis.xgroup_create(site.key("workshop-update"), "consumer", id="0")
    site.send(reading(41, 26_400))
    eventually(lambda: site.stored()["v"].inbox)
    worker.stop()
    site.send(reading(0, 500, vehicle_id="büs 2"))
    site.redis.xreadgroup("pitplan", "gone", {site.key("telemetry"): ">"})
    site.send(done(39, "pump", km=25_600))


def _write_json(path, value):
    path.write_text(json.dumps(value, indent=1) + "\n")


def main():
    folder = FIXTURES / f"format-{FORMAT}"
    if FORMAT in COMMITS:
        sys.exit(f"Format {FORMAT} has been released, so its fixture must stay as it is.")
    if folder.exists() and "--again" not in sys.argv:
        sys.exit(f"Format {FORMAT} has a fixture. If the format is unreleased, pass --again to replace it.")
    record(folder)


if __name__ == "__main__":
    main()
