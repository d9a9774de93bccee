"""A plan's corridor: the readings within which it stands, so that one of them costs only its storing.

For a day after a plan, any ordinary reading is inside. For up to a week, so is a reading that is near its
forecast: `leeway.py` says how near. Either way, the corridor ends once a meter has used a share of the room
to its nearest limit, so no limit comes unseen. A repeat of an open fault is inside the corridor too.
"""

from collections.abc import Sequence
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

from pitplan.catalogue.periods import to_the_end_of
from pitplan.messages.faults import code_key
from pitplan.messages.feeds.rfms import SERVICE_DISTANCE
from pitplan.messages.values import DAY_MS, ODOMETER
from pitplan.vehicle.history.facts import AT_MS, METER_VALUES, READING, TAG, Fact, sightings_in
from pitplan.vehicle.history.readings import ODOMETER_FROM
from pitplan.vehicle.history.sightings import State

if TYPE_CHECKING:
    from pitplan.vehicle.meters.meter import Meter
    from pitplan.vehicle.wear.assessment import Assessment

ORDINARY_WAIT_MS = DAY_MS  # for which any ordinary reading may wait to be planned
LONGEST_WAIT_MS = 7 * DAY_MS  # for one that is near its forecast
# Raising either of these two spares more plans, and tells of a busy day later.
SHARE_OF_ROOM = 1 / 3  # to the nearest limit or due date, that a meter may use
ORDINARY_DAYS_OF_USE = 1.25  # that an ordinary reading may add
MOST_AT_ONCE = 8  # More readings than this are a backlog, and are worth folding in.

Repeats = dict[str, dict[State, tuple[float, float]]]


class Leeway(NamedTuple):
    """How far the meters may stray from their forecasts, in days of use."""

    until_ms: float
    behind_days: float
    ahead_days: float  # negative if a visit keeps its limit only while use lags


NO_LEEWAY = Leeway(until_ms=0.0, behind_days=0.0, ahead_days=0.0)


class ReadingRange(NamedTuple):
    """The readings that one meter may give after its latest."""

    latest_ms: float
    latest: float
    most: float
    per_day: float  # the forecast

    def wait_ms(self, at_ms: int, reading: float, leeway: Leeway) -> int:
        """Return how long a reading may wait to be planned, or 0 if it is outside the range."""
        elapsed_ms = at_ms - self.latest_ms
        if not (0 < elapsed_ms < LONGEST_WAIT_MS and self.latest <= reading <= self.most):
            return 0
        use = reading - self.latest
        days = elapsed_ms / DAY_MS
        least_use = self.per_day * (days - leeway.behind_days)
        most_use = self.per_day * (days + leeway.ahead_days)
        if at_ms < leeway.until_ms and least_use <= use <= most_use:
            return LONGEST_WAIT_MS
        if elapsed_ms < ORDINARY_WAIT_MS and use <= ORDINARY_DAYS_OF_USE * self.per_day:
            return ORDINARY_WAIT_MS
        return 0


class Corridor(NamedTuple):
    """The readings that need no planning.

    It is stored, as a list of these fields, but only derived: one of another shape is taken as absent.
    """

    until_ms: float  # when time alone would change the plan
    ranges: dict[str, ReadingRange]  # by meter
    ignores_service_distance: bool  # No component goes by rFMS's countdown.
    tells_time_to: str | None  # its workshop, under the events clock
    # By the code of each open fault, and by its lamp: the times between which a repeat changes nothing.
    repeats: Repeats
    leeway: Leeway

    def wait_ms(self, facts: Sequence[Fact]) -> int:
        """Return how long these facts, which are all telemetry, may wait to be planned. 0 is not at all."""
        if len(facts) > MOST_AT_ONCE:
            return 0
        return min(map(self._wait_of_one_ms, facts))

    def is_only_a_repeat(self, fact: Fact) -> bool:
        """Say whether a fact has nothing in it but repeats of open faults, and so never needs a plan."""
        has_no_readings = fact[TAG] == READING and not fact[METER_VALUES]
        states = {state for _code, state, _description in sightings_in(fact)}
        only_reports_faults = has_no_readings and bool(states) and "off" not in states
        return only_reports_faults and self._wait_of_one_ms(fact) > 0

    def is_news_of_a_fault(self, fact: Fact) -> bool:
        """Say whether a fact opens or clears a fault, or could raise its work."""
        at_ms = fact[AT_MS]
        for code, state, _description in sightings_in(fact):
            spans = self.repeats.get(code_key(code))
            if spans is None and state == "off" and not self._is_out_of_order(at_ms):
                continue
            if spans is None or state not in spans:
                return True
            from_ms, until_ms = spans[state]
            if not from_ms <= at_ms < until_ms:
                return True
        return False

    def _is_out_of_order(self, at_ms: int) -> bool:
        """Say whether an open fault has been seen since a time. News of that time could move its deadline."""
        return any(at_ms < from_ms for spans in self.repeats.values() for from_ms, _ in spans.values())

    def _wait_of_one_ms(self, fact: Fact) -> int:
        kind, at_ms, readings, *extras = fact
        if kind != READING or at_ms >= self.until_ms:
            return 0
        if extras and (not self._ignores(extras) or self.is_news_of_a_fault(fact)):
            return 0
        wait_ms = LONGEST_WAIT_MS
        for meter, reading in readings.items():
            if meter not in self.ranges:
                return 0
            wait_ms = min(wait_ms, self.ranges[meter].wait_ms(at_ms, reading, self.leeway))
        return wait_ms

    def _ignores(self, extras: Sequence[Any]) -> bool:
        """Say whether a reading's gauges and countdowns can have no bearing on the plan."""
        gauges, countdowns = extras[:2]
        if gauges:
            return False
        return not countdowns or (self.ignores_service_distance and list(countdowns) == [SERVICE_DISTANCE])


def corridor_for(
    assessment: "Assessment", until_ms: float, leeway: Leeway, tells_time_to: str | None
) -> Corridor | None:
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
        leeway=leeway,
    )


def known_faults_only(assessment: "Assessment") -> Corridor | None:
    """Return a corridor that spares no plan. It only tells a new fault, which cannot wait, from a repeat."""
    if not assessment.history.faults:
        return None
    return Corridor(
        until_ms=0,
        ranges={},
        ignores_service_distance=False,
        tells_time_to=None,
        repeats=_repeats(assessment),
        leeway=NO_LEEWAY,
    )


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
    """Return when each open fault may repeat. A late report is news, and so is a new day if days count."""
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
                spans[state] = (fault.last_ms, inf)
        repeats[code_key(fault.code)] = spans
    return repeats


def _is_in_doubt(meter: "Meter") -> bool:
    """Say whether a meter is unread, stuck, or distrusted at its last reading. The next may settle that."""
    series = meter.series
    if series is None or meter.stuck_since_unix_day is not None:
        return True
    return bool(series.distrusted) and series.distrusted[-1].at_ms >= series.unix_days[-1] * DAY_MS


def _range_of(name: str, meter: "Meter", assessment: "Assessment") -> ReadingRange:
    """Return how far a meter may rise, and how fast it is forecast to."""
    series = meter.series
    assert series is not None
    reading = float(series.totals[-1]) - series.offsets[-1]
    rooms = [wear.room.get(name, inf) for wear in assessment.wear.values()]
    least_room = min([room for room in rooms if room >= 0], default=inf)
    latest_ms = round(float(series.unix_days[-1]) * DAY_MS)
    use_until_due = _use_until_due(meter, assessment, latest_ms)
    stands_now = any(stop.start_ms <= assessment.now_ms < stop.end_ms for stop in assessment.standstills)
    return ReadingRange(
        latest_ms=latest_ms,
        latest=reading,
        most=reading + SHARE_OF_ROOM * min(least_room, use_until_due),
        per_day=0.0 if stands_now else meter.per_day,
    )


def _use_until_due(meter: "Meter", assessment: "Assessment", latest_ms: int) -> float:
    """Return the forecast use from the latest reading until a part is due by its wear, before any limit."""
    wears = assessment.wear.values()
    coming_days = [wear.due_in_days for wear in wears if 0 <= wear.due_in_days < wear.limit_in_days]
    if not coming_days:
        return inf
    return meter.per_day * (min(coming_days) + (assessment.now_ms - latest_ms) / DAY_MS)
