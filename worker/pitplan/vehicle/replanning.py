"""Takes one vehicle from new events to a plan update."""

from collections.abc import Iterable, Sequence
from math import inf
from typing import NamedTuple

from pitplan.exchange.hours import Hours, shifts_of
from pitplan.exchange.mail import GRANT, RESYNC, Grant, Message, decode_message
from pitplan.messages.plans import Reason
from pitplan.vehicle.corridor import Corridor, corridor_for, known_faults_only
from pitplan.vehicle.faults.surplus import forget_surplus_codes
from pitplan.vehicle.history.facts import Fact
from pitplan.vehicle.history.history import History
from pitplan.vehicle.leeway import leeway_of
from pitplan.vehicle.planning.dated import DatedPlan, DatedUpdate
from pitplan.vehicle.planning.identity import new_ids
from pitplan.vehicle.planning.news import is_news
from pitplan.vehicle.planning.planner import plan_vehicle
from pitplan.vehicle.state import Config, VehicleState
from pitplan.vehicle.summary import Summary, next_wake, summarise, turning_dates_ms
from pitplan.vehicle.wear.assessment import Assessment, assess, assess_without_wear, profile_of, workshop_of
from pitplan.vehicle.with_workshop import turn
from pitplan.vehicle.with_workshop.link import ANSWER_MS, Link

# Where several things changed at once, the update names the first of these.
_REASONS: tuple[Reason, ...] = (
    "opportunity",
    "maintenance-done",
    "work-request",
    "visit",
    "vehicle",
    "catalogue",
    "telemetry",
    "workshop",
)
_NOT_BY_HAND: set[Reason] = {"telemetry", "workshop", "timer"}


class Replanned(NamedTuple):
    """What came of replanning a vehicle."""

    news: DatedUpdate | None  # the update to publish
    summary: Summary | None
    newly_distrusted: int = 0  # readings
    messages: Sequence[Message] = ()  # for its workshop and its aliases
    corridor: Corridor | None = None


def replan(
    state: VehicleState,
    facts: Iterable[Fact],
    config: Config,
    wall_ms: int,
    revision: int,
    assessed: Assessment | None = None,
) -> Replanned | None:
    """Fold new facts into `state`, plan the vehicle, and return what is to be stored and sent.

    `revision` is that of its last update. Return None if there was nothing to plan or to send.
    A caller that has already assessed it, with these facts and at this time, may pass that as `assessed`.
    """
    # history: fold the new facts in.
    history, causes, grants = _learn(state, list(facts), config, wall_ms)
    to_aliases = state.ties.messages(state.history, wall_ms)
    has_never_had_data = revision == 0 and history.is_blank and not grants
    if not causes or has_never_had_data:
        return Replanned(news=None, summary=None, messages=to_aliases) if to_aliases else None

    # meters, gauges, then wear: clean the readings, forecast use, and age each component.
    assessment = assessed or assess(history, config.catalogue, config.now_for(history, wall_ms), state.ties)
    if _note_fault_work(state, assessment):
        causes.add("work-request")

    # needs: tell its workshop, if it has one. A grant alone is no reason to.
    published = state.published_plan(revision)
    state.link, messages = turn.change_workshop(state.link, assessment, published, grants)
    has_waited_too_long = state.link.is_overdue(wall_ms)
    messages += _tell_workshop(state.link, assessment, config, published, causes=causes, wall_ms=wall_ms)

    # planning: the plan is published if it is news. While it waits for bays, its causes are held over.
    causes.update(state.link.held)
    is_ready = state.link.waiting_since_ms is None or has_waited_too_long
    state.link.held = () if is_ready else tuple(sorted(causes))
    news = _publish_if_news(state, assessment, config, causes, revision) if is_ready else None

    # summary and corridor: its row in the fleet list, and the time or the readings that make it plan again.
    current = news.plan if news else published or DatedPlan(assessment.now_ms, (), ())
    state.planned_ms = wall_ms
    state.wake_at_ms = _next_wake(state, assessment, current, config)
    return Replanned(
        news=news,
        summary=summarise(assessment, current),
        newly_distrusted=_count_newly_distrusted(state, assessment),
        messages=[*messages, *to_aliases],
        corridor=_corridor(state, assessment, current, config) if is_ready else None,
    )


def _tell_workshop(
    link: Link,
    assessment: Assessment,
    config: Config,
    published: DatedPlan | None,
    *,
    causes: set[Reason],
    wall_ms: int,
) -> list[Message]:
    """Return the vehicle's needs if they have changed and, under the events clock, the time."""
    if "catalogue" in causes and turn.has_a_promised_task_receded(link, assessment):
        link.corrections += 1  # Mending a slip frees the promises that the slip had brought about.
    messages = []
    if link.workshop and turn.has_new_needs(link, assessment, causes, wall_ms):
        messages += turn.send_needs(link, assessment, config.method, published, wall_ms)
    if config.clock == "events":
        messages += link.tell_the_time(assessment.now_ms)
    return messages


def _publish_if_news(
    state: VehicleState, assessment: Assessment, config: Config, causes: set[Reason], revision: int
) -> DatedUpdate | None:
    """Plan the vehicle. If that is news, make it the state's update, and return it."""
    plan = _plan(state, assessment, config, causes, revision)
    _add_missing_statuses(state, plan, revision)
    if not _is_news(state, plan, assessment, config, causes=causes, revision=revision):
        return None
    state.update = DatedUpdate(revision=revision + 1, reason=_main_reason(causes), plan=plan)
    return state.update


def config_digest(history: History, config: Config) -> str:
    """Return text that changes when, and only when, the part of `config` that bears on this vehicle does."""
    profile_name, profile = profile_of(history, config.catalogue)
    digest = f"{profile_name} {profile.fingerprint if profile else ''} {config.method} {config.clock}"
    if config.catalogue.timezone:
        digest += f" {config.catalogue.timezone}"
    workshop_name, workshop = workshop_of(history, config.catalogue)
    if workshop_name:
        digest += f" {workshop_name} {workshop.fingerprint if workshop else ''}"
    rules = config.catalogue.fault_rules_for(profile_name)
    if rules:
        digest += f" {[(name, rule.fingerprint) for name, rule in rules.items()]}"
    return digest


def _learn(
    state: VehicleState, facts: list[Fact], config: Config, wall_ms: int
) -> tuple[History, set[Reason], list[Grant]]:
    """Fold in the facts. Return the whole history, why it must be replanned, and the grants among them."""
    grants = [decode_message(fact, Grant) for fact in facts if fact[0] == GRANT]
    # A RESYNC follows a restore or an upgrade, after which its workshop may not hold its requests.
    if state.link.workshop and any(fact[0] == RESYNC for fact in facts):
        state.link.resend = True
    if state.link.workshop and any(map(state.history.is_corrected_by, facts)):
        state.link.corrections += 1
        state.link.resend = True
    causes = state.learn(facts)
    forget_surplus_codes(state.history, config.catalogue.faults.values())
    history = state.whole()
    state.note_amendments(facts, wall_ms)

    digest = config_digest(history, config)
    if state.planned_under and state.planned_under != digest:
        causes.add("catalogue")
    state.planned_under = digest

    if _time_may_count(state, facts, grants, wall_ms):
        causes.add("timer")
    causes |= _read_grants(state, grants, history, config)
    _note_promised_work(state, history)
    return history, causes, grants


def _note_promised_work(state: VehicleState, whole: History) -> None:
    """Note the fault work that has been promised or begun, so that it stays if its fault clears."""
    promised = {name for visit in state.link.visits if visit.status != "planned" for name in visit.components}
    for rule, (task, raised_ms) in state.fault_work.items():
        if task in promised:
            state.history.promised_work[rule] = raised_ms
    whole.promised_work = state.history.promised_work


def _note_fault_work(state: VehicleState, assessment: Assessment) -> bool:
    """Note the fault work that is open, and say whether it has changed. That is news, as a request is."""
    open_work = {rule: (request.id, request.at_ms) for rule, request in assessment.faults.open_work.items()}
    has_changed = open_work != state.fault_work
    state.fault_work = open_work
    return has_changed


def _time_may_count(state: VehicleState, facts: list[Fact], grants: list[Grant], wall_ms: int) -> bool:
    """Say whether to plan for the time that has passed. Only grants alone, before its timer, are spared."""
    only_grants_came = bool(facts) and len(grants) == len(facts)
    return state.timer_is_due(wall_ms) or not only_grants_came


def _read_grants(state: VehicleState, grants: list[Grant], history: History, config: Config) -> set[Reason]:
    """Take in what workshops have answered. Return the causes for replanning that this gives."""
    link = state.link
    old_changes = link.changes
    workshop = config.catalogue.workshops.get(link.workshop or "")
    causes: set[Reason] = set()
    if link.read(grants) or any(grant.workshop != link.workshop for grant in grants):
        causes.add("workshop")
    if link.changes != old_changes and workshop and state.update:
        # Most vehicles are not touched by a closure, and are spared the planning.
        hours = shifts_of(workshop, link.changes)
        if _hours_may_matter(state.update.plan, history, hours):
            causes.add("workshop")
    return causes


def _hours_may_matter(plan: DatedPlan, history: History, hours: Hours) -> bool:
    """Say whether a change to these opening hours could change the plan."""
    is_late = any(warning.code == "limit-unreachable" for warning in plan.warnings)
    return is_late or bool(history.opportunities) or turn.is_shut_for(plan, hours)


def _plan(
    state: VehicleState, assessment: Assessment, config: Config, causes: set[Reason], revision: int
) -> DatedPlan:
    """Plan the vehicle: alone, or around what its workshop has granted."""
    published = state.published_plan(revision)
    ids = new_ids(state.history.id, revision, state.link.plans_made)
    if state.link.workshop is None:
        is_steady = causes <= turn.STEADY
        return plan_vehicle(assessment, config.method, published, keep_published=is_steady, ids=ids)
    return turn.plan_around_grant(state.link, assessment, config.method, published, causes=causes, ids=ids)


def _add_missing_statuses(state: VehicleState, new: DatedPlan, revision: int) -> None:
    """Give a plan that was published before visits had a status those of `new`. An upgrade is no news."""
    old = state.published_plan(revision)
    if old and state.update and any(visit.status is None for visit in old.visits):
        statuses = {visit.id: visit.status for visit in new.visits}
        visits = tuple(visit._replace(status=statuses.get(visit.id, "planned")) for visit in old.visits)
        state.update = state.update._replace(plan=old._replace(visits=visits))


def _is_news(
    state: VehicleState,
    new: DatedPlan,
    assessment: Assessment,
    config: Config,
    causes: set[Reason],
    revision: int,
) -> bool:
    """Say whether to publish `new`."""
    old = state.published_plan(revision)
    if old is None:
        return True
    if assessment.workshop and state.link.workshop:
        hours = shifts_of(assessment.workshop, state.link.changes)
        if turn.is_out_of_date(old, assessment):
            return True
        if turn.is_shut_for(old, hours) and not turn.is_shut_for(new, hours):
            return True
    lacks_ids = any(visit.id is None for visit in old.visits)  # as release 1 published it
    if lacks_ids and causes != {"timer"}:
        return True
    return is_news(old, new, assessment, config.method, exact=bool(causes - _NOT_BY_HAND))


def _main_reason(causes: set[Reason]) -> Reason:
    for reason in _REASONS:
        if reason in causes:
            return reason
    return "timer"


def _next_wake(state: VehicleState, assessment: Assessment, plan: DatedPlan, config: Config) -> int | None:
    """Return when, by the wall clock, to plan the vehicle again if no event comes."""
    dates_ms = []
    waiting_since_ms = state.link.waiting_since_ms
    if waiting_since_ms is not None:
        dates_ms.append(waiting_since_ms + ANSWER_MS)
    if config.clock == "wall":
        change_ms = next_wake(assessment, plan, _workshop_dates_ms(state, plan))
        if change_ms:
            dates_ms.append(change_ms)
    return min(dates_ms, default=None)


def _workshop_dates_ms(state: VehicleState, plan: DatedPlan) -> Iterable[int]:
    """Return when time alone gives the vehicle something to tell its workshop, or to publish."""
    return turn.wake_dates_ms(state.link, plan) if state.link.workshop else ()


def _corridor(
    state: VehicleState, assessment: Assessment, plan: DatedPlan, config: Config
) -> Corridor | None:
    """Return the readings within which the published `plan` stands, until time alone would change it."""
    if state.ties.claims:  # Its readings may be another vehicle's.
        if not state.history.faults:
            return None
        return known_faults_only(assess_without_wear(state.history, config.catalogue, assessment.now_ms))
    until_ms = _stands_until_ms(state, assessment, plan)
    tells_time_to = state.link.workshop if config.clock == "events" else None
    leeway = leeway_of(plan, assessment, config.method, turn.daily_needs_from_ms(state.link, assessment))
    return corridor_for(assessment, until_ms, leeway, tells_time_to)


def _stands_until_ms(state: VehicleState, assessment: Assessment, plan: DatedPlan) -> float:
    """Return when time alone would next change the plan, or infinity."""
    now_ms = assessment.now_ms
    # A limit that is reached just now has yet to be passed.
    dates_ms = [date_ms for date_ms in turning_dates_ms(assessment, plan) if date_ms >= now_ms]
    beginnings_ms = [
        *(stop.start_ms for stop in assessment.opportunities),
        *(visit.start_ms for visit in plan.visits[:1]),
        *_workshop_dates_ms(state, plan),
        assessment.silent_from_ms,
    ]
    dates_ms += [date_ms for date_ms in beginnings_ms if date_ms > now_ms]
    return min(dates_ms, default=inf)


def _count_newly_distrusted(state: VehicleState, assessment: Assessment) -> int:
    """Return how many distrusted readings have not been counted before, and note them in `state`."""
    counted = set(state.distrusted)
    times_ms: list[int] = []
    for readings in assessment.distrusted.values():
        times_ms += [reading.at_ms for reading in readings]
    state.distrusted = tuple(times_ms)
    return sum(at_ms not in counted for at_ms in times_ms)
