"""The upgrade, and the way back, with the earlier releases themselves from git history."""

import json
import subprocess
from collections import defaultdict
from random import Random

import pytest

from tests.support.board import DEPOT, TUESDAY, bus
from tests.support.events import CATALOGUE, day_of, done, opportunity, reading, steady, with_workshop
from tests.support.garage import change
from tests.support.releases import old_command, release
from tests.workshop.depot import BELT, H, breakdown, said
from tests.workshop.test_calendar import ONE_TASK, due, on

pytestmark = pytest.mark.long


def test_release_1_is_upgraded_while_it_runs_and_its_backup_is_the_way_back(new_site, tmp_path):
    site = new_site(shards=2)
    old = release(1)
    backup = tmp_path / "backup.jsonl"
    names = [f"v{n}" for n in range(8)]
    running = site.start(env=old)
    for name in names:
        site.send(*steady(30, vehicle_id=name), done(5, "oil", km=2000, vehicle_id=name))
    old_command(old, site, "wait")
    old_command(old, site, "export", backup)
    assert site.redis.hget(site.key("meta"), "format") == b"1"
    assert "visit_id" not in site.updates()[0]["visits"][0]

    site.send(*(reading(31, 12_400, vehicle_id=name) for name in names))  # These wait in release 1's inboxes.
    site.catalogue = tmp_path / "new.toml"
    site.catalogue.write_text(with_workshop(CATALOGUE))
    site.start(wait=False)
    for n in range(10_000):  # Both may be reading these.
        site.send(done(6, "pump", kind="repair", record_id=str(n), vehicle_id=names[n % 8]))
        try:
            running.process.wait(0.03)
            break
        except subprocess.TimeoutExpired:
            continue
    assert (running.process.returncode, "Upgrade pitplan" in running.log) == (1, True)
    assert "Upgrade pitplan" in old_command(old, site, "import", backup, "--replace", ok=False).stderr
    site.settle(opportunity(31, "stop", 50, 30, vehicle_id="v0"))

    assert sum(len(stored.open().history.records) for stored in site.stored().values()) == 8 + n + 1
    revisions = defaultdict(list)
    for update in site.updates():
        revisions[update["vehicle_id"]].append(update["revision"])
    assert all(found == [*range(1, len(found) + 1)] and len(found) > 1 for found in revisions.values())
    for view in map(site.show, names):
        assert view["components"]["oil"]["used"]["odometer_km"] == 10_400
        assert view["plan"]["visits"][0]["workshop"] == "depot"

    back = new_site(shards=2)
    old_command(old, back, "import", backup)
    view = json.loads(old_command(old, back, "show", "v1", "--json").stdout)
    assert view["meters"]["odometer_km"]["reading"] == 12_000


def test_a_workshop_of_release_2_keeps_every_promised_day_and_visit_id(new_site, tmp_path):
    site = new_site(shards=2)
    old = release(2, compiled=False)
    backup = tmp_path / "backup.jsonl"
    site.catalogue.write_text(with_workshop(ONE_TASK + BELT, 2))
    running = site.start(env=old)
    order = Random(0).sample(range(40), 40)
    for some in (order[:14], order[14:28], order[28:]):  # In turns, so that late work is left behind a gap.
        site.send(
            *(each for n in some for each in due(n // 2 - 1, f"v{n}")),
            *(done(n - 400, "belt", vehicle_id=f"v{n}") for n in some),
        )
        old_command(old, site, "wait")
    site.send(opportunity(0, "stop", 3.3, 8, vehicle_id="v30", booked=["oil"]), change(0, "flood", 9, 10, 0))
    old_command(old, site, "wait")
    old_command(old, site, "export", backup)
    before = {slot["visit_id"]: slot for slot in site.calendars()[-1]["slots"]}
    promised = {key: slot["start"][:10] for key, slot in before.items() if day_of(slot["start"]) < 7}

    copy = new_site(shards=1)
    copy.catalogue.write_text(site.catalogue.read_text())
    copy.cli("import", backup, "--shards", 1)
    workers = {each: each.start(wait=False) for each in (site, copy)}
    assert (running.process.wait(120), "Upgrade pitplan" in running.log) == (1, True)
    for each, worker in workers.items():
        each.settle(*(on(0.1, n // 2 - 1, f"v{n}") for n in range(40)))
        slots = {slot["visit_id"]: slot for slot in worker.ready().get("/workshops/depot").json()["slots"]}
        assert {key: slots[key]["start"][:10] for key in promised} == promised != {}
        assert before.keys() <= slots.keys()
        planned = {
            v["visit_id"]: v["start"]
            for n in range(40)
            for v in each.show(f"v{n}")["plan"]["visits"]
            if v["bay"]
        }
        logged = worker.get("/workshops/depot/visits").json()["visits"]
        assert planned == {key: slot["start"] for key, slot in slots.items()}
        assert planned == {v["visit_id"]: v["start"] for v in logged if v["status"] != "withdrawn"}


def a_busy_morning():
    """Yield batches of events: a full calendar, things to learn from, pins, and work under way."""
    yield [event for n in range(24) for event in bus(f"bus-{n}", n // 2, 3 + n)]
    yield [said(TUESDAY, "started", "bus-0", components=["engine_oil"])]
    yield [done(TUESDAY + 1.5 * H, "engine_oil", vehicle_id="bus-0", labour_hours=1.5)]
    yield [said(TUESDAY + 1.6 * H, "missed", "bus-2"), breakdown(TUESDAY + 1.6 * H, "bus-20", 1)]
    yield [said(TUESDAY + 1.7 * H, "started", "bus-20", components=["repair"])]
    yield [done(TUESDAY + 3 * H, "repair", vehicle_id="bus-20")]
    now = TUESDAY + 3.1 * H
    yield [
        said(now, "started", "bus-4", until=now + 3 * H),
        said(now, "waiting", "bus-5", until=TUESDAY + 2),
        breakdown(now, "bus-21", 2),
        opportunity(now, "pin", TUESDAY + 1 + 2 * H, 2, vehicle_id="bus-10", booked=["engine_oil"], bay=2),
        opportunity(now, "pin", TUESDAY + 13, 2, vehicle_id="bus-22", booked=["test"]),
        change(now, "flood", 9, 10, 0),
    ]


def what_an_upgrade_keeps(calendar):
    slots = {slot["visit_id"]: slot for slot in calendar["slots"]}

    def places(is_kept):
        return {key: (slot["start"], slot["bay"]) for key, slot in slots.items() if is_kept(slot)}

    return {
        "ids": set(slots),
        "promised": {key: slot["start"][:10] for key, slot in slots.items() if slot["status"] == "promised"},
        "pinned": places(lambda slot: slot["booked"]),
        "started": places(lambda slot: slot["status"] == "started"),
        "waiting": set(places(lambda slot: slot["status"] == "waiting")),
        "learned": calendar["learned"],
    }


def test_a_busy_workshop_of_release_3_keeps_its_promises_pins_work_ids_and_figures(new_site, tmp_path):
    site = new_site(shards=2)
    old = release(3, compiled=False)
    backup = tmp_path / "backup.jsonl"
    site.catalogue.write_text(DEPOT)
    running = site.start(env=old)
    for events in a_busy_morning():
        site.send(*events)
        old_command(old, site, "wait")
    old_command(old, site, "export", backup)
    before = what_an_upgrade_keeps(running.get("/workshops/depot").json())
    assert site.redis.hget(site.key("meta"), "format") == b"3"
    assert [len(before[kind]) for kind in ("pinned", "started", "waiting")] == [2, 1, 1]
    assert len(before["promised"]) > 10
    assert before["learned"]["hours_over_book"]["engine_oil"] > 1

    copy = new_site(shards=1)
    copy.catalogue.write_text(DEPOT)
    copy.cli("import", backup, "--shards", 1)
    workers = {upgraded: upgraded.start(wait=False) for upgraded in (site, copy)}
    assert (running.process.wait(120), "Upgrade pitplan" in running.log) == (1, True)
    for upgraded, worker in workers.items():
        worker.ready()
        upgraded.settle(*(reading(TUESDAY + 3.1 * H, 50_010, vehicle_id=f"bus-{n}") for n in range(24)))
        files = upgraded.workshop("depot").vehicles.values()
        assert all(file.packed_needs for file in files), "every vehicle has been regrouped"

        after = what_an_upgrade_keeps(worker.get("/workshops/depot").json())
        assert before["ids"] - after["ids"] == set()
        assert {key: after["promised"].get(key) for key in before["promised"]} == before["promised"]
        for kind in ("pinned", "started", "waiting", "learned"):
            assert after[kind] == before[kind], kind

    revisions = defaultdict(list)
    for update in site.visit_updates():
        revisions[update["visit_id"]].append(update["revision"])
    assert all(found == [*range(1, len(found) + 1)] for found in revisions.values())
