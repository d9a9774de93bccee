"""One component's present life: when it began, what its gauge shows, and its window by date."""

from math import inf
from typing import NamedTuple

from pitplan.catalogue import ComponentSpec, Profile
from pitplan.messages.values import DAY_MS
from pitplan.vehicle.gauges.condition import Condition
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.readings import Readings
from pitplan.vehicle.wear.ages import Ages, Moment, ages_of
from pitplan.vehicle.wear.component_history import ComponentHistory
from pitplan.vehicle.wear.measured import present_condition
from pitplan.vehicle.wear.windows import CalendarRules, Window, calendar_rules


class PresentLife(NamedTuple):
    """A component since its last renewal."""

    history: ComponentHistory  # with any renewal that only its gauge shows
    per_day: dict[str, float]  # the forecast for each meter that it ages by
    ages: Ages
    condition: Condition | None
    goes_by_gauge: bool  # It has a gauge, and nobody has deferred it since the last measurement.
    calendar: CalendarRules | None  # where its later lives need the calendar itself
    window: Window | None  # where this life does
    is_plain: bool  # Only the catalogue's plain interval bears on it, as on most.


def present_life(
    spec: ComponentSpec, profile: Profile, history: ComponentHistory, gauge_readings: Readings, moment: Moment
) -> PresentLife:
    """Work out a component's ages, its measured condition, and the dates between which its life may end."""
    meters = spec.meters
    if history.countdowns:
        counted = {countdown.meter for countdown in history.countdowns if countdown.meter in moment.meters}
        meters = sorted(counted.union(meters))
    renewal = history.last_renewal
    ages = ages_of(spec, profile, renewal, moment, meters)

    condition = None
    goes_by_gauge = False
    gauge = spec.measured
    if gauge:
        born = moment.total(gauge.meter) - ages.projected[gauge.meter]
        condition = present_condition(gauge, gauge_readings, moment.meters.get(gauge.meter), renewal, born)
        if condition.renewed_at_ms is not None:
            renewal = Record(
                at_ms=condition.renewed_at_ms,
                id="",
                version=None,
                cancelled=False,
                kind="preventive",
                components=(),
                started_at_ms=None,
                readings=(),
            )
            history = history.renewed_by(renewal)
            ages = ages_of(spec, profile, renewal, moment, meters)
        goes_by_gauge = not _is_deferred_since_measured(history, condition)

    calendar, window = _calendar_and_window(spec, history, moment)
    return PresentLife(
        history=history,
        per_day={name: moment.meters[name].per_day for name in meters},
        ages=ages,
        condition=condition,
        goes_by_gauge=goes_by_gauge,
        calendar=calendar,
        window=window,
        is_plain=not (spec.has_rules or window or history.has_own_terms),
    )


def _is_deferred_since_measured(history: ComponentHistory, condition: Condition) -> bool:
    if not history.deferral:
        return False
    return not condition.trusted or condition.trusted[-1].at_ms <= history.deferral.at_ms


def _calendar_and_window(
    spec: ComponentSpec, history: ComponentHistory, moment: Moment
) -> tuple[CalendarRules | None, Window | None]:
    """Return the rules for later lives and the window of this one, where counting days is not enough."""
    period = spec.interval.period
    by_date_alone = bool(period and history.renewals and history.renewals[-1].day_ends_ms)
    needs_calendar = spec.is_dated or by_date_alone or history.expiry
    clocks_may_change = period and moment.zone.key != "UTC"
    if not (needs_calendar or clocks_may_change):
        return None, None
    calendar = calendar_rules(spec, moment.zone, by_date_alone, moment.lay_ups)
    window = _window_by_records(spec, history, calendar, moment)
    window = _with_deferral(window, spec, history.deferral)
    return (calendar if needs_calendar else None), window


def _window_by_records(
    spec: ComponentSpec, history: ComponentHistory, calendar: CalendarRules, moment: Moment
) -> Window:
    """Return the present window, by following the renewals from an expiry or from the first interval."""
    renewals = history.renewals
    born_ms = moment.first_unix_day * DAY_MS
    first_period = spec.first_interval.period
    first_window = None
    if history.expiry and not spec.is_yearly:
        first_window = calendar.expiring(*history.expiry)
        renewals = [record for record in renewals if record.at_ms > first_window.since_ms]
    elif first_period and (not renewals or moment.in_service_ms is not None):
        if moment.in_service_ms is not None:
            born_ms = moment.in_service_ms
        first_window = calendar.ending(first_period.after(born_ms, moment.zone), born_ms)

    first_life_goes_by_use = spec.first and not renewals and not first_window
    if first_life_goes_by_use:
        return Window(opens_ms=-inf, closes_ms=inf)
    return calendar.present(renewals, first_window, born_ms, moment.now_ms)


def _with_deferral(window: Window, spec: ComponentSpec, deferral: Record | None) -> Window:
    """Close the window on a deferral's date, if that replaces a season or comes before the window opens."""
    if not (deferral and deferral.until_ms):
        return window
    until_ms = deferral.until_ms
    if not (spec.is_yearly or until_ms < window.opens_ms):
        return window
    opens_ms = window.opens_ms if window.opens_ms < until_ms else deferral.at_ms
    return Window(opens_ms=opens_ms, closes_ms=until_ms)
