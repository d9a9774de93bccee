"""States the engine's problem for a vehicle, and puts the engine's answer on the calendar."""

from collections.abc import Callable, Container, Iterable, Sequence
from math import copysign
from typing import NamedTuple

from pitplan.catalogue import Profile
from pitplan.engine.clocked import ClockedComponent, ClockedOpportunity, ClockedProblem, StandingVisit
from pitplan.engine.given import GivenVisits
from pitplan.engine.problem import Method, Task, Visit
from pitplan.engine.solver import solve_clocked
from pitplan.messages.values import DAY_MS
from pitplan.vehicle.planning.dated import DatedTask, DatedVisit, whole_seconds_ms
from pitplan.vehicle.planning.limits import Limits, limits_after
from pitplan.vehicle.planning.outside import with_stops_respected
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.clocking import NEVER_DAYS
from pitplan.vehicle.wear.opportunities import likely_opportunities, opportunities_ahead
from pitplan.vehicle.wear.stay import RECORDS_UNDER_WAY
from pitplan.vehicle.wear.windows import ROUNDING_MS

_HALF_MS = 0.5  # for rounding, where days are turned back into a date


class DatedProblem(NamedTuple):
    """The engine's problem, and where it lies on the calendar."""

    problem: ClockedProblem
    begin_ms: int  # the date of the problem's time 0
    fixed: Sequence[DatedVisit] = ()  # the visits before then
    # With a workshop, this says whether one of a visit's tasks can be done in the same place as another.
    can_share: Callable[[DatedVisit, str], bool] | None = None

    def given(self, visits: Iterable[DatedVisit]) -> list[StandingVisit]:
        """Put dated visits on the problem's clock."""
        return [
            StandingVisit((visit.start_ms - self.begin_ms) / DAY_MS, visit.opportunity, visit.components)
            for visit in visits
        ]


def dated_problem(
    assessment: Assessment, method: Method, fixed: Sequence[DatedVisit], not_before_ms: int = 0
) -> DatedProblem:
    """State the engine's problem: from now, or after the `fixed` visits and `not_before_ms`."""
    profile = assessment.profile
    assert profile is not None
    begin_ms = max(not_before_ms, _free_from_ms(assessment, fixed))
    limits = limits_after(assessment, fixed)
    components, margins = limits.as_at(begin_ms)
    if assessment.has_windows:
        _put_limits_after_holds(components, limits, begin_ms)

    stops = opportunities_ahead(assessment.standstills, assessment.routine, begin_ms, profile.setup_cost)
    used = {visit.opportunity for visit in fixed}
    stops = [_with_open_booking(stop, assessment, begin_ms, used) for stop in stops]
    _free_booked_schedules(components, stops, assessment)
    _hold_booked_requests(components, stops, profile)

    if method != "best":
        margins = {}
    problem = ClockedProblem(
        setup_cost=profile.setup_cost,
        downtime_cost=profile.downtime_cost_per_hour * 24,
        components=components,
        opportunities=stops,
        method=method,
        likely=likely_opportunities(assessment.opportunities, assessment.now_ms),
        margins={name: margin for name, margin in margins.items() if any(margin)},
        links=assessment.links,
    )
    return DatedProblem(problem, begin_ms, tuple(fixed))


def problem_after(
    assessment: Assessment, ahead: DatedProblem, visits: Sequence[DatedVisit], not_before_ms: int = 0
) -> DatedProblem:
    """State what is left of a problem after some of its visits. Its stops keep any changes made to them."""
    fixed = [*ahead.fixed, *visits]
    later = dated_problem(assessment, ahead.problem.method, fixed, max(ahead.begin_ms, not_before_ms))
    days = (later.begin_ms - ahead.begin_ms) / DAY_MS
    used = {visit.opportunity for visit in visits}
    stops = []
    for stop in ahead.problem.opportunities:
        if stop.end > days:
            booked = () if stop.id in used else stop.booked
            stops.append(stop._replace(start=stop.start - days, end=stop.end - days, booked=booked))
    return later._replace(problem=later.problem._replace(opportunities=stops), can_share=ahead.can_share)


def _free_from_ms(assessment: Assessment, fixed: Sequence[DatedVisit]) -> int:
    """Return when the `fixed` visits are over, and any recorded work that has begun."""
    ends_ms = [assessment.now_ms, *(visit.end_ms for visit in fixed)]
    for record in assessment.records[-RECORDS_UNDER_WAY:]:
        if record.started_at_ms and record.started_at_ms <= assessment.now_ms:
            ends_ms.append(record.at_ms)
    return max(ends_ms)


def _put_limits_after_holds(components: dict[str, ClockedComponent], limits: Limits, begin_ms: int) -> None:
    """Move back any limit that comes before the date from which, someone has said, its task can be done.

    To the engine a limit comes first, so it would not wait.
    """
    for name, component in components.items():
        wait = (limits.held_until_ms(name) + ROUNDING_MS - begin_ms) / DAY_MS
        if wait <= 0:
            continue
        if component.left < wait:  # The end of the wait takes the place of its limit by use.
            components[name] = component._replace(left=2 * wait, left_on_calendar=wait)
        else:
            components[name] = component._replace(left_on_calendar=max(wait, component.left_on_calendar))


def _with_open_booking(
    stop: ClockedOpportunity, assessment: Assessment, begin_ms: int, used: Container[str | None]
) -> ClockedOpportunity:
    """Leave a stop only the booked tasks that are known and still to be planned."""
    announced = assessment.offered.get(stop.id or "")
    if announced and announced.is_outside and announced.booked:
        stop = stop._replace(room=0.0)  # for other work
    has_begun = begin_ms + stop.start * DAY_MS <= assessment.now_ms + _HALF_MS
    if has_begun or stop.id in used:
        return stop._replace(booked=[])
    return stop._replace(booked=[name for name in stop.booked if name in assessment.wear])


def _free_booked_schedules(
    components: dict[str, ClockedComponent], stops: Sequence[ClockedOpportunity], assessment: Assessment
) -> None:
    """Let the later lives of a booked component count from each renewal, and not from its fixed dates.

    Work that is booked outside its window moves the dates of all that follow.
    """
    for stop in stops:
        for name in assessment.links.renewed_by(stop.booked):
            calendar = assessment.wear[name].calendar
            if calendar and calendar.fixed and components[name].recurring:
                components[name] = calendar.from_each_renewal(components[name]._replace(recurring=None))


def _hold_booked_requests(
    components: dict[str, ClockedComponent], stops: Sequence[ClockedOpportunity], profile: Profile
) -> None:
    """Move a booked work request's limit back to its booking, or the engine would do the one job twice."""
    for stop in stops:
        for name in stop.booked:
            request = components[name]
            if name not in profile.components and request.left_on_calendar < stop.end:
                components[name] = request._replace(left_on_calendar=stop.end)


def engine_visits(
    assessment: Assessment, ahead: DatedProblem, kept: Sequence[DatedVisit]
) -> list[DatedVisit]:
    """Solve a problem and date its visits. `kept` ones keep their tasks, unless that is clearly dearer."""
    plan = solve_clocked(ahead.problem._replace(standing=ahead.given(kept)))
    visits = [dated(visit, ahead.begin_ms, assessment) for visit in plan.visits if visit.start < NEVER_DAYS]
    return with_stops_respected(assessment, visits, ahead.begin_ms)


def priced(assessment: Assessment, ahead: DatedProblem, visits: Sequence[DatedVisit]) -> list[DatedVisit]:
    """Give visits that were dated outside the engine their savings, and their tasks due dates and costs."""
    explained = GivenVisits(ahead.problem, ahead.given(visits)).plan().visits
    with_figures = []
    for visit, by_engine in zip(visits, explained, strict=True):
        figures = dated(by_engine, ahead.begin_ms, assessment)
        with_figures.append(visit._replace(tasks=figures.tasks, savings=figures.savings))
    return with_figures


def dated(visit: Visit, begin_ms: int, assessment: Assessment) -> DatedVisit:
    """Put one of the engine's visits on the calendar. `begin_ms` is the date of the engine's time 0."""
    if visit.opportunity is None:
        start_ms = _date_ms(begin_ms, visit.start)
    else:  # Keep the opportunity's start to the millisecond.
        start_ms = begin_ms + round(visit.start * DAY_MS)
    tasks = [
        DatedTask(task.component, _due_ms(task, begin_ms, assessment), round(task.cost * 100) / 100)
        for task in visit.tasks
    ]
    return DatedVisit(
        start_ms=start_ms,
        end_ms=start_ms + round(visit.duration * DAY_MS),
        opportunity=visit.opportunity,
        savings=round(visit.savings, 4),
        tasks=tuple(tasks),
        ahead=start_ms > assessment.now_ms,
    )


def _due_ms(task: Task, begin_ms: int, assessment: Assessment) -> int | None:
    if task.due is None or task.due >= NEVER_DAYS:
        return None
    if task.due < 0:
        due_in_days = assessment.wear[task.component].due_in_days
        if due_in_days < 0:  # The readings know the past better than the engine does.
            return assessment.now_ms + whole_seconds_ms(due_in_days)
    return _date_ms(begin_ms, task.due)


def _date_ms(begin_ms: int, days: float) -> int:
    """Return the date `days` after `begin_ms`, to the second and no further off than `NEVER_DAYS`."""
    if abs(days) >= NEVER_DAYS:
        days = copysign(NEVER_DAYS, days)
    return begin_ms + whole_seconds_ms(days)
