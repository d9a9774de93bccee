"""One round of a workshop: from new needs and changes to a calendar, its updates and its grants."""

from collections.abc import Iterable
from statistics import median
from typing import NamedTuple

from pitplan.catalogue import WorkshopSpec
from pitplan.exchange import mail
from pitplan.exchange.mail import Fact, Message
from pitplan.exchange.model import SLOT_DAYS, Slot
from pitplan.messages.calendars import VisitUpdate
from pitplan.messages.values import DAY_MS
from pitplan.workshop.changes import changed, take_in_changes
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.experience import Outlook
from pitplan.workshop.floor.state import WorkshopState
from pitplan.workshop.grants import granted_visits, grants_to
from pitplan.workshop.news import take_in_news
from pitplan.workshop.placing.context import Context
from pitplan.workshop.placing.keeping import Doubts, mend
from pitplan.workshop.placing.regrouping import Regrouper
from pitplan.workshop.placing.room import Room
from pitplan.workshop.round import Round
from pitplan.workshop.telling import tell_of_the_board, withdraw_all


class Arranged(NamedTuple):
    """What came of one round."""

    messages: list[Message]
    updates: list[VisitUpdate]
    unreadable: dict[str, str]  # by vehicle: why its needs could not be read


def arrange(
    state: WorkshopState, facts: Iterable[Fact], spec: WorkshopSpec | None, wall_ms: int, by_events: bool
) -> Arranged:
    """Bring `state` up to date. With no `spec`, the facts are kept and nothing has a slot.

    A round's effort is bounded. If there is more to do, one of its messages is to the workshop itself.
    """
    this_round = Round(state, list(facts), spec, wall_ms, by_events)
    take_in_news(this_round)
    messages = []
    if spec:
        doubted_days = take_in_changes(this_round)
        context = _place(this_round, doubted_days)
        tell_of_the_board(this_round, context)
        messages = _messages(this_round)
    else:
        withdraw_all(this_round)

    state.spec = this_round.fingerprint
    state.today = this_round.today
    _keep_undo_step(this_round)
    return Arranged(messages, this_round.announcer.updates, this_round.inbox.unreadable)


def _place(this_round: Round, doubted_days: set[int]) -> Context:
    """Repair the slots that break a rule, and then regroup the queued vehicles."""
    state = this_round.state
    context = _context(this_round)
    room = Room(context)

    freed_by_news = _freed_days(this_round, context.board)
    doubts = Doubts(
        vehicles={*this_round.inbox.heard, *this_round.restored},
        days=doubted_days,
        has_time_come_free=bool(freed_by_news),
    )
    to_regroup = mend(context, room, doubts)
    freed_by_mending = _freed_days(this_round, context.board)

    state.queue += sorted(to_regroup)
    state.freed_days += freed_by_news | freed_by_mending
    Regrouper(state, context, room, this_round.needs_of, this_round.new_visits).run()
    return context


def _context(this_round: Round) -> Context:
    """Build the round's context: a board with every vehicle's visits, the outlook, and the unit of price."""
    state = this_round.state
    files = state.vehicles.values()
    visits = (visit for file in files for visit in file.diary.visits)
    board = Board(this_round.hours, state.now_ms, visits, _done_at_garages(this_round))
    experience = state.experience
    if not (experience.since_day and (board.visits or experience.visits or experience.unplanned)):
        experience.since_day = this_round.today  # A workshop that has had no work has shown nothing yet.
    units = [file.unit for file in files if file.unit]
    outlook = Outlook(state.learned(), this_round.hours, this_round.today)
    return Context(board, outlook, unit=median(units) if units else 1.0)


def _done_at_garages(this_round: Round) -> list[Slot]:
    """Return the slots of the visits that have left for a garage within the last day, and are done."""
    if not this_round.hours.spec.garages:
        return []
    since_ms = this_round.state.now_ms - DAY_MS
    slots = [done.visit.slot for file in this_round.state.vehicles.values() for done in file.diary.done]
    return [slot for slot in slots if slot and slot.garage and slot.start_ms > since_ms]


def _freed_days(this_round: Round, board: Board) -> set[int]:
    """Return the days on which a visit has given up time since the round began."""
    if this_round.is_all_undone:
        return set()
    before = [visit for diary in this_round.step.diaries.values() for visit in diary.visits]
    before += [visit for visit in board.as_at(0).values() if visit]
    days: set[int] = set()
    for old in before:
        new = board.visits.get(old.id)
        if new and new.slot == old.slot:
            continue
        if old.slot:
            days.update(board.days_of(old.slot))
        if old.stands_since_ms and this_round.hours.spec.off_road:
            days.update(this_round.days)  # Off the road, it may have filled a cap on any day.
    return days


def _messages(this_round: Round) -> list[Message]:
    """Return grants for the vehicles that await one or whose visits have changed.

    If work is left over, add a message to the workshop itself, which starts another round.
    """
    state = this_round.state
    names = this_round.inbox.to_answer | {name for name, file in state.vehicles.items() if file.is_waiting}
    for name, diary in this_round.step.diaries.items():
        if granted_visits(diary) != granted_visits(state.vehicles[name].diary):
            names.add(name)
    far_ms = state.now_ms + SLOT_DAYS * DAY_MS
    if any(change.is_of_places and change.end_ms > far_ms for change in changed(this_round)):
        names.update(state.vehicles)  # It may bear on the visits that they plan for themselves.

    messages = grants_to(state, names & state.vehicles.keys(), this_round.ends_ms)
    if state.has_more_to_do:
        messages.append(Message(to_workshop=True, addressee=state.name, fact=(mail.GO_ON,), urgent=True))
    return messages


def _keep_undo_step(this_round: Round) -> None:
    """Keep what an undo would need to put this round back."""
    state = this_round.state
    step = this_round.step
    if this_round.is_all_undone:
        step.diaries = {
            name: diary for name, diary in step.diaries.items() if name not in this_round.restored
        }
    state.undo_steps = [kept for kept in state.undo_steps if kept.at_ms <= step.at_ms]
    if step.checksums or step.diaries or step.observations:
        state.undo_steps.append(step)
