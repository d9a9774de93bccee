"""Share out the room in two opportunities: a knapsack with two sacks, solved by branch and bound.

The components that want the room are rivals. `i` is a component, and `n` is its place among the rivals.
"""

from typing import NamedTuple

from pitplan.engine.kernels import tuning
from pitplan.engine.kernels.jit import leaf
from pitplan.engine.kernels.tables import Components, Floats, Indexes

# A component's options are sets of opportunities, as bits.
NEITHER = 0
FIRST = 1
SECOND = 2
BOTH = FIRST | SECOND
OPTION_COUNT = 4
_POINTLESS = -1  # in place of an option that takes more room for no more gain


class Packing(NamedTuple):
    """Hold the knapsack's tables."""

    gains: Floats  # [i, option]: over using neither opportunity
    worth: Floats  # [i]: the best gain per hour
    rest: Floats  # [i]: all that it and later rivals could gain
    rivals: Indexes  # [n]: the components, by falling worth
    tried: Indexes  # [n]: how many options rival n has been through
    trying: Indexes  # [n]: its option on the branch in hand
    chosen: Indexes  # [n]: its option in the best packing found


@leaf
def add_rival(components: Components, packing: Packing, count: int, i: int) -> None:
    """Sort component `i`, whose gains are filled in, in among the `count` rivals so far."""
    gains = packing.gains
    packing.worth[i] = max(gains[i, FIRST], gains[i, SECOND], gains[i, BOTH] / 2) / components[i].duration
    n = count
    while n > 0 and packing.worth[packing.rivals[n - 1]] < packing.worth[i] * (1 - 1e-7):
        packing.rivals[n] = packing.rivals[n - 1]
        n -= 1
    packing.rivals[n] = i


@leaf
def pack(
    components: Components, packing: Packing, count: int, first_room: float, second_room: float, tie: float
) -> None:
    """Fill in `packing.chosen` for `count` rivals. Gains that differ by no more than `tie` are equal.

    The search is depth first, and stops after a set number of steps. Rivals before `n` have an option.
    """
    gains = packing.gains
    tried = packing.tried
    _prepare(packing, count)
    steps = tuning.STEPS_FOR_FEW if count <= tuning.FEW_RIVALS else tuning.STEPS_FOR_MANY
    best_gain = 0.0
    gain = 0.0
    n = 0
    for _ in range(steps + 4 * count):
        if n < count:
            i = packing.rivals[n]
            most_to_gain = min(packing.rest[i], (first_room + second_room) * packing.worth[i])
            if tried[n] < OPTION_COUNT and gain + most_to_gain > best_gain + tie:
                # Try this rival's next option, and go on to the next rival if it fits.
                option = _option(gains, i, tried[n], tie)
                tried[n] += 1
                in_first, in_second = _hours(option, components[i].duration)
                if option != _POINTLESS and in_first <= first_room and in_second <= second_room:
                    packing.trying[n] = option
                    gain += gains[i, option]
                    first_room -= in_first
                    second_room -= in_second
                    n += 1
                continue
        elif gain > best_gain + tie:
            best_gain = gain
            for m in range(count):
                packing.chosen[m] = packing.trying[m]

        # Go back to the rival before, and take back its option.
        if n == 0:
            return
        tried[n] = 0
        n -= 1
        i = packing.rivals[n]
        option = packing.trying[n]
        in_first, in_second = _hours(option, components[i].duration)
        gain -= gains[i, option]
        first_room += in_first
        second_room += in_second


@leaf
def _prepare(packing: Packing, count: int) -> None:
    """Start each rival with nothing tried and nothing chosen, and work out the bounds in `rest`."""
    gains = packing.gains
    rest = 0.0
    for n in range(count - 1, -1, -1):
        i = packing.rivals[n]
        rest += max(gains[i, FIRST], gains[i, SECOND], gains[i, BOTH])
        packing.rest[i] = rest
        packing.tried[n] = 0
        packing.chosen[n] = NEITHER


@leaf
def _option(gains: Floats, i: int, rank: int, tie: float) -> int:
    """Return one of the component's options, by its rank from the best down."""
    first_is_better = gains[i, FIRST] >= gains[i, SECOND] - tie
    better, worse = (FIRST, SECOND) if first_is_better else (SECOND, FIRST)
    option = (BOTH, better, worse, NEITHER)[rank]
    gain_with_less = gains[i, better] if option == BOTH else 0.0
    if option == NEITHER or gains[i, option] > gain_with_less + tie:
        return option
    return _POINTLESS


@leaf
def _hours(option: int, duration: float) -> tuple[float, float]:
    """Return the room that a task takes in each of the two opportunities."""
    in_first = duration if option & FIRST else 0.0
    in_second = duration if option & SECOND else 0.0
    return in_first, in_second
