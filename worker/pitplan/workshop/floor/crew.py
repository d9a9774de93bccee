"""Who does each task of a visit that starts at a given time."""

from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace

from pitplan.catalogue.opening import Span
from pitplan.exchange.hours import LONGEST_SHUT_DAYS
from pitplan.exchange.model import LAST_MS, Stint
from pitplan.exchange.spans import common
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.job import Step

IDLE_DAYS = 14  # with nobody to go on with it, after which a visit is taken not to fit


class Laid(NamedTuple):
    """The result of scheduling a job from a given start: its end, its waits, and who works when."""

    end_ms: int
    nights: int = 0
    idle_ms: int = 0  # in which the bay works, and the vehicle waits for a mechanic
    work: tuple[Stint, ...] = ()

    @property
    def handovers(self) -> int:
        return sum(first.mechanic != second.mechanic for first, second in pairwise(self.work))


class Roster(NamedTuple):
    """How to choose between mechanics who are free."""

    known: Collection[str] = ()  # those who had the visit before
    at_work: str | None = None  # the one who has it now
    spare_skills: bool = False  # Hand over, rather than keep a mechanic from work that needs his skills.


def lay_out(
    board: Board, steps: Sequence[Step], bay: int, start_ms: int, overnight: bool, roster: Roster
) -> Laid | None:
    """Give the steps mechanics, one after another. Whoever has the vehicle keeps it for as long as he can.

    Return None if the work cannot be finished, or only by leaving it `overnight` when it may not be.
    """
    return _Laying(board, steps, bay, start_ms, roster).finish(overnight)


class _Laying:
    """Assigns a job's steps to mechanics, one stint (an unbroken spell of work) at a time."""

    def __init__(self, board: Board, steps: Sequence[Step], bay: int, start_ms: int, roster: Roster) -> None:
        self._board = board
        self._hours = board.hours
        self._bay = bay
        self._roster = roster
        self._left = [step for step in steps if step.work_ms]
        self._work: list[Stint] = []
        self._at_ms = start_ms
        self._mechanic = roster.at_work

    def finish(self, overnight: bool) -> Laid | None:
        """Schedule all the remaining steps. Return None if they cannot be finished, as in `lay_out`."""
        hours = self._hours
        first_day = day = hours.day_of(self._at_ms)
        nights = 0
        idle_ms = 0
        while self._left:
            free = self._able_and_free(day)
            if not free:
                day += 1
                is_stuck = day > hours.day_of(self._at_ms) + (IDLE_DAYS if overnight else 1)
                if is_stuck or day > first_day + LONGEST_SHUT_DAYS:
                    return None
                continue
            from_ms = min([spans[0][0] for spans in free.values()])
            if from_ms > self._at_ms:
                nights += hours.nights(self._at_ms, from_ms)
                if nights and not overnight:
                    return None
                idle_ms += hours.open_ms(self._at_ms, from_ms, self._bay)
            self._add_stint(free, from_ms)
        return Laid(self._at_ms, nights, idle_ms, tuple(self._work))

    def _able_and_free(self, day: int) -> dict[str, list[Span]]:
        """Return the free time of each mechanic who could do any step that is left, while the bay works."""
        working = common(self._hours.spans(day, self._bay), [(self._at_ms, self._hours.begins_ms(day + 1))])
        if not working:
            return {}
        free = {}
        for name in self._hours.spec.mechanics:
            spans = common(self._board.free(day, name), working)
            if spans and any(self._can_do(name, step) for step in self._left):
                free[name] = spans
        return free

    def _can_do(self, name: str, step: Step) -> bool:
        return step.skill is None or step.skill in self._hours.has(name)

    def _add_stint(self, free: dict[str, list[Span]], from_ms: int) -> None:
        """Give the first step that can begin at `from_ms` to the best mechanic for it."""
        ready = [name for name, spans in free.items() if spans[0][0] == from_ms]
        step = next(step for step in self._left if any(self._can_do(name, step) for name in ready))
        able = [name for name in ready if self._can_do(name, step)]
        name = min(able, key=lambda name: self._rank(name, free[name])) if len(able) > 1 else able[0]

        until_ms = min(free[name][0][1], from_ms + step.work_ms)
        if self._roster.spare_skills:
            until_ms = min(until_ms, self._relieved_ms(name, step, free))
        self._carry_out(step, Stint(step.component, name, from_ms, until_ms))

    def _relieved_ms(self, name: str, step: Step, free: dict[str, list[Span]]) -> int:
        """Return when someone with fewer skills could take a step over from a mechanic."""
        skill_count = len(self._hours.has(name))
        others = [other for other in free if len(self._hours.has(other)) < skill_count]
        return min([free[other][0][0] for other in others if self._can_do(other, step)], default=LAST_MS)

    def _carry_out(self, step: Step, stint: Stint) -> None:
        """Add a stint, and subtract its time from its step. Merge it with the last if it continues that."""
        self._left.remove(step)
        left_ms = step.work_ms - (stint.end_ms - stint.start_ms)
        if left_ms:
            self._left.insert(0, step._replace(work_ms=left_ms))
        last = self._work[-1] if self._work else None
        goes_on = (stint.component, stint.mechanic, stint.start_ms)
        if last and (last.component, last.mechanic, last.end_ms) == goes_on:
            stint = replace(stint, start_ms=self._work.pop().start_ms)
        self._work.append(stint)
        self._at_ms = stint.end_ms
        self._mechanic = stint.mechanic

    def _rank(self, name: str, free: list[Span]) -> tuple[int, ...]:
        """Return a sort key for choosing a mechanic, lowest first.

        Prefer whoever is on the vehicle now, then who can do most of the work before their next job, then who
        had the visit before, then who has fewest skills. With `spare_skills`, fewest skills comes first.
        """
        from_ms = free[0][0]
        holds = self._board.holds(self._hours.day_of(from_ms), name)
        next_job_ms = min([hold.start_ms for hold in holds if hold.start_ms > from_ms], default=free[-1][1])
        time_ms = sum([end - start for start, end in free if start < next_job_ms])
        could_do_ms = sum([step.work_ms for step in self._left if self._can_do(name, step)])
        skill_count = len(self._hours.has(name))
        return (
            skill_count if self._roster.spare_skills else 0,
            name != self._mechanic,
            -min(time_ms, could_do_ms),
            name not in self._roster.known,
            skill_count,
            time_ms,
        )
