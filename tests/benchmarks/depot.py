"""A bus depot that lives by the real worker's plans for a year.

Each month's distance is a Madison bus's, or made up where that data is absent, and is spread over the days at
random. Costs and wear are made up. Each morning the buses report, and the day's visits are carried out:

  free     exactly when the plan says, at any hour, with as many bays as it takes
  foreman  in opening hours, earliest planned date first, looking three days ahead
  slots    exactly when and where the plan says, with the workshop in the catalogue

`python -m tests.benchmarks.depot RULE [buses days bays seed]` runs one.
"""

import json
import sys
from collections import Counter, defaultdict
from itertools import pairwise
from random import Random

from pitplan.messages.values import KM_PER_MILE
from tests.benchmarks.buses import FOLDER, rows_by_bus
from tests.benchmarks.rig import bench_site
from tests.support.events import day_of, done, reading

OPEN, CLOSE, SETUP, DOWNTIME, WARM_UP, KM = 7, 17, 250, 60, 60, "odometer_km"
# name: cost, hours, limits, (meter, scale, shape, cost of a failure)
COMPONENTS = {
    "inspection": (120, 2.5, {KM: 10000, "days": 90}, None),
    "oil": (250, 1.5, {KM: 20000, "days": 365}, None),
    "fuel_filter": (80, 0.5, {KM: 40000}, None),
    "gearbox_oil": (400, 2, {KM: 80000}, None),
    "annual_test": (150, 3, {"days": 365}, None),
    "brakes": (600, 4, {}, (KM, 110000, 3.5, 2500)),
    "tyres": (1200, 2, {}, (KM, 130000, 4, 3500)),
    "belt": (90, 1, {}, (KM, 170000, 3, 1500)),
    "air_dryer": (110, 1, {}, (KM, 260000, 2.5, 1500)),
    "batteries": (380, 0.5, {}, ("days", 1500, 3, 1400)),
}


def catalogue(bays=None):
    text = 'default_profile = "bus"\n'
    if bays:
        text += f'default_workshop = "depot"\n[workshops.depot]\ntimezone = "UTC"\nbays = {bays}\n'
        text += f'hours = "Mo-Fr {OPEN:02}:00-{CLOSE}:00"\n'
    text += f"[profiles.bus]\nsetup_cost = {SETUP}\ndowntime_cost_per_hour = {DOWNTIME}\n"
    text += "usage_per_day = { odometer_km = 180 }\n"
    for name, (cost, hours, limits, wear) in COMPONENTS.items():
        text += f"[profiles.bus.components.{name}]\npreventive_cost = {cost}\nduration_hours = {hours}\n"
        if limits:
            text += "every = { " + ", ".join(f"{k} = {v}" for k, v in limits.items()) + " }\n"
        if wear:
            text += 'weibull = {{ meter = "{}", scale = {}, shape = {}, corrective_cost = {} }}\n'.format(
                *wear
            )
    return text


def own_cost(name):
    return COMPONENTS[name][0] + COMPONENTS[name][1] * DOWNTIME


def life(name):
    """The meter and the interval by which a component's remaining life is valued."""
    _, _, limits, wear = COMPONENTS[name]
    if not wear:
        return next(iter(limits.items()))
    meter, scale, shape, failure = wear
    return meter, scale * (own_cost(name) / (failure * (shape - 1))) ** (1 / shape)


class Bus:
    def __init__(self, name, monthly_km, days, rng):
        self.name, self.km, self.busy_until, self.renewed = name, [100000.0], -1e9, {}
        for month, km in enumerate(monthly_km[: (days + WARM_UP) // 30 + 3]):
            week = [(1, 1, 1, 1, 1, 0.5, 0.2)[(30 * month + d - WARM_UP) % 7] for d in range(30)]
            shares = [usual * rng.gammavariate(8, 1) * (rng.random() > 0.08) for usual in week]
            for share in shares:
                self.km.append(self.km[-1] + km * share / sum(shares))
        rate = max(50, (self.meter(KM, 0) - self.km[0]) / WARM_UP)
        for each in COMPONENTS:
            meter, interval = life(each)
            longest = min(interval / (rate if meter == KM else 1), COMPONENTS[each][2].get("days", 1e9))
            age = rng.uniform(0, 0.9) * longest
            self.renewed[each] = {"days": -age, KM: max(1000.0, self.meter(KM, 0) - age * rate)}

    def meter(self, meter, day):
        if meter == "days":
            return day
        whole, part = divmod(day + WARM_UP, 1)
        driven = min(1, max(0, (part * 24 - 6) / 16))  # between 06:00 and 22:00
        return self.km[int(whole)] + driven * (self.km[int(whole) + 1] - self.km[int(whole)])

    def age(self, name, meter, day):
        return self.meter(meter, day) - self.renewed[name][meter]

    def used_up(self, day):
        """The worth of the life that its components have used, at their best cost rates."""
        total = 0
        for name, (*_, wear) in COMPONENTS.items():
            meter, interval = life(name)
            total += (
                own_cost(name)
                * (wear[2] / (wear[2] - 1) if wear else 1)
                * self.age(name, meter, day)
                / interval
            )
        return total

    def report(self, day):
        return reading(day + 1 / 6, round(self.meter(KM, day + 1 / 6), 1), vehicle_id=self.name)

    def record(self, names, day, km):
        return done(day, *names, km=round(km, 1), vehicle_id=self.name)


def made_up_months(rng):
    usual, swing = rng.uniform(2500, 7500), 0.0
    for _ in range(48):
        swing = 0.6 * swing + rng.gauss(0, 0.2)
        yield usual * max(0.05, 1 + swing)


def fleet(size, days, seed):
    rng = Random(seed)
    if FOLDER.exists():
        long = [rows[6:] for rows in rows_by_bus("odometer.csv").values() if len(rows) > 45]
        months = [
            [1.609 * round((b[1] - a[1]) / KM_PER_MILE) for a, b in pairwise(rows)]
            for rows in rng.sample(long, size)
        ]
    else:
        months = [list(made_up_months(rng)) for _ in range(size)]
    return [Bus(f"bus-{n}", each, days, rng) for n, each in enumerate(months)]


def is_open(day):
    return int(day // 1) % 7 < 5 and OPEN - 1e-4 <= day % 1 * 24 < CLOSE - 1e-4


def after_work(day, hours):
    """When work that starts at `day` ends, in opening hours."""
    while not is_open(day) or hours > CLOSE - day % 1 * 24 + 1e-4:
        hours -= (CLOSE - day % 1 * 24) * is_open(day)
        day = day // 1 + (day % 1 * 24 >= OPEN - 1e-4) + OPEN / 24
    return day + hours / 24


class Depot:
    def __init__(self, rule, buses, bays):
        self.rule, self.buses, self.bays = rule, buses, bays
        self.plans, self.told, self.free_at = {}, defaultdict(list), defaultdict(lambda: -1e9)
        self.count, self.finishing, self.cost = Counter(), [], -sum(bus.used_up(0) for bus in buses)

    def times_for(self, visit, today):
        """When it starts and ends, or None if that is not today."""
        start, now = day_of(visit["start"]), today + 1 / 6
        hours = sum(COMPONENTS[name][1] for name in visit["components"])
        if self.rule == "foreman":
            bay = min(range(self.bays), key=self.free_at.__getitem__)
            wanted, start = start, max(self.free_at[bay], today + OPEN / 24)
            if wanted > today + 4 or start // 1 != today or not is_open(start):
                return None
        elif start >= now + 1:
            return None
        elif self.rule == "free":
            return max(start, now), max(start, now) + hours / 24
        elif (bay := visit["bay"]) is None or start < now - 1e-4:
            self.count["days without a slot"] += 1
            return None
        else:
            self.count["clashes"] += start < self.free_at[bay] - 1e-4 or not 1 <= bay <= self.bays
        self.free_at[bay] = after_work(start, hours)
        return start, self.free_at[bay]

    def work(self, today):
        ready = [bus for bus in self.buses if self.plans.get(bus.name) and bus.busy_until <= today + 1 / 6]
        for bus in sorted(ready, key=lambda bus: day_of(self.plans[bus.name][0]["start"])):
            visit = self.plans[bus.name][0]
            self.told[bus.name].append((today, day_of(visit["start"]) // 1))
            if times := self.times_for(visit, today):
                self.carry_out(bus, visit["components"], *times, today)

    def carry_out(self, bus, names, start, end, today):
        count, told = self.count, {day for on, day in self.told.pop(bus.name) if on >= today - 7}
        count.update(
            visits=1, shut=not is_open(start), overnight=end // 1 != start // 1, kept=told == {start // 1}
        )
        self.cost += SETUP
        for name in names:
            _, _, limits, wear = COMPONENTS[name]
            self.cost += own_cost(name) + (
                wear[3] * (bus.age(name, wear[0], start) / wear[1]) ** wear[2] if wear else 0
            )
            if limits and today >= 30:
                count.update(
                    limited=1,
                    late=any(bus.age(name, m, start) > 1.0005 * limit for m, limit in limits.items()),
                )
            bus.renewed[name] = {"days": end, KM: bus.meter(KM, start)}
        bus.busy_until = end
        self.finishing.append((end, bus.record(names, end, bus.meter(KM, start))))


def follow(site, rule, size, days, bays, seed):
    buses, cursor = fleet(size, days, seed), "0"
    depot = Depot(rule, buses, bays)
    site.catalogue.write_text(catalogue(bays if rule == "slots" else None))
    for bus in buses:
        site.send(*(bus.record([name], at["days"], at[KM]) for name, at in bus.renewed.items()))
        site.send(*map(bus.report, range(-WARM_UP, 0)))
    site.start()
    for today in range(days):
        finished = [record for end, record in depot.finishing if end <= today + 1 / 6]
        depot.finishing = [each for each in depot.finishing if each[0] > today + 1 / 6]
        site.settle(*finished, *(bus.report(today) for bus in buses))
        for entry, fields in site.redis.xrange(site.key("plan-update"), f"({cursor}"):
            cursor, update = entry.decode(), json.loads(fields[b"__data__"])
            depot.plans[update["vehicle_id"]] = update["visits"]
            depot.count["updates"] += 1
        depot.work(today)
    count, cost = depot.count, depot.cost + sum(bus.used_up(days) for bus in buses)
    return {
        "cost a bus-year": round(cost / size / days * 365),
        "past a limit %": round(100 * count["late"] / max(1, count["limited"]), 1),
        **{
            f"{name} %": round(100 * count[name] / count["visits"], 1)
            for name in ("shut", "overnight", "kept")
        },
        "updates a visit": round(count["updates"] / count["visits"], 1),
        **{name: count[name] for name in ("visits", "clashes", "days without a slot")},
    }


def run(rule, size=100, days=365, bays=2, seed=1):
    with bench_site() as site:
        return follow(site, rule, size, days, bays, seed) | kilobytes_a_bus(site, size)


def kilobytes_a_bus(site, size):
    used = Counter()
    for key in site.redis.scan_iter():
        kind = "streams" if site.redis.type(key) == b"stream" else "visit log" if b":log" in key else "state"
        used[f"KB of {kind}"] += site.redis.memory_usage(key, samples=0) or 0
    return {kind: round(each / size / 1000, 1) for kind, each in used.items()}


def main():
    print("Use is the Madison buses'." if FOLDER.exists() else "Use is made up.")
    for rule in ("free", "foreman", "slots"):
        print(rule, run(rule), flush=True)


if __name__ == "__main__":
    print(run(sys.argv[1], *map(int, sys.argv[2:])))
