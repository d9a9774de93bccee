"""The two kinds of error from Redis: those that waiting may mend, and those that it will not."""

from redis.exceptions import RedisClusterException, RedisError

# Redis is unreachable, or refuses for now. Back off, and try again.
# The client wraps its sockets' errors in these, so a bare OSError has some other cause, such as a full disk.
AWAY = (RedisError, RedisClusterException)

_LONGEST_SUMMARY = 300


class StoreError(Exception):
    """An error on which someone must act. The message says how, and holds no password."""


def summarised(error: Exception) -> str:
    """Return the error's type and text, without the description of the whole client that Sentinel adds."""
    text, _, _ = str(error).partition("<")
    summary = f"{type(error).__name__}: {text.rstrip(' :')}"
    return summary[:_LONGEST_SUMMARY]
