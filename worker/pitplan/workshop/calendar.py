"""A workshop's way from new requests and changes to a calendar and grants."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from msgspec import ValidationError
from msgspec.structs import replace

from pitplan.catalogue import WorkshopSpec
from pitplan.exchange import mail
from pitplan.exchange.hours import Hours, hours_of
from pitplan.exchange.mail import Fact, Grant, Message, Place, Requests, Time, decode_message, encode_message
from pitplan.exchange.model import SLOT_DAYS, Change, Visit
from pitplan.messages.calendars import VisitUpdate
from pitplan.messages.ledger import Ledger
from pitplan.messages.values import DAY_MS
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.lessons import Outlook
from pitplan.workshop.floor.state import Sender, WorkshopState
from pitplan.workshop.floor.tuning import MOST_CUTS
from pitplan.workshop.lifecycle import Lifecycle
from pitplan.workshop.placing.pinned import Pinner
from pitplan.workshop.placing.reasons import Reasons
from pitplan.workshop.placing.search import Placer

MAX_CHANGES = 500  # the nearest that have not ended
KEPT_DAYS = 30  # after a change has ended, or a vehicle has left
_GONE = WorkshopSpec(bays=1, hours="24/7")  # to count days by, in one that the catalogue does not have


class Arranged(NamedTuple):
    """What came of one round."""

    messages: list[Message]
    updates: list[VisitUpdate]


def arrange(
    state: WorkshopState, facts: Iterable[Fact], spec: WorkshopSpec | None, wall_ms: int, by_events: bool
) -> Arranged:
    """Bring `state` up to date. With no `spec`, the facts are kept and nothing has a slot."""
    facts, told = list(facts), state.changes
    messages = [*_requests_in(facts)]
    state.now_ms = max([state.now_ms, *(each.now_ms for each in messages)])
    _keep_time_and_changes(state, facts, wall_ms, by_events)
    hours = hours_of(spec or _GONE, state.changes)
    before, was_ms, lifecycle = (
        dict(state.visits),
        hours.midnight_ms(state.today or 1000),
        Lifecycle(state, hours),
    )
    heard, waiting = _hear(state, messages, lifecycle)
    waiting.update(state.vehicles if any(fact[0] == mail.RESYNC for fact in facts) else ())
    changed, changes = lifecycle.changed, {*told} ^ {*state.changes}
    for left in reversed(range(1 + MOST_CUTS)) if spec else ():
        # A vehicle that now stands for longer counts against a cap for longer, so look again.
        changed, changes = _place(state, hours, lifecycle, changed, changes, is_last=not left), set()
        if not (changed and hours.spec.off_road):
            break
    for key, visit in state.visits.items() if not spec else ():
        gone = replace(visit, slot=None, why="The catalogue no longer has this workshop.")
        state.visits[key] = lifecycle.placed(visit, gone)
    state.spec = spec.fingerprint if spec else 0
    today_ms = hours.midnight_ms(hours.day_of(state.now_ms))
    moved = {
        visit.vehicle_id
        for key, visit in state.visits.items()
        if (old := before.get(key)) is not visit or was_ms != today_ms
        if not old or _place_of(old, was_ms) != _place_of(visit, today_ms)
    }
    to_tell = {*waiting, *moved, *_behind_on_hours(state, hours, told, heard)}
    return Arranged(
        _grants(state, to_tell, waiting, moved, today_ms, wall_ms) if spec else [], lifecycle.updates
    )


def _keep_time_and_changes(state: WorkshopState, facts: list[Fact], wall_ms: int, by_events: bool) -> None:
    announced = Ledger(state.announced, state.forgotten_until_ms)
    times_ms = [decode_message(fact, Time).now_ms for fact in facts if fact[0] == mail.TIME]
    for change in (decode_message(fact, Change) for fact in facts if fact[0] == mail.CHANGE):
        announced.add(change)
        times_ms.append(change.at_ms)
    state.now_ms = max([state.now_ms, *times_ms]) if by_events else wall_ms // 1000 * 1000
    kept = [each for each in announced.in_force() if each.end_ms > state.now_ms - KEPT_DAYS * DAY_MS]
    announced.keep(kept)
    state.announced, state.forgotten_until_ms = announced.all(), announced.forgotten_until_ms
    coming = [each for each in kept if each.end_ms > state.now_ms - 2 * DAY_MS]
    nearest = set(sorted(coming, key=lambda each: each.start_ms)[:MAX_CHANGES])
    state.changes = tuple(each for each in coming if each in nearest)


def _requests_in(facts: list[Fact]) -> Iterator[Requests]:
    for fact in (each for each in facts if each[0] == mail.REQUESTS):
        with suppress(ValidationError):  # The vehicle warns that it has had no answer, and the others go on.
            yield decode_message(fact, Requests)


def _hear(state: WorkshopState, messages: list[Requests], lifecycle: Lifecycle) -> tuple[set[str], set[str]]:
    """Return the vehicles that have written, and those of them that need an answer."""
    heard, waiting = set[str](), set[str]()
    for message in messages:
        sender = state.vehicles.setdefault(message.vehicle_id, Sender(-1))
        if (message.number, message.leaving) > (sender.number, sender.left_ms is not None):
            sender.number, sender.days = message.number, message.days
            sender.left_ms = state.now_ms if message.leaving else None
            lifecycle.hear(message, sender)
            heard.add(message.vehicle_id)
        if not message.leaving and (message.waits or message.number < sender.number):
            waiting.add(message.vehicle_id)
    until_ms = state.now_ms - KEPT_DAYS * DAY_MS
    for name in [name for name, each in state.vehicles.items() if each.left_ms and each.left_ms < until_ms]:
        del state.vehicles[name]
    return heard, waiting


def _place(
    state: WorkshopState,
    hours: Hours,
    lifecycle: Lifecycle,
    changed: set[str],
    changes: set[Change],
    is_last: bool,
) -> set[str]:
    """Return the visits whose vehicles are off the road already, and whose slots have moved.

    In the last look those stay where they are, so that the others end up within the caps.
    """
    board = Board(hours, state.now_ms, dict(state.visits))
    touched = _touched(state, board, changed, changes)
    if not board.visits and not (state.lessons.visits or state.lessons.unplanned):
        state.lessons.since_day = 0  # A workshop that has had no work has shown nothing yet.
    state.lessons.since_day = state.lessons.since_day or board.today
    outlook = Outlook(state.lessons, hours, board.today)

    pinner = Pinner(board, outlook)
    emptier = pinner.pin(touched.visits, touched.days) | lifecycle.freed
    staying = {visit.id for visit in board.standing if is_last and visit.id in board.slots} - board.pinned
    board.pinned |= staying
    placer = Placer(board, outlook, touched.last_day)
    if board.today != state.today:
        emptier.update(range(board.today, touched.last_day + 1))
    placer.place(
        (touched.visits | pinner.lost.keys()) - board.pinned, None if touched.opens_time else emptier
    )

    if staying:  # To go sooner takes nothing from a cap.
        board.pinned -= staying
        placer.close_gaps(staying, {})
    reasons = Reasons(board, placer, pinner.lost)
    notice_ends_ms = hours.midnight_ms(board.today + hours.spec.notice_days + 1)
    for key, old in board.visits.items():
        slot, new = board.slots.get(key), old
        if slot is not old.slot or key in placer.looked_at or key in touched.visits:
            new = replace(reasons.given(old), wants=() if key in board.pinned else placer.wants(key))
        elif not (slot and old.status == "planned" and slot.start_ms < notice_ends_ms):
            continue
        state.visits[key] = new = lifecycle.placed(old, new)
        state.unpublished |= (new.slot, new.why) != (old.slot, old.why)
    state.today, state.last_day = board.today, touched.last_day
    return {visit.id for visit in board.standing if board.slots.get(visit.id) != visit.slot or not visit.why}


class Touched(NamedTuple):
    """What a round must look at."""

    visits: set[str]
    days: set[int]  # on which slots may no longer keep the rules
    opens_time: bool  # No visit knows to want a day on which it could not come at all.
    last_day: int


def _touched(state: WorkshopState, board: Board, changed: set[str], changes: set[Change]) -> Touched:
    hours, today, visits = board.hours, board.today, board.visits
    # The calendar reaches as far as any vehicle asks, and equally far for all.
    asked = (visits[key].request for key in changed if not visits[key].request.booking)
    last_day = max(today + SLOT_DAYS, state.last_day, *(hours.day_of(each.wanted_ms) for each in asked))
    keys = changed | {
        key
        for key, visit in visits.items()
        if state.spec != hours.spec.fingerprint
        or (not visit.slot and last_day > state.last_day)
        or (visit.status == "waiting" and today != state.today)
    }
    spans = {each: _days(each, hours, state) for each in changes if each.end_ms > state.now_ms - DAY_MS}
    days = {day for each in spans.values() for day in each}
    # Vehicles that cannot run count against a cap from the moment that they stop.
    if hours.spec.off_road and any(visits[key].request.stands_since_ms for key in keys):
        days.update(range(today, last_day + 1))
    return Touched(
        keys, days, any(spans[each] and _opens(each, each in state.changes) for each in spans), last_day
    )


def _opens(change: Change, is_new: bool) -> bool:
    return change.mechanic is None and (not is_new or bool(change.bays or change.available))


def _days(change: Change, hours: Hours, state: WorkshopState) -> range:
    """Those of its days that bear on the calendar. Only a booking can be beyond its reach."""
    ends_ms = (visit.slot.end_ms for visit in state.visits.values() if visit.slot)
    end_ms = max(
        state.now_ms + (SLOT_DAYS + 1) * DAY_MS, hours.midnight_ms(max(1000, state.last_day + 1)), *ends_ms
    )
    start_ms = max(change.start_ms, state.now_ms - DAY_MS)
    return hours.days_of(start_ms, min(change.end_ms, end_ms)) if start_ms < end_ms else range(0)


def _place_of(visit: Visit, today_ms: int) -> Place:
    """Only the vehicle can tell that it was missed, as a record may be waiting in its inbox."""
    slot = replace(visit.slot, work=()) if visit.slot and visit.slot.work else visit.slot
    is_over = slot and slot.start_ms < today_ms and slot.end_ms <= today_ms and not visit.request.report
    return Place(slot, visit.status, visit.why, visit.moved_by, bool(is_over))


def _behind_on_hours(
    state: WorkshopState, hours: Hours, told: tuple[Change, ...], heard: set[str]
) -> Iterator[str]:
    """The vehicles whose far visits a change of hours bears on. The others hear with their next grant."""
    old, new = (
        {c for c in each if c.is_of_bays and c.end_ms > state.now_ms} for each in (told, state.changes)
    )
    state.edition += old != new
    changed = [hours.days_of(each.start_ms, each.end_ms) for each in new]
    for name in state.vehicles if old != new else heard & state.vehicles.keys():
        sender = state.vehicles[name]
        is_undone = sender.knows and old - new  # It may have planned around one that no longer holds.
        if sender.knows < state.edition and (
            is_undone or any(d in days for days in changed for d in sender.days)
        ):
            yield name


def _grants(
    state: WorkshopState, names: set[str], waiting: set[str], moved: set[str], today_ms: int, wall_ms: int
) -> list[Message]:
    """Those that have moved hear first, so that their answers are placed in few rounds."""
    senders = {name: each for name in sorted(names) if (each := state.vehicles.get(name))}
    places: dict[str, dict[str, Place]] = {name: {} for name in senders}
    for key, visit in state.visits.items():
        if visit.vehicle_id in places:
            places[visit.vehicle_id][key] = _place_of(visit, today_ms)
    # By the clock as well, so that numbers still rise after a restore from a backup.
    state.number = max(state.number + 1, wall_ms)
    changes, messages = tuple(each for each in state.changes if each.is_of_bays), []
    for name, sender in senders.items():
        if sender.left_ms is None or name in waiting:
            sender.knows, grant = (
                state.edition,
                Grant(state.name, state.number, sender.number, places[name], changes),
            )
            messages.append(
                Message(False, name, encode_message(mail.GRANT, grant), name in waiting, name in moved)
            )
    return messages
