"""A problem as the tables that the kernels take."""

from math import inf
from typing import NamedTuple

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
    whole,
)
from pitplan.engine.pieces import in_pieces
from pitplan.engine.rule_columns import NO_LINK_ROWS, fill_in_rules, link, price_as_shared, yield_to_limits

_OF_WINDOW = 0.5  # the most that a margin takes of the time in which work may be done
_AT_INFINITY = (inf, inf, inf, 0.0, 0.0, 1.0, False, -1.0)
_PLAIN = ClockedComponent._fields.index("not_before")
_UNPRICED, _NO_RULES = (0,) * (len(COMPONENT) - _PLAIN), ClockedComponent(0, 0)[_PLAIN:]


class Layout(NamedTuple):
    """The tables for one problem."""

    names: list[str]  # sorted, so that the order in which components are given cannot matter
    pieces: list[ClockedOpportunity]  # the opportunities, with long ones cut up
    until: float  # no visit after this date is reported
    alone: Components  # the components as they are, each bearing a whole set-up
    components: Components  # as planned with: less their margins, and with passed limits left to bookings
    opportunities: Opportunities
    booked: Flags
    terms: Terms


def lay_out(problem: ClockedProblem) -> Layout:
    Cold.wait_if_large(len(problem.components) + len(problem.opportunities))
    names = sorted(problem.components)
    alone = np.array([problem.components[name][:_PLAIN] + _UNPRICED for name in names], COMPONENT)
    for i, name in enumerate(names):
        if problem.components[name][_PLAIN:] != _NO_RULES:
            fill_in_rules(alone[i], problem.components[name])
    links = link(problem, names, alone) if problem.links.includes or problem.links.needs else NO_LINK_ROWS
    pieces, until = in_pieces(problem)
    quickest = min(component.duration for component in problem.components.values())
    booked = np.zeros((len(pieces) + 1, len(names)), np.bool_)
    rows = []
    for o, piece in enumerate(pieces):
        work, room = -1.0, piece.end - piece.start if piece.room is None else piece.room
        if piece.booked:
            wanted = set(piece.booked)
            booked[o] = [name in wanted for name in names]
            work = problem.duration_of(sorted(wanted))
        usable = work >= 0 or ((piece.id is not None or room == inf) and quickest <= room * (1 + 1e-9))
        closes = piece.end if piece.room is None else piece.start + room
        rows.append(
            (piece.start, piece.end, closes, piece.setup_cost, piece.id is not None, piece.pace, usable, work)
        )
    opportunities = np.array([*rows, _AT_INFINITY], OPPORTUNITY)
    terms = _priced(problem, alone, opportunities, links, shared=False)

    components = alone.view(np.uint8).copy().view(COMPONENT)  # NumPy would copy one column at a time.
    layout = Layout(names, pieces, until, alone, components, opportunities, booked, terms)
    if problem.margins:
        _keep_margins(layout, problem)
    for o in reversed(range(len(pieces))):
        if pieces[o].booked:
            _allow_for_booking(layout, o)
    return layout


def with_shares(problem: ClockedProblem, layout: Layout, components: Components) -> Terms:
    """Price `components` again, in place, each with only its share of what a visit's tasks have in common."""
    if len(layout.terms.links):
        price_as_shared(problem, layout.names, components)
    return _priced(problem, components, layout.opportunities, layout.terms.links, shared=True)


def _priced(
    problem: ClockedProblem,
    components: Components,
    opportunities: Opportunities,
    links: Table[LinkRow],
    shared: bool,
) -> Terms:
    return price(
        components, opportunities, links, float(problem.setup_cost), float(problem.downtime_cost), shared
    )


def _keep_margins(layout: Layout, problem: ClockedProblem) -> None:
    margins = np.array([problem.margins.get(name, (0.0, 0.0, 0.0)) for name in layout.names])
    # A booking within a limit is good enough: no margin is worth a second visit just before it.
    margins[layout.booked.any(axis=0)] = 0
    components = whole(layout.components)
    if components["waits"].any():  # Nor is one worth doing the work too soon.
        for n, (limit, wait) in enumerate((("left", "wait"), ("limit", "least"))):
            room = _OF_WINDOW * (components[limit] - np.maximum(components[wait], components[f"{wait}_cal"]))
            room[components[f"{wait}_cal"] > 0.9 * components[limit]] = (
                inf  # The limit comes first, with its margin.
            )
            margins[:, n] = np.where(
                components["waits"], np.minimum(margins[:, n], room.clip(0)), margins[:, n]
            )
    if margins[:, 2].any():
        for limit, wait in (("left_cal", "wait_cal"), ("closes", "opens"), ("limit_cal", "least_cal")):
            room = (components[limit] - components[wait]).clip(0)
            # A recurring component's `limit_cal` is its period, which no margin shortens.
            room[(components["period"] > 0) & (limit == "limit_cal")] = 0
            components[limit] -= margins[:, 2].clip(0, room)
    components["left"] -= np.minimum(margins[:, 0], np.maximum(0, components["left"]))
    components["limit"] -= margins[:, 1]
    for i in np.flatnonzero(components["waits"]):
        yield_to_limits(layout.components[i])


def _allow_for_booking(layout: Layout, o: int) -> None:
    opportunities, alone, components = (
        whole(layout.opportunities),
        whole(layout.alone),
        whole(layout.components),
    )
    start, paused = layout.pieces[o].start, (opportunities["end"][:o] - opportunities["start"][:o]).sum()
    if start > layout.terms.horizon + paused + layout.terms.tick:
        # Beyond the cap on the horizon. It joins the plan when it comes within it.
        opportunities["booked_work"][o], layout.booked[o] = -1.0, False
        return
    near = layout.booked[o] & (start >= components["wait_cal"] - tuning.NEAR_WINDOW * components["period"])
    components["wait_cal"][near] = np.minimum(components["wait_cal"][near], start)
    passed = layout.booked[o] & (np.minimum(alone["left"], alone["left_cal"]) < 0)
    soon = passed & (start <= alone["interval"] * tuning.BOOKING_GRACE)
    components["left"][soon] = components["left_cal"][soon] = inf
