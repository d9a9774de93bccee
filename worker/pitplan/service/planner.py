"""The planning loop: claim vehicles or workshops that are due, plan them off the event loop, commit."""

import asyncio
from asyncio import Future
from collections.abc import Sequence
from contextlib import suppress
from logging import DEBUG, ERROR, INFO, WARNING
from time import monotonic

from pitplan.runtime import metric_list as listed
from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.service.lanes import Lanes
from pitplan.service.outcomes import Outcome, arrange_claim, guarded, replan_claim
from pitplan.store import claims
from pitplan.store.claims import Claim, Lease
from pitplan.store.config import config_in_force, install
from pitplan.store.errors import AWAY
from pitplan.store.keys import VEHICLES, WORKSHOPS, Shard

IDLE_SECONDS = 0.1
BATCH_SECONDS = 0.015  # an urgent event waits for the batch in hand, so batches are sized to take this long
MOST_IN_BATCH = 64
MOST_SLOW = 64  # leased at once; beyond that they are left to other workers
RENEW_SECONDS = 1
OUTBOX = "outbox"
# While a backlog is being read, a plan would be out of date before it was published.
BACKLOG_PATIENCE_MS = 10_000
BACKLOG_SECONDS = 0.2


class Planner:
    """For one kind of mailbox in one shard, so that a shard whose Redis is away does not hold up the
    others.
    """

    def __init__(self, context: Context, shard: Shard, kind: str, lanes: Lanes) -> None:
        self._kind, self._plan = kind, arrange_claim if kind == WORKSHOPS else replan_claim
        self._context, self._shard, self._lanes = context, shard, lanes
        self._slow: set[asyncio.Task[None]] = set()
        self._name, self._batch = shard.key(f"{kind}planner"), 4
        self._version, self._config = "", context.config
        context.health.watch(self._name)

    async def run(self) -> None:
        health, work_waiting = self._context.health, self._context.work_waiting[self._shard, self._kind]
        while not health.stopping.is_set():
            work_waiting.clear()
            try:
                busy = await self._serve()
            except AWAY as error:
                await health.back_off(self._name, error)
                continue
            health.progressed(self._name)
            if len(self._slow) >= MOST_SLOW:
                await asyncio.wait(self._slow, timeout=RENEW_SECONDS, return_when=asyncio.FIRST_COMPLETED)
            if not busy:
                with suppress(TimeoutError):
                    await asyncio.wait_for(work_waiting.wait(), IDLE_SECONDS)
        await asyncio.gather(*self._slow)

    async def _serve(self) -> bool:
        """Return whether there was anything to do."""
        context, shard, version, config = self._context, self._shard, self._version, self._config
        patience = BACKLOG_PATIENCE_MS if monotonic() - context.last_full_batch < BACKLOG_SECONDS else 0
        lease = await claims.claim(
            context.database,
            shard,
            version,
            self._batch,
            context.settings.replan_delay_ms,
            patience,
            self._kind,
        )
        if lease.config_version != version:
            await self._adopt_config()
            return True
        if not lease.claims:
            return False
        began, encoding = monotonic(), context.settings.plan_format
        done = await self._lanes.run(
            lease.claims, lambda claim: guarded(self._plan, claim, config, lease.now_ms, encoding)
        )
        each = (monotonic() - began) / len(lease.claims)
        self._batch = max(1, min(MOST_IN_BATCH, 2 * self._batch, int(BATCH_SECONDS / each)))
        for claim, planning in done.slow:
            self._slow.add(task := asyncio.create_task(self._see_through(lease, claim, planning, began)))
            task.add_done_callback(self._slow.discard)
        await self._commit(lease, done.finished, began, done.untouched)
        return True

    async def _see_through(self, lease: Lease, claim: Claim, planning: Future[Outcome], began: float) -> None:
        while not (await asyncio.wait([planning], timeout=RENEW_SECONDS))[0]:
            with suppress(*AWAY):
                await claims.renew(self._context.database, lease, claim)
        with suppress(*AWAY):  # The lease then runs out, and the vehicle is planned again.
            await self._commit(lease, [(claim, planning.result())], began)

    async def _commit(
        self,
        lease: Lease,
        finished: Sequence[tuple[Claim, Outcome]],
        began: float,
        untouched: Sequence[Claim] = (),
    ) -> None:
        commits = [*(outcome.commit for _, outcome in finished), *map(claims.untouched, untouched)]
        stored = await claims.commit(self._context.database, lease, commits)
        boxes = [OUTBOX, VEHICLES] if any(commit.get("mail") for commit in commits) else []
        for box in (*boxes, *[WORKSHOPS] * bool(self._config.catalogue.workshops)):
            self._context.work_waiting[self._shard, box].set()
        for (claim, outcome), kept in zip(finished, stored, strict=False):
            self._lanes.note(claim, outcome.seconds)
            self._record(lease, claim, outcome, kept, monotonic() - began)

    async def _adopt_config(self) -> None:
        context = self._context
        await install(context.database, context.config, replace=False)  # in case Redis has been emptied
        if in_force := await config_in_force(context.database, self._shard):
            self._version, self._config = in_force
            if context.config_version != self._version:
                context.config_version, context.config = in_force
                own = context.config == context.own_config
                log(
                    INFO,
                    "Rules in force",
                    version=self._version,
                    method=context.config.method,
                    clock=context.config.clock,
                    own=own,
                )

    def _record(self, lease: Lease, claim: Claim, outcome: Outcome, kept: bool, seconds: float) -> None:
        metrics, replanned = self._context.metrics, outcome.replanned
        if self._kind == WORKSHOPS:
            self._record_workshop(claim, outcome, kept)
        elif not kept:
            metrics.count(listed.REPLANS, "superseded")
        elif outcome.error:
            metrics.count(listed.REPLANS, "failed")
            log(ERROR, "Vehicle set aside", vehicle_id=claim.id, exc_info=outcome.error)
        elif replanned:
            metrics.count(listed.REPLANS, "published" if replanned.news else "unchanged")
            metrics.observe(listed.PLANNING, outcome.seconds)
            if claim.queue in ("urgent", "prompt", "routine"):
                priority = "urgent" if claim.queue == "urgent" else "telemetry"
                metrics.observe(listed.DELAY, (lease.now_ms - claim.since_ms) / 1000 + seconds, priority)
            if replanned.newly_distrusted:
                metrics.count(listed.DISTRUSTED, by=replanned.newly_distrusted)
            if replanned.news:
                metrics.count(listed.PUBLISHED, replanned.news.reason)
                log(DEBUG, "Plan published", vehicle_id=claim.id, revision=replanned.news.revision)

    def _record_workshop(self, claim: Claim, outcome: Outcome, kept: bool) -> None:
        metrics = self._context.metrics
        if kept and outcome.error:
            log(ERROR, "Workshop set aside", workshop=claim.id, exc_info=outcome.error)
        elif kept:
            metrics.observe(listed.PACKING, outcome.seconds)
            metrics.count(listed.CALENDARS, by=bool(outcome.commit.get("update")))
            if claim.chunks and claim.id not in self._config.catalogue.workshops:
                log(WARNING, "The catalogue has no such workshop; its events are kept", workshop=claim.id)


async def relay_mail(context: Context, shard: Shard) -> None:
    """Carry requests and grants to the other shards."""
    health, loop, waiting = context.health, shard.key(OUTBOX), context.work_waiting[shard, OUTBOX]
    health.watch(loop)
    while not health.stopping.is_set():
        waiting.clear()
        try:
            boxes = await claims.relay(context.database, shard)
        except AWAY as error:
            await health.back_off(loop, error)
            continue
        health.progressed(loop)
        for box in boxes:
            context.work_waiting[box].set()
        if not boxes:
            with suppress(TimeoutError):
                await asyncio.wait_for(waiting.wait(), 5 * IDLE_SECONDS)
