"""Server settings under which state could be lost."""

from typing import Any

from redis.exceptions import ResponseError

from pitplan.store.database import Database


async def risks(database: Database) -> list[str] | None:
    """Return a sentence for each risky setting of any master, or None if this user may not ask."""
    found = set()
    for target in _masters(database.redis):
        try:
            info = await database.redis.info(**target)
        except ResponseError:
            return None

        policy = info.get("maxmemory_policy", "noeviction")
        if policy != "noeviction" and not policy.startswith("volatile"):
            found.add(
                f"maxmemory-policy is {policy}, so eviction could drop vehicle state; set it to noeviction"
            )
        if not info.get("aof_enabled", 1):
            found.add(
                "appendonly is off, so a crash of Redis loses all since its last snapshot; "
                "turn this persistence on"
            )
        elif await _never_syncs(database.redis, target):
            found.add(
                "appendfsync is no, so a power cut can lose half a minute of persistence; "
                "use everysec or always"
            )
    return sorted(found)


def _masters(client: Any) -> list[dict[str, Any]]:
    """Return, for each master, the keywords that send a command to it. Only a Cluster needs any."""
    if hasattr(client, "get_primaries"):
        return [{"target_nodes": node} for node in client.get_primaries()]
    return [{}]


async def _never_syncs(client: Any, target: dict[str, Any]) -> bool:
    """Return whether a server is known to leave it to the system when its log reaches the disk."""
    try:
        settings = await client.config_get("appendfsync", **target)
    except ResponseError:
        return False  # Hosted servers often forbid CONFIG.
    return bool(settings.get("appendfsync") == "no")
