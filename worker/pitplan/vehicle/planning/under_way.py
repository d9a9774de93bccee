"""Finds the visit that the vehicle is in now, which replanning leaves alone (the paper's section 4.2)."""

from collections.abc import Sequence

from pitplan.messages.values import DAY_MS
from pitplan.vehicle.history.facts import DatedOpportunity
from pitplan.vehicle.planning.dated import DatedPlan, DatedTask, DatedVisit
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.stay import stay_of

RECORD_WAIT_MS = 7 * DAY_MS  # in a long opportunity, after which a task with no record is taken as not done
DONE_EARLY_MS = DAY_MS  # Work that is recorded this long before a visit counts as that visit's.


def visit_under_way(assessment: Assessment, published: DatedPlan | None) -> DatedVisit | None:
    """Return the visit that a vehicle with no workshop is in now. Tasks leave it as they are recorded."""
    visits = [_without_a_slot(visit) for visit in published.visits] if published else []
    under_way = _as_reported(assessment, visits) or visit_in_an_opportunity(assessment, visits)
    if under_way or not published:
        return under_way

    for visit in visits:
        is_now = visit.start_ms <= assessment.now_ms < visit.end_ms
        if is_now and visit.ahead and visit.opportunity is None:
            since_ms = min(published.computed_at_ms, visit.start_ms - DONE_EARLY_MS)
            return _still_to_do(assessment, visit, since_ms)
    return None


def _without_a_slot(visit: DatedVisit) -> DatedVisit:
    """Take from a visit what a former workshop gave it."""
    if not (visit.workshop or visit.has_slot):
        return visit
    return visit.without_slot()._replace(workshop=None, garage=None, why=None, moved_by=None)


def _as_reported(assessment: Assessment, visits: Sequence[DatedVisit]) -> DatedVisit | None:
    """Return the visit that `visit` events say is going on. If they name no tasks, it has the next's."""
    if not assessment.history.statuses:
        return None
    stay = stay_of(assessment.history, assessment.records, assessment.now_ms)
    report = stay.report
    if not report:
        return None
    names: Sequence[str] = assessment.known_as(stay.components)
    if not names and visits:
        names = visits[0].components
    visit = DatedVisit(
        start_ms=report.since_ms,
        end_ms=report.until_ms or report.since_ms + assessment.work_ms(names),
        opportunity=None,
        savings=0.0,
        tasks=(),
        ahead=False,
        status=report.status,
        garage=report.garage,
    )
    return visit.with_tasks(names)


def visit_in_an_opportunity(assessment: Assessment, visits: Sequence[DatedVisit]) -> DatedVisit | None:
    """Return a booking that has begun, or one of `visits` that has begun in its opportunity."""
    now_ms = assessment.now_ms
    for stop in assessment.opportunities:
        if stop.start_ms <= now_ms < stop.end_ms:
            visit = _with_booked_tasks(_last_begun_in(stop, visits, now_ms), stop, assessment)
            left = _still_to_do(assessment, visit, since_ms=visit.start_ms - DONE_EARLY_MS)
            if left and now_ms < left.end_ms + RECORD_WAIT_MS:
                return left
    return None


def _last_begun_in(stop: DatedOpportunity, visits: Sequence[DatedVisit], now_ms: int) -> DatedVisit:
    """Return the last visit that was announced for this stop and has begun, or else an empty one."""
    for visit in reversed(visits):
        if visit.opportunity == stop.id and visit.ahead and stop.start_ms <= visit.start_ms <= now_ms:
            return visit
    return DatedVisit(
        start_ms=stop.start_ms, end_ms=stop.start_ms, opportunity=stop.id, savings=0.0, tasks=(), ahead=True
    )


def _with_booked_tasks(visit: DatedVisit, stop: DatedOpportunity, assessment: Assessment) -> DatedVisit:
    tasks = {name: DatedTask(name, due_ms=None, cost=0.0) for name in stop.booked}
    tasks.update((task.component, task) for task in visit.tasks)
    listed = assessment.links.listed(list(tasks))
    visit = visit._replace(tasks=tuple(tasks[name] for name in sorted(listed)))
    return visit._replace(garage=stop.garage, booked=bool(stop.booked))


def _still_to_do(assessment: Assessment, visit: DatedVisit, since_ms: int) -> DatedVisit | None:
    """Return the visit without the tasks that have been recorded from `since_ms` on, if any are left."""
    tasks = tuple(task for task in visit.tasks if _is_to_do(assessment, task.component, since_ms))
    if not tasks:
        return None
    end_ms = max(visit.end_ms, visit.start_ms + assessment.work_ms(visit.components))
    return visit._replace(tasks=tasks, end_ms=end_ms)


def _is_to_do(assessment: Assessment, name: str, since_ms: int) -> bool:
    wear = assessment.wear.get(name)
    if wear is None:
        return False
    # Work may be done ahead of its visit, but a request that is still open came after that work.
    is_requested = assessment.history_of(name).request is not None
    return is_requested or wear.renewal is None or wear.renewal.at_ms < since_ms
