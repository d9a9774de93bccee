"""The rules in force are kept in Redis, so that every worker plans with the same ones."""

import hashlib
import json

from pitplan.fleet.dossier import Rules
from pitplan.messages.catalogue import Catalogue
from pitplan.store.codec import FORMAT
from pitplan.store.database import Database, check_layout
from pitplan.store.keys import Shard


def pack_rules(rules: Rules) -> bytes:
    catalogue = rules.catalogue.model_dump(exclude_defaults=True)
    return json.dumps({"catalogue": catalogue, "method": rules.method, "clock": rules.clock}).encode()


def unpack_rules(packed: bytes) -> Rules:
    stored = json.loads(packed)
    return Rules(Catalogue.model_validate(stored["catalogue"]), stored["method"], stored["clock"])


async def install(database: Database, rules: Rules | None, replace: bool) -> None:
    """Fix the format and shard count. Without `replace`, rules that are in force stay so."""
    packed = pack_rules(rules) if rules else None
    for shard in database.shards:
        stored_format, stored_shards, _ = await database.run(
            "install",
            shard,
            format=FORMAT,
            shards=database.shard_count,
            rules=packed,
            version=hashlib.sha256(packed or b"").hexdigest()[:12],
            replace=replace,
        )
        check_layout(database.namespace, stored_format, stored_shards, database.shard_count)


async def rules_in_force(database: Database, shard: Shard) -> tuple[str, Rules] | None:
    """With their version. None before a worker has first run."""
    *layout, version, packed = await database.redis.hmget(
        shard.key("meta"), "format", "shards", "rules_version", "rules"
    )
    check_layout(database.namespace, layout[0], layout[1], database.shard_count)
    return (version.decode(), unpack_rules(packed)) if packed else None


async def is_laid_out(database: Database) -> bool:
    """Whether the number of shards has been fixed."""
    return bool(await database.redis.hexists(database.shards[0].key("meta"), "shards"))
