"""One turn of a vehicle with a workshop: send its needs if they have changed, and plan around its grant."""

from collections.abc import Iterator, Sequence
from math import inf

from msgspec.structs import replace

from pitplan.engine.problem import Method
from pitplan.exchange.garages import garages_of
from pitplan.exchange.hours import Hours, shifts_of
from pitplan.exchange.mail import Grant, Message
from pitplan.exchange.model import SLOT_DAYS
from pitplan.exchange.needs import Needs
from pitplan.messages.plans import Reason
from pitplan.messages.values import DAY_MS
from pitplan.vehicle.planning.dated import DatedPlan
from pitplan.vehicle.planning.news import NEAR_DAYS, still_holds
from pitplan.vehicle.wear.assessment import RETURN_DAYS, Assessment
from pitplan.vehicle.wear.clocking import NEVER_DAYS
from pitplan.vehicle.wear.stay import RECORDS_UNDER_WAY
from pitplan.vehicle.with_workshop.around import PlanAround, far_visits
from pitplan.vehicle.with_workshop.link import Link, message_to
from pitplan.vehicle.with_workshop.needs import needs_of
from pitplan.vehicle.with_workshop.records import recent_work
from pitplan.vehicle.with_workshop.warnings import lacks_a_bay

# After these, a plan keeps its far visits unless others are clearly cheaper.
STEADY: set[Reason] = {"telemetry", "opportunity", "workshop", "timer", "visit"}
_ROUTINE: set[Reason] = {"telemetry", "timer", "workshop"}
# Needs are sent again after this long at most, well before the days that they price run out.
FRESH_MS = 4 * DAY_MS
# They are sent sooner if a date moves by this much, and by this share of the time until it.
_LEAST_MOVE_MS = DAY_MS // 2
_MOVE_SHARE = 0.1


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
    """Work out the vehicle's needs, and return them as a message.

    If the granted visits may no longer suit them, the link waits for the answer before a plan is published.
    One change then gives one plan update, and not two.
    """
    assert assessment.workshop is not None
    needs = needs_of(assessment, method, shifts_of(assessment.workshop))
    needs = _with_records(needs, assessment, link)
    needs = replace(needs, corrections=link.corrections, far_ids=_far_ids(published, link, assessment))

    link.dates_ms = _dates_ms(assessment)
    is_told_something = link.resend or needs.checksum() != link.checksum or link.is_overdue(wall_ms)
    return [link.send(needs, is_told_something or _is_outgrown(link, needs), wall_ms)]


def has_new_needs(link: Link, assessment: Assessment, causes: set[Reason], wall_ms: int) -> bool:
    """Say whether the needs must be worked out again.

    A grant alone does not call for it, nor do most readings.
    """
    if link.resend or link.is_overdue(wall_ms) or causes - _ROUTINE:
        return True
    if causes == {"workshop"}:
        return False
    now_ms = assessment.now_ms
    if not 0 <= now_ms - link.sent_ms < FRESH_MS or _has_a_time_come(link, assessment):
        return True
    return _is_about_to_be_promised(link, assessment) or _has_a_date_moved(link, assessment)


def _is_about_to_be_promised(link: Link, assessment: Assessment) -> bool:
    """Say whether a visit will soon be promised, so that the workshop should have a fresh forecast first."""
    now_ms = assessment.now_ms
    return now_ms - link.sent_ms >= _LEAST_MOVE_MS and now_ms > daily_needs_from_ms(link, assessment)


def daily_needs_from_ms(link: Link, assessment: Assessment) -> float:
    """Return when its next visit is so near to being promised that each day's forecast is sent."""
    if assessment.workshop is None:
        return inf
    planned = [visit.slot for visit in link.visits if visit.slot and visit.status == "planned"]
    first_start_ms = min([slot.start_ms for slot in planned], default=inf)
    return first_start_ms - assessment.workshop.notice_days * DAY_MS - FRESH_MS


def _has_a_date_moved(link: Link, assessment: Assessment) -> bool:
    """Say whether a task's date has moved far, or its limit has crossed its visit, since needs were sent."""
    starts_ms: dict[str, int] = {}
    for visit in link.visits:
        if visit.slot:
            starts_ms = dict.fromkeys(visit.components, visit.slot.start_ms) | starts_ms
    now_ms = assessment.now_ms
    for name, (due_ms, limit_ms) in _dates_ms(assessment).items():
        was_due_ms, was_limit_ms = link.dates_ms.get(name, (0, 0))
        is_late = limit_ms < starts_ms.get(name, 0)
        was_late = was_limit_ms < starts_ms.get(name, 0)
        if is_late != was_late:
            return True
        if _has_moved(was_due_ms, due_ms, now_ms) or _has_moved(was_limit_ms, limit_ms, now_ms):
            return True
    return False


def has_a_promised_task_receded(link: Link, assessment: Assessment) -> bool:
    """Say whether a promised task is now due well after it was when the needs were sent."""
    promised = {name for visit in link.visits if visit.status == "promised" for name in visit.components}
    for name, (due_ms, _limit_ms) in _dates_ms(assessment).items():
        if name in promised and name in link.dates_ms:
            was_due_ms, _was_limit_ms = link.dates_ms[name]
            if due_ms > was_due_ms and _has_moved(was_due_ms, due_ms, assessment.now_ms):
                return True
    return False


def _has_a_time_come(link: Link, assessment: Assessment) -> bool:
    """Say whether a stop, a lay-up or some recorded work has begun or ended since the needs were sent."""
    times_ms = [record.at_ms for record in assessment.records[-RECORDS_UNDER_WAY:]]
    for stop in assessment.standstills:
        times_ms += [stop.start_ms, stop.end_ms]
    times_ms += [lay_up.end_ms - RETURN_DAYS * DAY_MS for lay_up in assessment.lay_ups]
    return any(link.sent_ms < time_ms <= assessment.now_ms for time_ms in times_ms)


def _dates_ms(assessment: Assessment) -> dict[str, tuple[int, int]]:
    """Return when each task is due, and its limit."""
    now_ms = assessment.now_ms
    return {
        name: (
            now_ms + round(min(wear.due_in_days, NEVER_DAYS) * DAY_MS),
            now_ms + round(min(wear.limit_in_days, NEVER_DAYS) * DAY_MS),
        )
        for name, wear in assessment.wear.items()
    }


def _has_moved(old_ms: int, new_ms: int, now_ms: int) -> bool:
    """Say whether a date has moved enough to change a day. One far off or long past may move freely."""
    sooner_ms = min(old_ms, new_ms)
    if sooner_ms > now_ms + NEAR_DAYS * DAY_MS:
        return False
    return abs(new_ms - old_ms) > max(_LEAST_MOVE_MS, _MOVE_SHARE * abs(sooner_ms - now_ms))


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
    """Say whether the grant no longer meets the needs.

    That is so if a task's limit now comes before its visit, or is near and the task has no visit.
    """
    starts_ms: dict[str, int] = {}
    for visit in link.visits:
        # A visit that the workshop knows to be late is not news, and nor is one that has begun.
        is_settled = visit.slot is None or visit.remedy or visit.slot.start_ms <= needs.now_ms
        for name in visit.components:
            starts_ms.setdefault(name, 0 if is_settled or not visit.slot else visit.slot.start_ms)
    return needs.outgrows(starts_ms, until_ms=needs.now_ms + (SLOT_DAYS + 1) * DAY_MS)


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
    # Most readings and grants leave the tasks grouped as they were published, and need no search.
    retimed = around.retimed(published) if published and is_routine else None
    if retimed:
        is_stale = is_out_of_date(retimed, assessment) or is_shut_for(retimed, hours)
        if not is_stale and still_holds(retimed, assessment, method):
            return around.with_warnings(retimed.visits)
    link.plans_made += 1
    return around.plan(published, keep_published=causes <= STEADY, ids=ids)


def is_out_of_date(plan: DatedPlan, assessment: Assessment) -> bool:
    """Say whether a published visit with no bay is too near, has gone by, or is for another workshop."""
    warned = {warning.subject for warning in plan.warnings if warning.code == "no-slot"}
    for visit in plan.visits:
        stop = assessment.offered.get(visit.opportunity or "")
        if visit.has_slot or (stop and stop.off_site):
            continue
        if visit.start_ms < assessment.now_ms - DAY_MS or visit.workshop != assessment.workshop_name:
            return True
        if visit.id not in warned and lacks_a_bay(visit, assessment.now_ms):
            return True
    return False


def is_shut_for(plan: DatedPlan, hours: Hours) -> bool:
    """Say whether a visit with no slot is at a time when its workshop or its garage is shut."""
    for visit in plan.visits:
        place = garages_of(hours).get(visit.garage or "") or hours
        if visit.workshop and not visit.has_slot and not place.is_open(visit.start_ms):
            return True
    return False


def wake_dates_ms(link: Link, plan: DatedPlan) -> Iterator[int]:
    """Yield when the needs must be sent again, and when each visit with no bay comes near or goes by."""
    yield link.sent_ms + FRESH_MS
    for visit in plan.visits:
        if not visit.has_slot:
            yield visit.start_ms - SLOT_DAYS * DAY_MS
            yield visit.start_ms + DAY_MS
