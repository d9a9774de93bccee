"""`pitplan preview` against what a real worker then does, and the warning of orphaned records."""

import json
from datetime import datetime

import pytest

from pitplan.catalogue import parse_catalogue
from pitplan.catalogue.lost_names import lost_names, record_keys
from pitplan.catalogue.orphans import orphans_of
from pitplan.store.config import config_in_force, install
from pitplan.store.keys import shard_of
from pitplan.vehicle.state import Config
from tests.support.events import CATALOGUE, done, reading, setting, with_workshop
from tests.support.servers import eventually
from tests.support.site import Site

VAN = """
[profiles.van]
setup_cost = 50
components.belt = { preventive_cost = 90, duration_hours = 1, every = { days = 300 } }
"""
BASE = with_workshop(CATALOGUE + VAN, bays=2)
RENAMED = BASE.replace("components.oil]", "components.engine_oil]")
GARAGE = """garages = ["dealer"]
[garages.dealer]
hours = "Mo-Fr 08:00-17:00"
"""
EDITS = {
    "slip": BASE.replace("odometer_km = 20000 }", "odometer_km = 2000 }"),
    "renamed": RENAMED,
    "no profile": BASE.replace(VAN, ""),
    "fewer bays": BASE.replace("bays = 2", "bays = 1"),
    "other hours": BASE.replace("Mo-Fr", "Mo-Tu"),
    "garage": BASE.replace("bays = 2", "bays = 0") + GARAGE,
    "fault rule": BASE + '[faults.oil_pressure]\ncodes = ["P0520"]\noff_road = true\nduration_hours = 3\n',
}
# What each must find, beyond agreeing with the worker.
FOUND = {
    "slip": {"newly_overdue": 5},
    "renamed": {"orphaned": ["oil"]},
    "no profile": {"orphaned": ["belt"], "newly_unplanned": 1, "vehicles_changed": 1},
    "fault rule": {"newly_off_road": 1, "newly_overdue": 0},
}


def fleet_events():
    for number in range(5):
        name = f"t{number}"
        yield setting(0, vehicle_id=name, name=f"Truck {number}")
        yield done(0, "oil", km=0, vehicle_id=name)
        yield from (reading(day, 400 * day, vehicle_id=name) for day in (0, 20, 40, 46))
    yield reading(46, vehicle_id="t0", faults=[{"code": "P0520", "lamp": "red"}, "U0100"])
    yield setting(0, vehicle_id="van", profile="van")
    yield done(46, "belt", vehicle_id="van")


@pytest.fixture(scope="module")
def fleet(tmp_path_factory, redis_server):
    site = Site(tmp_path_factory.mktemp("preview"), redis_server.url, redis_server.client, shards=2)
    site.catalogue.write_text(BASE)
    try:
        site.worker = site.start()
        site.settle(*fleet_events())
        yield site
    finally:
        site.close()


def preview(site, text, *options, **settings):
    draft = site.folder / "draft.toml"
    draft.write_text(text)
    return site.cli("preview", draft, *options, **settings)


def findings(site, text):
    return json.loads(preview(site, text, "--json").stdout)


def put_in_force(site, text):
    """Do what a worker does with a saved file, without the seconds that it waits for a save to finish."""
    site.run(lambda database: install(database, Config(parse_catalogue(text), clock="events"), replace=True))
    site.settle()


def status(site):
    return json.loads(site.cli("status", "--json").stdout)


def promised_days(site):
    slots = site.calendars()[-1]["slots"] + site.calendars()[-1]["outside"]
    days = {slot["visit_id"]: datetime.fromisoformat(slot["start"]).date() for slot in slots}
    return days, {slot["visit_id"] for slot in slots if slot["status"] == "promised"}


def test_open_faults_are_counted_and_a_red_lamp_with_no_rule_is_named(fleet):
    counts = {
        (lamp, rule): fleet.worker.metric("pitplan_open_faults", lamp=lamp, rule=rule)
        for lamp in ("red", "amber", "none")
        for rule in ("yes", "no")
    }
    assert {kind: count for kind, count in counts.items() if count} == {("red", "no"): 1, ("none", "no"): 1}
    assert "2, of which 2 with no rule (1 with a RED lamp)" in fleet.cli("status").stdout


def test_a_preview_stores_nothing_and_gives_names(fleet):
    def stored():
        hashes = [fleet.key(name, shard) for name in ("meta", "dossiers", "revisions") for shard in (0, 1)]
        return [fleet.redis.hgetall(name) for name in hashes], fleet.calendars(), fleet.visit_updates()

    before = stored()
    text = preview(fleet, EDITS["slip"]).stdout
    assert stored() == before
    assert "Truck 3" in text and "t3" not in text and "45 days sooner on 5 vehicles" in text


def test_a_slip_that_would_let_a_vehicle_back_on_the_road_is_named_first(fleet):
    put_in_force(fleet, EDITS["fault rule"])
    slip = EDITS["fault rule"].replace("P0520", "PO520")
    assert findings(fleet, slip)["back_on_the_road"] == 1
    assert "let back on the road, with no repair: 1" in preview(fleet, slip).stdout
    put_in_force(fleet, BASE)


def test_a_bad_file_is_refused_as_check_refuses_it(fleet):
    refusal = preview(fleet, BASE.replace("setup_cost = 250", "setup_cots = 250"), ok=False)
    assert "setup_cots" in refusal.stderr and "draft.toml" in refusal.stderr


@pytest.mark.parametrize("edit", EDITS)
def test_a_preview_agrees_with_what_a_worker_then_does(fleet, edit):
    put_in_force(fleet, BASE)
    found = findings(fleet, EDITS[edit])
    revisions = {name: stored.revision for name, stored in fleet.stored().items()}
    days, promised = promised_days(fleet)

    put_in_force(fleet, EDITS[edit])
    changed = [name for name, stored in fleet.stored().items() if stored.revision != revisions[name]]
    days_after, _ = promised_days(fleet)
    forecast = json.loads(fleet.cli("report", "forecast", "--json").stdout)
    assert found["worst"]["unchecked"] == []
    assert found["vehicles_changed"] == len(changed) > 0
    assert found["newly_overdue"] == fleet.worker.metric("pitplan_fleet_past_limit_vehicles")
    assert found["orphaned"] == status(fleet)["orphaned"]
    assert found["promises_broken"] == sum(days_after.get(visit) != days[visit] for visit in promised)
    assert found["quarter"]["after"]["cost"] == sum(row["cost"] for row in forecast["rows"])
    assert found.items() >= FOUND.get(edit, {}).items()


def test_orphans_are_warned_of_by_every_worker_after_a_restart_until_they_are_mended(site):
    first = site.start()
    site.settle(
        done(0, "Oil"), done(0, "pump", vehicle_id="gone"), setting(1, vehicle_id="gone", retired=True)
    )
    renamed = CATALOGUE.replace("components.oil]", "components.lube]").replace(
        "components.pump]", "components.p]"
    )
    site.catalogue = site.folder / "edited.toml"
    site.catalogue.write_text(renamed)
    second = site.start()
    for worker in (first, second):
        assert worker.metric("pitplan_orphaned_components") == 1
        eventually(lambda worker=worker: '["oil"]' in worker.log and "`aliases`" in worker.log)
    site.settle()
    assert "Add 'oil' to a component's `aliases`" in site.cli("status").stdout

    put_in_force(site, renamed.replace("setup_cost = 250", "setup_cost = 200"))
    assert status(site)["orphaned"] == ["oil"]
    put_in_force(site, renamed.replace("components.lube]", 'components.lube]\naliases = ["oil"]'))
    assert first.metric("pitplan_orphaned_components") == 0


def test_time_and_waiting_readings_are_not_put_down_to_a_label(fleet):
    put_in_force(fleet, BASE)
    fleet.send(reading(70, 40_000, vehicle_id="t1"))
    eventually(lambda: fleet.redis.exists(fleet.key("inbox:t1", shard_of("t1", 2))))
    labelled = BASE.replace("components.oil]", 'components.oil]\nlabel = "Oil change"')
    for text in (BASE + "# a comment", labelled):
        found = findings(fleet, text)
        assert (found["vehicles_changed"], found["newly_overdue"], found["orphaned"]) == (0, 0, [])
        assert found["quarter"]["before"] == found["quarter"]["after"]
    in_force = fleet.run(lambda database: config_in_force(database, database.shards[0]))
    assert in_force.config.catalogue == parse_catalogue(BASE)


@pytest.mark.parametrize(
    ("old", "new", "recorded", "orphaned"),
    [
        ("oil]", 'lube]\naliases = ["oil"]', ["OIL"], []),
        ("oil]", "lube]", ["oil, pump"], ["oil"]),
        ("oil]", "lube]", ["pump"], []),
        ('oil]\naliases = ["Lube"]', "oil]", ["lube"], ["Lube"]),
        ('oil]\nlabel = "Oil, engine"', "lube]", ["Oil", "engine"], ["oil"]),
    ],
)
def test_a_record_is_orphaned_however_it_spelt_the_name(old, new, recorded, orphaned):
    before, after = (parse_catalogue(CATALOGUE.replace("oil]", table)) for table in (old, new))
    keys = record_keys(recorded, after.profiles["truck"])
    used = {name: 1 for name in lost_names(before, after) if name.key in keys}
    assert [orphan.component for orphan in orphans_of(used)] == orphaned
