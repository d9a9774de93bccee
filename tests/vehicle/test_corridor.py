"""How stale a plan may be for a spared reading. Each vehicle is followed with and without corridors."""

import os
from random import Random
from time import time

import pytest

from pitplan.messages.values import DAY_MS, to_ms
from tests.support.desk import Desk, only
from tests.support.events import START, day_of, done, opportunity, reading, steady, with_workshop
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
    """What is wrong, if anything, and how many readings were spared."""
    catalogue, first, later = driven(seed)
    spared, planned = (
        Desk(catalogue, clock=clock, corridors=each).take(*first, now=0) for each in (True, False)
    )
    planned_on = 0
    for event in later:
        before, day = spared.spared, day_of(event["at"])
        spared.take(event, now=day), planned.take(event, now=day)
        planned_on = planned_on if spared.spared > before else day
        if day - planned_on >= 1:
            return f"the plan is a day old on day {day}", 0
        if overdue(planned) - overdue(spared):
            return f"a limit was passed unseen on day {day}", 0
    return None, spared.spared


@pytest.mark.parametrize("clock", first_quick(["wall", "events"]))
def test_no_plan_is_a_day_stale_and_no_limit_is_passed_unseen(clock):
    found = {seed: followed(seed, clock) for seed in range(SEED * 100_000, SEED * 100_000 + VEHICLES)}
    assert {seed: fault for seed, (fault, _) in found.items() if fault} == {}
    assert sum(spared for _, spared in found.values()) > 15 * VEHICLES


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
        (reading(21, 8400), 0),
        (reading(20.5, 8200, engine_hours=5), 0),
        (reading(20.5, 8200, gauges={"pad": 5}), 0),
        (reading(20.5, 8200, remaining={"service_distance": {"odometer_km": 5}}), 1),
        (reading(20.5, 8200, remaining={"oil": {"odometer_km": 5}}), 0),
    ],
)
def test_only_an_ordinary_reading_within_a_day_is_spared(event, spared):
    assert (
        Desk().take(*steady(20), done(20, "oil", "pump", "inspection", km=8000)).take(event).spared == spared
    )


def test_the_worker_stores_a_spared_reading_and_plans_with_it_later(site):
    worker = site.start()
    site.settle(*steady(20), done(20, "oil", "pump", "inspection", km=8000))
    for hour in range(1, 31):
        site.settle(reading(20 + hour / 20, 8000 + 20 * hour))
        assert site.show()["meters"]["odometer_km"]["reading"] == 8000 + 20 * hour
    assert (worker.metric("pitplan_replans_spared_total"), len(site.stored()["v"].inbox)) == (29, 10)
    assert site.redis.zscore(site.key("timers"), "v") <= 1000 * (time() + 86_400), "the last is planned too"
    revision = site.updates()[-1]["revision"]
    site.settle(reading(23, 12_000))
    assert (site.updates()[-1]["revision"], site.stored()["v"].inbox) == (revision + 1, [])


def test_a_vehicle_with_a_near_visit_is_spared_too_and_its_workshop_still_hears_the_time(new_site):
    site = new_site(shards=3)
    site.catalogue.write_text(with_workshop(only("every = { odometer_km = 10000 }")))
    worker = site.start()
    site.settle(*steady(22), done(0, "part", km=0))
    site.settle(reading(22.1, 8840))
    assert site.updates()[-1]["visits"][0]["bay"]
    assert worker.metric("pitplan_replans_spared_total") == 1
    assert site.workshop("depot").now_ms == to_ms(START) + round(22.1 * DAY_MS)
