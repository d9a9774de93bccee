"""How a visit ends: by a record, or by being missed."""

from msgspec.structs import replace

from pitplan.catalogue.names import name_key
from pitplan.catalogue.opening import Span
from pitplan.exchange.hours import Hours
from pitplan.exchange.model import NO_BAY, Report, Slot
from pitplan.exchange.needs import Needs, Stay, Task, WorkDone
from pitplan.exchange.spans import length
from pitplan.messages.calendars import Took
from pitplan.messages.values import DAY_MS, HOUR_MS
from pitplan.workshop.floor.experience import ALL_WORK, Observation
from pitplan.workshop.floor.job import book_ms_of
from pitplan.workshop.floor.reasons import UPDATES
from pitplan.workshop.floor.state import DoneVisit, WorkshopState
from pitplan.workshop.floor.visit import Visit, in_order
from pitplan.workshop.life.announcing import Announcer
from pitplan.workshop.life.ids import NewVisits

MOST_KEPT = 16  # of a vehicle's done ids, withdrawn visits and spent bookings
_LONGEST_REPAIR_DAYS = 3  # A longer repair counts as this long when the reserve is learned.


class Endings:
    """Ends one vehicle's visits, as done or as missed.

    It edits its own `visits` and `diary`, and collects `observations` to learn from. The caller stores them.
    """

    def __init__(self, state: WorkshopState, vehicle_id: str, hours: Hours, announcer: Announcer) -> None:
        self._state = state
        self._hours = hours
        self._announcer = announcer
        self._file = state.vehicles[vehicle_id]
        self.diary = self._file.diary
        self.visits = {visit.id: visit for visit in self.diary.visits}
        self.observations: list[Observation] = []

    def take_in_records(self, needs: Needs, new_visits: NewVisits, is_first_contact: bool) -> None:
        """Match the vehicle's new records to its visits, and act on those that have been cancelled."""
        self._withdraw_cancelled(needs)
        matched: set[str] = set()
        for record in needs.records:
            if record.id in self.diary.seen_records or record.is_from_upgrade:
                continue
            visit = self._visit_of(record, needs)
            if visit:
                matched.update(set(visit.components) & set(record.renews))
                self._record(visit, record, needs.now_ms)
            elif record.was_reported and not is_first_contact and not self._has_just_ended(record):
                self._end(new_visits.make(needs, (), self.visits), record)

        if not needs.leaving:
            renewed = {
                name for name, at_ms in needs.renewals.items() if at_ms > self.diary.renewals.get(name, 0)
            }
            if not is_first_contact:
                still_asked = {name for visit in self.visits.values() for name in _still_asked(visit, needs)}
                self.drop_from_first_visit(renewed - matched - still_asked)
            self.diary = replace(self.diary, renewals=needs.renewals)
        self.diary = replace(self.diary, seen_records=tuple(record.id for record in needs.records))

    def drop_from_first_visit(self, names: set[str]) -> None:
        """Take each task out of the first visit that has it, as it is done or is being done in another."""
        left = set(names)
        for visit in in_order(self.visits.values()):
            shared = left.intersection(visit.components)
            if shared and not visit.report:
                self.visits[visit.id] = visit.without(shared)
                left -= shared

    def _withdraw_cancelled(self, needs: Needs) -> None:
        """Retract "done" for each visit whose records have all been cancelled.

        A visit whose records have only grown too old to be listed is forgotten, with no update.
        """
        record_ids = {record.id for record in needs.records}
        named = {record.visit_id for record in needs.records}
        kept = []
        for done in self.diary.done:
            assert done.visit.slot is not None
            if done.visit.id in named or record_ids.intersection(done.records):
                kept.append(done)
            elif needs.records_from_ms and done.visit.slot.end_ms >= needs.records_from_ms + DAY_MS:
                self._announcer.not_done(done.visit)
        self.diary = replace(self.diary, done=tuple(kept))

    def _has_just_ended(self, record: WorkDone) -> bool:
        """Say whether a done visit ended at the same moment as this record, which then belongs to it."""
        return any(done.visit.slot and done.visit.slot.end_ms == record.end_ms for done in self.diary.done)

    def _visit_of(self, record: WorkDone, needs: Needs) -> Visit | None:
        """Return the visit that a record belongs to, or None.

        That is the visit that it names, or else the one under way, or else the first with any of its work.
        """
        if record.visit_id in self.visits:
            return self.visits[record.visit_id]
        visits = in_order(self.visits.values())
        for visit in visits:
            if visit.report and visit.report.since_ms <= record.end_ms:
                return visit
        keys = {name_key(name) for name in record.renews}
        for visit in visits:
            # A record may have only a date, and so seem to come before a visit that was opened that day.
            is_recent = visit.opened_ms - DAY_MS <= record.end_ms
            names = set(visit.components)
            if visit.opened_ms > record.end_ms:
                names -= _still_asked(visit, needs)
            if is_recent and not visit.report and not keys.isdisjoint(map(name_key, names)):
                return visit
        return None

    def _record(self, visit: Visit, record: WorkDone, now_ms: int) -> None:
        """Apply a record to its visit. That ends the visit, unless the record covers only some of its tasks.

        In that case those tasks are taken out and the rest go on. A record always ends a visit that it names,
        that was reported as under way, or that has been missed since.
        """
        keys = {name_key(name) for name in record.renews}
        left = [task for task in visit.tasks if name_key(task.component) not in keys]
        if visit.report and record.end_ms < visit.report.since_ms:
            self.diary = replace(self.diary, ended_ms=now_ms)

        is_whole_visit = record.visit_id == visit.id or visit.report or record.was_reported
        whole = _joined(visit.recorded, record)
        if is_whole_visit or not left or record.end_ms <= visit.missed_ms:
            self._end(visit, whole)
            return
        slot = visit.told_slot
        has_begun = slot and self._hours.day_of(record.end_ms) >= self._hours.day_of(slot.start_ms)
        is_before_the_breakdown = record.end_ms < (visit.broken_ms or 0)
        recorded = whole if has_begun and not is_before_the_breakdown else visit.recorded
        self.visits[visit.id] = replace(visit.with_tasks(left), recorded=recorded)

    def take_in_time(self) -> None:
        """End each visit whose time is up: as done if any of it was recorded, and otherwise as missed."""
        now_ms = self._state.now_ms
        for visit in list(self.visits.values()):
            slot = visit.slot
            if visit.report:
                continue
            if visit.recorded and not (slot and visit.tasks and slot.end_ms > now_ms):
                self._end(visit, visit.recorded)
            elif slot and over_at_ms(visit, slot, self._hours) <= now_ms:
                self._miss(visit, over_at_ms(visit, slot, self._hours), "Its day ended with no record of it.")

    def take_in_no_show(self, needs: Needs) -> None:
        """Mark a visit as missed if the vehicle has a new "did not come". `best_match` chooses the visit."""
        stay = needs.stay
        is_new = stay.missed_ms > self.diary.missed_ms
        self.diary = replace(self.diary, missed_ms=max(self.diary.missed_ms, stay.missed_ms))
        visit = best_match(list(self.visits.values()), stay)
        if visit is None or stay.report or not is_new:
            return
        predates_the_visit = stay.missed_ms < visit.opened_ms
        is_counted_already = stay.missed_ms <= visit.missed_ms
        if predates_the_visit or is_counted_already:
            return
        if visit.told_slot and not visit.is_outside:
            self.observations.append(Observation(visit.vehicle_id, came=False))
        self._miss(visit, stay.missed_ms, "The vehicle did not come, or was sent away.")

    def _miss(self, visit: Visit, at_ms: int, reason: str) -> None:
        """Announce a visit as missed, and clear its slot, stop and report so that it is placed again.

        An off-site visit is simply dropped.
        """
        self._spend_booking(visit)
        slot = visit.told_slot
        if slot:
            self._announcer.missed(visit, slot, reason)
            visit = replace(visit, missed=slot, moved_by="missed", wanted_ms=at_ms, reasons=())
        unpinned = replace(visit, stop=None, is_booked=False, report=None, is_from_upgrade=False)
        self.visits[visit.id] = replace(unpinned.placed(None), status="planned", missed_ms=at_ms)

    def _spend_booking(self, visit: Visit) -> None:
        """Mark a visit's booking as used, so that the rest of its stop does not get another visit."""
        if visit.stop and visit.is_booked:
            spent = (*self.diary.spent_bookings, (visit.stop.id, visit.stop.start_ms))
            self.diary = replace(self.diary, spent_bookings=spent[-MOST_KEPT:])

    def _end(self, visit: Visit, record: WorkDone) -> None:
        """Take a visit off the calendar as done, and learn from it."""
        was_on_the_calendar = self.visits.pop(visit.id, None) is not None
        self._spend_booking(visit)
        self._file.done_ids = (*self._file.done_ids, visit.id)[-MOST_KEPT:]
        tasks = tuple(task for task in visit.tasks if task.component in record.components)
        slot = self._as_it_went(visit, record, book_ms_of(tasks))
        if was_on_the_calendar and not slot.is_outside:  # Work outside says nothing of the workshop's days.
            self.observations.append(self._observed(visit, record, tasks))

        done = {name_key(name) for name in record.renews}
        left = [name for name in visit.components if name_key(name) not in done | set(record.components)]
        reason = UPDATES["partly-done"].format(tasks=", ".join(left)) if left else UPDATES["done"]
        self._announcer.done(visit, slot, reason, self._took(visit, record, tasks))
        records = (record.id, visit.recorded.id) if visit.recorded else (record.id,)
        ended = DoneVisit(Visit(visit.id, visit.vehicle_id, slot=slot), records)
        self.diary = replace(self.diary, done=(*self.diary.done, ended))

    def _as_it_went(self, visit: Visit, record: WorkDone, book_ms: int) -> Slot:
        """Return the time and the bay in which a visit was really done.

        The bay is that of its slot, or of the slot that it missed, whichever the record falls in.
        """
        hours = self._hours
        day = hours.day_of(record.end_ms)
        guessed_start_ms = max(record.end_ms - book_ms, hours.begins_ms(day))
        went = Slot(NO_BAY, record.start_ms or guessed_start_ms, record.end_ms, record.components)
        slot = self._slot_of_the_record(visit, record)
        if slot:
            went = replace(went, bay=slot.bay, garage=slot.garage, off_site=slot.off_site)
            went = replace(went, start_ms=record.start_ms or slot.start_ms)
        elif visit.told_slot and not visit.can_be_at_home:  # It went early, and has nowhere else to go.
            went = replace(went, garage=visit.told_slot.garage)
        elif visit.told_slot and self._is_done_early(visit.id, visit.told_slot, record):
            # Nobody has said when it began, and the book's hours would only be a guess.
            went = replace(went, bay=visit.told_slot.bay, start_ms=record.start_ms or record.end_ms)
        return self._at_its_supplier(went, visit, record)

    def _at_its_supplier(self, went: Slot, visit: Visit, record: WorkDone) -> Slot:
        """Move a slot to a garage, or off site, if the record says that someone else did the work."""
        if record.supplier in self._hours.spec.garage_specs:
            return replace(went, bay=NO_BAY, garage=record.supplier, off_site=False)
        is_by_others = record.supplier and name_key(record.supplier) != name_key(self._state.name)
        was_in_a_bay = visit.is_started and not visit.is_outside
        if is_by_others and not (was_in_a_bay or went.is_outside):
            return replace(went, bay=NO_BAY, off_site=True)
        return went

    def _is_done_early(self, visit_id: str, slot: Slot, record: WorkDone) -> bool:
        """Say whether a record is of this visit in its bay, though it ends before the slot begins."""
        is_on_its_day = self._hours.day_of(record.end_ms) == self._hours.day_of(slot.start_ms)
        is_of_the_visit = record.visit_id == visit_id or is_on_its_day
        return is_of_the_visit and record.end_ms < slot.start_ms and not slot.is_outside

    def _slot_of_the_record(self, visit: Visit, record: WorkDone) -> Slot | None:
        """Return the slot in which a record's work was done: the visit's own, or the one that it missed."""
        day = self._hours.day_of(record.end_ms)
        for slot in (visit.told_slot, visit.missed):
            if slot is None or slot.start_ms > record.end_ms:
                continue
            # A garage may well keep a vehicle for longer than was planned, with nobody saying so.
            if slot.is_outside or self._hours.day_of(slot.end_ms) >= day:
                return slot
        return None

    def _took(self, visit: Visit, record: WorkDone, tasks: tuple[Task, ...]) -> Took:
        """Return a done visit's figures: its hours by the book, of labour, off the road and waiting."""
        stood_ms = visit.broken_ms or record.start_ms
        off_road_ms = max(0, record.end_ms - stood_ms) if stood_ms else None
        spells = _spells_in_a_bay(visit, record)
        waited_ms = None
        if off_road_ms is not None and spells:
            waited_ms = max(0, off_road_ms - length(spells))
        return Took(
            unplanned=_is_unplanned(visit),
            book_hours=round(book_ms_of(tasks) / HOUR_MS, 2),
            labour_hours=_in_hours(self._real_ms(visit, record)),
            off_road_hours=_in_hours(off_road_ms),
            waited_hours=_in_hours(waited_ms),
        )

    def _real_ms(self, visit: Visit, record: WorkDone) -> int | None:
        """Return the labour as recorded, or else the opening hours that the vehicle spent in a bay."""
        if record.labour_ms is None and visit.is_started and not visit.is_outside:
            return sum(self._hours.open_ms(*spell) for spell in _spells_in_a_bay(visit, record))
        return record.labour_ms

    def _observed(self, visit: Visit, record: WorkDone, tasks: tuple[Task, ...]) -> Observation:
        """Return what to learn from a done visit: its real time, any unplanned work, and any delay."""
        hours = self._hours
        seen = Observation(visit.vehicle_id)
        if len(tasks) == len(record.components):  # Otherwise its time is partly for work with no book hours.
            seen = replace(seen, tasks=tasks, real_ms=self._real_ms(visit, record))

        if _is_unplanned(visit):
            ratio = self._state.experience.ratio(ALL_WORK)
            longest_ms = _LONGEST_REPAIR_DAYS * hours.longest_day_ms
            unplanned = [task for task in tasks if task.broken_ms or not visit.broken_ms]
            work_ms = sum(min(longest_ms, ratio * task.work_ms) for task in unplanned)
            could_begin_ms = hours.first_start(visit.stands_since_ms or record.end_ms, 0) or record.end_ms
            return replace(seen, unplanned_day=hours.day_of(could_begin_ms), unplanned_ms=round(work_ms))

        began_ms = visit.stands_since_ms or record.start_ms
        if visit.promised_ms and began_ms:
            seen = replace(seen, kept_its_day=hours.day_of(began_ms) <= hours.day_of(visit.promised_ms))
        return replace(seen, came=True)


def over_at_ms(visit: Visit, slot: Slot, hours: Hours) -> int:
    """Return when a visit with no record counts as missed: as its last shift ends, or its stop outside."""
    shift_ends_ms = hours.begins_ms(hours.days_of(slot.start_ms, slot.end_ms).stop)
    stop = visit.stop
    if stop is None or not stop.is_outside:
        return shift_ends_ms
    stop_ends_ms = min(stop.end_ms, shift_ends_ms + 7 * DAY_MS)
    return max(stop_ends_ms, shift_ends_ms if stop.booked else slot.end_ms)


def best_match(visits: list[Visit], stay: Stay) -> Visit | None:
    """Return the visit that a status is about: the one under way, or the first with most of its tasks.

    If it names a place and no tasks, that is a repair, or else the first visit to such a place.
    """
    visits = in_order(visits)
    if not visits:
        return None
    if visits[0].report:
        return visits[0]
    if not stay.components:
        return _first_at_the_place(visits, stay.report) or visits[0]
    named = set(stay.components)
    visit = max(visits, key=lambda visit: len(named.intersection(visit.components)))
    return visit if named.intersection(visit.components) else None


def _first_at_the_place(visits: list[Visit], report: Report | None) -> Visit | None:
    """Return a repair, or the first visit to a report's place that repeats no task of an earlier one."""
    earlier: set[str] = set()
    for visit in visits:
        if visit.broken_ms or (_is_at_the_place(visit, report) and earlier.isdisjoint(visit.components)):
            return visit
        earlier.update(visit.components)
    return None


def _is_at_the_place(visit: Visit, report: Report | None) -> bool:
    """Say whether a visit is planned where a report says that its vehicle is."""
    slot = visit.told_slot
    if report and report.garage:
        return slot is not None and slot.garage == report.garage
    return bool(report and report.bay) and not visit.is_outside


def _still_asked(visit: Visit, needs: Needs) -> set[str]:
    """Return a visit's tasks that the vehicle still needs by the same limit, and so cannot have been done."""
    limits = {(need.task.component, need.task.latest_ms) for need in needs.needs if need.follows is None}
    return {
        task.component
        for task in visit.tasks
        if task.latest_ms and (task.component, task.latest_ms) in limits
    }


def _is_unplanned(visit: Visit) -> bool:
    """Say whether a visit is a repair, or was started without ever being promised."""
    return bool(visit.broken_ms or (visit.is_started and visit.promised_ms is None))


def _spells_in_a_bay(visit: Visit, record: WorkDone) -> list[Span]:
    """Return when the vehicle was in a bay, as far as anyone has said."""
    report = visit.report
    if report is None:
        return [(record.start_ms, record.end_ms)] if record.start_ms else []
    spells = list(report.worked)
    if visit.is_started:
        spells.append((report.since_ms, max(report.since_ms, record.end_ms)))
    return spells


def _in_hours(time_ms: int | None) -> float | None:
    return None if time_ms is None else round(time_ms / HOUR_MS, 2)


def _joined(first: WorkDone | None, then: WorkDone) -> WorkDone:
    """Return two records of one visit as one."""
    if first is None:
        return then
    return replace(
        then,
        components=tuple(dict.fromkeys([*first.components, *then.components])),
        renews=(*first.renews, *then.renews),
        start_ms=first.start_ms or then.start_ms,
        labour_ms=first.labour_ms + then.labour_ms if first.labour_ms and then.labour_ms else None,
    )
