"""Planning one claim, with no I/O. Whatever goes wrong here is that one vehicle's or workshop's trouble."""

from collections.abc import Callable
from time import thread_time
from typing import NamedTuple

import msgpack

from pitplan.exchange.hours import shifts_of
from pitplan.exchange.mail import GO_ON, Message
from pitplan.messages.wire import Encoding, encode
from pitplan.store import commits
from pitplan.store.claims import Claim
from pitplan.store.codec import (
    is_in_an_older_format,
    pack_workshop,
    unpack_chunks,
    unpack_corridor,
    unpack_state,
    unpack_workshop,
)
from pitplan.store.commits import Commit
from pitplan.store.visit_log import KEPT_MS, log_entries
from pitplan.vehicle.history.facts import Fact
from pitplan.vehicle.planning.dated import plan_update
from pitplan.vehicle.replanning import Replanned, config_digest, replan
from pitplan.vehicle.state import Config, VehicleState
from pitplan.workshop.calendar import arrange
from pitplan.workshop.floor.state import WorkshopState
from pitplan.workshop.shown.publishing import PAUSE_MS, next_calendar, next_wake_ms
from pitplan.workshop.shown.view import Figures, figures_of

_LONGEST_FAILURE = 500  # characters


class Outcome(NamedTuple):
    """What came of planning one claim."""

    commit: Commit
    replanned: Replanned | None = None
    error: Exception | None = None
    seconds: float = 0.0  # of processor time
    unreadable: dict[str, str] = {}  # by vehicle: why its workshop could not read its needs


PlanClaim = Callable[[Claim, Config, int, Encoding, str], Outcome]


def plan_or_set_aside(
    plan: PlanClaim, claim: Claim, config: Config, now_ms: int, encoding: Encoding, namespace: str
) -> Outcome:
    """Run `plan` and time it. If it raises, return an outcome that sets the claim aside."""
    began = thread_time()
    try:
        outcome = plan(claim, config, now_ms, encoding, namespace)
    except Exception as error:
        failure = f"{type(error).__name__}: {error}"[:_LONGEST_FAILURE]
        return Outcome(commits.set_aside(claim, failure, now_ms), error=error)
    return outcome._replace(seconds=thread_time() - began)


def replan_claim(
    claim: Claim, config: Config, now_ms: int, encoding: Encoding, namespace: str = ""
) -> Outcome:
    """Fold a vehicle's inbox into its state, and plan it."""
    state = unpack_state(claim.id, claim.state)
    is_only_swept = claim.queue == "stale" and not claim.chunks
    # An upgrade replans every vehicle, as an earlier release did not store all that is derived from a plan.
    if is_only_swept and not (is_in_an_older_format(claim.state) or _is_out_of_date(state, config, now_ms)):
        return Outcome(commits.unaffected(claim))

    facts = list(unpack_chunks(claim.chunks))
    if _are_only_repeats(facts, claim) and not _is_due_anyway(state, config, now_ms):
        state.learn(facts)
        return Outcome(commits.standing_vehicle(claim, state))

    replanned = replan(state, facts, config, now_ms, claim.revision)
    if replanned is None:
        return Outcome(commits.unplanned_vehicle(claim, state))

    update = None
    if replanned.news:
        plan = plan_update(claim.id, replanned.news)
        plan.namespace = namespace
        update = encode(plan, encoding)
    return Outcome(commits.planned_vehicle(claim, state, replanned, update), replanned)


def _are_only_repeats(facts: list[Fact], claim: Claim) -> bool:
    """Say whether a vehicle's inbox holds repeats of its open faults, and nothing else."""
    corridor = unpack_corridor(claim.corridor) if claim.corridor else None
    if corridor is None or not facts:
        return False
    return all(map(corridor.is_only_a_repeat, facts))


def _is_due_anyway(state: VehicleState, config: Config, now_ms: int) -> bool:
    """Say whether a vehicle must be planned, whatever its inbox holds."""
    return state.timer_is_due(now_ms) or _is_out_of_date(state, config, now_ms)


def _is_out_of_date(state: VehicleState, config: Config, now_ms: int) -> bool:
    """Say whether a vehicle was planned under other rules, by an older release, or by a fast clock."""
    has_other_rules = state.planned_under != config_digest(state.whole(), config)
    return has_other_rules or state.link.resend or state.planned_ms > now_ms


def arrange_claim(
    claim: Claim, config: Config, now_ms: int, encoding: Encoding, namespace: str = ""
) -> Outcome:
    """Fold a workshop's inbox into its state, and place its visits."""
    state = unpack_workshop(claim.id, claim.state)
    spec = config.catalogue.workshops.get(claim.id)
    by_events = config.clock == "events"
    messages, visits, unreadable = arrange(state, unpack_chunks(claim.chunks), spec, now_ms, by_events)
    update = _next_update(state, claim, config, now_ms, encoding, namespace)

    wake_times_ms = []
    if state.unpublished:
        wake_times_ms.append(state.published_ms + PAUSE_MS)
        # The reminder is for `pitplan wait`, which sees messages through and does not wait for timers.
        reminder = Message(to_workshop=True, addressee=claim.id, fact=(GO_ON,), urgent=False)
        messages = [*messages, reminder]

    summary = None
    if spec:
        hours = shifts_of(spec, state.changes)
        summary = msgpack.packb(figures_of(state, hours))
        if not by_events:
            wake_times_ms.append(next_wake_ms(state, hours))
    elif state.changes:  # Events name a workshop that the catalogue lacks, so list it with no figures.
        summary = msgpack.packb(Figures())

    commit = commits.arranged_workshop(
        claim,
        state=pack_workshop(state),
        wake_at_ms=min(wake_times_ms, default=None),
        messages=messages,
        update=update,
        summary=summary,
    )
    if visits:
        commit["visits"] = log_entries(visits, namespace, encoding)
        commit["forget_before"] = state.now_ms - KEPT_MS
    return Outcome(commit, unreadable=unreadable)


def _next_update(
    state: WorkshopState, claim: Claim, config: Config, now_ms: int, encoding: Encoding, namespace: str
) -> bytes | None:
    """Return the calendar to publish, if one is due. The state keeps it as JSON, whatever the encoding."""
    is_busy = claim.queue == "urgent"
    calendar = next_calendar(state, config.catalogue, claim.revision, now_ms, is_busy)
    if calendar is None:
        return None
    calendar.namespace = namespace
    state.update = encode(calendar)
    return state.update if encoding == "json" else encode(calendar, encoding)
