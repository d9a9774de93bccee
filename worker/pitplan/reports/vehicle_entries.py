"""The entries of a vehicle's file, section by section. Their fields are those of the file's JSON."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from msgspec import Struct, field

from pitplan.messages.plans import VehicleView
from pitplan.messages.values import from_ms
from pitplan.presenting.faults import DISMISSAL_PREFIX
from pitplan.reports.outcomes import Outcome, OutcomeRow
from pitplan.reports.period import Period
from pitplan.store.actions import Action
from pitplan.vehicle.history.facts import Record, Request
from pitplan.vehicle.history.history import History
from pitplan.vehicle.state import VehicleState, amendment
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.component_history import closing_records, comes_after

RecordStatus = Literal["in force", "replaced", "cancelled", ""]  # A cancellation itself has none.
RequestStatus = Literal["open", "done", "withdrawn"]


class RecordEntry(Struct):
    """One version of a service record."""

    at: datetime
    record_id: str
    version: int | None
    kind: str
    status: RecordStatus = field(name="standing")
    components: tuple[str, ...]
    outcomes: dict[str, Outcome]  # by component
    readings: dict[str, float]
    until: datetime | None
    labour_hours: float | None
    cost: float | None
    mechanic: str | None
    by: str | None
    changed_at: datetime | None
    supplier: str | None


class ComingEntry(Struct):
    """The next dates of one component or work request."""

    component: str
    due: datetime | None
    limit: datetime | None
    planned: datetime | None


class RequestEntry(Struct):
    """A defect, a breakdown, or work that a fault raised."""

    at: datetime
    request_id: str
    description: str | None
    off_road: bool
    by: str | None
    status: RequestStatus = field(name="standing")


class ReadingEntry(Struct):
    """A reading that a person entered, corrected or took out."""

    at: datetime
    readings: dict[str, float]
    cancelled: bool
    new_meter: bool
    by: str | None


class ActionEntry(Struct):
    """Something that a person did on the pages."""

    at: datetime
    by: str
    text: str


def record_entries(
    state: VehicleState, assessment: Assessment, outcomes: Sequence[OutcomeRow], period: Period
) -> list[RecordEntry]:
    """Return every version of every record in the period, by date. Only one in force has outcomes."""
    history = assessment.history
    in_force = set(assessment.records)
    superseded = set(history.superseded)
    outcomes_by_record: dict[str | None, dict[str, Outcome]] = defaultdict(dict)
    for row in outcomes:
        outcomes_by_record[row.record_id][row.component] = row.outcome

    def entry(record: Record) -> RecordEntry:
        return RecordEntry(
            at=from_ms(record.at_ms),
            record_id=record.id,
            version=record.version,
            kind="cancellation" if record.cancelled else record.kind,
            status=_record_status(record, in_force, superseded),
            components=assessment.known_as(record.components),
            outcomes=outcomes_by_record[record.id] if record in in_force else {},
            readings=dict(record.readings),
            until=_time_or_none(record.until_ms),
            labour_hours=record.labour_hours,
            cost=record.cost,
            mechanic=record.mechanic,
            supplier=record.supplier,
            by=record.by,
            changed_at=_time_or_none(state.amended.get(amendment(record))),
        )

    records = [*history.records.all(), *history.superseded]
    records.sort(key=lambda record: (record.at_ms, record.id, record.version or 0))
    return [entry(record) for record in records if period.includes(record.at_ms)]


def _record_status(record: Record, in_force: set[Record], superseded: set[Record]) -> RecordStatus:
    if record in in_force:
        return "in force"
    if record.cancelled:
        return ""
    if record in superseded:
        return "replaced"
    return "cancelled"


def _time_or_none(at_ms: int | None) -> datetime | None:
    return from_ms(at_ms) if at_ms else None


def coming_entries(view: VehicleView) -> list[ComingEntry]:
    """Return when each component and open work request is due, reaches its limit, and is next planned."""
    visits = view.plan.visits if view.plan else []
    entries = []
    for name, component in view.components.items():
        planned = next((visit.start for visit in visits if name in visit.components), None)
        entries.append(ComingEntry(component=name, due=component.due, limit=component.limit, planned=planned))
    return entries


def request_entries(assessment: Assessment, period: Period) -> list[RequestEntry]:
    """Return the work that was asked for in the period, by people or by faults, each as it stands now."""
    open_ids = _open_request_ids(assessment)
    requests = [
        (request, _request_status(request, open_ids)) for request in assessment.history.requests.all()
    ]
    for work in assessment.faults.work:
        requests.append((work.request._replace(id=work.rule), "done" if work.closed_by else "open"))
    requests.sort(key=lambda pair: pair[0].at_ms)
    return [
        RequestEntry(
            at=from_ms(request.at_ms),
            request_id=request.id,
            description=request.description,
            off_road=request.off_road,
            by=request.by,
            status=status,
        )
        for request, status in requests
        if period.includes(request.at_ms)
    ]


def _open_request_ids(assessment: Assessment) -> set[str]:
    """Return the ids of the requests that no record has named, or closed by renewing their component."""
    open_ids = set()
    for request, closed_by in closing_records(assessment.history, assessment.records):
        [name] = assessment.known_as([request.id]) or [request.id]
        component = assessment.histories.components.get(name)
        is_renewed = component and any(comes_after(renewal, request) for renewal in component.renewals)
        if not (closed_by or is_renewed):
            open_ids.add(request.id)
    return open_ids


def _request_status(request: Request, open_ids: set[str]) -> RequestStatus:
    if request.cancelled:
        return "withdrawn"
    if request.id in open_ids:
        return "open"
    return "done"


def reading_entries(history: History, period: Period) -> list[ReadingEntry]:
    """Return the period's readings that have a version, were taken out, or tell of a new meter."""
    entries = []
    for reading in history.named.all():
        is_notable = reading.version or reading.cancelled or reading.old_meters
        has_values = reading.readings or reading.gauges or reading.old_meters
        is_of_faults = reading.id.startswith(DISMISSAL_PREFIX) or (reading.faults and not has_values)
        if is_notable and not is_of_faults and period.includes(reading.at_ms):
            entry = ReadingEntry(
                at=from_ms(reading.at_ms),
                readings=dict(reading.readings + reading.gauges),
                cancelled=reading.cancelled,
                new_meter=bool(reading.old_meters),
                by=reading.by,
            )
            entries.append(entry)
    return entries


def action_entries(newest_first: Sequence[Action], period: Period) -> list[ActionEntry]:
    """Return the period's actions, oldest first."""
    return [
        ActionEntry(at=from_ms(action.at_ms), by=action.by, text=action.text)
        for action in reversed(newest_first)
        if period.includes(action.at_ms)
    ]
