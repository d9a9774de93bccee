"""Seeded random histories of a small fleet and its two workshops, as the people in them would tell them.

Day 0 is a Monday, and all times are in UTC. A history reads the plans, to say what became of real visits.
"""

import json
from copy import deepcopy
from random import Random

from tests.support.events import day_of, done, event, opportunity, reading, setting, when

HOURS = ("Mo-Fr 07:00-12:00,12:30-17:00", "Mo-Fr 07:00-15:00", "Mo-Sa 06:00-14:00")
SHIFTS = (None, "Mo-Fr 07:00-13:00", "Mo-Fr 09:00-17:00", "Mo-We 07:00-15:00")
HOUR = 1 / 24


def as_toml(value):
    if isinstance(value, dict):
        pairs = (f"{json.dumps(key)} = {as_toml(each)}" for key, each in value.items() if each is not None)
        return "{ " + ", ".join(pairs) + " }"
    return f"[{', '.join(map(as_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def catalogue_text(catalogue):
    return "".join(f"{key} = {as_toml(value)}\n" for key, value in catalogue.items())


def random_workshop(rng, crewed):
    workshop = {"bays": [{"has": ["pit"]}, *[{}] * rng.choice([0, 0, 1, 2])], "hours": rng.choice(HOURS)}
    rng.shuffle(workshop["bays"])
    if crewed:
        workshop["mechanics"] = {
            f"m{n}": {"hours": rng.choice(SHIFTS), "skills": ["inspector"] * (n == 0 or rng.random() < 0.3)}
            for n in range(rng.randint(1, 3))
        }
    caps = [{"profiles": ["bus"], "most": 1}, {"most": 0, "hours": "Mo-Fr 07:00-09:00"}]
    workshop["off_road"] = [cap for cap in caps if rng.random() < 0.2]
    return workshop | {"notice_days": rng.choice([7, 7, 2]), "reserve": rng.choice([None, None, None, 0.3])}


def random_profile(rng):
    components = {
        "test": {
            "every": {"days": rng.choice([14, 42, 42, 42, 90, 90, 365])},
            "skill": "inspector",
            "statutory": True,
        },
        "oil": {"every": {"odometer_km": 6000}, "parts": {"filter": 1}},
        "brakes": {"every": {"days": 60}, "bay": "pit"},
    }
    for spec in components.values():
        spec |= {"preventive_cost": rng.choice([20, 400]), "duration_hours": rng.choice([0.5, 1, 2, 2, 3, 6])}
    costs = {"setup_cost": rng.choice([0, 50, 250]), "downtime_cost_per_hour": rng.choice([0, 60])}
    return costs | {"usage_per_day": {"odometer_km": 150}, "components": components}


class RandomHistory:
    def __init__(self, seed, vehicles=None):
        self.rng = rng = Random(seed)
        crewed = rng.random() < 0.5
        self.catalogue = {
            "default_profile": "bus",
            "default_workshop": "depot",
            "workshops": {name: random_workshop(rng, crewed) for name in ("depot", "annex")},
            "profiles": {name: random_profile(rng) for name in ("bus", "van")},
        }
        self.km = {f"v{n}": 90_000.0 for n in range(vehicles or rng.choice([2, 2, 2, 3, 3, 5]))}
        self.now, self.count, self.sent, self.plans = rng.choice([0, 2, 4]) + 6 * HOUR, 0, [], {}

    @property
    def text(self):
        return catalogue_text(self.catalogue)

    def first_events(self):
        rng, events = self.rng, []
        for name, km in self.km.items():
            profile = rng.choice(["bus", "bus", "van"])
            events += [setting(-99, vehicle_id=name, profile=profile), reading(self.now, km, vehicle_id=name)]
            for component, spec in self.catalogue["profiles"][profile]["components"].items():
                days = round(spec["every"].get("days", 40) * rng.choice([0.3, 0.8, 0.9, 0.97, 1.1]))
                if rng.random() < 0.9:
                    events.append(
                        done(self.now - days - HOUR, component, km=km - 150 * days, vehicle_id=name)
                    )
        return events

    def next_events(self, plans):
        """Some time passes, and a few things happen. The catalogue may be edited too."""
        rng, self.plans = self.rng, plans
        passed = rng.choice([0, 1, 1, 2, 3, 5, 24, 24, 49]) * HOUR
        self.now = round((self.now + passed) * 24) / 24 + rng.choice([0, HOUR / 2]) * bool(passed)
        events = [reading(self.now, self.km["v0"], vehicle_id="v0")] if passed < 0.9 else []
        for name in self.km if passed > 0.9 else ():
            self.km[name] += passed * rng.choice([0, 150, 150, 400])
            events += [reading(self.now, self.km[name], vehicle_id=name)] * (
                name == "v0" or rng.random() < 0.8
            )
        for kind in rng.choices(self.kinds(), k=rng.randint(1, 4)):
            self.count += 1
            events += getattr(self, kind)(rng.choice([*self.km]))
        self.sent += events
        return events

    def kinds(self):
        """Return the names of the methods that say something. The commonest are there more than once."""
        kinds = [name for name in vars(RandomHistory) if name.startswith("say_")]
        return [*kinds, "say_done", "say_done", "say_started"]

    def slips(self):
        statuses = [self.say_started, self.say_waiting, self.say_missed]
        return [self.move, self.say_change, self.rng.choice(statuses), self.say_done]

    def readings(self):
        """Return a reading of each vehicle, which brings all their clocks up to the present."""
        return [reading(self.now, km, vehicle_id=name) for name, km in self.km.items()]

    def slip(self, plans):
        """Return a move, a change of hours, a status or a record that is about to be taken back."""
        self.plans = plans
        self.count += 1
        say = self.rng.choice(self.slips())
        [slip] = say(self.rng.choice([*self.km]))
        return slip

    def move(self, name):
        booked = self.visit(name)["components"]
        return [opportunity(self.now, f"o{self.count}", self.soon(), 10, vehicle_id=name, booked=booked)]

    def visit(self, name):
        return next(iter(self.plans.get(name, {}).get("visits", ())), {"components": ["oil"]})

    def soon(self):
        return int(self.now) + self.rng.choice([0, 0, 1, 1, 2, 4, 9]) + self.rng.choice([0, 7, 9, 13]) * HOUR

    def span(self):
        start = self.soon()
        return {"start": when(start), "end": when(start + self.rng.choice([3, 8, 24, 72, 900]) * HOUR)}

    def status(self, name, status, **fields):
        # Each has a moment of its own, as two at one instant could be taken in either order.
        return [event("visit", self.now - (200 - self.count) / 86_400, name, status=status, **fields)]

    def say_started(self, name):
        rng = self.rng
        maybe = {
            "components": rng.sample(["test", "oil", "brakes", "wipers"], rng.randint(1, 2)),
            "bay": rng.choice([1, 1, 2, 9]),
            "expected_end": when(self.now + rng.choice([1, 6, 70]) * HOUR),
        }
        return self.status(
            name, "started", **{key: each for key, each in maybe.items() if rng.random() < 0.3}
        )

    def say_waiting(self, name):
        until = self.rng.choice([None, when(self.now + 3 * HOUR), when(self.now + 3), when(self.now + 50)])
        return self.status(name, "waiting", expected_end=until)

    def say_missed(self, name):
        return self.status(name, "missed")

    def say_done(self, name):
        rng, visit = self.rng, self.visit(name)
        names = visit["components"][: rng.choice([1, 9, 9])] or ["oil"]
        at = self.now - rng.choice([0, 0, 0, 2 * HOUR, 2])
        more = {"labour_hours": rng.choice([1, 3, 8])} if rng.random() < 0.2 else {}
        return [done(at, *names, vehicle_id=name, record_id=f"r{self.count}", **more)]

    def say_request(self, name):
        rng = self.rng
        maybe = {"off_road": True, "skill": "inspector", "bay": "pit", "parts": {"belt": 1}}
        fields = {key: each for key, each in maybe.items() if rng.random() < 0.25}
        due = max(self.now, self.soon())
        fields |= {"not_before": when(due - rng.choice([0, 1]))} if rng.random() < 0.2 else {}
        hours = rng.choice([0, 1, 3, 12])
        return [
            event(
                "work-request",
                self.now,
                name,
                request_id=f"q{self.count}",
                due=when(due),
                duration_hours=hours,
                **fields,
            )
        ]

    def say_to_all(self, name):
        """A recall, or a batch of bad fuel: every vehicle gets the same request at once."""
        rng = self.rng
        fields = {"request_id": f"q{self.count}", "duration_hours": rng.choice([1, 1, 3])}
        fields |= rng.choice([{"due": when(self.now + 3)}, {"due": when(self.now), "off_road": True}])
        return [event("work-request", self.now, vehicle, **fields) for vehicle in self.km]

    def say_deferral(self, name):
        fields = {self.rng.choice(["until", "not_before"]): when(self.now + self.rng.choice([2, 9, 40]))}
        return [
            done(self.now, self.rng.choice(["test", "brakes"]), vehicle_id=name, kind="deferral", **fields)
        ]

    def say_opportunity(self, name):
        fields = self.rng.choice(
            [{}, {"booked": ["brakes"]}, {"booked": ["oil"]}, {"unavailable": True}, {"off_site": True}]
        )
        hours = self.rng.choice([4, 10, 30])
        return [opportunity(self.now, f"o{self.count}", self.soon(), hours, vehicle_id=name, **fields)]

    def say_change(self, name):
        rng = self.rng
        subject = rng.choice(
            [
                {"bay": 1},
                {"bay": 2},
                {"mechanic": "m0"},
                {"mechanic": "m1"},
                {"part": "filter"},
                {"part": "belt"},
            ]
        )
        fields = rng.choice(
            [{"bays": 0}, {"bays": 2}, subject | {"available": True}, *[subject | {"available": False}] * 3]
        )
        at = when(self.now - (200 - self.count) / 86_400)
        heading = {"topic": "workshop", "workshop": rng.choice(["depot", "depot", "annex"]), "at": at}
        return [heading | {"change_id": f"c{self.count}"} | self.span() | fields]

    def say_cancelled(self, name):
        said = [each for each in self.sent if each["topic"] != "telemetry" and each["topic"] != "vehicle"]
        said = [each for each in said if each["topic"] != "maintenance-done" or "record_id" in each]
        return [each | {"cancelled": True, "version": 1} for each in self.rng.sample(said, min(1, len(said)))]

    def say_moved(self, name):
        fields = self.rng.choice(
            [
                {"workshop": "annex"},
                {"workshop": "annex"},
                {"workshop": "depot"},
                {"retired": True},
                {"retired": False},
            ]
        )
        return [setting(self.now - (200 - self.count) / 86_400, vehicle_id=name, **fields)]

    def say_edited(self, name):
        rng, self.catalogue = self.rng, deepcopy(self.catalogue)
        workshops, kind = self.catalogue["workshops"], rng.randrange(3)
        if kind == 0:
            workshops["depot"] = random_workshop(rng, "mechanics" in workshops["depot"])
        elif kind == 1:
            self.catalogue["profiles"]["bus"]["components"]["oil"]["duration_hours"] = rng.choice([1, 5])
        elif not workshops.pop("annex", None):
            workshops["annex"] = random_workshop(rng, "mechanics" in workshops["depot"])
        return []


def latest_day(events):
    return max(day_of(each["at"]) for each in events)
