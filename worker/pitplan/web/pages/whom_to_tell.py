"""Load Today's list of whom to tell, and give each row its reasons. The rule is in `calls.py`."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from pitplan.exchange.needs import calendar_days
from pitplan.messages.values import DAY_MS
from pitplan.store.actions import Action, actions_in
from pitplan.store.database import Database
from pitplan.store.told import Appointment
from pitplan.store.visit_log import last_update
from pitplan.store.workshops import WorkshopSnapshot
from pitplan.web.pages import earlier_tolds
from pitplan.web.pages.calls import Call, Listener, calls_to_make
from pitplan.web.pages.entries import entry_of, pins_of
from pitplan.workshop.floor.arrivals import REMEMBERED_MS, arrival_of
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.reasons import Reason
from pitplan.workshop.floor.visit import Visit
from pitplan.workshop.life.promises import promises_of

_ALL = -1  # as a limit on the number of actions
# These causes compare a slot with the one just before it, so they mislead anyone who never heard of that.
_ONLY_OF_THE_LAST_MOVE = ("room-sooner", "limit-sooner", "other-tasks")


class CallRow(NamedTuple):
    """Holds a call, and what its row needs beside."""

    call: Call
    visits: list[Visit]  # that the call is about, as they are now
    reasons: list[str]
    descriptions: dict[str, str]  # of the vehicle's defects and breakdowns
    item: str  # for its Told button, which so records just what the row showed


class WhomToTell(NamedTuple):
    """Holds the first rows of the list, how many there are in all, and the last Told, for its Undo."""

    rows: Sequence[CallRow] = ()
    total: int = 0
    last_told: Action | None = None


async def load_whom_to_tell(database: Database, found: WorkshopSnapshot, most: int) -> WhomToTell:
    """Compare a workshop's calendar with what has been told, and return at most so many rows."""
    tolds = await _load_tolds(database, found)
    calls = calls_to_make(found.state, found.hours, found.now_ms, _last_told(tolds, found))
    pins = pins_of(found)
    rows = [await _row_of(call, database, found, pins) for call in calls[:most]]
    today_ms = found.hours.begins_ms(found.hours.day_of(found.now_ms))
    last_told = tolds[-1] if tolds and tolds[-1].at_ms >= today_ms else None
    return WhomToTell(rows=rows, total=len(calls), last_told=last_told)


async def _load_tolds(database: Database, found: WorkshopSnapshot) -> list[Action]:
    """Return every Told that can still matter, oldest first, however much else has been done since."""
    times_ms = [found.now_ms - calendar_days(found.spec) * DAY_MS - REMEMBERED_MS]
    for file in found.state.vehicles.values():
        promises = [promise for promise in file.promises or () if promise.round]
        times_ms += [
            promise.made_ms for promise in promises if not promise.arrival.is_forgotten(found.now_ms)
        ]
    actions = await actions_in(database, f"workshop:{found.state.name}", from_ms=min(times_ms), most=_ALL)
    tolds = [action for action in reversed(actions) if action.kind == "told"]
    return [action for action in tolds if not (action.undone_by or action.undoes)]


def _last_told(tolds: list[Action], found: WorkshopSnapshot) -> dict[Listener, Appointment]:
    """Return what each driver and garage was last told."""
    last_told: dict[Listener, Appointment] = {}
    earlier_subjects = defaultdict[str, list[str]](list)
    for action in tolds:
        if action.told is not None:
            last_told[action.vehicle, action.told.garage] = action.told
        elif action.vehicle in found.state.vehicles:
            earlier_subjects[action.vehicle].append(action.subject)

    for vehicle_id, subjects in earlier_subjects.items():
        promises = promises_of(found.state.vehicles[vehicle_id], found.hours)
        last_told.setdefault(
            (vehicle_id, None), earlier_tolds.appointment_of(subjects, promises, found.hours)
        )
    return last_told


async def _row_of(call: Call, database: Database, found: WorkshopSnapshot, pins: Board) -> CallRow:
    """Give a call the reasons of the visits that have moved, and of those that have been withdrawn."""
    own_visits = found.state.vehicles[call.vehicle_id].diary.visits
    reasons = []
    for arrival in call.wrong:
        if all(visit.id != arrival.visit_id for visit in own_visits):
            update = await last_update(database, found.state.name, arrival.visit_id)
            reasons.append(update.reason if update else "")

    descriptions: dict[str, str] = {}
    for visit in own_visits:
        descriptions |= visit.descriptions
    visits = [visit for visit in own_visits if _is_about(call, visit)]
    if not call.garage:
        reasons += [_why_for_a_driver(call, visit, found, pins) for visit in visits]
    return CallRow(
        call=call,
        visits=visits,
        reasons=list(dict.fromkeys(filter(None, reasons))),
        descriptions=descriptions,
        item=msgspec.json.encode(call.appointment).decode(),
    )


def _why_for_a_driver(call: Call, visit: Visit, found: WorkshopSnapshot, pins: Board) -> str:
    """Return a visit's reasons, without a day that it had only between two calls to its driver."""
    days_told = {found.hours.day_of(arrival.start_ms) for arrival in call.wrong if arrival.start_ms}
    reasons = []
    for reason in visit.reasons:
        if reason.code != "moved" or reason.day in days_told:
            reasons.append(reason)
        elif reason.cause and reason.cause.code not in _ONLY_OF_THE_LAST_MOVE:
            reasons.append(Reason("new-time", reason.cause))
    entry = entry_of(msgspec.structs.replace(visit, reasons=tuple(reasons)), found.hours, found.now_ms, pins)
    return f"{entry.broken_rules} {entry.why}".strip()


def _is_about(call: Call, visit: Visit) -> bool:
    """Say whether a visit is a call's news or, for a garage, has the work that it had booked."""
    if any(arrival.visit_id == visit.id for arrival in call.news):
        return True
    return bool(call.garage) and any(arrival.is_about(arrival_of(visit)) for arrival in call.wrong)
