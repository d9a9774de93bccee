"""What a manager reads at a month's end, on one fleet that every test shares."""

import csv
import io
import json
from datetime import UTC, date, datetime

import pytest

from pitplan.catalogue import parse_catalogue
from pitplan.demo.fleet import DemoFleet, illustrative_catalogue
from pitplan.demo.history import DemoHistory
from pitplan.messages.events import WorkRequest
from pitplan.messages.values import to_ms
from pitplan.presenting.words import Words
from pitplan.reports.gathering.question import Question, coming_period, past_period
from pitplan.store.restore import restore
from tests.support.board import Hands
from tests.support.events import done, event, opportunity, reading, setting, when
from tests.support.site import Site

CATALOGUE = """
default_profile = "bus"
default_workshop = "depot"
workshops.depot = { bays = 1, hours = "Mo-Fr 07:00-17:00" }

[profiles.bus]
setup_cost = 100

[profiles.bus.components]
check = { preventive_cost = 90, every = { days = 30 } }
test = { preventive_cost = 60, every = { days = 365 }, statutory = true }
"""
NOW = 70  # 11 March 2024
RELEASE_3_COLUMNS = {
    "compliance": "Date,Vehicle,Name,Work,Outcome,Past the limit by,Unit,% of interval,Statutory,Workshop,"
    "Profile,Record,Deferral",
    "forecast": "Date,Vehicle,Name,Work,Skill,Hours,Cost,Parts,In its plan",
    "workshop": "Date,Workshop,Vehicle,Name,Work,Promised,Outcome,Book hours,Real hours,Hours off the road,"
    "Hours waiting",
    "vehicle": "Date,Kind,Work,Outcome,Readings,Until,Hours,Cost,Mechanic,By,Standing,Changed,Record,Version",
}


def events():
    for name in ("bumped", "early", "sold", "stored"):
        yield done(0, "check", "test", vehicle_id=name)
    yield done(45.5, "check", vehicle_id="bumped")
    yield done(45.5, "check", vehicle_id="early")
    yield done(46, "test", vehicle_id="early")
    yield event("work-request", 20, "bumped", request_id="p", description="Puncture", off_road=True)
    yield done(21, "p", vehicle_id="bumped", by="local")
    yield event("work-request", 20, "early", request_id="p", description="Puncture", off_road=True)
    yield done(40, "p", vehicle_id="early")
    yield done(50, "test", vehicle_id="bumped", record_id="slip", version=1)
    yield done(50, "test", vehicle_id="bumped", record_id="slip", version=2, cancelled=True)
    yield setting(10, vehicle_id="sold", retired=True)
    yield opportunity(5, "off", 5, 24 * 100, vehicle_id="stored", laid_up=True)
    yield done(-400, "test", vehicle_id="expired")
    yield done(60, "test", vehicle_id="expired", kind="deferral", until=when(90), by="local")
    yield reading(NOW, 1000, vehicle_id="bumped")


def moved_for_a_breakdown(name, promised_day):
    return {
        "workshop": "depot",
        "vehicle_id": name,
        "visit_id": f"of-{name}",
        "revision": 1,
        "computed_at": when(45.5),
        "status": "done",
        "start": when(45.4),
        "end": when(45.5),
        "bay": 1,
        "components": ["check"],
        "reason": "",
        "promised": when(promised_day),
        "moved_by": "breakdown",
    }


@pytest.fixture(scope="module")
def fleet(tmp_path_factory, redis_server):
    site = Site(tmp_path_factory.mktemp("month-end"), redis_server.url, redis_server.client)
    try:
        site.catalogue.write_text(CATALOGUE)
        site.worker = site.start()
        site.settle(*events())
        log_visits(site, moved_for_a_breakdown("bumped", 29), moved_for_a_breakdown("early", 50))
        yield site
    finally:
        site.close()


def log_visits(site, *visits):
    line = json.dumps({"kind": "log", "id": "depot", "visits": visits})
    site.run(lambda database: restore(database, {"rules": None}, [line], progress=lambda _lines: None))


def page(fleet, query):
    return Hands(fleet.worker).go(f"/report?kind={query}")


def words_on(day):
    return Words(parse_catalogue(CATALOGUE), None, to_ms(datetime.fromisoformat(f"{day}T12:00Z")))


@pytest.mark.parametrize("kind", RELEASE_3_COLUMNS)
def test_a_csv_keeps_the_columns_of_release_3_in_their_places(fleet, kind):
    query = {"format": "csv", "vehicle": "bumped" if kind == "vehicle" else ""}
    text = fleet.worker.get(f"/reports/{kind}", params=query).content.decode("utf-8-sig")
    old = RELEASE_3_COLUMNS[kind].split(",")
    assert next(csv.reader(io.StringIO(text)))[: len(old)] == old


def test_late_work_says_that_its_visit_was_put_off_for_a_breakdown_but_not_that_it_was_brought_forward(fleet):
    rows = fleet.worker.get("/reports/compliance").json()["rows"]
    causes = {row["vehicle_id"]: row.get("causes") for row in rows if row["outcome"] == "late"}
    assert causes == {"bumped": ["moved for a breakdown"], "early": None}
    assert "Its visit was moved for a breakdown." in page(fleet, "vehicle&vehicle=bumped").text()


def test_why_work_was_late_comes_straight_after_what_it_was_and_no_column_is_empty(fleet):
    late = page(fleet, "compliance&only-figure=late")
    assert late.text("#rows h2") == "Rows: Late"
    assert late.text("#rows thead tr") == (
        "Date Vehicle Work Why Due Past the limit by Unit Limit set by Service before"
    )


def test_the_verdict_counts_in_plain_english_and_clears_statutory_work_only_when_it_is_clear(fleet):
    verdict = page(fleet, "compliance&from=2024-02-01").text(".verdict")
    assert "2 tasks were late." in verdict
    assert "1 task was past a limit but deferred" in verdict
    assert "All statutory" not in verdict


def test_a_month_has_no_chart_of_one_bar_and_no_table_that_repeats_the_totals(fleet):
    month = page(fleet, "compliance&from=2024-02-01&to=2024-02-29")
    assert month.text("h2") == "Statutory work | By component | Rows"
    assert "Feb 2024" in page(fleet, "compliance").text("table")


def test_the_period_stays_from_one_report_to_the_next(fleet):
    month = page(fleet, "compliance&from=2024-02-01&to=2024-02-29")
    assert "1 Feb 2024 to 29 Feb 2024" in month.press("nav a[href*='kind=work&']").text("h1")
    assert "Of the jobs done, 1 was done before this period." in month.text(".verdict")
    assert "11 Mar 2024 to 9 Jun 2024" in month.press("nav a[href*='kind=forecast']").text("h1")


def test_one_press_gives_the_whole_of_last_month(fleet):
    [address] = [a["href"] for a in page(fleet, "spend").page.select("form a") if a.text == "Last month"]
    this_month = datetime.now(UTC).date().replace(day=1)
    last = date.fromordinal(this_month.toordinal() - 1)
    assert f"from={last.replace(day=1)}&to={last}" in address


def test_a_file_owns_up_to_late_work_and_calls_each_record_what_it_was(fleet):
    file = page(fleet, "vehicle&vehicle=bumped")
    assert "1 task was done past the limit up to 11 Mar 2024." in file.text(".verdict")
    records = file.text("#rows tbody tr")
    assert "on request Puncture not signed in" in records
    assert "cancelled" in records
    assert "replaced" not in records
    download = fleet.worker.get("/reports/vehicle?vehicle=bumped&format=csv").text
    assert "preventive,Puncture" in download


def test_a_file_does_not_pass_off_a_deferrals_date_as_the_limit(fleet):
    text = page(fleet, "vehicle&vehicle=expired").text()
    assert "Past its own limit, but deferred" in text
    assert "by local" not in text


def test_a_file_lists_lay_ups_and_has_no_dates_to_come_for_a_retired_vehicle(fleet):
    assert "Laid up From Until 2024-01-06 2024-04-15" in page(fleet, "vehicle&vehicle=stored").text()
    assert "Dates to come" not in page(fleet, "vehicle&vehicle=sold").text()


@pytest.mark.parametrize(
    ("today", "back", "ahead"),
    [
        ("2027-01-01", "1 Feb 2026 to 1 Jan 2027", "1 Jan 2027 to 1 Apr 2027"),
        ("2026-12-31", "1 Jan 2026 to 31 Dec 2026", "31 Dec 2026 to 31 Mar 2027"),
    ],
)
def test_the_default_periods_are_those_that_programs_have_always_had(today, back, ahead):
    assert str(past_period(Question("spend"), words_on(today))) == back
    assert str(coming_period(Question("forecast"), words_on(today))) == ahead


def test_only_the_demos_recall_is_shared_among_vehicles():
    demo = DemoFleet(parse_catalogue(illustrative_catalogue()))
    history = DemoHistory(demo, datetime(2027, 1, 1, 12, tzinfo=UTC))
    ids = [sent.request_id for sent in history.events() if isinstance(sent, WorkRequest)]
    assert {key for key in ids if ids.count(key) > 1} == {"recall-steering"}
