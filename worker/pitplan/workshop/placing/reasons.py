"""Why a visit is where it is, in words for the foreman. Each comes from `check`, or from the visit's choices.

A reason is kept while its visit keeps its day, so it tells of the time when that was given.
"""

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from pitplan.exchange.model import TROUBLES, Slot, Visit, latest_of
from pitplan.messages.plans import MovedBy
from pitplan.messages.reasons import shortage_reason
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.check import Violation, day_text, shortage
from pitplan.workshop.floor.fit import Window
from pitplan.workshop.floor.job import Job
from pitplan.workshop.placing.search import Placer

_LEAVES = " It leaves "


class Reasons:
    """For a round that has been placed. `lost` are the rules that took visits from their slots."""

    def __init__(self, board: Board, placer: Placer, lost: Mapping[str, Violation]) -> None:
        self._board, self._hours, self._placer, self._lost = board, board.hours, placer, lost

    def given(self, old: Visit) -> Visit:
        """The visit with its new slot, and the reason."""
        slot, had = self._board.slots.get(old.id), old.slot
        new = replace(old, slot=slot)
        has_moved = had and not (slot and self._day(slot) == self._day(had))
        new = replace(new, late_by_promise=False) if has_moved or not had else new
        is_broken = has_moved and self._placer.prices(old.id).was_promised and not old.request.report
        if slot and (old.is_started or slot.booked):
            troubles = (TROUBLES[each] for each in slot.troubles)
            why = " ".join(["It is booked." if slot.booked else "Work is under way.", *troubles])
            moved_by = "person" if is_broken else old.moved_by if slot.booked else None
            return replace(new, why=why, moved_by=moved_by)
        if slot and had and not has_moved and self._is_as_it_was(old, had, new):
            cause = self._lost.get(old.id) if had.start_ms != slot.start_ms else None
            why, _, left_out = old.why.partition(_LEAVES)
            is_same = left_out.startswith(f"{', '.join(self._left(old, slot))} for")
            why = f"It has a new time, as {cause.words}." if cause else why
            return replace(new, why=why + (_LEAVES + left_out if is_same else self._left_out(old, slot)))
        text = self._why(old, slot) + self._left_out(old, slot) if slot else self._too_late(old)
        if had and has_moved and (is_broken or old.id in self._lost) and not old.request.report:
            cause = self._cause(old, had)
            text = f"It was moved from {day_text(self._day(had))}, as {cause.words}. {text}"
            new = replace(new, moved_by=cause.moved_by) if is_broken else new
        elif slot and not had and old.moved_by == "missed":
            text = f"It was missed, and has been placed again. {text}"
        elif slot and not had and old.promised_ms and self._hours.day_of(old.promised_ms) != self._day(slot):
            new = replace(new, moved_by=old.moved_by or "person")  # Its vehicle had withdrawn it.
        return replace(new, why=text)

    def _day(self, slot: Slot) -> int:
        return self._hours.day_of(slot.start_ms)

    def _is_as_it_was(self, old: Visit, had: Slot, new: Visit) -> bool:
        was_pinned = had.booked or old.status == "started"
        return not was_pinned and (old.tasks, old.is_late) == (new.tasks, new.is_late)

    def _cause(self, visit: Visit, had: Slot) -> Violation:
        """A rule that its slot broke; or else its own limit; or else whoever has come on its day."""
        if visit.id in self._lost and self._lost[visit.id].rule != "tasks":
            return self._lost[visit.id]
        if visit.request.broken_ms:
            return Violation("standing", "the vehicle has broken down", "breakdown")
        is_sooner = visit.id in self._board.slots and self._board.slots[visit.id].start_ms < had.start_ms
        if is_sooner and had.start_ms > (latest_of(visit.request.tasks) or had.start_ms):
            is_past = (latest_of(visit.request.tasks) or 0) < self._board.now_ms
            words = "there is room sooner" if is_past else "its limit comes sooner"
            return Violation("limit", words, "limit")
        causes = list[tuple[MovedBy, str]]()
        for key, slot in sorted(self._board.on(self._hours.day_of(had.start_ms)).items()):
            other = self._board.visits[key]
            if other.slot and self._board.days_of(other.slot) == self._board.days_of(slot):
                continue
            if other.request.broken_ms:
                causes.append(("breakdown", f"{other.vehicle_id} cannot run, and goes first"))
            elif other.request.report:
                causes.append(("person", f"work has begun on {other.vehicle_id}"))
            elif key in self._lost:
                causes.append(
                    (self._lost[key].moved_by, f"{other.vehicle_id} needed it: {self._lost[key].words}")
                )
            else:
                causes.append(("limit", f"{other.vehicle_id} needed that day to keep a limit"))
        lost = [each for key, each in self._lost.items() if key == visit.id or not causes]
        moved_by, words = (
            min(causes)
            if causes
            else (lost[0].moved_by, lost[0].words)
            if lost
            else ("limit", "the time was needed to keep a limit")
        )
        return Violation("solve", words, moved_by)

    def _why(self, visit: Visit, slot: Slot) -> str:
        request, choice = visit.request, self._placer.choice(visit.id)
        if request.report:
            return "The vehicle is waiting, and the work goes on then."
        if request.broken_ms:
            return "The vehicle cannot run, so it has the first time that is free."
        if choice.is_late:
            return self._too_late(visit, choice.job)
        if slot.opportunity:
            return "The vehicle stands still then anyway."
        better = [each for each in self._placer.better(visit.id) if each.window.day != choice.window.day]
        if not better:
            return "It was given the cheapest open day."
        best = f"Its best day was {day_text(better[0].window.day)}"
        short = self._shortage(better[0].job, [better[0].window])
        return f"{best}, when {short.words}." if short else f"{best}, but others had more need of the time."

    def _left(self, visit: Visit, slot: Slot) -> list[str]:
        """The tasks that it goes without, and that no earlier visit has."""
        own = (self._board.slots.get(each.id) for each in self._board.of_vehicle[visit.vehicle_id])
        done = {name for each in own if each and each.start_ms <= slot.start_ms for name in each.components}
        return [name for name in visit.request.components if name not in done]

    def _left_out(self, visit: Visit, slot: Slot) -> str:
        if not (names := self._left(visit, slot)):
            return ""
        window = self._placer.choice(visit.id).window
        short = self._shortage(self._placer.prices(visit.id).job((*slot.components, *names)), [window])
        why = short.words if short else "that keeps time in hand for overruns and other work"
        return f"{_LEAVES}{', '.join(names)} for another visit, as {why}."

    def _too_late(self, visit: Visit, job: Job | None = None) -> str:
        """What it is short of before its limit, or else in all the days that the calendar reaches."""
        prices = self._placer.prices(visit.id)
        least = min((each.job for each in prices.choices), key=lambda each: each.work_ms, default=None)
        has_slot, job = job is not None, job or least or prices.job(visit.request.components)
        latest_ms = latest_of(job.tasks)
        in_time = (
            latest_ms is not None
            and self._board.now_ms <= latest_ms
            and self._hours.day_of(latest_ms) in prices.days
        )
        if has_slot and (latest_ms or 0) < self._board.now_ms:
            return "It is past a limit, and this is the first time that is free."
        in_time = in_time and not visit.request.stands_since_ms
        last = self._hours.day_of(latest_ms or 0) if in_time or has_slot else prices.days[-1]
        by_ms = latest_ms if latest_ms and (in_time or has_slot) else self._hours.midnight_ms(last + 1)
        days = range(min(last, prices.days[0]), last + 1)
        windows = [Window(day, max(prices.from_ms, self._hours.midnight_ms(day)), by_ms) for day in days]
        before_limit = in_time or has_slot
        if not (short := self._shortage(job, windows)):
            return shortage_reason(
                "other work has more need of the time", "An extra shift", before_limit=before_limit
            )
        return shortage_reason(short.words, short.mend, before_limit=before_limit)

    def _shortage(self, job: Job, windows: Sequence[Window]) -> Violation | None:
        had = self._board.take(job.visit.id)
        found = shortage(self._board, job, windows)
        self._board.apply({job.visit.id: had})
        return found
