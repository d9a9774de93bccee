"""While a worker of an earlier release is alive, an upgraded namespace gives no event to any worker."""

import json

import pytest

from pitplan.store.codec import FORMAT
from pitplan.store.config import install
from pitplan.store.status import status
from pitplan.store.streams import ensure_group
from pitplan.store.upkeep import resume_intake, trim
from tests.support.events import reading
from tests.support.servers import eventually


def heartbeat(site, seconds_ago):
    seconds, _ = site.redis.time()
    site.redis.zadd(site.key("workers"), {"old": (seconds - seconds_ago) * 1000})


def upgrade(site):
    site.redis.hset(site.key("meta"), mapping={"format": FORMAT - 1, "shards": 1})
    site.run(lambda database: ensure_group(database, database.shards[0], "telemetry"))
    site.run(lambda database: install(database, None, replace=False))


def read_as_a_worker(site):
    """Return how many entries the workers' group gives out."""
    batches = site.redis.xreadgroup("pitplan", "anyone", {site.key("telemetry"): ">"})
    return sum(len(entries) for _, entries in batches)


def resume(site, worker="new"):
    return site.run(lambda database: resume_intake(database, database.shards[0], worker))


@pytest.fixture
def paused(site):
    """A namespace with one reading from before the upgrade, and one from after."""
    site.send(reading(0, 100))
    heartbeat(site, seconds_ago=-3600)  # so that it counts as alive however slowly the test runs
    upgrade(site)
    site.send(reading(1, 200))
    return site


def test_intake_does_not_pause_if_no_old_worker_is_alive(site):
    heartbeat(site, seconds_ago=60)
    upgrade(site)
    site.send(reading(0, 100))
    assert read_as_a_worker(site) == 1


def test_paused_events_are_kept_counted_and_exported(paused):
    assert read_as_a_worker(paused) == 0
    paused.run(lambda database: trim(database, database.shards[0], "new", keep_updates_ms=0))
    assert paused.run(status).lag["telemetry"] == 2
    lines = map(json.loads, paused.cli("export").stdout.splitlines())
    assert [line["stream"] for line in lines if line["kind"] == "entry"] == ["telemetry", "telemetry"]


def test_intake_goes_on_once_an_old_worker_that_was_killed_has_fallen_silent(paused):
    assert resume(paused) == ["old"]
    heartbeat(paused, seconds_ago=60)
    assert resume(paused) == []
    assert read_as_a_worker(paused) == 2
    assert [group["name"] for group in paused.redis.xinfo_groups(paused.key("telemetry"))] == [b"pitplan"]


def test_a_new_worker_names_the_old_one_and_reads_on_once_it_has_signed_off(paused):
    worker = paused.start()
    eventually(lambda: '"workers": ["old"]' in worker.log)
    assert paused.stored() == {}
    paused.redis.zrem(paused.key("workers"), "old")
    paused.settle()
    assert paused.show()["meters"]["odometer_km"]["reading"] == 200


def test_no_event_is_lost_if_someone_deletes_the_group_that_keeps_the_place(paused):
    paused.redis.xgroup_destroy(paused.key("telemetry"), "pitplan-upgrade")
    paused.run(lambda database: trim(database, database.shards[0], "new", keep_updates_ms=0))
    heartbeat(paused, seconds_ago=60)
    assert resume(paused) == []
    assert read_as_a_worker(paused) == 2


def test_new_workers_that_were_alive_when_the_old_format_came_back_do_not_wait_for_each_other(site):
    seconds, _ = site.redis.time()
    site.redis.zadd(site.key("workers"), dict.fromkeys(["first", "second"], (seconds + 3600) * 1000))
    upgrade(site)
    site.send(reading(0, 100))
    assert resume(site, "first") == ["second"]
    assert resume(site, "second") == []
    assert read_as_a_worker(site) == 1
