"""How much each day can hold, as rows of capacity; and what it costs to plan into its reserve."""

from collections.abc import Iterable, Iterator
from functools import cache, cached_property
from statistics import median

from pitplan.messages.values import HOUR_MS, MINUTE_MS
from pitplan.workshop.floor import tuning
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.fit import overnight
from pitplan.workshop.floor.lessons import Outlook
from pitplan.workshop.floor.rules import pools_of
from pitplan.workshop.placing.choice import Choice

Row = tuple[int, int, int]  # a day, a pool, and 0 for its hours or else one of `PARTS`
# Hours alone would let three jobs of six share two bays of ten. So jobs that are over the whole of a bay's
# day, or over a half or a third of it, are counted too.
PARTS = (1, 2, 3)


class Room:
    """For one round, once what is pinned is on the board."""

    def __init__(self, board: Board, outlook: Outlook) -> None:
        self._board, self._outlook, self._pools = board, outlook, pools_of(board.hours)
        self._rooms = cache(lambda day, pool: self._pools[pool].rooms(board, day))
        self.tranches = cache(self._tranches)
        self._uses: dict[tuple[str, tuple[str, ...], int], dict[Row, float]] = {}

    def supply(self, row: Row) -> float:
        day, pool, part = row
        rooms = self._rooms(day, pool)
        return sum(each // self._size(row) for each in rooms) if part else sum(rooms) / HOUR_MS

    def _size(self, row: Row) -> int:
        return max(self._rooms(*row[:2])) // row[2] + 1

    def use(self, choice: Choice) -> dict[Row, float]:
        if (key := (choice.key, choice.job.components, choice.window.day)) not in self._uses:
            self._uses[key] = {row: amount for row, amount in self._use(choice) if amount}
        return self._uses[key]

    def _use(self, choice: Choice) -> Iterator[tuple[Row, float]]:
        for day, share in self._shares(choice):
            for n, pool in enumerate(self._pools):
                demand_ms = share * pool.demand(choice.job)
                yield (day, n, 0), demand_ms / HOUR_MS
                for part in PARTS if pool.whole and demand_ms else ():
                    yield (day, n, part), demand_ms // self._size((day, n, part))

    def _shares(self, choice: Choice) -> Iterator[tuple[int, float]]:
        """Work that may be left overnight is taken to start as soon as the day allows."""
        hours, job, day = self._board.hours, choice.job, choice.window.day
        start_ms = max(choice.window.from_ms, hours.midnight_ms(day))
        if not (job.work_ms and overnight(self._board, job) and (end := hours.end_of(start_ms, job.work_ms))):
            yield day, 1.0
            return
        for each in hours.days_of(start_ms, end[0]):
            span = max(start_ms, hours.midnight_ms(each)), min(end[0], hours.midnight_ms(each + 1))
            if worked_ms := hours.open_ms(*span):
                yield each, min(worked_ms, max(MINUTE_MS, *self._rooms(each, 0))) / job.work_ms

    def load(self, choices: Iterable[Choice]) -> dict[Row, float]:
        load: dict[Row, float] = {}
        for choice in choices:
            for row, amount in self.use(choice).items():
                load[row] = load.get(row, 0.0) + amount
        return load

    @cached_property
    def _unit(self) -> float:
        return median(visit.request.unit for visit in self._board.visits.values())

    def _tranches(self, day: int) -> list[tuple[float, float]]:
        """The day's reserve, from its dearest hours: so many hours, and the price of each.

        One that the catalogue sets is dear enough to give way only to a limit or a promise.
        """
        price = tuning.CROWDED_HOUR if self._board.hours.spec.reserve is None else tuning.SHORT_NOTICE
        reserve = self._outlook.reserve(day, self._board.now_ms)
        return [(ms / HOUR_MS, chance * price * self._unit) for ms, chance in reserve.tranches()]

    @cached_property
    def hour_price(self) -> float:
        """Of one more hour's work, on a middling day of the week after the notice."""
        first = self._board.today + self._board.hours.spec.notice_days
        days = filter(self._board.hours.spans, range(first, first + 7))
        return median([self.crowding_by(None, day, HOUR_MS) for day in days] or [0.0])

    def crowding(self, day: int) -> float:
        """What the day's planned work costs in its reserve."""
        return self._price(day, self.planned_ms(day))

    def crowding_by(self, key: str | None, day: int, work_ms: int) -> float:
        """What so much work for one visit adds to that."""
        if not self.tranches(day):
            return 0.0
        others_ms = self.planned_ms(day, key)
        return self._price(day, others_ms + work_ms) - self._price(day, others_ms)

    def planned_ms(self, day: int, but: str | None = None) -> int:
        begins_ms, slots, pinned = self._board.hours.midnight_ms(day), self._board.on(day), self._board.pinned
        return sum(
            s.work_ms for k, s in slots.items() if k != but and k not in pinned and s.start_ms >= begins_ms
        )

    def _price(self, day: int, work_ms: int) -> float:
        free, cost = self.supply((day, 0, 0)) - work_ms / HOUR_MS, 0.0
        for width, price in self.tranches(day):
            cost, free = cost + price * min(width, max(0.0, width - free)), free - width
        return cost
