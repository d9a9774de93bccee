"""The times for which a vehicle is laid up: out of use, so that nothing wears and nothing is overdue."""

from collections.abc import Sequence
from typing import NamedTuple

from pitplan.exchange.model import LAST_MS
from pitplan.exchange.spans import union
from pitplan.vehicle.history.history import History


class LayUp(NamedTuple):
    """One unbroken time out of use. If nobody has said when it ends, `end_ms` is `LAST_MS`."""

    start_ms: int
    end_ms: int

    @property
    def has_end(self) -> bool:
        return self.end_ms < LAST_MS

    def covers(self, at_ms: float) -> bool:
        return self.start_ms <= at_ms < self.end_ms


def lay_ups_of(history: History) -> tuple[LayUp, ...]:
    """Return a vehicle's lay-ups by date. Those that touch or overlap are one."""
    spans = [(entry.start_ms, entry.end_ms) for entry in history.opportunities.in_force() if entry.laid_up]
    if not spans:
        return ()
    return tuple(LayUp(*span) for span in union(spans))


def lay_up_at(lay_ups: Sequence[LayUp], at_ms: float) -> LayUp | None:
    """Return the lay-up that a moment falls in, if any."""
    for lay_up in lay_ups:
        if lay_up.covers(at_ms):
            return lay_up
    return None
