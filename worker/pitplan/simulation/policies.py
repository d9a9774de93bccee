"""The policies to compare. Each looks at a vehicle and names its next visit."""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

from pitplan.engine.clocked import ClockedComponent, ClockedOpportunity, ClockedProblem
from pitplan.engine.problem import Method
from pitplan.engine.solver import solve_clocked
from pitplan.simulation.bound import interval_alone


class NextVisit(NamedTuple):
    """What a policy would do next."""

    start: float
    components: tuple[str, ...]
    opportunity: str | None = None


class _Due(NamedTuple):
    """When a task is due, if it has a visit to itself."""

    wait: float
    interval: float


Policy = Callable[[ClockedProblem], NextVisit]


def planner(method: Method) -> Policy:
    """Return the policy that takes the first visit of the engine's plan."""

    def policy(problem: ClockedProblem) -> NextVisit:
        first = solve_clocked(problem._replace(method=method)).visits[0]
        return NextVisit(first.start, first.components, first.opportunity)

    return policy


def alone(problem: ClockedProblem) -> NextVisit:
    """Give each task its own visit when it is due, as one reminder for each task would."""
    wait, name = min((due.wait, name) for name, due in _due_by_task(problem).items())
    return NextVisit(_clear_of_opportunities(problem, wait), (name,))


def due_soon(share: float) -> Policy:
    """Return the policy that also does each task that has no more than `share` of its interval left.

    The vehicle comes in when a task is due, or at an opportunity before then.
    """

    def policy(problem: ClockedProblem) -> NextVisit:
        due_by_task = _due_by_task(problem)
        first_wait = min(due.wait for due in due_by_task.values())
        for opportunity in problem.opportunities:
            if not 0 <= opportunity.start <= first_wait:
                continue
            wanted = _tasks_due_soon(problem, due_by_task, share, start=opportunity.start)
            chosen = _tasks_that_fit(problem, wanted, opportunity)
            if chosen:
                return NextVisit(opportunity.start, tuple(chosen), opportunity.id)
        wanted = _tasks_due_soon(problem, due_by_task, share, start=first_wait)
        return NextVisit(_clear_of_opportunities(problem, first_wait), tuple(wanted))

    return policy


def _tasks_due_soon(
    problem: ClockedProblem, due_by_task: dict[str, _Due], share: float, start: float
) -> list[str]:
    """Return the tasks to do in a visit at `start`, the most urgent first."""
    names = []
    for name, due in due_by_task.items():
        if due.wait - start > share * due.interval:
            continue
        is_allowed = due.wait <= start or _wait_until_allowed(problem.components[name]) <= start
        if is_allowed:
            names.append(name)
    return sorted(names, key=lambda name: due_by_task[name])


def _tasks_that_fit(problem: ClockedProblem, names: list[str], opportunity: ClockedOpportunity) -> list[str]:
    """Take the tasks in order, and return those for which the opportunity still has room."""
    room = opportunity.end - opportunity.start
    chosen: list[str] = []
    for name in names:
        if problem.duration_of([*chosen, name]) <= room:
            chosen.append(name)
    return chosen


def _wait_until_allowed(component: ClockedComponent) -> float:
    """Return how long its service rules forbid the task."""
    rule = component.not_before
    if not rule:
        return 0.0
    return max(0.0, rule.wait, rule.wait_on_calendar)


def _due_by_task(problem: ClockedProblem) -> dict[str, _Due]:
    """Return when each task is due: at its best interval by wear, or at a limit if that comes first."""
    due_by_task = {}
    for name, component in problem.components.items():
        interval = interval_alone(problem, component)
        wait_by_wear = inf
        if component.corrective_cost:
            wait_by_wear = max(interval - component.age, _wait_until_allowed(component))
        wait = max(0.0, min(wait_by_wear, component.left, component.left_on_calendar))
        due_by_task[name] = _Due(wait, interval)
    return due_by_task


def _clear_of_opportunities(problem: ClockedProblem, start: float) -> float:
    """Return the first time from `start` on that is not within an opportunity."""
    for opportunity in problem.opportunities:
        if opportunity.start <= start < opportunity.end:
            start = opportunity.end
    return start
