"""Health is the progress of each loop, not a ping: a worker can reach Redis and still be dead."""

import asyncio
import random
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from logging import INFO, WARNING
from time import monotonic

from pitplan.runtime.logs import log
from pitplan.store.errors import summarised

STALLED_SECONDS = 30
_BASE_PAUSE_SECONDS = 0.05  # doubled for each failure in a row
_LONGEST_PAUSE_SECONDS = 2.0
_MOST_DOUBLINGS = 8
_FAILURES_A_WARNING = 60  # after the first warning of an outage


@dataclass
class _LoopState:
    """When a loop last worked or retried, and what is wrong with it."""

    active_at: float
    failures: int = 0  # in a row
    error: str | None = "has not reached Redis yet"


class Health:
    """Follows the progress of each of a worker's loops, and tells them when to stop."""

    def __init__(
        self, on_error: Callable[[Exception], Awaitable[None]], clock: Callable[[], float] = monotonic
    ) -> None:
        self._on_error = on_error
        self._clock = clock
        self._loops: dict[str, _LoopState] = {}
        self.starting: str | None = "starting"  # what start-up is waiting for
        self.stopping = asyncio.Event()

    def watch(self, loop: str) -> None:
        """Begin to follow a loop. The worker is not ready until that has progressed."""
        self._loops[loop] = _LoopState(self._clock())

    def forget(self, loop: str) -> None:
        self._loops.pop(loop, None)

    def progressed(self, loop: str) -> None:
        """Note that a loop's call to Redis has worked."""
        was_failing = self._loops[loop].failures > 0
        self._loops[loop] = _LoopState(self._clock(), error=None)
        if was_failing and not self._is_any_failing():
            log(INFO, "Redis is back")

    async def back_off(self, loop: str, error: Exception) -> None:
        """Note that Redis failed a loop, and pause for longer each time."""
        is_new_outage = not self._is_any_failing()
        state = self._loops[loop]
        state.active_at = self._clock()
        state.failures += 1
        state.error = summarised(error)
        if is_new_outage or state.failures % _FAILURES_A_WARNING == 0:
            log(WARNING, "Redis failed; retrying", loop=loop, error=state.error)
        await self._on_error(error)

        seconds = _BASE_PAUSE_SECONDS * 2 ** min(state.failures, _MOST_DOUBLINGS)
        jitter = random.uniform(0.7, 1)
        await self.pause(min(seconds, _LONGEST_PAUSE_SECONDS) * jitter)

    async def pause(self, seconds: float) -> None:
        """Sleep, but no longer than until the worker is told to stop."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self.stopping.wait(), seconds)

    def stalled(self) -> dict[str, str]:
        """Return the loops that neither work nor retry, each with its problem. A restart may mend these."""
        now = self._clock()
        return {
            loop: f"no progress for {now - state.active_at:.0f} s"
            for loop, state in self._loops.items()
            if now - state.active_at > STALLED_SECONDS
        }

    def unready(self) -> dict[str, str]:
        """Return all that keeps the worker from being ready, by loop. It is empty if nothing does."""
        problems = {}
        if self.stopping.is_set():
            problems["worker"] = "stopping"
        elif self.starting:
            problems["worker"] = self.starting
        for loop, state in self._loops.items():
            if state.error:
                problems[loop] = state.error
        return problems | self.stalled()

    def _is_any_failing(self) -> bool:
        return any(state.failures for state in self._loops.values())
