"""Playing a history through vehicles and workshops in memory, with the auditor watching.

Events and mail arrive late, doubled and out of order.
"""

import json
from collections import defaultdict
from copy import deepcopy
from datetime import UTC, datetime
from random import Random

from pitplan.catalogue import parse_catalogue
from pitplan.fleet.in_memory import InMemoryFleet
from pitplan.messages.values import from_ms
from pitplan.messages.wire import read_record
from pitplan.store.codec import pack_state, pack_workshop, unpack_state, unpack_workshop
from pitplan.vehicle.planning.dated import plan_update
from pitplan.vehicle.state import Config
from pitplan.workshop.shown.publishing import next_calendar
from tests.support.audited import all_slots, minute
from tests.support.auditor import broken_promises, dropped_bookings, findings, not_restored
from tests.support.histories import catalogue_text


class RecordedHistory:
    """A history that once showed a fault. It is kept in a file, so editing the generator cannot change it.

    The file has a `mail_seed`, and `steps`. Each step has `events`, and a `catalogue` if that has changed.
    """

    def __init__(self, path):
        recorded = json.loads(path.read_text())
        self.mail_seed = recorded["mail_seed"]
        self.steps = recorded["steps"]
        self.catalogue = self.steps[0]["catalogue"]
        self._coming = iter(self.steps[1:])

    def first_events(self):
        return self.steps[0]["events"]

    def next_events(self, plans):
        step = next(self._coming)
        self.catalogue = step.get("catalogue", self.catalogue)
        return step["events"]


class FleetWithBadMail(InMemoryFleet):
    """Some messages are held back for a while, and a copy of some comes again much later."""

    def __init__(self, config, rng):
        super().__init__(config, at_once=rng.choice([None, 1, 2]))
        self.rng = rng
        self.held = []
        self.copies = []

    def post(self, messages):
        for message in messages:
            if self.rng.random() < 0.15:
                self.copies.append(message)
            known = self.workshops if message.to_workshop else self.vehicles
            if self.rng.random() < 0.2 and message.addressee in known:
                self.held.append(message)
            else:
                super().post([message])

    def run(self, wall_ms):
        for _ in self.copies[::2]:
            self.held.append(self._take_any(self.copies))
        super().run(wall_ms)
        while self.held:
            super().post([self._take_any(self.held)])
            super().run(wall_ms)

    def _take_any(self, messages):
        return messages.pop(self.rng.randrange(len(messages)))


class Play:
    """One history being played. `findings` plays it, and returns what the auditor objects to."""

    def __init__(self, history, mail_seed, steps=4, undos=0.0):
        self.history = history
        self.rng = Random(mail_seed)
        self.steps = steps
        self.undos = undos  # the chance that a step is followed by a slip, which is taken back
        config = Config(parse_catalogue(catalogue_text(history.catalogue)), "best", "events")
        self.fleet = FleetWithBadMail(config, self.rng)
        self.catalogue = None
        self.edits = 0  # of the catalogue, the first included
        self.events = []
        self.plans = {}
        self.calendars = {}
        self.earlier_slots = defaultdict(list)  # by workshop
        self.updates = []

    def findings(self):
        found = self._take(self.history.first_events())
        late = []
        for _ in range(self.steps):
            if found:
                break
            events = [*late, *self.history.next_events(self.plans)]
            late = [event for event in events if self.rng.random() < 0.1]
            found = self._take([event for event in events if event not in late])
            if not found and self.undos and self.rng.random() < self.undos:
                found = self._take(self.history.readings()) or self._slip_and_undo()
        return found

    def _slip_and_undo(self):
        """Say something and cancel it at once. Every calendar must then be as it was."""
        before = deepcopy(self.calendars)
        slip = self.history.slip(self.plans)
        found = self._take([slip])
        if found:
            return found
        found = self._take([slip | {"cancelled": True, "version": 1}], is_undo=True)
        for name, calendar in before.items():
            found += not_restored(calendar, self.calendars[name])
        return found

    def _take(self, events, is_undo=False):
        """Play one batch of events, and audit the result."""
        catalogue = self.history.catalogue
        notice_is_the_same = _notices(self.catalogue or catalogue) == _notices(catalogue)
        is_edited = catalogue is not self.catalogue
        if is_edited:
            self.edits += 1
            self._install(catalogue)

        self.events += events
        wall_ms = 10**12 + len(self.events)
        shuffled = self.rng.sample(events, len(events))
        read = [read_record(event, None, datetime.now(UTC)) for event in shuffled]
        for name, update in self.fleet.settle(read, wall_ms):
            self.plans[name] = plan_update(name, update).model_dump(mode="json")
        told_before = list(self.updates)
        self.updates += [update.model_dump(mode="json") for update in self.fleet.visit_updates]

        found = []
        for name in self.fleet.workshops:
            before = self.calendars.get(name, {"slots": []})
            self.earlier_slots[name] += all_slots(before)
            self._publish_calendar(name, wall_ms)
            if notice_is_the_same and not is_undo:
                could_return_to = told_before if any(event.get("cancelled") for event in events) else []
                found += broken_promises(before, self.calendars[name], self.events, could_return_to)
            if not is_edited:
                found += dropped_bookings(before, self.calendars[name], events)
        through_the_stored_format(self.fleet)
        return found + findings(catalogue, self.events, self.plans, self.calendars, self.updates)

    def _install(self, catalogue):
        """Put an edited catalogue in force, and give everyone a turn."""
        fleet = self.fleet
        self.catalogue = catalogue
        fleet.config = fleet.config._replace(catalogue=parse_catalogue(catalogue_text(catalogue)))
        fleet.specs = fleet.config.catalogue.workshops
        for name in fleet.vehicles:
            fleet.vehicle_inboxes.setdefault(name, [])
        for name in fleet.workshops:
            fleet.workshop_inboxes.setdefault(name, [])

    def _publish_calendar(self, name, wall_ms):
        state = self.fleet.workshops[name]
        calendar = next_calendar(state, self.fleet.config.catalogue, state.revision, wall_ms, False)
        if calendar:
            state.update = calendar.model_dump_json().encode()
            self.calendars[name] = calendar.model_dump(mode="json")
        self.calendars[name] = self.calendars[name] | for_the_auditor(state, self.earlier_slots[name])
        self.calendars[name]["is_edited"] = self.edits > 1


def for_the_auditor(state, slots_before):
    """Return what the auditor must know of a workshop, and cannot read in its calendar."""
    promised = [slot for slot in slots_before if slot["status"] == "promised"]
    return {
        "now": minute(from_ms(state.now_ms)),
        "broken": {visit.vehicle_id for visit in state.visits().values() if visit.stands_since_ms},
        "has_learned": bool(state.learned().over_book),
        # A promise stands though an edit of the catalogue shortens the notice.
        "promised_before": {(slot["visit_id"], slot["start"][:10]) for slot in promised},
    }


def through_the_stored_format(fleet):
    """Pack and unpack every state, as a worker does between two turns."""
    for name, state in fleet.vehicles.items():
        fleet.vehicles[name] = unpack_state(name, pack_state(state))
    for name, state in fleet.workshops.items():
        fleet.workshops[name] = unpack_workshop(name, pack_workshop(state))


def _notices(catalogue):
    return {name: workshop["notice_days"] for name, workshop in catalogue["workshops"].items()}
