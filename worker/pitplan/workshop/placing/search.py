"""Placing the visits that a change has touched, and leaving the others as they are.

First-fit makes a calendar that keeps the rules. The programme is then asked for a better one, which is taken
only if it is still better once its days have been timetabled.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cache
from math import inf
from operator import add

from pitplan.exchange.model import Slot, latest_of
from pitplan.workshop.floor import tuning
from pitplan.workshop.floor.board import Board, Moves
from pitplan.workshop.floor.fit import Wish, fit
from pitplan.workshop.floor.lessons import Outlook
from pitplan.workshop.placing.choice import Choice, Rank
from pitplan.workshop.placing.days import Option, Programme
from pitplan.workshop.placing.prices import Prices
from pitplan.workshop.placing.room import Room, Row
from pitplan.workshop.placing.timetable import Timetable

_CENT = 0.01


class Placer:
    """One round. It changes the board, on which all that is pinned must be already."""

    def __init__(self, board: Board, outlook: Outlook, last_day: int) -> None:
        self._board, self._room = board, Room(board, outlook)
        self.prices = cache(lambda key: Prices(board.visits[key], board, outlook, last_day, self._room))
        self._choice_of = cache(lambda key, slot: self.prices(key).of(slot))
        self._too_long: dict[tuple[object, ...], int] = {}
        self.looked_at: set[str] = set()

    def place(self, changed: Collection[str], roomier: set[int] | None) -> None:
        """Look again at `changed` visits, and at any that wants a `roomier` day; with None, at all."""
        board = self._board
        before = dict(board.slots)
        self._settle({key: self.prices(key).first_try() for key in changed})
        others = board.visits.keys() - board.pinned if roomier is None else self._wanting(roomier)
        waiting = sorted({*changed, *others, *self.looked_at}, key=self._urgency)
        self.looked_at.update(waiting)
        unhappy = [key for key in waiting if self._could_gain(key)]
        for first in range(0, len(unhappy), tuning.MOST_SOLVED):
            self._solve([key for key in unhappy[first : first + tuning.MOST_SOLVED] if self._could_gain(key)])
        self.close_gaps((), before)

    def close_gaps(self, keys: Collection[str], before: Mapping[str, Slot]) -> None:
        """Whatever the programme has missed, no late visit waits past a gap that fits."""
        board = self._board
        self.looked_at.update(keys)
        while True:
            freed = {
                day for key, s in before.items() if board.slots.get(key) != s for day in board.days_of(s)
            }
            self.looked_at.update(key for key in self._wanting(freed) if self._is_pressing(key))
            pressing, before = (
                sorted(filter(self._is_pressing, self.looked_at), key=self._urgency),
                {**board.slots},
            )
            if not [key for key in pressing if self._move_up(key)]:
                break

    def choice(self, key: str) -> Choice:
        return self._choice_of(key, self._board.slots[key])

    def rank(self, key: str) -> Rank:
        return self.prices(key).rank(self._board.slots.get(key))

    def better(self, key: str, by: float = _CENT) -> list[Choice]:
        """Its choices that would be better than what it has, were there room."""
        rank = self.choice(key).rank if key in self._board.slots else self.rank(key)
        return self.prices(key).below(rank._replace(cost=rank.cost - by))

    def wants(self, key: str) -> tuple[int, ...]:
        """The days on which more room would be worth another look. Pressing work wants its own too."""
        days = {each.window.day for each in self.better(key)}
        own = [self.choice(key).window.day] if key in self._board.slots and self._is_pressing(key) else []
        return tuple(sorted({*days, *own}))

    def _wanting(self, days: set[int]) -> list[str]:
        board = self._board
        return [
            key for key, v in board.visits.items() if not days.isdisjoint(v.wants) and key not in board.pinned
        ]

    def _is_pressing(self, key: str) -> bool:
        """It has no slot, or should start as soon as it can."""
        slot = self._board.slots.get(key)
        return not slot or self.choice(key).is_urgent or self.prices(key).may_run_into_the_night(slot)

    def _urgency(self, key: str) -> tuple[float | str, ...]:
        request = self._board.visits[key].request
        ordinary, latest_ms = not any(task.statutory for task in request.tasks), latest_of(request.tasks)
        return request.stands_since_ms or inf, ordinary, inf if latest_ms is None else latest_ms, key

    def _could_gain(self, key: str) -> bool:
        """Whether some choice is better, once the reserves that it would leave and enter are counted."""
        if key not in self._board.slots:
            return bool(self.better(key))
        had = self.choice(key)
        relief = self._crowding_by(had)
        return any(
            each.rank.beats_whatever_the_cost(had.rank)
            or each.rank.cost + self._crowding_by(each) < had.rank.cost + relief - _CENT
            for each in self.better(key, _CENT - relief)
        )

    def _load(self, days: Iterable[int], but: Collection[str] = ()) -> dict[Row, float]:
        keys = {key for day in days for key in self._board.on(day)} - self._board.pinned - {*but}
        return self._room.load(map(self.choice, sorted(keys)))

    def _crowding_by(self, choice: Choice) -> float:
        return self._room.crowding_by(choice.key, choice.window.day, choice.job.work_ms)

    def _settle(self, choices: Mapping[str, Choice | None]) -> dict[int, int]:
        """Timetable the choices, and first-fit what is left. Return how many each day had no room for."""
        board, coming = self._board, defaultdict(list)
        board.apply(dict.fromkeys(choices))
        for choice in filter(None, choices.values()):
            coming[choice.window.day].append(choice)
        misfits = {day: self._timetable(day, coming[day]) for day in sorted(coming)}
        left = {*choices, *(key for keys in misfits.values() for key in keys)} - board.slots.keys()
        for key in sorted(left, key=self._urgency):
            self._first_fit(key, self.prices(key).choices)
        self.looked_at.update(left)
        return {day: len(keys) for day, keys in misfits.items() if keys}

    def _timetable(self, day: int, coming: list[Choice]) -> list[str]:
        return Timetable(self._board, day, coming, self.choice).fit()

    def _first_fit(self, key: str, choices: Iterable[Choice]) -> bool:
        """The first choice that fits, with no other visit losing its day."""
        board = self._board
        for choice in choices:
            gap = fit(board, choice.job, choice.window, Wish(soonest=choice.is_urgent))
            if gap and not choice.is_urgent:
                board.put(key, gap)
                return True
            if (gap or self._may_hold(choice)) and self._squeeze(choice, gap):
                return True
        return False

    def _may_hold(self, choice: Choice) -> bool:
        """Whether its day has the hours for it, and has not just failed to hold a shorter job of its kind."""
        if choice.job.work_ms >= self._too_long.get(self._kind(choice), inf):
            return False
        use = self._room.use(choice)
        load = self._load({row[0] for row in use})
        return all(
            load.get(row, 0.0) + amount <= self._room.supply(row) + 1e-6 for row, amount in use.items()
        )

    def _kind(self, choice: Choice) -> tuple[object, ...]:
        day, job = choice.window.day, choice.job
        skills = frozenset(step.skill for step in job.steps)
        return (
            day,
            self._room.planned_ms(day),
            job.needs,
            skills,
            choice.window.by_ms < self._board.hours.midnight_ms(day + 1),
        )

    def _squeeze(self, choice: Choice, gap: Slot | None) -> bool:
        """Timetable its day again with it. Failing that, it has the gap, if there is one."""
        had: Moves = {**self._board.on(choice.window.day), choice.key: gap}
        if self._timetable(choice.window.day, [choice]):
            self._board.apply(had)
        if choice.key not in self._board.slots:
            self._too_long[self._kind(choice)] = choice.job.work_ms
        return choice.key in self._board.slots

    def _move_up(self, key: str) -> bool:
        """To a better day, or else to a sooner time."""
        board, rank = self._board, self.rank(key)
        better = [
            each
            for each in self.better(key)
            if key not in board.slots or each.rank.beats_whatever_the_cost(rank)
        ]
        choice, had = self.choice(key) if key in board.slots else None, board.take(key)
        if self._first_fit(key, better):
            return True
        slot = fit(board, choice.job, choice.window, Wish(soonest=True)) if choice else None
        board.apply({key: slot if slot and had and slot.start_ms < had.start_ms else had})
        return board.slots.get(key) is not had

    def _solve(self, keys: list[str]) -> None:
        board = self._board
        if not (options := self._options(keys, self._rivals(keys))):
            return
        days = {row[0] for each in options.values() for _, c in each if c for row in self._room.use(c)}
        programme, start = Programme(options, self._load(days, options), self._room), dict(board.slots)
        current = {key: choice for key, [(_, choice), *_] in options.items()}
        best: Moves = {}
        for _ in range(1 + tuning.MOST_CUTS):
            chosen = programme.solve()
            failed = self._settle({key: choice for key, choice in chosen.items() if choice != current[key]})
            trial = {
                k: board.slots.get(k) for k in {*start, *board.slots} if start.get(k) != board.slots.get(k)
            }
            # Both are scored from where the board is now, so each must first undo what the other does.
            undo = {key: start.get(key) for key in [*trial, *best]}
            best = min(undo | best, undo | trial, key=self._score)
            board.apply(undo)
            if not failed:
                break
            for day, count in failed.items():
                there = [choice for choice in chosen.values() if choice and choice.window.day == day]
                programme.forbid(there, len(there) - count)
        board.apply(best)
        self.looked_at.update(key for key, slot in best.items() if slot != start.get(key))

    def _score(self, moves: Moves) -> list[float]:
        """What the moves add to each field of the calendar's rank."""
        board, had = self._board, {key: self._board.slots.get(key) for key in moves}
        days = {day for each in (had, moves) for slot in each.values() if slot for day in board.days_of(slot)}

        def total() -> list[float]:
            ranks = [*map(self.rank, sorted(moves)), Rank(cost=sum(map(self._room.crowding, sorted(days))))]
            return [sum(values) for values in zip(*ranks, strict=True)]

        before = total()
        board.apply(moves)
        after = total()
        board.apply(had)
        return [round(new - old, 2) for old, new in zip(before, after, strict=True)]

    def _rivals(self, keys: list[str]) -> list[str]:
        """Those nearest to the days that the visits want. A promise gives way to nothing less than itself."""
        board, wanted, pressing = self._board, set[int](), False
        for key in keys:
            better, rank = self.better(key), self.rank(key)
            urgent = [each for each in better if each.rank.beats_whatever_the_cost(rank)]
            pressing = pressing or bool(urgent)
            wanted.update(each.window.day for each in urgent or better[:3])
            wanted.update(board.days_of(board.slots[key]) if not better else ())
        found = [
            (
                min(abs(day - each) for each in wanted),
                visit.status == "promised",
                -(latest_of(visit.tasks) or inf),
                key,
            )
            for day in {near for each in wanted for near in _around(each)}
            for key in board.movable_on(day)
            if key not in keys and ((visit := board.visits[key]).status != "promised" or pressing)
        ]
        return [key for *_, key in sorted(found)[: max(len(keys), tuning.MOST_SOLVED - len(keys))]]

    def _options(self, keys: list[str], rivals: list[str]) -> dict[str, list[Option]]:
        """What each visit has, and then those of its choices that all the others' gains could make up for."""
        board, movers, keys = self._board, keys, [*keys, *rivals]
        had = {key: self.choice(key) if key in board.slots else None for key in keys}
        ranks = {key: choice.rank if choice else self.rank(key) for key, choice in had.items()}
        best = ranks | {key: each.rank for key in movers for each in self.better(key)[:1]}
        to_gain = Rank(*(sum(ranks[key][n] - best[key][n] for key in keys) for n in range(len(Rank._fields))))
        options = {}
        for key, choice in had.items():
            worst = Rank(*map(add, best[key], to_gain))
            worst = worst._replace(cost=worst.cost + (self._crowding_by(choice) if choice else 0))
            days = _around(choice.window.day) if choice and key in rivals else None
            others: list[Option] = [(e.rank, e) for e in self.prices(key).below(worst, days) if e != choice]
            if choice and (unplaced := self.prices(key).rank(None)) < worst:
                others.append((unplaced, None))
            if others:
                options[key] = [(ranks[key], choice), *others]
        return options


def _around(day: int) -> range:
    return range(day - tuning.NEARBY_DAYS, day + tuning.NEARBY_DAYS + 1)
