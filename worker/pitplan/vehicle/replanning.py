"""One vehicle's way from new events to a plan update."""

from collections.abc import Iterable, Sequence
from math import inf
from typing import NamedTuple

from pitplan.exchange.hours import hours_of
from pitplan.exchange.mail import GRANT, RESYNC, Grant, Message, opened
from pitplan.messages.plans import Reason
from pitplan.vehicle.asking import exchange
from pitplan.vehicle.asking.arrangement import ANSWER_MS
from pitplan.vehicle.corridor import Corridor, corridor_for
from pitplan.vehicle.history.facts import Fact
from pitplan.vehicle.history.history import History
from pitplan.vehicle.planning.dated import DatedPlan, DatedUpdate
from pitplan.vehicle.planning.identity import new_ids
from pitplan.vehicle.planning.news import is_news
from pitplan.vehicle.planning.planner import plan_vehicle
from pitplan.vehicle.state import Config, VehicleState
from pitplan.vehicle.summary import Summary, next_wake, summarise, turning_dates_ms
from pitplan.vehicle.wear.assessment import Assessment, assess, profile_of, workshop_of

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

    news: DatedUpdate | None
    summary: Summary | None
    newly_distrusted: int = 0
    messages: Sequence[Message] = ()
    corridor: Corridor | None = None


def replan(
    state: VehicleState, facts: Iterable[Fact], config: Config, wall_ms: int, revision: int
) -> Replanned | None:
    """Bring `state` up to date. `revision` is that of its last update. None if there was nothing to plan."""
    # history: fold the new facts in.
    history, causes, grants = _learn(state, list(facts), config, wall_ms)
    to_aliases = state.ties.messages(state.history, wall_ms)
    if not causes or (revision == 0 and history.is_blank and not grants):
        return Replanned(None, None, messages=to_aliases) if to_aliases else None
    # meters, gauges, then wear: clean the readings, forecast use, and age each component.
    assessment = assess(history, config.catalogue, config.now_for(history, wall_ms), state.ties)
    # planning, and asking if it has a workshop.
    state.arrangement, messages = exchange.change_workshop(state.arrangement, assessment, grants)
    found, standing = _plan(state, assessment, config, causes, wall_ms, revision), state.standing(revision)
    plan, ready = found.plan, found.ready
    # The plan is published if it is news, once it has its bays.
    causes.update(state.arrangement.held)
    state.arrangement.held, news = () if ready else tuple(sorted(causes)), None
    if ready and standing and state.update and any(visit.status is None for visit in standing.visits):
        state.update = state.update._replace(plan=(standing := _with_statuses(standing, plan)))
    if ready and (standing is None or _is_news(state, standing, plan, assessment, config, causes)):
        reason: Reason = next((each for each in _REASONS if each in causes), "timer")
        news = state.update = DatedUpdate(revision + 1, reason, standing := plan)
    messages += state.arrangement.tell_the_time(assessment.now_ms) if config.clock == "events" else []
    messages += exchange.letters_after(found, standing, state.arrangement, assessment, wall_ms)
    # summary: the vehicle's row in the fleet list, and when to look at it again.
    state.wake_at_ms = _next_wake(state, assessment, standing or plan, config)
    # corridor: the readings for which all this can stand.
    corridor = _corridor(state, assessment, standing, config) if standing and ready else None
    summary, distrusted = summarise(assessment, standing or plan), _newly_distrusted(state, assessment)
    return Replanned(news, summary, distrusted, [*messages, *to_aliases], corridor)


def config_digest(history: History, config: Config) -> str:
    """Changes when, and only when, the part of `config` that bears on this vehicle does."""
    name, profile = profile_of(history, config.catalogue)
    digest = f"{name} {profile.fingerprint if profile else ''} {config.method} {config.clock}"
    digest += f" {config.catalogue.timezone}" if config.catalogue.timezone else ""
    name, workshop = workshop_of(history, config.catalogue)
    return f"{digest} {name} {workshop.fingerprint if workshop else ''}" if name else digest


def _learn(
    state: VehicleState, facts: list[Fact], config: Config, wall_ms: int
) -> tuple[History, set[Reason], list[Grant]]:
    """Return its whole history, why it must be replanned, and the grants that have come."""
    grants, arrangement = [opened(fact, Grant) for fact in facts if fact[0] == GRANT], state.arrangement
    arrangement.resend |= bool(arrangement.workshop) and any(fact[0] == RESYNC for fact in facts)
    causes, history = state.learn(facts), state.whole()
    state.note_amendments(facts, wall_ms)
    before, state.planned_under = state.planned_under, config_digest(history, config)
    if before not in ("", state.planned_under):
        causes.add("catalogue")
    if len(grants) < len(facts) or not facts or (state.wake_at_ms or wall_ms + 1) <= wall_ms:
        causes.add("timer")
    changes, spec = arrangement.changes, config.catalogue.workshops.get(arrangement.workshop or "")
    if arrangement.read(grants) or any(grant.workshop != arrangement.workshop for grant in grants):
        causes.add("workshop")
    if changes != arrangement.changes and spec and state.update:
        # Most vehicles are not touched by a closure, and are spared the planning.
        plan, hours = state.update.plan, hours_of(spec, arrangement.changes)
        late = any(warning.code == "limit-unreachable" for warning in plan.warnings)
        if late or history.opportunities or exchange.is_shut_for(plan, hours):
            causes.update(("workshop", "timer"))
    return history, causes, grants


def _plan(
    state: VehicleState,
    assessment: Assessment,
    config: Config,
    causes: set[Reason],
    wall_ms: int,
    revision: int,
) -> exchange.Round:
    arrangement, standing = state.arrangement, state.standing(revision)
    ids = new_ids(state.history.id, revision, arrangement.plans_made)
    if arrangement.workshop is None:
        return exchange.Round(
            plan_vehicle(assessment, config.method, standing, causes <= exchange.STEADY, ids)
        )
    return exchange.plan_with_workshop(assessment, config.method, standing, arrangement, causes, ids, wall_ms)


def _with_statuses(old: DatedPlan, new: DatedPlan) -> DatedPlan:
    """An upgrade alone is no news."""
    statuses = {visit.id: visit.status for visit in new.visits}
    return old._replace(visits=tuple(v._replace(status=statuses.get(v.id, "planned")) for v in old.visits))


def _is_news(
    state: VehicleState,
    old: DatedPlan,
    new: DatedPlan,
    assessment: Assessment,
    config: Config,
    causes: set[Reason],
) -> bool:
    if assessment.workshop and state.arrangement.workshop:
        hours = hours_of(assessment.workshop, state.arrangement.changes)
        if exchange.needs_a_bay(old, assessment) or (
            exchange.is_shut_for(old, hours) and not exchange.is_shut_for(new, hours)
        ):
            return True
    # What release 1 published has no ids.
    unnamed = any(visit.id is None for visit in old.visits) and causes != {"timer"}
    return unnamed or is_news(old, new, assessment, config.method, exact=bool(causes - _NOT_BY_HAND))


def _next_wake(state: VehicleState, assessment: Assessment, plan: DatedPlan, config: Config) -> int | None:
    arrangement, dates_ms = state.arrangement, []
    if arrangement.waiting_since_ms is not None:
        dates_ms.append(arrangement.waiting_since_ms + ANSWER_MS)
    if config.clock == "wall":
        hours = hours_of(assessment.workshop, arrangement.changes) if assessment.workshop else None
        if found_ms := next_wake(assessment, plan, exchange.wake_dates_ms(plan, hours) if hours else ()):
            dates_ms.append(found_ms)
    return min(dates_ms, default=None)


def _corridor(
    state: VehicleState, assessment: Assessment, plan: DatedPlan, config: Config
) -> Corridor | None:
    if state.ties.claims or assessment.silent:  # Its readings may be another's; or the next is news.
        return None
    dates_ms = [*turning_dates_ms(assessment, plan), *(each.start_ms for each in assessment.opportunities)]
    dates_ms += [visit.start_ms for visit in plan.visits[:1]]
    if assessment.workshop:
        dates_ms += exchange.wake_dates_ms(plan, hours_of(assessment.workshop, state.arrangement.changes))
    until_ms = min((each for each in dates_ms if each > assessment.now_ms), default=inf)
    return corridor_for(
        assessment, until_ms, state.arrangement.workshop if config.clock == "events" else None
    )


def _newly_distrusted(state: VehicleState, assessment: Assessment) -> int:
    counted = set(state.distrusted)
    state.distrusted = tuple(bad.at_ms for each in assessment.distrusted.values() for bad in each)
    return sum(at_ms not in counted for at_ms in state.distrusted)
