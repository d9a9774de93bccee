"""What any release stored or exported opens whole. A released format's fixture is never rewritten."""

import json

import msgpack
import pytest

from pitplan.store.brokers import Bookmark
from pitplan.store.codec import FORMAT, is_in_an_older_format
from pitplan.store.vehicles import count_vehicles
from tests.release import namespaces
from tests.release import recorded_fleet as fleet
from tests.support.board import Hands
from tests.support.events import CATALOGUE, FIXTURES, opportunity, reading, setting
from tests.support.servers import eventually

FORMATS = range(1, FORMAT + 1)
CATALOGUES = {1: CATALOGUE, 2: fleet.WITH_A_WORKSHOP, 3: fleet.WITH_A_CREW, 4: fleet.WITH_A_GARAGE}


def open_fixture(site, version, source):
    """Load a fixture and its catalogue, and return the plans that it had published."""
    folder = FIXTURES / f"format-{version}"
    if source == "redis.json":
        namespaces.load(site, json.loads((folder / source).read_text()))
    else:
        site.cli("import", folder / source)
    site.catalogue.write_text(CATALOGUES[version])
    return json.loads((folder / "plans.json").read_text())


def holds(new, old):
    """Say whether all that was there is the same. A later release may add fields."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def without_namespace(plan):
    """Leave out the one field that an import into another namespace changes."""
    return {field: value for field, value in plan.items() if field != "namespace"}


def status_of(site):
    return json.loads(site.cli("status", "--json").stdout)


def assert_it_can_be_read_with_no_worker(site, plans):
    shown = {"tracker-9": "tow"}  # An alias shows its vehicle.
    for name in plans:
        assert holds(site.show(name)["plan"], without_namespace(plans[shown.get(name, name)])), name
    unread = {update["vehicle_id"]: without_namespace(update) for update in site.updates()}
    assert unread == {name: without_namespace(plan) for name, plan in plans.items()}
    assert site.cli("dead-letters").stdout.count("odometer_km: ") == 1

    stored = site.stored()
    [stop] = stored["v"].open().history.opportunities.in_force()
    assert (stop.id, stop.version, stop.booked, stop.setup_cost) == ("depot", 2, ("inspection",), 0)
    assert stored["sold"].open().history.readings["odometer_km"].values.tolist() == [1000 / 7, 2000 / 7]


def assert_the_trucks_are_whole(site, plan, updates_since):
    view = site.show("v")
    odometer = view["meters"]["odometer_km"]
    assert odometer["reading"] == 26_400, "the inbox"
    assert len(odometer["distrusted"]) == 1, "the readings kept"
    assert view["components"]["oil"]["used"]["odometer_km"] == 14_400, "a record, and a cancellation"
    assert view["components"]["pump"]["used"]["odometer_km"] == 800, "an event that had not been read"
    other = site.show("büs 2")["meters"]["odometer_km"]
    assert (other["reading"], other["per_day"]) == (500, 100), "an event that was read and not stored"
    assert site.show("sold")["retired"]

    # The reading in the inbox and the record not yet read are planned together, or one after the other.
    assert [update["revision"] - plan["revision"] for update in updates_since] in ([1], [1, 2])
    assert updates_since[-1] == view["plan"]
    assert view["plan"]["reason"] == "maintenance-done"


def assert_the_van_is_whole(site, worker, plan):
    view, [slot] = site.show("van"), worker.get("/workshops/depot").json()["slots"]
    assert (holds(view["plan"], without_namespace(plan)), slot["visit_id"], slot["start"][:10]) == (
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


def assert_the_coaches_are_whole(site, plans):
    views = {name: site.show(name) for name in fleet.COACHES}
    for name, view in views.items():
        assert holds(view["plan"], without_namespace(plans[name])), name
    assert (views["stored"]["laid_up"], views["stored"]["laid_up_until"]) == (True, None)

    coach = views["coach"]
    assert coach["stands"] == fleet.STANDS
    faults = {fault["code"]: (fault["count"], fault["lamp"], fault["rule"]) for fault in coach["faults"]}
    assert faults == {"SPN 111 FMI 18": (2, None, "coolant"), "P0401": (1, "amber", None)}
    assert status_of(site)["open_faults"]["total"] == 2
    first, second, *_ = coach["plan"]["visits"]
    assert first["components"] == ["coolant", "seat"], "a fault's work, and a request with no date"
    assert "wash" in second["components"]
    assert second["start"].startswith("2024-11"), "in its season"

    stored = site.stored()
    assert stored["coach"].open().fault_work.keys() == {"coolant"}
    [recall] = stored["to-book"].open().history.requests.in_force()
    assert recall.where == ("dealer",)
    spend = site.cli("report", "spend", "--from", "2024-01-01", "--to", "2024-02-12", "--json")
    assert json.loads(spend.stdout)["by_supplier"] == {"Glass & Co": 35}


def assert_the_garage_is_whole(site, worker):
    outside = worker.get("/workshops/north").json()["outside"]
    log = worker.get("/workshops/north/visits?from=2024-01-01").json()["visits"]
    for visits in (outside, [visit for visit in log if visit["garage"]]):
        assert {
            visit["vehicle_id"]: (visit["garage"], visit["booked"], visit["status"]) for visit in visits
        } == {
            "towed": ("dealer", False, "started"),
            "booked": ("dealer", True, "planned"),
            "to-book": ("dealer", False, "planned"),
        }
    [no_room] = site.workshop("north").changes
    assert (no_room.garage, no_room.available) == ("dealer", False)


def assert_what_was_done_on_the_pages_is_kept(site, worker):
    hands = Hands(worker).sign_in("ann", "a long password").go("/workshop?id=north")
    assert not hands.page.select('.tell-driver[data-vehicle="coach"]'), "its driver has been told"
    assert "driver told" in hands.go("/vehicle?id=coach").text("#history")
    hands.go("/vehicle?id=booked").press("#history [data-do=undo]")
    site.settle()
    assert not any(visit["booked"] for visit in worker.get("/workshops/north").json()["outside"])


@pytest.mark.parametrize("source", ["redis.json", "export.jsonl"])
@pytest.mark.parametrize("version", FORMATS)
def test_a_released_format_opens_whole(site, version, source):
    plans = open_fixture(site, version, source)
    assert_it_can_be_read_with_no_worker(site, plans)

    updates_before = len(site.updates("v"))
    worker = site.start()
    site.settle()
    if version >= 4:
        assert status_of(site)["orphaned"] == ["heater"]
        assert_the_coaches_are_whole(site, plans)
        assert_the_garage_is_whole(site, worker)
        assert_what_was_done_on_the_pages_is_kept(site, worker)
    if version >= 3:
        assert_the_tow_truck_is_whole(site, worker)
    if version >= 2:
        assert_the_van_is_whole(site, worker, plans["van"])
    assert_the_trucks_are_whole(site, plans["v"], site.updates("v")[updates_before:])

    later_vehicles = plans.keys() - {"v", "büs 2", "sold", "tracker-9"}
    site.settle(*(setting(43, vehicle_id=name, retired=True) for name in later_vehicles))
    assert worker.metric("pitplan_fleet_vehicles") == 2
    assert [row["vehicle_id"] for row in worker.get("/vehicles").json()["vehicles"]] == ["v", "büs 2"]


def test_an_upgrade_derives_what_release_3_did_not_store_without_waiting_for_events(site):
    plans = open_fixture(site, 3, "redis.json")
    # Without their waiting events, the trucks stand for vehicles that have gone quiet.
    site.redis.delete(*map(site.key, ["inbox:v", "routine", "telemetry", "maintenance-done"]))
    site.start()
    site.settle()
    assert [name for name, stored in site.stored().items() if is_in_an_older_format(stored.state)] == []
    assert site.run(count_vehicles) == len(["v", "büs 2", "sold", "van", "tow"]), "an alias is no vehicle"
    assert site.updates("v")[-1] == plans["v"], "an upgrade is no news"

    site.catalogue.write_text(fleet.WITH_A_CREW.replace("components.oil", "components.lube"))
    assert eventually(lambda: status_of(site)["orphaned"]) == ["oil"]


def test_a_namespace_in_a_newer_format_is_refused_untouched(site):
    namespaces.load(site, json.loads((FIXTURES / "format-1/redis.json").read_text()))
    site.redis.hset(site.key("meta"), "format", FORMAT + 1)
    before, worker = namespaces.dump(site), site.start(wait=False)
    assert (worker.process.wait(60), "Upgrade pitplan" in worker.log) == (1, True)
    for command in (
        ["show", "v"],
        ["export"],
        ["import", FIXTURES / "format-1/export.jsonl", "--replace"],
        ["dead-letters", "--discard"],
    ):
        assert "Upgrade pitplan" in site.cli(*command, ok=False).stderr
    assert namespaces.dump(site) == before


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
