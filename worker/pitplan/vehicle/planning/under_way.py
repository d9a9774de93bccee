"""The visit that the vehicle is in now, which replanning leaves alone (the paper's section 4.2)."""

from collections.abc import Sequence

from pitplan.messages.values import DAY_MS
from pitplan.vehicle.planning.dated import DatedPlan, DatedTask, DatedVisit
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.stay import stay_of

RECORD_WAIT_MS = 7 * DAY_MS  # in a long opportunity, after which a task with no record is taken as not done


def visit_under_way(assessment: Assessment, standing: DatedPlan | None) -> DatedVisit | None:
    """For a vehicle with no workshop. Tasks leave it as they are recorded."""
    now_ms, published = assessment.now_ms, standing.visits if standing else ()
    visits = [_without_a_slot(visit) if visit.workshop else visit for visit in published]
    if found := _as_reported(assessment, visits) or visit_in_an_opportunity(assessment, visits):
        return found
    for visit in visits:
        if visit.opportunity is None and visit.ahead and visit.start_ms <= now_ms < visit.end_ms and standing:
            return _still_to_do(assessment, visit, min(standing.computed_at_ms, visit.start_ms - DAY_MS))
    return None


def _without_a_slot(visit: DatedVisit) -> DatedVisit:
    return visit._replace(workshop=None, bay=None, status="planned", why=None, moved_by=None)


def _as_reported(assessment: Assessment, visits: Sequence[DatedVisit]) -> DatedVisit | None:
    stay = stay_of(assessment.history, assessment.records, assessment.now_ms)
    if not (stay.report and assessment.history.statuses):
        return None
    names = assessment.known_as(stay.components) or [
        name for visit in visits[:1] for name in visit.components
    ]
    start_ms = stay.report.since_ms
    end_ms = stay.report.until_ms or start_ms + assessment.work_ms(names)
    return DatedVisit(start_ms, end_ms, None, 0.0, (), False, status=stay.report.status).with_tasks(names)


def visit_in_an_opportunity(assessment: Assessment, visits: Sequence[DatedVisit]) -> DatedVisit | None:
    """A booking that has begun, or one of `visits` that has begun in its opportunity."""
    now_ms = assessment.now_ms
    for opportunity in assessment.opportunities:
        if opportunity.start_ms <= now_ms < opportunity.end_ms:
            begun = [
                visit
                for visit in visits
                if visit.opportunity == opportunity.id
                and visit.ahead
                and opportunity.start_ms <= visit.start_ms <= now_ms
            ]
            visit = (
                begun[-1]
                if begun
                else DatedVisit(opportunity.start_ms, opportunity.start_ms, opportunity.id, 0.0, (), True)
            )
            tasks = {name: DatedTask(name, None, 0.0) for name in opportunity.booked} | {
                task.component: task for task in visit.tasks
            }
            found = _still_to_do(
                assessment,
                visit._replace(
                    tasks=tuple(sorted(tasks[name] for name in assessment.links.listed([*tasks])))
                ),
                visit.start_ms - DAY_MS,
            )
            if found and now_ms < found.end_ms + RECORD_WAIT_MS:
                return found
    return None


def _still_to_do(assessment: Assessment, visit: DatedVisit, since_ms: int) -> DatedVisit | None:
    def waiting(task: DatedTask) -> bool:
        wear = assessment.wear.get(task.component)
        if wear is None:
            return False
        # Work may be done ahead of its visit, but a request that is still open came after that work.
        is_requested = assessment.histories.components[task.component].request is not None
        return is_requested or wear.renewal is None or wear.renewal.at_ms < since_ms

    tasks = tuple(filter(waiting, visit.tasks))
    work_ms = assessment.work_ms(visit.components)
    return visit._replace(tasks=tasks, end_ms=max(visit.end_ms, visit.start_ms + work_ms)) if tasks else None
