"""The cheapest days and bays for some visits, as an integer programme.

It knows only how much time each bay has on each day, so its answer must still be laid out hour by hour.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pitplan.messages.values import MINUTE_MS
from pitplan.workshop.board import Key
from pitplan.workshop.mail import Option

BayDay = tuple[int, int]  # a day, and a bay


class Choice(NamedTuple):
    """One place that a visit could have."""

    key: Key
    place: BayDay
    option: Option
    cost: float


def cheapest(choices: Sequence[Choice], room_ms: Mapping[BayDay, int], slack: float) -> list[Choice]:
    """One for each visit, or none if no way was found. `slack` is the share of the cost not worth seeking."""
    # At the top, these would slow every command's start.
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import coo_array

    visits = {key: n for n, key in enumerate(dict.fromkeys(each.key for each in choices))}
    places = {place: len(visits) + n for n, place in enumerate(room_ms)}
    rows = [visits[each.key] for each in choices] + [places[each.place] for each in choices]
    taken = [1.0] * len(choices) + [-(-each.option.work_ms // MINUTE_MS) for each in choices]
    found = milp(
        [each.cost for each in choices],
        integrality=np.ones(len(choices), np.int64),
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(
            coo_array((taken, (rows, [*range(len(choices))] * 2)), (len(visits) + len(places), len(choices))),
            [1] * len(visits) + [0] * len(places),
            [1] * len(visits) + [each // MINUTE_MS for each in room_ms.values()],
        ),
        # No branching, and no limit by the clock: it is quick, and the same bids give the same calendar.
        options={"node_limit": 1, "mip_rel_gap": slack},
    )
    return [] if found.x is None else [each for each, x in zip(choices, found.x, strict=True) if x > 0.5]
