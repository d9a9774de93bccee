"""The worker, wired together: start, run until told to stop or until something fails, and stop cleanly."""

import asyncio
import gc
import signal
import socket
import sys
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from logging import CRITICAL, INFO, WARNING

from pitplan.connectors.flows import supervisors
from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.service import planner, upkeep
from pitplan.service.compiling import load_planner
from pitplan.service.lanes import Lanes
from pitplan.service.subscribers import subscribed
from pitplan.store.config import install
from pitplan.store.connection import redacted
from pitplan.store.database import open_database
from pitplan.store.errors import AWAY, StoreError
from pitplan.store.keys import UPDATES
from pitplan.store.risks import risks
from pitplan.store.upkeep import retry_set_aside, sign_off
from pitplan.web.server import serving

STOP_SECONDS = 15
BROKER_SECONDS = 5

Companion = Callable[[Context], Awaitable[None]]


async def run_worker(
    context: Context,
    listener: socket.socket,
    changed_catalogue: upkeep.CatalogueSource,
    companion: Companion | None = None,
) -> None:
    """Raise if it stops for any reason but a signal, or the end of `companion`, which runs beside it."""
    health, failures = context.health, []

    def fail(error: Exception) -> None:
        if not isinstance(error, StoreError):
            log(CRITICAL, "The worker has failed", exc_info=error)
        failures.append(error)
        health.stopping.set()

    async def vital(job: Awaitable[None]) -> None:
        try:
            await job
        except Exception as error:
            fail(error)
        health.stopping.set()

    for each in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(each, health.stopping.set)
    # Planning runs in a thread. By default the event loop would wait 5 ms for the GIL after each read.
    sys.setswitchinterval(0.0005)
    async with serving(context, listener):
        try:
            if await _start(context):
                async with subscribed(context, fail):
                    jobs = [*_loops(context, changed_catalogue), *([companion(context)] if companion else [])]
                    brokers = [*supervisors(context)]
                    tasks = [
                        asyncio.create_task(vital(job)) for job in [*jobs, *(each.run() for each in brokers)]
                    ]
                    # An MQTT broker keeps nothing for a source until it has first subscribed.
                    health.starting = "connecting to brokers"
                    with suppress(TimeoutError):
                        await asyncio.wait_for(
                            asyncio.gather(*(each.tried.wait() for each in brokers)), BROKER_SECONDS
                        )
                    health.starting = None
                    log(
                        INFO,
                        "Started",
                        worker=context.name,
                        shards=[shard.number for shard in context.shards],
                    )
                    await health.stopping.wait()
                await asyncio.wait(tasks, timeout=STOP_SECONDS)
                with suppress(*AWAY):
                    for shard in context.shards:
                        await sign_off(context.database, shard, context.name)
        finally:
            if context.connected:
                await context.connected.redis.aclose()
    if failures:
        raise failures[0]
    log(INFO, "Stopped")


def _loops(context: Context, changed_catalogue: upkeep.CatalogueSource) -> Iterator[Awaitable[None]]:
    lanes = {kind: Lanes() for kind in UPDATES}  # Apart, so that packing a workshop holds up no plan.
    yield upkeep.follow_catalogue(context, changed_catalogue)
    for shard in context.shards:
        yield upkeep.keep_tidy(context, shard)
        yield from (planner.Planner(context, shard, kind, lanes[kind]).run() for kind in UPDATES)
        if context.database.shard_count > 1:
            yield planner.relay_mail(context, shard)


async def _start(context: Context) -> bool:
    """Reach Redis, however long that takes, and load the planner. False if told to stop first."""
    health, settings, warm = context.health, context.settings, load_planner()
    health.starting = "connecting to Redis"
    health.watch("start")
    log(INFO, "Connecting", redis=redacted(settings.redis_url), namespace=settings.namespace)
    while not health.stopping.is_set():
        try:
            await _connect(context)
            break
        except AWAY as error:
            await health.back_off("start", error)
    health.forget("start")
    health.starting = "loading the planner"
    while not warm.done() and not health.stopping.is_set():
        await health.pause(0.02)
    if health.stopping.is_set():
        return False
    warm.result()
    # What is loaded by now lives for ever; the collector need not walk it again and again.
    gc.freeze()
    gc.set_threshold(20_000)
    return True


async def _connect(context: Context) -> None:
    settings = context.settings
    context.connected = context.connected or await open_database(
        settings.redis_url, settings.namespace, settings.shards
    )
    if beyond := [number for number in settings.serve or () if number >= context.database.shard_count]:
        raise StoreError(
            f"--serve names shard {max(beyond)}, but the shards are 0 to {context.database.shard_count - 1}."
        )
    await install(context.database, context.own_config, replace=True)
    for shard in context.shards:
        await retry_set_aside(context.database, shard)
    if (found := await risks(context.database)) is None:
        log(
            INFO,
            "This Redis user may not send INFO, so check yourself that appendonly is on and eviction is off",
        )
    for risk in found or ():
        log(WARNING, "Redis could lose state", risk=risk)
