"""A vehicle in one line: its row in the fleet list, and its part of the fleet's figures."""

from math import inf
from typing import NamedTuple

from pitplan.fleet.condition import Condition
from pitplan.fleet.schedule import Schedule
from pitplan.messages.values import DAY_MS

LOOKOUTS = (7, 30)  # days
DISTRUST_DAYS = 30


class Summary(NamedTuple):
    """Field order is part of the stored format. From `vehicles` on, fields add up over the fleet."""

    profile: str
    next_start: int | None
    next_components: tuple[str, ...]
    warnings: tuple[str, ...]
    vehicles: int
    overdue: int
    past_limit: int
    silent: int
    distrusted: int
    visits_7d: int
    visits_30d: int
    savings_cents: int
    windows_used: int
    windows_unused: int


TALLIED = Summary._fields[Summary._fields.index("vehicles") :]


def summarise(condition: Condition, schedule: Schedule) -> Summary | None:
    """None for a vehicle that is not active."""
    if not condition.vehicle.is_active:
        return None
    now, visits = condition.now, schedule.visits
    week, month = (sum(visit.start <= now + days * DAY_MS for visit in visits) for days in LOOKOUTS)
    coming = {window.id for window in condition.windows if window.end > now}
    used = coming & {visit.window for visit in visits}
    return Summary(
        # A name that is not in the catalogue could be anything, and must not become a metric label.
        profile=condition.profile_name or "" if condition.profile else "",
        next_start=visits[0].start if visits else None,
        next_components=tuple(visits[0].components) if visits else (),
        warnings=tuple(sorted({notice.code for notice in schedule.notices})),
        vehicles=1,
        overdue=int(any(wear.due_in < 0 for wear in condition.wear.values())),
        past_limit=int(any(wear.limit_in < 0 for wear in condition.wear.values())),
        silent=int(condition.silent),
        distrusted=int(_distrusted_until(condition) > now),
        visits_7d=week,
        visits_30d=month,
        savings_cents=round(max(-1e12, min(1e12, schedule.savings)) * 100),
        windows_used=len(used),
        windows_unused=len(coming - used),
    )


def next_wake(condition: Condition, schedule: Schedule) -> int | None:
    """The next time that the plan or the summary may change with no event to prompt it."""
    if not condition.vehicle.is_active:
        return None
    now = condition.now
    dates = [
        condition.silent_from,
        _distrusted_until(condition),
        *(window.end for window in condition.windows),
    ]
    for wear in condition.wear.values():
        dates += [now + wear.due_in * DAY_MS, now + wear.limit_in * DAY_MS]
    for visit in schedule.visits:
        dates += [visit.end, *(visit.start - days * DAY_MS for days in LOOKOUTS)]
    soonest = min((date for date in dates if date >= now), default=inf)
    return round(soonest) + 1000 if soonest < inf else None


def _distrusted_until(condition: Condition) -> float:
    until = -inf
    for meter in condition.meters.values():
        if meter.stuck_since is not None:
            return inf
        if meter.series and meter.series.distrusted:
            until = max(until, meter.series.distrusted[-1].at + DISTRUST_DAYS * DAY_MS)
    return until
