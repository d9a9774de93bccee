"""Lay out a vehicle's timeline. Positions across it are in percent, so that it fits any screen."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from math import ceil
from typing import NamedTuple

from pitplan.messages.plans import PlannedTask, PlannedVisit, VehicleView, WindowView

_MARGIN = 0.03  # of the span, before now and after the end
_SHORTEST_SPAN = timedelta(days=7)
_SPAN_OF_EMPTY_PLAN = timedelta(days=365)
_MONTH_TICKS_FROM_DAYS = 120
_MOST_DAY_TICKS = 8
_MOST_MONTH_TICKS = 12
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120)


class Mark(NamedTuple):
    """Places one task."""

    row: int
    x: float
    due_x: float | None
    due_shown: bool  # False where the due date is off the edge
    title: str


class Column(NamedTuple):
    """Places one visit."""

    number: int
    x: float
    in_opportunity: bool
    marks: list[Mark]


class Band(NamedTuple):
    """Places one opportunity."""

    x: float
    width: float
    title: str


class Limit(NamedTuple):
    """Places one component's next hard limit."""

    row: int
    x: float
    title: str


class Tick(NamedTuple):
    """Places one date on the axis."""

    x: float
    label: str


class Timeline(NamedTuple):
    """Holds all that the timeline draws."""

    rows: list[str]  # the components, from the top
    now_x: float
    ticks: list[Tick]
    bands: list[Band]
    columns: list[Column]
    limits: list[Limit]


class _Axis(NamedTuple):
    """Maps dates to positions."""

    begin: datetime
    end: datetime

    def x(self, at: datetime) -> float:
        share = (at - self.begin) / (self.end - self.begin)
        return round(100 * min(1.0, max(0.0, share)), 2)


def lay_out(
    view: VehicleView, visits: Sequence[PlannedVisit], opportunities: Sequence[WindowView], days: int | None
) -> Timeline:
    """Lay out the whole plan, or no more than `days` of it."""
    span = _span_of_plan(visits, view.as_of)
    if days:
        span = min(timedelta(days=days), span)
    axis = _Axis(begin=view.as_of - span * _MARGIN, end=view.as_of + span * (1 + _MARGIN))
    rows = _rows(view, visits)
    return Timeline(
        rows=rows,
        now_x=axis.x(view.as_of),
        ticks=_ticks(view.as_of, axis),
        bands=_bands(opportunities, axis),
        columns=_columns(visits, rows, axis),
        limits=_limits(view, rows, axis),
    )


def _span_of_plan(visits: Sequence[PlannedVisit], now: datetime) -> timedelta:
    """Return the time from now until the plan's last visit or due date."""
    dates = []
    for visit in visits:
        dates.append(visit.end)
        dates += [task.due for task in visit.tasks if task.due]
    if not dates:
        return _SPAN_OF_EMPTY_PLAN
    return max(max(dates) - now, _SHORTEST_SPAN)


def _rows(view: VehicleView, visits: Sequence[PlannedVisit]) -> list[str]:
    """List the components in the order in which they are first planned, and then the rest."""
    planned: list[str] = []
    for visit in visits:
        planned += visit.components
    return list(dict.fromkeys([*planned, *view.components]))


def _columns(visits: Sequence[PlannedVisit], rows: list[str], axis: _Axis) -> list[Column]:
    return [
        Column(
            number=number,
            x=axis.x(visit.start),
            in_opportunity=visit.opportunity_id is not None,
            marks=[_mark(task, visit.start, rows, axis) for task in visit.tasks],
        )
        for number, visit in enumerate(visits, 1)
        if visit.tasks and visit.start <= axis.end
    ]


def _mark(task: PlannedTask, start: datetime, rows: list[str], axis: _Axis) -> Mark:
    title = f"planned {start:%d %b %Y}"
    due_x = None
    due_shown = False
    if task.due:
        title += f", due {task.due:%d %b %Y}"
        due_x = axis.x(task.due)
        due_shown = axis.begin <= task.due <= axis.end
    return Mark(
        row=rows.index(task.component), x=axis.x(start), due_x=due_x, due_shown=due_shown, title=title
    )


def _bands(opportunities: Sequence[WindowView], axis: _Axis) -> list[Band]:
    return [
        Band(
            x=axis.x(stop.start),
            width=round(axis.x(stop.end) - axis.x(stop.start), 2),
            title=f"Stop: {stop.start:%d %b %Y %H:%M} to {stop.end:%d %b %H:%M}",
        )
        for stop in opportunities
        if stop.start <= axis.end and not (stop.unavailable or stop.laid_up)
    ]


def _limits(view: VehicleView, rows: list[str], axis: _Axis) -> list[Limit]:
    return [
        Limit(
            row=rows.index(name),
            x=axis.x(component.limit),
            title=f"hard limit {component.limit:%d %b %Y}",
        )
        for name, component in view.components.items()
        if component.limit and component.limit <= axis.end
    ]


def _ticks(now: datetime, axis: _Axis) -> list[Tick]:
    """Return ticks by the day or by the month, but none that would run into "now" or off the edge."""
    is_short = (axis.end - now).days < _MONTH_TICKS_FROM_DAYS
    dates = _day_ticks(now, axis.end) if is_short else _month_ticks(now, axis.end)
    ticks = [Tick(axis.x(at), label) for at, label in dates]
    return [tick for tick in ticks if 6 < tick.x < 96]


def _day_ticks(now: datetime, end: datetime) -> Iterator[tuple[datetime, str]]:
    days = (end - now).days
    for day in range(1, days + 1, ceil(days / _MOST_DAY_TICKS)):
        at = _midnight_of(now) + timedelta(days=day)
        yield at, f"{at.day} {at:%b}"


def _month_ticks(now: datetime, end: datetime) -> Iterator[tuple[datetime, str]]:
    step = _months_between_ticks((end - now).days)
    # Months are counted from January of year 0, so these run from next month to the end's own.
    for month_number in range(now.year * 12 + now.month, end.year * 12 + end.month):
        if month_number % step == 0:
            year, month_index = divmod(month_number, 12)
            at = _midnight_of(now).replace(year=year, month=month_index + 1, day=1)
            yield at, _month_label(at, step)


def _months_between_ticks(days: int) -> int:
    months = days / 32
    for step in _MONTH_STEPS:
        if months / step <= _MOST_MONTH_TICKS:
            return step
    return _MONTH_STEPS[-1]


def _month_label(at: datetime, step: int) -> str:
    if at.month == 1:
        return f"{at:%Y}"
    if step == 1:
        return f"{at:%b}"
    return f"{at:%b ’%y}"


def _midnight_of(at: datetime) -> datetime:
    return at.replace(hour=0, minute=0, second=0, microsecond=0)
