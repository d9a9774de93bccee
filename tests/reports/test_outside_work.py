"""Work at garages, in the reports, the metrics and `simulate`."""

import json

import pytest

from pitplan.catalogue import parse_catalogue
from pitplan.simulation.settings import with_bays, without_optional_garages
from tests.support.board import Hands
from tests.support.events import day_of, done, event, opportunity, reading, setting, today
from tests.support.site import cli

CATALOGUE = """
default_profile = "bus"
default_workshop = "depot"

[workshops]
depot = { bays = 2, hours = "Mo-Fr 07:00-17:00", garages = ["dealer", "station"], mechanics.ann = {} }
yard = { bays = 0, garages = ["dealer", "station"] }

[garages.dealer]
label = "Smith & Sons"
hours = "Mo-Fr 08:00-17:00"
lead_hours = 48
trip_cost = 80
trip_hours = 2
cost_per_hour = 40

[garages.station]
hours = "Mo-Fr 08:00-17:00"
lead_hours = 48
trip_cost = 30
does = ["test"]

[profiles.bus]
setup_cost = 100
downtime_cost_per_hour = 20
usage_per_day = { odometer_km = 100 }

[profiles.bus.components]
oil = { preventive_cost = 90, duration_hours = 2, every = { days = 200 }, parts = { filter = 1 } }
test = { preventive_cost = 60, duration_hours = 1, every = { days = 365 }, where = ["station"] }
"""


def report(site, *arguments):
    return json.loads(site.cli("report", *arguments, "--json").stdout)


def bus(name, workshop="depot", day=0, test_days_ago=5):
    return [
        setting(day, vehicle_id=name, workshop=workshop),
        done(day - 5, "oil", vehicle_id=name),
        done(day - test_days_ago, "test", vehicle_id=name),
        reading(day, 1000, vehicle_id=name),
    ]


def test_a_breakdown_mended_outside_counts_its_days_off_the_road_and_none_of_the_workshops_hours(site):
    def mended(name, **fields):
        return done(4.4, "gearbox", vehicle_id=name, record_id="r", **fields)

    site.catalogue.write_text(CATALOGUE)
    worker = site.start()
    names = ["stop", "gone", "record", "stranger", "bayless"]
    site.settle(*(each for name in names[:-1] for each in bus(name, day=-1)), *bus("bayless", "yard", -1))
    repair = {"request_id": "gearbox", "off_road": True, "duration_hours": 6}
    site.settle(*(event("work-request", -0.6, name, **repair) for name in names))
    site.settle(
        opportunity(-0.5, "away", 0.4, 96, off_site=True, booked=["gearbox"], vehicle_id="stop"),
        event("visit", 0.4, "gone", status="started", garage="dealer"),
        event("visit", 0.4, "bayless", status="started", garage="dealer"),
    )
    site.settle(*(reading(2, 1000, vehicle_id=name) for name in names))
    site.settle(
        *map(mended, ["stop", "gone", "bayless"]),
        mended("record", supplier="smith & sons"),
        mended("stranger", supplier="Joe", labour_hours=9),
    )
    found = report(site, "workshop")
    assert {row["vehicle_id"]: (row["supplier"], row["off_road_hours"]) for row in found["rows"]} == {
        "stop": (None, 120),
        "gone": ("dealer", 120),
        "record": ("dealer", 120),
        "stranger": ("Joe", 120),
        "bayless": ("dealer", 120),
    }
    assert (found["unplanned_visits"], found["off_road_hours"], found["outside_hours"]) == (5, 600, 30)
    assert (found["hours"], found["unplanned_hours"], found["labour_hours"]) == (0, 0, 0)
    visits = {name: garage["visits"] for name, garage in found["garages"].items()}
    assert visits == {"Joe": 1, "dealer": 3, "off site": 1}

    page = Hands(worker).go("/report?kind=workshop&workshop=yard")
    assert "1 of 1 visit was done outside" in page.text(".verdict")
    assert "Smith & Sons" in page.text()
    only_joes = worker.get("/reports/workshop?format=csv&only-garage=Joe").text
    assert ("stranger" in only_joes, "gone" in only_joes) == (True, False)

    # The supplier was a slip: the depot did it after all.
    site.settle(mended("stranger", supplier="Depot", labour_hours=9, version=2))
    corrected = report(site, "workshop")
    assert (corrected["unplanned_hours"], corrected["outside_visits"]) == (9, 4)
    verdict = Hands(worker).go("/report?kind=workshop").text(".verdict")
    assert "100% of the workshop's own hours were unplanned" in verdict
    assert "outside. Of those, 4 were unplanned: 24 h by the book." in verdict


def test_the_forecast_keeps_work_that_must_go_out_off_the_workshops_load_for_years_ahead(site):
    site.catalogue.write_text(CATALOGUE)
    worker = site.start()
    site.settle(*bus("a", test_days_ago=350), *bus("b", "yard"))

    depot = report(site, "forecast", "--workshop", "depot", "--to", "2028-12-01")
    places = [(row["component"], row["garage"]) for row in depot["rows"]]
    assert set(places) == {("oil", None), ("test", "station")}
    oils = places.count(("oil", None))
    tests = places.count(("test", "station"))
    assert (depot["hours"], depot["parts"], tests >= 5) == (2 * oils, {"filter": oils}, True)
    assert depot["garages"] == {"station": {"visits": tests, "hours": tests, "charges": 30 * tests}}

    yard = report(site, "forecast", "--workshop", "yard", "--to", "2024-08-01")
    assert (yard["hours"], yard["unplanned_hours"], yard["orders"]) == (0, 0, [])
    assert yard["garages"]["dealer"] == {"visits": 1, "hours": 2, "charges": 80 + 2 * 40}
    assert "garages will charge" in Hands(worker).go("/report?kind=forecast").text(".verdict")


def test_the_time_to_book_counts_down_with_no_event_and_goes_once_the_garage_is_booked(site):
    site.catalogue.write_text(CATALOGUE)
    worker = site.start(clock="wall")
    now = today()
    site.settle(*bus("a", "yard", now, test_days_ago=350))
    [slot] = worker.get("/workshops/yard").json()["outside"]

    def figure(name):
        return worker.metric(f"pitplan_workshop_{name}", workshop="yard")

    left = figure("time_to_book_seconds")
    assert left == pytest.approx(86_400 * (day_of(slot["book_by"]) - today()), abs=30)
    assert figure("time_to_book_seconds") < left
    assert (figure("outside_visits"), figure("visits_to_book")) == (1, 1)

    site.settle(
        opportunity(now, "b", day_of(slot["start"]), 1, garage="station", booked=["test"], vehicle_id="a")
    )
    assert (figure("outside_visits"), figure("visits_to_book")) == (1, 0)
    assert "pitplan_workshop_time_to_book_seconds{" not in worker.get("/metrics").text


def simulated(tmp_path, catalogue, *options):
    (path := tmp_path / "c.toml").write_text(catalogue)
    return cli("simulate", path, "--years", 0.1, *options).stdout


def test_simulate_sets_a_mechanic_against_the_dealer_and_work_that_must_go_out_still_does(tmp_path):
    busy = CATALOGUE.replace("2, every = { days = 200 }", "8, every = { days = 14 }").replace("365", "40")
    busy = busy.replace("ann = {}", 'ann.hours = "Mo 07:00-15:00"')
    answer = simulated(tmp_path, busy, "--vehicles", 3, "--hire", "none", "--json")
    today_s, hired, alone, hired_alone = json.loads(answer)["bays"]
    assert alone["past_limit"] > 0.1 > today_s["past_limit"]
    assert today_s["garage_cost_per_year"] > 2 * hired["garage_cost_per_year"] > 0
    for result in (alone, hired_alone):
        tests = result["outside_visits_per_year"]
        assert result["outside_hours_per_year"] == tests > 0
        assert result["garage_cost_per_year"] == pytest.approx(30 * tests)


def test_simulate_gives_a_site_with_no_bays_a_bay_for_its_first_mechanic(tmp_path):
    yard = CATALOGUE.replace('workshop = "depot"', 'workshop = "yard"').replace("200", "30")
    said = simulated(tmp_path, yard, "--vehicles", 3, "--hire", "none")
    assert all(words in said for words in ("no bays", "With a bay and a mechanic", "Set that against a wage"))
    assert with_bays(parse_catalogue(yard).workshops["yard"], 1).hours == "Mo-Fr 08:00-17:00"


def test_simulate_runs_the_site_that_is_chosen_and_names_it(tmp_path):
    said = simulated(tmp_path, CATALOGUE, "--vehicles", 1, "--bays", 0, "--workshop", "yard")
    assert "at yard, a site with no bays" in said
    assert "against doing each task alone" in said


def test_simulate_lets_the_workshop_do_what_only_it_may(tmp_path):
    at_home = CATALOGUE.replace("days = 200 }", 'days = 30 }, where = ["depot"]')
    result, _ = json.loads(simulated(tmp_path, at_home, "--vehicles", 3, "--bays", 1, "--json"))["bays"]
    assert (result["load"] > 0, result["without_a_bay"]) == (True, 0)


def test_a_garage_that_is_needed_for_a_skill_keeps_only_that_work():
    skilled = CATALOGUE.replace("parts = { filter = 1 }", 'skill = "oiler"')
    catalogue = parse_catalogue(skilled)
    spec = without_optional_garages("depot", catalogue.workshops["depot"], catalogue, ["bus"])
    assert {name: garage.does for name, garage in spec.garage_specs.items()} == {
        "dealer": ["oil"],
        "station": ["test"],
    }
