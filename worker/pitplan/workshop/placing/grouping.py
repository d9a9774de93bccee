"""Taking one vehicle off the calendar, and putting it back in the cheapest way."""

from collections import defaultdict
from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from pitplan.exchange.model import SLOT_DAYS
from pitplan.exchange.needs import Needs, latest_of
from pitplan.messages.values import DAY_MS
from pitplan.workshop.floor.visit import Visit, in_order, start_of
from pitplan.workshop.life.ids import NewVisits
from pitplan.workshop.placing import tuning
from pitplan.workshop.placing.context import Context
from pitplan.workshop.placing.crowding import crowding_of
from pitplan.workshop.placing.fitting import InGaps
from pitplan.workshop.placing.idle_hours import likely_savings, savings_made
from pitplan.workshop.placing.joining import without_joined
from pitplan.workshop.placing.misfits import Misfits
from pitplan.workshop.placing.open_needs import OpenNeed, OpenNeeds, bundles_of, can_wait
from pitplan.workshop.placing.options import Option, options_for
from pitplan.workshop.placing.partition import Part, Partition, cheapest_partition
from pitplan.workshop.placing.room import Floats, Room
from pitplan.workshop.placing.table import KnownDays, Table

MOST_VISITS = 32  # that one vehicle may have on the calendar


class Grouped(NamedTuple):
    """How well a vehicle has been placed."""

    price: float = 0.0  # without crowding, which is priced for the whole calendar
    estimate: float = 0.0  # the price of its first partition, with crowding
    regret: float = 0.0  # what lack of room has added to that
    wants: dict[int, int] = {}  # by day: the least free time that would let it do better


class Grouping:
    """Splits one vehicle's needs into visits and places them. It can be run many times in a round.

    `told` are the vehicle's visits as last announced, against which moves are priced.
    """

    def __init__(
        self, context: Context, room: Room, needs: Needs, told: Sequence[Visit], new_visits: NewVisits
    ) -> None:
        self._context = context
        self._board = context.board
        self._room = room
        self._needs = needs
        self._new_visits = new_visits
        self._kept_apart = _twice_in_a_day_since_an_upgrade(context, told)
        self._told = [visit for visit in told if self._can_change(visit)]
        self._tables: dict[object, Table] = {}
        self._spare: dict[str, Visit] = {}  # visits that are off the board, whose ids new ones may take
        self._joined_slots: dict[str, Visit] = {}
        promised = [visit for visit in self._told if context.is_promised(visit) and not visit.is_pinned]
        self._promised_days = {self._day_of(visit) for visit in promised if not visit.released}

    def _can_change(self, visit: Visit) -> bool:
        """Say whether regrouping may move a visit, or at least add work to it."""
        return self._is_joinable(visit) or not self._is_fixed(visit)

    def _day_of(self, visit: Visit) -> int:
        return self._context.hours.day_of(start_of(visit))

    def promise_new_days(self) -> bool:
        """Treat newly given days within the notice as promised, and return whether there were any.

        This is done only if the vehicle also has a visit on a day promised earlier. That visit's work could
        now move to a new day without breaking a promise, so the caller should regroup the vehicle.
        """
        visits = [visit for visit in self._board.of_vehicle(self._needs.vehicle_id) if visit.slot]
        days = {self._day_of(visit) for visit in visits if not self._is_fixed(visit)}
        new_days = {day for day in days if day < self._context.first_unpromised_day} - self._promised_days
        if not (new_days and days & self._promised_days):
            return False
        self._promised_days |= new_days
        self._tables = {}
        return True

    def _is_fixed(self, visit: Visit) -> bool:
        """Say whether regrouping must leave a visit where it is."""
        return visit.id in self._kept_apart or not self._board.is_movable(visit)

    def _is_joinable(self, visit: Visit) -> bool:
        """Say whether other work may join a visit: a repair or a booking, on the calendar and not begun."""
        slot = visit.slot
        if slot is None or slot.is_outside or visit.report or not visit.is_pinned:
            return False
        return self._board.now_ms <= slot.start_ms < self._context.ends_ms

    def place(self, fitter: InGaps, to_beat: float = inf, only_statutory: bool = False) -> Grouped | None:
        """Take the vehicle's movable visits off the board, and place all its needs in the cheapest way.

        Return None if the first estimate is not below `to_beat`. The board is then left half changed, and the
        caller must roll it back.
        """
        self._take_off()
        open_needs = OpenNeeds(
            self._context, self._needs, self._board.of_vehicle(self._needs.vehicle_id), self._told
        )
        if only_statutory:
            open_needs.open = [found for found in open_needs.open if found.task.statutory]
        grouped = None
        price = 0.0
        while open_needs.open:
            table = self._table(open_needs.open)
            crowding = crowding_of(self._room, table)
            ideal = table.prices + crowding - likely_savings(self._context, self._needs, table)
            prices = ideal + fitter.surcharges(table)
            partition, placed = self._place_first_parts(table, prices, fitter, open_needs, to_beat)
            if partition.price >= to_beat:
                return None
            to_beat = inf
            if grouped is None:
                regret = partition.price - cheapest_partition(ideal, table.later).price
                grouped = Grouped(0.0, partition.price, regret, self._wants(table, partition, regret))
            price += sum(table.prices[part] for part in placed)
            # The workshop's own crowding is priced for the whole calendar, but a garage's is the vehicle's.
            price += sum(crowding[part] for part in placed if table.options[part.column].garage)
            opened_more = len(placed) < len(partition.parts) or self._has_new_needs(table, open_needs)
            if not opened_more or len(self._board.of_vehicle(self._needs.vehicle_id)) >= MOST_VISITS:
                price += self._leave_the_rest(table, ideal, prices, placed)
                break
        price -= savings_made(self._context, self._needs)
        return (grouped or Grouped())._replace(price=price)

    def _take_off(self) -> None:
        """Take the vehicle's movable visits off the board, and the work that has joined its pinned ones."""
        board = self._board
        self._spare = {visit.id: visit for visit in self._told if not visit.is_pinned}
        self._joined_slots = {}
        for visit in board.of_vehicle(self._needs.vehicle_id):
            if not self._is_fixed(visit):
                self._spare[visit.id] = visit
                board.remove(visit.id)
            elif visit.joined and (self._is_joinable(visit) or not visit.slot):
                self._joined_slots[visit.id] = visit
                board.remove(visit.id)
                board.put(without_joined(self._context, board, visit))

    def _table(self, needs: list[OpenNeed]) -> Table:
        """Return the table for these needs. It does not depend on other vehicles, so it is made once."""
        joinable = [
            visit for visit in self._board.of_vehicle(self._needs.vehicle_id) if self._is_joinable(visit)
        ]
        key = (*((found.number, found.task) for found in needs), *(visit.slot for visit in joinable))
        if key not in self._tables:
            free = [visit for visit in self._told if not visit.is_pinned]
            options = options_for(self._context, self._needs, [found.task for found in needs], free, joinable)
            days = KnownDays({self._day_of(visit) for visit in free if visit.told_slot}, self._promised_days)
            self._tables[key] = Table(self._context, self._needs, bundles_of(needs), options, days)
        return self._tables[key]

    def _has_new_needs(self, table: Table, open_needs: OpenNeeds) -> bool:
        """Say whether placing a task has opened its next occurrence, which the table has not priced."""
        known = {(found.number, found.task) for bundle in table.bundles for found in bundle}
        return any((found.number, found.task) not in known for found in open_needs.open)

    def _place_first_parts(
        self, table: Table, prices: Floats, fitter: InGaps, open_needs: OpenNeeds, to_beat: float
    ) -> tuple[Partition, list[Part]]:
        """Put the cheapest partition that fits on the board, and return it with the parts that were kept.

        Whenever a part does not fit, prices are raised and the needs are partitioned again. If a part opens
        the next occurrence of a task, the parts after it are taken off, to be grouped again with that.
        """
        board = self._board
        misfits = Misfits(table, prices)
        while True:
            partition = misfits.next_partition()
            if partition.price >= to_beat:
                return partition, []
            parts = sorted(partition.parts, key=lambda part: _turn_of(table, part, misfits.go_first))
            visits = self._visits_for(table, parts)
            marks = []
            for part, visit in zip(parts, visits, strict=True):
                marks.append(board.mark())
                comes_again = self._would_come_again(table.options[part.column])
                if comes_again and misfits.charge_for_coming_again(part):
                    board.roll_back(marks[0])
                    break
                if not self._put(visit, table, part, fitter):
                    board.roll_back(marks[0])
                    misfits.did_not_fit(part, self._in_the_way_of(visit, table, part, parts, fitter))
                    break
            else:
                if not misfits.propose_rejoining(partition):
                    break
                board.roll_back(marks[0])

        for count, (part, visit) in enumerate(zip(parts, visits, strict=True), start=1):
            self._spare.pop(visit.id, None)
            if open_needs.close(table.needs_in(part.needs), board.visits[visit.id]):
                if count < len(parts):
                    board.roll_back(marks[count])
                return partition, parts[:count]
        return partition, parts

    def _in_the_way_of(
        self, visit: Visit, table: Table, part: Part, parts: list[Part], fitter: InGaps
    ) -> list[Part]:
        """Return the parts before `part` if it fits without them, or else none.

        They must be off the board.
        """
        before = parts[: parts.index(part)]
        if not before:
            return []
        mark = self._board.mark()
        fits_alone = self._put(visit, table, part, fitter)
        self._board.roll_back(mark)
        return before if fits_alone else []

    def _day(self, table: Table, part: Part) -> int:
        return table.options[part.column].day

    def _put(self, visit: Visit, table: Table, part: Part, fitter: InGaps) -> bool:
        option = table.options[part.column]
        tasks = [found.task for found in table.needs_in(part.needs)]
        if option.joins:
            had = self._joined_slots.get(visit.id)
            return fitter.join(self._board.visits[visit.id], tasks, had.slot if had else None)
        return fitter.put(visit, option)

    def _would_come_again(self, option: Option) -> bool:
        """Say whether an option would be a visit of its own, on a day on which the vehicle has one."""
        visits = [visit for visit in self._board.of_vehicle(self._needs.vehicle_id) if visit.slot]
        days = {self._day_of(visit) for visit in visits if not self._is_fixed(visit)}
        return option.day in days and not option.joins

    def _visits_for(self, table: Table, parts: list[Part]) -> list[Visit]:
        """Return a visit for each part, reusing old visits so that their ids last.

        A part takes an old visit of the same day that shares work with it, or else the one that shares most.
        """
        spare = dict(self._spare)
        old: dict[Part, Visit] = {}
        for part in parts:
            option = table.options[part.column]
            known = [visit for visit in spare.values() if visit.told_slot and visit.revision]
            same_day = [visit for visit in known if self._day_of(visit) == option.day]
            found = option.joins or _sharing_most(same_day, table.needs_in(part.needs))
            if found:
                old[part] = spare.pop(found.id, found)

        visits: list[Visit] = []
        for part in parts:
            option = table.options[part.column]
            needs = table.needs_in(part.needs)
            visit = old.get(part) or self._old_or_new(spare, needs, taken=[v.id for v in visits])
            visits.append(visit if option.joins else _with_needs(visit, needs, option))
        return visits

    def _old_or_new(self, spare: dict[str, Visit], needs: list[OpenNeed], taken: list[str]) -> Visit:
        """Take the spare visit that has most of these needs, or else make a new one."""
        visit = _sharing_most(list(spare.values()), needs)
        if visit:
            return spare.pop(visit.id)
        own = [visit.id for visit in self._board.of_vehicle(self._needs.vehicle_id)]
        # It takes the id under which its work was published. Repeats get fresh ones.
        inherit_id_from = [found.task.component for found in needs if found.need.follows is None]
        return self._new_visits.make(self._needs, inherit_id_from, {*taken, *own, *self._spare})

    def _leave_the_rest(self, table: Table, ideal: Floats, prices: Floats, placed: list[Part]) -> float:
        """Return the price of leaving the unplaced needs for later.

        Those that cannot wait, or are wanted soon and found no room, are put on the board as one visit with
        no slot.
        """
        placed_needs = sum(part.needs for part in placed)
        soon_ms = self._board.now_ms + SLOT_DAYS * DAY_MS
        price = 0.0
        unplaced: dict[object, list[OpenNeed]] = defaultdict(list)  # by where they may be done
        # Work that only wanted to share a stop or a repair has lost nothing but a saving.
        is_plain = np.array([not (option.stop or option.joins) for option in table.options], np.bool_)
        for n, bundle in enumerate(table.bundles):
            if placed_needs >> n & 1:
                continue
            price += table.later[n]
            wants_a_day = ideal[1 << n, is_plain].min(initial=inf) < table.later[n]
            lacks_room = wants_a_day and np.isinf(prices[1 << n, is_plain]).all()
            for found in bundle:
                if not can_wait(self._context, found.task) or (
                    lacks_room and found.need.wanted_ms <= soon_ms
                ):
                    unplaced[found.task.places].append(found)
        for needs in unplaced.values():
            visit = self._old_or_new(self._spare, needs, taken=[])
            self._board.put(_with_needs(visit, needs, None).placed(None))
        return price

    def _wants(self, table: Table, partition: Partition, regret: float) -> dict[int, int]:
        """Return, by day, the least free time that could lower the vehicle's price.

        The vehicle is regrouped when that much comes free on one of these days.
        """
        is_late = partition.price >= tuning.LATE_DAY
        if regret < tuning.MOVE and not is_late:
            return {}
        to_beat = {1 << n: price for n, price in enumerate(table.later)}
        for part in partition.parts:
            for n in range(len(table.bundles)):
                if part.needs >> n & 1:
                    to_beat[1 << n] = table.by_bundle[n, part.column]
            to_beat[part.needs] = table.prices[part]

        wants: dict[int, int] = {}
        for needs, price in to_beat.items():
            work_ms = int(table.work_ms[needs])
            for column in np.flatnonzero(table.prices[needs] < price - tuning.MOVE).tolist():
                option = table.options[column]
                wanted_ms = 0 if option.garage else work_ms
                wants[option.day] = min(wanted_ms, wants.get(option.day, wanted_ms))
        # On its own days, late work could go sooner, and two visits could join.
        could_join = (
            len(partition.parts) > 1 or sum(part.needs for part in partition.parts) < len(table.prices) - 1
        )
        for part in partition.parts:
            if could_join or table.prices[part] >= tuning.LATE_DAY:
                wants[self._day(table, part)] = 0
        return wants


def _twice_in_a_day_since_an_upgrade(context: Context, told: Sequence[Visit]) -> set[str]:
    """Return the ids of visits inherited from an earlier release that share a day.

    They are left alone, as regrouping would merge them and lose an id.
    """
    by_day: dict[int, list[str]] = defaultdict(list)
    for visit in told:
        if visit.is_from_upgrade and visit.slot and visit.is_late == visit.was_late_at_upgrade:
            by_day[context.hours.day_of(visit.slot.start_ms)].append(visit.id)
    return {visit_id for ids in by_day.values() if len(ids) > 1 for visit_id in ids}


def _turn_of(table: Table, part: Part, go_first: set[Part]) -> tuple[int, bool, bool, float]:
    """Return a sort key for placing parts: by day, then `go_first`, statutory work, and earliest limit."""
    tasks = [found.task for found in table.needs_in(part.needs)]
    is_statutory = any(task.statutory for task in tasks)
    return table.options[part.column].day, part not in go_first, not is_statutory, latest_of(tasks) or inf


def _sharing_most(visits: list[Visit], needs: list[OpenNeed]) -> Visit | None:
    """Return the visit that has most of these needs, preferring an announced one. None if none has any."""
    best = None
    best_rank = (False, 0)
    for visit in in_order(visits):
        shared = sum(_is_in(found, visit) for found in needs)
        rank = (visit.revision > 0, shared)
        if shared and rank > best_rank:
            best = visit
            best_rank = rank
    return best


def _is_in(found: OpenNeed, visit: Visit) -> bool:
    """Say whether a visit had this need's task. A repeat that was announced matches only its own visit."""
    if found.told and found.told.id != visit.id and found.need.follows is not None:
        return False
    return found.task.component in visit.components or not set(found.task.includes).isdisjoint(
        visit.components
    )


def _with_needs(visit: Visit, needs: list[OpenNeed], option: Option | None) -> Visit:
    """Return a visit, off the board, with these needs as its work."""
    visit = visit.with_tasks(found.task for found in needs).lifted(None)
    wanted_ms = min(found.need.wanted_ms for found in needs)
    return replace(visit, stop=option.stop if option else None, wanted_ms=wanted_ms)
