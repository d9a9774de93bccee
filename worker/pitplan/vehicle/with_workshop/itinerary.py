"""Fitting the engine's stops and visits to a workshop's opening hours."""

from collections.abc import Iterator, Sequence
from itertools import islice
from math import ceil, inf

from pitplan.catalogue.opening import Span
from pitplan.engine.clocked import ClockedOpportunity
from pitplan.exchange.garages import garages_of
from pitplan.exchange.hours import LONGEST_SHUT_DAYS, Hours, rounded_up
from pitplan.exchange.needs import worth_repeating_ms
from pitplan.exchange.stands import idle_ms, starts_to_try_ms
from pitplan.messages.values import DAY_MS, MINUTE_MS
from pitplan.vehicle.history.facts import DatedOpportunity
from pitplan.vehicle.history.lay_ups import lay_up_at
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.planning.limits import Limits
from pitplan.vehicle.planning.problem import DatedProblem
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.with_workshop.places import Places

OPENINGS_TRIED = 8  # in a long stop, for the day with most room
_ROUNDING_MS = MINUTE_MS  # by which a start may be out, as the engine counts in fractions of a day


def is_off_site(assessment: Assessment, opportunity: str | None) -> bool:
    """Say whether work in this stop is done away from the workshop."""
    stop = assessment.offered.get(opportunity or "")
    return stop is not None and stop.off_site and not stop.garage


def within_hours(ahead: DatedProblem, assessment: Assessment, hours: Hours) -> DatedProblem:
    """Cut the problem's stops down, so that work in one starts when the workshop opens and ends that day."""
    pieces = []
    for stop in ahead.problem.opportunities:
        if stop.id is None or assessment.offered[stop.id].is_outside:
            pieces.append(stop)
        else:
            pieces += _open_part(stop, ahead.begin_ms, assessment, hours)
    can_share = Places(assessment, hours).can_share if assessment.undated else None
    return ahead._replace(problem=ahead.problem._replace(opportunities=pieces), can_share=can_share)


def _open_part(
    stop: ClockedOpportunity, begin_ms: int, assessment: Assessment, hours: Hours
) -> list[ClockedOpportunity]:
    """Narrow a stop to the one opening of the workshop in which its work would be done.

    Any time before that opening is returned first, as a stop with no id, in which no work can be put.
    """
    dated = assessment.offered[stop.id or ""]
    from_ms = max(dated.start_ms, begin_ms)
    days = min(LONGEST_SHUT_DAYS, (dated.end_ms - from_ms) // DAY_MS + 2)
    spans = islice(hours.spans_from(from_ms, days=days), OPENINGS_TRIED)
    rooms_ms = {start: hours.room_ms(start, dated.end_ms) for start, _ in spans if start < dated.end_ms}
    if stop.booked:  # It takes the first opening that holds it, and stands at its own start if none does.
        needed_ms = assessment.work_ms(stop.booked)
        start_ms = next((start for start, room_ms in rooms_ms.items() if room_ms >= needed_ms), from_ms)
        room_ms = rooms_ms.get(start_ms, 0)
    elif rooms_ms:
        start_ms = max(rooms_ms, key=lambda start: rooms_ms[start])
        room_ms = rooms_ms[start_ms]
    else:
        return [stop._replace(id=None)]

    start = (start_ms - begin_ms) / DAY_MS
    open_part = stop._replace(start=start, room=room_ms / DAY_MS)
    if start > max(0.0, stop.start):
        return [stop._replace(id=None, end=start, booked=()), open_part]
    return [open_part]


class Itinerary:
    """Steps through a vehicle's visits in order, tracking when each task may and must next be done."""

    def __init__(self, assessment: Assessment, hours: Hours) -> None:
        self._assessment = assessment
        self._hours = hours
        self.limits = Limits(assessment)
        self.places = Places(assessment, hours)
        self.from_ms = assessment.now_ms  # No visit is put before this.
        self._last_visit: dict[str, DatedVisit] = {}  # by component
        self._latest_ms: dict[str, float] = {}  # by component, until another visit is carried out
        self._busy: list[Span] = list(assessment.away)
        self._used_bookings = {stop.id for stop in assessment.opportunities if stop.start_ms <= self.from_ms}

    def carry_out(self, visit: DatedVisit) -> DatedVisit:
        """Treat a visit as done, so that its tasks' next dates count from it and its time is taken.

        Return it.
        """
        self.limits.carry_out(visit.start_ms, visit.components)
        self._last_visit |= dict.fromkeys(self._assessment.links.renewed_by(visit.components), visit)
        self._latest_ms = {}
        self._busy.append((visit.start_ms, visit.end_ms))
        if visit.booked and visit.opportunity:
            self._used_bookings.add(visit.opportunity)
        return visit

    def wait_until(self, at_ms: int) -> None:
        """Take it that nothing is done before a date, so that any pause begun by then moves limits."""
        self.limits.wait_until(at_ms)
        self._latest_ms = {}

    def keep_clear(self, visit: DatedVisit) -> None:
        """Keep other visits out of the time of one that is still to be carried out."""
        self._busy.append((visit.start_ms, visit.end_ms))

    def latest_ms(self, names: Sequence[str]) -> float:
        """Return the last start that keeps the limits of these tasks."""
        for name in names:
            if name not in self._latest_ms:
                limit_ms = self.limits.latest_ms([name])
                self._latest_ms[name] = round(limit_ms) if limit_ms < inf else inf
        return min((self._latest_ms[name] for name in names), default=inf)

    def opens_ms(self, name: str) -> int:
        """Return the first time at which a task's rules and last record allow it, or 0 if they do so now."""
        now_ms = self._assessment.now_ms
        opens_ms = max(self.limits.held_until_ms(name), self._rule_opens_ms(name))
        done_ms = self._assessment.renewals.get(name)
        if done_ms is not None and name not in self._last_visit:
            opens_ms = max(opens_ms, self._next_day_ms(name, done_ms))
        return opens_ms if opens_ms > now_ms else 0

    def _rule_opens_ms(self, name: str) -> int:
        """Return when a service rule lets the task be done. It gives way if the limit could not be kept."""
        rule_ms = self.limits.earliest_ms([name])
        if rule_ms <= self._assessment.now_ms:
            return 0
        first_start_ms = self._hours.first_start(ceil(rule_ms), 0) or inf
        if first_start_ms > self.latest_ms([name]):
            return 0
        return rounded_up(ceil(rule_ms), MINUTE_MS)

    def _next_day_ms(self, name: str, done_ms: int) -> int:
        """Return the start of the next day, or the task's limit if that is sooner."""
        next_day_ms = self._hours.begins_ms(self._hours.day_of(done_ms) + 1)
        return round(min(self.latest_ms([name]), next_day_ms))

    def _again_ms(self, name: str) -> int:
        """Return when a task that an earlier visit does is worth doing again, or 0 if none does it."""
        last = self._last_visit.get(name)
        if last is None:
            return 0
        worth_it_ms = worth_repeating_ms(last.start_ms, self.latest_ms([name]))
        return max(self._next_day_ms(name, last.start_ms), last.end_ms, worth_it_ms)

    def _earliest_ms(self, names: Sequence[str]) -> int:
        """Return the first moment at which all these tasks may be done."""
        return max(self.from_ms, *map(self.opens_ms, names), *map(self._again_ms, names))

    def is_booking(self, visit: DatedVisit) -> bool:
        """Say whether a visit does booked work. However long its stop is, a booking is one visit."""
        stop = self._assessment.offered.get(visit.opportunity or "")
        if stop is None or stop.id in self._used_bookings:
            return False
        return self._assessment.is_booked(stop, visit.components)

    def in_opening_hours(self, visits: Sequence[DatedVisit], margin_share: float) -> list[DatedVisit]:
        """Move each of the engine's visits to the last opening up to its planned time, or else the next one.

        Bookings keep their times. A task that has only just been done is dropped, and one that cannot be done
        yet is split off into a later visit.
        """
        self.wait_until(self.from_ms)
        carried_out = []
        to_come = list(reversed(visits))
        while to_come:
            visit = to_come.pop()
            if lay_up_at(self._assessment.lay_ups, visit.start_ms):
                self.wait_until(visit.start_ms)
            if self.is_booking(visit):
                carried_out.append(self.carry_out(self._as_booked(visit)))
                continue
            # An earlier visit that came later than was meant may only just have done a task.
            repeated = [name for name in visit.components if visit.start_ms < self._again_ms(name)]
            visit = _without(visit, repeated)
            if not visit.tasks:
                continue
            if visit.garage is None and not is_off_site(self._assessment, visit.opportunity):
                visit, *elsewhere = self.places.split(visit)
                to_come += [part._replace(id=None) for part in reversed(elsewhere)]
            waiting = self._must_wait(visit.components)
            if waiting:
                to_come.append(visit.with_tasks(waiting)._replace(id=None, opportunity=None))
                visit = _without(visit, waiting)
            carried_out.append(self.carry_out(self.at_an_opening(visit, margin_share)))
        return carried_out

    def _must_wait(self, names: Sequence[str]) -> list[str]:
        """Return the tasks that need a later visit of their own, as no opening suits them all."""
        if self._first_start_ms(names) <= self.latest_ms(names):
            return []
        most_urgent = [min(names, key=lambda name: self.latest_ms([name]))]
        by_ms = max(self.latest_ms(most_urgent), self._first_start_ms(most_urgent))
        return [name for name in names if self._first_start_ms([name]) > by_ms]

    def _first_start_ms(self, names: Sequence[str]) -> float:
        return self._hours.first_start(self._earliest_ms(names), 0) or inf

    def _as_booked(self, visit: DatedVisit) -> DatedVisit:
        """Mark a visit as booked. If it is on site, round its start, and set its end by the opening hours."""
        booking = self._assessment.offered[visit.opportunity or ""]
        if not booking.is_outside:
            # The engine counts in days, and may be a millisecond out.
            is_at_its_start = abs(visit.start_ms - booking.start_ms) < 1000
            visit = self.at(visit, booking.start_ms if is_at_its_start else round(visit.start_ms, -3))
        return visit._replace(booked=True)

    def at(self, visit: DatedVisit, start_ms: int) -> DatedVisit:
        """Return the visit with that start. Its work goes on only in opening hours, if it starts in them."""
        work_ms = self._assessment.work_ms(visit.components)
        end = self._hours.end_of(start_ms, work_ms) if self._hours.is_open(start_ms) else None
        return visit._replace(start_ms=start_ms, end_ms=end[0] if end else start_ms + work_ms)

    def at_an_opening(self, visit: DatedVisit, margin_share: float = 0.0) -> DatedVisit:
        """Return the visit at the last opening that is in time, or else at the first that there is."""
        names = visit.components
        from_ms = self._earliest_ms(names)
        latest_ms = self.latest_ms(names)
        by_ms = min(visit.start_ms + _ROUNDING_MS, latest_ms)

        stop = self._assessment.offered.get(visit.opportunity or "")
        in_its_stop = self._in_stop(visit, stop, from_ms, latest_ms) if stop else None
        if in_its_stop:
            return in_its_stop

        visit = visit._replace(opportunity=None)
        safe_ms = max(from_ms, min(by_ms, self.limits.latest_ms(names, margin_share)))
        garage = garages_of(self._hours).get(visit.garage or "")
        if garage:  # There must be time to ask it for a second try.
            safe_ms = max(from_ms, min(safe_ms, latest_ms - garage.lead_ms - DAY_MS))
        found = self._last_opening(visit, from_ms, safe_ms) or self._first_opening(visit, from_ms)
        return found or self.at(visit, max(from_ms, visit.start_ms))

    def _in_stop(
        self, visit: DatedVisit, stop: DatedOpportunity, from_ms: int, latest_ms: float
    ) -> DatedVisit | None:
        """Return the visit within its stop, if the rules and the opening hours allow that."""
        if stop.is_outside:  # It needs no opening, so the engine's own start will do.
            last_start_ms = max(latest_ms, from_ms)  # Late work may start as soon as it is allowed to.
            is_in_time = from_ms <= visit.start_ms <= last_start_ms + _ROUNDING_MS
            return visit if is_in_time else None
        by_ms = min(visit.start_ms + _ROUNDING_MS, latest_ms)
        found = self._last_opening(visit, max(from_ms, stop.start_ms), by_ms)
        return found if found and found.end_ms <= stop.end_ms else None

    def _first_opening(self, visit: DatedVisit, from_ms: int) -> DatedVisit | None:
        first = self._hours.day_of(from_ms)
        for day in range(first, first + LONGEST_SHUT_DAYS):
            found = self._opening_on(visit, day, from_ms, by_ms=inf)
            if found:
                return found
        return None

    def _last_opening(self, visit: DatedVisit, from_ms: int, by_ms: float) -> DatedVisit | None:
        last = self._hours.day_of(by_ms)
        first = max(self._hours.day_of(from_ms), last - LONGEST_SHUT_DAYS)
        for day in reversed(range(first, last + 1)):
            found = self._opening_on(visit, day, from_ms, by_ms)
            if found:
                return found
        return None

    def _opening_on(self, visit: DatedVisit, day: int, from_ms: int, by_ms: float) -> DatedVisit | None:
        """Return the visit at the day's start that has most of its idle hours, or else at the first."""
        times = self._times_on(visit, day, rounded_up(from_ms, MINUTE_MS))
        free = [
            (start, end)
            for start, end in times
            if start <= by_ms and self._is_free(start, max(end, start + 1))
        ]
        if not free:
            return None
        stands = self._assessment.stands
        start_ms, end_ms = max(free, key=lambda span: idle_ms(self._hours, stands, *span))
        return visit._replace(start_ms=start_ms, end_ms=end_ms)

    def _times_on(self, visit: DatedVisit, day: int, from_ms: int) -> Iterator[Span]:
        """Yield the starts worth trying on a day at the visit's place, in order, each with its end."""
        garage = garages_of(self._hours).get(visit.garage or "")
        spans = garage.open_on(day) if garage else self._hours.spans(day)
        if not spans:
            return
        work_ms = self._assessment.work_ms(visit.components)
        length_ms = work_ms + (garage.trip_ms if garage else 0)
        starts_ms = starts_to_try_ms(self._hours, self._assessment.stands, day, length_ms)
        starts_ms += [end for _, end in self._busy]
        if garage:
            yield from garage.trips(day, from_ms, work_ms, starts_ms)
            return
        from_ms = max(from_ms, spans[0][0])
        for start_ms in sorted({from_ms, *(start for start, _ in spans), *starts_ms}):
            end = self._hours.fits(start_ms, work_ms) if from_ms <= start_ms < spans[-1][1] else None
            if end:
                yield start_ms, end[0]

    def _is_free(self, start_ms: int, end_ms: int) -> bool:
        return not any(busy_from < end_ms and busy_until > start_ms for busy_from, busy_until in self._busy)


def _without(visit: DatedVisit, names: Sequence[str]) -> DatedVisit:
    if not names:
        return visit
    return visit._replace(tasks=tuple(task for task in visit.tasks if task.component not in names))
