"""Cuts a plan off where the engine could no longer keep its rules."""

from collections.abc import Sequence
from math import inf

from pitplan.messages.values import MINUTE_MS
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.planning.limits import Limits
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.windows import ROUNDING_MS


def as_far_as_sound(
    assessment: Assessment, fixed: Sequence[DatedVisit], rest: Sequence[DatedVisit]
) -> list[DatedVisit]:
    """Return `rest`, cut off before any visit by which a component with no further task is past its limit.

    The engine keeps limits only as far as its horizon, and visits that are brought forward bring them nearer.
    The first of `rest`, which follow the `fixed` visits, is always kept. So is every booking.
    """
    visits = [*fixed, *rest]
    renewed = [assessment.links.renewed_by(visit.components) for visit in visits]
    last_visit_of = {name: n for n, names in enumerate(renewed) for name in names}
    last_to_keep = max(len(fixed), _last_booked(assessment, visits))

    limits = Limits(assessment)
    not_planned_again: list[str] = []
    first_limit_ms = inf  # of those
    for n, visit in enumerate(visits):
        by_ms = visit.start_ms - ROUNDING_MS
        if n > last_to_keep and first_limit_ms < by_ms:
            # The visits since may have put that limit back, so look again.
            first_limit_ms = min(map(limits.date_ms, not_planned_again))
            if first_limit_ms < by_ms:
                return visits[len(fixed) : n]
        limits.carry_out(visit.start_ms, visit.components)
        for name in renewed[n]:
            if last_visit_of[name] == n:
                not_planned_again.append(name)
                first_limit_ms = min(first_limit_ms, limits.date_ms(name))
    return list(rest)


def until_too_soon(assessment: Assessment, visits: list[DatedVisit]) -> list[DatedVisit]:
    """Return the visits, cut off before any that would do a task again before its window opens.

    The engine cannot know from which date a later window will count, so it may be out. Bookings are kept.
    """
    if not _has_fixed_dates(assessment):
        return visits
    limits = Limits(assessment)
    last_booked = _last_booked(assessment, visits)
    for n, visit in enumerate(visits):
        done_again = [name for name in visit.components if name in limits.renewed]
        if n > last_booked and visit.start_ms < limits.earliest_ms(done_again) - MINUTE_MS:
            return visits[:n]
        limits.carry_out(visit.start_ms, visit.components)
    return visits


def _has_fixed_dates(assessment: Assessment) -> bool:
    """Say whether any component has a fixed schedule or a season."""
    if not assessment.has_windows:
        return False
    calendars = [wear.calendar for wear in assessment.wear.values() if wear.calendar]
    return any(calendar.fixed or calendar.season for calendar in calendars)


def _last_booked(assessment: Assessment, visits: Sequence[DatedVisit]) -> int:
    """Return the index of the last visit that is in a stop with booked work, or -1."""
    stops = (assessment.offered.get(visit.opportunity or "") for visit in visits)
    return max((n for n, stop in enumerate(stops) if stop and stop.booked), default=-1)
