"""A new worker starts beside one of release 3, while old and new senders go on sending."""

import json
import subprocess
import sys
import time
from collections import defaultdict

import httpx
import pytest

from pitplan.store.codec import FORMAT
from pitplan.store.keys import Shard, shard_of
from tests.support.board import TUESDAY, bus
from tests.support.events import done, event, opportunity, reading, setting, when
from tests.support.garage import change
from tests.support.releases import old_command, release
from tests.support.servers import eventually
from tests.support.site import clean_environment

pytestmark = pytest.mark.long

OLD_CATALOGUE = """
default_profile = "bus"
default_workshop = "depot"

[profiles.bus]
setup_cost = 100
usage_per_day = { odometer_km = 100 }
components.engine_oil = { preventive_cost = 90, duration_hours = 1, every = { odometer_km = 20000 } }

[workshops.annex]
bays = 1
hours = "Mo-Fr 07:00-17:00"

[workshops.depot]
bays = 2
hours = "Mo-Fr 07:00-17:00"
"""
NEW_CATALOGUE = (
    OLD_CATALOGUE
    + """garages = ["dealer"]

[garages.dealer]
hours = "Mo-Fr 08:00-17:00"
"""
)

# It sends a record for each line that it is given, through one connection that was opened before the upgrade.
OLD_PROGRAM = """
import asyncio, sys
from pitplan import MaintenanceDone, Publisher

async def main(url, namespace):
    async with Publisher(url, namespace=namespace) as publisher:
        print("connected", flush=True)
        for line in sys.stdin:
            await publisher.send(MaintenanceDone.model_validate_json(line))

asyncio.run(main(*sys.argv[1:]))
"""
BUSES = ("stays", "moves", "sold", "serviced", "broken")
ROUND_SECONDS = 0.03
MOST_ROUNDS = 2000  # to end a hang
STANDS = "Sa 00:00-24:00"


def repair(vehicle_id, number):
    return done(0, "engine_oil", kind="repair", record_id=str(number), vehicle_id=vehicle_id)


def minute_of_a_sunday(number):
    """Return the start and end of a change that moves no visit, so that no vehicle is told of it."""
    start = 20 + number / 1440
    return start, start + 1 / 1440


def events_of_release_3(number):
    """Return an event of each topic that release 3 can read whole."""
    name = f"old-{number // 20}"
    day = number / 1000
    return [
        reading(day, 1000 + number, vehicle_id=name),
        repair(name, number),
        opportunity(day, str(number), 300 + number / 10, 1, vehicle_id=name),
        setting(day, vehicle_id=name, name=f"Bus {number}"),
        event("work-request", day, name, request_id=str(number), cancelled=True),
        event("visit", day, name, status="missed"),
        change(day, f"old-{number}", *minute_of_a_sunday(number), 0),
    ]


def events_with_new_fields(number):
    """Return an event of each topic, of which release 3 would refuse the whole or drop a field."""
    name = f"new-{number}"
    no_room = change(0, name, *minute_of_a_sunday(number), None, garage="dealer", available=False)
    return [
        event("telemetry", 0, name, faults=["P0401"]),
        reading(0.1, 1000, vehicle_id=name, faults=["P0420"]),
        done(0, "engine_oil", vehicle_id=name, supplier="Tyre Co"),
        event("opportunity", 0, name, opportunity_id="winter", start=when(250), laid_up=True),
        opportunity(0, "booking", 101.4, 2, vehicle_id=name, booked=["engine_oil"], garage="dealer"),
        setting(0, vehicle_id=name, stands=STANDS),
        event("work-request", 0, name, request_id="recall", due_in_days=200, where=["dealer"]),
        event("work-request", 0, name, request_id="mirror"),
        event("visit", 0, name, status="started", garage="dealer", components=["mirror"]),
        no_room,
    ]


def new_fields_in(history):
    """Return what a vehicle has stored of `events_with_new_fields`."""
    return {
        "faults": len(history.faults),
        "suppliers": [record.supplier for record in history.records.all()],
        "stops": {stop.id: (stop.laid_up, stop.garage) for stop in history.opportunities.all()},
        "stands": history.stands,
        "requests": {request.id: (bool(request.due_ms), request.where) for request in history.requests.all()},
        "gone_to": [report.garage for report in history.statuses.all()],
    }


ALL_NEW_FIELDS = {
    "faults": 2,
    "suppliers": ["Tyre Co"],
    "stops": {"winter": (True, None), "booking": (False, "dealer")},
    "stands": STANDS,
    "requests": {"recall": (True, ("dealer",)), "mirror": (False, ())},
    "gone_to": ["dealer"],
}


def leave_messages_for_the_depot_unread(site):
    """Hold the depot's lease, as an old worker would in mid-round, and give four buses news for it."""
    shard = Shard(site.namespace, shard_of("depot", site.shards))
    site.redis.hset(shard.key("workshops:leases"), "depot", "9000000000000 busy 5000")
    news = {
        "moves": setting(TUESDAY, vehicle_id="moves", workshop="annex"),
        "sold": setting(TUESDAY, vehicle_id="sold", retired=True),
        "serviced": done(TUESDAY + 0.01, "engine_oil", vehicle_id="serviced"),
        "broken": event("work-request", TUESDAY, "broken", request_id="tow", off_road=True, duration_hours=1),
    }
    for sent in news.values():
        unread = site.redis.llen(shard.key("workshops:inbox:depot"))
        site.send(sent)
        eventually(lambda unread=unread: site.redis.llen(shard.key("workshops:inbox:depot")) > unread)


def is_accepted(address, record):
    """Post a record to a worker that may have stopped, and return whether it answered with success."""
    try:
        return httpx.post(f"{address}/events", json=record, trust_env=False, verify=False).is_success
    except httpx.TransportError:
        return False


def is_upgraded(site):
    formats = [site.redis.hget(site.key("meta", shard), "format") for shard in range(site.shards)]
    return all(int(stored) == FORMAT for stored in formats)


def send_until_it_stops(site, old_worker, program):
    """Send by every way in until the old worker has gone.

    Return how many rounds that took, those that had new fields too, and those whose post was accepted.
    """
    address = old_worker.address
    with_new_fields = []
    posted = []
    number = 0
    while old_worker.process.poll() is None:
        assert number < MOST_ROUNDS, "the old worker never stopped"
        if is_upgraded(site):
            site.send(*events_with_new_fields(number))
            with_new_fields.append(number)
        site.send(*events_of_release_3(number))
        print(json.dumps(repair("published", number)), file=program.stdin, flush=True)
        if is_accepted(address, repair("posted", number)):
            posted.append(number)
        number += 1
        time.sleep(ROUND_SECONDS)
    return number, with_new_fields, posted


def assert_calendars_and_plans_agree(site, worker):
    on_calendars = defaultdict(list)
    for workshop in ("depot", "annex"):
        for slot in worker.get(f"/workshops/{workshop}").json()["slots"]:
            on_calendars[slot["vehicle_id"]].append((workshop, slot["visit_id"], slot["start"]))
    for name in BUSES:
        visits = [visit for visit in site.show(name)["plan"]["visits"] if visit["bay"]]
        assert on_calendars[name] == [(v["workshop"], v["visit_id"], v["start"]) for v in visits], name
    workshops = {name: {workshop for workshop, _, _ in on_calendars[name]} for name in BUSES}
    assert workshops == {
        "stays": {"depot"},
        "moves": {"annex"},
        "sold": set(),
        "serviced": set(),
        "broken": {"depot"},
    }


def test_a_mixed_pair_of_workers_loses_no_event_no_new_field_and_no_message(new_site, tmp_path):
    site = new_site(shards=2)
    old = release(3, compiled=False)
    site.catalogue.write_text(OLD_CATALOGUE)
    old_worker = site.start(env=old, wait=False)
    with subprocess.Popen(
        [sys.executable, "-c", OLD_PROGRAM, site.url, site.namespace],
        env=clean_environment(**old),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as program:
        assert program.stdout.readline() == "connected\n"
        old_worker.ready()
        fleet = [json.dumps(sent) for name in BUSES for sent in bus(name, oil_days=10)]
        old_command(old, site, "send", "-", input="\n".join(fleet))
        old_command(old, site, "wait")
        leave_messages_for_the_depot_unread(site)

        site.catalogue = tmp_path / "new.toml"
        site.catalogue.write_text(NEW_CATALOGUE)
        worker = site.start(wait=False)
        rounds, with_new_fields, posted = send_until_it_stops(site, old_worker, program)
    assert (program.returncode, old_worker.process.returncode) == (0, 1)
    assert "Upgrade pitplan" in old_worker.log
    site.settle()

    assert site.dead_letters() == []
    stored = site.stored()
    assert [name for name, vehicle in stored.items() if vehicle.failure] == []
    histories = {name: vehicle.open().history for name, vehicle in stored.items()}

    old_ones = [history for name, history in histories.items() if name.startswith("old-")]
    assert sum(len(history.readings["odometer_km"].values) for history in old_ones) == rounds
    for ledger in ("records", "opportunities", "requests", "statuses"):
        assert sum(len(getattr(history, ledger).all()) for history in old_ones) == rounds, ledger
    assert f"Bus {rounds - 1}" in {history.name for history in old_ones}
    assert len(histories["published"].records.all()) == rounds
    assert {int(record.id) for record in histories["posted"].records.all()} >= set(posted) != set()

    assert with_new_fields
    for number in with_new_fields:
        assert new_fields_in(histories[f"new-{number}"]) == ALL_NEW_FIELDS, number
    changes = site.workshop("depot").announced
    assert len([change for change in changes if change.garage]) == len(with_new_fields)
    assert len([change for change in changes if not change.garage]) == rounds

    assert_calendars_and_plans_agree(site, worker.ready())
