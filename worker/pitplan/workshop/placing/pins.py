"""Finding slots for pinned visits: work under way, bookings and repairs."""

from collections.abc import Iterator
from itertools import islice

from msgspec.structs import replace

from pitplan.exchange.hours import ANY_BAY, LONGEST_SHUT_DAYS
from pitplan.exchange.model import Report, Slot, Stint, Trouble
from pitplan.exchange.needs import Stop
from pitplan.workshop.floor.board import Board, held_until
from pitplan.workshop.floor.check import SHUT, TAKEN, crew_violations, violations
from pitplan.workshop.floor.crew import Laid, Roster, lay_out
from pitplan.workshop.floor.fit import (
    Window,
    Wish,
    bans_on,
    fit,
    mechanics_of,
    on_the_grid,
    slot_of,
    with_troubles,
)
from pitplan.workshop.floor.job import Job
from pitplan.workshop.floor.rules import SUPPLIES, wait_ends_ms
from pitplan.workshop.floor.visit import Visit
from pitplan.workshop.placing import tuning
from pitplan.workshop.placing.context import Context
from pitplan.workshop.placing.outside_pins import OutsidePins, is_said_to_be_outside

_OPENINGS_TRIED = 8  # in a long stop, for the first that holds its booking
_SPOILS_A_BOOKING = (
    "other-tasks",
    "wrong-bay",
    "must-go-out",
    *SHUT,
    *TAKEN,
    *(ban.code for ban in SUPPLIES),
)


class Pins:
    """Finds each pinned visit's slot on `board`, which holds only the pins that come before it.

    The context's own board has the other visits. A pin pushes those aside as little as it can.
    With `spare_skills`, a skilled mechanic hands work that does not need him to the first who is free.
    """

    def __init__(self, context: Context, board: Board, spare_skills: bool = False) -> None:
        self._spare_skills = spare_skills
        self._context = context
        self._hours = context.hours
        self._board = board
        self._now_ms = board.now_ms
        self._outside = OutsidePins(context, board)

    # Work under way

    def started(self, visit: Visit) -> Slot:
        """Return the slot of work under way. It holds its bay until someone says otherwise."""
        report = visit.report
        assert report is not None
        job = self._context.job(visit)
        if is_said_to_be_outside(self._board, visit):
            return self._outside.started(job)
        if not job.work_ms:
            job = job.left_after(0, tuning.OVERRUN_MS)
        end_ms = self._expected_end_ms(report, job)
        is_overrunning = end_ms <= self._now_ms
        so_far = slot_so_far(visit)
        if so_far and self._is_as_it_was(so_far, job, report, is_overrunning):
            job = job._replace(work_ms=so_far.work_ms)  # What is learned meanwhile does not move its end.
            has_own_end = is_overrunning or report.until_ms or so_far.work
            end_ms = so_far.end_ms if has_own_end else self._expected_end_ms(report, job)
        elif is_overrunning:
            end_ms = self._overrun_end_ms(end_ms)

        if report.bay and report.bay in self._hours.bays:
            bay = report.bay
        else:
            bay = self._best_bay(job, report.since_ms, end_ms)
        work = self._crew_of_started(job, bay, report.since_ms, end_ms)
        if work and (is_overrunning or not report.until_ms):
            end_ms = max(end_ms, work[-1].end_ms)

        troubles: dict[Trouble, object] = {
            "clash": self._board.in_the_way(bay, max(report.since_ms, self._now_ms), end_ms),
            "overrun": is_overrunning,
            "no-such-bay": report.bay and report.bay not in self._hours.bays,
        }
        slot = slot_of(job, bay, report.since_ms, Laid(end_ms, work=_until(work, end_ms)))
        return with_troubles(slot, troubles)

    def _expected_end_ms(self, report: Report, job: Job) -> int:
        return report.until_ms or self._end_ms(report.since_ms, job.work_ms)

    def _end_ms(self, start_ms: int, work_ms: int, bay: int = ANY_BAY) -> int:
        """Return when work ends. If it starts while the workshop is shut, it is taken to go straight on."""
        end = self._hours.end_of(start_ms, work_ms, bay) if self._hours.is_open(start_ms, bay) else None
        return end[0] if end else start_ms + work_ms

    def _is_as_it_was(self, had: Slot, job: Job, report: Report, is_overrunning: bool) -> bool:
        """Say whether the old slot `had` still holds: same work, same overrun state, and not yet over."""
        has_its_end = had.end_ms > self._now_ms and (is_overrunning or report.until_ms in (None, had.end_ms))
        has_its_work = (had.components, had.book_ms) == (job.visit.components, job.book_ms)
        return has_its_end and has_its_work and is_overrunning == ("overrun" in had.troubles)

    def _overrun_end_ms(self, expected_ms: int) -> int:
        """Estimate when overrunning work will end: it needs as much more time as it is late already.

        That is at least `OVERRUN_MS`, and at most a working day.
        """
        late_ms = self._hours.open_ms(expected_ms, self._now_ms)
        more_ms = min(self._hours.longest_day_ms, max(tuning.OVERRUN_MS, late_ms))
        end = self._hours.end_of(on_the_grid(self._now_ms), more_ms)
        return end[0] if end else self._now_ms + more_ms

    def _crew_of_started(self, job: Job, bay: int, start_ms: int, end_ms: int) -> tuple[Stint, ...]:
        """Return the stints of work under way.

        Past stints are kept, and the current mechanic is preferred.
        """
        if not self._hours.spec.mechanics:
            return ()
        visit = job.visit
        so_far = slot_so_far(visit)
        past: tuple[Stint, ...] = ()
        from_ms = start_ms
        if so_far:
            from_ms = max(start_ms, self._now_ms)
            if not self._spare_skills and self._has_its_crew(job, so_far, end_ms):
                return so_far.work
            past = tuple(
                stint for stint in _until(so_far.work, from_ms) if stint.component in visit.components
            )

        left_ms = self._hours.open_ms(from_ms, end_ms)
        steps = job.left_after(max(0, job.work_ms - left_ms), left_ms).steps
        at_work = past[-1].mechanic if past else None
        roster = Roster(mechanics_of(visit.told_slot), at_work, self._spare_skills)
        bay = bay if self._hours.is_open(from_ms, bay) else ANY_BAY
        laid = lay_out(self._board, steps, bay, from_ms, overnight=True, roster=roster)
        return past + laid.work if laid else past

    def _has_its_crew(self, job: Job, so_far: Slot, end_ms: int) -> bool:
        """Say whether work under way can go on as it was laid out before."""
        is_unchanged = (so_far.end_ms, so_far.components) == (end_ms, job.visit.components)
        to_come = list(_from(so_far.work, self._now_ms))
        return is_unchanged and bool(to_come) and not any(crew_violations(self._board, job, ANY_BAY, to_come))

    # Bookings

    def booked(self, visit: Visit) -> Slot:
        """Return a booking's slot.

        It gets one even if every bay is taken or shut, with its `troubles` noted.
        """
        stop = visit.stop
        assert stop is not None
        job = self._context.job(visit)
        if stop.is_outside or not self._hours.spec.bays:
            return self._outside.booked(job)

        had = visit.slot
        if had and had.booked and not (had.troubles or had.is_outside):
            broken = violations(self._board, job, had)
            if not any(cause.code in _SPOILS_A_BOOKING for cause in broken):
                return had
        start_ms = self._start_of_booking(stop, job)
        if stop.bay and stop.bay in self._hours.bays:
            bay = stop.bay
        else:
            bay = self._best_bay(job, start_ms, self._end_ms(start_ms, job.work_ms))
        return self._booked_at(job, bay, start_ms)

    def _start_of_booking(self, stop: Stop, job: Job) -> int:
        """Return the first opening in the stop that is long enough for the work, or else the stop's start."""
        days = min(LONGEST_SHUT_DAYS, len(self._hours.days_of(stop.start_ms, stop.end_ms)))
        for start_ms, _ in islice(self._hours.spans_from(stop.start_ms, days=days), _OPENINGS_TRIED):
            if start_ms < stop.end_ms and self._hours.room_ms(start_ms, stop.end_ms) >= job.book_ms:
                return start_ms
        return stop.start_ms

    def _booked_at(self, job: Job, bay: int, start_ms: int) -> Slot:
        """Return a booking's slot in this bay at this time, with whatever is wrong with it in `troubles`."""
        hours = self._hours
        is_open = hours.is_open(start_ms, bay)
        laid = Laid(self._end_ms(start_ms, job.work_ms, bay))
        if is_open and hours.spec.mechanics:
            roster = Roster(known=mechanics_of(job.visit.told_slot))
            laid = lay_out(self._board, job.steps, bay, start_ms, overnight=True, roster=roster) or laid
        has_nobody = hours.spec.mechanics and job.work_ms and not laid.work
        lacks_supplies = any(bans_on(self._board, job, start_ms, laid.end_ms, SUPPLIES))
        troubles: dict[Trouble, object] = {
            "shut": not is_open or has_nobody,
            "clash": self._board.in_the_way(bay, start_ms, laid.end_ms),
            "lacking": lacks_supplies or not job.equipment.issubset(hours.has(bay)),
            "no-such-bay": job.visit.stop and job.visit.stop.bay not in (None, bay),
            "wrong-place": not job.visit.can_be_at_home,
        }
        return with_troubles(slot_of(job, bay, start_ms, laid), troubles)

    def _best_bay(self, job: Job, start_ms: int, end_ms: int) -> int:
        """Return a bay that is free and fit for the work, and of those the one where it does least harm."""
        hours = self._hours
        had = job.visit.told_slot
        if had and job.visit.status == "started" and had.bay in hours.bays:
            return had.bay
        end_ms = held_until(start_ms, end_ms)
        others = self._context.board

        def rank(bay: int) -> tuple[int, ...]:
            pushed = [others.visits[key] for key in others.in_the_way(bay, start_ms, end_ms)]
            pushed = [visit for visit in pushed if visit.id != job.visit.id]
            return (
                bool(self._board.in_the_way(bay, start_ms, end_ms)),
                not hours.is_open(start_ms, bay),
                not job.equipment.issubset(hours.has(bay)),
                sum(visit.status == "promised" for visit in pushed),
                had is None or had.bay != bay,
                len(pushed),
            )

        regular = len(hours.spec.bay_list)
        return min((bay for bay in hours.bays if bay <= regular or hours.is_open(start_ms, bay)), key=rank)

    # Vehicles that are off the road and wait for a slot

    def first_free(self, visit: Visit) -> Slot | None:
        """Return the first slot for a repair or for waiting work: in a bay, or where that costs less."""
        job = self._context.job(visit)
        from_ms = self._context.soonest_ms(visit)
        if visit.report:
            from_ms = max(from_ms, wait_ends_ms(visit, self._board))
            if is_said_to_be_outside(self._board, visit):
                return self._outside.waiting(job, from_ms)
            if visit.can_be_at_home:  # Work that has been begun here is finished here.
                return self._first_in_a_bay(job, from_ms)
        if self._outside.must_be_kept(job):
            return visit.told_slot
        in_a_bay = self._first_in_a_bay(job, from_ms) if visit.can_be_at_home else None
        return self._outside.cheapest(job, from_ms, in_a_bay)

    def _first_in_a_bay(self, job: Job, from_ms: int) -> Slot | None:
        visit = job.visit
        if not self._can_ever_end(job, from_ms):
            return None
        first_day = self._hours.day_of(from_ms)
        for day in range(first_day, max(self._context.last_day, first_day + 7) + 1):
            if self._hours.spans(day):
                others = self._context.board
                wish = Wish(True, visit.told_slot, self._spare_skills, others)
                slot = fit(self._board, job, Window(day, from_ms), wish)
                if slot:
                    return slot
        return None

    def _can_ever_end(self, job: Job, from_ms: int) -> bool:
        """Say whether an empty workshop could finish the job.

        This saves searching for a slot for a huge one.
        """
        hours = self._hours
        if job.work_ms <= hours.longest_day_ms:
            return True
        if hours.end_of(from_ms, job.work_ms) is None:
            return False
        empty = Board(hours, self._now_ms)
        return not hours.spec.mechanics or bool(lay_out(empty, job.steps, ANY_BAY, from_ms, True, Roster()))


def slot_so_far(visit: Visit) -> Slot | None:
    """Return the slot that work under way was given in an earlier round, if it was under way then."""
    had = visit.told_slot
    if (
        had
        and not had.is_outside
        and visit.report
        and visit.status == "started"
        and had.start_ms == visit.report.since_ms
    ):
        return had
    return None


def _until(work: tuple[Stint, ...], until_ms: int) -> tuple[Stint, ...]:
    return tuple(
        replace(stint, end_ms=min(stint.end_ms, until_ms)) for stint in work if stint.start_ms < until_ms
    )


def _from(work: tuple[Stint, ...], from_ms: int) -> Iterator[Stint]:
    return (replace(stint, start_ms=max(stint.start_ms, from_ms)) for stint in work if stint.end_ms > from_ms)
