"""A depot with all of it at once: a crew, statuses, a poller and webhooks, while workers are killed."""

import json
from collections import defaultdict
from itertools import combinations
from random import Random

import pytest

from tests.faults.workload import SEED, SOAK
from tests.support.board import DEPOT
from tests.support.events import day_of, done, event, when
from tests.support.servers import eventually
from tests.support.standins import TOKEN, Receiver
from tests.support.vendors import Rfms

NAMES = [f"bus-{n:02}" for n in range(12)]


def happenings(rng, day, slots):
    """For one morning, and for its evening."""
    morning, evening = day + 7 / 24, day + 16 / 24
    broken = event(
        "work-request", morning, rng.choice(NAMES), request_id=f"r{day}", off_road=True, duration_hours=2
    )
    away = {
        "mechanic": rng.choice(["ann", "bob"]),
        "available": False,
        "start": when(day),
        "end": when(day + 1),
    }
    early, late = (
        [
            broken,
            {"topic": "workshop", "workshop": "depot", "at": when(morning), "change_id": str(day), **away},
        ],
        [],
    )
    for slot in (each for each in slots if day_of(each["start"]) < day + 1):
        name, status = slot["vehicle_id"], rng.choice(["started", "started", "waiting", "missed"])
        early.append(event("visit", morning, name, status=status))
        late += [done(evening, *slot["components"], vehicle_id=name)] * (status != "missed")
    return early, late


@pytest.mark.long
def test_a_depot_with_a_crew_a_poller_and_webhooks_loses_nothing_while_its_workers_die(new_site, stand_in):
    site, rng = new_site(shards=2), Random(SEED)
    vendor, receiver = stand_in(Rfms, seed=SEED), stand_in(Receiver, seed=SEED)
    site.catalogue.write_text(DEPOT)
    options = site.brokers(vendor.table().replace("${SECRET}", TOKEN), receiver.table("cmms", "visit-update"))
    workers, days = [site.start(*options) for _ in range(2)], 2 * SOAK + 1
    site.settle(*(done(-rng.uniform(340, 364), "test", vehicle_id=name) for name in NAMES))
    eventually(lambda: any("starttime" in each for each in vendor.asked))
    vendor.chance, receiver.chance = 0.1, 0.05
    for day in range(1, days + 1):
        vendor.readings += [(name, day, 100 * day) for name in NAMES]
        early, late = happenings(rng, day, site.calendars()[-1]["slots"])
        site.send(*early)
        if day % 2:
            workers.pop(0).kill()
            workers.append(site.start(*options))
        site.settle(*late)

    def readings():
        return [
            getattr(each.open().history.readings.get("odometer_km"), "values", ())
            for each in site.stored().values()
        ]

    eventually(lambda: all([*each] == [*range(100, 100 * days + 1, 100)] for each in readings()), 120)
    site.settle()
    published = [json.loads(fields[b"__data__"]) for fields in site.entries("visit-update")]
    eventually(lambda: all(map(receiver.updates("visit-update").__contains__, published)), 120)
    heard = defaultdict(dict)
    for each in receiver.updates("visit-update"):
        heard[each["visit_id"]].setdefault(each["revision"], each)
    assert all([*each] == [*range(1, len(each) + 1)] for each in heard.values())
    last, slots = [each[len(each)] for each in heard.values()], site.calendars()[-1]["slots"]
    assert {
        (each["visit_id"], each["start"])
        for each in last
        if each["status"] not in ("done", "missed", "withdrawn")
    } == {(each["visit_id"], each["start"]) for each in slots}
    assert "done" in {each["status"] for each in last}
    for a, b in combinations([w for slot in slots if slot["status"] != "started" for w in slot["work"]], 2):
        assert a["mechanic"] != b["mechanic"] or a["end"] <= b["start"] or b["end"] <= a["start"]
    assert (site.dead_letters(), json.loads(site.cli("status", "--json").stdout)["set_aside"]) == ([], 0)
