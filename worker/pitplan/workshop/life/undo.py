"""Putting the calendar back when something is taken back.

Each round notes how things stood before it. What people have said of a vehicle, or of the workshop, is summed
up in a checksum. When a checksum goes back to what it was, so do the visits that have moved since.
"""

from pitplan.messages.values import MINUTE_MS
from pitplan.workshop.floor.state import THE_WORKSHOP, Diary, UndoStep, WorkshopState

UNDO_MS = 15 * MINUTE_MS
MOST_STEPS = 500


def forget_old_steps(state: WorkshopState) -> None:
    """Drop the steps that are too old to be undone, and learn for good what they had seen."""
    steps = state.undo_steps
    while steps and (steps[0].at_ms < state.now_ms - UNDO_MS or len(steps) > MOST_STEPS):
        for observation in steps.pop(0).observations:
            state.experience.learn(observation)


def undo(state: WorkshopState, this_round: UndoStep) -> tuple[dict[str, Diary], bool]:
    """Find out whether this round takes back a recent change, and return the diaries to restore.

    Also return whether everything since then has been taken back, so that the whole calendar is as it was.
    `this_round` has the old checksums of whatever has just changed. The undone steps' observations are
    dropped from `state`, and so are the steps themselves if everything is undone.
    """
    steps = [*state.undo_steps, this_round]
    whole_from = _first_of_all_undone(state, steps) if this_round.checksums else None
    first = whole_from
    if first is None:
        first = _first_of_some_undone(state, steps)
    if first is None:
        return {}, False

    checksums: dict[str, int] = {}
    diaries: dict[str, Diary] = {}
    for step in reversed(steps[first:]):
        checksums |= step.checksums
        diaries |= step.diaries
    as_it_was = {name for name in {*checksums, *diaries} if _is_as_it_was(state, name, checksums)}
    for step in steps[first:]:
        step.observations = [seen for seen in step.observations if seen.vehicle_id not in as_it_was]

    restored = {name: diaries.get(name, state.vehicles[name].diary) for name in as_it_was - {THE_WORKSHOP}}
    if whole_from is not None:
        del state.undo_steps[whole_from:]
    return restored, whole_from is not None


def _checksum(state: WorkshopState, name: str) -> int | None:
    if name == THE_WORKSHOP:
        return state.checksum
    file = state.vehicles.get(name)
    return file.checksum if file else None


def _is_as_it_was(state: WorkshopState, name: str, checksums: dict[str, int]) -> bool:
    now = _checksum(state, name)
    return now is not None and checksums.get(name, now) == now


def _first_of_all_undone(state: WorkshopState, steps: list[UndoStep]) -> int | None:
    """Return the index of the latest step before which every checksum was as it is now, or None."""
    differing: set[str] = set()
    for index in reversed(range(len(steps))):
        for name, checksum in steps[index].checksums.items():
            if checksum == _checksum(state, name):
                differing.discard(name)
            else:
                differing.add(name)
        if not differing:
            return index
    return None


def _first_of_some_undone(state: WorkshopState, steps: list[UndoStep]) -> int | None:
    """Return the index of the first step that has just been taken back, while later ones remain in force.

    That is so when one bus's move is undone after another bus has broken down. A step that is dated well into
    the future counts too, as it was made by a wrong clock.
    """
    this_round = steps[-1]
    undone = []
    for name in this_round.checksums:
        checksum_now = _checksum(state, name)
        began_as_now = [index for index, step in enumerate(steps) if step.checksums.get(name) == checksum_now]
        if began_as_now:
            undone.append(began_as_now[-1])
    for index, step in enumerate(steps):
        was_made_by_a_fast_clock = step.at_ms > state.now_ms + UNDO_MS
        if was_made_by_a_fast_clock:
            undone.append(index)
    return min(undone, default=None)
