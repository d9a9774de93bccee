"""Write the components' rules into their rows, and build the table of links between them."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np

from pitplan.engine.clocked import ClockedComponent, ClockedProblem
from pitplan.engine.kernels import tuning
from pitplan.engine.kernels.tables import LINK, ComponentRow, Components, LinkRow, Table, as_array

_NEVER = 1e9
_NO_LINK_ROWS = np.zeros(0, LINK)
_NO_COMPONENT = -1  # in the `LinkRow` of a kind of access

# Where a wait conflicts with a limit on the other clock, a life must still reach this share of that limit.
# The operating clock gains on the calendar only briefly, but falls behind it in every visit.
_SHARE_OF_OPERATING_LIMIT = 0.97
_SHARE_OF_CALENDAR_LIMIT = 0.8


def fill_in_rules(row: ComponentRow, component: ClockedComponent) -> None:
    """Copy the component's rules into its row."""
    if component.not_before:
        row.waits = True
        row.wait, row.wait_cal, row.least, row.least_cal = component.not_before
        yield_to_limits(row)
    if component.recurring:
        row.opens, row.closes, row.period = component.recurring
    if component.risk:
        row.risk_cost, row.risk_age, row.risk_scale, row.risk_shape, row.risk_on_calendar = component.risk
    row.first_span = component.first_span or 0.0


def yield_to_limits(row: ComponentRow) -> None:
    """Shorten each wait that would outlast a limit, so that the life may end when it must."""
    row.wait = _within_limits(row.wait, row.left, row.left_cal, _SHARE_OF_CALENDAR_LIMIT)
    row.wait_cal = _within_limits(row.wait_cal, row.left_cal, row.left, _SHARE_OF_OPERATING_LIMIT)
    row.least = _within_limits(row.least, row.limit, row.limit_cal, _SHARE_OF_CALENDAR_LIMIT)
    row.least_cal = _within_limits(row.least_cal, row.limit_cal, row.limit, _SHARE_OF_OPERATING_LIMIT)


def _within_limits(wait: float, limit: float, limit_on_other_clock: float, share_of_other: float) -> float:
    if wait > limit_on_other_clock:
        wait = share_of_other * limit_on_other_clock
    return max(0.0, min(wait, limit))


def link_table(problem: ClockedProblem, names: Sequence[str], alone: Components) -> Table[LinkRow]:
    """Return the table of links, and note the links in the components' rows.

    Each row in `alone` also gains the cost and time of its access, which it would need were it done alone.
    """
    includes, needs, access = problem.links
    if not includes and not needs:
        return _NO_LINK_ROWS
    linked = _linked_names(problem)
    if not linked:
        return _NO_LINK_ROWS
    includers = sorted(name for name in linked if name in includes)
    includer_bits = _give_bits(includers, first=0)
    access_bits = _give_bits(sorted(access), first=len(includers))

    rows: list[tuple[Any, ...]] = []
    for name in linked:
        i = names.index(name)
        component = problem.components[name]
        needed_bits = sum(access_bits[kind] for kind in set(needs.get(name, ())))
        rows.append(
            (i, includer_bits.get(name, 0), needed_bits, component.preventive_cost, component.duration)
        )
        _note_links(alone[i], problem, name, includer_bits)
    for kind, bit in access_bits.items():
        rows.append((_NO_COMPONENT, bit, 0, access[kind].cost, access[kind].duration))
    return np.array(rows, LINK)


def _linked_names(problem: ClockedProblem) -> list[str]:
    """Return the components that include, are included or need access. Those that include most come first."""
    includes = problem.links.includes
    linked = {*includes, *problem.links.needs}
    for included in includes.values():
        linked.update(included)
    linked.intersection_update(problem.components)
    return sorted(linked, key=lambda name: (-len(includes.get(name, ())), name))


def _give_bits(names: Sequence[str], first: int) -> dict[str, int]:
    return {name: 1 << position for position, name in enumerate(names, first)}


def _note_links(row: ComponentRow, problem: ClockedProblem, name: str, includer_bits: dict[str, int]) -> None:
    """Add a component's access to its row, and mark the components that include it."""
    access = problem.links.access_for([name])
    row.preventive_cost += access.cost
    row.duration += access.duration
    includes = problem.links.includes
    row.included_by = sum(bit for includer, bit in includer_bits.items() if name in includes[includer])
    if name in includer_bits:
        _forbid_repeats_of_one_off(row, problem.components[name])


def _forbid_repeats_of_one_off(row: ComponentRow, component: ClockedComponent) -> None:
    """Keep one-off work from being done again, even as the cheaper way to renew what it includes."""
    recurs = min(component.limit, component.limit_on_calendar) < inf or component.corrective_cost
    if recurs:
        return
    row.waits = True
    row.least_cal = _NEVER
    is_done_already = min(component.left, component.left_on_calendar) == inf
    if is_done_already:
        row.wait_cal += _NEVER


def price_as_shared(problem: ClockedProblem, names: Sequence[str], components: Components) -> None:
    """Value each linked component's life at what its task adds in the long run.

    Access is borne by the component that needs it most often, and a task is spared what it includes.
    """
    includes, needs, access = problem.links
    downtime_cost = problem.downtime_cost
    intervals = dict(zip(names, as_array(components)["interval"].tolist(), strict=True))
    own_costs = {
        name: component.preventive_cost + component.duration * downtime_cost
        for name, component in problem.components.items()
    }
    added_costs = _less_what_is_included(problem, own_costs, intervals)
    for kind, work in access.items():
        users = [name for name in names if kind in needs.get(name, ())]
        if users:
            most_frequent = min(users, key=lambda name: intervals[name])
            added_costs[most_frequent] += work.cost + work.duration * downtime_cost
    for i, name in enumerate(names):
        if name in includes or name in needs:
            cost = max(added_costs[name], tuning.LEAST_OWN_COST * own_costs[name])
            components[i].preventive_cost = cost - components[i].duration * downtime_cost


def _less_what_is_included(
    problem: ClockedProblem, own_costs: dict[str, float], intervals: dict[str, float]
) -> dict[str, float]:
    """Return each task's cost, less that of the renewals which it spares the components that it includes."""
    includes = problem.links.includes
    costs = dict(own_costs)
    # An included component includes fewer than its includer does, so its cost is final by then.
    for name in sorted(includes.keys() & own_costs.keys(), key=lambda name: len(includes[name])):
        spared = sum(
            costs[included] * min(1.0, intervals[name] / intervals[included])
            for included in includes[name]
            if intervals.get(included, inf) < inf
        )
        costs[name] = max(tuning.LEAST_OWN_COST * own_costs[name], own_costs[name] - spared)
    return costs
