"""The spend and work reports, on one fleet that every test shares."""

import csv
import io
import json

import pytest
from openpyxl import load_workbook

from tests.support.board import GARAGES, Hands
from tests.support.events import done, event, opportunity, reading, setting, when
from tests.support.site import Site

NOW = 70  # 11 March 2024
RECALLED = [f"bus-{number:02}" for number in range(40)]


def paid(day, name, cost, task="engine_oil", **fields):
    return done(day, task, vehicle_id=name, cost=cost, **fields)


def asked(day, name, request_id, **fields):
    return event("work-request", day, name, request_id=request_id, **fields)


def costs():
    yield setting(0, vehicle_id="a", name="Bus <101>")
    yield from (paid(1 + number / 10, "a", 0.1) for number in range(10))
    yield paid(35, "a", 199.95, supplier="volvo <leeds>")
    yield paid(36, "a", 9999, record_id="slip", supplier="Joe's")
    yield paid(36, "a", 1250.49, record_id="slip", supplier="Joe's", version=2)
    yield paid(37, "a", 500, record_id="wrong bus")
    yield paid(37, "a", 500, record_id="wrong bus", cancelled=True)
    yield paid(38, "a", 70, kind="deferral", until=when(90))
    yield paid(39, "a", None)
    yield paid(40, "a", 0, supplier="Joe's")
    yield paid(41, "a", 10, supplier="JOE'S")
    yield setting(0, vehicle_id="sold", workshop="north", retired=True)
    yield paid(-1, "sold", 20)


def recall():
    for number, name in enumerate(RECALLED):
        due = when(60 if number >= 30 else 90)
        yield asked(10, name, "R-24", description="Steering recall", due=due)
        if number < 24:
            yield done(20 + number, "r 24", vehicle_id=name, cost=0)
        yield asked(11, name, f"defect-{number}", description=f"Wiper {number}")
    yield done(59, "R-24", vehicle_id="bus-39", kind="deferral", until=when(90))
    yield opportunity(50, "off", 50, 24 * 100, vehicle_id="bus-38", laid_up=True)
    yield asked(10, "sold", "R-24", due=when(60))
    yield asked(10, "a", "R-24", due=when(60))
    yield asked(12, "a", "R-24", cancelled=True)
    yield asked(5, "a", "Engine oil", due=when(6))


@pytest.fixture(scope="module")
def fleet(tmp_path_factory, redis_server):
    site = Site(tmp_path_factory.mktemp("spend"), redis_server.url, redis_server.client)
    try:
        site.catalogue.write_text(GARAGES)
        site.worker = site.start()
        site.settle(*costs(), *recall(), reading(NOW, 1000, vehicle_id="a"))
        site.settle(asked(NOW - 2, "towed", "gearbox", off_road=True, duration_hours=6))
        site.settle(event("visit", NOW - 1.6, "towed", status="started", garage="dealer"))
        site.settle(paid(NOW - 0.4, "towed", 3000, "gearbox"))
        yield site
    finally:
        site.close()


def report(fleet, kind, **query):
    return fleet.worker.get(f"/reports/{kind}", params=query).json()


def progress(fleet, name, **query):
    rows = report(fleet, "work", **query)["rows"]
    return [(row["done"], row["open"], row["overdue"]) for row in rows if row["name"] == name]


def test_spend_adds_the_records_as_they_now_stand_to_the_cent(fleet):
    found = json.loads(fleet.cli("report", "spend", "--json").stdout)
    assert (found["total"], found["without_cost"]) == (4481.44, 1)
    assert found["by_month"] == {"2023-12": 20, "2024-01": 1, "2024-02": 1460.44, "2024-03": 3000}
    assert {name: cost for name, cost in found["by_vehicle"].items() if cost} == {
        "towed": 3000,
        "a": 1461.44,
        "sold": 20,
    }


def test_a_record_with_no_supplier_counts_for_its_visits_garage_or_else_the_workshop(fleet):
    by_supplier = report(fleet, "spend")["by_supplier"]
    assert by_supplier == {"dealer": 3199.95, "Joe's": 1260.49, "off site": 20, "depot": 1}


def test_spend_keeps_to_its_period_and_its_workshop(fleet):
    assert report(fleet, "spend", **{"from": "2024-02-05", "to": "2024-02-06"})["total"] == 1450.44
    assert report(fleet, "spend", workshop="north")["by_vehicle"] == {"sold": 20}
    assert "No work is recorded from" in fleet.cli("report", "spend", "--to", "2001-01-01").stdout


def test_the_spend_page_has_names_exact_sums_and_the_records_behind_each_figure(fleet):
    page = Hands(fleet.worker).go("/report?kind=spend")
    assert "From 1 Apr 2023 to 11 Mar 2024, €4,481.44 was spent" in page.text(".verdict")
    assert "That leaves out 1 record with no cost" in page.text(".verdict")
    page.press("a[href*='only-supplier=dealer']")
    assert page.text("#rows tr") == (
        "Date Vehicle Work Supplier Cost | 2024-02-05 Bus <101> Engine oil Volvo <Leeds> €199.95"
        " | 2024-03-10 towed gearbox Volvo <Leeds> €3,000"
    )
    assert page.press("#rows td a").answer.status_code == 200


def test_a_download_has_ids_and_plain_numbers(fleet):
    text = fleet.worker.get("/reports/spend?format=csv&only-supplier=dealer").text
    first = next(csv.DictReader(io.StringIO(text)))
    assert (first["Vehicle"], first["Name"], first["Cost"]) == ("a", "Bus <101>", "199.95")
    book = load_workbook(io.BytesIO(fleet.worker.get("/reports/spend?format=xlsx").content))
    assert ("Joe's", 1260.49, 3, 0) in book["By supplier"].values


def test_a_recall_is_counted_in_vehicles_and_is_overdue_only_where_a_vehicles_page_says_so(fleet):
    # Ten were due by now, but one of those is deferred and one is laid up.
    assert progress(fleet, "R-24") == [(24, 16, 8)]


def test_a_request_that_names_a_component_is_done_by_its_renewal(fleet):
    assert progress(fleet, "Engine oil") == [(1, 0, 0)]
    assert progress(fleet, "Engine oil", to="2024-01-20") == [(0, 1, 1)]


def test_work_is_counted_as_it_stood_at_the_periods_end(fleet):
    assert progress(fleet, "R-24", to="2024-01-25") == [(5, 35, 0)]
    assert progress(fleet, "R-24", to="2024-01-05") == []
    assert progress(fleet, "R-24", **{"from": "2024-03-01"}) == [(24, 16, 8)]
    assert progress(fleet, "Engine oil", **{"from": "2024-03-01"}) == []
    assert progress(fleet, "R-24", workshop="north") == []


def test_one_off_defects_share_one_line_that_opens_to_them(fleet):
    page = Hands(fleet.worker).go("/report?kind=work")
    assert page.text("section:not(#rows) tbody tr") == (
        "Steering recall 24 of 40 done 24 16 8"
        " | Defects and other work on one vehicle each 2 of 42 done 2 40 0"
    )
    assert "26 of 82 jobs had been done by 11 Mar 2024" in page.text(".verdict")
    assert page.text(".figures dd") == "82 | 26 | 48 | 8"
    page.press("a[href*='only-vehicles=one']")
    assert len(page.page.select("#rows tbody tr")) == 42
    assert "Wiper 7" in page.text("#rows")
    assert "defect-" not in page.text()
    assert "24 of 40 done" in fleet.cli("report", "work").stdout
