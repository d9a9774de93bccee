"""A catalogue with fault rules, random faults, and a plain reckoning of the work that they call for."""

from random import Random

from tests.support.events import day_of, done, event

RULES = """
default_profile = "bus"
[profiles.bus]
setup_cost = 250
usage_per_day = { odometer_km = 100 }
components.oil = { preventive_cost = 90, duration_hours = 1, every = { days = 40 } }
components.brake_pads = { preventive_cost = 300, duration_hours = 2, every = { days = 900 } }
[profiles.van]
setup_cost = 100
components.oil = { preventive_cost = 90, duration_hours = 1, every = { days = 400 } }

[faults.oil_pressure]
label = "Low oil pressure"
codes = ["SPN 100 FMI 1", "P052*", "ENGINE_OIL"]
lamp = "red"
off_road = true
duration_hours = 3
[faults.coolant]
codes = ["SPN 111"]
due_in_days = 20
duration_hours = 1
[faults.brake_wear]
codes = ["WORN_BRAKE_LININGS"]
times = 3
due_in_days = 10
component = "brake_pads"
profiles = ["bus"]
[faults.exhaust]
codes = ["P04*"]
duration_hours = 1
[faults.noise]
codes = ["U*"]
ignore = true
"""
NEW = done(0, "oil", "brake_pads")
# Each rule's codes in `random_faults`, its task, its days to the deadline, and the days that it counts.
_EXPECTED = {
    "oil_pressure": (["P0521"], "oil_pressure", 0, 1),
    "coolant": (["SPN 111 FMI 18", "SPN 111 FMI 1"], "coolant", 20, 1),
    "brake_wear": (["WORN_BRAKE_LININGS"], "brake_pads", 10, 3),
    "exhaust": (["P0401", "P0420"], "exhaust", None, 1),
}


def seen(day, *codes, vehicle_id="v", lamp=None, **fields):
    return event("telemetry", day, vehicle_id, faults=[{"code": c, "lamp": lamp} for c in codes], **fields)


def cleared(day, *codes, vehicle_id="v"):
    return event("telemetry", day, vehicle_id, faults=[{"code": code, "active": False} for code in codes])


def random_faults(seed, vehicle_id="v"):
    """Return some days' events in order, and the day by which each task that they leave open is due."""
    rng = Random(seed)
    events = [done(0, "oil", "brake_pads", vehicle_id=vehicle_id)]
    active = {rule: set() for rule in _EXPECTED}
    days_seen = {rule: set() for rule in _EXPECTED}
    raised = {}
    for hour in sorted(rng.sample(range(1, 8 * 24), rng.randint(3, 60))):
        day = hour / 24
        rule = rng.choice([*_EXPECTED])
        codes, task, _, times = _EXPECTED[rule]
        code = rng.choice(codes)
        chance = rng.random()
        if chance < 0.65:
            events.append(
                seen(day, code, vehicle_id=vehicle_id, lamp="red" if rule == "oil_pressure" else None)
            )
            active[rule].add(code)
            days_seen[rule].add(hour // 24)
            if len(days_seen[rule]) >= times:
                raised.setdefault(rule, day)
        elif chance < 0.9:
            events.append(cleared(day, code, vehicle_id=vehicle_id))
            active[rule].discard(code)
            if not active[rule] and rule != "oil_pressure":
                raised.pop(rule, None)
        else:
            events.append(done(day, task, vehicle_id=vehicle_id))
            active[rule].clear()
            days_seen[rule].clear()
            raised.pop(rule, None)

    due = {}
    for rule, day in raised.items():
        _, task, days, _ = _EXPECTED[rule]
        due[task] = None if days is None else round(day + days, 3)
    return events, due, set().union(*active.values())


def work_in(view):
    """Return the day by which each task that a fault has raised is due, from a view's JSON."""
    limits = {
        name: part["limit"] and round(day_of(part["limit"]), 3) for name, part in view["components"].items()
    }
    del limits["oil"]
    if limits["brake_pads"] > 100:
        del limits["brake_pads"]
    return limits
