"""What a routine reading costs, beside release 3: processor time of the worker and Redis together."""

import tomllib
from typing import NamedTuple

import numpy as np

from tests.benchmarks.rig import bench_site
from tests.support.events import done, event, reading, when, with_workshop
from tests.support.releases import release
from tests.support.servers import eventually
from tests.support.trucks import trucks_catalogue

VEHICLES = 150
HISTORY_DAYS = 60


class Kind(NamedTuple):
    """How a fleet drives and reports."""

    days_apart: float  # of its readings
    noise: float  # by what share a day's use varies
    has_records: bool = True
    has_near_visit: bool = False  # in a workshop
    rests_at_weekends: bool = False
    rounds: int = 72


KINDS = {
    "daily, days vary by 10%": Kind(1, 0.1),
    "daily, with a workshop": Kind(1, 0.1, has_near_visit=True, rounds=28),
    "daily, at rest at weekends": Kind(1, 0.1, rests_at_weekends=True),
    "hourly, days vary by 20%": Kind(1 / 24, 0.2),
    "hourly, with a workshop": Kind(1 / 24, 0.2, has_near_visit=True),
    "every 5 min, no records": Kind(1 / 288, 0.2, has_records=False),
}


def _readings_of(name, kind, count, rng):
    """Return a truck's daily readings so far, and then `count` more."""
    calendar = np.arange(-HISTORY_DAYS, count + 1)
    use_by_day = rng.uniform(0.7, 1.3) * rng.normal(1, kind.noise, len(calendar)).clip(0)
    if kind.rests_at_weekends:
        use_by_day *= np.where(calendar % 7 < 5, 7 / 5, 0)
    days = np.append(np.arange(-HISTORY_DAYS, 1), kind.days_apart * np.arange(1, count + 1))
    totals = 900 + np.interp(days, calendar, use_by_day.cumsum())
    return [
        reading(day, round(450 * total, 1), engine_hours=round(8 * total, 2), vehicle_id=name)
        for day, total in zip(days.tolist(), totals.tolist(), strict=True)
    ]


def fleet(kind):
    """Return the history, and then each round. Each truck has been serviced lately, at a time of its own."""
    rng = np.random.default_rng(0)
    components = tomllib.loads(trucks_catalogue())["profiles"]["truck"]["components"]
    count = kind.rounds
    history = []
    rounds = [[] for _ in range(count)]
    for number in range(VEHICLES):
        name = f"truck-{number}"
        readings = _readings_of(name, kind, count, rng)
        if kind.has_records:
            history.append(done(-rng.uniform(0, HISTORY_DAYS), *components, vehicle_id=name))
        if kind.has_near_visit:
            # Nobody does the work here, so it falls due only after the last round.
            due = when(count * kind.days_apart + rng.uniform(2, 9))
            history.append(event("work-request", 0, name, request_id="r", due=due))
        history += readings[:-count]
        for events, later_reading in zip(rounds, readings[-count:], strict=True):
            events.append(later_reading)
    return history, rounds


def measure(history, rounds, env, more_catalogue=""):
    """Return the milliseconds for each event of the rounds, and the share of them that were planned."""
    with bench_site() as site:
        if any(each["topic"] == "work-request" for each in history):
            site.catalogue.write_text(with_workshop(trucks_catalogue(), 12))
        site.catalogue.write_text(site.catalogue.read_text() + more_catalogue)
        worker = site.start("--replan-delay", 0, env=env)

        def seconds():
            spent = site.redis.info("cpu")
            return spent["used_cpu_sys"] + spent["used_cpu_user"] + worker.metric("process_cpu_seconds_total")

        def settle(events):
            """Send events and see them through. That is not by `wait`, which differs between releases."""
            site.send(*events)
            eventually(lambda: _is_idle(site), 300)

        settle(history)
        seconds_before = seconds()
        plans_before = worker.metric("pitplan_replans_total")
        for events in rounds:
            settle(events)
        spent = seconds() - seconds_before
        plans = worker.metric("pitplan_replans_total") - plans_before
        count = len(rounds) * VEHICLES
        return 1000 * spent / count, plans / count


def _is_idle(site):
    groups = [site.redis.xinfo_groups(site.key(topic))[0] for topic in ("telemetry", "maintenance-done")]
    queues = [site.key(queue) for queue in ("urgent", "prompt", "routine")]
    queues += [site.key(f"workshops:{queue}") for queue in ("urgent", "prompt")]
    return not any(group["lag"] or group["pending"] for group in groups) and not site.redis.exists(*queues)


def main(names=KINDS):
    for name in names:
        events = fleet(KINDS[name])
        old_ms, _ = measure(*events, release(3))
        new_ms, planned = measure(*events, None)
        print(
            f"{name:28} release 3 {old_ms:.2f} ms a reading; now {new_ms:.2f} ms: "
            f"{old_ms / new_ms:.2f}x cheaper; {planned:.0%} needed a plan",
            flush=True,
        )
