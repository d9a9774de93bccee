"""Forecast the hours, the cost and the parts that the coming work will take.

This module gathers the figures. `forecast_totals.py` sums them up, and `forecast_report.py` shows them.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from math import expm1, inf

from pitplan.catalogue import Profile
from pitplan.catalogue.components import Weibull
from pitplan.engine.problem import Method
from pitplan.engine.wear import expected_failures
from pitplan.exchange.garages import Garage, garages_of
from pitplan.exchange.hours import Hours, hours_of
from pitplan.exchange.stands import idle_ms
from pitplan.fleet.following import Plan, follow_plans
from pitplan.messages.values import CALENDAR, DAY_MS, HOUR_MS
from pitplan.presenting.words import Words
from pitplan.reports.forecast_report import forecast_report
from pitplan.reports.forecast_totals import ANY_SKILL, GarageSums, Row, Sums
from pitplan.reports.period import Period, Step, name_of
from pitplan.reports.sheets import OFF_SITE, Report
from pitplan.vehicle.planning.cutting import as_far_as_sound, until_too_soon
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.planning.planner import dated_problem, solved
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.with_workshop.itinerary import is_off_site
from pitplan.vehicle.with_workshop.places import Places
from pitplan.workshop.floor.experience import Outlook

MOST_YEARS = 5


def continued(
    assessment: Assessment, method: Method, plan: Sequence[DatedVisit], until_ms: int
) -> list[DatedVisit]:
    """Return the plan's visits, and then those of plan after plan, as if each were carried out."""
    with_known_work = [visit for visit in plan if not assessment.wear.keys().isdisjoint(visit.components)]
    continuation = _Continuation(assessment, method, with_known_work)
    follow_plans(continuation, until=float(until_ms))
    return continuation.visits


class _Continuation:
    """A vehicle past the end of its plan, as `follow_plans` takes it. With no news, each plan runs out."""

    def __init__(self, assessment: Assessment, method: Method, visits: list[DatedVisit]) -> None:
        self.visits = visits
        self.now: float = visits[-1].start_ms if visits else -inf
        self._assessment = assessment
        self._method = method

    def plan(self) -> Plan[float, DatedVisit]:
        """Plan on from the last visit. If that gets no further, there is never another plan."""
        assessment = self._assessment
        planned = solved(assessment, dated_problem(assessment, self._method, self.visits), [])
        sound = as_far_as_sound(assessment, self.visits, planned)
        further = until_too_soon(assessment, [*self.visits, *sound])[len(self.visits) :]
        if not further:
            further = sound[:1]
        if not further or further[-1].start_ms <= self.now:
            return Plan([], replan_at=inf)
        return Plan(further, replan_at=max(visit.start_ms for visit in further))

    def due_at(self, visit: DatedVisit) -> float:
        return visit.start_ms

    def advance_to(self, time_ms: float) -> None:
        self.now = time_ms

    def carry_out(self, visit: DatedVisit) -> None:
        self.visits.append(visit)


def failures_between(wear: Weibull, young: float, old: float) -> float:
    """Return the failures to expect between two ages, of a part that has reached the first.

    A part that is replaced when it fails starts again, which is counted roughly.
    """
    hazard = expected_failures(old, wear.scale, wear.shape) - expected_failures(young, wear.scale, wear.shape)
    if wear.failure == "repair":
        return hazard
    chance_of_a_first = -expm1(-hazard)
    later_failures = max(0, old - max(young, wear.scale)) / wear.scale
    return chance_of_a_first + later_failures


class Forecast:
    """Gathers a forecast. Call `add_vehicle` and `add_workshop` for each, and then `report`."""

    def __init__(self, period: Period, step: Step, method: Method) -> None:
        self._period = period
        self._step = step
        self._method = method
        self._steps = period.steps(step)  # the weeks or months, by name
        self._step_times_ms = {name: (days.from_ms, days.until_ms) for name, days in self._steps.items()}
        self._rows: list[Row] = []
        self._sums: dict[str, Sums] = defaultdict(Sums)  # by step
        self._descriptions: dict[str, dict[str, str]] = {}  # of work requests, by vehicle

    def add_vehicle(self, assessment: Assessment, plan: Sequence[DatedVisit]) -> None:
        """Add a vehicle's visits and expected failures. `plan` is the one that was last published."""
        profile = assessment.profile
        assert profile is not None
        self._descriptions[assessment.history.id] = assessment.descriptions
        published_ids = {visit.id for visit in plan if visit.id is not None}
        visits = continued(assessment, self._method, plan, self._period.until_ms)
        for visit in _at_their_places(assessment, visits):
            self._add_visit(assessment, profile, visit, is_published=visit.id in published_ids)
        for name, spec in profile.components.items():
            if spec.wear:
                self._add_failures(assessment, name, spec.wear, visits)

    def add_workshop(self, hours: Hours, outlook: Outlook) -> None:
        """Add the hours that a workshop has on offer, and those that it holds back for unplanned work."""
        if not hours.spec.bays:
            return
        for name, days in self._steps.items():
            sums = self._sums[name]
            for day in range(days.first.toordinal(), days.last.toordinal() + 1):
                sums.unplanned_hours += outlook.reserve(day).mean_ms / HOUR_MS
                for skill, crew_hours in _crew_hours(hours, day):
                    sums.crew_hours[skill] += crew_hours

    def report(self, scope: str, words: Words) -> Report:
        for name in self._steps:  # A week or month with no work is shown too.
            self._sums.setdefault(name, Sums())
        return forecast_report(
            rows=sorted(self._rows, key=lambda row: (row.date, row.vehicle_id, row.component)),
            sums_by_step=self._sums,
            period=self._period,
            step=self._step,
            scope=scope,
            words=words,
            descriptions=self._descriptions,
        )

    def _add_visit(
        self, assessment: Assessment, profile: Profile, visit: DatedVisit, is_published: bool
    ) -> None:
        """Add the visit's planned tasks, if it has any and falls within the period."""
        names = [
            name
            for name in visit.components
            if name in assessment.specs and name not in assessment.breakdowns
        ]
        if not names:
            return
        day = self._period.day(_start_ms(assessment, visit))
        if not self._period.first <= day <= self._period.last:
            return
        garage = OFF_SITE if is_off_site(assessment, visit.opportunity) else visit.garage
        rows = _task_rows(assessment, names, day, is_published, garage)
        self._rows.extend(rows)

        sums = self._sums[name_of(day, self._step)]
        sums.visits += 1
        sums.setup_cost += profile.setup_cost
        book_hours = sum(row.hours for row in rows)
        if garage:
            charge = _garages_charge(assessment, garage, book_hours)
            sums.garages[garage].add(GarageSums(visits=1, hours=book_hours, charges=charge))
        sums.downtime_cost += _downtime_hours(assessment, visit, book_hours) * profile.downtime_cost_per_hour

    def _add_failures(
        self, assessment: Assessment, name: str, wear: Weibull, visits: Sequence[DatedVisit]
    ) -> None:
        """Add the failures that one component is expected to have, life by life."""
        use_per_day = 1.0 if wear.meter == CALENDAR else assessment.meters[wear.meter].per_day
        use_per_ms = use_per_day / DAY_MS
        renewals_ms = [
            _start_ms(assessment, visit)
            for visit in visits
            if name in assessment.links.renewed_by(visit.components)
        ]
        # Only the rest of the present life is counted. Each later one is counted from new.
        first_age = assessment.wear[name].ages.projected[wear.meter]
        life_from_ms = assessment.now_ms
        for life_until_ms in [*renewals_ms, self._period.until_ms]:
            for step_name, from_ms, until_ms in self._split_into_steps(life_from_ms, life_until_ms):
                from_age = first_age + use_per_ms * (from_ms - life_from_ms)
                until_age = first_age + use_per_ms * (until_ms - life_from_ms)
                failures = failures_between(wear, first_age, until_age)
                failures -= failures_between(wear, first_age, from_age)
                self._sums[step_name].failures += failures
                self._sums[step_name].failure_cost += failures * wear.corrective_cost
            first_age = 0.0
            life_from_ms = life_until_ms

    def _split_into_steps(self, from_ms: int, until_ms: int) -> Iterator[tuple[str, int, int]]:
        """Yield the name of each step that overlaps the time, with the start and end of the overlap."""
        for name, (step_from_ms, step_until_ms) in self._step_times_ms.items():
            start_ms = max(from_ms, step_from_ms)
            end_ms = min(until_ms, step_until_ms)
            if start_ms < end_ms:
                yield name, start_ms, end_ms


def _start_ms(assessment: Assessment, visit: DatedVisit) -> int:
    """Return when the visit is counted. Late work is still to be done, so it is today's."""
    return max(assessment.now_ms, visit.start_ms)


def _at_their_places(assessment: Assessment, visits: Sequence[DatedVisit]) -> Iterator[DatedVisit]:
    """Yield the visits. Of one that has no place yet, the work that must go out is a visit of its own."""
    workshop = assessment.workshop
    if workshop is None or not workshop.garages:
        yield from visits
        return
    places = Places(assessment, hours_of(workshop))
    for visit in visits:
        if visit.has_slot or visit.garage or is_off_site(assessment, visit.opportunity):
            yield visit
        else:
            yield from places.split(visit)


def _garage_of(assessment: Assessment, name: str | None) -> Garage | None:
    """Return the garage of that name, if the vehicle's workshop has one."""
    if name is None or assessment.workshop is None:
        return None
    return garages_of(hours_of(assessment.workshop)).get(name)


def _garages_charge(assessment: Assessment, name: str, book_hours: float) -> float:
    """Return what a visit there costs on top of its tasks. Only the catalogue's garages have prices."""
    garage = _garage_of(assessment, name)
    if garage is None:
        return 0.0
    return garage.spec.trip_cost + garage.cost_of_work(book_hours * HOUR_MS)


def _downtime_hours(assessment: Assessment, visit: DatedVisit, book_hours: float) -> float:
    """Return the hours of work and travel for which the vehicle would otherwise have been in use."""
    if visit.opportunity is not None:
        return 0.0
    hours = book_hours
    garage = _garage_of(assessment, visit.garage)
    if garage:
        hours += garage.spec.trip_hours
    if visit.has_slot and assessment.workshop:
        site = hours_of(assessment.workshop)
        hours -= idle_ms(site, assessment.stands, visit.start_ms, visit.end_ms) / HOUR_MS
    return max(0.0, hours)


def _task_rows(
    assessment: Assessment, names: list[str], day: date, is_published: bool, garage: str | None
) -> list[Row]:
    """Return a row for each task of one visit. The first bears the dismantling that they share."""
    rows = []
    for name in names:
        spec = assessment.specs[name]
        rows.append(
            Row(
                date=day,
                vehicle_id=assessment.history.id,
                component=name,
                skill=spec.skill or ANY_SKILL,
                hours=spec.duration_hours,
                cost=spec.preventive_cost,
                parts=spec.parts,
                published=is_published,
                garage=garage,
            )
        )
    access = assessment.links.access_for(names)
    rows[0].hours += 24 * access.duration
    rows[0].cost += access.cost
    return rows


def _crew_hours(hours: Hours, day: int) -> Iterator[tuple[str, float]]:
    """Yield each mechanic's hours on that day, once for each skill. With none named, bays stand for them."""
    if not hours.spec.mechanics:
        yield ANY_SKILL, hours.capacity_ms(day) / HOUR_MS
    for name, mechanic in hours.spec.mechanics.items():
        on_shift_ms = sum(end_ms - start_ms for start_ms, end_ms in hours.spans(day, name))
        for skill in {ANY_SKILL, *mechanic.skills}:
            yield skill, on_shift_ms / HOUR_MS
