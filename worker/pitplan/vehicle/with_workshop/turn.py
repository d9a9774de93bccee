"""One turn of a vehicle that has a workshop: send its needs if they are news, and plan around its grant."""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from pitplan.engine.problem import Method
from pitplan.exchange.hours import Hours, shifts_of
from pitplan.exchange.mail import Grant, Message
from pitplan.exchange.model import SLOT_DAYS
from pitplan.exchange.needs import Needs
from pitplan.messages.plans import Reason
from pitplan.messages.values import DAY_MS
from pitplan.vehicle.planning.dated import DatedPlan
from pitplan.vehicle.planning.news import still_holds
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.vehicle.with_workshop.around import PlanAround, far_visits
from pitplan.vehicle.with_workshop.link import Link, dates_in, message_to
from pitplan.vehicle.with_workshop.needs import needs_of
from pitplan.vehicle.with_workshop.records import recent_work
from pitplan.vehicle.with_workshop.warnings import lacks_a_bay

# After these, a plan keeps its far visits unless others are clearly cheaper.
STEADY: set[Reason] = {"telemetry", "opportunity", "workshop", "timer", "visit"}
_ROUTINE: set[Reason] = {"telemetry", "timer"}
# Needs are sent again after this long at most, well before the days that they price run out.
FRESH_MS = 7 * DAY_MS


def change_workshop(
    link: Link, assessment: Assessment, published: DatedPlan | None, grants: Sequence[Grant]
) -> tuple[Link, list[Message]]:
    """Give up the bays at any workshop that is no longer the vehicle's. Return its link to the right one."""
    name = assessment.workshop_name if assessment.workshop and assessment.is_planned else None
    goodbye = Needs(assessment.history.id, leaving=True)
    messages = []
    for grant in grants:
        if grant.workshop not in (name, link.workshop):  # It has been restored from an older backup.
            messages.append(message_to(grant.workshop, replace(goodbye, number=grant.answers)))
    if name == link.workshop:
        return link, messages

    spent_ids = link.spent_ids
    if link.workshop:
        last_words = replace(goodbye, number=link.number + 1, now_ms=max(0, assessment.now_ms))
        messages.append(message_to(link.workshop, _with_records(last_words, assessment, link)))
        # At another workshop its visits are new ones, whose revisions start again.
        spent_ids = tuple(visit.id for visit in published.visits if visit.id) if published else ()
    new_link = Link(
        workshop=name,
        number=link.number + 1,
        resend=bool(name),
        corrections=link.corrections,
        spent_ids=spent_ids,
        plans_made=link.plans_made,
    )
    return new_link, messages


def send_needs(
    link: Link, assessment: Assessment, method: Method, published: DatedPlan | None, wall_ms: int
) -> list[Message]:
    """Work out the vehicle's needs, and return them as a message if they are news.

    If its visits may no longer do, the link is left waiting, so that one change is one plan update.
    """
    assert assessment.workshop is not None
    needs = needs_of(assessment, method, shifts_of(assessment.workshop))
    needs = _with_records(needs, assessment, link)
    needs = replace(needs, corrections=link.corrections, far_ids=_far_ids(published, link, assessment))

    is_told_something = link.resend or needs.checksum() != link.checksum or link.is_overdue(wall_ms)
    waits = is_told_something or _is_outgrown(link, needs)
    if waits or _has_drifted(link, needs):
        return [link.send(needs, waits, wall_ms)]
    return []


def _with_records(needs: Needs, assessment: Assessment, link: Link) -> Needs:
    records, from_ms = recent_work(assessment, link.matched_before_upgrade)
    return replace(needs, records=records, records_from_ms=from_ms)


def _far_ids(published: DatedPlan | None, link: Link, assessment: Assessment) -> dict[str, str]:
    """Return the id of each task's first far visit, which it keeps when it comes onto the calendar."""
    ids: dict[str, str] = {}
    for visit in far_visits(published, link, assessment)[:3]:
        for name in visit.components:
            if visit.id:
                ids.setdefault(name, visit.id)
    return ids


def _is_outgrown(link: Link, needs: Needs) -> bool:
    """Say whether a limit has come before a task's visit, or so near that the task must have one."""
    starts_ms: dict[str, int] = {}
    for visit in link.visits:
        # A visit that the workshop knows to be late is not news, and nor is one that has begun.
        is_settled = visit.slot is None or visit.remedy or visit.slot.start_ms <= needs.now_ms
        for name in visit.components:
            starts_ms.setdefault(name, 0 if is_settled or not visit.slot else visit.slot.start_ms)
    return needs.outgrows(starts_ms, until_ms=needs.now_ms + (SLOT_DAYS + 1) * DAY_MS)


def _has_drifted(link: Link, needs: Needs) -> bool:
    """Say whether the costs are due to be sent: daily while anything is near, or when a date has moved."""
    dates_ms = dates_in(needs)
    if dates_ms.keys() != link.dates_ms.keys() or abs(needs.now_ms - link.sent_ms) >= FRESH_MS:
        return True
    if dates_ms and needs.now_ms // DAY_MS != link.sent_ms // DAY_MS:
        return True
    for name, (wanted_ms, latest_ms) in dates_ms.items():
        was_wanted_ms, was_latest_ms = link.dates_ms[name]
        if max(abs(wanted_ms - was_wanted_ms), abs(latest_ms - was_latest_ms)) >= DAY_MS:
            return True
    return False


def plan_around_grant(
    link: Link,
    assessment: Assessment,
    method: Method,
    published: DatedPlan | None,
    causes: set[Reason],
    ids: Iterator[str],
) -> DatedPlan:
    """Return the vehicle's plan around the visits that it has been granted."""
    assert assessment.workshop is not None
    hours = shifts_of(assessment.workshop, link.changes)
    around = PlanAround(assessment, method, link, hours)
    is_routine = causes <= _ROUTINE and not assessment.opportunities
    # Most readings leave the published visits as good as they were, and need no search.
    if published and is_routine:
        is_stale = is_out_of_date(published, assessment) or is_shut_for(published, hours)
        if not is_stale and still_holds(published, assessment, method):
            return around.with_warnings(published.visits)
    link.plans_made += 1
    return around.plan(published, keep_published=causes <= STEADY, ids=ids)


def is_out_of_date(plan: DatedPlan, assessment: Assessment) -> bool:
    """Say whether a published visit with no bay has come too near, has gone by, or is for another workshop."""
    warned = {warning.subject for warning in plan.warnings if warning.code == "no-slot"}
    for visit in plan.visits:
        stop = assessment.offered.get(visit.opportunity or "")
        if visit.bay or (stop and stop.off_site):
            continue
        if visit.start_ms < assessment.now_ms - DAY_MS or visit.workshop != assessment.workshop_name:
            return True
        if visit.id not in warned and lacks_a_bay(visit, assessment.now_ms):
            return True
    return False


def is_shut_for(plan: DatedPlan, hours: Hours) -> bool:
    """Say whether a visit with no bay is at a time when the workshop is shut."""
    return any(
        visit.workshop and not visit.bay and not hours.is_open(visit.start_ms) for visit in plan.visits
    )


def wake_dates_ms(link: Link, plan: DatedPlan) -> Iterator[int]:
    """Yield when the needs must be sent again, and when each visit with no bay comes near or goes by."""
    yield link.sent_ms + FRESH_MS
    for visit in plan.visits:
        if not visit.bay:
            yield visit.start_ms - SLOT_DAYS * DAY_MS
            yield visit.start_ms + DAY_MS
