"""What a plan must say about its slots: that one is missing, is in trouble, or has moved."""

from collections.abc import Iterator, Mapping

from pitplan.vehicle.planning.dated import DatedPlan, DatedVisit, VehicleWarning
from pitplan.workshop import reasons
from pitplan.workshop.hours import Hours
from pitplan.workshop.mail import Slot

_UNANSWERED = "The workshop has not answered. Check that a worker serves its shard."


def with_moved_by(visit: DatedVisit, standing: DatedPlan | None, hours: Hours, now_ms: int) -> DatedVisit:
    """The workshop does not see a move if the visit was withdrawn for a round, as earlier ones shifted."""
    published = standing.visits if standing and visit.bay else ()
    was = next((each for each in published if each.bay and each.id == visit.id), None)
    if was is None or visit.moved_by:
        return visit
    if hours.day_of(was.start_ms) == hours.day_of(visit.start_ms):
        return visit._replace(moved_by=was.moved_by)
    return visit._replace(moved_by="limit") if hours.promised_from_ms(was.start_ms) <= now_ms else visit


def about_its_slot(
    visit: DatedVisit, slot: Slot | None, unplaced: Mapping[str, str]
) -> Iterator[VehicleWarning]:
    """For a visit that has been bid for."""
    if not slot or not visit.bay:
        reason = unplaced.get(visit.id or "", _UNANSWERED)
        yield VehicleWarning(
            "no-slot", visit.id, f"The visit for {', '.join(visit.components)} has no bay. {reason}"
        )
    elif slot.trouble:
        stands = f"The booking {slot.opportunity!r} stands, but"
        if "clash" in slot.trouble:
            yield VehicleWarning("booking-clash", slot.opportunity, f"{stands} every bay is booked then.")
        if "shut" in slot.trouble:
            yield VehicleWarning("workshop-shut", slot.opportunity, f"{stands} the workshop is shut then.")
    elif visit.moved_by:
        yield VehicleWarning("visit-moved", visit.id, reasons.MOVED[visit.moved_by])
