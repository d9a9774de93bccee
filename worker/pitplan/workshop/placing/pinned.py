"""What the calendar must go round: work that has started, bookings, and slots whose time has come."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial

from msgspec.structs import replace

from pitplan.exchange.hours import ANY_BAY
from pitplan.exchange.model import Report, Slot, Stint, Trouble, Visit
from pitplan.workshop.floor import tuning
from pitplan.workshop.floor.board import Board, held_until
from pitplan.workshop.floor.check import Violation, crew_violations, violations
from pitplan.workshop.floor.crew import Laid, Roster, lay_out
from pitplan.workshop.floor.fit import Wish, bans_on, laid_at, slot_of
from pitplan.workshop.floor.job import Job, job_of
from pitplan.workshop.floor.lessons import Outlook
from pitplan.workshop.floor.rules import SUPPLIES
from pitplan.workshop.placing.prices import on_the_grid


class Pinner:
    """Puts every slot on an empty board, and takes off again those that no longer keep the rules."""

    def __init__(self, board: Board, outlook: Outlook) -> None:
        self._board, self._hours, self._outlook = board, board.hours, outlook
        self._told = Board(board.hours, board.now_ms, board.visits)  # what a new pin should push aside least
        self.lost: dict[str, Violation] = {}

    def pin(self, changed: Collection[str], days: set[int]) -> set[int]:
        """`days` are those whose hours have changed. Return them, with any on which a slot has changed."""
        board, visits, days = self._board, self._board.visits.values(), {*days}
        firm = sorted((v for v in visits if v.is_started or v.request.booking), key=self._firmness)
        loose = [(v, v.slot) for v in visits if v.slot and not (v.is_started or v.request.booking)]
        if firm:
            self._told.apply({visit.id: slot for visit, slot in loose})
        for visit in firm:
            report = visit.request.report if visit.is_started else None
            slot = self._started(visit, report) if report else self._booked(visit)
            board.put(visit.id, slot)
            board.pinned.add(visit.id)
            if slot != visit.slot:
                days.update(day for each in (slot, visit.slot) if each for day in board.days_of(each))
        doubted = []
        for visit, slot in loose:
            if visit.id in changed or not days.isdisjoint(board.days_of(slot)):
                doubted.append((visit, slot))
            else:
                board.put(visit.id, slot)
            if slot.start_ms < board.now_ms:
                board.pinned.add(visit.id)
        for visit, slot in sorted(doubted, key=lambda each: (each[1].start_ms, each[0].id)):
            self._keep(visit, slot)
        return days | {day for visit, slot in doubted if visit.id in self.lost for day in board.days_of(slot)}

    def _firmness(self, visit: Visit) -> tuple[bool, bool, int, str]:
        """Work under way comes first, and then whatever has been without trouble so far."""
        report, slot = visit.request.report, visit.slot
        since_ms = report.since_ms if report else visit.request.wanted_ms
        is_new = not slot or slot.start_ms != since_ms or "clash" in slot.troubles
        return not visit.is_started, is_new and not (report and report.bay), since_ms, visit.id

    def _job(self, visit: Visit, components: tuple[str, ...]) -> Job:
        return job_of(visit, visit.request.tasks_of(components), self._outlook.expected_ms)

    def _keep(self, visit: Visit, slot: Slot) -> None:
        """Work whose time has come is taken to be going on, so it keeps that time if it can at all."""
        board, job = self._board, self._job(visit, slot.components)
        found = [*violations(board, job, slot)]
        if not visit.request.repairs.issubset(slot.components):
            found = [Violation("standing", "the vehicle has broken down", "breakdown")]
        elif visit.id in board.pinned and job.tasks and not slot.booked and visit.status != "started":
            over = ("taken", "not-back", *(*_OF_HOURS_AND_CREW, "away") * (slot.end_ms > board.now_ms))
            found = [each for each in found if each.rule in over]
            slot = replace(slot, components=job.components)
            if found and (laid := laid_at(board, job, slot.bay, slot.start_ms, Wish(near=slot))):
                again = slot_of(job, slot.bay, slot.start_ms, laid)
                slot, found = (slot, found) if any(violations(board, job, again)) else (again, [])
        elif visit.id in board.pinned or slot.booked:
            found = [
                Violation(
                    "tasks",
                    "it is no longer booked" if slot.booked else "its work is not under way",
                    "person",
                )
            ]
        if found:
            self.lost[visit.id] = found[0]
            board.pinned.discard(visit.id)
        else:
            board.put(visit.id, slot)

    def _started(self, visit: Visit, report: Report) -> Slot:
        """It holds its bay until someone says otherwise, so its end is never in the past."""
        board, hours, had, now_ms = self._board, self._hours, visit.slot, self._board.now_ms
        job, since_ms = self._job(visit, visit.request.components), report.since_ms
        least_ms = tuning.OVERRUN_MS * bool(report.worked or not job.work_ms)
        job = job.after(sum(hours.open_ms(*each) for each in report.worked), least_ms)
        end_ms = self._end_ms(report, job)
        late, goes_on = (
            end_ms <= now_ms,
            had if had and visit.status == "started" and had.start_ms == since_ms else None,
        )
        if goes_on and self._is_as_it_was(goes_on, job, report, late):
            job = job._replace(work_ms=goes_on.work_ms)  # What is learned meanwhile does not move its end.
            end_ms = goes_on.end_ms if late or report.until_ms or goes_on.work else self._end_ms(report, job)
        elif late:
            end_ms = self._overrun_end_ms(end_ms)
        known = report.bay in hours.bays
        bay = report.bay if report.bay and known else self._bay(job, since_ms, end_ms, had)
        work = self._crew(job, bay, since_ms, end_ms, goes_on or had) if hours.spec.mechanics else ()
        if work and not (report.until_ms and not late):
            end_ms = max(end_ms, work[-1].end_ms)
        work = tuple(replace(s, end_ms=min(s.end_ms, end_ms)) for s in work if s.start_ms < end_ms)
        troubles: dict[Trouble, object] = {
            "clash": board.in_the_way(bay, max(since_ms, now_ms), end_ms),
            "overrun": late,
            "no-such-bay": report.bay and not known,
        }
        slot = slot_of(job, bay, since_ms, Laid(end_ms, 0, 0, work))
        return replace(slot, troubles=tuple(name for name, found in troubles.items() if found))

    def _is_as_it_was(self, had: Slot, job: Job, report: Report, late: bool) -> bool:
        has_its_end = had.end_ms > self._board.now_ms and (late or report.until_ms in (None, had.end_ms))
        has_its_work = (had.components, had.book_ms) == (job.components, job.book_ms)
        return has_its_end and has_its_work and late == ("overrun" in had.troubles)

    def _overrun_end_ms(self, expected_ms: int) -> int:
        """It is taken to go on for as long again as it is late."""
        hours, now_ms = self._hours, self._board.now_ms
        more_ms = min(hours.longest_day_ms, max(tuning.OVERRUN_MS, hours.open_ms(expected_ms, now_ms)))
        return (hours.end_of(on_the_grid(now_ms), more_ms) or (now_ms + more_ms,))[0]

    def _end_ms(self, report: Report, job: Job) -> int:
        """Work that starts while the workshop is shut is taken to go straight on."""
        found = self._hours.is_open(report.since_ms) and self._hours.end_of(report.since_ms, job.work_ms)
        return report.until_ms or (found[0] if found else report.since_ms + job.work_ms)

    def _crew(self, job: Job, bay: int, start_ms: int, end_ms: int, had: Slot | None) -> tuple[Stint, ...]:
        """Who has worked on it stays on record. What is left goes to whoever is free."""
        board, hours, now_ms = self._board, self._hours, self._board.now_ms
        goes_on = had and job.visit.status == "started" and had.start_ms == start_ms
        if had and goes_on and (had.end_ms, had.components) == (end_ms, job.components):
            to_come = [replace(s, start_ms=max(s.start_ms, now_ms)) for s in had.work if s.end_ms > now_ms]
            if to_come and not any(crew_violations(board, job, ANY_BAY, to_come)):
                return had.work
        past = [replace(s, end_ms=min(s.end_ms, now_ms)) for s in (had.work if had and goes_on else ())]
        past = [each for each in past if each.start_ms < each.end_ms and each.component in job.components]
        from_ms = max(start_ms, now_ms) if goes_on else start_ms
        left_ms = hours.open_ms(from_ms, end_ms)
        steps = job.after(max(0, job.work_ms - left_ms), left_ms).steps
        roster = Roster({each.mechanic for each in had.work} if had else ())
        lay = partial(
            lay_out, board, steps, bay if hours.is_open(from_ms, bay) else ANY_BAY, from_ms, True, roster
        )
        with self._skills_kept(job.visit.id, from_ms):
            sparing = lay()
        laid = sparing if sparing and not sparing.idle_ms else lay()
        return (*past, *(laid.work if laid else ()))

    @contextmanager
    def _skills_kept(self, but: str, from_ms: int) -> Iterator[None]:
        """Work under way is handed over to whoever is free, rather than keep a mechanic from skilled work."""
        board, kept = self._board, {}
        for key, slot in self._told.on(self._hours.day_of(from_ms)).items():
            skilled = {task.component for task in board.visits[key].tasks if task.skill}
            if key != but and (work := tuple(each for each in slot.work if each.component in skilled)):
                kept[key] = replace(slot, bay=ANY_BAY, work=work)
        board.apply(kept)
        yield
        board.apply(dict.fromkeys(kept))

    def _booked(self, visit: Visit) -> Slot:
        """It stands even if every bay is booked, or the workshop is shut. What is not booked may be left."""
        board, hours, request, had = self._board, self._hours, visit.request, visit.slot
        start_ms, whole = request.wanted_ms, self._job(visit, request.components)
        booked = self._job(visit, tuple(task.component for task in request.tasks if task.needed))
        asked = request.booked_bay if request.booked_bay in hours.bays else None
        if (
            had
            and had.booked
            and (had.start_ms, had.bay) == (start_ms, asked or had.bay)
            and not had.troubles
        ):
            kept = self._job(visit, had.components)
            is_fresh = had.components == whole.components or start_ms < board.now_ms
            if is_fresh and not any(each.rule in _OF_A_BOOKING for each in violations(board, kept, had)):
                return had
        found: list[tuple[int, int, int, Slot]] = []
        for job in [whole, booked][: 1 + (booked.components != whole.components)]:
            end_ms = (
                (hours.is_open(start_ms) and hours.end_of(start_ms, job.work_ms)) or (start_ms + job.work_ms,)
            )[0]
            bay = asked or self._bay(job, start_ms, end_ms, had)
            is_open = hours.is_open(start_ms, bay)
            laid = Laid(
                *((is_open and hours.end_of(start_ms, job.work_ms, bay)) or (start_ms + job.work_ms, 0))
            )
            if is_open and hours.spec.mechanics:
                roster = Roster({each.mechanic for each in had.work} if had else ())
                laid = lay_out(board, job.steps, bay, start_ms, True, roster) or laid
            clash = board.in_the_way(bay, start_ms, laid.end_ms)
            lacking = not job.needs.issubset(hours.has(bay)) or any(
                bans_on(board, job, start_ms, laid.end_ms, SUPPLIES)
            )
            unstaffed = hours.spec.mechanics and job.work_ms and not laid.work
            troubles: dict[Trouble, object] = {
                "shut": not is_open or unstaffed,
                "clash": clash,
                "lacking": lacking,
            }
            slot = replace(
                slot_of(job, bay, start_ms, laid),
                opportunity=request.booking,
                booked=True,
                troubles=tuple(name for name, each in troubles.items() if each),
            )
            found.append((len(slot.troubles), self._harm(bay, start_ms, laid.end_ms)[0], len(found), slot))
        return min(found)[-1]

    def _bay(self, job: Job, start_ms: int, end_ms: int, had: Slot | None) -> int:
        """One that is free and fit for the work, and then where it does least harm."""
        hours, end_ms = self._hours, held_until(start_ms, end_ms)
        if had and job.visit.status == "started" and had.bay in hours.bays:
            return had.bay

        def rank(bay: int) -> tuple[int, ...]:
            clashes, (promised, any_) = (
                self._board.in_the_way(bay, start_ms, end_ms),
                self._harm(bay, start_ms, end_ms),
            )
            unfit, is_new = not job.needs.issubset(hours.has(bay)), not had or had.bay != bay
            return bool(clashes), not hours.is_open(start_ms, bay), unfit, promised, is_new, any_, bay

        regular = len(hours.spec.bay_list)
        return min((bay for bay in hours.bays if bay <= regular or hours.is_open(start_ms, bay)), key=rank)

    def _harm(self, bay: int, start_ms: int, end_ms: int) -> tuple[int, int]:
        pushed = [self._board.visits[key] for key in self._told.in_the_way(bay, start_ms, end_ms)]
        return sum(each.status == "promised" for each in pushed), len(pushed)


_OF_HOURS_AND_CREW = ("shut", "other-hours", "crew", "other-crew")
_OF_A_BOOKING = ("tasks", "bay-kind", "taken", *_OF_HOURS_AND_CREW, *(ban.name for ban in SUPPLIES))
