"""A dispatch calendar's events become stops, or a message that names the cause."""

import json

import pytest

from tests.support.ics import calendar, event
from tests.support.site import cli

NIGHT = "DTSTART;TZID=Europe/London:20260327T180000", "DTEND;TZID=Europe/London:20260327T220000"
ONE_VEHICLE = "--set", "vehicle_id=bus-7"


@pytest.fixture
def send(tmp_path):
    def run(text, *options, ok=True):
        path = tmp_path / "duties.ics"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return cli("send", path, "--dry-run", "--set", "at=2026-03-01T00:00:00Z", *options, ok=ok)

    return run


def events(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def starts(result):
    return {stop["opportunity_id"]: stop["start"][5:16] for stop in events(result) if "cancelled" not in stop}


def test_a_series_keeps_its_local_hours_and_has_its_exceptions(send):
    text = calendar(
        event("n", *NIGHT, "RRULE:FREQ=DAILY;COUNT=5", "EXDATE;TZID=Europe/London:20260328T180000"),
        event("n", "RECURRENCE-ID:20260330T170000Z", "DTSTART:20260402T100000Z", "DURATION:PT1H"),
        event("n", "RECURRENCE-ID:20260331T170000Z", "STATUS:CANCELLED"),
    )
    result = send(text, *ONE_VEHICLE)
    assert starts(result) == {
        "n/2026-03-27": "03-27T18:00",
        "n/2026-03-29": "03-29T17:00",
        "n/2026-03-30": "04-02T10:00",
    }
    assert [stop["opportunity_id"] for stop in events(result) if "cancelled" in stop] == ["n/2026-03-31"]


def test_all_day_and_floating_times_need_a_zone(send):
    text = calendar(
        event("day", "DTSTART;VALUE=DATE:20260329"),
        event("floating", "DTSTART:20260310T090000", "DTEND:20260310T120000"),
    )
    assert "--timezone" in send(text, *ONE_VEHICLE, ok=False).stderr
    floating, day = events(send(text, *ONE_VEHICLE, "--timezone", "Europe/Paris"))
    assert floating["start"] == "2026-03-10T08:00:00+00:00"
    assert (day["start"], day["end"]) == ("2026-03-28T23:00:00+00:00", "2026-03-29T22:00:00+00:00")


def test_outlooks_names_for_zones_are_understood(send):
    text = calendar(event("a", "DTSTART;TZID=W. Europe Standard Time:20260701T090000", "DURATION:PT2H"))
    assert starts(send(text, *ONE_VEHICLE)) == {"a": "07-01T07:00"}


def test_what_is_over_or_beyond_the_horizon_is_left_out_and_said(send):
    text = calendar(
        event("ever", "DTSTART:20200101T180000Z", "DURATION:PT4H", "RRULE:FREQ=DAILY"),
        event("old", "DTSTART:20200101T100000Z", "DURATION:PT4H"),
        event("far", "DTSTART:20280101T100000Z", "DURATION:PT4H"),
    )
    result = send(text, *ONE_VEHICLE)
    assert len(starts(result)) == 120 + 1
    assert "from 2026-06-29 are left out" in result.stderr
    assert "1 event(s) were over" in result.stderr


def test_a_vehicle_gets_no_more_stops_than_it_can_keep(send):
    text = calendar(event("h", "DTSTART:20260302T000000Z", "DURATION:PT1H", "RRULE:FREQ=HOURLY;INTERVAL=2"))
    result = send(text, *ONE_VEHICLE)
    assert len(starts(result)) == 500
    assert "from 2026-04-12 16:00 are left out" in result.stderr


@pytest.mark.parametrize(
    ("line", "options", "vehicles"),
    [
        ("RESOURCES:bus-7,bus-8,Projector", [], ["bus-7", "bus-8"]),
        ("SUMMARY:AB12 CDE", ["--column", "vehicle_id=Summary"], ["AB12 CDE"]),
        ("X-VEHICLE:17", ["--column", "vehicle_id=X-VEHICLE"], ["17"]),
        ("ATTENDEE;CN=van-2:mailto:v@example.org", ["--column", "vehicle_id=ATTENDEE"], ["van-2"]),
        ("CATEGORIES:van-2,van-3", ["--column", "vehicle_id=CATEGORIES"], ["van-2", "van-3"]),
    ],
)
def test_an_event_names_its_vehicles(send, line, options, vehicles):
    result = send(calendar(event("a", *NIGHT, line)), *options)
    assert [stop["vehicle_id"] for stop in events(result)] == vehicles


def test_only_chooses_events_by_a_property(send):
    text = calendar(event("a", *NIGHT, "CATEGORIES:Yard,Night"), event("b", *NIGHT, "CATEGORIES:Run"))
    assert list(starts(send(text, *ONE_VEHICLE, "--only", "categories=yard"))) == ["a"]


def test_a_line_may_be_folded_inside_a_character(send):
    text = calendar(event("a", *NIGHT, "RESOURCES:Büs-7")).encode().replace(b"\xc3", b"\xc3\r\n ")
    assert events(send(text))[0]["vehicle_id"] == "Büs-7"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (calendar(event("a", "DTSTART;TZID=Mars:20260327T180000", "DURATION:PT1H")), "'Mars' is not a time"),
        (calendar(event("a", *NIGHT, "EXDATE:soon")), "EXDATE: cannot be read"),
        (calendar(event("a", *NIGHT, "RRULE:FREQ=OFTEN")), "RRULE"),
        (calendar(event("a", *NIGHT, "RRULE:COUNT=3")), "RRULE"),
        (calendar(event("a", *NIGHT, "RRULE:FREQ=SECONDLY")), "hourly at most"),
        (calendar(event("a", *NIGHT, "RRULE:FREQ=DAILY;INTERVAL=0")), "INTERVAL"),
        (calendar(event("a", NIGHT[0])), "no length"),
        (calendar(event("a", NIGHT[1])), "DTSTART: is required"),
        (calendar(event("a", NIGHT[0], "DTEND:20260326T000000Z")), "must be after"),
        (calendar(event("a", *NIGHT), event("a", *NIGHT, "SUMMARY:other")), "give each its own"),
        (calendar(event("a", *NIGHT))[:-20], "cut short"),
        ("<html>Sign in</html>", "no calendar"),
    ],
    ids=range(12),
)
def test_what_cannot_be_read_is_refused_with_its_cause(send, text, message):
    assert message in send(text, *ONE_VEHICLE, ok=False).stderr


def test_a_summary_is_never_taken_for_a_new_vehicle_unasked(send):
    assert "--set vehicle_id" in send(calendar(event("a", *NIGHT, "SUMMARY:bus-7")), ok=False).stderr
