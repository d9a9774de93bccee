"""What a workshop's history says of its bad days: breakdowns, overruns and vehicles that do not come."""

from math import log, sqrt
from typing import NamedTuple

from msgspec import Struct

from pitplan.exchange.hours import Hours
from pitplan.exchange.model import Datum
from pitplan.exchange.needs import Task
from pitplan.messages.values import HOUR_MS, MINUTE_MS
from pitplan.workshop.floor.job import by_the_book

# The first guesses, for a workshop with mechanics. One without starts with none.
GUESSED_RESERVE = 0.15  # of a day
GUESSED_SPREAD = 0.2
GUESSED_NO_SHOWS = 0.03
GUESS_WEIGHT = 8  # Each guess counts for as much as so many visits, or days.

REMEMBERED_DAYS = 112
REMEMBERED_VISITS = 300
ALL_WORK = ""  # among the components in `Experience.over_book`
_STEP_MS = 5 * MINUTE_MS  # in which a task's expected time is given
_FURTHEST = 4  # A time this many times longer or shorter than expected is ignored, as a likely mistake.


class Observation(Datum, frozen=True):
    """What can be learned from one visit. A field is None if the visit says nothing about it."""

    vehicle_id: str
    came: bool | None = None
    kept_its_day: bool | None = None
    tasks: tuple[Task, ...] = ()
    real_ms: int | None = None  # that those tasks took
    unplanned_day: int | None = None  # the first on which a repair could be begun
    unplanned_ms: int = 0


class Tally(Struct):
    """A mean, in which older figures fade."""

    count: float = 0.0
    total: float = 0.0

    def add(self, figure: float) -> None:
        kept = 1 - 1 / REMEMBERED_VISITS
        self.count = kept * self.count + 1
        self.total = kept * self.total + figure

    def mean(self, guess: float) -> float:
        """Return the mean of the figures and of a first guess."""
        return (self.total + GUESS_WEIGHT * guess) / (self.count + GUESS_WEIGHT)


class Experience(Struct):
    """A workshop's running statistics on repairs, task durations, no-shows and delays."""

    since_day: int = 0
    visits: int = 0
    unplanned: dict[int, float] = {}  # hours of repairs, by the first day on which they could be begun
    over_book: dict[str, Tally] = {}  # real hours for each book hour, by component
    squares: Tally | None = None  # of the logarithm of a visit's real hours over those expected
    no_shows: Tally | None = None
    put_off: Tally | None = None  # visits that were done after the day that they were promised

    def learn(self, seen: Observation) -> None:
        """Add what one visit has shown."""
        if seen.real_ms:
            self._learn_hours(seen.tasks, seen.real_ms)
        if seen.came is not None:
            self.no_shows = self.no_shows or Tally()
            self.no_shows.add(not seen.came)
            self.visits += int(seen.came)
        if seen.kept_its_day is not None:
            self.put_off = self.put_off or Tally()
            self.put_off.add(not seen.kept_its_day)
        if seen.unplanned_day is not None:
            first_kept = seen.unplanned_day - REMEMBERED_DAYS
            self.unplanned = {day: hours for day, hours in self.unplanned.items() if day > first_kept}
            self.unplanned.setdefault(seen.unplanned_day, 0.0)
            self.unplanned[seen.unplanned_day] += seen.unplanned_ms / HOUR_MS

    def _learn_hours(self, tasks: tuple[Task, ...], real_ms: int) -> None:
        """Update the ratios of real to book time from a visit's total time.

        Only the total is known, so every task is taken to be out by the same factor. Outliers are ignored.
        """
        book_ms = {step.component: step.work_ms for step in by_the_book(tasks) if step.work_ms}
        if not book_ms:
            return
        expected_ms = sum(self.ratio(name) * work_ms for name, work_ms in book_ms.items())
        strayed = real_ms / expected_ms
        if not 1 / _FURTHEST <= strayed <= _FURTHEST:
            return
        self.squares = self.squares or Tally()
        self.squares.add(log(strayed) ** 2)

        ratios = {ALL_WORK: expected_ms / sum(book_ms.values())}
        for task in tasks:
            if task.component in book_ms and not task.once:
                ratios[task.component] = self.ratio(task.component)
        for name, ratio in ratios.items():
            self.over_book.setdefault(name, Tally()).add(ratio * strayed)

    def ratio(self, component: str) -> float:
        """Return the real hours that a component's work takes for each hour in the book."""
        if not self.over_book:
            return 1.0
        usual = self.over_book[ALL_WORK].mean(1.0)
        own = self.over_book.get(component)
        return own.mean(usual) if own else usual


class Reserve(NamedTuple):
    """The time that unplanned work may need on one day."""

    mean_ms: float
    spread_ms: float


class Outlook:
    """Forecasts from a workshop's experience as of today: task durations, no-shows and each day's reserve."""

    def __init__(self, experience: Experience, hours: Hours, today: int) -> None:
        self.experience = experience
        self._hours = hours
        has_crew = bool(hours.spec.mechanics)
        self._guessed_reserve = GUESSED_RESERVE if has_crew else 0.0
        guessed_spread = GUESSED_SPREAD if has_crew else 0.0
        guessed_no_shows = GUESSED_NO_SHOWS if has_crew else 0.0

        share_guessed = GUESS_WEIGHT / (GUESS_WEIGHT + experience.visits)
        squares = experience.squares.total / experience.squares.count if experience.squares else 0.0
        self.spread = sqrt(share_guessed * guessed_spread**2 + (1 - share_guessed) * squares)
        self.no_shows = (experience.no_shows or Tally()).mean(guessed_no_shows)
        # The chance that a visit is not done on its day, for whatever reason.
        self.slips = max(self.no_shows, (experience.put_off or Tally()).mean(guessed_no_shows))

        self._unplanned_ms: dict[int, float] = {}  # on each open day that is remembered
        if has_crew or experience.unplanned:
            for day in range(max(experience.since_day, today - REMEMBERED_DAYS), today):
                if hours.spans(day):
                    self._unplanned_ms[day] = HOUR_MS * experience.unplanned.get(day, 0.0)
        self._total_ms = sum(self._unplanned_ms.values())
        self._total_squares = sum(work_ms**2 for work_ms in self._unplanned_ms.values())
        self._expected_ms: dict[tuple[str, int], int] = {}

    def expected_ms(self, component: str, book_ms: int) -> int:
        """Return the time to allow for a task."""
        key = (component, book_ms)
        if key not in self._expected_ms:
            extra_ms = book_ms * (self.experience.ratio(component) - 1)
            rounded_ms = book_ms + round(extra_ms / _STEP_MS) * _STEP_MS
            self._expected_ms[key] = max(min(book_ms, _STEP_MS), rounded_ms)
        return self._expected_ms[key]

    def reserve(self, day: int, from_ms: int = 0) -> Reserve:
        """Return the time to keep free for unplanned work on a day.

        It is scaled by the share of the day's opening hours that is left at `from_ms`.
        """
        hours = self._hours
        begins_ms = hours.begins_ms(day)
        ends_ms = hours.begins_ms(day + 1)
        share_left = hours.open_ms(max(from_ms, begins_ms), ends_ms) / max(
            1, hours.open_ms(begins_ms, ends_ms)
        )
        time_ms = hours.labour_ms(day) if hours.spec.mechanics else hours.capacity_ms(day)
        if hours.spec.reserve is not None:
            return Reserve(share_left * hours.spec.reserve * time_ms, 0.0)

        days_seen = len(self._unplanned_ms)
        guess_ms = self._guessed_reserve * time_ms
        usual_ms = (self._total_ms + GUESS_WEIGHT * guess_ms) / (days_seen + GUESS_WEIGHT)
        same_weekday_ms = [work_ms for seen, work_ms in self._unplanned_ms.items() if seen % 7 == day % 7]
        # Few of each weekday have been seen, so two usual days are counted with them.
        mean_ms = (sum(same_weekday_ms) + 2 * usual_ms) / (len(same_weekday_ms) + 2)
        # One day with no unplanned work is counted too, so that a guess has a spread.
        squares = self._total_squares - 2 * usual_ms * self._total_ms + (days_seen + 1) * usual_ms**2
        variance = max(0.0, squares) / (days_seen + 1)
        return Reserve(share_left * mean_ms, sqrt(share_left * variance))
