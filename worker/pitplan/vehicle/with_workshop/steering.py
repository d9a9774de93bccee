"""The costs by which a vehicle steers work that the engine does not price: lay-ups and undated requests.

All are in the vehicle's units, of about one set-up, and are for each of the priced days.
"""

import numpy as np

from pitplan.engine.kernels.tables import Floats
from pitplan.messages.values import DAY_MS
from pitplan.vehicle.history.lay_ups import LayUp

LAST_DAYS_MS = 4 * DAY_MS  # of a lay-up, in which its work is best done: they reach over a long weekend
_EARLY_DAY = 0.1  # for each day by which work in a lay-up is sooner than it need be
_NOT_READY = 3.0  # for a day on which the work might not be over by the return
_DAY_OF_WAITING = 0.003  # so that an undated request takes the first visit of several
# What an undated request gains by joining a visit. While its own visit is beyond the calendar, that is more
# than a workshop's price for a change, and too little to bring a visit forward. After that it is most of a
# set-up, so that only lack of room keeps it out.
_JOINING_EARLY = 0.07
_JOINING = 0.8
_DAY_OFF = 0.03  # for each day from the date on which an undated request would have a visit of its own
_MOST_OFF = 0.5  # less than a set-up, so that it still joins any visit that turns up


def before_a_return(days_ms: Floats, last_start_ms: int) -> Floats:
    """Return the cost of each day for work that should start just before `last_start_ms`."""
    days_early = (last_start_ms - days_ms) / DAY_MS
    return np.where(days_early >= 0, _EARLY_DAY * days_early, _NOT_READY - days_early)


def in_a_lay_up(days_ms: Floats, lay_up: LayUp) -> Floats:
    """Return the extra cost of each day for work that is not needed until after a lay-up."""
    days_early = (lay_up.end_ms - LAST_DAYS_MS - days_ms) / DAY_MS
    return np.where(days_ms >= lay_up.start_ms, _EARLY_DAY * days_early.clip(0), 0.0)


def at_the_next_visit(days_ms: Floats, is_on_the_calendar: bool) -> tuple[Floats, float]:
    """Return the cost of each day for a request that is to join a visit, and that of leaving it for later."""
    costs = _DAY_OF_WAITING * np.arange(len(days_ms), dtype=np.float64)
    gain = _JOINING if is_on_the_calendar else _JOINING_EARLY
    return costs, float(costs[-1]) + gain


def near_a_date(days_ms: Floats, wanted_ms: int) -> Floats:
    """Return the cost of each day for a request that should be done near `wanted_ms`."""
    days_off = np.abs(days_ms - wanted_ms) / DAY_MS
    costs: Floats = np.minimum(_DAY_OFF * (days_off - days_off.min()), _MOST_OFF)
    return costs
