"""Where each of one vehicle's work requests and fault rules stood at one moment: done, open or overdue."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Literal

from msgspec import Struct, structs

from pitplan.catalogue import Catalogue
from pitplan.messages.ledger import Ledger
from pitplan.reports.period import Period
from pitplan.vehicle.faults.assessed import FaultWork
from pitplan.vehicle.history.facts import Record, Request
from pitplan.vehicle.history.history import History
from pitplan.vehicle.wear.assessment import Assessment, assess
from pitplan.vehicle.wear.component_history import closing_records, comes_after

State = Literal["overdue", "open", "done"]


class WorkItem(Struct, gc=False):
    """One piece of work on one vehicle. The fields are those of the report's JSON."""

    name: str  # the request's id, or the fault rule's name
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
    as_it_was = _with_only(history, requests, records)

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


def fault_items(today: Assessment, catalogue: Catalogue, period: Period, at_ms: int) -> Iterator[WorkItem]:
    """Yield the last work that each rule had raised by `at_ms`, unless it was done before the period."""
    last_by_rule = {work.rule: work for work in today.faults.work if work.request.at_ms <= at_ms}
    for rule, work in last_by_rule.items():
        item = _fault_item(work, today, catalogue, period, at_ms)
        if item and (item.done is None or item.done >= period.first):
            yield structs.replace(item, name=rule, description=None)  # Its words are the rule's label.


def _fault_item(
    work: FaultWork, today: Assessment, catalogue: Catalogue, period: Period, at_ms: int
) -> WorkItem | None:
    history = today.history
    if work.closed_by and work.closed_by.at_ms <= at_ms:
        return _done_item(history.id, work.request, work.closed_by, catalogue, period)
    if _was_retired(history, at_ms):
        return None
    records = [record for record in today.records if record.at_ms <= at_ms]
    as_it_was = _with_only(history, [work.request], records)
    return _open_item(work.request, assess(as_it_was, catalogue, at_ms), period)


def _with_only(history: History, requests: list[Request], records: list[Record]) -> History:
    """Return the history with only these requests and records, and no fault that might raise other work."""
    named = [reading._replace(faults=()) for reading in history.named.all()]
    return replace(
        history, requests=Ledger(requests), records=Ledger(records), faults={}, named=Ledger(named)
    )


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
