"""When a whole calendar is published. A burst of changes shares one."""

import zlib

from pitplan.catalogue import Catalogue
from pitplan.exchange.hours import Hours, hours_of
from pitplan.messages.calendars import WorkshopUpdate
from pitplan.messages.values import HOUR_MS, from_ms
from pitplan.workshop.floor.state import WorkshopState
from pitplan.workshop.shown.view import calendar_of, notes_of

PAUSE_MS = 1000  # between two calendars, while changes keep coming


def next_calendar(
    state: WorkshopState, catalogue: Catalogue, revision: int, wall_ms: int, is_busy: bool
) -> WorkshopUpdate | None:
    """`revision` is the last one's. If one is only held back, `state.unpublished` stays true."""
    if not (spec := catalogue.workshops.get(state.name)):
        return _last_calendar(state, revision)
    if is_busy and state.published_ms <= wall_ms < state.published_ms + PAUSE_MS and state.unpublished:
        return None
    hours = hours_of(spec, state.changes)
    notes = notes_of(state, hours, catalogue)
    # After a restore from an older backup, the calendar on file is not the one that consumers hold.
    checksum = zlib.crc32(
        repr(notes | {"call_in": [(c.visit_id, c.start) for c in notes["call_in"]]}).encode()
    )
    if not state.unpublished and (state.notes, state.revision) == (checksum, revision):
        return None
    state.unpublished, state.notes, state.revision, state.published_ms = (
        False,
        checksum,
        revision + 1,
        wall_ms,
    )
    return calendar_of(state, hours, notes, revision + 1)


def _last_calendar(state: WorkshopState, revision: int) -> WorkshopUpdate | None:
    """An empty one, for a workshop that has been taken out of the catalogue."""
    old, state.unpublished = state.update and WorkshopUpdate.model_validate_json(state.update), False
    if not old or not old.bays:
        return None
    state.notes, state.revision = 0, revision + 1
    heading = {"workshop": state.name, "revision": revision + 1, "computed_at": from_ms(state.now_ms)}
    return WorkshopUpdate.model_validate(
        heading | {"timezone": old.timezone, "bays": 0, "slots": [], "unplaced": []}
    )


def next_wake_ms(state: WorkshopState, hours: Hours) -> int:
    """When the calendar may next change with no event: a day ends, a notice begins, or work is due to end."""
    now_ms = state.now_ms
    times_ms = [hours.midnight_ms(hours.day_of(now_ms) + 1)]
    if hours.spec.mechanics and (opens_ms := hours.first_start(now_ms + HOUR_MS // 2, 0, 1)):
        times_ms.append(opens_ms)  # What could be called in changes as the day goes on.
    for visit in state.visits.values():
        if report := visit.request.report:
            times_ms += [report.until_ms or 0, visit.slot.end_ms if visit.slot else 0]
        elif visit.slot and visit.status == "planned":
            times_ms.append(hours.promised_from_ms(visit.slot.start_ms))
    return min(each for each in times_ms if each > now_ms) + 1000
