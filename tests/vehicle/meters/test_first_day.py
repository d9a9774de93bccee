"""A small fleet's first day: each vehicle has its last service, and today's odometer."""

import pytest

from tests.support.desk import Desk, only
from tests.support.events import done, reading, setting

EVERY = "every = { odometer_km = 10000 }"


@pytest.mark.parametrize("guess", ["", "odometer_km = 20", "odometer_km = 900"])
def test_a_last_service_and_one_reading_outweigh_the_catalogues_guess(guess):
    desk = Desk(only(EVERY, usage=guess)).take(done(0, "part", km=50_000), reading(30, 56_000))
    assert (desk.odometer.per_day, desk.odometer.forecast, desk.codes) == (200, "learned", [])
    assert desk.due() == pytest.approx(50)
    assert 45 < desk.days_of()[0] <= 50


def test_the_first_hours_of_telemetry_do_not_undo_that():
    desk = Desk(only(EVERY, usage="odometer_km = 20")).take(done(0, "part", km=50_000))
    desk.each([reading(30, 56_000), reading(30.1, 56_000), reading(30.2, 56_001)])
    assert desk.odometer.per_day == pytest.approx(190, abs=10)


@pytest.mark.parametrize("recorded_km", [56_000, 500_000])
def test_a_record_that_shows_no_possible_use_leaves_the_guess(recorded_km):
    desk = Desk(only(EVERY, usage="odometer_km = 20"))
    desk.take(done(0, "part", km=recorded_km), reading(30, 56_000))
    assert (desk.odometer.per_day, desk.odometer.forecast) == (20, "catalogue")


def test_a_record_and_a_reading_of_one_moment_show_no_use():
    desk = Desk(only(EVERY, usage="odometer_km = 20")).take(done(0, "part", km=0), reading(0, 2700))
    assert (desk.odometer.per_day, desk.odometer.forecast) == (20, "catalogue")


def test_show_gives_no_age_for_work_with_no_record_and_nothing_as_due_once_retired(site):
    site.start()
    site.settle(reading(0, 50_000), reading(900, 400_000))
    assert "no record" in site.cli("show", "v").stdout and "OVERDUE" in site.cli("show", "v").stdout
    site.settle(setting(900, retired=True))
    assert "OVERDUE" not in site.cli("show", "v").stdout
