"""The workshop's rules. Each is a `Ban`, which forbids a visit some times. `fit` and `check` read them all.

A `Pool` is no rule. It tells the programme about how much a day holds, so that fewer of its days fail to fit.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from pitplan.catalogue.opening import Span
from pitplan.catalogue.workshops import OffRoadSpec
from pitplan.exchange.hours import Hours, Resource
from pitplan.exchange.model import LAST_MS, Task, Visit
from pitplan.exchange.spans import common, crowded, length, without
from pitplan.messages.plans import MovedBy
from pitplan.workshop.floor import tuning
from pitplan.workshop.floor.board import Board, held_until
from pitplan.workshop.floor.job import Job

Banned = tuple[int, int, str]  # from, to, and what it is about


class Ban(NamedTuple):
    """No part of a visit may fall in `spans`, which are asked for some days at a time."""

    name: str
    words: str  # with `{}` for what it is about
    mend: str
    moved_by: MovedBy
    spans: Callable[[Job, Board, range], Iterable[Banned]]


def _too_soon(job: Job, board: Board, days: range) -> Iterator[Banned]:
    return ((0, task.earliest_ms, task.component) for task in job.tasks if task.earliest_ms)


def _out_of_stock(job: Job, board: Board, days: range) -> Iterator[Banned]:
    parts = (part for task in job.tasks for part in task.parts)
    return ((a, b, part) for part in parts for a, b in board.hours.out_of_stock(part))


def _away(job: Job, board: Board, days: range) -> Iterator[Banned]:
    return ((a, b, "") for a, b in job.visit.request.away if not job.visit.request.stands_since_ms)


def _just_missed(job: Job, board: Board, days: range) -> Iterator[Banned]:
    if slot := job.visit.missed:
        yield slot.start_ms, slot.start_ms + tuning.TRAVEL_MS, ""


def _elsewhere(job: Job, board: Board, days: range) -> Iterator[Banned]:
    for other in board.of_vehicle[job.visit.vehicle_id]:
        if other.id != job.visit.id and (slot := board.slots.get(other.id)):
            yield slot.start_ms, held_until(slot.start_ms, slot.end_ms), ""


def _not_back(job: Job, board: Board, days: range) -> Iterator[Banned]:
    """A vehicle that waits goes on when its wait is over, or tomorrow if nobody knows when that is."""
    for each in board.of_vehicle[job.visit.vehicle_id]:
        if (report := each.request.report) and report.status == "waiting":
            is_known = report.until_ms and board.hours.day_of(report.until_ms) >= board.today
            yield (
                0,
                report.until_ms if report.until_ms and is_known else board.hours.midnight_ms(board.today + 1),
                "",
            )


def _off_road(job: Job, board: Board, days: range) -> Iterator[Banned]:
    request, hours = job.visit.request, board.hours
    for cap in hours.spec.off_road if not request.stands_since_ms else ():
        if _counts(cap, request.profile):
            off = {
                (each.vehicle_id, each.request.stands_since_ms or 0, _back_ms(each, board))
                for each in board.standing
                if _counts(cap, each.request.profile)
            } | {
                (each.vehicle_id, slot.start_ms, held_until(slot.start_ms, slot.end_ms))
                for day in days
                for key, slot in board.on(day).items()
                if _counts(cap, (each := board.visits[key]).request.profile)
                and not each.request.stands_since_ms
            }
            others = [(a, b) for name, a, b in off if name != job.visit.vehicle_id]
            full = crowded(others, cap.most) if cap.most else [(0, LAST_MS)]
            if cap.hours:
                full = common(full, [span for day in days for span in hours.regular(cap.hours, day)])
            yield from ((a, b, str(cap.most)) for a, b in full)


def _back_ms(visit: Visit, board: Board) -> int:
    """When a vehicle that is off the road will run again. While it is being placed, that is a guess."""
    if slot := board.slots.get(visit.id) or visit.slot:
        return held_until(slot.start_ms, slot.end_ms)
    return LAST_MS if visit.why else board.now_ms


def _counts(cap: OffRoadSpec, profile: str) -> bool:
    return not cap.profiles or profile in cap.profiles


# A booking stands against any ban, but is warned of these.
SUPPLIES = (
    Ban("out-of-stock", "{} is out of stock", "The part", "closure", _out_of_stock),
    Ban("away", "the vehicle cannot come", "Releasing it", "person", _away),
)
BANS = (
    Ban("too-soon", "{} cannot be done", "An earlier not_before", "person", _too_soon),
    *SUPPLIES,
    Ban("missed", "the vehicle is not there", "An extra shift", "missed", _just_missed),
    Ban("not-back", "the vehicle is waiting", "A shorter wait", "person", _not_back),
    Ban("elsewhere", "the vehicle has another visit", "An extra shift", "person", _elsewhere),
    Ban("off-road", "only {} such vehicle(s) may be off the road", "A higher cap", "person", _off_road),
)


def held_back(task: Task, hours: Hours) -> list[Span]:
    """The bans on one task alone, for which a visit might go ahead without it."""
    return [(0, task.earliest_ms), *(span for part in task.parts for span in hours.out_of_stock(part))]


class Pool(NamedTuple):
    """Some bays or some mechanics, taken together."""

    rooms: Callable[[Board, int], list[int]]  # the time that each has on a day, beside what is pinned
    demand: Callable[[Job], int]
    whole: bool  # a job cannot be shared between two of them


@lru_cache(64)
def pools_of(hours: Hours) -> list[Pool]:
    """The first is the one from which the reserve is kept."""
    crew, bays = [*hours.spec.mechanics], hours.bays

    def with_each(resources: Sequence[Resource]) -> Iterator[tuple[str, Callable[[Board, int], list[int]]]]:
        for name in sorted({name for each in resources for name in hours.has(each)}):
            yield name, partial(_rooms, [each for each in resources if name in hours.has(each)])

    return [
        *[Pool(partial(_rooms, crew), _all_of_it, False)] * bool(crew),
        Pool(partial(_rooms, bays), _all_of_it, True),
        *(Pool(rooms, partial(_with_skill, name), False) for name, rooms in with_each(crew)),
        *(Pool(rooms, partial(_in_bay_with, name), True) for name, rooms in with_each(bays)),
        *(Pool(partial(_under, cap), partial(_counted, cap), True) for cap in hours.spec.off_road),
    ]


def _rooms(resources: Sequence[Resource], board: Board, day: int) -> list[int]:
    def taken(each: Resource) -> list[Span]:
        return [(0, board.now_ms), *((a, b) for a, b, key in board.held(day, each) if key in board.pinned)]

    return [length(without(board.hours.spans(day, each), taken(each))) for each in resources]


def _under(cap: OffRoadSpec, board: Board, day: int) -> list[int]:
    """As if the cap shut all but so many bays."""
    hours, spans = board.hours, without(board.hours.spans(day), [(0, board.now_ms)])
    uncapped = length(without(spans, hours.regular(cap.hours, day))) if cap.hours else 0
    return [length(spans) if bay <= cap.most else uncapped for bay in hours.bays]


def _all_of_it(job: Job) -> int:
    return job.work_ms


def _with_skill(skill: str, job: Job) -> int:
    return sum(step.work_ms for step in job.steps if step.skill == skill)


def _in_bay_with(name: str, job: Job) -> int:
    return job.work_ms * (name in job.needs)


def _counted(cap: OffRoadSpec, job: Job) -> int:
    return job.work_ms * (_counts(cap, job.visit.request.profile) and not job.visit.request.stands_since_ms)
