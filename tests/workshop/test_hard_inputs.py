"""Overfull workshops, and inputs less tidy than the plans that they ask for."""

from collections import Counter
from itertools import pairwise

import pytest

from pitplan.catalogue import parse_catalogue
from pitplan.workshop.shown.publishing import next_calendar
from tests.support.events import day_of, done, opportunity, reading, setting, when
from tests.support.garage import Garage, change
from tests.workshop.depot import BELT, H, asked, breakdown, catalogue, clock, depot, out, slot
from tests.workshop.test_calendar import ONE_TASK, due, fleet, on

WEARING = """
[profiles.w]
setup_cost = 250
components.pump.preventive_cost = 100
components.pump.duration_hours = 4
components.pump.weibull = { meter = "days", scale = 300, shape = 3, corrective_cost = 3000 }
"""


def agree(site):
    planned = {
        (n, v["visit_id"]): (v["bay"], v["start"])
        for n, p in site.plans.items()
        for v in p["visits"]
        if v["bay"]
    }
    return planned == site.slots and all(
        v["start"] <= v["end"] for p in site.plans.values() for v in p["visits"]
    )


def test_in_an_overfull_workshop_late_work_goes_first_and_plans_agree_after_a_day_is_missed():
    others = [
        e
        for n in range(6)
        for e in (setting(0, vehicle_id=f"w{n}", profile="w"), done(-150, "pump", vehicle_id=f"w{n}"))
    ]
    site = depot(*fleet(75, -5), *others, tasks=ONE_TASK + WEARING)
    site.take(*(on(1.2, -5, f"v{n}") for n in range(75)))
    assert agree(site)
    assert {each.vehicle_id[0] for each in site.calendar.slots} == {"v"}
    assert sum(each.vehicle_id[0] == "v" for each in site.calendar.unplaced) > 30


def test_late_work_never_follows_work_that_could_wait_in_its_bay_and_day():
    site = depot(
        *(each for n in range(24) for each in due(-3 if n % 2 else n // 2, f"v{n}")), workshop="bays = 2"
    )
    slots = sorted(site.calendar.slots, key=lambda each: (each.bay, each.start))
    behind = [(a, b) for a, b in pairwise(slots) if (a.bay, a.start.date()) == (b.bay, b.start.date())]
    assert [b for a, b in behind if b.late and not a.late and a.latest >= b.end] == []
    assert sum(each.late for each in slots) >= 12


def test_a_daily_task_is_done_once_on_each_open_day():
    daily = ONE_TASK.replace("odometer_km = 10000", "days = 1").replace("hours = 4", "hours = 0.5")
    site = depot(done(-0.7, "oil"), reading(0, 1), tasks=daily)
    days = Counter(clock(each.start)[0] for each in site.calendar.slots)
    assert {day: days[day] for day in range(21)} == {day: int(day % 7 < 5) for day in range(21)}


def test_work_that_can_only_be_on_a_sunday_is_done_on_the_monday_with_a_warning():
    site = depot(*due(90), asked(0, "v", 6.9, 1, not_before=when(6)))
    assert (clock(slot(site).start), "limit-unreachable" in site.codes()) == ((7, 7), True)


def test_a_margin_in_days_is_kept_before_a_limit_on_the_calendar():
    tasks = ONE_TASK.replace("odometer_km = 10000", "weeks = 6").replace("250", "250\nmargin_days = 5")
    site = depot(done(-26 + 7.5 * H, "oil"), reading(0, 1), tasks=tasks)
    assert site.day() == 11


def test_a_booking_that_ends_in_the_wrong_year_is_one_slot():
    tasks = ONE_TASK.replace("10000", "1500") + BELT
    site = depot(done(-1, "oil", "belt", km=0), reading(0, 100), tasks=tasks)
    site.take(opportunity(0, "stop", 3 + 7 * H, 24 * 366, booked=["oil", "belt"]))
    assert (sum(each.booked for each in site.calendar.slots), agree(site)) == (1, True)


def test_a_workshop_that_is_taken_out_of_the_catalogue_has_a_last_and_empty_calendar():
    site = depot(*due(4))
    state = site.fleet.workshops["depot"]
    state.update = next_calendar(state, site.fleet.config.catalogue, 0, 0, False).model_dump_json().encode()
    renamed = parse_catalogue(catalogue().replace("depot", "yard"))
    last = next_calendar(state, renamed, 1, 0, False)
    state.update = last.model_dump_json().encode()
    assert (last.revision, last.slots, next_calendar(state, renamed, 2, 0, False)) == (2, [], None)


def test_a_count_of_bays_that_opens_the_nights_is_warned_of_with_what_was_meant():
    [warning] = depot(*due(4), change(0, "lift", 0, 5, 1), workshop="bays = 2").calendar.warnings
    assert (warning.code, "`bay`" in warning.message) == ("opens-workshop", True)


@pytest.mark.parametrize("at_once", [None, 1, 3])
def test_plans_and_both_calendars_agree_when_many_vehicles_move_at_once(at_once):
    text = catalogue('bays = 2\n[workshops.annex]\nbays = 1\nhours = "Mo-Fr 07:00-17:00"')
    site = Garage(text, checked=False, at_once=at_once).take(
        *(e for n in range(50) for e in due(5 + n // 3, f"v{n}"))
    )
    site.take(*(setting(0.1, vehicle_id=f"v{n}", workshop="annex") for n in range(30)))
    held = {
        (name, key): v.slot.bay
        for name, w in site.fleet.workshops.items()
        for key, v in w.visits().items()
        if v.slot
    }
    near = [v for plan in site.plans.values() for v in plan["visits"] if v["bay"]]
    assert held == {(v["workshop"], v["visit_id"]): v["bay"] for v in near}
    assert len({(v["workshop"], v["bay"], v["start"]) for v in near}) == len(near) > 45


def test_what_if_answers_for_no_bays_at_all_with_a_booking():
    answer = depot(*due(15), opportunity(0, "stop", 4.3, 5, booked=["oil"]), *due(3, "w")).what_if(bays=0)
    assert ([each.booked for each in answer.slots], [each.vehicle_id for each in answer.unplaced]) == (
        [True],
        ["w"],
    )


def test_what_if_says_which_tasks_would_be_dropped_where_they_go_and_what_that_costs():
    site = depot(*due(0), done(-392, "belt"), tasks=ONE_TASK + BELT.replace("hours = 1", "hours = 4"))
    [dropped] = site.what_if(start=when(11 * H), end=when(1), bays=0).dropped
    assert (dropped.component, day_of(dropped.start) > 1, dropped.cost > 100) == ("belt", True, True)


@pytest.mark.parametrize(("shut", "bay"), [(1, 2), (2, 1)])
def test_night_work_is_not_put_in_a_bay_that_shuts_at_midnight(shut, bay):
    text = catalogue('bays = [{ has = "pit" }, {}]').replace("07:00-17:00", "22:00-06:00")
    site = Garage(text, checked=False).take(*due(90), out(0, 1, 3, bay=shut))
    site.take(asked(22 * H, "v", 22.2 * H, 4))
    assert (slot(site).bay, clock(slot(site).start)) == (bay, (0, 22))


@pytest.mark.parametrize("lack", [out(0, 0, 9, part="F"), out(0, 0, 9, bay=1)], ids=["part", "bay"])
def test_a_booking_that_lacks_a_part_or_its_kind_of_bay_stands_with_a_warning(lack):
    tasks = ONE_TASK.replace("= 300", '= 300, bay = "pit", parts = { F = 1 }')
    booking = opportunity(0, "stop", 2 + 7 * H, 5, booked=["oil"])
    site = depot(*due(15), booking, workshop='bays = [{ has = "pit" }, {}]', tasks=tasks)
    assert (site.codes(), site.take(lack).day(), site.codes()) == ([], 2, ["booking-lacks"])


def test_a_repair_that_waits_for_a_part_says_so_and_is_never_left_out_of_its_visit():
    site = depot(*due(3), out(0, 0, 60, part="x")).take(breakdown(0.4, "v", 2, parts={"x": 1}))
    assert ["x is out of stock" in each.reason for each in site.calendar.unplaced] == [True]


def test_a_cap_that_a_booking_fills_is_not_put_down_to_a_breakdown():
    site = depot(
        *due(3), *due(90, "w"), asked(0, "w", 30, 10), workshop="bays = 2\noff_road = [{ most = 1 }]"
    )
    site.take(opportunity(0.1, "stop", 3 + 7 * H, 10, vehicle_id="w", booked=["job"]))
    assert site.first()["moved_by"] == "person"


def test_a_booking_in_a_bay_that_does_not_exist_gets_another_and_a_warning():
    site = depot(*due(5), opportunity(0, "pin", 2 + 9 * H, 6, booked=["oil"], bay=9))
    assert slot(site).bay == 1
    assert "unknown-bay" in site.codes()
