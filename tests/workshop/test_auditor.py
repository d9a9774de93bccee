"""The auditor passes a good calendar, and objects once it has been spoiled. Day 0 is a Monday."""

import tomllib
from collections import defaultdict

import pytest

from tests.support.audited import Vehicle
from tests.support.audited_choices import Choices
from tests.support.audited_workshop import Workshop
from tests.support.auditor import not_restored
from tests.support.events import day_of, when
from tests.support.play import for_the_auditor
from tests.workshop.buses import CATALOGUE, H, bus, bus_depot, snapshot
from tests.workshop.depot import breakdown

PIT_WORK = [{"mechanic": name, "start": when(7 * H), "end": when(16 * H)} for name in ("ann", "bob")]


def objections(site, slots):
    """Return what the auditor says of the choices in a calendar with these slots."""
    catalogue = tomllib.loads(CATALOGUE)
    vehicles = {
        name: Vehicle(catalogue, [event for event in site.events if event["vehicle_id"] == name])
        for name in site.plans
    }
    calendar = snapshot(site) | for_the_auditor(site.fleet.workshops["depot"], []) | {"slots": slots}
    plans = defaultdict(lambda: {"visits": []})
    workshop = Workshop("depot", catalogue["workshops"]["depot"], calendar, vehicles, site.events, {})
    return " ".join(Choices(workshop, plans, story=defaultdict(list)).findings())


def slots_of(site):
    """Return the calendar's slots, by vehicle, after checking that the auditor passes them."""
    slots = snapshot(site)["slots"]
    assert objections(site, slots) == ""
    return {slot["vehicle_id"]: slot for slot in slots}


def put_off(slot, days, **fields):
    return slot | {key: when(day_of(slot[key]) + days) for key in ("start", "end")} | {"work": []} | fields


def all_of_monday(slot):
    """Return copies of a slot that fill every bay on the first day."""
    monday = {"start": when(7 * H), "end": when(16 * H), "work": []}
    return [slot | monday | {"bay": bay, "visit_id": f"filler {bay}"} for bay in range(1, 5)]


def test_it_objects_to_a_task_that_is_on_the_calendar_twice():
    site = bus_depot(bus("b", brakes=3))
    slot = slots_of(site)["b"]
    assert "has brakes twice" in objections(site, [slot, put_off(slot, 7, visit_id="again")])


def test_it_objects_to_a_repair_that_waits_behind_planned_work():
    site = bus_depot(bus("b"), bus("other", tyres=3), [breakdown(0, "b", 2)])
    slots = slots_of(site)
    spoiled = [put_off(slots["b"], 1), *all_of_monday(slots["other"])]
    assert "cannot run, and waits behind planned work on day 0" in objections(site, spoiled)


def test_it_objects_to_a_late_test_that_waits_behind_other_work():
    site = bus_depot(bus("b", test=-5), bus("other", tyres=3))
    slots = slots_of(site)
    spoiled = [put_off(slots["b"], 1), *all_of_monday(slots["other"])]
    assert "is late for test, and waits behind other work on day 0" in objections(site, spoiled)


def test_it_objects_to_idle_time_that_a_part_of_a_late_visit_could_have():
    site = bus_depot(bus("b", brakes=-5, tyres=-5), bus("other", tyres=3))
    slots = slots_of(site)
    in_the_pits = [slot | {"work": PIT_WORK} for slot in all_of_monday(slots["other"])[:2]]
    found = objections(site, [put_off(slots["b"], 1), *in_the_pits])
    assert "tyres could be split off" in found
    assert "brakes could be split off" not in found


def test_it_objects_to_two_visits_in_four_days_where_one_would_fit():
    site = bus_depot(bus("b", oil=11, tyres=11))
    slot = slots_of(site)["b"]
    spoiled = [slot | {"components": ["oil"]}, put_off(slot, 2, components=["tyres"], visit_id="second")]
    assert "comes twice in four days" in objections(site, spoiled)


@pytest.mark.parametrize("field", ["visit_id", "bay", "start", "end", "components", "status"])
def test_it_objects_to_an_undo_that_leaves_anything_changed(field):
    before = snapshot(bus_depot(bus("b", oil=4)))
    after = before | {"slots": [before["slots"][0] | {field: "other"}]}
    assert not list(not_restored(before, before))
    assert list(not_restored(before, after))
