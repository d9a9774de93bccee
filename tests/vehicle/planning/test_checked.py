"""Published plans, judged by the checker. `make soak` runs 10,000 vehicles."""

import json
import os
from itertools import pairwise

import pytest

from tests.support.checker import Checker, findings
from tests.support.desk import Desk
from tests.support.events import FIXTURES, day_of, when
from tests.support.rule_checker import RuleChecker
from tests.support.sampling import first_quick
from tests.support.vehicles import random_vehicle, ruled_vehicle

VEHICLES, SEED, BLOCKS = int(os.environ.get("VEHICLES", 400)), int(os.environ.get("SEED", 1)), 4
RECORDED = FIXTURES / "regressions/vehicles"
CASES, DAY_0 = FIXTURES / "cases/plans", day_of("2025-03-03T08:00:00Z")


def findings_after_each(catalogue, batches, checker=Checker):
    desk, events = Desk(catalogue), []
    for batch in batches:
        events += batch
        update = desk.take(*batch).plan.model_dump(mode="json")
        yield from findings(catalogue, events, update, desk.odometer.per_day, checker)


@pytest.mark.parametrize("block", first_quick(range(BLOCKS)))
def test_no_random_vehicle_gets_a_plan_that_a_mechanic_would_reject(block):
    seeds = range(SEED * 100_000 + block, SEED * 100_000 + VEHICLES, BLOCKS)
    found = {seed: next(findings_after_each(*random_vehicle(seed)), None) for seed in seeds}
    assert {seed: finding for seed, finding in found.items() if finding} == {}


@pytest.mark.parametrize("block", first_quick(range(BLOCKS)))
def test_no_mix_of_service_rules_gets_a_plan_that_breaks_one(block):
    seeds = range(SEED * 100_000 + block, SEED * 100_000 + VEHICLES, BLOCKS)
    found = {seed: next(findings_after_each(*ruled_vehicle(seed), RuleChecker), None) for seed in seeds}
    assert {seed: finding for seed, finding in found.items() if finding} == {}


def recorded_vehicle(path):
    """Read a vehicle that once showed a fault: its catalogue, and its batches of events."""
    recorded = json.loads(path.read_text())
    return "\n".join(recorded["catalogue"]) + "\n", recorded["batches"]


@pytest.mark.parametrize("path", sorted(RECORDED.glob("plain/*.json")), ids=lambda path: path.stem)
def test_rare_vehicles_get_sound_plans(path):
    assert list(findings_after_each(*recorded_vehicle(path))) == []


@pytest.mark.parametrize("path", sorted(RECORDED.glob("ruled/*.json")), ids=lambda path: path.stem)
def test_rare_mixes_of_rules_get_sound_plans(path):
    assert list(findings_after_each(*recorded_vehicle(path), RuleChecker)) == []


def test_a_monthly_task_is_not_done_twice_in_a_week_of_a_lay_up():
    catalogue, [events] = recorded_vehicle(
        RECORDED / "ruled/a-monthly-task-stays-monthly-through-a-lay-up.json"
    )
    assert min(b - a for a, b in pairwise(Desk(catalogue).take(*events).days_of("c3"))) > 20


def case(name):
    """The vehicle's desk after both files, which the checker must pass too."""
    catalogue, batches = (CASES / "catalogue.toml").read_text(), []
    for part in (1, 2):
        events = map(json.loads, (CASES / f"events-{part}.jsonl").read_text().splitlines())
        batches += [[each for each in events if each["vehicle_id"] == name]]
    assert list(findings_after_each(catalogue, batches)) == []
    return Desk(catalogue).take(*batches[0]).take(*batches[1])


def test_a_vehicle_that_barely_moves_gets_only_its_calendar_tasks():
    assert {name for visit in case("little_use").plan.visits for name in visit.components} == {"check"}


def test_a_published_visit_that_drifts_past_its_limit_is_news():
    desk = case("drift_past_limit")
    assert desk.plan.visits[0].start <= desk.view.components["oil"].limit


def test_a_weekly_check_stays_weekly_through_a_long_opportunity():
    desk = case("long_stop")
    days = desk.days_of("check")
    assert (max(b - a for a, b in pairwise(days)) <= 7.001, desk.plan.warnings) == (
        True,
        [],
    )
    assert days[-1] > DAY_0 + 80


def test_no_cancelled_opportunity_comes_back():
    assert case("many_cancellations").view.opportunities == []


def test_an_opportunity_after_a_limit_does_not_move_it():
    desk = case("stop_after_due")
    assert [day_of(desk.view.components["oil"].limit), *desk.days_of("oil")] == pytest.approx(
        [DAY_0 + 40] * 2
    )


def test_an_overdue_task_fell_due_between_its_renewal_and_now():
    desk = case("far_past")
    oil = desk.view.components["oil"]
    assert oil.renewed_at < oil.due == oil.limit == desk.plan.visits[0].tasks[0].due < desk.view.as_of


def test_use_that_equals_the_catalogues_figure_is_learned():
    assert case("equal_rate").odometer.forecast == "learned"


def test_with_no_record_a_small_change_of_price_is_a_small_change_of_date():
    assert case("no_record_250").due("pump") == pytest.approx(case("no_record_270").due("pump"), abs=10)


@pytest.mark.parametrize(
    ("spoil", "finding"),
    [
        (lambda visit: visit.update(start=when(DAY_0 + 45), end=when(DAY_0 + 45 + 1 / 24)), "past its limit"),
        (lambda visit: visit.update(start=when(DAY_0 + 1), end=when(DAY_0 + 1 + 1 / 24)), "throws away"),
        (lambda visit: visit.update(opportunity_id="none"), "does not exist"),
        (lambda visit: visit.update(savings=9), "do not follow"),
    ],
)
def test_the_checker_objects_to_a_spoilt_plan(spoil, finding):
    lines = (CASES / "events-1.jsonl").read_text().splitlines()
    events = [each for each in map(json.loads, lines) if each["vehicle_id"] == "stop_after_due"]
    update = case("stop_after_due").plan.model_dump(mode="json")
    spoil(update["visits"][0])
    assert finding in " ".join(findings((CASES / "catalogue.toml").read_text(), events, update, 500))
