"""`best` against exhaustive searches of its own objective, written apart from the engine.

Jobs and windows take almost no time here, while downtime is priced to match. That keeps what a window saves
and holds, and lets the searches ignore the small shifts that one visit's length gives the next.
"""

from functools import cache
from itertools import combinations

import numpy as np
import pytest

from pitplan import Component, LikelyOpportunities, Opportunity, Problem, solve
from pitplan.engine import best
from pitplan.engine.case import NO_MORE_STOPS, StandingVisit, Stop
from pitplan.engine.kernels import pricing, tables
from pitplan.engine.layout import lay_out
from pitplan.engine.solver import solve_case
from pitplan.simulation.bound import interval_of, lower_bound, own_cost
from tests.support.trucks import truck

BRIEF = 1e-3


def small_case(seed, size, due_within):
    rng = np.random.default_rng(seed)
    case = truck(rng, size, rng.choice([50, 250, 800]))
    parts = {}
    for name, part in case.parts.items():
        stretch = rng.uniform(200, 330) / interval_of(part, own_cost(case, part))
        part = part._replace(scale=part.scale * stretch)
        age = interval_of(part, own_cost(case, part)) - rng.uniform(0, due_within)
        parts[name] = part._replace(age=age, duration=part.duration * BRIEF)
    stops = [
        Stop(f"w{n}", at, at + rng.uniform(2, 10) / 24 * BRIEF, case.setup_cost)
        for n, at in enumerate(np.sort(rng.uniform(0, due_within, seed % 3)))
    ]
    return case._replace(
        parts=parts, stops=stops, downtime_cost=case.downtime_cost / BRIEF, likely=NO_MORE_STOPS
    )


class Objective:
    def __init__(self, case, end):
        self.case, self.end, self.parts = case, end, list(case.parts.values())
        self.rates = list(lower_bound(case).rates.values())
        self.best_age = [
            p.scale * (rate * p.scale / (p.corrective_cost * p.shape)) ** (1 / (p.shape - 1))
            for p, rate in zip(self.parts, self.rates, strict=True)
        ]
        self.whole = sum(self.rates) * end

    def life(self, i, age):
        return (
            self.parts[i].corrective_cost * (np.maximum(age, 0) / self.parts[i].scale) ** self.parts[i].shape
            - self.rates[i] * age
        )

    def share(self, i):
        return -self.life(i, self.best_age[i]) - own_cost(self.case, self.parts[i])

    def penalty(self, i, born, date):
        """A present life is born before time 0."""
        return self.life(i, date - born) - self.life(i, np.maximum(self.best_age[i], -born))

    def left_open(self, i, born):
        return np.where(self.end - born > self.best_age[i], self.penalty(i, born, self.end), 0)

    def visit(self, group, stop):
        work = sum(self.parts[i].duration for i in group)
        if stop and work > stop.end - stop.start:
            return np.inf
        return (
            self.case.setup_cost
            - sum(map(self.share, group))
            - (work * self.case.downtime_cost if stop else 0)
        )


def subsets(items):
    return [group for size in range(1, len(items) + 1) for group in combinations(items, size)]


@pytest.mark.parametrize("seed", range(30))
def test_eight_tasks_come_within_a_thousandth_of_every_partition(seed, monkeypatch):
    def price(*arguments):
        terms = pricing.price(*arguments)
        terms[tables.LOOKAHEAD] = 170  # Sooner than any part can fall due a second time.
        return terms

    monkeypatch.setattr(best, "price", price)
    case = small_case(seed, 8, 120)
    objective, dates = Objective(case, 170), np.linspace(0, 170, 1701)
    curves = [objective.penalty(i, -part.age, dates) for i, part in enumerate(objective.parts)]

    @cache
    def cheapest(left, free):
        if not left:
            return 0
        options = [objective.left_open(left[0], -objective.parts[left[0]].age) + cheapest(left[1:], free)]
        for group in [(left[0], *others) for others in [(), *subsets(left[1:])]]:
            rest = tuple(i for i in left if i not in group)
            options.append(placed(group, None) + cheapest(rest, free))
            options += [
                placed(group, stop) + cheapest(rest, tuple(s for s in free if s != stop)) for stop in free
            ]
        return min(options)

    @cache
    def placed(group, stop):
        penalties = sum(np.interp(stop.start, dates, curves[i]) if stop else curves[i] for i in group)
        return objective.visit(group, stop) + np.min(penalties)

    assert (
        best.plan(case, lay_out(case)).cost
        <= cheapest(tuple(range(8)), tuple(case.stops)) + 0.001 * objective.whole
    )


@pytest.mark.parametrize("seed", range(18))
def test_recurring_tasks_come_within_a_thousandth_of_every_plan_on_a_grid(seed):
    case = small_case(seed, 3, 200)
    layout = lay_out(case)
    end = pricing.price(layout.parts.copy(), layout.stops, float(case.setup_cost), case.downtime_cost, True)[
        tables.LOOKAHEAD
    ]
    objective = Objective(case, end)
    slots = sorted(
        [(date, None) for date in np.linspace(0, end, 60)] + [(stop.start, stop) for stop in case.stops],
        key=lambda slot: slot[0],
    )
    born = np.ix_(*([-part.age, *(date for date, _ in slots)] for part in objective.parts))
    cost = np.full((len(slots) + 1,) * 3, np.inf)  # by the slot where each part was last renewed
    cost[0, 0, 0] = 0
    for k, (date, stop) in enumerate(slots, 1):
        for group in subsets(range(3)):
            ended = cost[:k, :k, :k] + sum(
                objective.penalty(i, born[i].take(range(k), i), date) for i in group
            )
            cost[tuple(k if i in group else slice(k) for i in range(3))] = ended.min(group) + objective.visit(
                group, stop
            )
    exhaustive = (cost + sum(objective.left_open(i, born[i]) for i in range(3))).min()
    # Off the grid it may do a little better.
    assert -0.02 <= (best.plan(case, layout).cost - exhaustive) / objective.whole <= 0.001


def test_a_window_is_filled_with_tasks_that_are_not_consecutive():
    def part(name, due, duration):
        return Component(name, preventive_cost=100, duration=duration, max_age=400, age=400 - due)

    parts = [part("a", 20, 3), part("long", 22, 9), part("b", 24, 3)]
    problem = Problem(
        setup_cost=10,
        downtime_cost=50,
        components=parts,
        opportunities=[Opportunity("w", start=10, duration=6)],
    )
    assert solve(problem).visits[0].components == ("a", "b")


def test_a_dear_setup_that_is_shared_shortens_the_intervals():
    parts = [Component(name, preventive_cost=10, scale=100, shape=2, corrective_cost=1000) for name in "abcd"]
    assert solve(Problem(setup_cost=960, components=parts)).visits[0].start == pytest.approx(50, abs=0.01)
    assert solve(Problem(setup_cost=960, components=parts, method="paper")).visits[0].start == pytest.approx(
        98.49, abs=0.01
    )


def test_a_visit_waits_for_a_likely_window_but_not_past_a_limit():
    def start(max_age, likely):
        part = Component(
            "a", preventive_cost=100, duration=1, scale=100, shape=2, corrective_cost=300, max_age=max_age
        )
        return (
            solve(Problem(setup_cost=20, downtime_cost=180, components=[part], likely_opportunities=likely))
            .visits[0]
            .start
        )

    likely = LikelyOpportunities(gap=20, duration=2)
    assert start(None, likely) > start(None, None) + 10
    assert start(105, likely) <= 105


def test_a_standing_plan_yields_only_to_one_that_is_clearly_cheaper():
    kept = swapped = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        case = truck(rng, 12, 250)
        first = solve_case(case).visits[0]
        standing = [StandingVisit(first.start, None, first.components)]
        for noise in (0.02, 0.6):
            moved = case._replace(
                parts={
                    name: part._replace(age=part.age * rng.uniform(1 - noise, 1 + noise))
                    for name, part in case.parts.items()
                }
            )
            fresh, held = (
                solve_case(moved._replace(standing=each)).visits[0].components for each in ((), standing)
            )
            if noise < 0.1:
                assert held == first.components, seed
                kept += fresh != held
            else:
                swapped += held != first.components
    assert kept >= 2
    assert swapped >= 30
