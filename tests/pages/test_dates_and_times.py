"""A date with no time, and a time with no date. It is 07:00 on Tuesday 2 January 2024."""

from datetime import UTC, datetime

import pytest

from pitplan.messages.values import to_ms
from tests.support.board import DEPOT, Hands, open_depot
from tests.support.events import done, reading

SAVE = "[data-do=save]"
KM = "meter.odometer_km"


@pytest.fixture
def depot(site):
    return open_depot(site)


@pytest.fixture
def hands(depot):
    return Hands(depot.worker)


def utc_ms(text):
    return to_ms(datetime.fromisoformat(text).replace(tzinfo=UTC))


def open_form(hands, do, vehicle="far"):
    return hands.go(f"/vehicle?id={vehicle}").press(f"[data-do={do}]")


def save(hands, **typed):
    """Fill in fields that the form really has, as a person must."""
    for name in typed:
        assert hands.page.select_one(f'.field [name="{name}"]'), name
    return hands.press(SAVE, **typed)


def slip_of(hands):
    return hands.page.select_one("[aria-invalid]")["name"], hands.text(".slip")


def history_of(depot, vehicle="far"):
    depot.cli("wait")
    return depot.stored()[vehicle].open().history


def typed_record(depot, vehicle="far"):
    [record] = [r for r in history_of(depot, vehicle).records.in_force() if r.id.startswith("board-")]
    return record


def test_a_date_and_a_time_that_may_be_empty_are_two_fields(hands):
    for do in ("done", "reading", "start", "correct-record"):
        page = open_form(hands, do).page
        assert [field["type"] for field in page.select("[name=at], [name=at_time]")] == ["date", "time"]
        # Or else a browser would send a half-typed date as an empty one.
        assert not page.select("form[novalidate]")


def test_work_with_a_date_alone_is_recorded_as_an_event_with_that_date_is(depot, hands):
    save(open_form(hands, "done"), components="test", at="2023-11-20")
    depot.settle(done(0, "test", vehicle_id="bus-a", record_id="sent") | {"at": "2023-11-20"})
    [sent] = [r for r in history_of(depot, "bus-a").records.in_force() if r.id == "sent"]
    record = typed_record(depot)
    assert (record.at_ms, record.day_ends_ms) == (sent.at_ms, sent.day_ends_ms)
    assert depot.show("far")["components"]["test"]["limit"].startswith("2024-11-19")
    hands.press("#did [data-do=undo]")
    assert "20 Nov 2023" not in hands.text("#records")


def test_a_record_with_a_date_alone_is_not_doubted_for_that_days_readings(depot, hands):
    typed = {KM: "49740", "gauge.pad_mm": "5"}  # It read 49,700 that morning.
    save(open_form(hands, "done"), components="brake_pads", at="2023-12-30", **typed)
    assert "Saved" in hands.text("#did")
    # What was found is the old pads', and not the new ones'.
    assert depot.show("far")["components"]["brake_pads"]["gauge"]["readings"] == []
    save(open_form(hands, "done"), components="test", at="2023-12-27", **{KM: "40000"})
    assert "That is less than" in hands.text(".slip")


def test_todays_date_alone_is_now_and_so_after_this_mornings_entries(depot, hands):
    hands.on("bus-a", "start")
    save(hands.on("bus-a", "done"), at="2024-01-02", **{KM: "50020"})
    assert "done" in hands.text('#bays [data-vehicle="bus-a"] .tag')
    record = typed_record(depot, "bus-a")
    assert utc_ms("2024-01-02T07:00") < record.at_ms < utc_ms("2024-01-02T07:01")
    assert not record.day_ends_ms


@pytest.mark.parametrize(
    ("typed", "km", "shown"),
    [
        ({"at": "2023-12-31"}, "49,820", "Sun 31 Dec 2023 12:00"),
        ({"at": "2023-12-31", "at_time": "00:00"}, "49,770", "Sun 31 Dec 2023 00:00"),
        ({"at": "2024-01-02"}, "50,001", "Tue 2 Jan 07:00"),
        ({"at_time": "06:15"}, "49,995", "Tue 2 Jan 06:15"),
    ],
)
def test_a_reading_keeps_whichever_of_its_date_and_time_was_typed(hands, typed, km, shown):
    save(open_form(hands, "reading"), **typed, **{KM: km})
    assert f"{shown} {km} km" in hands.text("#readings")


def test_a_time_alone_is_today_and_neither_may_be_still_to_come(depot, hands):
    for typed, field in (({"at": "2024-01-03"}, "at"), ({"at_time": "09:00"}, "at_time")):
        save(open_form(hands, "done"), components="test", **typed)
        assert slip_of(hands) == (field, "⚠ That is still to come.")
    save(hands, at_time="06:30")
    assert typed_record(depot).at_ms == utc_ms("2024-01-02T06:30")


def test_a_start_on_an_earlier_day_needs_its_time(depot, hands):
    save(open_form(hands, "start"), tasks="test", at="2024-01-01")
    assert slip_of(hands) == ("at_time", "⚠ Give the time too, as it did not start today.")
    save(hands, at_time="16:00")
    assert [report.at_ms for report in history_of(depot).statuses.in_force()] == [utc_ms("2024-01-01T16:00")]


def test_a_correction_keeps_or_gives_a_date_alone(depot, hands):
    def correct(**typed):
        save(hands.go("/vehicle?id=far").press("#records a[href*='item=board-']"), **typed)
        record = typed_record(depot)
        return record.at_ms, bool(record.day_ends_ms)

    save(open_form(hands, "done"), components="test", at="2023-11-20")
    assert correct(cost="70") == (utc_ms("2023-11-20"), True)
    assert correct(at="2023-11-21") == (utc_ms("2023-11-21"), True)
    assert correct(at_time="14:30") == (utc_ms("2023-11-21T14:30"), False)
    assert correct(cost="80") == (utc_ms("2023-11-21T14:30"), False)
    assert correct(at_time="") == (utc_ms("2023-11-21"), True)


def test_a_date_alone_is_shown_as_typed_in_a_workshop_west_of_the_catalogue(site):
    site.catalogue.write_text(
        DEPOT.replace('holidays = "FR"', 'holidays = "FR"\ntimezone = "America/Denver"')
    )
    hands = Hands(site.start())
    site.settle(reading(1.6, 50_000, vehicle_id="far"))
    save(open_form(hands, "done"), components="test", at="2023-11-20")
    assert "20 Nov 2023" in hands.text("#records")
    assert (
        hands.press("#records [data-do=correct-record]").page.select_one("[name=at]")["value"] == "2023-11-20"
    )


def test_the_other_forms_ask_for_the_half_that_is_missing(hands):
    hands.on("bus-a", "start")
    for do in ("late", "waiting"):
        for half in ("2024-01-03", "11:00"):
            save(hands.on("bus-a", do), expected_end=half)
            assert slip_of(hands) == ("expected_end", "⚠ This must be a date and a time.")
    hands.on("bus-b", "move").press("[data-do=try]", day="", time="11:00")
    assert slip_of(hands) == ("day", "⚠ This is needed.")
    save(open_form(hands, "unavailable"), first="", **{"from": "11:00"})
    assert slip_of(hands) == ("first", "⚠ This is needed.")
    save(hands, first="2024-01-05T09:00")
    assert slip_of(hands) == ("first", "⚠ This must be a date.")
