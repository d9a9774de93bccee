"""Late work that is split off for idle time. Day 0 is a Monday."""

from tests.support.events import done
from tests.workshop.depot import asked, clock, depot

TASKS = """
default_profile = "p"
[profiles.p]
setup_cost = 250
components.test = { preventive_cost = 20, duration_hours = 5, every = { days = 90 }, statutory = true }
components.oil = { preventive_cost = 20, duration_hours = 5, every = { days = 90 } }
"""


def serviced(name, test, oil):
    return [done(test, "test", vehicle_id=name), done(oil, "oil", vehicle_id=name)]


def test_a_visit_sheds_work_that_can_wait_to_leave_its_vehicle_time_for_a_late_task():
    """The pit is free only in Monday's last hour, and the test with the oil would take the whole day."""
    site = depot(
        *serviced("w", test=-1, oil=-1),
        asked(0, "w", due=-1, hours=9, bay="pit"),
        workshop='bays = [{}, { has = ["pit"] }]',
        tasks=TASKS,
    )
    site.take(*serviced("v", test=-99, oil=-87), asked(0, "v", due=-1, hours=0, bay="pit"))
    slots = [slot for slot in site.calendar.slots if slot.vehicle_id == "v"]
    days = {task: clock(slot.start)[0] for slot in slots for task in slot.components}
    assert days["test"] == days["job"] == 0
    assert days["oil"] > 0
