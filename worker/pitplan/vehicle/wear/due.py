"""When each component falls due, by its rules and the forecast."""

from collections.abc import Callable, Mapping
from itertools import starmap
from math import inf
from typing import NamedTuple

from pitplan.catalogue import ComponentSpec, Profile
from pitplan.engine.clocked import ClockedComponent, Margin
from pitplan.engine.rules import NotBefore
from pitplan.engine.wear import oldest_age
from pitplan.messages.values import CALENDAR, DAY_MS
from pitplan.vehicle.gauges.condition import Condition
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.readings import Readings
from pitplan.vehicle.wear.ages import Ages, Moment, days_since_reaching
from pitplan.vehicle.wear.lives import Life, life_of, limits_of
from pitplan.vehicle.wear.margins import margin_for, margin_on_calendar
from pitplan.vehicle.wear.measured import risk_of
from pitplan.vehicle.wear.rest_days import NearLimit, near_limit
from pitplan.vehicle.wear.told import Told
from pitplan.vehicle.wear.windows import FIXED_SHARE, ROUNDING_MS, Dates, Window

NEVER_DAYS = 100 * 365  # a meter this slow is as good as standing still
LONGEST_LIFE_DAYS = 30 * NEVER_DAYS  # a cap, so that nothing is divided by a use of nought
LAST_MORNING_DAYS = 2 / 3  # work whose limit is the end of a day is planned by that morning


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
    room: Mapping[str, float] = {}  # to its limit on each meter, from the latest reading


def assess_wear(
    spec: ComponentSpec,
    profile: Profile,
    told: Told,
    gauge_readings: Readings,
    moment: Moment,
    days_until: Callable[[float], float],
) -> Wear:
    """`days_until` turns days of running into days from now, through the opportunities ahead."""
    life = life_of(spec, profile, told, gauge_readings, moment)
    told, ages, per_day = life.told, life.ages, {name: moment.meters[name].per_day for name in life.meters}
    is_ruled = spec.has_rules or life.window or told.is_put_off or told.countdowns or told.request
    limits = limits_of(spec, life, moment) if is_ruled else spec.limits
    room = {meter: limit - ages.used[meter] for meter, limit in limits.items()}
    if near := near_limit(limits, ages, moment):
        limits = near.shifted(limits)
    component = clocked_component(spec, per_day, ages.projected, limits)

    def days_to(age: float, meter: str) -> float:
        if ages.projected[meter] > age:
            return -days_since_reaching(age, meter, ages, moment)
        days = _days(age - ages.projected[meter], meter, per_day)
        return days if meter == CALENDAR else days_until(days)

    limit_in_days = min((days_to(limit, meter) for meter, limit in limits.items()), default=inf)
    component, best_ages = _with_risks(component, spec, profile, life, per_day, moment)
    due_in_days = min([limit_in_days, *starmap(days_to, best_ages)])
    component = _held_back(component, spec, profile, life, limits, per_day, moment) if is_ruled else component
    if rule := component.not_before:
        wait = max(rule.wait and days_until(rule.wait), rule.wait_on_calendar)
        due_in_days = min(max(due_in_days, wait), limit_in_days) if wait > 0 else due_in_days
    margin = _margin(spec, profile, component, {*limits, *spec.limits}, near, moment)
    return Wear(
        life.renewal,
        ages,
        component,
        margin,
        due_in_days,
        limit_in_days,
        life.dates,
        life.window,
        life.condition,
        room,
    )


def _with_risks(
    component: ClockedComponent,
    spec: ComponentSpec,
    profile: Profile,
    life: Life,
    per_day: Mapping[str, float],
    moment: Moment,
) -> tuple[ClockedComponent, list[tuple[float, str]]]:
    """Also the ages, each with its meter, at which its chance of failing makes it best renewed alone."""
    best_ages = []
    if (wear := spec.wear) and component.corrective_cost:
        best_ages.append((wear.best_interval(profile.renewal_cost(spec)), wear.meter))
    gauge = spec.measured if life.goes_by_gauge else None
    if life.condition and gauge and (unit := _days(gauge.life, gauge.meter, per_day) / gauge.life) < inf:
        risk, best = risk_of(life.condition, moment.total(gauge.meter), profile.renewal_cost(spec))
        component = component._replace(risk=risk._replace(age=risk.age * unit, scale=risk.scale * unit))
        best_ages.append((life.ages.projected[gauge.meter] + best, gauge.meter))
    return component, best_ages


def _margin(
    spec: ComponentSpec,
    profile: Profile,
    component: ClockedComponent,
    limited: set[str],
    near: NearLimit | None,
    moment: Moment,
) -> Margin:
    margin = margin_for(limited, profile, component, moment, near is not None)
    margin = near.margin(margin) if near and profile.margin_days is None else margin
    return margin._replace(
        on_calendar=max(LAST_MORNING_DAYS * bool(spec.season), margin_on_calendar(profile, component))
    )


def _held_back(
    component: ClockedComponent,
    spec: ComponentSpec,
    profile: Profile,
    life: Life,
    limits: Mapping[str, float],
    per_day: Mapping[str, float],
    moment: Moment,
) -> ClockedComponent:
    """With the rules that keep it from being renewed too soon."""
    told, ages = life.told, life.ages.projected
    is_first = bool(spec.first) and not told.renewals
    if is_first:
        span = min(_days(amount, meter, per_day) for meter, amount in spec.first_interval.limits.items())
        component = component._replace(first_span=span if span < inf else None)
    least = waits = spec.least.by_meter
    if spec.fixed == "always" and (grids := spec.interval.by_meter):
        # Sooner than this, the work would stand for the point before.
        least = {meter: FIXED_SHARE * each for meter, each in grids.items()} | least
        waits = {
            m: each + limits[m] - grids[m] if m in grids and m in limits else each
            for m, each in least.items()
        }
    if least:
        wait = max(_days(amount - ages[meter], meter, per_day) for meter, amount in waits.items())
        longest = max(_days(amount, meter, per_day) for meter, amount in least.items())
        rule = NotBefore(0.0 if is_first else min(wait, NEVER_DAYS), least=min(longest, NEVER_DAYS))
        component = component._replace(not_before=rule)
    if life.dates and life.window:
        recurs = _recurs(spec, profile, component, told) and life.window.closes_ms < inf
        component = life.dates.apply(component, life.window, moment.now_ms, recurs)
    if told.held_until_ms:
        rule = component.not_before or NotBefore()
        wait = max(rule.wait_on_calendar, (told.held_until_ms + ROUNDING_MS) / DAY_MS - moment.unix_day)
        component = component._replace(not_before=rule._replace(wait_on_calendar=wait))
    return component


def _recurs(spec: ComponentSpec, profile: Profile, component: ClockedComponent, told: Told) -> bool:
    """Whether each later life is sure to end in its window. Wear, use or another task could end one
    sooner."""
    is_on_fixed_dates = spec.fixed and spec.interval.period
    may_end_sooner = spec.wear or spec.gauge or told.deferral or told.countdowns or told.request
    if may_end_sooner or not is_on_fixed_dates:
        return bool(spec.season)
    included = any(
        profile.components[name] is spec for names in profile.links.includes.values() for name in names
    )
    return component.limit >= 2 * component.limit_on_calendar and not included


def _days(amount: float, meter: str, per_day: Mapping[str, float]) -> float:
    """To use `amount`. On a meter that stands still it is never, or if it is used already, yesterday."""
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
            limit = min(limit, amount / max(per_day[meter], amount / LONGEST_LIFE_DAYS))
    component = ClockedComponent(
        spec.preventive_cost,
        spec.duration_hours / 24,
        left=left,
        left_on_calendar=left_on_calendar,
        limit=limit if limit < LONGEST_LIFE_DAYS - NEVER_DAYS else inf,  # at the cap, whatever the rounding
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
