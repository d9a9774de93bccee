"""The auditor's own reading of times, opening hours and a vehicle's events. It counts in minutes."""

import re
from collections import defaultdict
from itertools import pairwise

from tests.support.events import day_of

DAY, STEP, WEEK = 1440, 30, ["Mo", "Tu", "We", "Th", "Fr", "Sa", "Su"]
LIVE = ("planned", "promised", "started", "waiting")
SAME = ("bay", "garage", "start", "end", "components", "status")
IDS = {
    "maintenance-done": "record_id",
    "work-request": "request_id",
    "opportunity": "opportunity_id",
    "workshop": "change_id",
}


def minute(moment):
    return round(day_of(moment) * DAY, 2)


def span(each):
    return minute(each["start"]), minute(each["end"])


def overlap(one, other):
    return one[0] < other[1] and other[0] < one[1]


def all_slots(calendar):
    return [*calendar["slots"], *calendar.get("outside", ())]


def held(slot):
    start, end = span(slot)
    return start, max(end, start + 1)


def in_hours(text, at):
    first, last, times = re.fullmatch(r"(..)-(..) (.*)", text).groups()
    shifts = [
        [60 * int(h) + int(m) for h, m in re.findall(r"(\d\d):(\d\d)", each)] for each in times.split(",")
    ]
    return WEEK.index(first) <= at // DAY % 7 <= WEEK.index(last) and any(
        a <= at % DAY < b for a, b in shifts
    )


def in_force(events):
    """Return the events by time, without those that have been cancelled or said again under the same id."""

    def name(event):
        return event["topic"], event.get("vehicle_id"), event.get(IDS.get(event["topic"]), event["at"])

    by_time = sorted(events, key=lambda event: minute(event["at"]))
    cancelled = {name(event) for event in events if event.get("cancelled")}
    latest = {name(event): event for event in by_time if IDS.get(event["topic"]) in event}
    return [
        event for event in by_time if name(event) not in cancelled and latest.get(name(event), event) is event
    ]


def without_slips(story):
    """Return a visit's updates, less those after which it was back as it had been within a quarter hour."""
    kept = []
    for update in story:
        for n, (earlier, slip) in enumerate(pairwise(kept)):
            is_soon = minute(update["computed_at"]) - minute(slip["computed_at"]) <= 15
            if is_soon and all(update.get(field) == earlier.get(field) for field in SAME):
                del kept[n:]
                break
        kept.append(update)
    return kept


def with_defaults(workshop):
    """Return a workshop's table from the catalogue, with what it may leave out filled in."""
    bays = workshop["bays"]
    listed = [{}] * bays if isinstance(bays, int) else bays
    return {
        "notice_days": 7,
        "off_road": [],
        "garages": [],
        "hours": "Mo-Su 00:00-24:00",
        **workshop,
        "bays": listed,
    }


def steps(start, end):
    """The pieces of a span that each lie within one half hour, as their starts and lengths."""
    edges = [start, *range(int(start // STEP + 1) * STEP, int(-(-end // STEP)) * STEP, STEP), end]
    return [(a, b - a) for a, b in pairwise(edges) if b > a]


class Vehicle:
    def __init__(self, catalogue, events):
        said = {key: value for each in events if each["topic"] == "vehicle" for key, value in each.items()}
        self.profile = said.get("profile", catalogue["default_profile"])
        self.workshop = None if said.get("retired") else said.get("workshop", catalogue["default_workshop"])
        self.now = max(minute(each["at"]) for each in events)
        of = defaultdict(list)
        for each in events:
            of[each["topic"]].append(each)
        self.records = [each for each in of["maintenance-done"] if each.get("kind") != "deferral"]
        self.done = {name: minute(each["at"]) for each in self.records for name in each["components"]}
        asked = {each["request_id"]: each for each in of["work-request"]}
        self.requests = {name: request for name, request in asked.items() if not self.has_done(request)}
        self.setup_cost = catalogue["profiles"][self.profile].get("setup_cost", 0)
        self.usage = catalogue["profiles"][self.profile].get("usage_per_day", {})
        self.stands = said.get("stands", catalogue["profiles"][self.profile].get("stands", ""))
        self.readings = of["telemetry"]
        deferrals = [each for each in of["maintenance-done"] if each.get("kind") == "deferral"]
        self.deferred = {name for each in deferrals for name in each["components"]}
        self.specs = catalogue["profiles"][self.profile]["components"] | asked
        self.not_before = {
            name: minute(r["not_before"]) for name, r in self.requests.items() if "not_before" in r
        }
        for each in (each for each in of["maintenance-done"] if each.get("kind") == "deferral"):
            [name] = each["components"]
            self.not_before.pop(name, None)
            if "not_before" in each and minute(each["at"]) >= self.done.get(name, -1e9):
                self.not_before[name] = minute(each["not_before"])
        self.ambiguous = {
            n
            for each in of["maintenance-done"]
            if each.get("kind")
            for n in each["components"]
            if [minute(e["at"]) for e in of["maintenance-done"] if n in e["components"]].count(
                minute(each["at"])
            )
            > 1
        }
        self.away = [span(each) for each in of["opportunity"] if each.get("unavailable")]
        self.off_site = {each["opportunity_id"] for each in of["opportunity"] if each.get("off_site")}
        self.bookings = {each["opportunity_id"]: each for each in of["opportunity"] if each.get("booked")}
        self.lay_ups = [each for each in of["opportunity"] if each.get("laid_up")]
        self.broken = min(
            (minute(r["at"]) for r in self.requests.values() if r.get("off_road")), default=None
        )
        last = max(self.done.values(), default=-1e9)
        self.said = next(
            (each for each in reversed(of["visit"]) if minute(each["at"]) > last), {"status": None}
        )
        self.missed = max(
            (minute(each["at"]) for each in of["visit"] if each["status"] == "missed"), default=-1e9
        )

    def has_done(self, request):
        """Say whether a record has closed a request. One with a date alone covers all of its day."""
        for record in self.records:
            until = minute(record["at"])
            if "T" not in record["at"]:
                until += DAY - 0.01
            if request["request_id"] in record["components"] and until >= minute(request["at"]):
                return True
        return False

    def limit(self, name):
        """Return a task's limit, or None if that takes a forecast. A meter's is known once it is passed."""
        if name in self.deferred or self.lay_ups:
            return None
        if name in self.requests:
            request = self.requests[name]
            due = request["at"] if request.get("off_road") else request.get("due")
            return minute(due) if due else None
        if name not in self.done:
            return None
        every = self.specs.get(name, {}).get("every", {})
        if "days" in every:
            return self.done[name] + every["days"] * DAY
        renewal = [each for each in self.records if name in each["components"]][-1]
        if "odometer_km" in every and renewal.get("odometer_km") is not None:
            for reading in self.readings:
                if reading.get("odometer_km", 0) > renewal["odometer_km"] + every["odometer_km"]:
                    return minute(reading["at"])
        return None

    def shortest_interval_days(self, name):
        """Return the least time in which a component can wear out, at three times the usual use."""
        every = self.specs.get(name, {}).get("every", {})
        days = [every[meter] / (3 * per_day) for meter, per_day in self.usage.items() if meter in every]
        if "days" in every:
            days.append(every["days"])
        return min(days, default=1)

    def may_repeat(self, name, days_between):
        """Say whether a task is worth doing again: it has worn, or it costs less than coming back for it."""
        if name in self.requests or days_between < 0.5:
            return False
        is_cheap = self.specs.get(name, {}).get("preventive_cost", 0) < self.setup_cost
        return is_cheap or days_between >= self.shortest_interval_days(name) / 4

    def where(self, name):
        return self.specs.get(name, {}).get("where", [])

    def is_statutory(self, names):
        return any(self.specs.get(name, {}).get("statutory") for name in names)

    def hours(self, names):
        return sum(self.specs.get(name, {}).get("duration_hours", 0) for name in names)

    def needs(self, names, key):
        found = (self.specs.get(name, {}).get(key) for name in names)
        return {one for each in found if each for one in ([each] if isinstance(each, str) else each)}
