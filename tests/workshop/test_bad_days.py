"""Breakdowns, and what a workshop learns from its own history."""

import pytest

from tests.support.events import done, reading, setting, when
from tests.workshop.depot import BELT, H, asked, breakdown, clock, depot, said, slot, times
from tests.workshop.test_calendar import ONE_TASK, due, fleet

ONE_MECHANIC = "bays = 2\nmechanics.m = {}"


def test_a_breakdown_goes_first_and_moves_the_visit_that_loses_least():
    site = depot(*due(90), *due(90, "lax"), *due(90, "due"), asked(0, "due", 0.7, 5))
    site.take(asked(0, "lax", 0.7, 5)).take(asked(0.01, "lax", 9, 5))
    assert [site.day(name) for name in ("lax", "due")] == [0, 0]
    site.take(breakdown(0.2, "v", 3))
    assert (times(site), site.day("due"), site.first("lax")["moved_by"]) == (
        ((0, 7), (0, 10)),
        0,
        "breakdown",
    )
    assert "off-road" in site.codes()


@pytest.mark.parametrize(("day", "tasks"), [(4, ["oil", "repair"]), (80, ["repair"])])
def test_a_repair_is_joined_by_the_tasks_that_pay_and_no_more(day, tasks):
    assert slot(depot(*due(day)).take(breakdown(0.3, "v", 2))).components == tasks


def test_a_visit_is_called_off_before_its_vehicle_sets_out():
    site = depot(*due(90), *due(90, "w"), asked(0, "w", 0.7, 5), workshop=ONE_MECHANIC).take(
        asked(0.01, "w", 9, 5)
    )
    assert site.day("w") == 0
    assert site.take(breakdown(0.2, "v", 9)).day("w") > 0


def test_a_reserve_that_is_set_is_kept_free_and_gives_way_to_a_limit():
    def busiest(day):
        days = [
            clock(each.start)[0]
            for each in depot(*fleet(4, day), workshop="bays = 1\nreserve = 0.5").calendar.slots
        ]
        return max(map(days.count, days))

    assert (busiest(18), busiest(1)) == (1, 2)


def test_statutory_work_leaves_a_day_for_a_second_try():
    by_date = ONE_TASK.replace("odometer_km = 10000 }", "days = 42 }, statutory = true")
    assert depot(done(-31.4, "oil"), reading(0, 1), tasks=by_date).day() == 8


def test_a_long_visit_is_not_put_before_a_weekend_once_work_is_known_to_overrun():
    # It is so dear that it is not done early merely to leave time for a second try.
    dear = ONE_TASK.replace("preventive_cost = 300", "preventive_cost = 100000")
    long = dear.replace("hours = 4", "hours = 8")
    friday = 18
    assert depot(*due(friday), workshop="bays = 1", tasks=long).day() == friday
    assert depot(*due(friday), workshop=ONE_MECHANIC, tasks=dear).day() == friday
    assert depot(*due(friday), workshop=ONE_MECHANIC, tasks=long).day() == friday - 1


def weeks_of(site, count, repairs=0, ratio=1.0, no_shows=False):
    """A belt is changed on each open day, by request of the foreman. Repairs come on Mondays."""
    for day in (day for day in range(7 * count) if day % 7 < 5):
        site.take(asked(day + 0.1, "v", day + 0.5, 1, f"j{day}"))
        if no_shows and day % 7 == 2:
            site.take(said(day + 7 * H, "missed"))
        site.take(done(day + 9 * H, f"j{day}", labour_hours=ratio))
        if repairs and day % 7 == 0:
            site.take(breakdown(day + 10 * H, "w", repairs, f"r{day}")).take(
                done(day + 0.7, f"r{day}", vehicle_id="w")
            )
    return site.calendar.learned


def quiet(workshop=ONE_MECHANIC):
    events = [
        each for name in "vw" for each in (done(0, "belt", vehicle_id=name), setting(0, vehicle_id=name))
    ]
    return depot(*events, workshop=workshop, tasks=ONE_TASK.split("components")[0] + BELT)


def test_the_reserve_is_learned_by_weekday():
    hours = weeks_of(quiet(), 8, repairs=6).reserve_hours
    assert hours["Mo"] > 4.5 and max(hours[day] for day in ("Tu", "We", "Th", "Fr")) < 0.5


def test_a_new_workshop_starts_from_guesses_and_a_calm_one_soon_pays_nothing_for_them():
    site = quiet()
    first, last = site.calendar.learned, weeks_of(site, 12)
    assert (first.reserve_hours["We"], first.spread, first.no_shows) == (1.5, 0.2, 0.03)
    assert (last.reserve_hours["We"], last.spread < 0.08, last.no_shows < 0.005) == (0.0, True, True)


def test_real_hours_and_no_shows_are_learned_and_planned_with():
    site = quiet()
    assert weeks_of(site, 8, ratio=1.5, no_shows=True).no_shows == pytest.approx(1 / 6, abs=0.04)
    assert slot(site.take(asked(56, "v", 57, 4, "next"))).hours == pytest.approx(6, abs=0.5)


def test_one_slip_of_the_pen_teaches_nothing():
    site = quiet()
    weeks_of(site, 2)
    site.take(asked(14, "v", 14.5, 1, "slip")).take(
        done(14.4, "slip", labour_hours=800, started_at=when(14.3))
    )
    assert slot(site.take(asked(15, "v", 16, 4, "next"))).hours == 4


def test_a_second_breakdown_is_not_left_out_of_a_repair_whose_time_has_come():
    site = depot(*due(90)).take(breakdown(7 * H, "v", 4)).take(breakdown(8 * H, "v", 2, "more"))
    assert slot(site).components == site.first()["components"] == ["more", "repair"]
