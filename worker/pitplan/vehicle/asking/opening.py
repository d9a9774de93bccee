"""Fitting the engine's opportunities and visits to a workshop's hours."""

from collections.abc import Iterator, Sequence
from math import ceil, inf

from pitplan.catalogue.opening import Span
from pitplan.engine.clocked import ClockedOpportunity
from pitplan.exchange.hours import LONGEST_SHUT_DAYS, Hours
from pitplan.exchange.model import SLOT_DAYS
from pitplan.messages.values import DAY_MS, MINUTE_MS
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.planning.limits import Limits
from pitplan.vehicle.planning.planner import DatedProblem
from pitplan.vehicle.wear.assessment import Assessment

OPENINGS_TRIED = 8  # in a long opportunity, for the day with most room
SHORTEST_LIFE = 0.25  # of its interval, after which a task that recurs may be planned again


def is_off_site(assessment: Assessment, opportunity: str | None) -> bool:
    found = assessment.offered.get(opportunity or "")
    return found is not None and found.off_site


def within_hours(ahead: DatedProblem, assessment: Assessment, hours: Hours) -> DatedProblem:
    """Work in an opportunity can start only when the workshop opens, and must end that day."""

    def clipped(each: ClockedOpportunity) -> Iterator[ClockedOpportunity]:
        if each.id is None or (given := assessment.offered[each.id]).off_site:
            yield each
            return
        from_ms = max(given.start_ms, ahead.begin_ms)
        spans = hours.spans_from(from_ms, days=min(400, int(each.end - max(0.0, each.start)) + 2))
        starts = [a for _, (a, _) in zip(range(OPENINGS_TRIED), spans, strict=False) if a < given.end_ms]
        rooms = [(hours.room_ms(start_ms, given.end_ms), -start_ms) for start_ms in starts]
        needed_ms = assessment.work_ms(each.booked)
        # A booking takes the first opening that holds it, and stands at its own start if none does.
        room_ms, start_ms = (
            next((r for r in rooms if r[0] >= needed_ms), (0, -from_ms))
            if each.booked
            else max(rooms, default=(0, 0))
        )
        if not start_ms:
            yield each._replace(id=None)
            return
        start = (-start_ms - ahead.begin_ms) / DAY_MS
        if start > max(0.0, each.start):
            yield each._replace(id=None, end=start, booked=())
        yield each._replace(start=start, room=room_ms / DAY_MS)

    opportunities = [piece for each in ahead.problem.opportunities for piece in clipped(each)]
    return ahead._replace(problem=ahead.problem._replace(opportunities=opportunities))


class Walk:
    """A vehicle's visits, taken one after another. Each sets the dates between which the next must fall."""

    def __init__(self, assessment: Assessment, hours: Hours) -> None:
        self._assessment, self._hours, self.limits = assessment, hours, Limits(assessment)
        self._last: dict[str, DatedVisit] = {}  # by component
        self._earliest: dict[str, int] = {}  # as the next, until another visit is carried out
        self._latest: dict[str, float] = {}
        self._busy: list[Span] = [*assessment.away]
        self._booked = {each.id for each in assessment.opportunities if each.start_ms <= assessment.now_ms}

    def carry_out(self, visit: DatedVisit) -> DatedVisit:
        self.limits.carry_out(visit.start_ms, visit.components)
        self._last |= dict.fromkeys(self._assessment.links.renewed_by(visit.components), visit)
        self._earliest, self._latest = {}, {}
        self._busy.append((visit.start_ms, visit.end_ms))
        self._booked.update([visit.opportunity or ""] * visit.booked)
        return visit

    def latest_ms(self, names: Sequence[str]) -> float:
        for name in names:
            if name not in self._latest:
                self._latest[name] = round(found) if (found := self.limits.latest_ms([name])) < inf else inf
        return min([inf, *map(self._latest.__getitem__, names)])

    def earliest_ms(self, name: str) -> int:
        if name not in self._earliest:
            self._earliest[name] = self._earliest_ms(name)
        return self._earliest[name]

    def _earliest_ms(self, name: str) -> int:
        """A limit comes before a service rule, if the workshop is shut for all the time between the two."""
        rule_ms, now_ms = self.limits.earliest_ms([name]), self._assessment.now_ms
        if rule_ms <= now_ms or (self._hours.first_start(ceil(rule_ms), 0) or inf) > self.latest_ms([name]):
            rule_ms = 0
        found_ms = max(
            ceil(rule_ms / MINUTE_MS) * MINUTE_MS, self.limits.held_until_ms(name), self._again_ms(name)
        )
        return found_ms if found_ms > now_ms else 0

    def _again_ms(self, name: str) -> int:
        """Unless its interval is shorter than that, nothing is done twice in a day."""
        last, done_ms = self._last.get(name), self._assessment.renewals.get(name)
        if (since_ms := last.start_ms if last else done_ms) is None:
            return 0
        limit_ms = self.latest_ms([name])
        again_ms = min(limit_ms, self._hours.midnight_ms(self._hours.day_of(since_ms) + 1))
        life_ms = min(limit_ms - since_ms, SLOT_DAYS * DAY_MS)
        return round(max(again_ms, last.end_ms, since_ms + SHORTEST_LIFE * life_ms) if last else again_ms)

    def without_repeats(self, visit: DatedVisit) -> DatedVisit:
        """Without the tasks that an earlier visit, which came later than was meant, has only just done."""
        repeated = [
            name
            for name in visit.components
            if name in self._last
            and visit.start_ms < self.earliest_ms(name)
            and visit.start_ms < self._again_ms(name)
        ]
        if not repeated:
            return visit
        return visit._replace(tasks=tuple(task for task in visit.tasks if task.component not in repeated))

    def is_booking(self, visit: DatedVisit) -> bool:
        """However long its opportunity, a booking is one visit."""
        found = self._assessment.offered.get(visit.opportunity or "")
        return bool(
            found and found.id not in self._booked and self._assessment.is_booked(found, visit.components)
        )

    def in_opening_hours(self, visits: Sequence[DatedVisit], margin_share: float) -> list[DatedVisit]:
        """Carry out the engine's visits, each on the last open day up to the one that it was planned for."""
        found, waiting = [], list(reversed(visits))
        while waiting:
            planned = waiting.pop()
            if self.is_booking(planned):
                found.append(self.carry_out(self._as_booked(planned)))
                continue
            if not (planned := self.without_repeats(planned)).tasks:
                continue
            if later := self._must_wait(planned.components):
                waiting.append(planned.with_tasks(later)._replace(id=None, opportunity=None))
                planned = planned._replace(tasks=tuple(t for t in planned.tasks if t.component not in later))
            found.append(self.carry_out(self.opened(planned, margin_share)))
        return found

    def _must_wait(self, names: Sequence[str]) -> list[str]:
        """Where no opening suits all of a visit's tasks, those that need a visit of their own."""
        others = [name for name in names if not self.earliest_ms(name)] or names[:1]
        if self._first_ms(names) <= (latest_ms := self.latest_ms(others)):
            return []
        by_ms = max(latest_ms, self._first_ms(others))
        return [name for name in names if name not in others and self._first_ms([name]) > by_ms]

    def _first_ms(self, names: Sequence[str]) -> float:
        return self._hours.first_start(max(self._assessment.now_ms, *map(self.earliest_ms, names)), 0) or inf

    def _as_booked(self, visit: DatedVisit) -> DatedVisit:
        booking = self._assessment.offered[visit.opportunity or ""]
        # The engine counts in days, and may be a millisecond out.
        start_ms = (
            booking.start_ms if abs(visit.start_ms - booking.start_ms) < 1000 else round(visit.start_ms, -3)
        )
        return (visit if booking.off_site else self.at(visit, start_ms))._replace(booked=True)

    def at(self, visit: DatedVisit, start_ms: int) -> DatedVisit:
        work_ms = self._assessment.work_ms(visit.components)
        is_here = self._hours.is_open(start_ms) and not is_off_site(self._assessment, visit.opportunity)
        found = self._hours.end_of(start_ms, work_ms) if is_here else None
        return visit._replace(start_ms=start_ms, end_ms=found[0] if found else start_ms + work_ms)

    def opened(self, visit: DatedVisit, margin_share: float = 0.0) -> DatedVisit:
        """At the last opening that is in time, or else at the first. It notes its limit in `latest_ms`."""
        names, stop = visit.components, self._assessment.offered.get(visit.opportunity or "")
        from_ms, latest_ms = (
            max(self._assessment.now_ms, *map(self.earliest_ms, names)),
            self.latest_ms(names),
        )
        visit = visit._replace(latest_ms=None if latest_ms == inf else int(latest_ms))
        if stop and stop.off_site and from_ms <= visit.start_ms <= max(latest_ms, from_ms) + MINUTE_MS:
            return visit
        by_ms = min(visit.start_ms + MINUTE_MS, latest_ms)
        if stop and not stop.off_site:
            found = self._last_opening(visit, max(from_ms, stop.start_ms), by_ms)
            if found and found.end_ms <= stop.end_ms:
                return found
        visit = visit._replace(opportunity=None)
        safe_ms = max(from_ms, min(by_ms, self.limits.latest_ms(names, margin_share)))
        first = self._hours.day_of(from_ms)
        later = (
            each
            for day in range(first, first + LONGEST_SHUT_DAYS)
            for each in self._openings(visit, day, from_ms)
        )
        return self._last_opening(visit, from_ms, safe_ms) or next(
            later, self.at(visit, max(from_ms, visit.start_ms))
        )

    def _last_opening(self, visit: DatedVisit, from_ms: int, by_ms: float) -> DatedVisit | None:
        last = self._hours.day_of(by_ms)
        days = range(last, max(self._hours.day_of(from_ms), last - LONGEST_SHUT_DAYS) - 1, -1)
        return next(
            (v for day in days for v in self._openings(visit, day, from_ms) if v.start_ms <= by_ms), None
        )

    def _openings(self, visit: DatedVisit, day: int, from_ms: int) -> Iterator[DatedVisit]:
        """The starts on that day at which the work fits, and the vehicle is free."""
        if not (spans := self._hours.spans(day)):
            return
        from_ms, work_ms = ceil(from_ms / MINUTE_MS) * MINUTE_MS, self._assessment.work_ms(visit.components)
        times = {
            *(max(a, from_ms) for a, _ in spans),
            *(b for _, b in self._busy if spans[0][0] < b > from_ms),
        }
        for start_ms in sorted(each for each in times if each < spans[-1][1]):
            end = self._hours.fits(start_ms, work_ms)
            if end and not any(a < max(end[0], start_ms + 1) and b > start_ms for a, b in self._busy):
                yield visit._replace(start_ms=start_ms, end_ms=end[0])
