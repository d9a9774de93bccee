"""One round of a workshop: from new needs and changes to a calendar, its updates and its grants."""

from collections.abc import Iterable
from statistics import median
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from pitplan.catalogue import WorkshopSpec
from pitplan.exchange import mail
from pitplan.exchange.hours import shifts_of
from pitplan.exchange.mail import Fact, Message
from pitplan.exchange.model import SLOT_DAYS, Change
from pitplan.exchange.needs import Needs, Task, calendar_days
from pitplan.messages.calendars import VisitUpdate
from pitplan.messages.values import DAY_MS
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.experience import Outlook
from pitplan.workshop.floor.state import THE_WORKSHOP, Diary, UndoStep, VehicleFile, WorkshopState
from pitplan.workshop.floor.visit import Visit, in_order, start_of
from pitplan.workshop.grants import granted_visits, grants_to
from pitplan.workshop.inbox import Heard, Inbox, checksum_of_changes
from pitplan.workshop.life.announcing import Announcer
from pitplan.workshop.life.endings import MOST_KEPT, Endings
from pitplan.workshop.life.explaining import Explainer
from pitplan.workshop.life.happenings import Happenings
from pitplan.workshop.life.ids import NewVisits
from pitplan.workshop.life.undo import forget_old_steps, undo
from pitplan.workshop.placing.context import Context
from pitplan.workshop.placing.keeping import Mender
from pitplan.workshop.placing.regrouping import Regrouper
from pitplan.workshop.placing.room import Room

LEAVERS_KEPT_MS = 30 * DAY_MS
_GONE = WorkshopSpec(bays=1, hours="24/7")  # to count days by, in a workshop that the catalogue does not have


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
    return _Round(state, list(facts), spec, wall_ms, by_events).run()


class _Round:
    def __init__(
        self,
        state: WorkshopState,
        facts: list[Fact],
        spec: WorkshopSpec | None,
        wall_ms: int,
        by_events: bool,
    ) -> None:
        self._state = state
        self._spec = spec
        self._old_changes = state.changes
        self._old_announced = list(state.announced)
        self._inbox = Inbox(state, facts, wall_ms, by_events)
        # Going by the clock as well keeps numbers rising after a restore from a backup.
        state.number = max(state.number + 1, wall_ms)
        self._hours = shifts_of(spec or _GONE, state.changes)
        self._today = self._hours.day_of(state.now_ms)
        self._days = range(self._today, self._today + calendar_days(self._hours.spec) + 1)
        self._announcer = Announcer(state, self._hours)
        self._new_visits = NewVisits(state)
        self._step = UndoStep(state.now_ms)
        self._restored: set[str] = set()
        self._is_all_undone = False
        self._doubted_days: set[int] = set()

    def run(self) -> Arranged:
        """Take the steps of a round, in order."""
        state = self._state
        forget_old_steps(state)
        self._note_what_was_said()
        self._undo()
        for name, heard in self._inbox.heard.items():
            self._take_in(name, heard)
        self._take_in_time()

        if self._spec:
            self._queue_for_changes()
            context = self._place()
            self._settle(context)
        else:
            self._withdraw_all()
        state.spec = self._spec.fingerprint if self._spec else 0
        state.today = self._today

        messages = self._messages() if self._spec else []
        self._finish_step()
        return Arranged(messages, self._announcer.updates, self._inbox.unreadable)

    # Taking in the news

    def _set_diary(self, name: str, diary: Diary) -> None:
        """Change a vehicle's diary, after noting what people were told and what an undo would put back."""
        file = self._state.vehicles[name]
        if diary != file.diary:
            self._announcer.told(name)
            self._step.diaries.setdefault(name, file.diary)
            file.diary = diary

    def _note_what_was_said(self) -> None:
        state = self._state
        for name, heard in self._inbox.heard.items():
            if heard.checksum_before != state.vehicles[name].checksum:
                self._step.checksums[name] = heard.checksum_before
        fingerprint = self._spec.fingerprint if self._spec else 0
        if state.announced != self._old_announced or fingerprint != state.spec:
            checksum = checksum_of_changes(state, fingerprint)
            if checksum != state.checksum:
                self._step.checksums[THE_WORKSHOP] = state.checksum
            state.checksum = checksum
        for name, problem in self._inbox.unreadable.items():
            state.vehicles.setdefault(name, VehicleFile()).unreadable = problem
            self._inbox.to_answer.add(name)

    def _undo(self) -> None:
        """Put back the visits that have moved since something was said that has now been taken back."""
        state = self._state
        diaries, self._is_all_undone = undo(state, self._step)
        for name, diary in diaries.items():
            still_done = {done.visit.id for done in diary.done}
            for done in state.vehicles[name].diary.done:
                if done.visit.id not in still_done:
                    self._announcer.not_done(done.visit)
            if diary.visits != state.vehicles[name].diary.visits:
                state.vehicles[name].wants = dict.fromkeys(self._days, 0)  # What it wanted then is not kept.
            self._set_diary(name, diary)
        self._restored = set(diaries)
        if self._is_all_undone:
            # It is as if nothing had been said, so there is nothing new to take back or to improve on.
            self._step.checksums = {}
            state.freed_days = []
            state.queue = [
                name for name in state.queue if name not in diaries or _is_unsettled(diaries[name])
            ]

    def _take_in(self, name: str, heard: Heard) -> None:
        """Match a vehicle's news to its visits, and queue it to be regrouped."""
        state = self._state
        needs = heard.needs
        if name in self._restored and self._is_all_undone and not self._is_outgrown(needs):
            return
        if heard.is_said_again():
            return
        self._announcer.told(name)
        endings = Endings(state, name, self._hours, self._announcer)
        is_first_contact = heard.packed_before is None
        endings.take_in_records(needs, self._new_visits, is_first_contact)
        if needs.leaving:
            endings.visits.clear()
        else:
            endings.take_in_no_show(needs)
            happenings = Happenings(endings, needs, self._new_visits, state.now_ms)
            happenings.take_in()
            if heard.is_corrected and heard.packed_before and name not in self._restored:
                happenings.release_mistaken_promises(msgspec.msgpack.decode(heard.packed_before, type=Needs))
            state.queue.append(name)
        self._keep(name, endings)

    def _is_outgrown(self, needs: Needs) -> bool:
        """Say whether readings have come meanwhile, which the vehicle's old visits do not answer to."""
        starts_ms: dict[str, int] = {}
        for visit in in_order(self._state.vehicles[needs.vehicle_id].diary.visits):
            is_known_to_be_late = visit.is_late or not visit.slot
            for name in visit.components:
                starts_ms.setdefault(name, 0 if is_known_to_be_late else start_of(visit))
        return needs.outgrows(starts_ms, self._state.now_ms + SLOT_DAYS * DAY_MS)

    def _keep(self, name: str, endings: Endings) -> None:
        """End what time has ended, and keep the visits that have any work left."""
        count = len(endings.visits)
        endings.take_in_time()
        needs = self._needs_of(name) if len(endings.visits) < count else None
        if needs:  # A repair may have ended with only its other work recorded.
            Happenings(endings, needs, self._new_visits, self._state.now_ms).take_in_breakdowns()
        visits = [visit for visit in endings.visits.values() if visit.tasks or visit.report]
        self._set_diary(name, replace(endings.diary, visits=tuple(in_order(visits))))
        self._step.observations += endings.observations

    def _take_in_time(self) -> None:
        """End the visits whose time is up, and forget vehicles that left long ago."""
        state = self._state
        for name, file in list(state.vehicles.items()):
            if file.left_ms is not None and file.left_ms < state.now_ms - LEAVERS_KEPT_MS:
                del state.vehicles[name]
            elif any(_may_be_over(visit, state.now_ms) for visit in file.diary.visits):
                diary = file.diary
                self._announcer.told(name)
                self._keep(name, Endings(state, name, self._hours, self._announcer))
                if file.diary is not diary:
                    state.queue.append(name)

    def _queue_for_changes(self) -> None:
        """Note the days on which hours have changed, and queue everyone if they may all do better."""
        state = self._state
        assert self._spec is not None
        all_may_gain = state.today != self._today
        if self._spec.fingerprint != state.spec:
            all_may_gain = True
            self._doubted_days.update(
                self._hours.day_of(start_of(visit)) for visit in state.visits().values()
            )

        old_hours = shifts_of(self._spec, self._old_changes)
        for change in self._changed():
            days = self._days_of(change)
            if not self._is_all_undone:
                self._doubted_days.update(days)
                state.freed_days += days if _frees_time(change, change in state.changes) else []
                # No vehicle knows to want a day on which it could not come at all.
                opens_a_day = any(self._hours.spans(day) and not old_hours.spans(day) for day in days)
                bears_on_later = change.is_of_bays and change.end_ms > self._hours.begins_ms(self._days.stop)
                is_near = change.start_ms < self._hours.begins_ms(self._days.stop + SLOT_DAYS)
                all_may_gain |= opens_a_day or change.part is not None or (bears_on_later and is_near)
        if all_may_gain:
            state.queue += [name for name, file in state.vehicles.items() if file.packed_needs]

    def _changed(self) -> set[Change]:
        """Return the changes that have come into force or gone out of it, other than by ending."""
        changed = set(self._old_changes) ^ set(self._state.changes)
        return {change for change in changed if change.end_ms > self._state.now_ms - DAY_MS}

    def _days_of(self, change: Change) -> list[int]:
        """Return the days of a change that are on the calendar, or that a visit beyond it has."""
        days = set(self._days)
        if change.end_ms > self._hours.begins_ms(self._days.stop):
            days.update(self._hours.day_of(start_of(visit)) for visit in self._state.visits().values())
        begins_ms = self._hours.begins_ms
        return sorted(
            day for day in days if change.start_ms < begins_ms(day + 1) and change.end_ms > begins_ms(day)
        )

    # Placing

    def _place(self) -> Context:
        """Make the calendar keep the rules, and then regroup the vehicles in the queue."""
        state = self._state
        files = state.vehicles.values()
        board = Board(self._hours, state.now_ms, (visit for file in files for visit in file.diary.visits))
        experience = state.experience
        if not (experience.since_day and (board.visits or experience.visits or experience.unplanned)):
            experience.since_day = self._today  # A workshop that has had no work has shown nothing yet.
        units = [file.unit for file in files if file.unit]
        outlook = Outlook(state.learned(), self._hours, self._today)
        context = Context(board, outlook, unit=median(units) if units else 1.0)
        room = Room(context)

        freed = self._freed_days(board)
        mender = Mender(context, room)
        mender.mend({*self._inbox.heard, *self._restored}, self._doubted_days, may_start_sooner=bool(freed))
        state.queue += sorted(mender.to_regroup)
        if not self._is_all_undone:
            state.freed_days += freed | self._freed_days(board)
        Regrouper(state, context, room, self._needs_of, self._new_visits).run()
        return context

    def _freed_days(self, board: Board) -> set[int]:
        """Return the days on which a visit has given up time since the round began."""
        if self._is_all_undone:
            return set()
        before = [visit for diary in self._step.diaries.values() for visit in diary.visits]
        before += [visit for visit in board.as_at(0).values() if visit]
        days: set[int] = set()
        for old in before:
            new = board.visits.get(old.id)
            if old.slot and (new is None or new.slot != old.slot):
                days.update(board.days_of(old.slot))
            if old.stands_since_ms and self._hours.spec.off_road and (new is None or new.slot != old.slot):
                days.update(self._days)  # While it stood, it may have filled a cap on any day.
        return days

    def _needs_of(self, name: str) -> Needs | None:
        """Return a vehicle's needs, unless it sent them by a clock that has since been put back."""
        heard = self._inbox.heard.get(name)
        packed = self._state.vehicles[name].packed_needs
        if packed is None:
            return None
        needs = heard.needs if heard else msgspec.msgpack.decode(packed, type=Needs)
        return needs if needs.first_day <= self._today + 1 else None

    # Telling of it

    def _settle(self, context: Context) -> None:
        """Give each visit that may have changed its reasons and its status, and tell of it."""
        board = context.board
        explainer = Explainer(board, context.outlook.expected_ms, context.last_day)
        names = set(self._step.diaries)
        for visit_id, before in board.as_at(0).items():
            visit = board.visits.get(visit_id, before)
            if visit:
                names.add(visit.vehicle_id)
        for day in range(self._today, context.first_unpromised_day + 1):
            for visit in board.on(day).values():
                if visit.status == "planned" and context.is_promised(visit):
                    names.add(visit.vehicle_id)
        for name in sorted(names):
            self._announce(name, board.of_vehicle(name), explainer)

    def _announce(self, name: str, visits: list[Visit], explainer: Explainer | None) -> None:
        """Tell of one vehicle's visits. One that has been lifted is not told of until it is placed again."""
        file = self._state.vehicles[name]
        told = self._announcer.told(name)
        as_restored = {visit.id: visit for visit in file.diary.visits} if name in self._restored else {}
        settled = []
        for visit in in_order(visits):
            if visit.lost:
                self._state.unpublished = True
            elif visit == as_restored.get(visit.id):
                visit = self._announcer.announce(visit, was_restored=True)
            elif explainer:
                visit = self._announcer.announce(explainer.explained(visit, told.get(visit.id)))
            settled.append(visit)

        live = {visit.id for visit in visits}
        ended = {done.visit.id for done in file.diary.done}
        withdrawn = [visit for visit in file.diary.withdrawn if visit.id not in live]
        # A visit that was missed in this round is no longer among those told, but has to be withdrawn too.
        known = {visit.id: visit for visit in file.diary.visits if visit.missed} | told
        for old in known.values():
            if old.id not in live | ended:
                self._announcer.withdrawn(old, self._why_withdrawn(file, old, visits))
                withdrawn += [] if old.is_off_site else [_in_brief(old)]
        self._set_diary(
            name, replace(file.diary, visits=tuple(settled), withdrawn=tuple(withdrawn[-MOST_KEPT:]))
        )

    def _why_withdrawn(self, file: VehicleFile, old: Visit, visits: list[Visit]) -> str:
        if self._spec is None:
            return "The catalogue no longer has this workshop."
        if file.left_ms is not None:
            return "The vehicle no longer comes here."
        if any(not set(old.components).isdisjoint(visit.components) for visit in visits):
            return "Its work has joined another visit."
        return "It is no longer needed so soon."

    def _withdraw_all(self) -> None:
        for name in self._state.vehicles:
            self._announce(name, [], explainer=None)
        self._state.queue = []
        self._state.freed_days = []

    def _messages(self) -> list[Message]:
        """Return grants for the vehicles that wait or have news, and a reminder if there is more to do."""
        state = self._state
        ends_ms = self._hours.begins_ms(self._days.stop)
        names = self._inbox.to_answer | {name for name, file in state.vehicles.items() if file.is_waiting}
        for name, diary in self._step.diaries.items():
            if granted_visits(diary) != granted_visits(state.vehicles[name].diary):
                names.add(name)
        far_ms = state.now_ms + SLOT_DAYS * DAY_MS
        if any(change.is_of_bays and change.end_ms > far_ms for change in self._changed()):
            names.update(state.vehicles)  # It may bear on the visits that they plan for themselves.

        messages = grants_to(state, names & state.vehicles.keys(), ends_ms)
        if state.has_more_to_do:
            messages.append(Message(to_workshop=True, addressee=state.name, fact=(mail.GO_ON,), urgent=True))
        return messages

    def _finish_step(self) -> None:
        """Keep what an undo would need to put this round back."""
        step = self._step
        if self._is_all_undone:
            step.diaries = {name: diary for name, diary in step.diaries.items() if name not in self._restored}
        self._state.undo_steps = [kept for kept in self._state.undo_steps if kept.at_ms <= step.at_ms]
        if step.checksums or step.diaries or step.observations:
            self._state.undo_steps.append(step)


def _may_be_over(visit: Visit, now_ms: int) -> bool:
    has_ended = visit.slot is not None and visit.slot.end_ms <= now_ms
    return not visit.report and (has_ended or visit.recorded is not None)


def _is_unsettled(diary: Diary) -> bool:
    return any(visit.lost for visit in diary.visits)


def _frees_time(change: Change, is_new: bool) -> bool:
    return not is_new or bool(change.bays or change.available)


def _in_brief(visit: Visit) -> Visit:
    """Return what is kept of a withdrawn visit, in case it comes back."""
    tasks = tuple(Task(name, work_ms=0) for name in visit.components)
    return Visit(
        visit.id, visit.vehicle_id, tasks, promised_ms=visit.promised_ms, last_moved_by=visit.last_moved_by
    )
