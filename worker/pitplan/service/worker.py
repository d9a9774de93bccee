"""The worker, wired together: start, run until told to stop or until something fails, and stop cleanly."""

import asyncio
import gc
import signal
import socket
import sys
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import suppress
from logging import CRITICAL, INFO, WARNING

from pitplan.connectors.flows import supervisors
from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.service import planner, upkeep
from pitplan.service.compiling import load_planner
from pitplan.service.lanes import Lanes
from pitplan.service.subscribers import subscribed
from pitplan.service.token_warning import warn_of_logins_without_token
from pitplan.store.config import install
from pitplan.store.connection import redacted
from pitplan.store.database import open_database
from pitplan.store.errors import AWAY, StoreError
from pitplan.store.keys import UPDATES
from pitplan.store.logins import Logins
from pitplan.store.risks import risks
from pitplan.store.upkeep import retry_set_aside, sign_off
from pitplan.web.server import serving

STOP_SECONDS = 15  # for which a stop waits for the loops to finish
BROKER_SECONDS = 5  # for which a start waits for its sources and sinks to connect

Companion = Callable[[Context], Awaitable[None]]


async def run_worker(
    context: Context,
    listener: socket.socket,
    changed_catalogue: upkeep.CatalogueSource,
    companion: Companion | None = None,
) -> None:
    """Run a worker until a signal comes, or `companion`, which runs beside it, ends.

    If it stops for any other reason, raise the first error.
    """
    loops = _RunningLoops(context)
    for stop_signal in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(stop_signal, context.health.stopping.set)
    # Planning runs in a thread. By default the event loop would wait 5 ms for the GIL after each read.
    sys.setswitchinterval(0.0005)

    async with serving(context, listener):
        try:
            if await _start(context):
                await _work(context, loops, changed_catalogue, companion)
                await _sign_off(context)
        finally:
            if context.connected:
                await context.connected.redis.aclose()
    if loops.failures:
        raise loops.failures[0]
    log(INFO, "Stopped")


class _RunningLoops:
    """Runs the worker's loops, and stops them all as soon as one ends."""

    def __init__(self, context: Context) -> None:
        self._stopping = context.health.stopping
        self._tasks: list[asyncio.Task[None]] = []
        self.failures: list[Exception] = []

    def start(self, jobs: Iterable[Awaitable[None]]) -> None:
        self._tasks += [asyncio.create_task(self._run(job)) for job in jobs]

    def fail(self, error: Exception) -> None:
        """Stop the worker because of an error. A `StoreError` explains itself, and needs no traceback."""
        if not isinstance(error, StoreError):
            log(CRITICAL, "The worker has failed", exc_info=error)
        self.failures.append(error)
        self._stopping.set()

    async def wait_for_loops(self) -> None:
        await asyncio.wait(self._tasks, timeout=STOP_SECONDS)

    async def _run(self, job: Awaitable[None]) -> None:
        try:
            await job
        except Exception as error:
            self.fail(error)
        self._stopping.set()


async def _start(context: Context) -> bool:
    """Reach Redis, however long that takes, and load the planner. Return False if told to stop first."""
    health = context.health
    planner_loaded = load_planner()
    health.starting = "connecting to Redis"
    await _keep_trying_to_connect(context)

    health.starting = "loading the planner"
    while not planner_loaded.done() and not health.stopping.is_set():
        await health.pause(0.02)
    if health.stopping.is_set():
        return False
    planner_loaded.result()  # Raises if loading failed.

    # What is loaded by now lives for ever; the collector need not walk it again and again.
    gc.freeze()
    gc.set_threshold(20_000)
    return True


async def _keep_trying_to_connect(context: Context) -> None:
    health = context.health
    health.watch("start")
    log(INFO, "Connecting", redis=redacted(context.settings.redis_url), namespace=context.settings.namespace)
    while not health.stopping.is_set():
        try:
            await _connect(context)
            break
        except AWAY as error:
            await health.back_off("start", error)
    health.forget("start")


async def _connect(context: Context) -> None:
    """Open the database, and put this worker's config in force."""
    settings = context.settings
    if context.connected is None:
        context.connected = await open_database(settings.redis_url, settings.namespace, settings.shards)
    database = context.database
    if settings.serve and max(settings.serve) >= database.shard_count:
        raise StoreError(
            f"--serve names shard {max(settings.serve)}, but the shards are 0 to {database.shard_count - 1}."
        )
    await install(database, context.own_config, replace=True)
    for shard in context.shards:
        await retry_set_aside(database, shard)
    with suppress(*AWAY):  # A full Redis refuses this, and needs a worker to make room.
        await Logins(database).note_token(bool(settings.token))
    await _warn_of_risks(context)


async def _warn_of_risks(context: Context) -> None:
    found = await risks(context.database)
    if found is None:
        log(
            INFO,
            "This Redis user may not send INFO, so check yourself that appendonly is on and eviction is off",
        )
        return
    for risk in found:
        log(WARNING, "Redis could lose state", risk=risk)


async def _work(
    context: Context,
    loops: _RunningLoops,
    changed_catalogue: upkeep.CatalogueSource,
    companion: Companion | None,
) -> None:
    """Run the subscribers, the loops and the connectors until the worker stops."""
    health = context.health
    async with subscribed(context, loops.fail):
        loops.start(_loops(context, changed_catalogue))
        if companion:
            loops.start([companion(context)])
        connectors = list(supervisors(context))
        loops.start(connector.run() for connector in connectors)

        # An MQTT broker keeps nothing for a source until it has first subscribed.
        health.starting = "connecting to brokers"
        all_tried = asyncio.gather(*(connector.tried.wait() for connector in connectors))
        with suppress(TimeoutError):
            await asyncio.wait_for(all_tried, BROKER_SECONDS)
        health.starting = None

        log(INFO, "Started", worker=context.name, shards=[shard.number for shard in context.shards])
        await health.stopping.wait()
    await loops.wait_for_loops()


def _loops(context: Context, changed_catalogue: upkeep.CatalogueSource) -> Iterator[Awaitable[None]]:
    """Yield the loops that plan and keep house."""
    lanes = {kind: Lanes() for kind in UPDATES}  # Apart, so that packing a workshop holds up no plan.
    yield upkeep.follow_catalogue(context, changed_catalogue)
    yield warn_of_logins_without_token(context)
    for shard in context.shards:
        yield upkeep.keep_tidy(context, shard)
        for kind in UPDATES:
            yield planner.Planner(context, shard, kind, lanes[kind]).run()
        if context.database.shard_count > 1:
            yield planner.relay_mail(context, shard)


async def _sign_off(context: Context) -> None:
    with suppress(*AWAY):
        for shard in context.shards:
            await sign_off(context.database, shard, context.name)
