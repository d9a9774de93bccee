"""Follow plans forward in time, as if each visit were carried out just as planned.

The policy comparison, the backtest, the bay simulation and the forecast all run this one loop. They differ
in what makes a plan, in how soon they plan again, and in what they note of a visit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

Time = TypeVar("Time", bound=float)  # days or milliseconds, as the simulation chooses
Visit = TypeVar("Visit")


@dataclass
class Plan(Generic[Time, Visit]):
    """The coming visits, and the time until which they are followed."""

    visits: Sequence[Visit]
    replan_at: Time


class Simulation(Protocol[Time, Visit]):
    """A vehicle or a fleet whose plans can be followed."""

    @property
    def now(self) -> Time:
        """Return the time on its clock."""

    def plan(self) -> Plan[Time, Visit]:
        """Make a plan from what is known now."""

    def due_at(self, visit: Visit) -> Time:
        """Return the time at which the visit is carried out, unless another plan is made before then."""

    def advance_to(self, time: Time) -> None:
        """Move the clock on, with all that happens meanwhile apart from visits."""

    def carry_out(self, visit: Visit) -> None:
        """Do the visit's work. This may move the clock further, by the time that the work takes."""


def follow_plans(simulation: Simulation[Time, Visit], until: Time) -> None:
    """Plan, let time pass, carry out the visits that have fallen due, and plan again, up to `until`."""
    while simulation.now < until:
        plan = simulation.plan()
        simulation.advance_to(plan.replan_at)
        for visit in plan.visits:
            if simulation.due_at(visit) <= plan.replan_at:
                simulation.carry_out(visit)
