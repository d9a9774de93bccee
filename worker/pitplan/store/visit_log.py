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


def log_entries(
    updates: Iterable[VisitUpdate], namespace: str, encoding: Encoding = "json"
) -> list[dict[str, Any]]:
    """Return the updates as the scripts take them. The log keeps JSON, whatever the stream's encoding."""
    entries = []
    for update in updates:
        update.namespace = namespace
        entry = {"id": update.visit_id, "start": to_ms(update.start), "json": encode(update)}
        if encoding != "json":
            entry["payload"] = encode(update, encoding)
        entries.append(entry)
    return entries


def log_key(database: Database, name: str) -> str:
    """Return the key of the hash that holds a workshop's log."""
    return database.home_of(name).key(f"{WORKSHOPS}log:{name}")


async def logged(
    database: Database, name: str, from_ms: float | str = "-inf", until_ms: float | str = "+inf"
) -> AsyncIterator[list[VisitUpdate]]:
    """Yield the workshop's visits that start between the two times, by start, a page at a time."""
    starts_key = database.home_of(name).key(f"{WORKSHOPS}log-starts:{name}")
    visit_ids = await database.redis.zrange(starts_key, from_ms, until_ms, byscore=True)
    for first in range(0, len(visit_ids), _PAGE):
        stored = await database.redis.hmget(log_key(database, name), visit_ids[first : first + _PAGE])
        yield [_unpack(database, packed) for packed in stored if packed]


async def last_update(database: Database, name: str, visit_id: str) -> VisitUpdate | None:
    """Return the latest update of one of the workshop's visits, if it is in the log."""
    packed = await database.redis.hget(log_key(database, name), visit_id)
    return _unpack(database, packed) if packed else None


def _unpack(database: Database, packed: bytes) -> VisitUpdate:
    """Read a logged update. One that an earlier release logged has no namespace, so give it this one."""
    update = VisitUpdate.model_validate_json(packed)
    update.namespace = database.namespace
    return update
