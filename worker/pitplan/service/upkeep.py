"""The slow loop: take over abandoned entries, trim streams, and follow the catalogue file."""

from collections.abc import Callable
from logging import ERROR, INFO

from pitplan.messages.catalogue import Catalogue
from pitplan.messages.events import TOPICS
from pitplan.service.context import Context
from pitplan.service.ingest import ingest
from pitplan.service.logs import log
from pitplan.service.metric_list import CATALOGUE_ERRORS
from pitplan.store.errors import AWAY
from pitplan.store.keys import Shard
from pitplan.store.rules import install
from pitplan.store.streams import abandoned, group_is_gone
from pitplan.store.upkeep import trim

LOOP = "upkeep"
INTERVAL_SECONDS = 1

CatalogueSource = Callable[[], Catalogue | None]
"""Returns the catalogue if it has changed since the last call. Raises ValueError if the change is bad."""


async def keep_up(context: Context, changed_catalogue: CatalogueSource) -> None:
    health, installed = context.health, context.own_rules
    while not health.stopping.is_set():
        _follow(context, changed_catalogue)
        away = None
        for shard in context.shards:
            try:
                await _tidy(context, shard)
                if installed != context.own_rules:
                    await install(context.database, context.own_rules, replace=True)
                    installed = context.own_rules
                    log(INFO, "Catalogue reloaded")
            except AWAY as error:
                away = away if group_is_gone(error) else error  # A subscriber makes the group anew.
        if away:
            await health.back_off(LOOP, away)
        else:
            health.progressed(LOOP)
            await health.pause(INTERVAL_SECONDS)


def _follow(context: Context, changed_catalogue: CatalogueSource) -> None:
    try:
        if catalogue := changed_catalogue():
            context.own_rules = context.own_rules._replace(catalogue=catalogue)
    except ValueError as error:
        context.metrics.count(CATALOGUE_ERRORS)
        log(ERROR, "The edited catalogue was refused; the last good one stays in force", error=str(error))


async def _tidy(context: Context, shard: Shard) -> None:
    await trim(context.database, shard, context.name, context.settings.keep_updates_ms)
    for topic in TOPICS:
        async for entries in abandoned(context.database, shard.key(topic), context.name):
            log(INFO, "Took over abandoned entries", topic=topic, count=len(entries))
            await ingest(context, shard, topic, entries)
            context.health.progressed(LOOP)
