"""What a plan must say about its slots: that one is missing, is in trouble, or has moved."""

from collections.abc import Iterator, Sequence

from pitplan.exchange.model import SLOT_DAYS, TROUBLES, Slot
from pitplan.messages.plans import MovedBy
from pitplan.messages.values import DAY_MS
from pitplan.vehicle.history.lay_ups import lay_up_at
from pitplan.vehicle.planning.dated import DatedVisit, VehicleWarning
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.with_workshop.link import Link

# The sentences that hold ids. Fields are named as in `planning/warnings.py`, so that pages can show names.
SLOT_SENTENCES = {
    "no-slot": "The visit for {tasks} has no {words}.",
    "bay-clash": "Other work is under way in {bay} too.",
    "booking-clash": "The booking{booking} stands, but every bay is booked or in use then.",
    "workshop-shut": "The booking{booking} stands, but the workshop is shut, or has nobody for it.",
    "booking-lacks": "The booking{booking} stands, but " + TROUBLES["lacking"].lower(),
    "garage-shut": "The booking{booking} stands, but {garage} is shut or full then.",
    "wrong-place": "The booking{booking} stands, but " + TROUBLES["wrong-place"].lower(),
}

_UNANSWERED = "The workshop has not answered. Check that a worker serves its shard."
_MOVED: dict[MovedBy, str] = {
    "limit": "It was moved from its promised day to keep a limit.",
    "closure": "It was moved from its promised day, as a place, a mechanic or a part is not to be had then.",
    "person": "It was moved from its promised day by other work, a booking, or a change that someone made.",
    "breakdown": "It was moved from its promised day by a breakdown.",
    "overrun": "It was moved from its promised day by work that ran late.",
    "missed": "It was missed, and has been placed again.",
}


def slot_warnings(
    visits: Sequence[DatedVisit], link: Link, assessment: Assessment
) -> Iterator[VehicleWarning]:
    """Yield the warnings about the granted visits, and about any near one that has not been granted."""
    by_id = {visit.id: visit for visit in link.visits}
    unanswered = f"The workshop could not read its needs: {link.refused}" if link.refused else _UNANSWERED
    for visit in visits:
        grant = by_id.get(visit.id or "")
        if grant and grant.slot:
            yield from _troubles(grant.id, grant.slot)
            is_released = grant.moved_by == "person" and lay_up_at(assessment.lay_ups, visit.start_ms)
            if grant.moved_by and not (grant.slot.troubles or is_released):
                yield VehicleWarning("visit-moved", visit.id, _MOVED[grant.moved_by])
        elif grant or lacks_a_bay(visit, assessment.now_ms):
            reason = grant.why if grant else unanswered
            place = "time at a garage" if visit.garage else "bay"
            lack = SLOT_SENTENCES["no-slot"].format(tasks=", ".join(visit.components), words=place)
            yield VehicleWarning("no-slot", visit.id, f"{lack} {reason}")


def lacks_a_bay(visit: DatedVisit, now_ms: int) -> bool:
    """Say whether a visit to the workshop is so near that it should have a slot, and has none."""
    return bool(visit.workshop) and not visit.has_slot and visit.start_ms <= now_ms + SLOT_DAYS * DAY_MS


def _troubles(visit_id: str, slot: Slot) -> Iterator[VehicleWarning]:
    if "clash" in slot.troubles and slot.booked:
        yield _about_booking("booking-clash", slot)
    elif "clash" in slot.troubles:
        message = SLOT_SENTENCES["bay-clash"].format(bay=f"bay {slot.bay}")
        yield VehicleWarning("bay-clash", visit_id, message)
    if "shut" in slot.troubles:
        yield _about_booking("workshop-shut", slot)
    if "lacking" in slot.troubles:
        yield _about_booking("booking-lacks", slot)
    if "garage-shut" in slot.troubles:
        yield _about_booking("garage-shut", slot)
    if "wrong-place" in slot.troubles:
        yield _about_booking("wrong-place", slot)
    if "overrun" in slot.troubles:
        yield VehicleWarning("overrun", visit_id, TROUBLES["overrun"])
    if "no-such-bay" in slot.troubles:
        yield VehicleWarning("unknown-bay", visit_id, TROUBLES["no-such-bay"])


def _about_booking(code: str, slot: Slot) -> VehicleWarning:
    # The space is part of the field, as pages leave the booking's id out.
    message = SLOT_SENTENCES[code].format(booking=f" {slot.opportunity!r}", garage=slot.garage)
    return VehicleWarning(code, slot.opportunity, message)
