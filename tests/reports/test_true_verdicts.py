"""What compliance and a vehicle's file say at the top, and what a late task opens to."""

import json
from datetime import date

import pytest

from pitplan.catalogue import parse_catalogue
from pitplan.messages.values import DAY_MS, to_ms
from pitplan.presenting.words import Words
from pitplan.reports import compliance, vehicle_file
from pitplan.reports.outcomes import outcome_rows
from pitplan.reports.period import Period
from pitplan.reports.sheets import shown
from pitplan.store.codec import unpack_state
from pitplan.store.vehicles import Snapshot
from pitplan.vehicle.state import Config
from tests.support.desk import facts
from tests.support.events import START, done, event, opportunity, reading, setting, steady, when

CATALOGUE = """
default_profile = "truck"
currency = "EUR"
[profiles.truck]
setup_cost = 100
usage_per_day = { odometer_km = 100 }
[profiles.truck.components]
oil = { preventive_cost = 9, every = { odometer_km = 20000 } }
brakes = { preventive_cost = 9, every = { days = 300 } }
test = { label = "Annual test", preventive_cost = 9, every = { days = 365 }, statutory = true }
valves = { preventive_cost = 9, first = { odometer_km = 5000 }, every = { odometer_km = 90000 } }
[profiles.truck.components.pads]
preventive_cost = 9
gauge = { name = "pad_mm", meter = "odometer_km", new = 20, limit = 4, life = 90000, corrective_cost = 90 }
"""
NEW = done(0, "oil", "brakes", "test", "valves", "pads", km=0)


class Truck:
    """One truck's reports on a day, with no Redis in between."""

    def __init__(self, today, *events, catalogue=CATALOGUE):
        self.config = Config(parse_catalogue(catalogue), "best", "wall")
        self.state = unpack_state("v", None)
        self.state.learn(facts([setting(0, name="Truck 7"), *events]))
        self.now_ms = to_ms(START) + round(today * DAY_MS)
        self.words = Words(self.config.catalogue, None, self.now_ms, {"v": "Truck 7"})
        self.snapshot = Snapshot(state=self.state, config=self.config, now=self.now_ms, failure=None)

    def period(self, first=date(2024, 1, 2), last=None):
        return Period(first, last or self.words.today, self.words.zone)

    def rows(self, **dates):
        history = self.state.whole()
        return list(outcome_rows(history, self.config.catalogue, self.period(**dates), self.now_ms, 0.1))

    def compliance(self, rows=None):
        period = self.period()
        return compliance.report(rows or self.rows(), period, period.last, "", 0.1, self.words, {})

    def file(self, **dates):
        return vehicle_file.report(self.snapshot, self.rows(**dates), [], self.period(**dates), self.words)


def read(table):
    table = table.for_people()
    return [dict(zip(table.headers, map(shown, row), strict=True)) for row in table.rows()]


def defect(day, name="defect-d97a11b2c3d4", **fields):
    return event("work-request", day, request_id=name, description="Cracked mirror", **fields)


def test_a_truck_past_four_kinds_of_limit_is_overdue_for_each():
    truck = Truck(
        100,
        done(0, "oil", "brakes", "test", "pads", km=0),
        *steady(100, 100),
        reading(98, gauges={"pad_mm": 3.5}),
        reading(99, gauges={"pad_mm": 3.4}),
        reading(50, remaining={"oil": {"odometer_km": 1000}}),
        defect(60, due="2024-03-10"),
    )
    passed = {warning.subject for warning in truck.snapshot.view().warnings if warning.code == "limit-passed"}
    overdue = {row.component: row.rule for row in truck.rows() if row.outcome == "overdue"}
    assert overdue == {
        "oil": "countdown",
        "valves": "first",
        "pads": "gauge",
        "defect-d97a11b2c3d4": "request",
    }
    assert passed == overdue.keys()
    assert "Overdue today, 10 Apr 2024: Oil, Valves, Pads, Cracked mirror." in truck.file().verdict
    assert "It was last measured at 3.4." in [row["Why"] for row in read(truck.compliance().rows)]


def test_breakdowns_and_undated_defects_are_never_overdue_or_late():
    asked = defect(5), defect(6, "tow", off_road=True), defect(7, "flat", off_road=True)
    truck = Truck(40, NEW, *steady(40, 100), *asked, done(30, "flat"))
    assert truck.rows() == []
    assert "It is off the road for: Cracked mirror." in truck.file().verdict


def test_a_period_in_the_past_has_what_was_overdue_then():
    truck = Truck(60, NEW, *steady(60, 100), defect(5, "mirror", due="2024-01-20"), done(40, "mirror"))
    assert truck.rows(last=date(2024, 1, 20)) == []
    assert [(row.outcome, row.past_by) for row in truck.rows(last=date(2024, 1, 31))] == [("overdue", 11)]
    assert [(row.outcome, row.due) for row in truck.rows()] == [("late", date(2024, 1, 20))]


def test_a_limit_that_only_the_forecast_has_passed_is_overdue_now_and_says_so():
    truck = Truck(250, NEW, *steady(100, 100))
    [row] = read(truck.compliance().rows)
    assert (row["Work"], row["Outcome"]) == ("Oil", "overdue")
    assert "by the forecast" in row["Why"]
    assert [row.outcome for row in truck.rows(last=date(2024, 8, 31))] == ["reading wanted"]


def test_a_history_that_begins_long_after_the_first_service_does_not_make_that_late():
    truck = Truck(20, reading(1, 400_000), done(10, "valves", km=401_000))
    assert [row.outcome for row in truck.rows() if row.record_id] == ["first record"]


def test_a_request_stands_on_a_part_that_only_its_gauge_shows_to_be_new():
    worn = [reading(day, 900 * day, gauges={"pad_mm": 20 - 0.16 * day}) for day in range(0, 90, 10)]
    new = [reading(day, 900 * day, gauges={"pad_mm": 20}) for day in (90, 91)]
    truck = Truck(99, NEW, *worn, *new, defect(92, "pads", due="2024-04-05"))
    assert [(row.outcome, row.rule) for row in truck.rows() if row.component == "pads"] == [
        ("overdue", "request")
    ]


def test_expired_statutory_work_is_named_at_the_top_even_if_it_is_deferred():
    truck = Truck(380, NEW, done(370, "test", kind="deferral", until="2025-03-01", by="Fay"))
    assert "past its limit and not done: Annual test on Truck 7 (deferred)." in truck.compliance().verdict
    assert "Past its limit, but deferred: Annual test (statutory, until 1 Mar 2025)." in truck.file().verdict


def test_statutory_work_that_was_a_day_late_is_named_at_the_top():
    truck = Truck(380, NEW, done(366, "test"))
    assert "done past the limit: Annual test on Truck 7." in truck.compliance().verdict
    assert "done past its limit: Annual test on 1 Jan 2025." in truck.file().verdict


def test_a_file_gives_its_period_and_what_is_overdue_both_at_its_end_and_today():
    file = Truck(320, NEW, *steady(320, 10)).file(first=date(2024, 6, 1), last=date(2024, 9, 30))
    assert "from 1 Jun 2024 to 30 Sep 2024" in file.scope
    assert "No record shows anything to be overdue on 30 Sep 2024." in file.verdict
    assert "Overdue today, 16 Nov 2024: Brakes." in file.verdict


def test_a_file_shows_costs_and_hours_as_they_were_recorded():
    records = done(1, "oil", cost=199.95, labour_hours=0.25), done(2, "brakes", cost=1250.49)
    rows = read(Truck(3, *records).file().rows)
    assert [(row["Cost"], row["Hours"]) for row in rows] == [("€199.95", "0.25 h"), ("€1,250.49", "")]


def test_one_late_task_in_270_is_not_rounded_away_and_the_tiles_add_up():
    on_time, late = Truck(290, NEW, done(280, "brakes", "oil", km=20_100)).rows()[:2][::-1]
    report = Truck(290).compliance([on_time] * 269 + [late])
    tiles = {label: figure.value for label, figure in report.figures.items()}
    assert "Of 270 tasks done from 2 Jan 2024 to 17 Oct 2024, 99.6% were on time" in report.verdict
    assert [tiles[label] for label in ("Done", "On time", "Within tolerance", "Late")] == [270, 269, 1, 0]
    assert report.data["within_tolerance"] == 270


def test_each_task_of_a_late_record_says_when_it_was_due_and_why():
    truck = Truck(
        341,
        NEW,
        event("visit", 295, status="missed", components=["brakes"]),
        opportunity(190, "hire", 200, 24 * 95, unavailable=True),
        done(340, "oil", "brakes", "test", km=25_000),
    )
    report = truck.compliance()
    rows = {row["Work"]: row for row in read(report.rows)}
    columns = ("Due", "Past the limit by", "Unit", "Service before", "Why")
    brakes = ["2024-10-27", "40", "days", "2024-01-01", "The vehicle did not come to a visit."]
    oil = ["20,000 km", "5,000", "km", "2024-01-01, at 0 km", "The vehicle was unavailable."]
    assert [rows["Brakes"][column] for column in columns] == brakes
    assert [rows["Oil"][column] for column in columns] == oil
    assert next(iter(report.rows.for_people().rows()))[1] == ("Truck 7", "vehicle?id=v")
    assert read(truck.file().rows)[0]["Outcome"] == "Oil: late; Brakes: late; Annual test: on time"


def test_a_fleet_in_miles_is_told_its_limits_in_miles():
    catalogue = 'distance = "mi"\n' + CATALOGUE.replace("odometer_km = 20000", "odometer_mi = 10000")
    truck = Truck(200, NEW, done(199, "oil", odometer_mi=12_000), catalogue=catalogue)
    [row] = read(truck.compliance().rows)
    assert (row["Due"], row["Past the limit by"], row["Unit"]) == ("10,000 mi", "2,000", "mi")


@pytest.fixture
def named(live):
    live.settle(
        setting(0, vehicle_id="file-1", name="Bus 101", aliases=["AB12 CDE"]),
        setting(0, vehicle_id="file-2", name="Spare"),
        setting(0, vehicle_id="file-3", name="Spare", retired=True, in_service=when(0)),
    )
    return live


def test_a_file_is_found_by_name_or_alias_and_a_shared_name_lists_the_choices(named):
    for text in ("Bus 101", "bus101", "AB12 CDE", "ab12cde"):
        found = json.loads(named.worker.get(f"/reports/vehicle?vehicle={text}").text)
        assert found["vehicle_id"] == "file-1"
    refused = named.worker.get("/reports/vehicle?vehicle=Spare")
    assert refused.status_code == 422
    assert "file-2 (Spare), file-3 (Spare, retired)" in refused.text
