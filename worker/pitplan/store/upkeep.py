"""A worker's chores: retention, its heartbeat, ending an upgrade, and retrying what was set aside."""

from contextlib import suppress

from redis.exceptions import OutOfMemoryError

from pitplan.messages.topics import TOPICS
from pitplan.messages.values import DAY_MS
from pitplan.store.database import Database
from pitplan.store.keys import GROUP, UPDATES, Shard

UNREAD_UPDATES_MS = 30 * DAY_MS
DEAD_LETTERS_MS = 30 * DAY_MS
MOST_DEAD_LETTERS = 100_000
CALENDAR_BYTES = 64 * 2**20  # the budget for a shard's stream of calendars
LEAST_CALENDARS = 200  # that the budget allows, however large they are
FORGET_WORKER_MS = 60_000


async def trim(database: Database, shard: Shard, worker: str, keep_updates_ms: int) -> None:
    """Apply every retention rule, and note that `worker` is alive."""
    await database.run(
        "trim",
        shard,
        topics=TOPICS,
        group=GROUP,
        worker=worker,
        forget_worker_ms=FORGET_WORKER_MS,
        keep_updates_ms=keep_updates_ms,
        keep_unread_ms=UNREAD_UPDATES_MS,
        keep_dead_letters_ms=DEAD_LETTERS_MS,
        most_dead_letters=MOST_DEAD_LETTERS,
        least_calendars=LEAST_CALENDARS,
        calendar_bytes=CALENDAR_BYTES,
    )


async def resume_intake(database: Database, shard: Shard, worker: str) -> list[str]:
    """End the pause in intake that an upgrade began. Return the old workers that it must still wait for."""
    awaited = await database.run("resume", shard, topics=TOPICS, group=GROUP, worker=worker)
    return [worker.decode() for worker in awaited]


async def sign_off(database: Database, shard: Shard, worker: str) -> None:
    """Take a worker that is stopping off the list of live ones."""
    await database.redis.zrem(shard.key("workers"), worker)


async def retry_set_aside(database: Database, shard: Shard) -> None:
    """Make all that was set aside due now, as a worker that has just started may have the fix."""
    for kind in UPDATES:
        async for name, _ in database.redis.hscan_iter(shard.key(f"{kind}aside")):
            with suppress(OutOfMemoryError):  # It is then retried when its own timer comes.
                await database.redis.zadd(shard.key(f"{kind}timers"), {name: 0})
