"""Plan a problem by the method that it names."""

from math import inf

from pitplan.engine import best
from pitplan.engine.clocked import ClockedComponent, ClockedProblem, StandingVisit, clocked
from pitplan.engine.given import GivenVisits, report
from pitplan.engine.kernels.recursion import group_tasks
from pitplan.engine.kernels.report import date_exactly
from pitplan.engine.kernels.tables import Flags, Visits, as_array
from pitplan.engine.layout import Layout, lay_out
from pitplan.engine.problem import LikelyOpportunities, Plan, Problem


def solve(problem: Problem) -> Plan:
    """Return the cheapest grouping found. The same problem always gives the same plan."""
    return solve_clocked(clocked(problem))


def solve_clocked(problem: ClockedProblem) -> Plan:
    """Plan a problem that is in the engine's own form."""
    if not problem.components:
        return Plan(())
    layout = lay_out(problem)
    if problem.method == "paper":
        visits, tasks = _plan_by_paper(layout)
    else:
        visits, tasks, _ = best.plan(problem, layout)
    places = [layout.pieces[o] if o >= 0 else None for o in as_array(visits)["opportunity"].tolist()]
    plan = report(problem, layout, visits, tasks, places)
    if layout.until == inf:
        return plan
    return Plan(tuple(visit for visit in plan.visits if visit.start - problem.now <= layout.until))


def _plan_by_paper(layout: Layout) -> tuple[Visits, Flags]:
    """Run the paper's recursion, with no search after it."""
    visits, tasks = group_tasks(
        layout.components, layout.opportunities, layout.booked, layout.terms, strict=True, width=1
    )
    if len(layout.terms.links):
        date_exactly(layout.components, layout.opportunities, layout.booked, layout.terms, visits, tasks)
    return visits, tasks


def cost_of(problem: ClockedProblem) -> float:
    """Return the cost that the method minimises.

    It has meaning only against the cost of a like problem with other opportunities.
    """
    if problem.method == "paper" or not problem.components:
        return -solve_clocked(problem).savings
    return best.plan(problem, lay_out(problem)).cost


def warm_up() -> None:
    """Load the kernels by planning a tiny problem. They are compiled if this is their first use."""
    component = ClockedComponent(preventive_cost=1, duration=0.1, left=1, limit=1)
    problem = ClockedProblem(setup_cost=1, downtime_cost=1, components={"one": component, "other": component})
    visits = [StandingVisit(start=1, opportunity=None, components=["one"])]
    solve_clocked(problem._replace(likely=LikelyOpportunities(gap=1, duration=1), standing=visits))
    given = GivenVisits(problem, visits)
    given.plan()
    given.penalties_on(0, ["one"], [1.0])
