"""Given the dates, let tasks that include others or share access answer each other's visits.

`assign` has placed each as if it were alone. Here each in turn takes its cheapest visits again, at what it
would truly add to each with the others where they are.
"""

from math import inf

from pitplan.engine.kernels import links, lives, tuning
from pitplan.engine.kernels.jit import leaf
from pitplan.engine.kernels.objective import end_date
from pitplan.engine.kernels.routes import Course, Routes, route
from pitplan.engine.kernels.tables import Components, Flags, Opportunities, Terms, Visits


@leaf
def _worth_of_included(
    components: Components, terms: Terms, visits: Visits, tasks: Flags, k: int, bit: int
) -> float:
    """The life that is made good in components which would otherwise not be renewed in visit `k`."""
    worth = 0.0
    for n in range(len(terms.links)):
        i = terms.links[n].component
        if i >= 0 and components[i].included_by & bit != 0 and not tasks[k, i]:
            op, cal = lives.renewal_before(visits, tasks, k, i)
            own = components[i].preventive_cost + components[i].duration * terms.downtime_cost
            worth += max(
                0.0, own - max(0.0, lives.penalty(components, i, op, cal, visits[k].op, visits[k].cal))
            )
    return worth


@leaf
def _room_for_links(
    components: Components, opportunities: Opportunities, terms: Terms, tasks: Flags, k: int, o: int
) -> float:
    if o < 0:
        return inf
    room = max(opportunities[o].closes - opportunities[o].start, opportunities[o].booked_work) + terms.tick
    for i in range(len(components)):
        room -= components[i].duration * tasks[k, i]
    for n in range(len(terms.links)):
        i = terms.links[n].component
        room += components[i].duration if i >= 0 and tasks[k, i] else 0.0
    return float(room)


@leaf
def share_work(
    components: Components,
    opportunities: Opportunities,
    booked: Flags,
    terms: Terms,
    visits: Visits,
    tasks: Flags,
    count: int,
    routes: Routes,
) -> None:
    end = end_date(opportunities, terms, visits, count)
    course = Course(components, opportunities, booked, terms, visits, tasks, count, end)
    for _ in range(tuning.LINK_ROUNDS):
        for n in range(len(terms.links)):
            i = terms.links[n].component
            if i < 0:
                break
            for k in range(count):
                o, was = visits[k].opportunity, tasks[k, i]
                tasks[k, i] = True
                cost, duration = links.linked_work(components, terms, tasks, k)
                tasks[k, i] = False
                cost_without, duration_without = links.linked_work(components, terms, tasks, k)
                routes.included[k] = components[i].included_by & links.includers_in(terms, tasks, k) != 0
                routes.barred[k, i] = duration > _room_for_links(
                    components, opportunities, terms, tasks, k, o
                )
                downtime = terms.downtime_cost * (1 - opportunities[o].saves if o >= 0 else 1.0)
                routes.added[k] = cost - cost_without + (duration - duration_without) * downtime
                routes.added[k] -= _worth_of_included(components, terms, visits, tasks, k, terms.links[n].bit)
                tasks[k, i] = was
            route(course, routes, i, True)
