"""Garages and requests with no date, in a depot whose mechanics keep time for bad days. Day 0 is a Monday."""

import pytest

from tests.support.events import event, when
from tests.support.garage import Garage
from tests.workshop.buses import CATALOGUE, bus

DEALER = """garages = ["dealer"]
[garages.dealer]
hours = "Mo-Fr 07:00-17:00"
trip_cost = 20
"""


def test_an_empty_workshop_pays_no_garage_to_keep_its_reserve():
    site = Garage(CATALOGUE + DEALER).take(*bus("v", test=18, oil=18))
    assert site.calendar.slots
    assert site.calendar.outside == []


def test_a_workshop_sends_work_out_before_its_days_are_full():
    site = Garage(CATALOGUE + DEALER).take(*(event for n in range(20) for event in bus(f"bus-{n}", test=18)))
    assert site.calendar.slots
    assert site.calendar.outside
    assert not any(slot.late for slot in site.calendar.all_slots)


@pytest.mark.parametrize("skill", [None, "inspector"])
@pytest.mark.parametrize("due_day", [5, 12, 19, 40])
def test_a_request_with_no_date_joins_the_next_visit(due_day, skill):
    site = Garage(CATALOGUE).take(*bus("v", oil=due_day, tyres=due_day + 2))
    site.take(event("work-request", 0.1, request_id="recall", duration_hours=2, skill=skill))
    assert site.first()["components"] == ["oil", "recall", "tyres"]


def test_a_request_with_no_date_and_no_visit_to_join_gets_a_slot_in_the_end():
    site = Garage(CATALOGUE + DEALER).take(*bus("v"))
    site.take(event("work-request", 0.1, request_id="recall", duration_hours=2, where=["dealer"]))
    site.take({"topic": "telemetry", "vehicle_id": "v", "at": when(22), "odometer_km": 100_100})
    assert [slot.components for slot in site.calendar.outside] == [["recall"]]
