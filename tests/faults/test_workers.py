"""Workers that die, freeze or lose their replies."""

import signal
import socket
import threading
import time
from contextlib import contextmanager, suppress

import pytest

from pitplan.catalogue import parse_catalogue
from pitplan.service.outcomes import replan_claim
from pitplan.store import claims, commits
from pitplan.store.codec import pack_chunk
from pitplan.store.config import config_in_force
from pitplan.vehicle.state import Config
from tests.faults.workload import SOAK, Workload
from tests.support.desk import facts
from tests.support.events import CATALOGUE, opportunity, reading, steady
from tests.support.servers import eventually

EAGER = ("--replan-delay", 0)


def holds_work(site):
    return (
        site.redis.hlen(site.key("leases"))
        or site.redis.xpending(site.key("telemetry"), "pitplan")["pending"]
    )


def freeze_holding_work(site, worker, load):
    for _ in load.parts[load.sent :]:
        load.send()
        for _ in range(20):
            worker.process.send_signal(signal.SIGSTOP)
            time.sleep(0.02)
            if holds_work(site):
                return
            worker.process.send_signal(signal.SIGCONT)
            time.sleep(0.003)
    raise AssertionError("the worker was never caught with work in hand")


@pytest.mark.long
def test_workers_killed_at_random_lose_and_double_nothing(site):
    load = Workload(site, parts=4 * SOAK + 1)
    workers = [site.start(*EAGER, wait=False) for _ in range(2)]
    for turn in range(4 * SOAK):
        workers[turn % 2].ready()
        load.send()
        time.sleep(load.rng.uniform(0, 0.05))
        workers[turn % 2].kill()
        workers[turn % 2] = site.start(*EAGER, wait=False)
    load.verify()


def test_a_worker_killed_with_work_in_hand_leaves_it_to_the_next(site):
    load, worker = Workload(site), site.start(*EAGER)
    freeze_holding_work(site, worker, load)
    worker.kill()
    site.start(*EAGER)
    load.verify()


@pytest.mark.long
def test_a_frozen_worker_that_wakes_after_a_takeover_does_no_harm(site):
    load, frozen = Workload(site, parts=12), site.start(*EAGER)
    freeze_holding_work(site, frozen, load)
    other = site.start(*EAGER)
    load.send(3)
    site.settle()
    frozen.process.send_signal(signal.SIGCONT)
    frozen.ready()
    assert other.stop() == 0
    load.verify()


def test_a_commit_is_refused_once_another_holds_the_lease_or_it_has_run(site):
    site.start().stop()
    site.send(reading(0, 1))
    site.redis.rpush(site.key("inbox:v"), b".\x91\x93\x00\x01\x81\xabodometer_km\x01")
    site.redis.zadd(site.key("urgent"), {"v": 0})

    async def race(database):
        shard = database.shards[0]
        version, _ = await config_in_force(database, shard)
        stalled = await claims.claim(database, shard, version, 8, 0, 0)
        assert (await claims.claim(database, shard, version, 8, 0, 0)).claims == []
        await database.redis.hset(shard.key("leases"), "v", f"0 {stalled.token}")
        fresh = await claims.claim(database, shard, version, 8, 0, 0)
        commit = replan_claim(
            fresh.claims[0], Config(parse_catalogue(CATALOGUE), clock="events"), fresh.now_ms, "json"
        ).commit
        return [await commits.commit(database, lease, [commit]) for lease in (stalled, fresh, fresh, stalled)]

    assert site.run(race) == [[False], [True], [False], [False]]
    assert len(site.updates()) == 1


@pytest.mark.long
def test_sigterm_in_mid_batch_finishes_the_work_in_hand(site):
    load = Workload(site, parts=2 * SOAK + 1, vehicles=100)
    for _ in range(2 * SOAK):
        worker = site.start(*EAGER)
        load.send()
        assert worker.stop() == 0
        assert not holds_work(site)
    site.start(*EAGER)
    load.verify()


@contextmanager
def forgetful_proxy(port, rng):
    """Passes every command on to Redis, but cuts the line in place of some replies to scripts that write."""
    listener, dropped = socket.create_server(("127.0.0.1", 0)), {b"commits": 0, b"letters": 0}

    def pump(source, sink, line, outward):
        with suppress(OSError), source, sink:
            while data := source.recv(1 << 20):
                if outward:
                    line["doomed"] = line["doomed"] or next(
                        (
                            word
                            for word in dropped
                            if word in data and (not dropped[word] or rng.random() < 0.2)
                        ),
                        None,
                    )
                elif line["doomed"] and not data.startswith(b"-NOSCRIPT"):
                    dropped[line["doomed"]] += 1
                    break
                sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)

    def accept():
        with suppress(OSError):
            while True:
                near, far, line = (
                    listener.accept()[0],
                    socket.create_connection(("127.0.0.1", port)),
                    {"doomed": None},
                )
                for ends in ((near, far, line, True), (far, near, line, False)):
                    threading.Thread(target=pump, args=ends, daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    with listener:
        yield f"redis://127.0.0.1:{listener.getsockname()[1]}", dropped


@pytest.mark.long
def test_a_reply_lost_after_a_commit_doubles_nothing(site, redis_server):
    load = Workload(site)
    with forgetful_proxy(redis_server.port, load.rng) as (url, dropped):
        site.start(*EAGER, "--redis-url", url)
        load.verify()
    assert all(dropped.values())


def test_a_corrupt_vehicle_is_set_aside_whole_while_the_rest_carry_on(site):
    worker = site.start()
    site.settle(*steady(3), reading(0, 1, vehicle_id="fine"))
    good = site.redis.hget(site.key("dossiers"), "v")
    site.redis.hset(site.key("dossiers"), "v", damaged := good[:-9] + bytes(9))
    site.settle(reading(4, 2200), opportunity(0, "w", 3, 4, booked=["oil"], vehicle_id="fine"))
    assert (site.stored()["v"].state, len(site.stored()["v"].inbox), len(site.updates("fine"))) == (
        damaged,
        1,
        2,
    )
    assert worker.metric("pitplan_set_aside_vehicles") == 1
    assert "stored state cannot be read" in site.cli("status").stdout
    assert "set aside, with its data intact" in site.cli("show", "v", ok=False).stderr

    site.redis.hset(site.key("dossiers"), "v", good)
    site.settle(reading(5, 2000))
    assert (
        worker.metric("pitplan_set_aside_vehicles"),
        len(site.stored()["v"].open().history.readings["odometer_km"].times_ms),
    ) == (0, 6)


@pytest.mark.long
def test_a_vehicle_whose_planning_raises_is_set_aside_and_tried_again_at_the_next_start(site, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "from pitplan.vehicle import replanning\n"
        "assess = replanning.assess\n"
        "replanning.assess = lambda history, *a: 1 / 0 if history.id == 'v' else assess(history, *a)\n"
    )
    worker = site.start(env={"PYTHONPATH": str(tmp_path)})
    site.settle(*steady(3), reading(0, 1, vehicle_id="fine"))
    assert [update["vehicle_id"] for update in site.updates()] == ["fine"]
    assert "ZeroDivisionError" in site.show()["warnings"][0]["message"]
    worker.stop()
    site.start()
    site.settle()
    assert site.show()["plan"]["revision"] == 1


@pytest.mark.long
def test_a_failure_of_the_worker_itself_ends_it_with_an_error(site, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("from pitplan.store import streams\nstreams.ingest = None\n")
    worker = site.start(env={"PYTHONPATH": str(tmp_path)})
    site.send(reading(0, 1))
    assert worker.process.wait(60) == 1
    assert site.redis.xpending(site.key("telemetry"), "pitplan")["pending"] == 1


@pytest.mark.long
def test_one_vehicles_flood_does_not_starve_the_others(site):
    site.send(
        *(reading(n / 1e4, n / 25, vehicle_id="flood") for n in range(60_000)), opportunity(0, "w", 3, 4)
    )
    site.start()
    site.settle()
    assert site.updates()[0]["vehicle_id"] == "v"
    assert len(site.stored()["flood"].state) < 4000
    eventually(lambda: site.redis.xlen(site.key("telemetry")) == 0)


def test_what_a_claim_leaves_over_keeps_its_place_and_a_takeover_gets_longer(site):
    site.start().stop()
    site.redis.rpush(
        site.key("inbox:v"), *[pack_chunk(facts([reading(0, 1)]), False)] * (claims.CHUNKS_A_CLAIM[""] + 1)
    )
    site.redis.zadd(site.key("routine"), {"v": 1})
    site.redis.zadd(site.key("urgent"), {"v": 99})
    site.redis.hset(site.key("leases"), "v", "0 dead 5000")

    async def one_claim(database):
        version, config = await config_in_force(database, database.shards[0])
        lease = await claims.claim(database, database.shards[0], version, 8, 0, 0)
        assert site.redis.hget(site.key("leases"), "v").endswith(b" 10000")
        await commits.commit(
            database, lease, [replan_claim(lease.claims[0], config, lease.now_ms, "json").commit]
        )

    site.run(one_claim)
    assert site.redis.zscore(site.key("prompt"), "v") == 1


@pytest.mark.long
def test_a_slow_vehicle_keeps_its_lease_and_holds_up_no_other(site, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, time\n"
        "from pitplan.vehicle import replanning\n"
        "assess = replanning.assess\n"
        "def held(history, *others):\n"
        f"    while history.id == 'slow' and not os.path.exists({str(tmp_path / 'go')!r}):\n"
        "        time.sleep(0.02)\n"
        "    return assess(history, *others)\n"
        "replanning.assess = held\n"
    )
    names = ["a", "slow", "y", "z"]
    site.send(*(reading(0, 1, vehicle_id=name) for name in names))
    site.start(env={"PYTHONPATH": str(tmp_path)})
    eventually(lambda: len(site.updates()) == 3)
    expiry, token, _ = site.redis.hget(site.key("leases"), "slow").split()
    eventually(lambda: site.redis.hget(site.key("leases"), "slow").split()[0] > expiry)
    assert site.redis.hget(site.key("leases"), "slow").split()[1] == token
    (tmp_path / "go").touch()
    site.settle()
    assert sorted(update["vehicle_id"] for update in site.updates()) == names
