"""Planning around a workshop's slots.

The engine first says which visits it wants. The near ones take the slots that they have been granted, and the
rest are planned again after those. What a grant leaves out is remembered, so that it is not asked for again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pitplan.engine.given import GivenVisits
from pitplan.engine.problem import Method
from pitplan.messages.values import DAY_MS
from pitplan.vehicle.bidding.arrangement import Arrangement
from pitplan.vehicle.bidding.bids import Bidder
from pitplan.vehicle.bidding.opening import (
    SHORTEST_LIFE,
    booking_of,
    in_opening_hours,
    is_off_site,
    within_hours,
)
from pitplan.vehicle.bidding.promises import with_promise_kept
from pitplan.vehicle.bidding.warnings import about_its_slot, with_moved_by
from pitplan.vehicle.planning.dated import DatedPlan, DatedVisit
from pitplan.vehicle.planning.identity import identified, outstanding
from pitplan.vehicle.planning.limits import Limits, as_far_as_sound
from pitplan.vehicle.planning.news import NEAR_DAYS
from pitplan.vehicle.planning.planner import DatedProblem, dated, dated_problem, finished, solved
from pitplan.vehicle.planning.under_way import visit_under_way
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.workshop.hours import Hours
from pitplan.workshop.mail import PRICED_DAYS, Bid, Slot

SLOT_DAYS = 21  # every visit this near has a bay, or a warning
AHEAD_DAYS = 2  # bids go out this much before a slot or a promise is due
KEPT_DAYS = 10  # how much further a visit may drift and still keep its bid
SLIGHT_DAYS = 3
MOST_NEAR = 32


def bid_days(hours: Hours) -> int:
    return max(SLOT_DAYS, hours.spec.notice_days + 7) + AHEAD_DAYS


def _upsets(wanted: DatedVisit, granted: DatedVisit) -> bool:
    """Whether the visits after it are worth solving for again."""
    return (
        wanted.opportunity != granted.opportunity
        or abs(wanted.start_ms - granted.start_ms) > SLIGHT_DAYS * DAY_MS
    )


@dataclass
class SlotPlanner:
    """For one vehicle at one moment. It changes `arrangement` as it goes."""

    assessment: Assessment
    method: Method
    standing: DatedPlan | None
    arrangement: Arrangement
    hours: Hours
    ids: Iterator[str]

    def plan(self, afresh: bool, keep_standing: bool, by_person: bool) -> tuple[DatedPlan, list[Bid]]:
        """Without `afresh` the near visits stay as they were wanted, and only take their slots."""
        assessment, arrangement, standing = self.assessment, self.arrangement, self.standing
        before = {visit.id: visit.components for visit in arrangement.near}
        old = self._still_wanted()
        if afresh:
            arrangement.ask_again(self.hours, assessment.now_ms)
        published = outstanding(standing.visits, standing.renewals, assessment.renewals) if standing else []
        far = [v for v in published if v.id not in before and v.start_ms > assessment.now_ms]
        far = [
            v
            for v in far
            if all(v.start_ms > each.start_ms for each in old) and set(v.components) <= assessment.wear.keys()
        ]
        known = [*(self._in_its_slot(self._without_left_out(visit)) for visit in old), *far]
        begun = self._under_way(old)
        near, rest = [visit for visit in old if visit.id not in {each.id for each in begun}], None
        if afresh or len(old) < len(before):
            kept = (
                [visit for visit in known if visit.id not in {each.id for each in begun}]
                if keep_standing
                else []
            )
            wanted = self._solve(begun, kept, known)
            cut = self._near_count(wanted)
            near, rest = wanted[:cut], wanted[cut:]
            untouched = {visit.id for visit in old if visit.components == before[visit.id] and not by_person}
            near = self._keeping_promises(near, [v for v in old if v.id in untouched - {e.id for e in begun}])
            rest = rest if near == wanted[:cut] else None

        for _ in range(4):  # Tasks that are left out may need a near visit of their own.
            asked = sorted(name for visit in near for name in visit.components)
            near, visits = self._granted(begun, near, known)
            if asked != sorted(name for visit in near for name in visit.components):
                rest = None
            if (
                rest is None
                or any(map(_upsets, near, visits))
                or (visits and rest and rest[0].start_ms < visits[-1].end_ms)
            ):
                taken = {visit.id for visit in [*begun, *near]}
                # Later visits must be free to take what is left out, or it would get a visit of its own.
                hold = keep_standing and not any(arrangement.left_out.get(each or "") for each in taken)
                rest = self._solve([*begun, *visits], [v for v in far if v.id not in taken and hold], known)
            rest = in_opening_hours(
                assessment, self.hours, [*begun, *visits], rest, float(self.method == "best")
            )
            if not (cut := self._near_count(rest, len(near))):
                break
            near, rest = [*near, *rest[:cut]], rest[cut:]
        else:
            near, visits = self._granted(begun, near, known)
        arrangement.near, arrangement.renewals = (
            [v.with_tasks(v.components) for v in [*begun, *near]],
            assessment.renewals,
        )
        return self._priced(begun, near, visits, rest or [])

    def _still_wanted(self) -> list[DatedVisit]:
        """Last time's near visits, without what has been done. One that was missed loses its slot."""
        assessment, arrangement, found = self.assessment, self.arrangement, []
        for visit in outstanding(arrangement.near, arrangement.renewals, assessment.renewals):
            slot, names = self._slot(visit), [name for name in visit.components if name in assessment.wear]
            if (
                slot
                and visit.id
                and self.hours.day_of(assessment.now_ms) > self.hours.day_of(slot.end_ms - 1)
            ):
                arrangement.attempts[visit.id] = slot.attempt + 1
                visit = visit._replace(start_ms=assessment.now_ms, opportunity=None)
            found += [visit.with_tasks(names)] * bool(names)
        return found

    def _slot(self, visit: DatedVisit) -> Slot | None:
        slot = self.arrangement.slots.get(visit.id or "")
        return slot if slot and slot.attempt == self.arrangement.attempts.get(slot.visit_id, 0) else None

    def _without_left_out(self, visit: DatedVisit) -> DatedVisit:
        left_out = self.arrangement.left_out.get(visit.id or "", ()) if self._slot(visit) else ()
        if booking := booking_of(self.assessment, visit):  # It may have come since a task was left out.
            left_out = tuple(name for name in left_out if not self.assessment.is_booked(booking, [name]))
        return visit.with_tasks(
            [name for name in visit.components if name not in left_out] or visit.components
        )

    def _in_its_slot(self, visit: DatedVisit) -> DatedVisit:
        if not (slot := self._slot(visit)) or is_off_site(self.assessment, visit):
            return visit
        opportunity = slot.opportunity if slot.opportunity in self.assessment.offered else None
        return visit._replace(
            start_ms=slot.start_ms,
            end_ms=slot.end_ms,
            opportunity=opportunity,
            bay=slot.bay,
            why=slot.why,
            moved_by=slot.moved_by,
        )

    def _under_way(self, old: list[DatedVisit]) -> list[DatedVisit]:
        """A slot that has begun is left alone until the end of its last day, as records come late."""
        assessment, standing = self.assessment, self.standing
        published = {visit.id: visit for visit in standing.visits} if standing else {}
        begun = [v for v in map(self._in_its_slot, old) if v.bay and v.start_ms <= assessment.now_ms]
        for n, visit in enumerate(begun):
            if (was := published.get(visit.id)) and set(visit.components) <= set(was.components):
                tasks = tuple(task for task in was.tasks if task.component in visit.components)
                begun[n] = visit._replace(tasks=tasks, savings=was.savings)
        others = standing and standing._replace(
            visits=tuple(v for v in standing.visits if is_off_site(assessment, v))
        )
        found = None if begun else visit_under_way(assessment, others)
        # One on site that has had its slot is dealt with above.
        if found and (is_off_site(assessment, found) or assessment.now_ms < found.end_ms + DAY_MS):
            missed = any(
                self.arrangement.attempts.get(v.id or "")
                for v in old
                if set(v.components) & set(found.components)
            )
            return [] if missed else identified([found], old, self.ids)
        return begun

    def _problem(self, fixed: Sequence[DatedVisit]) -> DatedProblem:
        return within_hours(dated_problem(self.assessment, self.method, fixed), self.assessment, self.hours)

    def _solve(
        self, fixed: list[DatedVisit], kept: list[DatedVisit], known: list[DatedVisit]
    ) -> list[DatedVisit]:
        assessment, ahead = self.assessment, self._problem(fixed)
        soon = [
            v for n, v in enumerate(kept) if n == 0 or v.start_ms <= assessment.now_ms + NEAR_DAYS * DAY_MS
        ]
        visits = solved(assessment, ahead, sorted(soon, key=lambda visit: visit.start_ms))
        # Those further off are fitted to the hours once the slots before them are known.
        until_ms = assessment.now_ms + (bid_days(self.hours) + 2 * KEPT_DAYS) * DAY_MS
        cut = sum(visit.start_ms <= until_ms for visit in visits)
        visits[:cut] = in_opening_hours(
            assessment, self.hours, fixed, visits[:cut], float(self.method == "best")
        )
        # A booking keeps its id, and so its bay, before the plan has been published.
        ids = {
            name: each for name, each in self.arrangement.booked.items() if each not in {v.id for v in fixed}
        }
        visits = [
            v._replace(id=ids.pop(v.opportunity or "", None)) if booking_of(assessment, v) else v
            for v in visits
        ]
        return identified([*fixed, *visits], known, self.ids)[len(fixed) :]

    def _near_count(self, visits: list[DatedVisit], already: int = 0) -> int:
        """How many of the first are bid for now."""
        until_ms = self.assessment.now_ms + bid_days(self.hours) * DAY_MS
        # The rest is planned after the slots, so a booking that a late slot could come after must be near
        # too.
        reach_ms = self.assessment.now_ms + (self.hours.spec.notice_days + PRICED_DAYS + 1) * DAY_MS
        near = [
            n + 1
            for n, visit in enumerate(visits[: max(0, MOST_NEAR - already)])
            if visit.start_ms <= until_ms + KEPT_DAYS * DAY_MS * (visit.id in self.arrangement.asked)
            or (visit.tasks and self._is_shut_out(visit, until_ms))
        ]
        booked = [
            n + 1
            for n, visit in enumerate(visits[: max(0, MOST_NEAR - already)])
            if (near or already) and visit.start_ms <= reach_ms and booking_of(self.assessment, visit)
        ]
        return max([*near, *booked], default=0)

    def _is_shut_out(self, visit: DatedVisit, until_ms: int) -> bool:
        """Whether it is due soon, and only a closure has put it further off."""
        return any(task.due_ms is not None and task.due_ms <= until_ms for task in visit.tasks) and (
            self.hours.first_start(until_ms - 7 * DAY_MS, 0, 8) is None
        )

    def _keeping_promises(self, near: list[DatedVisit], old: list[DatedVisit]) -> list[DatedVisit]:
        wanted, promised = near, {}
        for visit in old:
            slot = self._slot(visit)
            if (
                slot
                and not slot.booked
                and self.hours.promised_from_ms(slot.start_ms) <= self.assessment.now_ms
            ):
                near, promised[visit.id] = (
                    with_promise_kept(self.assessment, near, visit, slot),
                    slot.start_ms,
                )
        if near == wanted:
            return near
        # Later visits were grouped around the tasks that have been taken back, so they are planned again.
        return [
            v
            for v in near
            if v.id in promised or v.start_ms <= max(promised.values()) or booking_of(self.assessment, v)
        ]

    def _granted(
        self, begun: list[DatedVisit], near: list[DatedVisit], known: list[DatedVisit]
    ) -> tuple[list[DatedVisit], list[DatedVisit]]:
        """The near visits as wanted and as granted, both in the order in which they will happen."""
        assessment, pairs = self.assessment, []
        for visit in near:
            visit = self._without_left_out(visit)
            if not self._slot(visit) and not self.hours.fits(
                visit.start_ms, assessment.work_ms(visit.components)
            ):
                visit = self._opened(begun, visit)
            booking, slot = booking_of(assessment, visit), self._slot(visit)
            pairs.append(
                (
                    visit,
                    visit
                    if booking and slot and slot.start_ms != visit.start_ms
                    else self._in_its_slot(visit),
                )
            )
        pairs.sort(key=lambda pair: pair[1].start_ms)

        # A task that was left out, or overtaken by a slot that came late, must not wait past its limit.
        limits, done = Limits(assessment), list(begun)
        for visit in begun:
            limits.carry_out(visit.start_ms, visit.components)
        for n, (_, visit) in enumerate(pairs):
            coming = {name for _, each in pairs[n:] for name in assessment.links.renewed_by(each.components)}
            late = [
                name
                for name in assessment.wear
                if name not in coming and limits.date_ms(name) < visit.start_ms
            ]
            if late and len(pairs) < MOST_NEAR:
                extra = DatedVisit(visit.start_ms, visit.start_ms, None, 0.0, (), True)
                extra = extra.with_tasks(assessment.links.listed(sorted(late)))
                extra = self._opened(done, extra)
                extra = identified([*done, extra, *(each for _, each in pairs[n:])], known, self.ids)[
                    len(done)
                ]
                return self._granted(begun, [*(wanted for wanted, _ in pairs), extra], known)
            limits.carry_out(visit.start_ms, visit.components)
            done.append(visit)
        return [wanted for wanted, _ in pairs], [visit for _, visit in pairs]

    def _opened(self, fixed: list[DatedVisit], visit: DatedVisit) -> DatedVisit:
        found = in_opening_hours(self.assessment, self.hours, fixed, [visit], float(self.method == "best"))
        return found[0] if found else visit

    def _priced(
        self,
        begun: list[DatedVisit],
        near: list[DatedVisit],
        visits: list[DatedVisit],
        rest: list[DatedVisit],
    ) -> tuple[DatedPlan, list[Bid]]:
        rest = as_far_as_sound(self.assessment, [*begun, *visits], rest)
        assessment, ahead, coming = self.assessment, self._problem(begun), [*visits, *rest]
        given = GivenVisits(ahead.problem, ahead.given(coming))
        priced = [dated(each, ahead.begin_ms, assessment) for each in given.plan().visits]
        final = [
            *begun,
            *(
                visit._replace(tasks=each.tasks, savings=each.savings, ahead=True)
                for visit, each in zip(coming, priced, strict=True)
            ),
        ]
        final = [
            v if is_off_site(assessment, v) else v._replace(workshop=assessment.workshop_name) for v in final
        ]

        bids, limits, ends_ms = [], Limits(assessment), dict[str, int]()
        bidder = Bidder(assessment, self.hours, given, ahead.begin_ms, self.method == "best")
        for n, visit in enumerate([*begun, *coming]):
            k, wanted = n - len(begun), [*begun, *near, *rest][n]
            # A booking holds its bay however far off it is.
            if (k < len(near) or booking_of(assessment, visit)) and not is_off_site(assessment, visit):
                attempt = self.arrangement.attempts.get(visit.id or "", 0)
                if k < 0:
                    bids.append(bidder.bid_as_begun(visit, limits, attempt))
                else:
                    earliest_ms = max(
                        ahead.begin_ms * bool(begun), *(ends_ms.get(name, 0) for name in visit.components)
                    )
                    following = coming[k + 1] if k + 1 < len(coming) else None
                    bid = bidder.bid(k, wanted, following, limits, earliest_ms, attempt, self._slot(visit))
                    bids.append(bid if k < len(near) else bid._replace(options=bid.options[:1]))
                if k >= len(near) and (slot := self._slot(visit)) and slot.start_ms == visit.start_ms:
                    final[n] = self._in_its_slot(final[n])
            limits.carry_out(visit.start_ms, visit.components)
            for name in visit.components if k < len(near) else ():
                life_ms = min(limits.date_ms(name) - visit.start_ms, SLOT_DAYS * DAY_MS)
                ends_ms[name] = max(visit.end_ms, visit.start_ms + round(SHORTEST_LIFE * life_ms))
        final = [with_moved_by(visit, self.standing, self.hours, assessment.now_ms) for visit in final]
        asked = {bid.visit_id for bid in bids}
        warnings = [
            warning
            for visit in final
            if visit.id in asked
            for warning in about_its_slot(visit, self._slot(visit), self.arrangement.unplaced)
        ]
        return finished(assessment, self.method, final, warnings), bids
