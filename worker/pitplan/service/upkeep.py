"""The slow loops: take over abandoned entries, trim streams, and follow the catalogue file."""

from collections.abc import Callable
from contextlib import suppress
from logging import ERROR, INFO

from pitplan.catalogue import Catalogue
from pitplan.messages.topics import TOPICS
from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.runtime.metric_list import CATALOGUE_ERRORS
from pitplan.service.ingest import ingest
from pitplan.store.config import install
from pitplan.store.errors import AWAY
from pitplan.store.keys import Shard
from pitplan.store.streams import group_is_gone, take_over_abandoned
from pitplan.store.upkeep import trim

INTERVAL_SECONDS = 1

CatalogueSource = Callable[[], Catalogue | None]
"""Returns the catalogue if it has changed since the last call. Raises ValueError if the change is bad."""


async def follow_catalogue(context: Context, changed_catalogue: CatalogueSource) -> None:
    """Put each good edit of the catalogue file in force, until the worker stops."""
    health = context.health
    installed = context.own_config
    while not health.stopping.is_set():
        try:
            catalogue = changed_catalogue()
            if catalogue:
                context.own_config = context.own_config._replace(catalogue=catalogue)
        except ValueError as error:
            context.metrics.count(CATALOGUE_ERRORS)
            log(ERROR, "The edited catalogue was refused; the last good one stays in force", error=str(error))
        if installed != context.own_config:
            with suppress(*AWAY):  # The other loops report that, and this is tried again.
                await install(context.database, context.own_config, replace=True)
                installed = context.own_config
                log(INFO, "Catalogue reloaded")
        await health.pause(INTERVAL_SECONDS)


async def keep_tidy(context: Context, shard: Shard) -> None:
    """Trim a shard's streams and ingest what other workers abandoned, until the worker stops."""
    health = context.health
    loop_name = shard.key("upkeep")
    health.watch(loop_name)
    while not health.stopping.is_set():
        try:
            await trim(context.database, shard, context.name, context.settings.keep_updates_ms)
            for topic in TOPICS:
                async for entries in take_over_abandoned(context.database, shard.key(topic), context.name):
                    log(INFO, "Took over abandoned entries", topic=topic, count=len(entries))
                    await ingest(context, shard, topic, entries)
                    health.progressed(loop_name)
        except AWAY as error:
            if not group_is_gone(error):  # A subscriber makes the group anew.
                await health.back_off(loop_name, error)
                continue
        health.progressed(loop_name)
        await health.pause(INTERVAL_SECONDS)
