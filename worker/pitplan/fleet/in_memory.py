"""Vehicles and workshops that plan as in the worker, in one process and by any clock.

The worker keeps each state and inbox in Redis, and takes the same two steps: `replan` and `arrange`.
"""

from collections import defaultdict
from collections.abc import Iterable
from datetime import tzinfo

from pitplan.exchange.mail import Message, change_fact
from pitplan.messages.calendars import VisitUpdate
from pitplan.messages.changes import WorkshopEvent
from pitplan.messages.events import Event
from pitplan.vehicle.history.facts import Fact, fact_of
from pitplan.vehicle.history.history import History
from pitplan.vehicle.planning.dated import DatedUpdate
from pitplan.vehicle.replanning import replan
from pitplan.vehicle.state import Config, VehicleState
from pitplan.workshop.calendar import arrange
from pitplan.workshop.floor.state import WorkshopState


def message_of(event: Event, zone: tzinfo) -> Message:
    """Return the event as a message to its vehicle or workshop."""
    if isinstance(event, WorkshopEvent):
        return Message(to_workshop=True, addressee=event.addressee, fact=change_fact(event), urgent=True)
    return Message(to_workshop=False, addressee=event.addressee, fact=fact_of(event, zone), urgent=True)


class InMemoryFleet:
    """The states and inboxes of some vehicles and workshops.

    With `at_once`, only so many vehicles, and then so many workshops, take a turn before the others do.
    Some are then answered while others still wait, as in a busy worker.
    """

    def __init__(self, config: Config, at_once: int | None = None) -> None:
        self.config = config
        self._at_once = at_once
        # What the workshops go by. A what-if changes these, and leaves the vehicles' catalogue alone.
        self.specs = dict(config.catalogue.workshops)
        self.vehicles: dict[str, VehicleState] = {}
        self.workshops = {name: WorkshopState(name) for name in self.specs}
        # Whoever has an inbox gets a turn, even if the inbox is empty.
        self.vehicle_inboxes: dict[str, list[Fact]] = defaultdict(list)
        self.workshop_inboxes: dict[str, list[Fact]] = defaultdict(list)
        self.plan_updates: list[tuple[str, DatedUpdate]] = []
        self.visit_updates: list[VisitUpdate] = []

    def settle(self, events: Iterable[Event], wall_ms: int) -> list[tuple[str, DatedUpdate]]:
        """Take in the events and the time, deliver all the mail, and return the plan updates."""
        self.plan_updates = []
        self.visit_updates = []
        self.post(message_of(event, self.config.catalogue.zone) for event in events)
        self._wake_those_due(wall_ms)
        self.deliver_all(wall_ms)
        return self.plan_updates

    def deliver_all(self, wall_ms: int) -> None:
        """Give turns until every inbox is empty. A vehicle that is not known yet joins the fleet."""
        # An alias may be first heard of by mail, so one run may not be enough.
        while True:
            for name in sorted(self.vehicle_inboxes.keys() - self.vehicles.keys()):
                self.vehicles[name] = VehicleState(History(name))
            self.run(wall_ms)
            if not self.vehicle_inboxes:
                return

    def _wake_those_due(self, wall_ms: int) -> None:
        """Give a turn to each vehicle whose timer has run out and, by the wall clock, to every workshop."""
        for name, state in self.vehicles.items():
            if state.wake_at_ms is not None and state.wake_at_ms <= wall_ms:
                self.vehicle_inboxes.setdefault(name, [])
        if self.config.clock == "wall":
            for name in self.workshops:
                self.workshop_inboxes.setdefault(name, [])

    def run(self, wall_ms: int) -> None:
        """Let vehicles and workshops take turns until no mail is left, but that for unknown vehicles."""
        while True:
            vehicles = [name for name in self.vehicle_inboxes if name in self.vehicles]
            if not vehicles and not self.workshop_inboxes:
                return
            for name in vehicles[: self._at_once]:
                self.plan(name, wall_ms)
            for name in list(self.workshop_inboxes)[: self._at_once]:
                self.arrange(name, wall_ms)

    def plan(self, name: str, wall_ms: int) -> None:
        """Give one vehicle its turn: empty its inbox, replan it, and post what it sends."""
        state = self.vehicles[name]
        revision = state.update.revision if state.update else 0
        facts = self.vehicle_inboxes.pop(name)
        replanned = replan(state, facts, self.config, wall_ms, revision)
        if replanned is None:
            return
        if replanned.news:
            self.plan_updates.append((name, replanned.news))
        self.post(replanned.messages)

    def arrange(self, name: str, wall_ms: int) -> None:
        """Give one workshop its turn: empty its inbox, arrange its calendar, and post what it sends."""
        state = self.workshops.setdefault(name, WorkshopState(name))
        facts = self.workshop_inboxes.pop(name)
        by_events = self.config.clock == "events"
        arranged = arrange(state, facts, self.specs.get(name), wall_ms, by_events)
        self.visit_updates += arranged.updates
        self.post(arranged.messages)

    def post(self, messages: Iterable[Message]) -> None:
        """Put each message in its addressee's inbox."""
        for message in messages:
            inboxes = self.workshop_inboxes if message.to_workshop else self.vehicle_inboxes
            inboxes[message.addressee].append(message.fact)
