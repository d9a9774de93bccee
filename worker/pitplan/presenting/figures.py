"""Writes numbers for people. None is rounded to a kinder one."""

from decimal import Decimal

MINUS = "−"
_NOISE = 1e-9  # A smaller figure is what floating point leaves of nought.
_MOST_PERCENT_PLACES = 10


def amount(value: float) -> str:
    """Write a figure as it was recorded, such as "1,250.49" or "0.04". For an estimate, use `about`."""
    # Twelve digits hold whatever a person types, and drop the noise of sums and of converted miles.
    return _with_commas(Decimal(f"{value:.12g}"))


def about(value: float) -> str:
    """Write an estimate: whole from 100 up, and to one decimal place below that. Only nought is "0"."""
    if abs(value) < _NOISE:
        return "0"
    if abs(value) < 0.1:
        return amount(float(f"{value:.1g}"))
    return amount(round(value, 1 if abs(value) < 100 else 0))


def percent(share: float) -> str:
    """Write a share as a whole percentage, with decimals where that would pass for all or for none."""
    exact = 100 * share
    for places in range(_MOST_PERCENT_PLACES):
        rounded = round(exact, places)
        if rounded not in (0, 100) or abs(rounded - exact) < _NOISE:
            break
    return f"{amount(rounded)}%"


def _with_commas(figure: Decimal) -> str:
    if figure == 0:
        return "0"  # and never "−0"
    return f"{figure:,f}".replace("-", MINUS)
