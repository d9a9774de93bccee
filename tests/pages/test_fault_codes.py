"""Fault codes and their work, on the pages and in the reports. One worker serves every test."""

import json

import pytest

from tests.support.board import DEPOT, TUESDAY, Hands, bus
from tests.support.events import done, event, setting, when
from tests.support.site import Site

RULES = """
[faults.oil_pressure]
label = "Low <oil> pressure"
codes = ["SPN 100"]
off_road = true
duration_hours = 1
parts = { Sender = 2 }

[faults.exhaust_valve]
codes = ["P040*"]
due_in_days = 3
duration_hours = 1

[faults.brake_wear]
codes = ["WORN"]
component = "brake_pads"
due_in_days = 10

[faults.flicker]
codes = ["B1"]
times = 3

[faults.old_sensor]
label = "Old sensor"
codes = ["C1"]
due_in_days = 5
"""


def seen(name, *faults, day=TUESDAY):
    return event("telemetry", day, name, faults=list(faults))


def lit(code, lamp, description=None):
    return {"code": code, "lamp": lamp, "description": description}


def long_ago():
    """Three buses had a code 60 days ago. One was mended in time, one late, and one never."""
    for name in ("prompt", "slow", "never"):
        yield from bus(name, 150, 200)
        yield seen(name, "C1", lit("u0100", "amber", "Lost contact"), day=-60)
    yield done(-58, "old_sensor", vehicle_id="prompt", kind="repair")
    yield done(-20, "Old Sensor", vehicle_id="slow", kind="repair")
    yield seen("slow", {"code": "C1", "active": False}, day=-19)
    yield event("work-request", 0, "prompt", request_id="Recall-24", due=when(90))
    yield event("work-request", 0, "slow", request_id="recall-24", due=when(90))


@pytest.fixture(scope="module")
def fleet(tmp_path_factory, redis_server):
    site = Site(tmp_path_factory.mktemp("faults"), redis_server.url, redis_server.client)
    try:
        site.catalogue.write_text(DEPOT + RULES)
        site.worker = site.start()
        site.settle(*long_ago())
        yield site
    finally:
        site.close()


def page_of(fleet, name):
    return Hands(fleet.worker).go(f"/vehicle?id={name}")


def bus_with(fleet, name, *faults):
    fleet.settle(*bus(name, 150, 200), seen(name, *faults))
    return page_of(fleet, name)


def report(fleet, kind, **query):
    return Hands(fleet.worker).client.get(f"/reports/{kind}", params=query).json()


def test_the_page_and_show_say_what_will_see_to_each_code(fleet):
    bus_with(fleet, "shown", lit("P0401", "amber", "EGR <flow>"), "B1", "X9")
    fleet.settle(seen("shown", "P0401", day=TUESDAY + 1 / 48))
    hands = page_of(fleet, "shown")
    assert hands.text('[data-code="P0401"]').startswith(
        "P0401 EGR <flow> amber lamp Seen 2 times, first on Tue 2 Jan 07:00 and last on Tue 2 Jan 07:30. "
        "Work: Exhaust valve · "
    )
    assert "“Flicker” waits until it has been seen on 3 days" in hands.text('[data-code="B1"]')
    assert "No rule, so no work Make a defect Dismiss" in hands.text('[data-code="X9"]')
    assert "ignore = true" in hands.text("#faults")
    assert not hands.text("[data-do=withdraw]")
    shown = " ".join(fleet.cli("show", "shown").stdout.split())
    assert "P0401 EGR <flow> amber 2024-01-02 07:00 2024-01-02 07:30 2 Exhaust valve" in shown


def test_a_dismissed_code_is_back_after_undo_or_another_sighting(fleet):
    hands = bus_with(fleet, "dismissed", "X1")
    hands.press("[data-do=dismiss]")
    assert not hands.text("#faults")
    hands.press("#did [data-do=undo]")
    assert "Seen once" in hands.text("#faults")
    assert "50,000 km" in hands.text("#readings")
    hands.press("[data-do=dismiss]")
    fleet.settle(seen("dismissed", "X1", day=TUESDAY + 1 / 24))
    assert "Seen once, on Tue 2 Jan 08:00" in page_of(fleet, "dismissed").text("#faults")
    assert report(fleet, "vehicle", vehicle="dismissed")["corrected_readings"] == []


def test_a_lamp_that_has_turned_red_is_not_dismissed_unseen_and_is_on_fleet_and_today(fleet):
    stale = bus_with(fleet, "red", lit("X2", "amber"))
    fleet.settle(
        setting(0, vehicle_id="red", name="Bus 9"), seen("red", lit("X2", "red"), day=TUESDAY + 0.01)
    )
    assert "red lamp" in stale.press("[data-do=dismiss]").text()
    assert stale.answer.status_code == 409
    assert "Bus 9" in stale.go("/").text("#red-lamps")
    assert "Bus 9" in stale.today().text("#red-lamps")
    assert not stale.go("/workshop?id=annex").text("#red-lamps")
    page_of(fleet, "red").press("[data-do=make-defect]").press("[data-do=save]", off_road="on")
    assert "cannot run until “Fault X2”" in page_of(fleet, "red").text(".warnings")
    assert not stale.go("/").text("#red-lamps")


def test_a_defect_is_made_of_a_code_once_and_its_record_closes_the_code(fleet):
    hands = bus_with(fleet, "defect", lit("door, rear-2", "amber", "Door sensor"))
    other = page_of(fleet, "defect")
    hands.press("[data-do=make-defect]").press("[data-do=save]")
    assert "Work: Door sensor (door, rear-2)" in hands.text("#faults")
    assert "without rule" not in hands.text()
    assert "has work already" in other.press("[data-do=dismiss]").text()
    hands.press("#did [data-do=undo]")
    assert "without rule" in hands.text(".warnings")

    hands.press("[data-do=make-defect]").press("[data-do=save]")
    [fault] = json.loads(fleet.cli("show", "defect", "--json").stdout)["faults"]
    hands.press(".bar [data-do=done]").press("[data-do=save]", components=fault["work"])
    assert "Door sensor" in hands.text("#records")
    assert not hands.text("#faults")


@pytest.mark.parametrize(("name", "code"), [("nothing", "SPN 100 FMI 1"), ("good-pads", "WORN")])
def test_no_fault_found_closes_the_work_and_renews_nothing(fleet, name, code):
    hands = bus_with(fleet, name, code)
    other = page_of(fleet, name)
    hands.press("[data-do=no-fault-found]")
    assert not hands.text("#faults")
    assert "unknown" not in hands.text(".warnings")
    assert "Brake pads" not in hands.text("#records li:first-child")
    assert other.press("[data-do=no-fault-found]").answer.status_code == 409
    assert code in hands.press("#did [data-do=undo]").text("#faults")


def test_a_rules_work_has_its_label_and_codes_from_the_board_to_its_record(fleet):
    label = "Low <oil> pressure"
    hands = bus_with(fleet, "stopped", lit("SPN 100 FMI 1", "red", "Oil low"))
    fleet.settle(seen("stopped", {"code": "SPN 100 FMI 1", "active": False}, day=TUESDAY + 0.001))
    assert "Its codes have cleared" in page_of(fleet, "stopped").text("#faults")
    for address in ("/workshop?id=depot", "/week?id=depot", "/sheet?id=depot", "/?q=stopped"):
        assert label in hands.go(address).text()
        assert "oil_pressure" not in hands.text()
    assert label in hands.client.get("/workshops/depot/calendar.ics").text

    card = "/" + hands.today().page.select_one('[data-vehicle="stopped"] a[href^=card]')["href"]
    assert "2 × Sender Code SPN 100 FMI 1 Oil low (has cleared)" in hands.go(card).text(".sheet")
    hands.press("[data-do=done]").press("[data-do=save]")
    assert f"☑ {label} Code SPN 100 FMI 1 Oil low" in hands.go(card).text(".sheet")
    hands = (
        page_of(fleet, "stopped")
        .press("#records [data-do=correct-record]")
        .press("[data-do=save]", cost="80")
    )
    assert f"corrected the record of {label}" in hands.text("#history")
    for kind in ("work", "spend", "workshop", "vehicle&vehicle=stopped"):
        assert "oil_pressure" not in hands.go(f"/report?kind={kind}").text()
    assert label in hands.text()


def test_a_rules_work_can_be_deferred_and_moved_and_recorded_again_once_it_is_raised_anew(fleet):
    hands = bus_with(fleet, "again", "P0402")
    hands.press(".bar [data-do=defer]").press(
        "[data-do=save]", components="exhaust_valve", until="2024-01-12"
    )
    assert "Exhaust valve Deferred until Fri 12 Jan" in hands.text("#wear")
    hands.press("a[href^=card]").press("[data-do=move]")
    hands.press("main form button", day="2024-01-11", time="09:00").press("[data-do=apply]")
    assert "Work: Exhaust valve · Thu 11 Jan" in page_of(fleet, "again").text("#faults")
    for hours in (2, 3):
        hands = page_of(fleet, "again").press(".bar [data-do=done]")
        hands.press("[data-do=save]", components="exhaust_valve")
        assert "done Exhaust valve" in hands.text("#did")
        fleet.settle(seen("again", "P0402", day=TUESDAY + hours / 24))


def counts(work, name):
    [row] = [row for row in work["rows"] if row["name"].lower() == name]
    return row["open"], row["overdue"], row["done"]


def test_the_work_report_counts_rules_as_they_stood_and_lists_codes_with_none(fleet):
    work = report(fleet, "work")
    assert counts(work, "old_sensor") == (1, 1, 2)
    assert counts(work, "recall-24") == (2, 0, 0)
    commonest = {
        "code": "U0100",
        "description": "Lost contact",
        "lamp": "amber",
        "vehicles": 3,
        "sightings": 3,
    }
    assert work["codes_without_rule"][0] == commonest
    assert counts(report(fleet, "work", to="2023-11-30"), "old_sensor") == (2, 2, 1)
    assert counts(report(fleet, "work", **{"from": "2023-12-01"}), "old_sensor") == (1, 1, 1)
    page = Hands(fleet.worker).go("/report?kind=work").text()
    assert "Old sensor 2 of 3 done" in page
    assert "U0100 Lost contact amber 3 3" in page


def test_compliance_and_a_vehicles_file_judge_dated_fault_work(fleet):
    rows = [row for row in report(fleet, "compliance")["rows"] if row["component"] == "old_sensor"]
    outcomes = {row["vehicle_id"]: row["outcome"] for row in rows}
    assert outcomes == {"prompt": "on time", "slow": "late", "never": "overdue"}
    file = report(fleet, "vehicle", vehicle="slow")
    assert [(entry["request_id"], entry["standing"]) for entry in file["requests"]] == [
        ("old_sensor", "done"),
        ("recall-24", "open"),
    ]
    assert [row["component"] for row in file["past_limit"]] == ["old_sensor"]
