"""Finds a visit for each work request that has no date. The engine plans only what falls due."""

from collections.abc import Iterator, Sequence

from pitplan.messages.values import DAY_MS
from pitplan.vehicle.history.lay_ups import lay_up_at
from pitplan.vehicle.planning.dated import DatedTask, DatedVisit
from pitplan.vehicle.planning.limits import limits_after
from pitplan.vehicle.planning.outside import may_take
from pitplan.vehicle.planning.paused import last_start_before_return_ms, new_visit, through_pauses
from pitplan.vehicle.planning.problem import DatedProblem, problem_after
from pitplan.vehicle.wear.assessment import Assessment

ALONE_AFTER_DAYS = 30  # from the request, if it has no visit to join
LONGEST_WAIT_DAYS = 180  # from a request with `where`, for a later visit to that place
_MOST_EXTENSIONS = 3  # of a plan, in search of a visit to join


def with_undated_requests(
    assessment: Assessment, ahead: DatedProblem, visits: list[DatedVisit]
) -> list[DatedVisit]:
    """Add each undated request to the next visit that can take it, or else give it one of its own."""
    names = _still_to_plan(assessment, ahead)
    for name in names:
        visits = _with_request(assessment, ahead, visits, name)
    for name in names:  # Planning again after one request's visit may have dropped another's.
        if not any(name in assessment.links.renewed_by(visit.components) for visit in visits):
            visits = _with_request(assessment, ahead, visits, name)
    return visits


def _with_request(
    assessment: Assessment, ahead: DatedProblem, visits: list[DatedVisit], name: str
) -> list[DatedVisit]:
    """Return the visits with one request among them, unless it must wait for a lay-up that has no end."""
    limits = limits_after(assessment, ahead.fixed)
    from_ms = round(max(ahead.begin_ms, limits.held_until_ms(name), limits.season_opens_ms(name)))
    for n, (visit, plan) in enumerate(_visits_to_try(assessment, ahead, visits)):
        if name in assessment.links.renewed_by(visit.components):
            return plan
        if n and _is_too_far_off(assessment, visit, name):
            break
        joined = _joined(assessment, ahead, visit, name) if visit.start_ms >= from_ms else None
        if joined:
            return _with_visit(assessment, ahead, [*plan[:n], *plan[n + 1 :]], joined, name)

    alone = _alone(assessment, visits, name, from_ms)
    return _with_visit(assessment, ahead, visits, alone, name) if alone else visits


def _visits_to_try(
    assessment: Assessment, ahead: DatedProblem, visits: list[DatedVisit]
) -> Iterator[tuple[DatedVisit, list[DatedVisit]]]:
    """Yield a plan's visits and then some after its end, each with the plan that reaches to it."""
    for visit in visits:
        yield visit, visits
    for _ in range(_MOST_EXTENSIONS):
        more = through_pauses(assessment, problem_after(assessment, ahead, visits), [])
        if not more:
            return
        visits = visits + more
        for visit in more:
            yield visit, visits


def _is_too_far_off(assessment: Assessment, visit: DatedVisit, name: str) -> bool:
    """Say whether a request that needs a certain place should stop waiting for a visit to it."""
    since_ms = max(assessment.history_of(name).held_until_ms, assessment.undated[name])
    return bool(assessment.where(name)) and visit.start_ms > since_ms + LONGEST_WAIT_DAYS * DAY_MS


def _with_visit(
    assessment: Assessment, ahead: DatedProblem, others: list[DatedVisit], visit: DatedVisit, name: str
) -> list[DatedVisit]:
    """Put a request's visit among the others, and plan again from there if that has moved any limit.

    It has if it renews a component, or has made the visit before a return start sooner.
    """
    earlier = [other for other in others if other.start_ms <= visit.start_ms]
    later = others[len(earlier) :]
    if name in assessment.regular_components or lay_up_at(assessment.lay_ups, visit.start_ms):
        later = through_pauses(assessment, problem_after(assessment, ahead, [*earlier, visit]), [])
    return [*earlier, visit, *later]


def _still_to_plan(assessment: Assessment, ahead: DatedProblem) -> list[str]:
    """Return the undated requests that no fixed visit does. A one-off that is booked has its visit too."""
    if not assessment.undated:
        return []
    settled = {name for visit in ahead.fixed for name in assessment.links.renewed_by(visit.components)}
    for stop in ahead.problem.opportunities:
        settled.update(name for name in stop.booked if name not in assessment.regular_components)
    names = [name for name in assessment.undated if name not in settled]
    # Components go first, as the visits after theirs are planned again.
    return sorted(names, key=lambda name: name not in assessment.regular_components)


def _joined(assessment: Assessment, ahead: DatedProblem, visit: DatedVisit, name: str) -> DatedVisit | None:
    """Return the visit with one more task, or None if its place or its stop cannot take that."""
    listed = assessment.links.listed([*visit.components, name])
    tasks = [task for task in (*visit.tasks, DatedTask(name, None, 0.0)) if task.component in listed]
    more_ms = assessment.work_ms(listed) - assessment.work_ms(visit.components)
    joined = visit._replace(
        tasks=tuple(sorted(tasks, key=lambda task: task.component)),
        end_ms=visit.end_ms + more_ms,
        savings=visit.savings + ahead.problem.setup_cost,
    )
    if ahead.can_share and not ahead.can_share(joined, name):
        return None
    stop = assessment.offered.get(visit.opportunity or "")
    if stop:
        return joined if may_take(assessment, stop, name) and joined.end_ms <= stop.end_ms else None

    lay_up = lay_up_at(assessment.lay_ups, visit.start_ms)
    if lay_up:  # It must still be over by the return.
        start_ms = max(visit.start_ms - more_ms, lay_up.start_ms, ahead.begin_ms)
        return joined._replace(start_ms=start_ms, end_ms=start_ms + assessment.work_ms(listed))
    return joined


def _alone(
    assessment: Assessment, visits: Sequence[DatedVisit], name: str, from_ms: int
) -> DatedVisit | None:
    """Return a visit for a request alone, clear of the others. A lay-up puts it off until the return."""
    work_ms = assessment.work_ms([name])
    start_ms = max(from_ms, assessment.undated[name] + ALONE_AFTER_DAYS * DAY_MS)
    lay_up = lay_up_at(assessment.lay_ups, start_ms)
    if lay_up:
        if not lay_up.has_end:
            return None
        start_ms = max(from_ms, lay_up.start_ms, last_start_before_return_ms(assessment, lay_up, work_ms))
    for visit in visits:
        if start_ms < visit.end_ms and visit.start_ms < start_ms + work_ms:
            start_ms = visit.end_ms
    return new_visit(assessment, [name], start_ms)
