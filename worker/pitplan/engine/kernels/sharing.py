"""Let tasks that include others or share access answer each other's visits, given the dates.

`assign` has placed each as if it were alone. Here each in turn takes its cheapest visits again, at what it
would truly add to each with the others where they are.
"""

from math import inf

from pitplan.engine.kernels import links, lives, tuning
from pitplan.engine.kernels.jit import inlined, leaf
from pitplan.engine.kernels.objective import end_of_plan
from pitplan.engine.kernels.routes import DatedPlan, Routes, route
from pitplan.engine.kernels.tables import Inputs, LinkRow, Moment, Schedule


@leaf
def share_work(inputs: Inputs, schedule: Schedule, count: int, routes: Routes) -> None:
    """Route each linked component again, changing `schedule.tasks`. `routes` is as `assign` left it."""
    terms = inputs.terms
    end = end_of_plan(inputs.opportunities, terms, schedule.visits, count)
    plan = DatedPlan(inputs, schedule.visits, schedule.tasks, count, end)
    for _ in range(tuning.LINK_ROUNDS):
        for n in range(len(terms.links)):
            link = terms.links[n]
            if link.component < 0:
                break  # Only kinds of access are left.
            for k in range(count):
                _price_joining(inputs, schedule, routes, link, k)
            route(plan, routes, link.component, linked=True)


@inlined
def _price_joining(inputs: Inputs, schedule: Schedule, routes: Routes, link: LinkRow, k: int) -> None:
    """Note in `routes` what the link's task would add to visit `k`, and whether it fits or is included."""
    components, opportunities, _, terms = inputs
    tasks = schedule.tasks
    i = link.component
    was_there = tasks[k, i]
    tasks[k, i] = True
    cost_with, duration_with = links.linked_work(components, terms, tasks, k)
    tasks[k, i] = False
    cost_without, duration_without = links.linked_work(components, terms, tasks, k)

    routes.included[k] = links.is_included(components[i], links.includers_in(terms, tasks, k))
    routes.barred[k, i] = duration_with > _room_for_links(inputs, schedule, k)
    downtime_cost = terms.downtime_cost
    o = schedule.visits[k].opportunity
    if o >= 0:
        downtime_cost *= 1 - opportunities[o].saves
    added = cost_with - cost_without + (duration_with - duration_without) * downtime_cost
    routes.added[k] = added - _worth_of_included(inputs, schedule, k, link.bit)
    tasks[k, i] = was_there


@inlined
def _room_for_links(inputs: Inputs, schedule: Schedule, k: int) -> float:
    """Return the time in visit `k` that the tasks with no links leave for those with links."""
    components, opportunities, _, terms = inputs
    visits, tasks = schedule
    if visits[k].opportunity < 0:
        return inf
    opportunity = opportunities[visits[k].opportunity]
    room = max(opportunity.closes - opportunity.start, opportunity.booked_work) + terms.tick
    for i in range(len(components)):
        if tasks[k, i]:
            room -= components[i].duration
    for n in range(len(terms.links)):
        i = terms.links[n].component
        if i >= 0 and tasks[k, i]:
            room += components[i].duration
    return float(room)


@inlined
def _worth_of_included(inputs: Inputs, schedule: Schedule, k: int, bit: int) -> float:
    """Return the worth of the life that the task with this bit restores in components not in visit `k`."""
    components, _, _, terms = inputs
    start = Moment(schedule.visits[k].op, schedule.visits[k].cal)
    worth = 0.0
    for n in range(len(terms.links)):
        i = terms.links[n].component
        if i >= 0 and links.is_included(components[i], bit) and not schedule.tasks[k, i]:
            component = components[i]
            own_cost = component.preventive_cost + component.duration * terms.downtime_cost
            penalty = lives.penalty(component, lives.renewal_before(schedule, k, i), start)
            worth += max(0.0, own_cost - max(0.0, penalty))
    return worth
