"""Keep the recursion's states, and score a candidate for the visit that follows one.

A state is a plan for the first tasks, and `s` is its row. States that have got through as many tasks and
opportunities are rivals, and only the best `width` of them are kept, in neighbouring rows.
"""

from math import inf
from typing import NamedTuple

from pitplan.engine.kernels import links, lives
from pitplan.engine.kernels.jit import inlined, leaf
from pitplan.engine.kernels.tables import Flags, Indexes, Inputs, Moment, Renewals, Table, VisitRow, dtype_of
from pitplan.engine.kernels.timeline import Position

NO_STATE = -1


class StateRow(VisitRow):
    """Describe a plan for the first tasks by its last visit."""

    free: float  # when that visit ends
    score: float  # savings so far
    rank: float  # the same, less what the tasks left waiting have cost; minus infinity in an unused row
    parent: int  # the state before that visit
    done: int  # tasks


class UpcomingRow:
    """Describe a component's next task after a state. Times are on the operating clock, but for dates."""

    due: float
    in_present_life: bool
    origin: float  # when its age was 0
    first_op: float
    last_op: float
    last_date: float
    finish_by: float  # the start of the next booking, if its limits will not wait until after it


STATE = dtype_of(StateRow)
UPCOMING = dtype_of(UpcomingRow)


class Beam(NamedTuple):
    """Hold the recursion's tables. `upcoming`, `order` and `group` are for the state in hand."""

    states: Table[StateRow]
    tasks: Flags  # [s, i]: component i is renewed in the state's last visit
    renewed: Renewals  # [s, i]: when it was last renewed
    upcoming: Table[UpcomingRow]  # [i]
    order: Indexes  # [n]: the components whose next tasks are in reach, by when they are due
    group: Flags  # [i]: it is in the candidate visit
    width: int  # states kept among rivals
    strict: bool  # only the paper's admissible groups are tried


class Candidate(NamedTuple):
    """Describe a visit that might follow a state. Its tasks are `Beam.group`."""

    opportunity: int
    next_opportunity: int
    start: Moment
    resume: float  # the date when the operating clock runs again
    saving: float  # of the visit itself: any downtime saved, less its set-up


class Tally(NamedTuple):
    """Sum up the plan that a candidate would make. The first three are as in `StateRow`."""

    score: float
    free: float
    done: int
    is_admissible: bool  # by the paper: no task in it loses more than a set-up
    too_late: bool  # a task that does lose more was put off, and not brought forward


@leaf
def position_after(state: StateRow) -> Position:
    """Return the position from which the vehicle runs on after the state's last visit."""
    return Position(state.next_opportunity, state.op, state.resume)


@inlined
def last_renewal(beam: Beam, s: int, i: int) -> Moment:
    """Return when the life began that component `i` is in after state `s`."""
    renewal = beam.renewed[s, i]
    return Moment(renewal.op, renewal.cal)


@leaf
def offer(inputs: Inputs, beam: Beam, s: int, visit: Candidate, admit_anyway: bool) -> tuple[bool, bool]:
    """Score a candidate for the visit after state `s`, and keep it as a new state if it leads its rivals.

    Return whether a task was put off beyond what the paper admits, and whether another component is left to
    pass a limit.
    """
    includers = 0
    for n in range(len(inputs.terms.links)):
        link = inputs.terms.links[n]
        if link.component >= 0 and beam.group[link.component]:
            includers |= link.bit
    tally = _score_tasks(inputs, beam, s, visit, includers)
    cost_of_waiting, leaves_one_late = _price_those_left(inputs, beam, s, visit, includers)
    if tally.is_admissible or admit_anyway:
        rank = tally.score - cost_of_waiting
        row = _row_to_replace(beam, tally.done + visit.next_opportunity, rank, inputs.terms.cent)
        if row != NO_STATE:
            _write_state(beam.states[row], s, visit, tally, rank)
            for i in range(len(inputs.components)):
                beam.tasks[row, i] = beam.group[i] or links.is_included(inputs.components[i], includers)
    return tally.too_late, leaves_one_late


@inlined
def _score_tasks(inputs: Inputs, beam: Beam, s: int, visit: Candidate, includers: int) -> Tally:
    """Add what the candidate's renewals save to the score of state `s`."""
    components, _, booked, terms = inputs
    start = visit.start
    score = beam.states[s].score + visit.saving
    done = beam.states[s].done
    free = start.cal
    is_admissible = True
    too_late = False
    for i in range(len(components)):
        component = components[i]
        is_included = links.is_included(component, includers)
        if beam.group[i]:
            done += 1
        elif not is_included:
            continue
        began = last_renewal(beam, s, i)
        penalty = lives.penalty(component, began, start)
        if is_included:
            own_cost = component.preventive_cost + component.duration * terms.downtime_cost
            score += component.share + own_cost - penalty
        else:
            if component.waits and not booked[visit.opportunity, i]:
                score -= lives.earliness(terms, lives.shortfall(component, began, start))
            if beam.strict and penalty > terms.setup_cost + terms.cent:
                is_admissible = False
                too_late |= beam.upcoming[i].due < start.op
            score += component.share - penalty
            free += component.duration
        score -= lives.lateness(terms, lives.overrun(component, began, start))
    return Tally(score=score, free=free, done=done, is_admissible=is_admissible, too_late=too_late)


@inlined
def _price_those_left(
    inputs: Inputs, beam: Beam, s: int, visit: Candidate, includers: int
) -> tuple[float, bool]:
    """Return what the components left out of the candidate cost by then, and whether one passes a limit."""
    components, _, _, terms = inputs
    start = visit.start
    counts_overdue = visit.opportunity >= 0 or not beam.strict
    cost = 0.0
    one_is_late = False
    busy_until = visit.resume
    for i in range(len(components)):
        component = components[i]
        if beam.group[i] or links.is_included(component, includers):
            continue
        task = beam.upcoming[i]
        late = lives.lateness(terms, max(start.op - task.last_op, visit.resume - task.last_date))
        if task.finish_by < inf:
            busy_until += component.duration
            late = max(late, lives.lateness(terms, busy_until - task.finish_by))
        cost += late
        one_is_late |= late > 0
        if counts_overdue and task.due < start.op - terms.tick:
            cost += lives.penalty(component, last_renewal(beam, s, i), start)
    return cost, one_is_late


@inlined
def _row_to_replace(beam: Beam, progress: int, rank: float, cent: float) -> int:
    """Return the row of the worst state with this `progress`, if `rank` beats it. Or else `NO_STATE`."""
    states = beam.states
    first = progress * beam.width
    if first + beam.width > len(states):
        return NO_STATE
    worst = first
    for rival in range(first, first + beam.width):
        if abs(states[rival].rank - rank) <= cent:
            return NO_STATE  # the same plan by another way, or its equal
        if states[rival].rank < states[worst].rank:
            worst = rival
    return worst if rank > states[worst].rank + cent else NO_STATE


@leaf
def _write_state(state: StateRow, parent: int, visit: Candidate, tally: Tally, rank: float) -> None:
    """Make `state` the plan of `parent` followed by `visit`."""
    state.op, state.cal = visit.start
    state.opportunity = visit.opportunity
    state.resume = visit.resume
    state.next_opportunity = visit.next_opportunity
    state.free = tally.free
    state.score = tally.score
    state.done = tally.done
    state.rank = rank
    state.parent = parent
