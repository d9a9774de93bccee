"""The reasons that a visit is given once it has been placed. One that would say nothing is left out."""

from msgspec.structs import replace

from pitplan.exchange.model import Slot
from pitplan.exchange.needs import latest_of
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.job import ExpectedTime, job_of
from pitplan.workshop.floor.reasons import Cause, Reason
from pitplan.workshop.floor.shortage import shortage
from pitplan.workshop.floor.visit import Visit

_OF_A_MOVE = ("moved", "new-time", "new-place", "left-out", "missed")
SHORTAGES = ("past-limit", "short-before-limit", "short")


class Explainer:
    """Explains the visits of one round."""

    def __init__(self, board: Board, expected_ms: ExpectedTime, last_day: int) -> None:
        self._board = board
        self._hours = board.hours
        self._expected_ms = expected_ms
        self._last_day = last_day

    def explained(self, visit: Visit, old: Visit | None) -> Visit:
        """Return a visit with its `reasons` and `moved_by` brought up to date. `old` is as last announced."""
        cause = visit.cause
        visit = replace(visit, cause=None, released=())
        is_explained = visit.slot is not None or bool(visit.reasons)
        if old and _basis(old) == _basis(visit) and is_explained:
            return visit

        if old and old.told_slot:
            visit, moves = self._explain_move(visit, old, cause)
        else:
            visit, moves = self._explain_first_slot(visit)
        if visit.is_started:
            return replace(visit, reasons=self._of_a_pin("under-way", visit), moved_by=None)
        if visit.is_booked and not visit.report:
            return replace(visit, reasons=self._of_a_pin("booked", visit))
        return replace(visit, reasons=(*moves, *self._of_its_place(visit)))

    def _explain_move(self, visit: Visit, old: Visit, cause: Cause | None) -> tuple[Visit, list[Reason]]:
        """Return a visit that had a slot before, with its new `moved_by`, and the reasons for its moves."""
        had = old.told_slot
        assert had is not None
        if not self._is_on_day_of(visit.slot, had):
            return self._after_a_new_day(visit, old, had, cause)
        assert visit.slot is not None
        if cause:
            return visit, self._after_a_change(visit.slot, had, cause, _moves_of(visit))
        if visit.slot.start_ms < had.start_ms:  # Whatever had put it off no longer does.
            return visit, [reason for reason in _moves_of(visit) if reason.code != "new-time"]
        return visit, _moves_of(visit)

    def _explain_first_slot(self, visit: Visit) -> tuple[Visit, list[Reason]]:
        """Explain a visit that is new, was missed or was withdrawn. Return it, and its moves' reasons."""
        visit = replace(visit, status="planned")  # An undo may have brought it back with an old promise.
        if visit.slot and visit.moved_by == "missed":
            return visit, [Reason("missed")]
        if self._is_back_on_another_day(visit):
            visit = replace(visit, moved_by=visit.moved_by or visit.last_moved_by or "person")
        return visit, _moves_of(visit)

    def _is_on_day_of(self, slot: Slot | None, had: Slot) -> bool:
        return slot is not None and self._hours.day_of(slot.start_ms) == self._hours.day_of(had.start_ms)

    def _is_back_on_another_day(self, visit: Visit) -> bool:
        """Say whether a visit that was promised, and then withdrawn, has now been given another day."""
        if not (visit.slot and visit.promised_ms):
            return False
        has_its_first_day = self._hours.day_of(visit.promised_ms) == self._hours.day_of(visit.slot.start_ms)
        return visit.last_moved_by is not None or not has_its_first_day

    def _after_a_new_day(
        self, visit: Visit, old: Visit, had: Slot, cause: Cause | None
    ) -> tuple[Visit, list[Reason]]:
        """Return a visit that has left its day, and the reason for that."""
        was_promised = old.status == "promised"
        visit = replace(visit, status="planned", is_from_upgrade=False, was_late_at_upgrade=False)
        if visit.report or old.report:
            return visit, []
        if was_promised:
            cause = cause or self._own_cause(visit, old, had)
            visit = replace(visit, moved_by=cause.moved_by)
        if cause is None:
            return visit, []
        return visit, [Reason("moved", cause, day=self._hours.day_of(had.start_ms))]

    def _own_cause(self, visit: Visit, old: Visit, had: Slot) -> Cause:
        """Infer why a visit left its promised day, when no cause was recorded for the move."""
        latest_ms = latest_of(visit.tasks)
        if visit.broken_ms:
            return Cause("room-sooner", "breakdown")
        if visit.is_booked:
            return Cause("pinned", "person")
        if latest_ms is not None and latest_ms < had.start_ms:
            was_known_to_be_late = old.is_late or latest_ms < self._board.now_ms
            return Cause("room-sooner" if was_known_to_be_late else "limit-sooner", "limit")
        return Cause("other-tasks", "person")

    def _after_a_change(self, slot: Slot, had: Slot, cause: Cause, moves: list[Reason]) -> list[Reason]:
        """Return the reasons for the moves of a visit that has kept its day."""
        moves = [reason for reason in moves if reason.code in ("moved", "missed")]
        if slot.garage != had.garage and cause.code != "other-tasks":
            moves.append(Reason("new-place", cause))
        elif slot.start_ms != had.start_ms and cause.code != "other-tasks":
            moves.append(Reason("new-time", cause))
        left_out = [name for name in had.components if name not in slot.components]
        if left_out and cause.code != "other-tasks":
            moves.append(Reason("left-out", cause, subject=", ".join(left_out)))
        return moves

    def _of_a_pin(self, code: str, visit: Visit) -> tuple[Reason, ...]:
        """Return the reasons of a booked or started visit: `code`, and then each trouble of its slot."""
        troubles = visit.slot.troubles if visit.slot else ()
        return (Reason(code), *map(Reason, troubles))

    def _of_its_place(self, visit: Visit) -> list[Reason]:
        """Return the reason for a visit's present slot, or for its having none.

        An ordinary slot needs none.
        """
        if visit.slot is None or (visit.is_late and not visit.stands_since_ms):
            return [self._why_late(visit)]
        if visit.report:
            return [Reason("waiting")]
        if visit.broken_ms:
            return [Reason("repair")]
        if visit.stop:
            return [Reason("in-a-stop")]
        return [Reason("sent-out")] if visit.slot.garage and visit.can_be_at_home else []

    def _why_late(self, visit: Visit) -> Reason:
        """Return what a visit is short of before its limit, or that the limit has passed already.

        One with no slot and no limit to keep is told what it is short of in all the days of the calendar.
        """
        board = self._board
        latest_ms = latest_of(visit.tasks)
        calendar_ends_ms = self._hours.begins_ms(self._last_day + 1)
        job = job_of(visit, self._expected_ms)
        # A vehicle that is off the road needs the first free time, whatever its limit.
        goes_by_its_limit = not visit.stands_since_ms
        if goes_by_its_limit and latest_ms is not None and board.now_ms <= latest_ms < calendar_ends_ms:
            return Reason("short-before-limit", shortage(board, job, latest_ms))
        if visit.slot:
            return Reason("past-limit")
        return Reason("short", shortage(board, job, calendar_ends_ms - 1))


def _moves_of(visit: Visit) -> list[Reason]:
    return [reason for reason in visit.reasons if reason.code in _OF_A_MOVE]


def _basis(visit: Visit) -> tuple[object, ...]:
    """Return all about a visit that its reasons depend on."""
    return visit.told_slot, visit.components, visit.is_late, visit.report, visit.is_booked
