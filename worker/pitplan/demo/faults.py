"""The fault codes that the made-up fleet reports."""

from collections import defaultdict
from datetime import date, datetime

from pitplan.demo.fleet import VAN_WITH_A_LAMP, DemoFleet
from pitplan.messages.calendars import WorkshopUpdate
from pitplan.messages.events import Telemetry
from pitplan.messages.faults import Fault

_NOX_SENSOR = Fault(code="SPN 3216 FMI 2", lamp="amber", description="NOx sensor reads erratically")
_GLOW_PLUG = Fault(code="P0671", lamp="amber", description="Glow plug circuit, cylinder 1")


def fault_that_can_wait(fleet: DemoFleet, calendar: WorkshopUpdate, now: datetime) -> Telemetry:
    """Report a code with a rule, on a truck whose one coming visit is on a quiet day, with room for it."""
    vehicle_ids = [slot.vehicle_id for slot in calendar.all_slots]
    trucks = [
        key for key in vehicle_ids if fleet.profiles.get(key) == "truck" and vehicle_ids.count(key) == 1
    ]
    slots = [slot for slot in calendar.slots if slot.vehicle_id in trucks]
    hours_by_day: dict[date, float] = defaultdict(float)
    for slot in calendar.slots:
        hours_by_day[slot.start.date()] += slot.hours
    slot = min(
        slots, key=lambda slot: (slot.status != "planned", hours_by_day[slot.start.date()], slot.start)
    )
    return Telemetry(vehicle_id=slot.vehicle_id, at=now, faults=[_NOX_SENSOR])


def code_with_no_rule(now: datetime) -> Telemetry:
    """Report a code that the visitor can make a defect, or dismiss."""
    return Telemetry(vehicle_id=VAN_WITH_A_LAMP, at=now, faults=[_GLOW_PLUG])
