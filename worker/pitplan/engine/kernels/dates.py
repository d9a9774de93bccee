"""Find the best dates for all visits together, given their tasks.

Moving a visit changes the lives that end in it and also those that begin in it, which the paper leaves
out. Each call takes one Newton step: it sweeps over a quadratic model of every life's cost.
"""

from math import inf

from pitplan.engine.kernels import links, lives, tuning
from pitplan.engine.kernels.jit import leaf
from pitplan.engine.kernels.objective import end_of_plan
from pitplan.engine.kernels.tables import (
    ComponentRow,
    Inputs,
    Moment,
    Schedule,
    Table,
    Terms,
    Visits,
    dtype_of,
)

_NO_VISIT = -1


class CostModelRow:
    """Model what one life costs as a quadratic in its length."""

    begins: int  # the visit that begins it; `_NO_VISIT` if moving a visit does not move its beginning
    ends: int  # the visit that ends it; the count of visits if none does
    slope: float
    curve: float
    slack: float  # how much longer its limits let it be
    spare: float  # how much shorter it may be


COST_MODEL = dtype_of(CostModelRow)
CostModels = Table[CostModelRow]


@leaf
def retime(inputs: Inputs, schedule: Schedule, count: int, models: CostModels, sweeps: int) -> float:
    """Move the ordinary visits towards their best dates. Return the longest move.

    `models` is scratch space.
    """
    visits = schedule.visits
    model_count = _model_lives(inputs, schedule, count, models)
    longest = 0.0
    for _ in range(sweeps):
        for k in range(count):
            if visits[k].opportunity >= 0:
                continue
            # A visit with all that follow it changes one gap, and gaps are nearly independent.
            last = k
            while last + 1 < count and visits[last + 1].opportunity < 0:
                last += 1
            moved = _shift(inputs.terms, visits, count, models, model_count, first=k, last=last)
            longest = max(longest, moved)
            if last > k:
                moved = _shift(inputs.terms, visits, count, models, model_count, first=k, last=k)
                longest = max(longest, moved)
    return longest


@leaf
def _model_lives(inputs: Inputs, schedule: Schedule, count: int, models: CostModels) -> int:
    """Fill in a row of `models` for each life whose length matters. Return how many there are."""
    components, opportunities, _, terms = inputs
    visits, tasks = schedule
    plan_end = end_of_plan(opportunities, terms, visits, count)
    n = 0
    for i in range(len(components)):
        component = components[i]
        began = lives.PRESENT
        first_visit = _NO_VISIT
        for k in range(count):
            if not tasks[k, i]:
                continue
            end = Moment(visits[k].op, visits[k].cal)
            model = models[n]
            model.begins = first_visit
            model.ends = k
            age = lives.age_at(component, began, end)
            model.slope, model.curve = lives.slope_and_curve(component, age, lives.is_present(began))
            model.slack = -lives.overrun(component, began, end)
            model.spare = inf
            if component.waits and not links.is_included(component, links.includers_in(terms, tasks, k)):
                model.spare = -lives.shortfall(component, began, end)
            n += 1
            began = end
            # A window stays where it is, wherever in the one before the life began.
            first_visit = _NO_VISIT if component.period > 0 else k

        model = models[n]
        model.begins = first_visit
        model.ends = count
        _model_open_life(model, component, terms, began, plan_end)
        if model.curve > 0 or model.slack < inf:
            n += 1
    return n


@leaf
def _model_open_life(
    model: CostModelRow, component: ComponentRow, terms: Terms, began: Moment, end: Moment
) -> None:
    """Model a life that outlasts the plan. As in `open_life`, it costs nothing until it is overdue."""
    model.slope = 0.0
    model.curve = 0.0
    model.spare = inf
    if lives.on_own_clock(component, began, end) > lives.due(component, began) + terms.tick:
        age = lives.age_at(component, began, end)
        slope, model.curve = lives.slope_and_curve(component, age, lives.is_present(began))
        model.slope = max(0.0, slope)
    model.slack = -lives.overrun(component, began, end)
    if model.slack < -terms.tick:
        model.slope = model.slope + component.rate + terms.setup_cost / terms.cycle
        model.slack = 0.0


@leaf
def _stretch(model: CostModelRow, first: int, last: int) -> int:
    """Return 1 if putting off visits `first` to `last` lengthens the life, -1 if it shortens it, or else 0.

    This is arithmetic so that it does not branch, in the innermost loops.
    """
    end_moves = (first <= model.ends) & (model.ends <= last)
    beginning_moves = (first <= model.begins) & (model.begins <= last)
    return int(end_moves) - int(beginning_moves)


@leaf
def _shift(
    terms: Terms, visits: Visits, count: int, models: CostModels, model_count: int, first: int, last: int
) -> float:
    """Move visits `first` to `last` as one block, to the minimum of the models. Return how far."""
    previous_op = visits[first - 1].op if first else 0.0
    to_previous = previous_op - visits[first].op
    to_next = visits[last + 1].op - visits[last].op if last + 1 < count else inf
    low = max(to_previous, -tuning.STRIDE * terms.cycle)
    high = min(to_next, tuning.STRIDE * terms.cycle)

    slope = 0.0
    curve = 0.0
    for n in range(model_count):
        model = models[n]
        stretch = _stretch(model, first, last)
        if stretch > 0:
            slope += model.slope
            curve += model.curve
            low = max(low, -model.spare)
            high = min(high, model.slack)
        elif stretch < 0:
            slope -= model.slope
            curve += model.curve
            low = max(low, min(0.0, -model.slack))
            high = min(high, max(0.0, model.spare))

    step = max(_best_step(terms, slope, curve, low, high), to_previous)
    if abs(step) <= terms.tick:
        return 0.0
    for n in range(model_count):
        model = models[n]
        growth = _stretch(model, first, last) * step
        model.slope += growth * model.curve
        model.slack -= growth
        model.spare += growth
    for k in range(first, last + 1):
        visits[k].op += step
        visits[k].cal += step
    return abs(float(step))


@leaf
def _best_step(terms: Terms, slope: float, curve: float, low: float, high: float) -> float:
    """Return the step from `low` to `high` that minimises a quadratic. If the two cross, `high` wins."""
    if curve > 0:
        step = -slope / curve
    elif slope * terms.cycle > terms.cent:
        step = low
    else:
        step = high  # With nothing to choose between dates, later is better: it keeps options open.
    return min(max(step, low), high)
