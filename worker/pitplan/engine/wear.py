"""One component on its own: Weibull wear with minimal repair (Do Van et al. 2011, section 3.1)."""


def expected_failures(age: float, scale: float, shape: float) -> float:
    """Failures expected from new up to `age`."""
    return float((age / scale) ** shape)


def optimal_interval(renewal_cost: float, corrective_cost: float, scale: float, shape: float) -> float:
    """The interval with the lowest long-run cost per unit of use (equation 7)."""
    return float(scale * (renewal_cost / (corrective_cost * (shape - 1))) ** (1 / shape))


def cost_rate(
    interval: float, renewal_cost: float, corrective_cost: float, scale: float, shape: float
) -> float:
    """Long-run cost per unit of use when renewing every `interval` (equation 6)."""
    return (renewal_cost + corrective_cost * expected_failures(interval, scale, shape)) / interval


def oldest_age(scale: float, shape: float) -> float:
    """Beyond this, the cost of failures is so vast that all other costs are lost in rounding."""
    return float(scale * 1e12 ** (1 / shape))
