import csv
import io
import json

import pytest

from tests.support.board import DEPOT, TUESDAY, Hands, open_depot
from tests.support.desk import only
from tests.support.events import done, event, reading, when
from tests.support.servers import eventually


def report(site, *arguments):
    return json.loads(site.cli("report", *arguments, "--json").stdout)


@pytest.fixture
def depot(site):
    site.catalogue.write_text(DEPOT)
    site.worker = site.start()
    return site


def test_a_deferral_is_shown_as_one_and_is_not_on_time(depot):
    def put_off(name):
        return [
            done(-420, "test", vehicle_id=name),
            done(-1, "engine_oil", vehicle_id=name),
            done(-60, "test", vehicle_id=name, kind="deferral", until=when(30), by="fay"),
        ]

    depot.settle(*put_off("a"), done(0, "test", vehicle_id="a"), *put_off("b"), reading(1, 5, vehicle_id="b"))
    found = report(depot, "compliance")
    assert [found[key] for key in ("done", "on_time", "deferred", "late", "overdue", "allowed_to_wait")] == [
        1,
        0,
        1,
        0,
        0,
        1,
    ]
    assert found["rows"][0]["deferred_by"] == "fay"
    assert report(depot, "compliance", "--to", "2024-02-15")["overdue"] == 1


def test_a_verdict_does_not_reassure_where_there_is_no_record_or_no_inspector(depot):
    away = {"topic": "workshop", "workshop": "depot", "at": when(0), "change_id": "leave", "mechanic": "ann"}
    depot.settle(done(-380, "test", vehicle_id="a"), done(-5, "test", vehicle_id="a"), reading(0, 5))
    depot.settle(
        done(-320, "test", vehicle_id="b"), away | {"start": when(0), "end": when(400), "available": False}
    )
    said = depot.cli("report", "compliance", "--tolerance", 7.5).stdout
    assert all(each in said for each in ("within 7.5%", "1 statutory task was", "1 of them statutory"))
    assert "no record at all of: Engine oil, Annual test" in depot.cli("report", "vehicle", "v").stdout
    assert (
        "more work than crew"
        in depot.cli("report", "forecast", "--to", "2024-12-31", "--workshop", "depot").stdout
    )
    assert depot.worker.get("/reports/compliance?vehicle=a").status_code == 422


def test_a_record_with_no_reading_is_judged_by_telemetry_only_where_that_is_near(depot):
    def records(name):
        return [done(day, "engine_oil", vehicle_id=name) for day in (0, 150, 380)]

    daily = (reading(day, 100 * day, vehicle_id="often") for day in range(381))
    depot.settle(
        *records("often"),
        *daily,
        *records("seldom"),
        *(reading(d, 100 * d, vehicle_id="seldom") for d in (0, 380)),
    )
    rows = report(depot, "compliance", "--from", "2024-01-01")["rows"]
    assert [(r["vehicle_id"], r["outcome"]) for r in rows if r["record_id"]] == [
        ("often", "on time"),
        ("seldom", "no reading"),
        ("often", "late"),
        ("seldom", "no reading"),
    ]


def test_a_record_from_before_the_first_reading_is_placed_on_no_grid(site):
    site.catalogue.write_text(only('every = { odometer_km = 10000 }\nfixed = "always"'))
    site.start()
    site.settle(done(0, "part"), reading(30, 5000), reading(60, 9000), done(60, "part", km=9000))
    rows = report(site, "compliance", "--from", "2024-01-01")["rows"]
    assert [row["outcome"] for row in rows] == ["no reading"]


def test_the_workshops_report_says_what_was_promised_and_what_happened(site):
    def said(hours, name, status):
        return event("visit", TUESDAY + hours / 24, name, status=status)

    open_depot(site)
    repair = event("work-request", TUESDAY + 0.01, "far", request_id="leak", off_road=True, duration_hours=2)
    for each in (
        said(0.01, "bus-a", "started"),
        done(TUESDAY + 1.51 / 24, "engine_oil", vehicle_id="bus-a"),
        repair,
        said(2.24, "far", "started"),
        done(TUESDAY + 5.24 / 24, "leak", vehicle_id="far", labour_hours=4.5),
        reading(TUESDAY + 1, 50_100, vehicle_id="bus-b"),
        said(24.1, "bus-b", "started"),
        done(TUESDAY + 25.1 / 24, "engine_oil", vehicle_id="bus-b"),
    ):
        site.settle(each)
    found = report(site, "workshop")
    assert [found[key] for key in ("visits", "promised", "on_promised_day", "not_kept")] == [
        3,
        2,
        1,
        {"did not come": 1},
    ]
    assert [found[key] for key in ("hours", "unplanned_hours", "labour_hours", "book_hours")] == [
        7,
        4.5,
        7,
        4,
    ]
    assert (found["mean_off_road_hours"], found["mean_waited_hours"]) == (2.5, 0.67)
    for kind in ("workshop", "forecast", "compliance", "vehicle&vehicle=bus-07"):
        assert Hands(site.worker).go(f"/report?kind={kind}").text(".verdict")
        assert site.worker.get(f"/reports/{kind}&format=xlsx".replace("&", "?", 1)).content[:2] == b"PK"
    assert "did not come" in site.cli("report", "workshop").stdout


def test_expected_failures_are_apart_from_planned_work(site):
    site.catalogue.write_text(
        DEPOT.partition("[profiles.bus.comp")[0]
        + (
            "components.pump = { preventive_cost = 9e6, weibull = { meter = 'days', scale = 1000, shape = "
            "2, corrective_cost = 500 } }"
        )
    )
    site.start()
    site.settle(done(-500, "pump"), reading(0, 5))
    found = report(site, "forecast", "--to", "2024-04-09", "--by", "week")
    assert (found["cost"], found["failures"], found["failure_cost"], len(found["periods"])) == (
        0,
        0.11,
        55,
        15,
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("compliance --from 2024-02-01 --to 2024-01-01", "wrong way round"),
        ("compliance --from 2100-01-01 --to 2100-02-01", "has not begun"),
        ("forecast --to 2035-01-01", "5 years"),
        ("forecast --from 2020-01-01 --to 2020-02-01", "is over"),
        ("workshop --workshop nowhere", "no workshop 'nowhere'"),
        ("vehicle nobody", "no vehicle 'nobody'"),
    ],
)
def test_a_question_that_makes_no_sense_gets_a_plain_message(live, line, words):
    live.settle(reading(0, 1, vehicle_id="asked"))
    assert words in live.cli("report", *line.split(), ok=False).stderr


def test_an_empty_period_and_a_reversed_one_get_a_plain_message_on_the_page_too(live):
    assert "No work that can be judged" in live.cli("report", "compliance", "--to", "2001-01-01").stdout
    assert live.worker.get("/reports/compliance?from=2024-02-01&to=2024-01-01").status_code == 422
    assert (
        "wrong way round"
        in Hands(live.worker).go("/report?kind=workshop&from=2024-02-01&to=2024-01-01").text()
    )


def test_compliance_overdue_statutory_work_and_the_load_are_metrics(site):
    worker = open_depot(site).worker
    forecast = report(site, "forecast", "--to", "2024-01-29")
    eventually(lambda: "pitplan_overdue_statutory_tasks 1.0" in worker.get("/metrics").text, 60)
    assert worker.metric("pitplan_compliance_tasks", work="other", figure="overdue") == 4
    assert worker.metric("pitplan_forecast_work_seconds", skill="any") == 3600 * forecast["hours"] > 0


def test_the_workshops_report_follows_its_records_as_they_are_corrected_and_cancelled(site):
    def record(task="engine_oil", hours=1.5, **fields):
        at = TUESDAY + hours / 24
        return done(at, task, vehicle_id="bus-a", record_id="r", visit_id=slot["visit_id"], **fields)

    def seen_after(change):
        site.settle(change)
        found = site.worker.get("/reports/workshop").json()
        hours = [(row["book_hours"], row["labour_hours"], row["off_road_hours"]) for row in found["rows"]]
        return found["on_promised_day"], hours

    slots = open_depot(site).worker.get("/workshops/depot").json()["slots"]
    slot = next(slot for slot in slots if slot["vehicle_id"] == "bus-a")
    site.settle(event("visit", TUESDAY, "bus-a", status="started"))

    assert seen_after(record("engine_oyl", labour_hours=25)) == (0, [(0, 25, 1.5)])
    page = Hands(site.worker).go("/report?kind=workshop").press("a[href*='not+as+promised']")
    assert "its record names no known task" in page.text("#rows")
    assert page.text(".figures dd").startswith("1 | 0 | 1 | 0 | 0 | 0%")

    assert seen_after(record(labour_hours=2.25, version=2)) == (1, [(1, 2.25, 1.5)])
    assert "2.25 h" in page.go("/report?kind=workshop").text("#rows")
    assert seen_after(record(hours=3, version=3)) == (1, [(1, None, 3)])
    assert seen_after(record(hours=-48, version=4)) == (0, [(1, None, None)])

    # By now the record is too old for its workshop to take the visit out of the log.
    site.settle(reading(200, 70_000, vehicle_id="bus-a"))
    assert seen_after(record(version=5, cancelled=True)) == (0, [])


def test_the_forecast_has_one_total_for_each_part_on_the_page_and_in_the_csv(site):
    site.catalogue.write_text(only("every = { days = 30 }\nparts = { grease = 0.04, filter = 1 }"))
    worker = site.start()
    site.settle(*(done(0, "part", vehicle_id=name) for name in "abc"))

    page = Hands(worker).go("/report?kind=forecast&to=2024-03-15")
    parts = "Part Total First needed Jan 2024 Mar 2024 | grease 0.24 2024-01-"
    assert parts in page.text("tr")
    lines = list(csv.DictReader(io.StringIO(page.press("a[href*='format=csv']").answer.text)))
    totals = {line["Part"]: (line["Total"], line["Mar 2024"]) for line in lines if line["Part"]}
    assert totals == {"grease": ("0.24", "0.12"), "filter": ("6", "3")}
    assert [line["Vehicle"] for line in lines] == [*"abcabc"]
