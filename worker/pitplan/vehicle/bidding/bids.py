"""What each day would cost a near visit, and which of its tasks could be left out."""

import zlib
from collections.abc import Iterator, Sequence
from math import ceil, inf

import numpy as np

from pitplan.engine.given import GivenVisits
from pitplan.engine.kernels.tables import Floats
from pitplan.messages.values import DAY_MS, HOUR_MS, MINUTE_MS
from pitplan.vehicle.bidding.arrangement import Asked
from pitplan.vehicle.bidding.opening import booking_of
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.planning.limits import Limits
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.workshop.hours import Hours
from pitplan.workshop.mail import PRICED_DAYS, Bid, Offer, Option, Slot

RISK = 1.5  # renewals that using up a whole margin costs; higher breaks fewer promises, and wastes life
RISK_DECAY = 3.3  # over one margin, the chance that a limit overtakes the visit falls by e to this power
LEAST_BLIND = 0.3  # of the notice; however near a date is, there must be time to answer to a surge
PACED_DAYS = 4  # a visit that is wanted this near to a margin is there because of it
LEAST_TO_LEAVE_OUT = 0.1  # set-ups; so that a task is left out only for want of room
PULL = 0.001  # set-ups a day toward the engine's date, which has weighed later visits too
SINGLES = 3  # tasks that are each offered to be left out
MOST_OFFERS = 40


class Bidder:
    """For one vehicle at one moment. `given` prices its visits, from `begin_ms`."""

    def __init__(
        self, assessment: Assessment, hours: Hours, given: GivenVisits, begin_ms: int, margins: bool
    ) -> None:
        assert assessment.profile is not None
        self._assessment, self._profile, self._hours = assessment, assessment.profile, hours
        self._given, self._begin_ms, self._margins = given, begin_ms, margins
        self._first_day = hours.day_of(assessment.now_ms)
        days = range(self._first_day, self._first_day + hours.spec.notice_days + PRICED_DAYS)
        self._dates_ms = np.array([hours.midnight_ms(day) + 9 * HOUR_MS for day in days], np.float64)

    def bid(
        self,
        k: int,
        wanted: DatedVisit,
        following: DatedVisit | None,
        limits: Limits,
        earliest_ms: int,
        attempt: int,
        slot: Slot | None,
    ) -> Bid:
        """`k` is its place among the priced visits, and `limits` stand as they do before it."""
        assessment, names = self._assessment, tuple(wanted.components)
        dates_ms = np.append(self._dates_ms, following.start_ms if following else self._dates_ms[-1])
        costs = self._given.penalties_on(k, (np.maximum(0, dates_ms - self._begin_ms) / DAY_MS).tolist())
        renewals = {name: self._profile.renewal_cost(assessment.specs[name]) for name in names}
        unit = max(self._profile.setup_cost, 0.1 * max(renewals.values()), 1e-6)
        if self._margins:
            for name in names:
                costs[name] += RISK * renewals[name] * self._risk(name, limits, dates_ms)
            pacing = min(names, key=lambda name: limits.latest_ms([name], 1.0))
            costs[pacing] += self._setups_lost(pacing, wanted, limits, dates_ms)

        today = min(len(dates_ms) - 2, max(0, self._hours.day_of(wanted.start_ms) - self._first_day))
        elsewhere = {}
        for name in names:
            joins = (
                following
                and name not in following.components
                and following.start_ms <= limits.latest_ms([name])
            )
            shared = assessment.links.access_for([name]).cost
            alone = self._profile.setup_cost + shared + float(costs[name][:-1].min())
            least = costs[name][:-1] + LEAST_TO_LEAVE_OUT * unit
            elsewhere[name] = least.clip(min(alone, costs[name][-1] if joins else inf))
        pull = PULL * unit * np.abs(np.arange(len(dates_ms) - 1) - today)

        def option(kept: tuple[str, ...]) -> Option:
            total: Floats = pull + sum(
                costs[name][:-1] if name in kept else elsewhere[name] for name in names
            )
            hundredths = (100 * total / unit).clip(-1e9, 1e9).round().astype(np.int64)
            return Option(kept, assessment.work_ms(kept), tuple(hundredths.tolist()))

        booking = booking_of(assessment, wanted)
        needed = (
            {name for name in names if assessment.is_booked(booking, [name])}
            if booking
            else {min(names, key=lambda name: (limits.latest_ms([name]), costs[name][today]))}
        )
        overdue = {name for name in names if limits.latest_ms([name]) < assessment.now_ms}
        needed |= overdue
        spare = sorted(
            (name for name in names if name not in needed),
            key=lambda name: elsewhere[name][today] - costs[name][today],
        )
        sets = [names, *self._shorter(names, spare, booking is not None)]
        latest_ms, allowed_ms = limits.latest_ms(names), limits.earliest_ms(names)
        # It may stay as it is. But if it must come sooner for a task's sake, it does not come without that.
        if slot:
            least_kept = needed if booking or slot.start_ms > latest_ms > assessment.now_ms else overdue
            if least_kept <= set(slot.components) <= set(names):
                sets.append(slot.components)
        # A limit comes first, if the workshop is shut for all the time between the two.
        if (
            allowed_ms > earliest_ms
            and not booking
            and (self._hours.first_start(ceil(allowed_ms), 0) or inf) <= latest_ms
        ):
            earliest_ms = ceil(allowed_ms / MINUTE_MS) * MINUTE_MS
        return Bid(
            wanted.id or "",
            attempt,
            wanted.start_ms,
            earliest_ms,
            None if latest_ms == inf else int(latest_ms),
            unit,
            self._first_day,
            tuple(map(option, dict.fromkeys(sets))),
            () if booking else tuple(self._offers())[:MOST_OFFERS],
            Offer(booking.id, booking.start_ms, booking.end_ms, 0.0, 0.0) if booking else None,
            self._descriptions(names),
        )

    def _risk(self, name: str, limits: Limits, dates_ms: Floats) -> Floats:
        """About the chance that the limit will come before each date, once that date is promised."""
        limit_ms, safe_ms = limits.latest_ms([name]), limits.latest_ms([name], 1.0)
        if not safe_ms < limit_ms < inf:
            return np.zeros_like(dates_ms)
        in_hand = ((limit_ms - dates_ms) / (limit_ms - safe_ms)).clip(0)
        # A date within the notice is nearer than the margin allows for, so the forecast can be less wrong.
        blind = (dates_ms - self._assessment.now_ms + DAY_MS) / ((self._hours.spec.notice_days + 1) * DAY_MS)
        learned = self._profile.margin_days is None  # One that is set is kept wherever there is room.
        risk: Floats = (
            np.exp(-RISK_DECAY * in_hand / np.sqrt(blind.clip(LEAST_BLIND, 1)))
            if learned
            else (1 - in_hand.clip(0, 1)) ** 2
        )
        return risk

    def _setups_lost(self, name: str, wanted: DatedVisit, limits: Limits, dates_ms: Floats) -> Floats:
        """Coming early for the task that sets the pace brings all later visits forward too."""
        component, limit_ms = self._assessment.wear[name].component, limits.latest_ms([name])
        life_ms = max(1.0, DAY_MS * min(component.limit, component.limit_on_calendar))
        if limits.latest_ms([name], 1.0) > wanted.start_ms + PACED_DAYS * DAY_MS or component.recurring:
            return np.zeros_like(dates_ms)
        early_ms: Floats = (limit_ms - dates_ms).clip(0)
        return self._profile.setup_cost * early_ms / life_ms

    def _descriptions(self, names: tuple[str, ...]) -> tuple[tuple[str, str], ...]:
        described = self._assessment.descriptions
        return tuple((name, described[name]) for name in names if name in described)

    def bid_as_begun(self, visit: DatedVisit, limits: Limits, attempt: int) -> Bid:
        """Work that is under way only holds its bay."""
        names, latest_ms = tuple(visit.components), limits.latest_ms(visit.components)
        booking = None if visit.bay else booking_of(self._assessment, visit)
        return Bid(
            visit.id or "",
            attempt,
            visit.start_ms,
            0,
            None if latest_ms == inf else int(latest_ms),
            max(self._profile.setup_cost, 1e-6),
            self._first_day,
            (Option(names, self._assessment.work_ms(names), (0, 100)),),
            (),
            Offer(booking.id, booking.start_ms, booking.end_ms, 0.0, 0.0) if booking else None,
            self._descriptions(names),
        )

    def _shorter(
        self, names: tuple[str, ...], spare: Sequence[str], booked: bool
    ) -> Iterator[tuple[str, ...]]:
        """`spare` tasks are by what leaving each out would cost."""
        work_ms, day_ms = self._assessment.work_ms, self._hours.longest_day_ms

        def without(left: Sequence[str]) -> tuple[str, ...]:
            return tuple(name for name in names if name not in left)

        spare = [name for name in spare if work_ms(without([name])) < work_ms(names)]
        if not booked:
            yield from (without([name]) for name in spare[:SINGLES])
            for choices in ([[name] for name in spare], [spare[:n] for n in range(2, len(spare))]):
                yield from [kept for kept in map(without, choices) if work_ms(kept) <= day_ms][:1]
        yield without(spare)

    def _offers(self) -> Iterator[Offer]:
        profile, hours = self._profile, self._hours
        for each in self._assessment.opportunities:
            from_ms = max(each.start_ms, self._assessment.now_ms)
            if each.off_site or each.booked or not from_ms < min(each.end_ms, self._dates_ms[-1]):
                continue
            opening = next(hours.spans_from(from_ms, days=(each.end_ms - from_ms) // DAY_MS + 2), None)
            if opening and opening[0] < each.end_ms:
                gain = 0.0 if each.setup_cost is None else profile.setup_cost - each.setup_cost
                yield Offer(each.id, each.start_ms, each.end_ms, gain, profile.downtime_cost_per_hour)


def gist_of(bid: Bid, config: str) -> Asked:
    fixed = (bid.booking, bid.wanted_ms) if bid.booking else bid.offers
    work = zlib.crc32(repr((bid.attempt, bid.options[0][:2], bid.descriptions, fixed, config)).encode())
    return Asked(work, bid.wanted_ms, bid.earliest_ms, bid.latest_ms)
