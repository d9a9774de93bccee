"""The dates between which a life may end, for rules that need the calendar itself."""

from collections.abc import Sequence
from datetime import date, datetime
from functools import lru_cache
from itertools import count
from math import floor, inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pitplan.catalogue import ComponentSpec
from pitplan.catalogue.opening import midnight_ms
from pitplan.catalogue.periods import DueBy, Period, to_the_end_of
from pitplan.engine.clocked import ClockedComponent
from pitplan.engine.rules import NotBefore, Recurring
from pitplan.messages.values import CALENDAR, DAY_MS
from pitplan.vehicle.history.facts import Record

SEASON_GRACE_MS = 31 * DAY_MS  # work this near a season stands for it, and is still asked for
FIXED_SHARE = 0.75  # of a fixed interval with no `not_before`, before which it is not planned
ROUNDING_MS = 2000  # plans are dated to the second
_FOR_EVER_MS = 2**46  # beyond the dates that can be written
_LOOKED_AHEAD = 24  # windows, for how far the calendar strays from an even period


class Window(NamedTuple):
    """When one life may end."""

    opens_ms: float
    closes_ms: float
    since_ms: float = -inf  # from when its interval counts
    missed: bool = False  # the season before it went by with no record
    grid: tuple[float, int] | None = None  # It is due so many intervals after that time.


class Dates(NamedTuple):
    """One component's calendar rules."""

    interval: Period | None
    least: Period | None
    fixed: bool
    season: tuple[str, ...]
    zone: ZoneInfo
    always: bool = False
    due_by: DueBy | None = None

    def after(self, done_ms: float, before: Window | None) -> Window:
        if self.season:
            # Even where two seasons are less than that apart, work in one does not count for the next.
            inside = self._season(done_ms - 1, by_close=True).opens_ms <= done_ms
            return self._season(done_ms + SEASON_GRACE_MS * (not inside), by_close=False)
        if not self.interval:
            return Window(self.least.after(done_ms, self.zone) if self.least else -inf, inf, done_ms)
        if not (self.fixed and before and before.grid):
            return self._on_grid(done_ms, 1)
        first_ms, due = before.grid
        if self.always:
            return self._on_grid(first_ms, point_served(self._position(done_ms, first_ms), due - 1) + 1)
        return (
            self._on_grid(first_ms, due + 1)
            if self._is_on_time(done_ms, before)
            else self._on_grid(done_ms, 1)
        )

    def _on_grid(self, first_ms: float, due: int) -> Window:
        """Months count from the first date, so that a short one does not pull all later ones forward."""
        assert self.interval is not None
        since_ms, due_ms = (self.interval.after(first_ms, self.zone, n) for n in (due - 1, due))
        early_ms = since_ms + FIXED_SHARE * (due_ms - since_ms) if self.fixed else -inf
        opens_ms = self.least.after(since_ms, self.zone) if self.least else early_ms
        closes_ms = to_the_end_of(self.due_by, due_ms, self.zone) if due_ms < _FOR_EVER_MS else due_ms
        return Window(opens_ms, closes_ms, since_ms, grid=(first_ms, due))

    def _position(self, at_ms: float, first_ms: float) -> float:
        """In intervals. Work in a window has reached the window's own point."""
        assert self.interval is not None
        due = int((at_ms - first_ms) / DAY_MS // self.interval.longest_days)
        while (due_ms := self.interval.after(first_ms, self.zone, due)) <= at_ms:
            due += 1
        window = self._on_grid(first_ms, due)
        is_open = self._day(at_ms) >= self._day(window.opens_ms) > self._day(window.since_ms)
        return due if is_open else due - (due_ms - at_ms) / (due_ms - window.since_ms)

    def ending(self, due_ms: float, since_ms: float) -> Window:
        """For a life whose end has been given."""
        closes_ms, usual = to_the_end_of(self.due_by, due_ms, self.zone), self.after(due_ms, None)
        early_ms = usual.closes_ms - usual.opens_ms if self.fixed else inf
        return Window(closes_ms - early_ms, closes_ms, since_ms, grid=(due_ms, 0))

    def expiring(self, due_ms: float, since_ms: float) -> Window:
        """Return the window that closes on a date that someone has stated. `due_by` never stretches that."""
        return self._replace(due_by=None).ending(due_ms, since_ms)

    def _day(self, at_ms: float) -> date:
        return datetime.fromtimestamp(at_ms / 1000, self.zone).date()

    def _is_on_time(self, done_ms: float, window: Window) -> bool:
        """By whole days, as a record may have only a date, and work ends after it starts."""
        first_ms = window.opens_ms if self.least else window.since_ms + DAY_MS
        return first_ms > -inf and self._day(first_ms) <= self._day(done_ms) <= self._day(window.closes_ms)

    def _season(self, at_ms: float, by_close: bool) -> Window:
        """The first that opens after `at_ms`, or closes after it."""
        first, last = self.season

        def day(year: int, text: str, leap_day: int) -> int:
            march = date(year, 3, 1).toordinal()
            return march + leap_day if text == "02-29" else date.fromisoformat(f"{year}-{text}").toordinal()

        windows = (
            Window(
                midnight_ms(day(year, first, -1), self.zone),
                midnight_ms(day(year + (last < first), last, -1) + 1, self.zone) - 1000,
            )
            for year in count(self._day(at_ms).year - 1)
        )
        return next(each for each in windows if (each.closes_ms if by_close else each.opens_ms) > at_ms)

    def present(
        self, renewals: Sequence[Record], window: Window | None, born_ms: float, now_ms: int
    ) -> Window:
        """`window` is the one before those renewals, if that is known. `born_ms` stands in for a record."""
        done_ms = None
        for record in renewals if self.fixed else renewals[-1:]:
            if done_ms is None or record.at_ms > done_ms + DAY_MS:  # The same work may be recorded twice.
                done_ms = record.at_ms - dict(record.used).get(CALENDAR, 0.0) * DAY_MS
                window = self.after(max(0.0, done_ms), window)
        if not self.season:
            return window or self.after(born_ms, None)
        window = window or self._season(born_ms, by_close=True)
        if window.closes_ms + SEASON_GRACE_MS < now_ms:  # Winter tyres are no use in spring.
            return self._season(now_ms - SEASON_GRACE_MS, by_close=True)._replace(missed=True)
        return window

    def following(self, window: Window, at_ms: float) -> Window:
        """The next window, were the work done on time, or at `at_ms` if that is too late."""
        if self.always and window.grid and at_ms <= window.closes_ms:
            return self._on_grid(window.grid[0], window.grid[1] + 1)
        return self.after(window.closes_ms if self.season else max(window.closes_ms, at_ms), window)

    def apply(
        self, component: ClockedComponent, window: Window, at_ms: int, recurs: bool
    ) -> ClockedComponent:
        """Give `component`, whose time counts from `at_ms`, the dates before which it may not be renewed."""
        rule = component.not_before or NotBefore()
        rule = rule._replace(wait_on_calendar=max(0.0, (window.opens_ms + ROUNDING_MS - at_ms) / DAY_MS))
        if recurs:
            opens_ms, closes_ms, period_ms = _even_windows(self, self.following(window, at_ms))
            recurring = Recurring(
                (opens_ms - at_ms) / DAY_MS, (closes_ms - at_ms) / DAY_MS, period_ms / DAY_MS
            )
            return component._replace(not_before=rule, recurring=recurring)
        return self.from_each_renewal(component._replace(not_before=rule))

    def from_each_renewal(self, component: ClockedComponent) -> ClockedComponent:
        rule = component.not_before or NotBefore()
        if self.least:
            least = self.least.longest_days
            # The next life counts from the end of the visit, which may be a day later.
            least += max(0.0, min(1.0, (component.limit_on_calendar - least) / 4))
            rule = rule._replace(least_on_calendar=least)
        elif self.fixed:
            rule = rule._replace(least_on_calendar=FIXED_SHARE * component.limit_on_calendar)
        return component._replace(not_before=rule if any(rule) else None)


def dates_of(spec: ComponentSpec, zone: ZoneInfo, by_date_alone: bool = False) -> Dates:
    """A fleet whose last record has a date alone is taken to go on so."""
    period, due_by = spec.interval.period, spec.due_by or ("day" if by_date_alone else None)
    fixed, season = bool(spec.fixed and period), tuple(spec.season or ())
    return Dates(period, spec.least.period, fixed, season, zone, spec.fixed == "always", due_by)


def point_served(position: float, served: int | None) -> int:
    """Which point of a grid some work stands for. `served` is the last that earlier work stood for.

    Work is late for the point before it, unless the next is near: nearer, if the one before has been done.
    """
    before = floor(position)
    is_early = position - before >= (0.5 if served is not None and served >= before else FIXED_SHARE)
    return before + is_early if served is None else max(served, before + is_early)


@lru_cache(4096)
def _even_windows(dates: Dates, first: Window) -> tuple[float, float, float]:
    """A window and a period, such that the windows which they make lie inside the calendar's."""
    windows = [first]
    while len(windows) <= _LOOKED_AHEAD and (
        len(windows) < 2 or windows[-1].closes_ms - first.closes_ms < 50 * 365 * DAY_MS
    ):
        windows.append(dates.following(windows[-1], -inf))
    period_ms = (windows[-1].closes_ms - first.closes_ms) / (len(windows) - 1)
    closes_ms = min(each.closes_ms - n * period_ms for n, each in enumerate(windows))
    opens_ms = max(each.opens_ms - n * period_ms for n, each in enumerate(windows)) + ROUNDING_MS
    return min(opens_ms, closes_ms), closes_ms, period_ms
