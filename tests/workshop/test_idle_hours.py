"""Visits in the hours in which a vehicle stands idle anyway. Day 0 is a Monday."""

import pytest

from tests.support.events import event
from tests.support.garage import Garage
from tests.workshop.depot import clock, slot
from tests.workshop.sites import bus, catalogue, site


def stands(hours, day=0, name="v"):
    return event("vehicle", day, name, stands=hours)


def test_a_visit_goes_into_its_vehicles_idle_hours():
    depot = site(*bus(oil=15), stands("Mo-Fr 10:00-15:00"))
    assert clock(slot(depot).start)[1] >= 10
    assert clock(slot(depot).end)[1] <= 15


def test_a_visit_that_fits_only_in_part_covers_all_of_the_idle_hours():
    depot = site(*bus(oil=15), stands("Mo-Fr 14:00-16:00"))
    assert clock(slot(depot).start)[1] <= 14
    assert clock(slot(depot).end)[1] >= 16


@pytest.mark.parametrize(("downtime_cost", "day"), [(60, 8), (0, 11)])
def test_a_visit_comes_days_early_for_idle_hours_only_where_that_pays(downtime_cost, day):
    text = catalogue().replace("downtime_cost_per_hour = 60", f"downtime_cost_per_hour = {downtime_cost}")
    depot = Garage(text).take(*bus(oil=11), stands("Tu-Tu 08:00-14:00"))
    assert clock(slot(depot).start)[0] == day


def test_vehicles_with_the_same_idle_hours_take_different_days_for_them():
    names = ["a", "b", "c"]
    depot = site(*(e for name in names for e in [*bus(name, oil=17), stands("Mo-Fr 10:00-14:00", name=name)]))
    assert sorted(clock(slot(depot, name).start) for name in names) == [(15, 10), (16, 10), (17, 10)]


def test_new_idle_hours_move_a_visit_within_its_promised_day():
    depot = site(*bus(oil=4))
    day, _ = clock(slot(depot).start)
    depot.take(stands("Mo-Fr 12:00-17:00", day=0.1))
    assert clock(slot(depot).start) == (day, 12)


@pytest.mark.parametrize("due_day", [20, 60])
def test_a_trip_to_a_garage_is_in_the_idle_hours_too(due_day):
    depot = site(*bus(test=due_day), stands("Mo-Fr 11:00-15:00"))
    assert clock(depot.first()["start"])[1] == 11
