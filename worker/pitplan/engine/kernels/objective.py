"""What `best` minimises: the cost of a plan over what the lower bound would charge for the same wear.

That is each visit's set-up, plus each job's penalty less its share of a set-up and any downtime saved,
plus the penalty so far of each part left overdue at the end.
"""

from math import inf

from pitplan.engine.kernels import lives
from pitplan.engine.kernels.jit import leaf
from pitplan.engine.kernels.tables import (
    BOOKED_WORK,
    CAL,
    CYCLE,
    DOWNTIME,
    DURATION,
    END,
    HORIZON,
    LOOKAHEAD,
    NEXT_STOP,
    OP,
    RATE,
    RESUME,
    SETUP,
    SHARE,
    START,
    STOP,
    STOP_SETUP,
    TICK,
    VISIT_COLUMNS,
    Flags,
    Table,
)
from pitplan.engine.kernels.timeline import date_at, pass_stop, place, position_before


@leaf
def end_date(stops: Table, terms: Table, visits: Table, count: int) -> float:
    """The calendar date of the lookahead."""
    while count and visits[count - 1, OP] > terms[LOOKAHEAD] + terms[TICK]:
        count -= 1
    w, op, cal = position_before(visits, count)
    return date_at(stops, w, op, cal, terms[LOOKAHEAD])


@leaf
def open_life(parts: Table, terms: Table, i: int, op: float, cal: float, end: float) -> float:
    """The cost of leaving a part as it is, from its renewal at `(op, cal)` until the lookahead."""
    cost = 0.0
    if lives.due(parts, i, op, cal) < lives.on_own_clock(parts, i, terms[LOOKAHEAD], end):
        cost = max(0.0, lives.penalty(parts, i, op, cal, terms[LOOKAHEAD], end))
    excess = lives.overrun(parts, i, op, cal, terms[LOOKAHEAD], end)
    if excess > terms[TICK]:
        # Past the horizon this stands for a visit that a later plan will add, and is priced above one.
        cost += terms[SETUP] * (0.5 + excess / terms[CYCLE]) + parts[i, RATE] * excess
        cost += lives.lateness(terms, excess - (terms[LOOKAHEAD] - terms[HORIZON]) + 2 * terms[TICK])
    return cost


@leaf
def copy_visit(visits: Table, jobs: Flags, k: int, to_visits: Table, to_jobs: Flags, to: int) -> None:
    for column in range(VISIT_COLUMNS):
        to_visits[to, column] = visits[k, column]
    for i in range(jobs.shape[1]):
        to_jobs[to, i] = jobs[k, i]


@leaf
def drop_empty(visits: Table, jobs: Flags, count: int) -> int:
    kept = 0
    for k in range(count):
        for i in range(jobs.shape[1]):
            if jobs[k, i]:
                copy_visit(visits, jobs, k, visits, jobs, kept)
                kept += 1
                break
    return kept


@leaf
def settle(
    parts: Table, stops: Table, terms: Table, visits: Table, jobs: Flags, count: int, renewed: Table
) -> float:
    """Date the visits exactly, each as near its `OP` as limits and stops allow, and return the cost.

    The other steps of the search hold the length of earlier visits fixed. Only this one is exact, so
    only its verdict counts. A plan that cannot be carried out costs infinity.
    """
    for i in range(len(parts)):
        renewed[i, OP] = renewed[i, CAL] = lives.PRESENT
    w, op, cal, free, cost = 0, 0.0, 0.0, 0.0, 0.0
    for k in range(count):
        hours, last_op, last_date = 0.0, inf, inf
        for i in range(len(parts)):
            if jobs[k, i]:
                hours += parts[i, DURATION]
                on_op, on_cal = lives.deadlines(parts, i, renewed[i, OP], renewed[i, CAL])
                last_op, last_date = min(last_op, on_op), min(last_date, on_cal)
        stop = int(visits[k, STOP])
        if stop >= 0:
            start = max(stops[stop, START], free)
            overfull = start + hours > stops[stop, END] + terms[TICK]
            as_booked = hours <= stops[stop, BOOKED_WORK] + terms[TICK]
            if stop < w or (overfull and not as_booked):
                return inf
            while w <= stop:
                op, cal = pass_stop(stops, w, op, cal)
                w += 1
            cost += stops[stop, STOP_SETUP] - hours * terms[DOWNTIME]
        else:
            barrier = -1
            for later in range(k + 1, count):
                if visits[later, STOP] >= 0:
                    barrier = int(visits[later, STOP])
                    break
            w, op, start = place(
                stops, w, op, cal, visits[k, OP], hours, last_op, last_date, barrier, terms[TICK]
            )
            if (
                barrier >= 0
                and stops[barrier, BOOKED_WORK] >= 0
                and start + hours > stops[barrier, START] + terms[TICK]
            ):
                return inf
            cost += terms[SETUP]
        free = start + hours
        cal = max(cal, free)
        visits[k, OP], visits[k, CAL], visits[k, RESUME], visits[k, NEXT_STOP] = op, start, cal, w
        for i in range(len(parts)):
            if jobs[k, i]:
                cost += lives.penalty(parts, i, renewed[i, OP], renewed[i, CAL], op, start) - parts[i, SHARE]
                cost += lives.lateness(
                    terms, lives.overrun(parts, i, renewed[i, OP], renewed[i, CAL], op, start)
                )
                renewed[i, OP], renewed[i, CAL] = op, start
    end = end_date(stops, terms, visits, count)
    for i in range(len(parts)):
        cost += open_life(parts, terms, i, renewed[i, OP], renewed[i, CAL], end)
    return cost
