"""Why a task went past its limit, as far as the vehicle's history and its workshop's log show."""

from typing import Literal

import numpy as np

from pitplan.messages.plans import MovedBy
from pitplan.messages.values import CALENDAR, DAY_MS
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.overruns import Overrun
from pitplan.vehicle.wear.replay import CheckedLife

Cause = Literal[
    "deferral ran out",
    "did not come",
    "unavailable",
    "held back",
    "laid up",
    "part-worn",
    "no record",
    "forecast",
    "moved for a breakdown",
    "moved for an overrun",
    "moved for a shortage",
    "moved by a person",
]
# What it means for a late task that its visit was taken from a promised day.
CAUSE_OF_MOVE: dict[MovedBy | None, Cause] = {
    "breakdown": "moved for a breakdown",
    "overrun": "moved for an overrun",
    "closure": "moved for a shortage",
    "person": "moved by a person",
    "missed": "did not come",
}

MISSED_DAYS = 31  # A visit that was missed so long before the limit can have been the one for it.


def causes_of(life: CheckedLife, overrun: Overrun, assessment: Assessment) -> tuple[Cause, ...]:
    """Return what is known to bear on a life that went past a limit."""
    due_ms = _due_ms(overrun, assessment)
    end_ms = life.end.last_ms
    is_guessed = overrun.is_estimate and life.start is None and overrun.rule in ("interval", "season")
    holds: dict[Cause, bool] = {
        "deferral ran out": life.deferral is not None and not life.is_within_deferral,
        "did not come": _missed_a_visit(life, due_ms, assessment),
        "unavailable": _was_unavailable(due_ms, end_ms, assessment),
        "held back": _held_until_ms(life) > due_ms,
        "laid up": any(
            due_ms <= lay_up.end_ms + 1000 and lay_up.start_ms < end_ms for lay_up in assessment.lay_ups
        ),
        "part-worn": life.start is not None and overrun.meter in dict(life.start.used),
        "no record": is_guessed,
        "forecast": overrun.is_estimate and overrun.meter != CALENDAR and not is_guessed,
    }
    return tuple(cause for cause, is_so in holds.items() if is_so)


def _due_ms(overrun: Overrun, assessment: Assessment) -> float:
    """Return about when a limit was reached."""
    if overrun.meter == CALENDAR:
        return overrun.due * DAY_MS
    series = assessment.meters[overrun.meter].series
    if series is None:
        return assessment.now_ms
    return float(np.interp(overrun.due, series.totals, series.unix_days)) * DAY_MS


def _missed_a_visit(life: CheckedLife, due_ms: float, assessment: Assessment) -> bool:
    from_ms = max(due_ms - MISSED_DAYS * DAY_MS, life.start.at_ms if life.start else 0)
    for status in assessment.history.statuses.in_force():
        if status.status == "missed" and from_ms <= status.at_ms <= life.end.last_ms:
            tasks = assessment.links.renewed_by(assessment.known_as(status.components))
            if not tasks or life.component in tasks:
                return True
    return False


def _was_unavailable(from_ms: float, until_ms: float, assessment: Assessment) -> bool:
    return any(
        absence.unavailable
        and not absence.laid_up
        and absence.start_ms < until_ms
        and from_ms < absence.end_ms
        for absence in assessment.history.opportunities.in_force()
    )


def _held_until_ms(life: CheckedLife) -> int:
    """Return the date before which someone said that the work could not be done, or 0."""
    sayings = (life.request, life.deferral)
    return max((saying.not_before_ms or 0 for saying in sayings if saying), default=0)
