"""Vehicles and workshops that plan as in the worker, in one process and by any clock.

The worker keeps each state and inbox in Redis, and takes the same two steps: `replan` and `arrange`.
"""

from collections import defaultdict
from collections.abc import Iterable
from datetime import tzinfo

from pitplan.exchange.mail import Message, change_fact
from pitplan.messages.calendars import VisitUpdate
from pitplan.messages.events import Event, WorkshopEvent
from pitplan.vehicle.history.facts import Fact, fact_of
from pitplan.vehicle.history.history import History
from pitplan.vehicle.planning.dated import DatedUpdate
from pitplan.vehicle.replanning import replan
from pitplan.vehicle.state import Config, VehicleState
from pitplan.workshop.calendar import arrange
from pitplan.workshop.floor.state import WorkshopState


def message_of(event: Event, zone: tzinfo) -> Message:
    if isinstance(event, WorkshopEvent):
        return Message(True, event.addressee, change_fact(event), True)
    return Message(False, event.addressee, fact_of(event, zone), True)


class InMemoryFleet:
    """Their states, and their inboxes. With `at_once`, some are answered while others still wait."""

    def __init__(self, config: Config, at_once: int | None = None) -> None:
        self.config, self._at_once = config, at_once
        self.specs = dict(config.catalogue.workshops)  # as the workshops themselves go by them
        self.vehicles: dict[str, VehicleState] = {}
        self.workshops = {name: WorkshopState(name) for name in self.specs}
        self.inboxes: dict[bool, dict[str, list[Fact]]] = {False: defaultdict(list), True: defaultdict(list)}
        self.plan_updates: list[tuple[str, DatedUpdate]] = []
        self.visit_updates: list[VisitUpdate] = []

    def settle(self, events: Iterable[Event], wall_ms: int) -> list[tuple[str, DatedUpdate]]:
        """Take in the events and the time, see the mail through, and return the plan updates."""
        self.plan_updates, self.visit_updates = [], []
        self.post(message_of(event, self.config.catalogue.zone) for event in events)
        for name, state in self.vehicles.items():
            if state.wake_at_ms is not None and state.wake_at_ms <= wall_ms:
                self.inboxes[False].setdefault(name, [])
        for name in self.workshops if self.config.clock == "wall" else ():
            self.inboxes[True].setdefault(name, [])
        while True:  # An alias may be first heard of by mail.
            for name in sorted(self.inboxes[False].keys() - self.vehicles.keys()):
                self.vehicles[name] = VehicleState(History(name))
            self.run(wall_ms)
            if not self.inboxes[False]:
                return self.plan_updates

    def run(self, wall_ms: int) -> None:
        """Until no mail is left, but that for vehicles which are not in the yard."""
        for_vehicles, for_workshops = self.inboxes[False], self.inboxes[True]
        while (vehicles := [name for name in for_vehicles if name in self.vehicles]) or for_workshops:
            for name in vehicles[: self._at_once]:
                self.plan(name, wall_ms)
            for name in [*for_workshops][: self._at_once]:
                self.arrange(name, wall_ms)

    def plan(self, name: str, wall_ms: int) -> None:
        state = self.vehicles[name]
        revision = state.update.revision if state.update else 0
        if replanned := replan(state, self.inboxes[False].pop(name), self.config, wall_ms, revision):
            self.plan_updates += [(name, replanned.news)] if replanned.news else []
            self.post(replanned.messages)

    def arrange(self, name: str, wall_ms: int) -> None:
        state, facts = self.workshops.setdefault(name, WorkshopState(name)), self.inboxes[True].pop(name)
        messages, updates = arrange(
            state, facts, self.specs.get(name), wall_ms, self.config.clock == "events"
        )
        self.visit_updates += updates
        self.post(messages)

    def post(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self.inboxes[message.to_workshop][message.addressee].append(message.fact)
