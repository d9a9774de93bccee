"""When each component falls due, by its rules and the forecast."""

from collections.abc import Callable, Mapping
from math import inf
from typing import NamedTuple

from pitplan.catalogue import ComponentSpec, Profile
from pitplan.engine.clocked import ClockedComponent, Margin
from pitplan.messages.values import CALENDAR, DAY_MS
from pitplan.vehicle.gauges.condition import Condition
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.readings import Readings
from pitplan.vehicle.wear.ages import Ages, Moment, days_since_reaching
from pitplan.vehicle.wear.clocking import NEVER_DAYS, clocked_component, days_to_use, with_waits
from pitplan.vehicle.wear.component_history import ComponentHistory
from pitplan.vehicle.wear.limits import LifeLimits, limits_of
from pitplan.vehicle.wear.margins import margin_for, margin_on_calendar
from pitplan.vehicle.wear.measured import risk_of
from pitplan.vehicle.wear.pauses import Pauses, RepeatSeason
from pitplan.vehicle.wear.present_life import PresentLife
from pitplan.vehicle.wear.rest_days import NearLimit, near_limit
from pitplan.vehicle.wear.windows import CalendarRules, Window

LAST_MORNING_DAYS = 2 / 3  # Work whose limit is the end of a day is planned by that morning.


class Wear(NamedTuple):
    """One component's age, and the time that it has left."""

    renewal: Record | None
    ages: Ages
    component: ClockedComponent  # as forecast for now, in days
    margin: Margin
    due_in_days: float  # were it done alone; negative when overdue
    limit_in_days: float
    calendar: CalendarRules | None = None  # where its later lives need the calendar itself
    window: Window | None = None  # where its present life does
    condition: Condition | None = None  # where it has a gauge
    room: Mapping[str, float] = {}  # to its limit on each meter, from the latest reading
    pauses: Pauses | None = None  # `due_in_days` and `limit_in_days` allow for them, and `component` does not
    born_ms: float = 0.0  # when its present life began, where it has pauses
    has_stated_date: bool = False  # A person has said when it is to be done, which goes before its season.

    @property
    def season(self) -> RepeatSeason | None:
        """Return the season in which it repeats, if it has one."""
        return self.pauses.season if self.pauses else None

    @property
    def present_pauses(self) -> Pauses | None:
        """Return the pauses that can move the limit of its present life."""
        return self.pauses.for_life(self.has_stated_date) if self.pauses else None

    @property
    def falls_due(self) -> bool:
        return self.due_in_days < NEVER_DAYS


def assess_wear(
    spec: ComponentSpec,
    profile: Profile,
    history: ComponentHistory,
    gauge_readings: Readings,
    moment: Moment,
    days_until: Callable[[float], float],
) -> Wear:
    """Work out how old a component is, when it is due, and when it reaches a limit.

    `days_until` turns days of running into days from now, through the opportunities ahead.
    """
    life_limits = limits_of(spec, profile, history, gauge_readings, moment)
    life = life_limits.life
    ages = life.ages
    limits = life_limits.by_meter
    room = {meter: limit - ages.used[meter] for meter, limit in limits.items()}
    near = near_limit(limits, ages, moment)
    if near:
        limits = near.shifted(limits)

    def days_to_reach(age: float, meter: str) -> float:
        if ages.projected[meter] > age:
            return -days_since_reaching(age, meter, ages, moment)
        days = days_to_use(age - ages.projected[meter], meter, life.per_day)
        return days if meter == CALENDAR else days_until(days)

    component = clocked_component(spec, life.per_day, ages.projected, limits)
    component, best_ages = _with_risks(component, spec, profile, life, moment)
    if not life.is_plain:
        component = with_waits(component, spec, profile, life, limits=limits, moment=moment)

    limit_in_days = min([days_to_reach(limit, meter) for meter, limit in limits.items()], default=inf)
    due_in_days = limit_in_days
    for best_age, meter in best_ages:
        due_in_days = min(due_in_days, days_to_reach(best_age, meter))
    wait_days = _days_to_wait(component, days_until)
    if wait_days > 0:  # It is not due before it may be done, unless a limit comes first.
        due_in_days = min(max(due_in_days, wait_days), limit_in_days)

    wear = Wear(
        renewal=life.history.last_renewal,
        ages=ages,
        component=component,
        margin=_margin(spec, profile, component, limits=limits, near=near, moment=moment),
        due_in_days=due_in_days,
        limit_in_days=limit_in_days,
        calendar=life.calendar,
        window=life.window,
        condition=life.condition,
        room=room,
    )
    return _with_pauses(wear, life_limits, moment.now_ms) if life_limits.pauses else wear


def _with_pauses(wear: Wear, limits: LifeLimits, now_ms: int) -> Wear:
    """Move a component's due date and its limit out of any lay-up, and into its season."""

    def moved(days: float) -> float:
        return (limits.moved_ms(now_ms + days * DAY_MS, now_ms) - now_ms) / DAY_MS

    return wear._replace(
        pauses=limits.pauses,
        born_ms=limits.born_ms,
        has_stated_date=limits.life.history.has_stated_date,
        due_in_days=moved(wear.due_in_days),
        limit_in_days=moved(wear.limit_in_days),
    )


def _with_risks(
    component: ClockedComponent, spec: ComponentSpec, profile: Profile, life: PresentLife, moment: Moment
) -> tuple[ClockedComponent, list[tuple[float, str]]]:
    """Return the component with the risk that its gauge shows, and the ages at which it is best renewed.

    Each age comes with its meter, and is where the chance of failing makes a visit of its own worth while.
    """
    best_ages = []
    wear = spec.wear
    if wear and component.corrective_cost:
        best_ages.append((wear.best_interval(profile.renewal_cost(spec)), wear.meter))

    gauge = spec.measured if life.goes_by_gauge else None
    if gauge and life.condition:
        days_per_unit = days_to_use(gauge.life, gauge.meter, life.per_day) / gauge.life
        if days_per_unit < inf:
            risk, use_to_best = risk_of(life.condition, moment.total(gauge.meter), profile.renewal_cost(spec))
            risk = risk._replace(age=risk.age * days_per_unit, scale=risk.scale * days_per_unit)
            component = component._replace(risk=risk)
            best_ages.append((life.ages.projected[gauge.meter] + use_to_best, gauge.meter))
    return component, best_ages


def _days_to_wait(component: ClockedComponent, days_until: Callable[[float], float]) -> float:
    """Return the days from now until its rules let the component be renewed."""
    rule = component.not_before
    if not rule:
        return 0.0
    for_use = days_until(rule.wait) if rule.wait else 0.0
    return max(for_use, rule.wait_on_calendar)


def _margin(
    spec: ComponentSpec,
    profile: Profile,
    component: ClockedComponent,
    limits: Mapping[str, float],
    near: NearLimit | None,
    moment: Moment,
) -> Margin:
    """Return the days to keep in hand before the component's limits, by use and by date."""
    limited_meters = {*limits, *spec.limits}
    margin = margin_for(limited_meters, profile, component, moment, lull_foreseen=near is not None)
    if near and profile.margin_days is None:
        margin = near.margin(margin)
    least_on_calendar = LAST_MORNING_DAYS if spec.is_yearly else 0.0
    return margin._replace(on_calendar=max(least_on_calendar, margin_on_calendar(profile, component)))
