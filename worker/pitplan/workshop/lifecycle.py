"""A visit's life. Nothing else changes a status, and each change is told as a `VisitUpdate`.

    From                  On                                       To
    requested             a slot                                   planned
    planned               the notice begins                        promised
    any                   a report                                 started, or waiting
    planned, promised     `missed`, or its last day ends           missed, and requested again
    any                   a record                                 done
    done                  its record is cancelled                  withdrawn
    any                   the vehicle no longer asks for it        withdrawn
    any                   there is no longer a slot for it         withdrawn, and requested again

A visit that is requested has no slot, and so is on no calendar.
"""

from msgspec.structs import asdict, replace

from pitplan.catalogue.opening import Span
from pitplan.exchange.hours import Hours
from pitplan.exchange.mail import Requests
from pitplan.exchange.model import UNDO_MS, Finished, Request, Slot, Visit
from pitplan.exchange.spans import length
from pitplan.messages.calendars import Took, VisitStatus, VisitUpdate
from pitplan.messages.plans import Status
from pitplan.messages.values import HOUR_MS, from_ms
from pitplan.workshop.floor.job import by_the_book
from pitplan.workshop.floor.state import Sender, Withdrawn, WorkshopState

MOST_KEPT = 16  # of a vehicle's visits that have been withdrawn, and of those that are done


class Lifecycle:
    """One round. It changes `state`, and notes what the placing must look at."""

    def __init__(self, state: WorkshopState, hours: Hours) -> None:
        self._state, self._hours = state, hours
        self.updates: list[VisitUpdate] = []
        self.changed: set[str] = set()  # visits
        self.freed: set[int] = set()  # days
        self._of_vehicle: dict[str, set[str]] = {}
        for key, visit in state.visits.items():
            self._of_vehicle.setdefault(visit.vehicle_id, set()).add(key)

    def hear(self, message: Requests, sender: Sender) -> None:
        """Take in a vehicle's newest requests."""
        visits, name, now_ms = self._state.visits, message.vehicle_id, self._state.now_ms
        had = (visits[key].request for key in self._of_vehicle.get(name, set()) & visits.keys())
        said = [{each.report for each in requests} - {None} for requests in (had, message.requests)]
        for finished in message.finished:
            if not (finished.is_undone or finished.visit_id in sender.finished):
                self._done(name, finished, sender)
            elif finished.is_undone and (was := sender.done.pop(finished.visit_id, None)):
                self._tell(was, "withdrawn", "Its record was taken back.", was.slot)
        sender.done = {k: v for k, v in sender.done.items() if v.request.wanted_ms > now_ms - UNDO_MS}
        ended = dict.fromkeys([*sender.finished, *(each.visit_id for each in message.finished)])
        sender.finished = (*ended,)[-max(MOST_KEPT, len(message.finished)) :]
        asked = {request.visit_id for request in message.requests}
        for key in sorted((self._of_vehicle.get(name, set()) & visits.keys()) - asked):
            visit = self._remove(key)
            if (
                visit.slot
                and not visit.request.report
                and (ends_ms := self._day_ends_ms(visit.slot)) <= now_ms
            ):
                visit = self._missed(visit, ends_ms)
            if visit.slot or visit.missed:
                gone = (
                    "The vehicle no longer comes here."
                    if message.leaving
                    else "It is no longer needed so soon."
                )
                visit = self._tell(visit, "withdrawn", gone, visit.slot or visit.missed)
            kept = Withdrawn(visit.revision, visit.promised_ms, visit.moved_by)
            sender.withdrawn = dict([*sender.withdrawn.items(), (key, kept)][-MOST_KEPT:])
        self._of_vehicle[name] = asked
        for request in message.requests:
            self._requested(name, request, sender)
        if said[0] != said[1]:  # A wait holds back all of a vehicle's visits.
            self.changed |= asked

    def _requested(self, name: str, request: Request, sender: Sender) -> None:
        visits, key = self._state.visits, request.visit_id
        if (visit := visits.get(key)) is None:
            visit = _new_visit(name, request, sender)
        elif visit.request == request:
            return
        if not request.stands_since_ms:
            self._back_on_the_road(visit)
        if request.missed_ms > visit.missed_ms:
            visit = self._missed(visit, request.missed_ms)
        elif visit.request.report and not request.report:
            self._free(visit.slot)
            visit = replace(visit, slot=visit.unstarted or visit.slot)
        elif request.report and not visit.request.report:
            visit = replace(visit, unstarted=visit.slot)
        visits[key] = new = replace(visit, request=request)
        said = [
            (each.is_late, each.descriptions, each.slot or each.request.components) for each in (visit, new)
        ]
        self._state.unpublished |= said[0] != said[1]
        self.changed.add(key)

    def _missed(self, visit: Visit, at_ms: int) -> Visit:
        if slot := visit.slot:
            if at_ms == self._day_ends_ms(slot):
                reason = "Its day ended with no record of it."
            else:
                reason = "The vehicle did not come, or was sent away."
                self._state.lessons.came(False)
            self._free(slot)
            visit = replace(self._tell(visit, "missed", reason, slot), missed=slot, moved_by="missed")
        return replace(visit, slot=None, status="planned", missed_ms=at_ms)

    def _day_ends_ms(self, slot: Slot) -> int:
        return self._hours.midnight_ms(self._hours.days_of(slot.start_ms, slot.end_ms).stop)

    def _done(self, name: str, finished: Finished, sender: Sender) -> None:
        key, end_ms = finished.visit_id, finished.end_ms
        if key in self._state.visits:
            visit = self._remove(key)
            self._learn(visit, finished)
        else:
            visit = _new_visit(name, Request(key, (), end_ms), sender)
        # A record that comes late is of the slot that was missed, and not of the one given since.
        slots = [each for each in (visit.slot, visit.missed) if each and each.start_ms <= end_ms]
        slot = next(
            (each for each in slots if self._hours.day_of(each.end_ms) >= self._hours.day_of(end_ms)), None
        )
        book_ms = sum(step.work_ms for step in by_the_book(visit.request.tasks_of(finished.components)))
        guess_ms = max(end_ms - book_ms, self._hours.midnight_ms(self._hours.day_of(end_ms)))
        start_ms = finished.start_ms or (slot.start_ms if slot else guess_ms)
        left = [each for each in (visit.slot or visit.request).components if each not in finished.components]
        reason = f"It is done, but for {', '.join(left)}." if left else "It is done."
        held = Slot(slot.bay if slot else 0, start_ms, end_ms, finished.components)
        revision = self._tell(visit, "done", reason, held).revision
        sender.done[key] = Visit(name, Request(key, (), end_ms), slot=held, revision=revision)
        stood_ms, spells = visit.request.broken_ms or finished.start_ms, _spells(visit, finished)
        off_ms = max(0, end_ms - stood_ms) if stood_ms else None
        self.updates[-1].took = Took(
            unplanned=_is_unplanned(visit),
            book_hours=round(book_ms / HOUR_MS, 2),
            labour_hours=_in_hours(self._real_ms(visit, finished)),
            off_road_hours=_in_hours(off_ms),
            waited_hours=_in_hours(
                max(0, off_ms - length(spells)) if off_ms is not None and spells else None
            ),
        )

    def _real_ms(self, visit: Visit, finished: Finished) -> int | None:
        if finished.labour_ms is None and visit.is_started:
            return sum(self._hours.open_ms(*each) for each in _spells(visit, finished))
        return finished.labour_ms

    def _learn(self, visit: Visit, finished: Finished) -> None:
        lessons, hours, request = self._state.lessons, self._hours, visit.request
        tasks, real_ms = request.tasks_of(finished.components), self._real_ms(visit, finished)
        if real_ms and len(tasks) == len(finished.components):
            lessons.took(tasks, real_ms)
        if _is_unplanned(visit):
            repairs = [task for task in tasks if task.needed or not request.broken_ms]
            work_ms = sum(min(hours.longest_day_ms * 3, lessons.ratio("") * each.work_ms) for each in repairs)
            begins_ms = hours.first_start(request.stands_since_ms or finished.end_ms, 0) or finished.end_ms
            lessons.broke_down(hours.day_of(begins_ms), round(work_ms))
        else:
            lessons.came(True)
            began_ms = request.stands_since_ms or finished.start_ms
            if visit.promised_ms and began_ms:
                lessons.kept_its_day(hours.day_of(began_ms) <= hours.day_of(visit.promised_ms))

    def _remove(self, key: str) -> Visit:
        visit = self._state.visits.pop(key)
        self.changed.discard(key)
        self._state.unpublished = True
        self._free(visit.slot)
        self._back_on_the_road(visit)
        return visit

    def _back_on_the_road(self, visit: Visit) -> None:
        """While it stood, it may have filled a cap on any day."""
        if visit.request.stands_since_ms and self._hours.spec.off_road:
            self.freed.update(range(self._hours.day_of(self._state.now_ms), self._state.last_day + 1))

    def _free(self, slot: Slot | None) -> None:
        self.freed.update(self._hours.days_of(slot.start_ms, slot.end_ms) if slot else ())

    def _status_of(self, old: Visit, new: Visit) -> Status:
        """A day that has been promised stays so, even if a later hour is outside the notice."""
        if new.request.report:
            return new.request.report.status
        if not new.slot:
            return "planned"
        hours, start_ms, had = self._hours, new.slot.start_ms, old.slot if old.status == "promised" else None
        is_kept = had and hours.day_of(had.start_ms) == hours.day_of(start_ms)
        return "promised" if is_kept or hours.promised_from_ms(start_ms) <= self._state.now_ms else "planned"

    def placed(self, old: Visit, new: Visit) -> Visit:
        """`new` has its slot or none, and the reason."""
        status = self._status_of(old, new)
        promised_ms = new.slot.start_ms if new.slot and status == "promised" else None
        new = replace(new, status=status, promised_ms=old.promised_ms or promised_ms)
        new = replace(new, last_moved_by=new.moved_by) if new.moved_by else new
        if new.slot and (
            status != old.status or not old.slot or not old.revision or _gist(new.slot) != _gist(old.slot)
        ):
            is_promise = old.slot and status == "promised" and _gist(new.slot) == _gist(old.slot)
            return self._tell(new, status, "Its notice has begun." if is_promise else new.why, new.slot)
        if old.slot and not new.slot:
            return replace(
                self._tell(new, "withdrawn", f"It has lost its bay. {new.why}", old.slot), missed=None
            )
        return new

    def _tell(self, visit: Visit, status: VisitStatus, reason: str, slot: Slot | None) -> Visit:
        assert slot is not None
        state = self._state
        state.unpublished, state.longest_ms = True, max(state.longest_ms, slot.end_ms - slot.start_ms)
        self.updates.append(
            VisitUpdate(
                workshop=state.name,
                vehicle_id=visit.vehicle_id,
                visit_id=visit.id,
                revision=visit.revision + 1,
                computed_at=from_ms(state.now_ms),
                status=status,
                start=from_ms(slot.start_ms),
                end=from_ms(slot.end_ms),
                bay=slot.bay or None,
                components=list(slot.components),
                reason=reason,
                promised=from_ms(visit.promised_ms) if visit.promised_ms else None,
                moved_by="missed" if status == "missed" else visit.moved_by or visit.last_moved_by,
                descriptions=visit.descriptions,
            )
        )
        return replace(visit, revision=visit.revision + 1)


def _is_unplanned(visit: Visit) -> bool:
    return bool(visit.request.broken_ms or (visit.is_started and visit.promised_ms is None))


def _spells(visit: Visit, finished: Finished) -> list[Span]:
    """In a bay, as far as anyone has said."""
    if report := visit.request.report:
        return [
            *report.worked,
            *[(report.since_ms, max(report.since_ms, finished.end_ms))] * visit.is_started,
        ]
    return [(finished.start_ms, finished.end_ms)] if finished.start_ms else []


def _in_hours(time_ms: int | None) -> float | None:
    return None if time_ms is None else round(time_ms / HOUR_MS, 2)


def _new_visit(vehicle_id: str, request: Request, sender: Sender) -> Visit:
    before = sender.withdrawn.pop(request.visit_id, Withdrawn())
    return Visit(vehicle_id, request, missed_ms=request.missed_ms, **asdict(before))


def _gist(slot: Slot) -> tuple[object, ...]:
    return slot.bay, slot.start_ms, slot.end_ms, slot.components
