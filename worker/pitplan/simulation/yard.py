"""Vehicles and workshops that plan as in the worker, in one process and by any clock."""

from collections import defaultdict
from collections.abc import Iterable

from pitplan.messages.events import Event, WorkshopEvent
from pitplan.vehicle.history.facts import Fact, fact_of
from pitplan.vehicle.history.history import History
from pitplan.vehicle.planning.dated import DatedUpdate
from pitplan.vehicle.replanning import replan
from pitplan.vehicle.state import Config, VehicleState
from pitplan.workshop.calendar import WorkshopState, arrange
from pitplan.workshop.mail import Letter, change_fact


class Yard:
    """Their states, and their inboxes. With `at_once`, bids are answered while other vehicles still wait."""

    def __init__(self, config: Config, at_once: int | None = None) -> None:
        self.config, self._at_once = config, at_once
        self.vehicles: dict[str, VehicleState] = {}
        self.workshops = {name: WorkshopState(name) for name in config.catalogue.workshops}
        self._inboxes: dict[bool, dict[str, list[Fact]]] = {False: defaultdict(list), True: defaultdict(list)}

    def settle(self, events: Iterable[Event], wall_ms: int) -> list[tuple[str, DatedUpdate]]:
        """Take in the events, see the bids and grants through, and return the plan updates."""
        for event in events:
            fact = (
                change_fact(event)
                if isinstance(event, WorkshopEvent)
                else fact_of(event, self.config.catalogue.zone)
            )
            self._inboxes[isinstance(event, WorkshopEvent)][event.addressee].append(fact)
        for name, state in self.vehicles.items():
            if state.wake_at_ms is not None and state.wake_at_ms <= wall_ms:
                self._inboxes[False].setdefault(name, [])
        updates = []
        while any(self._inboxes.values()):
            for name, facts in self._take(False):
                state = self.vehicles.setdefault(name, VehicleState(History(name)))
                if replanned := replan(
                    state, facts, self.config, wall_ms, state.update.revision if state.update else 0
                ):
                    updates += [(name, replanned.news)] if replanned.news else []
                    self._post(replanned.letters)
            for name, facts in self._take(True):
                calendar, spec = (
                    self.workshops.setdefault(name, WorkshopState(name)),
                    self.config.catalogue.workshops.get(name),
                )
                self._post(arrange(calendar, facts, spec, wall_ms, self.config.clock == "events"))
        return updates

    def _take(self, workshops: bool) -> list[tuple[str, list[Fact]]]:
        inboxes = self._inboxes[workshops]
        return [(name, inboxes.pop(name)) for name in list(inboxes)[: self._at_once]]

    def _post(self, letters: Iterable[Letter]) -> None:
        for letter in letters:
            self._inboxes[letter.to_workshop][letter.addressee].append(letter.fact)
