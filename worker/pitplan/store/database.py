"""One namespace in one Redis: its shards, its stored format, and the way to run a script there."""

import asyncio
import hashlib
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import msgpack
from redis.exceptions import ClusterDownError, ClusterError, NoScriptError, TryAgainError

from pitplan.store.codec import FORMAT
from pitplan.store.connection import connect
from pitplan.store.errors import StoreError
from pitplan.store.keys import Shard, shard_of

MOVE_TRIES = 10  # while a Cluster moves a slot; the client tries for most of a second each time
_MOVE_PAUSE_SECONDS = 0.05


class _Script(NamedTuple):
    """A Lua script with its prelude, and the digest by which Redis knows it."""

    source: bytes
    digest: str


@dataclass(frozen=True)
class Database:
    """A connection to one namespace."""

    redis: Any
    namespace: str
    shard_count: int

    @property
    def shards(self) -> list[Shard]:
        return [Shard(self.namespace, number) for number in range(self.shard_count)]

    def home_of(self, vehicle_id: str) -> Shard:
        """Return the shard that holds a vehicle, or a workshop."""
        return Shard(self.namespace, shard_of(vehicle_id, self.shard_count))

    async def run(self, script: str, shard: Shard, **arguments: Any) -> Any:
        """Run `lua/<script>.lua`, which finds `arguments` in `args`. Every script is safe to run twice."""
        loaded = _load_script(script)
        # One packed argument is far quicker to send than thousands. Lua's msgpack has no `bin` type.
        packed = msgpack.packb(arguments, use_bin_type=False)
        # While a Cluster moves a slot, it refuses a script with a declared key missing, and the second never
        # exists. So no script runs against half a shard.
        keys = (shard.key("meta"), shard.key("never"))
        call = (len(keys), *keys, shard.prefix, packed)
        for _ in range(MOVE_TRIES):
            try:
                return await self._evaluate(loaded, call)
            except ClusterDownError:
                raise
            except (TryAgainError, ClusterError):
                await asyncio.sleep(_MOVE_PAUSE_SECONDS)
        return await self._evaluate(loaded, call)

    async def _evaluate(self, script: _Script, call: tuple[Any, ...]) -> Any:
        """Run a script by its digest, and send its source only if Redis does not have it."""
        try:
            return await self.redis.evalsha(script.digest, *call)
        except NoScriptError:
            return await self.redis.eval(script.source, *call)


async def open_database(url: str, namespace: str, shards: int | None = None) -> Database:
    """Connect to a namespace, and check that this version can use it.

    `shards` must agree with the stored number, if there is one. It defaults to that, or to 1.
    """
    if not re.fullmatch(r"[^{}\s]{1,100}", namespace):
        raise StoreError("The namespace must be 1 to 100 characters, with no braces or spaces.")
    redis = await connect(url)
    try:
        stored_format, stored_shards = await redis.hmget(Shard(namespace, 0).key("meta"), "format", "shards")
        check_layout(namespace, stored_format, stored_shards, shards)
    except BaseException:
        await redis.aclose()
        raise
    return Database(redis, namespace, shards or int(stored_shards or 1))


@asynccontextmanager
async def opened(url: str, namespace: str, shards: int | None = None) -> AsyncIterator[Database]:
    """Open a database for the length of an `async with` block."""
    database = await open_database(url, namespace, shards)
    try:
        yield database
    finally:
        await database.redis.aclose()


def check_layout(
    namespace: str, stored_format: bytes | None, stored_shards: bytes | None, shards: int | None
) -> None:
    """Raise `StoreError` if the namespace has a newer format, or a number of shards other than `shards`."""
    if stored_format and int(stored_format) > FORMAT:
        raise StoreError(
            f"Namespace {namespace!r} is in stored format {int(stored_format)}, and this pitplan reads up to "
            f"format {FORMAT}. Nothing was changed. Upgrade pitplan."
        )
    if stored_shards and shards and int(stored_shards) != shards:
        raise StoreError(
            f"Namespace {namespace!r} has {int(stored_shards)} shard(s), not {shards}. Use --shards "
            f"{int(stored_shards)}, or change the number with `pitplan export` and `pitplan import`."
        )


@cache
def _load_script(name: str) -> _Script:
    """Read a script, and put the prelude under its `#!lua` line."""
    folder = files("pitplan.store") / "lua"
    shebang, _, body = (folder / f"{name}.lua").read_bytes().partition(b"\n")
    source = b"\n".join([shebang, (folder / "prelude.lua").read_bytes(), body])
    return _Script(source, hashlib.sha1(source, usedforsecurity=False).hexdigest())
