"""Putting a visit on the board in a gap."""

from math import inf

import numpy as np

from pitplan.exchange.garages import Garage
from pitplan.exchange.model import Slot
from pitplan.exchange.needs import Task, latest_of
from pitplan.workshop.floor.fit import Window, Wish, bans_on
from pitplan.workshop.floor.job import Job
from pitplan.workshop.floor.outside import fit_at_garage, is_full, outside_slot
from pitplan.workshop.floor.reasons import Cause
from pitplan.workshop.floor.rules import OF_THE_VEHICLE
from pitplan.workshop.floor.visit import Visit
from pitplan.workshop.placing.context import Context
from pitplan.workshop.placing.joining import with_joined
from pitplan.workshop.placing.options import Option
from pitplan.workshop.placing.room import Floats, Room
from pitplan.workshop.placing.table import Flags, Table
from pitplan.workshop.placing.timetable import Timetable


class InGaps:
    """Places visits in free time only, so that no other visit loses its day."""

    def __init__(self, context: Context, room: Room) -> None:
        self._context = context
        self._room = room
        self._board = context.board

    def surcharges(self, table: Table) -> Floats:
        """Return what to add to each price of a table: 0 where the work may fit, and infinity elsewhere."""
        return np.where(self._may_fit(table), 0.0, inf)

    def _may_fit(self, table: Table) -> Flags:
        """Return, for each set and option, whether there may be room. This is a quick filter before `fit`."""
        hours = self._context.hours
        options = table.options
        fits = np.ones(table.prices.shape, np.bool_)
        is_long = table.work_ms > hours.longest_day_ms
        for equipment, sets in table.sets_by_equipment().items():
            longest_ms = [self._longest_ms(option, equipment, False) for option in options]
            fits[sets] = table.work_ms[sets, None] <= np.array(longest_ms)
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
        return option.needs_a_bay and self._context.hours.shuts_after(option.day)

    def _longest_ms(self, option: Option, equipment: frozenset[str], is_long: bool) -> float:
        """Return the longest work that an option has a gap for.

        `is_long` work may go on into the next day.
        """
        if option.garage and is_full(self._board, option.garage, option.from_ms):
            return -inf
        if not option.needs_a_bay:
            return inf
        longest_ms = self._room.longest_ms(option.day, equipment)
        if is_long or not self._context.hours.shuts_after(option.day):
            return max(longest_ms, self._room.longest_into_the_next_ms(option.day, equipment))
        return longest_ms

    def put(self, visit: Visit, option: Option) -> bool:
        """Put a visit on the board in an option. If it does not fit, change nothing and return False."""
        job = self._context.job(visit)
        if option.is_off_site:
            return self._put_off_site(job, option)
        window = self._context.window(visit, option.day, option.from_ms)
        if option.garage:
            return self._put_at_a_garage(job, option.garage, window._replace(from_ms=option.from_ms))
        return self._put_in_a_bay(job, window)

    def join(self, core: Visit, tasks: list[Task], had: Slot | None) -> bool:
        """Add tasks to a repair or a booking. If they do not fit, change nothing and return False."""
        return with_joined(self._context, core, tasks, had)

    def _put_off_site(self, job: Job, option: Option) -> bool:
        """Place a job in an off-site stop, which needs no bay.

        Return False if a rule of the vehicle forbids it.
        """
        assert option.stop is not None
        told = job.visit.told_slot
        start_ms = option.from_ms
        was_in_this_stop = told is not None and told.opportunity == option.stop.id
        if told and was_in_this_stop and self._context.hours.day_of(told.start_ms) == option.day:
            start_ms = max(told.start_ms, self._board.now_ms)
        end_ms = start_ms + job.book_ms
        if any(bans_on(self._board, job, start_ms, end_ms, OF_THE_VEHICLE)):
            return False
        self._board.put(job.visit.placed(outside_slot(job, None, start_ms, end_ms)))
        return True

    def _put_at_a_garage(self, job: Job, garage: Garage, window: Window) -> bool:
        told = job.visit.told_slot
        is_late = any(task.is_late_at(window.from_ms) for task in job.visit.tasks)
        wish = Wish(soonest=is_late, near=told if told and told.garage == garage.name else None)
        slot = fit_at_garage(self._board, job, garage, window, wish)
        if slot:
            self._board.put(job.visit.placed(slot))
        return slot is not None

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
