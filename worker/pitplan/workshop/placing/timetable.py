"""One day's visits, fitted together with as few new times as may be."""

from collections.abc import Callable, Iterator, Sequence
from math import inf

from pitplan.exchange.model import Slot, latest_of
from pitplan.exchange.spans import length
from pitplan.workshop.floor import tuning
from pitplan.workshop.floor.board import Board, Moves
from pitplan.workshop.floor.check import violations
from pitplan.workshop.floor.fit import Wish, fit
from pitplan.workshop.placing.choice import Choice


class Timetable:
    """`coming` visits are off the board. `choice_of` tells what one that is on it stands for."""

    def __init__(
        self, board: Board, day: int, coming: Sequence[Choice], choice_of: Callable[[str], Choice]
    ) -> None:
        self._board, self._day, self._coming = board, day, [choice.key for choice in coming]
        self._had: Moves = {key: board.slots[key] for key in board.movable_on(day)}
        self._choices = {key: choice_of(key) for key in self._had} | {each.key: each for each in coming}
        self._had |= dict.fromkeys(self._coming)

    def fit(self) -> list[str]:
        """Put the best attempt on the board, and return the visits that it has no room for."""
        board, best, least, first = self._board, self._had, [inf], set[str]()
        for loosened, longest_first, thrifty in self._attempts():
            misfits = self._attempt(loosened, longest_first, thrifty, first)
            if not misfits:
                return []
            first.update(key for key in misfits if self._deadline(key) < inf)
            if (loss := self._loss(misfits)) < least:
                best, least = {key: board.slots.get(key) for key in self._had}, loss
            board.apply(self._had)
        board.apply(best)
        return [key for key, slot in best.items() if not slot]

    def _attempts(self) -> Iterator[tuple[set[int], bool, bool]]:
        """First in the gaps; then with new times in ever more bays, from those with most time to spare."""
        yield set(), False, False
        board, count = self._board, 1
        used = {slot.bay for slot in self._had.values() if slot}
        lost = {slot.bay for key in self._coming if (slot := self._told(key))}
        bays = sorted(used, key=lambda bay: (bay not in lost, -length(board.free(self._day, bay)), bay))
        while True:
            yield {*bays[:count]}, False, False
            yield {*bays[:count]}, True, False
            if count >= min(len(bays), tuning.MOST_LOOSENED):
                break
            count *= 2
        if any(each.skills for each in board.hours.spec.mechanics.values()):
            yield {*bays[:count]}, True, True

    def _attempt(self, loosened: set[int], longest_first: bool, thrifty: bool, first: set[str]) -> list[str]:
        """Vehicles that cannot run go first, then late work. Only a deadline that day comes before that."""
        board, choices, had = self._board, self._choices, self._had
        ahead = sorted((key for key in had if choices[key].is_urgent or key in first), key=self._urgency)
        free = {key for key, slot in had.items() if not slot or slot.bay in loosened}
        board.apply(dict.fromkeys(had if ahead else free))
        others = Board(board.hours, board.now_ms, board.visits)
        others.apply({key: slot for key, slot in had.items() if ahead and key not in ahead})
        for key in ahead:
            self._put(key, Wish(True, self._told(key), thrifty, others))
        rest = [key for key in had if key not in ahead and key not in board.slots]
        for key in rest:
            if key not in free or not loosened:
                self._keep(key)
        rest = [key for key in rest if key not in board.slots]
        for key in sorted(rest, key=lambda key: self._order(key, longest_first)):
            self._put(key, Wish(False, None if longest_first else self._told(key), thrifty))
        return [key for key in had if key not in board.slots]

    def _told(self, key: str) -> Slot | None:
        slot = self._had[key] or self._board.visits[key].slot
        return slot if slot and self._board.hours.day_of(slot.start_ms) == self._day else None

    def _keep(self, key: str) -> None:
        job, window = self._choices[key].job, self._choices[key].window
        if not (slot := self._told(key)) or slot.booked or any(violations(self._board, job, slot)):
            return
        if window.from_ms <= slot.start_ms <= window.by_ms and slot.end_ms <= window.end_by_ms:
            offered = {None, *(offer.opportunity for offer in job.visit.request.offers)}
            if slot.opportunity in offered and (slot.opportunity or window.end_by_ms == inf):
                self._board.put(key, slot)

    def _put(self, key: str, wish: Wish) -> None:
        if slot := fit(self._board, self._choices[key].job, self._choices[key].window, wish):
            self._board.put(key, slot)

    def _deadline(self, key: str) -> float:
        job, window = self._choices[key].job, self._choices[key].window
        by_ms = min(window.by_ms, window.end_by_ms - job.work_ms)
        return by_ms if by_ms < self._board.hours.midnight_ms(self._day + 1) else inf

    def _urgency(self, key: str) -> tuple[float | str, ...]:
        job, told = self._choices[key].job, self._told(key)
        since_ms, ordinary = job.visit.request.stands_since_ms, not any(task.statutory for task in job.tasks)
        order = (told.start_ms if told else inf), latest_of(job.tasks) or 0
        return since_ms or inf, self._deadline(key), ordinary, *order, key

    def _order(self, key: str, longest_first: bool) -> tuple[float, int, str]:
        told = None if longest_first else self._told(key)
        return told.start_ms if told else inf, -self._choices[key].job.work_ms, key

    def _loss(self, misfits: list[str]) -> list[float]:
        """As a `Rank` would have it: breakdowns, limits, promises, and then any."""
        choices = [self._choices[key] for key in misfits]
        return [
            sum(bool(each.job.visit.request.stands_since_ms) for each in choices),
            sum(each.is_late or self._deadline(each.key) < inf for each in choices),
            sum(each.job.visit.status == "promised" and bool(self._told(each.key)) for each in choices),
            len(choices),
        ]
