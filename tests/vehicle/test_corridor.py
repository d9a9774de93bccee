"""A reading that is spared its plan delays no update. Each vehicle is followed with and without corridors."""

import os
from random import Random

import pytest

from tests.support.desk import Desk
from tests.support.events import day_of, done, opportunity, reading, steady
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


def first_late(seed, clock):
    """The two must publish the same updates at the same readings."""
    catalogue, first, later = driven(seed)
    desks = [Desk(catalogue, clock=clock, corridors=each).take(*first, now=0) for each in (True, False)]
    for event in later:
        spared, planned = (desk.take(event, now=day_of(event["at"])) for desk in desks)
        if [each.visits for each in spared.updates[-1:]] != [each.visits for each in planned.updates[-1:]]:
            return event["at"], spared.spared
        if spared.replanned.summary[4:] != planned.replanned.summary[4:]:
            return f"figures at {event['at']}", spared.spared
    return None, desks[0].spared


@pytest.mark.parametrize("clock", ["events", "wall"])
def test_no_update_and_no_figure_comes_later_for_a_corridor(clock):
    found = {seed: first_late(seed, clock) for seed in range(SEED * 100_000, SEED * 100_000 + VEHICLES)}
    assert {seed: late for seed, (late, _) in found.items() if late} == {}
    assert sum(spared for _, spared in found.values()) > 15 * VEHICLES


def test_no_update_comes_later_when_an_odd_day_drops_out_of_a_short_history():
    assert first_late(100_324, "events")[0] is None


@pytest.mark.parametrize(
    ("event", "spared"),
    [
        (reading(21, 8400), 1),
        (reading(21, 8900), 0),
        (reading(21, 8000), 0),
        (reading(19.5, 7800), 0),
        (reading(21, 8400, engine_hours=5), 0),
        (reading(21, 8400, gauges={"pad": 5}), 0),
        (reading(21, 8400, remaining={"service_distance": {"odometer_km": 5}}), 1),
        (reading(21, 8400, remaining={"oil": {"odometer_km": 5}}), 0),
        (reading(49, 19_600), 0),
    ],
)
def test_only_a_reading_that_confirms_the_forecast_is_spared(event, spared):
    assert (
        Desk().take(*steady(20), done(20, "oil", "pump", "inspection", km=8000)).take(event).spared == spared
    )


def test_the_worker_stores_a_spared_reading_and_plans_with_it_later(site):
    worker = site.start()
    site.settle(*steady(20), done(20, "oil", "pump", "inspection", km=8000))
    for hour in range(1, 31):
        site.settle(reading(20 + hour / 20, 8000 + 20 * hour))
        assert site.show()["meters"]["odometer_km"]["reading"] == 8000 + 20 * hour
    assert (worker.metric("pitplan_replans_spared_total"), len(site.stored()["v"].inbox)) == (29, 5)
    revision = site.updates()[-1]["revision"]
    site.settle(reading(23, 12_000))
    assert (site.updates()[-1]["revision"], site.stored()["v"].inbox) == (revision + 1, [])
