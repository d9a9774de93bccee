"""The vehicle view: what `show` and the pages present."""

from datetime import datetime

from pitplan.fleet.components import NEVER_DAYS
from pitplan.fleet.condition import assess
from pitplan.fleet.dossier import Dossier, Rules
from pitplan.fleet.notices import distrust_notices, notices_for
from pitplan.fleet.schedule import plan_update
from pitplan.messages.plans import (
    ComponentView,
    DistrustedReading,
    MeterView,
    PlanWarning,
    RecordView,
    VehicleView,
    WindowView,
)
from pitplan.messages.values import DAY_MS, from_ms

SHOWN = 20


def view_of(dossier: Dossier, rules: Rules, wall: int) -> VehicleView:
    vehicle = dossier.vehicle
    condition = assess(vehicle, rules.catalogue, rules.now_for(vehicle, wall))

    def date_in(days: float) -> datetime | None:
        return from_ms(condition.now + round(days * 86_400) * 1000) if abs(days) < NEVER_DAYS else None

    meters = {
        name: MeterView(
            reading=round(float(series.totals[-1]) - series.offsets[-1], 4),
            at=from_ms(round(series.days[-1] * DAY_MS)),
            per_day=round(meter.per_day, 4),
            forecast=meter.forecast,
            distrusted=[
                DistrustedReading(at=from_ms(bad.at), reading=bad.reading, reason=bad.reason)
                for bad in series.distrusted[-SHOWN:]
            ],
        )
        for name, meter in condition.meters.items()
        if (series := meter.series)
    }
    components = {
        name: ComponentView(
            used={meter: round(amount, 4) for meter, amount in wear.used.items()},
            projected={meter: round(amount, 4) for meter, amount in wear.projected.items()},
            overdue=wear.due_in < 0,
            renewed_at=from_ms(wear.renewal.at) if wear.renewal else None,
            due=date_in(wear.due_in),
            limit=date_in(wear.limit_in),
        )
        for name, wear in condition.wear.items()
    }
    notices = [*notices_for(condition), *distrust_notices(condition)]
    if dossier.published:
        notices += [
            notice for notice in dossier.published.schedule.notices if notice.code == "limit-unreachable"
        ]
    return VehicleView(
        vehicle_id=vehicle.id,
        profile=condition.profile_name,
        retired=vehicle.retired,
        as_of=from_ms(condition.now),
        meters=meters,
        components=components,
        records=[
            RecordView(
                record_id=r.id,
                version=r.version,
                at=from_ms(r.at),
                kind=r.kind,
                components=list(r.components),
                readings=dict(r.readings),
            )
            for r in condition.records[-SHOWN:]
        ],
        opportunities=[
            WindowView(opportunity_id=w.id, start=from_ms(w.start), end=from_ms(w.end), booked=list(w.booked))
            for w in condition.windows
            if w.end > condition.now
        ],
        warnings=[PlanWarning(**notice._asdict()) for notice in notices],
        plan=plan_update(vehicle.id, dossier.published) if dossier.published else None,
    )
