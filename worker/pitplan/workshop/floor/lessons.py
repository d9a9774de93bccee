"""What a workshop's history says of its bad days: breakdowns, overruns and vehicles that do not come."""

from itertools import pairwise
from math import log, sqrt
from statistics import NormalDist
from typing import NamedTuple

from msgspec import Struct

from pitplan.exchange.hours import Hours
from pitplan.exchange.model import Task
from pitplan.messages.values import HOUR_MS, MINUTE_MS
from pitplan.workshop.floor.job import by_the_book

# The first guesses, for a workshop with mechanics. Each counts for as much as so many visits, or days.
GUESSED_RESERVE, GUESSED_SPREAD, GUESSED_NO_SHOWS, GUESS_WEIGHT = 0.15, 0.2, 0.03, 8
REMEMBERED_DAYS, REMEMBERED_VISITS = 112, 300
_STEP_MS = 5 * MINUTE_MS
_FURTHEST = 4  # times what was expected, or that part of it, beyond which a figure is taken for a slip


class Tally(Struct):
    """A mean, in which older figures fade."""

    count: float = 0.0
    total: float = 0.0

    def add(self, figure: float) -> None:
        kept = 1 - 1 / REMEMBERED_VISITS
        self.count, self.total = kept * self.count + 1, kept * self.total + figure

    def mean(self, guess: float) -> float:
        return (self.total + GUESS_WEIGHT * guess) / (self.count + GUESS_WEIGHT)


class Lessons(Struct):
    """What has been seen."""

    since_day: int = 0
    visits: int = 0
    unplanned: dict[int, float] = {}  # hours of repairs, by the first day on which they could be begun
    over_book: dict[str, Tally] = {}  # by component, and for all work under ""
    squares: Tally | None = None  # of the logarithm of a visit's real hours over those expected
    no_shows: Tally | None = None
    put_off: Tally | None = None  # visits that were done after the day that they were promised

    def kept_its_day(self, did: bool) -> None:
        self.put_off = self.put_off or Tally()
        self.put_off.add(not did)

    def came(self, did: bool) -> None:
        self.no_shows = self.no_shows or Tally()
        self.no_shows.add(not did)
        self.visits += did

    def broke_down(self, day: int, work_ms: int) -> None:
        self.unplanned = {d: hours for d, hours in self.unplanned.items() if d > day - REMEMBERED_DAYS}
        self.unplanned[day] = self.unplanned.get(day, 0.0) + work_ms / HOUR_MS

    def took(self, tasks: tuple[Task, ...], real_ms: int) -> None:
        """Only a visit's whole time is known, so each of its tasks is taken to have strayed alike."""
        steps = [step for step in by_the_book(tasks) if step.work_ms]
        if not steps or not real_ms:
            return
        ratios = {step.component: self.ratio(step.component) for step in steps}
        expected_ms = sum(ratios[step.component] * step.work_ms for step in steps)
        if not 1 / _FURTHEST <= (strayed := real_ms / expected_ms) <= _FURTHEST:
            return
        self.squares = self.squares or Tally()
        self.squares.add(log(strayed) ** 2)
        regular = {task.component: ratios.get(task.component, 0) for task in tasks if not task.once}
        for name, ratio in (regular | {"": expected_ms / sum(step.work_ms for step in steps)}).items():
            if ratio:
                self.over_book.setdefault(name, Tally()).add(ratio * strayed)

    def ratio(self, component: str) -> float:
        usual = self.over_book[""].mean(1.0) if self.over_book else 1.0
        return self.over_book[component].mean(usual) if component in self.over_book else usual


class Reserve(NamedTuple):
    """The time that unplanned work may need on one day."""

    mean_ms: float
    spread_ms: float

    def tranches(self) -> list[tuple[float, float]]:
        """From the last free hours back: a length of time, and the chance that it is needed."""
        if not self.spread_ms:
            return [(self.mean_ms, 1.0)] * bool(self.mean_ms)
        edges = [0.0, *(max(0.0, self.mean_ms + z * self.spread_ms) for z in (-1, 0, 1, 2))]
        chance = NormalDist(self.mean_ms, self.spread_ms).cdf
        return [(b - a, 1 - chance((a + b) / 2)) for a, b in pairwise(edges) if b > a]


class Outlook:
    """What to expect, on one day's knowledge."""

    def __init__(self, lessons: Lessons, hours: Hours, today: int) -> None:
        self.lessons, self._hours, guessing = lessons, hours, bool(hours.spec.mechanics)
        fading = GUESS_WEIGHT / (GUESS_WEIGHT + lessons.visits)
        squares = lessons.squares.total / lessons.squares.count if lessons.squares else 0.0
        self.spread = sqrt(fading * guessing * GUESSED_SPREAD**2 + (1 - fading) * squares)
        self.no_shows = (lessons.no_shows or Tally()).mean(GUESSED_NO_SHOWS * guessing)
        self.slips = max(self.no_shows, (lessons.put_off or Tally()).mean(GUESSED_NO_SHOWS * guessing))
        past = range(max(lessons.since_day, today - REMEMBERED_DAYS), today)
        seen = past if guessing or lessons.unplanned else ()
        self._seen = {day: HOUR_MS * lessons.unplanned.get(day, 0.0) for day in seen if hours.spans(day)}
        self._by_weekday = [[ms for day, ms in self._seen.items() if day % 7 == n] for n in range(7)]
        self._total_ms, self._squares = sum(self._seen.values()), sum(ms**2 for ms in self._seen.values())
        self._guess = GUESSED_RESERVE * guessing

    def expected_ms(self, component: str, book_ms: int) -> int:
        extra_ms = book_ms * (self.lessons.ratio(component) - 1)
        return max(min(book_ms, _STEP_MS), book_ms + round(extra_ms / _STEP_MS) * _STEP_MS)

    def reserve(self, day: int, from_ms: int = 0) -> Reserve:
        """What a day has not needed by `from_ms` is given back."""
        hours, seen = self._hours, self._seen
        whole_ms = hours.open_ms(hours.midnight_ms(day), hours.midnight_ms(day + 1))
        left = hours.open_ms(max(from_ms, hours.midnight_ms(day)), hours.midnight_ms(day + 1)) / max(
            1, whole_ms
        )
        time_ms = hours.labour_ms(day) if hours.spec.mechanics else hours.capacity_ms(day)
        if hours.spec.reserve is not None:
            return Reserve(left * hours.spec.reserve * time_ms, 0.0)
        usual_ms = (self._total_ms + GUESS_WEIGHT * self._guess * time_ms) / (len(seen) + GUESS_WEIGHT)
        alike = self._by_weekday[day % 7]
        mean_ms = (sum(alike) + 2 * usual_ms) / (len(alike) + 2)  # as if two more had been usual
        squares = self._squares - 2 * usual_ms * self._total_ms + (len(seen) + 1) * usual_ms**2
        return Reserve(left * mean_ms, sqrt(left * max(0.0, squares) / (len(seen) + 1)))
