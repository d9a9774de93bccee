"""Public degradation data as a fleet's telemetry, and how well its lives are foretold from their first
half."""

import csv
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import tomlkit

from pitplan.catalogue import Gauge
from pitplan.fitting.gauges import Part, fit_gauge
from pitplan.fitting.proposal import inline
from tests.support.events import done, public_data, reading

# name: new, limit, and whether the gauge is fitted or has only its six keys
SETS = {
    "laser": (0, 6, False),
    "virkler": (9, 40, True),
    "alloy_a": (0.9, 1.25, True),
    "belt_wear": (0, 4, True),
}


class Score(NamedTuple):
    units: int
    error: float  # these three are shares of the true life
    by_age: float
    width: float
    covered: float


def units_of(name):
    """Those that reach the limit, with the age at which they do."""
    rows, limit, found = defaultdict(list), SETS[name][1], {}
    with public_data(f"degradation/{name}.csv").open() as file:
        for row in csv.DictReader(file):
            rows[row["unit"]].append((float(row["age"]), float(row["value"])))
    for unit, readings in rows.items():
        ages, values = np.array(sorted(readings)).T
        if (n := int(np.argmax(values >= limit))) > 0:
            found[unit] = ages, values, float(np.interp(limit, values[n - 1 : n + 1], ages[n - 1 : n + 1]))
    return found


def profile_for(name, unit, others):
    new, limit, fitted = SETS[name]
    table = {"name": "g", "meter": "use", "new": new, "limit": limit, "corrective_cost": 5000}
    table["life"] = float(np.mean([life for _, _, life in others]))
    if fitted:
        table, _ = fit_gauge(Gauge(**table), [Part(ages, values, True) for ages, values, _ in others])
    text = (
        f'[profiles."{unit}"]\nsetup_cost = 100\n[profiles."{unit}".components.part]\npreventive_cost = 100\n'
    )
    return text + tomlkit.dumps({"gauge": inline(table)})


def first_half(unit, ages, values, life):
    """A unit's use takes 200 days to its limit."""
    yield {"topic": "vehicle", "vehicle_id": unit, "at": done(0)["at"], "profile": unit}
    yield done(0, "part", meters={"use": 0}, vehicle_id=unit)
    for age, value in zip(ages.tolist(), values.tolist(), strict=True):
        if age <= life / 2:
            yield reading(200 * age / life, meters={"use": age}, gauges={"g": value}, vehicle_id=unit)


def score(name, site, folds=8):
    """Through a real worker. Each unit's gauge comes from the units outside its fold."""
    units = units_of(name)
    fold_of = {unit: n % folds if len(units) > 25 else n for n, unit in enumerate(units)}
    others = {fold: [units[u] for u in units if fold_of[u] != fold] for fold in fold_of.values()}
    texts = {fold: profile_for(name, "UNIT", each) for fold, each in others.items()}
    site.catalogue.write_text("".join(texts[fold].replace("UNIT", unit) for unit, fold in fold_of.items()))
    worker = site.start()
    site.settle(*(event for unit, each in units.items() for event in first_half(unit, *each)))
    rows = []
    for unit, (_, _, life) in units.items():
        view = worker.get(f"/vehicles/{unit}").json()
        left, age = view["components"]["part"]["remaining"], view["meters"]["use"]["reading"]
        usual = np.mean([each[2] for each in others[fold_of[unit]]])
        errors = abs(age + left["p50"] - life), abs(usual - life), left["p95"] - left["p5"]
        rows.append([*(each / life for each in errors), left["p5"] <= life - age <= left["p95"]])
    return Score(len(rows), *np.mean(rows, axis=0).tolist())
