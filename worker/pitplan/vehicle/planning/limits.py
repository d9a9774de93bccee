"""A vehicle's components as dated visits renew them, by today's forecast."""

from collections.abc import Iterable, Sequence
from math import inf

from pitplan.engine.clocked import ClockedComponent, Margin
from pitplan.messages.values import DAY_MS, MINUTE_MS
from pitplan.vehicle.planning.dated import DatedTask, DatedVisit
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.clocking import NEVER_DAYS
from pitplan.vehicle.wear.due import LAST_MORNING_DAYS
from pitplan.vehicle.wear.opportunities import days_until, running_days_by
from pitplan.vehicle.wear.windows import ROUNDING_MS, Window

_HAIR = 1e-9  # days; a limit that is reached just as a stop begins is not passed until the stop ends


class Limits:
    """Each component's next limit, as one visit after another is carried out."""

    def __init__(self, assessment: Assessment) -> None:
        self._assessment, self._now_ms, self._wear = assessment, assessment.now_ms, assessment.wear
        self._ahead, self._renewed_by = assessment.ahead, assessment.links.renewed_by
        self._lost_days = 0.0  # of running, in the visits so far
        self.renewed: dict[str, tuple[float, float]] = {}  # from now, on the operating clock and the calendar
        self._windows: dict[str, Window] = {}  # of those renewed that go by the calendar itself

    def date_ms(self, name: str, margin_share: float = 0.0) -> float:
        """When it reaches a limit, or comes within `margin_share` of its margin from one."""
        if (wear := self._wear.get(name)) is None:
            return inf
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
        days = max(min(0.0, days), days - margin_share * wear.margin.on_calendar)
        if running_days < inf:
            running_days = self._lost_days + (running_days if running_days > 0 else 0.0)
            by_use = days_until(self._ahead, running_days + _HAIR) if self._ahead else running_days
            days = by_use if by_use < days else days
        return self._now_ms + days * DAY_MS if days < NEVER_DAYS else inf

    def latest_ms(self, names: Sequence[str], margin_share: float = 0.0) -> float:
        """For a visit with these tasks, and so for what they include too."""
        return min([inf, *[self.date_ms(name, margin_share) for name in self._renewed_by(names)]])

    def held_until_ms(self, name: str) -> int:
        told = self._assessment.histories.components.get(name)
        return told.held_until_ms if told and name not in self.renewed else 0

    def earliest_ms(self, names: Iterable[str]) -> float:
        """When the rules of all these tasks let them be done."""
        names = names if self._assessment.has_windows else ()
        return max(
            (max(self._earliest_ms(name), self.held_until_ms(name) or -inf) for name in names), default=-inf
        )

    def _earliest_ms(self, name: str) -> float:
        if (wear := self._wear.get(name)) is None or not (
            (rule := wear.component.not_before) or wear.calendar
        ):
            return -inf
        running_days, opens_ms = 0.0, -inf
        if name in self.renewed:
            running_days = rule.least + self.renewed[name][0] if rule and rule.least else 0.0
            opens_ms = self._windows[name].opens_ms if wear.calendar else -inf
        elif rule:
            running_days, opens_ms = rule.wait, self._now_ms + rule.wait_on_calendar * DAY_MS - ROUNDING_MS
        if running_days > 0:
            days = days_until(self._assessment.ahead, running_days + self._lost_days)
            opens_ms = max(opens_ms, self._now_ms + days * DAY_MS)
        # A limit comes first, and so does its margin.
        return opens_ms if self._now_ms < opens_ms <= self.date_ms(name, 0.5) else -inf

    def _clocks_at(self, at_ms: int) -> tuple[float, float]:
        # A visit that is late will be done now at the soonest.
        days = max(0.0, (at_ms - self._now_ms) / DAY_MS)
        return max(0.0, running_days_by(self._assessment.ahead, days) - self._lost_days), days

    def carry_out(self, start_ms: int, names: Sequence[str]) -> None:
        renewed, ahead = self._renewed_by(names), self._ahead
        days = max(0.0, (start_ms - self._now_ms) / DAY_MS)
        running_days, lost = days, self._assessment.work_ms(names) / DAY_MS
        if ahead:
            running_days = running_days_by(ahead, days)
            lost = running_days_by(ahead, days + lost) - running_days
        self.renewed |= dict.fromkeys(renewed, (max(0.0, running_days - self._lost_days), days))
        self._lost_days += lost
        for name in renewed if self._assessment.has_windows else ():
            if (wear := self._wear.get(name)) and wear.calendar:
                self._windows[name] = wear.calendar.after(
                    max(start_ms, self._now_ms), self._windows.get(name, wear.window)
                )

    def as_at(self, at_ms: int) -> tuple[dict[str, ClockedComponent], dict[str, Margin]]:
        """The components and their margins on a date after the visits so far."""
        running_days, days = self._clocks_at(at_ms)
        components, margins = {}, {}
        for name, wear in self._wear.items():
            component, margins[name], run, passed = wear.component, wear.margin, running_days, days
            if name in self.renewed:
                run, passed = max(0.0, running_days - self.renewed[name][0]), days - self.renewed[name][1]
                component, margins[name] = (
                    component.renewed(),
                    wear.margin._replace(present=wear.margin.later),
                )
            component = component.aged(run, passed) if passed or run else component
            if wear.calendar and (window := self._windows.get(name)):
                component = component._replace(left_on_calendar=(window.closes_ms - at_ms) / DAY_MS)
                component = wear.calendar.apply(component, window, at_ms, component.recurring is not None)
            is_by_day = wear.calendar and wear.calendar.due_by and not self._assessment.workshop
            components[name] = self._by_morning(component, at_ms) if is_by_day else component
        return components, margins

    def _by_morning(self, component: ClockedComponent, at_ms: int) -> ClockedComponent:
        """With no opening hours to go by, work would otherwise be planned for the day's last second."""
        left, ends_ms = component.left_on_calendar, at_ms + component.left_on_calendar * DAY_MS
        stops = self._assessment.opportunities
        if left > 0 and not any(0 <= ends_ms - each.start_ms < DAY_MS for each in stops):
            opens = component.not_before.wait_on_calendar if component.not_before else 0.0
            component = component._replace(
                left_on_calendar=min(left, max(opens, left - LAST_MORNING_DAYS, 0.0))
            )
        if later := component.recurring:
            closes = max(later.opens, later.closes - LAST_MORNING_DAYS)
            component = component._replace(recurring=later._replace(closes=closes))
        return component


def next_limits_ms(assessment: Assessment, visits: Iterable[DatedVisit]) -> dict[str, float]:
    """When each component reaches its limit, given that the vehicle stands still for the visits before."""
    limits, found = Limits(assessment), dict[str, float]()
    for visit in visits:
        renewed = assessment.links.renewed_by(visit.components)
        for name in assessment.wear.keys() - found.keys():
            if (limit_ms := limits.date_ms(name)) <= visit.start_ms or name in renewed:
                found[name] = limit_ms
        limits.carry_out(visit.start_ms, visit.components)
    return found


def with_latest(
    assessment: Assessment, visits: Iterable[DatedVisit]
) -> tuple[list[DatedVisit], dict[str, DatedVisit]]:
    """The visits with their last starts; and each component that is done too late, with the first such
    visit."""
    limits, found, late = Limits(assessment), [], dict[str, DatedVisit]()
    for visit in visits:
        names, start_ms = visit.components, visit.start_ms
        latest_ms = limits.latest_ms(names)
        for name in assessment.links.renewed_by(names) if start_ms > latest_ms + MINUTE_MS else ():
            if start_ms > limits.date_ms(name) + MINUTE_MS:
                late.setdefault(name, visit)
        if latest_ms < inf:  # Rounding must not put a visit that is on its limit past it.
            latest_ms = start_ms if 0 < start_ms - latest_ms < 2000 else round(latest_ms / 1000) * 1000
        tasks = tuple(_due_by_the_calendar(assessment, limits, task, start_ms) for task in visit.tasks)
        found.append(visit._replace(tasks=tasks, latest_ms=None if latest_ms == inf else int(latest_ms)))
        limits.carry_out(start_ms, names)
    return found, late


def _due_by_the_calendar(assessment: Assessment, limits: Limits, task: DatedTask, start_ms: int) -> DatedTask:
    """The engine takes a later life's months at their shortest, so work on time could look overdue."""
    name = task.component
    if task.due_ms is None or task.due_ms >= start_ms or name not in limits.renewed:
        return task
    wear, spec = assessment.wear.get(name), assessment.specs.get(name)
    if not (wear and wear.calendar and spec) or spec.weibull or spec.gauge:
        return task
    limit_ms = limits.date_ms(name)
    return task._replace(due_ms=round(limit_ms / 1000) * 1000) if limit_ms < inf else task


def as_far_as_sound(
    assessment: Assessment, fixed: Sequence[DatedVisit], rest: Sequence[DatedVisit]
) -> list[DatedVisit]:
    """`rest`, ending before any visit by which a component that is not planned again has reached its limit.

    The engine keeps limits only as far as its horizon, and visits that are brought forward bring them nearer.
    """
    limits, visits, ended, first_ms = Limits(assessment), [*fixed, *rest], list[str](), inf
    renewed = [assessment.links.renewed_by(visit.components) for visit in visits]
    last = {name: n for n, names in enumerate(renewed) for name in names}
    kept = max(len(fixed), _last_booked(assessment, visits))
    for n, visit in enumerate(visits):
        by_ms = visit.start_ms - ROUNDING_MS
        # The visits since may have put a limit back, so `first_ms` only says when to look.
        if n > kept and first_ms < by_ms and (first_ms := min(map(limits.date_ms, ended))) < by_ms:
            return visits[len(fixed) : n]
        limits.carry_out(visit.start_ms, visit.components)
        ending = [name for name in renewed[n] if last[name] == n]
        ended, first_ms = ended + ending, min([first_ms, *map(limits.date_ms, ending)])
    return list(rest)


def until_too_soon(assessment: Assessment, visits: list[DatedVisit]) -> list[DatedVisit]:
    """The engine cannot know from which date a later window will count. Where it is out, the plan ends."""
    dates = (
        [wear.calendar for wear in assessment.wear.values() if wear.calendar]
        if assessment.has_windows
        else []
    )
    if not any(each.fixed or each.season for each in dates):
        return visits
    limits, booked = Limits(assessment), _last_booked(assessment, visits)
    for n, visit in enumerate(visits):
        later = [name for name in visit.components if name in limits.renewed]
        if n > booked and visit.start_ms < limits.earliest_ms(later) - MINUTE_MS:
            return visits[:n]
        limits.carry_out(visit.start_ms, visit.components)
    return visits


def _last_booked(assessment: Assessment, visits: Sequence[DatedVisit]) -> int:
    offered = (assessment.offered.get(visit.opportunity or "") for visit in visits)
    return max((n for n, each in enumerate(offered) if each and each.booked), default=-1)
