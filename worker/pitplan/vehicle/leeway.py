"""How far use may stray from its forecast, and for how long, before a published plan needs another look."""

from collections.abc import Iterator
from math import inf

from pitplan.engine.problem import Method
from pitplan.messages.values import DAY_MS, MINUTE_MS
from pitplan.vehicle.corridor import NO_LEEWAY, Leeway
from pitplan.vehicle.meters.forecast import Steadiness, steadiness_of
from pitplan.vehicle.planning.dated import DatedPlan
from pitplan.vehicle.planning.limits import Limits
from pitplan.vehicle.planning.news import EARLIER, margins_to_keep
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.rest_days import NEAR_DAYS

WIDEST_DAYS = 1.25  # of use, either way. Beyond that a reading may be wrong, which only a plan would notice.
# Waiting readings may move a date by this share of the drift that is news. It may have drifted already.
SHARE_OF_TOLERANCE = 0.5
_LEAST_SPARE_DAYS = MINUTE_MS / DAY_MS  # A visit is not late by less, and readings are rounded.


def leeway_of(plan: DatedPlan, assessment: Assessment, method: Method, until_ms: float) -> Leeway:
    """Return the days of use by which the vehicle may fall behind its forecast, or run ahead of it.

    Within that, no due date moves far and no visit comes too near its limit.
    """
    steadiness = _steadiness(assessment)
    remembered_days = steadiness.remembered_days
    if not remembered_days or _rests_before_a_near_limit(assessment):
        return NO_LEEWAY
    if _late_visit_may_break_a_window(plan, assessment):
        return NO_LEEWAY

    def stray_for(move_days: float, days_off: float) -> float:
        # Straying also changes the forecast, which moves a date the more, the further off it is.
        return move_days * remembered_days / (remembered_days + days_off)

    stray_days = WIDEST_DAYS
    for wear in assessment.wear.values():
        if wear.falls_due:
            days_off = max(0.0, wear.due_in_days)
            tolerance_days = max(EARLIER.days, EARLIER.share * days_off)
            swing_days = max(steadiness.most_rise, steadiness.most_fall) * days_off
            move_days = SHARE_OF_TOLERANCE * tolerance_days - swing_days
            stray_days = min(stray_days, stray_for(move_days, days_off))

    ahead_days = stray_days
    for spare_days, used_days in _spare_use(plan, assessment, method):
        spare_days = max(_LEAST_SPARE_DAYS, spare_days) - steadiness.most_rise * used_days
        ahead_days = min(ahead_days, stray_for(spare_days, used_days))
    return Leeway(
        until_ms=until_ms,
        behind_days=min(0.0, stray_days) if _has_a_least_use(assessment) else stray_days,
        ahead_days=ahead_days,
    )


def _steadiness(assessment: Assessment) -> Steadiness:
    """Return the steadiness of the least settled forecasts, among the meters that report."""
    of_meters = []
    for meter in assessment.meters.values():
        if meter.series and meter.by_telemetry:
            of_meters.append(steadiness_of(meter.series.unix_days, meter.series.totals, meter.per_day))
    return Steadiness(
        remembered_days=min([found.remembered_days for found in of_meters], default=0.0),
        most_rise=max([found.most_rise for found in of_meters], default=0.0),
        most_fall=max([found.most_fall for found in of_meters], default=0.0),
    )


def _late_visit_may_break_a_window(plan: DatedPlan, assessment: Assessment) -> bool:
    """Say whether a late visit, as it slides from day to day, could make it too soon for a later one."""
    is_late = bool(plan.visits) and plan.visits[0].start_ms <= assessment.now_ms
    return is_late and assessment.has_windows


def _has_a_least_use(assessment: Assessment) -> bool:
    """Say whether any task may be done only after some use, so that too little makes its visit too soon."""
    rules = [wear.component.not_before for wear in assessment.wear.values()]
    return any(rule and (rule.wait or rule.least) for rule in rules)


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
    """Yield, for each task with a limit on use, the days of use that it has to spare, and those forecast."""
    limits = Limits(assessment)
    for visit in plan.visits:
        days_run = limits.days_run_by(visit.start_ms)
        present_share, later_share = margins_to_keep(visit, method, assessment.now_ms)
        names = visit.components
        for name in assessment.links.renewed_by(names):
            wear = assessment.wear.get(name)
            if wear is None:
                continue
            if name in limits.renewed:
                allowed_days = wear.component.limit - later_share * wear.margin.later
                used_days = days_run - limits.renewed[name].running_days
            else:
                allowed_days = wear.component.left - present_share * wear.margin.present
                used_days = days_run
            is_past_already = name not in limits.renewed and wear.component.left < 0
            if allowed_days < inf and not is_past_already:
                yield allowed_days - used_days, used_days
        limits.carry_out(visit.start_ms, names)
