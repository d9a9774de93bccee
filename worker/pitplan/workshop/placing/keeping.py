"""Repairing the calendar after a change: place pinned visits first, then lift those that no longer fit."""

from collections.abc import Collection
from typing import NamedTuple

from msgspec.structs import replace

from pitplan.exchange.model import NO_BAY, Slot
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.check import CLOSED, SHUT, TAKEN, first_violation, violations
from pitplan.workshop.floor.fit import Wish, laid_at, slot_of
from pitplan.workshop.floor.reasons import Cause
from pitplan.workshop.floor.visit import Visit, start_of
from pitplan.workshop.placing.context import Context
from pitplan.workshop.placing.joining import with_joined, without_joined
from pitplan.workshop.placing.pins import Pins, slot_so_far
from pitplan.workshop.placing.pushing import has_hours_for
from pitplan.workshop.placing.room import Room
from pitplan.workshop.placing.timetable import Timetable


class Doubts(NamedTuple):
    """The vehicles and days whose visits must be checked against the rules again."""

    vehicles: Collection[str]
    days: Collection[int]
    has_time_come_free: bool  # Repairs have the first pick of it.


def mend(context: Context, room: Room, doubts: Doubts) -> set[str]:
    """Move or lift the visits that break a rule, and return the vehicles that must be regrouped.

    If skilled work suffers, try again with skilled mechanics handing over other work, and keep the better.
    """
    board = context.board
    mark = board.mark()
    losers = _Mender(context, room, spare_skills=False).mend(doubts)
    harm = _harm_to_skilled_work(context, mark)
    if not any(harm):
        return losers

    board.roll_back(mark)
    losers = _Mender(context, room, spare_skills=True).mend(doubts)
    if _harm_to_skilled_work(context, mark) < harm:
        return losers
    board.roll_back(mark)
    return _Mender(context, room, spare_skills=False).mend(doubts)


def _harm_to_skilled_work(context: Context, mark: int) -> tuple[int, int]:
    """Count the unpinned visits with skilled work that were harmed since a mark.

    Return how many lost their slot, and how many got a new one that risks running into the night.
    """
    lost = 0
    near_night = 0
    for visit_id, before in context.board.as_at(mark).items():
        visit = context.board.visits[visit_id]
        needs_a_skill = any(task.skill for task in visit.tasks)
        if visit.is_pinned or not needs_a_skill or not before or visit.slot == before.slot:
            continue
        if visit.slot is None:
            lost += 1
        elif context.may_run_into_the_night(visit.slot):
            near_night += 1
    return lost, near_night


class _Mender:
    """One attempt at repairing the board.

    Pinned visits are added in order of priority to a second board, `_pinned`, so that each has to avoid only
    those before it.
    """

    def __init__(self, context: Context, room: Room, spare_skills: bool) -> None:
        self._spare_skills = spare_skills
        self._context = context
        self._room = room
        self._board = context.board
        self._pinned = Board(context.hours, context.board.now_ms, done_outside=context.board.done_outside)
        self._pins = Pins(context, self._pinned, spare_skills)
        self._doubted_days: set[int] = set()
        self._with_news: Collection[str] = ()  # the vehicles
        self._to_rejoin: list[Visit] = []
        self._moved_pins: dict[str, Cause] = {}  # by vehicle: why its pinned visit could not stay as it was
        self._to_regroup: set[str] = set()  # the vehicles that have lost something

    def mend(self, doubts: Doubts) -> set[str]:
        """Place the pinned visits, then check the others in doubt. Return the vehicles to regroup."""
        vehicles = doubts.vehicles
        self._with_news = vehicles
        self._doubted_days = set(doubts.days)
        visits = list(self._board.visits.values())
        self._pin_started([visit for visit in visits if visit.is_started])
        self._pin_bookings([visit for visit in visits if _is_a_booking_to_come(visit)])

        others = [visit for visit in visits if not (visit.is_started or _is_a_booking_to_come(visit))]
        for visit in sorted(filter(self._has_begun, others), key=start_of):
            self._keep_begun(visit)
        standing = [self._board.visits[visit.id] for visit in others if visit.stands_since_ms]
        # To spare skills, every repair is laid out afresh, just as when one may start sooner.
        self._pin_those_that_go_first(standing, doubts.has_time_come_free or self._spare_skills)
        self._pin_those_that_wait(standing, vehicles)

        if any(visit.vehicle_id in vehicles for visit in self._board.standing.values()):
            self._doubt_capped_days()
        self._check_the_rest(vehicles)
        for visit in self._to_rejoin:
            self._rejoin(visit)
        return self._to_regroup

    def _pin_bookings(self, bookings: list[Visit]) -> None:
        for visit in sorted(bookings, key=_booking_order):
            self._pin(visit, self._pins.booked(self._core_of(visit)))

    def _pin_those_that_go_first(self, standing: list[Visit], may_start_sooner: bool) -> None:
        """Give slots to the off-road vehicles that may displace other visits."""
        first = [visit for visit in standing if self._goes_first(visit) and not self._has_begun(visit)]
        has_left_its_turn = any(visit.report and visit.status != "waiting" for visit in standing)
        self._pin_repairs(first, may_start_sooner or has_left_its_turn or bool(self._doubted_days))

    def _pin_those_that_wait(self, standing: list[Visit], vehicles: Collection[str]) -> None:
        """Give slots to the off-road vehicles that may not displace others.

        If there is a cap and any off-road vehicle has news, mark every day to be checked.
        """
        if any(visit.vehicle_id in vehicles for visit in standing):
            self._doubt_capped_days()
        for visit in standing:
            if not self._goes_first(visit) and not self._has_begun(visit):
                self._pin_waiting(visit)

    def _has_begun(self, visit: Visit) -> bool:
        return visit.slot is not None and visit.slot.start_ms < self._board.now_ms

    def _goes_first(self, visit: Visit) -> bool:
        """Say whether an off-road vehicle may displace other visits.

        A breakdown may. Waiting work may only if the wait has a known end that has not passed.
        """
        if visit.report:
            return (visit.report.until_ms or 0) >= self._board.now_ms
        return True

    def _core_of(self, visit: Visit) -> Visit:
        """Return a repair or a booking without its joined tasks, which `_rejoin` adds back last."""
        if not visit.joined or self._has_begun(visit):
            return visit
        self._to_rejoin.append(visit)
        return visit.without(visit.joined)

    def _pin(self, visit: Visit, slot: Slot | None) -> None:
        """Put a pinned visit in `slot` on both boards.

        If it has moved, mark its old and new days to be checked.
        """
        had = visit.slot
        pinned = (visit if self._has_begun(visit) or visit.report else visit.without(visit.joined)).placed(
            slot
        )
        if had and slot != had:
            self._note_why_it_moved(visit, had)
        self._pinned.put(pinned)
        if pinned != visit:
            self._board.put(pinned)
        if slot == had or (visit.joined and _is_first_part_of(slot, had)):
            return
        for changed in (had, slot):
            if changed:
                self._doubted_days.update(self._board.days_of(changed))
        if visit.stands_since_ms:
            self._doubt_capped_days()

    def _note_why_it_moved(self, visit: Visit, had: Slot) -> None:
        """Record what forced a pin out of `had`, so that the visits it displaces can name that cause."""
        for cause in violations(self._pinned, self._context.job(visit), had):
            if cause.code in (*TAKEN, *CLOSED):
                self._moved_pins[visit.vehicle_id] = self._real_cause(cause)
                return

    def _real_cause(self, cause: Cause) -> Cause:
        """If `cause` blames a pinned visit that was itself forced to move, return what forced it."""
        return self._moved_pins.get(cause.vehicle, cause)

    def _doubt_capped_days(self) -> None:
        """Mark every day to be checked if there is a cap, as an off-road vehicle may fill it on any day."""
        if self._context.hours.spec.off_road:
            self._doubted_days.update(range(self._board.today, self._context.last_day + 1))

    def _pin_started(self, visits: list[Visit]) -> None:
        """Pin the work that is under way.

        Each mechanic's current stint is reserved first, so that no other started visit takes that mechanic.
        """
        now_ms = self._board.now_ms
        for visit in visits:
            so_far = slot_so_far(visit)
            at_work = [stint for stint in so_far.work if stint.start_ms <= now_ms][-1:] if so_far else []
            if so_far and at_work:
                stint = replace(at_work[0], end_ms=max(at_work[0].end_ms, now_ms + 1))
                self._pinned.put(
                    visit.placed(replace(so_far, bay=NO_BAY, end_ms=stint.end_ms, work=(stint,)))
                )
        for visit in sorted(visits, key=_started_order):
            if visit.id in self._pinned.visits:
                self._pinned.remove(visit.id)
            self._pin(visit, self._pins.started(visit))

    def _keep_begun(self, visit: Visit) -> None:
        """Keep a visit whose start has passed with no report, on the assumption that its work is going on.

        If its slot has become impossible, try other mechanics at the same start. Failing that, lift it.
        """
        slot = visit.slot
        assert slot is not None
        if slot.is_outside:
            self._keep_begun_outside(visit, slot)
            return
        cause = self._why_it_cannot_be_going_on(visit, slot)
        kept = (
            self._with_other_mechanics(visit, slot) if cause else replace(slot, components=visit.components)
        )
        # With less work, it may now end before today. It was not recorded, so it was not done then.
        if kept and self._board.days_of(kept).stop > self._board.today:
            self._pin(visit, kept)
            return
        self._board.put(visit.lifted(cause))
        self._doubted_days.add(self._board.today)
        self._to_regroup.add(visit.vehicle_id)

    def _keep_begun_outside(self, visit: Visit, slot: Slot) -> None:
        """Keep a visit that should have left, unless it waits, has new work, or its garage has no room."""
        spoilers = ["not-back", "no-room"]
        if not set(visit.components) <= set(slot.components):
            spoilers.append("other-tasks")
        causes = violations(self._pinned, self._context.job(visit), slot)
        cause = next((cause for cause in causes if cause.code in spoilers), None)
        if cause:
            self._board.put(visit.lifted(cause))
            self._to_regroup.add(visit.vehicle_id)
        else:
            self._pin(visit, replace(slot, components=visit.components))

    def _why_it_cannot_be_going_on(self, visit: Visit, slot: Slot) -> Cause | None:
        """Return the first broken rule that shows that a slot's work cannot be happening."""
        spoilers = [*TAKEN, "not-back"]
        if slot.end_ms > self._board.now_ms:
            spoilers += [*SHUT, "away", "must-go-out"]
        if not set(visit.components) <= set(slot.components):
            spoilers.append("other-tasks")
        causes = violations(self._pinned, self._context.job(visit), slot)
        return next((cause for cause in causes if cause.code in spoilers), None)

    def _with_other_mechanics(self, visit: Visit, slot: Slot) -> Slot | None:
        """Return a slot with the same bay and start that keeps every rule, if other mechanics allow one."""
        job = self._context.job(visit)
        laid = laid_at(self._pinned, job, slot.bay, slot.start_ms, Wish(near=slot))
        if laid is None:
            return None
        new_slot = slot_of(job, slot.bay, slot.start_ms, laid)
        return None if first_violation(self._pinned, job, new_slot) else new_slot

    def _pin_repairs(self, visits: list[Visit], is_disturbed: bool) -> None:
        """Give each off-road vehicle the first free time, in the order in which they went off the road.

        A slot that still fits is kept, unless `is_disturbed` or an earlier vehicle's slot has changed.
        """
        for visit in sorted(visits, key=lambda visit: (visit.stands_since_ms, visit.id)):
            core = self._core_of(visit)
            slot = visit.slot
            has_news = visit.vehicle_id in self._with_news
            has_been_tried = visit.reasons and not (slot or visit.lost or has_news)
            if is_disturbed or not (has_been_tried or self._still_fits(visit)):
                slot = self._pins.first_free(core)
                is_disturbed = is_disturbed or slot != visit.slot
            elif slot and visit.joined:
                slot = without_joined(self._context, self._pinned, visit).slot
            if visit.slot and slot and slot.start_ms > visit.slot.start_ms:
                cause = first_violation(self._pinned, self._context.job(visit), visit.slot)
                visit = replace(visit, cause=self._real_cause(cause) if cause else None)
            self._pin(visit, slot)

    def _still_fits(self, visit: Visit) -> bool:
        return visit.slot is not None and not first_violation(
            self._pinned, self._context.job(visit), visit.slot
        )

    def _check_the_rest(self, vehicles: Collection[str]) -> None:
        """Lift each unpinned visit in doubt that breaks a rule, and try another time on the same day.

        Its vehicle is regrouped if that fails. Those in `vehicles` are regrouped without that try.
        """
        lifted = self._lift_those_that_break_a_rule(self._doubted_visits(vehicles))
        for visit in sorted(lifted, key=lambda visit: not visit.is_late):
            is_left_to_its_vehicle = visit.vehicle_id in vehicles or visit.is_pinned or visit.is_outside
            if is_left_to_its_vehicle or not self._on_the_same_day(visit):
                self._to_regroup.add(visit.vehicle_id)

    def _doubted_visits(self, vehicles: Collection[str]) -> list[Visit]:
        """Return the unpinned visits of these vehicles and of the doubted days, in order of time."""
        doubted = {visit.id: visit for name in vehicles for visit in self._board.of_vehicle(name)}
        for day in self._doubted_days:
            doubted |= self._board.all_on(day)
        for repair in self._board.standing.values():
            # Time alone can show that a vehicle will not be repaired before its next trip.
            own = self._board.of_vehicle(repair.vehicle_id)
            doubted |= {visit.id: visit for visit in own if visit.is_outside}
        loose = [visit for visit in doubted.values() if visit.id not in self._pinned.visits]
        with_a_slot = [visit for visit in loose if visit.told_slot]
        return sorted(with_a_slot, key=lambda visit: (start_of(visit), visit.id))

    def _lift_those_that_break_a_rule(self, visits: list[Visit]) -> list[Visit]:
        """Take the visits off, and put them back one by one. Return those that no longer have a slot."""
        board = self._board
        mark = board.mark()
        for visit in visits:
            board.remove(visit.id)
        lifted = []
        for visit in visits:
            cause = first_violation(board, self._context.job(visit), visit.slot) if visit.slot else None
            if cause or not visit.slot:
                visit = visit.lifted(self._real_cause(cause) if cause else None)
                lifted.append(visit)
            board.put(visit)
        if not lifted:
            board.roll_back(mark)
        return lifted

    def _on_the_same_day(self, visit: Visit) -> bool:
        """Try to give a lifted visit another time on its day."""
        context = self._context
        day = max(context.board.today, context.hours.day_of(start_of(visit)))
        job = context.job(visit)
        if not has_hours_for(self._room, job, day):
            return False
        moved_by = visit.cause.moved_by if visit.cause else "person"
        window = context.window(visit, day, start_of(visit))
        timetable = Timetable(context, job, window, Cause("displaced", moved_by, vehicle=visit.vehicle_id))
        return timetable.in_a_gap() or timetable.with_new_times()

    def _pin_waiting(self, visit: Visit) -> None:
        """Place a vehicle whose wait has no known end: in its slot if that fits, or else in the first gap."""
        board = self._board
        mark = board.mark()
        board.remove(visit.id)
        slot = visit.slot
        if slot is None or first_violation(board, self._context.job(visit), slot):
            slot = Pins(self._context, board).first_free(visit)
        board.roll_back(mark)
        self._pin(visit, slot)

    def _rejoin(self, visit: Visit) -> None:
        """Put back the work that had joined a repair or a booking, if there is still room for it."""
        core = self._board.visits[visit.id]
        joined = [task for task in visit.tasks if task.component in visit.joined]
        if not with_joined(self._context, core, joined, visit.slot):
            self._to_regroup.add(visit.vehicle_id)


def _started_order(visit: Visit) -> tuple[bool, int, str]:
    """Return a sort key for work under way. Visits that have or name a bay go first, so that they keep it."""
    assert visit.report is not None
    so_far = slot_so_far(visit)
    has_its_bay = bool(visit.report.bay) or (so_far is not None and "clash" not in so_far.troubles)
    return not has_its_bay, visit.report.since_ms, visit.id


def _booking_order(visit: Visit) -> tuple[bool, int, str]:
    """Return a sort key for bookings. Those placed without a clash go first, so that they do not get one."""
    is_new = visit.slot is None or "clash" in visit.slot.troubles
    return is_new, visit.stop.start_ms if visit.stop else 0, visit.id


def _is_first_part_of(slot: Slot | None, whole: Slot | None) -> bool:
    """Say whether `slot` has the bay and the start of `whole`, and no task that `whole` lacks."""
    if slot is None or whole is None:
        return False
    has_same_start = (slot.bay, slot.start_ms) == (whole.bay, whole.start_ms)
    return has_same_start and set(slot.components) <= set(whole.components)


def _is_a_booking_to_come(visit: Visit) -> bool:
    return visit.is_booked and not visit.report
