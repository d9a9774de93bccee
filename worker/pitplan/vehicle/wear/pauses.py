"""The times in which a component cannot be overdue: lay-ups, and the months between its seasons.

A limit that falls in a pause moves to the pause's end. So does one whose work is still undone when the
pause begins. Plans, views and reports all move limits with `Pauses.moved_ms`.
"""

from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pitplan.catalogue import ComponentSpec
from pitplan.catalogue.opening import Span
from pitplan.catalogue.periods import add_days
from pitplan.exchange.model import LAST_MS
from pitplan.vehicle.history.lay_ups import LayUp
from pitplan.vehicle.wear.seasons import season_closing_after

OPENING_DAYS = 14  # A season's first task is due within so many days, or its interval if that is shorter.


class RepeatSeason(NamedTuple):
    """The part of each year in which a task repeats."""

    days: tuple[str, ...]  # its first and last, as MM-DD
    zone: ZoneInfo
    opening_days: float

    def at_or_after(self, at_ms: float) -> Span:
        """Return the season that a moment falls in, or else the next."""
        return season_closing_after(self.days, self.zone, at_ms - 1)

    def covers(self, at_ms: float) -> bool:
        opens_ms, _ = self.at_or_after(at_ms)
        return opens_ms <= at_ms

    def first_limit_ms(self, at_ms: float, born_ms: float) -> float:
        """Return by when the season at or after `at_ms` wants its first task, or -inf if it has had it."""
        opens_ms, closes_ms = self.at_or_after(at_ms)
        if born_ms >= opens_ms:
            return -inf
        return min(closes_ms, add_days(opens_ms, self.opening_days, self.zone) - 1000)


class Pauses(NamedTuple):
    """One component's pauses."""

    lay_ups: tuple[LayUp, ...]
    season: RepeatSeason | None

    def for_life(self, has_stated_date: bool) -> "Pauses":
        """Return the pauses that can move one life's limit. A stated date goes before a season."""
        return self._replace(season=None) if has_stated_date else self

    def moved_ms(self, limit_ms: float, undone_at_ms: float, born_ms: float) -> float:
        """Return a limit after any pauses, or inf if it waits for a lay-up that has no end.

        It is that of a life which began at `born_ms`, and is still running at `undone_at_ms`.
        """
        while limit_ms < LAST_MS:
            # The end of one pause may lie in another.
            later_ms = self._end_of_last_pause_ms(max(limit_ms, undone_at_ms), born_ms)
            if later_ms <= limit_ms:
                return limit_ms
            limit_ms = later_ms
        return inf

    def _end_of_last_pause_ms(self, at_ms: float, born_ms: float) -> float:
        """Return the latest end of any pause that has begun by `at_ms`."""
        ends_ms: list[float] = [lay_up.end_ms for lay_up in self.lay_ups if lay_up.start_ms <= at_ms]
        if self.season:
            ends_ms.append(self.season.first_limit_ms(at_ms, born_ms))
        return max(ends_ms, default=-inf)


def pauses_of(spec: ComponentSpec, lay_ups: tuple[LayUp, ...], zone: ZoneInfo) -> Pauses | None:
    """Return a component's pauses, or None if it has none, as most do."""
    if not (spec.season and spec.every):
        return Pauses(lay_ups, season=None) if lay_ups else None
    period = spec.interval.period
    opening_days = min(OPENING_DAYS, period.shortest_days if period else inf)
    return Pauses(lay_ups, RepeatSeason(tuple(spec.season), zone, opening_days))
