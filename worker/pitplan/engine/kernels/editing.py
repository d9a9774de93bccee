"""Copy, add and remove the visits of a schedule. Each change returns the new count of visits.

A visit that is added has no tasks of its own yet, and only a rough date: `assign` and `settle` see to those.
"""

from pitplan.engine.kernels.jit import leaf
from pitplan.engine.kernels.tables import NO_OPPORTUNITY, Inputs, Schedule
from pitplan.engine.kernels.timeline import date_at, op_at, position_before

NOT_POSSIBLE = -1  # in place of a count


@leaf
def copy_schedule(source: Schedule, target: Schedule, count: int) -> None:
    """Copy the first `count` visits, with their tasks."""
    for k in range(count):
        target.visits[k] = source.visits[k]
        for i in range(source.tasks.shape[1]):
            target.tasks[k, i] = source.tasks[k, i]


@leaf
def _copy_visit(schedule: Schedule, source: int, target: int) -> None:
    """Overwrite one visit and its tasks with another."""
    visits, tasks = schedule
    visits[target] = visits[source]
    for i in range(tasks.shape[1]):
        tasks[target, i] = tasks[source, i]


@leaf
def remove(schedule: Schedule, count: int, k: int) -> int:
    """Remove visit `k`."""
    for later in range(k + 1, count):
        _copy_visit(schedule, later, later - 1)
    return count - 1


@leaf
def drop_empty(schedule: Schedule, count: int) -> int:
    """Remove the visits that have no tasks."""
    kept = 0
    for k in range(count):
        for i in range(schedule.tasks.shape[1]):
            if schedule.tasks[k, i]:
                _copy_visit(schedule, k, kept)
                kept += 1
                break
    return kept


@leaf
def insert_at(inputs: Inputs, schedule: Schedule, count: int, op: float) -> int:
    """Add an ordinary visit at operating time `op`."""
    visits = schedule.visits
    tick = inputs.terms.tick
    k = 0
    while k < count and visits[k].op <= op + tick:
        k += 1
    date = date_at(inputs.opportunities, position_before(visits, k), op - tick / 2)
    return _insert(inputs, schedule, count, k, date, NO_OPPORTUNITY)


@leaf
def insert_in(inputs: Inputs, schedule: Schedule, count: int, o: int) -> int:
    """Add a visit in opportunity `o`, if that is usable and has none yet."""
    visits = schedule.visits
    opportunity = inputs.opportunities[o]
    k = 0
    while k < count and visits[k].next_opportunity <= o:
        k += 1
    is_taken = k < count and visits[k].opportunity == o
    if is_taken or not opportunity.usable:
        return NOT_POSSIBLE
    date = max(position_before(visits, k).cal, opportunity.start)
    return _insert(inputs, schedule, count, k, date, o)


@leaf
def _insert(inputs: Inputs, schedule: Schedule, count: int, k: int, date: float, opportunity: int) -> int:
    """Add a visit on `date` as number `k`, if the tables have a row to spare."""
    if count + 1 >= len(schedule.visits):
        return NOT_POSSIBLE
    for later in range(count, k, -1):
        _copy_visit(schedule, later - 1, later)
    position = position_before(schedule.visits, k)
    next_opportunity = position.next_opportunity
    while inputs.opportunities[next_opportunity].start < date - inputs.terms.tick:
        next_opportunity += 1
    visit = schedule.visits[k]
    visit.op = op_at(inputs.opportunities, position, date)
    visit.cal = date
    visit.resume = date
    visit.opportunity = opportunity
    visit.next_opportunity = next_opportunity
    visit.locked = False
    return count + 1
