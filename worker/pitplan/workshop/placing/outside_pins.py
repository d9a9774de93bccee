"""Slots for pinned visits that are away from the bays: work that is out, bookings there, and repairs."""

from pitplan.exchange.garages import Garage, garages_for
from pitplan.exchange.model import Slot, Trouble
from pitplan.exchange.stands import downtime_ms
from pitplan.messages.values import DAY_MS, HOUR_MS
from pitplan.workshop.floor.board import Board, held_until
from pitplan.workshop.floor.check import first_violation
from pitplan.workshop.floor.fit import Window, Wish, bans_on, on_the_grid, with_troubles
from pitplan.workshop.floor.job import Job
from pitplan.workshop.floor.outside import (
    back_ms,
    fit_at_garage,
    is_too_late_to_drop,
    outside_slot,
    places_left,
    visits_at,
)
from pitplan.workshop.floor.rules import AWAY, TRAVEL_MS
from pitplan.workshop.floor.visit import Visit, start_of
from pitplan.workshop.placing import tuning
from pitplan.workshop.placing.context import Context


def is_said_to_be_outside(board: Board, visit: Visit) -> bool:
    """Say whether a visit's status means that it is at a garage, or off site.

    A status that names no place is about the planned one, unless it comes well before the planned time.
    """
    report = visit.report
    assert report is not None
    has_bays = bool(board.hours.spec.bays)
    if report.garage or (report.bay and has_bays):
        return report.garage is not None
    told = visit.told_slot
    if told and told.is_outside:
        was_out_already = visit.status in ("started", "waiting")
        if was_out_already or visit.is_booked or report.since_ms >= told.start_ms - TRAVEL_MS:
            return True
    if not visit.is_started:
        return False
    must_go_out = not visit.can_be_at_home and garages_for(board.hours, visit.tasks)
    return bool(must_go_out) or not has_bays


class OutsidePins:
    """Finds such slots on `board`, which holds only the pins that come before."""

    def __init__(self, context: Context, board: Board) -> None:
        self._context = context
        self._board = board
        self._now_ms = board.now_ms

    def started(self, job: Job) -> Slot:
        """Return the slot of a vehicle that has gone. It is out until someone says that it is back."""
        visit = job.visit
        report = visit.report
        assert report is not None
        garage = self._garage_of(visit, report.garage)
        end_ms = report.until_ms or back_ms(self._board, job, garage, report.since_ms)
        is_overrunning = end_ms <= self._now_ms
        had = visit.told_slot
        if is_overrunning and had and "overrun" in had.troubles and had.end_ms > self._now_ms:
            end_ms = had.end_ms
        elif is_overrunning:
            end_ms = self._overrun_end_ms(garage, end_ms)
        troubles: dict[Trouble, object] = {
            "overrun": is_overrunning,
            "no-such-garage": garage and garage not in self._board.garages,
        }
        return with_troubles(outside_slot(job, garage, report.since_ms, end_ms), troubles)

    def _overrun_end_ms(self, name: str | None, expected_ms: int) -> int:
        """Return when a vehicle that is late will be back: after as much work again as it is late."""
        garage = self._board.garages.get(name or "")
        from_ms = on_the_grid(self._now_ms)
        if garage is None:
            return from_ms + min(DAY_MS, max(tuning.OVERRUN_MS, from_ms - expected_ms))
        late_ms = garage.hours.open_ms(expected_ms, from_ms)
        more_ms = min(garage.hours.longest_day_ms, max(tuning.OVERRUN_MS, late_ms))
        end = garage.hours.end_of(from_ms, more_ms)
        return end[0] if end else from_ms + more_ms

    def waiting(self, job: Job, from_ms: int) -> Slot:
        """Return the slot in which work goes on, for a vehicle that waits where it has gone.

        Only its other pinned visits can put the work off. The rest are placed after it, so giving way to
        them would move both back and forth in every round.
        """
        assert job.visit.report is not None
        name = self._garage_of(job.visit, job.visit.report.garage)
        garage = self._board.garages.get(name or "")
        slot = self._first_from(job, name, from_ms)
        pinned = [visit for visit in self._board.of_vehicle(job.visit.vehicle_id) if visit.is_pinned]
        for other in sorted(pinned, key=start_of):
            taken = other.slot
            if taken and taken.start_ms <= slot.end_ms and slot.start_ms <= taken.end_ms:
                slot = self._first_from(job, name, held_until(taken.start_ms, taken.end_ms))
        return with_troubles(slot, {"no-such-garage": name and not garage})

    def _first_from(self, job: Job, name: str | None, from_ms: int) -> Slot:
        """Return a slot that begins as soon as a garage is open, whatever else it has to do."""
        garage = self._board.garages.get(name or "")
        opens_ms = garage.hours.first_start(from_ms, 0) if garage else None
        start_ms = opens_ms or from_ms
        return outside_slot(job, name, start_ms, back_ms(self._board, job, name, start_ms))

    def booked(self, job: Job) -> Slot:
        """Return the slot of a booking. The garage has agreed, so it stands whatever the catalogue says."""
        visit = job.visit
        stop = visit.stop
        assert stop is not None
        name = None if stop.off_site else self._garage_of(visit, stop.garage)
        garage = self._board.garages.get(name or "")
        start_ms = stop.start_ms
        end_ms = back_ms(self._board, job, name, start_ms)
        troubles: dict[Trouble, object] = {
            "no-such-garage": name and not garage,
            "garage-shut": garage and not (garage.is_open(start_ms) and garage.has_room(start_ms, end_ms)),
            "wrong-place": garage and not all(map(garage.can_do, visit.tasks)),
            "lacking": name and any(bans_on(self._board, job, start_ms, end_ms, [AWAY])),
        }
        return with_troubles(outside_slot(job, name, start_ms, end_ms), troubles)

    def _garage_of(self, visit: Visit, named: str | None) -> str | None:
        """Return the garage that is named, or planned, or else one that can do the work. None is off site."""
        told = visit.told_slot
        if named:
            return named
        if told and told.is_outside:
            return told.garage
        able = garages_for(self._board.hours, visit.tasks) or self._board.garages.values()
        return next((garage.name for garage in able), None)

    # Repairs

    def must_be_kept(self, job: Job) -> bool:
        """Say whether a repair has a slot at a garage that still fits, and that it is too late to drop."""
        told = job.visit.told_slot
        if told is None or told.booked or told.start_ms < self._now_ms:
            return False
        return is_too_late_to_drop(self._board, told) and not first_violation(self._board, job, told)

    def cheapest(self, job: Job, from_ms: int, in_a_bay: Slot | None) -> Slot | None:
        """Return the cheapest way back onto the road: the slot in a bay, or the first at some garage."""
        best = in_a_bay
        for garage in garages_for(self._board.hours, job.visit.tasks):
            if best and _charge(garage, job) >= self._cost(job, best):
                continue
            slot = self._first_at(garage, job, from_ms)
            if slot and (best is None or self._cost(job, slot) < self._cost(job, best)):
                best = slot
        return best

    def _cost(self, job: Job, slot: Slot) -> float:
        """Return the cost of the vehicle's downtime from now until a slot ends, and of its garage."""
        visit = job.visit
        off_road_ms = downtime_ms(self._board.hours, visit.idle_hours, self._now_ms, slot.end_ms)
        cost = visit.downtime_cost * off_road_ms / HOUR_MS
        if slot.garage:
            cost += _charge(self._board.garages[slot.garage], job)
        return cost

    def _first_at(self, garage: Garage, job: Job, from_ms: int) -> Slot | None:
        """Return a repair's first slot at a garage. It takes no place that it is too late to give up."""
        hours = self._board.hours
        soonest_ms = max(from_ms, self._context.soonest_at_ms(garage))
        told = job.visit.told_slot
        first_day = hours.day_of(from_ms)
        for day in range(first_day, max(self._context.last_day, first_day + 7) + 1):
            window = Window(day, soonest_ms)
            if told and told.garage == garage.name and hours.day_of(told.start_ms) == day:
                window = Window(day, max(from_ms, min(soonest_ms, told.start_ms)))  # It has been asked.
            opening = garage.open_on(day)[:1]
            if opening and self._has_a_place(garage, job, opening[0][0]):
                slot = fit_at_garage(self._board, job, garage, window, Wish(soonest=True))
                if slot:
                    return slot
        return None

    def _has_a_place(self, garage: Garage, job: Job, at_ms: int) -> bool:
        """Say whether a garage's day has a place left, beside the other visits that must be kept."""
        left = places_left(self._board, garage, at_ms)
        if left is None:
            return True
        for visit in visits_at(self._context.board, garage, at_ms):
            is_counted = visit.id == job.visit.id or visit.id in self._board.visits
            if not is_counted and is_too_late_to_drop(self._board, visit.slot):
                left -= 1
        return left > 0


def _charge(garage: Garage, job: Job) -> float:
    """Return what a garage adds to the cost of a job, without downtime."""
    return garage.spec.trip_cost + garage.cost_of_work(job.book_ms)
