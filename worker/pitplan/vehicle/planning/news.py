"""Decides whether a new plan is news: whether it differs enough from the published one to be sent out."""

from collections.abc import Sequence
from typing import NamedTuple

from pitplan.engine.problem import Method
from pitplan.messages.values import DAY_MS, MINUTE_MS
from pitplan.vehicle.planning.dated import DatedPlan, DatedVisit
from pitplan.vehicle.planning.limits import Limits
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.clocking import NEVER_DAYS


class Tolerance(NamedTuple):
    """How far a date may drift before that is news: by `days` or by `share` of the time left, if more."""

    days: float
    share: float


NEAR_DAYS = 60
# Being told too early is the lesser harm, and the wider tolerance keeps a date from swinging each weekend.
EARLIER = Tolerance(days=1, share=0.1)
LATER = Tolerance(days=3, share=0.2)
FAR = 2  # times wider, for due dates after the next visit's
WITH_WORKSHOP = 2  # and wider again where a workshop will give the real day

# A visit this soon must keep this share of its margin. More is safer, and more often news.
SOON_DAYS = 14
MARGIN_KEPT = 0.6
MENDED = 1.1  # An overrun is news if it is this many times that of the new plan.

_TOO_SOON = ""  # Among overruns, this key is for work that is planned before its rules allow.


def near_visits(visits: Sequence[DatedVisit], now_ms: int) -> list[DatedVisit]:
    """Return the visits that a workshop is arranging: the next one, and any others within `NEAR_DAYS`."""
    far_ms = now_ms + NEAR_DAYS * DAY_MS
    return [visit for n, visit in enumerate(visits) if n == 0 or visit.start_ms <= far_ms]


def is_news(old: DatedPlan, new: DatedPlan, assessment: Assessment, method: Method, exact: bool) -> bool:
    """Say whether `new` should be published in place of `old`.

    `exact` is for a change that someone made: they expect to see any effect that it has.
    """
    if _outline(old) != _outline(new):
        return True
    if not old.visits:
        return False
    if exact and list(map(_work, old.visits)) != list(map(_work, new.visits)):
        return True
    if _mends_a_limit(old, new, assessment, method):
        return True

    now_ms = new.computed_at_ms
    if old.visits[0].start_ms <= now_ms:
        # Until that visit is recorded, it is planned for "now" and every later date slides with it.
        has_other_work = _work(old.visits[0]) != _work(new.visits[0])
        return has_other_work or _has_moved(now_ms, max(now_ms, new.visits[0].start_ms), now_ms)
    if exact:
        return _has_other_figures(old, new)
    return _has_drifted(old, new)


def still_holds(plan: DatedPlan, assessment: Assessment, method: Method) -> bool:
    """Say whether a plan keeps its limits, and no due date has moved by enough to be news.

    That takes no planning.
    """
    if not plan.visits:
        return False
    now_ms = assessment.now_ms
    planned_due_ms = _first_due_ms(plan)
    width = _width(plan)
    for name, wear in assessment.wear.items():
        due_ms = now_ms + round(min(wear.due_in_days, NEVER_DAYS) * DAY_MS)
        if name in planned_due_ms:
            if _has_moved(planned_due_ms[name], due_ms, now_ms, width):
                return False
        elif due_ms <= plan.visits[-1].start_ms:
            return False
    return not _overruns_ms(plan, assessment, method)


def _outline(plan: DatedPlan) -> tuple[object, ...]:
    """Return the parts of a plan in which any change at all is news."""
    slots = [
        (visit.id, _place(visit), visit.start_ms, visit.end_ms, visit.status, _work(visit))
        for visit in plan.visits
        if visit.has_slot or visit.has_begun
    ]
    return plan.warnings, plan.descriptions, bool(plan.visits), slots


def _place(visit: DatedVisit) -> tuple[object, ...]:
    return visit.workshop, visit.bay, visit.garage


def _work(visit: DatedVisit) -> tuple[object, ...]:
    """Return what a visit does, in which stop, and at which garage."""
    return visit.opportunity, visit.garage, visit.components


def _has_other_figures(old: DatedPlan, new: DatedPlan) -> bool:
    """Say whether two plans with the same work differ in their savings or times, beyond rounding."""
    if abs(old.savings - new.savings) >= 0.01:
        return True
    return any(
        abs(was.start_ms - visit.start_ms) > MINUTE_MS or abs(was.end_ms - visit.end_ms) > MINUTE_MS
        for was, visit in zip(old.visits, new.visits, strict=True)
    )


def _mends_a_limit(old: DatedPlan, new: DatedPlan, assessment: Assessment, method: Method) -> bool:
    """Say whether the published plan has come too near a limit, or past it, and the new one does better."""
    old_overruns = _overruns_ms(old, assessment, method)
    if not old_overruns:
        return False
    new_overruns = _overruns_ms(new, assessment, method)
    return any(
        over_ms > MENDED * new_overruns.get(name, 0.0) + MINUTE_MS for name, over_ms in old_overruns.items()
    )


def _overruns_ms(plan: DatedPlan, assessment: Assessment, method: Method) -> dict[str, float]:
    """Return the most by which a plan is late for each component, where that is over a minute."""
    now_ms = assessment.now_ms
    limits = Limits(assessment)
    worst: dict[str, float] = {}
    for n, visit in enumerate(plan.visits, start=1):
        names = visit.components
        # By the last visit no component may be past its limit, whether that visit renews it or not.
        checked = assessment.wear if n == len(plan.visits) else assessment.links.renewed_by(names)
        present_share, later_share = margins_to_keep(visit, method, now_ms)
        overruns = {}
        for name in checked:
            share = later_share if name in limits.renewed else present_share
            overruns[name] = visit.start_ms - max(now_ms, limits.date_ms(name, share))
        if visit.start_ms > now_ms:  # Work that has come to be too soon is as much a broken rule.
            overruns[_TOO_SOON] = limits.earliest_ms(names) - visit.start_ms

        for name, over_ms in overruns.items():
            if over_ms > worst.get(name, MINUTE_MS):
                worst[name] = over_ms
        limits.carry_out(visit.start_ms, names)
    return worst


def margins_to_keep(visit: DatedVisit, method: Method, now_ms: int) -> tuple[float, float]:
    """Return the share of its margin that a component must have left: in its present life, and later."""
    if method == "paper":
        # It leaves no margin, so it may go one past the limit. Else each flicker of the forecast is news.
        return -1.0, -1.0
    if visit.start_ms < now_ms + SOON_DAYS * DAY_MS and not visit.has_slot:
        return MARGIN_KEPT, 0.0
    return 0.0, 0.0


class _DueDates:
    """Compares each component's first due date in two plans."""

    def __init__(self, old: DatedPlan, new: DatedPlan) -> None:
        self._old_ms = _first_due_ms(old)
        self._new_ms = _first_due_ms(new)
        self._now_ms = new.computed_at_ms
        self.far_ms = new.computed_at_ms + NEAR_DAYS * DAY_MS

    def has_moved(self, name: str, width: int) -> bool:
        """Say whether its date has moved by enough to be news. So is a near one that only one plan has."""
        if name in self._old_ms and name in self._new_ms:
            return _has_moved(self._old_ms[name], self._new_ms[name], self._now_ms, width)
        only_ms = self._old_ms.get(name, self._new_ms.get(name))
        return only_ms is not None and only_ms < self.far_ms

    def far_or_unpaired(self) -> list[str]:
        """Return the components that were due far off, and those that only one plan has."""
        far = [name for name, due_ms in self._old_ms.items() if due_ms >= self.far_ms]
        return [*far, *(self._old_ms.keys() ^ self._new_ms.keys())]


def _has_drifted(old: DatedPlan, new: DatedPlan) -> bool:
    """Say whether the forecast has moved a near visit, or a far due date, by enough to be news."""
    due_dates = _DueDates(old, new)
    width = _width(old)
    for was, visit in zip(old.visits, new.visits, strict=False):
        if min(was.start_ms, visit.start_ms) > due_dates.far_ms:
            break
        if _work(was) != _work(visit):
            # A regrouping of tasks whose own dates have not moved is a near tie, and would swing back.
            if any(due_dates.has_moved(name, width) for name in {*was.components, *visit.components}):
                return True
            break
        if _has_moved(was.start_ms, visit.start_ms, new.computed_at_ms, width):
            return True

    # Far visits regroup freely, so there it is the due dates that count.
    in_next_visit = old.visits[0].components
    return any(
        due_dates.has_moved(name, width if name in in_next_visit else FAR * width)
        for name in due_dates.far_or_unpaired()
    )


def _width(plan: DatedPlan) -> int:
    """Return how many times the usual tolerance this plan's dates may drift."""
    return WITH_WORKSHOP if any(visit.workshop for visit in plan.visits) else 1


def _has_moved(old_ms: int, new_ms: int, now_ms: int, width: int = 1) -> bool:
    """Say whether a date has moved by more than `width` times its tolerance."""
    tolerance = LATER if new_ms > old_ms else EARLIER
    tolerance_ms = max(tolerance.days * DAY_MS, tolerance.share * (old_ms - now_ms))
    return abs(new_ms - old_ms) > width * tolerance_ms


def _first_due_ms(plan: DatedPlan) -> dict[str, int]:
    """Return the due date of each component's first task in the plan."""
    due_ms: dict[str, int] = {}
    for visit in plan.visits:
        for task in visit.tasks:
            if task.due_ms is not None and task.component not in due_ms:
                due_ms[task.component] = task.due_ms
    return due_ms
