"""Vehicles and a workshop through the real rules and the real stored format, with no Redis in between."""

import tomllib
from copy import deepcopy
from datetime import UTC, datetime

from pitplan.catalogue import parse_catalogue
from pitplan.exchange.hours import hours_of
from pitplan.fleet.in_memory import InMemoryFleet
from pitplan.fleet.workshop_what_if import Trial
from pitplan.messages.events import ProposedChange
from pitplan.messages.wire import read_record
from pitplan.store.codec import pack_state, pack_workshop, unpack_state, unpack_workshop
from pitplan.vehicle.planning.dated import plan_update
from pitplan.vehicle.state import Config
from pitplan.vehicle.view import view_of
from pitplan.workshop.shown.view import calendar_of, notes_of
from tests.support.events import START, day_of, when
from tests.support.foreman import Foreman, broken_promises


def change(day, name, start, end, bays, **fields):
    span = {"start": when(start), "end": when(end), "bays": bays}
    return {"topic": "workshop", "workshop": "depot", "at": when(day), "change_id": name, **span, **fields}


class Garage:
    """With `checked`, the foreman judges the plans after each batch of events."""

    def __init__(self, catalogue, checked=True, at_once=None):
        self.yard = InMemoryFleet(Config(parse_catalogue(catalogue), "best", "events"), at_once)
        self._raw, self._checked = tomllib.loads(catalogue), checked
        self.events, self.plans, self.updates, self.now = [], {}, [], -1e9
        self.visit_updates, self.wall_day = [], None  # the second for the wall clock

    def take(self, *events):
        yard, found = self.yard, []
        self.events += events
        self.now = max([self.now, *(day_of(each["at"]) for each in events)])
        read = [read_record(each, None, datetime.now(UTC)) for each in events]
        wall_ms = (
            round(1000 * START.timestamp() + 86_400_000 * self.wall_day)
            if self.wall_day
            else 10**12 + len(self.events)
        )
        for name, news in yard.settle(read, wall_ms):
            update = plan_update(name, news).model_dump(mode="json")
            found += broken_promises(self.plans[name], update, self.now) if name in self.plans else ()
            self.updates.append(update)
            self.plans[name] = update
        self.visit_updates += [each.model_dump(mode="json") for each in yard.visit_updates]
        yard.vehicles = {name: unpack_state(name, pack_state(each)) for name, each in yard.vehicles.items()}
        yard.workshops = {
            name: unpack_workshop(name, pack_workshop(each)) for name, each in yard.workshops.items()
        }
        if self._checked:
            found += Foreman(self._raw["workshops"]["depot"]["bays"], self.hours_of, self.events).findings(
                self.plans, self.now
            )
            assert not found, found
            planned = {
                (name, v["visit_id"]): (v["bay"], v["start"])
                for name, plan in self.plans.items()
                for v in plan["visits"]
                if v["bay"]
            }
            assert self.slots == planned, self.slots.items() ^ planned.items()
        return self

    def hours_of(self, name, components):
        profile = self._raw["profiles"][
            self.yard.vehicles[name].history.profile or self._raw["default_profile"]
        ]
        work = profile["components"] | {
            each["request_id"]: each for each in self.events if "request_id" in each
        }
        return sum(work[each].get("duration_hours", 0) for each in components)

    @property
    def calendar(self):
        state = self.yard.workshops["depot"]
        hours = hours_of(self.yard.specs["depot"], state.changes)
        return calendar_of(state, hours, notes_of(state, hours, self.yard.config.catalogue), 0)

    def what_if(self, **fields):
        trial = Trial(self.yard.workshops["depot"], self.yard.config, ProposedChange(**fields), 10**12 + 9999)
        names = []
        while names := trial.run({name: deepcopy(self.yard.vehicles[name]) for name in names}):
            pass
        return trial.answer()

    @property
    def slots(self):
        return {
            (s["vehicle_id"], s["visit_id"]): (s["bay"], s["start"])
            for s in self.calendar.model_dump(mode="json")["slots"]
        }

    def forecast(self, name):
        return view_of(self.yard.vehicles[name], self.yard.config, 0).meters["odometer_km"].per_day

    def first(self, name="v"):
        return self.plans[name]["visits"][0]

    def day(self, name="v"):
        return int(day_of(self.first(name)["start"]) // 1)

    def codes(self, name="v"):
        return [warning["code"] for warning in self.plans[name]["warnings"]]
