"""Placing a crowded fortnight's visits all at once, when moving them singly has left one badly off."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Set
from math import inf

from pitplan.workshop import tuning
from pitplan.workshop.board import Board, Key
from pitplan.workshop.knapsacks import BayDay, Choice, cheapest
from pitplan.workshop.prices import Prices


class Reshuffle:
    """For the sake of `key`. Visits in `fixed` stay put, as do late ones and those in an opportunity."""

    def __init__(
        self, board: Board, prices: Callable[[Key], Prices], fixed: Set[Key], key: Key, now_ms: int
    ) -> None:
        self._board, self._prices, self._key, self._now_ms = board, prices, key, now_ms
        hours, best = board.hours, prices(key).wishes[0].day
        day = hours.day_of(board.slots[key].start_ms)
        days = range(min(best - tuning.DAYS_BEFORE, day - 1), max(best + tuning.DAYS_AFTER, day + 1) + 1)
        bays = range(1, hours.most_bays + 1)
        self._places = [(day, bay) for day in days for bay in bays if hours.spans(day, bay)]
        there = {each: board.slots[each] for place in self._places for _, _, each in board.on(*place)}
        self._old = {
            each: slot
            for each, slot in there.items()
            if each not in fixed
            and not slot.opportunity
            and slot.start_ms <= prices(each).latest_ms
            and hours.day_of(slot.start_ms) == hours.day_of(slot.end_ms - 1)
        }

    def carry_out(self) -> list[Key]:
        """Return the visits that have moved. The board changes only if that is cheaper in all."""
        board, prices, old = self._board, self._prices, self._old
        if self._key not in old or not 1 < len(old) <= tuning.MOST_RESHUFFLED:
            return []
        unit = prices(self._key).bid.unit
        regret = sum(prices(key).regret(slot) for key, slot in old.items())
        room_ms = {place: self._room_ms(*place) for place in self._places}
        choices = list(self._choices(room_ms, unit))
        if {each.key for each in choices} != old.keys():
            return []
        chosen = cheapest(choices, room_ms, tuning.NEW_TIME / max(1, regret / unit))
        by_place = defaultdict(list)
        for choice in chosen:
            by_place[choice.place].append(choice)
        for key in old:
            board.take(key)
        if chosen and all(map(self._lay_out, by_place.values())):
            gain = regret - sum(prices(key).regret(board.slots[key]) for key in old)
            if gain > tuning.NEW_TIME * unit:
                return [key for key, slot in old.items() if board.slots[key][:6] != slot[:6]]
        for key in old:
            board.take(key)
        for key, slot in old.items():
            board.put(key, slot)
        return []

    def _room_ms(self, day: int, bay: int) -> int:
        spans = [(max(a, self._now_ms), b) for a, b in self._board.hours.spans(day, bay) if b > self._now_ms]
        staying = [(a, b) for a, b, key in self._board.on(day, bay) if key not in self._old]
        held_ms = sum(max(0, min(b, d) - max(a, c)) for a, b in spans for c, d in staying)
        return max(0, sum(b - a for a, b in spans) - held_ms)

    def _choices(self, room_ms: dict[BayDay, int], unit: float) -> Iterator[Choice]:
        """No visit is offered a place at which it would lose more than the two worst off can gain."""
        hours = self._board.hours
        to_gain = sum(sorted(self._prices(key).regret(slot) for key, slot in self._old.items())[-2:])
        for key, slot in self._old.items():
            prices = self._prices(key)
            most, told = prices.of(slot) + to_gain, prices.before
            for wish in prices.wishes:
                if wish.cost > most:
                    break
                for bay in range(1, hours.most_bays + 1) if not (wish.late or wish.offer) else ():
                    if wish.option.work_ms <= room_ms.get((wish.day, bay), -1):
                        cost = wish.cost - prices.wishes[0].cost
                        if told and hours.day_of(told.start_ms) == wish.day:
                            changed = (told.bay, told.components) != (bay, wish.option.components)
                            cost += tuning.NEW_TIME * prices.bid.unit * changed
                        yield Choice(key, (wish.day, bay), wish.option, cost / unit)

    def _lay_out(self, choices: list[Choice]) -> bool:
        """One bay's day: around the hours that people have been told, or else closed up."""
        if all(self._put(each, True) for each in sorted(choices, key=self._told_ms)):
            return True
        for each in choices:
            self._board.take(each.key)
        night_ms = self._board.hours.midnight_ms(choices[0].place[0] + 1)
        choices.sort(key=lambda each: (min(self._prices(each.key).latest_ms, night_ms), self._told_ms(each)))
        return all(self._put(each, False) for each in choices)

    def _told_ms(self, choice: Choice) -> float:
        told = self._prices(choice.key).before
        is_here = told and (self._board.hours.day_of(told.start_ms), told.bay) == choice.place
        return told.start_ms if told and is_here else inf

    def _put(self, choice: Choice, as_told: bool) -> bool:
        board, prices, (key, (day, bay), option, _) = self._board, self._prices(choice.key), choice
        starts = list(board.starts(day, bay, prices.from_ms, prices.latest_ms))
        if (
            as_told
            and prices.from_ms <= (told_ms := self._told_ms(choice)) < inf
            and told_ms <= prices.latest_ms
        ):
            starts.insert(0, int(told_ms))
        for start_ms in starts:
            if (end_ms := board.end_if_free(key[0], bay, start_ms, option.work_ms)) is not None:
                board.put(key, prices.slot_at(bay, start_ms, end_ms, option))
                return True
        return False
