"""A vehicle's whole plan: the visits that its workshop has granted, and the engine's plan for the rest."""

from collections.abc import Iterator, Sequence

from pitplan.engine.problem import Method
from pitplan.exchange.hours import Hours
from pitplan.exchange.mail import GrantedVisit
from pitplan.exchange.model import SLOT_DAYS
from pitplan.vehicle.planning.cutting import as_far_as_sound
from pitplan.vehicle.planning.dated import DatedPlan, DatedVisit
from pitplan.vehicle.planning.identity import identified, outstanding
from pitplan.vehicle.planning.news import near_visits
from pitplan.vehicle.planning.planner import finished, solved
from pitplan.vehicle.planning.problem import DatedProblem, dated_problem, priced
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.with_workshop.itinerary import Itinerary, is_off_site, within_hours
from pitplan.vehicle.with_workshop.link import Link
from pitplan.vehicle.with_workshop.warnings import lacks_a_bay, slot_warnings


class PlanAround:
    """Makes the plan of one vehicle at one moment."""

    def __init__(self, assessment: Assessment, method: Method, link: Link, hours: Hours) -> None:
        self._assessment = assessment
        self._method = method
        self._link = link
        self._hours = hours
        self._itinerary = Itinerary(assessment, hours)

    def plan(self, published: DatedPlan | None, keep_published: bool, ids: Iterator[str]) -> DatedPlan:
        """Plan afresh: the granted visits, and then the engine's plan for the time beyond the calendar.

        With `keep_published`, the first published visits beyond it stay unless others are clearly cheaper.
        """
        on_the_calendar, far_bookings = self._granted_visits()
        old_far = far_visits(published, self._link, self._assessment)
        first_far = near_visits(old_far, self._assessment.now_ms)  # the next, and any within two months
        rest = self._rest(on_the_calendar, far_bookings, kept=first_far if keep_published else [])
        visits = identified([*on_the_calendar, *rest], old_far, ids)
        return self.with_warnings([self._at_its_workshop(visit) for visit in self._priced(visits)])

    def retimed(self, published: DatedPlan) -> DatedPlan | None:
        """Return the published plan with the latest granted slots and statuses, without planning again.

        Return None if the granted visits differ from it in their ids, days or tasks, or one has no slot.
        """
        granted = sorted(map(self._as_dated, self._link.visits), key=_order)
        far = published.visits[len(granted) :]
        if len(published.visits) < len(granted) or any(map(self._was_on_the_calendar, far)):
            return None
        visits = []
        for old, new in zip(published.visits, granted, strict=False):
            has_its_day = self._hours.day_of(old.start_ms) == self._hours.day_of(new.start_ms)
            if not (new.has_slot and has_its_day and _identity(old) == _identity(new)):
                return None
            visits.append(new._replace(tasks=old.tasks, savings=old.savings, workshop=old.workshop))
        return published._replace(visits=(*visits, *far))

    def _was_on_the_calendar(self, visit: DatedVisit) -> bool:
        return visit.has_slot or visit.has_begun or lacks_a_bay(visit, self._assessment.now_ms)

    def with_warnings(self, visits: Sequence[DatedVisit]) -> DatedPlan:
        """Make a plan of these visits, with today's warnings and last starts."""
        warnings = slot_warnings(visits, self._link, self._assessment)
        granted = {visit.id: visit for visit in self._link.visits}
        return finished(self._assessment, self._method, visits, warnings, granted)

    def _calendar_ends_ms(self) -> int:
        """Return the time up to which the workshop has planned. While it has not answered, that is now."""
        now_ms = self._assessment.now_ms
        if self._link.waiting_since_ms is not None or self._link.refused:
            return now_ms
        return max(self._link.until_ms, self._hours.begins_ms(self._hours.day_of(now_ms) + SLOT_DAYS + 1))

    def _granted_visits(self) -> tuple[list[DatedVisit], dict[str | None, DatedVisit]]:
        """Return the granted visits on the calendar, and the bookings beyond it by the ids of their stops.

        The former are also applied to the itinerary, so that later visits' dates count from them.
        """
        ends_ms = max(self._calendar_ends_ms(), self._link.until_ms)
        near = []
        far_bookings = {}
        for visit in sorted(map(self._as_dated, self._link.visits), key=_order):
            if visit.booked and visit.start_ms >= ends_ms:
                far_bookings[visit.opportunity] = visit
                self._itinerary.keep_clear(visit)
                continue
            if not visit.end_ms:  # It has no slot.
                garage = self._itinerary.places.split(visit)[0].garage if visit.tasks else None
                visit = self._itinerary.at_an_opening(visit._replace(garage=garage))
            near.append(self._itinerary.carry_out(visit))
        return sorted(near, key=_order), far_bookings

    def _as_dated(self, granted: GrantedVisit) -> DatedVisit:
        visit = DatedVisit(
            start_ms=granted.wanted_ms,
            end_ms=0,
            opportunity=None,
            savings=0.0,
            tasks=(),
            ahead=True,
            id=granted.id,
            why=granted.why or None,
            moved_by=granted.moved_by,
            status=granted.status,
        ).with_tasks(granted.components)
        slot = granted.slot
        if slot is None:
            return visit
        return visit._replace(
            start_ms=slot.start_ms,
            end_ms=slot.end_ms,
            opportunity=slot.opportunity if slot.opportunity in self._assessment.offered else None,
            bay=slot.bay or None,
            booked=slot.booked,
            garage=slot.garage,
            has_outside_slot=slot.is_outside,
        )

    def _rest(
        self, near: list[DatedVisit], far_bookings: dict[str | None, DatedVisit], kept: list[DatedVisit]
    ) -> list[DatedVisit]:
        """Return the engine's plan for all that the calendar leaves, in opening hours."""
        assessment = self._assessment
        self._itinerary.from_ms = self._calendar_ends_ms()
        ahead = self._problem(near, self._itinerary.from_ms)
        known = [visit for visit in kept if set(visit.components) <= assessment.wear.keys()]
        planned = []
        for visit in solved(assessment, ahead, known):
            planned += self._with_granted_booking(visit, far_bookings)
        # A booking that the engine has not reached is in the plan all the same.
        planned += far_bookings.values()
        planned.sort(key=_order)

        rest = self._itinerary.in_opening_hours(planned, margin_share=float(self._method == "best"))
        granted = {visit.id: visit for visit in planned if visit.has_slot}
        rest = [granted.get(visit.id, visit) for visit in rest]
        return sorted(as_far_as_sound(assessment, near, rest), key=_order)

    def _problem(self, fixed: Sequence[DatedVisit], from_ms: int) -> DatedProblem:
        """Build the engine's problem for the time from `from_ms`, given the `fixed` visits.

        Once the workshop has answered, a booking that it has not granted is treated as a plain stop, unless
        it is off site and still to come.
        """
        ahead = dated_problem(self._assessment, self._method, fixed, not_before_ms=from_ms)
        granted = {visit.slot.opportunity for visit in self._link.visits if visit.slot}
        is_answered = self._link.waiting_since_ms is None
        stops = []
        for stop in ahead.problem.opportunities:
            if is_answered and stop.id not in granted:
                stop = stop._replace(booked=())
            stops.append(stop)
        ahead = ahead._replace(problem=ahead.problem._replace(opportunities=stops))
        return within_hours(ahead, self._assessment, self._hours)

    def _with_granted_booking(
        self, visit: DatedVisit, far_bookings: dict[str | None, DatedVisit]
    ) -> list[DatedVisit]:
        """Replace the engine's visit for a far booking with the granted one.

        Any tasks that the granted one lacks are returned as a separate visit.
        """
        if visit.opportunity not in far_bookings or not self._itinerary.is_booking(visit):
            return [visit]
        booking = far_bookings.pop(visit.opportunity)
        others = [name for name in visit.components if name not in booking.components]
        if not others:
            return [booking]
        return [visit.with_tasks(others)._replace(opportunity=None, garage=None, booked=False), booking]

    def _priced(self, visits: list[DatedVisit]) -> list[DatedVisit]:
        """Give each visit that has not begun its savings, and each of its tasks a due date and a cost."""
        assessment = self._assessment
        begun = [visit for visit in visits if visit.has_begun]
        coming = [visit for visit in visits if not visit.has_begun]
        # While an answer is overdue, a granted task may be one that the vehicle no longer has.
        known = [visit for visit in coming if set(visit.components) <= assessment.wear.keys()]
        ahead = within_hours(dated_problem(assessment, self._method, begun), assessment, self._hours)
        by_id = {visit.id: visit._replace(ahead=True) for visit in priced(assessment, ahead, known)}
        return [by_id.get(visit.id, visit) for visit in visits]

    def _at_its_workshop(self, visit: DatedVisit) -> DatedVisit:
        if is_off_site(self._assessment, visit.opportunity) and not (visit.bay or visit.garage):
            return visit
        return visit._replace(workshop=self._assessment.workshop_name)


def _identity(visit: DatedVisit) -> tuple[object, ...]:
    return visit.id, visit.components, visit.garage, visit.has_outside_slot


def _order(visit: DatedVisit) -> tuple[bool, int]:
    return not visit.has_begun, visit.start_ms


def far_visits(published: DatedPlan | None, link: Link, assessment: Assessment) -> list[DatedVisit]:
    """Return the published visits that are not on the workshop's calendar. Their ids may be reused."""
    if published is None:
        return []
    taken = {*link.spent_ids, *(visit.id for visit in link.visits)}
    far = []
    for visit in outstanding(published.visits, published.renewals, assessment.renewals):
        was_on_the_calendar = visit.has_slot or visit.has_begun
        if visit.id not in taken and (visit.id in link.withdrawn or not was_on_the_calendar):
            far.append(visit.without_slot())
    return far
