"""Hold a visit back in the hope of an opportunity that has not been announced yet."""

from pitplan.engine.kernels import lives, tuning
from pitplan.engine.kernels.jit import entry, leaf
from pitplan.engine.kernels.objective import settle
from pitplan.engine.kernels.tables import (
    RENEWAL,
    VISIT,
    Components,
    Flags,
    Inputs,
    Moment,
    Opportunities,
    Schedule,
    Terms,
    Visits,
    new_rows,
)


@entry
def hold_first_visit(
    components: Components,
    opportunities: Opportunities,
    booked: Flags,
    terms: Terms,
    visits: Visits,
    tasks: Flags,
    worth: float,
) -> Visits:
    """Put off the first visit until a day's more wear costs `worth`, what a day's waiting may save.

    Later ordinary visits move with it. If that would pass a limit, nothing moves. Return the visits.
    """
    inputs = Inputs(components, opportunities, booked, terms)
    schedule = Schedule(visits, tasks)
    delay = _best_delay(components, schedule, worth, _longest_delay(components, terms, schedule))
    if delay <= 0:
        return visits

    count = len(visits)
    held = new_rows(count, VISIT)
    for k in range(count):
        held[k] = visits[k]
        held[k].op += delay
    renewed = new_rows(len(components), RENEWAL)
    cost_held = settle(inputs, Schedule(held, tasks), count, renewed)
    cost_as_planned = settle(inputs, schedule, count, renewed)
    keeps_the_rules = cost_held - cost_as_planned < tuning.EARLY * terms.late_cost / 2
    return held if keeps_the_rules else visits


@leaf
def _longest_delay(components: Components, terms: Terms, schedule: Schedule) -> float:
    """Return the delay that reaches a cycle, a visit in an opportunity, or the limit of a present life."""
    visits, tasks = schedule
    longest = terms.cycle
    for k in range(1, len(visits)):
        if visits[k].opportunity >= 0:
            longest = min(longest, visits[k].op - visits[0].op)
            break
    for i in range(len(components)):
        k = 0
        while k < len(visits) - 1 and not tasks[k, i]:
            k += 1
        slack = -lives.overrun(components[i], lives.PRESENT, Moment(visits[k].op, visits[k].cal))
        longest = min(longest, slack)
    return longest


@leaf
def _best_delay(components: Components, schedule: Schedule, worth: float, longest: float) -> float:
    """Find by bisection the delay at which the cost of the first visit's tasks rises at the rate `worth`."""
    start = Moment(schedule.visits[0].op, schedule.visits[0].cal)
    low = 0.0
    high = longest
    for _ in range(30):
        delay = (low + high) / 2
        delayed = Moment(start.op + delay, start.cal + delay)
        total_slope = 0.0
        for i in range(len(components)):
            if schedule.tasks[0, i]:
                age = lives.age_at(components[i], lives.PRESENT, delayed)
                slope, _curve = lives.slope_and_curve(components[i], age, present=True)
                total_slope += slope
        if total_slope < worth:
            low = delay
        else:
            high = delay
    return low
