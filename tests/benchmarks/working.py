"""The depot of `rough`, with buses that have duties, and with garages to send them to.

Two buses in three stand idle for part of each weekday, and an hour off the road then costs nothing. The
annual test can be done only at a station. A dealer and a mobile fitter can take other work, at a price.
A garage turns a bus away if it was asked too late, is full that day, or cannot do the work. It charges its
trip for a booking that is dropped inside its lead time. All of these figures are made up.

`python -m tests.benchmarks.working PLANNER [buses days seed]` runs pitplan or reminders.
"""

import json
import sys
from collections import Counter
from typing import NamedTuple

from tests.benchmarks.depot import CLOSE, DOWNTIME, OPEN, after_work, is_open
from tests.benchmarks.habits import HOUR, Reminders, hour_of, is_weekday
from tests.benchmarks.rough import (
    CREW,
    HAIR,
    TICK_HOURS,
    Depot,
    Stay,
    crew_catalogue,
    percent,
    pitplan,
    print_means,
)
from tests.support.events import day_of, event, when


class Garage(NamedTuple):
    lead_hours: int
    most_a_day: int
    trip_cost: int
    trip_hours: float
    cost_per_hour: int

    def book_by(self, start):
        """Return the last moment at which it can be asked for a visit."""
        return start - self.lead_hours * HOUR + HAIR


GARAGES = {
    "station": Garage(lead_hours=120, most_a_day=2, trip_cost=60, trip_hours=2, cost_per_hour=0),
    "dealer": Garage(lead_hours=48, most_a_day=2, trip_cost=80, trip_hours=2, cost_per_hour=40),
    "fitter": Garage(lead_hours=2, most_a_day=1, trip_cost=120, trip_hours=0, cost_per_hour=70),
}
TEST = "annual_test"
# The idle hours of a weekday: of peak buses, of late turns, and of buses that run all day.
STANDS = [(9, 15), (7, 11), (0, 0)]


class Booking(NamedTuple):
    """A visit that the planner wants at a garage."""

    bus: str
    garage: str
    start: float
    tasks: list
    asked: float  # when the garage was first asked to take this bus on this day


def stand_of(bus):
    """Return the hours from which, and until which, a bus stands on a weekday."""
    number = int(bus.removeprefix("bus-"))
    return STANDS[number % len(STANDS)]


def hours_standing(bus, start, end):
    first, last = stand_of(bus)
    weekdays = filter(is_weekday, range(int(start), int(end) + 1))
    return 24 * sum(max(0, min(end, day + last * HOUR) - max(start, day + first * HOUR)) for day in weekdays)


def working_catalogue():
    text = crew_catalogue(CREW)
    text = text.replace("[workshops.depot]\n", f"[workshops.depot]\ngarages = {json.dumps(list(GARAGES))}\n")
    text = text.replace(
        f'.{TEST}]\nskill = "inspector"\n', f'.{TEST}]\nwhere = ["station"]\nstatutory = true\n'
    )
    for name, garage in GARAGES.items():
        text += f'[garages.{name}]\nhours = "Mo-Fr {OPEN:02}:00-{CLOSE}:00"\n'
        text += "".join(f"{key} = {value}\n" for key, value in garage._asdict().items())
        if name == "station":
            text += f'does = ["{TEST}"]\n'
    return text


class WorkingDepot(Depot):
    def __init__(self, size, days, seed):
        super().__init__(size, days, seed, CREW)
        self.bookings = {}  # by bus, garage and day
        self.leaving = []  # the bookings that start within an hour of the planner's last answer
        self.back_at = {}  # by bus that is out
        self.taken = Counter()  # by garage and day
        for name in self.buses:
            first, last = stand_of(name)
            if last:
                self.news.append(event("vehicle", 0, name, stands=f"Mo-Fr {first:02}:00-{last}:00"))

    def figures(self):
        count = self.count
        figures = super().figures()
        figures["visit hours while standing %"] = percent(count["hours standing"], count["hours in"])
        for name in ("late tests", "turned away", "dropped bookings", "visits", *GARAGES):
            figures[name] = count[name]
        return figures

    def call_in(self, planner, now):
        """Ask the planner, and ring the garages about each visit that it has added or dropped."""
        super().call_in(planner, now)
        wanted = self.wanted_bookings(now)
        for key, booking in self.bookings.items():
            garage = GARAGES[booking.garage]
            if key not in wanted and booking.asked < garage.book_by(booking.start) < now:
                self.cost += garage.trip_cost
                self.count["dropped bookings"] += 1
        self.bookings = wanted
        self.leaving = [booking for booking in wanted.values() if now - HOUR < booking.start < now + HOUR]

    def wanted_bookings(self, now):
        wanted = {}
        for name, visits in self.plans.items():
            for visit in visits:
                if not visit.get("garage") or visit.get("status") == "started":
                    continue
                start = day_of(visit["start"])
                key = name, visit["garage"], int(start)
                asked = self.bookings[key].asked if key in self.bookings else now
                wanted[key] = Booking(name, visit["garage"], start, visit["components"], asked)
        return wanted

    def arrive(self, now):
        for booking in self.leaving:
            is_due = booking.start <= now + HAIR and self.called_for.get(booking.bus) != booking.start
            if is_due and self.can_leave(booking.bus):
                self.called_for[booking.bus] = booking.start
                self.use_up(booking)
                self.send_out(booking, now)
        super().arrive(now)

    def can_leave(self, name):
        """Say whether a bus is running, or has broken down and has not been started on."""
        stay = self.yard.get(name)
        if stay is None:
            return name not in self.coming
        return stay.is_broken and stay.started is None

    def use_up(self, booking):
        """Take a booking out of the diary and out of its bus's plan."""

        def is_the_booking(visit):
            has_its_work = visit.get("garage") == booking.garage and visit["components"] == booking.tasks
            return has_its_work and day_of(visit["start"]) == booking.start

        del self.bookings[booking.bus, booking.garage, int(booking.start)]
        self.plans[booking.bus] = [visit for visit in self.plans[booking.bus] if not is_the_booking(visit)]

    def send_out(self, booking, now):
        name = booking.bus
        garage = GARAGES[booking.garage]
        tasks = self.still_open(name, booking.tasks)
        if not self.is_accepted(booking, tasks):
            self.cost += garage.trip_cost
            self.count["turned away"] += 1
            self.news.append(event("visit", now, name, status="missed"))
            return
        if name not in self.yard and self.does_not_come(name):
            self.miss(name, now)
            return

        stay = self.yard.setdefault(name, Stay(now, is_broken=False, tasks=[]))
        stay.tasks = tasks
        self.start(name, stay, now, garage=booking.garage)
        stay.worked = sum(stay.hours_left.values())
        book_hours = sum(self.book_hours(name, task) for task in tasks)
        self.cost += garage.trip_cost + garage.cost_per_hour * book_hours
        self.taken[booking.garage, int(booking.start)] += 1
        self.count[booking.garage] += 1
        one_way = garage.trip_hours / 2 * HOUR
        self.back_at[name] = after_work(now + one_way, stay.worked) + one_way

    def is_accepted(self, booking, tasks):
        """Say whether a garage takes a bus. A bus that has broken down must have come for its repair."""
        garage = GARAGES[booking.garage]
        was_asked_in_time = booking.asked <= garage.book_by(booking.start)
        has_room = self.taken[booking.garage, int(booking.start)] < garage.most_a_day
        has_its_repairs = set(self.repairs(booking.bus)) <= set(tasks)
        can_do_the_work = tasks == [TEST] if booking.garage == "station" else tasks and TEST not in tasks
        return (
            was_asked_in_time and has_room and is_open(booking.start) and has_its_repairs and can_do_the_work
        )

    def start(self, name, stay, now, **place):
        if TEST in stay.tasks and now >= 30 and self.buses[name].age(TEST, "days", now) > 365.2:
            self.count["late tests"] += 1
        super().start(name, stay, now, **place)

    def tasks_of(self, name, stay):
        return [task for task in super().tasks_of(name, stay) if task != TEST]

    def work(self, now):
        """Work on the buses at home for one tick, and take back those whose garages have finished."""
        outside = {name: self.yard.pop(name) for name in self.back_at}
        super().work(now)
        self.yard |= outside

        today = int(now)
        is_last_tick = hour_of(now) >= CLOSE - TICK_HOURS - HAIR
        until = today + 1 if is_last_tick else now + TICK_HOURS * HOUR
        for name, back in list(self.back_at.items()):
            if back <= until:
                del self.back_at[name]
                self.finish(name, self.yard[name], min(back, today + (CLOSE + 2) * HOUR))

    def finish(self, name, stay, now):
        free_hours = hours_standing(name, stay.came, now)
        self.cost -= DOWNTIME * free_hours
        if not stay.is_broken:
            self.count.update({"hours in": 24 * (now - stay.came), "hours standing": free_hours})
        super().finish(name, stay, now)


class WorkingReminders(Reminders):
    """He also books each test a month ahead, favours a bus that is standing, and rings the fitter."""

    CALLS_FROM = 0.84
    SQUEEZES_IN_FROM = 0.9
    RINGS_FROM = 0.94  # the urgency from which he rings the fitter
    FAVOUR = 0.03  # the urgency that a bus gains while it stands, and loses while it runs
    SPARE_DAYS = 10  # between a test and its limit

    def __init__(self):
        super().__init__(CREW)
        self.tests = {}  # by bus: the start of its booked test
        self.other_visits = {}  # by bus
        self.days_rung = set()

    def hear(self, event):
        super().hear(event)
        if event["topic"] in ("visit", "maintenance-done"):
            self.other_visits.pop(event["vehicle_id"], None)
            if TEST in event.get("components", ()):
                self.tests.pop(event["vehicle_id"], None)

    def shares(self, bus, now, ahead):
        return {task: share for task, share in super().shares(bus, now, ahead).items() if task != TEST}

    def urgency(self, bus, now, ahead=0):
        has_its_test_today = bus in self.tests and int(self.tests[bus]) == int(now)
        if has_its_test_today and not self.repairs(bus):
            return 0
        urgency = super().urgency(bus, now, ahead)
        first, last = stand_of(bus)
        if not last or urgency > self.SQUEEZES_IN_FROM + 0.03:
            return urgency
        would_stand_for_three_hours = first <= hour_of(now) + 1.01 <= last - 3
        if not would_stand_for_three_hours:
            return urgency - self.FAVOUR
        # Standing is no reason to squeeze a bus in.
        return min(urgency + self.FAVOUR, max(urgency, self.SQUEEZES_IN_FROM))

    def plans(self, now):
        changed = set()
        for bus in self.km:
            if self.needs_a_test(bus, now):
                self.book_test(bus, now)
                changed.add(bus)
        for plan in super().plans(now):
            self.other_visits[plan["vehicle_id"]] = plan["visits"]
            changed.add(plan["vehicle_id"])
        for_the_fitter = self.ring_the_fitter(now)
        if for_the_fitter:
            changed.add(for_the_fitter)

        for bus in sorted(changed):
            visits = list(self.other_visits.get(bus, []))
            if bus in self.tests:
                visits.append({"start": when(self.tests[bus]), "components": [TEST], "garage": "station"})
            yield {"vehicle_id": bus, "visits": visits}

    def test_due(self, bus):
        return self.renewed[bus][TEST]["days"] + 365

    def needs_a_test(self, bus, now):
        is_booked = bus in self.tests and self.tests[bus] > now - HOUR
        is_at_the_station = bus in self.floor and TEST in self.floor[bus][1]
        return self.test_due(bus) <= now + 30 and not (is_booked or is_at_the_station)

    def book_test(self, bus, now):
        taken = Counter(int(start) for start in self.tests.values())
        soonest = int(now) + 6
        weekdays = filter(is_weekday, range(soonest, soonest + 60))
        days = [day for day in weekdays if taken[day] < GARAGES["station"].most_a_day]
        best = min(days, key=lambda day: abs(day - self.test_due(bus) + self.SPARE_DAYS))
        stands_from, _ = stand_of(bus)
        self.tests[bus] = best + max(OPEN + 1, stands_from) * HOUR

    def ring_the_fitter(self, now):
        """Book the fitter for the bus that is most due, if it is urgent enough. Return that bus, or None."""
        start = now + GARAGES["fitter"].lead_hours * HOUR
        if int(now) in self.days_rung or not is_open(start):
            return None
        taken = {*self.floor, *self.booked}
        running = [bus for bus in self.km if bus not in taken and not self.repairs(bus)]
        bus = max(running, key=lambda bus: self.urgency(bus, now))
        tasks = self.bundle(bus, now)
        if self.urgency(bus, now) < self.RINGS_FROM or hour_of(start) + self.hours(bus, tasks) > CLOSE:
            return None
        self.days_rung.add(int(now))
        self.booked[bus] = start, []
        self.other_visits[bus] = [{"start": when(start), "components": tasks, "garage": "fitter"}]
        return bus


def run(name, size=120, days=182, seed=1):
    """Return one run's figures."""
    depot = WorkingDepot(size, days, seed)
    if name == "pitplan":
        with pitplan(working_catalogue()) as planner:
            return depot.live_by(planner)
    habit = {"reminders": WorkingReminders}[name]
    return depot.live_by(habit())


def main():
    for name in ("reminders", "pitplan"):
        print_means(name, [run(name, seed=seed) for seed in (1, 2, 3)])


if __name__ == "__main__":
    print(run(sys.argv[1], *map(int, sys.argv[2:])))
