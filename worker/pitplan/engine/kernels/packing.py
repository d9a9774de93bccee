"""Sharing out the room in two stops: a knapsack with two sacks, by branch and bound."""

from typing import NamedTuple

from pitplan.engine.kernels.jit import leaf
from pitplan.engine.kernels.tables import DURATION, Indexes, Table

# A part's options are sets of stops, as bits.
NEITHER, FIRST, SECOND, BOTH = range(4)
WORTH, REST = 4, 5  # further columns of `gains`: the best gain per hour, and all that later rivals could gain
GAIN_COLUMNS = 6
# A few rivals are searched to the end. With more, the greedy start is nearly best.
FEW, STEPS_FOR_FEW, STEPS_FOR_MANY = 8, 4000, 200


class Packing(NamedTuple):
    gains: Table  # [i, option]: over using neither stop
    rivals: Indexes  # parts, by falling worth
    tried: Indexes  # [n]: how many options rival n has been through
    choice: Indexes  # [0, n] the option being tried, [1, n] the best


@leaf
def enter(parts: Table, packing: Packing, rivals: int, i: int) -> None:
    """Add part `i`, whose gains are filled in, to the first `rivals`."""
    gains = packing.gains
    gains[i, WORTH] = max(gains[i, FIRST], gains[i, SECOND], gains[i, BOTH] / 2) / parts[i, DURATION]
    while rivals > 0 and gains[packing.rivals[rivals - 1], WORTH] < gains[i, WORTH] * (1 - 1e-7):
        packing.rivals[rivals] = packing.rivals[rivals - 1]
        rivals -= 1
    packing.rivals[rivals] = i


@leaf
def _option(gains: Table, i: int, rank: int, tie: float) -> int:
    """The part's options from the best down. -1 for one that takes more room for no more gain."""
    better = FIRST if gains[i, FIRST] >= gains[i, SECOND] - tie else SECOND
    option = (BOTH, better, BOTH - better, NEITHER)[rank]
    without = gains[i, better] if option == BOTH else 0.0
    return option if option == NEITHER or gains[i, option] > without + tie else -1


@leaf
def pack(
    parts: Table, packing: Packing, rivals: int, first_room: float, second_room: float, tie: float
) -> None:
    gains, tried, choice = packing.gains, packing.tried, packing.choice
    rest = 0.0
    for n in range(rivals - 1, -1, -1):
        i = packing.rivals[n]
        rest += max(gains[i, FIRST], gains[i, SECOND], gains[i, BOTH])
        gains[i, REST], tried[n], choice[1, n] = rest, 0, NEITHER
    best, gain, n = 0.0, 0.0, 0
    for _ in range((STEPS_FOR_FEW if rivals <= FEW else STEPS_FOR_MANY) + 4 * rivals):
        i = packing.rivals[min(n, rivals - 1)]
        if n == rivals and gain > best + tie:
            best = gain
            for m in range(rivals):
                choice[1, m] = choice[0, m]
        hope = min(gains[i, REST], (first_room + second_room) * gains[i, WORTH])
        if n < rivals and tried[n] < 4 and gain + hope > best + tie:
            option, hours = _option(gains, i, tried[n], tie), parts[i, DURATION]
            tried[n] += 1
            if option < 0 or hours * (option & 1) > first_room or hours * (option >> 1) > second_room:
                continue
            choice[0, n], sign = option, 1
            n += 1
        elif n == 0:
            return
        else:
            tried[n] = 0
            n -= 1
            i, option, sign = packing.rivals[n], choice[0, n], -1
        gain += sign * gains[i, option]
        first_room -= sign * parts[i, DURATION] * (option & 1)
        second_room -= sign * parts[i, DURATION] * (option >> 1)
