"""Where things go on a vehicle's timeline. Across is in percent, so that it fits any screen."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from pitplan.messages.plans import PlannedVisit, VehicleView, WindowView

_MARGIN = 0.03  # of the span, before now and after the end
_MOST_TICKS = 12


class Mark(NamedTuple):
    """One task on the timeline."""

    row: int
    x: float
    due_x: float | None
    due_shown: bool  # False where the due date is off the edge
    title: str


class Column(NamedTuple):
    """One visit on the timeline."""

    number: int
    x: float
    in_opportunity: bool
    marks: list[Mark]


class Band(NamedTuple):
    """One opportunity on the timeline."""

    x: float
    width: float
    title: str


class Timeline(NamedTuple):
    """All that the timeline draws."""

    rows: list[str]
    now: float
    ticks: list[tuple[float, str]]
    bands: list[Band]
    columns: list[Column]
    limits: list[tuple[int, float, str]]


def lay_out(
    view: VehicleView, visits: Sequence[PlannedVisit], opportunities: Sequence[WindowView], days: int | None
) -> Timeline:
    """The whole plan, or no more than `days` of it."""
    dates = [date for visit in visits for date in (visit.end, *(task.due for task in visit.tasks)) if date]
    whole = max(max(dates) - view.as_of, timedelta(days=7)) if dates else timedelta(days=365)
    span = min(timedelta(days=days), whole) if days else whole
    begin, end = view.as_of - span * _MARGIN, view.as_of + span * (1 + _MARGIN)

    def x(date: datetime) -> float:
        return round(100 * min(1.0, max(0.0, (date - begin) / (end - begin))), 2)

    rows = list(dict.fromkeys([*(name for visit in visits for name in visit.components), *view.components]))
    columns = [
        Column(
            number,
            x(visit.start),
            visit.opportunity_id is not None,
            [
                Mark(
                    rows.index(task.component),
                    x(visit.start),
                    x(task.due) if task.due else None,
                    task.due is not None and begin <= task.due <= end,
                    f"{task.component}: planned {visit.start:%d %b %Y}"
                    + (f", due alone {task.due:%d %b %Y}" if task.due else ""),
                )
                for task in visit.tasks
            ],
        )
        for number, visit in enumerate(visits, 1)
        if visit.start <= end
    ]
    bands = [
        Band(
            x(opportunity.start),
            round(x(opportunity.end) - x(opportunity.start), 2),
            f"{opportunity.opportunity_id}: {opportunity.start:%d %b %Y %H:%M} "
            f"to {opportunity.end:%d %b %H:%M}",
        )
        for opportunity in opportunities
        if opportunity.start <= end and not opportunity.unavailable
    ]
    limits = [
        (rows.index(name), x(component.limit), f"{name}: hard limit {component.limit:%d %b %Y}")
        for name, component in view.components.items()
        if component.limit and component.limit <= end
    ]
    ticks = [(x(date), label) for date, label in _ticks(view.as_of, end) if 6 < x(date) < 96]
    return Timeline(rows, x(view.as_of), ticks, bands, columns, limits)


def _ticks(begin: datetime, end: datetime) -> Iterator[tuple[datetime, str]]:
    midnight, days = begin.replace(hour=0, minute=0, second=0, microsecond=0), (end - begin).days
    if days < 120:
        for day in range(1, days + 1, -(-days // 8)):
            date = midnight + timedelta(days=day)
            yield date, f"{date.day} {date:%b}"
        return
    step = next((months for months in (1, 2, 3, 6, 12, 24, 60) if days / 32 / months <= _MOST_TICKS), 120)
    for month in range(begin.year * 12 + begin.month, end.year * 12 + end.month):
        if month % step == 0:
            date = midnight.replace(year=month // 12, month=month % 12 + 1, day=1)
            yield date, f"{date:%Y}" if date.month == 1 else f"{date:%b}" if step == 1 else f"{date:%b ’%y}"
