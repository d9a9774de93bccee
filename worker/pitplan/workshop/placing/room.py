"""What each day has left, and what it costs to plan into its reserve.

These figures are only bounds, which spare most tries. `fit` has the last word.
"""

from math import inf, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from pitplan.exchange.hours import Resource
from pitplan.exchange.spans import length
from pitplan.messages.values import HOUR_MS
from pitplan.workshop.floor.fit import bays_with
from pitplan.workshop.placing import tuning
from pitplan.workshop.placing.context import Context

Floats = NDArray[np.float64]
NO_EQUIPMENT: frozenset[str] = frozenset()


class Room:
    """Reports the free time on the board as it is now. Answers are cached until their day's visits change."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._board = context.board
        self._hours = context.hours
        self._reserves: dict[tuple[int, str | None], tuple[float, float]] = {}
        self._reserve_rows: dict[tuple[tuple[int, ...], str | None], Floats | None] = {}
        skills = [set(self._hours.has(name)) for name in self._hours.spec.mechanics]
        self.scarce_skills = sorted(set().union(*skills) - set.intersection(*skills)) if skills else []

    def bay_ms(self, day: int, equipment: frozenset[str]) -> int:
        """Return all the free time of the bays that have this equipment."""
        notes = self._board.notes(day)
        key = ("bays", equipment)
        if key not in notes:
            notes[key] = sum([self._free_ms(day, bay) for bay in bays_with(self._hours, equipment)])
        return int(notes[key])

    def labour_ms(self, day: int, skill: str | None) -> float:
        """Return all the free time of the mechanics who have a skill. With no crew, there is no limit."""
        mechanics = self._hours.spec.mechanics
        if not mechanics:
            return inf
        notes = self._board.notes(day)
        key = ("labour", skill)
        if key not in notes:
            able = [name for name in mechanics if skill is None or skill in self._hours.has(name)]
            notes[key] = sum([self._free_ms(day, name) for name in able])
        return int(notes[key])

    def _free_ms(self, day: int, resource: Resource) -> int:
        return self._board.free_time(day, resource).total_ms

    def longest_ms(self, day: int, equipment: frozenset[str]) -> float:
        """Return the longest work that some bay with this equipment could do within the day."""
        notes = self._board.notes(day)
        key = ("longest", equipment)
        if key not in notes:
            bays = bays_with(self._hours, equipment)
            gaps_ms = [self._board.free_time(day, bay).longest_ms for bay in bays]
            notes[key] = min(max(gaps_ms, default=0), self.labour_ms(day, None))
        return float(notes[key])

    def longest_into_the_next_ms(self, day: int, equipment: frozenset[str]) -> float:
        """Return the longest work that could start on a day and go on in the same bay on the next."""
        next_open_ms = self._hours.first_start(self._hours.begins_ms(day + 1), 0)
        if next_open_ms is None:
            return 0
        next_day = self._hours.day_of(next_open_ms)
        longest_ms = 0.0
        for bay in bays_with(self._hours, equipment):
            evening_ms = self._board.free_time(day, bay).evening_ms
            if evening_ms:
                longest_ms = max(longest_ms, evening_ms + self._morning_ms(next_day, bay))
            if longest_ms == inf:
                break
        return longest_ms

    def _morning_ms(self, day: int, bay: int) -> float:
        """Return a bay's working time on a day until it is first taken. If it never is, there is no limit."""
        notes = self._board.notes(day)
        key = ("morning", bay)
        if key not in notes:
            taken_ms = min([hold.start_ms for hold in self._board.holds(day, bay)], default=None)
            begins_ms = self._hours.begins_ms(day)
            notes[key] = inf if taken_ms is None else self._hours.open_ms(begins_ms, taken_ms, bay)
        return float(notes[key])

    def crowding(self, days: list[int], work_ms: Floats, skill: str | None = None) -> Floats | float:
        """Return the price of the crowding that each amount of work (rows) would add on each day (columns).

        With a `skill`, count only the mechanics who have it.
        """
        expected = self._reserves_on(tuple(days), skill)
        if expected is None:
            return 0.0
        reserves, spreads = expected
        free = np.array([self._free_hours(day, skill) for day in days])
        left = (free - work_ms[:, None] / HOUR_MS).clip(0)
        with_the_work = self._price_of_overflow(reserves - left, spreads)
        return with_the_work - self._price_of_overflow(reserves - free, spreads)

    def total_crowding(self) -> float:
        """Return the price of running over, on all the days of the calendar."""
        days = tuple(range(self._board.today, self._context.last_day + 1))
        total = 0.0
        for skill in [None, *self.scarce_skills]:
            expected = self._reserves_on(days, skill)
            if expected is not None:
                reserves, spreads = expected
                free = np.array([self._free_hours(day, skill) for day in days])
                total += float(self._price_of_overflow(reserves - free, spreads).sum())
        return total

    def _free_hours(self, day: int, skill: str | None) -> float:
        if self._hours.spec.mechanics:
            return self.labour_ms(day, skill) / HOUR_MS
        return self.bay_ms(day, NO_EQUIPMENT) / HOUR_MS

    def _reserves_on(self, days: tuple[int, ...], skill: str | None) -> Floats | None:
        """Return `_reserve_hours` as two rows, with a column for each day. Return None if all are 0."""
        if (days, skill) not in self._reserve_rows:
            rows = np.array([self._reserve_hours(day, skill) for day in days]).T
            self._reserve_rows[days, skill] = rows if rows.any() else None
        return self._reserve_rows[days, skill]

    def _reserve_hours(self, day: int, skill: str | None) -> tuple[float, float]:
        """Return the hours of unplanned work to expect on a day, and their spread with that of overruns."""
        if (day, skill) not in self._reserves:
            mean, spread = self._whole_reserve_hours(day)
            share = self._share_of_shifts(day, skill)
            self._reserves[day, skill] = share * mean, sqrt(share) * spread
        return self._reserves[day, skill]

    def _whole_reserve_hours(self, day: int) -> tuple[float, float]:
        outlook = self._context.outlook
        reserve = outlook.reserve(day, self._board.now_ms)
        spread = reserve.spread_ms / HOUR_MS
        if self._hours.spec.reserve is None:
            time_ms = self._hours.labour_ms(day) or self._hours.capacity_ms(day)
            # A day's overruns even out over its visits.
            spread = sqrt(spread**2 + outlook.spread**2 * tuning.USUAL_VISIT_HOURS * time_ms / HOUR_MS)
        return reserve.mean_ms / HOUR_MS, spread

    def _share_of_shifts(self, day: int, skill: str | None) -> float:
        """Return the share of a day's shifts that have a skill. Unplanned work takes whoever is there."""
        if skill is None:
            return 1.0
        hours = self._hours
        able = [name for name in hours.spec.mechanics if skill in hours.has(name)]
        return sum(length(hours.spans(day, name)) for name in able) / max(1, hours.labour_ms(day))

    def _price_of_overflow(self, mean: Floats, spread: Floats) -> Floats:
        """Return the price of the expected overflow, where demand less free hours is normally distributed.

        A reserve that the catalogue sets is so dear that it gives way only to a limit or a promise.
        """
        spread = spread.clip(1e-9)
        z = (mean / spread).clip(-30, 30)
        hours = mean * ndtr(z) + spread * np.exp(-z * z / 2) / sqrt(2 * np.pi)
        price = tuning.CROWDED_HOUR if self._hours.spec.reserve is None else tuning.SHORT_NOTICE
        return np.asarray(price * hours)
