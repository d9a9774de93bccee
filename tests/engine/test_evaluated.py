"""The engine, judged by the evaluator and by exhaustive search, which share no code with it."""

import os
import pickle
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from pitplan import Access, Component, Problem, ProblemError, Season, solve
from tests.support.evaluator import evaluate
from tests.support.events import ROOT
from tests.support.exhaustive import regret
from tests.support.problems import END, STEP, random_problem, small_problem, with_rules


def assert_confirmed(problem, plan):
    verdict = evaluate(problem, plan.visits)
    assert verdict.broken == []
    assert [{t.component for t in visit.tasks if t.past_limit} for visit in plan.visits] == verdict.late
    for visit, costs in zip(plan.visits, verdict.shift_costs, strict=True):
        assert {task.component: task.cost for task in visit.tasks} == pytest.approx(costs, abs=0.01, rel=1e-5)
    assert [visit.savings for visit in plan.visits] == pytest.approx(verdict.savings, abs=0.02, rel=1e-5)


def assert_near_exhaustive(problems, plans):
    regrets = [regret(problem, plan.visits, END, STEP) for problem, plan in zip(problems, plans, strict=True)]
    assert np.mean(regrets) < 0.005
    assert max(regrets) < 0.03


def solved_in_plain_python(problems, source=ROOT / "worker"):
    program = (
        "import pickle, sys, pitplan; "
        "pickle.dump([*map(pitplan.solve, pickle.load(sys.stdin.buffer))], sys.stdout.buffer)"
    )
    result = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", program],
        input=pickle.dumps(problems),
        stdout=subprocess.PIPE,
        env=os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(source)},
        check=True,
    )
    return pickle.loads(result.stdout)


@pytest.mark.parametrize("method", ["paper", "best"])
def test_reported_costs_and_savings_are_the_evaluators(method):
    for seed in range(300):
        problem = random_problem(seed, method)
        try:
            assert_confirmed(problem, solve(problem))
        except AssertionError as error:
            raise AssertionError(f"seed {seed}") from error


def test_small_problems_come_near_exhaustive_search():
    problems = [small_problem(seed) for seed in range(40)]
    assert_near_exhaustive(problems, [*map(solve, problems)])


def test_the_evaluator_names_what_is_wrong_with_a_spoilt_plan():
    problem = next(p for p in map(small_problem, range(99)) if all(c.max_age for c in p.components))
    first, *rest = solve(problem).visits
    assert "overlaps" in evaluate(problem, [first, first, *rest]).broken[0]
    assert "unknown" in evaluate(problem, [replace(first, opportunity="none"), *rest]).broken[0]
    assert (
        "left past its limit"
        in evaluate(problem, [replace(first, start=9999, opportunity=None, tasks=first.tasks[:0])]).broken[-1]
    )


@pytest.mark.long
def test_kernels_give_the_same_plans_as_plain_python():
    problems = [random_problem(seed, method) for seed in range(12) for method in ("paper", "best")]
    for problem, plain in zip(problems, solved_in_plain_python(problems), strict=True):
        compiled = solve(problem).visits
        assert [(v.components, v.opportunity) for v in plain.visits] == [
            (v.components, v.opportunity) for v in compiled
        ]
        assert [v.start for v in plain.visits] == pytest.approx([v.start for v in compiled])


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("cost += terms.setup_cost\n", "cost -= terms.setup_cost\n"),
        ("- hours * terms.downtime_cost", "+ hours * terms.downtime_cost"),
    ],
)
def test_a_flipped_sign_in_the_objective_is_caught(tmp_path, right, wrong):
    shutil.copytree(ROOT / "worker", tmp_path / "worker", ignore=shutil.ignore_patterns("__pycache__"))
    objective = tmp_path / "worker/pitplan/engine/kernels/objective.py"
    assert right in objective.read_text()
    objective.write_text(objective.read_text().replace(right, wrong))
    problems = [small_problem(seed) for seed in range(6)]
    with pytest.raises(AssertionError):
        assert_near_exhaustive(problems, solved_in_plain_python(problems, tmp_path / "worker"))


@pytest.mark.parametrize("method", ["paper", "best"])
def test_failures_that_renew_the_part_are_priced_as_age_replacement(method):
    def replaced(each):
        if not each.scale:
            return each
        return replace(
            each, failure="replacement", corrective_cost=each.corrective_cost + 8000, shape=each.shape + 0.5
        )

    for seed in range(40):
        problem = random_problem(seed, method)
        problem = replace(problem, components=[*map(replaced, problem.components)])
        assert_confirmed(problem, solve(problem))


def test_a_part_whose_failure_costs_no_more_than_its_renewal_is_run_until_it_fails():
    bulb = Component(
        "bulb", preventive_cost=20, scale=100, shape=3, corrective_cost=60, failure="replacement"
    )
    assert solve(Problem(setup_cost=50, components=[bulb])).visits == ()


@pytest.mark.parametrize("method", ["paper", "best"])
def test_any_mix_of_rules_is_kept_and_priced_as_the_evaluator_does(method):
    for seed in range(300):
        problem = random_problem(seed, method, bookings=False)
        # Tasks of hours rather than days, so that every rule can be kept.
        components = [replace(each, duration=each.duration / 24) for each in problem.components]
        stops = [replace(each, duration=each.duration / 24) for each in problem.opportunities]
        problem = with_rules(replace(problem, components=components, opportunities=stops), seed)
        try:
            assert_confirmed(problem, solve(problem))
        except AssertionError as error:
            raise AssertionError(f"seed {seed}") from error


@pytest.mark.long
def test_small_problems_with_any_mix_of_rules_come_within_a_hundredth_of_exhaustive_search():
    problems = [with_rules(small_problem(seed), seed) for seed in range(60)]
    regrets = [regret(problem, solve(problem).visits, END, STEP) for problem in problems]
    assert (np.mean(regrets) < 0.01, max(regrets) < np.inf) == (True, True), regrets


@pytest.mark.parametrize(("cost", "together"), [(0, False), (400, True)])
def test_a_pump_is_brought_forward_when_the_belts_cover_is_off_anyway(cost, together):
    components = [
        Component("oil", preventive_cost=100, max_age=100),
        Component("belt", preventive_cost=200, max_age=1000, age=900, access=["cover"]),
        Component("pump", preventive_cost=300, max_age=1000, age=600, access=["cover"]),
    ]
    plan = solve(Problem(setup_cost=100, components=components, access=[Access("cover", cost=cost)]))
    assert ("pump" in plan.visits[0].components) == together


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"includes": ["a"]}, "circle: a includes a"),
        ({"includes": ["b"]}, "names no component"),
        ({"access": ["lid"]}, "no access 'lid'"),
        ({"not_before": 10}, "less than max_age"),
        ({"fixed": True}, "fixed needs"),
        ({"season": Season(start=0, end=1, period=9)}, "a season sets its dates"),
    ],
)
def test_rules_that_cannot_hold_are_named(rules, words):
    with pytest.raises(ProblemError, match=words):
        Problem(setup_cost=1, components=[Component("a", preventive_cost=1, max_age=10, **rules)])
