"""Reading the vehicles that a question covers.

Vehicles are read a page at a time, and worked on in a thread, so that the worker's event loop stays free.
"""

import asyncio
from collections.abc import Callable

from pitplan.presenting.words import Words
from pitplan.reports.gathering.question import Question
from pitplan.reports.period import Period
from pitplan.store.codec import Unreadable
from pitplan.store.database import Database
from pitplan.store.vehicles import StoredVehicle, all_vehicles
from pitplan.vehicle.history.history import History
from pitplan.vehicle.state import Config, VehicleState
from pitplan.vehicle.wear.assessment import workshop_of

TakeVehicle = Callable[[VehicleState, History], None]


def no_progress(_vehicles: int) -> None:
    """Stand in for a progress bar."""


class FleetReader:
    """One question, with the fleet that it is asked of and the time at which it is asked."""

    def __init__(
        self,
        database: Database,
        config: Config,
        question: Question,
        wall_ms: int,
        advance: Callable[[int], None],
    ) -> None:
        self.database = database
        self.config = config
        self.catalogue = config.catalogue
        self.question = question
        self.workshops = [question.workshop] if question.workshop else list(config.catalogue.workshops)
        self.wall_ms = wall_ms
        self.now_ms = wall_ms  # by the fleet's clock
        self.words = Words(config.catalogue, question.workshop, wall_ms)
        self.unreadable_ids: set[str] = set()
        self._advance = advance

    async def go_by_latest_event(self) -> None:
        """Take the time of the fleet's latest event as now, as the events clock does."""
        times_ms: list[int] = []
        await self._read(lambda _state, history: times_ms.append(history.now_ms), no_progress)
        self.now_ms = max(times_ms, default=self.wall_ms)
        self.words.now = self.words.local(self.now_ms)

    async def for_each_vehicle(self, take: TakeVehicle) -> None:
        """Call `take`, in a thread, for each vehicle that the question covers, and note its name."""
        await self._read(take, self._advance)

    def workshop_of(self, history: History) -> str | None:
        return workshop_of(history, self.catalogue)[0]

    def scope(self, period: Period) -> str:
        """Say what a report covers, for its heading."""
        return f"{period}, {self.question.workshop or 'the whole fleet'}"

    async def _read(self, take: TakeVehicle, advance: Callable[[int], None]) -> None:
        async for page in all_vehicles(self.database):
            await asyncio.to_thread(self._take_page, page, take)
            advance(len(page))

    def _take_page(self, page: list[StoredVehicle], take: TakeVehicle) -> None:
        for stored in page:
            try:
                state = stored.open()
                history = state.whole()
            except Unreadable:
                self.unreadable_ids.add(stored.id)
                continue
            if self._covers(history):
                if history.name:
                    self.words.names[history.id] = history.name
                take(state, history)

    def _covers(self, history: History) -> bool:
        wanted = self.question.workshop
        return wanted is None or wanted == self.workshop_of(history)
