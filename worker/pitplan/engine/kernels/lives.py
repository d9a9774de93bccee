"""What one life of a part costs, and when it must end.

A life is named by the renewal that began it, `(op, cal)`. The present life has `op` below zero.
"""

from pitplan.engine.kernels.jit import leaf
from pitplan.engine.kernels.tables import (
    AGE,
    CLOCK,
    CORRECTIVE,
    CYCLE,
    FIRST_BASE,
    FIRST_DUE,
    INTERVAL,
    LATE,
    LATER_BASE,
    LEFT,
    LEFT_CAL,
    LIMIT,
    LIMIT_CAL,
    RATE,
    SCALE,
    SHAPE,
    TICK,
    Table,
)

PRESENT = -1.0


@leaf
def life_cost(parts: Table, i: int, age: float) -> float:
    """M(x) − φx: the failures of a life, less what its length is worth."""
    cost: float = -parts[i, RATE] * age
    if parts[i, CORRECTIVE] > 0 and age > 0:
        cost += parts[i, CORRECTIVE] * (age / parts[i, SCALE]) ** parts[i, SHAPE]
    return cost


@leaf
def slope_and_curve(parts: Table, i: int, age: float) -> tuple[float, float]:
    """The first two derivatives of `life_cost`."""
    if parts[i, CORRECTIVE] == 0 or age <= 0:
        return -parts[i, RATE], 0.0
    shape = parts[i, SHAPE]
    hazard = parts[i, CORRECTIVE] * shape * (age / parts[i, SCALE]) ** shape / age
    return hazard - parts[i, RATE], hazard * (shape - 1) / age


@leaf
def on_own_clock(parts: Table, i: int, op: float, cal: float) -> float:
    return cal if parts[i, CLOCK] else op


@leaf
def birth(parts: Table, i: int, op: float, cal: float) -> float:
    return -float(parts[i, AGE]) if op < 0 else on_own_clock(parts, i, op, cal)


@leaf
def due(parts: Table, i: int, op: float, cal: float) -> float:
    """When the life would best end, on the part's own clock."""
    return float(parts[i, FIRST_DUE] if op < 0 else on_own_clock(parts, i, op, cal) + parts[i, INTERVAL])


@leaf
def deadlines(parts: Table, i: int, op: float, cal: float) -> tuple[float, float]:
    """The hard limits on each clock. One that has passed already is now."""
    if op < 0:
        return max(0.0, parts[i, LEFT]), max(0.0, parts[i, LEFT_CAL])
    return op + parts[i, LIMIT], cal + parts[i, LIMIT_CAL]


@leaf
def penalty(parts: Table, i: int, op: float, cal: float, end_op: float, end_cal: float) -> float:
    """h: what ending the life there costs, over ending it when due (equation 12)."""
    age = on_own_clock(parts, i, end_op, end_cal) - birth(parts, i, op, cal)
    return life_cost(parts, i, age) - float(parts[i, FIRST_BASE if op < 0 else LATER_BASE])


@leaf
def overrun(parts: Table, i: int, op: float, cal: float, end_op: float, end_cal: float) -> float:
    """How far past a limit the life would end; negative within them."""
    last_op, last_date = deadlines(parts, i, op, cal)
    return max(end_op - last_op, end_cal - last_date)


@leaf
def lateness(terms: Table, excess: float) -> float:
    """Growing with the excess, so that a limit that cannot be met is passed by as little as may be."""
    if excess <= terms[TICK]:
        return 0.0
    return float(terms[LATE] * (1 + excess / terms[CYCLE]))
