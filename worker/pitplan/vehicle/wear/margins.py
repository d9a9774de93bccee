"""How much use to keep in hand before a limit, as the forecast may be wrong."""

from collections.abc import Iterable
from math import inf

from pitplan.catalogue import Profile
from pitplan.engine.clocked import ClockedComponent, Margin
from pitplan.messages.values import CALENDAR
from pitplan.vehicle.meters.meter import Meter
from pitplan.vehicle.wear.ages import Moment

# Wider margins pass fewer limits and publish fewer updates, and throw away more life.
SIGMAS = 1.4  # of the use that may come between one plan and the next
SIGMAS_WITH_NOTICE = 1.5  # more, as a limit that comes nearer then breaks a promise
LEAST_SIGMAS = 0.5  # however quiet the vehicle has lately been
SURGE_KEPT = 0.7  # of the latest extra use, that is expected to go on
DRIFT = 0.05  # spreads for each day further off, as the forecast itself will move
LEAST_DRIFT = 0.004  # days for each day, however slight the spread; more throws away life
WIDEST_MARGIN = 0.2  # of the interval
WIDEST_SET_MARGIN = 0.5  # of the interval, where the profile sets `margin_days`
NO_MARGIN = Margin(0.0, 0.0)


def margin_for(
    limited: Iterable[str], profile: Profile, component: ClockedComponent, moment: Moment, lull_foreseen: bool
) -> Margin:
    """Return the days of use to keep in hand before the limits on the `limited` meters.

    That is enough for the use that may come before a plan can answer to it, and a share of what is further.
    `lull_foreseen` says that low use has put the limit back already, and must not narrow the margin too.
    """
    meters = [moment.meters[name] for name in limited if name != CALENDAR]
    meters = [meter for meter in meters if meter.forecast != "pinned"]
    if not meters or min(component.limit, component.left) == inf:
        return NO_MARGIN

    if profile.margin_days is None:
        # A plan cannot answer to use before the next reading, nor during its workshop's notice.
        blind_days = max([meter.spread.gap_days for meter in meters]) + moment.notice_days
        near = max([_extra_use(meter, blind_days, moment, lull_foreseen) for meter in meters])
        drift = _drift(meters)
        widest = WIDEST_MARGIN
    else:
        blind_days = 0.0
        near = profile.margin_days
        drift = 0.0
        widest = WIDEST_SET_MARGIN

    def margin(days_left: float, life: float) -> float:
        if days_left == inf:
            return 0.0
        return min(widest * life, near + drift * max(0.0, days_left - blind_days))

    present_life = component.first_span or component.limit
    return Margin(
        present=margin(component.left, present_life), later=margin(component.limit, component.limit)
    )


def _extra_use(meter: Meter, blind_days: float, moment: Moment, lull_foreseen: bool) -> float:
    """Return the days of use beyond the forecast that a meter may gain in `blind_days`."""
    sigmas = SIGMAS_WITH_NOTICE if moment.notice_days else SIGMAS
    sigma = meter.spread.over(blind_days)
    surge = meter.spread.surge
    if lull_foreseen:
        surge = max(0.0, surge)
    return max(LEAST_SIGMAS * sigma, sigmas * sigma + SURGE_KEPT * surge * blind_days)


def _drift(meters: list[Meter]) -> float:
    """Return the margin to add for each day further off. Use that never varies needs none."""
    drift = DRIFT * max([meter.spread.weekly for meter in meters])
    return max(drift, LEAST_DRIFT) if drift else 0.0


def margin_on_calendar(profile: Profile, component: ClockedComponent) -> float:
    """Return the days to keep in hand before a limit by date.

    A date needs no forecast, so it has a margin only where the profile sets one. One-off work has none.
    """
    if component.limit_on_calendar == inf:
        return 0.0
    life = component.first_span or component.limit_on_calendar
    return min(profile.margin_days or 0.0, WIDEST_SET_MARGIN * life)
