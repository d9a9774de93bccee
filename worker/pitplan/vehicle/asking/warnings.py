"""What a plan must say about its slots: that one is missing, is in trouble, or has moved."""

from collections.abc import Iterator

from pitplan.exchange.mail import Place
from pitplan.exchange.model import TROUBLES
from pitplan.messages.plans import MovedBy
from pitplan.vehicle.planning.dated import DatedVisit, VehicleWarning

_UNANSWERED = "The workshop has not answered. Check that a worker serves its shard."
_MOVED: dict[MovedBy, str] = {
    "limit": "It was moved from its promised day to keep a limit.",
    "closure": "It was moved from its promised day, as a bay, a mechanic or a part is not to be had then.",
    "person": "It was moved from its promised day by other work, a booking, or a change that someone made.",
    "breakdown": "It was moved from its promised day by a breakdown.",
    "missed": "It was missed, and has been placed again.",
}


def about_its_slot(visit: DatedVisit, place: Place | None) -> Iterator[VehicleWarning]:
    """For a visit that has been asked for."""
    if not (place and place.slot and visit.bay):
        reason = place.why if place and not place.slot else _UNANSWERED
        yield VehicleWarning(
            "no-slot", visit.id, f"The visit for {', '.join(visit.components)} has no bay. {reason}"
        )
        return
    slot, troubles = place.slot, place.slot.troubles
    stands = f"The booking {slot.opportunity!r} stands, but"
    if "clash" in troubles and slot.booked:
        yield VehicleWarning(
            "booking-clash", slot.opportunity, f"{stands} every bay is booked or in use then."
        )
    elif "clash" in troubles:
        yield VehicleWarning("bay-clash", visit.id, f"Other work is under way in bay {slot.bay} too.")
    if "shut" in troubles:
        yield VehicleWarning(
            "workshop-shut", slot.opportunity, f"{stands} the workshop is shut, or has nobody for it."
        )
    if "lacking" in troubles:
        yield VehicleWarning("booking-lacks", slot.opportunity, f"{stands} {TROUBLES['lacking'].lower()}")
    if "overrun" in troubles:
        yield VehicleWarning("overrun", visit.id, TROUBLES["overrun"])
    if "no-such-bay" in troubles:
        yield VehicleWarning("unknown-bay", visit.id, TROUBLES["no-such-bay"])
    if visit.moved_by and not troubles:
        yield VehicleWarning("visit-moved", visit.id, _MOVED[visit.moved_by])
