"""A workshop's state as people and programs see it."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, NamedTuple

from pitplan.catalogue import Catalogue
from pitplan.exchange.hours import Hours
from pitplan.exchange.model import SLOT_DAYS, Visit, latest_of
from pitplan.messages.calendars import CalendarSlot, Learned, WorkshopUpdate
from pitplan.messages.values import HOUR_MS, from_ms, to_ms
from pitplan.workshop.floor.job import by_the_book
from pitplan.workshop.floor.lessons import Outlook
from pitplan.workshop.floor.state import WorkshopState
from pitplan.workshop.shown.call_ins import call_ins
from pitplan.workshop.shown.warnings import warnings_for


class Load(NamedTuple):
    """The hours of work in some days, and the hours that the bays and the mechanics have."""

    first_day: int
    work_hours: float
    bay_hours: float
    labour_hours: float


class Figures(NamedTuple):
    """A workshop's part of the metrics. Hours are those of the next `SLOT_DAYS`."""

    known: bool = False  # to the catalogue
    slots: int = 0
    unplaced: int = 0
    late: int = 0
    work_hours: float = 0.0
    bay_hours: float = 0.0
    labour_hours: float = 0.0
    reserve_hours: float = 0.0
    taken_hours: float = 0.0  # of the reserve, by planned work
    breakdowns: int = 0  # on which work has not started
    wait_hours: float = 0.0  # the longest of theirs, in opening hours
    overruns: int = 0


def figures_of(state: WorkshopState, hours: Hours) -> Figures:
    today, visits = hours.day_of(state.now_ms), state.visits.values()
    days, outlook = range(today, today + SLOT_DAYS), Outlook(state.lessons, hours, today)
    slots, work_ms = [visit.slot for visit in visits if visit.slot], Counter[int]()
    for slot in slots:
        work_ms[hours.day_of(slot.start_ms)] += slot.work_ms
    reserves = {day: outlook.reserve(day, state.now_ms).mean_ms for day in days}
    time_ms = hours.labour_ms if hours.spec.mechanics else hours.capacity_ms
    waits_ms = [
        hours.open_ms(since_ms, visit.slot.start_ms if visit.slot else hours.midnight_ms(days.stop))
        for visit in visits
        if (since_ms := visit.request.broken_ms) and not visit.request.report
    ]
    return Figures(
        True,
        len(slots),
        len(visits) - len(slots),
        sum(visit.is_late and not visit.request.broken_ms for visit in visits),
        sum(work_ms[day] for day in days) / HOUR_MS,
        sum(map(hours.capacity_ms, days)) / HOUR_MS,
        sum(map(hours.labour_ms, days)) / HOUR_MS,
        sum(reserves.values()) / HOUR_MS,
        sum(min(ms, max(0, work_ms[day] + ms - time_ms(day))) for day, ms in reserves.items()) / HOUR_MS,
        len(waits_ms),
        max(waits_ms, default=0) / HOUR_MS,
        sum("overrun" in slot.troubles for slot in slots),
    )


def notes_of(state: WorkshopState, hours: Hours, catalogue: Catalogue) -> dict[str, Any]:
    """What a calendar says besides its visits."""
    return {
        "timezone": hours.spec.zone.key,
        "bays": len(hours.spec.bay_list),
        "warnings": [*warnings_for(state, hours, catalogue)],
        "call_in": call_ins(state, hours),
    }


def calendar_of(state: WorkshopState, hours: Hours, notes: dict[str, Any], revision: int) -> WorkshopUpdate:
    visits = sorted(state.visits.values(), key=lambda visit: (visit.vehicle_id, visit.id))
    unplaced = [
        _common(visit) | {"wanted": from_ms(visit.request.wanted_ms), "reason": visit.why}
        for visit in visits
        if not visit.slot
    ]
    heading = {"workshop": state.name, "revision": revision, "computed_at": from_ms(state.now_ms)}
    body = {"slots": [*_slots(visits)], "unplaced": unplaced, "learned": _learned(state, hours)}
    return WorkshopUpdate.model_validate(heading | notes | body)


def _common(visit: Visit) -> dict[str, Any]:
    tasks = visit.tasks
    work_ms = visit.slot.work_ms if visit.slot else sum(step.work_ms for step in by_the_book(tasks))
    return {
        "vehicle_id": visit.vehicle_id,
        "visit_id": visit.id,
        "components": [task.component for task in tasks],
        "descriptions": visit.descriptions,
        "hours": round(work_ms / HOUR_MS, 2),
        "latest": None if (latest_ms := latest_of(tasks)) is None else from_ms(latest_ms),
    }


def _slots(visits: Iterable[Visit]) -> Iterator[dict[str, Any]]:
    placed = [(visit.slot, visit) for visit in visits if visit.slot]
    for slot, visit in sorted(placed, key=lambda each: (each[0].start_ms, each[0].bay)):
        # Further off, mechanics are only pencilled in, to be sure that the day will hold.
        work = slot.work if visit.status != "planned" else ()
        yield _common(visit) | {
            "bay": slot.bay,
            "start": from_ms(slot.start_ms),
            "end": from_ms(slot.end_ms),
            "late": visit.is_late,
            "booked": slot.booked,
            "why": visit.why,
            "moved_by": visit.moved_by,
            "status": visit.status,
            "work": [
                {
                    "component": s.component,
                    "mechanic": s.mechanic,
                    "start": from_ms(s.start_ms),
                    "end": from_ms(s.end_ms),
                }
                for s in work
            ],
        }


def _learned(state: WorkshopState, hours: Hours) -> Learned:
    lessons, today = state.lessons, hours.day_of(state.now_ms)
    outlook, week = (
        Outlook(lessons, hours, today),
        sorted(range(today + 1, today + 8), key=lambda day: (day - 1) % 7),
    )
    return Learned(
        visits=lessons.visits,
        reserve_hours={
            f"{date.fromordinal(day):%a}"[:2]: round(outlook.reserve(day).mean_ms / HOUR_MS, 1)
            for day in week
            if hours.spans(day)
        },
        hours_over_book={name: round(lessons.ratio(name), 2) for name in sorted(lessons.over_book) if name},
        spread=round(outlook.spread, 2),
        no_shows=round(outlook.no_shows, 3),
    )


def loads(slots: list[CalendarSlot], hours: Hours, first_day: int, days: int, count: int) -> list[Load]:
    """`count` stretches of `days` days. Work counts on the day that it starts."""
    work = [0.0] * count
    for slot in slots:
        if 0 <= (n := (hours.day_of(to_ms(slot.start)) - first_day) // days) < count:
            work[n] += slot.hours
    stretches = (range(first, first + days) for first in range(first_day, first_day + days * count, days))
    return [
        Load(
            each[0],
            work[n],
            *(sum(map(time_ms, each)) / HOUR_MS for time_ms in (hours.capacity_ms, hours.labour_ms)),
        )
        for n, each in enumerate(stretches)
    ]
