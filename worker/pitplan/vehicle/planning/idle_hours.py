"""Moves the visits of a vehicle with no workshop into the hours in which it stands idle anyway.

The engine has chosen each visit's tasks, and its date but for those hours. Here each is moved by some days,
where the downtime saved pays for the life thrown away.
"""

from collections.abc import Sequence
from datetime import datetime
from math import inf

import numpy as np

from pitplan.catalogue.opening import Span, open_spans
from pitplan.engine.given import GivenVisits
from pitplan.engine.kernels.tables import Floats
from pitplan.exchange.spans import common, length, union
from pitplan.messages.values import DAY_MS, MINUTE_MS
from pitplan.vehicle.history.lay_ups import lay_up_at
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.planning.limits import limits_after
from pitplan.vehicle.planning.news import MARGIN_KEPT
from pitplan.vehicle.planning.problem import DatedProblem
from pitplan.vehicle.wear.assessment import Assessment

MOST_EARLIER_MS = 14 * DAY_MS
MOST_LATER_MS = 7 * DAY_MS  # for work that goes by wear, and so has no limit in the way
# A published start is given up only for one that is better by this share of the visit's whole downtime.
# Less follows the forecast more closely, and moves a visit from one weekend to the next and back.
WORTH_MOVING = 0.75
_TIE_BREAK = 1e-6  # in money, for each day from the engine's own date


def in_idle_hours(
    assessment: Assessment, ahead: DatedProblem, visits: Sequence[DatedVisit], kept: Sequence[DatedVisit]
) -> list[DatedVisit]:
    """Return the visits at their best times, keeping the starts of `kept` ones where those are still good.

    An earlier visit brings later limits nearer. The list stops short of any visit that cannot follow suit.
    """
    mover = _Mover(assessment, ahead, visits, kept)
    moved = []
    for index in range(len(visits)):
        visit = mover.move(index)
        if visit is None:
            break
        moved.append(visit)
    return moved


def downtime_saved(assessment: Assessment, visit: DatedVisit) -> float:
    """Return what a visit saves by being in idle hours, in money. In a stop it has saved that already."""
    assert assessment.profile is not None
    if not assessment.stands or visit.opportunity:
        return 0.0
    idle = _idle_spells(assessment, visit.start_ms, visit.end_ms)
    idle_days = length(common(idle, [(visit.start_ms, visit.end_ms)])) / DAY_MS
    return 24 * idle_days * assessment.profile.downtime_cost_per_hour


def _idle_spells(assessment: Assessment, from_ms: int, until_ms: int) -> list[Span]:
    """Return when the vehicle is idle, on the days from one time to another. Midnight ends no spell."""
    zone = assessment.zone
    first_day = datetime.fromtimestamp(from_ms / 1000, zone).toordinal()
    last_day = datetime.fromtimestamp(until_ms / 1000, zone).toordinal()
    spans: list[Span] = []
    for day in range(first_day, last_day + 1):
        spans += open_spans(assessment.stands, zone, None, day)
    return union(spans)


class _Mover:
    """Goes through a plan's visits in order, and gives each its time."""

    def __init__(
        self,
        assessment: Assessment,
        ahead: DatedProblem,
        visits: Sequence[DatedVisit],
        kept: Sequence[DatedVisit],
    ) -> None:
        self._assessment = assessment
        self._ahead = ahead
        self._visits = visits
        self._kept = list(kept)
        self._given = GivenVisits(ahead.problem, ahead.given(visits))
        self._margin_share = 1.0 if ahead.problem.method == "best" else 0.0
        self._limits = limits_after(assessment, ahead.fixed)
        self._limits_unmoved = limits_after(assessment, ahead.fixed)
        self._free_from_ms = ahead.begin_ms

    def move(self, index: int) -> DatedVisit | None:
        """Return the next visit at its best time, or None if earlier moves have left it no time at all."""
        visit = self._visits[index]
        names = visit.components
        wanted_ms = self._wanted_ms(visit)
        from_ms = round(max(self._free_from_ms, self._limits.earliest_ms(names)))
        is_tied = visit.opportunity or lay_up_at(self._assessment.lay_ups, visit.start_ms)
        is_due_sooner = wanted_ms < visit.start_ms - MINUTE_MS
        is_too_soon = wanted_ms < from_ms - MINUTE_MS
        if index and (is_too_soon or (is_tied and is_due_sooner)):
            return None

        start_ms = visit.start_ms
        if not is_tied:
            start_ms = self._best_start_ms(index, wanted_ms, from_ms)
        end_ms = start_ms + visit.end_ms - visit.start_ms
        self._limits_unmoved.carry_out(visit.start_ms, names)
        self._limits.carry_out(start_ms, names)
        self._free_from_ms = end_ms
        return visit._replace(start_ms=start_ms, end_ms=end_ms, ahead=start_ms > self._assessment.now_ms)

    def _wanted_ms(self, visit: DatedVisit) -> int:
        """Return the engine's start for a visit, brought forward if earlier moves have brought its limit."""
        safe_ms = self._limits.latest_ms(visit.components, self._margin_share)
        was_safe_ms = self._limits_unmoved.latest_ms(visit.components, self._margin_share)
        if safe_ms >= min(visit.start_ms, was_safe_ms):
            return visit.start_ms
        return round(safe_ms + max(0, visit.start_ms - was_safe_ms)) // 1000 * 1000

    def _best_start_ms(self, index: int, wanted_ms: int, from_ms: int) -> int:
        """Return the start at which a visit costs least. `wanted_ms` is the best but for idle hours."""
        visit = self._visits[index]
        work_ms = visit.end_ms - visit.start_ms
        from_ms = max(from_ms, wanted_ms - MOST_EARLIER_MS)
        idle = _idle_spells(self._assessment, min(from_ms, wanted_ms), wanted_ms + MOST_LATER_MS + work_ms)

        by_ms = self._last_start_ms(index, wanted_ms, self._margin_share)
        starts_ms = [wanted_ms]
        for idle_from_ms, idle_until_ms in idle:
            # These are on the edges of a spell, so they stay put while the forecast drifts.
            for start_ms in (idle_until_ms - work_ms, idle_from_ms):
                if from_ms <= start_ms <= by_ms and self._is_allowed(visit, start_ms):
                    starts_ms.append(start_ms)
        published_ms = self._published_ms(index, wanted_ms, from_ms)
        if published_ms is not None:
            starts_ms.append(published_ms)

        price_per_ms = self._ahead.problem.downtime_cost / DAY_MS
        idle_ms = np.array([length(common(idle, [(start_ms, start_ms + work_ms)])) for start_ms in starts_ms])
        costs = self._costs_of_moving(index, np.array(starts_ms) - wanted_ms) - price_per_ms * idle_ms
        if published_ms is not None and idle_ms[-1]:
            costs[-1] -= WORTH_MOVING * price_per_ms * work_ms
        return starts_ms[int(costs.argmin())]

    def _last_start_ms(self, index: int, wanted_ms: int, margin_share: float) -> float:
        """Return the latest that a visit may start: in time for its limits, and for the visit after it."""
        visit = self._visits[index]
        next_ms = self._visits[index + 1].start_ms if index + 1 < len(self._visits) else inf
        latest_ms = min(
            self._limits.latest_ms(visit.components, margin_share),
            next_ms - (visit.end_ms - visit.start_ms),
            wanted_ms + MOST_LATER_MS,
        )
        return max(wanted_ms, latest_ms)

    def _published_ms(self, index: int, wanted_ms: int, from_ms: int) -> int | None:
        """Return the start that has been published for a visit, if the rules still allow it."""
        visit = self._visits[index]
        published = next((old for old in self._kept if old.components == visit.components), None)
        if published is None:
            return None
        self._kept.remove(published)
        by_ms = self._last_start_ms(index, wanted_ms, MARGIN_KEPT * self._margin_share)
        if from_ms <= published.start_ms <= by_ms and self._is_allowed(visit, published.start_ms):
            return published.start_ms
        return None

    def _is_allowed(self, visit: DatedVisit, start_ms: int) -> bool:
        """Say whether the vehicle is to be had from a start, and each task is in season then."""
        assessment = self._assessment
        span = (start_ms, start_ms + visit.end_ms - visit.start_ms)
        if assessment.away and common(union(assessment.away), [span]):
            return False
        if not assessment.has_pauses:
            return True
        seasons = [assessment.wear[name].season for name in visit.components]
        is_in_season = all(season.covers(start_ms) for season in seasons if season)
        return is_in_season and not lay_up_at(assessment.lay_ups, start_ms)

    def _costs_of_moving(self, index: int, shifts_ms: Floats) -> Floats:
        """Return what a visit's tasks would cost after each shift, in money. A negative one is earlier."""
        visit = self._visits[index]
        problem = self._ahead.problem
        renewed = problem.links.renewed_by(visit.components)
        shift_days = shifts_ms / DAY_MS
        days = ((visit.start_ms - self._ahead.begin_ms) / DAY_MS + shift_days).clip(0)
        penalties = self._given.penalties_on(index, renewed, days.tolist())
        # To the engine, going past a limit would save money.
        costs: Floats = np.sum(list(penalties.values()), axis=0).clip(0)
        return costs + _TIE_BREAK * np.abs(shift_days)
