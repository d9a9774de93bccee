"""Random vehicles with every kind of limit, and a plain recount of their outcomes in whole days.

Nothing here imports pitplan.
"""

from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from math import floor, inf
from random import Random
from zoneinfo import ZoneInfo

from dateutil.relativedelta import relativedelta

ZONE = ZoneInfo("Europe/London")
CATALOGUE = """
default_profile = "van"
timezone = "Europe/London"
[profiles.van]
setup_cost = 100
usage_per_day = { odometer_km = 80 }
[profiles.van.components]
oil = { preventive_cost = 9, every = { odometer_km = 9005, days = 120 } }
test = { preventive_cost = 9, every = { months = 6 }, statutory = true }
valves = { preventive_cost = 9, first = { odometer_km = 5005 }, every = { odometer_km = 15005 } }
belt = { preventive_cost = 9, first = { days = 100 }, every = { days = 200 } }
filter = { preventive_cost = 9, every = { odometer_km = 8001 }, fixed = "always" }
safety = { preventive_cost = 9, every = { weeks = 6 }, not_before = { weeks = 4 }, fixed = true }
tyres = { preventive_cost = 9, season = ["10-15", "11-15"] }
wash = { preventive_cost = 9, every = { weeks = 3 }, season = ["11-01", "03-31"] }
service = { preventive_cost = 9, every = { odometer_km = 12005 } }
[profiles.van.components.pads]
preventive_cost = 9
gauge = { name = "pad_mm", meter = "odometer_km", new = 20, limit = 4, life = 16000, corrective_cost = 90 }
"""
BEGINS = date(2023, 4, 3)  # day 0
GAPS = {  # the fewest and the most days between records
    "oil": (60, 150),
    "test": (140, 220),
    "valves": (40, 260),
    "belt": (70, 240),
    "filter": (60, 150),
    "safety": (24, 52),
    "tyres": (170, 400),
    "wash": (15, 70),
    "service": (90, 220),
    "pads": (120, 300),
}
TOLERANCE = 0.1
PAST = {"within tolerance", "late"}


def on(day):
    return BEGINS + timedelta(day)


def number(when):
    return (when - BEGINS).days


def midnight(day):
    return datetime.combine(on(day), time(), ZONE)


@dataclass
class Van:
    name: str
    today: int
    km_a_day: int
    first_km: int
    pad_life: int
    lay_up: tuple | None = None  # its first day, and the day of its return
    expires: int | None = None
    countdown: tuple | None = None  # its day, and the km left
    done: dict = field(default_factory=dict)  # days, by task
    worn: dict = field(default_factory=dict)  # the km that part-worn oil had done, by day
    deferrals: list = field(default_factory=list)  # task, day, until
    requests: list = field(default_factory=list)  # id, day, due, done

    def km(self, day):
        idle = max(0, min(day, self.lay_up[1]) - self.lay_up[0]) if self.lay_up else 0
        return self.first_km + self.km_a_day * (day - idle)


def random_van(seed):
    rng = Random(seed)
    today = rng.randint(120, 760)
    van = Van(
        name=f"van-{seed}",
        today=today,
        km_a_day=rng.choice([60, 80, 100]),
        first_km=rng.randrange(100, 3000, 10),
        pad_life=rng.randint(14_000, 18_000),
    )
    if rng.random() < 0.5:
        start = rng.randint(30, today)
        van.lay_up = start, rng.choice([inf, start + rng.randint(10, 120), start + rng.randint(10, 120)])
    if rng.random() < 0.5:
        van.expires = rng.randint(100, 200)
    if rng.random() < 0.6:
        van.countdown = rng.randint(1, today - 1), rng.randrange(505, 6000, 10)
    for task, gaps in GAPS.items():
        has_no_record_at_first = task in ("valves", "belt") or (task == "test" and van.expires)
        day = rng.randint(*gaps) if has_no_record_at_first else 0
        van.done[task] = []
        while day < today:
            van.done[task].append(day)
            day += rng.randint(*gaps)
    van.worn = {day: 2000 for day in van.done["oil"] if rng.random() < 0.2}
    for count in range(3):
        day = rng.randint(1, today - 1)
        due = rng.choice([None, day + rng.randint(1, 30), day + rng.randint(1, 30)])
        mended = day + rng.randint(0, 50)
        is_mended = mended < today and rng.random() < 0.7
        van.requests.append((f"defect-{count}", day, due, mended if is_mended else None))
    _defer_some(van, rng)
    return van


def _defer_some(van, rng):
    for task in ("oil", "test", "safety"):
        for day in rng.sample(range(1, van.today), 2):
            if day not in van.done[task]:
                van.deferrals.append((task, day, day + rng.randint(5, 120)))
    name, day, _due, mended = van.requests[0]
    if day + 1 < (mended or van.today):
        van.deferrals.append((name, day + 1, day + rng.randint(5, 60)))


def events_of(van):
    def event(topic, at, **fields):
        return {"topic": topic, "vehicle_id": van.name, "at": at.isoformat(), **fields}

    expires = {"expires": {"test": str(on(van.expires))}} if van.expires else {}
    yield event("vehicle", midnight(0), in_service=str(on(0)), **expires)
    for day in {*range(0, van.today, 10), *van.done["pads"], van.today}:
        fitted = max((each for each in van.done["pads"] if each < day), default=0)
        pad_mm = 20 - 16 * (van.km(day) - van.km(fitted)) / van.pad_life
        yield event("telemetry", midnight(day), odometer_km=van.km(day), gauges={"pad_mm": pad_mm})
    if van.countdown:
        day, left = van.countdown
        remaining = {"service": {"odometer_km": left}}
        yield event("telemetry", midnight(day), odometer_km=van.km(day), remaining=remaining)
    if van.lay_up:
        start, end = van.lay_up
        span = {"start": midnight(start).isoformat(), "end": midnight(end).isoformat() if end < inf else None}
        yield event("opportunity", midnight(start), opportunity_id="stored", laid_up=True, **span)
    for task, days in van.done.items():
        for day in days:
            used = {"used": {"odometer_km": van.worn[day]}} if task == "oil" and day in van.worn else {}
            yield event("maintenance-done", on(day), components=[task], odometer_km=van.km(day), **used)
    for task, day, until in van.deferrals:
        yield event("maintenance-done", on(day), components=[task], kind="deferral", until=str(on(until)))
    for name, day, due, mended in van.requests:
        yield event("work-request", midnight(day), request_id=name, due=due and str(on(due)))
        if mended:
            yield event("maintenance-done", on(mended), components=[name], kind="repair")


def recount(van):
    """Return the outcomes that each task may have, by its name and its day. Today's are for work not done."""
    found = {}
    for task, days in van.done.items():
        for count, day in enumerate([*days, van.today]):
            earlier = days[:count]
            if day > 0:
                found[task, day] = _outcomes_of_task(van, task, earlier, day)
    for name, asked, due, mended in van.requests:
        day = mended or van.today
        limits = [("days", due, 0)] if due else []
        found[name, day] = {_outcome(van, limits, _deferred_until(van, name, asked, day), day)}
    return found


def _outcomes_of_task(van, task, earlier, day):
    born = earlier[-1] if earlier else None
    if task == "pads":
        return _outcomes_of_pads(van, born, day)
    until = _deferred_until(van, task, born or 0, day)
    paused_until = _end_of_winter_pause(van, born, day) if task == "wash" else -inf
    return {_outcome(van, _limits(van, task, earlier, day), until, day, paused_until)}


def _outcomes_of_pads(van, born, day):
    """Pads have no exact limit, so near theirs either answer will do."""
    worn = (van.km(day) - van.km(born)) / van.pad_life
    kept, passed = ({None}, {"overdue"}) if day == van.today else ({"on time"}, PAST)
    if worn < 0.97 or _is_paused(van, day, _end_of_lay_up(van, day)):
        return kept
    return passed if worn > 1.06 else kept | passed


def _deferred_until(van, task, since, day):
    deferrals = sorted(each[1:] for each in van.deferrals if each[0] == task and since < each[1] < day)
    return deferrals[-1][1] if deferrals else None


def _limits(van, task, earlier, day):
    """Return each limit's unit, its last good km or day, and its interval."""
    if not earlier:
        return {
            "valves": [("km", 5005, 5005)],
            "belt": [("days", 99 if day == van.today else 100, 100)],  # It is due as day 100 begins.
            "test": [("days", van.expires, 183)],
        }[task]
    born = earlier[-1]
    if task == "oil":
        return [("km", van.km(born) + 9005 - van.worn.get(born, 0), 9005), ("days", born + 120, 120)]
    if task == "test":
        due = number(on(born) + relativedelta(months=6))
        return [("days", due, due - born)]
    if task == "service":
        limits = [("km", van.km(born) + 12005, 12005)]
        if van.countdown and born < van.countdown[0] <= day:
            limits.append(("km", van.km(van.countdown[0]) + van.countdown[1], 12005))
        return limits
    return {
        "valves": [("km", van.km(born) + 15005, 15005)],
        "belt": [("days", born + 200, 200)],
        "wash": [("days", born + 21, 21)],
        "filter": [("km", _next_on_grid(van, earlier), 8001)],
        "safety": [("days", _next_safety_check(earlier), 42)],
        "tyres": [("days", _end_of_tyre_season(van, born, day), 365)],
    }[task]


def _next_on_grid(van, earlier):
    served = -1
    for count, day in enumerate(earlier[-3:]):
        point, beyond = divmod(van.km(day) / 8001, 1)
        early_from = 0.5 if count and served >= point else 0.75
        served = max(served, point + 1 if beyond >= early_from else point)
    return (served + 1) * 8001


def _next_safety_check(earlier):
    due = -inf
    for day in earlier:
        due = due + 42 if due - 14 <= day <= due else day + 42
    return due


def _end_of_tyre_season(van, born, day):
    """Work up to 31 days before a season stands for it. A season is given up 31 days after it ends."""
    ends = [
        number(date(year, 11, 15)) for year in range(2023, 2029) if number(date(year, 10, 15)) > born + 31
    ]
    if van.lay_up and van.lay_up[1] < inf:
        ends = [end for end in ends if not (van.lay_up[0] <= end and end + 31 < van.lay_up[1])]
    if day == van.today:
        ends = [end for end in ends if day <= end + 31]
    return ends[0]


def _end_of_winter_pause(van, born, day):
    """A winter's first wash is due in its first 14 days, even if the van returns from a lay-up in summer."""
    back = _end_of_lay_up(van, day)
    when = on(floor(max(day, back))) if back < inf else on(day)
    opens = number(date(when.year if when.month > 3 else when.year - 1, 11, 1))
    return opens + 13 if born < opens else -inf


def _end_of_lay_up(van, day):
    return van.lay_up[1] if van.lay_up and van.lay_up[0] <= day else -inf


def _is_paused(van, day, back):
    """Work on the day of the return is in time. If it is not done, it is overdue on that day."""
    return day < back if day == van.today else day <= back


def _outcome(van, limits, until, day, paused_until=-inf):
    """Return the outcome of work done on a day or, for today, of work not done. None is no row."""
    back = _end_of_lay_up(van, day)
    is_paused = _is_paused(van, day, back) or day <= paused_until
    is_past_deferral = until is not None and day > until and not is_paused
    last_idle_day = back - 1 if day == van.today else back
    overruns = []  # each with its interval
    for unit, due, interval in limits:
        over = van.km(day) - due if unit == "km" else day - max(due, last_idle_day, paused_until)
        overruns.append((0 if is_paused else over, interval))
    is_past = any(over > 0 for over, _ in overruns)

    if day == van.today:
        if is_past_deferral or (is_past and until is None):
            return "overdue"
        return "allowed to wait" if is_past else None
    if not limits and until is None:
        return None
    if not is_past:
        return "late" if is_past_deferral else "on time"
    if all(over <= TOLERANCE * interval for over, interval in overruns):
        return "within tolerance"
    return "deferred" if until is not None and not is_past_deferral else "late"
