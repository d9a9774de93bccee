"""Builds the vehicle view, which `show` and the pages present."""

from collections.abc import Mapping
from datetime import datetime
from math import inf
from typing import NamedTuple

import numpy as np

from pitplan.exchange.model import LAST_MS
from pitplan.messages.plans import (
    ComponentView,
    DistrustedReading,
    FaultView,
    GaugeForecast,
    GaugeReading,
    GaugeView,
    MeterView,
    PlanWarning,
    RecordView,
    Remaining,
    VehicleView,
    WindowView,
)
from pitplan.messages.values import DAY_MS, MINUTE_MS, from_ms
from pitplan.vehicle.faults import OpenFault
from pitplan.vehicle.gauges.condition import P5, P95, Condition
from pitplan.vehicle.gauges.curve import curve_of
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.meters.cleaning import Distrusted
from pitplan.vehicle.planning.dated import DatedPlan, VehicleWarning, plan_update, whole_seconds_ms
from pitplan.vehicle.planning.limits import Limits, next_limits_ms
from pitplan.vehicle.planning.warnings import SENTENCES, distrust_warnings, warnings_for
from pitplan.vehicle.state import Config, VehicleState
from pitplan.vehicle.wear.assessment import Assessment, assess
from pitplan.vehicle.wear.clocking import NEVER_DAYS

SHOWN = 20  # the latest records, and the latest distrusted readings of each meter
FORECAST_POINTS = 9  # on a gauge's way from its present reading to its limit
SHOWN_SIGMAS = (P5, 0, P95)  # for the 5th, 50th and 95th percentile

# Warnings that only planning can find, and so are taken from the published plan. The rest are found afresh.
OF_THE_PLAN = (
    "limit-unreachable",
    "no-slot",
    "booking-clash",
    "workshop-shut",
    "garage-shut",
    "wrong-place",
    "visit-moved",
    "bay-clash",
    "overrun",
    "unknown-bay",
)
_ABOUT_A_LIMIT = ("limit-unreachable", "limit-passed", "off-road")


def view_of(state: VehicleState, config: Config, wall_ms: int) -> VehicleView:
    """Describe a vehicle as it is now, with its last published plan. Nothing is planned."""
    history = state.whole()
    assessment = assess(history, config.catalogue, config.now_for(history, wall_ms), state.ties)
    plan = state.update.plan if state.update else None
    lay_up = assessment.lay_up
    limits_ms = next_limits_ms(assessment, plan.visits if plan else ())
    return VehicleView(
        vehicle_id=history.id,
        name=history.name,
        aliases=[name for name in history.aliases if name not in state.ties.refused],
        profile=assessment.profile_name,
        workshop=assessment.workshop_name,
        retired=history.retired,
        laid_up=lay_up is not None,
        laid_up_until=from_ms(lay_up.end_ms) if lay_up and lay_up.has_end else None,
        stands=assessment.stands or None,
        as_of=from_ms(assessment.now_ms),
        meters=_meters(assessment),
        components=_components(assessment, limits_ms),
        records=[_record(record) for record in assessment.records[-SHOWN:]],
        opportunities=_opportunities(assessment),
        faults=[_fault(fault) for fault in assessment.faults.open],
        warnings=_warnings(assessment, config, plan, limits_ms),
        plan=plan_update(history.id, state.update) if state.update else None,
    )


def _meters(assessment: Assessment) -> dict[str, MeterView]:
    """Describe each meter that has been read."""
    views = {}
    for name, meter in assessment.meters.items():
        series = meter.series
        if series:
            views[name] = MeterView(
                reading=round(float(series.totals[-1]) - series.offsets[-1], 4),
                at=from_ms(round(series.unix_days[-1] * DAY_MS)),
                per_day=round(meter.per_day, 4),
                forecast=meter.forecast,
                distrusted=_distrusted(series.distrusted),
            )
    return views


def _distrusted(readings: list[Distrusted]) -> list[DistrustedReading]:
    return [
        DistrustedReading(at=from_ms(bad.at_ms), reading=bad.reading, reason=bad.reason)
        for bad in readings[-SHOWN:]
    ]


def _components(assessment: Assessment, limits_ms: Mapping[str, float]) -> dict[str, ComponentView]:
    """Describe each component and open work request. `limits_ms` allow for the planned visits."""
    now_ms = assessment.now_ms
    limits = Limits(assessment)
    views = {}
    for name, wear in assessment.wear.items():
        limit_in_days = wear.limit_in_days
        if name in limits_ms:
            limit_in_days = (limits_ms[name] - now_ms) / DAY_MS
        open_in_days = (limits.earliest_ms([name]) - now_ms) / DAY_MS
        views[name] = _component(assessment, name, limit_in_days=limit_in_days, open_in_days=open_in_days)
    return views


def _component(assessment: Assessment, name: str, limit_in_days: float, open_in_days: float) -> ComponentView:
    wear = assessment.wear[name]
    request = assessment.history_of(name).request
    has_age = assessment.profile and name in assessment.profile.components  # A work request has none.
    remaining = gauge = None
    if wear.condition:
        latest = _latest_reading(wear.condition, assessment)
        remaining = _remaining(wear.condition, latest)
        gauge = _gauge(wear.condition, latest)
    return ComponentView(
        used=_rounded(wear.ages.used) if has_age else {},
        projected=_rounded(wear.ages.projected),
        overdue=wear.due_in_days < 0,
        renewed_at=from_ms(wear.renewal.at_ms) if wear.renewal else None,
        due=_date_in(wear.due_in_days, assessment.now_ms),
        limit=_date_in(limit_in_days, assessment.now_ms),
        not_before=_date_in(open_in_days, assessment.now_ms),
        description=request.description if request else None,
        remaining=remaining,
        gauge=gauge,
    )


def _rounded(ages: dict[str, float]) -> dict[str, float]:
    return {meter: round(age, 4) for meter, age in ages.items()}


def _date_in(days: float, now_ms: int) -> datetime | None:
    """Return the date `days` from now, or None if that is as good as never."""
    if abs(days) < NEVER_DAYS:
        return from_ms(now_ms + whole_seconds_ms(days))
    return None


def _record(record: Record) -> RecordView:
    return RecordView(
        record_id=record.id,
        version=record.version,
        at=from_ms(record.at_ms),
        kind=record.kind,
        components=list(record.components),
        readings=dict(record.readings),
    )


def _fault(fault: OpenFault) -> FaultView:
    return FaultView(
        code=fault.code,
        first_seen=from_ms(fault.first_ms),
        last_seen=from_ms(fault.last_ms),
        count=fault.count,
        rule=fault.rule,
        lamp=fault.lamp,
        description=fault.description,
        work=fault.work,
    )


def _opportunities(assessment: Assessment) -> list[WindowView]:
    """Describe the stops that are not over, the lay-ups, and the times when the vehicle cannot come."""
    others = [
        entry for entry in assessment.history.opportunities.in_force() if entry.id not in assessment.offered
    ]
    return [
        WindowView(
            opportunity_id=stop.id,
            start=from_ms(stop.start_ms),
            end=from_ms(stop.end_ms),
            booked=list(stop.booked),
            off_site=stop.off_site,
            unavailable=stop.unavailable,
            garage=stop.garage,
            laid_up=stop.laid_up,
            open_ended=stop.end_ms == LAST_MS,
        )
        for stop in sorted([*assessment.opportunities, *others], key=lambda stop: stop.start_ms)
        if stop.end_ms > assessment.now_ms
    ]


def _warnings(
    assessment: Assessment, config: Config, plan: DatedPlan | None, limits_ms: Mapping[str, float]
) -> list[PlanWarning]:
    warnings = [*warnings_for(assessment, config.method), *distrust_warnings(assessment)]
    if plan:
        warnings += [warning for warning in plan.warnings if warning.code in OF_THE_PLAN]
        warned = {warning.subject for warning in warnings if warning.code in _ABOUT_A_LIMIT}
        for name in _planned_after_limit(assessment, plan, limits_ms):
            if name not in warned:
                message = SENTENCES["limit-before-visit"].format(task=name)
                warnings.append(VehicleWarning("limit-unreachable", name, message))
    return [PlanWarning(**warning._asdict()) for warning in warnings]


def _planned_after_limit(
    assessment: Assessment, plan: DatedPlan, limits_ms: Mapping[str, float]
) -> list[str]:
    """Return the components whose next visit is after their limit.

    The plan may not know yet: readings near the forecast move limits a little, and wait to be planned.
    """
    starts_ms: dict[str, int] = {}
    for visit in plan.visits:
        for name in assessment.links.renewed_by(visit.components):
            starts_ms.setdefault(name, visit.start_ms)
    return [name for name, start_ms in starts_ms.items() if start_ms > limits_ms.get(name, inf) + MINUTE_MS]


class _LatestReading(NamedTuple):
    """The latest reading of the meter by which a gauge wears, and the forecast from there."""

    total: float
    unix_day: float
    per_day: float

    def date_of(self, total: float) -> datetime:
        """Return when the meter is forecast to reach `total`."""
        unix_day = self.unix_day + (total - self.total) / self.per_day
        return from_ms(whole_seconds_ms(max(0, unix_day)))


def _latest_reading(condition: Condition, assessment: Assessment) -> _LatestReading:
    """Return the latest reading of a gauge's meter. Where there is none, now stands in for it."""
    today = assessment.now_ms / DAY_MS
    meter = assessment.meters.get(condition.gauge.meter)
    if meter is None:  # It wears by the calendar.
        return _LatestReading(total=today, unix_day=today, per_day=1.0)
    series = meter.series
    if series is None:
        return _LatestReading(total=meter.total_at(today), unix_day=today, per_day=meter.per_day)
    return _LatestReading(
        total=float(series.totals[-1]), unix_day=float(series.unix_days[-1]), per_day=meter.per_day
    )


def _remaining(condition: Condition, latest: _LatestReading) -> Remaining:
    """Return the use that is left until a gauge reaches its limit."""
    totals = [condition.total_at(sigmas) for sigmas in SHOWN_SIGMAS]
    p5, p50, p95 = (round(max(0.0, total - latest.total), 4) for total in totals)
    return Remaining(meter=condition.gauge.meter, p5=p5, p50=p50, p95=p95)


def _gauge(condition: Condition, latest: _LatestReading) -> GaugeView:
    gauge = condition.gauge
    return GaugeView(
        name=gauge.name,
        new=gauge.new,
        limit=gauge.limit,
        readings=[GaugeReading(at=from_ms(good.at_ms), reading=good.value) for good in condition.trusted],
        distrusted=_distrusted(condition.distrusted),
        forecast=_gauge_forecast(condition, latest),
    )


def _gauge_forecast(condition: Condition, latest: _LatestReading) -> list[GaugeForecast]:
    """Return when a gauge will pass each of some readings on the way to its limit."""
    gauge = condition.gauge
    share_gone = condition.track.gone(gauge.spread)
    is_short_of_limit = share_gone < 1 and not condition.is_past_limit
    if not (is_short_of_limit and condition.total_at(P95) - latest.total < NEVER_DAYS * latest.per_day):
        return []

    shares_of_life = np.linspace(share_gone, 1, FORECAST_POINTS)
    shares_worn = curve_of(tuple(gauge.curve)).wear_at(shares_of_life)
    least_total = condition.track.use * gauge.life  # No point comes before the last measurement.
    forecast = []
    for share_of_life, share_worn in zip(shares_of_life.tolist(), shares_worn.tolist(), strict=True):
        totals = [max(condition.total_at(sigmas, share_of_life), least_total) for sigmas in SHOWN_SIGMAS]
        p5, p50, p95 = map(latest.date_of, totals)
        reading = round(gauge.new + share_worn * (gauge.limit - gauge.new), 6)
        forecast.append(GaugeForecast(reading=reading, p5=p5, p50=p50, p95=p95))
    return forecast
