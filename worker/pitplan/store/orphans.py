"""Finding the records that edits of the catalogue have orphaned, without reading any vehicle.

`install` notes the names that each edit loses, and commit.lua counts the vehicles whose records use a name.
"""

import json
from collections import Counter
from collections.abc import Sequence

from pitplan.catalogue.lost_names import LostName
from pitplan.catalogue.orphans import Orphan, orphans_of
from pitplan.store.database import Database
from pitplan.store.keys import Shard


def pack_lost_names(names: Sequence[LostName]) -> str:
    return json.dumps(names)


async def stored_lost_names(database: Database, shard: Shard) -> list[LostName]:
    """Return the names that earlier catalogues knew, and the one in force does not."""
    packed = await database.redis.hget(shard.key("meta"), "lost_names")
    return [LostName(*fields) for fields in json.loads(packed or "[]")]


async def orphans(database: Database) -> list[Orphan]:
    """Return the components that active vehicles have records of, and that an edit has left unknown."""
    names = await stored_lost_names(database, database.shards[0])
    if not names:
        return []
    fields = [f"{name.key} {name.given_profile}" for name in names]
    vehicles: Counter[LostName] = Counter()
    for shard in database.shards:
        counts = await database.redis.hmget(shard.key("record-names"), fields)
        for name, count in zip(names, counts, strict=True):
            vehicles[name] += int(count or 0)
    return orphans_of(vehicles)
