"""Compliance against a plain recount and against the views. `FLEET=3000` tries more vehicles."""

import os
from collections import Counter
from datetime import timedelta
from random import Random

import pytest

from pitplan.catalogue import parse_catalogue
from pitplan.messages.values import DAY_MS, to_ms
from pitplan.reports.outcomes import outcome_rows
from pitplan.reports.period import Period
from pitplan.store.codec import unpack_state
from pitplan.vehicle.state import Config
from pitplan.vehicle.view import view_of
from tests.reports import every_limit
from tests.reports.every_limit import TOLERANCE, ZONE, events_of, midnight, number, on, random_van, recount
from tests.support.desk import facts

FLEET = int(os.environ.get("FLEET", "60"))
CONFIG = Config(parse_catalogue(every_limit.CATALOGUE), "best", "wall")


@pytest.fixture(scope="module")
def fleet():
    """Return each van with its state, once it has taken its events in any order."""
    vans = []
    for seed in range(FLEET):
        van = random_van(seed)
        events = list(events_of(van))
        Random(seed).shuffle(events)
        state = unpack_state(van.name, None)
        state.learn(facts(events, ZONE))
        vans.append((van, state))
    return vans


def now_ms_of(van):
    return to_ms(midnight(van.today) + timedelta(minutes=1))


def rows_of(state, first_day, now_ms):
    period = Period(on(first_day), on(2000), ZONE)
    return list(outcome_rows(state.whole(), CONFIG.catalogue, period, now_ms, TOLERANCE))


def test_compliance_agrees_with_a_recount_of_every_kind_of_limit(fleet):
    disagreements = []
    passed_by_rule = Counter()
    for van, state in fleet:
        rows = rows_of(state, 1, now_ms_of(van))
        found = {(row.component, number(row.date)): row.outcome for row in rows}
        expected = recount(van)
        assert len(found) == len(rows)
        for key in found.keys() | expected.keys():
            if found.get(key) not in expected.get(key, ()):
                disagreements.append((van.name, key, found.get(key), expected.get(key)))
        passed_by_rule.update(row.rule for row in rows if row.outcome in ("late", "overdue"))
    assert not disagreements, "\n".join(map(str, disagreements[:30]))
    assert passed_by_rule.keys() == {
        *("interval", "first", "grid", "season", "expiry"),
        *("countdown", "gauge", "request", "deferral"),
    }


@pytest.mark.parametrize("days_with_no_news", [0, 9.4, 70.7])
def test_overdue_now_is_what_the_views_call_past_a_limit(fleet, days_with_no_news):
    in_reports = set()
    in_views = set()
    for van, state in fleet:
        now_ms = now_ms_of(van) + round(days_with_no_news * DAY_MS)
        rows = rows_of(state, van.today, now_ms)
        in_reports.update((van.name, row.component) for row in rows if row.outcome == "overdue")
        warnings = view_of(state, CONFIG, now_ms).warnings
        in_views.update((van.name, warning.subject) for warning in warnings if warning.code == "limit-passed")
    assert in_reports == in_views
    assert len(in_views) > FLEET / 2
