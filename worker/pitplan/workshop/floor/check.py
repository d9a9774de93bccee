"""Which rules a slot breaks."""

from collections.abc import Iterator, Sequence

from pitplan.exchange.hours import Hours, Resource
from pitplan.exchange.model import LAST_MS, Change, Slot, Stint
from pitplan.workshop.floor.board import Board, held_until
from pitplan.workshop.floor.fit import bans_on
from pitplan.workshop.floor.job import Job
from pitplan.workshop.floor.outside import back_ms, is_full, is_too_late_to_drop, visits_at
from pitplan.workshop.floor.reasons import Cause
from pitplan.workshop.floor.rules import AT_A_GARAGE, BANS, OF_THE_VEHICLE, Ban, Banned

# The causes that say that a bay or a mechanic is not to be had.
CLOSED = ("workshop-shut", "bay-shut", "mechanic-away", "no-room")  # by a `workshop` event
SHUT = (*CLOSED, "other-hours", "other-crew", "unskilled")
TAKEN = ("breakdown", "overrun", "under-way", "booking", "taken")


def violations(board: Board, job: Job, slot: Slot) -> Iterator[Cause]:
    """Yield each rule that a slot breaks. Its visit must be off the board, or it would be in its own way."""
    if (slot.components, slot.book_ms) != (job.visit.components, job.book_ms):
        yield Cause("other-tasks", "person")
    bans: Sequence[Ban] = BANS
    if slot.garage:
        bans = AT_A_GARAGE
        yield from _at_a_garage(board, job, slot)
    elif slot.off_site:
        bans = OF_THE_VEHICLE
    else:
        yield from _in_a_bay(board, job, slot)
    for ban, banned in bans_on(board, job, slot.start_ms, slot.end_ms, bans):
        yield cause_of_ban(board, ban, banned)


def _at_a_garage(board: Board, job: Job, slot: Slot) -> Iterator[Cause]:
    """Yield the first of its garage's rules that a slot breaks. The lead time was kept when it was given."""
    name = slot.garage or ""
    garage = board.garages.get(name)
    if garage is None or not all(map(garage.can_do, job.visit.tasks)):
        yield Cause("wrong-garage", subject=name)
    elif not garage.has_room(slot.start_ms, slot.end_ms):
        yield Cause("no-room", subject=name)
    elif not garage.is_open(slot.start_ms) or back_ms(board, job, name, slot.start_ms) != slot.end_ms:
        yield Cause("other-hours")
    elif is_full(board, garage, slot.start_ms) and not is_too_late_to_drop(board, slot):
        has_a_repair = any(visit.broken_ms for visit in visits_at(board, garage, slot.start_ms))
        yield Cause("garage-full", "breakdown" if has_a_repair else "person", subject=name)


def _in_a_bay(board: Board, job: Job, slot: Slot) -> Iterator[Cause]:
    """Yield each rule of its bay and its mechanics that a slot breaks."""
    hours = board.hours
    bay = slot.bay
    if not job.visit.can_be_at_home:
        yield Cause("must-go-out", "person")
    lacking = job.equipment.difference(hours.has(bay))
    if lacking:
        yield Cause("wrong-bay", bay=bay, subject=min(lacking))
    has_its_time = slot.work or hours.open_ms(slot.start_ms, slot.end_ms, bay) == slot.work_ms
    if not (hours.is_open(slot.start_ms, bay) and has_its_time):
        yield why_shut(hours, bay, slot.start_ms, slot.end_ms)
    for visit_id in board.in_the_way(bay, slot.start_ms, slot.end_ms):
        yield _taken(board, bay, visit_id)
    needs_a_crew = bool(hours.spec.mechanics and job.work_ms)
    if bool(slot.work) != needs_a_crew:
        yield Cause("other-crew")
    yield from crew_violations(board, job, bay, slot.work)


def first_violation(board: Board, job: Job, slot: Slot) -> Cause | None:
    return next(violations(board, job, slot), None)


def crew_violations(board: Board, job: Job, bay: int, work: Sequence[Stint]) -> Iterator[Cause]:
    """Yield each reason why a stint cannot be worked: a missing skill, time off or a closure, or a clash."""
    hours = board.hours
    if not hours.spec.mechanics:
        return
    skills = {step.component: step.skill for step in job.steps}
    for stint in work:
        name = stint.mechanic
        skill = skills.get(stint.component)
        if name not in hours.spec.mechanics or (skill and skill not in hours.has(name)):
            yield Cause("unskilled", subject=name)
            continue
        for resource in (name, bay):
            if hours.open_ms(stint.start_ms, stint.end_ms, resource) < stint.end_ms - stint.start_ms:
                yield why_shut(hours, resource, stint.start_ms, stint.end_ms)
        for visit_id in board.in_the_way(name, stint.start_ms, stint.end_ms):
            yield _taken(board, name, visit_id)


def why_shut(hours: Hours, resource: Resource, start_ms: int, end_ms: int) -> Cause:
    """Return the latest change that shuts a bay or takes a mechanic away in a span."""
    end_ms = held_until(start_ms, end_ms)
    for change in reversed(hours.changes):
        code = _closure_code(change, resource)
        if code and change.start_ms < end_ms and change.end_ms > start_ms:
            day = hours.day_of(change.start_ms)
            if isinstance(resource, str):
                return Cause(code, subject=resource, day=day, change=change.id)
            return Cause(code, bay=resource, day=day, change=change.id)
    return Cause("other-hours")


def _closure_code(change: Change, resource: Resource) -> str | None:
    """Return the cause code if a change takes this bay or mechanic out of use, or else None."""
    if change.bays == 0:
        return "workshop-shut"
    if isinstance(resource, str):
        return "mechanic-away" if change.mechanic == resource and not change.available else None
    is_too_few = change.bays is not None and change.bays < resource
    is_named = change.bay == resource and not change.available
    return "bay-shut" if is_too_few or is_named else None


def _taken(board: Board, resource: Resource, visit_id: str) -> Cause:
    """Return the cause to give when the visit `visit_id` holds a bay or a mechanic that is needed."""
    other = board.visits[visit_id]
    mechanic = resource if isinstance(resource, str) else ""
    bay = resource if isinstance(resource, int) else 0
    if other.broken_ms:
        return Cause("breakdown", "breakdown", mechanic, bay, other.vehicle_id)
    if other.is_started and other.slot and _runs_late(other.slot, board.hours):
        return Cause("overrun", "overrun", mechanic, bay, other.vehicle_id)
    if other.report:
        return Cause("under-way", "person", mechanic, bay, other.vehicle_id)
    return Cause("booking" if other.is_booked else "taken", "person", mechanic, bay, other.vehicle_id)


def _runs_late(slot: Slot, hours: Hours) -> bool:
    return hours.open_ms(slot.start_ms, slot.end_ms) > slot.work_ms


def cause_of_ban(board: Board, ban: Ban, banned: Banned) -> Cause:
    """Return the cause to give for a banned time. A full cap is blamed on breakdowns if there are any."""
    if ban.code == "off-road":
        has_breakdowns = any(visit.broken_ms for visit in board.standing.values())
        return Cause(ban.code, "breakdown" if has_breakdowns else ban.moved_by, banned.subject)
    until_day = board.hours.day_of(banned.end_ms) if banned.end_ms < LAST_MS else 0
    return Cause(ban.code, ban.moved_by, banned.subject, day=until_day)
