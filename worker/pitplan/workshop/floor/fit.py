"""A time, a bay and mechanics for one visit, in what the others leave free."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from math import inf
from typing import NamedTuple

from pitplan.exchange.hours import Hours, hours_of
from pitplan.exchange.model import LAST_MS, Slot
from pitplan.workshop.floor.board import Board, held_until
from pitplan.workshop.floor.crew import Laid, Roster, lay_out
from pitplan.workshop.floor.job import Job, Step
from pitplan.workshop.floor.rules import BANS, Ban


class Window(NamedTuple):
    """When a visit may be: it starts on `day`, between two times, and ends by a third."""

    day: int
    from_ms: int
    by_ms: float = inf
    end_by_ms: float = inf


class Wish(NamedTuple):
    """Which of the places that fit is best."""

    soonest: bool = False
    near: Slot | None = None  # the one that it had
    thrifty: bool = False
    others: Board | None = None  # slots that are off the board, and that it should push aside least


ANYWHERE = Wish()


def fit(
    board: Board, job: Job, window: Window, wish: Wish = ANYWHERE, bans: Sequence[Ban] = BANS
) -> Slot | None:
    best: Slot | None = None
    least: tuple[float, ...] = (inf,)
    for start_ms, bays in _starts(board, job, window, wish, bans):
        laid_out: dict[int, Laid | None] = {}
        for bay in bays:
            if (like := board.hours.alike[bay]) not in laid_out:
                laid_out[like] = laid_at(board, job, bay, start_ms, wish)
            if not (laid := laid_out[like]) or laid.end_ms > window.end_by_ms:
                continue
            if board.in_the_way(bay, start_ms, laid.end_ms):
                continue
            rank = _rank(board, bay, start_ms, laid, wish)
            if rank < least and not any(bans_on(board, job, start_ms, laid.end_ms, bans)):
                best, least = slot_of(job, bay, start_ms, laid), rank
        if best and (wish.soonest or (not wish.near and best.work and not any(least[:3]))):
            break  # No later start is better.
    return best


def laid_at(board: Board, job: Job, bay: int, start_ms: int, wish: Wish) -> Laid | None:
    """The work, were it to begin just then."""
    if not board.hours.spec.mechanics:
        found = board.hours.end_of(start_ms, job.work_ms, bay)
        return Laid(*found) if found and (not found[1] or overnight(board, job)) else None
    day, crew = board.hours.day_of(start_ms), board.hours.spec.mechanics
    if job.work_ms and not any(a <= start_ms < b for name in crew for a, b in board.free(day, name)):
        return None
    roster = Roster({each.mechanic for each in wish.near.work} if wish.near else (), wish.thrifty)
    laid = lay_out(board, job.steps, bay, start_ms, overnight(board, job), roster)
    return None if laid and laid.work and laid.work[0].start_ms > start_ms else laid


def slot_of(job: Job, bay: int, start_ms: int, laid: Laid) -> Slot:
    offers = (o for o in job.visit.request.offers if o.start_ms <= start_ms and laid.end_ms <= o.end_ms)
    opportunity = next((offer.opportunity for offer in offers), None)
    return Slot(
        bay, start_ms, laid.end_ms, job.components, job.book_ms, job.work_ms, opportunity, work=laid.work
    )


def bans_on(
    board: Board, job: Job, start_ms: int, end_ms: int, bans: Sequence[Ban] = BANS
) -> Iterator[tuple[Ban, int, str]]:
    """Each that forbids this time, with when it ends and what it is about."""
    end_ms = held_until(start_ms, end_ms)
    days = board.hours.days_of(start_ms, end_ms)
    for ban in bans:
        yield from (
            (ban, b, name) for a, b, name in ban.spans(job, board, days) if a < end_ms and b > start_ms
        )


def overnight(board: Board, job: Job) -> bool:
    """Whether it may be left overnight: it is off the road anyway, or no regular day would hold it."""
    if job.visit.request.stands_since_ms or job.work_ms > board.hours.longest_day_ms:
        return True
    return bool(board.hours.spec.mechanics) and not _crew_has_a_day_for(board.hours, job.steps)


@lru_cache(4096)
def _crew_has_a_day_for(hours: Hours, steps: tuple[Step, ...]) -> bool:
    regular = hours_of(hours.spec)
    board = Board(regular, 0, {})
    starts = (
        a for day in hours.usual_days for name in hours.spec.mechanics for a, _ in regular.spans(day, name)
    )
    return any(lay_out(board, steps, 1, start_ms, False, Roster()) for start_ms in starts)


def _starts(
    board: Board, job: Job, window: Window, wish: Wish, bans: Sequence[Ban]
) -> Iterator[tuple[int, list[int]]]:
    """The times worth trying, each with the bays that are free then: when something opens or comes free."""
    hours, day = board.hours, window.day
    bays = (bay for bay in hours.bays if not job.needs or job.needs.issubset(hours.has(bay)))
    may_stay, free = overnight(board, job), list[tuple[int, int, int]]()
    for bay in bays:
        for a, b, taken_ms in board.gaps(day, bay):
            from_ms, until_ms = max(a, window.from_ms), min(b, taken_ms - job.work_ms + 1)
            if from_ms < until_ms and (may_stay or hours.room_ms(from_ms, LAST_MS) >= job.work_ms):
                free.append((a, until_ms, bay))
    if not free:
        return
    times = {window.from_ms, *(a for a, _, _ in free), *([wish.near.start_ms] if wish.near else ())}
    times.update(a for name in hours.spec.mechanics for a, _ in board.free(day, name))
    times.update(b for ban in bans for _, b, _ in ban.spans(job, board, range(day, day + 1)))
    for start_ms in sorted(each for each in times if window.from_ms <= each <= window.by_ms):
        if open_bays := [bay for a, b, bay in free if a <= start_ms < b]:
            yield start_ms, open_bays


def _rank(board: Board, bay: int, start_ms: int, laid: Laid, wish: Wish) -> tuple[float, ...]:
    """Fewest nights and hand-overs, then nearest to what people have been told, then the tightest gap."""
    near, day = wish.near, board.hours.day_of(start_ms)
    moved = (abs(start_ms - near.start_ms), bay != near.bay) if near else (0, 0)
    pushed = len(wish.others.in_the_way(bay, start_ms, laid.end_ms)) if wish.others else 0
    ends_ms = [a for a, _, _ in board.held(day, bay) if a >= laid.end_ms]
    spare_ms = min(ends_ms, default=board.hours.spans(day, bay)[-1][1]) - laid.end_ms
    # A mechanic's idle time cannot be used later, so with a crew the day is filled from its start.
    gap = (start_ms, spare_ms) if laid.work else (spare_ms, start_ms)
    return (
        laid.nights,
        laid.idle_ms,
        laid.handovers,
        moved[0],
        pushed,
        moved[1],
        len(board.hours.has(bay)),
        *gap,
    )
