"""Claiming vehicles and workshops to plan, and committing what came of it."""

import asyncio
import secrets
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import msgpack

from pitplan.exchange.mail import Message
from pitplan.store.codec import FORMAT, pack_message, pack_state, pack_summary, unpack_summary
from pitplan.store.database import Database
from pitplan.store.fleet_list import rank_of
from pitplan.store.keys import QUEUES, UPDATES, VEHICLES, WORKSHOPS, Shard
from pitplan.store.streams import BATCH, FULL_INBOX
from pitplan.vehicle.state import VehicleState
from pitplan.vehicle.summary import TALLIED, Summary

LEASE_MS = 5000  # doubled at each takeover, for a worker too busy even to renew it
CHUNKS_A_CLAIM = {VEHICLES: 2 * FULL_INBOX, WORKSHOPS: 16 * FULL_INBOX}
GATHER_MS = 500  # for which a workshop lets the vehicles that are being planned catch up
RETRY_MS = 600_000

Commit = dict[str, Any]


class Claim(NamedTuple):
    """One vehicle or workshop that is due to be planned, with all that is stored for it."""

    id: str
    queue: str
    since_ms: int
    state: bytes | None
    revision: int
    summary: bytes | None
    chunks: list[bytes]


class Lease(NamedTuple):
    """The claims that one worker alone may commit, for a while."""

    shard: Shard
    kind: str
    token: str
    now_ms: int  # Redis's clock, which all workers share
    config_version: str | None  # in force; nothing is claimed unless it is the one that was asked for
    claims: list[Claim]


async def claim(
    database: Database,
    shard: Shard,
    config_version: str,
    limit: int,
    delay_ms: int,
    patience_ms: int,
    kind: str = VEHICLES,
) -> Lease:
    """Routine telemetry waits for `delay_ms`, and all that is not urgent for at least `patience_ms`."""
    token = secrets.token_hex(8)
    now_ms, in_force, rows = await database.run(
        "claim",
        shard,
        kind=kind,
        format=FORMAT,
        version=config_version,
        queues=QUEUES,
        token=token,
        lease=LEASE_MS,
        limit=limit,
        chunks=CHUNKS_A_CLAIM[kind],
        delay=delay_ms,
        patience=patience_ms,
        gather=GATHER_MS,
    )
    claims = [Claim(name.decode(), queue.decode(), *others) for name, queue, *others in rows]
    return Lease(shard, kind, token, now_ms, in_force and in_force.decode(), claims)


def stored(claim: Claim, state: bytes, wake_at_ms: int | None, messages: Sequence[Message] = ()) -> Commit:
    """A new state, with no update and the same summary."""
    return {
        "id": claim.id,
        "consumed": len(claim.chunks),
        "state": state,
        "wake_at": wake_at_ms,
        "mail": messages or None,
    }


def published(claim: Claim, update: bytes | None, summary: bytes | None) -> Commit:
    """To go with `stored`."""
    return {"update": update, "revision": claim.revision + 1, "summary": summary, "tally": {}}


def planned(
    claim: Claim,
    state: VehicleState,
    update: bytes | None,
    summary: Summary | None,
    messages: Sequence[Message],
) -> Commit:
    tally: Counter[str] = Counter()
    old = unpack_summary(claim.summary)
    for sign, each in ((-1, old), (1, summary)) if old != summary else ():
        if each:
            tally.update(
                {f"{name} {each.profile}": sign * getattr(each, field) for field, name in TALLIED.items()}
            )
    return {
        **stored(claim, pack_state(state), state.wake_at_ms, messages),
        **published(claim, update, summary and pack_summary(summary)),
        "old_rank": old and rank_of(claim.id, old),
        "rank": summary and rank_of(claim.id, summary),
        "tally": {figure: change for figure, change in tally.items() if change},
        "unmetered": not (state.history.readings or state.history.named or state.history.retired),
    }


def unaffected(claim: Claim) -> Commit:
    return {"id": claim.id}


def untouched(claim: Claim) -> Commit:
    """Gives the lease back, and leaves the vehicle in its queues."""
    return {"id": claim.id, "untouched": True}


async def renew(database: Database, lease: Lease, claim: Claim) -> None:
    await database.run("renew", lease.shard, kind=lease.kind, id=claim.id, token=lease.token)


def set_aside(claim: Claim, failure: str, now: int) -> Commit:
    return {"id": claim.id, "failure": failure, "wake_at": now + RETRY_MS}


async def commit(database: Database, lease: Lease, commits: Sequence[Commit]) -> list[bool]:
    """Return, for each commit, whether it was stored."""
    addressed = [
        each | {"mail": _addressed(database, lease.shard, each["mail"])} if each.get("mail") else each
        for each in commits
    ]
    kept = await database.run(
        "commit",
        lease.shard,
        kind=lease.kind,
        stream=UPDATES[lease.kind],
        version=lease.config_version,
        queues=QUEUES,
        token=lease.token,
        claimed_at=lease.now_ms,
        chunks=CHUNKS_A_CLAIM[lease.kind],
        full=FULL_INBOX,
        commits=addressed,
    )
    return [bool(each) for each in kept]


def _addressed(database: Database, shard: Shard, messages: Iterable[Message]) -> list[dict[str, Any]]:
    found = [
        {
            "kind": WORKSHOPS if each.to_workshop else VEHICLES,
            "id": each.addressee,
            "chunk": pack_message(each),
            "first": each.first,
        }
        for each in messages
    ]
    return [
        each if database.home_of(str(each["id"])) == shard else {"far": msgpack.packb(each)} for each in found
    ]


async def relay(database: Database, shard: Shard) -> list[tuple[Shard, str]]:
    """Carry mail from the outbox to other shards, at least once. Return the mailboxes that got some."""
    by_shard: dict[Shard, dict[bytes, dict[str, Any]]] = {}
    for packed, since in await database.redis.zrange(shard.key("outbox"), 0, BATCH - 1, withscores=True):
        message = msgpack.unpackb(packed) | {"since": int(since)}
        by_shard.setdefault(database.home_of(message["id"]), {})[packed] = message

    async def carry(home: Shard, messages: dict[bytes, dict[str, Any]]) -> None:
        await database.run("deliver", home, letters=list(messages.values()))
        await database.redis.zrem(shard.key("outbox"), *messages)

    # One shard that is away must not keep the others from their mail.
    for outcome in await asyncio.gather(*(carry(*each) for each in by_shard.items()), return_exceptions=True):
        if outcome is not None:
            raise outcome
    return list(
        {(home, message["kind"]) for home, messages in by_shard.items() for message in messages.values()}
    )
