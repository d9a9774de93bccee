"""Making the calendar keep the rules again: pins go down first, and a visit that no longer fits is lifted."""

from collections.abc import Collection, Iterable

from msgspec.structs import replace

from pitplan.exchange.model import NO_BAY, Slot
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.check import SHUT, TAKEN, first_violation, violations
from pitplan.workshop.floor.fit import Wish, laid_at, slot_of
from pitplan.workshop.floor.reasons import Cause
from pitplan.workshop.floor.visit import Visit, start_of
from pitplan.workshop.placing.context import Context
from pitplan.workshop.placing.joining import with_joined, without_joined
from pitplan.workshop.placing.pins import Pins, slot_so_far
from pitplan.workshop.placing.pushing import has_hours_for
from pitplan.workshop.placing.room import Room
from pitplan.workshop.placing.timetable import Timetable


class Mender:
    """Mends the board once, at the start of a round."""

    def __init__(self, context: Context, room: Room) -> None:
        self._context = context
        self._room = room
        self._board = context.board
        self._pinned = Board(context.hours, context.board.now_ms)
        self._pins = Pins(context, self._pinned)
        self._doubted_days: set[int] = set()
        self._to_rejoin: list[Visit] = []
        self.to_regroup: set[str] = set()  # the vehicles that have lost something

    def mend(self, vehicles: Collection[str], days: Iterable[int], may_start_sooner: bool) -> None:
        """Check the visits of these vehicles and days, and those of any day on which a pin has moved.

        `may_start_sooner` says that time has come free, of which repairs have the first pick.
        """
        self._doubted_days = set(days)
        visits = list(self._board.visits.values())
        self._pin_started([visit for visit in visits if visit.is_started])
        self._pin_bookings([visit for visit in visits if _is_a_booking_to_come(visit)])

        others = [visit for visit in visits if not (visit.is_started or _is_a_booking_to_come(visit))]
        for visit in sorted(filter(self._has_begun, others), key=start_of):
            self._keep_begun(visit)
        standing = [self._board.visits[visit.id] for visit in others if visit.stands_since_ms]
        self._pin_those_that_go_first(standing, may_start_sooner)
        self._pin_those_that_wait(standing, vehicles)

        if any(visit.vehicle_id in vehicles for visit in self._board.standing.values()):
            self._doubt_capped_days()
        self._check_the_rest(vehicles)
        for visit in self._to_rejoin:
            self._rejoin(visit)

    def _pin_bookings(self, bookings: list[Visit]) -> None:
        for visit in sorted(bookings, key=_booking_order):
            self._pin(visit, self._pins.booked(self._core_of(visit)))

    def _pin_those_that_go_first(self, standing: list[Visit], may_start_sooner: bool) -> None:
        """Give slots to the standing vehicles that may take those of others."""
        first = [visit for visit in standing if self._goes_first(visit) and not self._has_begun(visit)]
        has_left_its_turn = any(visit.report and visit.status != "waiting" for visit in standing)
        self._pin_repairs(first, may_start_sooner or has_left_its_turn or bool(self._doubted_days))

    def _pin_those_that_wait(self, standing: list[Visit], vehicles: Collection[str]) -> None:
        """Give slots to the other standing vehicles. Under a cap, news of any that stands doubts all days."""
        if self._context.hours.spec.off_road and any(visit.vehicle_id in vehicles for visit in standing):
            self._doubted_days.update(range(self._board.today, self._context.last_day + 1))
        for visit in standing:
            if not self._goes_first(visit) and not self._has_begun(visit):
                self._pin_waiting(visit)

    def _has_begun(self, visit: Visit) -> bool:
        return visit.slot is not None and visit.slot.start_ms < self._board.now_ms

    def _goes_first(self, visit: Visit) -> bool:
        """Say whether a vehicle that stands may take others' slots. Not so if it may have to wait again."""
        if visit.report:
            return (visit.report.until_ms or 0) >= self._board.now_ms
        return True

    def _core_of(self, visit: Visit) -> Visit:
        """Return a repair or a booking without the work that has joined it. That is put back last."""
        if not visit.joined or self._has_begun(visit):
            return visit
        self._to_rejoin.append(visit)
        return visit.without(visit.joined)

    def _pin(self, visit: Visit, slot: Slot | None) -> None:
        """Put a pinned visit on both boards. If it has moved, doubt the days that it leaves and takes."""
        had = visit.slot
        pinned = (visit if self._has_begun(visit) or visit.report else visit.without(visit.joined)).placed(
            slot
        )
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

    def _doubt_capped_days(self) -> None:
        """Doubt every day if the workshop has a cap, as a vehicle that stands counts against it meanwhile."""
        if self._context.hours.spec.off_road:
            self._doubted_days.update(range(self._board.today, self._context.last_day + 1))

    def _pin_started(self, visits: list[Visit]) -> None:
        """Pin the work that is under way. Each mechanic is first kept for the job that he is on."""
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
        """Keep a slot whose time has come, if it can be kept at all. Its work is taken to be going on."""
        slot = visit.slot
        assert slot is not None
        if slot.place:
            return
        job = self._context.job(visit)
        spoilers = [*TAKEN, "not-back"]
        if slot.end_ms > self._board.now_ms:
            spoilers += [*SHUT, "away"]
        if not set(visit.components) <= set(slot.components):
            spoilers.append("other-tasks")
        causes = [cause for cause in violations(self._pinned, job, slot) if cause.code in spoilers]
        kept: Slot | None = replace(slot, components=visit.components)
        if causes:  # Other mechanics may be able to do it.
            laid = laid_at(self._pinned, job, slot.bay, slot.start_ms, Wish(near=slot))
            kept = slot_of(job, slot.bay, slot.start_ms, laid) if laid else None
        if kept and not (causes and first_violation(self._pinned, job, kept)):
            self._pin(visit, kept)
        else:
            self._board.put(visit.lifted(causes[0]))
            self._doubted_days.add(self._board.today)
            self.to_regroup.add(visit.vehicle_id)

    def _pin_repairs(self, visits: list[Visit], is_disturbed: bool) -> None:
        """Give each vehicle that cannot run the first free time, in the order in which they stopped."""
        for visit in sorted(visits, key=lambda visit: (visit.stands_since_ms, visit.id)):
            core = self._core_of(visit)
            slot = visit.slot
            has_been_tried = not (slot or visit.lost) and visit.reasons
            if is_disturbed or not (has_been_tried or self._still_fits(visit)):
                slot = self._pins.first_free(core)
                is_disturbed = is_disturbed or slot != visit.slot
            elif slot and visit.joined:
                slot = without_joined(self._context, self._pinned, visit).slot
            if visit.slot and slot and slot.start_ms > visit.slot.start_ms:
                visit = replace(
                    visit, cause=first_violation(self._pinned, self._context.job(visit), visit.slot)
                )
            self._pin(visit, slot)

    def _still_fits(self, visit: Visit) -> bool:
        return visit.slot is not None and not first_violation(
            self._pinned, self._context.job(visit), visit.slot
        )

    def _check_the_rest(self, vehicles: Collection[str]) -> None:
        """Lift each doubted visit that breaks a rule. It keeps its day if the day can be timetabled again."""
        board = self._board
        doubted = {visit.id: visit for name in vehicles for visit in board.of_vehicle(name)}
        for day in self._doubted_days:
            doubted |= board.on(day)
        loose = [visit for visit in doubted.values() if visit.id not in self._pinned.visits]
        loose = [visit for visit in loose if visit.told_slot and not visit.is_off_site]
        loose.sort(key=lambda visit: (start_of(visit), visit.id))

        mark = board.mark()
        for visit in loose:
            board.remove(visit.id)
        lifted = []
        for visit in loose:
            cause = first_violation(board, self._context.job(visit), visit.slot) if visit.slot else None
            if cause or not visit.slot:
                visit = visit.lifted(cause)
                lifted.append(visit)
            board.put(visit)
        if not lifted:
            board.roll_back(mark)
        for visit in sorted(lifted, key=lambda visit: not visit.is_late):
            is_left_to_its_vehicle = visit.vehicle_id in vehicles or visit.is_pinned
            if is_left_to_its_vehicle or not self._on_the_same_day(visit):
                self.to_regroup.add(visit.vehicle_id)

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
        """Give a vehicle that waits, for nobody knows how long, the first gap that the others leave."""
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
            self.to_regroup.add(visit.vehicle_id)


def _started_order(visit: Visit) -> tuple[bool, int, str]:
    """Order work under way. What has a bay already, or is said to have one, keeps it."""
    assert visit.report is not None
    so_far = slot_so_far(visit)
    has_its_bay = bool(visit.report.bay) or (so_far is not None and "clash" not in so_far.troubles)
    return not has_its_bay, visit.report.since_ms, visit.id


def _booking_order(visit: Visit) -> tuple[bool, int, str]:
    """Order bookings. One that has been without a clash so far stays so."""
    is_new = visit.slot is None or "clash" in visit.slot.troubles
    return is_new, visit.stop.start_ms if visit.stop else 0, visit.id


def _is_first_part_of(slot: Slot | None, whole: Slot | None) -> bool:
    """Say whether a slot is another, less some of its tasks."""
    if slot is None or whole is None:
        return False
    has_same_start = (slot.bay, slot.start_ms) == (whole.bay, whole.start_ms)
    return has_same_start and set(slot.components) <= set(whole.components)


def _is_a_booking_to_come(visit: Visit) -> bool:
    return visit.is_booked and not visit.report
