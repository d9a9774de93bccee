"""What a workshop is told of the repeats of a task that comes to a lay-up, or to the end of its season.

A workshop moves each repeat along with the need before it, and repeats the last one for as long as it can.
"""

from collections.abc import Sequence
from math import inf

from msgspec.structs import replace

from pitplan.exchange.needs import Need
from pitplan.messages.values import DAY_MS
from pitplan.vehicle.wear.assessment import Assessment


def with_repeats_for_pauses(assessment: Assessment, needs: Sequence[Need], ends_ms: int) -> list[Need]:
    """Stop repeats at a pause that begins on the calendar, which ends at `ends_ms`.

    Before one that begins later they must go on: if the last comes sooner than was wanted, another is due.
    """
    mended = list(needs)
    followers = {need.follows: index for index, need in enumerate(needs)}
    for index, need in enumerate(needs):
        pause_ms = _next_pause_ms(assessment, need)
        follower = followers.get(index)
        if pause_ms <= ends_ms:
            if follower is None and need.follows_ms:  # One that is never wanted ends the run.
                mended.append(Need(replace(need.task, earliest_ms=0, latest_ms=None), follows=index))
            continue
        repeat = _unpaused_repeat(assessment, need, index) if pause_ms < inf else None
        if repeat and follower is None:
            mended.append(repeat)
        elif repeat and follower and _waits_for(needs[follower], pause_ms):
            mended[follower] = repeat
    return mended


def _waits_for(need: Need, pause_ms: float) -> bool:
    """Say whether a need that is not booked may wait until a pause has begun."""
    return not (need.booking or need.task.is_late_at(pause_ms))


def _next_pause_ms(assessment: Assessment, need: Need) -> float:
    """Return when the first pause begins that is not over by the time of a need."""
    starts_ms = [lay_up.start_ms for lay_up in assessment.lay_ups if lay_up.end_ms > need.wanted_ms]
    season = assessment.wear[need.task.component].season
    if season:
        _, closes_ms = season.at_or_after(need.wanted_ms)
        starts_ms.append(closes_ms)
    return min(starts_ms, default=inf)


def _unpaused_repeat(assessment: Assessment, need: Need, index: int) -> Need | None:
    """Return a near need's next time as if no pause came, or None unless that counts from the need itself."""
    wear = assessment.wear[need.task.component]
    calendar = wear.calendar
    if not need.costs or (calendar and (calendar.fixed or calendar.season)):
        return None
    done_ms = max(assessment.now_ms, need.wanted_ms)
    by_date_ms = done_ms + DAY_MS * wear.component.limit_on_calendar
    if calendar:
        by_date_ms = calendar.after(done_ms, None).closes_ms
    limit_ms = min(by_date_ms, done_ms + DAY_MS * wear.component.limit)
    if limit_ms > done_ms + len(need.costs) * DAY_MS:  # It cannot come onto the calendar.
        return None
    return Need(
        replace(need.task, earliest_ms=0, latest_ms=round(limit_ms)),
        wanted_ms=round(limit_ms),
        follows=index,
        follows_ms=done_ms,
        moves_by=calendar.due_by if calendar else None,
    )
