"""The two kinds of trouble: what waiting may mend, and what it will not."""

from redis.exceptions import RedisClusterException, RedisError

AWAY = (RedisError, RedisClusterException, OSError)


class StoreError(Exception):
    """Someone must act. The message says how, and holds no password."""


def summarised(error: Exception) -> str:
    """Without the description of the whole client that Sentinel errors carry."""
    return f"{type(error).__name__}: {str(error).partition('<')[0].rstrip(' :')}"[:300]
