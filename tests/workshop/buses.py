"""A bus depot with four bays, two with a pit, and four mechanics, two of them inspectors."""

from tests.support.auditor import not_restored
from tests.support.events import done, reading
from tests.support.garage import Garage

H = 1 / 24
PROFILE = """
default_profile = "bus"
default_workshop = "depot"

[profiles.bus]
setup_cost = 250
downtime_cost_per_hour = 60
usage_per_day = { odometer_km = 200 }

[profiles.bus.components]
oil = { preventive_cost = 300, duration_hours = 1.5, every = { odometer_km = 20000 }, parts = { filter = 1 } }
brakes = { preventive_cost = 400, duration_hours = 2, every = { days = 180 }, bay = "pit" }
tyres = { preventive_cost = 200, duration_hours = 1, every = { days = 200 } }

[profiles.bus.components.test]
preventive_cost = 200
duration_hours = 3
every = { days = 365 }
bay = "pit"
skill = "inspector"
statutory = true
"""
WORKSHOP = """
[workshops.depot]
hours = "Mo-Fr 07:00-16:00"
bays = [{ has = ["pit"] }, { has = ["pit"] }, {}, {}]
mechanics = { ann = { skills = ["inspector"] }, bob = { skills = ["inspector"] }, cy = {}, di = {} }
"""
CATALOGUE = PROFILE + WORKSHOP
INTERVAL_DAYS = {"oil": 100, "brakes": 180, "tyres": 200, "test": 365}
KM_ON_DAY_0 = 100_000


def bus(name, **due_days):
    """Return a bus whose named tasks fall due at the end of those days. The others are as good as new."""
    events = [driven(0, name)]
    for task, interval in INTERVAL_DAYS.items():
        day = due_days[task] + 0.9 - interval if task in due_days else -1
        events.append(done(day, task, km=KM_ON_DAY_0 + 200 * day, vehicle_id=name))
    return events


def driven(day, name):
    return reading(day, KM_ON_DAY_0 + 200 * day, vehicle_id=name)


def bus_depot(*buses, checked=True):
    return Garage(CATALOGUE, checked).take(*(event for events in buses for event in events))


def cancelled(event):
    return event | {"cancelled": True, "version": 1}


def snapshot(site):
    return site.calendar.model_dump(mode="json")


def differences(before, site):
    """Return how the calendar differs from a snapshot, in days, times, bays, tasks, ids or statuses."""
    return list(not_restored(before, snapshot(site)))


def visits_of(site, name):
    return [slot for slot in site.calendar.slots if slot.vehicle_id == name]


def tasks_of(site, name):
    return [slot.components for slot in visits_of(site, name)]
