"""A sheet, a calendar or a register that is sent again changes the stops that were sent before."""

import json

import pytest

from pitplan.messages.values import from_ms
from pitplan.store.as_sent import read_sent_fleet
from tests.support.ics import calendar, event

AT = "2026-03-01T00:00:00Z"
AS_OF = "--set", f"at={AT}"
NIGHTS = "DTSTART:20260302T180000Z", "DURATION:PT4H"


def stop(name, day, vehicle="a", **fields):
    times = {"start": f"2026-03-{day:02}T18:00:00Z", "end": f"2026-03-{day + 1:02}T06:00:00Z"}
    return {"topic": "opportunity", "vehicle_id": vehicle, "at": AT, "opportunity_id": name} | times | fields


def send(site, content, *options, **checks):
    if not isinstance(content, str):
        content = "\n".join(map(json.dumps, content))
    return site.cli("send", "-", "--timezone", "UTC", *options, input=content, **checks)


def held(site, vehicle="a"):
    return {stop.id: stop for stop in site.run(read_sent_fleet).opportunities_of(vehicle).in_force()}


def test_only_plain_stops_of_the_files_vehicles_and_dates_are_cancelled(site):
    staying = [
        stop("before", 1),
        stop("after", 7),
        stop("booking", 4, booked=["oil"]),
        stop("lay-up", 4, laid_up=True),
        stop("away", 4, unavailable=True),
    ]
    listed = [stop("first", 2), stop("last", 6)]
    send(site, [*staying, *listed, stop("dropped", 4, version=3), stop("other", 4, vehicle="b")])
    assert "cancels 1 stop(s)" in send(site, listed, "--replace").stderr
    assert held(site).keys() == {event["opportunity_id"] for event in staying + listed}
    assert list(held(site, "b")) == ["other"]

    before = held(site)
    assert "cancels 0 stop(s)" in send(site, listed, "--replace").stderr
    assert held(site) == before


def test_a_stop_that_is_listed_again_comes_back_whatever_its_date(live):
    week = [stop("mon", 2, "back"), stop("tue", 3, "back"), stop("wed", 4, "back")]
    for _ in range(2):
        send(live, week, "--replace")
        live.settle()
        assert held(live, "back").keys() == {"mon", "tue", "wed"}
        send(live, week[::2], "--replace")
        assert held(live, "back").keys() == {"mon", "wed"}


def test_an_edit_wins_though_its_date_is_the_same(site):
    for day in (5, 3, 4):
        send(site, [stop("s", day)], "--replace")
        assert from_ms(held(site)["s"].start_ms).day == day


def test_a_sheet_replaces_stops_that_were_sent_under_an_alias(live):
    live.settle({"topic": "vehicle", "vehicle_id": "own", "at": AT, "aliases": ["AB12"]})
    live.settle(stop("old", 2, "AB12"))
    sheet = "vehicle,opportunity_id,start,end\nown,new,2026-03-02 10:00,2026-03-02 12:00\n"
    send(live, sheet, "--replace", *AS_OF)
    live.settle()
    assert list(held(live, "own")) == ["new"]


def test_a_dry_run_prints_the_cancellations_and_sends_none(site):
    send(site, [stop("old", 2)])
    assert '"cancelled": true' in send(site, [stop("new", 2)], "--replace", "--dry-run").stdout
    assert list(held(site)) == ["old"]


@pytest.mark.parametrize(
    ("events", "options", "message"),
    [
        ([stop("s", 2)], ["--topic", "telemetry"], "only for stops"),
        ([stop("s", 2), {"topic": "vehicle", "vehicle_id": "a", "at": AT}], [], "line 2: --replace is only"),
        ([stop("s", 2), stop("bad", 3, end="never")], ["--skip-bad"], "cannot skip"),
    ],
)
def test_replace_is_refused_for_other_topics_and_for_part_of_a_file(site, events, options, message):
    assert message in send(site, events, "--replace", *options, ok=False).stderr
    assert not site.entries("opportunity")


@pytest.fixture
def fleet(site):
    send(site, "Vehicle,Name,Registration\nbus-7,Daisy,AB12 CDE\nbus-70,,\n7,,\n")
    return site


@pytest.mark.parametrize(
    ("summary", "vehicle"),
    [("Bus 7 in yard", "bus-7"), ("bus-70", "bus-70"), ("daisy: bay 7", "bus-7"), ("AB12CDE off", "bus-7")],
)
def test_a_summary_may_have_a_vehicles_id_alias_or_name(fleet, summary, vehicle):
    result = send(fleet, calendar(event("e", *NIGHTS, f"SUMMARY:{summary}")), *AS_OF, "--dry-run")
    assert json.loads(result.stdout)["vehicle_id"] == vehicle


@pytest.mark.parametrize("summary", ["bus-7 covers for bus-70", "Bay 7", "Bus 7:30", "bus-7a"])
def test_a_summary_that_leaves_doubt_is_refused(fleet, summary):
    send(fleet, calendar(event("e", *NIGHTS, f"SUMMARY:{summary}")), *AS_OF, ok=False)


def test_an_edited_series_takes_back_what_it_no_longer_has(fleet):
    def nights(*lines):
        send(fleet, calendar(event("n", *lines)), *AS_OF)
        return sorted(name[-2:] for name in held(fleet, "bus-7"))

    rule = "RRULE:FREQ=DAILY;COUNT=3"
    assert nights(*NIGHTS, rule, "SUMMARY:bus-7") == ["02", "03", "04"]
    assert nights(*NIGHTS, rule, "SUMMARY:bus-7", "EXDATE:20260304T180000Z") == ["02", "03"]
    assert nights("DTSTART:20260302T150000Z", "DURATION:PT1H", rule, "SUMMARY:bus-7") == ["02", "03", "04"]
    assert {from_ms(stop.start_ms).hour for stop in held(fleet, "bus-7").values()} == {15}
    assert nights(*NIGHTS, rule, "SUMMARY:bus-70") == []
    assert len(held(fleet, "bus-70")) == 3
    nights("STATUS:CANCELLED")
    assert not held(fleet, "bus-70")


def test_a_deleted_event_goes_only_with_replace_and_the_past_stays(site):
    def on(day, hour=18):
        return event(f"{day}-{hour}", f"DTSTART:202603{day:02}T{hour:02}0000Z", "DURATION:PT1H")

    send(site, calendar(on(2, 8), on(3), on(4)), *AS_OF, "--set", "vehicle_id=a")
    later = calendar(on(2, 8), on(4)), "--set", "at=2026-03-02 12:00", "--set", "vehicle_id=a"
    send(site, *later)
    assert held(site).keys() == {"2-8", "3-18", "4-18"}
    send(site, *later, "--replace")
    assert held(site).keys() == {"2-8", "4-18"}


def test_a_booking_in_a_calendars_stop_outlasts_the_next_sending(site):
    text = calendar(event("s", *NIGHTS, "RESOURCES:bus-7"))
    send(site, [stop("s", 2, "bus-7", booked=["oil"])])
    send(site, text, *AS_OF, "--replace")
    assert held(site, "bus-7")["s"].booked == ("oil",)


def lay_ups(site, register, day):
    send(site, register, "--set", f"at=2026-03-{day:02}")
    return {name: f"{from_ms(lay_up.end_ms):%m-%d}" for name, lay_up in held(site).items()}


def test_a_registers_status_starts_one_lay_up_and_later_ends_it(site):
    started = lay_ups(site, "Vehicle,Status\na,SORN\n", day=2)
    assert list(started) == ["lay-up 2026-03-02"]
    assert lay_ups(site, "Vehicle,Status\na,Laid up\n", day=9) == started
    assert lay_ups(site, "Vehicle,Status\na,In workshop\nb,Active\n", day=10) == started
    assert lay_ups(site, "Vehicle,Status\na,Active\n", day=16) == {"lay-up 2026-03-02": "03-16"}
    assert lay_ups(site, "Vehicle,Status\na,Active\n", day=23) == {"lay-up 2026-03-02": "03-16"}


def test_a_registers_dates_can_be_corrected_and_taken_back(site):
    header = "Vehicle,Laid up from,Laid up until\n"
    assert lay_ups(site, header + "a,2026-04-01,2026-04-30\n", day=2) == {"lay-up 2026-04-01": "05-01"}
    assert lay_ups(site, header + "a,2026-04-08,2026-05-09\n", day=3) == {"lay-up 2026-04-08": "05-10"}
    assert lay_ups(site, header + "a,,\n", day=4) == {}


def test_an_active_vehicle_keeps_a_lay_up_that_is_still_to_come(site):
    send(site, [stop("winter", 20, laid_up=True)])
    assert list(lay_ups(site, "Vehicle,Status\na,Active\n", day=2)) == ["winter"]


def test_a_register_sent_again_does_not_reopen_a_lay_up_that_has_ended(site):
    register = "Vehicle,Status,Laid up from\na,{},2026-02-01\n"
    lay_ups(site, register.format("Stored"), day=2)
    assert lay_ups(site, register.format("Active"), day=9) == {"lay-up 2026-02-01": "03-09"}
    assert lay_ups(site, register.format("Active"), day=16) == {"lay-up 2026-02-01": "03-09"}


@pytest.mark.parametrize("row", ["SORN,2026-02-02,", "SORN,,", "SORN,2026-02-02,2026-06-01"])
def test_an_end_that_a_person_gave_stands_until_the_register_has_a_later_start(site, row):
    header = "Vehicle,Status,Laid up from,Laid up until\n"
    send(site, f"{header}a,{row}\n", "--set", "at=2026-02-02T00:00:00Z")
    back = {"start": "2026-02-02T00:00:00Z", "end": "2026-02-20T10:00:00Z", "laid_up": True, "by": "ann"}
    send(site, [stop("lay-up 2026-02-02", 2, version=1, **back)])
    ended = held(site)

    said = send(site, f"{header}a,{row}\n", *AS_OF).stderr
    assert held(site) == ended
    assert "'a' is laid up in the register, but ann has said that it is back in use on 2026-02-20" in said

    send(site, f"{header}a,SORN,2026-02-25,\n", *AS_OF)
    assert held(site).keys() == {*ended, "lay-up 2026-02-25"}


def test_vehicles_that_are_not_in_the_file_are_named_and_one_cancelled_stop_clears_them(site):
    send(site, [stop("x", 2, "b"), stop("y", 3, "b"), stop("later", 9, "c")])
    week = [stop("mon", 2), stop("tue", 3)]
    assert "keep their stops on its days: 'b'. To clear" in send(site, week, "--replace").stderr
    assert (
        "keep their stops" not in send(site, [*week, stop("x", 2, "b", cancelled=True)], "--replace").stderr
    )
    assert not held(site, "b")


def test_one_cancelled_event_clears_the_stops_of_a_vehicle_that_has_left_a_calendar(site):
    staying = event("s", *NIGHTS, "RESOURCES:bus-7")
    leaving = [event(uid, *NIGHTS, "RESOURCES:bus-8") for uid in ("t", "u")]
    send(site, calendar(staying, *leaving), *AS_OF)
    assert "on its days: 'bus-8'" in send(site, calendar(staying), *AS_OF, "--replace").stderr
    cancelled = event("t", *NIGHTS, "RESOURCES:bus-8", "STATUS:CANCELLED")
    send(site, calendar(staying, cancelled), *AS_OF, "--replace")
    assert not held(site, "bus-8")
