"""Work out what a visit's tasks cost together, where some include others or share access.

Each component that includes others has a bit, and so has each kind of access: see `LinkRow`.
"""

from pitplan.engine.kernels.jit import leaf
from pitplan.engine.kernels.tables import ComponentRow, Components, Flags, Terms


@leaf
def includers_in(terms: Terms, tasks: Flags, k: int) -> int:
    """Return the bits of the tasks in visit `k` that include others."""
    bits = 0
    for n in range(len(terms.links)):
        link = terms.links[n]
        if link.component >= 0 and tasks[k, link.component]:
            bits |= link.bit
    return bits


@leaf
def is_included(component: ComponentRow, includers: int) -> bool:
    """Tell whether one of the tasks whose bits are in `includers` renews this component too."""
    return (component.included_by & includers) != 0


@leaf
def linked_work(components: Components, terms: Terms, tasks: Flags, k: int) -> tuple[float, float]:
    """Return the true cost, without downtime, and the true duration of the linked tasks in visit `k`."""
    includers = includers_in(terms, tasks, k)
    access_needed = 0  # It is complete before it is read, as the rows for access come last.
    cost = 0.0
    duration = 0.0
    for n in range(len(terms.links)):
        link = terms.links[n]
        i = link.component
        if i >= 0:
            is_done = tasks[k, i] and not is_included(components[i], includers)
        else:
            is_done = (access_needed & link.bit) != 0
        if is_done:
            access_needed |= link.needs
            cost += link.cost
            duration += link.duration
    return cost, duration


@leaf
def add_included(components: Components, terms: Terms, tasks: Flags, k: int) -> tuple[float, float]:
    """Add to visit `k` what its tasks include. Return the cost and the time that their rows leave out."""
    includers = includers_in(terms, tasks, k)
    cost, duration = linked_work(components, terms, tasks, k)
    for n in range(len(terms.links)):
        i = terms.links[n].component
        if i >= 0 and (tasks[k, i] or is_included(components[i], includers)):
            tasks[k, i] = True
            cost -= components[i].preventive_cost
            duration -= components[i].duration
    return cost, duration
