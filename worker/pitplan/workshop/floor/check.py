"""Which rules a slot breaks, and what a visit is short of."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from pitplan.exchange.hours import Hours, Resource
from pitplan.exchange.model import LAST_MS, Change, Slot, Stint
from pitplan.messages.plans import MovedBy
from pitplan.messages.values import HOUR_MS
from pitplan.workshop.floor.board import Board, held_until
from pitplan.workshop.floor.fit import Window, bans_on, fit
from pitplan.workshop.floor.job import Job
from pitplan.workshop.floor.rules import BANS, Ban


class Violation(NamedTuple):
    """A rule that is broken, or would be."""

    rule: str
    words: str
    moved_by: MovedBy = "closure"
    mend: str = ""


def day_text(day: int) -> str:
    return f"{(found := date.fromordinal(day)):%A} {found.day} {found:%b}"


def violations(board: Board, job: Job, slot: Slot) -> Iterator[Violation]:
    """Of a slot that is not on the board."""
    hours, bay = board.hours, slot.bay
    if (slot.components, slot.book_ms) != (job.components, job.book_ms):
        yield Violation("tasks", "its work has changed", "person")
    if lacking := sorted(job.needs.difference(hours.has(bay))):
        yield Violation("bay-kind", f"bay {bay} has no {lacking[0]}")
    has_its_time = slot.work or hours.open_ms(slot.start_ms, slot.end_ms, bay) == slot.work_ms
    if not (hours.is_open(slot.start_ms, bay) and has_its_time):
        yield _shut(hours, bay, slot.start_ms, slot.end_ms)
    for key in board.in_the_way(bay, slot.start_ms, slot.end_ms):
        yield _taken(board, f"bay {bay}", key)
    if bool(slot.work) != bool(hours.spec.mechanics and job.work_ms):
        yield Violation("other-crew", "the workshop's mechanics have changed")
    yield from crew_violations(board, job, bay, slot.work)
    for ban, until_ms, subject in bans_on(board, job, slot.start_ms, slot.end_ms):
        found = _banned(hours, ban, until_ms, subject)
        is_broken = ban.name == "off-road" and any(each.request.broken_ms for each in board.standing)
        yield found._replace(moved_by="breakdown") if is_broken else found


def crew_violations(board: Board, job: Job, bay: int, work: Sequence[Stint]) -> Iterator[Violation]:
    hours = board.hours
    for stint in work if hours.spec.mechanics else ():
        name, span = stint.mechanic, (stint.start_ms, stint.end_ms)
        skill = next((step.skill for step in job.steps if step.component == stint.component), None)
        if name not in hours.spec.mechanics or (skill and skill not in hours.has(name)):
            yield Violation("crew", f"{name} can no longer do {stint.component}")
        elif shut := [each for each in (name, bay) if hours.open_ms(*span, each) < span[1] - span[0]]:
            yield _shut(hours, shut[0], *span)
        else:
            yield from (_taken(board, name, key) for key in board.in_the_way(name, *span))


def _shut(hours: Hours, resource: Resource, start_ms: int, end_ms: int) -> Violation:
    end_ms = held_until(start_ms, end_ms)
    for each in reversed(hours.changes):
        if each.start_ms < end_ms and each.end_ms > start_ms and (words := _closure(hours, each, resource)):
            return Violation("shut", f"{words} from {day_text(hours.day_of(each.start_ms))} ({each.id})")
    return Violation("other-hours", "the hours have changed")


def _closure(hours: Hours, change: Change, resource: Resource) -> str | None:
    if change.bays == 0:
        return "the workshop is shut"
    if isinstance(resource, str):
        return f"{resource} is away" if change.mechanic == resource and not change.available else None
    fewer = change.bays is not None and change.bays < resource
    return f"bay {resource} is shut" if fewer or (change.bay == resource and not change.available) else None


def _taken(board: Board, what: str, key: str) -> Violation:
    other = board.visits[key]
    if other.request.broken_ms:
        return Violation("taken", f"{what} is needed for the breakdown of {other.vehicle_id}", "breakdown")
    held_for = (
        "work under way on"
        if other.is_started
        else "a booking for"
        if other.request.booking
        else "a visit by"
    )
    return Violation("taken", f"{what} is held by {held_for} {other.vehicle_id}", "person")


def _banned(hours: Hours, ban: Ban, until_ms: int, subject: str) -> Violation:
    until = f" until {day_text(hours.day_of(until_ms))}" * (until_ms < LAST_MS and ban.name != "off-road")
    return Violation(ban.name, ban.words.format(subject) + until, ban.moved_by, ban.mend)


def shortage(board: Board, job: Job, windows: Sequence[Window]) -> Violation | None:
    """Why a job that is not on the board fits in none of the windows, or None if it does.

    The rules are added one at a time, and the first with which it no longer fits is the answer.
    """
    hours, length = board.hours, max(0.5, round(job.work_ms / HOUR_MS, 1))
    duration = "an hour" if length == 1 else f"{length:g} hours"
    empty, unstaffed = (Board(each, board.now_ms, board.visits) for each in (hours, hours.of_bays_alone))

    def fits(on: Board, work: Job = job, bans: Sequence[Ban] = ()) -> Slot | None:
        return next(filter(None, (fit(on, work, each, bans=bans) for each in windows)), None)

    if not fits(unstaffed, job._replace(needs=frozenset())):
        spans = [(each.from_ms, hours.midnight_ms(each.day + 1)) for each in windows]
        shut = _shut(hours, 1, spans[0][0], spans[-1][1]) if spans else None
        words = shut.words if shut and shut.rule == "shut" else "the workshop is not open long enough"
        return Violation("shut", words, mend=f"An extra shift of {duration}, or another workshop,")
    if not fits(unstaffed):
        bays = [bay for bay in hours.bays if job.needs.issubset(hours.has(bay))]
        words = f"there is no bay with {' and '.join(sorted(job.needs))}{_until(hours, bays, windows)}"
        return Violation("bay-kind", words, mend="Such a bay")
    if found := _short_of_crew(empty, job, windows, busy=False):
        return found
    for on in (empty, board):
        if on is board and not fits(board):
            unstaffed.apply({key: s for each in windows for key, s in board.on(each.day).items()})
            kind = f" with {' and '.join(sorted(job.needs))}" * bool(job.needs)
            taken = Violation(
                "taken", f"every bay{kind} is taken", mend=f"Another bay, or an extra shift of {duration},"
            )
            return (fits(unstaffed) and _short_of_crew(board, job, windows, busy=True)) or taken
        for n, ban in enumerate(BANS):
            if not fits(on, bans=BANS[: n + 1]) and (slot := fits(on, bans=BANS[:n])):
                _, until_ms, subject = next(bans_on(on, job, slot.start_ms, slot.end_ms, [ban]))
                return _banned(hours, ban, until_ms, subject)
    return None


def _short_of_crew(board: Board, job: Job, windows: Sequence[Window], busy: bool) -> Violation | None:
    """A skill is what is short if the job would fit, were anyone able to do its tasks."""
    hours = board.hours
    if not hours.spec.mechanics or any(fit(board, job, each, bans=()) for each in windows):
        return None
    skill, steps = None, job.steps
    for name in sorted({step.skill for step in steps if step.skill}):
        steps = tuple(step._replace(skill=None) if step.skill == name else step for step in steps)
        if any(fit(board, job._replace(steps=steps), each, bans=()) for each in windows):
            skill = name
            break
    who, able = skill or "mechanic", [n for n in hours.spec.mechanics if not skill or skill in hours.has(n)]
    words = f"every {who} is busy" if busy else f"there is no {who}{_until(hours, able, windows)}"
    return Violation("crew", words, mend=f"Overtime, or another {who},")


def _until(hours: Hours, resources: Sequence[Resource], windows: Sequence[Window]) -> str:
    after_ms = int(min(hours.midnight_ms(windows[-1].day + 1), windows[-1].by_ms))
    back = [a for each in resources for a, _ in [next(hours.spans_from(after_ms, each), (0, 0))] if a]
    return f" until {day_text(hours.day_of(min(back)))}" if back else ""
