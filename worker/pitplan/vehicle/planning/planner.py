"""From a vehicle's assessment to the engine, and from its answer to calendar dates."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import copysign
from typing import NamedTuple

from pitplan.engine.clocked import ClockedProblem, StandingVisit
from pitplan.engine.problem import Method, Task, Visit
from pitplan.engine.solver import solve_clocked
from pitplan.messages.values import DAY_MS
from pitplan.vehicle.planning.dated import DatedPlan, DatedTask, DatedVisit, VehicleWarning
from pitplan.vehicle.planning.identity import identified, outstanding
from pitplan.vehicle.planning.limits import Limits, as_far_as_sound, until_too_soon, with_latest
from pitplan.vehicle.planning.news import near_visits
from pitplan.vehicle.planning.under_way import visit_under_way
from pitplan.vehicle.planning.warnings import warnings_for
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.clocking import NEVER_DAYS
from pitplan.vehicle.wear.opportunities import likely_opportunities, opportunities_ahead
from pitplan.vehicle.wear.windows import ROUNDING_MS


class DatedProblem(NamedTuple):
    """The engine's problem, and where it lies on the calendar."""

    problem: ClockedProblem
    begin_ms: int  # the date of the problem's time 0

    def given(self, visits: Iterable[DatedVisit]) -> list[StandingVisit]:
        return [
            StandingVisit((v.start_ms - self.begin_ms) / DAY_MS, v.opportunity, v.components) for v in visits
        ]


def plan_vehicle(
    assessment: Assessment,
    method: Method,
    standing: DatedPlan | None,
    keep_standing: bool,
    ids: Iterator[str],
) -> DatedPlan:
    """For a vehicle with no workshop. `standing` is the last plan published."""
    visits = []
    if assessment.is_planned:
        under_way = visit_under_way(assessment, standing)
        visits = [under_way] if under_way else []
        near = near_visits(standing.visits, assessment.now_ms) if standing and keep_standing else []
        kept = [
            visit
            for visit in near
            if visit.status not in ("started", "waiting")
            and (
                not under_way
                or (visit.start_ms, visit.opportunity) != (under_way.start_ms, under_way.opportunity)
            )
            and not (under_way and under_way.status != "planned" and visit is near[0])
        ]
        rest = solved(assessment, dated_problem(assessment, method, visits), kept)
        visits += as_far_as_sound(assessment, visits, rest) if method == "best" else rest
    old = outstanding(standing.visits, standing.renewals, assessment.renewals) if standing else []
    return finished(assessment, method, identified(until_too_soon(assessment, visits), old, ids))


def dated_problem(assessment: Assessment, method: Method, fixed: Sequence[DatedVisit]) -> DatedProblem:
    """The vehicle from now, or from the end of the visits that are `fixed`."""
    profile, now_ms, limits = assessment.profile, assessment.now_ms, Limits(assessment)
    assert profile is not None
    working = [
        each.at_ms for each in assessment.records[-4:] if each.started_at_ms and each.started_at_ms <= now_ms
    ]
    begin_ms = max([now_ms, *working, *(visit.end_ms for visit in fixed)])
    for visit in fixed:
        limits.carry_out(visit.start_ms, visit.components)
    components, margins = limits.as_at(begin_ms)
    for name, component in components.items() if assessment.has_windows else ():
        # To the engine a limit comes first, so it is told of none before the task can be done.
        if (wait := (limits.held_until_ms(name) + ROUNDING_MS - begin_ms) / DAY_MS) > 0:
            left = max(component.left, 2 * wait) if component.left < wait else component.left
            on_calendar = wait if component.left < wait else max(wait, component.left_on_calendar)
            components[name] = component._replace(left=left, left_on_calendar=on_calendar)
    opportunities, used = [], {visit.opportunity for visit in fixed}
    for each in opportunities_ahead(
        assessment.opportunities, assessment.routine, begin_ms, profile.setup_cost
    ):
        begun = begin_ms + each.start * DAY_MS <= now_ms + 0.5 or each.id in used
        opportunities.append(
            each._replace(booked=[] if begun else [n for n in each.booked if n in components])
        )
    for name in {name for each in opportunities for name in assessment.links.renewed_by(each.booked)}:
        # Work that is booked outside its window moves the dates of all that follow.
        if (dates := assessment.wear[name].calendar) and dates.fixed and components[name].recurring:
            components[name] = dates.from_each_renewal(components[name]._replace(recurring=None))
    problem = ClockedProblem(
        profile.setup_cost,
        profile.downtime_cost_per_hour * 24,
        components,
        opportunities,
        method,
        likely_opportunities(assessment.opportunities, now_ms),
        margins={name: margin for name, margin in margins.items() if any(margin) and method == "best"},
        links=assessment.links,
    )
    return DatedProblem(problem, begin_ms)


def solved(assessment: Assessment, ahead: DatedProblem, kept: Sequence[DatedVisit]) -> list[DatedVisit]:
    """`kept` visits keep their tasks, unless another plan is clearly cheaper."""
    plan = solve_clocked(ahead.problem._replace(standing=ahead.given(kept)))
    return [dated(visit, ahead.begin_ms, assessment) for visit in plan.visits if visit.start < NEVER_DAYS]


def finished(
    assessment: Assessment, method: Method, visits: Sequence[DatedVisit], more: Iterable[VehicleWarning] = ()
) -> DatedPlan:
    warnings = [*warnings_for(assessment, method), *more]
    dated_visits, late = with_latest(assessment, visits)
    warnings += _unmet(late, warnings)
    return DatedPlan(
        assessment.now_ms,
        tuple(dated_visits),
        tuple(warnings),
        assessment.renewals,
        assessment.descriptions or None,
    )


def dated(visit: Visit, begin_ms: int, assessment: Assessment) -> DatedVisit:
    def date(days: float) -> int:
        return (
            begin_ms + round((days if abs(days) < NEVER_DAYS else copysign(NEVER_DAYS, days)) * 86_400) * 1000
        )

    # In an opportunity, keep its start to the millisecond.
    start_ms = date(visit.start) if visit.opportunity is None else begin_ms + round(visit.start * DAY_MS)

    def due_ms(task: Task) -> int | None:
        if (
            task.due is not None
            and task.due < 0
            and (days := assessment.wear[task.component].due_in_days) < 0
        ):
            return assessment.now_ms + round(days * 86_400) * 1000  # The readings know the past better.
        return None if task.due is None or task.due >= NEVER_DAYS else date(task.due)

    tasks = tuple(
        DatedTask(task.component, due_ms(task), round(task.cost * 100) / 100) for task in visit.tasks
    )
    end_ms = start_ms + round(visit.duration * DAY_MS)
    return DatedVisit(
        start_ms, end_ms, visit.opportunity, round(visit.savings, 4), tasks, start_ms > assessment.now_ms
    )


def _unmet(late: Mapping[str, DatedVisit], said: Sequence[VehicleWarning]) -> list[VehicleWarning]:
    passed, unmet = {warning.subject for warning in said if warning.code in ("limit-passed", "off-road")}, []
    for name in sorted(late.keys() - passed):
        why = late[name].why or ""
        mend = f" {why[why.index('Before its limit') :]}" if "Before its limit" in why else ""
        message = f"{name} cannot be brought in before its limit.{mend}"
        unmet.append(VehicleWarning("limit-unreachable", name, message))
    return unmet
