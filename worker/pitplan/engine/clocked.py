"""The engine's own, wider form of a problem. Times count from now.

A `Problem` has one clock. A vehicle has two: the operating clock, which stands still during opportunities,
and the calendar, which does not. A component may have a limit on each.
"""

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple

from pitplan.engine.problem import LARGEST, Component, LikelyOpportunities, Method, Problem
from pitplan.engine.rules import NO_LINKS, Links, NotBefore, Recurring, Risk, Work, all_included

NO_MORE_OPPORTUNITIES = LikelyOpportunities(gap=LARGEST, duration=1)


class ClockedComponent(NamedTuple):
    """Its costs, its wear, and its limits on each clock. Up to `replaced`, these begin a `ComponentRow`."""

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
        """After so much operating time, and so much of the calendar."""
        aged = self._replace(
            age=self.age + (passed if self.wears_on_calendar else run),
            left=self.left - run,
            left_on_calendar=self.left_on_calendar - passed,
        )
        if rule := self.not_before:
            rule = rule._replace(wait=rule.wait - run, wait_on_calendar=rule.wait_on_calendar - passed)
            aged = aged._replace(not_before=rule)
        if window := self.recurring:
            aged = aged._replace(
                recurring=Recurring(window.opens - passed, window.closes - passed, window.period)
            )
        if risk := self.risk:
            aged = aged._replace(risk=risk._replace(age=risk.age + (passed if risk.on_calendar else run)))
        return aged

    def renewed(self) -> "ClockedComponent":
        """As it is just after a renewal now."""
        new = self._replace(
            age=0.0, left=self.limit, left_on_calendar=self.limit_on_calendar, risk=None, first_span=None
        )
        if not (rule := self.not_before):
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
    """Operating time to keep in hand before a component's limit, as the forecast may be wrong."""

    present: float
    later: float
    on_calendar: float = 0.0  # before each limit by date


class ClockedOpportunity(NamedTuple):
    """A time when the vehicle stands still anyway."""

    id: str | None  # None: the vehicle stands still, but no work may be put there
    start: float
    end: float
    setup_cost: float
    booked: Sequence[str] = ()
    pace: float = 1.0  # operating time per calendar time, on the way to this opportunity
    room: float | None = None  # for work that starts with it, where that is not its length


class StandingVisit(NamedTuple):
    """A visit that has been announced, and is kept unless another plan is clearly cheaper."""

    start: float
    opportunity: str | None
    components: Sequence[str]


class ClockedProblem(NamedTuple):
    """All that the engine plans from."""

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
        listed = self.links.listed(names)
        return (
            sum([self.components[name].duration for name in listed]) + self.links.access_for(listed).duration
        )


def clocked(given: Problem) -> ClockedProblem:
    components = {each.id: _clocked(each, given.now) for each in given.components}
    opportunities = [
        ClockedOpportunity(
            each.id,
            each.start - given.now,
            each.start + each.duration - given.now,
            given.setup_cost if each.setup_cost is None else each.setup_cost,
            each.booked,
        )
        for each in given.opportunities
    ]
    return ClockedProblem(
        given.setup_cost,
        given.downtime_cost,
        components,
        opportunities,
        given.method,
        given.likely_opportunities,
        now=given.now,
        links=_links(given),
    )


def _clocked(given: Component, now: float) -> ClockedComponent:
    component = ClockedComponent(
        given.preventive_cost,
        given.duration,
        given.corrective_cost or 0.0,
        given.scale or 1.0,
        given.shape or 2.0,
        given.age,
        left=(given.first or given.max_age or inf) - given.age,
        limit=given.max_age or inf,
        replaced=given.failure == "replacement" and given.scale is not None,
        first_span=given.first,
    )
    if season := given.season:
        component = _in_windows(component, season.start - now, season.end - now, season.period)
    elif given.fixed and given.max_age and given.not_before:
        closes = max(0.0, component.left)  # Once it is late, the next interval counts from now.
        windowed = _in_windows(component, closes - given.max_age + given.not_before, closes, given.max_age)
        component = windowed._replace(left_on_calendar=component.left)
    elif given.not_before:
        wait = 0.0 if given.first else given.not_before - given.age
        component = component._replace(not_before=NotBefore(wait, least=given.not_before))
    if given.until is not None:
        component = component._replace(left=inf, left_on_calendar=given.until - now)
    return component


def _in_windows(component: ClockedComponent, opens: float, closes: float, period: float) -> ClockedComponent:
    return component._replace(
        left=inf,
        limit=inf,
        left_on_calendar=closes,
        limit_on_calendar=period,
        not_before=NotBefore(wait_on_calendar=opens),
        recurring=Recurring(opens + period, closes + period, period),
    )


def _links(given: Problem) -> Links:
    if not any(each.includes or each.access for each in given.components):
        return NO_LINKS
    return Links(
        all_included({each.id: each.includes for each in given.components}),
        {each.id: each.access for each in given.components if each.access},
        {each.id: Work(each.cost, each.duration) for each in given.access},
    )
