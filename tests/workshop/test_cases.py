"""Days on which a calendar is easy to get wrong. Day 0 is a Monday."""

from datetime import datetime

import msgspec

from pitplan.exchange import mail
from tests.support.events import day_of, done, opportunity, reading
from tests.support.garage import Garage, change
from tests.workshop.buses import (
    H,
    bus,
    bus_depot,
    differences,
    driven,
    snapshot,
    tasks_of,
    visits_of,
)
from tests.workshop.depot import breakdown, catalogue, clock, depot, out, said, slot, story, times
from tests.workshop.test_calendar import due, on


def test_in_a_fleet_that_is_all_overdue_tests_go_first_and_other_work_fills_the_other_bays():
    site = bus_depot(*(bus(f"b{n}", oil=-9, brakes=-9, tyres=-9, test=-9) for n in range(40)), checked=False)
    slots = site.calendar.slots
    test_days = [clock(visit.start)[0] for visit in slots if "test" in visit.components]
    assert len(test_days) == 40
    assert max(test_days) <= 8  # the seventh working day
    for day in range(5):
        assert {visit.bay for visit in slots if clock(visit.start)[0] == day} == {1, 2, 3, 4}
    assert site.calendar.unplaced == []


def test_a_job_on_the_night_shift_is_not_missed_until_that_shift_ends():
    night = (
        catalogue().replace("07:00-17:00", "22:00-06:00").replace("duration_hours = 4", "duration_hours = 1")
    )
    site = Garage(night, checked=False).take(*due(1), *due(2, "w"))
    visit_id = slot(site).visit_id
    assert times(site) == ((0, 22), (0, 23))
    before = snapshot(site)
    assert differences(before, site.take(on(1 + H / 12, 2, "w"))) == []
    site.take(on(1 + 21 * H, 2, "w"))
    assert "missed" in story(site, visit_id)


def test_a_task_that_a_repair_takes_on_leaves_its_own_visit():
    site = bus_depot(bus("b", oil=9))
    assert tasks_of(site, "b") == [["oil"]]
    site.take(breakdown(8 * H, "b", 2))
    assert tasks_of(site, "b") == [["oil", "repair"]]
    site.take(said(8.1 * H, "started", "b")).take(driven(10 * H, "b"))
    assert tasks_of(site, "b") == [["oil", "repair"]]


def test_repairs_that_queue_all_go_before_planned_work():
    names = ["r1", "r2", "r3"]
    site = depot(*due(0), *(event for name in names for event in due(60, name)))
    for n, name in enumerate(names):
        site.take(breakdown((6 + n / 10) * H, name, 3))
    assert [times(site, name)[0] for name in names] == [(0, 7), (0, 10), (0, 13)]
    assert times(site)[0] == (1, 7)


def test_a_pin_that_was_missed_does_not_come_back_with_a_breakdown():
    site = bus_depot(bus("b", brakes=20), checked=False)
    site.take(opportunity(0, "pin", 7 * H, 9, vehicle_id="b", booked=["brakes"]))
    site.take(said(8 * H, "missed", "b")).take(breakdown(8.5 * H, "b", 2))
    visits = visits_of(site, "b")
    assert not any(visit.booked for visit in visits)
    assert ("repair" in visits[0].components, clock(visits[0].start)) == (True, (0, 8.5))


def test_mechanics_stay_on_their_jobs_when_one_of_two_runs_late():
    site = bus_depot(bus("a", brakes=0), bus("b", brakes=0), checked=False)
    site.take(said(7 * H, "started", "a"), said(7 * H, "started", "b"))
    before = {visit.vehicle_id: visit.mechanics for visit in site.calendar.slots}
    for hour, name in [(8, "a"), (8.5, "b")]:
        site.take(said(hour * H, "started", name, until=(hour + 4) * H))
        assert {visit.vehicle_id: visit.mechanics for visit in site.calendar.slots} == before


def test_a_visit_that_an_overrun_moves_says_so_whatever_happens_later():
    site = depot(*due(0), *due(0, "w"), *due(60, "x"))
    first, second = (visit.vehicle_id for visit in site.calendar.slots)
    site.take(said(7 * H, "started", first)).take(said(10 * H, "started", first, until=16 * H))
    for later in [on(10.5 * H, 0, second), breakdown(11 * H, "x", 2)]:
        moved = slot(site.take(later), second)
        assert (clock(moved.start)[0], moved.moved_by) == (1, "overrun")
        assert (
            f"moved from Monday 1 Jan, as bay 1 is held by work that is running late on {first}" in moved.why
        )


def test_a_visit_that_nothing_has_moved_is_given_no_reason():
    assert slot(depot(*due(10))).why == ""


def test_a_far_inspection_that_falls_due_on_a_holiday_is_planned_the_day_before():
    site = Garage(CHICAGO, checked=False)
    thanksgiving = day_of("2024-11-28T18:00:00Z")
    site.take(done(thanksgiving - 365, "inspection"), reading(0, 1000))
    assert (site.first()["start"][:10], site.codes()) == ("2024-11-27", [])


CHICAGO = """
default_profile = "truck"
default_workshop = "depot"
timezone = "America/Chicago"

[profiles.truck]
setup_cost = 250
components.inspection = { preventive_cost = 90, duration_hours = 2, every = { days = 365 }, statutory = true }

[workshops.depot]
bays = 2
timezone = "America/Chicago"
holidays = "US"
hours = "Mo-Fr 07:00-17:00; PH off"
"""


def by_the_wall_clock(day):
    site = Garage(catalogue(), checked=False)
    site.fleet.config = site.fleet.config._replace(clock="wall")
    site.wall_day = day
    return site


def test_a_clock_that_is_45_days_fast_for_a_moment_loses_nothing():
    site = by_the_wall_clock(0.1).take(*due(3), *due(10, "w"), change(0, "shut", 9, 11, bays=0))
    before = snapshot(site)
    site.wall_day = 45.1
    site.take()
    site.wall_day = 0.1001
    site.take()
    assert [closure.id for closure in site.fleet.workshops["depot"].changes] == ["shut"]
    assert differences(before, site) == []
    for name in ("v", "w"):
        assert datetime.fromisoformat(site.first(name)["start"]) == slot(site, name).start


def test_the_notice_begins_at_the_same_local_hour_across_a_clock_change():
    site = depot(*due(95), workshop='bays = 1\ntimezone = "Europe/Berlin"')
    start = day_of("2024-04-01T09:00:00+02:00")
    notice = day_of("2024-03-25T09:00:00+01:00")
    site.take(opportunity(notice - 1, "booking", start, 6, booked=["oil"]))
    assert slot(site.take(on(notice - H / 2, 95))).status == "planned"
    assert slot(site.take(on(notice, 95))).status == "promised"


def test_needs_that_the_workshop_cannot_read_are_named_as_the_cause():
    site = depot(*due(5, "w"))
    post = site.fleet.post
    site.fleet.post = lambda messages: post(map(with_invalid_needs, messages))
    site.take(*due(3))
    [warning] = [warning for warning in site.plans["v"]["warnings"] if warning["code"] == "no-slot"]
    assert "could not read its needs" in warning["message"]
    assert "work_ms" in warning["message"]
    assert [visit.vehicle_id for visit in site.calendar.slots] == ["w"]


def with_invalid_needs(message):
    if not message.to_workshop or message.fact[0] != mail.NEEDS:
        return message
    needs = msgspec.msgpack.decode(message.fact[1])
    needs["needs"][0]["task"]["work_ms"] = -1
    return message._replace(fact=(mail.NEEDS, msgspec.msgpack.encode(needs)))


def test_a_visit_that_a_repair_pushes_aside_names_what_moved_the_repair():
    crew = "bays = 2\nreserve = 0\nmechanics = { ann = {}, bob = {} }"
    site = depot(*due(80), *due(0, "w"), workshop=crew).take(breakdown(6 * H, "v", 9))
    repairer = slot(site).mechanics
    moved = slot(site.take(out(6.5 * H, 0, 1, mechanic=repairer)), "w")
    assert moved.moved_by == "closure"
    assert f"{repairer} is away" in moved.why


def test_a_request_that_is_booked_after_its_date_is_done_once():
    booking = opportunity(0, "o", 8 + 9 * H, 4, vehicle_id="v", booked=["repair"])
    site = depot(breakdown(0, "v", 1), booking)
    with_the_repair = [visit for visit in site.plans["v"]["visits"] if "repair" in visit["components"]]
    assert [visit["opportunity_id"] for visit in with_the_repair] == ["o"]
    assert "booked-past-limit" in site.codes()
