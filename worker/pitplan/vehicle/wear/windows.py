"""The dates between which a life may end, for rules that need the calendar itself.

A fixed schedule is a grid: its points lie at whole numbers of intervals from its first date.
"""

from collections.abc import Sequence
from datetime import date, datetime
from functools import lru_cache
from math import floor, inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pitplan.catalogue import ComponentSpec
from pitplan.catalogue.periods import DueBy, Period, to_the_end_of
from pitplan.engine.clocked import ClockedComponent
from pitplan.engine.rules import NotBefore, Recurring
from pitplan.messages.values import CALENDAR, DAY_MS
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.lay_ups import LayUp, lay_up_at
from pitplan.vehicle.wear.seasons import season_closing_after, seasons_around

SEASON_GRACE_MS = 31 * DAY_MS  # Work this near a season stands for it, and is still asked for.
FIXED_SHARE = 0.75  # of a fixed interval with no `not_before`, before which it is not planned
# Plans are dated to the second. This margin keeps rounding from putting a visit outside its window.
ROUNDING_MS = 2000
_FOR_EVER_MS = 2**46  # beyond the dates that can be written

# How far to look ahead, to see how far the calendar strays from an even period.
_MOST_WINDOWS_AHEAD = 24
_FURTHEST_AHEAD_MS = 50 * 365 * DAY_MS


class GridPoint(NamedTuple):
    """The date that is `number` intervals after `first_ms`."""

    first_ms: float
    number: int


class Window(NamedTuple):
    """When one life may end."""

    opens_ms: float
    closes_ms: float
    since_ms: float = -inf  # from when its interval counts
    missed: bool = False  # The season before it went by with no record.
    point: GridPoint | None = None  # at which it is due
    is_expiry: bool = False  # It closes on a date that someone stated.
    missed_ms: float = -inf  # when the season that was `missed` closed


class CalendarRules(NamedTuple):
    """One component's rules by date."""

    interval: Period | None
    least: Period | None  # the catalogue's `not_before`
    fixed: bool  # Work in its window keeps the schedule's dates.
    season: tuple[str, ...]  # its first and last day, as MM-DD, if it is done once in each
    zone: ZoneInfo
    always: bool = False  # Work outside its window keeps the dates too.
    due_by: DueBy | None = None
    lay_ups: tuple[LayUp, ...] = ()

    def after(self, done_ms: float, before: Window | None) -> Window:
        """Return the window that follows work at `done_ms`. `before` is that work's own, if it is known."""
        if self.season:
            return self._unless_slept_through(self._season_after_work(done_ms))
        if not self.interval:
            opens_ms = self.least.after(done_ms, self.zone) if self.least else -inf
            return Window(opens_ms, closes_ms=inf, since_ms=done_ms)
        if self.fixed and before and before.point:
            first_ms, number = before.point
            if self.always:
                served = point_served(self._position(done_ms, first_ms), number - 1)
                return self._on_grid(first_ms, served + 1)
            if self._is_on_time(done_ms, before):
                return self._on_grid(first_ms, number + 1)
        return self._on_grid(done_ms, 1)

    def ending(self, due_ms: float, since_ms: float) -> Window:
        """Return the window of a life that is due at `due_ms`, and is not of the usual length."""
        closes_ms = to_the_end_of(self.due_by, due_ms, self.zone)
        usual = self.after(due_ms, None)
        open_for_ms = usual.closes_ms - usual.opens_ms if self.fixed else inf
        return Window(closes_ms - open_for_ms, closes_ms, since_ms, point=GridPoint(due_ms, 0))

    def expiring(self, stated_ms: int, due_ms: int) -> Window:
        """Return the window that closes on an expiry. `due_by` never stretches a date that someone stated."""
        since_ms = expiry_since_ms(self.interval, stated_ms, due_ms)
        return self._replace(due_by=None).ending(due_ms, since_ms)._replace(is_expiry=True)

    def present(
        self, renewals: Sequence[Record], window: Window | None, born_ms: float, now_ms: int
    ) -> Window:
        """Return the window after the last of `renewals`.

        `window` is the one before them all, if that is known. `born_ms` stands in if there is no record.
        """
        if not self.fixed:
            renewals = renewals[-1:]
        done_ms = None
        for record in renewals:
            is_recorded_twice = done_ms is not None and record.at_ms <= done_ms + DAY_MS
            if not is_recorded_twice:
                done_ms = new_at_ms(record)
                window = _window_after(self, max(0.0, done_ms), window)
        if not self.season:
            return window or self.after(born_ms, None)

        window = window or self._unless_slept_through(self._season_closing_after(born_ms))
        lay_up = lay_up_at(self.lay_ups, now_ms)
        in_use_ms = lay_up.end_ms if lay_up and lay_up.has_end else now_ms
        if window.closes_ms + SEASON_GRACE_MS < in_use_ms:  # Winter tyres are no use in spring.
            later = self._season_closing_after(in_use_ms - SEASON_GRACE_MS)
            return self._unless_slept_through(later)._replace(missed=True, missed_ms=window.closes_ms)
        return window

    def following(self, window: Window, at_ms: float) -> Window:
        """Return the next window, were the work done on time, or at `at_ms` if that is too late."""
        if self.always and window.point and at_ms <= window.closes_ms:
            return self._on_grid(window.point.first_ms, window.point.number + 1)
        done_ms = window.closes_ms if self.season else max(window.closes_ms, at_ms)
        return self.after(done_ms, window)

    def apply(
        self, component: ClockedComponent, window: Window, at_ms: int, recurs: bool
    ) -> ClockedComponent:
        """Give `component`, whose time counts from `at_ms`, the dates before which it may not be renewed.

        If it `recurs`, its later windows are on known dates. Otherwise each counts from a renewal.
        """
        wait_days = max(0.0, (window.opens_ms + ROUNDING_MS - at_ms) / DAY_MS)
        rule = (component.not_before or NotBefore())._replace(wait_on_calendar=wait_days)
        if not recurs:
            return self.from_each_renewal(component._replace(not_before=rule))
        every_year = self._replace(lay_ups=())  # A season that is left out would spoil the even period.
        opens_ms, closes_ms, period_ms = _even_windows(every_year, every_year.following(window, at_ms))
        recurring = Recurring((opens_ms - at_ms) / DAY_MS, (closes_ms - at_ms) / DAY_MS, period_ms / DAY_MS)
        return component._replace(not_before=rule, recurring=recurring)

    def from_each_renewal(self, component: ClockedComponent) -> ClockedComponent:
        """Give `component` the fewest days that each of its later lives must last."""
        rule = component.not_before or NotBefore()
        if self.least:
            least_days = self.least.longest_days
            # The next life counts from the end of the visit, which may be a day later.
            # A narrow window gives up only a quarter of its length for that.
            least_days += max(0.0, min(1.0, (component.limit_on_calendar - least_days) / 4))
            rule = rule._replace(least_on_calendar=least_days)
        elif self.fixed:
            rule = rule._replace(least_on_calendar=FIXED_SHARE * component.limit_on_calendar)
        return component._replace(not_before=rule if any(rule) else None)

    def _on_grid(self, first_ms: float, number: int) -> Window:
        """Return the window of one point of a grid.

        Months count from the first date, so that a short one does not pull all later ones forward.
        """
        assert self.interval is not None
        since_ms = self.interval.after(first_ms, self.zone, number - 1)
        due_ms = self.interval.after(first_ms, self.zone, number)
        if self.least:
            opens_ms = self.least.after(since_ms, self.zone)
        elif self.fixed:
            opens_ms = since_ms + FIXED_SHARE * (due_ms - since_ms)
        else:
            opens_ms = -inf
        closes_ms = to_the_end_of(self.due_by, due_ms, self.zone) if due_ms < _FOR_EVER_MS else due_ms
        return Window(opens_ms, closes_ms, since_ms, point=GridPoint(first_ms, number))

    def _position(self, at_ms: float, first_ms: float) -> float:
        """Return how many intervals along a grid some work is. Work in a window has reached its point."""
        assert self.interval is not None
        number = int((at_ms - first_ms) / DAY_MS // self.interval.longest_days)
        while (due_ms := self.interval.after(first_ms, self.zone, number)) <= at_ms:
            number += 1
        window = self._on_grid(first_ms, number)
        is_open = self._day(at_ms) >= self._day(window.opens_ms) > self._day(window.since_ms)
        if is_open:
            return number
        return number - (due_ms - at_ms) / (due_ms - window.since_ms)

    def _is_on_time(self, done_ms: float, window: Window) -> bool:
        """Say whether work was done in its window.

        This goes by whole days, as a record may have only a date, and work ends after it starts.
        """
        first_ms = window.opens_ms if self.least else window.since_ms + DAY_MS
        return first_ms > -inf and self._day(first_ms) <= self._day(done_ms) <= self._day(window.closes_ms)

    def _day(self, at_ms: float) -> date:
        return datetime.fromtimestamp(at_ms / 1000, self.zone).date()

    def _season_after_work(self, done_ms: float) -> Window:
        """Return the season that is next wanted. Work shortly before a season stands for that season."""
        # Even where two seasons are less than the grace apart, work in one does not count for the next.
        is_in_season = self._season_closing_after(done_ms - 1).opens_ms <= done_ms
        after_ms = done_ms if is_in_season else done_ms + SEASON_GRACE_MS
        seasons = seasons_around(self.season, self.zone, after_ms)
        return next(Window(opens_ms, closes_ms) for opens_ms, closes_ms in seasons if opens_ms > after_ms)

    def _season_closing_after(self, at_ms: float) -> Window:
        return Window(*season_closing_after(self.season, self.zone, at_ms))

    def _unless_slept_through(self, season: Window) -> Window:
        """Return a season, or a later one if a lay-up lasts from before it closes until long after."""
        for lay_up in self.lay_ups:
            is_too_late = lay_up.has_end and season.closes_ms + SEASON_GRACE_MS < lay_up.end_ms
            if lay_up.covers(season.closes_ms) and is_too_late:
                season = self._season_closing_after(lay_up.end_ms - SEASON_GRACE_MS)
        return season


# A fixed schedule is followed from its first record, again for each life that a report replays.
_window_after = lru_cache(4096)(CalendarRules.after)


def expiry_since_ms(interval: Period | None, stated_ms: int, due_ms: int) -> float:
    """Return the time up to which work is what gave a component its expiry date, and does not end it."""
    half_interval_ms = interval.longest_days / 2 * DAY_MS if interval else 0
    return min(stated_ms, due_ms - half_interval_ms)


def calendar_rules(
    spec: ComponentSpec, zone: ZoneInfo, by_date_alone: bool = False, lay_ups: tuple[LayUp, ...] = ()
) -> CalendarRules:
    """Return a component's rules by date.

    `by_date_alone` says that its last record has no time. Its fleet is then taken to go on by whole days.
    """
    period = spec.interval.period
    due_by = spec.due_by
    if by_date_alone and not due_by:
        due_by = "day"
    return CalendarRules(
        interval=period,
        least=spec.least.period,
        fixed=bool(spec.fixed and period),
        season=tuple(spec.season or ()) if spec.is_yearly else (),
        zone=zone,
        always=spec.fixed == "always",
        due_by=due_by,
        lay_ups=lay_ups,
    )


def new_at_ms(record: Record) -> float:
    """Return when the part that a record fitted was new: before the work, if it was part-worn."""
    return record.at_ms - dict(record.used).get(CALENDAR, 0.0) * DAY_MS


def point_served(position: float, served: int | None) -> int:
    """Return the point of a grid that some work stands for. `served` is the last that earlier work stood for.

    Work is late for the point before it, unless it is near the next. If the point before has been served,
    half way is near enough.
    """
    before = floor(position)
    is_before_served = served is not None and served >= before
    early_from = 0.5 if is_before_served else FIXED_SHARE
    point = before + 1 if position - before >= early_from else before
    return point if served is None else max(served, point)


@lru_cache(4096)
def _even_windows(calendar: CalendarRules, first: Window) -> tuple[float, float, float]:
    """Return an opening, a close and a period, whose repeats all lie inside the calendar's uneven windows."""
    windows = [first]
    for _ in range(_MOST_WINDOWS_AHEAD):
        windows.append(calendar.following(windows[-1], -inf))
        if windows[-1].closes_ms - first.closes_ms >= _FURTHEST_AHEAD_MS:
            break
    period_ms = (windows[-1].closes_ms - first.closes_ms) / (len(windows) - 1)
    closes_ms = min(window.closes_ms - n * period_ms for n, window in enumerate(windows))
    opens_ms = max(window.opens_ms - n * period_ms for n, window in enumerate(windows)) + ROUNDING_MS
    return min(opens_ms, closes_ms), closes_ms, period_ms
