"""A visit's statuses. Nothing else changes one, and each change is told as a `VisitUpdate`.

From                  On                                       To
no slot               a slot                                   planned
planned               the notice begins                        promised
any                   a report                                 started, or waiting
planned, promised     `missed`, or its shift ends              missed, and then placed again
any                   a record                                 done
done                  its record is cancelled                  withdrawn
any                   its work is no longer needed so soon     withdrawn
any                   there is no longer a slot for it         withdrawn, until there is
"""

from msgspec.structs import replace

from pitplan.exchange.hours import Hours
from pitplan.exchange.model import Slot
from pitplan.messages.calendars import Took, VisitStatus, VisitUpdate
from pitplan.messages.plans import Status
from pitplan.messages.values import from_ms
from pitplan.workshop.floor.reasons import UPDATES
from pitplan.workshop.floor.state import WorkshopState
from pitplan.workshop.floor.visit import Visit
from pitplan.workshop.life.promises import note_promises, promises_of

MOST_REVISIONS = 128  # of a vehicle's latest visits


class Announcer:
    """Collects the updates of one round."""

    def __init__(self, state: WorkshopState, hours: Hours) -> None:
        self._state = state
        self._hours = hours
        self.updates: list[VisitUpdate] = []
        self._told: dict[str, dict[str, Visit]] = {}

    def told(self, vehicle_id: str) -> dict[str, Visit]:
        """Return a vehicle's visits as last announced, by id.

        The first call in a round takes a snapshot, so it must come before the vehicle's diary is changed.
        """
        if vehicle_id not in self._told:
            file = self._state.vehicles[vehicle_id]
            self._told[vehicle_id] = {visit.id: visit for visit in file.diary.visits}
            # An earlier release's promises are only in its visits, which may be about to change.
            file.promises = promises_of(file, self._hours)
        return self._told[vehicle_id]

    def missed(self, visit: Visit, slot: Slot, reason: str) -> None:
        """Say that a vehicle did not come for its slot."""
        self._tell(replace(visit, moved_by="missed"), "missed", reason, slot)
        self.told(visit.vehicle_id).pop(visit.id, None)

    def done(self, visit: Visit, slot: Slot, reason: str, took: Took) -> None:
        """Say that a visit is over. `slot` is as it really went."""
        self._tell(visit, "done", reason, slot, took)
        self.told(visit.vehicle_id).pop(visit.id, None)

    def not_done(self, visit: Visit) -> None:
        """Say that a visit was not done after all."""
        assert visit.slot is not None
        self._tell(visit, "withdrawn", "Its record was taken back.", visit.slot)

    def withdrawn(self, old: Visit, reason: str) -> None:
        """Say that a visit has left the calendar, if it was ever on it."""
        slot = old.told_slot or old.missed
        self._state.unpublished = True
        if slot:
            self._tell(old, "withdrawn", reason, slot)

    def announce(self, visit: Visit, was_restored: bool = False) -> Visit:
        """Give a visit its status, and add an update if its slot or status has changed.

        Return the visit with its new status and revision.
        """
        old = self.told(visit.vehicle_id).get(visit.id)
        visit = self._with_status(visit)
        note_promises(self._state, self._hours, old, visit)
        slot = visit.slot
        old_slot = old.told_slot if old else None
        if old is None or _as_listed(old) != _as_listed(visit):
            self._state.unpublished = True

        if old and old_slot and not slot:
            place = "place" if old_slot.is_outside else "bay"
            self._tell(visit, "withdrawn", f"It has lost its {place}. {visit.why}", old_slot)
            visit = replace(visit, missed=None)
        elif slot and not (old and old_slot and _is_as_told(old, old_slot, visit, slot)):
            reason = (
                "It is back as it was before the last change."
                if was_restored
                else _reason(old_slot, visit, slot)
            )
            self._tell(visit, visit.status, reason, slot)
        revision = self._state.vehicles[visit.vehicle_id].revisions.get(visit.id, 0)
        return replace(visit, revision=revision)

    def _with_status(self, visit: Visit) -> Visit:
        status = self._status_of(visit)
        if visit.slot and status == "promised" and not visit.promised_ms:
            visit = replace(visit, promised_ms=visit.slot.start_ms)
        return replace(visit, status=status, last_moved_by=visit.moved_by or visit.last_moved_by)

    def _status_of(self, visit: Visit) -> Status:
        """Return the status that a visit should have now.

        A promised visit stays so while it keeps its day.
        """
        if visit.report:
            return visit.report.status
        if not visit.slot:
            return "planned"
        is_within_notice = self._hours.promised_from_ms(visit.slot.start_ms) <= self._state.now_ms
        return "promised" if is_within_notice or visit.status == "promised" else "planned"

    def _tell(
        self, visit: Visit, status: VisitStatus, reason: str, slot: Slot, took: Took | None = None
    ) -> None:
        """Add a `VisitUpdate` with the visit's next revision, unless the work is off site."""
        state = self._state
        state.unpublished = True
        # Readers of the log look back this far, to find long visits that began before the days they want.
        state.longest_ms = max(state.longest_ms, slot.end_ms - slot.start_ms)
        self.updates.append(
            VisitUpdate(
                workshop=state.name,
                vehicle_id=visit.vehicle_id,
                visit_id=visit.id,
                revision=self._next_revision(visit),
                computed_at=from_ms(state.now_ms),
                status=status,
                start=from_ms(slot.start_ms),
                end=from_ms(slot.end_ms),
                bay=slot.bay or None,
                garage=slot.garage,
                off_site=slot.off_site,
                booked=slot.booked,
                components=list(slot.components),
                reason=reason,
                promised=from_ms(visit.promised_ms) if visit.promised_ms else None,
                moved_by=visit.moved_by or visit.last_moved_by,
                descriptions=visit.descriptions,
                took=took,
            )
        )

    def _next_revision(self, visit: Visit) -> int:
        revisions = self._state.vehicles[visit.vehicle_id].revisions
        revision = max(revisions.pop(visit.id, 0), visit.revision) + 1
        revisions[visit.id] = revision
        for oldest in list(revisions)[:-MOST_REVISIONS]:
            del revisions[oldest]
        return revision


def _time_place_and_tasks(slot: Slot) -> tuple[object, ...]:
    return slot.bay, slot.garage, slot.booked, slot.start_ms, slot.end_ms, slot.components


def _is_as_told(old: Visit, old_slot: Slot, visit: Visit, slot: Slot) -> bool:
    """Say whether a visit has been announced already with this bay, time, tasks and status."""
    has_same_slot = _time_place_and_tasks(old_slot) == _time_place_and_tasks(slot)
    return has_same_slot and old.status == visit.status and old.revision > 0


def _as_listed(visit: Visit) -> tuple[object, ...]:
    """Return what a calendar says of a visit, apart from dates that drift with each reading."""
    return visit.slot, visit.components, visit.descriptions, visit.reasons, visit.is_late, visit.status


def _reason(old_slot: Slot | None, visit: Visit, slot: Slot) -> str:
    """Say why an update is sent, for a visit that has a slot."""
    if old_slot is None:
        return visit.why or UPDATES["placed"]
    if _time_place_and_tasks(old_slot) == _time_place_and_tasks(slot) and visit.status == "promised":
        return UPDATES["promised"]
    return visit.why or _what_changed(old_slot, slot)


def _what_changed(old_slot: Slot, slot: Slot) -> str:
    """Say how a slot differs from the one that was last announced."""
    if old_slot.components != slot.components:
        return UPDATES["new-work"]
    if old_slot.garage != slot.garage:
        return UPDATES["new-place"]
    if old_slot.start_ms == slot.start_ms and old_slot.booked and not slot.booked:
        return UPDATES["unbooked"]
    return UPDATES["new-time"]
