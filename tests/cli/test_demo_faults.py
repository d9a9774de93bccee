"""The demo's two fault codes."""

from pitplan.demo import faults
from pitplan.demo.fleet import VAN_WITH_A_LAMP
from tests.cli.test_demo_story import FLEET, Demo, local


def test_one_fault_joins_a_visit_that_was_coming_and_one_has_no_rule():
    demo = Demo(local("2027-06-15T10:00"))
    fault = faults.fault_that_can_wait(FLEET, demo.calendar, demo.now)
    [before] = [slot for slot in demo.calendar.all_slots if slot.vehicle_id == fault.vehicle_id]
    demo.send([fault, faults.code_with_no_rule(demo.now)])
    [after] = [slot for slot in demo.calendar.all_slots if slot.vehicle_id == fault.vehicle_id]
    assert set(after.components) == {*before.components, "nox_sensor"}
    assert demo.warned_of("fault-without-rule") == {VAN_WITH_A_LAMP}
