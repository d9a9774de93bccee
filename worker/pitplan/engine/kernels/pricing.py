"""Work out each component's interval, cost rate and share of the set-up, and the problem's horizon."""

from math import expm1, inf

from pitplan.engine.kernels import tuning
from pitplan.engine.kernels.jit import entry, leaf
from pitplan.engine.kernels.lives import life_cost, slope_and_curve
from pitplan.engine.kernels.tables import ComponentRow, Components, LinkRow, Opportunities, Table, Terms
from pitplan.engine.kernels.timeline import NOW, date_at, op_at
from pitplan.engine.wear import SPENT, mean_life_share, optimal_interval

_optimal_interval = leaf(optimal_interval)
_mean_life_share = leaf(mean_life_share)


@entry
def price(
    components: Components,
    opportunities: Opportunities,
    links: Table[LinkRow],
    setup_cost: float,
    downtime_cost: float,
    shared: bool,
) -> Terms:
    """Fill in the derived columns of `components`, and return the terms.

    Each component bears the whole set-up, as in the paper, or with `shared` only its share.
    """
    shortest = inf
    dearest = setup_cost
    for i in range(len(components)):
        component = components[i]
        component.share = setup_cost
        renewal_cost = _renewal_cost(component, downtime_cost)
        shortest = min(shortest, _limit(component), _best_by_wear(component, renewal_cost))
        dearest = max(dearest, renewal_cost)
    if shared and shortest < inf:
        _share_setup(components, setup_cost, downtime_cost, shortest)

    # With no set-up to bear, a task that costs next to nothing would have next to no interval.
    least_interval = 1e-6 * shortest if shortest < inf else 0.0
    cycle = inf
    for i in range(len(components)):
        _price_component(components[i], opportunities, downtime_cost, least_interval)
        cycle = min(cycle, components[i].interval)

    horizon = _last_first_task(components, opportunities)
    if cycle == inf:
        cycle = max(horizon, 1.0)
    horizon = min(horizon, tuning.HORIZON_CAP * cycle)
    lookahead = horizon
    if shared:
        lookahead += tuning.LOOKAHEAD_CYCLES * cycle
    cent = 1e-8 * (dearest or 1.0)
    return Terms(
        setup_cost=setup_cost,
        downtime_cost=downtime_cost,
        horizon=horizon,
        lookahead=lookahead,
        tick=1e-9 * cycle,
        cent=cent,
        late_cost=1e12 * cent,
        cycle=cycle,
        links=links,
    )


@leaf
def _last_first_task(components: Components, opportunities: Opportunities) -> float:
    """Return the operating time by which every component has fallen due once, and every booking has come."""
    last = 0.0
    for i in range(len(components)):
        due = components[i].first_due
        if due < inf:
            if components[i].first_on_calendar:
                due = op_at(opportunities, NOW, due)
            last = max(last, due)
    for o in range(len(opportunities)):
        if opportunities[o].booked_work >= 0:
            last = max(last, op_at(opportunities, NOW, opportunities[o].start))
    return last


@leaf
def _renewal_cost(component: ComponentRow, downtime_cost: float) -> float:
    """Return the cost of the task, with its downtime and its share of the set-up."""
    return component.preventive_cost + component.duration * downtime_cost + component.share


@leaf
def _limit(component: ComponentRow) -> float:
    """Return the shorter of a later life's two limits."""
    return float(min(component.limit, component.limit_cal))


@leaf
def _best_by_wear(component: ComponentRow, renewal_cost: float) -> float:
    """Return the best interval, were there no limits."""
    if component.corrective_cost == 0:
        return inf
    return _optimal_interval(
        renewal_cost, component.corrective_cost, component.scale, component.wear_shape, component.replaced
    )


# Shares of the set-up.


@leaf
def _share_setup(components: Components, setup_cost: float, downtime_cost: float, shortest: float) -> None:
    """Split one set-up between the components that set the pace: the multipliers of the lower bound."""
    cycle = _cycle_that_bears_setup(components, setup_cost, downtime_cost, shortest)
    rest = setup_cost
    at_their_limit = 0
    for i in range(len(components)):
        component = components[i]
        component.share = _share_for_cycle(component, downtime_cost, cycle)
        rest -= component.share
        if _limit(component) <= cycle * (1 + 1e-9):
            at_their_limit += 1
    # Where a limit forces visits sooner than wear would, the components with that limit bear the rest.
    for i in range(len(components)):
        if rest > 0 and _limit(components[i]) <= cycle * (1 + 1e-9):
            components[i].share += rest / at_their_limit


@leaf
def _cycle_that_bears_setup(
    components: Components, setup_cost: float, downtime_cost: float, high: float
) -> float:
    """Find by bisection the time between visits, up to `high`, at which the shares add up to one set-up."""
    low = 0.0
    for _ in range(40):
        middle = (low + high) / 2
        borne = 0.0
        for i in range(len(components)):
            borne += _share_for_cycle(components[i], downtime_cost, middle)
        if borne > setup_cost:
            high = middle
        else:
            low = middle
    return high


@leaf
def _share_for_cycle(component: ComponentRow, downtime_cost: float, cycle: float) -> float:
    """Return the share of a set-up that makes `cycle` this component's best interval."""
    if component.corrective_cost == 0:
        return 0.0
    shape = component.wear_shape
    hazard = (cycle / component.scale) ** shape
    if not component.replaced:
        renewal_cost = (shape - 1) * (component.corrective_cost * hazard)
    elif hazard < SPENT:
        gain = shape * hazard * _mean_life_share(hazard, shape) + expm1(-hazard)
        renewal_cost = component.corrective_cost * gain / (1 + gain)
    else:
        renewal_cost = 0.0
    return max(0.0, float(renewal_cost - component.preventive_cost - component.duration * downtime_cost))


# Later lives.


@leaf
def _price_component(
    component: ComponentRow, opportunities: Opportunities, downtime_cost: float, least_interval: float
) -> None:
    """Fill in the columns for the component's later lives, and then those for its present life."""
    renewal_cost = _renewal_cost(component, downtime_cost)
    best_age = max(_best_by_wear(component, renewal_cost), component.least, component.least_cal)
    component.interval = max(least_interval, min(best_age, _limit(component)))
    if best_age < _limit(component):
        component.later_on_calendar = component.wears_on_calendar
    else:
        component.later_on_calendar = component.limit_cal < component.limit

    if not component.replaced:
        component.hazard_cost = component.corrective_cost
    elif component.interval < inf:
        component.hazard_cost = max(0.0, component.corrective_cost - renewal_cost)
    else:
        component.hazard_cost = 0.0

    _set_rate(component, renewal_cost)
    _price_present_life(component, opportunities, max(least_interval, best_age), renewal_cost)


@leaf
def _set_rate(component: ComponentRow, renewal_cost: float) -> None:
    """Fill in `rate` and `later_base`, once the interval is known."""
    interval = component.interval
    # With no interval it never needs renewing, so the whole cost of doing so is waste.
    component.rate = 0.0
    component.later_base = -renewal_cost
    if component.period > 0:  # Wherever it is done in its window, it is done once in each.
        component.later_on_calendar = True
        component.later_base = 0.0
    elif interval < inf and component.replaced:
        hazard = (interval / component.scale) ** component.wear_shape
        cost = renewal_cost - (component.corrective_cost - renewal_cost) * expm1(-hazard)
        component.rate = cost / (interval * _mean_life_share(hazard, component.wear_shape))
        component.later_base = life_cost(component, interval, present=False)
    elif interval < inf:
        failures = life_cost(component, interval, present=False)  # and nothing else, as the rate is still 0
        component.rate = (renewal_cost + failures) / interval


# The present life.


@leaf
def _price_present_life(
    component: ComponentRow, opportunities: Opportunities, best_age: float, renewal_cost: float
) -> None:
    """Fill in the columns whose names begin with `first`, and `risk_lead`."""
    due_op = component.left
    due_cal = component.left_cal
    if component.wears_on_calendar:
        due_cal = min(due_cal, best_age - component.age)
    else:
        due_op = min(due_op, best_age - component.age)
    soonest = min(due_op, due_cal)

    component.first_rate = component.rate
    if component.first_span > 0 and component.period == 0 and soonest < inf:
        component.first_rate = max(component.rate, renewal_cost / component.first_span)

    component.risk_lead = component.risk_age - component.age
    if component.risk_cost > 0 and 0 < soonest < inf:
        if component.risk_on_calendar:
            due_cal = min(due_cal, _best_by_risk(component, soonest))
        else:
            due_op = min(due_op, _best_by_risk(component, soonest))

    _set_first_due(component, opportunities, due_op, due_cal)
    _set_first_birth(component, opportunities)
    component.first_base = -renewal_cost
    if component.first_due < inf:
        # What an overdue component has cost is sunk, so its penalty counts from now.
        age_when_due = max(0.0, component.first_due) - component.first_birth
        component.first_base = life_cost(component, age_when_due, present=True)


@leaf
def _best_by_risk(component: ComponentRow, high: float) -> float:
    """Find when a day more of the present life costs what it is worth. Infinite if that is after `high`."""
    slope, _curve = slope_and_curve(component, component.age + high, present=True)
    if slope <= 0:
        return inf
    low = 0.0
    for _ in range(40):
        middle = (low + high) / 2
        slope, _curve = slope_and_curve(component, component.age + middle, present=True)
        if slope > 0:
            high = middle
        else:
            low = middle
    return low


@leaf
def _set_first_due(
    component: ComponentRow, opportunities: Opportunities, due_op: float, due_cal: float
) -> None:
    """Give the present life the clock on which it falls due first. It is not due before it may end."""
    due_cal_as_op = op_at(opportunities, NOW, due_cal) if 0 < due_cal < inf else due_cal
    component.first_on_calendar = due_cal_as_op <= due_op and due_cal < inf
    component.first_due = due_cal if component.first_on_calendar else due_op
    if component.waits:
        wait = _wait_on_own_clock(component, opportunities)
        if wait > 0:
            component.first_due = max(component.first_due, wait)


@leaf
def _wait_on_own_clock(component: ComponentRow, opportunities: Opportunities) -> float:
    """Return when the present life has waited long enough on both clocks, or its limit if that is sooner."""
    if component.first_on_calendar:
        wait_as_date = date_at(opportunities, NOW, component.wait) if component.wait > 0 else 0.0
        return min(max(wait_as_date, component.wait_cal), component.left_cal)
    wait_as_op = op_at(opportunities, NOW, component.wait_cal)
    return min(max(component.wait, wait_as_op), component.left)


@leaf
def _set_first_birth(component: ComponentRow, opportunities: Opportunities) -> None:
    """Set the present life's birth, and its risk's lead, so that both ages are the true ones when it is due.

    Either age may be counted on the clock that is not the life's own.
    """
    due = component.first_due
    component.first_birth = -component.age
    if component.risk_cost > 0:
        component.risk_lead = component.risk_age + component.first_birth
    if not 0 < due < inf:
        return
    if component.first_on_calendar:
        lead_over_other_clock = due - op_at(opportunities, NOW, due)
    else:
        lead_over_other_clock = due - date_at(opportunities, NOW, due)
    if component.first_on_calendar != component.wears_on_calendar:
        component.first_birth += lead_over_other_clock
    if component.risk_cost > 0:
        component.risk_lead = component.risk_age + component.first_birth
        if component.first_on_calendar != component.risk_on_calendar:
            component.risk_lead -= lead_over_other_clock
