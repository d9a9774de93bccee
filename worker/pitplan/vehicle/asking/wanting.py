"""Which visits a vehicle asks for, and the rest of its plan around them.

On news, `regroup` lets the engine choose the near visits afresh. A grant never does that: `around_slots`
takes the visits as they were given, and only adds one for what they leave undone. So the exchange ends.
"""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from pitplan.engine.problem import Method
from pitplan.exchange.hours import Hours
from pitplan.exchange.model import SLOT_DAYS, latest_of
from pitplan.messages.values import DAY_MS
from pitplan.vehicle.asking.arrangement import Arrangement, Wanted
from pitplan.vehicle.asking.opening import Walk, is_off_site, within_hours
from pitplan.vehicle.asking.promises import with_promises_kept
from pitplan.vehicle.planning.dated import DatedPlan, DatedVisit
from pitplan.vehicle.planning.identity import identified
from pitplan.vehicle.planning.limits import as_far_as_sound
from pitplan.vehicle.planning.news import near_visits, still_holds
from pitplan.vehicle.planning.planner import DatedProblem, dated_problem, solved
from pitplan.vehicle.planning.under_way import visit_in_an_opportunity
from pitplan.vehicle.wear.assessment import Assessment

AHEAD_DAYS = 2  # a request goes out this long before a slot is due
KEPT_DAYS = 10  # how much further a visit may drift, and still be asked for
MOST_NEAR = 32


def asked_days(hours: Hours) -> int:
    return max(SLOT_DAYS, hours.spec.notice_days + 7) + AHEAD_DAYS


class Wanting:
    """For one vehicle at one moment. It changes `arrangement.wanted`.

    `far` are the published visits after those. With `steady`, visits keep their tasks unless others are
    clearly cheaper.
    """

    def __init__(
        self,
        assessment: Assessment,
        method: Method,
        arrangement: Arrangement,
        hours: Hours,
        far: Sequence[DatedVisit],
        ids: Iterator[str],
        steady: bool,
    ) -> None:
        self._assessment, self._method, self._arrangement, self._hours = (
            assessment,
            method,
            arrangement,
            hours,
        )
        self._ids, self._steady, self._now_ms = ids, steady, assessment.now_ms
        self._before = {visit.id: visit for visit in arrangement.wanted}
        self._known = sorted([*map(self._as_granted, arrangement.wanted), *far], key=lambda v: v.start_ms)
        self._solved: dict[tuple[object, ...], list[DatedVisit]] = {}

    def keep_to(self, plan: DatedPlan) -> bool:
        """Take the far visits as they were published, if the near ones are too and no other has come near."""
        if not still_holds(plan, self._assessment, self._method):
            return False
        near, bookings = self._in_order(False)
        far, day_of = list(plan.visits[len(near) :]), self._hours.day_of
        days = [[(v.id, day_of(v.start_ms), v.components) for v in each] for each in (plan.visits, near)]
        if bookings or days[0][: len(near)] != days[1] or any(v.bay or self._is_near(v) for v in far):
            return False
        self._solved[_key(near)] = far
        return True

    def regroup(self) -> None:
        assessment, wanted = self._assessment, self._arrangement.wanted
        begun = [self._as_granted(visit) for visit in wanted if visit.report] or self._in_an_opportunity()
        free, taken = self._after(begun), {visit.id for visit in begun}
        granted = (self._as_granted(visit) for visit in wanted if visit.id not in taken)
        if promised := sorted(filter(self._is_promised, granted), key=lambda visit: visit.start_ms):
            free = with_promises_kept(assessment, self._walk(begun), free, promised)
        visits = identified([*begun, *free], self._known, self._ids)
        taken.update(visit.id for visit in promised)
        near = [visit for visit in visits if visit.id in taken or visit.booked or self._is_near(visit)]
        self._arrangement.wanted = [*map(self._wanted, near[:MOST_NEAR])]

    def _in_an_opportunity(self) -> list[DatedVisit]:
        """Work off site, or a booking, whose opportunity has begun. The engine plans only what has not."""
        assessment, hours = self._assessment, self._hours
        tied = [v for v in self._known if v.booked or is_off_site(assessment, v.opportunity)]
        if not (found := visit_in_an_opportunity(assessment, tied)):
            return []
        stop = assessment.offered[found.opportunity or ""]
        known = next(
            (v for v in tied if v.opportunity == stop.id and v.booked and v.start_ms >= stop.start_ms), None
        )
        if not stop.off_site:
            found = known or Walk(assessment, hours).at(found, stop.start_ms)._replace(booked=True)
            missed = any(each.missed_ms >= found.start_ms for each in self._before.values())
            if not stop.booked or missed or hours.day_of(found.end_ms) < hours.day_of(self._now_ms):
                return []
        return identified([found], self._known, self._ids)

    def _is_promised(self, visit: DatedVisit) -> bool:
        """The engine itself keeps a booking. A repair is planned afresh, and takes no other visit's slot."""
        if visit.booked or self._assessment.is_repair(visit.components):
            return False
        if not visit.bay:  # The first that was missed, or was not started after all, is still owed.
            places = self._arrangement.places
            lost = (v.id for v in self._known if not v.bay and v.id in places and places[v.id].slot)
            return visit.id == next(lost, None)
        is_near = visit.status == "promised" or self._hours.promised_from_ms(visit.start_ms) <= self._now_ms
        return is_near or bool(self._assessment.breakdowns)

    def around_slots(self, asking: bool = True) -> list[DatedVisit]:
        """The whole plan. Without `asking`, the slots are taken just as they are, and nothing is added."""
        arrangement = self._arrangement
        for _ in range(MOST_NEAR):
            near, bookings = self._in_order(asking)
            rest = as_far_as_sound(self._assessment, near, self._after(near))
            more = [visit for visit in rest if self._is_near(visit) or visit.booked]
            if not asking:
                break
            taken = {visit.id for visit in near}
            wanted = [visit for visit in arrangement.wanted if visit.id in taken]
            arrangement.wanted = [
                *wanted,
                *map(self._wanted, more[: max(len(bookings), MOST_NEAR - len(wanted))]),
            ]
            if len(wanted) >= MOST_NEAR or not any(map(self._is_near, more)):
                break
        booked = {visit.id: self._as_granted(visit) for visit in arrangement.wanted if visit.booked}
        rest = [booked.get(visit.id or "", visit) for visit in rest]
        return sorted(
            [*near, *rest], key=lambda visit: (visit.status not in ("started", "waiting"), visit.start_ms)
        )

    def _in_order(self, asking: bool) -> tuple[list[DatedVisit], list[DatedVisit]]:
        """The near visits as they will happen, and the bookings beyond them, which the engine plans."""
        walk, found, wanted = self._walk([]), [], {visit.id: visit for visit in self._arrangement.wanted}
        visits = sorted(
            map(self._as_granted, wanted.values()), key=lambda v: (not wanted[v.id or ""].report, v.start_ms)
        )
        until_ms = max((v.end_ms for v in visits if not v.booked or self._is_near(v)), default=0)
        beyond = [visit for visit in visits if visit.booked and visit.start_ms > until_ms]
        for visit in (each for each in visits if each not in beyond):
            own = wanted[visit.id or ""]
            if not (own.report or own.booked) and (asking or not visit.bay):
                kept = walk.without_repeats(visit)
                gone = {*visit.components} - {*kept.components}
                wanted[own.id] = replace(own, components=tuple(n for n in own.components if n not in gone))
                if not kept.tasks:  # No other visit may take its id, and with that its slot.
                    self._known, self._solved = [each for each in self._known if each.id != own.id], {}
                    continue
                visit = kept if self._keeps_its_time(walk, kept) else walk.opened(kept)._replace(bay=None)
                if asking and is_off_site(self._assessment, own.opportunity) and not visit.opportunity:
                    # It needs a bay after all, and may still have one.
                    wanted[own.id] = replace(own, opportunity=None, start_ms=visit.start_ms)
                    self._arrangement.wanted = [*wanted.values()]
                    return self._in_order(asking)
            found.append(walk.carry_out(visit))
        if asking:
            self._arrangement.wanted = [*wanted.values()]
        return found, beyond

    def _keeps_its_time(self, walk: Walk, visit: DatedVisit) -> bool:
        """A slot outside its dates is believed only if the workshop knew those dates when it gave it."""
        if not visit.bay:
            return is_off_site(self._assessment, visit.opportunity) and visit.start_ms <= self._now_ms
        asked = self._arrangement.asked.get(visit.id or "")
        was_late = not asked or visit.start_ms > (
            latest_of(asked.tasks_of((*visit.components,))) or visit.start_ms
        )
        return was_late or visit.start_ms <= max(self._now_ms, walk.latest_ms(visit.components))

    def _as_granted(self, wanted: Wanted) -> DatedVisit:
        """In its slot, if it has one, and without the tasks that the workshop has left out."""
        arrangement, report = self._arrangement, wanted.report
        slot, place = arrangement.slot_of(wanted), arrangement.places.get(wanted.id)
        status = report.status if report else place.status if place and slot else "planned"
        visit = DatedVisit(wanted.start_ms, 0, wanted.opportunity, 0.0, (), True, wanted.id, status=status)
        visit = visit.with_tasks(self._counted_on(wanted))._replace(booked=wanted.booked)
        if not (slot and place) or is_off_site(self._assessment, wanted.opportunity):
            visit = Walk(self._assessment, self._hours).at(
                visit,
                report.until_ms or wanted.start_ms
                if report and report.status == "waiting"
                else wanted.start_ms,
            )
            return visit._replace(why=place.why if place else None)
        return visit._replace(
            start_ms=slot.start_ms,
            end_ms=slot.end_ms,
            opportunity=slot.opportunity if slot.opportunity in self._assessment.offered else None,
            bay=slot.bay,
            why=place.why,
            moved_by=place.moved_by,
        )

    def _counted_on(self, wanted: Wanted) -> Sequence[str]:
        """The tasks that it has been given, and any that it is only now asking for, unless it is a repair."""
        slot, asked = self._arrangement.slot_of(wanted), self._arrangement.asked.get(wanted.id)
        given, names = slot.components if slot else (), wanted.components
        if self._assessment.is_repair(names) and not (wanted.report or wanted.booked):
            return [name for name in names if name in given or name in self._assessment.breakdowns]
        return [
            name for name in names if name in given or not (slot and asked and name in asked.components)
        ] or names

    def _wanted(self, visit: DatedVisit) -> Wanted:
        assert visit.id is not None
        old = self._before.get(visit.id) or Wanted(visit.id, (), 0, self._now_ms)
        if old.report:
            return old
        return replace(
            old,
            components=tuple(visit.components),
            start_ms=visit.start_ms,
            opportunity=visit.opportunity,
            booked=visit.booked,
        )

    def _is_near(self, visit: DatedVisit) -> bool:
        """One that a closure has put far off is near too, if its limit is."""
        days = asked_days(self._hours) + KEPT_DAYS * (visit.id in self._before)
        return min(visit.start_ms, visit.latest_ms or visit.start_ms) <= self._now_ms + days * DAY_MS

    def _walk(self, visits: Sequence[DatedVisit]) -> Walk:
        walk = Walk(self._assessment, self._hours)
        for visit in visits:
            walk.carry_out(visit)
        return walk

    def problem(self, fixed: Sequence[DatedVisit]) -> DatedProblem:
        return within_hours(
            dated_problem(self._assessment, self._method, fixed), self._assessment, self._hours
        )

    def _after(self, fixed: Sequence[DatedVisit]) -> list[DatedVisit]:
        """The engine's plan for all that `fixed` leave, in opening hours and with ids."""
        if (key := _key(fixed)) in self._solved:
            return self._solved[key]
        assessment, taken = self._assessment, {visit.id for visit in fixed}
        known = [v for v in self._known if v.id not in taken and {*v.components} <= assessment.wear.keys()]
        kept = near_visits(known, self._now_ms) if self._steady else []
        visits = solved(assessment, self.problem(fixed), [visit for visit in kept if visit.tasks])
        visits = self._walk(fixed).in_opening_hours(visits, float(self._method == "best"))
        # A booking keeps its id, and so its bay, whatever is done in it.
        booked = {v.opportunity: v.id for v in self._known if v.booked and v.id not in taken}
        visits = [v._replace(id=booked.get(v.opportunity)) if v.booked else v for v in visits]
        self._solved[key] = identified([*fixed, *visits], self._known, self._ids)[len(fixed) :]
        return self._solved[key]


def _key(visits: Sequence[DatedVisit]) -> tuple[object, ...]:
    return tuple((visit.id, visit.start_ms, visit.end_ms, *visit.components) for visit in visits)
