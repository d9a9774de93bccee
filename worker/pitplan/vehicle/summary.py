"""A vehicle in one line: its row in the fleet list, and its part of the fleet's figures."""

from collections.abc import Iterable, Iterator
from math import inf
from typing import NamedTuple

from pitplan.messages.values import DAY_MS
from pitplan.vehicle.planning.dated import DatedPlan
from pitplan.vehicle.planning.warnings import OVERFLOW_DAYS
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.windows import SEASON_GRACE_MS

LOOKOUTS = (7, 30)  # days
DISTRUST_DAYS = 30
EXPECTED_DAYS, MOST_EXPECTED = 220, 32
# Warnings that no plan can mend.
FOR_A_PERSON = {
    *("limit-passed", "limit-unreachable", "no-slot", "off-road", "overrun", "measure-again", "bay-clash"),
    *("booking-clash", "booking-lacks", "workshop-shut", "no-profile", "unknown-profile", "unknown-workshop"),
    "alias-loop",
}


class Summary(NamedTuple):
    """Field order is part of the stored format. Those in `TALLIED` add up over the fleet."""

    profile: str
    next_start_ms: int | None
    next_components: tuple[str, ...]
    warnings: tuple[str, ...]
    vehicles: int
    overdue: int
    past_limit: int
    silent: int
    distrusted: int
    visits_7d: int
    visits_30d: int
    savings_cents: int
    opportunities_used: int
    opportunities_unused: int
    needs_a_person: bool = False
    name: str | None = None
    aliases: tuple[str, ...] = ()
    descriptions: tuple[tuple[str, str], ...] = ()  # of its work requests
    workshop: str | None = None
    expected: tuple[
        tuple[int, tuple[str, ...]], ...
    ] = ()  # visits with no bay yet: each start, and its tasks
    has_only_readings: bool = False


# Each field that adds up, with the name under which its sum is stored.
TALLIED = {
    field: field.replace("opportunities", "windows")
    for field in Summary._fields[Summary._fields.index("vehicles") : Summary._fields.index("needs_a_person")]
}


def summarise(assessment: Assessment, plan: DatedPlan) -> Summary | None:
    """None for a vehicle that is not active."""
    if not (history := assessment.history).is_active:
        return None
    now_ms, visits = assessment.now_ms, plan.visits
    week, month = (sum(visit.start_ms <= now_ms + days * DAY_MS for visit in visits) for days in LOOKOUTS)
    coming = {opportunity.id for opportunity in assessment.opportunities if opportunity.end_ms > now_ms}
    used = coming & {visit.opportunity for visit in visits}
    return Summary(
        # A name that is not in the catalogue could be anything, and must not become a metric label.
        profile=assessment.profile_name or "" if assessment.profile else "",
        next_start_ms=visits[0].start_ms if visits else None,
        next_components=tuple(visits[0].components) if visits else (),
        warnings=tuple(sorted({warning.code for warning in plan.warnings})),
        vehicles=1,
        overdue=int(any(wear.due_in_days < 0 for wear in assessment.wear.values())),
        past_limit=int(
            any(w.limit_in_days < 0 and n not in assessment.breakdowns for n, w in assessment.wear.items())
        ),
        silent=int(assessment.silent),
        distrusted=int(_distrusted_until(assessment) > now_ms),
        visits_7d=week,
        visits_30d=month,
        savings_cents=round(max(-1e12, min(1e12, plan.savings)) * 100),
        opportunities_used=len(used),
        opportunities_unused=len(coming - used),
        needs_a_person=any(warning.code in FOR_A_PERSON for warning in plan.warnings),
        name=history.name,
        aliases=history.aliases,
        descriptions=tuple((name, text[:80]) for name, text in assessment.descriptions.items()),
        workshop=assessment.workshop_name,
        expected=tuple(
            (visit.start_ms, tuple(visit.components))
            for visit in visits[:MOST_EXPECTED]
            if visit.workshop and not visit.bay and visit.start_ms < now_ms + EXPECTED_DAYS * DAY_MS
        ),
        has_only_readings=history.has_only_readings,
    )


def next_wake(assessment: Assessment, plan: DatedPlan, others_ms: Iterable[int] = ()) -> int | None:
    """The next time that the plan or the summary may change with no event to prompt it."""
    if not assessment.history.is_active:
        return None
    dates_ms = [*others_ms, assessment.silent_from_ms, *turning_dates_ms(assessment, plan)]
    soonest_ms = min((date_ms for date_ms in dates_ms if date_ms >= assessment.now_ms), default=inf)
    return round(soonest_ms) + 1000 if soonest_ms < inf else None


def turning_dates_ms(assessment: Assessment, plan: DatedPlan) -> Iterator[float]:
    """When a warning or a figure changes, if the vehicle goes on reporting as forecast."""
    now_ms = assessment.now_ms
    yield _distrusted_until(assessment)
    yield from (at_ms + OVERFLOW_DAYS * DAY_MS for at_ms in assessment.history.overflowed.values())
    yield from (opportunity.end_ms for opportunity in assessment.opportunities)
    for wear in assessment.wear.values():
        yield from (now_ms + wear.due_in_days * DAY_MS, now_ms + wear.limit_in_days * DAY_MS)
        if wear.window and wear.calendar and wear.calendar.season:
            yield wear.window.closes_ms + SEASON_GRACE_MS
    for visit in plan.visits:
        yield from (visit.end_ms, *(visit.start_ms - days * DAY_MS for days in LOOKOUTS))


def _distrusted_until(assessment: Assessment) -> float:
    until_ms = -inf
    for meter in assessment.meters.values():
        if meter.stuck_since_unix_day is not None:
            return inf
        if meter.series and meter.series.distrusted:
            until_ms = max(until_ms, meter.series.distrusted[-1].at_ms + DISTRUST_DAYS * DAY_MS)
    return until_ms
