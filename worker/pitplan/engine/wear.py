"""Price one component on its own: Weibull wear, under either of two kinds of failure.

A `repair` leaves the part as old as it was (minimal repair; Do Van et al. 2011, section 3.1). A `replacement`
fits a new one (age replacement). The kernels compile `mean_life_share` and `optimal_interval` too, so those
two must call no other function of this module.
"""

from math import exp, expm1, inf, log
from typing import Literal

Failure = Literal["repair", "replacement"]
SPENT = 7.0  # cumulative hazard; all but one part in a thousand has failed by then


def expected_failures(age: float, scale: float, shape: float) -> float:
    """Return the cumulative hazard: with repairs, the failures expected from new up to `age`."""
    return float((age / scale) ** shape)


def mean_life_share(hazard: float, shape: float) -> float:
    """Return the mean life, with replacement, as a share of an interval whose cumulative hazard is given."""
    capped = min(hazard, 50.0)  # No part lives longer, so a longer interval only makes the share smaller.
    term = 1.0
    total = 1.0
    n = 1
    while term > 1e-13 * total and n < 400:
        term *= capped / (n + 1 / shape)
        total += term
        n += 1
    return float(total * exp(-capped) * (50.0 / max(hazard, 50.0)) ** (1 / shape))


def optimal_interval(
    renewal_cost: float, corrective_cost: float, scale: float, shape: float, replaced: bool = False
) -> float:
    """Return the interval with the lowest long-run cost. It is infinite for a part best run to failure."""
    if not replaced:  # equation 7
        return float(scale * (renewal_cost / (corrective_cost * (shape - 1))) ** (1 / shape))
    if corrective_cost <= renewal_cost:
        return inf
    # Solve r·∫R − F = c / (C − c), whose left side rises with age, by bisection on the hazard's logarithm.
    low = -90.0
    high = log(SPENT)
    for _ in range(48):
        middle = (low + high) / 2
        hazard = exp(middle)
        life_term = 1.0  # of the series for ∫R
        failed_term = 1.0  # of the series for F
        gain = shape - 1  # the sum of both series
        n = 1
        while life_term > 1e-13 * gain:
            life_term = life_term * hazard / (n + 1 / shape)
            failed_term = failed_term * hazard / (n + 1)
            gain = gain + shape * life_term - failed_term
            n += 1
        if gain * hazard * exp(-hazard) > renewal_cost / (corrective_cost - renewal_cost):
            high = middle
        else:
            low = middle
    if high == log(SPENT):
        return inf
    return scale * exp(high / shape)


def cost_rate(
    interval: float,
    renewal_cost: float,
    corrective_cost: float,
    scale: float,
    shape: float,
    replaced: bool = False,
) -> float:
    """Return the long-run cost per unit of use when renewing every `interval`."""
    if not replaced:  # equation 6
        return (renewal_cost + corrective_cost * expected_failures(interval, scale, shape)) / interval
    interval = min(interval, scale * 50 ** (1 / shape))  # No part lives longer.
    hazard = expected_failures(interval, scale, shape)
    cost = renewal_cost - (corrective_cost - renewal_cost) * expm1(-hazard)
    return cost / (interval * mean_life_share(hazard, shape))


def oldest_age(scale: float, shape: float) -> float:
    """Return the age beyond which failures cost so much that all other costs are lost in rounding."""
    return float(scale * 1e12 ** (1 / shape))
