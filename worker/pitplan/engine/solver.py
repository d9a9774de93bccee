"""Plan a problem by the method that it names."""

from math import inf

from pitplan.engine import best
from pitplan.engine.clocked import ClockedComponent, ClockedProblem, StandingVisit, clocked
from pitplan.engine.given import GivenVisits, report
from pitplan.engine.kernels.recursion import group
from pitplan.engine.kernels.report import date_exactly
from pitplan.engine.kernels.tables import (
    whole,
)
from pitplan.engine.layout import lay_out
from pitplan.engine.problem import LikelyOpportunities, Plan, Problem


def solve(problem: Problem) -> Plan:
    """Return the cheapest grouping found. The same problem always gives the same plan."""
    return solve_clocked(clocked(problem))


def solve_clocked(problem: ClockedProblem) -> Plan:
    if not problem.components:
        return Plan(())
    layout = lay_out(problem)
    if problem.method == "paper":
        visits, tasks = group(layout.components, layout.opportunities, layout.booked, layout.terms, True, 1)
        if len(layout.terms.links):
            date_exactly(layout.components, layout.opportunities, layout.booked, layout.terms, visits, tasks)
    else:
        visits, tasks, _ = best.plan(problem, layout)
    places = [layout.pieces[o] if o >= 0 else None for o in whole(visits)["opportunity"].tolist()]
    plan = report(problem, layout, visits, tasks, places)
    return (
        plan
        if layout.until == inf
        else Plan(tuple(v for v in plan.visits if v.start - problem.now <= layout.until))
    )


def cost_of(problem: ClockedProblem) -> float:
    """What the method minimises. It has meaning only against a like problem with other opportunities."""
    if problem.method == "paper" or not problem.components:
        return -solve_clocked(problem).savings
    return best.plan(problem, lay_out(problem)).cost


def warm_up() -> None:
    """Load the kernels, compiling them if this is their first use."""
    components = {
        "one": ClockedComponent(1, 0.1, left=1, limit=1),
        "other": ClockedComponent(1, 0.1, left=1, limit=1),
    }
    standing = [StandingVisit(1, None, ["one"])]
    solve_clocked(
        ClockedProblem(1, 1, components, likely=LikelyOpportunities(gap=1, duration=1), standing=standing)
    )
    given = GivenVisits(ClockedProblem(1, 1, components), standing)
    given.plan(), given.penalties_on(0, ["one"], [1.0])
