"""Storing what came of planning a claim: its state, its updates and its messages, all or nothing."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, TypedDict

from pitplan.exchange.mail import Message
from pitplan.store.claims import CHUNKS_A_CLAIM, Claim, Lease
from pitplan.store.codec import pack_corridor, pack_state, pack_summary, unpack_summary
from pitplan.store.database import Database
from pitplan.store.fleet_list import rank_of
from pitplan.store.keys import QUEUES, UPDATES
from pitplan.store.outbox import addressed
from pitplan.store.streams import FULL_INBOX
from pitplan.vehicle.replanning import Replanned
from pitplan.vehicle.state import VehicleState
from pitplan.vehicle.summary import TALLIED, Summary

RETRY_MS = 600_000  # after which one that was set aside is tried again


class Commit(TypedDict, total=False):
    """What commit.lua is to do for one claim. To the script, None is the same as a missing key."""

    id: str
    wake_at: int | None  # when to plan it again, even with no event

    # With at most one of these three. With none, it only leaves the `stale` queue.
    state: bytes
    failure: str  # why it is set aside
    untouched: bool  # It was not planned, and stays in its queues.

    # Only with `state`:
    consumed: int  # how many chunks of the inbox the state has taken in
    mail: Sequence[Message] | None
    corridor: bytes | None
    is_alias: bool  # The id is only another name of some vehicle.
    update: bytes | None  # to publish
    revision: int  # of that update
    visits: list[dict[str, Any]]  # from `visit_log.log_entries`, to publish and to log
    forget_before: int  # the start of the oldest visit that the log keeps
    tally: dict[str, int]  # changes to the fleet's totals

    # Only with `tally`, even an empty one:
    summary: bytes | None
    old_rank: str | None  # in the fleet list
    rank: str | None
    unmetered: bool  # Its first reading is still to come.


def state_only(
    claim: Claim, state: bytes, wake_at_ms: int | None, messages: Sequence[Message] = ()
) -> Commit:
    """Return a commit that stores a new state, publishes nothing and keeps the summary."""
    return Commit(
        id=claim.id, consumed=len(claim.chunks), state=state, wake_at=wake_at_ms, mail=messages or None
    )


def unplanned_vehicle(claim: Claim, state: VehicleState, messages: Sequence[Message] = ()) -> Commit:
    """Return a commit that stores a vehicle's state, publishes nothing and keeps the summary."""
    commit = state_only(claim, pack_state(state), state.wake_at_ms, messages)
    commit["is_alias"] = state.is_only_an_alias
    return commit


def standing_vehicle(claim: Claim, state: VehicleState) -> Commit:
    """Return a commit that stores the state of a vehicle whose plan stands, and keeps its corridor."""
    commit = unplanned_vehicle(claim, state)
    commit["corridor"] = claim.corridor
    return commit


def planned_vehicle(claim: Claim, state: VehicleState, replanned: Replanned, update: bytes | None) -> Commit:
    """Return a commit that stores a vehicle's state with all that is derived from it, and its update."""
    commit = unplanned_vehicle(claim, state, replanned.messages)
    commit["update"] = update
    commit["revision"] = claim.revision + 1
    history = state.history
    commit["unmetered"] = not (history.readings or history.named or history.retired)
    if replanned.corridor:
        commit["corridor"] = pack_corridor(replanned.corridor)

    old_summary = unpack_summary(claim.summary)
    commit["tally"] = _tally_changes(old_summary, replanned.summary)
    if old_summary:
        commit["old_rank"] = rank_of(claim.id, old_summary)
    if replanned.summary:
        commit["summary"] = pack_summary(replanned.summary)
        commit["rank"] = rank_of(claim.id, replanned.summary)
    return commit


def arranged_workshop(
    claim: Claim,
    *,
    state: bytes,
    wake_at_ms: int | None,
    messages: Sequence[Message],
    update: bytes | None,
    summary: bytes | None,
) -> Commit:
    """Return a commit that stores a workshop's state and summary, and publishes its calendar."""
    commit = state_only(claim, state, wake_at_ms, messages)
    commit["update"] = update
    commit["revision"] = claim.revision + 1
    commit["summary"] = summary
    commit["tally"] = {}
    return commit


def unaffected(claim: Claim) -> Commit:
    """Return a commit for one on which a change of config has no bearing."""
    return Commit(id=claim.id)


def untouched(claim: Claim) -> Commit:
    """Return a commit that gives the lease back, and leaves the claim in its queues."""
    return Commit(id=claim.id, untouched=True)


def set_aside(claim: Claim, failure: str, now_ms: int) -> Commit:
    """Return a commit that notes why planning failed, and has it tried again later."""
    return Commit(id=claim.id, failure=failure, wake_at=now_ms + RETRY_MS)


async def commit(database: Database, lease: Lease, commits: Sequence[Commit]) -> list[bool]:
    """Store the commits and end their leases. Return, for each, whether it was stored."""
    stored = await database.run(
        "commit",
        lease.shard,
        kind=lease.kind,
        stream=UPDATES[lease.kind],
        version=lease.config_version,
        queues=QUEUES,
        token=lease.token,
        claimed_at=lease.now_ms,
        most_chunks=CHUNKS_A_CLAIM[lease.kind],
        full_inbox=FULL_INBOX,
        commits=[_for_script(database, lease, commit) for commit in commits],
    )
    return [bool(flag) for flag in stored]


def _for_script(database: Database, lease: Lease, commit: Commit) -> object:
    messages = commit.get("mail")
    if not messages:
        return commit
    return {**commit, "mail": [addressed(database, lease.shard, message) for message in messages]}


def _tally_changes(old: Summary | None, new: Summary | None) -> dict[str, int]:
    """Return by how much each of the fleet's totals changes when a vehicle's summary does."""
    if old == new:
        return {}
    changes: Counter[str] = Counter()
    if old:
        changes.subtract(_figures_of(old))
    if new:
        changes.update(_figures_of(new))
    return {figure: change for figure, change in changes.items() if change}


def _figures_of(summary: Summary) -> dict[str, int]:
    return {f"{name} {summary.profile}": getattr(summary, field) for field, name in TALLIED.items()}
