"""A vehicle's recent records, in the form in which its workshop matches them to visits."""

from collections.abc import Mapping

from msgspec.structs import replace

from pitplan.exchange.model import RECORD_DAYS_MS
from pitplan.exchange.needs import WorkDone
from pitplan.messages.values import HOUR_MS
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.stay import stay_of

MOST_RECORDS = 32


def recent_work(
    assessment: Assessment, matched_before_upgrade: Mapping[str, str]
) -> tuple[tuple[WorkDone, ...], int]:
    """Return the vehicle's recent work, and the time from which that list is complete.

    `matched_before_upgrade` has, by record, the visit that an earlier release ended with it, or "" for none.
    """
    now_ms = assessment.now_ms
    from_ms = now_ms - RECORD_DAYS_MS
    recent = [record for record in assessment.records if record.at_ms >= from_ms and record.is_done(now_ms)]
    if len(recent) > MOST_RECORDS:
        from_ms = recent[-MOST_RECORDS - 1].at_ms + 1

    listed = []
    for record in recent[-MOST_RECORDS:]:
        work = _work_done(assessment, record)
        if record.id in matched_before_upgrade:
            work = replace(work, is_from_upgrade=True, visit_id=matched_before_upgrade[record.id] or None)
        listed.append(work)
    return tuple(listed), from_ms


def _work_done(assessment: Assessment, record: Record) -> WorkDone:
    """Describe one record. A start or a time of day that it lacks is taken from the visit's statuses."""
    end_ms = record.at_ms
    start_ms = record.started_at_ms
    was_reported = False
    if assessment.history.statuses:
        statuses = assessment.history.statuses.in_force()
        same_day_ms = [status.at_ms for status in statuses if end_ms < status.at_ms <= record.last_ms]
        if same_day_ms:  # The record has only a date, and the work ended after these.
            end_ms = max(*same_day_ms, min(assessment.now_ms, record.last_ms))
        # This record is left out, or it would end the very stay whose start is wanted.
        earlier = [other for other in assessment.records if other.at_ms < end_ms and other.id != record.id]
        stay = stay_of(assessment.history, earlier, end_ms, until_ms=end_ms)
        was_reported = stay.report is not None
        if was_reported:
            start_ms = start_ms or stay.first_ms
    return WorkDone(
        id=record.id,
        end_ms=end_ms,
        components=assessment.known_as(record.components),
        renews=tuple(assessment.work_of(record)),
        visit_id=record.visit_id,
        start_ms=start_ms,
        labour_ms=None if record.labour_hours is None else round(record.labour_hours * HOUR_MS),
        supplier=assessment.garage_called(record.supplier),
        was_reported=was_reported,
    )
