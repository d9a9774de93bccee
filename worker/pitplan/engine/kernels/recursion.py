"""The paper's recursion (sections 3.3 and 4.2): the best plan for the first k operations, for each k.

A state is such a plan. The operations that follow it are dated from where it placed each part, and
sorted; each run of them from the first is a candidate for the next visit. Stops count as operations.

With `strict`, only the paper's admissible groups are tried. Without, the recursion gives `search` its
start: any run is tried, a stop skips what does not fit, and states that lag badly are dropped.
"""

from math import inf

import numpy as np

from pitplan.engine.kernels import lives
from pitplan.engine.kernels.jit import entry, leaf
from pitplan.engine.kernels.operations import (
    DONE,
    DUE,
    FINISH_BY,
    FREE,
    LAST_DATE,
    LAST_OP,
    PARENT,
    RANK,
    SCORE,
    Work,
    best_date,
    keep_pressing,
    list_operations,
    mark_pressing,
)
from pitplan.engine.kernels.tables import (
    BOOKED_WORK,
    CAL,
    CENT,
    DOWNTIME,
    DURATION,
    END,
    INTERVAL,
    LOOKAHEAD,
    NEXT_STOP,
    OP,
    RESUME,
    SETUP,
    SHARE,
    START,
    STOP,
    STOP_SETUP,
    TICK,
    USABLE,
    VISIT_COLUMNS,
    Flags,
    Table,
)
from pitplan.engine.kernels.timeline import op_at, pass_stop, place

STOPS_BEFORE, STOPS_AFTER = 8, 4  # tried around the first due date, when not strict
LAG = 0.25  # set-ups by which a state may trail one that is further on


@leaf
def _offer(
    parts: Table,
    terms: Table,
    work: Work,
    s: int,
    stop: int,
    w: int,
    op: float,
    start: float,
    resume: float,
    base: float,
    waived: bool,
) -> tuple[bool, bool]:
    """Score `work.group` as the visit after state `s`, and keep it if it leads.

    Return whether a job was put off beyond what the paper admits, and whether another part is left to
    pass a limit.
    """
    states = work.states
    score, pending, free, done = states[s, SCORE] + base, 0.0, start, states[s, DONE]
    admissible, too_late, strands, busy_until = True, False, False, resume
    for i in range(len(parts)):
        born_op, born_cal = work.renewed[s, i, OP], work.renewed[s, i, CAL]
        if work.group[i]:
            cost = lives.penalty(parts, i, born_op, born_cal, op, start)
            if work.strict and cost > terms[SETUP] + terms[CENT]:
                admissible = False
                too_late |= work.upcoming[i, DUE] < op
            score += parts[i, SHARE] - cost
            score -= lives.lateness(terms, lives.overrun(parts, i, born_op, born_cal, op, start))
            free, done = free + parts[i, DURATION], done + 1
            continue
        late = lives.lateness(
            terms, max(op - work.upcoming[i, LAST_OP], resume - work.upcoming[i, LAST_DATE])
        )
        if work.upcoming[i, FINISH_BY] < inf:
            busy_until += parts[i, DURATION]
            late = max(late, lives.lateness(terms, busy_until - work.upcoming[i, FINISH_BY]))
        pending += late
        strands |= late > 0
        if (stop >= 0 or not work.strict) and work.upcoming[i, DUE] < op - terms[TICK]:
            pending += lives.penalty(parts, i, born_op, born_cal, op, start)
    first = (int(done) + w) * work.width
    if not (admissible or waived) or first + work.width > len(states):
        return too_late, strands
    worst = first
    for rival in range(first, first + work.width):
        if abs(states[rival, RANK] - (score - pending)) <= terms[CENT]:
            return too_late, strands  # the same plan by another way, or its equal
        if states[rival, RANK] < states[worst, RANK]:
            worst = rival
    if score - pending > states[worst, RANK] + terms[CENT]:
        states[worst, OP], states[worst, CAL], states[worst, STOP] = op, start, stop
        states[worst, RESUME], states[worst, NEXT_STOP], states[worst, FREE] = resume, w, free
        states[worst, SCORE], states[worst, RANK] = score, score - pending
        states[worst, PARENT], states[worst, DONE] = s, done
        for i in range(len(parts)):
            work.jobs[worst, i] = work.group[i]
    return too_late, strands


@leaf
def _try_own_visits(
    parts: Table, stops: Table, terms: Table, work: Work, s: int, count: int, barrier: int
) -> bool:
    """Return whether a run was too long to end before the next booking, which is stop `barrier`."""
    upcoming = work.upcoming
    w, op, cal = int(work.states[s, NEXT_STOP]), work.states[s, OP], work.states[s, RESUME]
    for i in range(len(parts)):
        work.group[i] = False
    at = upcoming[work.order[0], DUE]
    if barrier >= 0 and at > op_at(stops, w, op, cal, stops[barrier, START]) + terms[TICK]:
        return False
    # A run ends at the first repeat of a part in it and, in the paper, at the first stop.
    reach = inf
    for v in range(w, len(stops) - 1 if work.strict else 0):
        stop_op = op_at(stops, w, op, cal, stops[v, START])
        if stops[v, USABLE] and stop_op > at + terms[TICK]:
            reach = stop_op
            break
    hours, last_op, last_date, latest, forced = 0.0, inf, inf, inf, True
    for n in range(count):
        i = work.order[n]
        if upcoming[i, DUE] > reach + terms[TICK] and not forced:
            break
        work.group[i] = True
        hours += parts[i, DURATION]
        reach = min(reach, upcoming[i, DUE] + parts[i, INTERVAL] * (1 if work.strict else 1.5))
        last_op, last_date = min(last_op, upcoming[i, LAST_OP]), min(last_date, upcoming[i, LAST_DATE])
        latest = min(last_op, op_at(stops, w, op, cal, last_date) if last_date < inf else inf)
        # A later operation can only move the date later, so the last date is the warm start.
        if n > 0 and at < min(latest, upcoming[i, DUE]):
            at = best_date(parts, terms, work, n + 1, at, min(latest, upcoming[i, DUE]))
        after, visit_op, start = place(stops, w, op, cal, at, hours, last_op, last_date, barrier, terms[TICK])
        if barrier >= 0 and start + hours > stops[barrier, START] + terms[TICK]:
            return True
        too_late, forced = _offer(
            parts, terms, work, s, -1, after, visit_op, start, start + hours, -terms[SETUP], forced
        )
        if too_late and not forced:
            break
    return False


@leaf
def _try_stop(
    parts: Table,
    stops: Table,
    booked: Flags,
    terms: Table,
    work: Work,
    s: int,
    count: int,
    w: int,
    op: float,
    resume: float,
) -> None:
    start = max(stops[w, START], work.states[s, FREE])
    hours = max(0.0, stops[w, BOOKED_WORK])
    for i in range(len(parts)):
        work.group[i] = booked[w, i]
    size, is_booked, forced = 0, stops[w, BOOKED_WORK] >= 0, False
    for n in range(-1 if is_booked else 0, count):
        if n >= 0:
            i = work.order[n]
            if booked[w, i]:
                continue
            if start + hours + parts[i, DURATION] > stops[w, END] + terms[TICK]:
                if work.strict:
                    break
                continue
            if work.strict and is_booked and not forced and _too_far(parts, terms, work, s, i, op, start):
                break
            work.group[i] = True
            hours += parts[i, DURATION]
            size += 1
            # In the paper's order the stop must touch the run.
            if (
                work.strict
                and not is_booked
                and n + 1 < count
                and work.upcoming[work.order[n + 1], DUE] < op - terms[TICK]
            ):
                continue
        base = hours * terms[DOWNTIME] - stops[w, STOP_SETUP]
        _, forced = _offer(
            parts, terms, work, s, w, w + 1, op, start, max(resume, start + hours), base, is_booked
        )


@leaf
def _too_far(parts: Table, terms: Table, work: Work, s: int, i: int, op: float, start: float) -> bool:
    cost = lives.penalty(parts, i, work.renewed[s, i, OP], work.renewed[s, i, CAL], op, start)
    return bool(cost > terms[SETUP] + terms[CENT])


@leaf
def _try_stops(
    parts: Table, stops: Table, booked: Flags, terms: Table, work: Work, s: int, count: int, barrier: int
) -> None:
    first_due, reach = inf, -inf
    if count:
        first_due = work.upcoming[work.order[0], DUE]
        reach = first_due + parts[work.order[0], INTERVAL]
    first = int(work.states[s, NEXT_STOP])
    nearest, op, cal = first, work.states[s, OP], work.states[s, RESUME]
    while nearest < len(stops) - 1 and op <= first_due + terms[TICK]:
        op, cal = pass_stop(stops, nearest, op, cal)
        nearest += 1
    op, cal = work.states[s, OP], work.states[s, RESUME]
    for w in range(first, barrier + 1 if barrier >= 0 else len(stops) - 1):
        op, cal = pass_stop(stops, w, op, cal)
        near = work.strict or nearest - STOPS_BEFORE <= w < nearest + STOPS_AFTER
        if w == barrier or (stops[w, USABLE] and near and op <= reach + terms[TICK]):
            _try_stop(parts, stops, booked, terms, work, s, count, w, op, cal)


@leaf
def _lags(terms: Table, work: Work, s: int, span: int) -> bool:
    for ahead in range(s + 1, min(len(work.states), s + span)):
        if work.states[ahead, RANK] > work.states[s, RANK] + LAG * terms[SETUP] + terms[CENT]:
            return True
    return False


@leaf
def _recurse(parts: Table, stops: Table, booked: Flags, terms: Table, work: Work) -> int:
    """Return the state that ends the best plan."""
    states = work.states
    best, furthest = -1, 0
    for s in range(len(states)):
        if states[s, RANK] == -inf:
            continue
        parent = int(states[s, PARENT])
        for i in range(len(parts) if s else 0):
            for clock in range(2):
                work.renewed[s, i, clock] = (
                    states[s, clock] if work.jobs[s, i] else work.renewed[parent, i, clock]
                )
        count = list_operations(parts, stops, booked, terms, work, s)
        w, barrier = int(states[s, NEXT_STOP]), -1
        for b in range(len(stops) - 2, w - 1, -1):
            if stops[b, BOOKED_WORK] >= 0:
                barrier = b
        end = max(states[s, OP], terms[LOOKAHEAD])
        if barrier < 0 and (count == 0 or work.upcoming[work.order[0], DUE] > end + terms[TICK]):
            if best < 0 or states[s, RANK] > states[best, RANK] + terms[CENT]:
                best = s
            continue
        furthest = s
        if not work.strict and _lags(terms, work, s, len(parts) * work.width):
            continue
        mark_pressing(stops, work, s, count, barrier)
        crowded = count > 0 and _try_own_visits(parts, stops, terms, work, s, count, barrier)
        _try_stops(parts, stops, booked, terms, work, s, count, barrier)
        count = keep_pressing(work, count) if crowded else 0
        if count:
            _try_own_visits(parts, stops, terms, work, s, count, barrier)
    return best if best >= 0 else furthest


@entry
def group(
    parts: Table, stops: Table, booked: Flags, terms: Table, strict: bool, width: int
) -> tuple[Table, Flags]:
    """Return the visits of the best plan found, and their jobs."""
    n = len(parts)
    operations = len(stops) * 1.0 + n
    for i in range(n):
        operations += 3 * (1 + terms[LOOKAHEAD] / parts[i, INTERVAL])
        for w in range(len(stops)):
            operations += booked[w, i]
    size = int(operations) * width
    states, jobs, renewed = np.empty((size, DONE + 1)), np.empty((size, n), np.bool_), np.empty((size, n, 2))
    for s in range(size):
        states[s, RANK] = -inf
    for column in range(DONE + 1):
        states[0, column] = 0.0
    for i in range(n):
        renewed[0, i, OP] = renewed[0, i, CAL] = lives.PRESENT
    work = Work(
        states,
        jobs,
        renewed,
        np.empty((n, FINISH_BY + 1)),
        np.empty(n, np.int64),
        np.empty(n, np.bool_),
        width,
        strict,
    )
    last = _recurse(parts, stops, booked, terms, work)

    count, s = 0, last
    while s:
        count, s = count + 1, int(states[s, PARENT])
    visits, chosen = np.empty((count, VISIT_COLUMNS)), np.empty((count, n), np.bool_)
    for k in range(count - 1, -1, -1):
        for column in range(VISIT_COLUMNS):
            visits[k, column] = states[last, column] if column <= NEXT_STOP else 0.0
        for i in range(n):
            chosen[k, i] = jobs[last, i]
        last = int(states[last, PARENT])
    return visits, chosen
