"""What visits cost once their dates are given, by the search or by a workshop."""

from collections.abc import Sequence
from functools import cached_property
from math import inf

import numpy as np

from pitplan.engine.clocked import ClockedOpportunity, ClockedProblem, StandingVisit
from pitplan.engine.kernels.report import explain, penalties_on, put_on_clock
from pitplan.engine.kernels.tables import COMPONENT, VISIT, Components, Flags, Floats, Visits, new_rows, whole
from pitplan.engine.layout import Layout, lay_out, with_shares
from pitplan.engine.problem import Plan, Task, Visit


class GivenVisits:
    """Visits in date order."""

    def __init__(self, problem: ClockedProblem, given: Sequence[StandingVisit]) -> None:
        self._problem, self._given, self._layout = problem, given, lay_out(problem._replace(margins={}))
        self._columns = {name: i for i, name in enumerate(self._layout.names)}
        self._visits, self._tasks = (
            new_rows(len(given), VISIT),
            np.zeros((len(given), len(self._columns)), np.bool_),
        )
        for k, visit in enumerate(given):
            self._tasks[k, [self._columns[name] for name in problem.links.renewed_by(visit.components)]] = (
                True
            )
        self._visits["cal"] = [max(0.0, visit.start) for visit in given]
        durations = np.array([problem.duration_of(visit.components) for visit in given], np.float64)
        put_on_clock(self._layout.opportunities, self._visits, durations)

    def plan(self) -> Plan:
        offered = {each.id: each for each in self._problem.opportunities if each.id is not None}
        places = [offered.get(visit.opportunity or "") for visit in self._given]
        return report(self._problem, self._layout, self._visits, self._tasks, places)

    def penalties_on(self, k: int, names: Sequence[str], dates: Sequence[float]) -> dict[str, Floats]:
        """For each task, were it in visit `k`: what each date would cost it, as the method prices it."""
        tasks = self._tasks.copy()
        tasks[k, [self._columns[name] for name in names]] = True
        found = penalties_on(
            self._components, self._layout.opportunities, self._visits, tasks, k, np.array(dates)
        )
        return {name: found[self._columns[name]] for name in names}

    @cached_property
    def _components(self) -> Components:
        components: Components = whole(self._layout.alone).view(np.uint8).copy().view(COMPONENT)
        if self._problem.method == "best":
            with_shares(self._problem, self._layout, components)
        return components


def report(
    problem: ClockedProblem,
    layout: Layout,
    visits: Visits,
    tasks: Flags,
    places: Sequence[ClockedOpportunity | None],
) -> Plan:
    """`places` has each visit's opportunity."""
    starts = whole(visits)["cal"].tolist()
    listed: list[list[Task]] = [[] for _ in starts]
    tick, cent = layout.terms.tick, layout.terms.cent
    for k, i, due, cost, late in whole(
        explain(layout.alone, layout.opportunities, layout.terms, visits, tasks)
    ).tolist():
        shift = starts[k] - due
        listed[k].append(
            Task(
                layout.names[i],
                problem.now + due if due < inf else None,
                shift if tick < abs(shift) < inf else 0.0,
                cost if abs(cost) > cent else 0.0,
                late,
            )
        )
    planned = []
    for start, place, work in zip(starts, places, listed, strict=True):
        names = problem.links.listed([task.component for task in work])
        if len(names) < len(work):
            work = [task for task in work if task.component in names]
        duration = problem.duration_of(names)
        savings = (len(work) - 1) * problem.setup_cost - sum([task.cost for task in work])
        if problem.links.needs:
            savings += sum(_access_cost(problem, [name]) for name in names) - _access_cost(problem, names)
        if place and place.id is not None:
            savings += duration * problem.downtime_cost + problem.setup_cost - place.setup_cost
        planned.append(
            Visit(problem.now + start, duration, place.id if place else None, savings, tuple(work))
        )
    return Plan(tuple(planned))


def _access_cost(problem: ClockedProblem, names: Sequence[str]) -> float:
    cost, duration = problem.links.access_for(names)
    return cost + duration * problem.downtime_cost
