"""Waiting for Redis to come back, and for tasks to end."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from pitplan.store.errors import AWAY

_RETRY_SECONDS = 0.5
T = TypeVar("T")


async def retry_until_redis_answers(call: Callable[[], Awaitable[T]]) -> T:
    """Repeat a call for as long as Redis is away. Nothing is logged, as the worker's other loops do that."""
    while True:
        try:
            return await call()
        except AWAY:
            await asyncio.sleep(_RETRY_SECONDS)


async def cancel_and_wait(task: asyncio.Future[Any] | None) -> None:
    """Cancel a task, if there is one, and wait until it has ended. Whatever it raises is dropped."""
    if task is None:
        return
    # On Python 3.11, `asyncio.wait_for` can swallow a cancellation, and redis-py uses it for every send.
    while not task.done():
        task.cancel()
        await asyncio.wait([task], timeout=_RETRY_SECONDS)
    await asyncio.gather(task, return_exceptions=True)
