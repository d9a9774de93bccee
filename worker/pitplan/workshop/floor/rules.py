"""The workshop's rules. Each is a `Ban`, which forbids a visit some times. `fit` and `check` read them."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from pitplan.catalogue.opening import Span
from pitplan.catalogue.workshops import OffRoadSpec
from pitplan.exchange.hours import Hours
from pitplan.exchange.model import LAST_MS
from pitplan.exchange.needs import Task
from pitplan.exchange.spans import common, crowded
from pitplan.messages.plans import MovedBy
from pitplan.messages.values import HOUR_MS
from pitplan.workshop.floor.board import Board, held_until
from pitplan.workshop.floor.visit import Visit

TRAVEL_MS = HOUR_MS  # the least notice for a vehicle that was missed, or that a mechanic will wait for
RINGING_MS = HOUR_MS  # for someone to ask a garage, before its lead time begins


class Banned(NamedTuple):
    """A time that a rule forbids."""

    start_ms: int
    end_ms: int
    subject: str = ""


class Ban(NamedTuple):
    """A rule that no part of a visit may fall in some times. `times(visit, board, days)` yields them."""

    code: str  # of its `Cause`, which `reasons` must have words for
    moved_by: MovedBy
    times: Callable[[Visit, Board, range], Iterable[Banned]]


def _too_soon(visit: Visit, board: Board, days: range) -> Iterator[Banned]:
    """Forbid the time before a task may be done. Work that has begun may go on."""
    for task in visit.tasks:
        if task.earliest_ms and not visit.report:
            yield Banned(0, task.earliest_ms, task.component)


def _out_of_stock(visit: Visit, board: Board, days: range) -> Iterator[Banned]:
    for task in visit.tasks:
        for part in task.parts:
            for start_ms, end_ms in board.hours.out_of_stock(part):
                yield Banned(start_ms, end_ms, part)


def _away(visit: Visit, board: Board, days: range) -> Iterator[Banned]:
    """Forbid the times at which the vehicle cannot come, unless it is off the road already.

    A lay-up lets a booked visit through, and no other.
    """
    if visit.stands_since_ms:
        return
    for start_ms, end_ms in visit.away:
        yield Banned(start_ms, end_ms)
    if not visit.is_booked:
        for start_ms, end_ms in visit.left_alone:
            yield Banned(start_ms, end_ms)


def _just_missed(visit: Visit, board: Board, days: range) -> Iterator[Banned]:
    """Forbid the first `TRAVEL_MS` of the slot that the vehicle has missed."""
    if visit.missed:
        yield Banned(visit.missed.start_ms, visit.missed.start_ms + TRAVEL_MS)


def _elsewhere(visit: Visit, board: Board, days: range) -> Iterator[Banned]:
    """Forbid the times of the vehicle's other visits."""
    for other in board.of_vehicle(visit.vehicle_id):
        if other.slot and other.id != visit.id:
            yield Banned(other.slot.start_ms, held_until(other.slot.start_ms, other.slot.end_ms))


def _not_back(visit: Visit, board: Board, days: range) -> Iterator[Banned]:
    """Forbid the time for which the vehicle waits. If nobody knows how long, that is until tomorrow."""
    for own in [visit, *board.of_vehicle(visit.vehicle_id)]:
        if own.report and own.report.status == "waiting":
            yield Banned(0, wait_ends_ms(own, board))


def _cannot_run(visit: Visit, board: Board, days: range) -> Iterator[Banned]:
    """Forbid a trip until the vehicle's repair is over, and for the next hour if that is not recorded yet."""
    for other in board.of_vehicle(visit.vehicle_id):
        if other.broken_ms and not visit.stands_since_ms:
            repaired_ms = other.slot.end_ms if other.slot else LAST_MS
            yield Banned(0, max(repaired_ms, board.now_ms + TRAVEL_MS))


def wait_ends_ms(visit: Visit, board: Board) -> int:
    """Return when the work of a visit that is waiting can go on."""
    until_ms = visit.report.until_ms if visit.report else None
    if until_ms and board.hours.day_of(until_ms) >= board.today:
        return until_ms
    return board.hours.begins_ms(board.today + 1)


def _off_road(visit: Visit, board: Board, days: range) -> Iterator[Banned]:
    """Forbid the times at which a cap is full. A vehicle that is off the road already is not turned away."""
    if board.hours.spec.off_road and not visit.stands_since_ms:
        yield from _full_caps(visit, board, days)


def would_overfill_a_cap(visit: Visit, board: Board, start_ms: int, end_ms: int) -> bool:
    """Say whether other vehicles fill a cap that this one counts against, at any time in a span."""
    full = _full_caps(visit, board, board.hours.days_of(start_ms, end_ms))
    return any(max(start_ms, banned.start_ms) < min(end_ms, banned.end_ms) for banned in full)


def _full_caps(visit: Visit, board: Board, days: range) -> Iterator[Banned]:
    """Yield the times at which other vehicles fill an off-road cap that applies to this one."""
    hours = board.hours
    for cap in hours.spec.off_road:
        if _counts(cap, visit):
            full = [(0, LAST_MS)]
            if cap.most:
                full = crowded(_others_off_the_road(visit, cap, board, days), cap.most)
            if cap.hours:
                full = common(full, [span for day in days for span in hours.regular(cap.hours, day)])
            for start_ms, end_ms in full:
                yield Banned(start_ms, end_ms, str(cap.most))


def _others_off_the_road(visit: Visit, cap: OffRoadSpec, board: Board, days: range) -> list[Span]:
    """Return when each other vehicle that counts against a cap is off the road."""
    others = dict(board.standing)
    for day in days:
        others |= board.all_on(day)
    spans = []
    for other in others.values():
        if other.vehicle_id == visit.vehicle_id or not _counts(cap, other):
            continue
        slot = other.slot
        if slot and slot.off_site and not other.stands_since_ms:  # It is in a stop, and no loss to the fleet.
            continue
        start_ms = other.stands_since_ms or (slot.start_ms if slot else LAST_MS)
        spans.append((start_ms, held_until(slot.start_ms, slot.end_ms) if slot else LAST_MS))
    return spans


def _counts(cap: OffRoadSpec, visit: Visit) -> bool:
    return not cap.profiles or visit.profile in cap.profiles


AWAY = Ban("away", "person", _away)
_CAPS = Ban("off-road", "person", _off_road)
# A booking keeps its slot despite any ban, but gets a warning if it breaks one of these.
SUPPLIES = (Ban("out-of-stock", "closure", _out_of_stock), AWAY)
# These are about the vehicle, and so hold wherever the work is done.
OF_THE_VEHICLE = (
    Ban("too-soon", "person", _too_soon),
    Ban("missed", "missed", _just_missed),
    Ban("not-back", "person", _not_back),
    Ban("elsewhere", "person", _elsewhere),
)
BANS = (*OF_THE_VEHICLE, *SUPPLIES, _CAPS)  # in a bay
AT_A_GARAGE = (*OF_THE_VEHICLE, Ban("broken-down", "breakdown", _cannot_run), AWAY, _CAPS)


def held_back(task: Task, hours: Hours) -> list[Span]:
    """Return the times at which a task cannot be done: before its earliest start, or with a part missing."""
    spans = [(0, task.earliest_ms)]
    for part in task.parts:
        spans += hours.out_of_stock(part)
    return spans
