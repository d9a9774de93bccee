"""A small depot for the tests. Day 0 is a Monday, and it works from 07:00 to 17:00 on weekdays."""

from tests.support.events import day_of, event, when
from tests.support.garage import Garage
from tests.workshop.test_calendar import ONE_TASK

H = 1 / 24
BELT = "components.belt = { preventive_cost = 10, duration_hours = 1, every = { days = 400 } }\n"


def catalogue(workshop="bays = 1", tasks=ONE_TASK):
    return (
        f'default_workshop = "depot"\n{tasks}\n[workshops.depot]\nhours = "Mo-Fr 07:00-17:00"\n{workshop}\n'
    )


def depot(*events, workshop="bays = 1", tasks=ONE_TASK):
    return Garage(catalogue(workshop, tasks), checked=False).take(*events)


def said(day, status, name="v", until=None, **fields):
    return event("visit", day, name, status=status, expected_end=until and when(until), **fields)


def asked(day, name, due, hours, request_id="job", **fields):
    return event(
        "work-request", day, name, request_id=request_id, due=when(due), duration_hours=hours, **fields
    )


def breakdown(day, name, hours, request_id="repair", **fields):
    return event(
        "work-request", day, name, request_id=request_id, off_road=True, duration_hours=hours, **fields
    )


def out(day, start, end, available=False, **subject):
    heading = {"topic": "workshop", "workshop": "depot", "at": when(day), "change_id": f"{subject} {start}"}
    return heading | {"start": when(start), "end": when(end), "available": available} | subject


def clock(moment):
    """As a day and an hour."""
    day, hour = divmod(round(day_of(moment) * 24, 2), 24)
    return int(day), round(hour, 2)


def slot(site, name="v"):
    return next(each for each in site.calendar.slots if each.vehicle_id == name)


def times(site, name="v"):
    return clock(slot(site, name).start), clock(slot(site, name).end)


def story(site, visit_id):
    return [each["status"] for each in site.visit_updates if each["visit_id"] == visit_id]
