"""Whether a vehicle is at the workshop now, by its `visit` events and its records."""

from collections.abc import Sequence
from math import inf

from msgspec.structs import replace

from pitplan.exchange.model import Report
from pitplan.exchange.needs import Stay
from pitplan.vehicle.history.facts import Record, StatusReport
from pitplan.vehicle.history.history import History

RECORDS_UNDER_WAY = 4  # Only so many of the latest records are searched for work that is not over.


def stay_of(history: History, records: Sequence[Record], now_ms: int, until_ms: float = inf) -> Stay:
    """Return the vehicle's stay, by the statuses up to `until_ms`.

    The latest status holds. What it leaves out is taken from those before it.
    """
    started = _work_under_way(records, now_ms)
    if not (history.statuses or started):
        return Stay()
    done_ms = max((record.last_ms for record in records if record.is_done(now_ms)), default=-1)
    stay = Stay()
    for status in sorted(history.statuses.in_force() + started, key=lambda status: status.at_ms):
        if status.at_ms <= until_ms and _follows_the_record(status, done_ms):
            stay = replace(_updated(stay, status), said_ms=status.at_ms)
    return stay


def _work_under_way(records: Sequence[Record], now_ms: int) -> list[StatusReport]:
    """Return a `started` status for each record of work that has not ended yet."""
    return [
        StatusReport(
            at_ms=min(now_ms, record.started_at_ms or 0),
            id=record.id,
            version=None,
            cancelled=False,
            status="started",
            expected_end_ms=record.at_ms,
            components=record.components,
        )
        for record in records[-RECORDS_UNDER_WAY:]
        if record.kind != "deferral" and not record.is_done(now_ms)
    ]


def _follows_the_record(status: StatusReport, done_ms: int) -> bool:
    """Say whether a status came after the last work ended. A start at that very time was that work's own."""
    if status.at_ms == done_ms:
        return status.status != "started"
    return status.at_ms > done_ms


def _updated(stay: Stay, status: StatusReport) -> Stay:
    """Return the stay after one more status."""
    if status.status == "missed":
        return Stay(components=status.components, missed_ms=status.at_ms)
    old = stay.report
    if old is None:
        report = Report(status.status, status.at_ms, status.expected_end_ms, status.bay, garage=status.garage)
        return Stay(report, status.components, first_ms=status.at_ms, missed_ms=stay.missed_ms)

    since_ms = status.at_ms
    bay = status.bay
    garage = status.garage or (None if bay else old.garage)  # It stays there until it is said to be in a bay.
    worked = old.worked
    if old.status == status.status:
        since_ms = old.since_ms
        bay = bay or (None if garage else old.bay)
    elif old.status == "started":
        worked = (*worked, (old.since_ms, status.at_ms))
    report = Report(status.status, since_ms, status.expected_end_ms, bay=bay, worked=worked, garage=garage)
    return replace(stay, report=report, components=status.components or stay.components)
