"""A vehicle's opportunities, or stops, on the engine's clocks.

A forecast is use per calendar day, so routine stops are in it already. Were the engine's clock simply to
stand still for them, they would count twice. So each leaves some days of use owed, and the clock runs at a
faster pace until those are made up. That keeps the average.
"""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from pitplan.engine.clocked import ClockedOpportunity
from pitplan.engine.problem import LikelyOpportunities
from pitplan.messages.values import DAY_MS
from pitplan.vehicle.history.facts import DatedOpportunity

MAX_PLANNED = 128  # the nearest stops; bookings always count
ROUTINE_DAYS = 4  # the longest routine stop: a long weekend
RECURRING = 3  # So many stops make a pattern.
MAX_PACE = 10
CATCH_UP_DAYS = 7  # in which owed use is made up, if no stop comes sooner
STOPS_FOR_GAP = 8  # the nearest, which give the usual gap between routine stops
ONE_GAP = 1.01  # a whole gap, with a little to spare
YEAR_MS = 365 * DAY_MS


def routine_ids(opportunities: Sequence[DatedOpportunity], learned: bool) -> set[str]:
    """Return the ids of short stops that recur.

    With a `learned` forecast any short stop is routine, as that forecast has seen their like.
    """
    short = [stop for stop in opportunities if stop.end_ms - stop.start_ms <= ROUTINE_DAYS * DAY_MS]
    if learned or len(short) >= RECURRING:
        return {stop.id for stop in short}
    return set()


def opportunities_ahead(
    opportunities: Sequence[DatedOpportunity], routine: set[str], now_ms: int, setup_cost: float
) -> list[ClockedOpportunity]:
    """Return the stops that are not over, in days from `now_ms`, each with the pace of the running before it.

    `opportunities` are by start. `setup_cost` is for those that have none of their own.
    A lay-up gets no id, as it only stops the meters.
    """
    coming = _stops_to_plan_with(opportunities, now_ms)
    owed_days = _owed_already([stop for stop in coming if stop.id in routine], now_ms)
    ahead = []
    last_end = 0.0
    for stop in coming:
        start = (stop.start_ms - now_ms) / DAY_MS
        end = (stop.end_ms - now_ms) / DAY_MS
        gap = start - last_end
        pace = 1.0
        if owed_days > 0 and gap > CATCH_UP_DAYS:
            ahead.append(_end_of_catching_up(last_end, owed_days))
            owed_days = 0.0
        elif gap > 0:
            pace = min(MAX_PACE, 1 + owed_days / gap)
            owed_days -= (pace - 1) * gap
        cost = setup_cost if stop.setup_cost is None else stop.setup_cost
        stop_id = None if stop.laid_up else stop.id
        ahead.append(ClockedOpportunity(stop_id, start, end, cost, booked=stop.booked, pace=pace))
        if stop.id in routine:
            owed_days += max(0.0, end - max(start, last_end))
        last_end = max(last_end, end)
    if owed_days > 0:
        ahead.append(_end_of_catching_up(last_end, owed_days))
    return ahead


def _stops_to_plan_with(opportunities: Sequence[DatedOpportunity], now_ms: int) -> list[DatedOpportunity]:
    coming = [stop for stop in opportunities if stop.end_ms > now_ms]
    return [stop for n, stop in enumerate(coming) if n < MAX_PLANNED or stop.booked or stop.laid_up]


def _end_of_catching_up(since: float, owed_days: float) -> ClockedOpportunity:
    """Return a stop of no length, which marks where the faster pace ends."""
    at = since + CATCH_UP_DAYS
    return ClockedOpportunity(None, at, at, 0.0, booked=(), pace=1 + owed_days / CATCH_UP_DAYS)


def _owed_already(routine: Sequence[DatedOpportunity], now_ms: int) -> float:
    """Return the days of use still to be made up for the last routine stop, if they come in a pattern."""
    gaps_ms = [
        later.start_ms - earlier.end_ms
        for earlier, later in pairwise(routine[:STOPS_FOR_GAP])
        if later.start_ms > earlier.end_ms
    ]
    if not gaps_ms:
        return 0.0
    usual_gap_ms = median(gaps_ms)
    if usual_gap_ms > CATCH_UP_DAYS * DAY_MS:
        return 0.0
    first = routine[0]
    if first.start_ms <= now_ms:
        return (now_ms - first.start_ms) / DAY_MS
    share_of_gap_left = (first.start_ms - now_ms) / usual_gap_ms
    if share_of_gap_left > ONE_GAP:  # The pattern has not begun.
        return 0.0
    return (first.end_ms - first.start_ms) / DAY_MS * share_of_gap_left


def paused_ms_between(opportunities: Sequence[DatedOpportunity], begin_ms: float, end_ms: float) -> float:
    """Return how much of that time is covered by any of `opportunities`, which are by start."""
    paused_ms = 0.0
    for stop in opportunities:
        paused_ms += max(0, min(stop.end_ms, end_ms) - max(stop.start_ms, begin_ms))
        begin_ms = max(begin_ms, stop.end_ms)
    return paused_ms


def likely_opportunities(
    opportunities: Sequence[DatedOpportunity], now_ms: int
) -> LikelyOpportunities | None:
    """Estimate, from the past year's stops, how often stops will come that are not announced yet."""
    past = [stop for stop in opportunities if not stop.booked and now_ms - YEAR_MS < stop.start_ms <= now_ms]
    if len(past) < RECURRING:
        return None
    gap_ms = max(1, now_ms - past[0].start_ms) / len(past)
    duration_ms = max(1, median(stop.end_ms - stop.start_ms for stop in past))
    return LikelyOpportunities(gap=gap_ms / DAY_MS, duration=duration_ms / DAY_MS)


def days_until(opportunities: Sequence[ClockedOpportunity], running_days: float) -> float:
    """Return the days from now that it takes to run for `running_days`."""
    if running_days < 0:
        return running_days
    in_days = 0.0
    for stop in opportunities:
        running_before_it = max(0.0, stop.start - in_days) * stop.pace
        if running_days <= running_before_it and stop.start > in_days:
            return in_days + running_days / stop.pace
        running_days -= running_before_it
        in_days = max(in_days, stop.end)
    return in_days + running_days


def running_days_by(opportunities: Sequence[ClockedOpportunity], in_days: float) -> float:
    """Return the days of running in the next `in_days`. This is the reverse of `days_until`."""
    running_days = last_end = 0.0
    for stop in opportunities:
        running_days += max(0.0, min(in_days, stop.start) - last_end) * stop.pace
        last_end = max(last_end, stop.end)
        if last_end >= in_days:
            return running_days
    return running_days + in_days - last_end
