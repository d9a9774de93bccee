"""The config in force is kept in Redis, so that every worker plans with the same one."""

import hashlib
import json

from pitplan.catalogue import Catalogue
from pitplan.store.codec import FORMAT
from pitplan.store.database import Database, check_layout
from pitplan.store.keys import Shard
from pitplan.vehicle.state import Config


def pack_config(config: Config) -> bytes:
    catalogue = config.catalogue.model_dump(exclude_defaults=True)
    return json.dumps({"catalogue": catalogue, "method": config.method, "clock": config.clock}).encode()


def unpack_config(packed: bytes) -> Config:
    stored = json.loads(packed)
    return Config(Catalogue.model_validate(stored["catalogue"]), stored["method"], stored["clock"])


async def install(database: Database, config: Config | None, replace: bool) -> None:
    """Fix the format and shard count. Without `replace`, a config that is in force stays so."""
    packed = pack_config(config) if config else None
    for shard in database.shards:
        stored_format, stored_shards, _ = await database.run(
            "install",
            shard,
            format=FORMAT,
            shards=database.shard_count,
            config=packed,
            version=hashlib.sha256(packed or b"").hexdigest()[:12],
            replace=replace,
            workshops=[
                name
                for name in (config.catalogue.workshops if config else ())
                if database.home_of(name) == shard
            ],
        )
        check_layout(database.namespace, stored_format, stored_shards, database.shard_count)


async def config_in_force(database: Database, shard: Shard) -> tuple[str, Config] | None:
    """With its version. None before a worker has first run."""
    *layout, version, packed = await database.redis.hmget(
        shard.key("meta"), "format", "shards", "rules_version", "rules"
    )
    check_layout(database.namespace, layout[0], layout[1], database.shard_count)
    return (version.decode(), unpack_config(packed)) if packed else None


async def is_laid_out(database: Database) -> bool:
    """Whether the number of shards has been fixed."""
    return bool(await database.redis.hexists(database.shards[0].key("meta"), "shards"))
