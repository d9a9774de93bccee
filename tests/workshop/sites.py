"""A depot with one bay, a dealer and a test station. Day 0 is a Monday."""

from tests.support.events import done, opportunity, when
from tests.support.garage import Garage
from tests.workshop.depot import clock, out

PROFILE = """
default_profile = "bus"
default_workshop = "depot"

[profiles.bus]
setup_cost = 200
downtime_cost_per_hour = 60

[profiles.bus.components]
oil = { preventive_cost = 300, duration_hours = 4, every = { days = 200 } }
camera = { preventive_cost = 100, duration_hours = 1, every = { days = 300 } }

[profiles.bus.components.test]
preventive_cost = 200
duration_hours = 2
every = { days = 365 }
statutory = true
where = ["station"]
"""
GARAGES = """
[garages.dealer]
label = "Volvo Leeds"
hours = "Mo-Fr 08:00-17:00"
lead_hours = 48
most_a_day = 2
trip_cost = 80
trip_hours = 2
cost_per_hour = 40

[garages.station]
hours = "Mo-Fr 07:00-17:00"
lead_hours = 120
most_a_day = 1
trip_hours = 1
does = ["test"]
"""
INTERVAL_DAYS = {"oil": 200, "camera": 300, "test": 365}


def catalogue(bays=1, garages=GARAGES, extra=""):
    workshop = f'bays = {bays}\nhours = "Mo-Fr 07:00-17:00"\ngarages = ["dealer", "station"]\n{extra}'
    return f"{PROFILE}{garages}\n[workshops.depot]\n{workshop}\n"


def site(*events, **table):
    """Return the depot after some events. The auditor judges each of its calendars."""
    return Garage(catalogue(**table)).take(*events)


def bus(name="v", **due_days):
    """Return a bus whose named tasks fall due late on those days. The others are as good as new."""
    events = [tick(0, name)]
    for task, interval in INTERVAL_DAYS.items():
        day = due_days[task] + 0.9 - interval if task in due_days else -1
        events.append(done(day, task, vehicle_id=name))
    return events


def tick(day, name="v"):
    """Return a reading that only moves the clock."""
    return {"topic": "telemetry", "vehicle_id": name, "at": when(day), "odometer_km": 1000 + day}


def booked(day, start, tasks, name="v", hours=8, **fields):
    return opportunity(day, "booking", start, hours, vehicle_id=name, booked=tasks, **fields)


def no_room(day, garage, start, end):
    return out(day, start, end, garage=garage)


def outside(depot, name="v"):
    [slot] = [slot for slot in depot.calendar.outside if slot.vehicle_id == name]
    return slot


def leaves(depot, name="v"):
    return clock(outside(depot, name).start)
