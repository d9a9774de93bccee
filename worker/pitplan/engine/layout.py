"""Turn a problem into the tables that the kernels take. `kernels/tables.py` describes their columns."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from pitplan.engine.clocked import ClockedComponent, ClockedOpportunity, ClockedProblem
from pitplan.engine.kernels import tuning
from pitplan.engine.kernels.jit import Cold
from pitplan.engine.kernels.pricing import price
from pitplan.engine.kernels.tables import (
    COMPONENT,
    OPPORTUNITY,
    Components,
    Flags,
    LinkRow,
    Opportunities,
    Table,
    Terms,
    as_array,
)
from pitplan.engine.margins import subtract_margins
from pitplan.engine.pieces import in_pieces
from pitplan.engine.rule_columns import fill_in_rules, link_table, price_as_shared

_NOT_BOOKED = -1.0  # as an opportunity's `booked_work`
_OPPORTUNITY_AT_INFINITY = (inf, inf, inf, 0.0, 0.0, 1.0, False, _NOT_BOOKED)

# The fields of a `ClockedComponent` before this one are copied straight into its row. The rest are its rules.
_FIRST_RULE = ClockedComponent._fields.index("not_before")
_NO_RULES = ClockedComponent(0, 0)[_FIRST_RULE:]
_BLANK_COLUMNS = (0,) * (len(COMPONENT) - _FIRST_RULE)


class Layout(NamedTuple):
    """Hold the tables for one problem."""

    names: list[str]  # sorted, so that the order in which components are given cannot matter
    pieces: list[ClockedOpportunity]  # the opportunities, with long ones cut up
    until: float  # no visit after this date is reported
    alone: Components  # the components as they are, each bearing a whole set-up
    components: Components  # as planned with: less their margins, and with passed limits left to bookings
    opportunities: Opportunities  # a row for each piece, and a last one at infinity
    booked: Flags  # [o, i]: whether component i is booked in opportunity o
    terms: Terms


def lay_out(problem: ClockedProblem) -> Layout:
    """Build the tables, and price each component as if it were done alone."""
    Cold.wait_if_large(len(problem.components) + len(problem.opportunities))
    names = sorted(problem.components)
    alone = _component_table(problem, names)
    links = link_table(problem, names, alone)
    pieces, until = in_pieces(problem)
    opportunities = _opportunity_table(problem, pieces)
    terms = _price(problem, alone, opportunities, links, shared=False)
    layout = Layout(
        names=names,
        pieces=pieces,
        until=until,
        alone=alone,
        components=copy_components(alone),
        opportunities=opportunities,
        booked=_booking_table(pieces, names),
        terms=terms,
    )
    if problem.margins:
        subtract_margins(problem.margins, names, layout.components, layout.booked)
    for o in reversed(range(len(pieces))):
        if pieces[o].booked:
            _allow_for_booking(layout, o)
    return layout


def with_shares(problem: ClockedProblem, layout: Layout, components: Components) -> Terms:
    """Price `components` again, in place, each with only its share of what a visit's tasks have in common."""
    if len(layout.terms.links):
        price_as_shared(problem, layout.names, components)
    return _price(problem, components, layout.opportunities, layout.terms.links, shared=True)


def copy_components(components: Components) -> Components:
    """Copy the table as bytes, since NumPy would copy one column at a time."""
    copy: Components = as_array(components).view(np.uint8).copy().view(COMPONENT)
    return copy


def _price(
    problem: ClockedProblem,
    components: Components,
    opportunities: Opportunities,
    links: Table[LinkRow],
    shared: bool,
) -> Terms:
    """Call the kernel with floats. It would be compiled a second time for whole numbers."""
    return price(
        components, opportunities, links, float(problem.setup_cost), float(problem.downtime_cost), shared
    )


def _component_table(problem: ClockedProblem, names: list[str]) -> Components:
    """Return a row for each component, with its rules but not yet its prices."""
    components = [problem.components[name] for name in names]
    table = np.array([component[:_FIRST_RULE] + _BLANK_COLUMNS for component in components], COMPONENT)
    for i, component in enumerate(components):
        if component[_FIRST_RULE:] != _NO_RULES:
            fill_in_rules(table[i], component)
    return table


def _opportunity_table(problem: ClockedProblem, pieces: list[ClockedOpportunity]) -> Opportunities:
    quickest_task = min(component.duration for component in problem.components.values())
    rows = [_opportunity_row(problem, piece, quickest_task) for piece in pieces]
    return np.array([*rows, _OPPORTUNITY_AT_INFINITY], OPPORTUNITY)


def _opportunity_row(
    problem: ClockedProblem, piece: ClockedOpportunity, quickest_task: float
) -> tuple[Any, ...]:
    """Return the columns of an `OpportunityRow`, in order."""
    if piece.room is None:
        room = piece.end - piece.start
        closes = piece.end
    else:
        room = piece.room
        closes = piece.start + room
    saves_downtime = piece.id is not None
    if piece.booked:
        booked_work = problem.duration_of(sorted(set(piece.booked)))
        usable = True
    else:
        booked_work = _NOT_BOOKED
        takes_work = saves_downtime or room == inf
        usable = takes_work and quickest_task <= room * (1 + 1e-9)
    return piece.start, piece.end, closes, piece.setup_cost, saves_downtime, piece.pace, usable, booked_work


def _booking_table(pieces: list[ClockedOpportunity], names: list[str]) -> Flags:
    """Return `booked[o, i]`. The extra last row is empty, so that "no opportunity", -1, can index it."""
    booked = np.zeros((len(pieces) + 1, len(names)), np.bool_)
    for o, piece in enumerate(pieces):
        if piece.booked:
            booked_names = set(piece.booked)
            booked[o] = [name in booked_names for name in names]
    return booked


def _allow_for_booking(layout: Layout, o: int) -> None:
    """Relax the rules that the booking in opportunity `o` nearly meets, or drop it if it is too far off."""
    opportunities = as_array(layout.opportunities)
    start = layout.pieces[o].start
    paused = (opportunities["end"][:o] - opportunities["start"][:o]).sum()
    if start > layout.terms.horizon + paused + layout.terms.tick:
        # Beyond the cap on the horizon. It joins the plan when it comes within it.
        opportunities["booked_work"][o] = _NOT_BOOKED
        layout.booked[o] = False
        return

    # A booking just before a window stands for that window.
    components = as_array(layout.components)
    earliest = components["wait_cal"] - tuning.NEAR_WINDOW * components["period"]
    near_window = layout.booked[o] & (start >= earliest)
    components["wait_cal"][near_window] = np.minimum(components["wait_cal"][near_window], start)

    # A component that is past its limit may wait for a booking that comes soon.
    alone = as_array(layout.alone)
    past_limit = layout.booked[o] & (np.minimum(alone["left"], alone["left_cal"]) < 0)
    may_wait = past_limit & (start <= alone["interval"] * tuning.BOOKING_GRACE)
    components["left"][may_wait] = inf
    components["left_cal"][may_wait] = inf
