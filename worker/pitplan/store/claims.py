"""Claiming the vehicles and workshops that are due to be planned. commits.py stores what comes of it."""

import secrets
from typing import NamedTuple

from pitplan.store.codec import FORMAT
from pitplan.store.database import Database
from pitplan.store.keys import QUEUES, VEHICLES, WORKSHOPS, Shard
from pitplan.store.streams import FULL_INBOX

LEASE_MS = 5000  # doubled at each takeover, for a worker too busy even to renew it
CHUNKS_A_CLAIM = {VEHICLES: 2 * FULL_INBOX, WORKSHOPS: 16 * FULL_INBOX}
GATHER_MS = 500  # for which a workshop lets the vehicles that are being planned catch up


class Claim(NamedTuple):
    """One vehicle or workshop that is due to be planned, with all that is stored for it."""

    id: str
    queue: str
    since_ms: int
    state: bytes | None
    revision: int
    summary: bytes | None
    chunks: list[bytes]
    corridor: bytes | None = None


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
    delay_ms: int = 0,
    patience_ms: int = 0,
    kind: str = VEHICLES,
) -> Lease:
    """Lease about `limit` of the vehicles, or workshops, that are due.

    Routine telemetry is due after `delay_ms`. Nothing but urgent work is due in less than `patience_ms`.
    """
    token = secrets.token_hex(8)
    now_ms, version_in_force, rows = await database.run(
        "claim",
        shard,
        kind=kind,
        format=FORMAT,
        version=config_version,
        queues=QUEUES,
        token=token,
        lease_ms=LEASE_MS,
        limit=limit,
        most_chunks=CHUNKS_A_CLAIM[kind],
        delay_ms=delay_ms,
        patience_ms=patience_ms,
        gather_ms=GATHER_MS,
    )
    return Lease(
        shard=shard,
        kind=kind,
        token=token,
        now_ms=now_ms,
        config_version=version_in_force.decode() if version_in_force else None,
        claims=[Claim(name.decode(), queue.decode(), *later_fields) for name, queue, *later_fields in rows],
    )


async def renew(database: Database, lease: Lease, claim: Claim) -> None:
    """Extend the lease on one claim, unless it has passed to another worker."""
    await database.run("renew", lease.shard, kind=lease.kind, id=claim.id, token=lease.token)
