"""Vehicles and a workshop through the real rules and the real stored format, with no Redis in between."""

import tomllib
from copy import deepcopy
from datetime import UTC, datetime

from pitplan.catalogue import parse_catalogue
from pitplan.exchange.hours import shifts_of
from pitplan.fleet.in_memory import InMemoryFleet
from pitplan.fleet.workshop_what_if import Trial
from pitplan.messages.changes import ProposedChange
from pitplan.messages.wire import read_record
from pitplan.vehicle.planning.dated import plan_update
from pitplan.vehicle.state import Config
from pitplan.vehicle.view import view_of
from pitplan.workshop.shown.view import calendar_of, notes_of
from tests.support.audited import all_slots
from tests.support.auditor import broken_promises, findings
from tests.support.events import START, day_of, when
from tests.support.play import for_the_auditor, through_the_stored_format


def change(day, name, start, end, bays, **fields):
    span = {"start": when(start), "end": when(end), "bays": bays}
    return {"topic": "workshop", "workshop": "depot", "at": when(day), "change_id": name, **span, **fields}


class Garage:
    """With `checked`, the auditor judges the plans and the calendar after each batch of events."""

    def __init__(self, catalogue, checked=True, at_once=None):
        self.fleet = InMemoryFleet(Config(parse_catalogue(catalogue), "best", "events"), at_once)
        self._catalogue = tomllib.loads(catalogue)
        self._checked = checked
        self._audited = {"slots": []}  # the calendar as it last was
        self.events = []
        self.plans = {}
        self.updates = []
        self.visit_updates = []
        self.now = -1e9
        self.wall_day = None  # for tests of the wall clock

    def take(self, *events):
        self.events += events
        self.now = max([self.now, *(day_of(event["at"]) for event in events)])
        read = [read_record(event, None, datetime.now(UTC)) for event in events]
        for name, dated in self.fleet.settle(read, self._wall_ms()):
            update = plan_update(name, dated).model_dump(mode="json")
            self.updates.append(update)
            self.plans[name] = update
        self.visit_updates += [update.model_dump(mode="json") for update in self.fleet.visit_updates]
        through_the_stored_format(self.fleet)
        if self._checked:
            self._audit()
        return self

    def _wall_ms(self):
        if self.wall_day:
            return round(1000 * START.timestamp() + 86_400_000 * self.wall_day)
        return 10**12 + len(self.events)

    def _audit(self):
        before = self._audited
        self._audited = self.calendar.model_dump(mode="json")
        self._audited |= for_the_auditor(self.fleet.workshops["depot"], all_slots(before))
        calendars = {"depot": self._audited}
        found = [
            *broken_promises(before, self._audited, self.events),
            *findings(self._catalogue, self.events, self.plans, calendars, self.visit_updates),
        ]
        assert not found, found

    @property
    def calendar(self):
        state = self.fleet.workshops["depot"]
        hours = shifts_of(self.fleet.specs["depot"], state.changes)
        return calendar_of(state, hours, notes_of(state, hours, self.fleet.config.catalogue), 0)

    def what_if(self, **fields):
        trial = Trial(
            self.fleet.workshops["depot"], self.fleet.config, ProposedChange(**fields), 10**12 + 9999
        )
        names = []
        while names := trial.run({name: deepcopy(self.fleet.vehicles[name]) for name in names}):
            pass
        return trial.answer()

    @property
    def slots(self):
        return {
            (s["vehicle_id"], s["visit_id"]): (s["bay"], s["start"])
            for s in self.calendar.model_dump(mode="json")["slots"]
        }

    def forecast(self, name):
        return view_of(self.fleet.vehicles[name], self.fleet.config, 0).meters["odometer_km"].per_day

    def first(self, name="v"):
        return self.plans[name]["visits"][0]

    def day(self, name="v"):
        return int(day_of(self.first(name)["start"]) // 1)

    def codes(self, name="v"):
        return [warning["code"] for warning in self.plans[name]["warnings"]]
