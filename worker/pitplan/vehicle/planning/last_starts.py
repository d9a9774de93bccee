"""Gives each visit of a plan its last start, and finds the visits that come after one."""

from collections.abc import Iterable, Mapping
from math import inf

from pitplan.exchange.mail import GrantedVisit
from pitplan.messages.values import MINUTE_MS
from pitplan.vehicle.planning.dated import DatedTask, DatedVisit
from pitplan.vehicle.planning.limits import Limits
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.windows import ROUNDING_MS


def with_latest(
    assessment: Assessment, visits: Iterable[DatedVisit], granted: Mapping[str, GrantedVisit]
) -> tuple[list[DatedVisit], dict[str, DatedVisit]]:
    """Give each visit its last start. Also return, by component, the first visit that is too late for it.

    A visit that its workshop calls late is late, though an earlier one may stop its meters for long enough.
    """
    limits = Limits(assessment)
    completed = []
    too_late: dict[str, DatedVisit] = {}
    for visit in visits:
        limits.wait_until(visit.start_ms)
        visit = _with_paused_due_dates(assessment, limits, visit)
        names = visit.components
        latest_ms = limits.latest_ms(names)
        if visit.start_ms > latest_ms + MINUTE_MS:
            for name in assessment.links.renewed_by(names):
                if visit.start_ms > limits.date_ms(name) + MINUTE_MS:
                    too_late.setdefault(name, visit)
        elif visit.id and visit.id in granted:
            for name, passed_ms in granted[visit.id].passed_ms.items():
                latest_ms = min(latest_ms, passed_ms)
                too_late.setdefault(name, visit)
        tasks = tuple(_due_by_the_calendar(assessment, limits, task, visit.start_ms) for task in visit.tasks)
        completed.append(visit._replace(tasks=tasks, latest_ms=_rounded_latest_ms(latest_ms, visit.start_ms)))
        limits.carry_out(visit.start_ms, names)
    return completed, too_late


def _with_paused_due_dates(assessment: Assessment, limits: Limits, visit: DatedVisit) -> DatedVisit:
    """Move each due date that falls in a pause. Such a task has not been put off, so that saves nothing."""
    if not (assessment.lay_ups or assessment.has_pauses):
        return visit
    tasks = []
    savings = visit.savings
    for task in visit.tasks:
        if task.due_ms is not None and task.component in assessment.wear:
            due_ms = limits.moved_ms(task.component, task.due_ms)
            if due_ms > task.due_ms:
                savings += task.cost
                task = DatedTask(task.component, _to_the_second(due_ms) if due_ms < inf else None, cost=0.0)
        tasks.append(task)
    return visit._replace(tasks=tuple(tasks), savings=round(savings, 4))


def _rounded_latest_ms(latest_ms: float, start_ms: int) -> int | None:
    if latest_ms == inf:
        return None
    if 0 < start_ms - latest_ms < ROUNDING_MS:  # Rounding must not put a visit that is on its limit past it.
        return int(start_ms)
    return _to_the_second(latest_ms)


def _to_the_second(at_ms: float) -> int:
    return round(at_ms / 1000) * 1000


def _due_by_the_calendar(assessment: Assessment, limits: Limits, task: DatedTask, start_ms: int) -> DatedTask:
    """Correct the due date of a task in a later life, if it goes by the calendar and seems to be late.

    The engine takes a later life's months at their shortest, so work on time could look overdue.
    """
    name = task.component
    seems_late = task.due_ms is not None and task.due_ms < start_ms
    if not (seems_late and name in limits.renewed and name in assessment.wear):
        return task
    spec = assessment.specs[name]
    may_be_due_by_wear = spec.weibull or spec.gauge
    if may_be_due_by_wear or not assessment.wear[name].calendar:
        return task
    limit_ms = limits.date_ms(name)
    return task._replace(due_ms=_to_the_second(limit_ms)) if limit_ms < inf else task
