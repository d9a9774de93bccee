"""How far use may stray from its forecast, and for how long, before a published plan needs another look."""

from collections.abc import Iterator
from math import inf

from pitplan.engine.problem import Method
from pitplan.messages.values import DAY_MS, MINUTE_MS
from pitplan.vehicle.corridor import MOST_DAYS_OF_USE, NO_LEEWAY, Leeway
from pitplan.vehicle.meters.forecast import days_remembered
from pitplan.vehicle.planning.dated import DatedPlan
from pitplan.vehicle.planning.limits import Limits
from pitplan.vehicle.planning.news import EARLIER, margins_to_keep
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.rest_days import NEAR_DAYS

# Of the drift that is news. The published dates may have used up some of it already.
SHARE_OF_TOLERANCE = 0.5
_LEAST_SPARE_DAYS = MINUTE_MS / DAY_MS  # A visit is not late by less, and readings are rounded.


def leeway_of(plan: DatedPlan, assessment: Assessment, method: Method, until_ms: float) -> Leeway:
    """Return the days of use by which the vehicle may fall behind its forecast, or run ahead of it.

    Within that, no due date moves far and no visit comes too near its limit.
    """
    remembered_days = _days_remembered(assessment)
    if until_ms <= assessment.now_ms or not remembered_days or _rests_before_a_near_limit(assessment):
        return NO_LEEWAY

    def stray_for(move_days: float, days_off: float) -> float:
        # Straying also changes the forecast, which moves a date the more, the further off it is.
        return move_days * remembered_days / (remembered_days + days_off)

    behind_days = MOST_DAYS_OF_USE
    for wear in assessment.wear.values():
        if wear.falls_due:
            days_off = max(0.0, wear.due_in_days)
            tolerance_days = max(EARLIER.days, EARLIER.share * days_off)
            behind_days = min(behind_days, stray_for(SHARE_OF_TOLERANCE * tolerance_days, days_off))

    ahead_days = behind_days
    for spare_days, days_off in _spare_use(plan, assessment, method):
        ahead_days = min(ahead_days, stray_for(max(_LEAST_SPARE_DAYS, spare_days), days_off))
    return Leeway(until_ms=until_ms, behind_days=behind_days, ahead_days=ahead_days)


def _days_remembered(assessment: Assessment) -> float:
    """Return how many days of readings the least settled forecast rests on, or 0 if there are none."""
    spans_days = []
    for meter in assessment.meters.values():
        if meter.series and meter.by_telemetry:
            spans_days.append(float(meter.series.unix_days[-1] - meter.series.unix_days[0]))
    return days_remembered(min(spans_days, default=0.0))


def _rests_before_a_near_limit(assessment: Assessment) -> bool:
    """Say whether a limit's date counts on days of rest. Work on such a day would pass for even use."""
    if not assessment.goes_by_rhythm:
        return False
    for name, meter in assessment.meters.items():
        rooms = [wear.room.get(name, inf) for wear in assessment.wear.values()]
        is_near = any(0 < room <= NEAR_DAYS * meter.per_day for room in rooms)
        if is_near and meter.rhythm:
            return True
    return False


def _spare_use(plan: DatedPlan, assessment: Assessment, method: Method) -> Iterator[tuple[float, float]]:
    """Yield, for each limit on use that lies ahead, the days of use to spare at its visit and until it."""
    waiting = {name for name, wear in assessment.wear.items() if 0 <= wear.component.left < inf}
    limits = Limits(assessment)
    for visit in plan.visits:
        if not waiting:
            return
        days_off = max(0.0, (visit.start_ms - assessment.now_ms) / DAY_MS)
        days_run = limits.days_run_by(visit.start_ms)
        margin_share, _ = margins_to_keep(visit, method, assessment.now_ms)
        renewed = waiting.intersection(assessment.links.renewed_by(visit.components))
        for name in renewed:
            wear = assessment.wear[name]
            yield wear.component.left - margin_share * wear.margin.present - days_run, days_off
        waiting -= renewed
        limits.carry_out(visit.start_ms, visit.components)
