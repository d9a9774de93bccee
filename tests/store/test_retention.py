import json

from pitplan.store.upkeep import trim
from tests.support.events import reading, steady
from tests.support.servers import eventually
from tests.workshop.depot import catalogue
from tests.workshop.test_calendar import due

HOUR = 3_600_000


def test_inputs_are_trimmed_only_behind_what_every_group_has_acknowledged(site):
    stream = site.key("telemetry")
    site.redis.xgroup_create(stream, "auditor", id="0", mkstream=True)
    site.start()
    site.settle(*steady(9))
    read = [entry_id for entry_id, _ in site.redis.xreadgroup("auditor", "a", {stream: ">"}, count=6)[0][1]]
    site.redis.xack(stream, "auditor", *read[:3], *read[4:])
    eventually(lambda: site.redis.xlen(stream) < 10)
    assert site.redis.xlen(stream) == 7
    site.redis.xgroup_destroy(stream, "auditor")
    eventually(lambda: site.redis.xlen(stream) == 0)


def test_outputs_go_after_their_time_but_wait_for_a_group_that_is_behind(site):
    now = site.redis.time()[0] * 1000

    def hours_left(stream):
        site.run(lambda database: trim(database, database.shards[0], "test", 24 * HOUR))
        return [int(fields[b"hours"]) for fields in site.entries(stream)]

    for hours in (31 * 24, 29 * 24, 25, 23):
        for stream in ("plan-update", "dead-letter"):
            site.redis.xadd(site.key(stream), {"hours": hours}, id=f"{now - hours * HOUR}-0")
    site.redis.xgroup_create(site.key("plan-update"), "slow", id="0")
    assert hours_left("plan-update") == hours_left("dead-letter") == [29 * 24, 25, 23]
    site.redis.xgroup_setid(site.key("plan-update"), "slow", "$")
    assert hours_left("plan-update") == [23]


def test_nothing_is_trimmed_before_a_worker_has_read_it(site):
    site.send(reading(0, 1))
    site.run(lambda database: trim(database, database.shards[0], "test", 0))
    assert len(site.entries("telemetry")) == 1


def test_a_quiet_workshops_only_calendar_outlasts_a_busy_ones(site):
    site.catalogue.write_text(catalogue('bays = 1\n[workshops.quiet]\nbays = 1\nhours = "24/7"'))
    worker = site.start()
    site.settle(*due(3, "q", workshop="quiet"))
    worker.stop()
    site.redis.xgroup_create(stream := site.key("workshop-update"), "slow", id="0")
    for _ in range(300):
        entry = site.redis.xadd(stream, {"__data__": json.dumps({"workshop": "depot", "more": "x" * 2**18})})
        site.redis.hset(site.key("workshops:latest"), "depot", entry)
    site.run(lambda database: trim(database, database.shards[0], "test", 24 * HOUR))
    kept = site.calendars()
    assert len(kept) < 300
    assert [len(each["slots"]) for each in kept if each["workshop"] == "quiet"][-1:] == [1]
