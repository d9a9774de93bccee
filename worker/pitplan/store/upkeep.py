"""Keeping Redis small and safe."""

from redis.exceptions import ResponseError

from pitplan.messages.events import TOPICS
from pitplan.messages.values import DAY_MS
from pitplan.store.database import Database
from pitplan.store.keys import GROUP, Shard

UNREAD_UPDATES_MS = 30 * DAY_MS
DEAD_LETTERS_MS = 30 * DAY_MS
MOST_DEAD_LETTERS = 100_000
FORGET_WORKER_MS = 60_000


async def trim(database: Database, shard: Shard, worker: str, keep_updates_ms: int) -> None:
    """Apply every retention rule, and note that `worker` is alive."""
    await database.run(
        "trim",
        shard,
        topics=TOPICS,
        group=GROUP,
        worker=worker,
        forget_after=FORGET_WORKER_MS,
        keep_updates=keep_updates_ms,
        keep_unread=UNREAD_UPDATES_MS,
        keep_letters=DEAD_LETTERS_MS,
        most_letters=MOST_DEAD_LETTERS,
    )


async def sign_off(database: Database, shard: Shard, worker: str) -> None:
    await database.redis.zrem(shard.key("workers"), worker)


async def retry_set_aside(database: Database, shard: Shard) -> None:
    """A new start may bring the mend."""
    async for vehicle_id, _ in database.redis.hscan_iter(shard.key("aside")):
        await database.redis.zadd(shard.key("timers"), {vehicle_id: 0})


async def risks(database: Database) -> list[str]:
    """Server settings under which state could be lost."""
    primaries = getattr(database.redis, "get_primaries", None)
    found = set()
    for where in [{"target_nodes": node} for node in primaries()] if primaries else [{}]:
        info = await database.redis.info(**where)
        if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction" and not policy.startswith(
            "volatile"
        ):
            found.add(
                f"maxmemory-policy is {policy}, so eviction could drop vehicle state; set it to noeviction"
            )
        if not info.get("aof_enabled", 1):
            found.add(
                "appendonly is off, so a crash of Redis loses all since its last snapshot; "
                "turn this persistence on"
            )
            continue
        try:
            if (await database.redis.config_get("appendfsync", **where)).get("appendfsync") == "no":
                found.add(
                    "appendfsync is no, so a power cut can lose half a minute of persistence; "
                    "use everysec or always"
                )
        except ResponseError:
            pass  # Hosted servers often forbid CONFIG.
    return sorted(found)
