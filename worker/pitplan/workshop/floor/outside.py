"""Slots away from the workshop's bays: at a garage, or off site in a stop. They hold no bay or mechanic."""

from collections.abc import Iterator

from msgspec.structs import replace

from pitplan.catalogue.opening import Span
from pitplan.exchange.garages import Garage
from pitplan.exchange.model import NO_BAY, Slot
from pitplan.exchange.stands import downtime_ms, starts_to_try_ms
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.crew import Laid
from pitplan.workshop.floor.fit import Window, Wish, bans_on, on_the_grid, slot_of
from pitplan.workshop.floor.job import Job
from pitplan.workshop.floor.rules import AT_A_GARAGE
from pitplan.workshop.floor.visit import Visit


def outside_slot(job: Job, garage: str | None, start_ms: int, end_ms: int) -> Slot:
    """Return a slot at a garage or, with none, off site. Work outside is taken to go by the book."""
    slot = slot_of(job, NO_BAY, start_ms, Laid(end_ms))
    return replace(slot, work_ms=job.book_ms, garage=garage, off_site=garage is None)


def back_ms(board: Board, job: Job, garage_name: str | None, start_ms: int) -> int:
    """Return when work outside is over, whenever it starts and whether or not its garage is known."""
    garage = board.garages.get(garage_name or "")
    if garage is None:
        return start_ms + job.book_ms
    back = garage.back(start_ms, job.book_ms)
    return back[0] if back else start_ms + garage.trip_ms + job.book_ms


def visits_at(board: Board, garage: Garage, at_ms: int) -> list[Visit]:
    """Return the visits that leave for a garage on the day of a moment, by the garage's own clock."""
    own_day = garage.hours.day_of(at_ms)
    found = {}
    for day in board.hours.days_of(garage.hours.begins_ms(own_day), garage.hours.begins_ms(own_day + 1)):
        for visit in board.outside_on(day).values():
            is_there_already = visit.report is not None and not visit.is_started
            if visit.slot and _leaves_for(visit.slot, garage, own_day) and not is_there_already:
                found[visit.id] = visit
    return list(found.values())


def places_left(board: Board, garage: Garage, at_ms: int) -> int | None:
    """Return how many more visits a garage takes on the day of a moment, or None if there is no limit."""
    if garage.spec.most_a_day is None:
        return None
    own_day = garage.hours.day_of(at_ms)
    done = sum(_leaves_for(slot, garage, own_day) for slot in board.done_outside)
    return garage.spec.most_a_day - done - len(visits_at(board, garage, at_ms))


def is_full(board: Board, garage: Garage, at_ms: int) -> bool:
    """Say whether a garage has all the visits that it takes, on the day of a moment."""
    left = places_left(board, garage, at_ms)
    return left is not None and left <= 0


def is_too_late_to_drop(board: Board, slot: Slot | None) -> bool:
    """Say whether a slot is at a garage whose lead time has begun, so that it must have been asked."""
    garage = board.garages.get(slot.garage or "") if slot else None
    return bool(slot and garage and slot.start_ms - garage.lead_ms <= board.now_ms)


def _leaves_for(slot: Slot, garage: Garage, own_day: int) -> bool:
    return slot.garage == garage.name and garage.hours.day_of(slot.start_ms) == own_day


def fit_at_garage(board: Board, job: Job, garage: Garage, window: Window, wish: Wish) -> Slot | None:
    """Return the best slot at a garage for a job that is not on the board, or None if the window has none.

    That is the soonest, if it is wished for. Otherwise it is the time that the visit had, or failing that
    the one with least downtime.
    """
    trips = list(_allowed_trips(board, job, garage, window, wish))
    if not trips:
        return None

    def rank(trip: Span) -> tuple[bool, int, int]:
        start_ms, end_ms = trip
        has_a_new_time = wish.near is None or start_ms != wish.near.start_ms
        return has_a_new_time, downtime_ms(board.hours, job.visit.idle_hours, start_ms, end_ms), start_ms

    best = trips[0] if wish.soonest else min(trips, key=rank)
    return outside_slot(job, garage.name, *best)


def _allowed_trips(board: Board, job: Job, garage: Garage, window: Window, wish: Wish) -> Iterator[Span]:
    """Yield when the vehicle could leave and be back with no rule broken, the soonest first."""
    visit = job.visit
    day = window.day
    starts_ms = starts_to_try_ms(board.hours, visit.idle_hours, day, garage.trip_ms + job.book_ms)
    for ban in AT_A_GARAGE:
        starts_ms += [banned.end_ms for banned in ban.times(visit, board, range(day, day + 1))]
    starts_ms = list(map(on_the_grid, starts_ms))
    if wish.near:
        starts_ms.append(wish.near.start_ms)

    near = None if visit.cause else wish.near  # If it has been lifted, another may have its place by now.
    has_its_place = near and is_too_late_to_drop(board, near) and board.hours.day_of(near.start_ms) == day
    overnight = visit.stands_since_ms is not None
    for start_ms, end_ms in garage.trips(day, window.from_ms, job.book_ms, starts_ms, overnight):
        is_in_the_window = start_ms <= window.by_ms and end_ms <= window.end_by_ms
        if not is_in_the_window or (is_full(board, garage, start_ms) and not has_its_place):
            continue
        if not any(bans_on(board, job, start_ms, end_ms, AT_A_GARAGE)):
            yield start_ms, end_ms
