"""A seeded fleet history, and the test that a run under faults did just what a clean sequential one does."""

import json
import os
import time
import tomllib
from collections import defaultdict
from itertools import pairwise
from random import Random

import redis

from pitplan.store.codec import pack_state
from pitplan.vehicle.state import VehicleState
from tests.support.auditor import findings
from tests.support.desk import Desk
from tests.support.events import CATALOGUE, done, opportunity, reading, with_workshop
from tests.support.garage import change
from tests.support.play import for_the_auditor
from tests.support.servers import eventually

SOAK, SEED = int(os.environ.get("SOAK", 1)), int(os.environ.get("SEED", 1))


class Workload:
    def __init__(self, site, parts=6, vehicles=30):
        self.site, self.rng = site, Random(SEED)
        site.catalogue.write_text(with_workshop(CATALOGUE, 2))  # A worker that is running takes it up.
        self.closures = [change(0, f"c{day}", day, day + 1, 0) for day in (63, 66, 72)]
        self.events, self.bad, self.sent = [], 0, 0
        for n in range(vehicles):
            name, rate = f"v{n}", self.rng.uniform(200, 600)
            for day in range(60 * SOAK):
                self.events.append(reading(day / SOAK, 1000 + rate * day / SOAK, vehicle_id=name))
                if self.rng.random() < 0.05:
                    self.events.append(done(day / SOAK, "oil", vehicle_id=name, record_id=f"r{day}"))
                    self.events.append(
                        opportunity(
                            day / SOAK, f"w{day}", day / SOAK + self.rng.uniform(5, 60), 6, vehicle_id=name
                        )
                    )
        self.rng.shuffle(self.events)
        self.parts = [self.events[n::parts] for n in range(parts)]

    def send(self, parts=1):
        """Send the next parts, each with one bad event. Like any producer, retry until Redis takes them."""
        for part in self.parts[self.sent : self.sent + parts]:
            self.sent += 1
            for _ in range(100):
                try:
                    self.site.send(*part)
                    break
                except redis.RedisError:
                    time.sleep(0.1)
            self.site.send(reading(0, -self.sent, vehicle_id="bad"))

    def verify_the_workshop(self, bookings):
        calendars, plans = (
            self.site.calendars(),
            {update["vehicle_id"]: update for update in self.site.updates()},
        )
        assert [each["revision"] for each in calendars] == list(range(1, len(calendars) + 1))
        for calendar in calendars:
            slots = sorted((s["bay"], s["start"], s["end"], s["booked"]) for s in calendar["slots"])
            assert not any(a[0] == b[0] and b[1] < a[2] and not (a[3] and b[3]) for a, b in pairwise(slots))
        catalogue = tomllib.loads(self.site.catalogue.read_text())
        events = [*self.events, *self.closures, *bookings]
        last = calendars[-1] | for_the_auditor(self.site.workshop("depot"), [])
        assert findings(catalogue, events, plans, {"depot": last}, self.site.visit_updates()) == []

    def verify(self):
        self.send(len(self.parts))
        eventually(lambda: self.site.calendars())
        # A last booking makes each vehicle publish, so that its final plan can be checked too.
        names = sorted({event["vehicle_id"] for event in self.events})
        last = [
            opportunity(60, "last", 61 + n % 40 + 0.3, 8, vehicle_id=name, booked=["pump"])
            for n, name in enumerate(names)
        ]
        self.site.settle(*self.closures)
        self.site.settle(*last)
        self.verify_the_workshop(last)

        stored, revisions = self.site.stored(), defaultdict(list)
        for update in self.site.updates():
            revisions[update["vehicle_id"]].append(update["revision"])
        assert sorted(stored) == names
        for name in names:
            clean = (
                Desk().take(*(event for event in [*self.events, *last] if event["vehicle_id"] == name)).state
            )
            state = stored[name].open()
            assert (stored[name].inbox, stored[name].failure) == ([], None)
            assert pack_state(VehicleState(state.history)) == pack_state(VehicleState(clean.history))
            assert revisions[name] == list(range(1, state.update.revision + 1))
            assert "last" in [visit.opportunity for visit in state.update.plan.visits], name
        letters = [json.loads(letter["preview"])["odometer_km"] for letter in self.site.dead_letters()]
        assert sorted(letters) == list(range(-len(self.parts), 0))
        assert json.loads(self.site.cli("status", "--json").stdout)["set_aside"] == 0
        tallies = [
            self.site.redis.hget(self.site.key("tally", shard), "vehicles truck")
            for shard in range(self.site.shards)
        ]
        assert sum(int(tally or 0) for tally in tallies) == len(names)
