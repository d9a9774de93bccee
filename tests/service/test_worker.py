"""The main job, through a real worker process and a real Redis."""

import asyncio
import json
import shutil
import subprocess
from base64 import b64decode
from pathlib import Path

import msgpack
import pytest
from faststream.redis import RedisBroker, StreamSub

import pitplan
from tests.support.events import CATALOGUE, FIXTURES, done, opportunity, reading, setting, steady, today, when
from tests.support.servers import eventually, executable

EXAMPLE = FIXTURES / "worked-example"


def test_the_papers_story_saves_104_and_then_275(site):
    shutil.copy(EXAMPLE / "catalogue.toml", site.catalogue)
    site.cli("send", EXAMPLE / "events-1.jsonl")  # before the first start
    site.start("--method", "paper")
    site.settle()
    assert site.updates()[-1]["savings"] == 104.10
    for _ in range(2):
        site.cli("send", EXAMPLE / "events-2.jsonl")
        site.settle()
        last = site.updates()[-1]
        assert (last["savings"], last["revision"]) == (275.32, len(site.updates()))
    assert (
        last["visits"][0].items()
        >= {
            "start": "2026-01-05T04:00:00Z",
            "end": "2026-01-05T15:00:00Z",
            "opportunity_id": "stop",
            "components": ["2", "5"],
        }.items()
    )
    assert site.show("example")["plan"] == last
    shown = " ".join(site.cli("show", "example").stdout.split())
    assert "saves 275.32" in shown
    assert "2026-01-05 04:00 15:00 stop" in shown


def test_a_stock_faststream_client_sends_an_event_and_reads_the_plan(live):
    async def main():
        broker, plans = RedisBroker(live.url, logger=None), asyncio.Queue()

        @broker.subscriber(stream=StreamSub(live.key("plan-update"), last_id="0"))
        async def on_plan(update: pitplan.PlanUpdate):
            if update.vehicle_id == "stock":
                await plans.put(update)

        await broker.start()
        await broker.publish(
            {"vehicle_id": "stock", "at": when(0), "odometer_km": 12000}, stream=live.key("telemetry")
        )
        update = await asyncio.wait_for(plans.get(), 30)
        await broker.stop()
        return update

    assert "oil" in asyncio.run(main()).visits[0].components


def test_redis_cli_sends_an_event_and_reads_the_plan(live, redis_server):
    def run(*command):
        tool = Path(executable()).with_name(Path(executable()).name.replace("server", "cli"))
        return subprocess.check_output([tool, "-p", str(redis_server.port), *command], text=True)

    run(
        "XADD",
        live.key("telemetry"),
        "*",
        "vehicle_id",
        "typed",
        "at",
        "2024-01-01T00:00:00Z",
        "odometer_km",
        "12000",
    )
    line = eventually(
        lambda: [
            each
            for each in run("XRANGE", live.key("plan-update"), "-", "+").splitlines()
            if '"typed"' in each
        ]
    )
    assert json.loads(line[0])["revision"] == 1


def test_a_bad_entry_becomes_a_dead_letter_and_holds_up_nobody(live):
    pipe = live.redis.pipeline()
    pipe.xadd(live.key("telemetry"), {"data": b"\xc1\xff junk"})
    pipe.xadd(live.key("telemetry"), {"data": msgpack.packb(reading(0, 5, vehicle_id="neighbour"))})
    pipe.xadd(live.key("telemetry"), {"vehicle_id": "bad", "at": "yesterday", "odometer_km": "5"})
    pipe.execute()
    live.settle()
    junk, bad = live.dead_letters()
    assert live.show("neighbour")["plan"]["revision"] == 1
    assert b64decode(junk["original_base64"]["data"]) == b"\xc1\xff junk"
    assert (bad["vehicle_id"], bad["reason"][:12]) == ("bad", "at: must be ")
    assert live.worker.metric("pitplan_events_total", topic="telemetry", outcome="dead_letter") == 2

    first = live.cli("dead-letters").stdout.split()[0]
    live.cli("dead-letters", first, "--resend")
    live.settle()
    assert [letter["original_base64"] for letter in live.dead_letters()] == [
        bad["original_base64"],
        junk["original_base64"],
    ]
    live.cli("dead-letters", "--discard")
    assert live.cli("dead-letters", "--json").stdout == ""


@pytest.mark.parametrize("name", ["a b/{1}:*", "=cmd|\x1b[31m\n[bold]", "車両 7", ".."])
def test_any_text_is_a_vehicle_id(live, name):
    live.settle(reading(0, 5, vehicle_id=name))
    assert live.show(name)["vehicle_id"] == live.updates(name)[0]["vehicle_id"] == name
    assert "\x1b" not in live.cli("show", name).stdout


def test_routine_telemetry_waits_for_a_plan_but_shows_at_once(live):
    live.settle(*steady(5, vehicle_id="burst"))
    before = live.worker.metric("pitplan_replans_total")
    live.send(*steady(9, 900, 2900, first=6, vehicle_id="burst"))
    eventually(lambda: live.show("burst")["meters"]["odometer_km"]["reading"] == 11000)
    assert live.worker.metric("pitplan_replans_total") == before
    live.settle()
    assert live.show("burst")["plan"]["revision"] == 2


def test_the_first_reading_of_a_known_vehicle_does_not_wait(live):
    live.settle(setting(0, vehicle_id="known", profile="truck"))
    live.send(reading(0, 12000, vehicle_id="known"))
    assert eventually(lambda: live.updates("known")[1:])[0]["reason"] == "telemetry"


def test_a_distrusted_reading_is_counted_once(live):
    before = live.worker.metric("pitplan_distrusted_readings_total")
    for day, km in enumerate([40000, 0, 40150, 40300]):
        live.settle(reading(day, km, vehicle_id="dropout"))
    assert live.worker.metric("pitplan_distrusted_readings_total") == before + 1


def test_a_retired_vehicle_and_its_windows_leave_no_key(live):
    def keys():
        return set(live.redis.keys(f"{live.namespace}:*"))

    live.settle(reading(0, 1, vehicle_id="stays"))
    before, active = keys(), live.worker.metric("pitplan_fleet_vehicles")
    live.settle(reading(0, 1, vehicle_id="goes"), opportunity(0, "w", 1, 5, vehicle_id="goes"))
    live.settle(setting(9, vehicle_id="goes", retired=True))
    assert (keys() - before, live.worker.metric("pitplan_fleet_vehicles")) == (set(), active)
    assert live.updates("goes")[-1]["visits"] == []


def test_an_edited_catalogue_replans_only_the_vehicles_that_it_affects(site):
    site.catalogue.write_text(both := CATALOGUE + CATALOGUE.split("\n", 2)[2].replace("truck", "van"))
    worker, other = site.start(), site.start("--plan-format", "json")
    site.settle(
        *(
            e
            for n in range(300)
            for e in (
                reading(0, 100, vehicle_id=f"t{n}"),
                setting(0, vehicle_id=f"t{n}", profile="van" if n else "truck"),
            )
        )
    )
    count = len(site.updates())
    site.catalogue.write_text("not a catalogue")
    eventually(lambda: worker.metric("pitplan_catalogue_errors_total") == 1)
    site.catalogue.write_text(both.replace("20000 ", "9000 ", 1))
    eventually(lambda: site.updates()[count:])
    site.settle()
    assert [(update["vehicle_id"], update["reason"]) for update in site.updates()[count:]] == [
        ("t0", "catalogue")
    ]
    assert (worker.stop(), other.stop()) == (0, 0)
    assert all(json.loads(line)["level"] for line in worker.log.splitlines())

    site.catalogue.write_text(both.replace("20000 ", "8000 "))
    site.start()
    site.settle()
    assert len(site.updates()) == count + 301


def test_a_silent_vehicle_is_replanned_when_a_task_falls_due(site):
    site.start("--plan-format", "msgpack", clock="wall")
    site.settle(done(today(), "oil", "pump"), done(today() - 365 + 6 / 86_400, "inspection"))

    def codes():
        return [
            w["code"]
            for fields in site.entries("plan-update")
            for w in msgpack.unpackb(fields[b"__data__"])["warnings"]
        ]

    assert eventually(lambda: "limit-passed" in codes())
    assert msgpack.unpackb(site.entries("plan-update")[-1][b"__data__"])["reason"] == "timer"


def test_wait_times_out_and_says_why(site):
    site.send(reading(0, 1))
    assert "1 event(s) unread" in (message := site.cli("wait", "--timeout", 0.3, ok=False).stderr)
    assert "No worker has ever run" in message


def test_the_publisher_picks_the_right_shard(new_site):
    site = new_site(shards=3)
    worker = site.start()

    async def main():
        async with pitplan.Publisher(site.url, namespace=site.namespace) as publisher:
            await publisher.send(
                *(pitplan.Telemetry(vehicle_id=f"v{n}", at=when(0), odometer_km=n) for n in range(20))
            )

    asyncio.run(main())
    site.settle()
    assert (len(site.updates()), worker.metric("pitplan_events_total", outcome="forwarded")) == (20, 0)


def test_a_new_consumer_can_page_through_every_plan(new_site):
    site = new_site(shards=3)
    worker = site.start()
    site.settle(*(reading(0, 1, vehicle_id=f"van {n}/ü") for n in range(23)))
    plans, page = [], {"next": ""}
    while page["next"] is not None:
        page = worker.get("/plans", params={"limit": 5, "after": page["next"]}).json()
        plans += page["plans"]
    assert sorted(plans, key=str) == sorted(site.updates(), key=str)
