"""Vehicles whose one part wears in a known way, as the events that they would send."""

import numpy as np

from tests.support.desk import only
from tests.support.events import done, reading

SCALE, SHAPE = 60_000, 2.5
WRONG = only(
    'weibull = { meter = "odometer_km", scale = 150000, shape = 1.6, corrective_cost = 3000 }  # a guess'
)


def life_story(rng, name, old_records, interval=55_000, days=900):
    """Failures are repaired or replaced, lives are cut short, and telemetry begins part-way through a life.

    From before that, `old_records` are "none", the "last" renewal alone, or "all".
    """
    rate, seen_at = rng.uniform(200, 500), rng.uniform(100_000, 300_000)
    born, age, work = 0.0, 0.0, []
    while born + age < seen_at + rate * days:
        age = min(interval, SCALE * ((age / SCALE) ** SHAPE + rng.exponential()) ** (1 / SHAPE))
        kind = "preventive" if age == interval else rng.choice(["repair", "replacement"]).item()
        work.append((born + age, kind))
        if kind != "repair":
            born, age = born + age, 0.0
    old = [each for each in work if each[0] < seen_at]
    kept = {"none": [], "last": [each for each in old if each[1] != "repair"][-1:], "all": old}[old_records]
    events = [reading(day - days, seen_at + rate * day, vehicle_id=name) for day in np.linspace(0, days, 60)]
    for km, kind in kept + work[len(old) : -1]:
        # Half of the recent records have no reading, and depend on the thinned telemetry.
        noted = km if km < seen_at or rng.random() < 0.5 else None
        events.append(done((km - seen_at) / rate - days, "part", km=noted, kind=kind, vehicle_id=name))
    return events
