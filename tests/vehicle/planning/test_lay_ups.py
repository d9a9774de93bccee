"""A laid-up vehicle is left alone, and is made ready once, before it returns. Day 0 is a Monday."""

import pytest

from pitplan.vehicle.history.to_events import event_of
from tests.support.desk import Desk
from tests.support.events import day_of, done, event, opportunity, reading, steady, when, with_workshop
from tests.support.garage import Garage

COACH = """
default_profile = "p"
[profiles.p]
setup_cost = 100
downtime_cost_per_hour = 50
usage_per_day = { odometer_km = 400 }
components.inspection = { preventive_cost = 90, duration_hours = 2, every = { weeks = 6 }, statutory = true }
components.oil = { preventive_cost = 300, duration_hours = 1, every = { odometer_km = 20000 } }
"""
NEW = [reading(0, 0), done(0, "inspection", "oil", km=0)]
BACK = 154 + 8 / 24  # a Monday morning


def lay_up(day, start, end=None, name="winter", **fields):
    span = {"start": when(start), "end": end and when(end)}
    return event("opportunity", day, opportunity_id=name, laid_up=True, **span, **fields)


def tick(day):
    """Move the events clock, and say nothing."""
    return event("vehicle", day, name="Coach")


def days_of(garage, name):
    return [day_of(visit["start"]) for visit in garage.plans["v"]["visits"] if name in visit["components"]]


def test_what_falls_due_meanwhile_is_done_once_and_is_over_by_the_return():
    desk = Desk(COACH).take(*NEW, lay_up(10, 10, BACK))
    first = desk.plan.visits[0]
    assert first.components == ["inspection"]
    assert day_of(first.end) == pytest.approx(BACK)
    assert (day_of(first.tasks[0].due), first.savings) == (pytest.approx(BACK), 0)
    assert desk.due("oil") == pytest.approx(BACK + 40)
    assert desk.plan.warnings == []


def test_nothing_is_overdue_or_silent_until_the_return():
    desk = Desk(COACH).take(*NEW, *steady(45), lay_up(45, 46, BACK))
    assert desk.codes == ["limit-passed"]
    desk.take(tick(150))
    assert desk.codes == []
    assert desk.view.components["oil"].projected["odometer_km"] == pytest.approx(46 * 400)
    assert (desk.view.laid_up, day_of(desk.view.laid_up_until)) == (True, pytest.approx(BACK))
    assert (desk.replanned.summary.laid_up, desk.replanned.summary.overdue) == (True, 0)
    assert BACK - 1 < desk.days_of("inspection")[0] < BACK
    assert desk.take(tick(156)).codes == ["limit-passed"]
    assert day_of(desk.view.components["inspection"].limit) == pytest.approx(BACK)


def test_work_before_a_coming_lay_up_stays_and_is_not_repeated_in_it():
    desk = Desk(COACH + "components.test = { preventive_cost = 50, every = { days = 200 } }")
    desk.take(*NEW, done(0, "test"), lay_up(1, 60, BACK))
    days = desk.days_of("inspection")
    assert days[0] <= 42
    assert [day for day in days if 60 <= day < BACK] == [pytest.approx(BACK, abs=0.2)]
    assert desk.days_of("test")
    assert desk.plan.warnings == []


def test_giving_moving_and_cancelling_the_end_replans():
    desk = Desk(COACH).take(*NEW, lay_up(10, 10), tick(100))
    assert (desk.plan.visits, desk.codes) == ([], [])
    assert [(window.laid_up, window.open_ended) for window in desk.view.opportunities] == [(True, True)]
    for version, end in enumerate([120, 140], start=1):
        desk.take(lay_up(100, 10, end, version=version))
        assert desk.days_of("inspection")[0] == pytest.approx(end, abs=0.2)
    assert desk.take(lay_up(100, 10, version=3)).plan.visits == []
    assert "limit-passed" in desk.take(lay_up(100, 10, version=4, cancelled=True)).codes


@pytest.mark.parametrize("end", [None, BACK])
def test_a_booking_in_a_lay_up_stands(end):
    events = [*NEW, lay_up(10, 10, end), opportunity(10, "slot", 15 + 8 / 24, 3, booked=["oil"])]
    desk = Desk(COACH).take(*events)
    assert (desk.plan.visits[0].opportunity_id, desk.plan.visits[0].components) == ("slot", ["oil"])
    garage = Garage(with_workshop(COACH), checked=False).take(*events)
    assert (garage.first()["opportunity_id"], garage.first()["bay"], garage.codes()) == ("slot", 1, [])


@pytest.mark.parametrize("off_site", [False, True])
def test_a_booking_in_a_lay_up_lets_no_other_visit_in(off_site):
    extra = 'garages = ["station"]\n[garages.station]\nhours = "Mo-Fr 08:00-17:00"\nlead_hours = 48'
    catalogue = with_workshop(COACH.replace("statutory = true", 'where = ["station"]'), extra=extra)
    booking = opportunity(43, "slot", 50 + 8 / 24, 3, booked=["oil"], off_site=off_site)
    # The inspection is overdue, and the station cannot take it before the lay-up begins.
    garage = Garage(catalogue, checked=False).take(*NEW, lay_up(43, 44, BACK), booking)
    assert [day for day in days_of(garage, "inspection") if 44 <= day < BACK - 14] == []
    assert int(days_of(garage, "oil")[0]) == 50
    garage.take(tick(45))
    assert BACK - 14 < days_of(garage, "inspection")[0] < BACK
    assert garage.codes() == []


def test_a_tracker_that_reports_all_winter_does_not_spoil_the_forecast():
    still = [reading(day, 4000) for day in range(11, 100)]
    desk = Desk(COACH).take(*NEW, *steady(10), lay_up(10, 10, BACK), *still)
    assert desk.odometer.per_day == pytest.approx(400)


def test_a_record_with_no_reading_is_dated_by_the_meter_at_rest():
    desk = Desk(COACH).take(*NEW, *steady(10), lay_up(10, 10, BACK), done(150, "oil"))
    assert desk.due("oil") == pytest.approx(BACK + 50)
    assert desk.take(reading(BACK + 10, 8000)).used("oil") == pytest.approx(4000)


@pytest.mark.parametrize("rule", ["fixed = true", 'fixed = "always"'])
def test_a_fixed_schedule_does_not_catch_up(rule):
    desk = Desk(COACH.replace("statutory = true", rule)).take(*NEW, lay_up(10, 10, BACK))
    first, *later = desk.days_of("inspection")
    assert first == pytest.approx(BACK, abs=0.2)
    assert all(day > BACK + 5 for day in later)
    assert desk.plan.warnings == []


@pytest.mark.parametrize(("end", "expected"), [(60, 60), (BACK, 366 + 45)])
def test_a_season_is_made_up_for_only_if_it_has_just_closed(end, expected):
    desk = Desk(COACH + 'components.tyres = { preventive_cost = 80, season = ["02-01", "02-15"] }')
    desk.take(*NEW, lay_up(10, 10, end), tick(55))
    assert desk.due("tyres") == pytest.approx(expected, abs=1)
    assert expected - 15 < desk.days_of("tyres")[0] <= expected + 1
    assert desk.take(tick(end - 1)).codes == []


def test_a_promised_visit_is_released_and_the_return_gets_a_bay():
    garage = Garage(with_workshop(COACH), checked=False).take(*NEW, tick(37))
    assert garage.first()["status"] == "promised"
    garage.take(lay_up(37, 37, BACK))
    assert (garage.slots, garage.codes()) == ({}, [])
    assert int(days_of(garage, "inspection")[0]) == 151
    garage.take(tick(140))
    assert garage.first()["bay"] == 1
    assert BACK - 7 < day_of(garage.first()["end"]) <= BACK
    assert garage.codes() == []


def test_a_lay_up_with_no_end_empties_the_calendar_even_of_a_repair():
    broken = event("work-request", 37, request_id="clutch", off_road=True, duration_hours=4)
    garage = Garage(with_workshop(COACH), checked=False).take(*NEW, broken)
    assert garage.slots
    garage.take(lay_up(37, 37))
    assert (garage.slots, garage.plans["v"]["visits"], garage.codes()) == ({}, [], [])
    garage.take(lay_up(38, 37, 58, version=1))
    assert 50 < days_of(garage, "clutch")[0] < 58


def test_a_workshop_does_not_go_on_repeating_into_a_lay_up():
    weekly = with_workshop(COACH.replace("weeks = 6", "weeks = 1"))
    garage = Garage(weekly, checked=False).take(*NEW, lay_up(1, 16, 28))
    in_it = [day for day in days_of(garage, "inspection") if 16 <= day < 28]
    assert len(in_it) == 1
    assert in_it[0] > 23
    assert garage.codes() == []


def test_a_repeat_that_opening_hours_bring_before_a_lay_up_keeps_its_limit():
    fortnightly = with_workshop(COACH.replace("weeks = 6", "weeks = 2"))
    garage = Garage(fortnightly, checked=False).take(*NEW, lay_up(1, 27.5, 60))
    first, second, third = days_of(garage, "inspection")[:3]
    assert second - first <= 14
    assert 55 < third < 60
    assert garage.codes() == []


def test_work_for_a_garage_goes_there_before_the_return():
    extra = 'garages = ["station"]\n[garages.station]\nhours = "Mo-Fr 08:00-17:00"\nlead_hours = 48'
    catalogue = with_workshop(COACH.replace("statutory = true", 'where = ["station"]'), extra=extra)
    garage = Garage(catalogue, checked=False).take(*NEW, lay_up(10, 10, BACK), tick(140))
    assert garage.first()["garage"] == "station"
    assert BACK - 14 < day_of(garage.first()["end"]) <= BACK
    assert garage.codes() == []


def test_daily_stops_do_not_push_a_lay_up_out_of_the_history():
    stops = [opportunity(day, f"stop {day}", day, 2) for day in range(30, 110)]
    desk = Desk(COACH).take(*NEW, lay_up(10, 10, 20), *stops)
    assert "winter" in [entry.id for entry in desk.state.history.opportunities.in_force()]


@pytest.mark.parametrize(
    ("ledger", "sent"),
    [
        ("opportunities", lay_up(1, 2)),
        ("opportunities", opportunity(1, "slot", 5, 3, booked=["oil"], garage="dealer")),
        ("requests", event("work-request", 1, request_id="recall", where=["dealer"])),
        ("records", done(1, "oil", supplier="Smith & Sons")),
    ],
)
def test_an_entry_can_be_said_again(ledger, sent):
    (entry,) = getattr(Desk(COACH).take(sent).state.history, ledger).all()
    again = {"vehicle_id": "v", **event_of(entry)}
    assert getattr(Desk(COACH).take(again).state.history, ledger).all() == [entry]
    assert ("end" in again) == bool(sent.get("end"))


def test_a_far_task_does_not_wait_past_its_limit_for_another_tasks_season():
    more = """
    components.tyres = { preventive_cost = 80, duration_hours = 1, season = ["03-25", "04-25"] }
    [profiles.p.components.pump]
    preventive_cost = 410
    duration_hours = 3
    weibull = { meter = "odometer_km", scale = 60000, shape = 2.8, corrective_cost = 3800 }
    """
    site = Garage(with_workshop(COACH + more), checked=False)
    site.take(done(0, "inspection", "oil", "pump"), lay_up(1, 27.875, 135.75))
    assert "limit-unreachable" not in site.codes()
