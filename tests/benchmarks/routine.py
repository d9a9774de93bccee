"""What a routine reading costs, beside release 2: processor time of the worker and Redis together."""

import tomllib

import numpy as np

from tests.benchmarks.rig import bench_site
from tests.support.events import done, event, reading, when, with_workshop
from tests.support.releases import release
from tests.support.servers import eventually
from tests.support.trucks import trucks_catalogue

VEHICLES, ROUNDS, HISTORY_DAYS = 150, 72, 60
# name: days between readings, how much a day's use varies, and whether it has records and a near visit
KINDS = {
    "hourly, days vary by 20%": (1 / 24, 0.2),
    "every 5 min, no records": (1 / 288, 0.2, False),
    "hourly, with a near visit in a workshop": (1 / 24, 0.2, True, True),
    "daily, as forecast": (1, 0),
}


def fleet(step, noise, has_records=True, has_visit=False, count=ROUNDS):
    """The history, and then each round. Each truck has just been serviced, at a time of its own."""
    rng, names = (
        np.random.default_rng(0),
        [*tomllib.loads(trucks_catalogue())["profiles"]["truck"]["components"]],
    )
    days = np.append(np.arange(-HISTORY_DAYS, 1), step * np.arange(1, count + 1))
    history, rounds = [], [[] for _ in range(count)]
    for name in (f"truck-{n}" for n in range(VEHICLES)):
        daily = rng.uniform(0.7, 1.3) * rng.normal(1, noise, HISTORY_DAYS + count + 1).clip(0)
        use = 900 + np.interp(days, np.arange(-HISTORY_DAYS, count + 1), daily.cumsum())
        pairs = zip(days.tolist(), use.tolist(), strict=True)
        readings = [
            reading(day, round(450 * u, 1), engine_hours=round(8 * u, 2), vehicle_id=name) for day, u in pairs
        ]
        history += [done(-rng.uniform(0, HISTORY_DAYS), *names, vehicle_id=name)] * has_records
        history += [event("work-request", 0, name, request_id="r", due=when(rng.uniform(5, 12)))] * has_visit
        history += readings[:-count]
        for each, last in zip(rounds, readings[-count:], strict=True):
            each.append(last)
    return history, rounds


def measure(history, rounds, env, more_catalogue=""):
    with bench_site() as site:
        if any(each["topic"] == "work-request" for each in history):
            site.catalogue.write_text(with_workshop(trucks_catalogue(), 12))
        site.catalogue.write_text(site.catalogue.read_text() + more_catalogue)
        worker = site.start("--replan-delay", 0, env=env)

        def seconds():
            spent = site.redis.info("cpu")
            return spent["used_cpu_sys"] + spent["used_cpu_user"] + worker.metric("process_cpu_seconds_total")

        def settle(events):
            """Not by `wait`, which differs between releases."""
            site.send(*events)
            eventually(lambda: _is_idle(site), 300)

        settle(history)
        before, plans = seconds(), worker.metric("pitplan_replans_total")
        for events in rounds:
            settle(events)
        count = len(rounds) * VEHICLES
        return 1000 * (seconds() - before) / count, (worker.metric("pitplan_replans_total") - plans) / count


def _is_idle(site):
    groups = [site.redis.xinfo_groups(site.key(topic))[0] for topic in ("telemetry", "maintenance-done")]
    queues = [site.key(queue) for queue in ("urgent", "prompt", "routine")]
    queues += [site.key(f"workshops:{queue}") for queue in ("urgent", "prompt")]
    return not any(group["lag"] or group["pending"] for group in groups) and not site.redis.exists(*queues)


def main():
    for name, kind in KINDS.items():
        events = fleet(*kind)
        (old, _), (new, planned) = measure(*events, release(2)), measure(*events, None)
        print(
            f"{name:40} release 2 {old:.2f} ms a reading; now {new:.2f} ms: {old / new:.1f}x cheaper; "
            f"{planned:.0%} needed a plan",
            flush=True,
        )
