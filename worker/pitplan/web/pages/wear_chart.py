"""Lay out a gauge's chart. Positions are in percent both ways, so that it fits any screen."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from pitplan.messages.plans import ComponentView, GaugeView, PlannedVisit, VehicleView
from pitplan.presenting.figures import amount

# In percent. The room above and below the gauge's range is for readings that lie outside it.
_LEFT = 2
_WIDTH = 96
_TOP = 14
_HEIGHT = 72
_HIGHEST_DOT = 3.0
_LOWEST_DOT = 97.0

Point = tuple[float, float]


class Dot(NamedTuple):
    """Places one reading."""

    x: float
    y: float
    title: str


class VisitLine(NamedTuple):
    """Places the next visit that has this component's work."""

    x: float
    start: datetime


class WearChart(NamedTuple):
    """Holds all that one chart draws."""

    name: str
    component: ComponentView
    readings: list[Dot]
    distrusted: list[Dot]
    band: list[Point]  # the outline of the forecast, from its 5th percentile to its 95th
    expected: list[Point]
    new_y: float
    limit_y: float
    now_x: float
    visit: VisitLine | None
    begin: datetime
    end: datetime
    grid: list[tuple[float, float]]  # each line between new and the limit: its height and its value


class _Axes(NamedTuple):
    """Maps dates and readings to positions."""

    begin: datetime
    end: datetime
    highest: float
    lowest: float

    def x(self, at: datetime) -> float:
        share = (at - self.begin) / (self.end - self.begin)
        return round(_LEFT + _WIDTH * min(1.0, max(0.0, share)), 2)

    def y(self, value: float) -> float:
        y = _TOP + _HEIGHT * (self.highest - value) / (self.highest - self.lowest)
        return round(min(_LOWEST_DOT, max(_HIGHEST_DOT, y)), 2)

    def point(self, at: datetime, value: float) -> Point:
        return self.x(at), self.y(value)

    def dot(self, at: datetime, value: float, note: str | None = None) -> Dot:
        title = f"{amount(value)} on {at:%d %b %Y}"
        if note is not None:
            title += f" {note}"
        return Dot(self.x(at), self.y(value), title)

    def grid(self) -> list[tuple[float, float]]:
        """Return the height and the value of the two lines that cut the gauge's range into thirds."""
        values = [self.lowest + (self.highest - self.lowest) * thirds / 3 for thirds in (1, 2)]
        return [(self.y(value), value) for value in values]


def wear_charts(view: VehicleView, visits: Sequence[PlannedVisit]) -> list[WearChart]:
    """Return a chart for each component that has a gauge."""
    charts = []
    for name, component in view.components.items():
        if component.gauge:
            next_visit = next((visit.start for visit in visits if name in visit.components), None)
            charts.append(_chart(name, component, component.gauge, now=view.as_of, next_visit=next_visit))
    return charts


def _chart(
    name: str, component: ComponentView, gauge: GaugeView, now: datetime, next_visit: datetime | None
) -> WearChart:
    axes = _axes(gauge, since=component.renewed_at or now, now=now, next_visit=next_visit)
    early = [axes.point(step.p5, step.reading) for step in gauge.forecast]
    late = [axes.point(step.p95, step.reading) for step in gauge.forecast]
    return WearChart(
        name=name,
        component=component,
        readings=[axes.dot(taken.at, taken.reading) for taken in gauge.readings],
        distrusted=[axes.dot(taken.at, taken.reading, taken.reason) for taken in gauge.distrusted],
        band=[*early, *reversed(late)],
        expected=[axes.point(step.p50, step.reading) for step in gauge.forecast],
        new_y=axes.y(gauge.new),
        limit_y=axes.y(gauge.limit),
        now_x=axes.x(now),
        visit=VisitLine(axes.x(next_visit), next_visit) if next_visit else None,
        begin=axes.begin,
        end=axes.end,
        grid=axes.grid(),
    )


def _axes(gauge: GaugeView, since: datetime, now: datetime, next_visit: datetime | None) -> _Axes:
    """Return axes that take in every reading, the whole forecast, the visit and the coming week."""
    past = [since]
    past += [taken.at for taken in gauge.readings]
    past += [taken.at for taken in gauge.distrusted]
    future = [now + timedelta(days=7), next_visit or now]
    future += [step.p95 for step in gauge.forecast]
    return _Axes(
        begin=min(past),
        end=max(future),
        highest=max(gauge.new, gauge.limit),
        lowest=min(gauge.new, gauge.limit),
    )
