"""A case as the arrays that the kernels take."""

from collections.abc import Collection, Iterator
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from pitplan.engine.case import Case, Part, Stop
from pitplan.engine.kernels import tables
from pitplan.engine.kernels.pricing import price
from pitplan.engine.kernels.tables import Flags, Table

BOOKING_GRACE = 0.05  # of its interval: how long a part past its limit may wait for its booking
PIECES_A_LIFE, MOST_PIECES = 8, 48
_AT_INFINITY = (inf, inf, 0.0, 1.0, 0.0, -1.0)


class Layout(NamedTuple):
    names: list[str]  # sorted, so that the order in which parts are given cannot matter
    windows: list[Stop]
    alone: Table  # the parts, each bearing a whole set-up
    parts: Table  # the same, with passed limits left to the bookings that are about to mend them
    stops: Table
    booked: Flags
    terms: Table


def lay_out(case: Case) -> Layout:
    names = sorted(case.parts)
    alone = np.zeros((len(names), tables.PART_COLUMNS))
    alone[:, : len(Part._fields)] = [case.parts[name] for name in names]
    ahead = [
        stop._replace(start=max(0.0, stop.start)) for stop in case.stops if stop.end > 0 or stop.start >= 0
    ]
    windows = sorted(
        _in_pieces(ahead, case.parts.values()),
        key=lambda stop: (stop.start, not stop.booked, -stop.end, stop.id or ""),
    )
    quickest = min(part.duration for part in case.parts.values())
    booked = np.zeros((len(windows) + 1, len(names)), np.bool_)
    rows = []
    for w, stop in enumerate(windows):
        work = -1.0
        if stop.booked:
            booked[w] = [name in stop.booked for name in names]
            work = float(alone[booked[w], tables.DURATION].sum())
        usable = stop.id is not None and (quickest <= (stop.end - stop.start) * (1 + 1e-9) or work >= 0)
        rows.append((stop.start, stop.end, stop.setup_cost, stop.pace, usable, work))
    stops = np.array([*rows, _AT_INFINITY])
    terms = price(alone, stops, float(case.setup_cost), float(case.downtime_cost), False)

    parts = alone.copy()
    for w in np.flatnonzero(stops[:, tables.BOOKED_WORK] >= 0)[::-1]:
        start = stops[w, tables.START]
        if (
            start
            > terms[tables.HORIZON]
            + (stops[:w, tables.END] - stops[:w, tables.START]).sum()
            + terms[tables.TICK]
        ):
            # Beyond the cap on the horizon. It joins the plan when it comes within it.
            stops[w, tables.BOOKED_WORK], booked[w] = -1.0, False
            continue
        passed = booked[w] & (np.minimum(alone[:, tables.LEFT], alone[:, tables.LEFT_CAL]) < 0)
        soon = passed & (start <= alone[:, tables.INTERVAL] * BOOKING_GRACE)
        parts[soon, tables.LEFT] = parts[soon, tables.LEFT_CAL] = inf
    return Layout(names, windows, alone, parts, stops, booked, terms)


def _in_pieces(stops: list[Stop], parts: Collection[Part]) -> Iterator[Stop]:
    """A stop takes one visit, at its start. What ages by the calendar may need one later in a long stop."""
    shortest = min(
        min(part.limit_on_calendar, part.scale if part.wears_on_calendar else inf) for part in parts
    )
    least = max(shortest / PIECES_A_LIFE, sum(part.duration for part in parts))
    for stop in stops:
        count = min(MOST_PIECES, int((stop.end - stop.start) / least))
        if count < 2 or stop.id is None:
            yield stop
            continue
        for n, (start, end) in enumerate(pairwise(np.linspace(stop.start, stop.end, count + 1).tolist())):
            yield stop._replace(start=start, end=end, booked=() if n else stop.booked)
