"""A Redis that is absent, dies, fills up, forgets, or fails over."""

import json
import subprocess
import tempfile
import time
from pathlib import Path

import pytest
import redis

from pitplan.store.keys import shard_of
from tests.faults.workload import SOAK, Workload
from tests.support.events import reading
from tests.support.servers import eventually, free_port

EAGER = ("--replan-delay", 0)
DURABLE = ("appendonly yes", "appendfsync always")


def is_unready_but_alive(worker):
    return worker.get("/readyz").status_code == 503 and worker.get("/healthz").status_code == 200


@pytest.mark.long
def test_the_worker_waits_for_an_absent_redis_without_spinning(new_server, new_site):
    server = new_server(start=False)
    site = new_site(server)
    worker = site.start(wait=False)
    eventually(lambda: worker.metric("pitplan_redis_errors_total") >= 5)
    began, errors = time.monotonic(), worker.metric("pitplan_redis_errors_total")
    assert is_unready_but_alive(worker)
    assert worker.post("/events", json=reading(0, 1)).status_code == 503
    time.sleep(1)
    assert worker.metric("pitplan_redis_errors_total") - errors <= 2 + (time.monotonic() - began)
    server.start()
    worker.ready()
    Workload(site).verify()


@pytest.mark.long
def test_redis_killed_and_restarted_from_its_log_loses_nothing(new_server, new_site):
    site = new_site(server := new_server(*DURABLE))
    load, worker = Workload(site, parts=2 * SOAK + 1), site.start(*EAGER)
    for _ in range(2 * SOAK):
        load.send()
        time.sleep(load.rng.uniform(0, 0.05))
        server.kill()
        eventually(lambda: is_unready_but_alive(worker))
        assert worker.post("/events", json=reading(0, 1)).status_code == 503
        server.start()
        worker.ready()
    load.verify()
    assert "could lose state" not in worker.log


@pytest.mark.long
def test_out_of_memory_stops_work_whole_and_it_then_resumes(new_server, new_site):
    site = new_site(server := new_server())
    load, worker = Workload(site), site.start(*EAGER)
    load.send(3)
    server.client.config_set("maxmemory", 1)
    eventually(lambda: is_unready_but_alive(worker))
    assert "maxmemory" in worker.get("/readyz").text
    assert worker.metric("pitplan_ready") == 0
    server.client.config_set("maxmemory", 0)
    worker.ready()
    load.verify()


def test_flushed_scripts_and_deleted_groups_are_made_anew(new_server, new_site):
    site = new_site(server := new_server())
    load, worker = Workload(site, parts=4 * SOAK + 1), site.start(*EAGER)
    # Another reader keeps the entries in the stream, so that a new group meets them all again.
    server.client.xgroup_create(site.key("telemetry"), "auditor", id="0")
    for _ in range(4 * SOAK):
        load.send()
        time.sleep(load.rng.uniform(0, 0.2))
        server.client.script_flush()
        for topic in ("telemetry", "opportunity"):
            server.client.xgroup_destroy(site.key(topic), "pitplan")
    load.verify()
    assert worker.is_ready()


def test_an_emptied_redis_is_set_up_again(new_server, new_site):
    site = new_site(server := new_server())
    site.start()
    site.settle(reading(0, 1, vehicle_id="before"))
    server.client.flushall()
    Workload(site).verify()


def test_settings_that_could_lose_state_get_a_warning(new_server, new_site):
    log = new_site(new_server("maxmemory-policy allkeys-lru")).start().log
    assert "maxmemory-policy is allkeys-lru" in log
    assert "appendonly is off" in log


@pytest.mark.long
def test_a_sentinel_failover_loses_nothing_that_was_replicated(new_server, new_site):
    login = {"password": "p@ss/word"}
    secured = ("requirepass p@ss/word", "masterauth p@ss/word", "repl-diskless-sync-delay 0")
    master = new_server(*secured, login=login)
    replica = new_server(*secured, f"replicaof 127.0.0.1 {master.port}", login=login)
    eventually(lambda: replica.client.info()["master_link_status"] == "up")
    sentinel = new_server(
        f"sentinel monitor fleet 127.0.0.1 {master.port} 1",
        "sentinel auth-pass fleet p@ss/word",
        "sentinel down-after-milliseconds fleet 1000",
        "sentinel failover-timeout fleet 3000",
        sentinel=True,
    )
    url = f"redis+sentinel://:p%40ss%2Fword@127.0.0.1:{free_port()},127.0.0.1:{sentinel.port}/fleet"
    site = new_site(url=url, client=master.client)
    load, worker = Workload(site), site.start(*EAGER)
    eventually(lambda: sentinel.client.sentinel_slaves("fleet"))
    load.send(3)
    assert master.client.wait(1, 10_000) == 1
    master.kill()
    eventually(lambda: sentinel.client.sentinel_masters()["fleet"]["port"] == replica.port, 60)
    site.redis = replica.client
    load.verify()
    assert worker.ready() and "word" not in worker.log


@pytest.fixture
def cluster(new_server, request):
    valkey = getattr(request, "param", "redis") == "valkey"
    buses = [free_port() for _ in range(3)]
    nodes = [
        new_server("cluster-enabled yes", f"cluster-port {bus}", *DURABLE, valkey=valkey) for bus in buses
    ]
    for n, node in enumerate(nodes):
        node.client.execute_command("CLUSTER ADDSLOTSRANGE", n * 16384 // 3, (n + 1) * 16384 // 3 - 1)
        node.client.execute_command("CLUSTER MEET", "127.0.0.1", nodes[0].port, buses[0])
    eventually(lambda: all(node.client.cluster("info")["cluster_state"] == "ok" for node in nodes))
    return nodes


@pytest.mark.long
def test_a_three_node_cluster_holds_the_shards_and_survives_a_nodes_restart(cluster, new_site):
    site = new_site(cluster[0], client=redis.RedisCluster("127.0.0.1", cluster[0].port, protocol=2), shards=6)
    workers = [site.start(*EAGER, "--serve", shards) for shards in ("0-2", "2,3,4,5")]
    load = Workload(site)
    load.send(2)
    # In the wrong shard, on another node.
    misplaced = next(event for event in load.parts[-1] if shard_of(event["vehicle_id"], 6) == 1)
    load.parts[-1].remove(misplaced)
    site.redis.xadd(site.key(misplaced["topic"], 0), {"data": json.dumps(misplaced)})
    cluster[1].kill()
    eventually(lambda: not all(worker.is_ready() for worker in workers))
    cluster[1].start()
    eventually(lambda: all(worker.is_ready() for worker in workers), 60)
    load.verify()
    assert all(node.client.keys("*dossiers") for node in cluster)

    stray = site.start("--shards", 4, wait=False)
    assert stray.process.wait(60) == 1
    assert "has 6 shard(s), not 4" in stray.log


def move_slot(slot, source, target, nodes, meanwhile):
    """As `redis-cli --cluster reshard` does. MIGRATE fails if a key has been made on both nodes."""
    source_id, target_id = (node.client.execute_command("CLUSTER MYID") for node in (source, target))
    target.client.execute_command("CLUSTER", "SETSLOT", slot, "IMPORTING", source_id)
    source.client.execute_command("CLUSTER", "SETSLOT", slot, "MIGRATING", target_id)
    while keys := source.client.execute_command("CLUSTER", "GETKEYSINSLOT", slot, 4):
        source.client.execute_command("MIGRATE", "127.0.0.1", target.port, "", 0, 5000, "KEYS", *keys)
        meanwhile()
    for node in (target, source, *nodes):
        node.client.execute_command("CLUSTER", "SETSLOT", slot, "NODE", target_id)


@pytest.mark.parametrize("cluster", ["redis", "valkey"], indirect=True)
@pytest.mark.long
def test_moving_a_shards_slot_under_load_loses_nothing(cluster, new_site):
    client = redis.RedisCluster("127.0.0.1", cluster[0].port, protocol=2)
    site = new_site(cluster[0], client=client)
    site.start(*EAGER)
    load, slot = Workload(site, parts=40 * SOAK), client.keyslot(site.key("meta"))
    load.send(2)
    site.settle()
    at = [node.port for node in cluster].index(client.get_node_from_key(site.key("meta")).port)
    for move in range(3 * SOAK):
        source, target = cluster[(at + move) % 3], cluster[(at + move + 1) % 3]
        move_slot(slot, source, target, cluster, lambda: (load.send(), time.sleep(0.03)))
        load.send()
        time.sleep(0.3)
    load.verify()


def test_tls_and_a_password_are_taken_from_the_url(new_server, new_site, tmp_path):
    key, certificate, port = tmp_path / "key.pem", tmp_path / "cert.pem", free_port()
    try:
        request = (
            "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
        )
        subprocess.run(
            [*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True
        )
        server = new_server(
            f"tls-port {port}",
            f'tls-cert-file "{certificate}"',
            f'tls-key-file "{key}"',
            "tls-auth-clients no",
            "requirepass hunter2",
            login={"password": "hunter2"},
        )
    except (FileNotFoundError, AssertionError):
        pytest.skip("this needs openssl, and a Redis built with TLS")
    site = new_site(server, url=f"rediss://:hunter2@127.0.0.1:{port}/0?ssl_ca_certs={certificate}")
    worker = site.start()
    site.settle(reading(0, 1))
    assert len(site.updates()) == 1
    assert "hunter2" not in worker.log


@pytest.mark.long
def test_a_backlog_that_has_filled_redis_makes_room_for_itself(new_server, new_site):
    site = new_site(server := new_server())
    site.send(*(reading(n / 100, n, note="x" * 200) for n in range(40_000)))
    server.client.config_set("maxmemory", int(0.9 * server.client.info("memory")["used_memory"]))
    site.start()
    site.settle()
    assert site.show()["meters"]["odometer_km"]["reading"] == 39_999


def test_a_run_of_huge_entries_does_not_block_its_stream(new_server, new_site):
    site = new_site(new_server("proto-max-bulk-len 16mb"))
    for size in [2**20] * 20 + [3 * 2**20]:
        site.redis.xadd(site.key("telemetry"), {"data": b"x" * size})
    site.redis.xadd(site.key("telemetry"), dict.fromkeys(range(4100), ""))
    site.send(reading(0, 1))
    site.start()
    site.settle()
    site.cli("dead-letters", "--resend")
    site.settle()
    assert (len(site.updates()), len(site.dead_letters())) == (1, 22)


@pytest.mark.long
def test_the_worker_follows_a_failover_behind_one_address(new_server, new_site):
    with tempfile.TemporaryDirectory() as short:  # A socket's path may not be long.
        old, new = (new_server(f"unixsocket {short}/{name}") for name in ("old", "new"))
        (address := Path(short) / "master").symlink_to(f"{short}/old")
        site = new_site(new, url=f"unix://{address}")
        site.start()
        address.unlink()
        address.symlink_to(f"{short}/new")
        old.client.replicaof("127.0.0.1", new.port)
        site.settle(reading(0, 1))
        assert len(site.updates()) == 1


@pytest.mark.long
def test_a_failing_shard_does_not_hold_up_the_others(new_site):
    site = new_site(shards=2)
    worker = site.start()
    site.redis.set(site.key("leases", 1), "of the wrong type")
    names = [name for name in map(str, range(2000)) if shard_of(name, 2) == 0]
    eventually(lambda: not worker.is_ready())
    site.send(*(reading(0, 1, vehicle_id=name) for name in names))
    eventually(lambda: site.redis.xlen(site.key("plan-update")) == len(names))
    assert list(worker.get("/readyz").json()["problems"]) == [site.key("planner", 1)]
