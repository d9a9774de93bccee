"""Two ways to put a visit on the board: in a gap, or by pushing other visits aside."""

from collections import defaultdict
from collections.abc import Iterable
from math import inf
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from pitplan.exchange.model import NO_BAY, Slot
from pitplan.exchange.needs import Task, latest_of
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.check import first_violation
from pitplan.workshop.floor.crew import Laid
from pitplan.workshop.floor.fit import Window, Wish, bans_on, bays_with, laid_at, slot_of
from pitplan.workshop.floor.job import Job
from pitplan.workshop.floor.reasons import Cause
from pitplan.workshop.floor.rules import OF_THE_VEHICLE, would_overfill_a_cap
from pitplan.workshop.floor.visit import Visit, start_of
from pitplan.workshop.placing import tuning
from pitplan.workshop.placing.context import Context
from pitplan.workshop.placing.options import Option
from pitplan.workshop.placing.prices import late_day_price
from pitplan.workshop.placing.room import Floats, Room
from pitplan.workshop.placing.table import Flags, Table
from pitplan.workshop.placing.timetable import Timetable

_NEVER_PUT_OFF_DAYS = 500  # Late work gives way only to work of a higher rank.


def has_hours_for(room: Room, job: Job, day: int) -> bool:
    """Say whether a day's free time adds up to a job's, however it is scattered."""
    by_skill: dict[str | None, int] = defaultdict(int)
    for step in job.steps:
        by_skill[step.skill] += step.work_ms
    by_skill[None] = job.work_ms
    has_labour = all(room.labour_ms(day, skill) >= work_ms for skill, work_ms in by_skill.items())
    return has_labour and room.bay_ms(day, job.equipment) >= job.work_ms


def with_joined(context: Context, core: Visit, tasks: Iterable[Task], had: Slot | None) -> bool:
    """Lengthen a repair or a booking by some tasks, if there is room behind it. `had` is its slot so far."""
    board = context.board
    start = core.slot
    if start is None or start.troubles:
        return False
    tasks = list(tasks)
    joined = (*core.joined, *(task.component for task in tasks))
    visit = replace(core, joined=joined).with_tasks([*core.tasks, *tasks])
    job = context.job(replace(visit, slot=had))
    board.remove(core.id)

    slot: Slot | None
    if start.place:
        slot = replace(
            slot_of(job, NO_BAY, start.start_ms, Laid(start.start_ms + job.book_ms)), place=start.place
        )
    elif (
        had
        and (had.bay, had.start_ms) == (start.bay, start.start_ms)
        and not first_violation(board, job, had)
    ):
        slot = had
    else:
        laid = laid_at(board, job, start.bay, start.start_ms, Wish(near=had or start))
        slot = slot_of(job, start.bay, start.start_ms, laid) if laid else None
        if slot and first_violation(board, job, slot):
            slot = None
    if slot and not slot.place and would_overfill_a_cap(visit, board, start.end_ms, slot.end_ms):
        slot = None
    board.put(visit.placed(slot) if slot else core)
    return slot is not None


def without_joined(context: Context, board: Board, visit: Visit) -> Visit:
    """Return a repair or a booking with only its own work, from the same start. It is not on `board`."""
    core = visit.without(visit.joined)
    had = visit.slot
    if had is None:
        return core
    job = context.job(core)
    laid = None if had.place else laid_at(board, job, had.bay, had.start_ms, Wish(near=had))
    if laid is None or laid.end_ms > had.end_ms:
        end_ms = had.start_ms + job.book_ms if had.place else had.end_ms
        laid = Laid(end_ms, work=tuple(stint for stint in had.work if stint.component in core.components))
    return core.placed(replace(slot_of(job, had.bay, had.start_ms, laid), place=had.place))


class InGaps:
    """Puts visits only where no other has to give up its day."""

    def __init__(self, context: Context, room: Room) -> None:
        self._context = context
        self._room = room
        self._board = context.board

    def surcharges(self, table: Table) -> Floats:
        """Return what lack of room adds to each price of a table."""
        return np.where(self._may_fit(table), 0.0, inf)

    def _may_fit(self, table: Table) -> Flags:
        """Return which sets are short enough for the longest gap of each option."""
        hours = self._context.hours
        options = table.options
        fits = np.ones(table.prices.shape, np.bool_)
        is_long = table.work_ms > hours.longest_day_ms
        for equipment, sets in table.sets_by_equipment().items():
            longest_ms = [self._longest_ms(option, equipment, False) for option in options]
            fits[sets] = table.work_ms[sets, None] <= longest_ms
            long_sets = sets & is_long
            if long_sets.any():
                longest_ms = [self._longest_ms(option, equipment, True) for option in options]
                fits[long_sets] = table.work_ms[long_sets, None] <= longest_ms
        for skill, work_ms in table.work_by_skill().items():
            labour_ms = [
                self._room.labour_ms(o.day, skill) if self._ends_that_day(o) else inf for o in options
            ]
            fits &= (work_ms[:, None] <= labour_ms) | is_long[:, None]
        # A visit keeps the time that it was given, though more has since been learned to be needed.
        for needs, column in table.told_cells():
            fits[needs, column] = True
        return fits

    def _ends_that_day(self, option: Option) -> bool:
        """Say whether an option's work is in a bay of its own, in a workshop that shuts at the day's end."""
        hours = self._context.hours
        return option.needs_a_slot and not hours.is_open(hours.begins_ms(option.day + 1))

    def _longest_ms(self, option: Option, equipment: frozenset[str], is_long: bool) -> float:
        if not option.needs_a_slot:
            return inf
        longest_ms = self._room.longest_ms(option.day, equipment)
        if is_long or not self._ends_that_day(option):
            return max(longest_ms, self._room.longest_into_the_next_ms(option.day, equipment))
        return longest_ms

    def put(self, visit: Visit, option: Option) -> bool:
        """Put a visit on the board in an option. If it does not fit, change nothing and return False."""
        job = self._context.job(visit)
        if not option.needs_a_slot:
            return self._put_off_site(job, option)
        return self._put_in_a_bay(job, self._context.window(visit, option.day, option.from_ms))

    def _put_off_site(self, job: Job, option: Option) -> bool:
        assert option.stop is not None
        told = job.visit.told_slot
        start_ms = option.from_ms
        if told and told.place == option.stop.id and self._context.hours.day_of(told.start_ms) == option.day:
            start_ms = max(told.start_ms, self._board.now_ms)
        end_ms = start_ms + job.book_ms
        if any(bans_on(self._board, job, start_ms, end_ms, OF_THE_VEHICLE)):
            return False
        slot = replace(slot_of(job, NO_BAY, start_ms, Laid(end_ms)), place=option.stop.id)
        self._board.put(job.visit.placed(slot))
        return True

    def _put_in_a_bay(self, job: Job, window: Window) -> bool:
        return Timetable(self._context, job, window, self._cause(job, window)).in_a_gap()

    def _cause(self, job: Job, window: Window) -> Cause:
        """Return the cause that is given to the visits which this one moves."""
        visit = job.visit
        if visit.cause and visit.cause.code not in ("other-tasks", "pushed"):
            return Cause("displaced", visit.cause.moved_by, vehicle=visit.vehicle_id)
        latest_ms = latest_of(visit.tasks)
        is_at_stake = latest_ms is not None and latest_ms < self._context.hours.begins_ms(window.day + 7)
        return Cause("pushed-for-limit" if is_at_stake else "pushed", "limit", vehicle=visit.vehicle_id)


class Refusal(NamedTuple):
    """A try at making room that was not worth it. No longer job of its kind would lose the others less."""

    day: int
    equipment: frozenset[str]
    work_ms: int
    loss: float


class _Stake(NamedTuple):
    """Some work of a visit, and the least that it would lose by leaving its day."""

    loss: float
    work_ms: int


class Findings:
    """What a round's trials at pushing have found out, so that later ones need not do so again."""

    def __init__(self) -> None:
        self.refusals: list[Refusal] = []
        self.stakes: dict[str, tuple[Visit, list[_Stake]]] = {}  # by id: a visit as it was, and its stakes


class ByPushing(InGaps):
    """Also gives other visits new times, or lifts those that would lose least. `most_loss` bounds that."""

    def __init__(self, context: Context, room: Room, findings: Findings, most_loss: float) -> None:
        super().__init__(context, room)
        self._findings = findings
        self._most_loss = most_loss
        self.pushed_for: list[tuple[Job, int]] = []  # each job that needed more than a gap, with its day

    def surcharges(self, table: Table) -> Floats:
        """Return the least that making room would cost other visits, for each price of a table."""
        losses = np.zeros(table.prices.shape)
        work_by_skill = table.work_by_skill()
        sets_by_equipment = table.sets_by_equipment()
        fits = self._may_fit(table)
        for column, option in enumerate(table.options):
            if fits[:, column].all():
                continue
            day = option.day
            for equipment, sets in sets_by_equipment.items():
                free_ms = min(self._room.bay_ms(day, equipment), self._room.labour_ms(day, None))
                lacking_ms = table.work_ms[sets] - free_ms
                for skill, work_ms in work_by_skill.items():
                    lacking_ms = np.maximum(lacking_ms, work_ms[sets] - self._room.labour_ms(day, skill))
                freed_ms, least_losses = self._least_losses(day, equipment)
                losses[sets, column] = least_losses[np.searchsorted(freed_ms, lacking_ms)]
        losses[fits] = 0.0

        for refusal in self._findings.refusals:
            columns = [option.day == refusal.day and option.needs_a_slot for option in table.options]
            for equipment, sets in sets_by_equipment.items():
                if equipment >= refusal.equipment:
                    cells = np.outer(sets & (table.work_ms >= refusal.work_ms), columns)
                    losses[cells] = losses[cells].clip(refusal.loss)
        return losses

    def _least_losses(self, day: int, equipment: frozenset[str]) -> tuple[Floats, Floats]:
        """Return rising amounts of time that could be freed on a day, and the least loss for each."""
        notes = self._board.notes(day)
        key = ("losses", equipment)
        if key not in notes:
            bays = set(bays_with(self._context.hours, equipment))
            visits = [visit for visit in self._pushable(day) if visit.slot and visit.slot.bay in bays]
            stakes = sorted(stake for visit in visits for stake in self._stakes(visit))
            freed_ms = np.cumsum([0, *(stake.work_ms for stake in stakes)])
            losses = np.array([tuning.MOVE, *(stake.loss for stake in stakes), inf])
            notes[key] = freed_ms, losses
        found: tuple[Floats, Floats] = notes[key]
        return found

    def _pushable(self, day: int) -> list[Visit]:
        return [visit for visit in self._board.movable_on(day) if not visit.is_from_upgrade]

    def _stakes(self, visit: Visit) -> list[_Stake]:
        """Return what each task of a visit stands to lose, with the least first."""
        priced, stakes = self._findings.stakes.get(visit.id, (None, []))
        if priced is not visit:
            stakes = self._work_out_stakes(visit)
            self._findings.stakes[visit.id] = visit, stakes
        return stakes

    def _work_out_stakes(self, visit: Visit) -> list[_Stake]:
        context = self._context
        hours = context.hours
        start_ms = start_of(visit)
        day = hours.day_of(start_ms)
        next_day_ms = hours.first_start(hours.begins_ms(day + 1), 0) or inf
        could_go_sooner = hours.open_days(self._board.today, day - 1) > 0
        stakes = []
        for task in visit.tasks:
            loss = tuning.PROMISE if context.is_promised(visit) else tuning.WORTH_PUSHING
            if task.is_late_at(start_ms):
                loss = _NEVER_PUT_OFF_DAYS * late_day_price(task)
            elif task.is_late_at(next_day_ms) and not could_go_sooner:
                loss = tuning.PASSED_DAYS * late_day_price(task)
            stakes.append(_Stake(loss, context.outlook.expected_ms(task.component, task.work_ms)))
        return sorted(stakes)

    def _put_in_a_bay(self, job: Job, window: Window) -> bool:
        board = self._board
        cause = self._cause(job, window)
        timetable = Timetable(self._context, job, window, cause)
        if timetable.in_a_gap():
            return True

        mark = board.mark()
        is_long = job.work_ms > self._context.hours.longest_day_ms
        for victim in [None, *self._victims(job, window.day)]:
            if victim:
                board.put(victim.lifted(cause))
            if not (is_long or has_hours_for(self._room, job, window.day)):
                continue
            if (victim and timetable.in_a_gap()) or timetable.with_new_times():
                self.pushed_for.append((job, window.day))
                return True
        board.roll_back(mark)
        return False

    def _victims(self, job: Job, day: int) -> list[Visit]:
        """Return the visits to lift, in order: those that would lose least, and hold what the job needs."""
        bays = set(bays_with(self._context.hours, job.equipment))
        ranked = []
        for visit in self._pushable(day):
            assert visit.slot is not None
            stakes = [stake for stake in self._stakes(visit) if stake.loss < self._most_loss]
            if stakes and visit.vehicle_id != job.visit.vehicle_id:
                is_too_short = sum(stake.work_ms for stake in stakes) < job.work_ms
                limit_ms = latest_of(visit.tasks) or inf
                rank = (visit.slot.bay not in bays, stakes[0].loss, stakes[-1].loss, is_too_short, -limit_ms)
                ranked.append((rank, visit.id))
        return [self._board.visits[visit_id] for _, visit_id in sorted(ranked)[: tuning.MOST_PUSHED_OUT]]
