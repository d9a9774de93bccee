"""A vehicle's needs: the tasks of its own best plan, each with its dates and what each day would cost."""

from collections import Counter
from collections.abc import Sequence
from math import inf
from operator import add

from msgspec.structs import replace

from pitplan.engine.kernels.tables import Floats
from pitplan.engine.problem import Method
from pitplan.exchange.hours import Hours
from pitplan.exchange.model import LAST_MS
from pitplan.exchange.needs import COST_STEPS, Access, LaterVisit, Need, Needs, Stay, Stop, Task
from pitplan.messages.values import DAY_MS, HOUR_MS
from pitplan.vehicle.history.facts import DatedOpportunity
from pitplan.vehicle.history.lay_ups import LayUp, lay_up_at
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.planning.news import NEAR_DAYS
from pitplan.vehicle.planning.paused import last_start_before_return_ms
from pitplan.vehicle.planning.planner import solved
from pitplan.vehicle.planning.problem import dated_problem
from pitplan.vehicle.planning.under_way import visit_in_an_opportunity
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.left_alone import is_left_alone_at
from pitplan.vehicle.wear.stay import stay_of
from pitplan.vehicle.with_workshop import steering
from pitplan.vehicle.with_workshop.costs import EXTRA_DAYS, Costs, priced_days
from pitplan.vehicle.with_workshop.itinerary import Itinerary, within_hours
from pitplan.vehicle.with_workshop.repeats import with_repeats_for_pauses

MOST_STOPS = 40  # besides bookings
MOST_LATER_VISITS = 4
_DEAREST = 1e7  # units, so that a cost always fits a stored integer


def needs_of(assessment: Assessment, method: Method, hours: Hours) -> Needs:
    """Work out the vehicle's needs. `hours` are its workshop's regular ones."""
    profile = assessment.profile
    assert profile is not None
    ahead = within_hours(dated_problem(assessment, method, []), assessment, hours)
    own_plan = _with_repeats(assessment, method, hours, solved(assessment, ahead, []))
    costs = Costs(assessment, hours, ahead, own_plan)
    listing = _Listing(assessment, hours, own_plan, costs)
    return Needs(
        vehicle_id=assessment.history.id,
        now_ms=max(0, assessment.now_ms),
        profile=assessment.profile_name or "",
        unit=listing.unit,
        setup_cost=profile.setup_cost,
        downtime_cost=profile.downtime_cost_per_hour,
        stands="" if assessment.lay_up else assessment.stands,  # While it is laid up, every hour is idle.
        first_day=costs.first_day,
        needs=tuple(listing.needs()),
        stops=tuple(_stops(assessment, costs.until_ms)),
        away=tuple(span for span in assessment.absences if span[1] > assessment.now_ms),
        left_alone=tuple(span for span in assessment.left_alone if span[1] > assessment.now_ms),
        stay=_stay(assessment),
        entry_count=_entry_count(assessment),
        renewals=assessment.renewals,
    )


def _stay(assessment: Assessment) -> Stay:
    """Return what has been said of the vehicle's present visit, with the catalogue's own names."""
    stay = stay_of(assessment.history, assessment.records, assessment.now_ms)
    report = stay.report
    if report:
        report = replace(report, garage=assessment.garage_called(report.garage))
    return replace(stay, report=report, components=assessment.known_as(stay.components))


def _entry_count(assessment: Assessment) -> int:
    """Count the vehicle's statuses, stops, work requests and records that are in force."""
    history = assessment.history
    ledgers = (history.statuses, history.opportunities, history.requests)
    return len(assessment.records) + sum(len(ledger.in_force()) for ledger in ledgers)


def _with_repeats(
    assessment: Assessment, method: Method, hours: Hours, plan: list[DatedVisit]
) -> list[DatedVisit]:
    """Extend a plan so that it shows the repeats of tasks that recur within the priced days.

    One repeat is enough for a task whose dates move with its visits. A fixed schedule needs them all, and
    so does a task that may have to wait for a lay-up or its season.
    """
    days = priced_days(hours)
    frequent = [
        name
        for name, wear in assessment.wear.items()
        if min(wear.component.limit, wear.component.limit_on_calendar) < days
    ]
    while frequent and plan and plan[-1].start_ms < assessment.now_ms + days * DAY_MS:
        times = Counter(name for visit in plan for name in assessment.links.renewed_by(visit.components))
        repeat_freely = all(times[name] > 1 and not _is_fixed(assessment, name) for name in frequent)
        if repeat_freely and not assessment.has_pauses:
            break
        ahead = within_hours(dated_problem(assessment, method, plan), assessment, hours)
        more = solved(assessment, ahead, [])
        if not more or len(plan) > days:
            break
        plan = plan + more
    return plan


def _is_fixed(assessment: Assessment, name: str) -> bool:
    """Say whether a task's later dates stay as they are, whenever it is done."""
    calendar = assessment.wear[name].calendar
    return calendar is not None and bool(calendar.fixed or calendar.season)


class _Listing:
    """Goes through the vehicle's own plan, and makes a need of each task that the workshop should know of."""

    def __init__(
        self, assessment: Assessment, hours: Hours, own_plan: Sequence[DatedVisit], costs: Costs
    ) -> None:
        assert assessment.profile is not None
        self._assessment = assessment
        self._profile = assessment.profile
        self._own_plan = own_plan
        self._costs = costs
        self._itinerary = Itinerary(assessment, hours)
        self._needs: list[Need] = []
        self._renewed_by: dict[str, int] = {}  # by component: the index of the need that last renews it
        self._begun = visit_in_an_opportunity(assessment, [])  # The engine plans no booking that has begun.

        dearest = max(map(self._profile.renewal_cost, assessment.specs.values()), default=0.0)
        self.unit = self._profile.setup_cost or 0.1 * dearest or 1.0

    def needs(self) -> list[Need]:
        """Return every task's next time, its repeats within the priced days, and all booked work."""
        in_plan = {name for visit in self._own_plan for name in visit.components}
        unplanned = [self._unplanned(name) for name in self._assessment.wear if name not in in_plan]
        for index, visit in enumerate(self._own_plan):
            self._add_visit(index, visit)
            is_all_listed = in_plan <= self._renewed_by.keys() and visit.start_ms >= self._costs.until_ms
            if is_all_listed and not any(stop.booked for stop in self._assessment.opportunities):
                break
        if not self._assessment.has_pauses:
            return self._needs + unplanned
        ends_ms = self._costs.until_ms - (EXTRA_DAYS - 1) * DAY_MS  # The calendar gains a day overnight.
        return with_repeats_for_pauses(self._assessment, self._needs, ends_ms) + unplanned

    def _unplanned(self, name: str) -> Need:
        """Return the need of a task that is not in the plan. A lay-up with no end releases it."""
        need = self._need(name, LAST_MS)
        lay_ups = self._assessment.lay_ups
        if lay_ups and not lay_ups[-1].has_end and need.task.latest_ms is None:
            return replace(need, excused_until_ms=LAST_MS)
        return need

    def _add_visit(self, index: int, visit: DatedVisit) -> None:
        """Add a need for each task of a near or booked visit.

        For any other, add only tasks not yet listed.
        """
        itinerary = self._itinerary
        if lay_up_at(self._assessment.lay_ups, visit.start_ms):
            itinerary.wait_until(visit.start_ms)
        is_near = visit.start_ms < self._costs.until_ms
        is_booking = itinerary.is_booking(visit)
        costs = {}
        if is_near:
            costs = self._costs.of(index, visit.components, itinerary.limits)

        new = []
        for name in visit.components:
            if is_near or is_booking or name not in self._renewed_by:
                need = self._need(name, visit.start_ms)
                if is_near:
                    need = self._priced(need, index, costs[name])
                if is_booking:
                    need = self._tied_to_booking(need, visit)
                if not need.booking:
                    need = self._steered(need, visit)
                new.append(need)

        for need in new:
            for name in self._assessment.links.renewed_by([need.task.component]):
                self._renewed_by[name] = len(self._needs)
            self._needs.append(need)
        itinerary.carry_out(visit._replace(booked=is_booking))

    def _steered(self, need: Need, visit: DatedVisit) -> Need:
        """Add what the engine's costs leave out: that a request has no date, or that a lay-up comes first."""
        assessment = self._assessment
        is_undated = need.task.component in assessment.undated and need.follows is None
        if is_undated and not lay_up_at(assessment.lay_ups, visit.start_ms):
            need = self._at_the_next_visit(need, visit)
        for lay_up in assessment.lay_ups:
            if lay_up.end_ms <= assessment.now_ms or visit.start_ms < lay_up.start_ms:
                continue
            excused_until_ms = max(need.excused_until_ms, lay_up.end_ms - steering.LAST_DAYS_MS)
            need = replace(need, excused_until_ms=excused_until_ms)
            if lay_up.covers(visit.start_ms):
                need = self._before_the_return(need, visit, lay_up)
            elif need.costs:
                extra = _in_steps(steering.in_a_lay_up(self._costs.days_ms, lay_up))
                need = replace(need, costs=tuple(map(add, need.costs, extra)))
        return need

    def _before_the_return(self, need: Need, visit: DatedVisit, lay_up: LayUp) -> Need:
        """Tie a need to the end of a lay-up. Its dates no longer move with those of the need before it."""
        earliest_ms = need.task.earliest_ms
        if lay_up.start_ms > self._assessment.now_ms:
            earliest_ms = max(earliest_ms, lay_up.start_ms)
        need = replace(need, task=replace(need.task, earliest_ms=earliest_ms), follows_ms=0, moves_by=None)
        if not need.costs:
            return need
        work_ms = self._assessment.work_ms(visit.components)
        last_start_ms = last_start_before_return_ms(self._assessment, lay_up, work_ms)
        costs = steering.before_a_return(self._costs.days_ms, last_start_ms)
        return replace(need, costs=_in_steps(costs), later=())

    def _is_on_the_calendar(self, visit: DatedVisit) -> bool:
        """Say whether a visit of the vehicle's own plan is within the reach of its workshop's calendar."""
        return visit.start_ms < self._costs.until_ms - EXTRA_DAYS * DAY_MS

    def _at_the_next_visit(self, need: Need, visit: DatedVisit) -> Need:
        """Price an undated request to join any visit, and to have its own only if the plan gave it one."""
        days_ms = self._costs.days_ms
        if set(visit.components) <= self._assessment.undated.keys():
            if need.costs and not need.task.once:  # It is due then by its own rules.
                return need
            return replace(need, costs=_in_steps(steering.near_a_date(days_ms, visit.start_ms)), later=())
        if not self._profile.setup_cost:  # A visit of its own would be free, so only the date can guide it.
            costs = steering.near_a_date(days_ms, visit.start_ms)
            return replace(need, costs=_in_steps(costs)) if need.costs else need
        costs, cost_of_waiting = steering.at_the_next_visit(days_ms, self._is_on_the_calendar(visit))
        later = LaterVisit(max(visit.start_ms, self._costs.until_ms), round(COST_STEPS * cost_of_waiting))
        return replace(need, costs=_in_steps(costs), later=(later,))

    def _need(self, name: str, wanted_ms: int) -> Need:
        """Return a task's need with its dates, as they stand after the visits so far."""
        need = Need(self._task(name), wanted_ms=max(0, min(LAST_MS, wanted_ms)))
        if name in self._renewed_by:
            return self._as_a_repeat(need, self._renewed_by[name])
        need = replace(need, excused_until_ms=self._excused_until_ms(name))
        if self._begun and name in self._begun.components:
            need = replace(need, booking=self._begun.opportunity)
        return need

    def _as_a_repeat(self, need: Need, follows: int) -> Need:
        """Tie a need to the one before it. Unless its schedule is fixed, its dates move with that one's."""
        calendar = self._assessment.wear[need.task.component].calendar
        opens_ms = self._itinerary.limits.season_opens_ms(need.task.component)
        opens_a_season = opens_ms > self._needs[follows].wanted_ms
        if opens_a_season or _is_fixed(self._assessment, need.task.component):
            return replace(need, follows=follows)
        return replace(
            need,
            follows=follows,
            follows_ms=max(self._assessment.now_ms, self._needs[follows].wanted_ms),
            moves_by=calendar.due_by if calendar else None,
        )

    def _task(self, name: str) -> Task:
        assessment = self._assessment
        spec = assessment.specs[name]
        renewed = assessment.links.renewed_by([name])
        latest_ms = self._itinerary.latest_ms([name])
        return replace(
            self._itinerary.places.task(name),
            work_ms=round(spec.duration_hours * HOUR_MS),
            earliest_ms=min(LAST_MS, self._itinerary.opens_ms(name)),
            latest_ms=None if latest_ms > LAST_MS else max(1, int(latest_ms)),
            access=tuple(map(self._access, assessment.links.needs.get(name, ()))),
            includes=tuple(renewed[1:]),
            skill=spec.skill,
            bay=spec.bay,
            parts=tuple(spec.parts),
            statutory=any(assessment.specs[component].statutory for component in renewed),
            description=assessment.descriptions.get(name),
            broken_ms=assessment.breakdowns.get(name),
        )

    def _access(self, kind: str) -> Access:
        cost, days = self._assessment.links.access[kind]
        return Access(kind, round(days * DAY_MS), cost + 24 * days * self._profile.downtime_cost_per_hour)

    def _excused_until_ms(self, name: str) -> int:
        """Return until when a task may give up its promised day.

        That is the end of a deferral or a hold, or for ever if a trusted gauge shows that it is far from due.
        """
        wear = self._assessment.wear[name]
        if wear.condition and wear.condition.trusted and wear.due_in_days > NEAR_DAYS:
            return LAST_MS
        history = self._assessment.history_of(name)
        deferred_until_ms = history.deferral.until_ms if history.deferral else None
        return min(LAST_MS, max(deferred_until_ms or 0, history.held_until_ms))

    def _priced(self, need: Need, index: int, costs: Floats) -> Need:
        """Give a need its cost on each day, and at each visit of the plan that it could be left for."""
        day_count = self._costs.day_count
        steps = _in_steps(costs / self.unit)
        name = need.task.component
        own_cost = self._profile.renewal_cost(self._assessment.specs[name]) - self._profile.setup_cost

        later = []
        if need.follows is None:
            for other in range(index, min(index + MOST_LATER_VISITS, len(self._own_plan))):
                visit = self._own_plan[other]
                # A visit that is only there for this task's sake costs a set-up.
                if not need.task.is_late_at(visit.start_ms) and _leading_task(visit) != name:
                    later.append(LaterVisit(visit.start_ms, steps[day_count + other]))
        return replace(
            need,
            costs=steps[:day_count],
            later=tuple(later),
            margin_ms=self._costs.margin_ms(name, self._itinerary.limits),
            worth=round(COST_STEPS * own_cost / self.unit),
        )

    def _tied_to_booking(self, need: Need, visit: DatedVisit) -> Need:
        """Mark a need as part of the visit's booking.

        For a booking on the calendar, only the tasks really booked are marked: the workshop chooses what
        joins them. For one beyond it, every task of the visit is.
        """
        stop = self._assessment.offered[visit.opportunity or ""]
        if self._is_on_the_calendar(visit) and not self._assessment.is_booked(stop, [need.task.component]):
            return need
        return replace(need, booking=stop.id)


def _in_steps(units: Floats) -> tuple[int, ...]:
    """Turn costs in the vehicle's units into the whole numbers that a need carries."""
    return tuple((units.clip(-_DEAREST, _DEAREST) * COST_STEPS).round().astype(int).tolist())


def _leading_task(visit: DatedVisit) -> str:
    """Return the task of a visit that is due first."""
    return min(visit.tasks, key=lambda task: inf if task.due_ms is None else task.due_ms).component


def _stops(assessment: Assessment, until_ms: int) -> list[Stop]:
    """Return the stops within the priced days, and all bookings."""
    coming = [stop for stop in assessment.opportunities if stop.end_ms > assessment.now_ms]
    near = [stop for stop in coming if stop.start_ms < until_ms]
    bookings = [stop for stop in coming if stop.booked]
    others = [stop for stop in near if not stop.booked][:MOST_STOPS]
    return [_stop(assessment, stop) for stop in [*bookings, *others]]


def _stop(assessment: Assessment, stop: DatedOpportunity) -> Stop:
    assert assessment.profile is not None
    return Stop(
        id=stop.id,
        start_ms=stop.start_ms,
        end_ms=stop.end_ms,
        setup_cost=assessment.profile.setup_cost if stop.setup_cost is None else stop.setup_cost,
        off_site=stop.off_site and not stop.garage,
        booked=stop.booked,
        bay=stop.bay,
        garage=assessment.garage_called(stop.garage),
        is_laid_up=bool(stop.booked) and is_left_alone_at(assessment.lay_ups, stop.start_ms),
    )
