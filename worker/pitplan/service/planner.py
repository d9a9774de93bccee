"""The planning loop: claim vehicles or workshops that are due, plan them off the event loop, commit."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from logging import DEBUG, ERROR, INFO, WARNING
from time import monotonic

from pitplan.runtime import metric_list
from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.service.lanes import Lanes
from pitplan.service.outcomes import Outcome, arrange_claim, plan_or_set_aside, replan_claim
from pitplan.store import claims, commits, outbox
from pitplan.store.claims import Claim, Lease
from pitplan.store.commits import Commit
from pitplan.store.config import config_in_force, install
from pitplan.store.errors import AWAY
from pitplan.store.keys import VEHICLES, WORKSHOPS, Shard

# How long an idle loop waits before it looks for work that another worker has left.
IDLE_SECONDS = 0.1
OUTBOX_IDLE_SECONDS = 0.5

BATCH_SECONDS = 0.015  # an urgent event waits for the batch in hand, so batches are sized to take this long
FIRST_BATCH = 4
MOST_IN_BATCH = 64
MOST_SLOW = 64  # leased at once; beyond that they are left to other workers
RENEW_SECONDS = 1

# While a backlog is being read, a plan would be out of date before it was published.
BACKLOG_PATIENCE_MS = 10_000
BACKLOG_SECONDS = 0.2  # since the last full batch, within which a backlog is taken to be there still

OUTBOX = "outbox"  # in `Context.work_waiting`, beside the two kinds of mailbox

# The label of the metric of delay, for the queues that events fill.
_PRIORITY_BY_QUEUE = {"urgent": "urgent", "prompt": "telemetry", "routine": "telemetry"}


class Planner:
    """Plans the vehicles, or the workshops, of one shard.

    Each shard has planners of its own, so that one whose Redis is away does not hold up the others.
    """

    def __init__(self, context: Context, shard: Shard, kind: str, lanes: Lanes) -> None:
        self._context = context
        self._shard = shard
        self._kind = kind
        self._lanes = lanes
        self._plan = arrange_claim if kind == WORKSHOPS else replan_claim
        self._slow_plans: set[asyncio.Task[None]] = set()
        self._batch_size = FIRST_BATCH
        self._config = context.config
        self._config_version = ""  # No stored version is empty, so the first claim leads to `_adopt_config`.
        self._loop_name = shard.key(f"{kind}planner")
        context.health.watch(self._loop_name)

    async def run(self) -> None:
        """Plan one batch after another until the worker stops, and then finish the slow plans."""
        health = self._context.health
        work_waiting = self._context.work_waiting[self._shard, self._kind]
        while not health.stopping.is_set():
            work_waiting.clear()
            try:
                had_work = await self._serve_one_batch()
            except AWAY as error:
                await health.back_off(self._loop_name, error)
                continue
            health.progressed(self._loop_name)

            if len(self._slow_plans) >= MOST_SLOW:
                await asyncio.wait(
                    self._slow_plans, timeout=RENEW_SECONDS, return_when=asyncio.FIRST_COMPLETED
                )
            if not had_work:
                with suppress(TimeoutError):
                    await asyncio.wait_for(work_waiting.wait(), IDLE_SECONDS)
        await asyncio.gather(*self._slow_plans)

    async def _serve_one_batch(self) -> bool:
        """Claim, plan and commit a batch. Return whether there was anything to do."""
        lease = await self._claim()
        if lease.config_version != self._config_version:
            await self._adopt_config()
            return True
        if not lease.claims:
            return False

        config = self._config  # A slow plan keeps this one, even if another is adopted meanwhile.
        encoding = self._context.settings.plan_format
        namespace = self._context.database.namespace
        began = monotonic()
        batch = await self._lanes.run(
            lease.claims,
            lambda claim: plan_or_set_aside(self._plan, claim, config, lease.now_ms, encoding, namespace),
        )
        self._resize_batch(seconds_a_plan=(monotonic() - began) / len(lease.claims))

        for claim, planning in batch.slow:
            task = asyncio.create_task(self._finish_slow_plan(lease, claim, planning, began))
            self._slow_plans.add(task)
            task.add_done_callback(self._slow_plans.discard)
        await self._commit(lease, batch.finished, began, batch.untouched)
        return True

    async def _claim(self) -> Lease:
        is_reading_backlog = monotonic() - self._context.last_full_batch < BACKLOG_SECONDS
        return await claims.claim(
            self._context.database,
            self._shard,
            self._config_version,
            limit=self._batch_size,
            delay_ms=self._context.settings.replan_delay_ms,
            patience_ms=BACKLOG_PATIENCE_MS if is_reading_backlog else 0,
            kind=self._kind,
        )

    def _resize_batch(self, seconds_a_plan: float) -> None:
        """Size the next batch to take `BATCH_SECONDS`, but at most double it."""
        fitting = int(BATCH_SECONDS / seconds_a_plan)
        self._batch_size = max(1, min(fitting, 2 * self._batch_size, MOST_IN_BATCH))

    async def _finish_slow_plan(
        self, lease: Lease, claim: Claim, planning: asyncio.Future[Outcome], began: float
    ) -> None:
        """Keep renewing the lease until the plan is made, and then commit it."""
        while True:
            await asyncio.wait([planning], timeout=RENEW_SECONDS)
            if planning.done():
                break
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
        """Store the finished plans, give back the claims that were not planned, and record the metrics."""
        planned = [outcome.commit for _, outcome in finished]
        given_back = [commits.untouched(claim) for claim in untouched]
        stored = await commits.commit(self._context.database, lease, planned + given_back)
        self._wake_other_loops(planned)

        for (claim, outcome), was_stored in zip(finished, stored, strict=False):
            self._lanes.note_duration(claim, outcome.seconds)
            if self._kind == WORKSHOPS:
                self._record_workshop(claim, outcome, was_stored)
            else:
                queued_seconds = (lease.now_ms - claim.since_ms) / 1000
                self._record_vehicle(claim, outcome, was_stored, queued_seconds + monotonic() - began)

    def _wake_other_loops(self, committed: Sequence[Commit]) -> None:
        """Wake the shard's loops for which the commits may have left work."""
        work_waiting = self._context.work_waiting
        if any(commit.get("mail") for commit in committed):
            work_waiting[self._shard, OUTBOX].set()
            work_waiting[self._shard, VEHICLES].set()
        if self._config.catalogue.workshops:
            work_waiting[self._shard, WORKSHOPS].set()

    async def _adopt_config(self) -> None:
        """Plan with the config that is in force in Redis, which may be another worker's."""
        context = self._context
        await install(context.database, context.config, replace=False)  # in case Redis has been emptied
        in_force = await config_in_force(context.database, self._shard)
        if in_force is None:
            return
        self._config_version, self._config = in_force
        if context.config_version != in_force.version:
            context.config_version, context.config = in_force
            log(
                INFO,
                "Rules in force",
                version=in_force.version,
                method=in_force.config.method,
                clock=in_force.config.clock,
                own=in_force.config == context.own_config,
            )

    def _record_vehicle(self, claim: Claim, outcome: Outcome, was_stored: bool, delay_seconds: float) -> None:
        """Count and log what came of planning a vehicle."""
        metrics = self._context.metrics
        if not was_stored:
            metrics.count(metric_list.REPLANS, "superseded")
            return
        if outcome.error:
            metrics.count(metric_list.REPLANS, "failed")
            log(ERROR, "Vehicle set aside", vehicle_id=claim.id, exc_info=outcome.error)
            return
        replanned = outcome.replanned
        if replanned is None:
            return

        metrics.observe(metric_list.PLANNING, outcome.seconds)
        if claim.queue in _PRIORITY_BY_QUEUE:
            metrics.observe(metric_list.DELAY, delay_seconds, _PRIORITY_BY_QUEUE[claim.queue])
        if replanned.newly_distrusted:
            metrics.count(metric_list.DISTRUSTED, by=replanned.newly_distrusted)
        if replanned.news:
            metrics.count(metric_list.REPLANS, "published")
            metrics.count(metric_list.PUBLISHED, replanned.news.reason)
            log(DEBUG, "Plan published", vehicle_id=claim.id, revision=replanned.news.revision)
        else:
            metrics.count(metric_list.REPLANS, "unchanged")

    def _record_workshop(self, claim: Claim, outcome: Outcome, was_stored: bool) -> None:
        """Count and log what came of arranging a workshop."""
        if not was_stored:
            return
        if outcome.error:
            log(ERROR, "Workshop set aside", workshop=claim.id, exc_info=outcome.error)
            return

        metrics = self._context.metrics
        metrics.observe(metric_list.PACKING, outcome.seconds)
        if outcome.commit.get("update"):
            metrics.count(metric_list.CALENDARS)
        for vehicle_id, problem in outcome.unreadable.items():
            log(
                ERROR,
                "A vehicle's needs cannot be read",
                workshop=claim.id,
                vehicle_id=vehicle_id,
                problem=problem,
            )
        if claim.chunks and claim.id not in self._config.catalogue.workshops:
            log(WARNING, "The catalogue has no such workshop; its events are kept", workshop=claim.id)


async def relay_mail(context: Context, shard: Shard) -> None:
    """Carry needs and grants from one shard to the others, until the worker stops."""
    health = context.health
    work_waiting = context.work_waiting[shard, OUTBOX]
    loop_name = shard.key(OUTBOX)
    health.watch(loop_name)
    while not health.stopping.is_set():
        work_waiting.clear()
        try:
            recipients = await outbox.relay(context.database, shard)
        except AWAY as error:
            await health.back_off(loop_name, error)
            continue
        health.progressed(loop_name)

        for destination, kind in recipients:
            context.work_waiting[destination, kind].set()
        if not recipients:
            with suppress(TimeoutError):
                await asyncio.wait_for(work_waiting.wait(), OUTBOX_IDLE_SECONDS)
