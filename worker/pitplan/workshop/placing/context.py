"""What all the placing of one round shares."""

from math import expm1

from pitplan.exchange.garages import Garage, garages_for
from pitplan.exchange.model import LAST_MS, Slot
from pitplan.exchange.needs import Task, calendar_days
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.experience import Outlook
from pitplan.workshop.floor.fit import Window, on_the_grid
from pitplan.workshop.floor.job import Job, job_of
from pitplan.workshop.floor.rules import RINGING_MS, TRAVEL_MS
from pitplan.workshop.floor.visit import Visit
from pitplan.workshop.placing import tuning


class Context:
    """The board, what to expect of the coming days, and the money that a price of 1 stands for."""

    def __init__(self, board: Board, outlook: Outlook, unit: float) -> None:
        self.board = board
        self.hours = hours = board.hours
        self.outlook = outlook
        self.unit = unit
        self._jobs: dict[str, Job] = {}  # by visit: the last that was asked for
        self.last_day = board.today + calendar_days(hours.spec)
        self.ends_ms = hours.begins_ms(self.last_day + 1)

        # The first day for which there is still full notice, at any of its hours.
        self.first_unpromised_day = board.today + hours.spec.notice_days
        spans = hours.spans(self.first_unpromised_day)
        if spans and hours.promised_from_ms(spans[0][0]) <= board.now_ms:
            self.first_unpromised_day += 1

    def job(self, visit: Visit) -> Job:
        """Return a visit's work, with the time to allow for it.

        Work already done in earlier spells is subtracted. A visit whose tasks are unchanged gets no more time
        than its slot allowed.
        """
        known = self._jobs.get(visit.id)
        if known is None or known.visit is not visit:
            known = self._work_out_job(visit)
            self._jobs[visit.id] = known
        return known

    def _work_out_job(self, visit: Visit) -> Job:
        job = job_of(visit, self.outlook.expected_ms)
        if visit.report and visit.report.worked:
            worked_ms = sum(self.hours.open_ms(*spell) for spell in visit.report.worked)
            return job.left_after(worked_ms, tuning.OVERRUN_MS)
        told = None if visit.is_outside else visit.told_slot
        if told and (told.components, told.book_ms) == (visit.components, job.book_ms) and not visit.report:
            return job.squeezed_into(told.work_ms)  # Otherwise what is learned later could cost it its slot.
        return job

    def soonest_ms(self, visit: Visit) -> int:
        """Return the first time for which a vehicle can be called in."""
        soonest_ms = on_the_grid(self.board.now_ms)
        if visit.stands_since_ms:
            return soonest_ms
        if self.hours.spec.mechanics:
            called_ms = soonest_ms + TRAVEL_MS
            told = visit.told_slot
            # A vehicle that was already due sooner than that needs no extra time to travel.
            soonest_ms = max(soonest_ms, min(called_ms, told.start_ms)) if told else called_ms
        return max(soonest_ms, on_the_grid(visit.missed_ms + TRAVEL_MS))

    def soonest_at_ms(self, garage: Garage) -> int:
        """Return the first time for which a garage can still be asked."""
        return on_the_grid(self.board.now_ms + RINGING_MS + garage.lead_ms)

    def opening_after_ms(self, task: Task) -> int | None:
        """Return the first time after the calendar's last day at which a task could be done."""
        garages = [] if task.at_home else garages_for(self.hours, [task])
        if not garages:
            return self.hours.first_start(self.ends_ms, 0)
        openings_ms = [garage.first_opening_ms(self.last_day + 1) for garage in garages]
        return min(filter(None, openings_ms), default=None)

    def window(self, visit: Visit, day: int, priced_ms: int) -> Window:
        """Return the times allowed for a visit on a day.

        The visit was priced as starting at `priced_ms`, so it must meet every limit that such a start meets.
        """
        window = Window(day, self.soonest_ms(visit))
        for task in visit.tasks:
            if task.latest_ms is not None and task.latest_ms >= priced_ms:
                window = window._replace(by_ms=min(window.by_ms, task.latest_ms))
        if visit.stop:
            from_ms = max(window.from_ms, visit.stop.start_ms)
            window = window._replace(from_ms=from_ms, end_by_ms=visit.stop.end_ms)
        return window

    def may_run_into_the_night(self, slot: Slot) -> bool:
        """Say whether a typical overrun would take the work past closing time or its mechanic's shift."""
        spare_ms = self.hours.room_ms(slot.end_ms - 1, LAST_MS)
        if slot.work:
            day_ends_ms = self.hours.begins_ms(self.hours.day_of(slot.end_ms - 1) + 1)
            spare_ms = min(spare_ms, self.hours.open_ms(slot.end_ms, day_ends_ms, slot.work[-1].mechanic))
        return spare_ms < slot.work_ms * expm1(self.outlook.spread)

    def is_promised(self, visit: Visit) -> bool:
        """Say whether people have been promised the day that a visit has, or has just lost."""
        told = visit.told_slot
        if told is None or not visit.revision:
            return False
        return visit.status != "planned" or self.hours.promised_from_ms(told.start_ms) <= self.board.now_ms
