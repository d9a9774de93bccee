"""What a visit is short of, when it cannot be given a slot in time."""

from collections.abc import Sequence

from pitplan.catalogue.opening import Span
from pitplan.exchange.garages import garages_for
from pitplan.exchange.hours import Hours, Resource
from pitplan.exchange.spans import common, length, without
from pitplan.messages.values import HOUR_MS
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.check import cause_of_ban, why_shut
from pitplan.workshop.floor.fit import bans_on, bays_with
from pitplan.workshop.floor.job import Job
from pitplan.workshop.floor.reasons import Cause
from pitplan.workshop.floor.rules import AT_A_GARAGE, BANS, RINGING_MS


def shortage(board: Board, job: Job, by_ms: int) -> Cause:
    """Return why a job cannot start by `by_ms`.

    The first of these that applies is given: too few opening hours, no suitable bay, no mechanic with the
    skill, a ban, or else that the mechanics or the bays are all busy.
    """
    if not job.visit.can_be_at_home:
        return _shortage_outside(board, job, by_ms)
    return _shortage_at_home(board, job, by_ms)


def _shortage_at_home(board: Board, job: Job, by_ms: int) -> Cause:
    """Return the first thing that the workshop itself lacks for a job."""
    hours = board.hours
    lacking_hours = max(0.5, round(job.work_ms / HOUR_MS, 1))
    all_days = range(board.today, hours.day_of(by_ms) + 1)
    needed_ms = min(job.work_ms, hours.longest_day_ms)
    days = [day for day in all_days if _is_long_enough(hours.spans(day), board.now_ms, by_ms, needed_ms)]
    if not days:
        shut = why_shut(hours, 1, board.now_ms, by_ms)
        if shut.code == "workshop-shut":
            return Cause(shut.code, day=shut.day, change=shut.change, hours=lacking_hours)
        return Cause("not-open", hours=lacking_hours)

    bays = bays_with(hours, job.equipment)
    equipment = " and ".join(sorted(job.equipment))
    if not _work_on(hours, bays, days):
        return Cause("no-such-bay", subject=equipment, day=_back_on(hours, bays, by_ms))
    crews = _crews(hours, job)
    for who, names in crews.items():
        if not _work_on(hours, names, days):
            return Cause("nobody", subject=who, day=_back_on(hours, names, by_ms))

    banned = _ban_on_all(board, job, days)
    if banned:
        return banned
    if crews and any(_free_ms(board, [bay], day) >= needed_ms for day in days for bay in bays):
        scarcest = min(crews, key=lambda who: sum(_free_ms(board, crews[who], day) for day in days))
        return Cause("all-busy", subject=scarcest)
    return Cause("such-bays-taken" if equipment else "bays-taken", subject=equipment, hours=lacking_hours)


def _shortage_outside(board: Board, job: Job, by_ms: int) -> Cause:
    """Return the first thing that work which must go out lacks: a garage, time to ask it, leave, or room."""
    garages = garages_for(board.hours, job.visit.tasks)
    if not garages:
        return Cause("no-place")
    quickest = min(garages, key=lambda garage: garage.lead_ms)
    asked_ms = board.now_ms + quickest.lead_ms + RINGING_MS
    if asked_ms > by_ms:
        return Cause("lead-time", subject=quickest.name)
    for ban, banned in bans_on(board, job, asked_ms, by_ms, AT_A_GARAGE):
        if banned.start_ms <= asked_ms and banned.end_ms > by_ms:
            return cause_of_ban(board, ban, banned)
    return Cause("garage-taken", subject=quickest.name)


def _is_long_enough(spans: list[Span], from_ms: int, by_ms: int, work_ms: int) -> bool:
    """Say whether the spans have `work_ms` left after `from_ms`, beginning no later than `by_ms`."""
    left = without(spans, [(0, from_ms)])
    return bool(left) and left[0][0] <= by_ms and length(left) >= work_ms


def _crews(hours: Hours, job: Job) -> dict[str, list[str]]:
    """Return the mechanics who have each skill that a job needs, and lastly all of them."""
    everyone = list(hours.spec.mechanics)
    if not everyone:
        return {}
    skills = sorted({step.skill for step in job.steps if step.skill})
    crews = {skill: [name for name in everyone if skill in hours.has(name)] for skill in skills}
    return crews | {"mechanic": everyone}


def _work_on(hours: Hours, resources: Sequence[Resource], days: list[int]) -> bool:
    return any(hours.spans(day, resource) for day in days for resource in resources)


def _back_on(hours: Hours, resources: Sequence[Resource], after_ms: int) -> int:
    """Return the next day on which any of these bays or mechanics works, or 0 if there is none."""
    next_day_ms = hours.begins_ms(hours.day_of(after_ms) + 1)
    spans = [next(hours.spans_from(next_day_ms, resource), None) for resource in resources]
    return min((hours.day_of(span[0]) for span in spans if span), default=0)


def _free_ms(board: Board, resources: Sequence[Resource], day: int) -> int:
    rest_of_day = [(board.now_ms, board.hours.begins_ms(day + 1))]
    return sum(length(common(board.free(day, resource), rest_of_day)) for resource in resources)


def _ban_on_all(board: Board, job: Job, days: list[int]) -> Cause | None:
    """Return the first ban that, with those before it, leaves none of the days long enough for the job."""
    needed_ms = max(1, min(job.work_ms, board.hours.longest_day_ms))
    left = {day: without(board.hours.spans(day), [(0, board.now_ms)]) for day in days}
    for ban in BANS:
        times = list(ban.times(job.visit, board, range(days[0], days[-1] + 1)))
        times = [banned for banned in times if banned.end_ms > board.now_ms]
        if not times:
            continue
        spans = [(banned.start_ms, banned.end_ms) for banned in times]
        left = {day: without(day_left, spans) for day, day_left in left.items()}
        if all(length(day_left) < needed_ms for day_left in left.values()):
            return cause_of_ban(board, ban, min(times))
    return None
