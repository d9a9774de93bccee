"""What a change to a workshop's hours, crew or parts makes a round look at again."""

from pitplan.exchange.model import LAST_MS, SLOT_DAYS, Change
from pitplan.messages.values import DAY_MS
from pitplan.workshop.floor.visit import start_of
from pitplan.workshop.round import Round

_SOON_DAYS = 7  # after the calendar. Work that is wanted by then may well be better done within it.


def take_in_changes(this_round: Round) -> set[int]:
    """Queue the vehicles that may now do better, and return the days whose visits may no longer fit."""
    state = this_round.state
    has_new_spec = this_round.fingerprint != state.spec
    doubted_days = _days_with_visits(this_round) if has_new_spec else set()

    if has_new_spec and this_round.hours.spec.garages:  # The dates to ring by may have changed.
        state.unpublished = True

    changes = set() if this_round.is_all_undone else changed(this_round)
    for change in changes:
        days = _days_of(this_round, change)
        doubted_days.update(days)
        if _frees_time(this_round, change):
            state.freed_days += days

    matters_to_all = has_new_spec or any(_may_matter_to_all(this_round, change) for change in changes)
    state.queue += _vehicles_to_regroup(this_round, matters_to_all)
    return doubted_days


def _vehicles_to_regroup(this_round: Round, matters_to_all: bool) -> list[str]:
    """Return every vehicle after a change that `matters_to_all`, or else those that a new day may help."""
    state = this_round.state
    if not matters_to_all and state.today == this_round.today:
        return []
    known = [name for name, file in state.vehicles.items() if file.packed_needs]
    if matters_to_all:
        return known
    return [name for name in known if _may_want_the_new_days(this_round, name)]


def _may_want_the_new_days(this_round: Round, name: str) -> bool:
    """Say whether to regroup a vehicle now that the date has moved on and the calendar reaches further.

    That is so if it is short of room, or has work left for later that is now near.
    """
    file = this_round.state.vehicles[name]
    needs = this_round.needs_of(name)
    visits = file.diary.visits
    if needs is None or file.wants or not all(visit.slot for visit in visits):
        return True

    # After a closure, the next open day may be much later.
    next_opening_ms = this_round.hours.first_start(this_round.ends_ms, 0) or LAST_MS
    soon_ms = next_opening_ms + _SOON_DAYS * DAY_MS
    placed = {component for visit in visits for component in visit.components}
    for need in needs.needs:
        is_left_for_later = need.follows is not None or need.task.component not in placed
        if is_left_for_later and (need.wanted_ms < soon_ms or need.task.is_late_at(soon_ms)):
            return True
    return False


def changed(this_round: Round) -> set[Change]:
    """Return the changes that were added or removed in this round, but for those over a day in the past."""
    state = this_round.state
    changes = set(this_round.old_changes) ^ set(state.changes)
    return {change for change in changes if change.end_ms > state.now_ms - DAY_MS}


def _may_matter_to_all(this_round: Round, change: Change) -> bool:
    """Say whether a change calls for regrouping every vehicle, and not only those on its days."""
    makes_room = _frees_time(this_round, change) and bool(_days_of(this_round, change))
    # What is left for later depends on the first open days after the calendar.
    is_beyond = change.is_of_places and change.end_ms > this_round.ends_ms
    is_near = change.start_ms < this_round.hours.begins_ms(this_round.days.stop + SLOT_DAYS)
    return makes_room or (is_beyond and is_near) or change.part is not None


def _days_of(this_round: Round, change: Change) -> list[int]:
    """Return the days that a change covers, among the calendar's days and later days that have a visit."""
    days = set(this_round.days)
    if change.end_ms > this_round.ends_ms:
        days |= _days_with_visits(this_round)
    begins_ms = this_round.hours.begins_ms
    return sorted(
        day for day in days if change.start_ms < begins_ms(day + 1) and change.end_ms > begins_ms(day)
    )


def _days_with_visits(this_round: Round) -> set[int]:
    return {this_round.hours.day_of(start_of(visit)) for visit in this_round.state.visits().values()}


def _frees_time(this_round: Round, change: Change) -> bool:
    """Say whether a change may add working time: it opens something, or it has been withdrawn."""
    is_taken_back = change not in this_round.state.changes
    return is_taken_back or bool(change.bays or change.available)
