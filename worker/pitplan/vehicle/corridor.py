"""The readings within which a plan stands, so that one of them costs only its storing.

A vehicle is planned again after a day, or once a meter has used a share of the room to its nearest limit,
whichever is first. So a plan is never more stale than that, and no limit comes unseen.
"""

from math import inf
from typing import TYPE_CHECKING, NamedTuple

from pitplan.messages.feeds.rfms import SERVICE_DISTANCE
from pitplan.messages.values import DAY_MS, ODOMETER
from pitplan.vehicle.history.facts import READING, Fact
from pitplan.vehicle.history.readings import ODOMETER_FROM

if TYPE_CHECKING:
    from pitplan.vehicle.meters.meter import Meter
    from pitplan.vehicle.wear.assessment import Assessment

STALE_MS = DAY_MS
# Wider spares more plans, and tells of a busy day later.
SHARE_OF_ROOM, MOST_DAYS_OF_USE = 1 / 3, 1.25
MOST_AT_ONCE = 8  # more readings than this are a backlog, and are worth folding in


class Span(NamedTuple):
    """From one meter's latest reading."""

    at_ms: float
    reading: float
    most: float


class Corridor(NamedTuple):
    """It is stored, but only derived: one of another shape is taken as absent."""

    until_ms: float
    spans: dict[str, Span]
    ignores_service_distance: bool
    tells_time_to: str | None  # its workshop, under the events clock

    def holds(self, facts: list[Fact]) -> bool:
        """For facts that are all telemetry."""
        return len(facts) <= MOST_AT_ONCE and all(map(self._holds, facts))

    def _holds(self, fact: Fact) -> bool:
        kind, at_ms, readings, *measured = fact
        if kind != READING or at_ms >= self.until_ms or not readings:
            return False
        gauges, countdowns = measured[:2] if measured else ((), ())
        is_ignored = self.ignores_service_distance and not gauges and [*countdowns] == [SERVICE_DISTANCE]
        if measured and not is_ignored:
            return False
        for meter, reading in readings.items():
            from_ms, least, most = self.spans.get(meter) or (inf, 0, 0)
            if not (from_ms < at_ms < from_ms + STALE_MS and least <= reading <= most):
                return False
        return True


def corridor_for(assessment: "Assessment", until_ms: float, tells_time_to: str | None) -> Corridor | None:
    """`until_ms` is when time alone would change the plan."""
    meters = {name: each for name, each in assessment.meters.items() if each.by_telemetry}
    if not (assessment.profile and assessment.is_planned and meters) or any(
        map(_is_in_doubt, meters.values())
    ):
        return None
    spans = {name: _span(name, each, assessment) for name, each in meters.items()}
    sourced = [key for key in ODOMETER_FROM.values() if key in assessment.history.readings]
    if sourced and ODOMETER in spans:
        spans[sourced[0]] = spans[ODOMETER]
    return Corridor(until_ms, spans, not assessment.profile.names.one(SERVICE_DISTANCE), tells_time_to)


def _is_in_doubt(meter: "Meter") -> bool:
    """Its next reading may settle that."""
    if (series := meter.series) is None or meter.stuck_since_unix_day is not None:
        return True
    return bool(series.distrusted) and series.distrusted[-1].at_ms >= series.unix_days[-1] * DAY_MS


def _span(name: str, meter: "Meter", assessment: "Assessment") -> Span:
    assert meter.series is not None
    reading = float(meter.series.totals[-1]) - meter.series.offsets[-1]
    rooms = [room for wear in assessment.wear.values() if (room := wear.room.get(name, inf)) >= 0]
    use = min(MOST_DAYS_OF_USE * meter.per_day, SHARE_OF_ROOM * min(rooms, default=inf))
    return Span(round(float(meter.series.unix_days[-1]) * DAY_MS), reading, reading + use)
