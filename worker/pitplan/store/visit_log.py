"""Each workshop's log: the latest update of every visit that has been on its calendar."""

from collections.abc import AsyncIterator, Iterable
from typing import Any

from pitplan.messages.calendars import VisitUpdate
from pitplan.messages.values import DAY_MS, to_ms
from pitplan.messages.wire import Encoding, encode
from pitplan.store.database import Database
from pitplan.store.keys import WORKSHOPS

KEPT_MS = 490 * DAY_MS  # sixteen months
_PAGE = 500


def entries_of(updates: Iterable[VisitUpdate], encoding: Encoding = "json") -> list[dict[str, Any]]:
    """As the scripts take them."""
    return [
        {"id": each.visit_id, "start": to_ms(each.start), "json": encode(each)}
        | ({} if encoding == "json" else {"payload": encode(each, encoding)})
        for each in updates
    ]


async def logged(
    database: Database, name: str, from_ms: float | str = "-inf", until_ms: float | str = "+inf"
) -> AsyncIterator[list[VisitUpdate]]:
    """Those that start between the two, by start, a page at a time."""
    shard = database.home_of(name)
    keys = await database.redis.zrange(
        shard.key(f"{WORKSHOPS}log-starts:{name}"), from_ms, until_ms, byscore=True
    )
    for first in range(0, len(keys), _PAGE):
        found = await database.redis.hmget(shard.key(f"{WORKSHOPS}log:{name}"), keys[first : first + _PAGE])
        yield [VisitUpdate.model_validate_json(each) for each in found if each]


async def last_update(database: Database, name: str, visit_id: str) -> VisitUpdate | None:
    found = await database.redis.hget(database.home_of(name).key(f"{WORKSHOPS}log:{name}"), visit_id)
    return VisitUpdate.model_validate_json(found) if found else None
