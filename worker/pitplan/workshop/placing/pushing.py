"""Making room for a visit by pushing others aside."""

from collections import defaultdict
from math import inf
from typing import NamedTuple

import numpy as np

from pitplan.exchange.garages import Garage
from pitplan.exchange.model import Slot
from pitplan.exchange.needs import Task, latest_of
from pitplan.workshop.floor.fit import Window, bays_with
from pitplan.workshop.floor.job import Job
from pitplan.workshop.floor.outside import is_too_late_to_drop, visits_at
from pitplan.workshop.floor.reasons import Cause
from pitplan.workshop.floor.visit import Visit, start_of
from pitplan.workshop.placing import tuning
from pitplan.workshop.placing.context import Context
from pitplan.workshop.placing.fitting import InGaps
from pitplan.workshop.placing.options import Option
from pitplan.workshop.placing.prices import late_day_price
from pitplan.workshop.placing.refusals import Refusals
from pitplan.workshop.placing.room import Floats, Room
from pitplan.workshop.placing.table import Table
from pitplan.workshop.placing.timetable import Timetable

_NEVER_PUT_OFF_DAYS = 500  # Late work gives way only to work of a higher rank.

DayAndGarage = tuple[int, str | None]  # None stands for the workshop's own bays.


def has_hours_for(room: Room, job: Job, day: int) -> bool:
    """Say whether a day's free time adds up to a job's, however it is scattered."""
    by_skill: dict[str | None, int] = defaultdict(int)
    for step in job.steps:
        by_skill[step.skill] += step.work_ms
    by_skill[None] = job.work_ms
    has_labour = all(room.labour_ms(day, skill) >= work_ms for skill, work_ms in by_skill.items())
    return has_labour and room.bay_ms(day, job.equipment) >= job.work_ms


class _Stake(NamedTuple):
    """Some work of a visit, and the least that it would lose by leaving its day."""

    loss: float
    work_ms: int


class Findings:
    """What a round's trials at pushing have found out, so that later ones need not do so again."""

    def __init__(self) -> None:
        self.refusals: dict[DayAndGarage, Refusals] = defaultdict(Refusals)
        self.stakes: dict[str, tuple[Visit, list[_Stake]]] = {}  # by id: a visit as it was, and its stakes


class ByPushing(InGaps):
    """Places visits in gaps or, failing that, by retiming or lifting other visits.

    A visit is chosen as a victim only if its smallest stake is below `most_loss`.
    """

    def __init__(self, context: Context, room: Room, findings: Findings, most_loss: float) -> None:
        super().__init__(context, room)
        self._findings = findings
        self._most_loss = most_loss
        self.pushed_for: list[tuple[Job, DayAndGarage]] = []  # each job that needed more than a gap

    def surcharges(self, table: Table) -> Floats:
        """Return the least that making room would cost other visits, for each price of a table."""
        losses = np.zeros(table.prices.shape)
        work_by_skill = table.work_by_skill()
        fits = self._may_fit(table)
        full_columns = np.flatnonzero(~fits.all(axis=0)).tolist()
        for equipment, sets in table.sets_by_equipment().items():
            work_ms = table.work_ms[sets]
            skilled_ms = {skill: of_all_sets_ms[sets] for skill, of_all_sets_ms in work_by_skill.items()}
            of_sets = np.zeros((len(work_ms), len(table.options)))
            for column in full_columns:
                of_sets[:, column] = self._loss_of_room(table.options[column], equipment, work_ms, skilled_ms)
            of_sets[fits[sets]] = 0.0

            for column, option in enumerate(table.options):
                refusals = self._findings.refusals.get((option.day, option.garage_name))
                if refusals and (option.needs_a_bay or option.garage):
                    of_sets[:, column] = np.maximum(of_sets[:, column], refusals.losses(equipment, work_ms))
            losses[sets] = of_sets
        return losses

    def _loss_of_room(
        self, option: Option, equipment: frozenset[str], work_ms: Floats, skilled_ms: dict[str, Floats]
    ) -> Floats | float:
        """Return the least that other visits would lose by making room for each amount of work."""
        if option.garage:
            return self._loss_at(option.garage, option.from_ms)
        day = option.day
        lacking_ms = work_ms - min(self._room.bay_ms(day, equipment), self._room.labour_ms(day, None))
        for skill, of_skill_ms in skilled_ms.items():
            lacking_ms = np.maximum(lacking_ms, of_skill_ms - self._room.labour_ms(day, skill))
        freed_ms, least_losses = self._least_losses(day, equipment)
        return least_losses[freed_ms.searchsorted(lacking_ms)]

    def _loss_at(self, garage: Garage, at_ms: int) -> float:
        """Return what the visit with least at stake would lose by giving up its place at a full garage."""
        victim = self._victim_at(garage, at_ms)
        return self._stakes(victim)[-1].loss if victim else inf

    def _victim_at(self, garage: Garage, at_ms: int) -> Visit | None:
        """Return the visit with least at stake, of those that may still give up their place at a garage."""
        visits = [visit for visit in visits_at(self._board, garage, at_ms) if self._can_be_dropped(visit)]

        def rank(visit: Visit) -> tuple[float, float, str]:
            return self._stakes(visit)[-1].loss, -(latest_of(visit.tasks) or inf), visit.id

        return min(visits, key=rank, default=None)

    def _can_be_dropped(self, visit: Visit) -> bool:
        is_free = self._board.is_movable(visit) and not is_too_late_to_drop(self._board, visit.slot)
        return is_free and bool(visit.tasks) and self._may_push(visit)

    def _put_at_a_garage(self, job: Job, garage: Garage, window: Window) -> bool:
        if super()._put_at_a_garage(job, garage, window):
            return True
        victim = self._victim_at(garage, window.from_ms)
        if victim is None or victim.vehicle_id == job.visit.vehicle_id:
            return False
        mark = self._board.mark()
        self._board.put(victim.lifted(self._cause(job, window)))
        if super()._put_at_a_garage(job, garage, window):
            self.pushed_for.append((job, (window.day, garage.name)))
            return True
        self._board.roll_back(mark)
        return False

    def _least_losses(self, day: int, equipment: frozenset[str]) -> tuple[Floats, Floats]:
        """Return two arrays: the cumulative time that pushing could free on a day, and the loss for each.

        That is the loss of the dearest task which would have to go. To free nothing still costs a move, and
        one last loss, of infinity, is for more time than can be freed.
        """
        notes = self._board.notes(day)
        key = ("losses", equipment)
        if key not in notes:
            notes[key] = self._work_out_least_losses(day, equipment)
        found: tuple[Floats, Floats] = notes[key]
        return found

    def _work_out_least_losses(self, day: int, equipment: frozenset[str]) -> tuple[Floats, Floats]:
        bays = set(bays_with(self._context.hours, equipment))
        stakes = []
        for visit in self._pushable(day):
            if visit.slot and visit.slot.bay in bays:
                stakes += self._stakes(visit)
        stakes.sort()
        freed_ms = np.array([0, *[stake.work_ms for stake in stakes]], np.float64).cumsum()
        losses = np.array([tuning.MOVE, *[stake.loss for stake in stakes], inf])
        return freed_ms, losses

    def _pushable(self, day: int) -> list[Visit]:
        """Return the visits in a day's bays that may be pushed."""
        return list(filter(self._may_push, self._board.movable_on(day)))

    def _may_push(self, visit: Visit) -> bool:
        """Say whether a movable visit may be pushed. One that an earlier release has promised may not."""
        if not visit.is_from_upgrade:
            return True
        return self._context.hours.day_of(start_of(visit)) >= self._context.first_unpromised_day

    def _stakes(self, visit: Visit) -> list[_Stake]:
        """Return what each task of a visit stands to lose, with the least first."""
        priced, stakes = self._findings.stakes.get(visit.id, (None, []))
        if priced is not visit:
            stakes = self._work_out_stakes(visit)
            self._findings.stakes[visit.id] = visit, stakes
        return stakes

    def _work_out_stakes(self, visit: Visit) -> list[_Stake]:
        """Estimate each task's loss if pushed off its day: most if it is late, or would become so."""
        context = self._context
        hours = context.hours
        start_ms = start_of(visit)
        day = hours.day_of(start_ms)
        next_day_ms = hours.first_start(hours.begins_ms(day + 1), 0) or inf
        could_go_sooner = hours.open_days(self._board.today, day - 1) > 0
        least_loss = tuning.PROMISE if context.is_promised(visit) else tuning.WORTH_PUSHING
        stakes = []
        for task in visit.tasks:
            loss = least_loss
            if task.is_late_at(start_ms):
                loss = _NEVER_PUT_OFF_DAYS * late_day_price(task)
            elif task.is_late_at(next_day_ms) and not could_go_sooner:
                loss = tuning.PASSED_DAYS * late_day_price(task)
            stakes.append(_Stake(loss, context.outlook.expected_ms(task.component, task.work_ms)))
        return sorted(stakes)

    def _put_in_a_bay(self, job: Job, window: Window) -> bool:
        """Try a gap, then new times for the day's visits, then lifting victims until the job fits."""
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
                self.pushed_for.append((job, (window.day, None)))
                return True
        board.roll_back(mark)
        return False

    def join(self, core: Visit, tasks: list[Task], had: Slot | None) -> bool:
        """Add tasks to a repair or a booking, after lifting the visits that are right behind it."""
        if super().join(core, tasks, had):
            return True
        slot = core.slot
        if slot is None or slot.is_outside:
            return False
        board = self._board
        day = self._context.hours.day_of(slot.end_ms)
        added_ms = sum(self._context.outlook.expected_ms(task.component, task.work_ms) for task in tasks)
        cause = Cause("booking", "person", bay=slot.bay, vehicle=core.vehicle_id)
        if core.broken_ms:
            cause = Cause("breakdown", "breakdown", bay=slot.bay, vehicle=core.vehicle_id)

        mark = board.mark()
        for visit in self._pushable(day):
            assert visit.slot is not None
            is_right_behind = slot.end_ms <= visit.slot.start_ms < slot.end_ms + added_ms
            if is_right_behind and visit.slot.bay == slot.bay and visit.vehicle_id != core.vehicle_id:
                board.put(visit.lifted(cause))
        if super().join(core, tasks, had):
            return True
        board.roll_back(mark)
        return False

    def _victims(self, job: Job, day: int) -> list[Visit]:
        """Return the visits to lift, in order: those that would lose least, and hold what the job needs."""
        bays = set(bays_with(self._context.hours, job.equipment))
        ranked = []
        for visit in self._pushable(day):
            assert visit.slot is not None
            stakes = self._stakes(visit)
            if stakes and stakes[0].loss < self._most_loss and visit.vehicle_id != job.visit.vehicle_id:
                loss = _loss_of_giving_up(stakes, job.work_ms)
                is_too_short = visit.slot.work_ms < job.work_ms
                limit_ms = latest_of(visit.tasks) or inf
                rank = (visit.slot.bay not in bays, loss, stakes[-1].loss, is_too_short, -limit_ms)
                ranked.append((rank, visit.id))
        return [self._board.visits[visit_id] for _, visit_id in sorted(ranked)[: tuning.MOST_PUSHED_OUT]]


class ForStatutoryWork(ByPushing):
    """Pushes only ordinary visits aside, and only for statutory tasks. That is always worth it."""

    def surcharges(self, table: Table) -> Floats:
        losses = super().surcharges(table)
        losses[table.sets_with_ordinary_work()[:, None] & (losses > 0)] = inf
        return losses

    def _least_losses(self, day: int, equipment: frozenset[str]) -> tuple[Floats, Floats]:
        return self._work_out_least_losses(day, equipment)  # The day's notes are for pushing any visit.

    def _may_push(self, visit: Visit) -> bool:
        return super()._may_push(visit) and not any(task.statutory for task in visit.tasks)


def _loss_of_giving_up(stakes: list[_Stake], work_ms: int) -> float:
    """Return the loss of the dearest task that a visit must give up to free so much time, or all it has."""
    for stake in stakes:
        work_ms -= stake.work_ms
        if work_ms <= 0:
            return stake.loss
    return stakes[-1].loss
