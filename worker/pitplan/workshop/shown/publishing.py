"""When a whole calendar is published. A burst of changes shares one."""

import zlib

from pitplan.catalogue import Catalogue
from pitplan.exchange.hours import Hours, shifts_of
from pitplan.messages.calendars import WorkshopUpdate
from pitplan.messages.values import HOUR_MS, from_ms
from pitplan.workshop.floor.state import WorkshopState
from pitplan.workshop.shown.view import Notes, calendar_of, notes_of

PAUSE_MS = 1000  # between two calendars, while changes keep coming


def next_calendar(
    state: WorkshopState, catalogue: Catalogue, revision: int, wall_ms: int, is_busy: bool
) -> WorkshopUpdate | None:
    """Return the calendar to publish, if one is due. `revision` is that of the last.

    While `is_busy`, changes wait for `PAUSE_MS` after the last one, and `state.unpublished` stays true.
    """
    spec = catalogue.workshops.get(state.name)
    if spec is None:
        return _last_calendar(state, revision)
    has_just_published = state.published_ms <= wall_ms < state.published_ms + PAUSE_MS
    if is_busy and has_just_published and state.unpublished:
        return None

    hours = shifts_of(spec, state.changes)
    notes = notes_of(state, hours, catalogue)
    checksum = _checksum(notes)
    # After a restore from an older backup, the calendar on file is not the one that consumers hold.
    if not state.unpublished and (state.notes, state.revision) == (checksum, revision):
        return None
    state.unpublished = False
    state.notes = checksum
    state.revision = revision + 1
    state.published_ms = wall_ms
    return calendar_of(state, hours, notes, state.revision)


def _checksum(notes: Notes) -> int:
    """Return a checksum of the notes.

    A call-in's cost is left out, as it drifts and is not worth an update.
    """
    call_ins = [(call_in.visit_id, call_in.start) for call_in in notes.call_in]
    return zlib.crc32(repr((notes.timezone, notes.bays, notes.warnings, call_ins)).encode())


def _last_calendar(state: WorkshopState, revision: int) -> WorkshopUpdate | None:
    """Return an empty calendar, once, for a workshop that has been taken out of the catalogue."""
    state.unpublished = False
    old = WorkshopUpdate.model_validate_json(state.update) if state.update else None
    is_emptied_already = old and not old.bays and not old.learned
    if old is None or is_emptied_already:
        return None
    state.notes = 0
    state.revision = revision + 1
    return WorkshopUpdate(
        workshop=state.name,
        revision=state.revision,
        computed_at=from_ms(state.now_ms),
        timezone=old.timezone,
        bays=0,
        slots=[],
        unplaced=[],
    )


def next_wake_ms(state: WorkshopState, hours: Hours) -> int:
    """Return when the calendar may next change with no event: a day ends, a notice begins, or work is due."""
    now_ms = state.now_ms
    times_ms = [hours.begins_ms(hours.day_of(now_ms) + 1)]
    if hours.spec.mechanics:  # What could be called in changes as the day goes on.
        times_ms.append(hours.first_start(now_ms + HOUR_MS // 2, 0, 1) or 0)
    for visit in state.visits().values():
        if visit.report:
            times_ms.append(visit.report.until_ms or 0)
        if visit.slot and (visit.report or visit.recorded):
            times_ms.append(visit.slot.end_ms)
        elif visit.slot and visit.status == "planned":
            times_ms.append(hours.promised_from_ms(visit.slot.start_ms))
    return min(time_ms for time_ms in times_ms if time_ms > now_ms) + 1000
