"""Follows a vehicle's components through a list of dated visits, by today's forecast.

There are two clocks, and both count days from now. Running days stop while the vehicle stands still, for an
opportunity or a visit. Calendar days do not.
"""

from collections.abc import Iterable, Sequence
from math import inf
from typing import NamedTuple

from pitplan.engine.clocked import ClockedComponent, Margin
from pitplan.engine.rules import NotBefore
from pitplan.messages.values import DAY_MS
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.clocking import NEVER_DAYS
from pitplan.vehicle.wear.due import LAST_MORNING_DAYS, Wear
from pitplan.vehicle.wear.opportunities import days_until, running_days_by
from pitplan.vehicle.wear.windows import ROUNDING_MS, Window

_TINY_DAYS = 1e-9  # A limit that is reached just as a stop begins is not passed until the stop ends.
_MARGIN_SHARE_KEPT = 0.5  # A wait is dropped if it would leave less than this share of a limit's margin.


class Clocks(NamedTuple):
    """One moment, in days from now on each clock."""

    running_days: float
    calendar_days: float


class Limits:
    """Each component's next limit, as one visit after another is carried out.

    Ask about a visit, call `carry_out` for it, and go on to the next.
    """

    def __init__(self, assessment: Assessment) -> None:
        self._assessment = assessment
        self._now_ms = assessment.now_ms
        self._wear = assessment.wear
        self._ahead = assessment.ahead
        self._renewed_by = assessment.links.renewed_by
        self._lost_days = 0.0  # of running, in the visits so far
        self.renewed: dict[str, Clocks] = {}  # when the visits so far last renewed each component
        self._windows: dict[str, Window] = {}  # of those renewed that go by the calendar itself
        self._undone_at_ms = assessment.now_ms  # See `wait_until`.

    def wait_until(self, at_ms: int) -> None:
        """Take it that nothing is done before a date, so that any pause begun by then moves limits."""
        self._undone_at_ms = max(self._undone_at_ms, at_ms)

    def carry_out(self, start_ms: int, names: Sequence[str]) -> None:
        """Renew the components of a visit with these tasks, and count the running time that it takes."""
        days = self._days_to(start_ms)
        running_days = days
        lost_days = self._assessment.work_ms(names) / DAY_MS
        if self._ahead:  # Work in a stop loses no running.
            running_days = running_days_by(self._ahead, days)
            lost_days = running_days_by(self._ahead, days + lost_days) - running_days

        renewed = self._renewed_by(names)
        self.renewed |= dict.fromkeys(renewed, Clocks(max(0.0, running_days - self._lost_days), days))
        self._lost_days += lost_days
        if self._assessment.has_windows:
            self._move_windows(renewed, done_ms=max(start_ms, self._now_ms))

    def date_ms(self, name: str, margin_share: float = 0.0) -> float:
        """Return when a component reaches a limit, or comes within `margin_share` of its margin from one."""
        wear = self._wear.get(name)
        if wear is None:
            return inf
        date_ms = self._date_without_pauses_ms(name, wear, margin_share)
        if wear.pauses is None:
            return date_ms
        limit_ms = self._date_without_pauses_ms(name, wear, 0.0)
        moved_ms = self.moved_ms(name, limit_ms)
        if moved_ms > limit_ms:  # The end of a pause is certain, and needs no margin.
            return moved_ms
        return self.moved_ms(name, date_ms)

    def moved_ms(self, name: str, date_ms: float) -> float:
        """Return a date in a component's next life to end, after any lay-up or season that moves it."""
        wear = self._wear[name]
        pauses = wear.present_pauses
        born_ms = wear.born_ms
        if name in self.renewed:
            pauses = wear.pauses
            born_ms = self._now_ms + round(self.renewed[name].calendar_days * DAY_MS)
        return pauses.moved_ms(date_ms, self._undone_at_ms, born_ms) if pauses else date_ms

    def season_opens_ms(self, name: str) -> float:
        """Return when the season opens in which a repeating task is next due, or -inf if it has none."""
        wear = self._wear.get(name)
        if wear is None or wear.season is None or (wear.has_stated_date and name not in self.renewed):
            return -inf
        limit_ms = self.date_ms(name)
        if limit_ms == inf:
            limit_ms = self._undone_at_ms
        opens_ms, _ = wear.season.at_or_after(max(limit_ms, self._undone_at_ms))
        return opens_ms

    def _date_without_pauses_ms(self, name: str, wear: Wear, margin_share: float) -> float:
        if name in self.renewed:
            running_days, days = self.renewed[name]
            running_days += wear.component.limit - margin_share * wear.margin.later
            days += wear.component.limit_on_calendar
            if wear.calendar:
                days = (self._windows[name].closes_ms - self._now_ms) / DAY_MS
        elif wear.limit_in_days < 0:
            return self._now_ms + wear.limit_in_days * DAY_MS
        else:
            running_days = wear.component.left - margin_share * wear.margin.present
            days = wear.component.left_on_calendar

        # A margin never puts a date that is still ahead into the past.
        days = max(min(0.0, days), days - margin_share * wear.margin.on_calendar)
        if running_days < inf:
            days_by_use = self._lost_days + max(0.0, running_days)
            if self._ahead:
                days_by_use = days_until(self._ahead, days_by_use + _TINY_DAYS)
            days = min(days, days_by_use)
        return self._now_ms + days * DAY_MS if days < NEVER_DAYS else inf

    def latest_ms(self, names: Sequence[str], margin_share: float = 0.0) -> float:
        """Return the last start of a visit with these tasks. What they include counts too."""
        return min([inf, *[self.date_ms(name, margin_share) for name in self._renewed_by(names)]])

    def earliest_ms(self, names: Iterable[str]) -> float:
        """Return when the rules of all these tasks let them be done."""
        earliest_ms = -inf
        if self._assessment.has_windows:
            for name in names:
                earliest_ms = max(earliest_ms, self._opens_ms(name), self.held_until_ms(name) or -inf)
                season_opens_ms = self.season_opens_ms(name)
                if season_opens_ms > self._now_ms:
                    earliest_ms = max(earliest_ms, season_opens_ms)
        return earliest_ms

    def held_until_ms(self, name: str) -> int:
        """Return the date before which someone has said that a task cannot be done, or 0."""
        if name in self.renewed or name not in self._wear:
            return 0
        return self._assessment.history_of(name).held_until_ms

    def as_at(self, at_ms: int) -> tuple[dict[str, ClockedComponent], dict[str, Margin]]:
        """Return the components and their margins as they will be on a date after the visits so far."""
        self.wait_until(at_ms)
        days = self._days_to(at_ms)
        then = Clocks(self.days_run_by(at_ms), days)
        components = {}
        margins = {}
        for name, wear in self._wear.items():
            component = wear.component
            margin = wear.margin
            days_run, days_passed = then
            if name in self.renewed:
                renewal = self.renewed[name]
                component = component.renewed()
                margin = margin._replace(present=margin.later)
                days_run = max(0.0, days_run - renewal.running_days)
                days_passed -= renewal.calendar_days
            if days_run or days_passed:
                component = component.aged(days_run, days_passed)
            if wear.calendar:
                component = self._on_the_calendar(name, component, at_ms)
            if wear.season:
                component = self._in_its_season(name, component, at_ms)
            components[name] = component
            margins[name] = margin
        return components, margins

    def days_run_by(self, at_ms: int) -> float:
        """Return the running days from now until a date after the visits so far."""
        return max(0.0, running_days_by(self._ahead, self._days_to(at_ms)) - self._lost_days)

    def _days_to(self, at_ms: int) -> float:
        """Return the calendar days until a visit's date. One that is late will be done now at the soonest."""
        return max(0.0, (at_ms - self._now_ms) / DAY_MS)

    def _move_windows(self, renewed: Iterable[str], done_ms: int) -> None:
        for name in renewed:
            wear = self._wear.get(name)
            if wear and wear.calendar:
                self._windows[name] = wear.calendar.after(done_ms, self._windows.get(name, wear.window))

    def _opens_ms(self, name: str) -> float:
        """Return when a component's own rules let it be renewed, or -inf if they do not hold it back.

        They do not if that date has come already, or if waiting for it would go too near the limit.
        """
        wear = self._wear.get(name)
        if wear is None or not (wear.component.not_before or wear.calendar):
            return -inf
        running_days, opens_ms = self._waits(name, wear)
        if running_days > 0:
            days = days_until(self._ahead, running_days + self._lost_days)
            opens_ms = max(opens_ms, self._now_ms + days * DAY_MS)
        if self._now_ms < opens_ms <= self.date_ms(name, margin_share=_MARGIN_SHARE_KEPT):
            return opens_ms
        return -inf

    def _waits(self, name: str, wear: Wear) -> tuple[float, float]:
        """Return the running days from now, and the date, that must both be reached before a renewal."""
        rule = wear.component.not_before
        running_days = 0.0
        opens_ms = -inf
        if name in self.renewed:
            if rule and rule.least:
                running_days = rule.least + self.renewed[name].running_days
            if wear.calendar:
                opens_ms = self._windows[name].opens_ms
        elif rule:
            running_days = rule.wait
            opens_ms = self._now_ms + rule.wait_on_calendar * DAY_MS - ROUNDING_MS
        return running_days, opens_ms

    def _on_the_calendar(self, name: str, component: ClockedComponent, at_ms: int) -> ClockedComponent:
        """Give a component that has rules by date the exact window that the visits so far leave it."""
        calendar = self._wear[name].calendar
        assert calendar is not None
        window = self._windows.get(name)
        if window:
            component = component._replace(left_on_calendar=(window.closes_ms - at_ms) / DAY_MS)
            component = calendar.apply(component, window, at_ms, recurs=component.recurring is not None)
        if calendar.due_by and not self._assessment.workshop:
            component = self._due_by_morning(component, at_ms)
        return component

    def _in_its_season(self, name: str, component: ClockedComponent, at_ms: int) -> ClockedComponent:
        """Make a task that repeats in a season wait for the one in which it is next due."""
        limit_ms = self.date_ms(name)
        wait = max(0.0, (self.season_opens_ms(name) + ROUNDING_MS - at_ms) / DAY_MS)
        if wait:
            rule = component.not_before or NotBefore()
            rule = rule._replace(wait_on_calendar=max(wait, rule.wait_on_calendar))
            component = component._replace(not_before=rule)
        if limit_ms <= self._date_without_pauses_ms(name, self._wear[name], 0.0):
            return component
        left = (limit_ms - at_ms) / DAY_MS
        if left > 0 and not self._assessment.workshop:  # Its limit is the end of a day.
            left = max(wait, left - LAST_MORNING_DAYS)
        return component._replace(left=inf, left_on_calendar=left)

    def _due_by_morning(self, component: ClockedComponent, at_ms: int) -> ClockedComponent:
        """Bring limits that are the end of a day forward to its morning, unless a stop begins on that day.

        With no opening hours to go by, work would otherwise be planned for the day's last second.
        """
        left = component.left_on_calendar
        ends_ms = at_ms + left * DAY_MS
        stops = self._assessment.opportunities
        if left > 0 and not any(0 <= ends_ms - stop.start_ms < DAY_MS for stop in stops):
            opens = component.not_before.wait_on_calendar if component.not_before else 0.0
            morning = max(opens, left - LAST_MORNING_DAYS, 0.0)
            component = component._replace(left_on_calendar=min(left, morning))
        later = component.recurring
        if later:
            closes = max(later.opens, later.closes - LAST_MORNING_DAYS)
            component = component._replace(recurring=later._replace(closes=closes))
        return component


def limits_after(assessment: Assessment, visits: Iterable[DatedVisit]) -> Limits:
    """Return the limits as they stand once these visits have been carried out."""
    limits = Limits(assessment)
    for visit in visits:
        limits.carry_out(visit.start_ms, visit.components)
    return limits


def next_limits_ms(assessment: Assessment, visits: Iterable[DatedVisit]) -> dict[str, float]:
    """Return when each component reaches its limit, given that the vehicle stands still for earlier visits.

    One that the visits neither renew nor outlast is left out.
    """
    limits = Limits(assessment)
    limits_ms: dict[str, float] = {}
    for visit in visits:
        renewed = assessment.links.renewed_by(visit.components)
        for name in assessment.wear.keys() - limits_ms.keys():
            limit_ms = limits.date_ms(name)
            if limit_ms <= visit.start_ms or name in renewed:
                limits_ms[name] = limit_ms
        limits.carry_out(visit.start_ms, visit.components)
    return limits_ms
