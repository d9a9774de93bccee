"""The cheapest way to split a vehicle's needs into visits.

A set is a number, with one bit for each bundle of needs. It is also that set's row in the prices.
"""

from functools import cache
from typing import NamedTuple

from pitplan.workshop.placing.room import Floats


class Part(NamedTuple):
    """One visit of a partition."""

    needs: int  # a set
    column: int


class Partition(NamedTuple):
    """A way to do a vehicle's needs. Those that are in no part are left for later."""

    price: float
    parts: list[Part]


def cheapest_partition(prices: Floats, later: list[float]) -> Partition:
    """Split the bundles into sets, each in its cheapest column or left for later, for the least in all."""
    if not prices.size:
        return Partition(sum(later), [])
    price, first_parts = _solve_every_set(prices.min(axis=1).tolist(), later)
    parts = []
    left = len(prices) - 1
    while left:
        part = first_parts[left]
        if part:
            parts.append(Part(part, int(prices[part].argmin())))
            left ^= part
        else:
            left ^= _lowest_bundle(left)
    return Partition(price, parts)


def _solve_every_set(cheapest: list[float], later: list[float]) -> tuple[float, list[int]]:
    """Partition each set in turn, from the smaller ones before it.

    Return the least price of the set of all, and for each set the part that has its lowest bundle. That is 0
    if the bundle is left for later.
    """
    least = [0.0]
    first_parts = [0]
    for needs in range(1, len(cheapest)):
        lowest = _lowest_bundle(needs)
        others = needs ^ lowest
        best = least[others] + later[lowest.bit_length() - 1]
        best_part = 0
        for with_it in _subsets(others):
            price = cheapest[with_it | lowest] + least[others ^ with_it]
            if price < best:
                best = price
                best_part = with_it | lowest
        least.append(best)
        first_parts.append(best_part)
    return least[-1], first_parts


def _lowest_bundle(needs: int) -> int:
    """Return the set that has only the first bundle of a set."""
    return needs & -needs


@cache
def _subsets(needs: int) -> list[int]:
    """Return every subset of a set, from itself down to the empty one."""
    return [subset for subset in range(needs, -1, -1) if subset & needs == subset]
