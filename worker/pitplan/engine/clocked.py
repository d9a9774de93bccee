"""Define the engine's own, wider form of a problem. Times count from now.

A `Problem` has one clock. A vehicle has two: the operating clock, which stands still during opportunities,
and the calendar, which does not. A component may have a limit on each.
"""

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple

from pitplan.engine.problem import LARGEST, Component, LikelyOpportunities, Method, Opportunity, Problem
from pitplan.engine.rules import NO_LINKS, Links, NotBefore, Recurring, Risk, Work, all_included

NO_MORE_OPPORTUNITIES = LikelyOpportunities(gap=LARGEST, duration=1)


class ClockedComponent(NamedTuple):
    """Hold a component's costs, its wear, and its limits on each clock.

    The fields up to `replaced` are copied by position into a `ComponentRow`, so keep the two in step.
    """

    preventive_cost: float
    duration: float
    corrective_cost: float = 0.0  # 0 for a component that has only limits
    scale: float = 1.0
    shape: float = 2.0
    age: float = 0.0
    wears_on_calendar: bool = False
    left: float = inf  # until the present life reaches a limit; negative once past it
    left_on_calendar: float = inf
    limit: float = inf  # of each later life
    limit_on_calendar: float = inf
    replaced: bool = False  # a failure renews it
    not_before: NotBefore | None = None
    recurring: Recurring | None = None
    risk: Risk | None = None
    first_span: float | None = None  # the whole length of a present life that has a limit of its own

    def aged(self, run: float, passed: float) -> "ClockedComponent":
        """Return the component as it is after `run` of operating time, and `passed` of the calendar."""
        aged = self._replace(
            age=self.age + (passed if self.wears_on_calendar else run),
            left=self.left - run,
            left_on_calendar=self.left_on_calendar - passed,
        )
        if self.not_before:
            not_before = self.not_before._replace(
                wait=self.not_before.wait - run, wait_on_calendar=self.not_before.wait_on_calendar - passed
            )
            aged = aged._replace(not_before=not_before)
        if self.recurring:
            opens, closes, period = self.recurring
            aged = aged._replace(recurring=Recurring(opens - passed, closes - passed, period))
        if self.risk:
            elapsed = passed if self.risk.on_calendar else run
            aged = aged._replace(risk=self.risk._replace(age=self.risk.age + elapsed))
        return aged

    def renewed(self) -> "ClockedComponent":
        """Return the component as it is just after a renewal now."""
        new = self._replace(
            age=0.0, left=self.limit, left_on_calendar=self.limit_on_calendar, risk=None, first_span=None
        )
        rule = self.not_before
        if not rule:
            return new
        if not self.recurring:
            return new._replace(
                not_before=rule._replace(wait=rule.least, wait_on_calendar=rule.least_on_calendar)
            )
        window = self.recurring.after(0.0)
        return new._replace(
            left_on_calendar=window.closes,
            not_before=rule._replace(wait=rule.least, wait_on_calendar=window.opens),
            recurring=window.after(window.opens),
        )


class Margin(NamedTuple):
    """Keep some operating time in hand before a component's limit, as the forecast may be wrong."""

    present: float  # before the limit of the present life
    later: float  # before that of each later life
    on_calendar: float = 0.0  # before each limit by date


class ClockedOpportunity(NamedTuple):
    """Describe a time when the vehicle stands still anyway."""

    # With no id, the vehicle stands still but no work may be put there. The exception is a piece whose `room`
    # is infinite: it takes an ordinary visit, which saves no downtime.
    id: str | None
    start: float
    end: float
    setup_cost: float
    booked: Sequence[str] = ()
    pace: float = 1.0  # operating time per calendar time, on the way to this opportunity
    room: float | None = None  # the most work that may start with it, where that is not its length


class StandingVisit(NamedTuple):
    """Describe a visit that has been published. It is kept unless another plan is clearly cheaper."""

    start: float
    opportunity: str | None
    components: Sequence[str]


class ClockedProblem(NamedTuple):
    """Hold all that the engine plans from."""

    setup_cost: float
    downtime_cost: float
    components: dict[str, ClockedComponent]
    opportunities: Sequence[ClockedOpportunity] = ()
    method: Method = "best"
    likely: LikelyOpportunities | None = None
    standing: Sequence[StandingVisit] = ()
    margins: Mapping[str, Margin] = {}
    now: float = 0.0  # added to every date in the plan
    links: Links = NO_LINKS

    def duration_of(self, names: Sequence[str]) -> float:
        """Return how long a visit for these components takes, with its access."""
        listed = self.links.listed(names)
        work = sum([self.components[name].duration for name in listed])
        return work + self.links.access_for(listed).duration


def clocked(given: Problem) -> ClockedProblem:
    """Convert a public problem to the engine's own form."""
    return ClockedProblem(
        setup_cost=given.setup_cost,
        downtime_cost=given.downtime_cost,
        components={component.id: _clocked_component(component, given.now) for component in given.components},
        opportunities=[_clocked_opportunity(opportunity, given) for opportunity in given.opportunities],
        method=given.method,
        likely=given.likely_opportunities,
        now=given.now,
        links=_links(given),
    )


def _clocked_opportunity(given: Opportunity, problem: Problem) -> ClockedOpportunity:
    return ClockedOpportunity(
        id=given.id,
        start=given.start - problem.now,
        end=given.start + given.duration - problem.now,
        setup_cost=problem.setup_cost if given.setup_cost is None else given.setup_cost,
        booked=given.booked,
    )


def _clocked_component(given: Component, now: float) -> ClockedComponent:
    """Convert a component. Its `max_age` is on the operating clock, and its dates are on the calendar."""
    present_limit = given.first or given.max_age or inf
    component = ClockedComponent(
        preventive_cost=given.preventive_cost,
        duration=given.duration,
        corrective_cost=given.corrective_cost or 0.0,
        scale=given.scale or 1.0,
        shape=given.shape or 2.0,
        age=given.age,
        left=present_limit - given.age,
        limit=given.max_age or inf,
        replaced=given.failure == "replacement" and given.scale is not None,
        first_span=given.first,
    )
    component = _with_earliest_dates(component, given, now)
    if given.until is not None:
        component = component._replace(left=inf, left_on_calendar=given.until - now)
    return component


def _with_earliest_dates(component: ClockedComponent, given: Component, now: float) -> ClockedComponent:
    """Add the rule that keeps the work from being done too soon: a season, `fixed`, or `not_before`."""
    season = given.season
    if season:
        return _in_windows(component, season.start - now, season.end - now, season.period)
    if given.fixed and given.max_age and given.not_before:
        closes = max(0.0, component.left)  # Once it is late, the next interval counts from now.
        opens = closes - given.max_age + given.not_before
        windowed = _in_windows(component, opens, closes, period=given.max_age)
        return windowed._replace(left_on_calendar=component.left)
    if given.not_before:
        wait = 0.0 if given.first else given.not_before - given.age
        return component._replace(not_before=NotBefore(wait, least=given.not_before))
    return component


def _in_windows(component: ClockedComponent, opens: float, closes: float, period: float) -> ClockedComponent:
    """Replace the component's limits with a window of the calendar that recurs every `period`."""
    return component._replace(
        left=inf,
        limit=inf,
        left_on_calendar=closes,
        limit_on_calendar=period,
        not_before=NotBefore(wait_on_calendar=opens),
        recurring=Recurring(opens + period, closes + period, period),
    )


def _links(given: Problem) -> Links:
    """Collect what the components include, and the access that they need."""
    components = given.components
    if not any(component.includes or component.access for component in components):
        return NO_LINKS
    return Links(
        includes=all_included({component.id: component.includes for component in components}),
        needs={component.id: component.access for component in components if component.access},
        access={access.id: Work(access.cost, access.duration) for access in given.access},
    )
