"""Day 0 is a Monday."""

from random import Random

import pytest

from pitplan.fleet.what_if import what_if as vehicle_what_if
from pitplan.messages.events import ProposedOpportunity
from tests.faults.workload import SEED, SOAK
from tests.support.checker import findings
from tests.support.events import day_of, done, event, opportunity, reading, setting, when, with_workshop
from tests.support.garage import Garage, change
from tests.support.sampling import first_quick
from tests.support.vehicles import random_vehicle

ONE_TASK = """
default_profile = "p"
[profiles.p]
setup_cost = 250
downtime_cost_per_hour = 100
usage_per_day = { odometer_km = 100 }
components.oil = { preventive_cost = 300, duration_hours = 4, every = { odometer_km = 10000 } }
"""


def due(day, name="v", **fields):
    """A vehicle that reaches its limit at noon on that day."""
    return [
        done(-50, "oil", km=0, vehicle_id=name),
        reading(0, 10_000 - 100 * (day + 0.5), vehicle_id=name),
        setting(0, vehicle_id=name, usage_per_day={"odometer_km": 100}, **fields),
    ]


def on(day, due_day, name="v"):
    return reading(day, 10_000 - 100 * (due_day + 0.5 - day), vehicle_id=name)


def garage(*events, bays=1, catalogue=ONE_TASK):
    return Garage(with_workshop(catalogue, bays)).take(*events)


def fleet(count, day):
    return [each for n in range(count) for each in due(day, f"v{n}")]


def test_a_limit_at_the_weekend_is_met_on_the_friday_in_one_update():
    site = garage(*due(12))
    visit = site.first()
    assert (site.day(), visit["bay"], visit["workshop"], day_of(visit["latest"]), len(site.updates)) == (
        11,
        1,
        "depot",
        12.5,
        1,
    )


def test_a_far_visit_has_no_bay_until_it_comes_near_and_keeps_its_id():
    site = garage(*due(40))
    far = site.first()
    assert (far["bay"], site.day()) == (None, 39)
    assert (site.take(on(20, 40)).first()["bay"], site.first()["visit_id"]) == (1, far["visit_id"])


def test_work_is_brought_forward_into_idle_days():
    site = garage(*fleet(9, 18))
    assert sorted(site.day(name) for name in site.plans) == [14, 15, 15, 16, 16, 17, 17, 18, 18]


def test_the_bay_goes_to_whoever_loses_most_without_it():
    dear = ONE_TASK.split('"p"\n')[1].replace("profiles.p", "profiles.dear").replace("= 300", "= 30000")
    site = garage(*fleet(2, 18), catalogue=ONE_TASK + dear).take(*due(18, "dear", profile="dear"))
    assert site.day("dear") == 18


def test_a_task_that_can_wait_is_left_out_rather_than_leave_the_vehicle_overnight():
    more = "components.belt = { preventive_cost = 10, duration_hours = 7, every = { days = 400 } }"
    site = garage(*due(10), done(-385, "belt"), catalogue=ONE_TASK + more)
    first, second, *_ = site.plans["v"]["visits"]
    assert (first["components"], second["components"], second["bay"]) == (["oil"], ["belt"], 1)
    assert len(site.take(on(1, 10)).take(on(2, 10)).updates) == 1


def test_in_a_full_workshop_late_work_is_not_put_off_for_ever_to_keep_other_work_on_time():
    catalogue = with_workshop(ONE_TASK.replace("10000", "1500"))
    site, names = Garage(catalogue, checked=False), [f"v{n}" for n in range(30)]
    site.take(*(done(-n / 2, "oil", km=0, vehicle_id=name) for n, name in enumerate(names)))
    site.take(*(setting(0, usage_per_day={"odometer_km": 100}, vehicle_id=name) for name in names))
    served = set()
    for day in range(1, 45):
        ended = {name: site.first(name) for name in names}
        ended = {name: v for name, v in ended.items() if v["bay"] and day_of(v["end"]) <= day}
        served |= ended.keys()
        records = [done(day_of(v["end"]), "oil", vehicle_id=name) for name, v in ended.items()]
        site.take(*records, setting(day, retired=False, vehicle_id="v0"))
    assert served == set(names)


@pytest.mark.parametrize("day", [25, 37, 39])
def test_a_booking_stays_in_the_plan_when_an_earlier_visit_gets_a_bay_after_it(day):
    more = "components.belt = { preventive_cost = 10, duration_hours = 1, every = { days = 400 } }"
    site = garage(*due(22), done(0, "belt"), catalogue=ONE_TASK + more).take(change(0, "c", 0, day + 1, 0))
    site.take(opportunity(0, "stop", day + 0.3, 8, booked=["belt"]))
    assert "stop" in [visit["opportunity_id"] for visit in site.plans["v"]["visits"]]


def test_a_task_that_is_booked_into_a_visit_with_a_bay_is_never_left_out():
    more = "components.belt = { preventive_cost = 10, duration_hours = 1, every = { days = 400 } }"
    site = garage(*due(10), done(0, "belt"), catalogue=ONE_TASK + more)
    first = site.take(opportunity(0, "stop", 9.3, 8, booked=["belt"])).first()
    assert (first["opportunity_id"], sorted(first["components"])) == ("stop", ["belt", "oil"])


def test_an_urgent_request_goes_before_the_days_routine_work_and_the_calendar_says_what_it_is():
    leak = {"request_id": "leak", "due": when(1), "duration_hours": 1, "description": "Do not drive"}
    site = garage(*due(1), *due(60, "w")).take(event("work-request", 1, "w", **leak))
    assert [(slot.tasks, slot.start.day, slot.start.hour) for slot in site.calendar.slots] == [
        ("leak (Do not drive)", 2, 7),
        ("oil", 2, 8),
    ]


def test_a_visit_is_not_brought_forward_for_a_long_job_that_it_then_goes_without():
    gearbox = event("work-request", 0.3, request_id="gearbox", due=when(4.5), duration_hours=12)
    site = garage(*due(11)).take(gearbox)
    [oil] = [each for each in site.calendar.slots if "oil" in each.components]
    assert "gearbox" in oil.components or oil.start.day == 12


@pytest.mark.parametrize(
    "news",
    [
        [done(0.1, "pads", kind="deferral", until=when(150))],
        [on(n / 10, 90) | {"gauges": {"mm": 11}} for n in (1, 2)],
    ],
    ids=["deferred", "measured"],
)
def test_a_promised_visit_goes_once_someone_has_found_that_it_is_not_needed(news):
    gauge = 'name = "mm", meter = "days", new = 18, limit = 3, life = 400, corrective_cost = 900'
    pads = f"components.pads = {{ preventive_cost = 90, duration_hours = 1, gauge = {{ {gauge} }} }}"
    site = garage(*due(90), done(-300, "pads"), catalogue=ONE_TASK + pads)
    assert (site.first()["components"], site.day() < 7) == (["pads"], True)
    assert site.take(*news).day() > 7


def test_work_longer_than_a_day_holds_its_bay_overnight():
    site = garage(*due(9), *due(9, "w"), catalogue=ONE_TASK.replace("hours = 4", "hours = 12"))
    assert [day_of(site.first(name)["end"]) // 1 - site.day(name) for name in "vw"] == [1, 1]


def test_a_promised_day_holds_when_use_falls_and_gives_way_to_a_limit():
    site = garage(*due(4))
    assert site.take(setting(0.1, usage_per_day={"odometer_km": 60})).day() == 4
    assert site.take(setting(0.2, usage_per_day={"odometer_km": 200})).day() == 1
    assert (site.first()["moved_by"], site.codes()) == ("limit", ["visit-moved"])


def test_a_promised_visit_keeps_its_tasks_when_use_falls():
    more = "components.test = { preventive_cost = 900, duration_hours = 1, every = { days = 100 } }"
    readings = [reading(n, 7800 + 300 * n) for n in range(-25, 1)]
    catalogue = ONE_TASK.replace("preventive_cost = 300", "preventive_cost = 1500") + more
    site = garage(done(-26, "oil", km=0), done(-95.5, "test"), *readings, catalogue=catalogue)
    promised = site.first()
    assert (promised["components"], site.day()) == (["oil", "test"], 4)
    for day in range(1, 5):
        site.take(reading(day, 7800 + day))
        assert (site.first()["visit_id"], site.first()["components"]) == (
            promised["visit_id"],
            ["oil", "test"],
        )
        assert day_of(site.plans["v"]["visits"][1]["start"]) > 21


def test_a_promised_day_holds_when_the_vehicle_is_laid_up():
    assert garage(*due(4)).take(opportunity(0.1, "yard", 0.5, 24 * 60, setup_cost=9999)).day() == 4


def test_a_limit_comes_before_anothers_promise_and_a_cost_does_not():
    site = garage(*due(0, "a"), *due(1, "b"), *due(1, "c"), *due(2, "d"), *due(2, "e"))
    before = dict(site.slots)
    assert site.take(*due(2, "f")).day("f") == 0
    assert before.items() <= site.slots.items()
    assert (
        garage(*due(2, "a"), *due(2, "b")).take(change(0, "x", 2, 3, 0)).take(*due(0, "c")).codes("c") == []
    )


def test_a_closure_moves_visits_and_says_so_and_far_ones_too():
    site = garage(*due(3), *due(59, "far")).take(change(0, "flood", 3, 4, 0), change(0, "works", 56, 61, 0))
    assert (site.day(), site.first()["moved_by"], site.plans["v"]["reason"], site.day("far")) == (
        2,
        "closure",
        "workshop",
        53,
    )


def test_work_with_no_bay_says_why_and_an_extra_shift_mends_it():
    site = garage(*due(10)).take(change(0, "fire", 0, 90, 0))
    assert (site.first()["bay"], "no-slot" in site.codes()) == (None, True)
    assert "extra shift of 4 hours" in site.calendar.unplaced[0].reason
    assert (site.take(change(0.01, "tent", 5.25, 5.5, 1)).day(), site.codes()) == (5, [])


def test_with_too_few_bays_no_limit_is_passed_in_silence():
    site = garage(*fleet(40, 4))
    late = [name for name in site.plans if not site.first(name)["bay"] or site.day(name) > 4]
    assert (len(late), len(site.calendar.unplaced) > 0) == (30, True)
    assert all({"no-slot", "limit-unreachable"} & set(site.codes(name)) for name in late)


def test_a_missed_visit_is_placed_again_and_one_that_is_done_frees_its_bay():
    site = garage(*due(2))
    visit_id = site.first()["visit_id"]
    assert site.take(on(2.9, 2)).day() == 2
    assert (site.take(on(3.1, 2)).day(), site.first()["visit_id"], site.first()["moved_by"]) == (
        3,
        visit_id,
        "missed",
    )
    assert (site.take(done(3.5, "oil")).slots, site.first()["visit_id"] == visit_id) == ({}, False)


def test_a_booking_takes_a_bay_from_a_visit_and_stands_against_another_booking():
    def booking(name):
        return [*due(15, name), opportunity(0, "shop", 4 + 7 / 24, 5, vehicle_id=name, booked=["oil"])]

    site = garage(*due(4), *due(4, "w")).take(*booking("a"))
    assert (site.day("a"), sorted(site.first(name)["moved_by"] or "" for name in "vw")) == (4, ["", "person"])
    assert (site.take(*booking("b")).first("b")["start"], site.codes("b")) == (
        site.first("a")["start"],
        ["booking-clash"],
    )


def test_a_booking_stands_while_the_workshop_is_shut():
    site = garage(*due(15), opportunity(0, "sunday", 6.4, 5, booked=["oil"]))
    assert (site.day(), site.first()["bay"], site.codes()) == (6, 1, ["workshop-shut"])


@pytest.mark.parametrize(
    ("off_site", "start", "used"), [(False, 17.8, False), (True, 17.8, True), (False, 17.1, True)]
)
def test_an_opportunity_needs_opening_hours_unless_it_is_off_site(off_site, start, used):
    visit = garage(*due(18)).take(opportunity(0, "stop", start, 10, off_site=off_site)).first()
    assert (visit["opportunity_id"] == "stop", visit["bay"] is None) == (used, off_site)


def test_a_vehicle_that_leaves_gives_up_its_bay():
    site = Garage(with_workshop(ONE_TASK), checked=False).take(*due(4), *due(4, "w"))
    site.take(setting(0.1, retired=True), setting(0.1, vehicle_id="w", workshop="nowhere"))
    assert (site.slots, site.codes("w"), site.first("w")["bay"]) == ({}, ["unknown-workshop"], None)


def test_what_if_says_what_a_closure_or_another_bay_would_change_and_stores_nothing():
    site = garage(*fleet(5, 1))
    before, another, shut = site.slots, site.what_if(bays=2), site.what_if(start=when(1), end=when(2), bays=0)
    assert (another.late_before, another.late_after, shut.late_after, site.slots) == (1, 0, 3, before)
    assert shut.promises_broken >= 2


def test_what_if_uses_an_opportunity_only_where_a_bay_is_free():
    def used(*others):
        memory = garage(*due(18), *others).fleet
        proposed = ProposedOpportunity(start=when(17.25), end=when(17.75))
        return vehicle_what_if(
            memory.vehicles["v"], memory.config, 10**12 + 99, proposed, memory.workshops["depot"]
        ).used

    taken = [
        each
        for n, at in enumerate((7, 13))
        for each in (
            *due(30, f"b{n}"),
            opportunity(0, "x", 17 + at / 24, 4, vehicle_id=f"b{n}", booked=["oil"]),
        )
    ]
    assert (used(), used(*taken)) == (True, False)


@pytest.mark.parametrize("seed", first_quick(range(SEED * 1000, SEED * 1000 + 6 * SOAK), 2))
def test_a_random_fleet_through_closures_and_missed_visits_gets_plans_that_can_be_followed(seed):
    rng, text, later, first = Random(seed), 'default_profile = "p0"\n', {}, []
    for n in range(6):
        catalogue, batches = random_vehicle(100 * seed + n)
        text += catalogue.partition("\n")[2].replace("profiles.p", f"profiles.p{n}")
        own = [[each | {"vehicle_id": f"v{n}"} for each in batch] for batch in batches]
        first += [setting(-99, vehicle_id=f"v{n}", profile=f"p{n}"), *own[0]]
        later[f"v{n}"] = max(
            (each for each in own[0] if each["topic"] == "telemetry"), key=lambda each: each["at"]
        )
    text = with_workshop(text, rng.choice([1, 2]))
    site = Garage(text, at_once=(None, 1, 2)[seed % 3]).take(*first)
    for name, plan in site.plans.items():
        rate = site.forecast(name)
        assert findings(text, [each for each in first if each["vehicle_id"] == name], plan, rate) == []
    for day in range(1, 16):
        events = [
            reading(day, each["odometer_km"] + day * site.forecast(name), vehicle_id=name)
            for name, each in later.items()
        ]
        for name, plan in site.plans.items():
            for visit in plan["visits"]:
                if visit["bay"] and day - 1 < day_of(visit["end"]) <= day and rng.random() < 0.8:
                    events.append(
                        event("maintenance-done", day_of(visit["end"]), name, components=visit["components"])
                    )
        if rng.random() < 0.3:
            start = day + rng.randint(1, 30) + rng.choice([0, 0.25, 0.5])
            events.append(
                change(day, f"c{day}", start, start + rng.choice([0.25, 1, 9]), rng.choice([0, 0, 3]))
            )
        count = len(site.updates)
        assert len(site.take(*events).updates) - count <= 4 * len(later), "it settles"
        if day % 5 == 0 and (visits := site.plans[name := rng.choice([*later])]["visits"]):
            booked, start = visits[-1]["components"][:1], day + rng.randint(1, 40) + 0.3
            site.take(opportunity(day, f"b{day}", start, 8, booked=booked, vehicle_id=name))
            kept = [v for v in site.plans[name]["visits"] if v["opportunity_id"] == f"b{day}"]
            assert any(booked[0] in visit["components"] for visit in kept), "a booking stands"


def weekdays_only(today, km_left):
    """Six weeks of a van that does 140 km on each weekday, up to the morning of `today`."""
    km = {day: 140 * (5 * (day // 7) + min(5, day % 7)) for day in range(today - 42, today + 1)}
    begin = km[today] + km_left - 10_000
    return [
        done(-90, "oil", km=50_000 + begin),
        *(reading(day + 1 / 6, 50_000 + total) for day, total in km.items()),
    ]


def test_a_limit_is_not_expected_on_a_day_when_the_vehicle_rests():
    """On Saturday 130 km are left. At 100 a day they would be gone on Sunday, but it is not driven then."""
    visit = garage(*weekdays_only(5, 130)).first()
    assert 7 < day_of(visit["start"]) <= day_of(visit["latest"]) == pytest.approx(8.05, abs=0.15)


def test_a_limit_comes_sooner_in_the_working_week():
    """On Monday 560 km are left: four working days, and not the 5.6 of the mean."""
    assert day_of(garage(*weekdays_only(0, 560)).first()["latest"]) == pytest.approx(4.2, abs=0.25)


def test_a_visit_is_promised_from_its_own_hour_a_week_before():
    for now, day in ((0.2, 14), (0.4, 7)):
        site = garage(*due(7))
        assert site.take(setting(now, usage_per_day={"odometer_km": 50})).day() == day


def test_a_task_that_was_left_out_comes_back_if_there_is_room_before_the_promise():
    more = "components.belt = { preventive_cost = 10, duration_hours = 4, every = { days = 400 } }"
    short_days = (
        change(0, "short", 0, 30, 0),
        *(change(0.01, f"d{d}", d + 0.25, d + 0.5, 1) for d in range(30)),
    )
    site = Garage(with_workshop(ONE_TASK + more, 1), checked=False).take(*short_days)
    assert site.take(*due(10), done(-385, "belt")).first()["components"] == ["oil"]
    site.take(change(0.5, "extra", 10.25, 10.75, 1))
    assert site.take(on(1, 10)).take(on(2, 10)).first()["components"] == ["belt", "oil"]


def test_a_visit_is_never_longer_than_its_slot_when_a_reading_and_a_shorter_slot_arrive_together():
    more = "components.belt = { preventive_cost = 10, duration_hours = 4, every = { days = 400 } }"
    site = Garage(with_workshop(ONE_TASK + more, 1), at_once=1).take(change(0, "shut", 0, 10, 0))
    site.take(*due(10), done(-385, "belt"), *due(60, "w"), done(0, "belt", vehicle_id="w"))
    assert site.first()["components"] == ["belt", "oil"]
    site.take(on(2, 10, "w"), on(2, 10))
    assert (site.first()["components"], site.day(), site.day("w")) == (["oil"], 10, 10)


def test_work_that_is_past_a_limit_takes_an_earlier_day_that_comes_free_though_it_was_promised():
    site = garage(*(each for n in range(4) for each in due(-5, f"v{n}")))
    assert sorted(map(site.day, site.plans)) == [0, 0, 1, 1]
    site.take(change(0, "bay", 0.25, 0.75, 2))
    assert sorted((site.day(name), site.first(name)["moved_by"] or "") for name in site.plans) == [
        *[(0, "")] * 2,
        *[(0, "limit")] * 2,
    ]


def test_a_later_task_that_is_within_its_months_is_not_shown_as_overdue():
    catalogue = ONE_TASK.replace("odometer_km = 10000", "months = 3")
    site = garage(done(0, "oil"), done(70, "oil"), reading(150, 0), catalogue=catalogue)
    visits = site.plans["v"]["visits"]
    assert len(visits) > 1
    assert all(task["due"] >= visit["start"] for visit in visits for task in visit["tasks"])


@pytest.mark.parametrize(("now", "day"), [(0.2, 7), (0.7, 8)])
def test_a_visit_is_not_moved_for_a_small_gain_to_a_day_whose_notice_has_begun(now, day):
    catalogue = ONE_TASK.replace("setup_cost = 250", "setup_cost = 250\nmargin_days = 3")
    events = [done(-50, "oil", km=0), *(reading(n, 9150 + 100 * n) for n in range(-30, 1))]
    site = garage(change(0, "shut", 0, 8, 0), *events, catalogue=catalogue).take(
        reading(now, 9150 + 100 * now)
    )
    assert site.day() == 8
    assert site.take(change(now, "extra", 7.25, 7.75, 1)).day() == day
