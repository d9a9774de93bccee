"""The slow loops: take over abandoned entries, trim streams, end an upgrade, and follow the catalogue."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from logging import ERROR, INFO, WARNING

from pitplan.catalogue import Catalogue
from pitplan.catalogue.orphans import Orphan
from pitplan.messages.topics import TOPICS
from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.runtime.metric_list import CATALOGUE_ERRORS
from pitplan.service.ingest import ingest
from pitplan.store.config import install
from pitplan.store.errors import AWAY
from pitplan.store.keys import Shard
from pitplan.store.orphans import orphans
from pitplan.store.streams import group_is_gone, take_over_abandoned
from pitplan.store.upkeep import resume_intake, trim

INTERVAL_SECONDS = 1

CatalogueSource = Callable[[], Catalogue | None]
"""Returns the catalogue if it has changed since the last call. Raises ValueError if the change is bad."""


async def follow_catalogue(context: Context, changed_catalogue: CatalogueSource) -> None:
    """Put each good edit of the catalogue file in force, and warn of orphans, until the worker stops."""
    health = context.health
    installed = context.own_config
    warned_of: dict[str, str] = {}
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
        with suppress(*AWAY):  # Redis is asked, as the edit may be another worker's, or from before a start.
            warned_of = _log_orphans(await orphans(context.database), warned_of)
        await health.pause(INTERVAL_SECONDS)


def _log_orphans(found: Sequence[Orphan], warned_of: dict[str, str]) -> dict[str, str]:
    """Log the orphans if they differ from those last warned of. Return how to mend each, by component."""
    mends = {orphan.component: orphan.mend for orphan in found}
    if mends == warned_of:
        return mends
    if mends:
        log(
            WARNING,
            "An edit of the catalogue has orphaned records, which no longer count",
            components=list(mends),
            mend=" ".join(dict.fromkeys(mends.values())),
        )
    else:
        log(INFO, "Every record that had lost its component is accounted for again")
    return mends


async def keep_tidy(context: Context, shard: Shard) -> None:
    """Do a shard's chores until the worker stops: end an upgrade, trim, and ingest what others abandoned."""
    health = context.health
    loop_name = shard.key("upkeep")
    health.watch(loop_name)
    old_workers: list[str] = []
    while not health.stopping.is_set():
        try:
            old_workers = await _resume_after_upgrade(context, shard, awaited_before=old_workers)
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


async def _resume_after_upgrade(context: Context, shard: Shard, awaited_before: list[str]) -> list[str]:
    """Let intake go on if no worker of an earlier release is left. Return those that are left."""
    awaited = sorted(await resume_intake(context.database, shard, context.name))
    if awaited == awaited_before:
        return awaited
    if awaited:
        log(INFO, "Events wait until the old workers have stopped", shard=shard.number, workers=awaited)
    else:
        log(INFO, "The old workers have stopped", shard=shard.number)
    return awaited
