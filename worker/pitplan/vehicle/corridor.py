"""A plan's corridor: the readings within which it stands, so that one of them costs only its storing.

A vehicle is planned again after a day, or once a meter has used a share of the room to its nearest limit,
whichever is first. So a plan is never more stale than that, and no limit comes unseen. A repeat of an open
fault is inside the corridor too.
"""

from collections.abc import Sequence
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

from pitplan.catalogue.periods import to_the_end_of
from pitplan.messages.faults import code_key
from pitplan.messages.feeds.rfms import SERVICE_DISTANCE
from pitplan.messages.values import DAY_MS, ODOMETER
from pitplan.vehicle.history.facts import AT_MS, READING, Fact, sightings_in
from pitplan.vehicle.history.readings import ODOMETER_FROM
from pitplan.vehicle.history.sightings import State

if TYPE_CHECKING:
    from pitplan.vehicle.meters.meter import Meter
    from pitplan.vehicle.wear.assessment import Assessment

STALE_MS = DAY_MS
# Wider spares more plans, and tells of a busy day later.
SHARE_OF_ROOM = 1 / 3
MOST_DAYS_OF_USE = 1.25
MOST_AT_ONCE = 8  # More readings than this are a backlog, and are worth folding in.

Repeats = dict[str, dict[State, tuple[float, float]]]


class ReadingRange(NamedTuple):
    """The readings that one meter may give, in the day after its latest."""

    latest_ms: float
    least: float  # the latest reading
    most: float


class Corridor(NamedTuple):
    """The readings that need no planning.

    It is stored, as a list of these fields, but only derived: one of another shape is taken as absent.
    """

    until_ms: float  # when time alone would change the plan
    ranges: dict[str, ReadingRange]  # by meter; plain lists once they have been stored
    ignores_service_distance: bool  # No component goes by rFMS's countdown.
    tells_time_to: str | None  # its workshop, under the events clock
    # By the code of each open fault, and by its lamp: the times between which a repeat changes nothing.
    repeats: Repeats

    def holds(self, facts: list[Fact]) -> bool:
        """Say whether the plan stands after these facts, which are all telemetry."""
        return len(facts) <= MOST_AT_ONCE and all(map(self._holds, facts))

    def is_news_of_a_fault(self, fact: Fact) -> bool:
        """Say whether a fact opens or clears a fault, or could raise its work."""
        at_ms = fact[AT_MS]
        for code, state, _description in sightings_in(fact):
            spans = self.repeats.get(code_key(code))
            if spans is None and state == "off":
                continue
            if spans is None or state not in spans:
                return True
            from_ms, until_ms = spans[state]
            if not from_ms <= at_ms < until_ms:
                return True
        return False

    def _holds(self, fact: Fact) -> bool:
        kind, at_ms, readings, *extras = fact
        if kind != READING or at_ms >= self.until_ms:
            return False
        if extras and (not self._ignores(extras) or self.is_news_of_a_fault(fact)):
            return False
        for meter, reading in readings.items():
            if meter not in self.ranges:
                return False
            latest_ms, least, most = self.ranges[meter]
            if not (latest_ms < at_ms < latest_ms + STALE_MS and least <= reading <= most):
                return False
        return True

    def _ignores(self, extras: Sequence[Any]) -> bool:
        """Say whether a reading's gauges and countdowns can have no bearing on the plan."""
        gauges, countdowns = extras[:2]
        if gauges:
            return False
        return not countdowns or (self.ignores_service_distance and list(countdowns) == [SERVICE_DISTANCE])


def corridor_for(assessment: "Assessment", until_ms: float, tells_time_to: str | None) -> Corridor | None:
    """Return the corridor of a plan that has just been made, or None if all telemetry must be planned."""
    profile = assessment.profile
    if not (profile and assessment.is_planned):
        return known_faults_only(assessment)
    ranges = _ranges(assessment)
    if not (ranges or assessment.history.faults):
        return None
    return Corridor(
        until_ms=until_ms,
        ranges=ranges,
        ignores_service_distance=not profile.names.one(SERVICE_DISTANCE),
        tells_time_to=tells_time_to,
        repeats=_repeats(assessment),
    )


def known_faults_only(assessment: "Assessment") -> Corridor | None:
    """Return a corridor that spares no plan. It only tells a new fault, which cannot wait, from a repeat."""
    if not assessment.history.faults:
        return None
    return Corridor(0, {}, ignores_service_distance=False, tells_time_to=None, repeats=_repeats(assessment))


def _ranges(assessment: "Assessment") -> dict[str, ReadingRange]:
    """Return each meter's range, or none if its next reading is news whatever it says."""
    meters = {name: meter for name, meter in assessment.meters.items() if meter.by_telemetry}
    if assessment.silent or any(map(_is_in_doubt, meters.values())):
        return {}
    ranges = {name: _range_of(name, meter, assessment) for name, meter in meters.items()}
    # The odometer's readings may come under the name of their source. The first of those is the one in use.
    sources = [key for key in ODOMETER_FROM.values() if key in assessment.history.readings]
    if sources and ODOMETER in ranges:
        ranges[sources[0]] = ranges[ODOMETER]
    return ranges


def _repeats(assessment: "Assessment") -> Repeats:
    """Return when each open fault may repeat. If its rule is counting days, another day is news."""
    faults = assessment.faults
    raised = faults.open_work
    repeats: Repeats = {}
    for fault in faults.open:
        spans: dict[State, tuple[float, float]] = {}
        for state, rule in fault.rules_by_state.items():
            is_counting_days = rule is not None and rule not in raised and not faults.rules[rule].ignore
            if is_counting_days:
                spans[state] = (fault.last_ms, to_the_end_of("day", fault.last_ms, assessment.zone))
            else:
                spans[state] = (fault.first_ms, inf)
        repeats[code_key(fault.code)] = spans
    return repeats


def _is_in_doubt(meter: "Meter") -> bool:
    """Say whether a meter is unread, stuck, or distrusted at its last reading. The next may settle that."""
    series = meter.series
    if series is None or meter.stuck_since_unix_day is not None:
        return True
    return bool(series.distrusted) and series.distrusted[-1].at_ms >= series.unix_days[-1] * DAY_MS


def _range_of(name: str, meter: "Meter", assessment: "Assessment") -> ReadingRange:
    """Return how far a meter may rise: by about a day's use, or less if a limit on it is near."""
    series = meter.series
    assert series is not None
    reading = float(series.totals[-1]) - series.offsets[-1]
    rooms = [wear.room.get(name, inf) for wear in assessment.wear.values()]
    least_room = min([room for room in rooms if room >= 0], default=inf)
    use = min(MOST_DAYS_OF_USE * meter.per_day, SHARE_OF_ROOM * least_room)
    latest_ms = round(float(series.unix_days[-1]) * DAY_MS)
    return ReadingRange(latest_ms=latest_ms, least=reading, most=reading + use)
