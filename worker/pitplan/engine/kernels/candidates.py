"""Try the visits that might follow a state `s` of the recursion: ordinary ones, and ones in opportunities.

Each takes a run of the `count` tasks in `beam.order`, from the first. `booking` is the next opportunity that
has a booking, if there is one. No candidate goes past it.
"""

from math import inf

from pitplan.engine.kernels import lives, tuning
from pitplan.engine.kernels.beam import Beam, Candidate, last_renewal, offer, position_after
from pitplan.engine.kernels.jit import inlined, leaf
from pitplan.engine.kernels.tables import NO_OPPORTUNITY, Inputs, Moment, Opportunities
from pitplan.engine.kernels.timeline import Bounds, Position, op_at, pass_opportunity, place
from pitplan.engine.kernels.upcoming import best_time


@leaf
def try_ordinary_visits(inputs: Inputs, beam: Beam, s: int, count: int, booking: int) -> bool:
    """Offer each run as an ordinary visit. Return whether one was too long to end before the booking."""
    components, opportunities, _, terms = inputs
    tick = terms.tick
    position = position_after(beam.states[s])
    wanted = beam.upcoming[beam.order[0]].due
    if booking >= 0 and wanted > op_at(opportunities, position, opportunities[booking].start) + tick:
        return False

    # A run ends at the first repeat of a component in it and, in the paper, at the first opportunity.
    if beam.strict:
        run_end = _first_opportunity_after(opportunities, position, wanted + tick)
        intervals_ahead = 1.0
    else:
        run_end = inf
        intervals_ahead = tuning.RUN_REACH

    for i in range(len(components)):
        beam.group[i] = False
    hours = 0.0
    bounds = Bounds(first_op=-inf, last_op=inf, last_date=inf)
    latest = inf  # both deadlines, on the operating clock
    must_grow = True  # The run is empty, or leaves a component to pass its limit.
    for n in range(count):
        i = beam.order[n]
        task = beam.upcoming[i]
        is_beyond_run = task.due > run_end + tick and not must_grow
        is_beyond_deadline = min(task.first_op, task.due) > latest + tick
        if is_beyond_run or is_beyond_deadline:
            break

        beam.group[i] = True
        hours += components[i].duration
        run_end = min(run_end, task.due + components[i].interval * intervals_ahead)
        bounds = Bounds(
            first_op=max(bounds.first_op, task.first_op),
            last_op=min(bounds.last_op, task.last_op),
            last_date=min(bounds.last_date, task.last_date),
        )
        latest = bounds.last_op
        if bounds.last_date < inf:
            latest = min(latest, op_at(opportunities, position, bounds.last_date))

        # A later task can only move the date later, so the last date is the warm start.
        if n > 0 and wanted < min(latest, task.due):
            wanted = best_time(
                components, beam, size=n + 1, low=wanted, high=min(latest, task.due), tick=tick
            )
        next_opportunity, start = place(opportunities, position, wanted, hours, bounds, booking, tick)
        end = start.cal + hours
        if booking >= 0 and end > opportunities[booking].start + tick:
            return True
        visit = Candidate(NO_OPPORTUNITY, next_opportunity, start, resume=end, saving=-terms.setup_cost)
        too_late, must_grow = offer(inputs, beam, s, visit, admit_anyway=must_grow)
        if too_late and not must_grow:
            break
    return False


@leaf
def _first_opportunity_after(opportunities: Opportunities, position: Position, op: float) -> float:
    """Return the operating time of the first usable opportunity after `op`, or infinity."""
    for o in range(position.next_opportunity, len(opportunities) - 1):
        start = op_at(opportunities, position, opportunities[o].start)
        if opportunities[o].usable and start > op:
            return start
    return inf


@leaf
def try_opportunities(inputs: Inputs, beam: Beam, s: int, count: int, booking: int) -> None:
    """Offer visits in the booking, and in each opportunity that is within an interval of the first task."""
    components, opportunities, _, terms = inputs
    first_due = inf
    reach = -inf
    if count:
        first_due = beam.upcoming[beam.order[0]].due
        reach = first_due + components[beam.order[0]].interval
    position = position_after(beam.states[s])
    nearest = _opportunity_near(inputs, beam, count, position, first_due)

    last = booking if booking >= 0 else len(opportunities) - 2
    for o in range(position.next_opportunity, last + 1):
        position = pass_opportunity(opportunities, position)
        is_near = nearest - tuning.OPPORTUNITIES_BEFORE <= o < nearest + tuning.OPPORTUNITIES_AFTER
        is_in_reach = (beam.strict or is_near) and position.op <= reach + terms.tick
        if o == booking or (opportunities[o].usable and is_in_reach):
            _try_opportunity(inputs, beam, s, count, o, position)


@inlined
def _opportunity_near(inputs: Inputs, beam: Beam, count: int, position: Position, first_due: float) -> int:
    """Return the next opportunity once the first task is overdue, or any task's limit by date has passed."""
    opportunities = inputs.opportunities
    tick = inputs.terms.tick
    last_date = inf
    for n in range(count):
        last_date = min(last_date, beam.upcoming[beam.order[n]].last_date)
    while position.next_opportunity < len(opportunities) - 1 and position.op <= first_due + tick:
        if opportunities[position.next_opportunity].start > last_date + tick:
            break  # In a long opportunity the calendar runs on, while the operating clock does not.
        position = pass_opportunity(opportunities, position)
    return position.next_opportunity


@leaf
def _try_opportunity(inputs: Inputs, beam: Beam, s: int, count: int, o: int, after: Position) -> None:
    """Offer what is booked in opportunity `o`, and then that with each run of tasks. `after` is its end."""
    components, opportunities, booked, terms = inputs
    opportunity = opportunities[o]
    start = Moment(after.op, max(opportunity.start, beam.states[s].free))
    hours = max(0.0, opportunity.booked_work)
    for i in range(len(components)):
        beam.group[i] = booked[o, i]
    is_booked = opportunity.booked_work >= 0
    must_grow = False  # The visit leaves a component to pass its limit.
    if is_booked:
        must_grow = _offer_in_opportunity(inputs, beam, s, o, start, hours, after.cal)

    for n in range(count):
        i = beam.order[n]
        component = components[i]
        began = last_renewal(beam, s, i)
        if booked[o, i] or (component.waits and lives.shortfall(component, began, start) > terms.tick):
            continue
        if start.cal + hours + component.duration > opportunity.closes + terms.tick:
            if beam.strict:
                break
            continue
        # `offer` admits any visit that has a booking, so the paper's test is made here.
        must_be_admissible = beam.strict and is_booked and not must_grow
        if must_be_admissible and lives.penalty(component, began, start) > terms.setup_cost + terms.cent:
            break
        beam.group[i] = True
        hours += component.duration
        # In the paper's order the opportunity must touch the run.
        must_touch_run = beam.strict and not is_booked and n + 1 < count
        if must_touch_run and beam.upcoming[beam.order[n + 1]].due < start.op - terms.tick:
            continue
        must_grow = _offer_in_opportunity(inputs, beam, s, o, start, hours, after.cal)


@inlined
def _offer_in_opportunity(
    inputs: Inputs, beam: Beam, s: int, o: int, start: Moment, hours: float, opportunity_end: float
) -> bool:
    """Offer `beam.group` as a visit in opportunity `o`. Return whether it leaves a component late."""
    opportunity = inputs.opportunities[o]
    visit = Candidate(
        opportunity=o,
        next_opportunity=o + 1,
        start=start,
        resume=max(opportunity_end, start.cal + hours),
        saving=hours * inputs.terms.downtime_cost * opportunity.saves - opportunity.setup_cost,
    )
    _, leaves_one_late = offer(inputs, beam, s, visit, admit_anyway=opportunity.booked_work >= 0)
    return leaves_one_late
