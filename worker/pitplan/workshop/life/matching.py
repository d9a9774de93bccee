"""A vehicle's news, matched to its visits: fresh dates, a report, bookings and breakdowns.

This settles which visits are pinned, and with what work. `placing` then gives them their slots.
"""

from collections import defaultdict

from msgspec.structs import replace

from pitplan.exchange.needs import Need, Needs, Stop, Task
from pitplan.messages.values import DAY_MS
from pitplan.workshop.floor.reasons import Cause
from pitplan.workshop.floor.visit import Visit, in_order
from pitplan.workshop.life.endings import Endings, best_match
from pitplan.workshop.life.ids import NewVisits


class NewsMatcher:
    """Brings the visits in `endings` up to date with one message of their vehicle."""

    def __init__(self, endings: Endings, needs: Needs, new_visits: NewVisits, now_ms: int) -> None:
        self._endings = endings
        self._visits = endings.visits
        self._needs = needs
        self._next = needs.next_needs()
        self._new_visits = new_visits
        self._now_ms = now_ms
        self._stops = {stop.id: stop for stop in needs.stops}

    def take_in(self) -> None:
        """Apply the message's tasks, stops, bookings, report and breakdowns. `Endings` does the rest."""
        self._refresh_tasks()
        self._refresh_stops()
        self._take_in_bookings()
        self._take_in_report()
        self.take_in_breakdowns()

    def release_mistaken_promises(self, before: Needs) -> None:
        """After a correction, cancel the promise of each task that is now wanted over a day later."""
        was_wanted = before.next_needs()
        for visit in list(self._visits.values()):
            mistaken = [
                name
                for name in visit.components
                if name in self._next
                and name in was_wanted
                and self._next[name].wanted_ms > was_wanted[name].wanted_ms + DAY_MS
            ]
            if mistaken and not visit.is_pinned:
                self._put(replace(visit, released=tuple(mistaken)).lifted(Cause("corrected", "person")))

    def _put(self, visit: Visit) -> None:
        self._visits[visit.id] = visit

    def _new_visit(self, components: list[str]) -> Visit:
        return self._new_visits.make(self._needs, components, taken=self._visits)

    def _refresh_tasks(self) -> None:
        """Give each task's first visit its new dates, and drop tasks that the vehicle no longer has."""
        seen: set[str] = set()
        for visit in in_order(self._visits.values()):
            tasks = []
            for task in visit.tasks:
                need = self._next.get(task.component)
                if need and task.component not in seen:
                    tasks.append(need.task)
                elif need:
                    tasks.append(task)
                elif visit.report:  # It is believed to be going on, but is no longer due.
                    tasks.append(replace(task, latest_ms=None))
                seen.update([task.component, *task.includes])
            self._put(visit.with_tasks(tasks).for_vehicle(self._needs))

    def _refresh_stops(self) -> None:
        """Free each visit from a stop that has been cancelled or changed, or is no longer booked."""
        for visit in list(self._visits.values()):
            old = visit.stop
            if old is None or visit.report:
                continue
            stop = self._stops.get(old.id)
            has_simply_ended = stop is None and old.end_ms <= self._needs.now_ms
            if has_simply_ended:
                continue
            if stop and _still_holds(stop, visit):
                self._put(replace(visit, stop=stop))
                continue
            cause = Cause("unbooked" if visit.is_booked else "other-stop", "person")
            self._put(replace(visit.lifted(cause), stop=None, is_booked=False, joined=()))

    def _take_in_bookings(self) -> None:
        """Give each booking a visit that has its booked work."""
        for stop in self._needs.stops:
            booked = [need for need in self._needs.needs if need.booking == stop.id]
            if booked and (stop.id, stop.start_ms) not in self._endings.diary.spent_bookings:
                self._book(stop, booked)

    def _book(self, stop: Stop, booked: list[Need]) -> None:
        """Give a booking's tasks to its visit, finding or making one if need be.

        One under way is left alone.
        """
        visit = next((visit for visit in self._visits.values() if visit.booking == stop.id), None)
        names = [need.task.component for need in booked]
        next_times = {need.task.component for need in booked if need.follows is None}
        if visit is None:
            visit = self._visit_to_pin(stop, names, next_times)
        if visit.report:
            return
        joined = [task for task in visit.tasks if task.component in set(visit.joined) - set(names)]
        visit = replace(visit, stop=stop, is_booked=True, joined=tuple(task.component for task in joined))
        self._take_over(visit.with_tasks([*joined, *(need.task for need in booked)]), next_times)

    def _visit_to_pin(self, stop: Stop, names: list[str], next_times: set[str]) -> Visit:
        """Return the visit for a new booking: one whose tasks are all booked in it, or else a new one."""
        for visit in in_order(self._visits.values()):
            is_moved_whole = visit.tasks and next_times.issuperset(visit.components)
            if is_moved_whole and not visit.is_booked:
                return replace(visit, stop=stop, is_booked=True) if visit.report else visit.lifted(None)
        return self._new_visit(names)

    def _take_over(self, visit: Visit, names: set[str]) -> None:
        """Store a visit, and remove each task that is new to it from the first other visit that has it."""
        old = self._visits.pop(visit.id, None)
        new_names = names.difference(old.components) if old else set(names)
        for task in visit.tasks:
            if task.component in new_names:
                new_names.update(task.includes)
        self._endings.drop_from_first_visit(new_names)
        self._put(visit)

    def _take_in_report(self) -> None:
        """Attach the vehicle's report to the visit that it is about, with the tasks that it names.

        If no report is in force, put back any visit that had one.
        """
        stay = self._needs.stay
        visit = best_match([visit for visit in self._visits.values() if visit.tasks], stay)
        if stay.report is None or stay.said_ms <= self._endings.diary.ended_ms:
            for begun in [visit for visit in self._visits.values() if visit.report]:
                self._put(self._not_begun(begun))
            return

        names = list(stay.components or (visit.components if visit else self._first_work()))
        visit = visit or self._new_visit(names)
        if not visit.report:
            visit = replace(visit, unstarted=visit.told_slot, opened_ms=min(visit.opened_ms, stay.first_ms))
        had = {task.component: task for task in visit.tasks}
        tasks = [had.get(name) or self._task_named(name) for name in names]
        visit = replace(
            visit.with_tasks(tasks), report=stay.report, joined=(), wanted_ms=stay.report.since_ms
        )
        self._take_over(visit, set(names))

    def _not_begun(self, visit: Visit) -> Visit:
        """Return a visit whose report has been taken back, to be given the slot that it had before."""
        had = visit.unstarted.components if visit.unstarted else ()
        tasks = [self._next[name].task for name in had or visit.components if name in self._next]
        lost = visit.unstarted or visit.told_slot
        cause = Cause("not-started", "person")
        return replace(
            visit.with_tasks(tasks), report=None, slot=None, lost=lost, cause=cause, unstarted=None
        )

    def _first_work(self) -> list[str]:
        """Return the tasks of the vehicle's next visit, which is too far off to be on the calendar."""
        first_ms = min((need.wanted_ms for need in self._next.values()), default=0)
        return [name for name, need in self._next.items() if need.wanted_ms == first_ms]

    def _task_named(self, name: str) -> Task:
        """Return the task for a name in a report.

        An unknown name becomes a one-off task that takes no time.
        """
        need = self._next.get(name)
        return need.task if need else Task(name, work_ms=0, once=True)

    def take_in_breakdowns(self) -> None:
        """Put the work without which the vehicle cannot run into one repair, unless it is begun or booked.

        Work that has to go to different places gets a repair for each.
        """
        by_place: dict[object, list[Task]] = defaultdict(list)
        for task in self._unpinned_repairs():
            by_place[task.places].append(task)
        free = [visit for visit in in_order(self._visits.values()) if not _is_begun_or_booked(visit)]
        repairs = [(tasks, _take_repair_with(tasks, free)) for tasks in by_place.values()]
        for visit in free:
            if visit.joined:  # It is no longer a repair.
                self._put(replace(visit.lifted(None), joined=()))
        for tasks, repair in repairs:
            self._put_in_one_visit(tasks, repair)
        if repairs:
            self._lift_what_cannot_be_going_on()

    def _unpinned_repairs(self) -> list[Task]:
        """Return the work without which the vehicle cannot run, if it is neither under way nor booked."""
        pinned: set[str] = set()
        for visit in filter(_is_begun_or_booked, self._visits.values()):
            pinned.update(visit.components)
        return [need.task for name, need in self._next.items() if need.task.broken_ms and name not in pinned]

    def _put_in_one_visit(self, repairs: list[Task], visit: Visit | None) -> None:
        """Put the breakdown tasks in `visit`, or in a new one. Its other tasks are marked as joined."""
        names = [task.component for task in repairs]
        visit = visit or self._new_visit(names)
        joined = [task for task in visit.tasks if not task.broken_ms]
        visit = replace(visit, stop=None, joined=tuple(task.component for task in joined))
        visit = replace(visit.with_tasks([*joined, *repairs]), wanted_ms=self._needs.now_ms)
        self._take_over(visit, set(names))

    def _lift_what_cannot_be_going_on(self) -> None:
        """Lift the unpinned visits whose start has passed, as the vehicle has broken down instead."""
        for visit in list(self._visits.values()):
            has_begun = visit.slot and visit.slot.start_ms < self._now_ms
            if has_begun and not visit.is_pinned:
                self._put(visit.lifted(Cause("broken-down", "breakdown")))


def _take_repair_with(tasks: list[Task], visits: list[Visit]) -> Visit | None:
    """Take out of `visits` the first repair that is for the same places as these tasks."""
    for visit in visits:
        if any(task.broken_ms and task.places == tasks[0].places for task in visit.tasks):
            visits.remove(visit)
            return visit
    return None


def _is_begun_or_booked(visit: Visit) -> bool:
    return visit.report is not None or visit.is_booked


def _still_holds(stop: Stop, visit: Visit) -> bool:
    """Say whether a stop, as it now is, still has room for a visit that was put in it."""
    old = visit.stop
    slot = visit.told_slot
    if stop == old:
        return True
    if old is None or slot is None or (stop.off_site, stop.garage) != (old.off_site, old.garage):
        return False
    if visit.is_booked:
        return bool(stop.booked) and (stop.start_ms, stop.bay) == (old.start_ms, old.bay)
    return stop.start_ms <= slot.start_ms and slot.end_ms <= stop.end_ms
