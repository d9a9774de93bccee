"""Two ways to plan the rough depot without pitplan. They hear the same events, and are tuned in hindsight."""

from collections import defaultdict

from tests.benchmarks.depot import CLOSE, COMPONENTS, KM, OPEN, life
from tests.support.events import day_of, when

HOUR = 1 / 24  # Times are in days.
INSPECTED = ("inspection", "annual_test")
NEARLY_DUE = 0.8  # of a task's interval
LONGEST_VISIT_HOURS = 6.5


def only_wears(task):
    """Say whether a task is a component with no limit."""
    return task in COMPONENTS and not COMPONENTS[task][2]


def needs_an_inspector(tasks):
    return any(task in INSPECTED for task in tasks)


def is_weekday(day):
    return day % 7 < 5


def hour_of(moment):
    return moment % 1 * 24


def plan(bus, start, tasks):
    """Return a plan of one visit, in the shape of a `plan-update`."""
    visits = []
    if tasks:
        visits.append({"start": when(start), "components": tasks, "bay": 1})
    return {"vehicle_id": bus, "visits": visits}


class Foreman:
    """He knows the odometers, the last services, the open requests, who is away, and what is on the floor."""

    def __init__(self, crew):
        self.crew = crew
        self.away = set()  # of (mechanic, day)
        self.floor = {}  # by bus: when its work began, and its tasks
        self.booked = {}  # by bus: when it is to come, and its tasks
        self.km = defaultdict(dict)  # by bus and day
        self.renewed = defaultdict(dict)  # by bus and task
        self.requests = defaultdict(dict)  # by bus and id

    def __call__(self, news, now):
        """Take in the events since he was last asked, and return the plans that have changed."""
        for event in news:
            self.hear(event)
        return self.plans(now)

    def hear(self, event):
        bus = event.get("vehicle_id")
        at = day_of(event["at"])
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
                if event["status"] == "started":
                    self.floor[bus] = at, event["components"]
            case "maintenance-done":
                self.floor.pop(bus, None)
                for task in event["components"]:
                    if task in self.requests[bus]:
                        del self.requests[bus][task]
                    else:
                        self.renewed[bus][task] = {"days": at, KM: event[KM]}

    def hours(self, bus, tasks):
        """Return the book hours of some tasks. A request that has been closed has none."""
        hours = 0
        for task in tasks:
            if task in COMPONENTS:
                hours += COMPONENTS[task][1]
            elif task in self.requests[bus]:
                hours += self.requests[bus][task]["duration_hours"]
        return hours

    def repairs(self, bus):
        return [key for key, request in self.requests[bus].items() if request["off_road"]]

    def shares(self, bus, now, ahead):
        """Return the share of each task's interval that will have gone, `ahead` days from now."""
        km = self.km[bus]
        today = int(now)
        then = {"days": now + ahead, KM: km[today] + ahead * (km[today] - km[today - 28]) / 28}
        shares = {}
        for task, last in self.renewed[bus].items():
            intervals = COMPONENTS[task][2] or dict([life(task)])
            shares[task] = max((then[meter] - last[meter]) / length for meter, length in intervals.items())
        for key, request in self.requests[bus].items():
            if not request["off_road"]:  # A defect counts as a task with an interval of 60 days.
                shares[key] = 1 - (request["due"] - now - ahead) / 60
        return shares

    def urgency(self, bus, now, ahead=0):
        """Return the share of the task that is most due. A part that only wears is less pressing."""
        shares = self.shares(bus, now, ahead)
        return max(share - 0.25 if only_wears(task) else share for task, share in shares.items())

    def bundle(self, bus, now, ahead=0):
        """Return what is nearly due, or would pass a limit before the next inspection."""
        soon = self.shares(bus, now, ahead)
        later = self.shares(bus, now, ahead + 35)
        tasks = []
        for task in soon:
            would_pass_a_limit = later[task] > 1 and not only_wears(task)
            if soon[task] > NEARLY_DUE or would_pass_a_limit:
                tasks.append(task)
        tasks.sort(key=lambda task: (only_wears(task), -soon[task]))
        while len(tasks) > 1 and self.hours(bus, tasks) > LONGEST_VISIT_HOURS:
            tasks.pop()
        return tasks

    def repair(self, bus, now, joins_from):
        """Return a plan for a repair, with the bus's other work if its urgency is at least `joins_from`."""
        tasks = self.repairs(bus)
        if self.urgency(bus, now) >= joins_from:
            tasks += self.bundle(bus, now)
        return plan(bus, now, tasks)


class Reminders(Foreman):
    """Whenever a mechanic is about to be free, he calls in the bus that is most due."""

    CALLS_FROM = 0.88  # the urgency from which a bus is called in
    SQUEEZES_IN_FROM = 0.93  # and from which it is called in though it will have to wait

    def plans(self, now):
        broken = [bus for bus in self.km if self.repairs(bus) and bus not in self.floor]
        for bus in broken:
            self.booked.pop(bus, None)
            yield self.repair(bus, now, joins_from=0.9)
        if is_weekday(now):
            yield from self.call_in(now, broken)

    def call_in(self, now, broken):
        """Yield a plan for each bus that is to come in an hour."""
        then = now + HOUR
        free, inspectors = self.free_at(then, len(broken))
        taken = {*self.floor, *self.booked, *broken}
        running = [(self.urgency(bus, now), bus) for bus in self.km if bus not in taken]
        for urgency, bus in sorted(running, reverse=True):
            if urgency < self.CALLS_FROM:
                break
            tasks = self.bundle(bus, now)
            if not tasks or hour_of(then) + self.hours(bus, tasks) > CLOSE:
                continue
            is_inspected = needs_an_inspector(tasks)
            has_room = free > 0 and (inspectors > 0 or not is_inspected)
            is_pressing = urgency > self.SQUEEZES_IN_FROM and min(free, inspectors) >= 0
            if has_room or is_pressing:
                free -= 1
                if is_inspected:
                    inspectors -= 1
                self.booked[bus] = then, tasks
                yield plan(bus, then, tasks)

    def free_at(self, then, repairs):
        """Return how many mechanics he expects to be free at a moment, and how many inspectors."""
        today = int(then)
        present = [
            mechanic
            for name, mechanic in self.crew.items()
            if mechanic.is_on_shift(then) and (name, today) not in self.away
        ]
        jobs = [tasks for _, tasks in self.booked.values()]
        for bus, (since, tasks) in self.floor.items():
            if int(since) < today or since + self.hours(bus, tasks) * HOUR > then:
                jobs.append(tasks)
        free = len(present) - len(jobs) - repairs
        inspectors = sum(mechanic.inspects for mechanic in present) - sum(map(needs_an_inspector, jobs))
        return free, inspectors


class Diary(Foreman):
    """He books each bus over a week ahead, and never moves it."""

    HOURS_A_DAY = 25  # that he books when six mechanics are there

    def __init__(self, crew):
        super().__init__(crew)
        self.tried = set()  # the buses that have been booked since they were last on the floor

    def plans(self, now):
        for bus in sorted(self.km, key=lambda bus: -self.urgency(bus, now, 14)):
            if bus in self.floor:
                self.tried.discard(bus)
            elif self.repairs(bus):
                self.tried.discard(bus)
                self.booked.pop(bus, None)
                yield self.repair(bus, now, joins_from=0.85)
            elif bus not in self.booked and self.urgency(bus, now, 10) >= 0.9 and self.bundle(bus, now, 1):
                cannot_wait = bus in self.tried or self.urgency(bus, now, 5) > 1
                notice_days = 1 if cannot_wait else 7
                self.tried.add(bus)
                yield self.book(bus, now, int(now) + notice_days)

    def book(self, bus, now, first_day):
        """Book a bus for the first weekday that has room, and return its plan."""
        for day in filter(is_weekday, range(first_day, first_day + 60)):
            tasks = self.bundle(bus, now, day - now)
            hours = self.hours(bus, tasks)
            present = sum((name, day) not in self.away for name in self.crew)
            taken = self.hours_booked_on(day)
            if not taken or sum(taken) + hours <= self.HOURS_A_DAY * present / 6:
                hour = min(OPEN + 1 + 1.5 * len(taken), max(OPEN, CLOSE - 1.2 * hours))
                start = day + hour * HOUR
                self.booked[bus] = start, tasks
                return plan(bus, start, tasks)
        raise OverflowError("the diary is full for two months")

    def hours_booked_on(self, day):
        return [self.hours(bus, tasks) for bus, (start, tasks) in self.booked.items() if int(start) == day]
