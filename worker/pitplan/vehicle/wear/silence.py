"""When a vehicle's telemetry counts as stopped."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import inf

from pitplan.messages.values import DAY_MS
from pitplan.vehicle.history.lay_ups import LayUp
from pitplan.vehicle.meters.meter import Meter

# Telemetry has stopped after this many days or this many usual gaps, whichever is longer.
SILENT_DAYS = 7
SILENT_GAPS = 3
READINGS_FOR_GAP = 4  # The usual gap is the shortest between this many of the latest readings.


def silent_from_ms(meters: Iterable[Meter], lay_ups: Sequence[LayUp], now_ms: int) -> float:
    """Return when telemetry will count as stopped if no more comes. It never does if there was none."""
    silent_unix_days = []
    for meter in meters:
        if meter.series and meter.by_telemetry:
            latest = meter.series.unix_days[-READINGS_FOR_GAP:].tolist()
            usual_gap = min((later - earlier for earlier, later in pairwise(latest)), default=0)
            silent_unix_days.append(latest[-1] + max(SILENT_DAYS, SILENT_GAPS * usual_gap))
    silent_ms: float = DAY_MS * max(silent_unix_days, default=inf)
    for lay_up in lay_ups:  # A tracker may be switched off meanwhile.
        if lay_up.start_ms <= max(silent_ms, now_ms):
            back_ms = lay_up.end_ms if lay_up.has_end else inf
            silent_ms = max(silent_ms, back_ms + SILENT_DAYS * DAY_MS)
    return silent_ms
