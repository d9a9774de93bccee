"""Where things go on a gauge's chart. Both ways are in percent, so that it fits any screen."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from pitplan.messages.plans import ComponentView, GaugeView, PlannedVisit, VehicleView

Point = tuple[float, float]


class WearChart(NamedTuple):
    """All that one chart draws."""

    name: str
    component: ComponentView
    readings: list[tuple[float, float, str]]
    distrusted: list[tuple[float, float, str]]
    band: list[Point]
    expected: list[Point]
    new: float
    limit: float
    now: float
    visit: tuple[float, datetime] | None
    dates: tuple[datetime, datetime]
    scale: list[tuple[float, float]]  # each height between new and the limit, and its value


def wear_charts(view: VehicleView, visits: Sequence[PlannedVisit]) -> list[WearChart]:
    return [
        _chart(
            name, each, each.gauge, view.as_of, next((v.start for v in visits if name in v.components), None)
        )
        for name, each in view.components.items()
        if each.gauge
    ]


def _chart(
    name: str, component: ComponentView, gauge: GaugeView, now: datetime, visit: datetime | None
) -> WearChart:
    begin = min(
        [component.renewed_at or now, *(r.at for r in gauge.readings), *(r.at for r in gauge.distrusted)]
    )
    end = max([now + timedelta(days=7), visit or now, *(each.p95 for each in gauge.forecast)])
    top, bottom = max(gauge.new, gauge.limit), min(gauge.new, gauge.limit)

    def x(date: datetime) -> float:
        return round(2 + 96 * min(1.0, max(0.0, (date - begin) / (end - begin))), 2)

    def y(value: float) -> float:
        return round(min(97.0, max(3.0, 14 + 72 * (top - value) / (top - bottom))), 2)

    early, expected, late = (
        [(x(getattr(f, key)), y(f.reading)) for f in gauge.forecast] for key in ("p5", "p50", "p95")
    )
    return WearChart(
        name,
        component,
        [(x(r.at), y(r.reading), f"{r.reading:g} on {r.at:%d %b %Y}") for r in gauge.readings],
        [(x(r.at), y(r.reading), f"{r.reading:g} on {r.at:%d %b %Y} {r.reason}") for r in gauge.distrusted],
        [*early, *reversed(late)],
        expected,
        y(gauge.new),
        y(gauge.limit),
        x(now),
        (x(visit), visit) if visit else None,
        (begin, end),
        [(y(value), value) for value in (bottom + (top - bottom) * n / 3 for n in (1, 2))],
    )
