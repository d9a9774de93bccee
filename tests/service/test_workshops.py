import csv
import io
import json
from datetime import UTC, datetime

import pytest
import vobject
from icalendar import Calendar

from pitplan.service.ingest import sort_entries
from pitplan.service.outcomes import arrange_claim
from pitplan.store import claims, commits, streams
from pitplan.store.config import config_in_force
from pitplan.store.keys import GROUP, WORKSHOPS
from tests.pages.test_vehicle_page import HOSTILE, follow, texts
from tests.support.browser import chromium, resize
from tests.support.events import setting, when, with_workshop
from tests.support.garage import change
from tests.support.site import Site, cli
from tests.workshop.depot import catalogue
from tests.workshop.test_calendar import ONE_TASK, due

NAMES = [HOSTILE, "=1+1", "a;b,c\r\nEND:VEVENT"]


@pytest.fixture(scope="module")
def depot(tmp_path_factory, redis_server):
    site = Site(tmp_path_factory.mktemp("depot"), redis_server.url, redis_server.client, shards=2)
    site.catalogue.write_text(with_workshop(ONE_TASK, 2, 'timezone = "Asia/Tokyo"'))
    try:
        site.worker = site.start()
        site.settle(
            *(each for name in NAMES for each in due(3, name)),
            change(0, "x", 9, 10, 0) | {"workshop": "typo"},
        )
        yield site
    finally:
        site.close()


def test_the_route_the_command_and_the_stream_give_the_same_calendar(depot):
    calendar = depot.worker.get("/workshops/depot").json()
    assert calendar == json.loads(depot.cli("workshop", "depot", "--json").stdout) == depot.calendars()[-1]
    assert sorted(slot["vehicle_id"] for slot in calendar["slots"]) == sorted(NAMES)
    assert depot.worker.metric("pitplan_workshop_work_seconds", workshop="depot") == 12 * 3600


def test_an_unknown_workshop_is_listed_with_a_warning(depot):
    rows = depot.worker.get("/workshops").json()["workshops"]
    assert [(row["workshop"], bool(row["warning"])) for row in rows] == [("depot", False), ("typo", True)]
    assert depot.worker.get("/workshops/typo").status_code == 404


def test_the_feed_and_the_day_sheet_keep_users_text_as_text(depot):
    slots = depot.calendars()[-1]["slots"]
    events = Calendar.from_ical(depot.worker.get("/workshops/depot/calendar.ics").content).walk("VEVENT")
    assert [str(each["uid"]) for each in events] == [f"{slot['visit_id']}@pitplan" for slot in slots]
    assert f"{HOSTILE}: Oil" in [str(each["summary"]) for each in events]
    sheet = depot.worker.get("/workshops/depot/calendar.csv?day=2024-01-04").content.decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(sheet, newline="")))
    assert sorted(row["vehicle_id"] for row in rows) == sorted([HOSTILE, "'=1+1", NAMES[2]])
    assert rows[0]["start"] == "07:00"


def test_what_if_takes_a_closure(depot):
    answer = depot.worker.post(
        "/workshops/depot/what-if", json={"start": when(2.5), "end": when(4), "bays": 0}
    ).json()
    assert (len(answer["moved"]), answer["promises_broken"], answer["late_after"]) == (3, 3, 0)


def test_the_week_has_a_row_for_each_bay_in_local_time_and_a_closure_can_be_tried(depot):
    with chromium() as browser:
        browser.get(depot.worker.address)
        follow(browser, ".workshops a")
        follow(browser, "nav a[href*='week']")
        assert texts(browser, "#week .bay h3")[:2] == ["Bay 1", "Bay 2"]
        assert (HOSTILE in texts(browser, ".slot b"), texts(browser, "main img")) == (True, [])
        assert texts(browser, ".slot time")[0] == "07:00–11:00"
        assert texts(browser, "#load .number")[0] == "12 of 95 h"
        resize(browser, 360)
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
        browser.execute_script("document.querySelector('[name=shut]').value = '2024-01-04'")
        follow(browser, "#shut button")
        assert "3 visits would lose a promised day" in texts(browser, ".trial")[0]


def test_a_backup_carries_the_calendar_into_another_number_of_shards(depot, new_site, tmp_path):
    depot.cli("export", tmp_path / "backup")
    copy, calendar = new_site(shards=3), depot.calendars()[-1]
    copy.catalogue.write_text(depot.catalogue.read_text())
    copy.cli("import", tmp_path / "backup", "--shards", 3)
    worker = copy.start()
    copy.settle()
    assert worker.get("/workshops/depot").json() == calendar | {"namespace": copy.namespace}
    assert copy.updates() == []
    copy.settle(change(0, "flood", 2.5, 4, 0))
    assert [each["revision"] for each in copy.calendars()] == [calendar["revision"] + 1]
    assert (worker.metric("pitplan_set_aside_vehicles"), bool(copy.updates())) == (0, True)


def test_only_the_vehicles_that_a_closure_moves_are_replanned(site):
    site.catalogue.write_text(with_workshop(ONE_TASK, 1))
    worker = site.start()
    site.settle(*due(1, "a"), *due(2, "b"), *due(10, "z"))
    worker.stop()
    site.send(change(0, "flood", 10, 11, 0))

    async def next_in_line(database):
        shard = database.shards[0]
        [(_, entries)] = await database.redis.xreadgroup(GROUP, "test", {shard.key("workshop"): ">"})
        [batch] = sort_entries("workshop", entries, 0, 1, datetime.now(UTC), UTC)
        await streams.ingest(database, shard, "workshop", batch)
        version, config = await config_in_force(database, shard)
        lease = await claims.claim(database, shard, version, 9, 0, 0, WORKSHOPS)
        packed = arrange_claim(lease.claims[0], config, lease.now_ms, "json")
        await commits.commit(database, lease, [packed.commit])
        return [each.id for each in (await claims.claim(database, shard, version, 9, 0, 0)).claims]

    assert site.run(next_in_line) == ["z"]


def test_simulating_bays_says_how_many_are_enough(tmp_path):
    (path := tmp_path / "c.toml").write_text(with_workshop(ONE_TASK.replace("10000", "1500")))
    answer = json.loads(cli("simulate", path, "--bays", 1, "--vehicles", 30, "--years", 0.1, "--json").stdout)
    assert (answer["enough"], [each["past_limit"] > 0.1 for each in answer["bays"]]) == (2, [True, False])


@pytest.mark.long
def test_simulating_a_crew_says_whether_leave_or_another_mechanic_keeps_the_limits(tmp_path):
    (path := tmp_path / "c.toml").write_text(
        catalogue("bays = 3\nmechanics.m = {}", ONE_TASK.replace("10000", "1200"))
    )
    options = "--vehicles", 12, "--years", 0.1, "--json"
    rows = json.loads(cli("simulate", path, "--leave", "m", "--hire", "none", *options).stdout)["bays"]
    assert [each["past_limit"] > 0.02 for each in rows] == [False, True, False]
    rough = json.loads(cli("simulate", path, "--hire", "none", "--repairs", 20, *options).stdout)["bays"]
    assert rough[0]["labour_load"] > rows[0]["labour_load"] + 0.1
    assert "there is no 'x'; it has m" in cli("simulate", path, "--leave", "x", ok=False).stderr


def test_another_parser_follows_a_secret_feed_through_a_move_and_a_cancellation_until_it_is_revoked(site):
    site.catalogue.write_text(with_workshop(ONE_TASK, 2, 'timezone = "Europe/Oslo"'))
    worker = site.start("--token", "t" * 20)
    site.settle()
    address = site.cli("share", "depot").stdout.strip()

    def feed():
        calendar = vobject.readOne(worker.get(address).text, validate=True)
        assert [*calendar.components()], "RFC 5545 wants one at least"
        return {each.uid.value: each for each in calendar.contents.get("vevent", ())}

    assert feed() == {}
    site.settle(*due(3, "a"))
    [(uid, first)] = feed().items()
    assert first.dtstart.value == datetime.fromisoformat(site.calendars()[-1]["slots"][0]["start"])
    site.settle(change(0.01, "shut", 3, 4, 0))
    moved = feed()[uid]
    assert moved.dtstart.value != first.dtstart.value
    assert int(moved.sequence.value) > int(first.sequence.value)
    site.settle(setting(0.02, vehicle_id="a", retired=True))
    assert feed() == {}, "a subscriber drops what the feed no longer has"

    assert worker.get("/workshops/depot/calendar.ics").status_code == 401
    assert worker.get(address.replace(".ics", "x.ics")).status_code == 404
    listed = site.cli("share").stdout
    assert address[8:-4] not in listed + worker.log
    site.cli("share", "--revoke", next(line.split()[0] for line in listed.splitlines() if "depot" in line))
    assert worker.get(address).status_code == 404
