"""What a mechanic would object to in a published plan. It shares no code with the product.

It reads the catalogue's text and the events for itself. From the product it takes only the plan, and the
forecast that the plan was made by. It knows the odometer and the calendar. Dates are days.
"""

import tomllib
from collections import defaultdict
from math import inf

from tests.support.events import day_of

KM, MINUTE = "odometer_km", 1 / 1440
SHORT_STOP = 4  # days; use goes on as forecast across these, give or take the stop's own length


def in_force(events, topic, key):
    latest = {}
    for n, event in enumerate(
        sorted((e for e in events if e["topic"] == topic), key=lambda e: day_of(e["at"]))
    ):
        latest[event.get(key, n)] = event
    return [event for event in latest.values() if not event.get("cancelled")]


def overlap(spans, begin, end):
    covered = 0.0
    for a, b in sorted(spans):
        covered, begin = covered + max(0, min(b, end) - max(a, begin)), max(begin, b)
    return covered


class Life:
    """One life of a component: when it began, and the distance that it had done by now."""

    def __init__(self, born, km=0.0, assumed=False):
        self.born, self.km, self.assumed = born, km, assumed


class Checker:
    def __init__(self, catalogue, events, update, km_a_day):
        settings = {k: v for event in in_force(events, "vehicle", None) for k, v in event.items()}
        catalogue = tomllib.loads(catalogue)
        self.profile = catalogue["profiles"][settings.get("profile") or catalogue["default_profile"]]
        self.specs, self.rate, self.update = self.profile["components"], km_a_day, update
        self.now = max(day_of(event["at"]) for event in events)
        self.stops = {
            each["opportunity_id"]: each | {"start": day_of(each["start"]), "end": day_of(each["end"])}
            for each in in_force(events, "opportunity", "opportunity_id")
        }
        self.visits = [v | {"start": day_of(v["start"]), "end": day_of(v["end"])} for v in update["visits"]]
        self.has_workshop = "workshops" in catalogue  # Its hours and bays can force work out of its way.
        self.trades = defaultdict(list)
        self.warned = {(warning["code"], warning["subject"]) for warning in update["warnings"]}
        read_on, odometer = max((day_of(e["at"]), e[KM]) for e in events if e["topic"] == "telemetry")
        self.read_on, self.lives = read_on, {name: Life(self.now, assumed=True) for name in self.specs}
        for record in in_force(events, "maintenance-done", "record_id"):
            for name in record["components"] if record.get("kind") != "repair" else ():
                self.lives[name] = Life(day_of(record["at"]), max(0, odometer - record[KM]))

    def hours(self, name):
        return self.specs[name].get("duration_hours", 0)

    def work_hours(self, names):
        return sum(map(self.hours, names))

    def access_saved(self, names):
        return 0

    def own_cost(self, name):
        return self.specs[name]["preventive_cost"] + self.hours(name) * self.profile.get(
            "downtime_cost_per_hour", 0
        )

    def km_by(self, life, day):
        """The least and the most that the forecast lets a life have done by then."""
        begin = max(self.read_on, life.born)
        spans = [
            (s["start"], s["end"]) for s in self.stops.values() if s["end"] > begin and s["start"] < day + 7
        ]
        short = max((end - start for start, end in spans if end - start <= SHORT_STOP), default=0)
        if len(self.stops) < 3:  # Too few to be known as routine, unless the forecast has been learned.
            short *= 2
        still = [(a, b) for a, b in spans if b - a > SHORT_STOP]
        own = [v for v in self.visits if not v["opportunity_id"]]
        still += [(v["start"], v["end"]) for v in own if v["start"] >= begin]
        late = sum(
            v["end"] - v["start"] for v in own if v["start"] < min(begin, self.now)
        )  # late, and still to do
        standing, edge = 0.0, begin
        for start, end in sorted(still):
            standing, edge = standing + max(0, min(end, day) - max(start, edge)), max(edge, end)
        # A vehicle that rests in routine stops does a whole day's distance in the rest of the day.
        rests = [(a, b) for a, b in spans if b - a <= SHORT_STOP]
        if len(rests) >= 3 and day > begin:
            pace = 1 / max(0.1, 1 - overlap(rests, begin, day) / (day - begin))
            hours = [(max(begin, v["start"]), min(day, v["end"])) for v in own]
            standing += sum(pace * (b - a - overlap(rests, a, b)) - (b - a) for a, b in hours if a < b)
        slack = 2 * short + 0.01 * (day - begin) * bool(short)
        return (
            life.km + self.rate * max(0, day - begin - standing - slack - late),
            life.km + self.rate * max(0, day - begin + slack),
        )

    def is_past_limit(self, name, life, day, surely):
        every, km = self.specs[name].get("every", {}), self.km_by(life, day)[0 if surely else 1]
        tolerance = 2 * MINUTE if surely else -2 * MINUTE
        return (
            day - life.born > every.get("days", inf) + tolerance
            or km
            > every.get(KM, inf)
            + tolerance * self.rate
            + 1e-6
            + 5e-5 * (day - self.now)  # The rate is rounded.
        )

    def life_wasted(self, name, life, day, of_share=1):
        """The least that the life thrown away can be worth, were the task to bear no set-up at all."""
        spec, km = self.specs[name], self.km_by(life, day)[1]
        own = self.own_cost(name)
        ages = {"days": day - life.born, KM: km}
        # A margin may take up to a fifth of a limit by distance.
        used = [
            ages[meter] / (limit * (0.8 if meter == KM else 1))
            for meter, limit in spec.get("every", {}).items()
        ]
        if wear := spec.get("weibull"):
            best = wear["scale"] * (own / (wear["corrective_cost"] * (wear["shape"] - 1))) ** (
                1 / wear["shape"]
            )
            # Failures are put off too, which makes up for some of the life.
            used = [
                share * wear["shape"] / (wear["shape"] - 1) for share in (*used, ages[wear["meter"]] / best)
            ]
        return own * max(0, of_share - max(used))

    def findings(self):
        lives, free = dict(self.lives), -inf
        for visit in self.visits:
            yield from self.about_the_visit(visit, free)
            for name in self.specs:
                yield from self.about_limits(name, lives[name], visit)
            for task in visit["tasks"]:
                yield from self.about_the_task(task, lives[task["component"]], visit)
            lives |= {name: Life(max(visit["start"], self.now)) for name in visit["components"]}
            free = visit["end"]
        yield from self.about_what_is_missing()
        yield from self.about_waste()
        if (
            abs(sum(visit["savings"] for visit in self.visits) - self.update["savings"])
            > 0.01 * len(self.visits) + 0.01
        ):
            yield "the plan's savings are not those of its visits"

    def about_the_visit(self, visit, free):
        names, start, stop = visit["components"], visit["start"], self.stops.get(visit["opportunity_id"])
        hours = self.work_hours(names)
        if not names or len(set(names)) < len(names):
            yield f"day {start:.2f}: the visit is empty, or repeats a task"
        if start < free - MINUTE:
            yield f"day {start:.2f}: the visit overlaps the one before"
        if visit["latest"] and start > day_of(visit["latest"]) + MINUTE and not self.warned:
            yield f"day {start:.2f}: the visit starts after its `latest`, with no warning"
        if start <= self.now:
            return
        if not visit["workshop"] and abs(visit["end"] - start - hours / 24) > MINUTE:
            yield f"day {start:.2f}: the visit is not as long as its work"
        saved = (len(names) - 1) * self.profile["setup_cost"] - sum(
            task["shift_cost"] for task in visit["tasks"]
        )
        saved += self.access_saved(names)
        if visit["opportunity_id"]:
            if not stop:
                yield f"day {start:.2f}: the visit is in an opportunity that does not exist"
                return
            if start < stop["start"] - MINUTE or (
                visit["end"] > stop["end"] + MINUTE and not stop.get("booked")
            ):
                yield f"day {start:.2f}: the visit does not fit in its opportunity"
            saved += hours * self.profile.get("downtime_cost_per_hour", 0)
            saved += self.profile["setup_cost"] - stop.get("setup_cost", self.profile["setup_cost"])
        if abs(saved - visit["savings"]) > 0.01 * len(names) + 0.02:
            yield f"day {start:.2f}: savings of {visit['savings']} do not follow from the shift costs"

    def about_limits(self, name, life, visit):
        excused = {("limit-passed", name), ("limit-unreachable", name)} & self.warned
        day = visit["start"]
        if not life.assumed and day > self.now + MINUTE and self.is_past_limit(name, life, day, surely=True):
            booked = any(stop.get("booked") for stop in self.stops.values())
            if not excused or not (booked or self.has_workshop or self.visits[0]["start"] <= self.now):
                yield f"day {day:.2f}: {name} is past its limit"

    def about_the_task(self, task, life, visit):
        name, day, stop = task["component"], visit["start"], self.stops.get(visit["opportunity_id"], {})
        if life.assumed or day <= self.now or day_of(self.update["computed_at"]) < self.now:
            return
        if task["due"] and life.born - MINUTE > day_of(task["due"]):
            yield f"{name} fell due before it was last renewed"
        if name in stop.get("booked", ()):
            return
        wasted = self.life_wasted(name, life, day)
        if task["shift_cost"] < wasted - 0.02:
            yield f"day {day:.2f}: {name} throws away {wasted:.0f}, and is priced at {task['shift_cost']}"
        downtime = bool(stop) * self.hours(name) * self.profile.get("downtime_cost_per_hour", 0)
        # In and around opportunities, visits start only at certain times.
        self.trades[name].append(
            (
                self.life_wasted(name, life, day, 0.75 if self.stops else 1),
                self.profile["setup_cost"] + downtime,
            )
        )

    def about_waste(self):
        """Life may be thrown away once, to fall in step with other work, if later visits pay that back."""
        work = sum(self.own_cost(name) for visit in self.visits for name in visit["components"])
        booked = any(
            each.get("booked") for each in self.stops.values()
        )  # These can force work out of their way.
        for name, trades in {} if booked or self.has_workshop else self.trades.items():
            wasted, gained = map(sum, zip(*trades, strict=True))
            if wasted > gained + 2 * max(gain for _, gain in trades) + 0.02 * work + 1:
                yield f"{name} throws away {wasted:.0f} to save at most {gained:.0f}"

    def about_what_is_missing(self):
        last = max((visit["start"] for visit in self.visits), default=self.now)
        for name, life in self.lives.items():
            planned = any(name in visit["components"] for visit in self.visits)
            if (
                not life.assumed
                and not planned
                and self.is_past_limit(name, life, max(last, self.now + 30), True)
            ):
                yield f"{name} reaches its limit, and is not planned"
            passed = ("limit-passed", name) in self.warned
            if not life.assumed and passed != self.is_past_limit(name, life, self.now, surely=not passed):
                yield f"{name} is wrongly said to be {'past' if passed else 'within'} its limit"
            booked = any(stop.get("booked") for stop in self.stops.values())
            if (
                ("limit-unreachable", name) in self.warned
                and not booked
                and not self.has_workshop
                and self.visits[0]["start"] > self.now
            ):
                yield f"{name} is said to be unable to meet its limit, with nothing in the way"
        for name, stop in self.stops.items():
            wanted = set(stop.get("booked", ()))
            there = {
                each
                for visit in self.visits
                if visit["opportunity_id"] == name
                for each in visit["components"]
            }
            if self.now < stop["start"] < self.now + 40 and wanted - there:
                yield f"the booking {name} is left out"


def findings(catalogue, events, update, km_a_day, checker=Checker):
    """`events` are one vehicle's, and `update` is its last, as JSON would give it."""
    return list(checker(catalogue, events, update, km_a_day).findings())
