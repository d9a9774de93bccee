"""The buses of `depot`, in a workshop with six bays and six mechanics, on days that go wrong.

Buses break down, inspections find defects, jobs overrun, buses do not come, and mechanics are away.
The planner is told of each, and is asked every hour which bus comes when. The floor then does as floors do:
broken-down buses first, and the others in the order in which they came. A bus needs an hour's warning, and is
sent away after a wait of four hours or at closing time.

`python -m tests.benchmarks.rough PLANNER [buses days seed mechanics]` runs pitplan, reminders or diary.
"""

import json
import sys
from collections import Counter, defaultdict
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import log
from random import Random
from statistics import fmean

from tests.benchmarks import habits
from tests.benchmarks.depot import (
    CLOSE,
    COMPONENTS,
    DOWNTIME,
    KM,
    OPEN,
    SETUP,
    WARM_UP,
    catalogue,
    fleet,
    own_cost,
)
from tests.benchmarks.habits import HOUR, INSPECTED
from tests.benchmarks.rig import bench_site
from tests.support.events import day_of, event, reading, when

BAYS, TICKS_AN_HOUR, HAIR = 6, 4, 1e-6
# From, to, and whether he may inspect.
CREW = {
    "m1": (7, 15, True),
    "m2": (7, 15, True),
    "m3": (7, 15, False),
    "m4": (9, 17, True),
    "m5": (9, 17, False),
    "m6": (9, 17, False),
}
# docs/benchmarks.md says which of these are measured, and which are guesses.
BREAKDOWNS_A_YEAR, MEDIAN_REPAIR_HOURS, REPAIR_SIGMA, OVER_BOOK, OVER_BOOK_SIGMA = 9, 2.0, 1.0, 1.1, 0.4
DEFECTS, DEFECT_DAYS, NO_SHOWS, SICK_DAYS, WEEKS_OF_LEAVE = 0.5, 14, 0.04, 0.03, 5


def in_service_hours(start, end):
    """Buses run from 06:00 to 22:00."""
    days = range(int(start), int(end) + 1)
    return 24 * sum(max(0, min(end, day + 22 * HOUR) - max(start, day + 6 * HOUR)) for day in days)


@dataclass
class Stay:
    came: float
    is_broken: bool
    tasks: list
    started: float | None = None
    worked: float = 0
    hours_left: dict = field(default_factory=dict)


class Luck:
    """The same for every planner."""

    def __init__(self, seed, buses, days, crew):
        self._seed, self._times, rng = seed, Counter(), Random(seed)

        def moment():
            week = rng.randrange(days // 7)
            return 7 * week + rng.choices(range(7), (1, 1, 1, 1, 1, 0.5, 0.2))[0] + rng.uniform(6, 22) * HOUR

        count = round(BREAKDOWNS_A_YEAR * len(buses) * days / 365)
        self.breakdowns = sorted(((moment(), rng.choice(buses)) for _ in range(count)), reverse=True)
        self.absences = []  # the day on which it is told, who, and which days
        for name in crew:
            leave = [7 * week for week in range(days // 7) if rng.random() < WEEKS_OF_LEAVE / 52]
            sick = [day for day in range(days) if day % 7 < 5 and rng.random() < SICK_DAYS]
            self.absences += [(max(0, day - 28), name, range(day, day + 5)) for day in leave]
            self.absences += [(day, name, range(day, day + 1)) for day in sick]

    def next(self, *what):
        self._times[what] += 1
        return Random(str((self._seed, what, self._times[what]))), self._times[what]


class Depot:
    def __init__(self, size, days, seed, crew):
        self.buses, self.days, self.crew = {bus.name: bus for bus in fleet(size, days, seed)}, days, crew
        self.luck, self.cost = (
            Luck(seed, [*self.buses], days, crew),
            -sum(b.used_up(0) for b in self.buses.values()),
        )
        self.news, self.plans, self.coming, self.called_for, self.yard = [], {}, {}, {}, {}
        self.requests, self.told = defaultdict(dict), defaultdict(list)
        self.count, self.excused = Counter(), set()

    def ask_for(self, name, now, is_broken):
        rng, number = self.luck.next(name, is_broken)
        hours = max(0.5, round(2 * rng.lognormvariate(log(MEDIAN_REPAIR_HOURS), REPAIR_SIGMA)) / 2)
        key, hours = f"{'repair' if is_broken else 'defect'}-{number}", min(24 if is_broken else 6, hours)
        self.requests[name][key] = hours, is_broken
        due = when(now + DEFECT_DAYS * (not is_broken))
        self.news.append(
            event(
                "work-request", now, name, request_id=key, due=due, duration_hours=hours, off_road=is_broken
            )
        )

    def odometer(self, name, now):
        return reading(now, round(self.buses[name].meter(KM, now), 1), vehicle_id=name)

    def morning(self, today):
        now = today + 6 * HOUR
        self.news += [self.odometer(name, now) for name in self.buses]
        for told, name, days in self.luck.absences:
            heading = {
                "topic": "workshop",
                "workshop": "depot",
                "at": when(now),
                "change_id": f"{name} {days}",
            }
            away = {"mechanic": name, "available": False, "start": when(days.start), "end": when(days.stop)}
            self.news += [heading | away] * (told == today)

    def break_down(self, now):
        while self.luck.breakdowns and self.luck.breakdowns[-1][0] <= now:
            at, name = self.luck.breakdowns.pop()
            if name not in self.yard:
                self.ask_for(name, at, True)
                self.coming.pop(name, None)
                self.yard[name] = Stay(at, True, [])

    def call_in(self, planner, now):
        news, self.news = [*self.news, self.odometer("bus-0", now)], []
        self.plans |= {plan["vehicle_id"]: plan["visits"] for plan in planner(news, now)}
        for name in (each for each in self.buses if each not in self.yard and each not in self.coming):
            visits = self.plans.get(name, [])
            self.told[name].append((now, {int(day_of(visit["start"]) + HAIR) for visit in visits[:3]}))
            start = day_of(visits[0]["start"]) if visits and visits[0].get("bay") else -1
            if now - HOUR < start < now + 2 * HOUR - HAIR and self.called_for.get(name) != start:
                self.called_for[name], self.coming[name] = (
                    start,
                    (max(start, now + HOUR), visits[0]["components"]),
                )

    def arrive(self, now):
        for name in [name for name, (start, _) in self.coming.items() if start <= now + HAIR]:
            _, tasks = self.coming.pop(name)
            if self.luck.next(name, "comes")[0].random() < NO_SHOWS:
                self.miss(name, now)
            else:
                self.yard[name] = Stay(now, False, [*tasks])

    def miss(self, name, now):
        self.excused.add(name)
        self.news.append(event("visit", now, name, status="missed"))

    def was_promised(self, name, stay, now):
        """A second try, or a visit for a defect alone, could have had no week's notice."""
        return now >= 14 and name not in self.excused and any(task in COMPONENTS for task in stay.tasks)

    def start(self, name, stay, now):
        bus, stay.started = self.buses[name], now
        self.cost += SETUP
        self.count["visits"] += not stay.is_broken
        if not stay.is_broken and self.was_promised(name, stay, now):
            week = (days for on, days in self.told[name] if on >= int(now) - 6)
            self.count.update(promised=1, kept=all(int(now) in days for days in week))
        self.excused.discard(name)
        for task in stay.tasks:
            book = COMPONENTS[task][1] if task in COMPONENTS else self.requests[name][task][0]
            strays = self.luck.next(name, task)[0].lognormvariate(-(OVER_BOOK_SIGMA**2) / 2, OVER_BOOK_SIGMA)
            stay.hours_left[task] = book * OVER_BOOK * strays
            if task in COMPONENTS:
                _, _, limits, wear = COMPONENTS[task]
                self.cost += own_cost(task) - book * DOWNTIME  # The real downtime is counted at the end.
                self.cost += wear[3] * (bus.age(task, wear[0], now) / wear[1]) ** wear[2] if wear else 0
                if limits and now >= 30:
                    self.count.update(
                        limited=1, late=any(bus.age(task, m, now) > 1.0005 * n for m, n in limits.items())
                    )
        self.news.append(event("visit", now, name, status="started", components=stay.tasks))

    def finish(self, name, stay, now):
        bus, visits = self.buses[name], self.plans.get(name)
        del self.yard[name]
        if visits and {*visits[0]["components"]} & {*stay.tasks}:
            del visits[0]
        self.cost += DOWNTIME * in_service_hours(stay.came, now)
        self.count["overnight"] += not stay.is_broken and int(now) != int(stay.came)
        unseen = bus.age("inspection", KM, stay.started) / COMPONENTS["inspection"][2][KM]
        km = bus.meter(KM, stay.started)
        bus.renewed |= {task: {"days": now, KM: km} for task in stay.tasks if task in COMPONENTS}
        self.requests[name] = {
            key: each for key, each in self.requests[name].items() if key not in stay.tasks
        }
        self.news.append(
            bus.record(stay.tasks, now, km) | {"started_at": when(stay.started), "labour_hours": stay.worked}
        )
        if "inspection" in stay.tasks and self.luck.next(name, "finds")[0].random() < DEFECTS * unseen:
            self.ask_for(name, now, False)

    def tasks_of(self, name, stay):
        """What it was called in for, or its repair with whatever the plan has joined to that."""
        requests, first = self.requests[name], next(iter(self.plans.get(name, ())), {"components": ()})
        repairs = [key for key, (_, is_broken) in requests.items() if is_broken]
        others = first["components"] if stay.is_broken and repairs[0] in first["components"] else stay.tasks
        return repairs + [
            each for each in others if each not in repairs and (each in COMPONENTS or each in requests)
        ]

    def work(self, now):
        hour, away = now % 1 * 24 + HAIR, {name for _, name, days in self.luck.absences if int(now) in days}
        free = sorted(
            inspects for name, (a, b, inspects) in self.crew.items() if a <= hour < b and name not in away
        )
        self.count["paid"] += len(free)
        queue = sorted(
            self.yard.items(), key=lambda each: (each[1].started is None, not each[1].is_broken, each[1].came)
        )
        for name, stay in queue:
            if waits := stay.started is None:
                stay.tasks = self.tasks_of(name, stay)
            tasks = sorted(stay.tasks if waits else stay.hours_left, key=lambda task: task not in INSPECTED)
            pairs = [
                (task, inspects) for task in tasks for inspects in free if inspects or task not in INSPECTED
            ]
            if not tasks:
                del self.yard[name]
            elif pairs and (not waits or sum(each.started is not None for each in self.yard.values()) < BAYS):
                free.remove(pairs[0][1])
                self.work_on(name, stay, pairs[0][0], now)
            elif (
                waits
                and not stay.is_broken
                and (now - stay.came >= 4 * HOUR or hour >= CLOSE - 1 / TICKS_AN_HOUR)
            ):
                del self.yard[name]
                self.cost += SETUP + DOWNTIME * 24 * (now - stay.came)
                self.count.update({"sent away": 1, "promised": self.was_promised(name, stay, now)})
                self.miss(name, now)

    def work_on(self, name, stay, task, now):
        if stay.started is None:
            self.start(name, stay, now)
        self.count["worked"] += 1
        stay.worked += 1 / TICKS_AN_HOUR
        stay.hours_left[task] -= 1 / TICKS_AN_HOUR
        if stay.hours_left[task] < 0.5 / TICKS_AN_HOUR:
            del stay.hours_left[task]
        if not stay.hours_left:
            self.finish(name, stay, now + HOUR / TICKS_AN_HOUR)

    def live_by(self, planner):
        for name, bus in self.buses.items():
            self.news += [bus.record([task], at["days"], at[KM]) for task, at in bus.renewed.items()]
            self.news += [self.odometer(name, day + 6 * HOUR) for day in range(-WARM_UP, 0)]
        for today in range(self.days):
            self.morning(today)
            for tick in range(
                6 * TICKS_AN_HOUR, CLOSE * TICKS_AN_HOUR if today % 7 < 5 else 6 * TICKS_AN_HOUR + 1
            ):
                self.break_down(now := today + tick / TICKS_AN_HOUR * HOUR)
                if tick % TICKS_AN_HOUR == 0:
                    self.call_in(planner, now)
                if tick >= OPEN * TICKS_AN_HOUR:
                    self.arrive(now)
                    self.work(now)
        count, cost = self.count, self.cost + sum(bus.used_up(self.days) for bus in self.buses.values())
        return {
            "cost a bus-year": round(cost / len(self.buses) / self.days * 365),
            "past a limit %": round(100 * count["late"] / max(1, count["limited"]), 1),
            "kept %": round(100 * count["kept"] / max(1, count["promised"]), 1),
            "sent away %": round(100 * count["sent away"] / (count["visits"] + count["sent away"]), 1),
            "overnight %": round(100 * count["overnight"] / count["visits"], 1),
            "labour used %": round(100 * count["worked"] / count["paid"], 1),
        }


@contextmanager
def pitplan(crew):
    text, cursor = catalogue(BAYS), "0"
    for task in INSPECTED:
        text = text.replace(f".{task}]\n", f'.{task}]\nskill = "inspector"\n')
    for name, (first, last, inspects) in crew.items():
        text += f'[workshops.depot.mechanics.{name}]\nhours = "Mo-Fr {first:02}:00-{last}:00"\n'
        text += 'skills = ["inspector"]\n' * inspects

    def planner(news, now):
        nonlocal cursor
        site.settle(*news)
        for entry, fields in site.redis.xrange(site.key("plan-update"), f"({cursor}"):
            cursor = entry.decode()
            yield json.loads(fields[b"__data__"])

    with bench_site() as site:
        site.catalogue.write_text(text)
        site.start()
        yield planner


def run(name, size=100, days=182, seed=1, mechanics=6):
    """With fewer mechanics, the two shifts lose them in turn."""
    crew = {each: CREW[each] for each in sorted(["m1", "m4", "m3", "m5", "m2", "m6"][:mechanics])}
    depot = Depot(size, days, seed, crew)
    if name != "pitplan":
        return depot.live_by({"reminders": habits.Reminders, "diary": habits.Diary}[name](crew))
    with pitplan(crew) as planner:
        return depot.live_by(planner)


def main():
    for name in ("reminders", "diary", "pitplan"):
        runs = [run(name, seed=seed) for seed in (1, 2, 3)]
        print(name, {key: round(fmean(each[key] for each in runs), 1) for key in runs[0]}, flush=True)


if __name__ == "__main__":
    print(run(sys.argv[1], *map(int, sys.argv[2:])))
