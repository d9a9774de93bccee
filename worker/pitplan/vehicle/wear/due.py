"""When each component falls due, by its rules and the forecast."""

from collections.abc import Callable, Mapping
from math import inf
from typing import NamedTuple

from pitplan.engine.clocked import ClockedComponent, Margin
from pitplan.engine.rules import NotBefore
from pitplan.engine.wear import oldest_age
from pitplan.messages.catalogue import ComponentSpec, Profile
from pitplan.messages.values import CALENDAR, DAY_MS
from pitplan.vehicle.gauges.condition import Condition
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.readings import Readings
from pitplan.vehicle.wear.ages import Ages, Moment, ages_of, days_since_reaching
from pitplan.vehicle.wear.margins import margin_for, margin_on_calendar
from pitplan.vehicle.wear.measured import present_condition, risk_of
from pitplan.vehicle.wear.rest_days import near_limit
from pitplan.vehicle.wear.told import Told
from pitplan.vehicle.wear.windows import ROUNDING_MS, Dates, Window, dates_of

NEVER_DAYS = 100 * 365  # a meter this slow is as good as standing still
LAST_MORNING_DAYS = 2 / 3  # a season ends at midnight, and its work is planned by that morning


class Wear(NamedTuple):
    """One component's age, and the time that it has left."""

    renewal: Record | None
    ages: Ages
    component: ClockedComponent  # as forecast for now, in days
    margin: Margin
    due_in_days: float  # alone; negative when overdue
    limit_in_days: float
    dates: Dates | None = None  # these two where its rules need the calendar itself
    window: Window | None = None
    condition: Condition | None = None


def assess_wear(
    spec: ComponentSpec,
    profile: Profile,
    told: Told,
    gauge_readings: Readings,
    moment: Moment,
    days_until: Callable[[float], float],
) -> Wear:
    """`days_until` turns days of running into days from now, through the opportunities ahead."""
    renewal, meters = told.renewals[-1] if told.renewals else None, spec.meters
    if told.countdowns:
        meters = sorted({*meters, *(meter for meter, _, _ in told.countdowns if meter in moment.meters)})
    ages, condition, dates, window = ages_of(spec, profile, renewal, moment, meters), None, None, None
    if gauge := spec.measured:
        born = _total(gauge.meter, moment) - ages.projected[gauge.meter]
        condition = present_condition(gauge, gauge_readings, moment.meters.get(gauge.meter), renewal, born)
        if condition.renewed_at_ms is not None:
            renewal = Record(condition.renewed_at_ms, "", None, False, "preventive", (), None, ())
            told, ages = Told([*told.renewals, renewal]), ages_of(spec, profile, renewal, moment, meters)
        if told.deferral and all(each.at_ms <= told.deferral.at_ms for each in condition.trusted[-1:]):
            gauge = None  # Someone has looked since.
    if spec.is_dated:
        dates, born_ms = dates_of(spec, moment.zone), moment.first_unix_day * DAY_MS
        first = spec.first_interval.period if not renewal or moment.in_service_ms is not None else None
        born_ms = moment.in_service_ms if first and moment.in_service_ms is not None else born_ms
        window = dates.present(told.renewals, first, born_ms, _now_ms(moment))
        if spec.first and not renewal and not first:
            window = Window(-inf, inf)
        if (
            (deferral := told.deferral)
            and (until_ms := deferral.until_ms)
            and (spec.season or until_ms < window.opens_ms)
        ):
            window = Window(window.opens_ms if window.opens_ms < until_ms else deferral.at_ms, until_ms)

    limits, per_day = spec.limits, {name: moment.meters[name].per_day for name in meters}
    ruled = spec.has_rules or told.deferral or told.countdowns or told.request or told.not_before_ms
    if ruled:
        limits = _present_limits(spec, told, condition if gauge else None, window, ages, moment)
    if near := near_limit(limits, ages, moment):
        limits = near.shifted(limits)
    component = clocked_component(spec, per_day, ages.projected, limits)

    def days_to(age: float, meter: str) -> float:
        if ages.projected[meter] > age:
            return -days_since_reaching(age, meter, ages, moment)
        days = _days(age - ages.projected[meter], meter, per_day)
        return days if meter == CALENDAR else days_until(days)

    due_in_days = limit_in_days = min((days_to(limit, meter) for meter, limit in limits.items()), default=inf)
    if (wear := spec.wear) and component.corrective_cost:
        due_in_days = min(due_in_days, days_to(wear.best_interval(profile.renewal_cost(spec)), wear.meter))
    if condition and gauge and (unit := _days(gauge.life, gauge.meter, per_day) / gauge.life) < inf:
        risk, best = risk_of(condition, _total(gauge.meter, moment), profile.renewal_cost(spec))
        component = component._replace(risk=risk._replace(age=risk.age * unit, scale=risk.scale * unit))
        due_in_days = min(due_in_days, days_to(ages.projected[gauge.meter] + best, gauge.meter))
    if ruled:
        component = _held_back(component, spec, profile, told, dates, window, ages, per_day, moment)
        if (rule := component.not_before) and (
            wait := max(rule.wait and days_until(rule.wait), rule.wait_on_calendar)
        ) > 0:
            due_in_days = min(max(due_in_days, wait), limit_in_days)
    margin = margin_for(
        {*limits, *spec.limits} if ruled else limits, profile, component, moment, near is not None
    )
    margin = near.margin(margin) if near and profile.margin_days is None else margin
    margin = margin._replace(
        on_calendar=max(LAST_MORNING_DAYS * bool(spec.season), margin_on_calendar(profile, component))
    )
    return Wear(renewal, ages, component, margin, due_in_days, limit_in_days, dates, window, condition)


def _now_ms(moment: Moment) -> int:
    return round(moment.unix_day * DAY_MS)


def _total(meter: str, moment: Moment) -> float:
    return moment.unix_day if meter == CALENDAR else moment.totals[meter]


def _present_limits(
    spec: ComponentSpec,
    told: Told,
    condition: Condition | None,
    window: Window | None,
    ages: Ages,
    moment: Moment,
) -> dict[str, float]:
    """By meter, the age at which the present life must end."""
    limits = dict((spec.first_interval if spec.first and not told.renewals else spec.interval).limits)

    def end_by(meter: str, total: float) -> None:
        limits[meter] = min(limits.get(meter, inf), ages.projected[meter] + total - _total(meter, moment))

    if window and window.closes_ms < inf:
        limits.pop(CALENDAR, None)
        end_by(CALENDAR, window.closes_ms / DAY_MS)
    for meter, at_ms, amount in told.countdowns:
        if meter == CALENDAR or meter in moment.meters:
            end_by(
                meter,
                amount
                + (at_ms / DAY_MS if meter == CALENDAR else moment.meters[meter].total_at(at_ms / DAY_MS)),
            )
    if told.deferral and told.deferral.until_ms is not None:
        limits.clear()
        end_by(CALENDAR, told.deferral.until_ms / DAY_MS)
    if told.request and not (told.deferral and told.deferral.at_ms >= told.request.at_ms):
        end_by(CALENDAR, told.request.due_ms / DAY_MS)
    if condition:
        past = 1e-9 * condition.gauge.life * condition.is_past_limit
        end_by(
            condition.gauge.meter,
            min(condition.total_at(0), _total(condition.gauge.meter, moment) if past else inf) - past,
        )
    return limits


def _held_back(
    component: ClockedComponent,
    spec: ComponentSpec,
    profile: Profile,
    told: Told,
    dates: Dates | None,
    window: Window | None,
    ages: Ages,
    per_day: Mapping[str, float],
    moment: Moment,
) -> ClockedComponent:
    """With the rules that keep it from being renewed too soon."""
    is_first = bool(spec.first) and not told.renewals
    if is_first:
        span = min(_days(amount, meter, per_day) for meter, amount in spec.first_interval.limits.items())
        component = component._replace(first_span=span if span < inf else None)
    if by_meter := spec.least.by_meter:
        wait = max(
            _days(amount - ages.projected[meter], meter, per_day) for meter, amount in by_meter.items()
        )
        least = max(_days(amount, meter, per_day) for meter, amount in by_meter.items())
        rule = NotBefore(0.0 if is_first else min(wait, NEVER_DAYS), least=min(least, NEVER_DAYS))
        component = component._replace(not_before=rule)
    if dates and window:
        component = dates.apply(
            component,
            window,
            _now_ms(moment),
            _recurs(spec, profile, component, told) and window.closes_ms < inf,
        )
    if told.held_until_ms:
        rule, wait = (
            component.not_before or NotBefore(),
            (told.held_until_ms + ROUNDING_MS) / DAY_MS - moment.unix_day,
        )
        component = component._replace(
            not_before=rule._replace(wait_on_calendar=max(wait, rule.wait_on_calendar))
        )
    return component


def _recurs(spec: ComponentSpec, profile: Profile, component: ClockedComponent, told: Told) -> bool:
    """Whether each later life is sure to end in its window. Wear, use or another task could end one
    sooner."""
    if not spec.fixed or spec.wear or spec.gauge or told.deferral or told.countdowns or told.request:
        return bool(spec.season)
    included = any(
        profile.components[name] is spec for names in profile.links.includes.values() for name in names
    )
    return component.limit >= 2 * component.limit_on_calendar and not included


def _days(amount: float, meter: str, per_day: Mapping[str, float]) -> float:
    rate = 1.0 if meter == CALENDAR else per_day[meter]
    if abs(amount) >= NEVER_DAYS * rate:
        return inf if amount >= 0 else -1.0
    return amount / rate


def clocked_component(
    spec: ComponentSpec, per_day: Mapping[str, float], ages: Mapping[str, float], present: Mapping[str, float]
) -> ClockedComponent:
    """Put a component on one clock: divide each scale, age and limit by its meter's use per day.

    `present` are the limits of its present life.
    """
    left = limit = left_on_calendar = limit_on_calendar = inf
    for meter, amount in present.items():
        days = _days(amount - ages[meter], meter, per_day)
        left, left_on_calendar = (left, days) if meter == CALENDAR else (min(left, days), left_on_calendar)
    for meter, amount in spec.limits.items():
        if meter == CALENDAR:
            limit_on_calendar = _days(amount, meter, per_day)
        elif left < inf or amount < NEVER_DAYS * per_day[meter]:
            # However slowly it is used, life that is thrown away must have a price.
            limit = min(limit, amount / max(per_day[meter], amount / (30 * NEVER_DAYS)))
    component = ClockedComponent(
        spec.preventive_cost,
        spec.duration_hours / 24,
        left=left,
        left_on_calendar=left_on_calendar,
        limit=limit if limit < 29 * NEVER_DAYS else inf,
        limit_on_calendar=limit_on_calendar,
    )
    if not (wear := spec.wear) or (scale := _days(wear.scale, wear.meter, per_day)) == inf:
        return component
    return component._replace(
        corrective_cost=wear.corrective_cost,
        scale=scale,
        shape=wear.shape,
        age=min(ages[wear.meter] / wear.scale * scale, oldest_age(scale, wear.shape)),
        wears_on_calendar=wear.meter == CALENDAR,
        replaced=wear.failure == "replacement",
    )
