"""Planning one claim, with no I/O. Whatever goes wrong here is that one vehicle's or workshop's trouble."""

from collections.abc import Callable
from time import thread_time
from typing import NamedTuple

import msgpack

from pitplan.exchange.hours import hours_of
from pitplan.exchange.mail import PUBLISH, Message
from pitplan.messages.wire import Encoding, encode
from pitplan.store import claims
from pitplan.store.claims import Claim, Commit
from pitplan.store.codec import (
    pack_corridor,
    pack_state,
    pack_workshop,
    unpack_chunks,
    unpack_state,
    unpack_workshop,
)
from pitplan.store.visit_log import KEPT_MS, entries_of
from pitplan.vehicle.planning.dated import plan_update
from pitplan.vehicle.replanning import Replanned, config_digest, replan
from pitplan.vehicle.state import Config
from pitplan.workshop.calendar import arrange
from pitplan.workshop.shown.publishing import PAUSE_MS, next_calendar, next_wake_ms
from pitplan.workshop.shown.view import Figures, figures_of


class Outcome(NamedTuple):
    """What came of planning one claim."""

    commit: Commit
    replanned: Replanned | None = None
    error: Exception | None = None
    seconds: float = 0.0


Plan = Callable[[Claim, Config, int, Encoding], Outcome]


def guarded(plan: Plan, claim: Claim, config: Config, now_ms: int, encoding: Encoding) -> Outcome:
    began = thread_time()
    try:
        return plan(claim, config, now_ms, encoding)._replace(seconds=thread_time() - began)
    except Exception as error:
        return Outcome(claims.set_aside(claim, f"{type(error).__name__}: {error}"[:500], now_ms), error=error)


def replan_claim(claim: Claim, config: Config, now_ms: int, encoding: Encoding) -> Outcome:
    state = unpack_state(claim.id, claim.state)
    if (
        claim.queue == "stale"
        and not claim.chunks
        and state.planned_under == config_digest(state.whole(), config)
    ):
        return Outcome(claims.unaffected(claim))
    if (replanned := replan(state, unpack_chunks(claim.chunks), config, now_ms, claim.revision)) is None:
        return Outcome(claims.stored(claim, pack_state(state), state.wake_at_ms))
    update = replanned.news and encode(plan_update(claim.id, replanned.news), encoding)
    commit = claims.planned(claim, state, update, replanned.summary, replanned.messages)
    return Outcome(commit | {"corridor": replanned.corridor and pack_corridor(replanned.corridor)}, replanned)


def arrange_claim(claim: Claim, config: Config, now_ms: int, encoding: Encoding) -> Outcome:
    state, spec = unpack_workshop(claim.id, claim.state), config.catalogue.workshops.get(claim.id)
    messages, visits = arrange(state, unpack_chunks(claim.chunks), spec, now_ms, config.clock == "events")
    update, figures, wakes_ms = None, Figures(), []
    if calendar := next_calendar(state, config.catalogue, claim.revision, now_ms, claim.queue == "urgent"):
        state.update = encode(calendar)
        update = state.update if encoding == "json" else encode(calendar, encoding)
    if state.unpublished:  # The message is for `wait`, which sees mail through and does not wait for timers.
        messages, wakes_ms = (
            [*messages, Message(True, claim.id, (PUBLISH,), False)],
            [state.published_ms + PAUSE_MS],
        )
    if spec:
        hours = hours_of(spec, state.changes)
        figures = figures_of(state, hours)
        wakes_ms += [next_wake_ms(state, hours)] if config.clock == "wall" else []
    summary = msgpack.packb(figures) if spec or state.changes else None
    commit = claims.stored(claim, pack_workshop(state), min(wakes_ms, default=None), messages)
    log = {"visits": entries_of(visits, encoding), "forget_before": state.now_ms - KEPT_MS} if visits else {}
    return Outcome(commit | claims.published(claim, update, summary) | log)
