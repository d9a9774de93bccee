"""Find the drivers who must be told that a promised visit has moved, or is off."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from pitplan.exchange.hours import Hours
from pitplan.messages.calendars import VisitUpdate
from pitplan.messages.values import DAY_MS, to_ms
from pitplan.store.actions import Action
from pitplan.store.workshops import WorkshopSnapshot
from pitplan.web.pages.actions.visits import told_subject
from pitplan.web.pages.entries import GRACE_MS, Entry, entry_of, past_entry
from pitplan.workshop.floor.visit import Visit

_WITHDRAWAL_SHOWN_MS = 3 * DAY_MS


class DriverNotice(NamedTuple):
    """Holds a change to a visit that its driver had been promised."""

    entry: Entry
    promised: datetime | int
    key: str  # It changes if the visit moves again, so that the driver is told again.


def driver_notices(
    found: WorkshopSnapshot, withdrawn: Iterable[VisitUpdate], actions: Iterable[Action]
) -> list[DriverNotice]:
    """Return the changes that nobody has yet marked as told, in order of their visits' starts."""
    notices = []
    visits_by_vehicle = defaultdict[str, list[Visit]](list)
    for visit in found.state.visits().values():
        visits_by_vehicle[visit.vehicle_id].append(visit)
        notice = _notice_of_move(visit, found)
        if notice:
            notices.append(notice)

    for update in withdrawn:
        notice = _notice_of_withdrawal(update, visits_by_vehicle[update.vehicle_id], found, notices)
        if notice:
            notices.append(notice)

    subjects = {action.subject for action in actions}
    untold = [notice for notice in notices if told_subject(notice.key) not in subjects]
    return sorted(untold, key=lambda notice: notice.entry.start)


def _notice_of_move(visit: Visit, found: WorkshopSnapshot) -> DriverNotice | None:
    """Return a notice if a promised visit has a new day, or has a new time today or tomorrow."""
    promised_ms = visit.promised_ms
    if not promised_ms or visit.stands_since_ms:
        return None
    hours = found.hours
    start_ms = visit.slot.start_ms if visit.slot else 0
    is_soon = start_ms < hours.begins_ms(hours.day_of(found.now_ms) + 2)
    has_new_day = hours.day_of(start_ms) != hours.day_of(promised_ms)
    has_new_time = is_soon and abs(start_ms - promised_ms) > GRACE_MS
    if not (has_new_day or has_new_time):
        return None
    rough_start = start_ms // GRACE_MS if is_soon else hours.day_of(start_ms)
    key = f"{visit.id}:{rough_start}"
    if visit.slot and visit.slot.garage:
        key += f":{visit.slot.garage}"
    return DriverNotice(entry_of(visit, hours, found.now_ms), promised_ms, key)


def _notice_of_withdrawal(
    withdrawn: VisitUpdate, own_visits: list[Visit], found: WorkshopSnapshot, so_far: list[DriverNotice]
) -> DriverNotice | None:
    """Return a notice if a promised visit was lately withdrawn.

    Its work may only have gone to another of the vehicle's visits. The notice is then of that one, for
    which the vehicle must still come, unless that one has a notice already.
    """
    is_recent = to_ms(withdrawn.computed_at) > found.now_ms - _WITHDRAWAL_SHOWN_MS
    if not (withdrawn.promised and is_recent):
        return None
    successor = _successor_of(withdrawn, own_visits)
    if not successor:
        return DriverNotice(
            past_entry(withdrawn, found.hours), withdrawn.start, key=f"{withdrawn.visit_id}:off"
        )
    if not _changes_drivers_day(successor, withdrawn, found.hours):
        return None
    if any(notice.entry.visit_id == successor.id for notice in so_far):
        return None
    entry = entry_of(successor, found.hours, found.now_ms)
    return DriverNotice(entry, withdrawn.start, key=f"{withdrawn.visit_id}:{successor.id}")


def _successor_of(withdrawn: VisitUpdate, visits: list[Visit]) -> Visit | None:
    """Return the first of the visits that has any of a withdrawn visit's work."""
    work = set(withdrawn.components)
    return next((visit for visit in visits if work.intersection(visit.components)), None)


def _changes_drivers_day(successor: Visit, withdrawn: VisitUpdate, hours: Hours) -> bool:
    """Say whether the driver is affected: not if the vehicle is here already, or comes that day anyway."""
    is_here = successor.stands_since_ms or successor.report
    if is_here or successor.id == withdrawn.visit_id:
        return False
    if not successor.slot:
        return True
    return hours.day_of(successor.slot.start_ms) != hours.day_of(to_ms(withdrawn.start))
