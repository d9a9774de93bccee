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

# How many wrong passwords are allowed within GUESS_MS.
GUESS_MS = 15 * MINUTE_MS
GUESSES_FOR_A_NAME = 5
GUESSES_FROM_AN_ADDRESS = 50

NO_TOKEN_WARNING = (
    "People sign in, but the worker has no token. While it listens on loopback, anyone who reaches it, "
    "through a proxy too, can download reports and calendars and send events without signing in. "
    "Start every worker with PITPLAN_TOKEN."
)


class User(msgspec.Struct, frozen=True):
    """Someone who may use the pages. A user with no password signs in only through a proxy."""

    name: str
    role: Role
    password_hash: str | None = None
    edition: str = ""  # new at each change, so that changing a user back revives no session


class Logins:
    """The stored users, sessions and guesses. A user's name matches in any letter case."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._redis = database.redis
        self._shard = database.shards[0]
        self._users_key = self._shard.key("users")
        self._sessions_key = self._shard.key("sessions")

    async def users(self) -> list[User]:
        """Return every user, by name."""
        stored = await self._redis.hvals(self._users_key)
        users = [msgspec.json.decode(packed, type=User) for packed in stored]
        return sorted(users, key=lambda user: user.name)

    async def user(self, name: str) -> User | None:
        packed = await self._redis.hget(self._users_key, name.casefold())
        return msgspec.json.decode(packed, type=User) if packed else None

    async def save(self, user: User) -> None:
        """Add or replace a user, which ends that user's sessions."""
        saved = msgspec.structs.replace(user, edition=secrets.token_hex(8))
        await self._redis.hset(self._users_key, user.name.casefold(), msgspec.json.encode(saved))

    async def remove(self, name: str) -> None:
        await self._redis.hdel(self._users_key, name.casefold())

    async def has_users(self) -> bool:
        return bool(await self._redis.hlen(self._users_key))

    async def note_token(self, has_token: bool) -> None:
        """Record whether a worker that is starting has a token."""
        await self._redis.hset(self._shard.key("meta"), "has_token", int(has_token))

    async def worker_has_token(self) -> bool:
        """Say whether the last worker to start had a token. It is False if none has started."""
        return bool(await self._redis.hget(self._shard.key("meta"), "has_token") == b"1")

    async def has_users_and_form_secret(self) -> tuple[bool, bytes]:
        """Return whether there is any user, and the secret with which forms are signed."""
        user_count, secret = await self._database.run(
            "form_secret", self._shard, new_secret=secrets.token_hex(32)
        )
        return bool(user_count), secret

    async def may_guess(self, name: str, address: str) -> bool:
        """Count a guess at a password, and return whether it is within the limits.

        It is counted before the password is checked, so that many guesses at once gain nothing.
        """
        limits = {_name_digest(name): GUESSES_FOR_A_NAME, _digest(address): GUESSES_FROM_AN_ADDRESS}
        counted = await self._database.run(
            "guess", self._shard, limits=limits, window_ms=GUESS_MS, nonce=secrets.token_hex(6)
        )
        return bool(counted)

    async def forgive(self, name: str, address: str = "") -> None:
        """Forget all guesses for the name, and the address's last one, which was right."""
        await self._forget_latest_guesses(_name_digest(name), count=GUESSES_FOR_A_NAME)
        await self._forget_latest_guesses(_digest(address), count=1)

    async def _forget_latest_guesses(self, guesser: str, count: int) -> None:
        key = self._shard.key("guesses")
        guesses = await self._redis.zrange(key, f"[{guesser}", f"({guesser}~", bylex=True)  # See guess.lua.
        if guesses:
            await self._redis.zrem(key, *guesses[-count:])

    async def begin_session(self, user: User) -> str:
        """Start a session, and return its cookie. Only a digest is stored."""
        cookie = f"{user.name.encode().hex()}.{secrets.token_urlsafe(32)}"
        now_ms = time() * 1000
        ends_ms = now_ms + SESSION_MS[user.role]
        await self._redis.zremrangebyscore(self._sessions_key, "-inf", now_ms)
        await self._redis.zadd(self._sessions_key, {_session_digest(cookie, user): ends_ms})
        return cookie

    async def user_of(self, cookie: str) -> User | None:
        """Return the user whose session the cookie belongs to, unless it has ended."""
        name_in_hex, _, _ = cookie.partition(".")
        try:
            user = await self.user(bytes.fromhex(name_in_hex).decode())
        except ValueError:
            return None
        if user is None:
            return None
        ends_ms = await self._redis.zscore(self._sessions_key, _session_digest(cookie, user))
        is_live = ends_ms is not None and ends_ms > time() * 1000
        return user if is_live else None

    async def end_session(self, cookie: str) -> None:
        user = await self.user_of(cookie)
        if user:
            await self._redis.zrem(self._sessions_key, _session_digest(cookie, user))


def _session_digest(cookie: str, user: User) -> str:
    """Return what is stored for a session. It covers the user, so any change to the user ends the session."""
    return _digest(cookie, user.role, user.password_hash or "", user.edition)


def _name_digest(name: str) -> str:
    return _digest("name", name.casefold())


def _digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()
