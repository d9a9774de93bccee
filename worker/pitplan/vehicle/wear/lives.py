"""One component's present life: when it began, and the limits at which it must end."""

from math import inf
from typing import NamedTuple

from pitplan.catalogue import ComponentSpec, Profile
from pitplan.messages.values import CALENDAR, DAY_MS
from pitplan.vehicle.gauges.condition import Condition
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.readings import Readings
from pitplan.vehicle.wear.ages import Ages, Moment, ages_of, total_at_record
from pitplan.vehicle.wear.measured import present_condition
from pitplan.vehicle.wear.told import Told
from pitplan.vehicle.wear.windows import Dates, Window, dates_of, point_served


class Life(NamedTuple):
    """From a component's last renewal."""

    told: Told  # with any renewal that only its gauge shows
    meters: list[str]
    ages: Ages
    condition: Condition | None
    goes_by_gauge: bool  # Nobody has deferred it since the last measurement.
    dates: Dates | None  # where its later lives need the calendar itself too
    window: Window | None

    @property
    def renewal(self) -> Record | None:
        return self.told.renewals[-1] if self.told.renewals else None


def life_of(spec: ComponentSpec, profile: Profile, told: Told, measured: Readings, moment: Moment) -> Life:
    renewal, meters = told.renewals[-1] if told.renewals else None, spec.meters
    if told.countdowns:
        meters = sorted({*meters, *(meter for meter, _, _ in told.countdowns if meter in moment.meters)})
    ages, condition, goes_by_gauge = ages_of(spec, profile, renewal, moment, meters), None, False
    if gauge := spec.measured:
        born = moment.total(gauge.meter) - ages.projected[gauge.meter]
        condition = present_condition(gauge, measured, moment.meters.get(gauge.meter), renewal, born)
        if condition.renewed_at_ms is not None:
            renewal = Record(condition.renewed_at_ms, "", None, False, "preventive", (), None, ())
            told, ages = Told([*told.renewals, renewal]), ages_of(spec, profile, renewal, moment, meters)
        deferral = told.deferral
        goes_by_gauge = not deferral or any(each.at_ms > deferral.at_ms for each in condition.trusted[-1:])
    by_date_alone = bool(spec.interval.period and renewal and renewal.day_ends_ms)
    is_dated, dates, window = spec.is_dated or by_date_alone or told.expiry, None, None
    if is_dated or (spec.interval.period and moment.zone.key != "UTC"):  # where the clocks may change
        dates = dates_of(spec, moment.zone, by_date_alone)
        window = _window(spec, told, dates, moment)
    return Life(told, meters, ages, condition, goes_by_gauge, dates if is_dated else None, window)


def _window(spec: ComponentSpec, told: Told, dates: Dates, moment: Moment) -> Window:
    renewals, born_ms, given = told.renewals, moment.first_unix_day * DAY_MS, None
    if told.expiry and not spec.season:
        said_ms, due_ms = told.expiry
        half_ms = dates.interval.longest_days / 2 * DAY_MS if dates.interval else 0
        since_ms = min(said_ms, due_ms - half_ms)  # Earlier work is what gave it that date.
        renewals = [each for each in renewals if each.at_ms > since_ms]
        given = dates.expiring(due_ms, since_ms)
    elif (first := spec.first_interval.period) and (not renewals or moment.in_service_ms is not None):
        born_ms = born_ms if moment.in_service_ms is None else moment.in_service_ms
        given = dates.ending(first.after(born_ms, moment.zone), born_ms)
    window = dates.present(renewals, given, born_ms, moment.now_ms)
    if spec.first and not (renewals or given):
        window = Window(-inf, inf)
    deferral = told.deferral
    if deferral and (until_ms := deferral.until_ms) and (spec.season or until_ms < window.opens_ms):
        return Window(window.opens_ms if window.opens_ms < until_ms else deferral.at_ms, until_ms)
    return window


def limits_of(spec: ComponentSpec, life: Life, moment: Moment) -> dict[str, float]:
    """By meter, the age at which the life must end."""
    told, window, ages = life.told, life.window, life.ages
    limits = dict((spec.first_interval if spec.first and not told.renewals else spec.interval).limits)

    def end_by(meter: str, total: float) -> None:
        limits[meter] = min(limits.get(meter, inf), ages.projected[meter] + total - moment.total(meter))

    for meter, interval in spec.interval.by_meter.items() if spec.fixed == "always" and told.renewals else ():
        served = None
        for record in told.renewals[-3:]:
            served = point_served(total_at_record(moment.meters[meter], meter, record)[0] / interval, served)
        if served is not None and moment.meters[meter].series:
            del limits[meter]
            end_by(meter, (served + 1) * interval)
    if window and window.closes_ms < inf:
        limits.pop(CALENDAR, None)
        end_by(CALENDAR, window.closes_ms / DAY_MS)
    for meter, at_ms, amount in told.countdowns:
        if meter == CALENDAR:
            end_by(meter, amount + at_ms / DAY_MS)
        elif meter in moment.meters:
            end_by(meter, amount + moment.meters[meter].total_at(at_ms / DAY_MS))
    if told.deferral and told.deferral.until_ms is not None:
        limits.clear()
        end_by(CALENDAR, told.deferral.until_ms / DAY_MS)
    if told.request and not (told.deferral and told.deferral.at_ms >= told.request.at_ms):
        end_by(CALENDAR, told.request.due_ms / DAY_MS)
    if life.goes_by_gauge and (condition := life.condition):
        meter, past = condition.gauge.meter, 1e-9 * condition.gauge.life * condition.is_past_limit
        end_by(meter, min(condition.total_at(0), moment.total(meter) if past else inf) - past)
    return limits
