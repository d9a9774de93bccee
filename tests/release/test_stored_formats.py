"""What any release stored or exported opens whole. The fixtures are never rewritten."""

import json

import msgpack
import pytest

from pitplan.store.brokers import Bookmark
from pitplan.store.codec import FORMAT
from tests.release import snapshot
from tests.support.board import Hands
from tests.support.events import FIXTURES, opportunity, reading, setting


def holds(new, old):
    """Whether all that was there is the same. A later release may add fields."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    return len(new) == len(old) and all(map(holds, new, old)) if isinstance(old, list) else new == old


def assert_the_van_is_whole(site, worker, plan):
    view, [slot] = site.show("van"), worker.get("/workshops/depot").json()["slots"]
    assert (holds(view["plan"], plan), slot["visit_id"], slot["start"][:10]) == (
        True,
        plan["visits"][0]["visit_id"],
        "2024-02-14",
    ), "a request, its slot, and the closure before it is due"
    parts = view["components"]
    assert (parts["tyres"]["used"]["odometer_km"], parts["fluid"]["limit"][:10]) == (34_000, "2024-06-01")
    assert [each["reading"] for each in parts["pads"]["gauge"]["readings"]] == [11]
    assert parts["tyres"]["limit"][:10] == "2024-03-31", "the countdown"


def assert_the_tow_truck_is_whole(site, worker):
    view, log = site.show("tow"), worker.get("/workshops/yard/visits?from=2024-01-01").json()["visits"]
    assert (view["name"], view["aliases"], view["meters"]["odometer_km"]["reading"]) == (
        "Tow truck",
        ["tracker-9"],
        4010,
    )
    assert [(each["status"], each["components"][-1]) for each in log[:2]] == [
        ("done", "winch"),
        ("started", "hook"),
    ]
    assert "yard" in site.cli("share").stdout
    assert "4,010" in Hands(worker).sign_in("ann", "a long password").go("/vehicle?id=tow").text("#history")
    assert site.run(lambda database: Bookmark(database, "in 0").read()) == {"cursor": {"after": "7"}}


@pytest.mark.parametrize("source", ["redis.json", "export.jsonl"])
@pytest.mark.parametrize("version", sorted(int(path.name[7:]) for path in FIXTURES.glob("format-*")))
def test_a_released_format_opens_whole(site, version, source):
    folder = FIXTURES / f"format-{version}"
    if source == "redis.json":
        snapshot.load(site, json.loads((folder / source).read_text()))
    else:
        site.cli("import", folder / source)
    plans = json.loads((folder / "plans.json").read_text())
    shown = {"tracker-9": "tow"}  # an alias shows its vehicle
    assert all(holds(site.show(name)["plan"], plans[shown.get(name, name)]) for name in plans)
    assert {update["vehicle_id"]: update for update in site.updates()} == plans
    assert site.cli("dead-letters").stdout.count("odometer_km: ") == 1
    [window] = site.stored()["v"].open().history.opportunities.in_force()
    assert (window.id, window.version, window.booked, window.setup_cost) == ("depot", 2, ("inspection",), 0)
    assert site.stored()["sold"].open().history.readings["odometer_km"].values.tolist() == [
        1000 / 7,
        2000 / 7,
    ]

    if version > 1:
        site.catalogue.write_text(snapshot.WITH_A_CREW if version > 2 else snapshot.WITH_A_WORKSHOP)
    restored, worker = site.updates("v"), site.start()
    site.settle()
    if version > 2:
        assert_the_tow_truck_is_whole(site, worker)
        site.settle(setting(41, vehicle_id="tow", retired=True))
    if version > 1:
        assert_the_van_is_whole(site, worker, plans["van"])
        site.settle(setting(41, vehicle_id="van", retired=True))
    view, bus = site.show(), site.show("büs 2")
    odometer = view["meters"]["odometer_km"]
    assert (odometer["reading"], len(odometer["distrusted"])) == (26_400, 1), (
        "the inbox, and the readings kept"
    )
    assert view["components"]["oil"]["used"]["odometer_km"] == 14_400, "a record, and a cancellation"
    assert view["components"]["pump"]["used"]["odometer_km"] == 800, "an event that had not been read"
    assert bus["meters"]["odometer_km"].items() >= {"reading": 500, "per_day": 100}.items(), (
        "one read and not stored"
    )
    # The reading in the inbox and the record not yet read are planned together, or one after the other.
    since = site.updates("v")[len(restored) :]
    assert [update["revision"] - plans["v"]["revision"] for update in since] in ([1], [1, 2])
    assert (since[-1], since[-1]["reason"]) == (view["plan"], "maintenance-done")
    assert (site.show("sold")["retired"], worker.metric("pitplan_fleet_vehicles")) == (True, 2)
    assert [row["vehicle_id"] for row in worker.get("/vehicles").json()["vehicles"]] == ["v", "büs 2"]


def test_a_namespace_in_a_newer_format_is_refused_untouched(site):
    snapshot.load(site, json.loads((FIXTURES / "format-1/redis.json").read_text()))
    site.redis.hset(site.key("meta"), "format", FORMAT + 1)
    before, worker = snapshot.dump(site), site.start(wait=False)
    assert (worker.process.wait(60), "Upgrade pitplan" in worker.log) == (1, True)
    for command in (
        ["show", "v"],
        ["export"],
        ["import", FIXTURES / "format-1/export.jsonl", "--replace"],
        ["dead-letters", "--discard"],
    ):
        assert "Upgrade pitplan" in site.cli(*command, ok=False).stderr
    assert snapshot.dump(site) == before


def test_a_running_worker_stops_when_its_namespace_is_upgraded(site):
    worker = site.start()
    site.redis.hset(site.key("meta"), "format", FORMAT + 1)
    assert (worker.process.wait(60), "Upgrade pitplan" in worker.log) == (1, True)


def test_a_vehicle_in_a_newer_format_is_set_aside_untouched(site):
    site.start()
    site.settle(reading(0, 1))
    site.redis.hset(site.key("dossiers"), "v", newer := msgpack.packb({"format": FORMAT + 1}))
    site.settle(opportunity(0, "w", 1, 1))
    assert site.stored()["v"].state == newer
    assert b"it is in format" in site.stored()["v"].failure
