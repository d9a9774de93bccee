"""The workshop alone, against trying every way. Day 0 is a Monday."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import count, pairwise
from math import inf
from random import Random

import pytest
from msgspec.structs import replace

from pitplan.catalogue import WorkshopSpec
from pitplan.exchange import mail
from pitplan.exchange.hours import Hours
from pitplan.exchange.model import Request, Task
from pitplan.messages.values import HOUR_MS
from pitplan.workshop.calendar import arrange
from pitplan.workshop.floor.state import WorkshopState

HOURS = Hours(WorkshopSpec(timezone="UTC", bays=1, hours="Mo-Fr 07:00-17:00"))
MONDAY = 739_621  # 5 January 2026
NOW_MS = HOURS.midnight_ms(MONDAY) + 6 * HOUR_MS


def request(hours, costs, wanted):
    wanted_ms = HOURS.midnight_ms(MONDAY + wanted) + 7 * HOUR_MS
    task = Task("work", round(hours * HOUR_MS), tuple(costs), needed=True, latest_ms=wanted_ms + 10 * HOUR_MS)
    return Request("", (task,), wanted_ms, 100.0, first_day=MONDAY)


def given_days(*batches):
    state, numbers = WorkshopState("depot"), count()
    for batch in batches:
        messages = (
            mail.Requests(f"v{n}", 1, (replace(each, visit_id=str(n)),))
            for each, n in zip(batch, numbers, strict=False)
        )
        arrange(
            state, [mail.encode_message(mail.REQUESTS, each) for each in messages], HOURS.spec, NOW_MS, False
        )
    slots = [state.visits[str(n)].slot for n in range(len(state.visits))]
    assert all(a[1] <= b[0] for a, b in pairwise(sorted((slot.start_ms, slot.end_ms) for slot in slots)))
    return [HOURS.day_of(slot.start_ms) - MONDAY for slot in slots]


def least_loss(visits, free, to_beat=inf):
    """`free` has the hours that are left on each day."""
    if not visits:
        return 0
    (hours, rate, due), *others = visits
    for day in free:
        if day <= due and hours <= free[day] and (loss := rate * (due - day)) < to_beat:
            to_beat = min(to_beat, loss + least_loss(others, free | {day: free[day] - hours}, to_beat - loss))
    return to_beat


@pytest.mark.parametrize("seed", range(12))
def test_a_crowded_week_that_is_about_to_be_promised_is_packed_as_cheaply_as_by_trying_every_way(seed):
    rng = Random(seed)
    # Each is due on Wednesday or Thursday, and loses so much for each day that it comes sooner.
    visits = [(rng.choice([2.5, 4, 4.5, 5.5, 7]), rng.randint(4, 20), rng.randint(9, 10)) for _ in range(6)]
    days = given_days([request(h, [rate * abs(due - d) for d in range(30)], due) for h, rate, due in visits])
    loss = sum(rate * abs(due - day) for day, (_, rate, due) in zip(days, visits, strict=True))
    least = least_loss(visits, dict.fromkeys([10, 9, 8, 7], 10))
    assert least <= loss <= least + 2  # which is not worth an update


@pytest.mark.parametrize(("wanted", "day"), [(7, 7), (4, 1)])
def test_a_new_visit_that_can_have_full_notice_is_not_given_a_nearer_day_for_a_small_gain(wanted, day):
    assert given_days([request(4, [50, 0, *[50] * 28], wanted)]) == [day]


def test_no_cost_however_large_buys_a_promised_day():
    promised, rival = request(9, [50, 50, 50, 0], 3), request(9, [10**7, 10**7, 10**7, 0], 3)
    assert given_days([promised], [rival]) == [3, 2]


def test_a_limit_takes_a_promised_day_whatever_that_costs():
    promised, rival = request(9, [0, 10**7], 1), request(9, [0], 0)
    assert given_days([promised], [rival]) == [1, 0]


def crowded_week(seed):
    rng = Random(seed)
    costs = [[rng.randint(4, 20) * abs(9 - day) for day in range(30)] for _ in range(6)]
    return [request(rng.choice([4, 5.5, 7]), by_day, 9) for by_day in costs]


def test_busy_workshops_are_placed_side_by_side_though_every_warning_is_an_error():
    weeks = [crowded_week(seed) for seed in range(8)]
    alone = [given_days(week) for week in weeks]
    with warnings.catch_warnings(action="error"), ThreadPoolExecutor(4) as threads:
        assert list(threads.map(given_days, weeks)) == alone


def test_placing_never_touches_the_warning_filters_that_all_threads_share(monkeypatch):
    changes = []
    monkeypatch.setattr(warnings, "_add_filter", lambda *filter, **_: changes.append(filter))
    given_days(crowded_week(0))  # Loading a library may add its own.
    changes.clear()
    given_days(crowded_week(1))
    assert changes == []
