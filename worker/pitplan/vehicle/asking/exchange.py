"""One round between a vehicle and its workshop."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pitplan.engine.given import GivenVisits
from pitplan.engine.problem import Method
from pitplan.exchange.hours import Hours, hours_of
from pitplan.exchange.mail import Grant, Message
from pitplan.exchange.model import SLOT_DAYS, Request
from pitplan.messages.plans import Reason
from pitplan.messages.values import DAY_MS
from pitplan.vehicle.asking.arrangement import MOST_ROUNDS, Arrangement, leaving
from pitplan.vehicle.asking.happenings import Happenings
from pitplan.vehicle.asking.opening import Walk, is_off_site
from pitplan.vehicle.asking.requests import Pricer
from pitplan.vehicle.asking.wanting import Wanting, asked_days
from pitplan.vehicle.asking.warnings import about_its_slot
from pitplan.vehicle.planning.dated import DatedPlan, DatedVisit, VehicleWarning
from pitplan.vehicle.planning.identity import outstanding
from pitplan.vehicle.planning.planner import dated, finished
from pitplan.vehicle.wear.assessment import Assessment

STEADY: set[Reason] = {"telemetry", "opportunity", "workshop", "timer", "visit"}


class Round(NamedTuple):
    """A plan, and the requests that go with it."""

    plan: DatedPlan
    ready: bool = True  # False while it waits for bays, so that one change is one update
    requests: Sequence[Request] | None = None  # None: the workshop keeps those that it has
    waits: bool = False


def change_workshop(
    arrangement: Arrangement, assessment: Assessment, grants: Sequence[Grant]
) -> tuple[Arrangement, list[Message]]:
    """Give up the bays at any workshop that is no longer the vehicle's."""
    name = assessment.workshop_name if assessment.workshop and assessment.is_planned else None
    vehicle_id, former = assessment.history.id, arrangement.workshop
    messages = [
        leaving(vehicle_id, each.workshop, each.answers)
        for each in grants
        if each.workshop not in (name, former)
    ]
    if name == former:
        return arrangement, messages
    messages += [leaving(vehicle_id, former, arrangement.number + 1, arrangement.finished)] if former else []
    # Its visits are new ones at another workshop, so that their revisions start again.
    used, number = dict.fromkeys(arrangement.used, True), arrangement.number + 1
    return Arrangement(
        name, number=number, resend=bool(name), used=used, plans_made=arrangement.plans_made
    ), messages


def plan_with_workshop(
    assessment: Assessment,
    method: Method,
    standing: DatedPlan | None,
    arrangement: Arrangement,
    causes: set[Reason],
    ids: Iterator[str],
    wall_ms: int,
) -> Round:
    assert assessment.workshop is not None
    hours, only_a_grant = hours_of(assessment.workshop, arrangement.changes), causes == {"workshop"}
    causes = {*causes, *arrangement.held}
    arrangement.plans_made += 1
    arrangement.rounds *= only_a_grant
    far = _far_visits(assessment, standing, arrangement)
    Happenings(assessment, arrangement, hours, far, ids).take_in()
    far = [visit for visit in far if visit.id not in {each.id for each in arrangement.wanted}]
    wanting = Wanting(assessment, method, arrangement, hours, far, ids, steady=causes <= STEADY)
    # Most readings and grants leave the tasks grouped as they are, and need no search.
    is_routine = causes <= {"telemetry", "timer", "workshop"} and not assessment.opportunities
    is_kept = standing and is_routine and not is_shut_for(standing, hours) and wanting.keep_to(standing)
    if not (is_kept or only_a_grant):
        wanting.regroup()

    overdue = arrangement.is_overdue(wall_ms)
    goes_on = arrangement.rounds < MOST_ROUNDS or overdue or arrangement.resend or bool(arrangement.finished)
    plan, requests = _priced(assessment, method, arrangement, hours, wanting, wanting.around_slots(goes_on))
    is_answered = arrangement.waiting_since_ms is None
    if not goes_on:  # The plan goes out around the slots as they are.
        return Round(plan, ready=is_answered)
    if overdue:  # It goes out without them, and the vehicle asks again.
        return Round(plan, ready=True, requests=requests, waits=True)
    waits, slotted = arrangement.must_wait(requests), {k for k, p in arrangement.places.items() if p.slot}
    if not waits and any(each.workshop and not each.bay and each.id in slotted for each in plan.visits):
        # It doubted a slot, and yet has nothing new to ask. So the slot stands.
        plan, _ = _priced(assessment, method, arrangement, hours, wanting, wanting.around_slots(False))
    return Round(plan, ready=is_answered and not waits, requests=requests, waits=waits)


def letters_after(
    found: Round, published: DatedPlan | None, arrangement: Arrangement, assessment: Assessment, wall_ms: int
) -> list[Message]:
    """The requests, if they are news; or if a change of hours would now matter on other days."""
    if found.requests is None or not assessment.workshop:
        return []
    hours, days = hours_of(assessment.workshop, arrangement.changes), arrangement.days
    spans = [
        (v.start_ms, v.end_ms) for v in (published.visits if published else ()) if v.workshop and not v.bay
    ]
    spans += [(each.start_ms,) * 2 for each in assessment.opportunities if each.start_ms > assessment.now_ms]
    # Within one exchange they only grow. Each message has new prices, so the two sides could swing for ever.
    kept = days if arrangement.rounds else ()
    arrangement.days = tuple(sorted({*kept, *(day for span in spans for day in hours.days_of(*span))}))
    if (
        found.waits
        or not {*arrangement.days} <= {*days}
        or arrangement.has_new_prices(found.requests, assessment.now_ms)
    ):
        return [
            arrangement.send(assessment.history.id, found.requests, found.waits, assessment.now_ms, wall_ms)
        ]
    arrangement.days = days
    return []


def _far_visits(
    assessment: Assessment, standing: DatedPlan | None, arrangement: Arrangement
) -> list[DatedVisit]:
    """Those of the published visits that have not been asked for, or may be again."""
    published = outstanding(standing.visits, standing.renewals, assessment.renewals) if standing else []
    taken = {*(visit.id for visit in arrangement.wanted), *(each.visit_id for each in arrangement.finished)}
    known = {*taken, *(visit.id for visit in (standing.visits if standing else ()))}
    arrangement.used = {key: is_spent for key, is_spent in arrangement.used.items() if key in known}
    return [
        visit._replace(bay=None, status="planned")
        for visit in published
        if visit.id not in taken
        and not arrangement.used.get(visit.id or "")
        and visit.status in (None, "planned", "promised")
        and not (visit.bay and visit.start_ms <= assessment.now_ms)
    ]


def _priced(
    assessment: Assessment,
    method: Method,
    arrangement: Arrangement,
    hours: Hours,
    wanting: Wanting,
    visits: list[DatedVisit],
) -> tuple[DatedPlan, list[Request]]:
    wanted = {visit.id: visit for visit in arrangement.wanted}
    begun = [visit for visit in visits if visit.status in ("started", "waiting")]
    coming, ahead = visits[len(begun) :], wanting.problem(begun)
    given = GivenVisits(ahead.problem, ahead.given(coming))
    for k, each in enumerate(given.plan().visits):
        priced = dated(each, ahead.begin_ms, assessment)
        coming[k] = coming[k]._replace(tasks=priced.tasks, savings=priced.savings, ahead=True)
    walk, pricer = Walk(assessment, hours), Pricer(assessment, hours, method == "best")
    final, requests, warnings = list[DatedVisit](), list[Request](), list[VehicleWarning]()
    for k, visit in enumerate([*begun, *coming], -len(begun)):
        is_here = not is_off_site(assessment, visit.opportunity)
        if is_here and (own := wanted.get(visit.id or "")):
            following = coming[k + 1] if 0 < k + 1 < len(coming) else None
            costs = pricer.costs(given, k, ahead.begin_ms, own, following, walk) if k >= 0 else {}
            requests.append(pricer.request(own, visit, costs, walk))
            warnings += about_its_slot(visit, arrangement.places.get(own.id))
        if len(requests) < len(wanted):
            walk.carry_out(visit)
        final.append(visit._replace(workshop=assessment.workshop_name) if is_here else visit)
    return finished(assessment, method, final, warnings), requests


def needs_a_bay(plan: DatedPlan, assessment: Assessment) -> bool:
    """Whether a published visit that has no bay has come too near to stay so, or has gone by."""
    warned = {warning.subject for warning in plan.warnings if warning.code == "no-slot"}
    for visit in plan.visits:
        if visit.bay or is_off_site(assessment, visit.opportunity):
            continue
        if visit.start_ms < assessment.now_ms - DAY_MS or visit.workshop != assessment.workshop_name:
            return True
        if visit.id not in warned and visit.start_ms <= assessment.now_ms + SLOT_DAYS * DAY_MS:
            return True
    return False


def is_shut_for(plan: DatedPlan, hours: Hours) -> bool:
    return any(v.workshop and not v.bay and not hours.fits(v.start_ms, 0) for v in plan.visits)


def wake_dates_ms(plan: DatedPlan, hours: Hours) -> Iterator[int]:
    """When a visit must be asked for, or would count as missed."""
    for visit in plan.visits:
        if visit.bay:
            yield hours.midnight_ms(hours.day_of(visit.end_ms - 1) + 1)
        else:
            yield from (visit.start_ms + days * DAY_MS for days in (-asked_days(hours), -SLOT_DAYS, 1))
