"""The auditor's own reading of times, opening hours and a vehicle's events. It counts in minutes."""

import re
from collections import defaultdict
from itertools import pairwise

from tests.support.events import day_of

DAY, STEP, WEEK = 1440, 30, ["Mo", "Tu", "We", "Th", "Fr", "Sa", "Su"]
LIVE, SAME = ("planned", "promised", "started", "waiting"), ("bay", "start", "end", "components", "status")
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
    """By time. A history corrects an event only by cancelling it."""

    def name(each):
        return each["topic"], each.get("vehicle_id"), each.get(IDS.get(each["topic"]), each["at"])

    gone = {name(each) for each in events if each.get("cancelled")}
    return sorted((each for each in events if name(each) not in gone), key=lambda each: minute(each["at"]))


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
        self.requests = {
            name: r for name, r in asked.items() if self.done.get(name, -1e9) <= minute(r["at"]) - DAY
        }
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

    def needs(self, names, key):
        found = (self.specs.get(name, {}).get(key) for name in names)
        return {one for each in found if each for one in ([each] if isinstance(each, str) else each)}
