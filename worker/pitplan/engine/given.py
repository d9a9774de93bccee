"""Price and explain visits whose dates are given, by the search or by a workshop."""

from collections.abc import Sequence
from functools import cached_property
from math import inf

import numpy as np

from pitplan.engine.clocked import ClockedOpportunity, ClockedProblem, StandingVisit
from pitplan.engine.kernels.report import explain, penalties_on, put_on_clock
from pitplan.engine.kernels.tables import VISIT, Components, Flags, Floats, Visits, as_array, new_rows
from pitplan.engine.layout import Layout, copy_components, lay_out, with_shares
from pitplan.engine.problem import Plan, Task, Visit


class GivenVisits:
    """Price visits that were dated outside the engine. They must be given in date order."""

    def __init__(self, problem: ClockedProblem, given: Sequence[StandingVisit]) -> None:
        self._problem = problem
        self._given = given
        self._layout = lay_out(problem._replace(margins={}))
        self._column_of = {name: i for i, name in enumerate(self._layout.names)}

        self._tasks = np.zeros((len(given), len(self._column_of)), np.bool_)
        for k, visit in enumerate(given):
            renewed = problem.links.renewed_by(visit.components)
            self._tasks[k, self._columns(renewed)] = True

        self._visits = new_rows(len(given), VISIT)
        self._visits["cal"] = [max(0.0, visit.start) for visit in given]
        durations = np.array([problem.duration_of(visit.components) for visit in given], np.float64)
        put_on_clock(self._layout.opportunities, self._visits, durations)

    def plan(self) -> Plan:
        """Return the visits as a plan, with their savings and each task's reasons."""
        by_id = {place.id: place for place in self._problem.opportunities if place.id is not None}
        places = [by_id.get(visit.opportunity or "") for visit in self._given]
        return report(self._problem, self._layout, self._visits, self._tasks, places)

    def penalties_on(self, k: int, names: Sequence[str], dates: Sequence[float]) -> dict[str, Floats]:
        """Return what each of `dates` would cost each named task, were that task in visit `k`."""
        tasks = self._tasks.copy()
        tasks[k, self._columns(names)] = True
        penalties = penalties_on(
            self._components, self._layout.opportunities, self._visits, tasks, k, np.array(dates)
        )
        return {name: penalties[self._column_of[name]] for name in names}

    def _columns(self, names: Sequence[str]) -> list[int]:
        return [self._column_of[name] for name in names]

    @cached_property
    def _components(self) -> Components:
        """Return the components as the problem's method prices them."""
        components = copy_components(self._layout.alone)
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
    """Turn the kernels' tables into a `Plan`. `places` has each visit's opportunity."""
    starts = as_array(visits)["cal"].tolist()
    tasks_by_visit = _explain_tasks(problem, layout, visits, tasks, starts)
    planned = [
        _visit(problem, start, place, renewals)
        for start, place, renewals in zip(starts, places, tasks_by_visit, strict=True)
    ]
    return Plan(tuple(planned))


def _explain_tasks(
    problem: ClockedProblem, layout: Layout, visits: Visits, tasks: Flags, starts: list[float]
) -> list[list[Task]]:
    """Return a `Task` for each component that each visit renews. Rounding noise is reported as 0."""
    tick = layout.terms.tick
    cent = layout.terms.cent
    rows = explain(layout.alone, layout.opportunities, layout.terms, visits, tasks)
    tasks_by_visit: list[list[Task]] = [[] for _ in starts]
    for k, i, due_from_now, cost, past_limit in as_array(rows).tolist():
        due = problem.now + due_from_now if due_from_now < inf else None
        shift = starts[k] - due_from_now
        if not tick < abs(shift) < inf:
            shift = 0.0
        if abs(cost) <= cent:
            cost = 0.0
        tasks_by_visit[k].append(Task(layout.names[i], due, shift, cost, past_limit))
    return tasks_by_visit


def _visit(
    problem: ClockedProblem, start: float, place: ClockedOpportunity | None, tasks: list[Task]
) -> Visit:
    """Build a visit, with what it saves over doing each task alone. An included task is not listed."""
    names = problem.links.listed([task.component for task in tasks])
    if len(names) < len(tasks):
        tasks = [task for task in tasks if task.component in names]
    duration = problem.duration_of(names)

    savings = (len(tasks) - 1) * problem.setup_cost - sum([task.cost for task in tasks])
    if problem.links.needs:
        access_alone = sum(_access_cost(problem, [name]) for name in names)
        savings += access_alone - _access_cost(problem, names)
    opportunity = None
    if place and place.id is not None:
        opportunity = place.id
        savings += duration * problem.downtime_cost + problem.setup_cost - place.setup_cost
    return Visit(problem.now + start, duration, opportunity, savings, tuple(tasks))


def _access_cost(problem: ClockedProblem, names: Sequence[str]) -> float:
    cost, duration = problem.links.access_for(names)
    return cost + duration * problem.downtime_cost
