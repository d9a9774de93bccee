"""What each place in the calendar would cost one visit."""

from collections.abc import Iterator
from functools import cached_property
from math import inf
from typing import NamedTuple

from pitplan.messages.values import DAY_MS, HOUR_MS
from pitplan.workshop import tuning
from pitplan.workshop.hours import Hours
from pitplan.workshop.mail import PRICED_DAYS, Bid, Offer, Option, Slot


class Wish(NamedTuple):
    """A day on which a visit could be, with the least that it would cost there."""

    cost: float
    day: int
    option: Option
    offer: Offer | None
    late: bool


class Prices:
    """For one bid. `before` is the slot that people have been told of."""

    def __init__(self, bid: Bid, before: Slot | None, hours: Hours, now_ms: int, unit: float) -> None:
        self.bid, self.before, self._hours, self._unit = bid, before, hours, unit
        self._today = hours.day_of(now_ms)
        self._notice_day = self._today + hours.spec.notice_days
        # The first day for which there is still full notice, at any of its hours.
        begun = any(hours.promised_from_ms(a) <= now_ms for a, _ in hours.spans(self._notice_day)[:1])
        self._open_day = self._notice_day + begun
        self._wanted_day = hours.day_of(bid.wanted_ms)
        self._told_day = hours.day_of(before.start_ms) if before else None
        promised_in_ms = hours.promised_from_ms(before.start_ms) - now_ms if before else inf
        self.promised = promised_in_ms <= 0
        self.is_last_chance = 0 < promised_in_ms <= DAY_MS
        self.is_near_promise = 0 < promised_in_ms <= tuning.NEAR_DAYS * DAY_MS
        self.from_ms = max(now_ms, bid.earliest_ms)
        self.latest_ms = inf if bid.latest_ms is None else bid.latest_ms
        self._put_off = unit * tuning.PUT_OFF_AGAIN * bool(before and before.start_ms > self.latest_ms)
        self.unplaced = unit * (tuning.UNPLACED + tuning.BROKEN_PROMISE * self.promised) + self._put_off

    def own(self, day: int, option: Option, offer: Offer | None) -> float:
        """To the vehicle, in money."""
        costs, n = option.costs, day - self.bid.first_day
        cost = (
            costs[max(0, n)]
            if n < len(costs)
            else costs[-1] + max(1, costs[-1] - costs[-2]) * (n + 1 - len(costs))
        )
        gain = offer.gain + offer.gain_an_hour * option.work_ms / HOUR_MS if offer else 0.0
        return cost * self.bid.unit / 100 - gain

    def on_day(self, day: int, option: Option, offer: Offer | None, late: bool) -> float:
        cost = self.own(day, option, offer)
        if late:
            days = max(0.0, (self._hours.midnight_ms(day + 1) - self.latest_ms) / DAY_MS)
            cost += self._unit * tuning.LATE + self.bid.unit * tuning.LATE_DAY * min(
                days, day + 1 - self._today
            )
        if self._told_day is None:
            sprung = day < self._open_day <= self._wanted_day and offer is None
            return cost + self.bid.unit * tuning.SHORT_NOTICE * sprung
        if day == self._told_day:
            return cost
        if day > self._told_day:
            cost += self._put_off
        if self._put_off and day < self._told_day:  # Late work takes any earlier day that comes free.
            return cost + self.bid.unit * tuning.NEW_DAY
        if self.promised:
            return cost + self._unit * tuning.BROKEN_PROMISE
        if day < self._open_day and offer is None:
            return cost + self.bid.unit * tuning.SHORT_NOTICE
        last_chance = self.is_last_chance or day <= self._open_day
        return cost + self.bid.unit * (tuning.LAST_NEW_DAY if last_chance else tuning.NEW_DAY)

    def of(self, slot: Slot | None) -> float:
        if slot is None:
            return self.unplaced
        option, day = (
            self.bid.option_for(slot.components) or self.bid.options[0],
            self._hours.day_of(slot.start_ms),
        )
        cost = self.on_day(day, option, self.offer_for(slot), slot.start_ms > self.latest_ms)
        if slot.start_ms > self.latest_ms and (spans := self._hours.spans(day)):
            waited_ms = slot.start_ms - max(spans[0][0], self.from_ms, self.latest_ms)
            cost += self.bid.unit * tuning.LATE_HOUR * max(0.0, waited_ms) / HOUR_MS
        if slot.end_ms > self._hours.midnight_ms(day + 1) and (
            fit := self._hours.end_of(slot.start_ms, option.work_ms, slot.bay)
        ):
            cost += self.bid.unit * tuning.NIGHT * fit[1]
        if self.before and day == self._told_day and slot[2:6] != self.before[2:6]:
            cost += self.bid.unit * tuning.NEW_TIME
        return cost

    def regret(self, slot: Slot) -> float:
        """What it loses there, against its best day."""
        return self.of(slot) - self.wishes[0].cost if self.wishes else 0.0

    def slot_at(self, bay: int, start_ms: int, end_ms: int, option: Option) -> Slot:
        slot = Slot(self.bid.visit_id, self.bid.attempt, bay, start_ms, end_ms, option.components, None)
        offer = self.offer_for(slot)
        return slot._replace(opportunity=offer.opportunity) if offer else slot

    def offer_for(self, slot: Slot) -> Offer | None:
        return next(
            (o for o in self.bid.offers if o.start_ms <= slot.start_ms and slot.end_ms <= o.end_ms), None
        )

    @cached_property
    def wishes(self) -> list[Wish]:
        """From the cheapest up."""
        return sorted(self._wishes(), key=lambda wish: (wish.cost, -wish.day))

    def _wishes(self) -> Iterator[Wish]:
        hours, bid, first = self._hours, self.bid, self._hours.day_of(self.from_ms)
        late_until = max(self._today, hours.day_of(bid.wanted_ms) - 14) + tuning.LATE_WITHIN_DAYS
        for day in range(first, self._notice_day + PRICED_DAYS):
            if not (spans := hours.spans(day)):
                continue
            opens_ms, closes_ms = max(spans[0][0], self.from_ms), spans[-1][1]
            lates = [False] * (opens_ms <= self.latest_ms) + [True] * (
                closes_ms > self.latest_ms and day <= late_until
            )
            offers = [None, *(o for o in bid.offers if o.start_ms < closes_ms and o.end_ms > opens_ms)]
            for option in bid.options:
                night = bid.unit * tuning.NIGHT * (option.work_ms > hours.longest_day_ms)
                for offer in offers:
                    for late in lates:
                        yield Wish(self.on_day(day, option, offer, late) + night, day, option, offer, late)
