"""Webhooks, against a receiver that verifies them with the standard's own library."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from time import time

import httpx

from pitplan.connectors.redaction import described
from pitplan.messages.brokers import Sink
from pitplan.runtime.trouble import Trouble
from tests.support.events import ROOT, event, reading, when, with_workshop
from tests.support.servers import eventually, free_port
from tests.support.site import clean_environment, cli
from tests.support.standins import SECRET, Receiver

STREAMS = ("plan-update", "workshop-update", "visit-update")


def request(day, name, **fields):
    return event(
        "work-request", day, request_id=name, description=name, duration_hours=1, due=when(3), **fields
    )


def test_all_three_streams_arrive_while_another_receiver_is_down_and_it_gets_them_when_it_is_back(
    site, stand_in
):
    site.catalogue.write_text(with_workshop(site.catalogue.read_text()))
    good, down, other = (stand_in(Receiver) for _ in range(3))
    down.faults += ["redirect"] * 1000
    down.elsewhere = other.url
    old = "whsec_" + "A" * 32
    tables = [good.table(each, each, f"{old} {SECRET}") for each in STREAMS]
    worker = site.start(*site.brokers(*tables, down.table("down", "plan-update")))
    site.settle(reading(0, 1), request(0, "mirror"))
    for stream in STREAMS:
        published = [json.loads(fields[b"__data__"]) for fields in site.entries(stream)]
        assert published
        eventually(lambda: good.updates(stream) == published)  # noqa: B023
    eventually(lambda: "redirect" in (site.trouble("sinks.down") or ""))
    down.faults.clear()
    eventually(lambda: down.updates("plan-update") == site.updates(), 60)
    eventually(lambda: site.trouble("sinks.down") == "")
    assert other.asked == []
    assert site.dead_letters() == []
    assert SECRET.removeprefix("whsec_") not in worker.log


def test_an_update_that_is_refused_for_ever_is_set_aside_and_can_be_sent_again_to_that_sink_alone(
    site, stand_in
):
    fussy, easy = stand_in(Receiver), stand_in(Receiver)
    fussy.refuses = lambda update: update["vehicle_id"] == "new"
    # Its update was published, and first refused, 77 hours ago.
    long_ago = time() - 77 * 3600
    update = {"vehicle_id": "new", "computed_at": when(0)}
    site.redis.xadd(site.key("plan-update"), {"__data__": json.dumps(update)}, id=f"{long_ago * 1000:.0f}-0")
    site.redis.hset(site.key("bookmarks"), "sinks.fussy", json.dumps({"new": long_ago}))
    options = site.brokers(fussy.table("fussy", "plan-update"), easy.table("easy", "plan-update"))
    site.start(*options, "--keep-updates", 100)
    site.settle(reading(0, 1))
    eventually(lambda: site.dead_letters() and fussy.taken and len(easy.taken) == 2)
    listed = site.cli("dead-letters").stdout
    assert "no such asset" in listed
    assert "fussy" in listed
    assert [each["vehicle_id"] for each in fussy.updates("plan-update")] == ["v"]
    fussy.refuses = lambda update: False
    site.cli("dead-letters", "--resend")
    eventually(lambda: len(fussy.taken) == 2)
    assert (sorted(fussy.taken), site.dead_letters()) == (sorted(easy.taken), [])


def test_try_sends_a_signed_test_and_names_a_wrong_secret(site, stand_in):
    receiver = stand_in(Receiver)
    options = site.brokers(receiver.table("cmms", "visit-update"))
    cli("try", "cmms", *options)
    assert [body["type"] for _, body in receiver.taken] == ["test"]
    receiver.secret = "whsec_" + "A" * 32
    assert "denied: status 401: bad signature" in cli("try", "cmms", *options, ok=False).stderr
    assert "sinks.cmms" in cli("try", "cms", *options, ok=False).stderr


def test_the_guides_program_keeps_work_orders_in_step_and_takes_a_completion_back(site):
    site.catalogue.write_text(with_workshop(site.catalogue.read_text()))
    port = free_port()
    file = site.folder / "orders.db"
    sink = f'[sinks.cmms]\nurl = "http://127.0.0.1:{port}"\nstream = "visit-update"\nsecret = "{SECRET}"'
    worker = site.start(*site.brokers(sink))
    program = [sys.executable, ROOT / "docs/examples/work_orders.py", file]
    environment = clean_environment(HOOK_SECRET=SECRET, PITPLAN=worker.address, no_proxy="*")

    def orders():
        with closing(sqlite3.connect(file)) as database:
            tables = database.execute("select name from sqlite_master").fetchall()
            rows = tables and database.execute(
                "select vehicle, state, start, id from orders where tasks like '%mirror%'"
            )
            return {vehicle: rest for vehicle, *rest in rows}

    site.settle(*(request(0, "mirror", vehicle_id=each) for each in "ab"))
    with subprocess.Popen([*program, "listen", str(port)], env=environment) as listening:
        try:
            first = eventually(lambda: len(found := orders()) == 2 and found, 60)
            assert httpx.post(f"http://127.0.0.1:{port}", json={}, trust_env=False).status_code == 401
            shut = {"change_id": "flood", "start": "2024-01-01T00:00Z", "end": "2024-01-10T00:00Z", "bays": 0}
            site.settle({"topic": "workshop", "workshop": "depot", "at": "2024-01-01T00:01Z", **shut})
            eventually(lambda: all(start >= "2024-01-10" for _, start, _ in orders().values()))
            site.settle(request(0.01, "mirror", vehicle_id="b", cancelled=True))
            subprocess.run(
                [*program, "complete", first["a"][2], "2024-01-10T09:00Z", "1200"],
                env=environment,
                check=True,
            )
            site.settle()
            eventually(lambda: [orders()[each][0] for each in "ab"] == ["done", "withdrawn"])
        finally:
            listening.kill()
    assert site.dead_letters() == []


def test_a_secret_in_a_webhooks_path_is_not_repeated():
    sink = Sink(url="https://example.org/hooks/T0P-S3CRET", stream="visit-update", secret=SECRET)
    assert "S3CRET" not in described(Trouble("missing", "Cannot POST /hooks/T0P-S3CRET"), sink.secrets)
