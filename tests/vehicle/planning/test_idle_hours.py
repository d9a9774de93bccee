"""With no workshop, visits go into a vehicle's idle hours where that pays. Day 0 is a Monday."""

from random import Random

import pytest

from tests.support.desk import Desk, only
from tests.support.events import day_of, done, opportunity, reading, setting


def planned(stands, rule="every = { days = 100 }", head=""):
    return Desk(head + only(rule, extra=f'stands = "{stands}"')).take(done(0, "part"))


def test_a_visit_goes_into_the_last_idle_hours_before_its_limit():
    desk = planned("Sa 08:00-12:00")
    assert desk.days_of()[0] == pytest.approx(96 + 10 / 24)
    assert 150 < desk.plan.visits[0].savings < 200
    assert desk.view.stands == "Sa 08:00-12:00"


def test_the_hours_are_read_in_the_catalogues_zone():
    desk = planned("Sa 08:00-10:00", head='timezone = "Asia/Tokyo"')
    assert desk.days_of()[0] == pytest.approx(96 - 1 / 24)


def test_a_visit_that_fits_in_part_saves_in_part():
    assert 50 < planned("Sa 08:00-09:00").plan.visits[0].savings < 100


def test_a_visit_stays_where_the_life_thrown_away_costs_more():
    assert planned("Sa 08:00-08:15", "every = { days = 11 }").days_of()[0] == pytest.approx(11)


def test_a_visit_is_not_moved_to_before_its_rules_allow():
    desk = planned("Sa 08:00-12:00", "every = { days = 100 }\nnot_before = { days = 98 }")
    assert 98 <= desk.days_of()[0] <= 100


def test_empty_text_clears_the_profiles_hours():
    desk = planned("Sa 08:00-12:00").take(setting(1, stands=""))
    assert (desk.days_of()[0], desk.view.stands) == (pytest.approx(100), None)


def test_later_visits_keep_the_limits_that_earlier_moves_have_brought_nearer():
    rule = "every = { days = 30 }\n[profiles.p.components.test]\npreventive_cost = 50\nevery = { days = 300 }"
    desk = planned("Su 00:00-24:00", rule).take(done(0, "test"), opportunity(0, "wash", 89, 8))
    assert all(visit.start <= visit.latest for visit in desk.plan.visits)
    assert desk.days_of("test")
    assert all(visit.start.weekday() == 6 for visit in desk.plan.visits[:3] if not visit.opportunity_id)
    assert desk.plan.warnings == []


def test_uneven_use_does_not_make_the_plan_flicker():
    def starts(stands):
        desk = Desk(only("every = { odometer_km = 30000 }", extra=f'stands = "{stands}"'))
        desk.take(reading(0, 0), done(0, "part", km=0))
        rng = Random(1)
        km = 0
        for day in range(1, 60):
            km += rng.uniform(200, 600)
            desk.take(reading(day, km))
        return [day_of(update.visits[0].start) for update in desk.updates]

    assert len(starts("Sa,Su 00:00-24:00")) <= len(starts("")) + 1
