"""Who does each task of a visit that starts at a given time."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from pitplan.catalogue.opening import Span
from pitplan.exchange.model import Stint
from pitplan.exchange.spans import common
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.job import Step

IDLE_DAYS = 14  # with nobody to go on with it, after which a visit is taken not to fit


class Laid(NamedTuple):
    """Some work, laid out in time."""

    end_ms: int
    nights: int
    idle_ms: int = 0  # in which the bay works, and the vehicle waits for a mechanic
    work: tuple[Stint, ...] = ()

    @property
    def handovers(self) -> int:
        return sum(a.mechanic != b.mechanic for a, b in zip(self.work, self.work[1:], strict=False))


class Roster(NamedTuple):
    """How to choose between mechanics who are free."""

    known: Collection[str] = ()  # those who had the visit before
    thrifty: bool = False  # hand over, rather than keep a mechanic from work that needs his skills


def lay_out(
    board: Board, steps: Sequence[Step], bay: int, start_ms: int, overnight: bool, roster: Roster
) -> Laid | None:
    """One task after another. The mechanic who has the vehicle keeps it for as long as he can."""
    hours, left, work = board.hours, [step for step in steps if step.work_ms], list[Stint]()
    at_ms, day, nights, idle_ms = start_ms, hours.day_of(start_ms), 0, 0
    while left:
        free = _free(board, day, bay, at_ms)
        able = [(name, s) for s in left for name in free if s.skill is None or s.skill in hours.has(name)]
        if not able:
            day += 1
            if day > hours.day_of(at_ms) + (IDLE_DAYS if overnight else 1):
                return None
            continue
        from_ms = min(free[name][0][0] for name, _ in able)
        nights += hours.nights(at_ms, from_ms)
        if nights and not overnight:
            return None
        idle_ms += hours.open_ms(at_ms, from_ms, bay)
        ready = [(name, step) for name, step in able if free[name][0][0] == from_ms]
        step, last = ready[0][1], work[-1] if work else None
        name = min(
            (name for name, each in ready if each is step),
            key=lambda name: _rank(board, name, free[name], left, last, roster),
        )
        at_ms = min(free[name][0][1], from_ms + step.work_ms)
        if roster.thrifty:  # Only until someone with fewer skills can take over.
            others = (n for n, each in able if each is step and len(hours.has(n)) < len(hours.has(name)))
            at_ms = min([at_ms, *(free[n][0][0] for n in others)])
        goes_on = last and (last.component, last.mechanic, last.end_ms) == (step.component, name, from_ms)
        work.append(Stint(step.component, name, work.pop().start_ms if goes_on else from_ms, at_ms))
        rest_ms = step.work_ms - (at_ms - from_ms)
        left = [step._replace(work_ms=rest_ms)] * bool(rest_ms) + [s for s in left if s is not step]
    return Laid(at_ms, nights, idle_ms, tuple(work))


def _free(board: Board, day: int, bay: int, from_ms: int) -> dict[str, list[Span]]:
    """Each mechanic who still has time that day while the bay works."""
    working = [(max(a, from_ms), b) for a, b in board.hours.spans(day, bay) if b > from_ms]
    found = ((name, board.free(day, name)) for name in (board.hours.spec.mechanics if working else ()))
    return {name: left for name, spans in found if spans and (left := common(spans, working))}


def _rank(
    board: Board, name: str, free: list[Span], left: list[Step], last: Stint | None, roster: Roster
) -> tuple[int, ...]:
    skills, from_ms = board.hours.has(name), free[0][0]
    next_ms = min((a for a, _, _ in board.held(board.hours.day_of(from_ms), name) if a > from_ms), default=0)
    has_ms = sum(b - a for a, b in free if not next_ms or a < next_ms)
    can_do = [step.work_ms for step in left if step.skill is None or step.skill in skills]
    undone_ms = sum(step.work_ms for step in left) - min(has_ms, sum(can_do))
    is_new = not last or last.mechanic != name
    return len(skills) * roster.thrifty, is_new, undone_ms, name not in roster.known, len(skills), has_ms
