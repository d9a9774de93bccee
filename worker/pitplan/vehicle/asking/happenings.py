"""What has happened to the visits that a vehicle has asked for: records, reports and ended days."""

from collections.abc import Collection, Iterator, Sequence

from msgspec.structs import replace

from pitplan.catalogue.names import name_key
from pitplan.exchange.hours import Hours
from pitplan.exchange.model import UNDO_MS, Finished
from pitplan.messages.values import DAY_MS, HOUR_MS
from pitplan.vehicle.asking.arrangement import Arrangement, Wanted
from pitplan.vehicle.asking.opening import is_off_site
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.stay import Stay, stay_of


class Happenings:
    """Brings `arrangement.wanted` up to date. `far` are the published visits that come after those."""

    def __init__(
        self,
        assessment: Assessment,
        arrangement: Arrangement,
        hours: Hours,
        far: Sequence[DatedVisit],
        ids: Iterator[str],
    ) -> None:
        self._assessment, self._arrangement, self._hours = assessment, arrangement, hours
        self._far, self._ids, self._now_ms = far, ids, assessment.now_ms
        self._visits = {visit.id: visit for visit in arrangement.wanted}
        self._matched: set[str] = set()  # components whose renewal has been put down to a visit

    def take_in(self) -> None:
        assessment, arrangement = self._assessment, self._arrangement
        # A record may have only a date, and so seem to come before a visit that was asked for that day.
        since_ms = min([self._now_ms, *(visit.since_ms for visit in arrangement.wanted)]) - DAY_MS
        recent = [
            each for each in assessment.records if each.at_ms >= since_ms and each.is_done(self._now_ms)
        ]
        self._take_back_cancelled()
        for record in (each for each in recent if each.id not in arrangement.seen):
            before = len(arrangement.finished)
            self._recorded(record)
            if arrangement.finished[before:]:
                arrangement.closed[record.id] = arrangement.finished[-1]
        renewed = {
            name for name, at_ms in assessment.renewals.items() if at_ms > arrangement.renewals.get(name, -1)
        }
        # A request that is still open came after the renewal, so it keeps its visit.
        requested = {name for name in renewed if assessment.history_of(name).request}
        self._drop(renewed - self._matched - requested)
        arrangement.seen, arrangement.renewals = tuple(each.id for each in recent), assessment.renewals
        self._give_up_left_out()
        self._reported(stay_of(assessment.history, assessment.records, self._now_ms, arrangement.ended_ms))
        for visit in [*self._visits.values()]:
            self._timed(visit)
        arrangement.wanted = [*self._visits.values()]

    def _take_back_cancelled(self) -> None:
        """A visit whose record is gone was not done, unless another record names it."""
        arrangement, records = self._arrangement, self._assessment.records
        for key, done in [*arrangement.closed.items()]:
            if done.end_ms <= self._now_ms - UNDO_MS:
                del arrangement.closed[key]
            elif not any(key == each.id or done.visit_id == each.visit_id for each in records):
                arrangement.finished.append(replace(arrangement.closed.pop(key), is_undone=True))

    def _on_site(self) -> list[Wanted]:
        def start_ms(visit: Wanted) -> int:
            return slot.start_ms if (slot := self._arrangement.slot_of(visit)) else visit.start_ms

        found = (
            each for each in self._visits.values() if not is_off_site(self._assessment, each.opportunity)
        )
        return sorted(found, key=lambda visit: (not visit.report, start_ms(visit)))

    def _granted(self, visit: Wanted) -> tuple[str, ...]:
        slot = self._arrangement.slot_of(visit)
        return (
            tuple(name for name in visit.components if not slot or name in slot.components)
            or visit.components
        )

    def _give_up_left_out(self) -> None:
        """A task that was left out is asked for no longer, once another visit for it has been promised.

        Nor is it in an exchange that drags on: its price depends on the answer, so both could swing.
        """
        places, visits = self._arrangement.places, self._visits
        firm = (v for v in visits.values() if v.id in places and places[v.id].status == "promised")
        promised, drags_on = {name for v in firm for name in self._granted(v)}, self._arrangement.rounds > 2
        for visit in [*visits.values()]:
            given = self._granted(visit)
            kept = (name for name in visit.components if name in given or not (drags_on or name in promised))
            visits[visit.id] = replace(visit, components=tuple(kept))

    def _recorded(self, record: Record) -> None:
        """It ends the visit that it names, or the one that was started, or else the first with its work."""
        assessment, names = self._assessment, self._assessment.work_of(record)
        if any(
            record.at_ms < each.at_ms <= record.last_ms for each in assessment.history.statuses.in_force()
        ):
            record = record._replace(at_ms=min(self._now_ms, record.last_ms))  # It has only a date.
        earlier = [each for each in assessment.records if each.at_ms < record.at_ms and each.id != record.id]
        stay = stay_of(assessment.history, earlier, record.at_ms, self._arrangement.ended_ms, record.at_ms)
        keys, visits = {*map(name_key, names)}, self._on_site()

        def shares(visit: Wanted) -> bool:
            return visit.since_ms <= record.last_ms and any(name_key(n) in keys for n in self._granted(visit))

        ended = self._visits.get(record.visit_id or "")
        ended = ended or next((v for v in visits if v.report and v.report.since_ms <= record.at_ms), None)
        visit = ended or next((v for v in visits if not v.report and shares(v)), None)
        start_ms = record.started_at_ms or (stay.first_ms if stay.report else None)
        labour_ms = None if record.labour_hours is None else round(record.labour_hours * HOUR_MS)
        done = Finished(
            visit.id if visit else "",
            assessment.known_as(record.components),
            record.at_ms,
            start_ms,
            labour_ms,
        )
        if not visit:
            last = self._arrangement.finished[-1:]
            if stay.report and not (last and last[0].end_ms == record.at_ms):
                self._arrangement.finished.append(replace(done, visit_id=next(self._ids)))
            return
        self._matched.update(name for name in self._granted(visit) if name_key(name) in keys)
        left = tuple(name for name in self._granted(visit) if name_key(name) not in keys)
        slot, done = self._arrangement.slot_of(visit), _joined(visit.recorded, done)
        if visit.report and record.at_ms < visit.report.since_ms:
            self._arrangement.ended_ms = self._now_ms
        if ended or stay.report or not left or record.at_ms <= visit.missed_ms:
            self._end(visit, done)
        else:
            has_begun = slot and self._hours.day_of(record.at_ms) >= self._hours.day_of(slot.start_ms)
            self._visits[visit.id] = replace(
                visit, components=left, recorded=done if has_begun else visit.recorded
            )

    def _end(self, visit: Wanted, done: Finished) -> None:
        del self._visits[visit.id]
        self._arrangement.finished.append(done)

    def _drop(self, names: Collection[str]) -> None:
        """Take each out of the first visit that has it, as it is done or is being done in another."""
        left = {*names}
        for visit in sorted(self._visits.values(), key=lambda visit: visit.start_ms):
            if not visit.report:
                kept = (
                    name for name in visit.components if name not in left and name in self._assessment.wear
                )
                self._visits[visit.id] = replace(visit, components=tuple(kept))
                left.difference_update(self._granted(visit))

    def _reported(self, stay: Stay) -> None:
        """A report is of the visit that is under way, or else of the first that has most of its tasks."""
        visits, names = self._on_site(), self._assessment.known_as(stay.components)
        if not stay.report and visits and visits[0].report:
            self._visits[visits[0].id] = visits[0] = replace(visits[0], report=None)
            self._drop(())
        visit = max(
            visits, key=lambda each: (bool(each.report), len({*names} & {*each.components})), default=None
        )
        if visit and not (visit.report or not names or {*names} & {*visit.components}):
            visit = None
        if not stay.report:
            if visit and stay.missed_ms > max(visit.since_ms - 1, *(each.missed_ms for each in visits)):
                self._miss(self._visits[visit.id], stay.missed_ms)
            return
        if visit is None:
            far = next((each for each in self._far if not names or {*names} & {*each.components}), None)
            visit = Wanted(
                (far and far.id) or next(self._ids), (*far.components,) if far else (), 0, stay.first_ms
            )
        had, names = self._granted(visit), names or self._granted(visit)
        self._visits[visit.id] = replace(
            visit,
            components=names,
            start_ms=stay.report.since_ms,
            since_ms=min(visit.since_ms, stay.first_ms),
            booked=False,
            report=stay.report,
        )
        self._drop({*self._assessment.links.renewed_by(names)} - {*had})

    def _timed(self, visit: Wanted) -> None:
        """One whose time is up is done if any of it was recorded. If its day ends with none, it is missed."""
        slot, place = self._arrangement.slot_of(visit), self._arrangement.places.get(visit.id)
        if visit.report:
            return
        ends_ms = slot and self._hours.midnight_ms(self._hours.days_of(slot.start_ms, slot.end_ms).stop)
        is_over = ends_ms and (ends_ms <= self._now_ms or (place and place.is_over))
        if visit.recorded and (is_over or not visit.components or not slot or slot.end_ms <= self._now_ms):
            self._end(visit, visit.recorded)
        elif not visit.components:
            del self._visits[visit.id]
        elif ends_ms and is_over:
            self._miss(replace(visit, start_ms=ends_ms, opportunity=None), ends_ms)

    def _miss(self, visit: Wanted, at_ms: int) -> None:
        self._arrangement.rounds = 0  # It is news, even when a grant brings it.
        self._visits[visit.id] = replace(
            visit, components=self._granted(visit), missed_ms=at_ms, booked=False
        )


def _joined(first: Finished | None, then: Finished) -> Finished:
    """Two records of one visit."""
    if not first:
        return then
    labour_ms = first.labour_ms + then.labour_ms if first.labour_ms and then.labour_ms else None
    components = tuple(dict.fromkeys([*first.components, *then.components]))
    return Finished(then.visit_id, components, then.end_ms, first.start_ms or then.start_ms, labour_ms)
