"""How stale a plan may be for a spared reading. Each vehicle is followed with and without corridors."""

import os
from itertools import accumulate
from random import Random
from time import time

import numpy as np
import pytest

from pitplan.messages.values import DAY_MS, to_ms
from tests.support.desk import Desk, only
from tests.support.events import START, day_of, done, opportunity, reading, steady, with_workshop
from tests.support.fault_codes import NEW, RULES, cleared, seen
from tests.support.sampling import first_quick
from tests.support.vehicles import random_catalogue

VEHICLES, SEED = int(os.environ.get("VEHICLES", 400)) // 20, int(os.environ.get("SEED", 1))


def driven(seed):
    """A catalogue, the events so far, and the readings to come."""
    rng = Random(seed)
    (catalogue, specs), rate = random_catalogue(rng), rng.choice([0, 40, 150, 400, 650])
    noise, step, change = (
        rng.choice([0, 0, 0.01, 0.1, 0.4]),
        rng.choice([1, 0.25, 0.05]),
        rng.choice([1, 1, 1.3, 0.5, 0]),
    )
    km, readings = 400_000.0, []
    for day, days in [
        *((n, 1) for n in range(-rng.choice([5, 30, 200]), 1)),
        *((n * step, step) for n in range(1, 61)),
    ]:
        km += rate * days * max(0, rng.gauss(1, noise)) * (change if day > 30 * step else 1)
        readings.append(reading(day, round(km, 1)))
    records = [done(-rng.uniform(0, 0.3) * every.get("days", 40), name) for name, every in specs.items()]
    stops = [opportunity(0, "stop", rng.uniform(1, 50), 30)] * (rng.random() < 0.3)
    return catalogue, [*readings[:-60], *records, *stops], readings[-60:]


def overdue(desk):
    return {each.subject for each in desk.plan.warnings if each.code == "overdue"}


def followed(seed, clock):
    """Return what is wrong, if anything, and how many readings were spared."""
    catalogue, first, later = driven(seed)
    spared = Desk(catalogue, clock=clock, corridors=True).take(*first, now=0)
    planned = Desk(catalogue, clock=clock, corridors=False).take(*first, now=0)
    planned_on = 0
    forecast = spared.odometer
    for event in later:
        day = day_of(event["at"])
        spared_before = spared.spared
        spared.take(event, now=day)
        planned.take(event, now=day)
        if spared.spared == spared_before:
            planned_on = day
            forecast = spared.odometer

        age = day - planned_on
        off_forecast = abs(event["odometer_km"] - forecast.reading - age * forecast.per_day)
        if age >= 7:
            return f"the plan is a week old on day {day}", 0
        if age >= 1 and off_forecast > 1.25 * forecast.per_day + 0.1:
            return f"a reading far from its forecast waits for over a day on day {day}", 0
        if overdue(planned) - overdue(spared):
            return f"a limit was passed unseen on day {day}", 0
    return None, spared.spared


@pytest.mark.parametrize("clock", first_quick(["wall", "events"]))
def test_a_plan_is_a_day_stale_only_near_its_forecast_and_no_limit_is_passed_unseen(clock):
    found = {seed: followed(seed, clock) for seed in range(SEED * 100_000, SEED * 100_000 + VEHICLES)}
    assert {seed: fault for seed, (fault, _) in found.items() if fault} == {}
    assert sum(spared for _, spared in found.values()) > 15 * VEHICLES


def live_by_the_plan(seed, corridors):
    """Report daily for 150 days, and do each visit when told. Return the desk, and each life's length."""
    rng = Random(seed)
    desk = Desk(only("every = { odometer_km = 9000 }"), corridors=corridors)
    rate = rng.uniform(200, 500)
    daily_km = [rate * rng.gauss(1, 0.1) for _ in range(180)]
    odometer = [round(km, 1) for km in accumulate(daily_km)]
    desk.take(*(reading(day, odometer[day]) for day in range(31)), done(30, "part", km=odometer[30]))

    serviced_at_km = [odometer[30]]
    for day in range(31, 180):
        start = day_of(desk.plan.visits[0].start)
        if start < day:
            km = float(np.interp(start, range(180), odometer))
            desk.take(done(start, "part", km=km))
            serviced_at_km.append(km)
        desk.take(reading(day, odometer[day]))
    return desk, np.diff(serviced_at_km)


def test_most_daily_readings_need_no_plan_and_no_more_limits_are_passed():
    seeds = range(SEED * 100, SEED * 100 + 6)
    spared = [live_by_the_plan(seed, corridors=True) for seed in seeds]
    planned = [live_by_the_plan(seed, corridors=False) for seed in seeds]
    lives_km = np.concatenate([lives for _, lives in spared])
    lives_km_if_all_planned = np.concatenate([lives for _, lives in planned])

    assert sum(desk.spared for desk, _ in spared) > 0.5 * 149 * len(seeds)
    assert (lives_km > 9000).sum() <= (lives_km_if_all_planned > 9000).sum()
    assert lives_km.mean() == pytest.approx(lives_km_if_all_planned.mean(), rel=0.005)


def test_readings_as_forecast_wait_for_a_week_at_most():
    desk = Desk(only("every = { odometer_km = 100000 }")).take(*steady(40), done(40, "part", km=16_000))
    spared = [desk.take(reading(day, 400 * day)).spared for day in range(41, 49)]
    assert spared == [1, 2, 3, 4, 5, 6, 6, 7]


def test_use_that_would_put_a_visit_past_its_limit_is_planned_for_at_once():
    desk = Desk(only("every = { odometer_km = 20000 }")).take(*steady(40), done(40, "part", km=16_000))
    desk.take(reading(41, 16_400 + 40))
    assert desk.spared == 0
    assert desk.plan.visits[0].start <= desk.view.components["part"].limit


def test_work_on_a_day_of_rest_is_planned_for_when_a_limit_is_near():
    def odometer(day):
        weeks, weekday = divmod(day, 7)
        return 500 * (5 * weeks + min(weekday, 5))

    saturday_morning = 40
    readings = [reading(day, odometer(day)) for day in range(saturday_morning + 1)]
    desk = Desk(with_workshop(only("every = { odometer_km = 22000 }")))
    desk.take(*readings, done(0, "part", km=0), now=0)
    desk.take(now=0.1)  # No workshop answers here, so the plan is published without it.
    assert desk.replanned.corridor.ranges
    desk.take(reading(saturday_morning + 1, odometer(saturday_morning) + 350))
    assert desk.spared == 0


def test_a_limit_that_is_reached_as_the_plan_is_made_is_seen_to_pass():
    desk = Desk(only("every = { days = 20 }")).take(*steady(20), done(0, "part", km=0))
    desk.take(reading(21, 8400))
    assert [warning.code for warning in desk.plan.warnings] == ["limit-passed"]


def test_a_vehicle_that_drives_on_in_a_long_stop_is_planned():
    desk = Desk(only("every = { odometer_km = 100000 }"))
    desk.take(*steady(40), done(40, "part", km=16_000), opportunity(0, "stop", 39.5, 24 * 30))
    assert desk.take(reading(41, 16_400)).spared == 0


def due_day(desk, task):
    [due, *_] = [each.due for visit in desk.plan.visits for each in visit.tasks if each.component == task]
    return day_of(due)


def test_a_late_sighting_that_brings_a_deadline_forward_is_planned_at_once():
    desk = Desk(RULES).take(NEW, *(seen(day, "WORN_BRAKE_LININGS") for day in (1.5, 2.5, 12.5)))
    assert due_day(desk, "brake_pads") == 22.5
    assert due_day(desk.take(seen(3.5, "WORN_BRAKE_LININGS")), "brake_pads") == 13.5


def test_a_late_clearing_that_puts_a_deadline_back_is_planned_at_once():
    first, second = "SPN 111 FMI 1", "SPN 111 FMI 18"
    desk = Desk(RULES).take(NEW, seen(1, first), seen(10, second), cleared(11, first))
    assert due_day(desk, "coolant") == 21
    assert due_day(desk.take(cleared(2, first)), "coolant") == 30


@pytest.mark.parametrize("seed", [100068, 100234, 100448])
def test_fast_use_that_makes_a_worn_part_overdue_early_is_planned_for(seed):
    fault, _ = followed(seed, "events")
    assert fault is None


def test_a_dash_for_a_limit_is_planned_for_while_most_of_the_room_is_left():
    desk = Desk(only("every = { odometer_km = 8300 }")).take(*steady(20), done(0, "part", km=0))
    spared = [desk.take(reading(20 + n / 100, 8000 + 40 * n)).spared for n in range(1, 5)]
    assert spared == [1, 2, 2, 3]


@pytest.mark.parametrize(
    ("event", "spared"),
    [
        (reading(20.5, 8200), 1),
        (reading(20.5, 8450), 1),
        (reading(20.5, 8000), 1),
        (reading(20.5, 8900), 0),
        (reading(20.5, 7900), 0),
        (reading(19.5, 7800), 0),
        (reading(21, 8400), 1),
        (reading(21, 8000), 0),
        (reading(21, 8700), 0),
        (reading(20.5, 8200, engine_hours=5), 0),
        (reading(20.5, 8200, gauges={"pad": 5}), 0),
        (reading(20.5, 8200, remaining={"service_distance": {"odometer_km": 5}}), 1),
        (reading(20.5, 8200, remaining={"oil": {"odometer_km": 5}}), 0),
    ],
)
def test_only_an_ordinary_reading_within_a_day_or_one_near_its_forecast_is_spared(event, spared):
    assert (
        Desk().take(*steady(20), done(20, "oil", "pump", "inspection", km=8000)).take(event).spared == spared
    )


def days_until_timer(site):
    return (site.redis.zscore(site.key("timers"), "v") / 1000 - time()) / 86_400


def test_the_worker_stores_a_spared_reading_and_plans_with_it_later(site):
    worker = site.start()
    site.settle(*steady(20), done(20, "oil", "pump", "inspection", km=8000))
    for hour in range(1, 31):
        site.settle(reading(20 + hour / 20, 8000 + 20 * hour))
        assert site.show()["meters"]["odometer_km"]["reading"] == 8000 + 20 * hour
    assert (worker.metric("pitplan_replans_spared_total"), len(site.stored()["v"].inbox)) == (30, 30)
    assert 6 < days_until_timer(site) <= 7, "the last is planned too"
    revision = site.updates()[-1]["revision"]
    site.settle(reading(23, 12_000))
    assert (site.updates()[-1]["revision"], site.stored()["v"].inbox) == (revision + 1, [])


def test_a_spared_reading_that_is_off_its_forecast_waits_for_a_day_at_most(site):
    worker = site.start()
    site.settle(*steady(20), done(20, "oil", "pump", "inspection", km=8000))
    site.settle(reading(20.1, 8040))
    site.settle(reading(20.5, 8450))
    assert worker.metric("pitplan_replans_spared_total") == 2
    assert 0 < days_until_timer(site) <= 1


def test_a_vehicle_with_a_near_visit_is_spared_too_and_its_workshop_still_hears_the_time(new_site):
    site = new_site(shards=3)
    site.catalogue.write_text(with_workshop(only("every = { odometer_km = 10000 }")))
    worker = site.start()
    site.settle(*steady(22), done(0, "part", km=0))
    site.settle(reading(22.1, 8840))
    assert site.updates()[-1]["visits"][0]["bay"]
    assert worker.metric("pitplan_replans_spared_total") == 1
    assert site.workshop("depot").now_ms == to_ms(START) + round(22.1 * DAY_MS)
