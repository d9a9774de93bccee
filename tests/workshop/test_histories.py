"""Random histories through vehicles and workshops, with events and mail late, doubled and out of order."""

import os

import pytest

from pitplan.workshop.placing.regrouping import Regrouper
from tests.faults.workload import SEED
from tests.support.events import FIXTURES
from tests.support.histories import RandomHistory
from tests.support.histories_with_garages import HistoryWithGarages
from tests.support.play import Play, RecordedHistory
from tests.support.sampling import first_quick
from tests.workshop.depot import asked, depot

HISTORIES = int(os.environ.get("HISTORIES", 60))
RECORDED = sorted((FIXTURES / "regressions/histories").glob("*.json"))


def random_play(seed):
    return Play(RandomHistory(seed), mail_seed=seed, undos=0.3)


def play_with_garages(seed):
    return Play(HistoryWithGarages(seed), mail_seed=seed, undos=0.3)


@pytest.mark.parametrize("first", first_quick(range(SEED * 10**5, SEED * 10**5 + HISTORIES, 10), 2))
def test_plans_calendars_and_visit_updates_agree_and_keep_the_rules_through_any_history(first):
    found = {seed: random_play(seed).findings() for seed in range(first, first + 10)}
    assert {seed: findings for seed, findings in found.items() if findings} == {}


@pytest.mark.parametrize("first", first_quick(range(SEED * 10**5, SEED * 10**5 + HISTORIES, 10), 2))
def test_that_holds_with_garages_and_duties_too(first):
    found = {seed: play_with_garages(seed).findings() for seed in range(first, first + 10)}
    assert {seed: findings for seed, findings in found.items() if findings} == {}


@pytest.mark.parametrize("path", RECORDED, ids=lambda path: path.stem)
def test_a_history_that_once_showed_a_fault_keeps_the_rules(path):
    history = RecordedHistory(path)
    assert Play(history, history.mail_seed, steps=len(history.steps) - 1).findings() == []


def test_the_same_history_gives_the_same_calendars():
    one = random_play(SEED)
    other = random_play(SEED)
    assert (one.findings(), one.calendars, one.updates) == (other.findings(), other.calendars, other.updates)


@pytest.mark.parametrize("not_reached", [[], ["v"]])
def test_a_workshop_stops_improving_even_if_each_round_frees_time(monkeypatch, not_reached):
    offers = []

    def offer_for_ever(regrouper):
        offers.append(regrouper)
        assert len(offers) < 10_000
        regrouper._effort += 100
        regrouper._freed.add(regrouper._board.today)
        return list(not_reached)

    site = depot(asked(0, "v", due=3, hours=1))
    monkeypatch.setattr(Regrouper, "_offer_freed_days", offer_for_ever)
    site.take(asked(0.1, "v", due=1, hours=2, version=1))
    assert len(set(offers)) > 1
    assert not site.fleet.workshops["depot"].has_more_to_do
