"""Bring the components' limits forward by their margins, so that a wrong forecast does not pass a limit."""

from collections.abc import Mapping
from math import inf
from typing import Any

import numpy as np

from pitplan.engine.clocked import Margin
from pitplan.engine.kernels.tables import Components, Flags, Floats, as_array
from pitplan.engine.rule_columns import yield_to_limits

_NO_MARGIN = Margin(0.0, 0.0, 0.0)
_MOST_OF_WINDOW = 0.5  # the most that a margin takes of the time in which work may be done


def subtract_margins(
    margins: Mapping[str, Margin], names: list[str], components: Components, booked: Flags
) -> None:
    """Shorten the limits in `components`, in place."""
    table = np.array([margins.get(name, _NO_MARGIN) for name in names])
    # A booking within a limit is good enough: no margin is worth a second visit just before it.
    table[booked.any(axis=0)] = 0
    present, later, on_calendar = table.T
    columns = as_array(components)
    if columns["waits"].any():  # Nor is one worth doing the work too soon.
        present[:] = _within_window(present, columns, limit="left", wait="wait", wait_cal="wait_cal")
        later[:] = _within_window(later, columns, limit="limit", wait="least", wait_cal="least_cal")
    if on_calendar.any():
        _subtract_from_dates(on_calendar, columns)
    columns["left"] -= np.minimum(present, np.maximum(0, columns["left"]))
    columns["limit"] -= later
    for i in np.flatnonzero(columns["waits"]):
        yield_to_limits(components[i])


def _within_window(margins: Floats, columns: Any, limit: str, wait: str, wait_cal: str) -> Floats:
    """Return the margins, cut to leave time between a life's earliest end and its limit.

    The last three arguments name columns: those of the present life, or those of later lives.
    """
    room = _MOST_OF_WINDOW * (columns[limit] - np.maximum(columns[wait], columns[wait_cal]))
    limit_comes_first = columns[wait_cal] > 0.9 * columns[limit]
    room[limit_comes_first] = inf  # It then keeps its whole margin.
    return np.where(columns["waits"], np.minimum(margins, room.clip(0)), margins)


def _subtract_from_dates(margins: Floats, columns: Any) -> None:
    """Bring each limit by date forward, but not to before the work may be done."""
    for limit, wait in (("left_cal", "wait_cal"), ("closes", "opens"), ("limit_cal", "least_cal")):
        room = (columns[limit] - columns[wait]).clip(0)
        if limit == "limit_cal":
            # A recurring component's `limit_cal` is its period, which no margin shortens.
            room[columns["period"] > 0] = 0
        columns[limit] -= margins.clip(0, room)
