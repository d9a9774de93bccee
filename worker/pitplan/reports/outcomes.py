"""The outcome of each of a vehicle's renewals, and of each of its components at the end of a period."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Literal

from msgspec import Struct

from pitplan.catalogue import Catalogue, Profile
from pitplan.reports.lives import CheckedLife, LimitChecker, marker_at, records_by_component
from pitplan.reports.meter_bounds import MeterBounds
from pitplan.reports.period import Day, Period
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.joining import with_plain_meter_as
from pitplan.vehicle.history.lay_ups import lay_ups_of
from pitplan.vehicle.wear.assessment import profile_of, workshop_of

Outcome = Literal[
    # Of a renewal
    "on time",
    "within tolerance",
    "deferred",
    "late",
    "no reading",
    "first record",
    # Of a component at the period's end
    "overdue",
    "allowed to wait",
    "no record",
    "reading wanted",
]


class OutcomeRow(Struct, gc=False):
    """One renewal, or one component at the period's end. The fields are those of the report's JSON."""

    vehicle_id: str
    component: str
    outcome: Outcome
    date: date
    workshop: str | None
    profile: str
    statutory: bool
    record_id: str | None
    meter: str | None  # of its nearest limit
    past_by: float | None = None  # in that meter's unit; below 0, short of it
    share: float | None = None  # `past_by`, as a share of the interval
    deferred_until: Day | None = None
    deferred_by: str | None = None


def outcome_rows(
    history: History, catalogue: Catalogue, period: Period, now_ms: int, tolerance: float
) -> Iterator[OutcomeRow]:
    """Yield a row for each renewal in the period, and for each component that needs attention at its end.

    `tolerance` is a share of the interval.
    """
    profile_name, profile = profile_of(history, catalogue)
    if not profile or not profile_name or history.is_blank:
        return
    if profile.meter:
        history = with_plain_meter_as(history, profile.meter)
    workshop = workshop_of(history, catalogue)[0]
    records = history.records.in_force()

    from_ms = period.from_ms
    last_second_ms = period.until_ms - 1000
    end = marker_at(min(now_ms, last_second_ms))
    is_in_fleet_at_end = _is_in_fleet(history, records, end.at_ms)

    for component, life in _checked_lives(history, records, profile, catalogue, end=end, now_ms=now_ms):
        if life.end.at_ms < from_ms:
            continue
        outcome: Outcome | None = None
        if life.end is not end:
            outcome = _outcome_of_renewal(life, tolerance)
        elif is_in_fleet_at_end:
            outcome = _outcome_at_end(life)
        if outcome is None:
            continue

        row = OutcomeRow(
            vehicle_id=history.id,
            component=component,
            outcome=outcome,
            date=period.day(life.end.at_ms),
            workshop=workshop,
            profile=profile_name,
            statutory=profile.components[component].statutory,
            record_id=life.end.id or None,
            meter=life.meter or None,
        )
        _add_overrun_and_deferral(row, life, period)
        yield row


def _is_in_fleet(history: History, records: Sequence[Record], at_ms: int) -> bool:
    """Return whether a vehicle had been heard of by `at_ms`, and had not yet retired."""
    first_times_ms = []
    if history.first_at_ms:
        first_times_ms.append(history.first_at_ms)
    if records:
        first_times_ms.append(records[0].at_ms)
    if first_times_ms and min(first_times_ms) > at_ms:
        return False

    if not history.retired:
        return True
    retired_ms = history.settings["retired"][0]
    return at_ms < min(retired_ms, history.last_at_ms)


def _checked_lives(
    history: History, records: list[Record], profile: Profile, catalogue: Catalogue, end: Record, now_ms: int
) -> Iterator[tuple[str, CheckedLife]]:
    """Yield each life up to `end` of each component that has a limit, with the component's name."""
    meter_bounds = MeterBounds(history, records, profile)
    expiries = {profile.names.one(name): expiry for name, expiry in history.expiries.items()}
    lay_ups = lay_ups_of(history)
    # A renewal that is still under way does not count yet.
    counted = [record for record in records if record.is_done(now_ms) or not record.renews]
    for component, own_records in records_by_component(profile, counted).items():
        spec = profile.components[component]
        if spec.every or spec.season:
            checker = LimitChecker(spec, meter_bounds.at, catalogue.zone, expiries.get(component), lay_ups)
            for life in checker.lives(own_records, end):
                yield component, life


def _outcome_of_renewal(life: CheckedLife, tolerance: float) -> Outcome:
    """Return the outcome of the renewal that ended a life."""
    if life.is_first:
        return "first record"
    if life.is_within(tolerance):
        return "on time" if life.is_on_time else "within tolerance"
    may_be_within_tolerance = life.min_overrun <= tolerance
    if may_be_within_tolerance:
        return "no reading"
    return "deferred" if life.deferral else "late"


def _outcome_at_end(life: CheckedLife) -> Outcome | None:
    """Return the outcome of a life that is running at the period's end, or None if all is well."""
    if life.is_past_limit:
        return "allowed to wait" if life.deferral else "overdue"
    if life.is_known:
        return None
    return "no record" if life.is_first else "reading wanted"


def _add_overrun_and_deferral(row: OutcomeRow, life: CheckedLife, period: Period) -> None:
    if life.is_known:
        row.past_by = round(life.past_by, 2)
        row.share = round(life.min_overrun, 4)
    if life.deferral:
        row.deferred_until = period.day(life.deferral.until_ms or 0)
        row.deferred_by = life.deferral.by
