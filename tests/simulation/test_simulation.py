import json

import numpy as np
import pytest

from pitplan.engine.clocked import ClockedComponent, ClockedProblem
from pitplan.simulation.bound import lower_bound
from pitplan.simulation.policies import alone, due_soon, planner
from pitplan.simulation.service_life import YEAR, AnnouncedOpportunity, follow
from tests.support.events import CATALOGUE
from tests.support.sampling import first_quick
from tests.support.site import cli
from tests.support.trucks import LIKELY, excess, population, truck


def test_one_component_at_its_optimum_costs_exactly_the_bound():
    problem = ClockedProblem(50, 0, {"a": ClockedComponent(100, 0, 150, 100, 2, age=30)})
    assert lower_bound(problem).cost_per_day == pytest.approx(3)
    assert excess(problem, alone) == pytest.approx(0, abs=1e-6)


def test_the_bound_respects_limits():
    problem = ClockedProblem(
        60, 0, {"a": ClockedComponent(30, 0, limit=30), "b": ClockedComponent(100, 0, 150, 100, 2, limit=50)}
    )
    assert lower_bound(problem).cost_per_day == pytest.approx(90 / 30 + (100 + 37.5) / 50)


def test_work_in_an_opportunity_costs_no_downtime_and_wear_pauses_for_it():
    problem = ClockedProblem(50, 1000, {"a": ClockedComponent(100, 0.5, limit=300)})
    run = follow(problem, planner("best"), lower_bound(problem), 1, [AnnouncedOpportunity(200, 290, 292)])
    assert (run.visits, run.downtime_days, run.workshop_cost) == (1, 0, 150)
    assert run.operating_days == pytest.approx(YEAR - 2)


def test_sampled_failures_confirm_the_expected_cost():
    rng = np.random.default_rng(7)
    problem = truck(rng, 5, 250)
    run = follow(problem, planner("best"), lower_bound(problem), 10)
    paid = np.zeros(4000)
    for ages in run.age_ranges:
        component = problem.components[ages.component]
        age = np.full(len(paid), ages.from_age)
        while (age < ages.to_age).any():
            # The next failure of a component that was only repaired, by inverting its survival function.
            age = component.scale * (
                (age / component.scale) ** component.shape - np.log(rng.random(len(paid)))
            ) ** (1 / component.shape)
            paid += component.corrective_cost * (age < ages.to_age)
    error = paid.std() / np.sqrt(len(paid))
    assert error < 0.01 * run.failure_cost
    assert paid.mean() == pytest.approx(run.failure_cost, abs=3 * error)


def test_best_stays_near_the_lower_bound():
    over = [excess(problem, planner("best")) for _, problem, _ in population(101)]
    assert 0 < np.mean(over) <= 0.013
    assert max(over) <= 0.04


@pytest.fixture(scope="module")
def trucks_under_the_paper():
    """Two trucks of each class, each with its opportunities and the paper's excess over the bound."""
    return [
        (problem, opportunities, excess(problem, planner("paper"), opportunities))
        for _, problem, opportunities in population(101, each=2)
    ]


@pytest.mark.parametrize("likely", first_quick([None, LIKELY]))
def test_with_opportunities_best_beats_the_paper_in_every_class(likely, trucks_under_the_paper):
    gains = []
    for problem, opportunities, paper_excess in trucks_under_the_paper:
        best_excess = excess(problem._replace(likely=likely), planner("best"), opportunities)
        gains.append(1 - (1 + best_excess) / (1 + paper_excess))
    assert np.mean(gains) >= 0.03
    assert np.reshape(gains, (9, 2)).mean(1).min() >= 0


def test_with_only_limits_best_beats_the_best_tuned_due_soon_rule():
    problems = [problem for _, problem, _ in population(101, each=1, limits_only=True)]
    tuned = [
        min(excess(problem, due_soon(share)) for share in np.arange(0.1, 0.51, 0.05)) for problem in problems
    ]
    assert np.mean([excess(problem, planner("best")) for problem in problems]) < np.mean(tuned)


def test_simulate_is_seeded_and_compares_every_policy(tmp_path):
    (path := tmp_path / "c.toml").write_text(CATALOGUE)
    arguments = ["simulate", path, "--years", 5, "--vehicles", 2, "--windows"]
    first = cli(*arguments, "--json").stdout
    assert cli(*arguments, "--json").stdout == first
    other_seed = cli(*arguments, "--json", "--seed", 1).stdout
    assert json.loads(other_seed)["profiles"] != json.loads(first)["profiles"]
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
