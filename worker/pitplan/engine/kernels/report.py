"""Each job against doing it alone: the same yardstick for every method."""

from math import inf

import numpy as np

from pitplan.engine.kernels import lives
from pitplan.engine.kernels.jit import entry
from pitplan.engine.kernels.tables import CAL, CLOCK, LEFT, LEFT_CAL, OP, TICK, Flags, Table
from pitplan.engine.kernels.timeline import date_at, position_before


@entry
def explain(alone: Table, stops: Table, terms: Table, visits: Table, jobs: Flags) -> Table:
    """One row a job, in order: visit, part, due date alone, penalty, and whether it is past a limit."""
    total = 0
    for k in range(len(visits)):
        for i in range(len(alone)):
            total += jobs[k, i]
    rows, renewed, n = np.empty((total, 5)), np.empty((len(alone), 2)), 0
    for i in range(len(alone)):
        renewed[i, OP] = renewed[i, CAL] = lives.PRESENT
    for k in range(len(visits)):
        for i in range(len(alone)):
            if not jobs[k, i]:
                continue
            op, cal = renewed[i, OP], renewed[i, CAL]
            due = lives.due(alone, i, op, cal)
            if 0 < due < inf and not alone[i, CLOCK]:
                after = k
                while after and visits[after - 1, OP] > due + terms[TICK]:
                    after -= 1
                w, from_op, from_cal = position_before(visits, after)
                due = min(date_at(stops, w, from_op, from_cal, due), lives.deadlines(alone, i, op, cal)[1])
            excess = lives.overrun(alone, i, op, cal, visits[k, OP], visits[k, CAL])
            if op < 0:
                excess = max(excess, -alone[i, LEFT], -alone[i, LEFT_CAL])
            rows[n, 0], rows[n, 1], rows[n, 2] = k, i, due
            rows[n, 3] = lives.penalty(alone, i, op, cal, visits[k, OP], visits[k, CAL])
            rows[n, 4] = excess > 2 * terms[TICK]
            renewed[i, OP], renewed[i, CAL] = visits[k, OP], visits[k, CAL]
            n += 1
    return rows
