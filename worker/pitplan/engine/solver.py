"""Plan a problem by the method that it names."""

from math import inf

from pitplan.engine import best
from pitplan.engine.case import Case, Part, StandingVisit, case_of
from pitplan.engine.kernels import tables
from pitplan.engine.kernels.recursion import group
from pitplan.engine.kernels.report import explain
from pitplan.engine.kernels.tables import Flags, Table
from pitplan.engine.layout import Layout, lay_out
from pitplan.engine.problem import LikelyOpportunities, Plan, Problem, Task, Visit


def solve(problem: Problem) -> Plan:
    """Return the cheapest grouping found. The same problem always gives the same plan."""
    return solve_case(case_of(problem))


def solve_case(case: Case) -> Plan:
    if not case.parts:
        return Plan(())
    layout = lay_out(case)
    if case.method == "paper":
        visits, jobs = group(layout.parts, layout.stops, layout.booked, layout.terms, True, 1)
    else:
        visits, jobs, _ = best.plan(case, layout)
    return _report(case, layout, visits, jobs)


def cost_of(case: Case) -> float:
    """What the case's method minimises. It has meaning only against a like case, with a stop more or less."""
    if case.method == "paper" or not case.parts:
        return -solve_case(case).savings
    return best.plan(case, lay_out(case)).cost


def warm_up() -> None:
    """Load the kernels, compiling them if this is their first use."""
    parts = {"one": Part(1, 0.1, left=1, limit=1), "other": Part(1, 0.1, left=1, limit=1)}
    standing = [StandingVisit(1, None, ["one"])]
    solve_case(Case(1, 1, parts, likely=LikelyOpportunities(gap=1, duration=1), standing=standing))


def _report(case: Case, layout: Layout, visits: Table, jobs: Flags) -> Plan:
    starts = visits[:, tables.CAL].tolist()
    tasks: list[list[Task]] = [[] for _ in starts]
    tick, cent = layout.terms[[tables.TICK, tables.CENT]].tolist()
    for k, i, due, cost, late in explain(layout.alone, layout.stops, layout.terms, visits, jobs).tolist():
        shift = starts[int(k)] - due
        tasks[int(k)].append(
            Task(
                layout.names[int(i)],
                case.now + due if due < inf else None,
                shift if tick < abs(shift) < inf else 0.0,
                cost if abs(cost) > cent else 0.0,
                bool(late),
            )
        )
    planned = []
    for start, stop, work in zip(starts, visits[:, tables.STOP].tolist(), tasks, strict=True):
        duration = sum(case.parts[task.component].duration for task in work)
        savings = len(work) * case.setup_cost - sum(task.cost for task in work)
        window = layout.windows[int(stop)] if stop >= 0 else None
        savings += duration * case.downtime_cost - window.setup_cost if window else -case.setup_cost
        planned.append(Visit(case.now + start, duration, window.id if window else None, savings, tuple(work)))
    return Plan(tuple(planned))
