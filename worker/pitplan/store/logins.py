"""Users, their sessions, and the count of wrong passwords. All workers share them."""

import hashlib
import secrets
from time import time
from typing import Literal, get_args

import msgspec

from pitplan.messages.values import DAY_MS, HOUR_MS, MINUTE_MS
from pitplan.store.database import Database

Role = Literal["viewer", "mechanic", "foreman"]  # Each may do all that those before it may.
ROLES: tuple[Role, ...] = get_args(Role)
SESSION_MS: dict[Role, int] = {"viewer": 30 * DAY_MS, "mechanic": 14 * HOUR_MS, "foreman": 14 * HOUR_MS}
GUESS_MS, GUESSES_FOR_A_NAME, GUESSES_FROM_AN_ADDRESS = 15 * MINUTE_MS, 5, 50


class User(msgspec.Struct, frozen=True):
    """One with no password signs in only through a proxy."""

    name: str
    role: Role
    password_hash: str | None = None
    edition: str = ""  # new at each change, so that changing a user back revives no session


class Logins:
    """A name matches in any letter case."""

    def __init__(self, database: Database) -> None:
        self._database, self._redis, self._key = database, database.redis, database.shards[0].key

    async def users(self) -> list[User]:
        found = await self._redis.hvals(self._key("users"))
        return sorted((msgspec.json.decode(each, type=User) for each in found), key=lambda user: user.name)

    async def user(self, name: str) -> User | None:
        found = await self._redis.hget(self._key("users"), name.casefold())
        return msgspec.json.decode(found, type=User) if found else None

    async def save(self, user: User) -> None:
        saved = msgspec.structs.replace(user, edition=secrets.token_hex(8))
        await self._redis.hset(self._key("users"), user.name.casefold(), msgspec.json.encode(saved))

    async def remove(self, name: str) -> None:
        await self._redis.hdel(self._key("users"), name.casefold())

    async def door(self) -> tuple[bool, bytes]:
        """Whether there is any user, and the secret with which forms are signed."""
        count, secret = await self._database.run("door", self._database.shards[0], new=secrets.token_hex(32))
        return bool(count), secret

    async def may_guess(self, name: str, address: str) -> bool:
        """It counts before the password is checked, so that many at once gain nothing."""
        limits = {
            _digest("name", name.casefold()): GUESSES_FOR_A_NAME,
            _digest(address): GUESSES_FROM_AN_ADDRESS,
        }
        shard, nonce = self._database.shards[0], secrets.token_hex(6)
        return bool(await self._database.run("guess", shard, limits=limits, window=GUESS_MS, nonce=nonce))

    async def forgive(self, name: str, address: str = "") -> None:
        """All guesses for the name, and the address's last, which was right."""
        for who, most in ((_digest("name", name.casefold()), GUESSES_FOR_A_NAME), (_digest(address), 1)):
            if made := await self._redis.zrange(self._key("guesses"), f"[{who}", f"({who}~", bylex=True):
                await self._redis.zrem(self._key("guesses"), *made[-most:])

    async def begin_session(self, user: User) -> str:
        """Return its cookie. Only a digest is stored, and any change to the user ends it."""
        cookie, now_ms = f"{user.name.encode().hex()}.{secrets.token_urlsafe(32)}", time() * 1000
        await self._redis.zremrangebyscore(self._key("sessions"), "-inf", now_ms)
        await self._redis.zadd(
            self._key("sessions"), {_session(cookie, user): now_ms + SESSION_MS[user.role]}
        )
        return cookie

    async def user_of(self, cookie: str) -> User | None:
        try:
            user = await self.user(bytes.fromhex(cookie.partition(".")[0]).decode())
        except ValueError:
            return None
        until_ms = user and await self._redis.zscore(self._key("sessions"), _session(cookie, user))
        return user if until_ms and until_ms > time() * 1000 else None

    async def end_session(self, cookie: str) -> None:
        if user := await self.user_of(cookie):
            await self._redis.zrem(self._key("sessions"), _session(cookie, user))


def _session(cookie: str, user: User) -> str:
    return _digest(cookie, user.role, user.password_hash or "", user.edition)


def _digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()
