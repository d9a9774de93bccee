"""Raising the prices of visits that do not fit, so that the next partition is another."""

from itertools import permutations
from math import inf

import numpy as np

from pitplan.exchange.needs import Task
from pitplan.workshop.placing import tuning
from pitplan.workshop.placing.options import Option
from pitplan.workshop.placing.partition import Part, Partition, cheapest_partition
from pitplan.workshop.placing.room import Floats
from pitplan.workshop.placing.table import Table


class Misfits:
    """Chooses which of one vehicle's partitions to try on the board, and changes `prices` as they fail."""

    def __init__(self, table: Table, prices: Floats) -> None:
        self._table = table
        self._prices = prices
        self._charged: set[Part] = set()
        self._gave_way: set[Part] = set()
        self.go_first: set[Part] = set()  # in their day, as they did not fit behind the vehicle's others
        self._price_before_clash: dict[Part, float] = {}  # of parts that met another of the vehicle's own
        self._tried_rejoining: set[Part] = set()
        self._proposals: list[Partition] = []  # The last is tried next. Those before it have fitted.

    def next_partition(self) -> Partition:
        """Return the partition that has been proposed, or else the cheapest at the present prices."""
        if self._proposals:
            return self._proposals[-1]
        partition = cheapest_partition(self._prices, self._table.later)
        return partition._replace(parts=_joined(partition.parts, self._prices))

    def propose_rejoining(self, fitted: Partition) -> bool:
        """Propose to merge two parts that a clash has kept apart, and return whether there are any.

        A part stays dear after a clash with another of the vehicle's visits, even if that visit then goes to
        another day. So a partition that fits may have two visits where one would do.
        """
        for host, guest in permutations(fitted.parts, 2):
            both = Part(host.needs | guest.needs, host.column)
            if both not in self._price_before_clash or both in self._tried_rejoining:
                continue
            saving = self._fair_price(host) + self._fair_price(guest) - self._fair_price(both)
            if saving < tuning.MOVE:
                continue
            self._tried_rejoining.add(both)
            others = [part for part in fitted.parts if part not in (host, guest)]
            # The price stays, as it is compared with the prices of other searches before they rejoin.
            self._proposals = [fitted, fitted._replace(parts=[*others, both])]
            return True
        return False

    def _fair_price(self, part: Part) -> float:
        """Return a part's price without what clashes have added to it."""
        return self._price_before_clash.get(part, float(self._prices[part]))

    def _raise_for_a_clash(self, part: Part, penalty: float) -> None:
        self._price_before_clash.setdefault(part, float(self._prices[part]))
        self._prices[part] += penalty

    def charge_for_coming_again(self, part: Part) -> bool:
        """Add the penalty for a second visit in one day to a part.

        Return False if it has been added already, or if a proposal is being tried, as that adds no visit.
        """
        if part in self._charged or self._proposals:
            return False
        self._charged.add(part)
        self._raise_for_a_clash(part, tuning.TWICE_IN_A_DAY)
        return True

    def did_not_fit(self, part: Part, in_the_way: list[Part]) -> None:
        """Raise prices after a part did not fit, so that the next partition is different.

        `in_the_way` are the vehicle's own parts that blocked it. It is first tried ahead of those on its day.
        After that, one that would lose less by moving some or all of its work is made dearer. Failing both,
        this part is forbidden. A proposal that does not fit is only dropped.
        """
        if self._proposals:
            self._proposals.pop()
            return
        if not in_the_way:
            self._rule_out_all_like(part)
            return
        at_stake = self._at_stake(part)
        same_day = [other for other in in_the_way if self._day(other) == self._day(part)]
        if same_day and part not in self.go_first:
            self.go_first.add(part)
            return
        for other in same_day:
            if other not in self._gave_way and self._least_loss(other) < at_stake:
                # It is not forbidden, as its other days may turn out to be full.
                self._gave_way.add(other)
                self._raise_for_a_clash(other, at_stake)
                return
        self._raise_for_a_clash(part, inf)

    def _day(self, part: Part) -> int:
        return self._table.options[part.column].day

    def _at_stake(self, part: Part) -> float:
        """Return how much more a part would cost on its next best day, or if it were left for later."""
        return self._price_on_another_day(part) - float(self._prices[part])

    def _least_loss(self, part: Part) -> float:
        """Return the least that a part would lose if some or all of its needs left its day."""
        losses = [self._at_stake(part)]
        for staying in range(1, part.needs):
            if staying & part.needs == staying:
                leaving = Part(part.needs ^ staying, part.column)
                price = self._prices[staying, part.column] + self._price_on_another_day(leaving)
                losses.append(float(price - self._prices[part]))
        return min(losses)

    def _price_on_another_day(self, part: Part) -> float:
        """Return the price of a part's needs on their next best day, or if they were left for later."""
        other_days = [option.day != self._day(part) for option in self._table.options]
        left_for_later = sum(price for n, price in enumerate(self._table.later) if part.needs >> n & 1)
        return float(self._prices[part.needs, other_days].min(initial=left_for_later))

    def _rule_out_all_like(self, part: Part) -> None:
        """Forbid a part, and the sets that would fit no better in its option."""
        table = self._table
        sets = np.arange(len(self._prices))
        is_no_easier = sets & part.needs == part.needs
        option = table.options[part.column]
        if all(_needs_only_time(found.task, option) for found in table.needs_in(part.needs)):
            is_no_easier |= table.work_ms >= table.work_ms[part.needs]
        for needs, column in table.told_cells():  # A set that has this day may still fit its old slot.
            if column == part.column and needs != part.needs:
                is_no_easier[needs] = False
        self._prices[is_no_easier, part.column] = inf


def _joined(parts: list[Part], prices: Floats) -> list[Part]:
    """Merge parts that have the same option into one visit, unless that is much dearer.

    The partition can split them because each is priced as if it alone crowded the day.
    """
    joined: list[Part] = []
    for part in sorted(parts, key=lambda part: part.column):
        if joined and joined[-1].column == part.column:
            both = Part(joined[-1].needs | part.needs, part.column)
            # Together they may need room that is far dearer to make.
            if prices[both] < prices[joined[-1]] + prices[part] + tuning.PROMISE / 2:
                joined[-1] = both
                continue
        joined.append(part)
    return joined


def _needs_only_time(task: Task, option: Option) -> bool:
    """Say whether a task could go anywhere in an option, so that only its length can keep it out."""
    has_limit_within = task.latest_ms is not None and option.from_ms <= task.latest_ms < option.until_ms
    return not (task.parts or task.skill or task.bay or task.earliest_ms > option.from_ms or has_limit_within)
