"""A task with `season` and `every` repeats in its season only."""

from itertools import pairwise

import pytest

from tests.support.desk import Desk, only
from tests.support.events import day_of, done, reading, setting, with_workshop
from tests.support.garage import Garage

SEASON = 'season = ["11-01", "03-31"]'
GRITTER = only(f"every = {{ weeks = 2 }}\n{SEASON}")
CLOSES = day_of("2024-04-01T00:00:00Z")
OPENS = day_of("2024-11-01T00:00:00Z")


def check_the_year(days):
    assert not [day for day in days if CLOSES <= day < OPENS]
    spring = [day for day in days if day < CLOSES]
    autumn = [day for day in days if day >= OPENS]
    assert spring[-1] > CLOSES - 15
    assert autumn[0] < OPENS + 14
    assert all(7 < later - day < 14.2 for part in (spring, autumn) for day, later in pairwise(part))


@pytest.mark.parametrize("every", ["weeks = 2", "odometer_km = 5600"])
def test_following_the_plan_gives_a_visit_each_fortnight_of_the_season(every):
    desk = Desk(only(f"every = {{ {every} }}\n{SEASON}")).take(reading(0, 0), done(0, "part"))
    days = [0]
    while days[-1] < 366:
        days.append(desk.days_of()[0])
        desk.take(done(days[-1], "part"), reading(days[-1], 400 * days[-1]))
        assert desk.plan.warnings == []
    check_the_year(days)


def test_a_plan_that_spans_the_summer_has_no_repeat_in_it():
    catalogue = GRITTER + "[profiles.p.components.test]\npreventive_cost = 50\nevery = { days = 360 }"
    events = [done(0, "part", "test")]
    desk = Desk(catalogue).take(*events)
    check_the_year(desk.days_of())
    assert desk.plan.warnings == []
    garage = Garage(with_workshop(catalogue), checked=False).take(*events, done(70.5, "part"))
    visits = garage.plans["v"]["visits"]
    check_the_year([day_of(visit["start"]) for visit in visits if "part" in visit["components"]])
    assert garage.codes() == []


def test_it_is_overdue_only_in_its_season():
    desk = Desk(GRITTER).take(done(60, "part"))
    for day, is_overdue in [(80, True), (CLOSES + 1, False), (OPENS + 13, False), (OPENS + 15, True)]:
        desk.take(setting(day, name="Gritter"))
        assert ("limit-passed" in desk.codes) == is_overdue
        assert desk.days_of()[0] == pytest.approx(day if is_overdue else OPENS + 13.3, abs=0.1)


def test_a_date_that_a_person_gives_stands_outside_the_season():
    request = {"topic": "work-request", "request_id": "part", "due_in_days": 5}
    desk = Desk(GRITTER).take(done(85, "part"), setting(150) | request)
    assert 150 <= desk.days_of()[0] <= 156


def test_a_season_takes_no_other_rule_than_every():
    with pytest.raises(ValueError, match="only `every` counts, so remove `fixed`"):
        Desk(GRITTER + "fixed = true")
