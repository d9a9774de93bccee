"""A vehicle in one line: its row in the fleet list, and its part of the fleet's figures."""

from collections import Counter
from collections.abc import Iterable, Iterator
from math import inf
from typing import Any, NamedTuple

from pitplan.catalogue.lost_names import NO_PROFILE_GIVEN, record_keys
from pitplan.messages.values import DAY_MS
from pitplan.vehicle.history.history import History
from pitplan.vehicle.planning.dated import DatedPlan, DatedVisit
from pitplan.vehicle.planning.warnings import OVERFLOW_DAYS
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.wear.windows import SEASON_GRACE_MS

# Visits are counted over each of these.
WEEK_DAYS = 7
MONTH_DAYS = 30
DISTRUST_DAYS = 30  # for which a vehicle counts as having a distrusted reading
# Of its first `MOST_EXPECTED` visits, those within `EXPECTED_DAYS` are listed for its workshop to expect.
EXPECTED_DAYS = 220
MOST_EXPECTED = 32
LONGEST_DESCRIPTION = 80
MOST_UNKNOWN_NAMES = 200  # of those in its records that match no component
MOST_SAVINGS = 1e12  # a cap, so that the figure in cents always fits a stored integer

# Warnings that no plan can mend.
FOR_A_PERSON = {
    "alias-loop",
    "bay-clash",
    "booking-clash",
    "booking-lacks",
    "fault-without-rule",
    "garage-shut",
    "limit-passed",
    "limit-unreachable",
    "measure-again",
    "no-profile",
    "no-slot",
    "off-road",
    "overrun",
    "unknown-garage",
    "unknown-profile",
    "unknown-workshop",
    "workshop-shut",
    "wrong-place",
}

ExpectedVisit = tuple[int, tuple[str, ...]]  # its start, and its tasks


class Summary(NamedTuple):
    """A vehicle's row. Field order is part of the stored format. Those in `TALLIED` add up over the fleet."""

    profile: str
    next_start_ms: int | None
    next_components: tuple[str, ...]
    warnings: tuple[str, ...]  # their codes
    # These five count vehicles, so each is 1 or 0.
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
    expected: tuple[ExpectedVisit, ...] = ()  # visits with no bay yet
    has_only_readings: bool = False
    laid_up: bool = False
    laid_up_until_ms: int | None = None  # None too if nobody has said when it returns
    expected_outside_ms: tuple[int, ...] = ()  # the starts of those of `expected` that go to a garage
    # The profile that it was given, if any, and the keys of the names in its records. commit.lua reads this.
    record_names: tuple[str, tuple[str, ...]] = (NO_PROFILE_GIVEN, ())
    # Its open faults, by lamp. One that a foreman has made a defect counts as having a rule.
    red_faults_with_rule: int = 0
    red_faults_without_rule: int = 0
    amber_faults_with_rule: int = 0
    amber_faults_without_rule: int = 0
    unlit_faults_with_rule: int = 0
    unlit_faults_without_rule: int = 0

    @property
    def open_faults(self) -> int:
        """How many faults are open, of any kind."""
        return sum(getattr(self, field) for field in FAULT_FIGURES.values())

    @property
    def next_has_no_bay(self) -> bool:
        """Whether its next visit is one of those that its workshop only expects."""
        return bool(self.expected) and self.expected[0][0] == self.next_start_ms


# The field that counts each kind of open fault: by its lamp, and by whether it has a rule.
FAULT_FIGURES = {
    ("red", True): "red_faults_with_rule",
    ("red", False): "red_faults_without_rule",
    ("amber", True): "amber_faults_with_rule",
    ("amber", False): "amber_faults_without_rule",
    ("none", True): "unlit_faults_with_rule",
    ("none", False): "unlit_faults_without_rule",
}

# Each field that adds up, with the name under which its sum is stored.
TALLIED = {
    "vehicles": "vehicles",
    "overdue": "overdue",
    "past_limit": "past_limit",
    "silent": "silent",
    "distrusted": "distrusted",
    "visits_7d": "visits_7d",
    "visits_30d": "visits_30d",
    "savings_cents": "savings_cents",
    "opportunities_used": "windows_used",
    "opportunities_unused": "windows_unused",
    **{field: field for field in FAULT_FIGURES.values()},
}


def summarise(assessment: Assessment, plan: DatedPlan) -> Summary | None:
    """Return the vehicle's summary, or None if it is not active."""
    history = assessment.history
    if not history.is_active:
        return None
    now_ms = assessment.now_ms
    next_start_ms, next_components = _next_visit(plan)
    codes = {warning.code for warning in plan.warnings}
    used_stops, unused_stops = _count_coming_stops(assessment, plan)
    return Summary(
        profile=_profile_label(assessment),
        next_start_ms=next_start_ms,
        next_components=next_components,
        warnings=tuple(sorted(codes)),
        vehicles=1,
        overdue=int(_is_overdue(assessment)),
        past_limit=int(is_past_a_limit(assessment)),
        silent=int(assessment.silent),
        distrusted=int(_distrusted_until_ms(assessment) > now_ms),
        visits_7d=_visits_by(plan, now_ms + WEEK_DAYS * DAY_MS),
        visits_30d=_visits_by(plan, now_ms + MONTH_DAYS * DAY_MS),
        savings_cents=_savings_cents(plan),
        opportunities_used=used_stops,
        opportunities_unused=unused_stops,
        needs_a_person=not codes.isdisjoint(FOR_A_PERSON),
        name=history.name,
        aliases=history.aliases,
        descriptions=_short_descriptions(assessment),
        workshop=assessment.workshop_name,
        expected=_expected_visits(plan, now_ms),
        expected_outside_ms=_expected_outside_ms(plan, now_ms),
        has_only_readings=history.has_only_readings,
        laid_up=assessment.lay_up is not None,
        laid_up_until_ms=_laid_up_until_ms(assessment),
        record_names=(history.profile or NO_PROFILE_GIVEN, _record_keys(assessment)),
        **_count_faults(assessment),
    )


def summarise_retired(history: History) -> Summary:
    """Return the row of a retired vehicle. It is not stored, and is no part of the fleet's figures."""
    return Summary(
        profile=history.profile or "",
        next_start_ms=None,
        next_components=(),
        warnings=("retired",),
        vehicles=0,
        overdue=0,
        past_limit=0,
        silent=0,
        distrusted=0,
        visits_7d=0,
        visits_30d=0,
        savings_cents=0,
        opportunities_used=0,
        opportunities_unused=0,
        name=history.name,
        aliases=history.aliases,
        workshop=history.workshop,
    )


def _profile_label(assessment: Assessment) -> str:
    """Return the profile's name. One that is not in the catalogue must not become a metric's label."""
    if assessment.profile and assessment.profile_name:
        return assessment.profile_name
    return ""


def _next_visit(plan: DatedPlan) -> tuple[int | None, tuple[str, ...]]:
    """Return the start and the tasks of the plan's first visit, if it has one."""
    if not plan.visits:
        return None, ()
    visit = plan.visits[0]
    return visit.start_ms, tuple(visit.components)


def _count_coming_stops(assessment: Assessment, plan: DatedPlan) -> tuple[int, int]:
    """Count the stops that have not ended: those with a visit in them, and those with none."""
    coming = {stop.id for stop in assessment.opportunities if stop.end_ms > assessment.now_ms}
    used = coming & {visit.opportunity for visit in plan.visits}
    return len(used), len(coming - used)


def _savings_cents(plan: DatedPlan) -> int:
    """Return the plan's savings in cents, capped so that they can be stored."""
    capped = max(-MOST_SAVINGS, min(MOST_SAVINGS, plan.savings))
    return round(capped * 100)


def _short_descriptions(assessment: Assessment) -> tuple[tuple[str, str], ...]:
    """Return each work request's name, with the beginning of its description."""
    return tuple((name, text[:LONGEST_DESCRIPTION]) for name, text in assessment.descriptions.items())


def _laid_up_until_ms(assessment: Assessment) -> int | None:
    """Return when the present lay-up ends, or None if there is none or nobody has said."""
    lay_up = assessment.lay_up
    if lay_up and lay_up.has_end:
        return lay_up.end_ms
    return None


def _is_overdue(assessment: Assessment) -> bool:
    """Say whether any component is past its due date."""
    return any(wear.due_in_days < 0 for wear in assessment.wear.values())


def is_past_a_limit(assessment: Assessment) -> bool:
    """Say whether any component is past a limit. A breakdown is late at once, and does not count."""
    return any(
        wear.limit_in_days < 0 and name not in assessment.breakdowns for name, wear in assessment.wear.items()
    )


def _record_keys(assessment: Assessment) -> tuple[str, ...]:
    """Return the keys of the names in its records, other than those of work requests and fault rules."""
    profile = assessment.profile
    names = {name for record in assessment.records for name in record.components}
    known = {name for name in names if profile and profile.names.one(name) is not None}
    keys = record_keys(known, profile)
    if known != names:
        unknown_keys = record_keys(names - known, profile) - assessment.work_names.keys()
        keys.update(sorted(unknown_keys)[:MOST_UNKNOWN_NAMES])
    return tuple(sorted(keys))


def _count_faults(assessment: Assessment) -> dict[str, Any]:
    """Count the open faults, by their fields of `Summary`."""
    kinds = [(fault.lamp or "none", bool(fault.rule or fault.work)) for fault in assessment.faults.open]
    return Counter(FAULT_FIGURES[kind] for kind in kinds)


def _visits_by(plan: DatedPlan, by_ms: int) -> int:
    return sum(visit.start_ms <= by_ms for visit in plan.visits)


def _expected_visits(plan: DatedPlan, now_ms: int) -> tuple[ExpectedVisit, ...]:
    return tuple((visit.start_ms, tuple(visit.components)) for visit in _far_visits(plan, now_ms))


def _expected_outside_ms(plan: DatedPlan, now_ms: int) -> tuple[int, ...]:
    """Return the starts of the expected visits that go to a garage."""
    return tuple(visit.start_ms for visit in _far_visits(plan, now_ms) if visit.garage)


def _far_visits(plan: DatedPlan, now_ms: int) -> list[DatedVisit]:
    """Return the visits that will need a slot on its workshop's calendar, and have none yet."""
    until_ms = now_ms + EXPECTED_DAYS * DAY_MS
    visits = plan.visits[:MOST_EXPECTED]
    return [visit for visit in visits if visit.workshop and not visit.has_slot and visit.start_ms < until_ms]


def next_wake(assessment: Assessment, plan: DatedPlan, others_ms: Iterable[int] = ()) -> int | None:
    """Return a second after the next time that the plan or the summary may change with no event."""
    if not assessment.history.is_active:
        return None
    dates_ms = [*others_ms, assessment.silent_from_ms, *turning_dates_ms(assessment, plan)]
    soonest_ms = min((date_ms for date_ms in dates_ms if date_ms >= assessment.now_ms), default=inf)
    return round(soonest_ms) + 1000 if soonest_ms < inf else None


def turning_dates_ms(assessment: Assessment, plan: DatedPlan) -> Iterator[float]:
    """Yield each time that a warning or a figure changes, if the vehicle goes on reporting as forecast."""
    now_ms = assessment.now_ms
    yield _distrusted_until_ms(assessment)
    for at_ms in assessment.history.overflowed.values():
        yield at_ms + OVERFLOW_DAYS * DAY_MS
    for stop in assessment.opportunities:
        yield stop.end_ms
    for lay_up in assessment.lay_ups:
        yield lay_up.start_ms
        if lay_up.has_end:
            yield lay_up.end_ms
    for wear in assessment.wear.values():
        yield now_ms + wear.due_in_days * DAY_MS
        yield now_ms + wear.limit_in_days * DAY_MS
        if wear.window and wear.calendar and wear.calendar.season:
            yield wear.window.closes_ms + SEASON_GRACE_MS
        if wear.season:
            _, closes_ms = wear.season.at_or_after(now_ms)
            yield closes_ms
    for visit in plan.visits:
        yield visit.end_ms
        yield visit.start_ms - WEEK_DAYS * DAY_MS
        yield visit.start_ms - MONTH_DAYS * DAY_MS


def _distrusted_until_ms(assessment: Assessment) -> float:
    """Return until when the vehicle counts as distrusted. A stuck meter counts for as long as it is stuck."""
    until_ms = -inf
    for meter in assessment.meters.values():
        if meter.stuck_since_unix_day is not None:
            return inf
        if meter.series and meter.series.distrusted:
            until_ms = max(until_ms, meter.series.distrusted[-1].at_ms + DISTRUST_DAYS * DAY_MS)
    return until_ms
