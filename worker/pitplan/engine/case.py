"""The engine's own, wider form of a problem. Times count from now.

A `Problem` has one clock. A vehicle has two: the operating clock, which stands still during stops,
and the calendar, which does not. A part may have a limit on each.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from pitplan.engine.problem import LARGEST, LikelyOpportunities, Method, Problem

NO_MORE_STOPS = LikelyOpportunities(gap=LARGEST, duration=1)


class Part(NamedTuple):
    """The field order is that of the first columns in `kernels.tables`."""

    preventive_cost: float
    duration: float
    corrective_cost: float = 0.0  # 0 for a part that has only limits
    scale: float = 1.0
    shape: float = 2.0
    age: float = 0.0
    wears_on_calendar: bool = False
    left: float = inf  # until the present life reaches a limit; negative once past it
    left_on_calendar: float = inf
    limit: float = inf  # of each later life
    limit_on_calendar: float = inf


class Stop(NamedTuple):
    id: str | None  # None: the vehicle stands still, but no work may be put there
    start: float
    end: float
    setup_cost: float
    booked: Sequence[str] = ()
    pace: float = 1.0  # operating time per calendar time, on the way to this stop


class StandingVisit(NamedTuple):
    """A visit that has been announced, and is kept unless another plan is clearly cheaper."""

    start: float
    opportunity: str | None
    components: Sequence[str]


class Case(NamedTuple):
    setup_cost: float
    downtime_cost: float
    parts: dict[str, Part]
    stops: Sequence[Stop] = ()
    method: Method = "best"
    likely: LikelyOpportunities | None = None
    standing: Sequence[StandingVisit] = ()
    now: float = 0.0  # added to every date in the plan


def case_of(problem: Problem) -> Case:
    parts = {
        each.id: Part(
            each.preventive_cost,
            each.duration,
            each.corrective_cost or 0.0,
            each.scale or 1.0,
            each.shape or 2.0,
            each.age,
            left=(each.max_age or inf) - each.age,
            limit=each.max_age or inf,
        )
        for each in problem.components
    }
    stops = [
        Stop(
            each.id,
            each.start - problem.now,
            each.start + each.duration - problem.now,
            problem.setup_cost if each.setup_cost is None else each.setup_cost,
            each.booked,
        )
        for each in problem.opportunities
    ]
    return Case(
        problem.setup_cost,
        problem.downtime_cost,
        parts,
        stops,
        problem.method,
        problem.likely_opportunities,
        now=problem.now,
    )
