"""The rules to compare. Each looks at a vehicle and names its next visit."""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

from pitplan.engine.case import Case
from pitplan.engine.problem import Method
from pitplan.engine.solver import solve_case
from pitplan.simulation.bound import interval_of, own_cost


class NextVisit(NamedTuple):
    start: float
    components: tuple[str, ...]
    opportunity: str | None = None


Policy = Callable[[Case], NextVisit]


def planner(method: Method) -> Policy:
    def policy(case: Case) -> NextVisit:
        first = solve_case(case._replace(method=method)).visits[0]
        return NextVisit(first.start, first.components, first.opportunity)

    return policy


def alone(case: Case) -> NextVisit:
    """One reminder per task: each gets its own visit when it is due."""
    wait, name = min((wait, name) for name, (wait, _) in _waits(case).items())
    return NextVisit(_clear_of_stops(case, wait), (name,))


def due_soon(share: float) -> Policy:
    """When a task is due, or a stop comes first, also do all that are within `share` of their interval."""

    def policy(case: Case) -> NextVisit:
        waits = _waits(case)
        first = min(wait for wait, _ in waits.values())

        def soon(at: float) -> list[str]:
            names = [name for name, (wait, interval) in waits.items() if wait - at <= share * interval]
            return sorted(names, key=waits.__getitem__)

        for stop in case.stops:
            room, chosen = stop.end - stop.start, []
            for name in soon(stop.start) if 0 <= stop.start <= first else ():
                if case.parts[name].duration <= room:
                    room -= case.parts[name].duration
                    chosen.append(name)
            if chosen:
                return NextVisit(stop.start, tuple(chosen), stop.id)
        return NextVisit(_clear_of_stops(case, first), tuple(soon(first)))

    return policy


def _waits(case: Case) -> dict[str, tuple[float, float]]:
    """For each part, the time until it is due alone, and its interval."""
    waits = {}
    for name, part in case.parts.items():
        interval = interval_of(part, own_cost(case, part) + case.setup_cost)
        worn = interval - part.age if part.corrective_cost else inf
        waits[name] = max(0.0, min(worn, part.left, part.left_on_calendar)), interval
    return waits


def _clear_of_stops(case: Case, start: float) -> float:
    for stop in case.stops:
        if stop.start <= start < stop.end:
            start = stop.end
    return start
