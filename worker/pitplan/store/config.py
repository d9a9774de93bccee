"""The config in force is kept in Redis, so that every worker plans with the same one."""

import hashlib
import json
from collections.abc import Sequence
from typing import NamedTuple

from pitplan.catalogue import Catalogue
from pitplan.catalogue.lost_names import LostName, lost_names
from pitplan.messages.topics import TOPICS
from pitplan.store.codec import FORMAT
from pitplan.store.database import Database, check_layout
from pitplan.store.keys import GROUP, Shard
from pitplan.store.orphans import pack_lost_names, stored_lost_names
from pitplan.vehicle.state import Config

_VERSION_LENGTH = 12  # hexadecimal digits of the config's digest


class ConfigInForce(NamedTuple):
    """The config that workers plan with."""

    version: str
    config: Config


def pack_config(config: Config) -> bytes:
    catalogue = config.catalogue.model_dump(exclude_defaults=True)
    return json.dumps({"catalogue": catalogue, "method": config.method, "clock": config.clock}).encode()


def unpack_config(packed: bytes) -> Config:
    stored = json.loads(packed)
    return Config(Catalogue.model_validate(stored["catalogue"]), stored["method"], stored["clock"])


async def install(
    database: Database, config: Config | None, replace: bool, lost: Sequence[LostName] = ()
) -> None:
    """Fix the format and the shard count in every shard, and put `config` in force.

    Without `replace`, a config that is in force already stays so. A config from a backup comes with the
    names that earlier edits had `lost`.

    A shard in an older format is upgraded. All in it is replanned, and its intake pauses until
    `upkeep.resume_intake` finds the old workers gone.
    """
    packed = pack_config(config) if config else None
    version = hashlib.sha256(packed or b"").hexdigest()[:_VERSION_LENGTH]
    workshops = list(config.catalogue.workshops) if config else []
    if config and replace:
        lost = await _names_lost_by(database, config.catalogue)
    for shard in database.shards:
        stored_format, stored_shards = await database.run(
            "install",
            shard,
            format=FORMAT,
            shards=database.shard_count,
            topics=TOPICS,
            group=GROUP,
            config=packed,
            version=version,
            replace=replace,
            lost_names=pack_lost_names(lost),
            workshops=[name for name in workshops if database.home_of(name) == shard],
        )
        check_layout(database.namespace, stored_format, stored_shards, database.shard_count)


async def _names_lost_by(database: Database, catalogue: Catalogue) -> list[LostName]:
    """Return the names that earlier catalogues knew, and that this one does not."""
    shard = database.shards[0]
    try:
        in_force = await config_in_force(database, shard)
    except ValueError:  # A stored catalogue that cannot be read must not keep a good one out.
        return []
    if in_force is None:
        return []
    return lost_names(in_force.config.catalogue, catalogue, await stored_lost_names(database, shard))


async def config_in_force(database: Database, shard: Shard) -> ConfigInForce | None:
    """Return the shard's config with its version, or None if no worker has run yet."""
    stored_format, stored_shards, version, packed = await database.redis.hmget(
        shard.key("meta"), "format", "shards", "rules_version", "rules"
    )
    check_layout(database.namespace, stored_format, stored_shards, database.shard_count)
    if not packed:
        return None
    return ConfigInForce(version.decode(), unpack_config(packed))


async def is_laid_out(database: Database) -> bool:
    """Return whether the number of shards has been fixed."""
    return bool(await database.redis.hexists(database.shards[0].key("meta"), "shards"))
