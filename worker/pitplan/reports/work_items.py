"""Where each of one vehicle's work requests stood at one moment: done, open or overdue."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Literal

from msgspec import Struct

from pitplan.catalogue import Catalogue
from pitplan.messages.ledger import Ledger
from pitplan.reports.period import Period
from pitplan.vehicle.history.facts import Record, Request
from pitplan.vehicle.history.history import History
from pitplan.vehicle.wear.assessment import Assessment, assess
from pitplan.vehicle.wear.component_history import closing_records, comes_after

State = Literal["overdue", "open", "done"]


class WorkItem(Struct, gc=False):
    """One piece of work on one vehicle. The fields are those of the report's JSON."""

    name: str  # the request's id
    description: str | None
    vehicle_id: str
    state: State
    asked: date
    due: date | None  # as it was asked for, or as it has been deferred to
    done: date | None


def work_items(history: History, catalogue: Catalogue, period: Period, at_ms: int) -> Iterator[WorkItem]:
    """Yield each request that had been made by `at_ms`. What a retired vehicle left open is left out."""
    requests = [request for request in history.requests.in_force() if request.at_ms <= at_ms]
    records = [record for record in history.records.in_force() if record.at_ms <= at_ms]
    as_it_was = replace(history, requests=Ledger(requests), records=Ledger(records))

    not_named = []  # by any record
    for request, record in closing_records(as_it_was, records):
        if record:
            yield _done_item(history.id, request, record, catalogue, period)
        else:
            not_named.append(request)
    if not not_named:  # This only saves the assessment.
        return

    assessment = assess(as_it_was, catalogue, at_ms)
    for request in not_named:
        renewal = _renewal_for(request, assessment)
        if renewal:
            yield _done_item(history.id, request, renewal, catalogue, period)
        elif not _was_retired(history, at_ms):
            yield _open_item(request, assessment, period)


def _done_item(
    vehicle_id: str, request: Request, record: Record, catalogue: Catalogue, period: Period
) -> WorkItem:
    return WorkItem(
        name=request.id,
        description=request.description,
        vehicle_id=vehicle_id,
        state="done",
        asked=period.day(request.at_ms),
        due=period.day(request.due_ms) if request.due_ms and not request.off_road else None,
        done=period.day_of_record(record, catalogue.zone),
    )


def _open_item(request: Request, assessment: Assessment, period: Period) -> WorkItem:
    """Describe an open request. It is overdue if its vehicle's page calls its task past a limit."""
    task = _task_for(request, assessment)
    due_ms = None
    is_overdue = False
    if not request.off_road:  # A breakdown is off the road, and has no limit.
        deferral = assessment.history_of(task).deferral if task else None
        due_ms = deferral.until_ms if deferral and deferral.at_ms >= request.at_ms else request.due_ms
        is_overdue = task is not None and assessment.wear[task].limit_in_days < 0
    return WorkItem(
        name=request.id,
        description=request.description,
        vehicle_id=assessment.history.id,
        state="overdue" if is_overdue else "open",
        asked=period.day(request.at_ms),
        due=period.day(due_ms) if due_ms else None,
        done=None,
    )


def _task_for(request: Request, assessment: Assessment) -> str | None:
    """Return the task that stands for a request, which may be a component, if it is planned."""
    component = assessment.profile.names.one(request.id) if assessment.profile else None
    task = component or request.id
    return task if task in assessment.specs else None


def _renewal_for(request: Request, assessment: Assessment) -> Record | None:
    """Return the record that did a request's work by renewing the component that its id names, if any."""
    task = _task_for(request, assessment)
    renewals = assessment.history_of(task).renewals if task else []
    return next((record for record in renewals if comes_after(record, request)), None)


def _was_retired(history: History, at_ms: int) -> bool:
    if not history.retired:
        return False
    retired_ms, _value = history.settings["retired"]
    return retired_ms <= at_ms
