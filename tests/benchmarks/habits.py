"""Two ways to plan the rough depot without pitplan. They hear the same events, and are tuned in hindsight."""

from collections import defaultdict

from tests.benchmarks.depot import CLOSE, COMPONENTS, KM, OPEN, life
from tests.support.events import day_of, when

HOUR, INSPECTED = 1 / 24, ("inspection", "annual_test")
NEARLY_DUE, LONGEST_VISIT_HOURS = 0.8, 6.5


def only_wears(task):
    return task in COMPONENTS and not COMPONENTS[task][2]


def plan(bus, start, tasks):
    visit = {"start": when(start), "components": tasks, "bay": 1}
    return {"vehicle_id": bus, "visits": [visit] * bool(tasks)}


class Foreman:
    """He knows the odometers, the last services, the open requests, who is away, and what is on the floor."""

    def __init__(self, crew):
        self.crew, self.away, self.floor, self.booked = crew, set(), {}, {}
        self.km, self.renewed, self.requests = defaultdict(dict), defaultdict(dict), defaultdict(dict)

    def __call__(self, news, now):
        for each in news:
            self.hear(each, each.get("vehicle_id"), day_of(each["at"]))
        return self.plans(now)

    def hear(self, event, bus, at):
        match event["topic"]:
            case "telemetry":
                self.km[bus][int(at // 1)] = event[KM]
            case "workshop":
                days = range(round(day_of(event["start"])), round(day_of(event["end"])))
                self.away.update((event["mechanic"], day) for day in days)
            case "work-request":
                self.requests[bus][event["request_id"]] = event | {"due": day_of(event["due"])}
            case "visit":
                self.booked.pop(bus, None)
                self.floor |= {bus: (at, event["components"])} if event["status"] == "started" else {}
            case "maintenance-done":
                self.floor.pop(bus, None)
                services = [each for each in event["components"] if not self.requests[bus].pop(each, None)]
                self.renewed[bus] |= {each: {"days": at, KM: event[KM]} for each in services}

    def hours(self, bus, tasks):
        asked = {key: each["duration_hours"] for key, each in self.requests[bus].items()}
        return sum(COMPONENTS[task][1] if task in COMPONENTS else asked.get(task, 0) for task in tasks)

    def repairs(self, bus):
        return [key for key, each in self.requests[bus].items() if each["off_road"]]

    def shares(self, bus, now, ahead):
        """Of each task's interval, that will have gone so many days on."""
        km, today = self.km[bus], int(now)
        then = {"days": now + ahead, KM: km[today] + ahead * (km[today] - km[today - 28]) / 28}
        found = {
            task: max((then[m] - last[m]) / n for m, n in (COMPONENTS[task][2] or dict([life(task)])).items())
            for task, last in self.renewed[bus].items()
        }
        defects = {key: each["due"] for key, each in self.requests[bus].items() if not each["off_road"]}
        return found | {key: 1 - (due - now - ahead) / 60 for key, due in defects.items()}

    def urgency(self, bus, now, ahead=0):
        return max(share - 0.25 * only_wears(task) for task, share in self.shares(bus, now, ahead).items())

    def bundle(self, bus, now, ahead=0):
        """What is nearly due, or would pass a limit before the next inspection."""
        soon, later = self.shares(bus, now, ahead), self.shares(bus, now, ahead + 35)
        tasks = [
            task for task in soon if soon[task] > NEARLY_DUE or (later[task] > 1 and not only_wears(task))
        ]
        tasks.sort(key=lambda task: (only_wears(task), -soon[task]))
        while len(tasks) > 1 and self.hours(bus, tasks) > LONGEST_VISIT_HOURS:
            tasks.pop()
        return tasks

    def repair(self, bus, now, joins_from):
        return plan(
            bus, now, self.repairs(bus) + self.bundle(bus, now) * (self.urgency(bus, now) >= joins_from)
        )


class Reminders(Foreman):
    """Whenever a mechanic is about to be free, he calls in the bus that is most due."""

    def plans(self, now):
        then, broken = now + HOUR, [bus for bus in self.km if self.repairs(bus) and bus not in self.floor]
        self.booked = {bus: each for bus, each in self.booked.items() if bus not in broken}
        free, inspectors = self.free_at(then, len(broken))
        yield from (self.repair(bus, now, 0.9) for bus in broken)
        running = (bus for bus in self.km if bus not in {*self.floor, *self.booked, *broken} and now % 7 < 5)
        for urgency, bus in sorted(((self.urgency(bus, now), bus) for bus in running), reverse=True):
            if urgency < 0.88:
                break
            tasks = self.bundle(bus, now)
            inspected = any(task in INSPECTED for task in tasks)
            has_room = free > 0 and (inspectors > 0 or not inspected)
            is_pressing = urgency > 0.93 and min(free, inspectors) >= 0
            if tasks and then % 1 * 24 + self.hours(bus, tasks) <= CLOSE and (has_room or is_pressing):
                free, inspectors, self.booked[bus] = free - 1, inspectors - inspected, (then, tasks)
                yield plan(bus, then, tasks)

    def free_at(self, then, repairs):
        hour, today = then % 1 * 24 + 1e-6, int(then)
        present = [
            each[2]
            for name, each in self.crew.items()
            if each[0] <= hour < each[1] and (name, today) not in self.away
        ]
        busy = [
            tasks
            for bus, (since, tasks) in self.floor.items()
            if int(since) < today or since + self.hours(bus, tasks) * HOUR > then
        ]
        busy += [tasks for _, tasks in self.booked.values()]
        return len(present) - len(busy) - repairs, sum(present) - sum(
            not {*INSPECTED}.isdisjoint(each) for each in busy
        )


class Diary(Foreman):
    """He books each bus over a week ahead, and never moves it."""

    def __init__(self, crew):
        super().__init__(crew)
        self.tried = set()

    def plans(self, now):
        for bus in sorted(self.km, key=lambda bus: -self.urgency(bus, now, 14)):
            if bus in self.floor:
                self.tried.discard(bus)
            elif self.repairs(bus):
                self.tried.discard(bus)
                self.booked.pop(bus, None)
                yield self.repair(bus, now, 0.85)
            elif bus not in self.booked and self.urgency(bus, now, 10) >= 0.9 and self.bundle(bus, now, 1):
                cannot_wait = bus in self.tried or self.urgency(bus, now, 5) > 1
                self.tried.add(bus)
                yield self.book(bus, now, int(now) + (1 if cannot_wait else 7))

    def book(self, bus, now, first):
        for day in (day for day in range(first, first + 60) if day % 7 < 5):
            tasks, present = (
                self.bundle(bus, now, day - now),
                sum((n, day) not in self.away for n in self.crew),
            )
            taken = [
                self.hours(each, names) for each, (start, names) in self.booked.items() if int(start) == day
            ]
            if not taken or sum(taken) + self.hours(bus, tasks) <= 25 * present / 6:
                hour = min(OPEN + 1 + 1.5 * len(taken), max(OPEN, CLOSE - 1.2 * self.hours(bus, tasks)))
                self.booked[bus] = day + hour * HOUR, tasks
                return plan(bus, *self.booked[bus])
        raise OverflowError("the diary is full for two months")
