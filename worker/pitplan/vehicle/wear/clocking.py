"""A component on the engine's clocks: its limits, wear and waits, all turned into days."""

from collections.abc import Mapping
from math import inf

from pitplan.catalogue import ComponentSpec, Profile
from pitplan.engine.clocked import ClockedComponent
from pitplan.engine.rules import NotBefore
from pitplan.engine.wear import oldest_age
from pitplan.messages.values import CALENDAR, DAY_MS
from pitplan.vehicle.wear.ages import Moment
from pitplan.vehicle.wear.component_history import ComponentHistory
from pitplan.vehicle.wear.present_life import PresentLife
from pitplan.vehicle.wear.windows import FIXED_SHARE, ROUNDING_MS

NEVER_DAYS = 100 * 365  # A meter this slow is as good as standing still.
LONGEST_LIFE_DAYS = 30 * NEVER_DAYS  # a cap, so that nothing is divided by a use of nought


def days_to_use(amount: float, meter: str, per_day: Mapping[str, float]) -> float:
    """Return the days of running that it takes to use `amount`.

    On a meter that stands still that is never, or yesterday if the amount is used already.
    """
    rate = 1.0 if meter == CALENDAR else per_day[meter]
    if abs(amount) >= NEVER_DAYS * rate:
        return inf if amount >= 0 else -1.0
    return amount / rate


def clocked_component(
    spec: ComponentSpec,
    per_day: Mapping[str, float],
    ages: Mapping[str, float],
    present_limits: Mapping[str, float],
) -> ClockedComponent:
    """Put a component on one clock: divide each scale, age and limit by its meter's use per day.

    `present_limits` end its present life. Later lives have the catalogue's limits.
    """
    left = left_on_calendar = inf
    for meter, amount in present_limits.items():
        days = days_to_use(amount - ages[meter], meter, per_day)
        if meter == CALENDAR:
            left_on_calendar = days
        else:
            left = min(left, days)

    limit = limit_on_calendar = inf
    for meter, amount in spec.limits.items():
        if meter == CALENDAR:
            limit_on_calendar = days_to_use(amount, meter, per_day)
        elif left < inf or amount < NEVER_DAYS * per_day[meter]:
            # However slowly it is used, life that is thrown away must have a price.
            limit = min(limit, amount / max(per_day[meter], amount / LONGEST_LIFE_DAYS))
    if limit >= LONGEST_LIFE_DAYS - NEVER_DAYS:  # It is at the cap, whatever the rounding.
        limit = inf

    component = ClockedComponent(
        spec.preventive_cost,
        spec.duration_hours / 24,
        left=left,
        left_on_calendar=left_on_calendar,
        limit=limit,
        limit_on_calendar=limit_on_calendar,
    )
    wear = spec.wear
    if not wear:
        return component
    scale = days_to_use(wear.scale, wear.meter, per_day)
    if scale == inf:
        return component
    return component._replace(
        corrective_cost=wear.corrective_cost,
        scale=scale,
        shape=wear.shape,
        age=min(ages[wear.meter] / wear.scale * scale, oldest_age(scale, wear.shape)),
        wears_on_calendar=wear.meter == CALENDAR,
        replaced=wear.failure == "replacement",
    )


def with_waits(
    component: ClockedComponent,
    spec: ComponentSpec,
    profile: Profile,
    life: PresentLife,
    limits: Mapping[str, float],
    moment: Moment,
) -> ClockedComponent:
    """Add the length of a first interval, and the rules that keep a component from being renewed too soon."""
    history = life.history
    is_first_life = bool(spec.first) and not history.renewals
    if is_first_life:
        first_limits = spec.first_interval.limits
        span = min(days_to_use(amount, meter, life.per_day) for meter, amount in first_limits.items())
        component = component._replace(first_span=span if span < inf else None)

    wait_for_use = _wait_for_use(spec, life, limits, is_first_life)
    if wait_for_use is not None:
        component = component._replace(not_before=wait_for_use)

    if life.calendar and life.window:
        recurs = _recurs(spec, profile, component, history) and life.window.closes_ms < inf
        component = life.calendar.apply(component, life.window, moment.now_ms, recurs)

    if history.held_until_ms:
        rule = component.not_before or NotBefore()
        held_days = (history.held_until_ms + ROUNDING_MS) / DAY_MS - moment.unix_day
        rule = rule._replace(wait_on_calendar=max(rule.wait_on_calendar, held_days))
        component = component._replace(not_before=rule)
    return component


def _wait_for_use(
    spec: ComponentSpec, life: PresentLife, limits: Mapping[str, float], is_first_life: bool
) -> NotBefore | None:
    """Return the days of running that must pass in this life, and in later ones, before a renewal."""
    least_ages = present_least_ages = spec.least.by_meter
    if spec.fixed == "always" and spec.interval.by_meter:
        intervals = spec.interval.by_meter
        # Sooner than this, the work would stand for the grid's point before.
        least_ages = {meter: FIXED_SHARE * interval for meter, interval in intervals.items()} | least_ages
        # The present life ends at a point of the grid, so its wait moves as far as its limit has.
        present_least_ages = dict(least_ages)
        for meter in intervals.keys() & limits.keys():
            present_least_ages[meter] = least_ages[meter] + limits[meter] - intervals[meter]
    if not least_ages:
        return None

    ages = life.ages.projected
    wait = max(
        days_to_use(age - ages[meter], meter, life.per_day) for meter, age in present_least_ages.items()
    )
    least = max(days_to_use(age, meter, life.per_day) for meter, age in least_ages.items())
    return NotBefore(wait=0.0 if is_first_life else min(wait, NEVER_DAYS), least=min(least, NEVER_DAYS))


def _recurs(
    spec: ComponentSpec, profile: Profile, component: ClockedComponent, history: ComponentHistory
) -> bool:
    """Say whether each later life is sure to end in its window.

    Wear, use or another task could end one sooner.
    """
    is_on_fixed_dates = spec.fixed and spec.interval.period
    may_end_sooner = spec.wear or spec.gauge or history.deferral or history.countdowns or history.request
    if may_end_sooner or not is_on_fixed_dates:
        return spec.is_yearly
    date_comes_well_before_use = component.limit >= 2 * component.limit_on_calendar
    return date_comes_well_before_use and not _is_included_by_another(spec, profile)


def _is_included_by_another(spec: ComponentSpec, profile: Profile) -> bool:
    for included in profile.links.includes.values():
        if any(profile.components[name] is spec for name in included):
            return True
    return False
