"""The vehicle view: what `show` and the pages present."""

from datetime import datetime

import numpy as np

from pitplan.messages.plans import (
    ComponentView,
    DistrustedReading,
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
from pitplan.messages.values import DAY_MS, from_ms
from pitplan.vehicle.gauges.condition import P5, P95, Condition
from pitplan.vehicle.gauges.curve import curve_of
from pitplan.vehicle.meters.cleaning import Distrusted
from pitplan.vehicle.planning.dated import plan_update
from pitplan.vehicle.planning.limits import Limits, next_limits_ms
from pitplan.vehicle.planning.warnings import distrust_warnings, warnings_for
from pitplan.vehicle.state import Config, VehicleState
from pitplan.vehicle.wear.assessment import Assessment, assess
from pitplan.vehicle.wear.clocking import NEVER_DAYS

SHOWN = 20
OF_THE_PLAN = (
    "limit-unreachable",
    "no-slot",
    "booking-clash",
    "workshop-shut",
    "visit-moved",
    "bay-clash",
    "overrun",
    "unknown-bay",
)


def view_of(state: VehicleState, config: Config, wall_ms: int) -> VehicleView:
    history = state.whole()
    assessment = assess(history, config.catalogue, config.now_for(history, wall_ms), state.ties)

    def date_in(days: float) -> datetime | None:
        return from_ms(assessment.now_ms + round(days * 86_400) * 1000) if abs(days) < NEVER_DAYS else None

    aging = assessment.profile.components if assessment.profile else {}  # A work request has no age.
    meters = {
        name: MeterView(
            reading=round(float(series.totals[-1]) - series.offsets[-1], 4),
            at=from_ms(round(series.unix_days[-1] * DAY_MS)),
            per_day=round(meter.per_day, 4),
            forecast=meter.forecast,
            distrusted=_shown(series.distrusted),
        )
        for name, meter in assessment.meters.items()
        if (series := meter.series)
    }
    limits, away = Limits(assessment), [each for each in history.opportunities.in_force() if each.unavailable]
    limits_ms = next_limits_ms(assessment, state.update.plan.visits if state.update else ())
    in_days = {name: (each - assessment.now_ms) / DAY_MS for name, each in limits_ms.items()}
    components = {
        name: ComponentView(
            used={meter: round(amount, 4) for meter, amount in wear.ages.used.items() if name in aging},
            projected={meter: round(amount, 4) for meter, amount in wear.ages.projected.items()},
            overdue=wear.due_in_days < 0,
            renewed_at=from_ms(wear.renewal.at_ms) if wear.renewal else None,
            due=date_in(wear.due_in_days),
            limit=date_in(in_days.get(name, wear.limit_in_days)),
            not_before=date_in((limits.earliest_ms([name]) - assessment.now_ms) / DAY_MS),
            description=(request := assessment.histories.components[name].request) and request.description,
            remaining=wear.condition and _remaining(wear.condition, assessment),
            gauge=wear.condition and _gauge(wear.condition, assessment),
        )
        for name, wear in assessment.wear.items()
    }
    warnings = [*warnings_for(assessment, config.method), *distrust_warnings(assessment)]
    if state.update:
        warnings += [warning for warning in state.update.plan.warnings if warning.code in OF_THE_PLAN]
    return VehicleView(
        vehicle_id=history.id,
        name=history.name,
        aliases=[name for name in history.aliases if name not in state.ties.refused],
        profile=assessment.profile_name,
        workshop=assessment.workshop_name,
        retired=history.retired,
        as_of=from_ms(assessment.now_ms),
        meters=meters,
        components=components,
        records=[
            RecordView(
                record_id=r.id,
                version=r.version,
                at=from_ms(r.at_ms),
                kind=r.kind,
                components=list(r.components),
                readings=dict(r.readings),
            )
            for r in assessment.records[-SHOWN:]
        ],
        opportunities=[
            WindowView(
                opportunity_id=w.id,
                start=from_ms(w.start_ms),
                end=from_ms(w.end_ms),
                booked=list(w.booked),
                off_site=w.off_site,
                unavailable=w.unavailable,
            )
            for w in sorted([*assessment.opportunities, *away], key=lambda each: each.start_ms)
            if w.end_ms > assessment.now_ms
        ],
        warnings=[PlanWarning(**warning._asdict()) for warning in warnings],
        plan=plan_update(history.id, state.update) if state.update else None,
    )


def _shown(distrusted: list[Distrusted]) -> list[DistrustedReading]:
    return [
        DistrustedReading(at=from_ms(bad.at_ms), reading=bad.reading, reason=bad.reason)
        for bad in distrusted[-SHOWN:]
    ]


def _latest(condition: Condition, assessment: Assessment) -> tuple[float, float, float]:
    """The total of its meter at the latest reading, the date of that, and the use per day."""
    unix_day = assessment.now_ms / DAY_MS
    if (meter := assessment.meters.get(condition.gauge.meter)) is None:
        return unix_day, unix_day, 1.0
    if meter.series is None:
        return meter.total_at(unix_day), unix_day, meter.per_day
    return float(meter.series.totals[-1]), float(meter.series.unix_days[-1]), meter.per_day


def _remaining(condition: Condition, assessment: Assessment) -> Remaining:
    total = _latest(condition, assessment)[0]
    p5, p50, p95 = (round(max(0.0, condition.total_at(sigmas) - total), 4) for sigmas in (P5, 0, P95))
    return Remaining(meter=condition.gauge.meter, p5=p5, p50=p50, p95=p95)


def _gauge(condition: Condition, assessment: Assessment) -> GaugeView:
    gauge, (total, unix_day, per_day), forecast = condition.gauge, _latest(condition, assessment), []
    gone = condition.track.gone(gauge.spread)
    if gone < 1 and not condition.is_past_limit and condition.total_at(P95) - total < NEVER_DAYS * per_day:
        lives = np.linspace(gone, 1, 9)
        for life, wear in zip(
            lives.tolist(), curve_of(tuple(gauge.curve)).wear_at(lives).tolist(), strict=True
        ):
            totals = (
                max(condition.total_at(s, life), condition.track.use * gauge.life) for s in (P5, 0, P95)
            )
            p5, p50, p95 = (
                from_ms(round(max(0, unix_day + (each - total) / per_day) * 86_400) * 1000) for each in totals
            )
            reading = round(gauge.new + wear * (gauge.limit - gauge.new), 6)
            forecast.append(GaugeForecast(reading=reading, p5=p5, p50=p50, p95=p95))
    return GaugeView(
        name=gauge.name,
        new=gauge.new,
        limit=gauge.limit,
        readings=[GaugeReading(at=from_ms(each.at_ms), reading=each.value) for each in condition.trusted],
        distrusted=_shown(condition.distrusted),
        forecast=forecast,
    )
