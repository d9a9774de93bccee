"""One day's visits, fitted together with as few new times as may be."""

from pitplan.exchange.model import LAST_MS, Slot
from pitplan.exchange.spans import length
from pitplan.exchange.stands import idle_ms
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.check import first_violation
from pitplan.workshop.floor.fit import ANYWHERE, Window, Wish, avoidable_downtime_ms, bays_with, fit
from pitplan.workshop.floor.job import Job
from pitplan.workshop.floor.reasons import Cause
from pitplan.workshop.floor.visit import Visit, start_of
from pitplan.workshop.placing import tuning
from pitplan.workshop.placing.context import Context


class Timetable:
    """Puts a job on the board, on the day of its window. Each method leaves the board as it was if it fails.

    `cause` is given to the other visits that it moves.
    """

    def __init__(self, context: Context, job: Job, window: Window, cause: Cause) -> None:
        self._context = context
        self._board = context.board
        self._hours = context.hours
        self._job = job
        self._window = window
        self._cause = cause

    def in_a_gap(self) -> bool:
        """Put the job in its old slot or in a gap, and return whether it fits.

        A job that is late, or risks running into the night, may go ahead of other visits, which get new
        times.
        """
        job = self._job
        slot = self._best_free_slot()
        if slot is None:
            return False

        behind = [visit for visit in self._earlier_than(slot) if self._goes_before(slot, visit)]
        if not (behind and self._with_new_times(behind, is_first=True, sooner_than_ms=slot.start_ms)):
            self._board.put(job.visit.placed(slot))
        return True

    def _best_free_slot(self) -> Slot | None:
        """Return the job's old slot, unless that is gone or there is good reason for another."""
        job = self._job
        old = self._old_slot(job, self._window)
        if old is None or _is_late(job, old):
            return self._sooner_than(old) or old
        if job.visit.idle_hours:
            return self._with_less_downtime_than(old) or old
        if self._context.may_run_into_the_night(old):
            return self._safer_than(old) or old
        return old

    def _sooner_than(self, old: Slot | None) -> Slot | None:
        """Return the best gap for the job, if it starts before its old slot or the job has none."""
        job = self._job
        last_ms = min(self._window.by_ms, self._hours.begins_ms(self._window.day + 1) - 1)
        is_late = job.visit.is_late_at(last_ms)
        found = fit(self._board, job, self._window, Wish(soonest=is_late, near=self._near(job)))
        return found if found and (old is None or found.start_ms < old.start_ms) else None

    def with_new_times(self) -> bool:
        """Make room for the job by giving some of the day's visits other times or bays."""
        loosened = self._loosest_visits()
        if not loosened:
            return False
        is_late = self._job.visit.is_late_at(self._opens_ms())
        if self._with_new_times(loosened, is_first=is_late) or self._packed_afresh(loosened, ANYWHERE):
            return True
        # Skills and idle hours both leave gaps that packing from the start of the day would not.
        visits = [self._job.visit, *loosened]
        is_choosy = any(visit.idle_hours or any(task.skill for task in visit.tasks) for visit in visits)
        return is_choosy and self._packed_afresh(loosened, Wish(soonest=True, spare_skills=True))

    def _with_less_downtime_than(self, slot: Slot) -> Slot | None:
        """Return a slot that has more of the job in its vehicle's idle hours, if that is worth telling of."""
        downtime_ms = avoidable_downtime_ms(self._hours, self._job, slot.start_ms, slot.end_ms)
        if downtime_ms < tuning.OVERRUN_MS or self._window.day == self._board.today:
            return None
        found = fit(self._board, self._job, self._window, Wish(near=slot))
        if found is None:
            return None
        saved_ms = downtime_ms - avoidable_downtime_ms(self._hours, self._job, found.start_ms, found.end_ms)
        return found if saved_ms >= tuning.OVERRUN_MS else None

    def _safer_than(self, slot: Slot) -> Slot | None:
        """Return an earlier slot that ends at least `OVERRUN_MS` sooner, if there is one."""
        found = fit(self._board, self._job, self._window, Wish(soonest=True, near=slot))
        return found if found and found.end_ms <= slot.end_ms - tuning.OVERRUN_MS else None

    def _opens_ms(self) -> int:
        spans = self._hours.spans(self._window.day)
        return max(self._window.from_ms, spans[0][0] if spans else 0)

    def _near(self, job: Job) -> Slot | None:
        """Return the slot that a job had, if that was on this day."""
        told = job.visit.told_slot
        return told if told and self._hours.day_of(told.start_ms) == self._window.day else None

    def _old_slot(self, job: Job, window: Window) -> Slot | None:
        """Return the job's old slot, if it is on this day, within the window, and breaks no rule."""
        slot = self._near(job)
        if slot is None or slot.booked or slot.is_outside or not window.holds(slot):
            return None
        stop = job.visit.stop
        if slot.opportunity != (stop.id if stop else None) or first_violation(self._board, job, slot):
            return None
        return slot

    def _earlier_than(self, slot: Slot) -> list[Visit]:
        """Return the last movable visits before `slot`, if it is late, or is new and ends near closing."""
        has_a_new_time = slot is not self._job.visit.told_slot
        is_in_idle_hours = idle_ms(self._hours, self._job.visit.idle_hours, slot.start_ms, slot.end_ms) > 0
        is_too_near_night = (
            has_a_new_time and not is_in_idle_hours and self._context.may_run_into_the_night(slot)
        )
        if not (_is_late(self._job, slot) or is_too_near_night):
            return []
        visits = self._board.movable_on(self._window.day)
        return [visit for visit in visits if start_of(visit) < slot.start_ms][-tuning.MOST_MOVED :]

    def _goes_before(self, slot: Slot, other: Visit) -> bool:
        """Say whether the job should go first: late work does, and so does a long job before a short one."""
        if other.is_late:
            return False
        return _is_late(self._job, slot) or (other.slot is not None and other.slot.work_ms < slot.work_ms)

    def _loosest_visits(self) -> list[Visit]:
        """Return the movable visits of the bays that suit the job and have most time to spare."""
        day = self._window.day
        suitable = set(bays_with(self._hours, self._job.equipment))
        spare_ms = {bay: length(self._board.free(day, bay)) for bay in self._hours.bays}

        def tightness(visit: Visit) -> tuple[bool, int, int]:
            assert visit.slot is not None
            return visit.slot.bay not in suitable, -spare_ms.get(visit.slot.bay, 0), visit.slot.bay

        return sorted(self._board.movable_on(day), key=tightness)[: tuning.MOST_MOVED]

    def _with_new_times(self, others: list[Visit], is_first: bool, sooner_than_ms: int = LAST_MS) -> bool:
        """Take `others` off, place the job, and put each of them back as near to its old time as it fits.

        With `is_first`, the job takes the soonest slot. It must start before `sooner_than_ms`.
        """
        board = self._board
        mark = board.mark()
        for visit in others:
            board.remove(visit.id)
        wish = Wish(is_first, self._near(self._job), others=Board(self._hours, board.now_ms, others))
        slot = fit(board, self._job, self._window, wish)
        if slot and slot.start_ms < sooner_than_ms:
            board.put(self._job.visit.placed(slot))
            pushed = [visit for visit in sorted(others, key=start_of) if not self._put_back(visit)]
            if all(self._put_anew(visit, Wish(visit.is_late, visit.slot)) for visit in pushed):
                return True
        board.roll_back(mark)
        return False

    def _packed_afresh(self, others: list[Visit], wish: Wish) -> bool:
        """Take `others` off, and place them and the job from scratch, the hardest to fit first.

        The order is: earliest deadline, late work, most need of equipment or skill, longest.
        """
        board = self._board
        mark = board.mark()
        for visit in others:
            board.remove(visit.id)
        jobs = [(self._job, self._window), *((self._context.job(v), self._window_of(v)) for v in others)]
        opens_ms = self._opens_ms()
        day_ends_ms = self._hours.begins_ms(self._window.day + 1)

        def difficulty(entry: tuple[Job, Window]) -> tuple[float, bool, int, int]:
            job, window = entry
            is_late = job.visit.is_late_at(opens_ms)
            demands = len(job.equipment) + any(step.skill for step in job.steps)
            return min(window.by_ms, window.end_by_ms, day_ends_ms), not is_late, -demands, -job.work_ms

        for job, window in sorted(jobs, key=difficulty):
            slot = fit(board, job, window, wish)
            if slot is None:
                board.roll_back(mark)
                return False
            is_moved = job is not self._job and slot != job.visit.slot
            board.put((job.visit.lifted(self._cause) if is_moved else job.visit).placed(slot))
        return True

    def _window_of(self, visit: Visit) -> Window:
        return self._context.window(visit, self._window.day, start_of(visit))

    def _put_back(self, visit: Visit) -> bool:
        assert visit.slot is not None
        if first_violation(self._board, self._context.job(visit), visit.slot):
            return False
        self._board.put(visit)
        return True

    def _put_anew(self, visit: Visit, wish: Wish) -> bool:
        slot = fit(self._board, self._context.job(visit), self._window_of(visit), wish)
        if slot:
            self._board.put(visit.lifted(self._cause).placed(slot))
        return slot is not None


def _is_late(job: Job, slot: Slot) -> bool:
    return job.visit.is_late_at(slot.start_ms)
