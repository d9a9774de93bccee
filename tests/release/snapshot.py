"""A namespace's raw keys as JSON, in a form that any Redis version can load.

When a new stored format is released, `python -m tests.release.snapshot` records its fixture. It never
overwrites one: those are what later code must go on opening.
"""

import json
from base64 import b64decode, b64encode

from pitplan.store.brokers import Bookmark
from pitplan.store.codec import FORMAT
from tests.benchmarks.rig import bench_site
from tests.support.board import Hands
from tests.support.events import CATALOGUE, FIXTURES, done, event, opportunity, reading, setting, steady
from tests.support.garage import change
from tests.support.servers import eventually

# Only "van" and "tow" use what later formats added, so the other vehicles are the same in every fixture.
WITH_A_WORKSHOP = (
    CATALOGUE
    + """
[workshops.depot]
bays = 1
hours = "Mo-Fr 08:00-17:00"

[profiles.van]
setup_cost = 100
usage_per_day = { odometer_km = 100 }
workshop = "depot"
components.tyres = { preventive_cost = 400, every = { odometer_km = 40000 } }
components.fluid = { preventive_cost = 60, every = { years = 2 } }
components.pads.preventive_cost = 20
components.pads.gauge = { name = "mm", meter = "days", new = 12, limit = 3, life = 400, corrective_cost = 90 }
"""
)
VAN = [
    setting(0, vehicle_id="van", profile="van", in_service="2020-01-01"),
    done(0, "tyres", km=0, used={"odometer_km": 30_000}, vehicle_id="van"),
    done(0, "pads", vehicle_id="van"),
    done(1, "fluid", kind="deferral", until="2024-06-01", vehicle_id="van"),
    reading(40, 4000, vehicle_id="van", gauges={"mm": 11}, remaining={"tyres": {"odometer_km": 5000}}),
    event("work-request", 40, "van", request_id="mirror", due="2024-02-16", duration_hours=1),
    change(40, "shut", 45, 47, 0),
]
WITH_A_CREW = WITH_A_WORKSHOP + '[workshops.yard]\nbays = 1\nhours = "24/7"\nmechanics = { ann = {} }\n'
TOW = [
    setting(0, vehicle_id="tow", profile="van", workshop="yard", name="Tow truck", aliases=["tracker-9"]),
    reading(40, 4000, vehicle_id="tracker-9", record_id="first"),
    event("work-request", 40, "tow", request_id="winch", off_road=True, duration_hours=2),
]
TOW_LATER = [
    [done(40.1, "winch", vehicle_id="tow", by="ann")],
    [event("work-request", 40.2, "tow", request_id="hook", off_road=True, duration_hours=2)],
    [event("visit", 40.21, "tow", status="started")],
]


def dump(site):
    redis, keys = site.redis, {}

    def text(value):
        return b64encode(value).decode()

    for key in sorted(redis.keys(f"{site.namespace}:*")):
        kind = redis.type(key).decode()
        if kind == "stream":
            entries = [
                [entry_id.decode(), {text(k): text(v) for k, v in fields.items()}]
                for entry_id, fields in redis.xrange(key)
            ]
            groups = {
                group["name"].decode(): [
                    group["last-delivered-id"].decode(),
                    [
                        each["message_id"].decode()
                        for each in redis.xpending_range(key, group["name"], "-", "+", 999)
                    ],
                ]
                for group in redis.xinfo_groups(key)
            }
            value = {"entries": entries, "groups": groups}
        elif kind == "hash":
            value = {text(k): text(v) for k, v in sorted(redis.hgetall(key).items())}
        elif kind == "zset":
            value = {text(member): score for member, score in redis.zrange(key, 0, -1, withscores=True)}
        else:
            value = list(
                map(text, redis.lrange(key, 0, -1) if kind == "list" else sorted(redis.smembers(key)))
            )
        keys[key.decode().removeprefix(f"{site.namespace}:")] = {kind: value}
    return keys


def load(site, keys):
    redis = site.redis
    for name, typed in keys.items():
        [(kind, value)], key = typed.items(), f"{site.namespace}:{name}"
        if kind == "stream":
            for entry_id, fields in value["entries"]:
                redis.xadd(key, {b64decode(k): b64decode(v) for k, v in fields.items()}, id=entry_id)
            for group, (delivered, pending) in value["groups"].items():
                redis.xgroup_create(key, group, id=delivered, mkstream=True)
                for entry_id in pending:
                    redis.xclaim(key, group, "gone", 0, [entry_id], idle=60_000, force=True)
        elif kind == "hash":
            redis.hset(key, mapping={b64decode(k): b64decode(v) for k, v in value.items()})
        elif kind == "zset":
            redis.zadd(key, {b64decode(member): score for member, score in value.items()})
        else:
            (redis.rpush if kind == "list" else redis.sadd)(key, *map(b64decode, value))


def record(folder):
    folder.mkdir()
    with bench_site() as site:
        site.catalogue.write_text(WITH_A_CREW)
        worker = site.start()
        site.settle(
            *steady(40, 400, 10_000, engine_hours=7),
            reading(20.5, 0),
            done(5, "oil", km=12_000),
            done(8, "pump", kind="repair", started_at=event("", 7.9)["at"]),
            done(30, "oil", record_id="wrong"),
            event("maintenance-done", 31, record_id="wrong", cancelled=True),
            opportunity(40, "depot", 50, 8, booked=["inspection"], setup_cost=0, version=2),
            setting(0, vehicle_id="büs 2", profile="truck", usage_per_day={"odometer_km": 100}),
            *(reading(day, 1000 * (day + 1) / 7, vehicle_id="sold") for day in range(2)),
            setting(0, vehicle_id="sold", retired=True),
            reading(0, -1),
            *VAN,
            *TOW,
        )
        for events in TOW_LATER:
            site.settle(*events)
        Hands(worker).go("/vehicle?id=tow").press("[data-do=reading]").press(
            "[data-do=save]", **{"meter.odometer_km": "4010"}
        )
        site.cli("user", "ann", "--role", "foreman", input="a long password\n")
        site.cli("share", "yard")
        site.run(lambda database: Bookmark(database, "in 0").write({"cursor": {"after": "7"}}))
        site.settle()
        site.redis.xgroup_create(site.key("plan-update"), "consumer", id="0")
        site.redis.xgroup_create(site.key("workshop-update"), "consumer", id="0")
        site.send(reading(41, 26_400))
        eventually(lambda: site.stored()["v"].inbox)
        worker.stop()
        site.send(reading(0, 500, vehicle_id="büs 2"))
        site.redis.xreadgroup("pitplan", "gone", {site.key("telemetry"): ">"})
        site.send(done(39, "pump", km=25_600))
        (folder / "redis.json").write_text(json.dumps(dump(site), indent=1) + "\n")
        (folder / "plans.json").write_text(
            json.dumps({update["vehicle_id"]: update for update in site.updates()}, indent=1) + "\n"
        )
        site.cli("export", folder / "export.jsonl")


if __name__ == "__main__":
    record(FIXTURES / f"format-{FORMAT}")
