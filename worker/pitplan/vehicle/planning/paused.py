"""Plans through lay-ups and the ends of seasons.

The engine does not know that a limit can wait. So its plan is followed only as far as the next pause, and
it is asked again from there.
"""

from collections.abc import Sequence

from pitplan.messages.values import DAY_MS, HOUR_MS
from pitplan.vehicle.history.lay_ups import LayUp
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.planning.limits import Limits, limits_after
from pitplan.vehicle.planning.outside import with_stops_respected
from pitplan.vehicle.planning.problem import DatedProblem, engine_visits, problem_after
from pitplan.vehicle.wear.assessment import Assessment

MOST_PAUSES = 8  # that one plan goes through
WORK_DAYS_PER_HOUR = 0.2  # of the calendar, that a workshop may need for each hour of work
_JUST_BACK_MS = DAY_MS  # Work that the engine wants so soon after a return is done before it.


def through_pauses(
    assessment: Assessment, ahead: DatedProblem, kept: Sequence[DatedVisit]
) -> list[DatedVisit]:
    """Solve a problem, with no repeats in a lay-up and no task outside its season."""
    if not assessment.has_pauses:
        return engine_visits(assessment, ahead, kept)

    planned: list[DatedVisit] = []
    for _ in range(MOST_PAUSES):
        visits, goes_on_ms = _next_stretch(assessment, ahead, kept)
        planned += visits
        if goes_on_ms is None or _has_every_task(assessment, planned):
            break
        ahead = problem_after(assessment, ahead, visits, not_before_ms=goes_on_ms)
        kept = [visit for visit in kept if visit.start_ms >= ahead.begin_ms]
    return planned


def _has_every_task(assessment: Assessment, visits: Sequence[DatedVisit]) -> bool:
    """Say whether a plan reaches far enough: to every task that ever falls due, and to every booking."""
    renewed = {name for visit in visits for name in assessment.links.renewed_by(visit.components)}
    if not renewed.issuperset(name for name, wear in assessment.wear.items() if wear.falls_due):
        return False
    last_ms = visits[-1].start_ms if visits else assessment.now_ms
    return not any(stop.booked and stop.start_ms > last_ms for stop in assessment.opportunities)


def _next_stretch(
    assessment: Assessment, ahead: DatedProblem, kept: Sequence[DatedVisit]
) -> tuple[list[DatedVisit], int | None]:
    """Return the visits up to the next pause, or through it, and from when to plan on. None ends the plan."""
    lay_up = next((lay_up for lay_up in assessment.lay_ups if lay_up.end_ms > ahead.begin_ms), None)
    if lay_up and lay_up.covers(ahead.begin_ms):
        visits = _during(assessment, ahead, lay_up)
        return visits, lay_up.end_ms if lay_up.has_end else None

    if lay_up:
        kept = [visit for visit in kept if visit.start_ms < lay_up.start_ms]
    wanted = engine_visits(assessment, ahead, kept)
    before = _before(assessment, ahead, wanted, lay_up) if lay_up else wanted
    in_season = _until_a_season_ends(assessment, ahead, before)
    if in_season != before:
        return in_season, ahead.begin_ms
    if lay_up and (before != wanted or not before):
        before += _still_due_before(assessment, problem_after(assessment, ahead, before), lay_up)
        visits = before + _during(assessment, problem_after(assessment, ahead, before), lay_up)
        return visits, lay_up.end_ms if lay_up.has_end else None
    return before, None


def _until_a_season_ends(
    assessment: Assessment, ahead: DatedProblem, visits: list[DatedVisit]
) -> list[DatedVisit]:
    """Return the visits up to the first that repeats a task which should wait for its next season."""
    limits = limits_after(assessment, ahead.fixed)
    for n, visit in enumerate(visits):
        limits.wait_until(visit.start_ms)
        waiting = [
            name
            for name in visit.components
            if visit.start_ms < limits.season_opens_ms(name) and not _is_booked(assessment, visit, name)
        ]
        if waiting:
            # The first visit is kept without them, or the engine would only be asked the same again.
            return visits[:n] or _without(assessment, visit, waiting)
        limits.carry_out(visit.start_ms, visit.components)
    return visits


def _before(
    assessment: Assessment, ahead: DatedProblem, visits: Sequence[DatedVisit], lay_up: LayUp
) -> list[DatedVisit]:
    """Return the visits before a lay-up, without the tasks that fall due only during it."""
    limits = limits_after(assessment, ahead.fixed)
    before = []
    for visit in visits:
        if visit.start_ms >= lay_up.start_ms:
            break
        waiting = []
        for task in visit.tasks:
            is_due_meanwhile = task.due_ms is not None and lay_up.covers(task.due_ms)
            can_wait = is_due_meanwhile and limits.latest_ms([task.component]) >= lay_up.start_ms
            if can_wait and not _is_booked(assessment, visit, task.component):
                waiting.append(task.component)
        for rest in _without(assessment, visit, waiting):
            before.append(rest)
            limits.carry_out(rest.start_ms, rest.components)
    return before


def _still_due_before(assessment: Assessment, ahead: DatedProblem, lay_up: LayUp) -> list[DatedVisit]:
    """Return a visit for any limit that is still to come before a lay-up.

    The engine may have counted on work that has been left out to stop the meters until then.
    """
    limits = limits_after(assessment, ahead.fixed)
    booked = {
        name for stop in ahead.problem.opportunities for name in assessment.links.renewed_by(stop.booked)
    }
    names = []
    for name in assessment.wear:
        from_ms = max(ahead.begin_ms, limits.held_until_ms(name))
        if name not in booked and from_ms <= limits.date_ms(name) < lay_up.start_ms:
            names.append(name)
    if not names:
        return []
    start_ms = max(ahead.begin_ms, int(limits.latest_ms(names, margin_share=1.0)))
    return [new_visit(assessment, names, start_ms)]


def _is_booked(assessment: Assessment, visit: DatedVisit, name: str) -> bool:
    stop = assessment.offered.get(visit.opportunity or "")
    return stop is not None and assessment.is_booked(stop, [name])


def _without(assessment: Assessment, visit: DatedVisit, names: Sequence[str]) -> list[DatedVisit]:
    """Return the visit without some tasks, or nothing if it has no others."""
    if not names:
        return [visit]
    rest = visit._replace(tasks=tuple(task for task in visit.tasks if task.component not in names))
    if not rest.tasks:
        return []
    return [rest._replace(end_ms=rest.start_ms + assessment.work_ms(rest.components), savings=0.0)]


def _during(assessment: Assessment, ahead: DatedProblem, lay_up: LayUp) -> list[DatedVisit]:
    """Return the visits in a lay-up: those that are booked, and one before the return for all that is due."""
    bookings = _bookings_in(assessment, ahead, lay_up)
    if not lay_up.has_end:
        return bookings
    names = _due_by_the_return(assessment, problem_after(assessment, ahead, bookings, lay_up.end_ms), lay_up)
    if not names:
        return bookings

    work_ms = assessment.work_ms(names)
    start_ms = last_start_before_return_ms(assessment, lay_up, work_ms)
    for booking in reversed(bookings):
        if start_ms < booking.end_ms and booking.start_ms < start_ms + work_ms:
            start_ms = booking.start_ms - work_ms
    start_ms = max(start_ms, ahead.begin_ms, lay_up.start_ms)
    visits = [*bookings, new_visit(assessment, names, start_ms)]
    return sorted(visits, key=lambda visit: visit.start_ms)


def last_start_before_return_ms(assessment: Assessment, lay_up: LayUp, work_ms: int) -> int:
    """Return when work must start, to be over when a lay-up ends. A workshop needs its opening hours."""
    if assessment.workshop:
        return lay_up.end_ms - round(DAY_MS * (0.5 + WORK_DAYS_PER_HOUR * work_ms / HOUR_MS))
    return lay_up.end_ms - max(work_ms, HOUR_MS)


def new_visit(assessment: Assessment, names: Sequence[str], start_ms: int) -> DatedVisit:
    """Return a visit in no stop, whose tasks have no due dates or costs yet."""
    visit = DatedVisit(
        start_ms=start_ms,
        end_ms=start_ms + assessment.work_ms(names),
        opportunity=None,
        savings=0.0,
        tasks=(),
        ahead=start_ms > assessment.now_ms,
    )
    return visit.with_tasks(sorted(assessment.links.listed(names)))


def _bookings_in(assessment: Assessment, ahead: DatedProblem, lay_up: LayUp) -> list[DatedVisit]:
    """Return a visit for each of the problem's bookings that begins in a lay-up."""
    visits = []
    for stop in ahead.problem.opportunities:
        start_ms = ahead.begin_ms + round(stop.start * DAY_MS)
        if stop.booked and lay_up.covers(start_ms):
            visits.append(new_visit(assessment, stop.booked, start_ms)._replace(opportunity=stop.id))
    return with_stops_respected(assessment, visits, ahead.begin_ms)


def _due_by_the_return(assessment: Assessment, once_back: DatedProblem, lay_up: LayUp) -> list[str]:
    """Return the tasks that are due when a lay-up ends, and those that are best done with them."""
    limits = limits_after(assessment, once_back.fixed)
    limits.wait_until(lay_up.end_ms)
    seen: set[str] = set()
    due = []
    joining = []
    for visit in engine_visits(assessment, once_back, []):
        for task in visit.tasks:
            name = task.component
            if name in seen or _is_booked(assessment, visit, name) or _must_wait(limits, name, lay_up):
                continue
            if task.due_ms is not None and task.due_ms <= lay_up.end_ms:
                due.append(name)
            elif visit.start_ms < lay_up.end_ms + _JUST_BACK_MS:
                joining.append(name)
        seen.update(assessment.links.renewed_by(visit.components))
    return due + joining


def _must_wait(limits: Limits, name: str, lay_up: LayUp) -> bool:
    """Say whether a task's rules keep it from being done in the last day of a lay-up."""
    if limits.held_until_ms(name) >= lay_up.end_ms:
        return True
    is_due = limits.latest_ms([name]) <= lay_up.end_ms
    return not is_due and limits.earliest_ms([name]) > lay_up.end_ms - DAY_MS
