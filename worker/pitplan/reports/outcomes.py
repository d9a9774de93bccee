"""The outcome of each task that a vehicle has had done, and of each that was waiting at a period's end."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Literal

from msgspec import Struct

from pitplan.catalogue import Catalogue
from pitplan.exchange.model import LAST_MS
from pitplan.messages.values import CALENDAR, DAY_MS
from pitplan.reports.causes import Cause, causes_of
from pitplan.reports.meter_bounds import MeterBounds
from pitplan.reports.period import Day, Period
from pitplan.vehicle.history.history import History
from pitplan.vehicle.wear.assessment import Assessment, assess_without_wear, moment_of
from pitplan.vehicle.wear.limits import Rule
from pitplan.vehicle.wear.overruns import Overrun
from pitplan.vehicle.wear.replay import CheckedLife, Replay

Outcome = Literal[
    # Of work that was done
    "on time",
    "within tolerance",
    "deferred",
    "late",
    "no reading",
    "first record",
    # Of a task at the period's end
    "overdue",
    "allowed to wait",
    "no record",
    "reading wanted",
]
DONE_PAST_LIMIT: tuple[Outcome, ...] = ("within tolerance", "deferred", "late")
WAITING_PAST_LIMIT: tuple[Outcome, ...] = ("overdue", "allowed to wait")


class OutcomeRow(Struct, gc=False, omit_defaults=True):
    """One task of a record, or one task at the period's end. The fields are those of the report's JSON.

    A field with a default is left out of the JSON while it has that value, as there may be very many rows.
    """

    vehicle_id: str
    component: str  # or a work request's id
    outcome: Outcome
    date: date
    workshop: str | None
    profile: str
    statutory: bool
    record_id: str | None
    meter: str | None  # of its nearest limit
    past_by: float | None  # in that meter's unit; below 0, short of it
    share: float | None  # `past_by`, as a share of the interval
    deferred_until: Day | None
    deferred_by: str | None
    rule: Rule | None = None  # that set the limit
    due: Day | None = None  # for a limit by date
    due_reading: float | None = None  # for a limit on a meter
    previous: Day | None = None  # the service before
    previous_reading: float | None = None
    measurement: float | None = None  # the last, for a gauge's limit
    causes: tuple[Cause, ...] = ()
    is_request: bool = False  # It is a one-off job, and no component.
    description: str | None = None


def outcome_rows(
    history: History,
    catalogue: Catalogue,
    period: Period,
    now_ms: int,
    tolerance: float,
    present_from_ms: int | None = None,
) -> Iterator[OutcomeRow]:
    """Yield a row for each task done in the period, and for each that needs attention at its end.

    `tolerance` is a share of the interval. A period that reaches now, or `present_from_ms` if that is
    given, ends as the vehicle's view has it, by the forecast. An earlier one goes by readings alone.
    """
    end_ms = end_of_period_ms(period, now_ms)
    assessment = assess_without_wear(history, catalogue, end_ms)
    profile = assessment.profile
    if not profile or history.is_blank:
        return
    moment = moment_of(assessment)
    bounds = MeterBounds(assessment.meters)
    replay = Replay(assessment.history, assessment.records, profile, assessment.histories, moment, bounds.at)

    for life in replay.ended(period.from_ms, end_ms):
        if life.has_limits:
            yield _row(life, _outcome_of_work(life, tolerance), assessment, period)

    if end_ms < period.from_ms:
        return
    for life in _running_lives(replay, assessment, is_present=end_ms >= (present_from_ms or now_ms)):
        outcome = _outcome_at_end(life)
        if outcome:
            yield _row(life, outcome, assessment, period)


def _running_lives(replay: Replay, assessment: Assessment, is_present: bool) -> Iterable[CheckedLife]:
    """Return the lives that were running when the vehicle was assessed, unless it was not in the fleet."""
    if is_present:
        return replay.running_now() if assessment.is_planned else ()
    return replay.running_at(assessment.now_ms) if _was_in_fleet(assessment) else ()


def end_of_period_ms(period: Period, now_ms: int) -> int:
    """Return the time for which a report says what is overdue: the period's last second, or now."""
    return min(now_ms, period.until_ms - 1000)


def _was_in_fleet(assessment: Assessment) -> bool:
    """Say whether a vehicle had been heard of when it was assessed, and had not yet retired."""
    history = assessment.history
    first_times_ms = [record.at_ms for record in assessment.records[:1]]
    if history.first_at_ms:
        first_times_ms.append(history.first_at_ms)
    if first_times_ms and min(first_times_ms) > assessment.now_ms:
        return False

    if not history.retired:
        return True
    retired_ms: int = history.settings["retired"][0]
    return assessment.now_ms < min(retired_ms, history.last_at_ms)


def _outcome_of_work(life: CheckedLife, tolerance: float) -> Outcome:
    """Return the outcome of the work that ended a life."""
    overruns = life.overruns
    if not overruns:
        return "first record"
    if any(overrun.is_beyond(tolerance) for overrun in overruns):
        return "deferred" if life.is_within_deferral else "late"
    if all(overrun.is_within(0.0) for overrun in overruns):
        return "on time"
    if all(overrun.is_within(tolerance) for overrun in overruns):
        return "within tolerance"
    return "no reading"


def _outcome_at_end(life: CheckedLife) -> Outcome | None:
    """Return the outcome of a life that is running at the period's end, or None if all is well."""
    if life.is_past_limit:
        return "allowed to wait" if life.is_within_deferral else "overdue"
    if not life.has_limits:
        return None
    if not life.overruns:
        return "no record"
    if life.needs_a_reading or not any(overrun.is_known for overrun in life.overruns):
        return "reading wanted"
    return None


def _row(life: CheckedLife, outcome: Outcome, assessment: Assessment, period: Period) -> OutcomeRow:
    spec = assessment.regular_components.get(life.component)
    worst = life.worst
    deferral = life.deferral
    row = OutcomeRow(
        vehicle_id=assessment.history.id,
        component=life.component,
        outcome=outcome,
        date=period.day(life.end.at_ms),
        workshop=assessment.workshop_name,
        profile=assessment.profile_name or "",
        statutory=bool(spec and spec.statutory),
        record_id=life.end.id or None,
        meter=worst.meter if worst else None,
        past_by=None,
        share=None,
        deferred_until=period.day(deferral.until_ms or 0) if deferral else None,
        deferred_by=deferral.by if deferral else None,
        rule=worst.rule if worst else None,
        previous=period.day(life.start.at_ms) if life.start else None,
        is_request=spec is None,
        description=life.request.description if life.request else None,
    )
    if worst and worst.is_known:
        _add_overrun(row, worst)
        _add_limit(row, life, worst, assessment, period)
    if worst and worst.is_past:
        row.causes = causes_of(life, worst, assessment)
    return row


def _add_overrun(row: OutcomeRow, overrun: Overrun) -> None:
    """Say how far past its limit a row is. What is past it never rounds to nought."""
    row.past_by = round(overrun.least, 2)
    if overrun.is_past:
        row.past_by = max(row.past_by, 0.01)
    if overrun.interval:
        share = round(overrun.least / overrun.interval, 4)
        row.share = max(share, 0.0001) if overrun.is_past else share


def _add_limit(
    row: OutcomeRow, life: CheckedLife, overrun: Overrun, assessment: Assessment, period: Period
) -> None:
    """Say when a row was due, by date or on the meter that the vehicle had then."""
    if overrun.rule == "gauge":
        row.measurement = life.measurement
    if overrun.meter == CALENDAR:
        row.due = period.day(min(max(0.0, overrun.due * DAY_MS), LAST_MS))
        return
    meter = assessment.meters[overrun.meter]
    if life.start:
        row.previous_reading = dict(life.start.readings).get(overrun.meter)
    if meter.series:
        reading = dict(life.end.readings).get(overrun.meter)
        offset = meter.series.offsets[-1]
        if reading is not None:
            offset = meter.total_of(reading, life.end.at_ms / DAY_MS) - reading
        row.due_reading = round(overrun.due - offset, 4)
