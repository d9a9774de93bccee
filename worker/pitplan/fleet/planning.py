"""From a vehicle's condition to the engine, and from its answer to calendar dates."""

from collections.abc import Sequence
from math import copysign
from typing import NamedTuple

from pitplan.engine.case import Case, Part, StandingVisit
from pitplan.engine.problem import Method, Visit
from pitplan.engine.solver import solve_case
from pitplan.fleet.components import NEVER_DAYS
from pitplan.fleet.condition import Condition
from pitplan.fleet.notices import notices_for
from pitplan.fleet.publication import near_visits
from pitplan.fleet.schedule import Appointment, Job, Notice, Schedule
from pitplan.fleet.stops import likely_stops, stops_ahead
from pitplan.fleet.under_way import visit_under_way
from pitplan.messages.values import DAY_MS


class Outlook(NamedTuple):
    case: Case
    begin: int  # the date of the case's time 0
    under_way: Appointment | None


def plan(
    condition: Condition, method: Method, standing: Schedule | None, keep_standing: bool = False
) -> Schedule:
    """`standing` is the last plan published."""
    notices = notices_for(condition)
    if (ahead := outlook(condition, method, standing)) is None:
        return Schedule(condition.now, (), tuple(notices))
    case, begin, under_way = ahead
    if keep_standing:
        kept = [visit for visit in near_visits(standing, condition.now) if not _same(visit, under_way)]
        case = case._replace(
            standing=[StandingVisit((v.start - begin) / DAY_MS, v.window, v.components) for v in kept]
        )
    visits = [visit for visit in solve_case(case).visits if visit.start < NEVER_DAYS]
    dated = tuple(_dated(visit, begin, condition) for visit in visits)
    return Schedule(
        condition.now, (under_way, *dated) if under_way else dated, (*notices, *_unmet(visits, notices))
    )


def outlook(condition: Condition, method: Method, standing: Schedule | None) -> Outlook | None:
    """The vehicle from now, or from the end of a visit under way. None if nothing is to be planned."""
    profile, now = condition.profile, condition.now
    if profile is None or not condition.vehicle.is_active:
        return None
    under_way = visit_under_way(condition, standing)
    working = [
        record.at for record in condition.records[-4:] if record.started_at and record.started_at <= now
    ]
    begin = max(now, under_way.end if under_way else 0, *working)
    in_hand = under_way.components if under_way else []
    parts = {
        name: _aged(_renewed(wear.part) if name in in_hand else wear.part, (begin - now) / DAY_MS)
        for name, wear in condition.wear.items()
    }
    stops = []
    for stop in stops_ahead(condition.windows, condition.routine, begin, profile.setup_cost):
        begun = begin + stop.start * DAY_MS <= now + 0.5
        booked = [] if begun else [name for name in stop.booked if name in parts]
        stops.append(stop._replace(booked=booked))
    likely = likely_stops(condition.windows, now)
    return Outlook(
        Case(profile.setup_cost, profile.downtime_cost_per_hour * 24, parts, stops, method, likely),
        begin,
        under_way,
    )


def _same(visit: Appointment, other: Appointment | None) -> bool:
    return other is not None and (visit.start, visit.window) == (other.start, other.window)


def _renewed(part: Part) -> Part:
    return part._replace(age=0.0, left=part.limit, left_on_calendar=part.limit_on_calendar)


def _aged(part: Part, days: float) -> Part:
    """Only the calendar runs while the vehicle is in the workshop."""
    if days == 0:
        return part
    return part._replace(
        age=part.age + days * part.wears_on_calendar, left_on_calendar=part.left_on_calendar - days
    )


def _dated(visit: Visit, begin: int, condition: Condition) -> Appointment:
    def date(days: float) -> int:
        return begin + round((days if abs(days) < NEVER_DAYS else copysign(NEVER_DAYS, days)) * 86_400) * 1000

    # In a window, keep its start to the millisecond.
    start = date(visit.start) if visit.opportunity is None else begin + round(visit.start * DAY_MS)
    jobs = tuple(
        Job(task.component, None if task.due is None else date(task.due), round(task.cost * 100) / 100)
        for task in visit.tasks
    )
    end = start + round(visit.duration * DAY_MS)
    return Appointment(start, end, visit.opportunity, round(visit.savings, 4), jobs, start > condition.now)


def _unmet(visits: Sequence[Visit], notices: Sequence[Notice]) -> list[Notice]:
    passed = {notice.subject for notice in notices if notice.code == "limit-passed"}
    late = {task.component for visit in visits for task in visit.tasks if task.past_limit}
    return [
        Notice("limit-unreachable", name, f"{name} cannot be brought in before its limit.")
        for name in sorted(late - passed)
    ]
