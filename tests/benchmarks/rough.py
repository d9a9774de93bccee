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
from statistics import fmean
from typing import NamedTuple

from tests.benchmarks.depot import CLOSE, COMPONENTS, DOWNTIME, KM, OPEN, SETUP, WARM_UP, catalogue, fleet
from tests.benchmarks.habits import HOUR, INSPECTED, Diary, Reminders, hour_of, is_weekday
from tests.benchmarks.luck import Luck
from tests.benchmarks.rig import bench_site
from tests.support.events import day_of, event, reading, when

BAYS = 6
TICKS_AN_HOUR = 4
TICK_HOURS = 1 / TICKS_AN_HOUR
HAIR = 1e-6  # against rounding, where times are compared

# docs/benchmarks.md says which of these are measured, and which are guesses.
MEDIAN_REPAIR_HOURS = 2.0
REPAIR_SIGMA = 1.0
OVER_BOOK = 1.1
OVER_BOOK_SIGMA = 0.4
DEFECTS = 0.5  # of inspections, after a whole interval
DEFECT_DAYS = 14
NO_SHOWS = 0.04


class Mechanic(NamedTuple):
    from_hour: int
    until_hour: int
    inspects: bool

    def is_on_shift(self, moment):
        return self.from_hour <= hour_of(moment) + HAIR < self.until_hour


CREW = {
    "m1": Mechanic(7, 15, inspects=True),
    "m2": Mechanic(7, 15, inspects=True),
    "m3": Mechanic(7, 15, inspects=False),
    "m4": Mechanic(9, 17, inspects=True),
    "m5": Mechanic(9, 17, inspects=False),
    "m6": Mechanic(9, 17, inspects=False),
}


class Request(NamedTuple):
    hours: float
    is_breakdown: bool


@dataclass
class Stay:
    came: float
    is_broken: bool
    tasks: list
    started: float | None = None
    worked: float = 0
    hours_left: dict = field(default_factory=dict)  # by task


def in_service_hours(start, end):
    """Return how long a bus could have run between two moments. Buses run from 06:00 to 22:00."""
    days = range(int(start), int(end) + 1)
    return 24 * sum(max(0, min(end, day + 22 * HOUR) - max(start, day + 6 * HOUR)) for day in days)


def percent(part, whole):
    return round(100 * part / max(1, whole), 1)


class Depot:
    def __init__(self, size, days, seed, crew):
        self.buses = {bus.name: bus for bus in fleet(size, days, seed)}
        self.days = days
        self.crew = crew
        self.luck = Luck(seed, list(self.buses), days, crew)
        self.cost = -sum(bus.used_up(0) for bus in self.buses.values())
        self.count = Counter()
        self.news = []  # the events that the planner has not heard yet
        self.excused = set()  # the buses whose last visit did not take place
        # The rest are by bus.
        self.plans = {}
        self.coming = {}  # when it will arrive, and for which tasks
        self.called_for = {}  # the start of the last visit for which it was called
        self.yard = {}
        self.requests = defaultdict(dict)
        self.told = defaultdict(list)  # each time that the planner was asked, with the days that it named

    def live_by(self, planner):
        """Live through all the days, and return the figures."""
        for name, bus in self.buses.items():
            self.news += [bus.record([task], at["days"], at[KM]) for task, at in bus.renewed.items()]
            self.news += [self.odometer(name, day + 6 * HOUR) for day in range(-WARM_UP, 0)]
        for today in range(self.days):
            self.morning(today)
            end_tick = CLOSE * TICKS_AN_HOUR if is_weekday(today) else 6 * TICKS_AN_HOUR + 1
            for tick in range(6 * TICKS_AN_HOUR, end_tick):
                now = today + tick * TICK_HOURS * HOUR
                self.break_down(now)
                if tick % TICKS_AN_HOUR == 0:
                    self.call_in(planner, now)
                if tick >= OPEN * TICKS_AN_HOUR:
                    self.arrive(now)
                    self.work(now)
        return self.figures()

    def figures(self):
        count = self.count
        cost = self.cost + sum(bus.used_up(self.days) for bus in self.buses.values())
        return {
            "cost a bus-year": round(cost / len(self.buses) / self.days * 365),
            "past a limit %": percent(count["late"], count["limited"]),
            "kept %": percent(count["kept"], count["promised"]),
            "sent away %": percent(count["sent away"], count["visits"] + count["sent away"]),
            "overnight %": percent(count["overnight"], count["visits"]),
            "labour used %": percent(count["worked"], count["paid"]),
        }

    # What the planner hears, and what it says

    def odometer(self, name, now):
        return reading(now, round(self.buses[name].meter(KM, now), 1), vehicle_id=name)

    def morning(self, today):
        now = today + 6 * HOUR
        self.news += [self.odometer(name, now) for name in self.buses]
        for told_on, name, days in self.luck.absences:
            if told_on == today:
                heading = {"topic": "workshop", "workshop": "depot", "at": when(now)}
                absence = {"change_id": f"{name} {days}", "mechanic": name, "available": False}
                self.news.append(heading | absence | {"start": when(days.start), "end": when(days.stop)})

    def break_down(self, now):
        while self.luck.breakdowns and self.luck.breakdowns[-1][0] <= now:
            at, name = self.luck.breakdowns.pop()
            if name not in self.yard:
                self.request(name, at, "repair", due=at, most_hours=24)
                self.coming.pop(name, None)
                self.yard[name] = Stay(at, is_broken=True, tasks=[])

    def request(self, name, now, kind, due, most_hours):
        """Raise a work request, for a "repair" or a "defect"."""
        is_breakdown = kind == "repair"
        drawn = self.luck.draw(name, is_breakdown).lognormvariate(log(MEDIAN_REPAIR_HOURS), REPAIR_SIGMA)
        hours = min(most_hours, max(0.5, round(2 * drawn) / 2))
        key = f"{kind}-{self.luck.times(name, is_breakdown)}"
        self.requests[name][key] = Request(hours, is_breakdown)
        fields = {"request_id": key, "due": when(due), "duration_hours": hours, "off_road": is_breakdown}
        self.news.append(event("work-request", now, name, **fields))

    def call_in(self, planner, now):
        """Ask the planner, and call each bus that is due in a bay within two hours."""
        news = [*self.news, self.odometer("bus-0", now)]  # The last reading moves the planner's clock.
        self.news = []
        for plan in planner(news, now):
            self.plans[plan["vehicle_id"]] = plan["visits"]
        for name in self.buses:
            if name in self.yard or name in self.coming:
                continue
            visits = self.plans.get(name, [])
            self.told[name].append((now, {int(day_of(visit["start"]) + HAIR) for visit in visits[:3]}))
            if not visits or not visits[0].get("bay"):
                continue
            start = day_of(visits[0]["start"])
            if now - HOUR < start < now + 2 * HOUR - HAIR and self.called_for.get(name) != start:
                self.called_for[name] = start
                self.coming[name] = max(start, now + HOUR), visits[0]["components"]

    # The floor

    def arrive(self, now):
        for name, (start, tasks) in list(self.coming.items()):
            if start > now + HAIR:
                continue
            del self.coming[name]
            if self.does_not_come(name):
                self.miss(name, now)
            else:
                self.yard[name] = Stay(now, is_broken=False, tasks=list(tasks))

    def does_not_come(self, name):
        return self.luck.draw(name, "comes").random() < NO_SHOWS

    def miss(self, name, now):
        self.excused.add(name)
        self.news.append(event("visit", now, name, status="missed"))

    def work(self, now):
        """Give each mechanic a bus for one tick: work under way first, then repairs, then the others."""
        away = {name for _, name, days in self.luck.absences if int(now) in days}
        present = [mechanic for name, mechanic in self.crew.items() if name not in away]
        free = [mechanic for mechanic in present if mechanic.is_on_shift(now)]
        free.sort(key=lambda mechanic: mechanic.inspects)  # Inspectors are taken last.
        self.count["paid"] += len(free)

        def turn(name):
            stay = self.yard[name]
            return stay.started is None, not stay.is_broken, stay.came

        for name in sorted(self.yard, key=turn):
            stay = self.yard[name]
            if stay.started is None:
                self.try_to_start(name, stay, free, now)
            if stay.started is not None:
                self.work_on(name, stay, free, now)

    def try_to_start(self, name, stay, free, now):
        """Start on a waiting bus if there is a bay and a mechanic. Send it away if it has waited too long."""
        stay.tasks = self.tasks_of(name, stay)
        has_a_bay = sum(other.started is not None for other in self.yard.values()) < BAYS
        has_waited_enough = now - stay.came >= 4 * HOUR or hour_of(now) + HAIR >= CLOSE - TICK_HOURS
        if not stay.tasks:
            del self.yard[name]
        elif has_a_bay and next_job(stay.tasks, free):
            self.start(name, stay, now)
        elif has_waited_enough and not stay.is_broken:
            del self.yard[name]
            self.cost += SETUP + DOWNTIME * 24 * (now - stay.came)
            self.count.update({"sent away": 1, "promised": self.was_promised(name, stay, now)})
            self.miss(name, now)

    def tasks_of(self, name, stay):
        """Return what a bus was called in for, or its repair with whatever the plan has joined to that."""
        repairs = self.repairs(name)
        visits = self.plans.get(name)
        planned = stay.tasks
        if stay.is_broken and visits and repairs[0] in visits[0]["components"]:
            planned = visits[0]["components"]
        return repairs + [task for task in self.still_open(name, planned) if task not in repairs]

    def repairs(self, name):
        return [key for key, request in self.requests[name].items() if request.is_breakdown]

    def still_open(self, name, tasks):
        return [task for task in tasks if task in COMPONENTS or task in self.requests[name]]

    def book_hours(self, name, task):
        return COMPONENTS[task][1] if task in COMPONENTS else self.requests[name][task].hours

    def was_promised(self, name, stay, now):
        """Say whether a visit could have had a week's notice. A second try or a lone defect could not."""
        return now >= 14 and name not in self.excused and any(task in COMPONENTS for task in stay.tasks)

    def start(self, name, stay, now, **place):
        stay.started = now
        self.cost += SETUP
        if not stay.is_broken:
            self.count["visits"] += 1
            if self.was_promised(name, stay, now):
                told_this_week = [days for asked, days in self.told[name] if asked >= int(now) - 6]
                self.count.update(promised=1, kept=all(int(now) in days for days in told_this_week))
        self.excused.discard(name)
        for task in stay.tasks:
            factor = self.luck.draw(name, task).lognormvariate(-(OVER_BOOK_SIGMA**2) / 2, OVER_BOOK_SIGMA)
            stay.hours_left[task] = self.book_hours(name, task) * OVER_BOOK * factor
            if task in COMPONENTS:
                self.pay_for(self.buses[name], task, now)
        self.news.append(event("visit", now, name, status="started", components=stay.tasks, **place))

    def pay_for(self, bus, task, now):
        """Count a task's cost, the failures to expect at its age, and whether it is past a limit."""
        cost, _, limits, wear = COMPONENTS[task]
        self.cost += cost
        if wear:
            meter, scale, shape, cost_of_a_failure = wear
            self.cost += cost_of_a_failure * (bus.age(task, meter, now) / scale) ** shape
        if limits and now >= 30:
            is_late = any(bus.age(task, meter, now) > 1.0005 * limit for meter, limit in limits.items())
            self.count.update(limited=1, late=is_late)

    def work_on(self, name, stay, free, now):
        """Take one of the `free` mechanics for a tick's work on a bus, if any can do what is left."""
        job = next_job(stay.hours_left, free)
        if job is None:
            return
        task, mechanic = job
        free.remove(mechanic)
        self.count["worked"] += 1
        stay.worked += TICK_HOURS
        stay.hours_left[task] -= TICK_HOURS
        if stay.hours_left[task] < TICK_HOURS / 2:
            del stay.hours_left[task]
        if not stay.hours_left:
            self.finish(name, stay, now + TICK_HOURS * HOUR)

    def finish(self, name, stay, now):
        bus = self.buses[name]
        del self.yard[name]
        visits = self.plans.get(name)
        if visits and not set(visits[0]["components"]).isdisjoint(stay.tasks):
            del visits[0]
        self.cost += DOWNTIME * in_service_hours(stay.came, now)
        if not stay.is_broken and int(now) != int(stay.came):
            self.count["overnight"] += 1

        share_unseen = bus.age("inspection", KM, stay.started) / COMPONENTS["inspection"][2][KM]
        km = bus.meter(KM, stay.started)
        for task in stay.tasks:
            if task in COMPONENTS:
                bus.renewed[task] = {"days": now, KM: km}
            else:
                del self.requests[name][task]
        hours = {"started_at": when(stay.started), "labour_hours": stay.worked}
        self.news.append(bus.record(stay.tasks, now, km) | hours)
        if "inspection" in stay.tasks and self.luck.draw(name, "finds").random() < DEFECTS * share_unseen:
            self.request(name, now, "defect", due=now + DEFECT_DAYS, most_hours=6)


def next_job(tasks, free):
    """Return a task and a free mechanic who can do it, or None. An inspector's tasks go first."""
    for task in sorted(tasks, key=lambda task: task not in INSPECTED):
        for mechanic in free:
            if mechanic.inspects or task not in INSPECTED:
                return task, mechanic
    return None


def crew_catalogue(crew):
    text = catalogue(BAYS)
    for task in INSPECTED:
        text = text.replace(f".{task}]\n", f'.{task}]\nskill = "inspector"\n')
    for name, mechanic in crew.items():
        text += f"[workshops.depot.mechanics.{name}]\n"
        text += f'hours = "Mo-Fr {mechanic.from_hour:02}:00-{mechanic.until_hour}:00"\n'
        if mechanic.inspects:
            text += 'skills = ["inspector"]\n'
    return text


@contextmanager
def pitplan(catalogue_text):
    """Start a worker and its Redis, and yield a planner that asks them."""
    cursor = "0"

    def planner(news, now):
        nonlocal cursor
        site.settle(*news)
        for entry, fields in site.redis.xrange(site.key("plan-update"), f"({cursor}"):
            cursor = entry.decode()
            yield json.loads(fields[b"__data__"])

    with bench_site() as site:
        site.catalogue.write_text(catalogue_text)
        site.start()
        yield planner


def run(name, size=100, days=182, seed=1, mechanics=6):
    """Return one run's figures. With fewer mechanics, the two shifts lose them in turn."""
    staying = ["m1", "m4", "m3", "m5", "m2", "m6"][:mechanics]
    crew = {mechanic: CREW[mechanic] for mechanic in sorted(staying)}
    depot = Depot(size, days, seed, crew)
    if name == "pitplan":
        with pitplan(crew_catalogue(crew)) as planner:
            return depot.live_by(planner)
    habit = {"reminders": Reminders, "diary": Diary}[name]
    return depot.live_by(habit(crew))


def print_means(name, runs):
    print(name, {key: round(fmean(figures[key] for figures in runs), 1) for key in runs[0]}, flush=True)


def main():
    for name in ("reminders", "diary", "pitplan"):
        print_means(name, [run(name, seed=seed) for seed in (1, 2, 3)])


if __name__ == "__main__":
    print(run(sys.argv[1], *map(int, sys.argv[2:])))
