"""Run the paper's recursion (sections 3.3 and 4.2), which finds the best plan for the first k tasks.

A state is such a plan. The tasks that follow it are dated from where it placed each component, and
sorted; each run of them from the first is a candidate for the next visit. Opportunities count as tasks.

With `strict`, only the paper's admissible groups are tried. Without, the recursion gives `search` its
start: any run is tried, an opportunity skips what does not fit, and states that lag badly are dropped.
"""

from math import inf

import numpy as np

from pitplan.engine.kernels import lives, tuning
from pitplan.engine.kernels.beam import NO_STATE, STATE, UPCOMING, Beam
from pitplan.engine.kernels.candidates import try_opportunities, try_ordinary_visits
from pitplan.engine.kernels.jit import entry, inlined, leaf
from pitplan.engine.kernels.tables import (
    NO_OPPORTUNITY,
    RENEWAL,
    VISIT,
    Components,
    Flags,
    Inputs,
    Opportunities,
    Schedule,
    Terms,
    Visits,
    new_rows,
)
from pitplan.engine.kernels.upcoming import keep_pressing, list_upcoming, mark_pressing

_EMPTY_PLAN = 0  # the first state


@entry
def group_tasks(
    components: Components,
    opportunities: Opportunities,
    booked: Flags,
    terms: Terms,
    strict: bool,
    width: int,
) -> tuple[Visits, Flags]:
    """Return the visits of the best plan found, and their tasks. `width` states are kept for each k."""
    inputs = Inputs(components, opportunities, booked, terms)
    n = len(components)
    size = _most_steps(inputs) * width
    beam = Beam(
        states=new_rows(size, STATE),
        tasks=np.empty((size, n), np.bool_),
        renewed=new_rows((size, n), RENEWAL),
        upcoming=new_rows(n, UPCOMING),
        order=np.empty(n, np.int64),
        group=np.empty(n, np.bool_),
        width=width,
        strict=strict,
    )
    for s in range(_EMPTY_PLAN + 1, size):
        beam.states[s].rank = -inf
    last = _recurse(inputs, beam)

    count = 0
    s = last
    while s != _EMPTY_PLAN:
        count += 1
        s = beam.states[s].parent
    schedule = Schedule(new_rows(count, VISIT), np.empty((count, n), np.bool_))
    _trace_back(beam, last, schedule)
    return schedule.visits, schedule.tasks


@leaf
def _most_steps(inputs: Inputs) -> int:
    """Return a generous bound on the tasks and opportunities that a plan gets through."""
    components, opportunities, booked, terms = inputs
    paused = 0.0
    for o in range(len(opportunities) - 1):
        paused += opportunities[o].end - opportunities[o].start
    steps = float(len(opportunities) + len(components))
    for i in range(len(components)):
        component = components[i]
        time_to_cover = terms.lookahead
        if component.wears_on_calendar or component.limit_cal < inf:
            time_to_cover += paused
        steps += 3 * (1 + min(time_to_cover / component.interval, 20.0 * tuning.HORIZON_CAP))
        for o in range(len(opportunities)):
            if booked[o, i]:
                steps += 1
    return int(steps)


@leaf
def _recurse(inputs: Inputs, beam: Beam) -> int:
    """Extend each state in turn. Return the one that ends the best plan, or the furthest if none is whole."""
    states = beam.states
    best = NO_STATE
    furthest = _EMPTY_PLAN
    for s in range(len(states)):
        if states[s].rank == -inf:
            continue
        _note_renewals(beam, s)
        count = list_upcoming(inputs, beam, s)
        booking = _next_booking(inputs.opportunities, states[s].next_opportunity)
        end = max(states[s].op, inputs.terms.lookahead)
        nothing_is_due = count == 0 or beam.upcoming[beam.order[0]].due > end + inputs.terms.tick
        if nothing_is_due and booking == NO_OPPORTUNITY:
            if best == NO_STATE or states[s].rank > states[best].rank + inputs.terms.cent:
                best = s
        else:
            furthest = s
            if beam.strict or not _lags(inputs, beam, s):
                _extend(inputs, beam, s, count, booking)
    return furthest if best == NO_STATE else best


@inlined
def _note_renewals(beam: Beam, s: int) -> None:
    """Fill in when each component was last renewed, as of state `s`."""
    state = beam.states[s]
    for i in range(len(beam.upcoming)):
        renewal = beam.renewed[s, i]
        if s == _EMPTY_PLAN:
            renewal.op, renewal.cal = lives.PRESENT
        elif beam.tasks[s, i]:
            renewal.op = state.op
            renewal.cal = state.cal
        else:
            beam.renewed[s, i] = beam.renewed[state.parent, i]


@leaf
def _next_booking(opportunities: Opportunities, first: int) -> int:
    """Return the first opportunity from `first` on that has a booking."""
    for o in range(first, len(opportunities) - 1):
        if opportunities[o].booked_work >= 0:
            return o
    return NO_OPPORTUNITY


@inlined
def _lags(inputs: Inputs, beam: Beam, s: int) -> bool:
    """Tell whether a state that is a little further on has saved clearly more than state `s`."""
    states = beam.states
    clear_lead = states[s].rank + tuning.LAG * inputs.terms.setup_cost + inputs.terms.cent
    end = min(len(states), s + len(inputs.components) * beam.width)
    for ahead in range(s + 1, end):  # noqa: SIM110 (Numba cannot compile a generator here)
        if states[ahead].rank > clear_lead:
            return True
    return False


@inlined
def _extend(inputs: Inputs, beam: Beam, s: int, count: int, booking: int) -> None:
    """Offer every candidate for the visit after state `s`."""
    mark_pressing(inputs.opportunities, beam, s, count, booking)
    ran_into_booking = False
    if count:
        ran_into_booking = try_ordinary_visits(inputs, beam, s, count, booking)
    try_opportunities(inputs, beam, s, count, booking)
    if ran_into_booking:
        # Not all of the work fits before the booking, so try just the work that cannot wait.
        pressing = keep_pressing(beam, count)
        if pressing:
            try_ordinary_visits(inputs, beam, s, pressing, booking)


@leaf
def _trace_back(beam: Beam, last: int, schedule: Schedule) -> None:
    """Fill `schedule` with the visits that lead to the state `last`."""
    s = last
    for k in range(len(schedule.visits) - 1, -1, -1):
        state = beam.states[s]
        visit = schedule.visits[k]
        visit.op = state.op
        visit.cal = state.cal
        visit.opportunity = state.opportunity
        visit.resume = state.resume
        visit.next_opportunity = state.next_opportunity
        for i in range(len(beam.upcoming)):
            schedule.tasks[k, i] = beam.tasks[s, i]
        s = state.parent
