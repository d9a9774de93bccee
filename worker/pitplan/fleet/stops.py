"""A vehicle's windows, as stops for the engine.

A forecast is use per calendar day, so routine stops are in it already. Were the engine's clock simply to
stand still for them, they would count twice. It runs faster between them instead, and keeps the average.
"""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from pitplan.engine.case import Stop
from pitplan.engine.problem import LikelyOpportunities
from pitplan.fleet.facts import Window
from pitplan.messages.values import DAY_MS

MAX_PLANNED = 128  # the nearest; bookings always count
ROUTINE_DAYS = 4  # a long weekend
RECURRING = 3
MAX_PACE = 10
WEEK_MS = 7 * DAY_MS


def routine_ids(windows: Sequence[Window], learned: bool) -> set[str]:
    """Short stops that recur; with a learned forecast any short stop, as it has seen their like."""
    short = [window for window in windows if window.end - window.start <= ROUTINE_DAYS * DAY_MS]
    return {window.id for window in short} if learned or len(short) >= RECURRING else set()


def stops_ahead(windows: Sequence[Window], routine: set[str], now: int, setup_cost: float) -> list[Stop]:
    """`windows` are by start. Those under way already only hold the clock."""
    coming = [window for window in windows if window.end > now]
    coming = [window for n, window in enumerate(coming) if n < MAX_PLANNED or window.booked]
    pace, paced_until = _pace([window for window in coming[:MAX_PLANNED] if window.id in routine], now)
    return [
        Stop(
            window.id,
            (window.start - now) / DAY_MS,
            (window.end - now) / DAY_MS,
            setup_cost if window.setup_cost is None else window.setup_cost,
            window.booked,
            pace if window.start <= paced_until else 1.0,
        )
        for window in coming
    ]


def _pace(routine: Sequence[Window], now: int) -> tuple[float, int]:
    if not routine:
        return 1.0, now
    gaps = [later.start - earlier.end for earlier, later in pairwise(routine) if later.start > earlier.end]
    usual_gap = median(gaps) if gaps else WEEK_MS - (routine[0].end - routine[0].start)
    # Count whole cycles, wherever in one it is now.
    begin, end = min(now, round(routine[0].start - usual_gap)), max(window.end for window in routine)
    stopped = stopped_between(routine, begin, end)
    return min(MAX_PACE, (end - begin) / max(1, end - begin - stopped)), routine[-1].start


def stopped_between(windows: Sequence[Window], begin: float, end: float) -> float:
    """Milliseconds covered by any of `windows`, which are by start."""
    stopped = 0.0
    for window in windows:
        stopped += max(0, min(window.end, end) - max(window.start, begin))
        begin = max(begin, window.end)
    return stopped


def likely_stops(windows: Sequence[Window], now: int) -> LikelyOpportunities | None:
    """What the past year's stops say about those still to be announced."""
    past = [w for w in windows if not w.booked and now - 365 * DAY_MS < w.start <= now]
    if len(past) < RECURRING:
        return None
    gap = max(1, now - past[0].start) / len(past) / DAY_MS
    return LikelyOpportunities(gap=gap, duration=max(1, median(w.end - w.start for w in past)) / DAY_MS)


def days_until(stops: Sequence[Stop], running: float) -> float:
    """The days from now that it takes to run for `running` days."""
    date = 0.0
    for stop in stops if running >= 0 else ():
        before = max(0.0, stop.start - date) * stop.pace
        if running <= before and stop.start > date:
            return date + running / stop.pace
        running, date = running - before, max(date, stop.end)
    return date + running
