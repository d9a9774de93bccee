"""The one source of limits. Plans, views, reports and backtests all ask `limits_of` when a life must end."""

from collections.abc import Mapping
from math import inf
from typing import Literal, NamedTuple

from pitplan.catalogue import ComponentSpec, Profile
from pitplan.messages.values import CALENDAR, DAY_MS
from pitplan.vehicle.gauges.condition import Condition
from pitplan.vehicle.history.readings import Readings
from pitplan.vehicle.wear.ages import Ages, Moment, total_at_record
from pitplan.vehicle.wear.component_history import ComponentHistory
from pitplan.vehicle.wear.pauses import Pauses, pauses_of
from pitplan.vehicle.wear.present_life import PresentLife, present_life
from pitplan.vehicle.wear.windows import Window, point_served

RENEWALS_FOR_GRID = 3  # the latest, which say what point of a meter's grid has been served
JUST_PAST = 1e-9  # of a gauge's life: enough to put its limit behind now

Rule = Literal["interval", "first", "grid", "season", "expiry", "countdown", "gauge", "request", "deferral"]


class Limit(NamedTuple):
    """Where one rule ends a life."""

    rule: Rule
    meter: str
    age: float  # of the component, on that meter


class LifeLimits(NamedTuple):
    """All that ends one life of a component. The first limit that is reached counts."""

    life: PresentLife
    limits: list[Limit]
    by_meter: Mapping[str, float]  # the least of their ages on each meter
    pauses: Pauses | None
    born_ms: float

    def moved_ms(self, limit_ms: float, undone_at_ms: float) -> float:
        """Return a limit's date after any lay-up or season, for work that is still undone at some time."""
        if self.pauses is None:
            return limit_ms
        pauses = self.pauses.for_life(self.life.history.has_stated_date)
        return pauses.moved_ms(limit_ms, undone_at_ms, self.born_ms)


def limits_of(
    spec: ComponentSpec, profile: Profile, history: ComponentHistory, gauge_readings: Readings, moment: Moment
) -> LifeLimits:
    """Return the limits of the life that a component with this history is in, at this moment."""
    life = present_life(spec, profile, history, gauge_readings, moment)
    if life.is_plain:
        by_meter = spec.limits
        limits = [Limit("interval", meter, age) for meter, age in by_meter.items()]
    else:
        limits = _limits_by_rules(spec, life, moment)
        by_meter = {}
        for _rule, meter, age in limits:
            by_meter[meter] = min(age, by_meter.get(meter, inf))

    renewal = life.history.last_renewal
    born_ms = renewal.at_ms if renewal else moment.first_unix_day * DAY_MS
    return LifeLimits(life, limits, by_meter, pauses_of(spec, moment.lay_ups, moment.zone), born_ms)


def _limits_by_rules(spec: ComponentSpec, life: PresentLife, moment: Moment) -> list[Limit]:
    """Start from the interval, and let each other rule replace it or add to it."""
    history = life.history
    rule: Rule = "interval"
    interval = spec.interval
    if spec.first and not history.renewals:
        rule = "first"
        interval = spec.first_interval
    found = _Collector([Limit(rule, meter, age) for meter, age in interval.limits.items()], life.ages, moment)

    if spec.fixed == "always" and history.renewals:
        _end_on_the_grid(found, spec, history, moment)
    if life.window and life.window.closes_ms < inf:
        found.replace(_rule_of_window(spec, life.window, rule), CALENDAR, life.window.closes_ms / DAY_MS)
    _end_by_countdowns(found, history, moment)
    _end_by_stated_dates(found, history)
    if life.goes_by_gauge and life.condition:
        _end_by_gauge(found, life.condition, moment)
    return found.limits


class _Collector:
    """Collects a life's limits. Each is set by a meter's total or, on the calendar, by a Unix day."""

    def __init__(self, limits: list[Limit], ages: Ages, moment: Moment) -> None:
        self.limits = limits
        self._ages = ages
        self._moment = moment

    def add(self, rule: Rule, meter: str, total: float) -> None:
        """End the life when the meter reaches `total`, unless it ends sooner."""
        age = self._ages.projected[meter] + total - self._moment.total(meter)
        self.limits.append(Limit(rule, meter, age))

    def replace(self, rule: Rule, meter: str, total: float) -> None:
        """End the life when the meter reaches `total`, in place of its limits so far on that meter."""
        self.limits = [limit for limit in self.limits if limit.meter != meter]
        self.add(rule, meter, total)


def _rule_of_window(spec: ComponentSpec, window: Window, usual: Rule) -> Rule:
    if window.is_expiry:
        return "expiry"
    return "season" if spec.is_yearly else usual


def _end_on_the_grid(
    found: _Collector, spec: ComponentSpec, history: ComponentHistory, moment: Moment
) -> None:
    """End the life at the next whole multiple of each meter's interval that no work has stood for."""
    for name, interval in spec.interval.by_meter.items():
        meter = moment.meters[name]
        served = None
        for record in history.renewals[-RENEWALS_FOR_GRID:]:
            total, _ = total_at_record(meter, name, record)
            served = point_served(total / interval, served)
        if served is not None and meter.series:
            found.replace("grid", name, (served + 1) * interval)


def _end_by_countdowns(found: _Collector, history: ComponentHistory, moment: Moment) -> None:
    for meter, at_ms, amount in history.countdowns:
        if meter == CALENDAR:
            found.add("countdown", meter, amount + at_ms / DAY_MS)
        elif meter in moment.meters:
            found.add("countdown", meter, amount + moment.meters[meter].total_at(at_ms / DAY_MS))


def _end_by_stated_dates(found: _Collector, history: ComponentHistory) -> None:
    """Put a deferral's date in place of all limits so far. Add a request's, unless it has been deferred."""
    deferral = history.deferral
    request = history.request
    if deferral and deferral.until_ms is not None:
        found.limits.clear()
        found.add("deferral", CALENDAR, deferral.until_ms / DAY_MS)
    if request and request.due_ms is not None and (deferral is None or deferral.at_ms < request.at_ms):
        found.add("request", CALENDAR, request.due_ms / DAY_MS)


def _end_by_gauge(found: _Collector, condition: Condition, moment: Moment) -> None:
    """End the life where the gauge is expected to reach its limit, or before now if it has done so."""
    gauge = condition.gauge
    total = condition.total_at(0)
    if condition.is_past_limit:
        total = min(total, moment.total(gauge.meter)) - JUST_PAST * gauge.life
    found.add("gauge", gauge.meter, total)
