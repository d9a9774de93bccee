"""How much use to keep in hand before a limit, as the forecast may be wrong."""

from collections.abc import Iterable
from math import inf

from pitplan.catalogue import Profile
from pitplan.engine.clocked import ClockedComponent, Margin
from pitplan.messages.values import CALENDAR
from pitplan.vehicle.wear.ages import Moment

# Wider margins pass fewer limits and publish fewer updates, and throw away more life.
SIGMAS = 1.4  # of the use that may come between one plan and the next
SIGMAS_WITH_NOTICE = 1.5  # more, as a limit that comes nearer then breaks a promise
SURGE_KEPT = 0.7  # of the latest extra use, that is expected to go on
DRIFT = 0.05  # spreads for each day further off, as the forecast itself will move
LEAST_DRIFT = 0.004  # days for each day, however slight the spread; more throws away life
NO_MARGIN = Margin(0.0, 0.0)
WIDEST_MARGIN = 0.2  # of the interval


def margin_for(
    limited: Iterable[str], profile: Profile, component: ClockedComponent, moment: Moment, lull_foreseen: bool
) -> Margin:
    """Enough for the use that may come before a plan can answer to it, and a share of what is further."""
    meters = [moment.meters[name] for name in limited if name != CALENDAR]
    meters = [meter for meter in meters if meter.forecast != "pinned"]
    if not meters or min(component.limit, component.left) == inf:
        return NO_MARGIN
    near, drift, blind_days = profile.margin_days, 0.0, 0.0
    if near is None:
        blind_days = max(meter.spread.gap_days for meter in meters) + moment.notice_days
        sigmas = SIGMAS_WITH_NOTICE if moment.notice_days else SIGMAS
        least_surge = 0.0 if lull_foreseen else -inf
        near = max(
            max(0.5 * sigma, sigmas * sigma + SURGE_KEPT * max(least_surge, meter.spread.surge) * blind_days)
            for meter in meters
            for sigma in [meter.spread.over(blind_days)]
        )
        drift = DRIFT * max(meter.spread.weekly for meter in meters)
        drift = drift and max(drift, LEAST_DRIFT)
    widest = WIDEST_MARGIN if profile.margin_days is None else 0.5

    def margin(days: float, life: float) -> float:
        return min(widest * life, near + drift * max(0.0, days - blind_days)) if days < inf else 0.0

    life = component.first_span or component.limit
    return Margin(margin(component.left, life), margin(component.limit, component.limit))


def margin_on_calendar(profile: Profile, component: ClockedComponent) -> float:
    """A date needs no forecast, so it has a margin only where one is set. One-off work has none."""
    life = component.first_span or component.limit_on_calendar
    return min(profile.margin_days or 0.0, 0.5 * life) if component.limit_on_calendar < inf else 0.0
