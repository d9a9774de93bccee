"""The price of each set of a vehicle's needs in each of its options.

A set is a number, with one bit for each bundle of needs. It is also that set's row in the table.
"""

from functools import cache
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from pitplan.exchange.garages import Garage
from pitplan.exchange.model import LAST_MS
from pitplan.exchange.needs import COST_STEPS, Needs
from pitplan.messages.values import HOUR_MS
from pitplan.workshop.floor.visit import start_of
from pitplan.workshop.placing import tuning
from pitplan.workshop.placing.context import Context
from pitplan.workshop.placing.open_needs import Bundle, OpenNeed
from pitplan.workshop.placing.options import Option
from pitplan.workshop.placing.prices import NeedPrices
from pitplan.workshop.placing.room import Floats

Flags = NDArray[np.bool_]
_IMPOSSIBLE = 1e18  # stands in for infinity, which a matrix product cannot multiply by 0


class KnownDays(NamedTuple):
    """The days on which people expect a vehicle to come."""

    told: set[int]
    promised: set[int]


class Table:
    """What each set of needs would cost in each option, whatever else is on the board."""

    def __init__(
        self, context: Context, needs: Needs, bundles: list[Bundle], options: list[Option], days: KnownDays
    ) -> None:
        self._context = context
        self._needs = needs
        self.hours = context.hours
        self.bundles = bundles
        self.options = options
        self.members = _members(len(bundles))
        self._told_days = days.told | days.promised

        self.later = []
        rows = []
        for bundle in bundles:
            prices = [NeedPrices(context, needs, found, days.promised) for found in bundle]
            self.later.append(sum([need.later() for need in prices]))
            rows.append(np.sum([[need.of(option) for option in options] for need in prices], axis=0))
        self.by_bundle: Floats = np.array(rows).reshape(len(bundles), len(options)).clip(max=_IMPOSSIBLE)

        self.book_ms = self._sum_by_set([[found.task.work_ms for found in bundle] for bundle in bundles])
        self.work_ms = self._sum_by_set([list(map(self._expected_ms, bundle)) for bundle in bundles])
        shared_cost = self._add_access() - self._take_out_included()
        self.prices: Floats = self.members @ self.by_bundle + shared_cost[:, None] + self._price_of_visits()
        self.prices[self.prices > _IMPOSSIBLE / 2] = inf

    def needs_in(self, needs: int) -> list[OpenNeed]:
        """Return the needs of a set."""
        return [found for n, bundle in enumerate(self.bundles) if needs >> n & 1 for found in bundle]

    def told_cells(self) -> list[tuple[int, int]]:
        """Return the (set, column) cells in which the needs announced for a day would stay on that day."""
        sets: dict[int, int] = {}
        for n, bundle in enumerate(self.bundles):
            told = bundle[0].told
            if told and told.told_slot:
                day = self.hours.day_of(start_of(told))
                sets[day] = sets.get(day, 0) | 1 << n
        return [(sets[option.day], n) for n, option in enumerate(self.options) if option.day in sets]

    def sets_by_equipment(self) -> dict[frozenset[str], Flags]:
        """Return the sets that need each kind of bay."""
        kinds = [frozenset[str]()]
        for bundle in self.bundles:
            equipment = {found.task.bay for found in bundle if found.task.bay}
            kinds += [kind | equipment for kind in kinds]
        return {kind: np.array([other == kind for other in kinds]) for kind in set(kinds)}

    def sets_with_ordinary_work(self) -> Flags:
        """Return the sets that have a bundle with nothing statutory in it."""
        is_ordinary = [not any(found.task.statutory for found in bundle) for bundle in self.bundles]
        return self._sets_with_any(is_ordinary)

    def work_by_skill(self) -> dict[str, Floats]:
        """Return each set's work for each skill, apart from work that another task may include."""
        tasks = [found.task for bundle in self.bundles for found in bundle]
        included = {name for task in tasks for name in task.includes}
        work_ms = {}
        for skill in {task.skill for task in tasks if task.skill}:
            skilled = [
                [
                    self._expected_ms(f)
                    for f in bundle
                    if f.task.skill == skill and f.task.component not in included
                ]
                for bundle in self.bundles
            ]
            work_ms[skill] = self._sum_by_set(skilled)
        return work_ms

    def undated_work_ms(self, skill: str | None) -> Floats:
        """Return each set's work for requests that have no date: all of it, or what needs a skill."""
        amounts = []
        for bundle in self.bundles:
            undated = [found for found in bundle if found.task.once and found.task.latest_ms is None]
            amounts.append(
                [self._expected_ms(found) for found in undated if skill in (None, found.task.skill)]
            )
        return self._sum_by_set(amounts)

    def _expected_ms(self, found: OpenNeed) -> int:
        return self._context.outlook.expected_ms(found.task.component, found.task.work_ms)

    def _sum_by_set(self, amounts: list[list[int]]) -> Floats:
        return self.members @ np.array([sum(of_bundle) for of_bundle in amounts], np.float64)

    def _sets_with_any(self, bundles: list[bool]) -> Flags:
        return self.members @ np.array(bundles, np.float64) > 0

    def _add_access(self) -> Floats:
        """Add each kind of access to the time of the sets that need it, once. Return what it costs them."""
        cost = np.zeros(len(self.members))
        by_bundle = [{access for found in bundle for access in found.task.access} for bundle in self.bundles]
        for access in sorted(set().union(*by_bundle), key=lambda access: access.name):
            has_it = self._sets_with_any([access in of_bundle for of_bundle in by_bundle])
            self.book_ms[has_it] += access.work_ms
            self.work_ms[has_it] += access.work_ms
            cost[has_it] += access.cost / self._context.unit
        return cost

    def _take_out_included(self) -> Floats:
        """Take a task's time out of the sets in which another includes it. Return what that saves them."""
        saving = np.zeros(len(self.members))
        includes = [{name for found in bundle for name in found.task.includes} for bundle in self.bundles]
        if not any(includes):
            return saving
        for n, bundle in enumerate(self.bundles):
            for found in bundle:
                has_including = self._sets_with_any([found.task.component in names for names in includes])
                has_both = has_including & (self.members[:, n] > 0)
                self.book_ms[has_both] -= found.task.work_ms
                self.work_ms[has_both] -= self._expected_ms(found)
                saving[has_both] += found.need.worth * self._needs.unit / COST_STEPS / self._context.unit
        return saving

    def _price_of_visits(self) -> Floats:
        """Return what a visit costs beyond its tasks: its set-up, nights and short notice, less idle time."""
        unit = self._context.unit
        setups = np.array([self._setup_cost(option) / unit for option in self.options])
        price: Floats = setups + self._nights() + self._short_notice()
        for column, option in enumerate(self.options):
            if option.garage:
                price[:, column] += self._price_of_going_out(option.garage, is_idle=option.stop is not None)
            if option.stop:
                price[:, column] -= self._needs.downtime_cost * self.book_ms / HOUR_MS / unit
                price[self.book_ms > self._room_in_stop_ms(option), column] = inf
        return price

    def _price_of_going_out(self, garage: Garage, is_idle: bool) -> Floats:
        """Return what a garage adds to each set's price. In a stop the trip costs no downtime."""
        trip = garage.cost_of_trip(0.0 if is_idle else self._needs.downtime_cost)
        price = (trip + garage.spec.cost_per_hour * self.book_ms / HOUR_MS) / self._context.unit
        return price.clip(max=tuning.DEAREST)

    def _setup_cost(self, option: Option) -> float:
        if option.joins:
            return 0.0
        setup_cost = option.stop.setup_cost if option.stop else self._needs.setup_cost
        return min(setup_cost, tuning.DEAREST * self._context.unit)

    def _room_in_stop_ms(self, option: Option) -> int:
        """Return the book time that is left in an option's stop."""
        assert option.stop is not None
        joined_ms = option.joins.slot.book_ms if option.joins and option.joins.slot else 0
        if option.is_outside:
            trip_ms = option.garage.trip_ms if option.garage else 0
            return option.stop.end_ms - option.from_ms - trip_ms
        return self.hours.room_ms(option.from_ms, option.stop.end_ms) - joined_ms

    def _short_notice(self) -> Floats:
        """Return the penalty for a new day within the notice.

        A set with new work wanted that soon pays none.
        """
        context = self._context
        notice_ends_ms = context.hours.begins_ms(context.first_unpromised_day)
        is_pressing = [
            any(found.need.wanted_ms < notice_ends_ms and not _has_a_day(found) for found in bundle)
            for bundle in self.bundles
        ]
        is_sprung = [
            option.day < context.first_unpromised_day
            and option.day not in self._told_days
            and not (option.stop or option.joins)
            for option in self.options
        ]
        return np.where(np.outer(~self._sets_with_any(is_pressing), is_sprung), tuning.SHORT_NOTICE, 0.0)

    def _nights(self) -> Floats:
        """Return the price of the nights that each set is expected to stay, in each option."""
        spread = self._context.outlook.spread
        rooms_ms, joined_ms, night_prices = np.array(list(map(self._day_for, self.options))).reshape(-1, 3).T
        work_ms = self.work_ms[:, None] + joined_ms

        def price_of(work_ms: Floats) -> Floats:
            nights = np.ceil((work_ms - rooms_ms).clip(0) / max(1, self.hours.longest_day_ms))
            if spread:
                # Its hour is not known yet, so it is taken to have half of the time that the day could spare.
                spare = (rooms_ms - work_ms).clip(0) / 2 / work_ms.clip(1)
                chance_of_running_over = ndtr(-np.log1p(spare) / spread - spread / 2)  # Hours are lognormal.
                # Work that is left overnight anyway has an even chance of one more night.
                nights = np.where(nights, nights + 0.5, chance_of_running_over)
            return np.asarray(nights * night_prices)

        return price_of(work_ms) - np.where(joined_ms, price_of(joined_ms), 0.0)

    def _day_for(self, option: Option) -> tuple[int, int, float]:
        """Return an option's working time before the night, the work already in it, and a night's price."""
        if option.is_off_site:
            return LAST_MS, 0, 0.0
        hours = option.garage.hours if option.garage else self.hours
        arrives_ms = option.from_ms + (option.garage.trip_ms // 2 if option.garage else 0)
        joined_ms = option.joins.slot.work_ms if option.joins and option.joins.slot else 0
        day = hours.day_of(option.from_ms)
        closes_ms = hours.begins_ms(day + 1)
        spans = hours.spans(day)
        if spans:
            closes_ms = spans[-1][1]
        shut_ms = (hours.first_start(closes_ms, 0) or closes_ms) - closes_ms
        downtime = self._needs.downtime_cost * shut_ms / HOUR_MS
        price = max(tuning.NIGHT * self._needs.unit, downtime) / self._context.unit
        return hours.room_ms(arrives_ms, LAST_MS), joined_ms, min(price, tuning.DEAREST)


def _has_a_day(found: OpenNeed) -> bool:
    """Say whether a need has an announced day, from which no correction has released it."""
    told = found.told
    return told is not None and told.told_slot is not None and found.task.component not in told.released


@cache
def _members(count: int) -> Floats:
    """Return a row for each set of so many bundles, with a 1 for each bundle that it has."""
    return (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(np.float64)
