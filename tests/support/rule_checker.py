"""The plan checker, for catalogues with service rules. It too shares no code with the product.

It follows each component through its records and then through the plan, and judges each life by the rules as
the manual gives them. Dates are days, in UTC.
"""

from datetime import UTC, datetime
from math import inf

from dateutil.relativedelta import relativedelta

from tests.support.checker import KM, MINUTE, Checker, Life, in_force
from tests.support.events import day_of, when


def after(day, amounts):
    """None if `amounts` has no calendar unit."""
    dates = [
        day_of(datetime.fromisoformat(when(day)) + relativedelta(**{unit: amount}))
        for unit, amount in amounts.items()
        if unit != KM
    ]
    return min(dates, default=None)


def seasons(spec):
    first, last = spec["season"]
    for year in range(2015, 2100):
        opens, closes = (
            datetime.fromisoformat(text).replace(tzinfo=UTC)
            for text in (f"{year}-{first}", f"{year + (last < first)}-{last}")
        )
        yield day_of(opens), day_of(closes) + 1


class RuledLife(Life):
    """With the first and last day, and the least and most distance, at which it may end."""

    opens, closes, least_km, most_km, deferred = -inf, inf, 0, inf, False
    anchor = None  # of a fixed schedule: its first day, and which of its intervals this is


class RuleChecker(Checker):
    def __init__(self, catalogue, events, update, km_a_day):
        self.records = in_force(events, "maintenance-done", "record_id")
        super().__init__(catalogue, [e for e in events if e["topic"] != "maintenance-done"], update, km_a_day)
        self.read = sorted((day_of(e["at"]), e[KM]) for e in events if e["topic"] == "telemetry" and KM in e)
        self.in_service = next((day_of(e["in_service"]) for e in events if "in_service" in e), None)
        self.lives = {name: self.first_life(spec) for name, spec in self.specs.items()}
        for request in in_force(events, "work-request", "request_id"):
            life = self.lives[request["request_id"]] = RuledLife(self.now)
            life.opens, life.closes = day_of(request.get("not_before") or when(-999)), day_of(request["due"])
            self.specs[request["request_id"]] = {"duration_hours": request.get("duration_hours", 0)}
        for record in sorted(self.records, key=lambda each: day_of(each["at"])):
            self.take(record)
        for event in (each for each in events if "remaining" in each):
            for name, amounts in event["remaining"].items():
                life = self.lives[name]
                if day_of(event["at"]) > life.born and not life.deferred:
                    life.most_km = min(life.most_km, life.km + amounts[KM] - (self.read[-1][1] - event[KM]))

    def first_life(self, spec):
        life = RuledLife(-inf, self.read[-1][1], assumed="first" not in spec and "season" not in spec)
        if "first" in spec:
            life.closes, life.most_km = (
                after(self.in_service, spec["first"]) or inf,
                spec["first"].get(KM, inf),
            )
        elif "season" in spec:
            life.opens, life.closes = next(
                w for w in seasons(spec) if w[1] > self.read[0][0] and w[1] + 31 > self.now
            )
        return life

    def take(self, record):
        day, names = day_of(record["at"]), [self.meant(name) for name in record["components"]]
        for name in names if record.get("kind") == "deferral" else self.renewed_by(names):
            if record.get("kind") == "deferral":
                life = self.lives[name]
                life.opens = life.opens if life.opens < day_of(record["until"]) else -inf
                life.closes, life.most_km, life.assumed, life.deferred = (
                    day_of(record["until"]),
                    inf,
                    False,
                    True,
                )
            else:
                used = record.get("used", {}).get(KM, 0) * (name in names)
                self.lives[name] = self.next_life(
                    name, self.lives[name], day, self.read[-1][1] - record[KM] + used
                )

    def meant(self, text):
        def plain(name):
            return "".join(filter(str.isalnum, name.lower()))

        return next(
            n for n, spec in self.specs.items() if plain(text) in map(plain, [n, *spec.get("aliases", ())])
        )

    def included_by(self, names):
        below = {each for name in names for each in self.specs[name].get("includes", ())}
        return below | (self.included_by(below) if below else set())

    def renewed_by(self, names):
        return {*names, *self.included_by(names)}

    def next_life(self, name, before, day, km=0.0):
        spec, life, since = self.specs[name], RuledLife(day, km), day
        if "season" in spec:
            life.opens, life.closes = next(
                w for w in seasons(spec) if w[0] > day + 31 and w[1] + 31 > self.now
            )
            return life
        if spec.get("fixed") and before.closes < inf and before.opens // 1 <= day // 1 <= before.closes // 1:
            since = before.closes
        every, least = spec.get("every", {}), spec.get("not_before", {})
        # From the anchor, so that a short month does not take the 31st away for good.
        first, n = before.anchor if since != day and before.anchor and not before.deferred else (since, 0)
        life.anchor, whole = (first, n + 1), {unit: (n + 1) * amount for unit, amount in every.items()}
        life.closes, life.most_km = after(first, whole) or inf, every.get(KM, inf)
        life.opens, life.least_km = after(since, least) or -inf, least.get(KM, 0)
        return life

    def access(self, names):
        needed = [
            self.profile["access"][key] for key in {self.specs[name].get("access") for name in names} - {None}
        ]
        hours = sum(each["duration_hours"] for each in needed)
        return sum(each["cost"] for each in needed) + hours * self.profile["downtime_cost_per_hour"], hours

    def work_hours(self, names):
        return super().work_hours(names) + self.access(names)[1]

    def access_saved(self, names):
        return sum(self.access([name])[0] for name in names) - self.access(names)[0]

    def is_past_limit(self, name, life, day, surely):
        km, slack = self.km_by(life, day)[0 if surely else 1], 2 * MINUTE if surely else -2 * MINUTE
        return day > life.closes + slack or km > life.most_km + slack * self.rate + 1e-6 + 5e-5 * (
            day - self.now
        )

    def is_too_soon(self, life, day):
        """A limit comes first, with its margin, so a life that could not be long enough is excused."""
        if day < life.opens - MINUTE:
            return life.opens < life.closes and self.km_by(life, life.opens + 3)[1] < 0.78 * life.most_km
        short = self.km_by(life, day)[1] < life.least_km - 0.01 * self.rate - 1
        return short and life.least_km < min(
            life.most_km, self.km_by(life, min(9999, self.now + 0.75 * (life.closes - self.now)))[0]
        )

    def findings(self):
        lives, free = dict(self.lives), -inf
        for visit in self.visits:
            names, day = visit["components"], visit["start"]
            booked = self.stops.get(visit["opportunity_id"], {}).get("booked", ())
            yield from self.about_the_visit(visit, free)
            if twice := self.included_by(names) & {*names}:
                yield f"day {day:.2f}: {min(twice)} is listed beside a task that includes it"
            for name in self.specs:
                yield from self.about_limits(name, lives[name], visit)
            for name in names:
                life = lives[name]
                if not life.assumed and day > self.now and name not in booked and self.is_too_soon(life, day):
                    yield f"day {day:.2f}: {name} is done too soon"
                if (
                    name not in booked
                    and life.born > -inf
                    and life.closes == life.most_km == inf
                    and "weibull" not in self.specs[name]
                ):
                    yield f"day {day:.2f}: {name} is done again, and was needed only once"
            for name in self.renewed_by(names):
                assumed = lives[name].assumed and self.specs[name].get("fixed", False)
                lives[name] = self.next_life(name, lives[name], max(day, self.now))
                lives[name].assumed = assumed  # Its anniversary is a guess.
            free = visit["end"]
        self.visits = [visit | {"components": self.renewed_by(visit["components"])} for visit in self.visits]
        yield from self.about_what_is_missing()
