"""Every update names its namespace, wherever a program gets it."""

import json
from datetime import UTC, datetime

import pytest

from pitplan.messages.dead_letter import DeadLetter
from pitplan.messages.wire import PAYLOAD, Refused, decoded, encode
from pitplan.store.brokers import send_again, to_send_again
from tests.release import namespaces, recorded_fleet
from tests.support.events import CATALOGUE, FIXTURES, done, reading, with_workshop

STREAMS = ("plan-update", "workshop-update", "visit-update")


def in_streams(site):
    return [{decoded(fields[PAYLOAD])["namespace"] for fields in site.entries(name)} for name in STREAMS]


def read_back(site, worker, vehicle_id="v", workshop="depot"):
    visits = worker.get(f"/workshops/{workshop}/visits?from=2024-01-01").json()["visits"]
    updates = [
        visits[0],
        worker.get("/plans").json()["plans"][0],
        worker.get(f"/vehicles/{vehicle_id}").json()["plan"],
        worker.get(f"/workshops/{workshop}").json(),
        site.show(vehicle_id)["plan"],
        json.loads(site.cli("workshop", workshop, "--json").stdout),
    ]
    return {update["namespace"] for update in updates}


def refuse_and_queue_a_plan(site):
    """Leave an update as a sink's dead letter, and in its queue of those to send again."""
    payload = site.entries("plan-update")[0][PAYLOAD]
    refusal = Refused("rejected", "400")
    letter = DeadLetter.of("plan-update", "1-0", {PAYLOAD: payload}, refusal, datetime.now(UTC))
    letter.sink = "hook"
    site.redis.xadd(site.key("dead-letter"), {PAYLOAD: encode(letter)})
    site.run(lambda database: send_again(database, "hook", "1-0", payload))


@pytest.mark.parametrize("encoding", ["json", "msgpack"])
def test_updates_name_their_namespace_and_a_restored_backup_names_the_new_one(new_site, tmp_path, encoding):
    old = new_site()
    old.catalogue.write_text(with_workshop(CATALOGUE))
    for name in STREAMS:  # A backup holds only the updates that a consumer has yet to read.
        old.redis.xgroup_create(old.key(name), "slow", "0", mkstream=True)
    worker = old.start("--plan-format", encoding)
    old.settle(done(0, "oil", "inspection", "pump", km=0), reading(40, 17_000))
    assert in_streams(old) == [{old.namespace}] * 3
    assert read_back(old, worker) == {old.namespace}

    refuse_and_queue_a_plan(old)
    old.cli("export", tmp_path / "backup.jsonl")
    new = new_site()
    new.cli("import", tmp_path / "backup.jsonl")
    assert in_streams(new) == [{new.namespace}] * 3
    [letter] = new.dead_letters()
    [queued] = new.run(lambda database: to_send_again(database, "hook")).values()
    for payload in (DeadLetter(**letter).original()[PAYLOAD], queued):
        assert decoded(payload)["namespace"] == new.namespace
        assert payload.startswith(b"{") == (encoding == "json")

    new.catalogue.write_text(with_workshop(CATALOGUE))
    assert read_back(new, new.start()) == {new.namespace}


def test_what_an_earlier_release_stored_is_read_back_with_its_namespace(site):
    namespaces.load(site, json.loads((FIXTURES / "format-3/redis.json").read_text()))
    site.catalogue.write_text(recorded_fleet.WITH_A_CREW)
    assert read_back(site, site.start(), "van", "yard") == {site.namespace}
