import json

import numpy as np
import pytest

from pitplan.engine.case import Case, Part
from pitplan.simulation.bound import lower_bound
from pitplan.simulation.policies import alone, due_soon, planner
from pitplan.simulation.service_life import YEAR, Window, follow
from tests.support.events import CATALOGUE
from tests.support.site import cli
from tests.support.trucks import LIKELY, excess, population, truck


def test_one_part_at_its_optimum_costs_exactly_the_bound():
    case = Case(50, 0, {"a": Part(100, 0, 150, 100, 2, age=30)})
    assert lower_bound(case).cost_per_day == pytest.approx(3)
    assert excess(case, alone) == pytest.approx(0, abs=1e-6)


def test_the_bound_respects_limits():
    case = Case(60, 0, {"a": Part(30, 0, limit=30), "b": Part(100, 0, 150, 100, 2, limit=50)})
    assert lower_bound(case).cost_per_day == pytest.approx(90 / 30 + (100 + 37.5) / 50)


def test_work_in_a_window_costs_no_downtime_and_wear_stops_for_it():
    case = Case(50, 1000, {"a": Part(100, 0.5, limit=300)})
    run = follow(case, planner("best"), lower_bound(case), 1, [Window(200, 290, 292)])
    assert (run.visits, run.downtime_days, run.workshop_cost) == (1, 0, 150)
    assert run.operating_days == pytest.approx(YEAR - 2)


def test_sampled_failures_confirm_the_expected_cost():
    rng = np.random.default_rng(7)
    case = truck(rng, 5, 250)
    run = follow(case, planner("best"), lower_bound(case), 10)
    paid = np.zeros(4000)
    for life in run.lives:
        part = case.parts[life.component]
        age = np.full(len(paid), life.from_age)
        while (age < life.to_age).any():
            # The next failure of a part that was only repaired, by inverting its survival function.
            age = part.scale * ((age / part.scale) ** part.shape - np.log(rng.random(len(paid)))) ** (
                1 / part.shape
            )
            paid += part.corrective_cost * (age < life.to_age)
    error = paid.std() / np.sqrt(len(paid))
    assert error < 0.01 * run.failure_cost
    assert paid.mean() == pytest.approx(run.failure_cost, abs=3 * error)


def test_best_stays_near_the_lower_bound():
    over = [excess(case, planner("best")) for _, case, _ in population(101)]
    assert 0 < np.mean(over) <= 0.013
    assert max(over) <= 0.04


@pytest.mark.parametrize("likely", [None, LIKELY])
def test_with_windows_best_beats_the_paper_in_every_class(likely):
    gains = [
        1
        - (1 + excess(case._replace(likely=likely), planner("best"), windows))
        / (1 + excess(case, planner("paper"), windows))
        for _, case, windows in population(101, each=2)
    ]
    assert np.mean(gains) >= 0.03
    assert np.reshape(gains, (9, 2)).mean(1).min() >= 0


def test_with_only_limits_best_beats_the_best_tuned_due_soon_rule():
    cases = [case for _, case, _ in population(101, each=1, limits_only=True)]
    tuned = [min(excess(case, due_soon(share)) for share in np.arange(0.1, 0.51, 0.05)) for case in cases]
    assert np.mean([excess(case, planner("best")) for case in cases]) < np.mean(tuned)


def test_simulate_is_seeded_and_compares_every_policy(tmp_path):
    (path := tmp_path / "c.toml").write_text(CATALOGUE)
    arguments = ["simulate", path, "--years", 5, "--vehicles", 2, "--windows"]
    first = cli(*arguments, "--json").stdout
    assert (
        first
        == cli(*arguments, "--json").stdout
        != cli(*arguments, "--json", "--seed", 1).stdout.replace('"seed": 1', '"seed": 0')
    )
    costs = {
        name: each["cost_per_year"]
        for name, each in json.loads(first)["profiles"]["truck"]["policies"].items()
    }
    assert list(costs) == ["alone", "due-soon", "paper", "best"]
    assert costs["best"] < costs["alone"]
    assert "Expected failures" in cli(*arguments, "--chart", tmp_path / "c.png").stdout
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")


def test_simulate_says_which_usage_it_needs(tmp_path):
    (path := tmp_path / "c.toml").write_text(CATALOGUE.replace("odometer_km = 400, ", ""))
    assert "usage_per_day: add odometer_km" in cli("simulate", path, ok=False).stderr
