"""The whole loop: run on a wrong catalogue, send the history to the worker, fit, and run on the result."""

import numpy as np

from pitplan.catalogue import parse_catalogue
from pitplan.simulation.bound import lower_bound
from pitplan.simulation.comparison import at_random_ages, problem_for
from pitplan.simulation.policies import planner
from pitplan.simulation.service_life import YEAR, follow
from tests.benchmarks.rig import bench_site
from tests.support.events import done, reading

KM_A_DAY, YEARS = 450, 5
# Scale, shape and the cost of a failure; then the scale and shape that the fleet believes.
COMPONENTS = {
    "brakes": (260_000, 3.6, 3400, 520_000, 2.5),
    "tyres": (240_000, 3.2, 2900, 400_000, 3.2),
    "belt": (360_000, 3.0, 1900, 250_000, 2.0),
    "pump": (500_000, 2.8, 3800, 900_000, 2.0),
    "filter": (300_000, 2.5, 4200, 450_000, 3.5),
}


def catalogue(true):
    text = 'default_profile = "p"\n[profiles.p]\nsetup_cost = 250\ndowntime_cost_per_hour = 100\n'
    text += f"usage_per_day = {{ odometer_km = {KM_A_DAY} }}\n"
    for name, (scale, shape, cost, *believed) in COMPONENTS.items():
        scale, shape = (scale, shape) if true else believed
        text += f"[profiles.p.components.{name}]\npreventive_cost = 400\nduration_hours = 2\n"
        text += f'weibull = {{ meter = "odometer_km", scale = {scale}, shape = {shape}, '
        text += f"corrective_cost = {cost} }}\n"
    return text


def clocked(text):
    return problem_for("p", parse_catalogue(text).profiles["p"])


def history(rng, name, believed, truth):
    """A new truck that follows the believed plan, and fails as it truly does."""

    def record(day, component, kind):
        return done(day - YEARS * YEAR, component, km=day * KM_A_DAY, kind=kind, vehicle_id=name)

    events = [
        reading(day - YEARS * YEAR, day * KM_A_DAY, vehicle_id=name)
        for day in np.linspace(0, 0.99 * YEARS * YEAR, 60)
    ]
    born = dict.fromkeys(COMPONENTS, 0.0)
    for life in follow(believed, planner("best"), lower_bound(truth), YEARS + 1).age_ranges:
        component, begun = truth.components[life.component], born[life.component]
        expected = (life.to_age / component.scale) ** component.shape
        ages = life.to_age * rng.random(rng.poisson(expected)) ** (1 / component.shape)
        work = [*((begun + age, "repair") for age in ages), (begun + life.to_age, "preventive")]
        events += [record(day, life.component, kind) for day, kind in work if day < 0.99 * YEARS * YEAR]
        born[life.component] += life.to_age
    return events


def learn(site, vehicles):
    """Return the true cost per truck and year under the wrong, the fitted and the true catalogue."""
    rng, truth, proposal = np.random.default_rng(0), clocked(catalogue(True)), site.folder / "fitted.toml"
    site.catalogue.write_text(catalogue(False))
    site.start()
    site.settle(
        *(event for n in range(vehicles) for event in history(rng, f"v{n}", clocked(catalogue(False)), truth))
    )
    site.cli("fit", "--catalogue", site.catalogue, "--write", proposal)

    def cost(text):
        runs = [
            follow(
                at_random_ages(clocked(text), np.random.default_rng(n)),
                planner("best"),
                lower_bound(truth),
                40,
                true_components=truth.components,
            )
            for n in range(5)
        ]
        return YEAR * np.mean([run.cost_per_day for run in runs])

    return cost(catalogue(False)), cost(proposal.read_text()), cost(catalogue(True))


def main():
    with bench_site() as site:
        wrong, fitted, true = learn(site, vehicles=100)
    print(
        f"a truck and year: {wrong:,.0f} on the wrong catalogue, {fitted:,.0f} on the fitted one "
        f"({1 - fitted / wrong:.1%} less), {true:,.0f} on the true one"
    )
