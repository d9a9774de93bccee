"""Holding a visit back in the hope of a stop that has not been announced yet."""

import numpy as np

from pitplan.engine.kernels import lives
from pitplan.engine.kernels.jit import entry
from pitplan.engine.kernels.objective import settle
from pitplan.engine.kernels.tables import CAL, CYCLE, LATE, OP, STOP, Flags, Table


@entry
def hold_first_visit(
    parts: Table, stops: Table, terms: Table, visits: Table, jobs: Flags, worth: float
) -> Table:
    """Put off the first visit until a day's more wear costs `worth`, what a day's waiting may save.

    Later visits of their own move with it. If that would pass a limit, nothing moves.
    """
    count = len(visits)
    low, high = 0.0, terms[CYCLE]
    for k in range(count - 1, 0, -1):
        if visits[k, STOP] >= 0:
            high = min(terms[CYCLE], visits[k, OP] - visits[0, OP])
    for i in range(len(parts)):
        first = 0
        while first < count - 1 and not jobs[first, i]:
            first += 1
        high = min(
            high,
            -lives.overrun(parts, i, lives.PRESENT, lives.PRESENT, visits[first, OP], visits[first, CAL]),
        )
    for _ in range(30):
        delay, slope = (low + high) / 2, 0.0
        for i in range(len(parts)):
            if jobs[0, i]:
                at = lives.on_own_clock(parts, i, visits[0, OP], visits[0, CAL]) + delay
                slope += lives.slope_and_curve(
                    parts, i, at - lives.birth(parts, i, lives.PRESENT, lives.PRESENT)
                )[0]
        low, high = (delay, high) if slope < worth else (low, delay)
    if low <= 0:
        return visits
    held, renewed = visits.copy(), np.empty((len(parts), 2))
    for k in range(count):
        held[k, OP] += low
    rise = settle(parts, stops, terms, held, jobs, count, renewed) - settle(
        parts, stops, terms, visits, jobs, count, renewed
    )
    return held if rise < terms[LATE] / 2 else visits
