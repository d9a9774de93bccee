"""Giving each bid a bay: the cheapest free gap, or a better one from which others are pushed aside.

It starts from the calendar as it stands, so its work grows with what has changed, and what has not stays put.
"""

from collections.abc import Iterator, Mapping
from math import inf

from pitplan.messages.values import DAY_MS, MINUTE_MS
from pitplan.workshop import tuning
from pitplan.workshop.board import Board, Key
from pitplan.workshop.hours import Hours
from pitplan.workshop.mail import Bid, Slot
from pitplan.workshop.prices import Prices, Wish
from pitplan.workshop.reshuffle import Reshuffle

Moves = dict[Key, Slot | None]
START_GRID_MS = 5 * MINUTE_MS


class Packer:
    """One round of packing."""

    def __init__(
        self, hours: Hours, now_ms: int, bids: Mapping[Key, Bid], before: Mapping[Key, Slot]
    ) -> None:
        self._hours, self._now_ms, self._bids = hours, now_ms, bids
        self.board, self._fixed = Board(hours), set[Key]()
        self._before = {
            key: slot for key, slot in before.items() if key in bids and slot.attempt == bids[key].attempt
        }
        self._unit = max((bid.unit for bid in bids.values()), default=1.0)
        self._least_unit = min((bid.unit for bid in bids.values()), default=0.0)
        self._prices: dict[Key, Prices] = {}

    def prices(self, key: Key) -> Prices:
        if key not in self._prices:
            from_ms = -(-self._now_ms // START_GRID_MS) * START_GRID_MS
            self._prices[key] = Prices(
                self._bids[key], self._before.get(key), self._hours, from_ms, self._unit
            )
        return self._prices[key]

    def pack(self, changed: set[Key], roomier: bool) -> dict[Key, Slot]:
        """`changed` bids are looked at again.

        With `roomier`, so is each visit that is not on its best day.
        """
        self._keep_what_stands()
        waiting = [key for key in self._bids if key not in self._fixed]
        pressing = sorted(
            waiting, key=lambda key: (self._bids[key].latest_ms or inf, self._bids[key].wanted_ms, key)
        )
        homeless = [key for key in pressing if key not in self.board.slots]
        # All get a free gap first, so that pushing aside weighs every visit against the others.
        for key in homeless:
            self._apply({key: self._free_gap(key, inf)})
        pushy = changed | {key for key in homeless if key in self._before or roomier}
        for key in pressing:
            if key in pushy or (roomier and self._could_be_better(key)):
                self._improve(key, key in pushy or self._is_late(key) or self.prices(key).is_near_promise)
        if any(self.board.slots.get(key) != self._before[key] for key in changed & self._before.keys()):
            # What has moved may have left room for one that is about to be promised.
            for key in pressing:
                if self.prices(key).is_near_promise and self._could_be_better(key):
                    self._improve(key, True)
        if worst := self._worst_off(pressing, changed):
            for key in Reshuffle(self.board, self.prices, self._fixed, worst, self._now_ms).carry_out():
                self._improve(key, False)
        return self.board.slots

    def _worst_off(self, keys: list[Key], changed: set[Key]) -> Key | None:
        """Of those that have just been placed, or are about to be promised, one that loses much there."""
        regrets = {}
        for key in keys:
            slot, before = self.board.slots.get(key), self._before.get(key)
            if slot is None or (slot is before and key not in changed) or self._is_late(key):
                continue
            prices = self.prices(key)
            if before is None or slot[2:6] != before[2:6] or prices.is_last_chance:
                much = tuning.FAR_MUCH if self._far_gain(key, slot) else tuning.MUCH
                if (regret := prices.regret(slot)) > much * prices.bid.unit:
                    regrets[key] = regret
        return max(regrets, key=regrets.__getitem__, default=None)

    def _keep_what_stands(self) -> None:
        """Work that has begun, then bookings, then each other slot that is still possible."""
        bids, before = self._bids, self._before
        for key, slot in before.items():
            moved_booking = bids[key].booking and bids[key].wanted_ms != slot.start_ms
            if slot.start_ms <= self._now_ms and not moved_booking and not self._is_shut_out(key, slot):
                self.board.put(key, slot)
                self._fixed.add(key)
        booked = [key for key, bid in bids.items() if bid.booking and key not in self._fixed]
        standing = [key for key in booked if key in before and before[key].start_ms == bids[key].wanted_ms]
        for key in sorted(standing, key=lambda key: (before[key].trouble is not None, key)):
            self._book(key)
        for key in sorted(before.keys() - self._fixed - {*booked}):
            if kept := self._as_it_was(key):
                self.board.put(key, kept)
        for key in sorted({*booked} - self._fixed):
            self._book(key)

    def _is_shut_out(self, key: Key, slot: Slot) -> bool:
        """A closure may be announced after it has begun."""
        return (
            not slot.booked
            and slot.end_ms > self._now_ms
            and not self._hours.is_open(slot.start_ms, slot.bay)
        )

    def _as_it_was(self, key: Key) -> Slot | None:
        slot, bid = self._before[key], self._bids[key]
        if not (option := bid.option_for(slot.components)) or slot.start_ms < bid.earliest_ms:
            return None
        if (end_ms := self.board.end_if_free(key[0], slot.bay, slot.start_ms, option.work_ms)) is None:
            return None
        if slot.end_ms != end_ms or slot.booked:
            slot = slot._replace(end_ms=end_ms, booked=False, trouble=None)
        if bid.offers or slot.opportunity:
            offer = self.prices(key).offer_for(slot)
            slot = slot._replace(opportunity=offer.opportunity if offer else None)
        return slot

    def _book(self, key: Key) -> None:
        """A booking takes the bay where it does least harm, and stands even if that is not free."""
        bid, board, start_ms = self._bids[key], self.board, self._bids[key].wanted_ms
        before, choices = self._before.get(key), []
        for bay in range(1, self._hours.most_bays + 1):
            is_open = self._hours.is_open(start_ms, bay)
            for n, option in enumerate(bid.options if is_open or bay <= self._hours.spec.bays else ()):
                fit = self._hours.end_of(start_ms, option.work_ms, bay) if is_open else None
                end_ms = fit[0] if fit else start_ms + option.work_ms
                rivals = board.in_the_way(bay, start_ms, end_ms)
                clashes = sum(each in self._fixed for each in rivals)
                promised = sum(self.prices(each).promised for each in rivals)
                kept = before is not None and (before.bay, before.components) == (bay, option.components)
                trouble = " ".join(["shut"] * (not is_open) + ["clash"] * bool(clashes)) or None
                rank = (not is_open, clashes, promised, not kept, n, len(rivals), bay)
                opportunity = bid.booking.opportunity if bid.booking else None
                slot = Slot(key[1], bid.attempt, bay, start_ms, end_ms, option.components, opportunity, True)
                choices.append((rank, slot._replace(trouble=trouble), rivals))
        _, slot, rivals = min(choices)
        mine = [
            each
            for each in board.slots
            if each[0] == key[0]
            and board.slots[each].start_ms < slot.end_ms
            and board.slots[each].end_ms > start_ms
        ]
        for each in {*rivals, *mine} - self._fixed:
            board.take(each)
        board.put(key, slot)
        self._fixed.add(key)

    def _slot_for(self, key: Key, wish: Wish) -> Slot | None:
        """A free gap that meets the wish."""
        prices, board, before = self.prices(key), self.board, self._before.get(key)
        from_ms = max(prices.from_ms, wish.offer.start_ms if wish.offer else 0)
        by_ms, end_by_ms = inf if wish.late else prices.latest_ms, wish.offer.end_ms if wish.offer else inf
        same_day = before and not wish.late and self._hours.day_of(before.start_ms) == wish.day
        if before and same_day and from_ms <= before.start_ms <= by_ms:
            end_ms = board.end_if_free(key[0], before.bay, before.start_ms, wish.option.work_ms)
            if end_ms is not None and end_ms <= end_by_ms:
                return prices.slot_at(before.bay, before.start_ms, end_ms, wish.option)
        gap = board.find(key[0], wish.day, wish.option.work_ms, from_ms, by_ms, end_by_ms, wish.late)
        return prices.slot_at(gap.bay, gap.start_ms, gap.end_ms, wish.option) if gap else None

    def _free_gap(self, key: Key, to_beat: float) -> Slot | None:
        prices, best = self.prices(key), None
        for wish in prices.wishes:
            if wish.cost >= to_beat:
                break
            if (slot := self._slot_for(key, wish)) and (cost := prices.of(slot)) < to_beat:
                best, to_beat = slot, cost
        return best

    def _is_late(self, key: Key) -> bool:
        slot = self.board.slots.get(key)
        return slot is None or slot.start_ms > self.prices(key).latest_ms

    def _could_be_better(self, key: Key) -> bool:
        slot, bid = self.board.slots.get(key), self._bids[key]
        if slot is None or self._is_late(key) or slot.components != bid.options[0].components:
            return True
        prices = self.prices(key)
        cheapest = min(bid.options[0].costs) * bid.unit / 100
        own = prices.own(self._hours.day_of(slot.start_ms), bid.options[0], None)
        return not prices.promised and (bool(bid.offers) or own - cheapest > tuning.LAST_NEW_DAY * bid.unit)

    def _apply(self, moves: Moves) -> Moves:
        """Return the moves that undo these."""
        undo = {key: self.board.take(key) for key in moves}
        for key, slot in moves.items():
            if slot:
                self.board.put(key, slot)
        return undo

    def _far_gain(self, key: Key, slot: Slot) -> float:
        if abs(slot.start_ms - self._bids[key].wanted_ms) > tuning.ASTRAY_DAYS * DAY_MS:
            return 0.0
        days = (self._hours.promised_from_ms(slot.start_ms) - self._now_ms) / DAY_MS
        return tuning.FAR_GAIN * self._least_unit * min(max(0.0, days - tuning.NEAR_DAYS), tuning.FAR_DAYS)

    def _improve(self, key: Key, pushing: bool) -> None:
        held = self.board.take(key)
        to_beat = self.prices(key).of(held) - 1e-6 * self._unit
        to_beat -= self._far_gain(key, held) if held else 0.0
        moves, _ = self._best_moves(key, to_beat, tuning.TRIALS * pushing, frozenset([key]))
        self._apply(moves or {key: held})

    def _best_moves(self, key: Key, to_beat: float, trials: int, busy: frozenset[Key]) -> tuple[Moves, float]:
        """For a visit that is off the board: its slot and those of any that make way, with the added cost."""
        prices, best = self.prices(key), Moves()
        if slot := self._free_gap(key, to_beat):
            best, to_beat = {key: slot}, prices.of(slot)
        for wish, rivals in self._ways_in(key, to_beat, busy)[:trials] if trials else ():
            if wish.cost >= to_beat:
                continue
            moves, cost = self._push_aside(key, wish, rivals, to_beat, trials > tuning.DEEPER_TRIALS, busy)
            if cost < to_beat:
                best, to_beat = moves, cost
        return best, to_beat

    def _push_aside(
        self, key: Key, wish: Wish, rivals: list[Key], to_beat: float, deeper: bool, busy: frozenset[Key]
    ) -> tuple[Moves, float]:
        """Try it, and leave the board as it was."""
        credit = sum(self.prices(each).of(self.board.slots[each]) for each in rivals)
        undo, cost = self._apply(dict.fromkeys([key, *rivals])), inf
        if slot := self._slot_for(key, wish):
            self.board.put(key, slot)
            cost = self.prices(key).of(slot) - credit
            floors = [min((w.cost for w in self.prices(each).wishes[:1]), default=0.0) for each in rivals]
            for n, rival in enumerate(rivals):
                allowed, unplaced = to_beat - cost - sum(floors[n + 1 :]), self.prices(rival).unplaced
                # A second push is worth its time only to save a limit or a promise.
                trials = (
                    tuning.DEEPER_TRIALS if deeper and to_beat > self._unit * tuning.BROKEN_PROMISE else 0
                )
                moves, added = self._best_moves(rival, min(allowed, unplaced), trials, busy.union(undo))
                cost += added if moves else unplaced
                if cost + sum(floors[n + 1 :]) >= to_beat:
                    cost = inf
                    break
                undo = self._apply(moves) | undo
        moves = {each: self.board.slots.get(each) for each in undo}
        self._apply(undo)
        return moves, cost

    def _ways_in(self, key: Key, to_beat: float, busy: frozenset[Key]) -> list[tuple[Wish, list[Key]]]:
        """Wishes that others are in the way of, with who would have to move.

        The most promising come first.
        """
        ways, days = list[tuple[float, int, Wish, list[Key]]](), dict[int, int]()
        for wish in self.prices(key).wishes:
            if wish.cost >= to_beat - tuning.NEW_TIME * self._bids[key].unit or len(days) > tuning.DAYS_TRIED:
                break
            days[wish.day] = days.get(wish.day, 0) + 1
            for rivals in self._rivals(key, wish, busy) if days[wish.day] <= 2 else ():
                # One that is promised can often stay on its day, in another bay or at another hour.
                upset = sum(1 + 2 * self.prices(each).promised for each in rivals) * tuning.NEW_DAY
                ways.append((wish.cost + upset * self._bids[key].unit, len(ways), wish, rivals))
        return [(wish, rivals) for _, _, wish, rivals in sorted(ways)]

    def _rivals(self, key: Key, wish: Wish, busy: frozenset[Key]) -> Iterator[list[Key]]:
        board, hours, prices = self.board, self._hours, self.prices(key)
        bays = range(1, max(shift.bays for shift in hours.shifts(wish.day)) + 1)
        from_ms, seen = max(prices.from_ms, wish.offer.start_ms if wish.offer else 0), []
        for bay in sorted(bays, key=lambda bay: sum(b - a for a, b, _ in board.on(wish.day, bay)))[
            : tuning.BAYS_TRIED
        ]:
            # With the whole day's work taken off, its gaps can be closed up.
            choices = [[each for _, _, each in board.on(wish.day, bay) if each not in self._fixed]]
            for start_ms in board.starts(wish.day, bay, from_ms, inf if wish.late else prices.latest_ms):
                if fit := hours.fits(start_ms, wish.option.work_ms, bay):
                    choices.append(board.in_the_way(bay, start_ms, fit[0]))
            for rivals in choices:
                if (
                    rivals
                    and rivals not in seen
                    and self._fixed.isdisjoint(rivals)
                    and busy.isdisjoint(rivals)
                ):
                    seen.append(rivals)
                    yield sorted(
                        rivals, key=lambda each: board.slots[each].start_ms - board.slots[each].end_ms
                    )
