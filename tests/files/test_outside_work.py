"""Sheets carry suppliers, garages, idle hours and lay-ups, under the headers that people write."""

import json
from datetime import UTC, datetime

import pytest

from pitplan.messages.wire import read_entry
from tests.support.events import CATALOGUE
from tests.support.site import cli

PLACES = """
[workshops.north_yard]
bays = 0
garages = ["dealer"]
[garages.dealer]
hours = "Mo-Fr 08:00-17:00"
"""


@pytest.fixture
def read(tmp_path):
    catalogue = tmp_path / "c.toml"
    catalogue.write_text(CATALOGUE + PLACES)

    def run(sheet, *options):
        options = "--dry-run", "--timezone", "UTC", "--catalogue", catalogue, *options
        return [json.loads(line) for line in cli("send", "-", *options, input=sheet).stdout.splitlines()]

    return run


@pytest.mark.parametrize("header", ["Supplier", "Garage", "Vendor name", "Done by"])
@pytest.mark.parametrize("work", ["Components", "Job"])
def test_a_history_says_who_did_the_work(read, header, work):
    [record] = read(f"Vehicle,Date,{work},{header}\nv,2026-02-10,oil,Smith & Sons\n")
    assert (record["topic"], record["supplier"]) == ("maintenance-done", "Smith & Sons")


@pytest.mark.parametrize("header", ["Supplier", "Garage", "Where", "Laid up"])
def test_a_column_of_another_topic_leaves_readings_as_readings(read, header):
    [reading] = read(f"Vehicle,Date,km,{header}\nv,2026-02-10,1200,no\n")
    assert reading["topic"] == "telemetry"


@pytest.mark.parametrize("due", ["", "n/a", "Next visit"])
def test_a_recall_needs_no_date(read, due):
    [request] = read(f"Vehicle,Date,request_id,Due\nv,2026-02-10,R-1,{due}\n")
    assert request["topic"] == "work-request"
    assert "due" not in request


@pytest.mark.parametrize("headers", ["Where,Due in (days)", "Dealer,Fix within"])
def test_a_request_says_where_and_within_how_long(read, headers):
    [request] = read(f"Vehicle,Date,request_id,{headers}\nv,2026-02-10,R-1,dealer,14 days\n")
    assert (request["where"], request["due_in_days"]) == (["dealer"], 14)


def test_a_column_that_names_no_garage_is_not_guessed_to(read):
    [request] = read("Vehicle,Date,request_id,Supplier\nv,2026-02-10,R-1,Bosch\n")
    assert "where" not in request


@pytest.mark.parametrize("header", ["Garage", "Dealer"])
def test_a_booking_and_a_visit_name_their_garage(read, header):
    times = "2026-02-10,2026-03-02 08:00,2026-03-02 12:00"
    [booking] = read(f"Vehicle,Date,Start,End,opportunity_id,Booked,{header}\nv,{times},b,oil,dealer\n")
    [visit] = read(f"Vehicle,Date,Status,{header}\nv,2026-02-10,started,dealer\n")
    assert booking["garage"] == visit["garage"] == "dealer"


def test_a_sheet_of_lay_ups_may_leave_the_end_open(read):
    [lay_up] = read("Vehicle,Date,opportunity_id,Start,End,Laid up\nv,2026-02-10,w,2026-03-02,TBC,Yes\n")
    assert lay_up["laid_up"]
    assert "end" not in lay_up


def test_a_register_gives_each_vehicle_its_site_and_its_idle_hours(read):
    first, second = read("Fleet No,Depot,Idle hours\na,North Yard,Mo-Fr 18:00-06:00\nb,north_yard,none\n")
    assert (first["workshop"], first["stands"]) == ("north_yard", "Mo-Fr 18:00-06:00")
    assert second["stands"] == ""


def test_a_count_of_idle_hours_is_not_a_duty(read):
    [vehicle] = read("Vehicle,Name,Idle hours\na,Daisy,312\n")
    assert "stands" not in vehicle


def test_one_status_column_both_retires_and_lays_up(read):
    events = read("Vehicle,Status\na,Sold\nb,SORN\nc,Active\n")
    assert [event["vehicle_id"] for event in events if event.get("retired")] == ["a"]
    assert [event["vehicle_id"] for event in events if event.get("laid_up")] == ["b"]


def test_flat_fields_can_clear_stands_and_list_places_as_json():
    common = {b"vehicle_id": b"v", b"at": b"2026-02-10T00:00:00Z"}
    now = datetime.now(UTC)
    assert read_entry("vehicle", common | {b"stands": b""}, now).stands == ""
    request = read_entry("work-request", common | {b"request_id": b"r", b"where": b'["a","b"]'}, now)
    assert request.where == ["a", "b"]
