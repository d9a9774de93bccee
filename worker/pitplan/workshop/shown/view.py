"""A workshop's state as people and programs see it."""

from collections import Counter
from datetime import date, datetime
from typing import Any, NamedTuple

from pitplan.catalogue import Catalogue
from pitplan.exchange.garages import garages_of
from pitplan.exchange.hours import Hours
from pitplan.exchange.model import SLOT_DAYS, Slot, Stint
from pitplan.exchange.needs import latest_of
from pitplan.messages.calendars import CalendarSlot, CallIn, Learned, WorkshopUpdate
from pitplan.messages.plans import PlanWarning
from pitplan.messages.values import HOUR_MS, from_ms, to_ms
from pitplan.workshop.floor.experience import ALL_WORK, Outlook
from pitplan.workshop.floor.job import book_ms_of
from pitplan.workshop.floor.state import WorkshopState
from pitplan.workshop.floor.visit import Visit
from pitplan.workshop.shown.call_ins import call_ins
from pitplan.workshop.shown.warnings import warnings_for


class Notes(NamedTuple):
    """What a calendar says besides its visits."""

    timezone: str
    bays: int
    warnings: list[PlanWarning] = []
    call_in: list[CallIn] = []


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
    outside: int = 0
    to_book: int = 0  # at a garage
    book_by_ms: int = 0  # the first date by which one of those must be asked, if there is any


def figures_of(state: WorkshopState, hours: Hours) -> Figures:
    """Return a workshop's figures for the metrics."""
    today = hours.day_of(state.now_ms)
    days = range(today, today + SLOT_DAYS)
    visits = list(state.visits().values())
    all_slots = [visit.slot for visit in visits if visit.slot]
    slots = [slot for slot in all_slots if not slot.is_outside]
    to_book_ms = list(filter(None, [book_by_ms(visit, hours) for visit in visits]))
    work_ms: Counter[int] = Counter()
    for slot in slots:
        work_ms[hours.day_of(slot.start_ms)] += slot.work_ms

    outlook = Outlook(state.learned(), hours, today)
    reserve_ms = 0.0
    taken_ms = 0.0
    for day in days:
        day_reserve_ms = outlook.reserve(day, state.now_ms).mean_ms
        time_ms = hours.labour_ms(day) if hours.spec.mechanics else hours.capacity_ms(day)
        reserve_ms += day_reserve_ms
        taken_ms += min(day_reserve_ms, max(0, work_ms[day] + day_reserve_ms - time_ms))

    waits_ms = _waits_of_repairs_ms(visits, hours, until_ms=hours.begins_ms(days.stop))
    return Figures(
        known=True,
        slots=len(slots),
        unplaced=len(visits) - len(all_slots),
        late=sum(visit.is_late and not visit.broken_ms for visit in visits),
        work_hours=sum(work_ms[day] for day in days) / HOUR_MS,
        bay_hours=sum(map(hours.capacity_ms, days)) / HOUR_MS,
        labour_hours=sum(map(hours.labour_ms, days)) / HOUR_MS,
        reserve_hours=reserve_ms / HOUR_MS,
        taken_hours=taken_ms / HOUR_MS,
        breakdowns=len(waits_ms),
        wait_hours=max(waits_ms, default=0) / HOUR_MS,
        overruns=sum("overrun" in slot.troubles for slot in all_slots),
        outside=len(all_slots) - len(slots),
        to_book=len(to_book_ms),
        book_by_ms=min(to_book_ms, default=0),
    )


def book_by_ms(visit: Visit, hours: Hours) -> int | None:
    """Return when a visit's garage must be asked at the latest, if it is still to be booked."""
    slot = visit.slot
    if slot is None or slot.garage is None or slot.booked or visit.report:
        return None
    garage = garages_of(hours).get(slot.garage)
    return slot.start_ms - garage.lead_ms if garage else None


def _waits_of_repairs_ms(visits: list[Visit], hours: Hours, until_ms: int) -> list[int]:
    """Return the opening time that each repair waits to begin. One with no slot waits until `until_ms`."""
    waits_ms = []
    for visit in visits:
        if visit.broken_ms and not visit.report:
            waits_ms.append(hours.open_ms(visit.broken_ms, visit.slot.start_ms if visit.slot else until_ms))
    return waits_ms


def notes_of(state: WorkshopState, hours: Hours, catalogue: Catalogue) -> Notes:
    return Notes(
        timezone=hours.spec.zone.key,
        bays=len(hours.spec.bay_list),
        warnings=list(warnings_for(state, hours, catalogue)),
        call_in=call_ins(state, hours),
    )


def calendar_of(state: WorkshopState, hours: Hours, notes: Notes, revision: int) -> WorkshopUpdate:
    """Return the whole calendar. It is built as plain data, as validating that in one call is quickest."""
    visits = sorted(state.visits().values(), key=lambda visit: (visit.vehicle_id, visit.id))
    slots = []
    outside = []
    for visit in visits:
        if visit.slot and visit.slot.is_outside:
            outside.append(_slot_fields(visit, visit.slot) | _outside_fields(visit, visit.slot, hours))
        elif visit.slot:
            slots.append(_slot_fields(visit, visit.slot) | {"bay": visit.slot.bay})
    slots.sort(key=lambda fields: (fields["start"], fields["bay"]))
    outside.sort(key=lambda fields: (fields["start"], fields["garage"] or ""))
    return WorkshopUpdate.model_validate(
        {
            "workshop": state.name,
            "revision": revision,
            "computed_at": from_ms(state.now_ms),
            "slots": slots,
            "outside": outside,
            "unplaced": [_unplaced_fields(visit) for visit in visits if not visit.slot],
            "learned": _learned(state, hours),
            **notes._asdict(),
        }
    )


def _common_fields(visit: Visit, work_ms: int) -> dict[str, Any]:
    latest_ms = latest_of(visit.tasks)
    return {
        "vehicle_id": visit.vehicle_id,
        "visit_id": visit.id,
        "components": list(visit.components),
        "descriptions": visit.descriptions,
        "hours": round(work_ms / HOUR_MS, 2),
        "latest": None if latest_ms is None else from_ms(latest_ms),
    }


def _unplaced_fields(visit: Visit) -> dict[str, Any]:
    fields = _common_fields(visit, book_ms_of(visit.tasks))
    return fields | {"wanted": from_ms(visit.wanted_ms), "reason": visit.why}


def _slot_fields(visit: Visit, slot: Slot) -> dict[str, Any]:
    # Further off, mechanics are only pencilled in, to be sure that the day will hold.
    work = slot.work if visit.status != "planned" else ()
    return _common_fields(visit, slot.work_ms) | {
        "start": from_ms(slot.start_ms),
        "end": from_ms(slot.end_ms),
        "late": visit.is_late,
        "booked": slot.booked,
        "why": visit.why,
        "moved_by": visit.moved_by,
        "status": visit.status,
        "work": list(map(_work_fields, work)),
    }


def _outside_fields(visit: Visit, slot: Slot, hours: Hours) -> dict[str, Any]:
    by_ms = book_by_ms(visit, hours)
    return {"garage": slot.garage, "book_by": from_ms(by_ms) if by_ms else None}


def _work_fields(stint: Stint) -> dict[str, str | datetime]:
    return {
        "component": stint.component,
        "mechanic": stint.mechanic,
        "start": from_ms(stint.start_ms),
        "end": from_ms(stint.end_ms),
    }


def _learned(state: WorkshopState, hours: Hours) -> Learned:
    experience = state.learned()
    today = hours.day_of(state.now_ms)
    outlook = Outlook(experience, hours, today)
    reserve_hours = {}
    for day in sorted(range(today + 1, today + 8), key=lambda day: date.fromordinal(day).weekday()):
        if hours.spans(day):
            weekday = f"{date.fromordinal(day):%a}"[:2]
            reserve_hours[weekday] = round(outlook.reserve(day).mean_ms / HOUR_MS, 1)
    components = sorted(experience.over_book.keys() - {ALL_WORK})
    return Learned(
        visits=experience.visits,
        reserve_hours=reserve_hours,
        hours_over_book={name: round(experience.ratio(name), 2) for name in components},
        spread=round(outlook.spread, 2),
        no_shows=round(outlook.no_shows, 3),
    )


def loads(slots: list[CalendarSlot], hours: Hours, first_day: int, days: int, count: int) -> list[Load]:
    """Return the load of `count` stretches of `days` days. Work counts on the day that it starts."""
    work_hours: dict[int, float] = {}
    for slot in slots:
        day = hours.day_of(to_ms(slot.start))
        work_hours[day] = work_hours.get(day, 0.0) + slot.hours
    found = []
    for first in range(first_day, first_day + days * count, days):
        stretch = range(first, first + days)
        found.append(
            Load(
                first_day=first,
                work_hours=sum(work_hours.get(day, 0.0) for day in stretch),
                bay_hours=sum(map(hours.capacity_ms, stretch)) / HOUR_MS,
                labour_hours=sum(map(hours.labour_ms, stretch)) / HOUR_MS,
            )
        )
    return found
