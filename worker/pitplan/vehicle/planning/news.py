"""Whether a new plan is news."""

from collections.abc import Iterator, Sequence

from pitplan.engine.problem import Method
from pitplan.messages.values import DAY_MS
from pitplan.vehicle.planning.dated import DatedPlan, DatedVisit
from pitplan.vehicle.planning.limits import Limits
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.clocking import NEVER_DAYS

NEAR_DAYS = 60
# A date may drift by this many days, or this share of the time left. Being told too early is the lesser
# harm, and the wider margin keeps a date from swinging with each weekend.
EARLIER, LATER = (1, 0.1), (3, 0.2)
FAR = 2  # times wider, for due dates after the next visit's
WITH_WORKSHOP = 2  # and wider again where a workshop will give the real day
ROUNDING_MS = 60_000
# A visit this soon must keep this share of its margin. More is safer, and more often news.
SOON_DAYS, MARGIN_KEPT = 14, 0.6


def near_visits(visits: Sequence[DatedVisit], now_ms: int) -> list[DatedVisit]:
    """Those that a workshop is arranging: the next one, and any others within `NEAR_DAYS`."""
    return [
        visit for n, visit in enumerate(visits) if n == 0 or visit.start_ms <= now_ms + NEAR_DAYS * DAY_MS
    ]


def is_news(old: DatedPlan, new: DatedPlan, assessment: Assessment, method: Method, exact: bool) -> bool:
    """`exact` is for a change that someone made: they expect to see any effect that it has."""
    now_ms = new.computed_at_ms
    if (old.warnings, old.descriptions) != (new.warnings, new.descriptions) or bool(old.visits) != bool(
        new.visits
    ):
        return True
    if _slots(old) != _slots(new):
        return True
    if not old.visits:
        return False
    if exact and [_work(visit) for visit in old.visits] != [_work(visit) for visit in new.visits]:
        return True
    if _mends_a_limit(old, new, assessment, method):
        return True
    if old.visits[0].start_ms <= now_ms:
        # Until that visit is recorded, it is planned for "now" and every later date slides with it.
        first, again = old.visits[0], new.visits[0]
        return _work(first) != _work(again) or _drifted(now_ms, max(now_ms, again.start_ms), now_ms)
    if exact:
        return abs(old.savings - new.savings) >= 0.01 or any(
            max(abs(was.start_ms - visit.start_ms), abs(was.end_ms - visit.end_ms)) > ROUNDING_MS
            for was, visit in zip(old.visits, new.visits, strict=True)
        )
    return _has_drifted(old, new)


def _slots(plan: DatedPlan) -> list[tuple[object, ...]]:
    return [
        (v.id, v.workshop, v.bay, v.start_ms, v.end_ms, v.status, *_work(v))
        for v in plan.visits
        if v.bay or v.status in ("started", "waiting")
    ]


def _mends_a_limit(old: DatedPlan, new: DatedPlan, assessment: Assessment, method: Method) -> bool:
    """Whether the published plan has come too near a limit, or past it, and the new one does better."""
    if not (late := _overruns(old, assessment, method)):
        return False
    still = _overruns(new, assessment, method)
    return any(over_ms > 1.1 * still.get(name, 0.0) + ROUNDING_MS for name, over_ms in late.items())


def _walk(
    plan: DatedPlan, assessment: Assessment, method: Method, now_ms: float
) -> Iterator[tuple[DatedVisit, dict[str, float], Limits]]:
    """Each visit, with the share of its margin that each component must keep, and the limits before it."""
    limits = Limits(assessment)
    for n, visit in enumerate(plan.visits):
        names = (
            assessment.wear if n + 1 == len(plan.visits) else assessment.links.renewed_by(visit.components)
        )
        kept = MARGIN_KEPT if visit.start_ms < now_ms + SOON_DAYS * DAY_MS and not visit.bay else 0.0
        # `paper` leaves no margin, so it gets one here, or each flicker of the forecast would be news.
        yield (
            visit,
            {name: -1.0 if method == "paper" else kept * (name not in limits.renewed) for name in names},
            limits,
        )
        limits.carry_out(visit.start_ms, visit.components)


def _overruns(plan: DatedPlan, assessment: Assessment, method: Method) -> dict[str, float]:
    worst, now_ms = dict[str, float](), assessment.now_ms
    for visit, shares, limits in _walk(plan, assessment, method, now_ms):
        overs = {
            name: visit.start_ms - max(now_ms, limits.date_ms(name, share)) for name, share in shares.items()
        }
        # Work that has come to be too soon is as much a broken rule.
        overs[""] = limits.earliest_ms(visit.components) - visit.start_ms if visit.start_ms > now_ms else 0
        worst |= {name: over_ms for name, over_ms in overs.items() if over_ms > worst.get(name, ROUNDING_MS)}
    return worst


def _has_drifted(old: DatedPlan, new: DatedPlan) -> bool:
    now_ms, due_was_ms, due_ms = new.computed_at_ms, _first_due(old), _first_due(new)
    far_ms = now_ms + NEAR_DAYS * DAY_MS

    def moved(name: str, width: int = 1) -> bool:
        if name in due_ms and name in due_was_ms:
            return _drifted(due_was_ms[name], due_ms[name], now_ms, width * _width(old))
        return (due_ms | due_was_ms).get(name, far_ms) < far_ms

    for was, visit in zip(old.visits, new.visits, strict=False):
        if min(was.start_ms, visit.start_ms) > far_ms:
            break
        if _work(was) != _work(visit):
            # A regrouping of tasks whose own dates have not moved is a near tie, and would swing back.
            if any(map(moved, {*was.components, *visit.components})):
                return True
            break
        if _drifted(was.start_ms, visit.start_ms, now_ms, _width(old)):
            return True
    # Far visits regroup freely, so there it is the due dates that count.
    distant = [
        name for name in due_ms | due_was_ms if due_was_ms.get(name, far_ms) >= far_ms or name not in due_ms
    ]
    return any(moved(name, 1 if name in old.visits[0].components else FAR) for name in distant)


def still_holds(plan: DatedPlan, assessment: Assessment, method: Method) -> bool:
    """Whether it keeps its limits, and no due date has moved by enough to be news. That takes no planning."""
    now_ms, was_ms = assessment.now_ms, _first_due(plan)
    for name, wear in assessment.wear.items():
        due_ms = now_ms + round(min(wear.due_in_days, NEVER_DAYS) * DAY_MS)
        if name not in was_ms:
            if plan.visits and due_ms <= plan.visits[-1].start_ms:
                return False
        elif _drifted(was_ms[name], due_ms, now_ms, _width(plan)):
            return False
    return bool(plan.visits) and not _overruns(plan, assessment, method)


def _width(plan: DatedPlan) -> int:
    return WITH_WORKSHOP if any(visit.workshop for visit in plan.visits) else 1


def _work(visit: DatedVisit) -> tuple[str | None, list[str]]:
    return visit.opportunity, visit.components


def _drifted(was: int, date_ms: int, now_ms: int, width: int = 1) -> bool:
    return abs(date_ms - was) > _allowed_ms(was, now_ms, width, LATER if date_ms > was else EARLIER)


def _allowed_ms(was: int, now_ms: float, width: int, drift: tuple[float, float]) -> float:
    days, share = drift
    return width * max(days * DAY_MS, share * (was - now_ms))


def _first_due(plan: DatedPlan) -> dict[str, int]:
    return {
        task.component: task.due_ms
        for visit in reversed(plan.visits)
        for task in visit.tasks
        if task.due_ms is not None
    }
