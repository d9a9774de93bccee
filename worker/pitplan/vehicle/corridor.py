"""The readings within which a plan stands, so that one of them costs only its storing."""

from typing import NamedTuple

from pitplan.messages.feeds.rfms import SERVICE_DISTANCE
from pitplan.messages.values import DAY_MS
from pitplan.vehicle.history.facts import READING, Fact

MOST_AT_ONCE = 8  # more readings than this are a backlog, and are worth folding in


class Line(NamedTuple):
    """One meter's forecast, from its latest reading."""

    at_ms: float
    reading: float
    per_day: float


class Corridor(NamedTuple):
    """Field order is part of the stored format."""

    until_ms: float
    by_wall_clock: bool
    ahead_days: float  # of use, by which a reading may lead the forecast
    behind_days: float
    lines: dict[str, Line]
    ignores_service_distance: bool

    def holds(self, facts: list[Fact], wall_ms: int) -> bool:
        """For facts that are all telemetry."""
        if len(facts) > MOST_AT_ONCE or (self.by_wall_clock and wall_ms > self.until_ms):
            return False
        for kind, at_ms, readings, *measured in facts:
            if kind != READING:
                return False
            if measured and (
                measured[0] or not self.ignores_service_distance or [*measured[1]] != [SERVICE_DISTANCE]
            ):
                return False
            if at_ms > self.until_ms or not readings:
                return False
            for meter, reading in readings.items():
                if (line := self.lines.get(meter)) is None:
                    return False
                from_ms, start, per_day = line
                expected = start + per_day * (at_ms - from_ms) / DAY_MS
                low, high = expected - self.behind_days * per_day, expected + self.ahead_days * per_day
                if at_ms <= from_ms or not max(start, low) <= reading <= high:
                    return False
        return True
