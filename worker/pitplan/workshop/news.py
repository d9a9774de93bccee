"""The first step of a round: apply undos, the vehicles' new messages, and the passing of time."""

import msgspec
from msgspec.structs import replace

from pitplan.exchange.model import SLOT_DAYS
from pitplan.exchange.needs import Needs
from pitplan.messages.values import DAY_MS
from pitplan.workshop.floor.state import THE_WORKSHOP, Diary, VehicleFile
from pitplan.workshop.floor.visit import Visit, in_order, start_of
from pitplan.workshop.inbox import Heard, checksum_of_changes
from pitplan.workshop.life.endings import Endings
from pitplan.workshop.life.matching import NewsMatcher
from pitplan.workshop.life.undo import forget_old_steps, undo
from pitplan.workshop.round import Round

LEAVERS_KEPT_MS = 30 * DAY_MS


def take_in_news(this_round: Round) -> None:
    """Bring each diary up to date, and queue the vehicles that are to be regrouped."""
    forget_old_steps(this_round.state)
    _note_what_was_said(this_round)
    _undo(this_round)
    for name, heard in this_round.inbox.heard.items():
        _take_in_vehicle(this_round, name, heard)
    _take_in_time(this_round)


def _note_what_was_said(this_round: Round) -> None:
    """Save the old checksum of each vehicle, and of the workshop, whose input has changed.

    A later undo is recognised by a checksum returning to that value. Also note the unreadable messages.
    """
    state = this_round.state
    inbox = this_round.inbox
    for name, heard in inbox.heard.items():
        if heard.checksum_before != state.vehicles[name].checksum:
            this_round.step.checksums[name] = heard.checksum_before
    if state.announced != this_round.old_announced or this_round.fingerprint != state.spec:
        checksum = checksum_of_changes(state, this_round.fingerprint)
        if checksum != state.checksum:
            this_round.step.checksums[THE_WORKSHOP] = state.checksum
        state.checksum = checksum
    for name, problem in inbox.unreadable.items():
        state.vehicles.setdefault(name, VehicleFile()).unreadable = problem
        inbox.to_answer.add(name)


def _undo(this_round: Round) -> None:
    """Restore earlier diaries if this round's input takes back a recent change."""
    state = this_round.state
    diaries, this_round.is_all_undone = undo(state, this_round.step)
    this_round.restored = diaries
    for name, diary in diaries.items():
        _restore(this_round, name, diary)
    if this_round.is_all_undone:
        # It is as if nothing had been said, so there is nothing new to take back or to improve on.
        this_round.step.checksums = {}
        state.freed_days = []
        state.queue = [name for name in state.queue if name not in diaries or _is_unsettled(diaries[name])]


def _restore(this_round: Round, name: str, diary: Diary) -> None:
    """Give a vehicle an earlier diary, and retract each "done" that was announced since then."""
    file = this_round.state.vehicles[name]
    still_done = {done.visit.id for done in diary.done}
    for done in file.diary.done:
        if done.visit.id not in still_done:
            this_round.announcer.not_done(done.visit)
    if diary.visits != file.diary.visits:
        # The days that it wanted then are not kept, so offer it any time that comes free.
        file.wants = dict.fromkeys(this_round.days, 0)
    this_round.set_diary(name, diary)


def _take_in_vehicle(this_round: Round, name: str, heard: Heard) -> None:
    """Match a vehicle's news to its visits, and queue it to be regrouped."""
    state = this_round.state
    needs = heard.needs
    is_restored = name in this_round.restored
    if is_restored and this_round.is_all_undone and not _is_outgrown(this_round, needs):
        return
    if heard.is_said_again():
        return

    endings = _endings_of(this_round, name)
    endings.take_in_records(needs, this_round.new_visits, is_first_contact=heard.packed_before is None)
    if needs.leaving:
        endings.visits.clear()
    else:
        endings.take_in_no_show(needs)
        matcher = NewsMatcher(endings, needs, this_round.new_visits, state.now_ms)
        matcher.take_in()
        if heard.is_corrected and heard.packed_before and not is_restored:
            matcher.release_mistaken_promises(msgspec.msgpack.decode(heard.packed_before, type=Needs))
        state.queue.append(name)
    _keep(this_round, name, endings)


def _is_outgrown(this_round: Round, needs: Needs) -> bool:
    """Say whether the vehicle's restored visits miss a limit, as newer readings have brought it forward."""
    state = this_round.state
    starts_ms: dict[str, int] = {}
    for visit in in_order(state.vehicles[needs.vehicle_id].diary.visits):
        is_known_to_be_late = visit.is_late or not visit.slot
        for name in visit.components:
            starts_ms.setdefault(name, 0 if is_known_to_be_late else start_of(visit))
    return needs.outgrows(starts_ms, state.now_ms + SLOT_DAYS * DAY_MS)


def _take_in_time(this_round: Round) -> None:
    """End the visits whose time is up, and forget vehicles that left long ago."""
    state = this_round.state
    for name, file in list(state.vehicles.items()):
        if file.left_ms is not None and file.left_ms < state.now_ms - LEAVERS_KEPT_MS:
            del state.vehicles[name]
        elif any(_may_be_over(visit, state.now_ms) for visit in file.diary.visits):
            diary = file.diary
            _keep(this_round, name, _endings_of(this_round, name))
            if file.diary is not diary:
                state.queue.append(name)


def _endings_of(this_round: Round, name: str) -> Endings:
    """Return an `Endings` for editing a vehicle's visits, after saving them as they were last announced."""
    this_round.announcer.told(name)
    return Endings(this_round.state, name, this_round.hours, this_round.announcer)


def _keep(this_round: Round, name: str, endings: Endings) -> None:
    """End the visits whose time is up, and store those that still have work in the vehicle's diary."""
    count = len(endings.visits)
    endings.take_in_time()
    needs = this_round.needs_of(name) if len(endings.visits) < count else None
    if needs:  # A repair may have ended with only its other work recorded.
        NewsMatcher(endings, needs, this_round.new_visits, this_round.state.now_ms).take_in_breakdowns()
    visits = [visit for visit in endings.visits.values() if visit.tasks or visit.report]
    this_round.set_diary(name, replace(endings.diary, visits=tuple(in_order(visits))))
    this_round.step.observations += endings.observations


def _may_be_over(visit: Visit, now_ms: int) -> bool:
    """Say whether a visit with no report has reached the end of its slot, or has some work recorded."""
    has_ended = visit.slot is not None and visit.slot.end_ms <= now_ms
    return not visit.report and (has_ended or visit.recorded is not None)


def _is_unsettled(diary: Diary) -> bool:
    """Say whether any visit has lost its slot and is still to be placed again."""
    return any(visit.lost for visit in diary.visits)
