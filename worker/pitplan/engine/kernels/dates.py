"""Given the jobs, the best dates for all visits together.

Moving a visit changes the lives that end in it and also those that begin in it, which the paper leaves
out. Each call takes one Newton step: it sweeps over a quadratic model of every life's cost.
"""

from math import inf

from pitplan.engine.kernels import lives
from pitplan.engine.kernels.jit import leaf
from pitplan.engine.kernels.objective import end_date
from pitplan.engine.kernels.tables import (
    CAL,
    CENT,
    CYCLE,
    LOOKAHEAD,
    OP,
    RATE,
    SETUP,
    STOP,
    TICK,
    Flags,
    Table,
)

# spans[n]: one life
FROM, TO, SLOPE, CURVE, SLACK = range(5)
SPAN_COLUMNS = 5
STRIDE = 0.3  # of a cycle: as far as the quadratic model is trusted


@leaf
def _list_lives(
    parts: Table, stops: Table, terms: Table, visits: Table, jobs: Flags, count: int, spans: Table
) -> int:
    end, n = end_date(stops, terms, visits, count), 0
    for i in range(len(parts)):
        begun, op, cal = -1, lives.PRESENT, lives.PRESENT
        for k in range(count + 1):
            if k < count and not jobs[k, i]:
                continue
            end_op, end_cal = (visits[k, OP], visits[k, CAL]) if k < count else (terms[LOOKAHEAD], end)
            ends = lives.on_own_clock(parts, i, end_op, end_cal)
            slack = -lives.overrun(parts, i, op, cal, end_op, end_cal)
            slope, curve = 0.0, 0.0
            if k < count or ends > lives.due(parts, i, op, cal) + terms[TICK]:
                slope, curve = lives.slope_and_curve(parts, i, ends - lives.birth(parts, i, op, cal))
            if k == count:
                slope = max(0.0, slope)
                if slack < -terms[TICK]:
                    slope, slack = slope + parts[i, RATE] + terms[SETUP] / terms[CYCLE], 0.0
            if k < count or curve > 0 or slack < inf:
                spans[n, FROM], spans[n, TO] = begun, k
                spans[n, SLOPE], spans[n, CURVE], spans[n, SLACK] = slope, curve, slack
                n += 1
            begun, op, cal = k, end_op, end_cal
    return n


@leaf
def _shift(terms: Table, visits: Table, count: int, spans: Table, n: int, first: int, last: int) -> float:
    """Move visits `first` to `last` as one block, to the model's minimum. Return how far."""
    slope, curve = 0.0, 0.0
    low = max((visits[first - 1, OP] if first else 0.0) - visits[first, OP], -STRIDE * terms[CYCLE])
    high = min(visits[last + 1, OP] - visits[last, OP] if last + 1 < count else inf, STRIDE * terms[CYCLE])
    for m in range(n):
        sign = int(first <= spans[m, TO] <= last) - int(first <= spans[m, FROM] <= last)
        if sign > 0:
            slope, curve = slope + spans[m, SLOPE], curve + spans[m, CURVE]
            high = min(high, spans[m, SLACK])
        elif sign < 0:
            slope, curve = slope - spans[m, SLOPE], curve + spans[m, CURVE]
            low = max(low, min(0.0, -spans[m, SLACK]))
    # With nothing to choose between dates, later is better: it keeps options open.
    step = -slope / curve if curve > 0 else (low if slope * terms[CYCLE] > terms[CENT] else high)
    step = max(min(max(step, low), high), (visits[first - 1, OP] if first else 0.0) - visits[first, OP])
    if abs(step) <= terms[TICK]:
        return 0.0
    for m in range(n):
        sign = int(first <= spans[m, TO] <= last) - int(first <= spans[m, FROM] <= last)
        spans[m, SLOPE] += sign * step * spans[m, CURVE]
        spans[m, SLACK] -= sign * step
    for k in range(first, last + 1):
        visits[k, OP] += step
        visits[k, CAL] += step
    return abs(float(step))


@leaf
def retime(
    parts: Table,
    stops: Table,
    terms: Table,
    visits: Table,
    jobs: Flags,
    count: int,
    spans: Table,
    sweeps: int,
) -> float:
    """Return the longest move made."""
    n = _list_lives(parts, stops, terms, visits, jobs, count, spans)
    longest = 0.0
    for _ in range(sweeps):
        for k in range(count):
            if visits[k, STOP] >= 0:
                continue
            # A visit with all that follow it changes one gap, and gaps are nearly independent.
            last = k
            while last + 1 < count and visits[last + 1, STOP] < 0:
                last += 1
            longest = max(longest, _shift(terms, visits, count, spans, n, k, last))
            if last > k:
                longest = max(longest, _shift(terms, visits, count, spans, n, k, k))
    return longest
