import json
import subprocess

import pytest

from tests.support.events import FIXTURES
from tests.support.site import PITPLAN, clean_environment, cli

PROBLEMS = (FIXTURES / "worked-example/problems.jsonl").read_text().splitlines()


def test_each_answer_comes_before_the_next_problem_is_read():
    with subprocess.Popen(
        [*PITPLAN, "solve"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=clean_environment()
    ) as solver:
        for problem, savings in zip(PROBLEMS, (104.101, 75.496, 275.323), strict=True):
            print(problem, file=solver.stdin, flush=True)
            assert json.loads(solver.stdout.readline())["savings"] == pytest.approx(savings, abs=0.01)
    assert solver.returncode == 0


def test_one_problem_may_span_lines():
    [line] = cli("solve", input=json.dumps(json.loads(PROBLEMS[2]), indent=2)).stdout.splitlines()
    assert (
        json.loads(line)["visits"][0].items()
        >= {"start": 100, "duration": 11, "components": ["2", "5"], "opportunity": "stop"}.items()
    )


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (PROBLEMS[0][:90], "not JSON"),
        ('{"setup_cost": 30,', "not JSON"),
        ("hello", "not JSON"),
        ("[1, 2]", "must be a JSON object"),
        ("{}", "setup_cost: is required"),
        (PROBLEMS[0].replace("opportunities", "oportunities"), "did you mean opportunities?"),
        (PROBLEMS[0].replace('"age": 92', '"age": "old"'), "components[0].age: "),
        (PROBLEMS[0].replace('"age": 92', '"age": NaN'), "age must be a finite number"),
        (PROBLEMS[0].replace("paper", "magic"), "method must be"),
    ],
    ids=range(9),
)
def test_a_bad_problem_gets_an_error_line_and_spoils_no_other(bad, cause):
    first, error, last = map(
        json.loads,
        cli("solve", input="\n".join([PROBLEMS[0], bad, PROBLEMS[0]]), ok=False).stdout.splitlines(),
    )
    assert first == last
    assert cause in error["error"]
