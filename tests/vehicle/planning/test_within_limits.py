"""What is published stays true as the use changes."""

import os
from datetime import timedelta
from random import Random

from tests.support.desk import Desk
from tests.support.events import day_of, done, reading
from tests.support.vehicles import random_catalogue

VEHICLES = int(os.environ.get("VEHICLES", 400)) // 5


def past_their_limits(seed):
    rng = Random(seed)
    (catalogue, specs), rate, km = random_catalogue(rng), rng.uniform(30, 700), 400_000
    readings = [reading(day, km + rate * day) for day in range(-45, 1)]
    records = [done(-rng.uniform(0, 0.8) * every.get("days", 30), name) for name, every in specs.items()]
    desk, rate = (
        Desk(catalogue, clock=rng.choice(["events", "wall"])).take(*readings, *records, now=0),
        rate * rng.uniform(0.9, 1.25),
    )
    for day in range(1, 9):
        view = desk.take(reading(day, km + rate * day), now=day).view
        warned = {each.subject for each in [*view.warnings, *view.plan.warnings] if "limit" in each.code}
        for name, part in view.components.items():
            start = next((visit.start for visit in view.plan.visits if name in visit.components), None)
            if start and part.limit and name not in warned and start > part.limit + timedelta(minutes=2):
                yield day, name, round(day_of(start) - day_of(part.limit), 2)


def test_a_published_visit_is_never_after_the_limit_that_the_view_shows():
    assert {seed: found for seed in range(VEHICLES) if (found := [*past_their_limits(seed)])} == {}
