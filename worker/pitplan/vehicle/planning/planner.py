"""Makes a vehicle's plan from its assessment."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from pitplan.engine.problem import Method
from pitplan.exchange.mail import GrantedVisit
from pitplan.vehicle.planning.cutting import as_far_as_sound, until_too_soon
from pitplan.vehicle.planning.dated import DatedPlan, DatedVisit, VehicleWarning
from pitplan.vehicle.planning.identity import identified, outstanding
from pitplan.vehicle.planning.idle_hours import downtime_saved, in_idle_hours
from pitplan.vehicle.planning.last_starts import with_latest
from pitplan.vehicle.planning.news import near_visits
from pitplan.vehicle.planning.paused import through_pauses
from pitplan.vehicle.planning.problem import DatedProblem, dated_problem, priced, problem_after
from pitplan.vehicle.planning.undated import with_undated_requests
from pitplan.vehicle.planning.under_way import visit_under_way
from pitplan.vehicle.planning.warnings import unreachable_limit_warnings, warnings_for
from pitplan.vehicle.wear.assessment import Assessment

__all__ = ["dated_problem", "finished", "plan_vehicle", "solved"]

_MOST_RESTARTS = 4  # of the engine, after visits that have moved into idle hours


def plan_vehicle(
    assessment: Assessment,
    method: Method,
    published: DatedPlan | None,
    keep_published: bool,
    ids: Iterator[str],
) -> DatedPlan:
    """Plan a vehicle that has no workshop.

    With `keep_published`, the near visits of the `published` plan stay unless another is clearly cheaper.
    """
    visits = []
    if assessment.is_planned:
        under_way = visit_under_way(assessment, published)
        fixed = [under_way] if under_way else []
        kept = []
        if published and keep_published:
            kept = _visits_to_keep(published, under_way, assessment.now_ms)
        rest = _coming_visits(assessment, dated_problem(assessment, method, fixed), kept)
        if method == "best":
            rest = as_far_as_sound(assessment, fixed, rest)
        visits = until_too_soon(assessment, fixed + rest)

    old_visits = []
    if published:
        old_visits = outstanding(published.visits, published.renewals, assessment.renewals)
    return finished(assessment, method, identified(visits, old_visits, ids))


def solved(assessment: Assessment, ahead: DatedProblem, kept: Sequence[DatedVisit]) -> list[DatedVisit]:
    """Solve a problem and date its visits. `kept` ones keep their tasks, unless that is clearly dearer."""
    if assessment.undated:
        kept = _without_undated_jobs(assessment, kept)
    return with_undated_requests(assessment, ahead, through_pauses(assessment, ahead, kept))


def _without_undated_jobs(assessment: Assessment, visits: Sequence[DatedVisit]) -> list[DatedVisit]:
    """Return published visits as the engine made them, before any undated request joined them."""
    jobs = assessment.undated.keys() - assessment.regular_components.keys()
    bare = [visit.with_tasks(name for name in visit.components if name not in jobs) for visit in visits]
    return [visit for visit in bare if visit.tasks]


def _coming_visits(
    assessment: Assessment, ahead: DatedProblem, kept: Sequence[DatedVisit]
) -> list[DatedVisit]:
    """Return the visits of a vehicle with no workshop, with their figures."""
    visits = solved(assessment, ahead, kept)
    has_idle_hours = bool(assessment.stands and ahead.problem.downtime_cost)
    if visits and has_idle_hours:
        visits = _moved_into_idle_hours(assessment, ahead, visits, kept)
    if not (visits and (has_idle_hours or assessment.has_pauses or assessment.undated)):
        return visits
    return [
        visit._replace(savings=round(visit.savings + downtime_saved(assessment, visit), 4))
        for visit in priced(assessment, ahead, visits)
    ]


def _moved_into_idle_hours(
    assessment: Assessment, ahead: DatedProblem, visits: list[DatedVisit], kept: Sequence[DatedVisit]
) -> list[DatedVisit]:
    """Move visits into idle hours. Where that leaves a later one no time, plan again from there."""
    planned: list[DatedVisit] = []
    for _ in range(_MOST_RESTARTS):
        moved = in_idle_hours(assessment, ahead, visits, kept)
        planned += moved
        if len(moved) == len(visits):
            return planned
        ahead = problem_after(assessment, ahead, moved)
        kept = [visit for visit in kept if visit.start_ms >= ahead.begin_ms]
        visits = solved(assessment, ahead, kept)
    return planned + visits


def _visits_to_keep(published: DatedPlan, under_way: DatedVisit | None, now_ms: int) -> list[DatedVisit]:
    """Return the near visits of the published plan that are still to come."""
    near = near_visits(published.visits, now_ms)
    if under_way:
        if under_way.status != "planned":  # The vehicle has been reported in, which is for the next visit.
            near = near[1:]
        time_and_stop = (under_way.start_ms, under_way.opportunity)
        near = [visit for visit in near if (visit.start_ms, visit.opportunity) != time_and_stop]
    return [visit for visit in near if not visit.has_begun]


def finished(
    assessment: Assessment,
    method: Method,
    visits: Sequence[DatedVisit],
    more: Iterable[VehicleWarning] = (),
    granted: Mapping[str, GrantedVisit] = {},
) -> DatedPlan:
    """Make a plan of these visits, with their last starts and the warnings. `more` are added to those.

    `granted` has, by id, what its workshop has said of each visit on the calendar.
    """
    warnings = [*warnings_for(assessment, method), *more]
    completed, too_late = with_latest(assessment, visits, granted)
    remedies = {visit.id: visit.remedy for visit in granted.values()}
    warnings += unreachable_limit_warnings(too_late, warnings, remedies)
    return DatedPlan(
        computed_at_ms=assessment.now_ms,
        visits=tuple(completed),
        warnings=tuple(warnings),
        renewals=assessment.renewals,
        descriptions=assessment.descriptions or None,
    )
