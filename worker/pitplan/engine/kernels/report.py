"""Measure each task against doing it alone: the same yardstick for every method."""

from math import inf

import numpy as np

from pitplan.engine.kernels import lives
from pitplan.engine.kernels.jit import entry, leaf
from pitplan.engine.kernels.objective import settle
from pitplan.engine.kernels.tables import (
    RENEWAL,
    ComponentRow,
    Components,
    Flags,
    Floats,
    Inputs,
    Moment,
    Opportunities,
    Schedule,
    Table,
    Terms,
    Visits,
    dtype_of,
    new_rows,
)
from pitplan.engine.kernels.timeline import NOW, Position, date_at, op_at, pass_opportunity, position_before


class TaskRow:
    """Say why one task is where it is."""

    visit: int
    component: int
    due: float  # the date, were it done alone
    penalty: float
    past_limit: bool


TASK = dtype_of(TaskRow)


@entry
def explain(
    alone: Components, opportunities: Opportunities, terms: Terms, visits: Visits, tasks: Flags
) -> Table[TaskRow]:
    """Return a row for each task, in order of visit. `alone` has the components, priced as if done alone."""
    total = 0
    for k in range(len(visits)):
        for i in range(len(alone)):
            if tasks[k, i]:
                total += 1
    rows: Table[TaskRow] = new_rows(total, TASK)
    renewed = new_rows(len(alone), RENEWAL)
    lives.start_in_present(renewed)
    n = 0
    for k in range(len(visits)):
        start = Moment(visits[k].op, visits[k].cal)
        for i in range(len(alone)):
            if not tasks[k, i]:
                continue
            began = Moment(renewed[i].op, renewed[i].cal)
            row = rows[n]
            row.visit = k
            row.component = i
            row.due = _due_date(alone[i], began, opportunities, visits, k, terms.tick)
            # To wait beyond the due date may use more of a life, and is still no saving.
            row.penalty = max(0.0, lives.penalty(alone[i], began, start))
            row.past_limit = _true_overrun(alone[i], began, start) > 2 * terms.tick
            renewed[i].op, renewed[i].cal = start
            n += 1
    return rows


@leaf
def _due_date(
    component: ComponentRow, began: Moment, opportunities: Opportunities, visits: Visits, k: int, tick: float
) -> float:
    """Return the calendar date on which a life that ends in visit `k` is due."""
    due = lives.due(component, began)
    if lives.on_calendar(component, began) or not 0 < due < inf:
        return due
    while k and visits[k - 1].op > due + tick:
        k -= 1
    date = date_at(opportunities, position_before(visits, k), due)
    return min(date, lives.deadlines(component, began).cal)


@leaf
def _true_overrun(component: ComponentRow, began: Moment, end: Moment) -> float:
    """Return how far past a limit a life ends. Unlike `overrun`, this sees one that has passed already."""
    excess = lives.overrun(component, began, end)
    if lives.is_present(began):
        return max(excess, -component.left, -component.left_cal)
    return excess


@entry
def date_exactly(
    components: Components,
    opportunities: Opportunities,
    booked: Flags,
    terms: Terms,
    visits: Visits,
    tasks: Flags,
) -> None:
    """Correct the dates of the recursion's visits. It takes linked tasks to be as long as they are alone."""
    inputs = Inputs(components, opportunities, booked, terms)
    settle(inputs, Schedule(visits, tasks), len(visits), new_rows(len(components), RENEWAL))


@entry
def put_on_clock(opportunities: Opportunities, visits: Visits, durations: Floats) -> None:
    """Fill in the operating clock for visits that have only their dates. `durations` has their lengths."""
    position = NOW
    for k in range(len(visits)):
        visit = visits[k]
        while opportunities[position.next_opportunity].start <= visit.cal:
            position = pass_opportunity(opportunities, position)
        o, op, cal = position
        visit.op = op + max(0.0, visit.cal - cal) * opportunities[o].pace
        visit.resume = max(cal, visit.cal + durations[k])
        visit.next_opportunity = o
        position = Position(o, visit.op, visit.resume)


@entry
def penalties_on(
    components: Components, opportunities: Opportunities, visits: Visits, tasks: Flags, k: int, dates: Floats
) -> Floats:
    """Return `[i, n]`: the penalty of component `i` in visit `k`, were the visit on `dates[n]`."""
    penalties = np.zeros((len(components), len(dates)))
    position = position_before(visits, k)
    for i in range(len(components)):
        if not tasks[k, i]:
            continue
        began = lives.renewal_before(Schedule(visits, tasks), k, i)
        for n in range(len(dates)):
            end = Moment(op_at(opportunities, position, dates[n]), float(dates[n]))
            penalties[i, n] = lives.penalty(components[i], began, end)
    return penalties
