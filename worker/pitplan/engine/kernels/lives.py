"""Work out what one life of a component costs, and when it may and must end.

A life is named by the moment when it `began`. The life that the component is in now is `PRESENT`.
"""

from math import ceil

from pitplan.engine.kernels import tuning
from pitplan.engine.kernels.jit import leaf
from pitplan.engine.kernels.tables import ComponentRow, Moment, Renewals, Schedule, Terms

PRESENT = Moment(-1.0, -1.0)


# Which life a component is in.


@leaf
def is_present(began: Moment) -> bool:
    """Tell whether this is the life that the component is in now."""
    return began.op < 0


@leaf
def start_in_present(renewed: Renewals) -> None:
    """Put every component in its present life. `renewed` has a row for each."""
    for i in range(len(renewed)):
        renewed[i].op, renewed[i].cal = PRESENT


@leaf
def renewal_before(schedule: Schedule, k: int, i: int) -> Moment:
    """Return when the life began that component `i` is in as visit `k` starts."""
    visits, tasks = schedule
    for j in range(k - 1, -1, -1):
        if tasks[j, i]:
            return Moment(visits[j].op, visits[j].cal)
    return PRESENT


# A life's own clock, which is the one that will end it.


@leaf
def on_calendar(component: ComponentRow, began: Moment) -> bool:
    """Tell whether the life's own clock is the calendar."""
    if is_present(began):
        return component.first_on_calendar
    return component.later_on_calendar


@leaf
def on_own_clock(component: ComponentRow, began: Moment, moment: Moment) -> float:
    """Return `moment` as the life's own clock shows it."""
    return moment.cal if on_calendar(component, began) else moment.op


@leaf
def birth(component: ComponentRow, began: Moment) -> float:
    """Return when the life's age was 0, on its own clock."""
    if is_present(began):
        return component.first_birth
    return on_own_clock(component, began, began)


@leaf
def age_at(component: ComponentRow, began: Moment, moment: Moment) -> float:
    """Return the life's age at `moment`."""
    return on_own_clock(component, began, moment) - birth(component, began)


# When a life ends.


@leaf
def _window(component: ComponentRow, began: Moment) -> tuple[float, float]:
    """Return the first and last date on which a later life of a recurring component may end."""
    period = component.period
    if began.cal < component.wait_cal - 1e-7 * period:  # Work before its window does not stand for it.
        return component.wait_cal, component.left_cal
    periods = max(0, ceil((began.cal - component.opens) / period + 1e-7))
    return component.opens + periods * period, component.closes + periods * period


@leaf
def due(component: ComponentRow, began: Moment) -> float:
    """Return when the life would best end, on its own clock."""
    if is_present(began):
        return component.first_due
    if component.period > 0:
        _, closes = _window(component, began)
        return closes
    return birth(component, began) + component.interval


@leaf
def deadlines(component: ComponentRow, began: Moment) -> Moment:
    """Return the life's hard limit on each clock. One that has passed already is now."""
    if is_present(began):
        if component.left < 0:
            return Moment(0.0, 0.0)
        return Moment(max(0.0, component.left), max(0.0, component.left_cal))
    if component.period > 0:
        _, closes = _window(component, began)
        return Moment(began.op + component.limit, closes)
    return Moment(began.op + component.limit, began.cal + component.limit_cal)


@leaf
def earliest(component: ComponentRow, began: Moment) -> Moment:
    """Return when the life may end at the soonest, on each clock. Only for a component that `waits`."""
    if is_present(began):
        return Moment(component.wait, component.wait_cal)
    if component.period > 0:
        opens, _ = _window(component, began)
        return Moment(began.op + component.least, opens)
    return Moment(began.op + component.least, began.cal + component.least_cal)


@leaf
def overrun(component: ComponentRow, began: Moment, end: Moment) -> float:
    """Return how far past a limit the life would end. It is negative within the limits."""
    last = deadlines(component, began)
    return max(end.op - last.op, end.cal - last.cal)


@leaf
def shortfall(component: ComponentRow, began: Moment, end: Moment) -> float:
    """Return how much too soon the life would end. It is negative if the life may end then."""
    first = earliest(component, began)
    operating_wait = component.wait if is_present(began) else component.least
    if operating_wait > 0:
        return max(first.op - end.op, first.cal - end.cal)
    # With no rule on the operating clock, that must not seem to be the nearer one.
    return first.cal - end.cal


# What a life costs.


@leaf
def _risk(component: ComponentRow, age: float) -> tuple[float, float, float]:
    """Return the cost of the present life's `Risk`, and its first two derivatives.

    Past its scale it rises in a straight line, so that it cannot overflow.
    """
    cost = component.risk_cost
    scale = component.risk_scale
    shape = component.risk_shape
    x = (age + component.risk_lead) / scale
    if x <= 1e-9:
        return 0.0, 0.0, 0.0
    if x > 1:
        return cost * (1 + shape * (x - 1)), cost * shape / scale, 0.0
    cost *= x**shape
    return cost, cost * shape / (x * scale), cost * shape * (shape - 1) / (x * scale) ** 2


@leaf
def life_cost(component: ComponentRow, age: float, present: bool) -> float:
    """Return the cost of a life's failures up to `age`, less what its length is worth: M(x) − φx."""
    rate = component.first_rate if present else component.rate
    cost: float = -rate * age
    if component.hazard_cost > 0 and age > 0:
        cost += component.hazard_cost * (age / component.scale) ** component.wear_shape
    if present and component.risk_cost > 0:
        risk, _, _ = _risk(component, age)
        cost += risk
    return cost


@leaf
def slope_and_curve(component: ComponentRow, age: float, present: bool) -> tuple[float, float]:
    """Return the first two derivatives of `life_cost` with respect to `age`.

    `present` says whether this is the life that the component is in now, rather than a later one.
    """
    slope = -component.first_rate if present else -component.rate
    curve = 0.0
    if component.hazard_cost > 0 and age > 0:
        shape = component.wear_shape
        hazard = component.hazard_cost * shape * (age / component.scale) ** shape / age
        slope += hazard
        curve = hazard * (shape - 1) / age
    if present and component.risk_cost > 0:
        _, risk_slope, risk_curve = _risk(component, age)
        slope += risk_slope
        curve += risk_curve
    return slope, curve


@leaf
def penalty(component: ComponentRow, began: Moment, end: Moment) -> float:
    """Return what it costs to end the life at `end`, over ending it when due: h in equation 12."""
    present = is_present(began)
    on_time = component.first_base if present else component.later_base
    return life_cost(component, age_at(component, began, end), present) - on_time


@leaf
def lateness(terms: Terms, excess: float) -> float:
    """Price passing a limit. The price grows with `excess`, to keep that as small as may be."""
    if excess <= terms.tick:
        return 0.0
    return float(terms.late_cost * (1 + excess / terms.cycle))


@leaf
def earliness(terms: Terms, excess: float) -> float:
    """Price work that is `excess` too soon. It is cheaper than passing a limit, and dearer than all else."""
    return tuning.EARLY * lateness(terms, excess)
