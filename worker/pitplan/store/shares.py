"""Secret addresses, each of which reads one calendar feed. Only a digest of each is stored."""

import hashlib
import json
import secrets
from typing import NamedTuple

from pitplan.store.database import Database

_ID_LENGTH = 8
_SECRET_BYTES = 24


class Share(NamedTuple):
    """What one address reads."""

    workshop: str
    mechanic: str | None
    made: str  # the date


class Shares:
    """The stored addresses. People know each by its id, which is the beginning of its digest."""

    def __init__(self, database: Database) -> None:
        self._redis = database.redis
        self._key = database.shards[0].key("shares")

    async def add(self, share: Share) -> tuple[str, str]:
        """Make a new address, and return its id and its secret."""
        secret = secrets.token_urlsafe(_SECRET_BYTES)
        digest = _digest(secret)
        await self._redis.hset(self._key, digest, json.dumps(share))
        return _id_of(digest), secret

    async def find(self, secret: str) -> Share | None:
        """Return what the secret lets its holder read, if anything."""
        stored = await self._redis.hget(self._key, _digest(secret))
        return _unpack(stored) if stored else None

    async def all(self) -> dict[str, Share]:
        """Return every share by its id."""
        stored = await self._redis.hgetall(self._key)
        return {_id_of(digest.decode()): _unpack(packed) for digest, packed in stored.items()}

    async def revoke(self, name: str) -> bool:
        """Delete the share with this id, and return whether there was one."""
        stored = await self._redis.hgetall(self._key)
        digests = [digest for digest in stored if _id_of(digest.decode()) == name]
        if not digests:
            return False
        return bool(await self._redis.hdel(self._key, *digests))


def _unpack(packed: bytes) -> Share:
    return Share(*json.loads(packed))


def _id_of(digest: str) -> str:
    return digest[:_ID_LENGTH]


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
