"""Random histories through vehicles and workshops, with events and mail late, doubled and out of order."""

import os
from datetime import UTC, datetime
from random import Random

import pytest

from pitplan.catalogue import parse_catalogue
from pitplan.fleet.in_memory import InMemoryFleet
from pitplan.messages.values import from_ms
from pitplan.messages.wire import read_record
from pitplan.store.codec import pack_state, pack_workshop, unpack_state, unpack_workshop
from pitplan.vehicle.planning.dated import plan_update
from pitplan.vehicle.state import Config
from pitplan.workshop.shown.publishing import next_calendar
from tests.faults.workload import SEED
from tests.support.audited import minute
from tests.support.auditor import broken_promises, findings
from tests.support.histories import History

HISTORIES, STEPS = int(os.environ.get("HISTORIES", 60)), 4


class BadPost(InMemoryFleet):
    """Some messages are held back for a while, and a copy of some comes again much later."""

    def __init__(self, config, rng):
        super().__init__(config, rng.choice([None, 1, 2]))
        self.rng, self.held, self.copies = rng, [], []

    def post(self, messages):
        for message in messages:
            self.copies += [message] * (self.rng.random() < 0.15)
            if self.rng.random() < 0.2 and message.addressee in (
                self.workshops if message.to_workshop else self.vehicles
            ):
                self.held.append(message)
            else:
                super().post([message])

    def run(self, wall_ms):
        self.held += [self.copies.pop(self.rng.randrange(len(self.copies))) for _ in self.copies[::2]]
        super().run(wall_ms)
        while self.held:
            super().post([self.held.pop(self.rng.randrange(len(self.held)))])
            super().run(wall_ms)


class Play:
    def __init__(self, seed, *vehicles, steps=STEPS):
        self.history, self.rng, self.steps = History(seed, *vehicles), Random(seed), steps
        self.yard = BadPost(Config(parse_catalogue(self.history.text), "best", "events"), self.rng)
        self.catalogue, self.events, self.plans, self.calendars, self.updates = None, [], {}, {}, []

    def take(self, events):
        history, yard, found = self.history, self.yard, []
        notices = [
            {n: w["notice_days"] for n, w in each["workshops"].items()}
            for each in (self.catalogue or history.catalogue, history.catalogue)
        ]
        if self.catalogue is not history.catalogue:
            self.catalogue, yard.config = (
                history.catalogue,
                yard.config._replace(catalogue=parse_catalogue(history.text)),
            )
            yard.specs = yard.config.catalogue.workshops
            for name in [*yard.vehicles, *yard.workshops]:
                yard.inboxes[name in yard.workshops].setdefault(name, [])
        self.events += events
        read = [read_record(each, None, datetime.now(UTC)) for each in self.rng.sample(events, len(events))]
        for name, update in yard.settle(read, wall_ms := 10**12 + len(self.events)):
            self.plans[name] = plan_update(name, update).model_dump(mode="json")
        self.updates += [each.model_dump(mode="json") for each in yard.visit_updates]
        for name, state in yard.workshops.items():
            old = self.calendars.get(name, {"slots": []})
            if calendar := next_calendar(state, yard.config.catalogue, state.revision, wall_ms, False):
                state.update, self.calendars[name] = (
                    calendar.model_dump_json().encode(),
                    calendar.model_dump(mode="json"),
                )
            self.calendars[name] |= {
                "now": minute(from_ms(state.now_ms)),
                "has_learned": bool(state.lessons.over_book),
                "promised_before": {
                    (s["visit_id"], s["start"][:10]) for s in old["slots"] if s["status"] == "promised"
                },
            }
            found += (
                broken_promises(old, self.calendars[name], self.events) if notices[0] == notices[1] else ()
            )
            yard.workshops[name] = unpack_workshop(name, pack_workshop(state))
        yard.vehicles = {name: unpack_state(name, pack_state(each)) for name, each in yard.vehicles.items()}
        return [*found, *findings(history.catalogue, self.events, self.plans, self.calendars, self.updates)]

    def findings(self):
        found, late = self.take(self.history.first_events()), []
        for _ in range(self.steps):
            if found:
                break
            events = [*late, *self.history.next_events(self.plans)]
            late = [each for each in events if self.rng.random() < 0.1]
            found = self.take([each for each in events if each not in late])
        return found


@pytest.mark.parametrize("first", range(SEED * 10**5, SEED * 10**5 + HISTORIES, 10))
def test_plans_calendars_and_visit_updates_agree_and_keep_the_rules_through_any_history(first):
    assert {seed: found for seed in range(first, first + 10) if (found := Play(seed).findings())} == {}


@pytest.mark.parametrize("seed", [41751, 41820, 44003, 44817, 49127])
def test_a_standing_vehicle_a_wait_that_ends_and_a_promise_at_the_edge_of_its_notice_keep_the_rules(seed):
    assert Play(seed, 2, steps=3).findings() == []


@pytest.mark.parametrize("seed", [100303, 100703])
def test_under_a_cap_a_repair_takes_the_first_gap_and_a_doubted_slot_that_stands_is_in_the_plan(seed):
    assert Play(seed).findings() == []


def test_the_same_history_gives_the_same_calendars():
    one, other = Play(SEED), Play(SEED)
    assert (one.findings(), one.calendars, one.updates) == (other.findings(), other.calendars, other.updates)
