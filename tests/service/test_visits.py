"""A visit's life and a crew, through the worker."""

import csv
import io
import json

import pytest
from icalendar import Calendar

from tests.pages.test_vehicle_page import follow, texts
from tests.support.browser import chromium
from tests.support.events import done, when
from tests.support.site import Site
from tests.workshop.depot import H, asked, breakdown, catalogue, out, said
from tests.workshop.test_calendar import due, on
from tests.workshop.test_crew import CREW


@pytest.fixture(scope="module")
def depot(tmp_path_factory, redis_server):
    site = Site(tmp_path_factory.mktemp("crew"), redis_server.url, redis_server.client, shards=2)
    site.catalogue.write_text(catalogue(CREW.replace("late", '"=late"')))
    try:
        site.worker = site.start()
        site.settle(
            *due(0, "a"),
            *due(90, "b"),
            *due(90, "c"),
            *due(7, "d"),
            asked(0, "b", 1.7, 10, not_before=when(1)),
        )
        site.settle(said(7 * H, "started", "a"))
        site.settle(done(11 * H, "oil", vehicle_id="a"), breakdown(11 * H, "c", 1), on(11 * H, 7, "d"))
        yield site
    finally:
        site.close()


def visits(site, **days):
    found = site.worker.get("/workshops/depot/visits", params=days).json()["visits"]
    return [(each["vehicle_id"], each["status"]) for each in found]


def test_the_log_has_each_visit_of_those_days_in_its_latest_state(depot):
    assert visits(depot, **{"from": "2024-01-01", "to": "2024-01-01"}) == [("a", "done"), ("c", "promised")]
    assert visits(depot, **{"from": "2024-01-02", "to": "2024-01-02"}) == [("b", "promised")]
    assert visits(depot, **{"from": "0001-01-01", "to": "9999-12-31"}) == visits(depot)
    assert depot.worker.get("/workshops/depot/visits?from=2024-01-02&to=2024-01-01").status_code == 422


def test_a_mechanic_has_a_sheet_and_a_feed_of_his_own_work(depot):
    own = {"mechanic": "=late", "day": "2024-01-02"}
    sheet = depot.worker.get("/workshops/depot/calendar.csv", params=own).content.decode("utf-8-sig")
    [row] = csv.DictReader(io.StringIO(sheet))
    assert (row["vehicle_id"], row["start"], row["end"], row["mechanics"]) == (
        "b",
        "15:00",
        "17:00",
        "'=late",
    )
    feeds = [
        depot.worker.get("/workshops/depot/calendar.ics", params=each)
        for each in ({}, own, {"mechanic": "ins"})
    ]
    ids = [str(each["uid"]) for feed in feeds for each in Calendar.from_ical(feed.content).walk("VEVENT")]
    assert len(ids) == len(set(ids)) == 3 + 4
    assert depot.worker.get("/workshops/depot/calendar.ics?mechanic=nobody").status_code == 404


def test_the_metrics_have_labour_and_waiting_breakdowns(depot):
    assert depot.worker.metric("pitplan_workshop_labour_seconds") == 15 * 16 * 3600
    assert depot.worker.metric("pitplan_workshop_waiting_breakdowns") == 1
    assert depot.worker.metric("pitplan_workshop_late_visits") == 0


@pytest.mark.parametrize(
    ("change", "field"),
    [({"mechanic": "nobody", "available": False}, "mechanic"), ({"hire": {"hours": "sometimes"}}, "hire")],
)
def test_a_what_if_that_makes_no_sense_names_its_field(depot, change, field):
    answer = depot.worker.post("/workshops/depot/what-if", json=change)
    assert (answer.status_code, answer.json()["detail"].startswith(field)) == (422, True)


def test_the_page_names_mechanics_and_tries_leave_and_another_mechanic(depot):
    with chromium() as browser:
        browser.get(f"{depot.worker.address}/week?id=depot")
        assert ("ins, =late" in texts(browser, ".slot small"), bool(texts(browser, "#learned p"))) == (
            True,
            True,
        )
        browser.execute_script("document.querySelector('#leave [name=shut]').value = '2024-01-02'")
        follow(browser, "#leave button")
        assert "What if ins were away Tue 2 Jan to Mon 8 Jan?" in texts(browser, ".trial")[0]
        follow(browser, "#hire button")
        assert "one more mechanic" in texts(browser, ".trial")[0]


def test_a_backup_carries_the_log_and_what_was_learned(depot, new_site, tmp_path):
    depot.cli("export", tmp_path / "backup")
    copy = new_site(shards=3)
    copy.catalogue.write_text(depot.catalogue.read_text())
    copy.cli("import", tmp_path / "backup", "--shards", 3)
    copy.worker = copy.start()
    assert visits(copy) == visits(depot)
    assert copy.workshop("depot").learned() == depot.workshop("depot").learned()


def test_a_finished_visit_is_in_the_log_fifteen_months_later(site):
    site.catalogue.write_text(catalogue())
    site.worker = site.start()
    site.settle(*due(0))
    site.settle(done(11 * H, "oil"))
    site.settle(on(460, 460))
    assert visits(site, to="2024-01-01") == [("v", "done")]


def test_a_burst_of_changes_shares_a_few_calendars(site):
    site.catalogue.write_text(catalogue("bays = 2"))
    site.start()
    site.settle(*(each for n in range(20) for each in due(n // 2, f"v{n}")))
    count = len(site.calendars())
    for n in range(100):
        site.send(out(0.001 * n, n / 10, n / 10 + 0.05, bay=1))
    site.settle()
    assert 0 < len(site.calendars()) - count < 20


def test_statuses_and_absences_can_be_sent_from_sheets(site, tmp_path):
    site.catalogue.write_text(catalogue(CREW))
    site.start()
    site.settle(*due(0))
    for text in (
        "workshop,at,change_id,mechanic,available,start,end\n"
        "depot,2024-01-01 05:00,flu,ins,no,2024-01-01,2024-01-03",
        "Vehicle,Date,Status,Components,Bay,Expected end\nv,2024-01-01 09:00,Started,oil,2,2024-01-01 16:00",
    ):
        (tmp_path / "sheet.csv").write_text(text)
        site.cli("send", tmp_path / "sheet.csv", "--timezone", "UTC")
    site.settle()
    [slot] = json.loads(site.cli("workshop", "depot", "--json").stdout)["slots"]
    assert (slot["status"], slot["bay"], slot["end"][11:16], slot["work"][0]["mechanic"]) == (
        "started",
        2,
        "16:00",
        "late",
    )
