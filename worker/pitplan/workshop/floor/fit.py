"""A time, a bay and mechanics for one visit, in what the others leave free."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from math import inf
from typing import NamedTuple

from msgspec.structs import replace

from pitplan.exchange.hours import Hours, rounded_up
from pitplan.exchange.model import LAST_MS, Slot, Trouble
from pitplan.exchange.stands import downtime_ms, idle_while_open_ms, starts_to_try_ms
from pitplan.messages.values import MINUTE_MS
from pitplan.workshop.floor.board import Board, held_until
from pitplan.workshop.floor.crew import Laid, Roster, lay_out
from pitplan.workshop.floor.job import Job, Step
from pitplan.workshop.floor.rules import BANS, Ban, Banned

START_GRID_MS = 5 * MINUTE_MS


class Window(NamedTuple):
    """When a visit may be: it starts on `day`, from `from_ms` to `by_ms`, and ends by `end_by_ms`."""

    day: int
    from_ms: int
    by_ms: float = inf
    end_by_ms: float = inf

    def holds(self, slot: Slot) -> bool:
        return self.from_ms <= slot.start_ms <= self.by_ms and slot.end_ms <= self.end_by_ms


class Wish(NamedTuple):
    """Preferences for choosing among the slots that fit."""

    soonest: bool = False
    near: Slot | None = None  # the visit's old slot, to stay close to
    spare_skills: bool = False
    others: Board | None = None  # visits that are off the board for now, and that it should push aside least


ANYWHERE = Wish()


class _Rank(NamedTuple):
    """How good a slot is. Less is better, and the fields count in this order."""

    nights: int
    downtime_ms: int  # that its vehicle's idle hours could have saved on that day
    idle_ms: int
    handovers: int
    moved_ms: int
    pushes_aside: int
    has_new_bay: bool
    equipment: int  # It leaves the better bays to others.
    packing: tuple[int, int]


def on_the_grid(at_ms: int) -> int:
    """Round a time up to one at which a visit may be told to start."""
    return rounded_up(at_ms, START_GRID_MS)


def fit(board: Board, job: Job, window: Window, wish: Wish = ANYWHERE) -> Slot | None:
    """Return the best slot for a job that is not on the board, or None if it fits nowhere in the window."""
    best: tuple[_Rank, Slot] | None = None
    for start_ms, bays in _starts(board, job, window, wish):
        for bay, laid in _laid_in_each(board, job, start_ms, bays, wish):
            if laid.end_ms > window.end_by_ms or board.in_the_way(bay, start_ms, laid.end_ms):
                continue
            rank = _rank(board, job, bay, start_ms, laid, wish)
            is_better = best is None or rank < best[0]
            if is_better and not any(bans_on(board, job, start_ms, laid.end_ms)):
                best = rank, slot_of(job, bay, start_ms, laid)
        if best and _no_later_start_is_better(*best, wish):
            break
    return best[1] if best else None


def _no_later_start_is_better(rank: _Rank, slot: Slot, wish: Wish) -> bool:
    """Say whether the search, which tries starts in order of time, can stop at this slot."""
    if wish.soonest:
        return True
    is_smooth = not (rank.nights or rank.downtime_ms or rank.idle_ms or rank.handovers)
    if wish.near:
        return is_smooth and slot.start_ms >= wish.near.start_ms
    return is_smooth and bool(slot.work)


def _laid_in_each(
    board: Board, job: Job, start_ms: int, bays: list[int], wish: Wish
) -> Iterator[tuple[int, Laid]]:
    """Yield each bay in which the job can be scheduled from `start_ms`, with that schedule.

    Bays with the same hours share one calculation.
    """
    by_kind: dict[int, Laid | None] = {}
    for bay in bays:
        kind = board.hours.alike[bay]
        if kind not in by_kind:
            by_kind[kind] = laid_at(board, job, bay, start_ms, wish)
        laid = by_kind[kind]
        if laid:
            yield bay, laid


def laid_at(board: Board, job: Job, bay: int, start_ms: int, wish: Wish) -> Laid | None:
    """Schedule a job in a bay from exactly `start_ms`, or return None if that cannot be done.

    The caller must still check that no other visit has the bay, and that no ban applies.
    """
    hours = board.hours
    overnight = may_stay_overnight(hours, job)
    if not hours.spec.mechanics:
        end = hours.end_of(start_ms, job.work_ms, bay)
        if end is None:
            return None
        end_ms, nights = end
        return Laid(end_ms, nights) if overnight or not nights else None

    if job.work_ms and not _is_anyone_free(board, job, start_ms):
        return None
    roster = Roster(known=mechanics_of(wish.near), spare_skills=wish.spare_skills)
    return lay_out(board, job.steps, bay, start_ms, overnight, roster)


def _is_anyone_free(board: Board, job: Job, at_ms: int) -> bool:
    """Say whether a mechanic who could do any of the job is free at a moment."""
    day = board.hours.day_of(at_ms)
    skills = {step.skill for step in job.steps if step.work_ms}
    for name in board.hours.spec.mechanics:
        is_able = None in skills or not skills.isdisjoint(board.hours.has(name))
        if is_able and any(start <= at_ms < end for start, end in board.free(day, name)):
            return True
    return False


def mechanics_of(slot: Slot | None) -> set[str]:
    return {stint.mechanic for stint in slot.work} if slot else set()


def slot_of(job: Job, bay: int, start_ms: int, laid: Laid) -> Slot:
    """Return the slot in which a job is done as it has been laid out."""
    visit = job.visit
    return Slot(
        bay=bay,
        start_ms=start_ms,
        end_ms=laid.end_ms,
        components=visit.components,
        book_ms=job.book_ms,
        work_ms=job.work_ms,
        opportunity=visit.stop.id if visit.stop else None,
        booked=visit.is_booked and not visit.report,  # Once it has begun, it goes by its report.
        work=laid.work,
    )


def with_troubles(slot: Slot, troubles: dict[Trouble, object]) -> Slot:
    """Return a slot with those of the troubles that apply, which are those with a true value."""
    return replace(slot, troubles=tuple(name for name, applies in troubles.items() if applies))


def bans_on(
    board: Board, job: Job, start_ms: int, end_ms: int, bans: Sequence[Ban] = BANS
) -> Iterator[tuple[Ban, Banned]]:
    """Yield each ban that forbids the job any part of a span."""
    end_ms = held_until(start_ms, end_ms)
    days = board.hours.days_of(start_ms, end_ms)
    for ban in bans:
        for banned in ban.times(job.visit, board, days):
            if banned.start_ms < end_ms and banned.end_ms > start_ms:
                yield ban, banned


def may_stay_overnight(hours: Hours, job: Job) -> bool:
    """Say whether a vehicle may be left overnight: it is off the road, or no day would hold its job."""
    if job.work_ms > hours.longest_day_ms or job.visit.stands_since_ms:
        return True
    return bool(hours.spec.mechanics) and not _crew_has_a_day_for(hours.without_changes(), job.steps)


@lru_cache(4096)
def _crew_has_a_day_for(regular: Hours, steps: tuple[Step, ...]) -> bool:
    """Say whether the mechanics' regular shifts could do this work in some one day."""
    empty = Board(regular, 0)
    for day in regular.usual_days:
        for name in regular.spec.mechanics:
            for start_ms, _ in regular.spans(day, name):
                if lay_out(empty, steps, bay=1, start_ms=start_ms, overnight=False, roster=Roster()):
                    return True
    return False


def bays_with(hours: Hours, equipment: frozenset[str]) -> Sequence[int]:
    """Return the bays that have all this equipment."""
    if not equipment:
        return hours.bays
    return [bay for bay in hours.bays if equipment.issubset(hours.has(bay))]


def _starts(board: Board, job: Job, window: Window, wish: Wish) -> Iterator[tuple[int, list[int]]]:
    """Yield the start times worth trying, in order, each with the bays that are free then.

    They are the window's start, the job's old start, and whenever a bay or mechanic comes free or a ban ends.
    """
    hours = board.hours
    day = window.day
    free = _possible_starts(board, job, window)
    if not free:
        return
    times_ms = {window.from_ms, *(from_ms for from_ms, _, _ in free)}
    if wish.near:
        times_ms.add(wish.near.start_ms)
    times_ms.update(map(on_the_grid, starts_to_try_ms(hours, job.visit.idle_hours, day, job.work_ms)))
    for name in hours.spec.mechanics:
        times_ms.update(start_ms for start_ms, _ in board.free(day, name))
    for ban in BANS:
        times_ms.update(banned.end_ms for banned in ban.times(job.visit, board, range(day, day + 1)))

    for start_ms in sorted(times_ms):
        if window.from_ms <= start_ms <= window.by_ms:
            bays = [bay for from_ms, until_ms, bay in free if from_ms <= start_ms < until_ms]
            if bays:
                yield start_ms, bays


def _possible_starts(board: Board, job: Job, window: Window) -> list[tuple[int, int, int]]:
    """Return the spans in which a start would leave a bay enough time for the job, each with that bay."""
    hours = board.hours
    overnight = may_stay_overnight(hours, job)
    free = []
    for bay in bays_with(hours, job.equipment):
        for gap in board.free_time(window.day, bay).gaps:
            from_ms = max(gap.start_ms, window.from_ms)
            until_ms = min(gap.end_ms, gap.taken_ms - job.work_ms + 1)
            if from_ms < until_ms and (overnight or hours.room_ms(from_ms, LAST_MS) >= job.work_ms):
                free.append((from_ms, until_ms, bay))
    return free


def _rank(board: Board, job: Job, bay: int, start_ms: int, laid: Laid, wish: Wish) -> _Rank:
    day = board.hours.day_of(start_ms)
    later_starts_ms = [hold.start_ms for hold in board.holds(day, bay) if hold.start_ms >= laid.end_ms]
    spare_ms = min(later_starts_ms, default=board.hours.spans(day, bay)[-1][1]) - laid.end_ms
    return _Rank(
        nights=laid.nights,
        downtime_ms=avoidable_downtime_ms(board.hours, job, start_ms, laid.end_ms),
        idle_ms=laid.idle_ms,
        handovers=laid.handovers,
        moved_ms=abs(start_ms - wish.near.start_ms) if wish.near else 0,
        pushes_aside=len(wish.others.in_the_way(bay, start_ms, laid.end_ms)) if wish.others else 0,
        has_new_bay=wish.near is not None and bay != wish.near.bay,
        equipment=len(board.hours.has(bay)),
        # A mechanic's idle time cannot be used later, so with a crew the day is filled from its start.
        # With bays alone, the tightest gap is taken.
        packing=(start_ms, spare_ms) if laid.work else (spare_ms, start_ms),
    )


def avoidable_downtime_ms(hours: Hours, job: Job, start_ms: int, end_ms: int) -> int:
    """Return how much more of a job could be in its vehicle's idle hours, at the best time of that day."""
    stands = job.visit.idle_hours
    if not stands:
        return 0
    most_idle_ms = min(job.work_ms, idle_while_open_ms(hours, stands, hours.day_of(start_ms)))
    return max(0, downtime_ms(hours, stands, start_ms, end_ms) - (job.work_ms - most_idle_ms))
