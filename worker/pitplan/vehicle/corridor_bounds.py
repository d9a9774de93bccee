"""How wide a plan's corridor is, and how long it lasts.

A reading that is some days of use off the forecast moves each date by a known amount at most. The corridor is
as wide as the published plan has room for before that would be news, and ends before time alone could make
any. Where that room cannot be worked out, there is no corridor.
"""

from collections.abc import Iterable
from math import inf

from pitplan.messages.feeds.rfms import SERVICE_DISTANCE
from pitplan.messages.values import DAY_MS, ODOMETER
from pitplan.vehicle.asking import exchange
from pitplan.vehicle.corridor import Corridor, Line
from pitplan.vehicle.history.readings import ODOMETER_FROM
from pitplan.vehicle.meters.forecast import (
    HALF_LIFE_DAYS,
    PARKED_DAYS,
    STEADY,
    TRUSTED_DAYS,
    still_for,
    working_days,
)
from pitplan.vehicle.meters.meter import STUCK_DAYS, Meter
from pitplan.vehicle.planning.dated import DatedPlan
from pitplan.vehicle.planning.news import room_to_drift, room_to_limits
from pitplan.vehicle.state import Config, VehicleState
from pitplan.vehicle.summary import turning_dates_ms
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.workshop.hours import hours_of

LONGEST_DAYS, UNSTEADY_DAYS = 30, 2  # that one lasts, for steady use and for any other
WIDEST_DAYS = 0.75  # of use; less than it takes for a meter to seem stuck
USUAL_DAYS = 0.1  # of use, by which few corridors let a reading lead the forecast
CAUTION = 0.8  # of the room that is used


def corridor_for(
    state: VehicleState, assessment: Assessment, standing: DatedPlan, plan: DatedPlan, config: Config
) -> Corridor | None:
    """`standing` is what has been published, and `plan` what would be now."""
    now_ms, meters = (
        assessment.now_ms,
        {name: each for name, each in assessment.meters.items() if each.by_telemetry},
    )
    if not (assessment.profile and meters and _is_settled(state, assessment, standing, plan, config)):
        return None
    if (
        not all(map(_is_settled_meter, meters.values()))
        or len({each.per_day > 0 for each in meters.values()}) > 1
    ):
        return None
    noise = max(each.spread.noise for each in meters.values())
    if noise * min(map(_last_gap_days, meters.values())) > USUAL_DAYS:
        return None  # The next reading would be outside it, and working it out is a tenth of a plan's cost.
    until_ms = min(
        now_ms + (UNSTEADY_DAYS if noise > STEADY else LONGEST_DAYS) * DAY_MS,
        *(_standstill_counts_from_ms(each) for each in meters.values()),
        *(each.start_ms for each in assessment.opportunities if each.end_ms > now_ms),
    )
    dates_ms = [
        *turning_dates_ms(assessment, standing),
        *(v.start_ms for v in [*standing.visits[:1], *plan.visits[:1]]),
    ]
    if assessment.workshop:
        hours = hours_of(assessment.workshop, state.arrangement.changes)
        dates_ms += [*exchange.wake_dates_ms(standing, hours), *exchange.wake_dates_ms(plan, hours)]
    turning_ms = min((each for each in dates_ms if each >= now_ms), default=inf)
    until_ms = min(until_ms, turning_ms)

    # A day of use moves a date by a day, and by more through the rate, which rests on so many days.
    if (weight_days := min(map(_weight_days, meters.values()))) < TRUSTED_DAYS - 0.1:
        return None

    def days_of_use(rooms: Iterable[tuple[float, float]], times: float) -> float:
        weight_ms = weight_days * DAY_MS
        shifts = [
            room_ms / (weight_ms + (at_ms - now_ms if at_ms > now_ms else 0)) * weight_days / times
            for at_ms, room_ms in rooms
        ]
        return min([WIDEST_DAYS / CAUTION, *shifts]) * CAUTION

    earlier, later = room_to_drift(standing, plan, until_ms)
    # A new plan's dates move with its margins too.
    ahead = min(
        days_of_use(room_to_limits(standing, assessment, config.method, until_ms), 1), days_of_use(earlier, 2)
    )
    behind = days_of_use(later, 2)
    if min(ahead, behind) <= 0:
        return None
    # Time alone moves an unsteady forecast, as old days drop out of it. That gets a quarter of the room.
    # They weigh most where the history is short.
    slip = noise * max(0.5, 2 * (1 - weight_days / (1.44 * HALF_LIFE_DAYS)))
    until_ms = min(until_ms, now_ms + min(ahead, behind) / max(4 * slip, 1e-12) * DAY_MS)
    ahead, behind = (each - slip * (until_ms - now_ms) / DAY_MS for each in (ahead, behind))
    if turning_ms < inf:
        until_ms = min(until_ms, turning_ms - 2 * ahead * (DAY_MS + (turning_ms - now_ms) / weight_days))
    lines = {name: _line(each) for name, each in meters.items()}
    if ODOMETER in lines and (
        sourced := [key for key in ODOMETER_FROM.values() if key in assessment.history.readings]
    ):
        lines[sourced[0]] = lines[ODOMETER]
    unnamed = not assessment.profile.names.one(SERVICE_DISTANCE)
    return (
        Corridor(until_ms, config.clock == "wall", ahead, behind, lines, unnamed)
        if until_ms > now_ms
        else None
    )


def _is_settled(
    state: VehicleState, assessment: Assessment, standing: DatedPlan, plan: DatedPlan, config: Config
) -> bool:
    arrangement, first = state.arrangement, [*standing.visits[:1], *plan.visits[:1]]
    if state.ties.claims:
        return False  # Its readings may be another's.
    if arrangement.workshop and (
        config.clock == "events" or arrangement.wanted or arrangement.asked or arrangement.held
    ):
        return False  # Its workshop hears of every change to a near visit, and of the time.
    if any(
        wear.component.not_before and wear.component.not_before.least for wear in assessment.wear.values()
    ):
        return False
    return (
        assessment.is_planned
        and not assessment.silent
        and standing.warnings == plan.warnings
        and all(visit.start_ms > assessment.now_ms for visit in first)
        and all(each.pace == 1 for each in assessment.ahead[:1])
        and not any(warning.code in ("limit-unreachable", "booked-past-limit") for warning in plan.warnings)
    )


def _is_settled_meter(meter: Meter) -> bool:
    if (series := meter.series) is None or meter.stuck_since_unix_day is not None:
        return False
    doubted = series.distrusted and series.distrusted[-1].at_ms >= series.unix_days[-1] * DAY_MS
    return not doubted and meter.forecast in ("pinned", "parked", "learned")


def _standstill_counts_from_ms(meter: Meter) -> float:
    """When a meter that is still now would be taken as stuck or parked, if it stayed so."""
    assert meter.series is not None
    still = still_for(meter.series.unix_days, meter.series.totals, meter.limits.jitter)
    if meter.per_day == 0 or (still < 1 and meter.per_day > 2 * meter.limits.jitter):
        return inf
    return (
        float(meter.series.unix_days[-1] - still + (STUCK_DAYS if still < STUCK_DAYS else PARKED_DAYS))
        * DAY_MS
    )


def _weight_days(meter: Meter) -> float:
    assert meter.series is not None
    if meter.forecast != "learned":
        return inf
    days = working_days(meter.series.unix_days, meter.series.totals, meter.limits.jitter)
    days = days - days % 7 if days > 7 else days
    return float(1.44 * HALF_LIFE_DAYS * (1 - 0.5 ** (days / HALF_LIFE_DAYS)))


def _last_gap_days(meter: Meter) -> float:
    assert meter.series is not None
    return float(meter.series.unix_days[-1] - meter.series.unix_days[-2:][0])


def _line(meter: Meter) -> Line:
    assert meter.series is not None
    reading = float(meter.series.totals[-1]) - meter.series.offsets[-1]
    return Line(float(meter.series.unix_days[-1]) * DAY_MS, reading, meter.per_day)
