"""Secret addresses, each of which reads one calendar feed. Only a digest of each is stored."""

import hashlib
import json
import secrets
from typing import NamedTuple

from pitplan.store.database import Database


class Share(NamedTuple):
    """What one address reads."""

    workshop: str
    mechanic: str | None
    made: str  # the date


class Shares:
    """Each is known to people by the beginning of its digest."""

    def __init__(self, database: Database) -> None:
        self._redis, self._key = database.redis, database.shards[0].key("shares")

    async def add(self, share: Share) -> tuple[str, str]:
        """Return its id and its secret."""
        secret = secrets.token_urlsafe(24)
        await self._redis.hset(self._key, _digest(secret), json.dumps(share))
        return _digest(secret)[:8], secret

    async def find(self, secret: str) -> Share | None:
        found = await self._redis.hget(self._key, _digest(secret))
        return Share(*json.loads(found)) if found else None

    async def all(self) -> dict[str, Share]:
        return {
            key.decode()[:8]: Share(*json.loads(each))
            for key, each in (await self._redis.hgetall(self._key)).items()
        }

    async def revoke(self, name: str) -> bool:
        keys = [key for key in await self._redis.hgetall(self._key) if key.decode()[:8] == name]
        return bool(keys and await self._redis.hdel(self._key, *keys))


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
