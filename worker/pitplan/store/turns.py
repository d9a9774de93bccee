"""Claiming vehicles to plan, and committing what came of it."""

import secrets
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from pitplan.fleet.dossier import Dossier
from pitplan.fleet.summary import TALLIED, Summary
from pitplan.store.codec import FORMAT, pack_dossier, pack_summary, unpack_summary
from pitplan.store.database import Database
from pitplan.store.fleet_list import rank_of
from pitplan.store.keys import QUEUES, Shard
from pitplan.store.streams import FULL_INBOX

LEASE_MS = 5000  # doubled at each takeover, so that even a very slow turn ends up committed
CHUNKS_A_TURN = 2 * FULL_INBOX
RETRY_MS = 600_000

Commit = dict[str, Any]


class Claim(NamedTuple):
    vehicle_id: str
    queue: str
    since: int
    dossier: bytes | None
    revision: int
    summary: Summary | None
    chunks: list[bytes]


class Lease(NamedTuple):
    shard: Shard
    token: str
    now: int  # Redis's clock, which all workers share
    rules_version: str | None  # in force; nothing is claimed unless it is the one that was asked for
    claims: list[Claim]


async def claim(
    database: Database, shard: Shard, rules_version: str, limit: int, delay_ms: int, patience_ms: int
) -> Lease:
    """Routine telemetry waits for `delay_ms`, and all that is not urgent for at least `patience_ms`."""
    token = secrets.token_hex(8)
    now, in_force, rows = await database.run(
        "claim",
        shard,
        format=FORMAT,
        version=rules_version,
        queues=QUEUES,
        token=token,
        lease=LEASE_MS,
        limit=limit,
        chunks=CHUNKS_A_TURN,
        delay=delay_ms,
        patience=patience_ms,
    )
    claims = [
        Claim(vehicle_id.decode(), queue.decode(), since, dossier, revision, unpack_summary(summary), chunks)
        for vehicle_id, queue, since, dossier, revision, summary, chunks in rows
    ]
    return Lease(shard, token, now, in_force and in_force.decode(), claims)


def planned(
    claim: Claim, dossier: Dossier, update: bytes | None, summary: Summary | None, wake_at: int | None
) -> Commit:
    tally: Counter[str] = Counter()
    for sign, each in ((-1, claim.summary), (1, summary)):
        if each:
            tally.update({f"{figure} {each.profile}": sign * getattr(each, figure) for figure in TALLIED})
    return {
        "id": claim.vehicle_id,
        "consumed": len(claim.chunks),
        "dossier": pack_dossier(dossier),
        "update": update,
        "revision": claim.revision + 1,
        "summary": summary and pack_summary(summary),
        "old_rank": claim.summary and rank_of(claim.vehicle_id, claim.summary),
        "rank": summary and rank_of(claim.vehicle_id, summary),
        "tally": {figure: change for figure, change in tally.items() if change},
        "unmetered": not (dossier.vehicle.readings or dossier.vehicle.retired),
        "wake_at": wake_at,
    }


def unaffected(claim: Claim) -> Commit:
    return {"id": claim.vehicle_id}


def set_aside(claim: Claim, failure: str, now: int) -> Commit:
    return {"id": claim.vehicle_id, "failure": failure, "wake_at": now + RETRY_MS}


async def commit(database: Database, lease: Lease, turns: Sequence[Commit]) -> list[bool]:
    """Return, for each turn, whether it was stored."""
    stored = await database.run(
        "commit",
        lease.shard,
        version=lease.rules_version,
        queues=QUEUES,
        token=lease.token,
        claimed_at=lease.now,
        chunks=CHUNKS_A_TURN,
        full=FULL_INBOX,
        turns=turns,
    )
    return [bool(each) for each in stored]
