"""Work that joins a repair."""

from tests.support.board import DEPOT, TUESDAY, bus
from tests.support.garage import Garage
from tests.workshop.depot import breakdown


def test_visits_behind_a_repair_make_way_for_its_vehicles_other_work():
    site = Garage(DEPOT, checked=False)
    site.take(*(event for name in "abcde" for event in bus(name, 0, 180)))
    site.take(breakdown(TUESDAY + 0.001, "e", 1))
    site.take(breakdown(TUESDAY + 0.002, "a", 1))
    work = {slot.vehicle_id: slot.components for slot in site.calendar.slots}
    assert len(site.calendar.slots) == 5
    assert work["a"] == work["e"] == ["engine_oil", "repair"]
    assert {slot.start.day for slot in site.calendar.slots} == {2}
