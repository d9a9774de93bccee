"""What a change to a workshop's hours, crew or parts makes a round look at again."""

from pitplan.exchange.hours import shifts_of
from pitplan.exchange.model import SLOT_DAYS, Change
from pitplan.messages.values import DAY_MS
from pitplan.workshop.floor.visit import start_of
from pitplan.workshop.round import Round


def take_in_changes(this_round: Round) -> set[int]:
    """Offer the time that has come free, and return the days whose visits may no longer fit.

    Every vehicle is queued if all may do better: on a new day, with a new catalogue, or with a new open day.
    """
    state = this_round.state
    has_new_spec = this_round.fingerprint != state.spec
    doubted_days = _days_with_visits(this_round) if has_new_spec else set()

    changes = set() if this_round.is_all_undone else changed(this_round)
    for change in changes:
        days = _days_of(this_round, change)
        doubted_days.update(days)
        if _frees_time(change, is_new=change in state.changes):
            state.freed_days += days

    is_a_new_day = state.today != this_round.today
    if is_a_new_day or has_new_spec or any(_may_matter_to_all(this_round, change) for change in changes):
        state.queue += [name for name, file in state.vehicles.items() if file.packed_needs]
    return doubted_days


def changed(this_round: Round) -> set[Change]:
    """Return the changes that have come into force or gone out of it, other than by ending."""
    state = this_round.state
    changes = set(this_round.old_changes) ^ set(state.changes)
    return {change for change in changes if change.end_ms > state.now_ms - DAY_MS}


def _may_matter_to_all(this_round: Round, change: Change) -> bool:
    """Say whether a change may matter to vehicles that have no visit on its days, and want none."""
    hours = this_round.hours
    old_hours = shifts_of(hours.spec, this_round.old_changes)
    # No vehicle knows to want a day on which it could not come at all.
    opens_a_day = any(hours.spans(day) and not old_hours.spans(day) for day in _days_of(this_round, change))
    # What is left for later depends on the first open days after the calendar.
    is_beyond = change.is_of_bays and change.end_ms > this_round.ends_ms
    is_just_beyond = is_beyond and change.start_ms < hours.begins_ms(this_round.days.stop + SLOT_DAYS)
    return opens_a_day or is_just_beyond or change.part is not None


def _days_of(this_round: Round, change: Change) -> list[int]:
    """Return the days of a change that are on the calendar, or that a visit beyond it has."""
    days = set(this_round.days)
    if change.end_ms > this_round.ends_ms:
        days |= _days_with_visits(this_round)
    begins_ms = this_round.hours.begins_ms
    return sorted(
        day for day in days if change.start_ms < begins_ms(day + 1) and change.end_ms > begins_ms(day)
    )


def _days_with_visits(this_round: Round) -> set[int]:
    return {this_round.hours.day_of(start_of(visit)) for visit in this_round.state.visits().values()}


def _frees_time(change: Change, is_new: bool) -> bool:
    return not is_new or bool(change.bays or change.available)
