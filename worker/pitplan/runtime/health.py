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
_LONGEST_PAUSE = 2.0


@dataclass
class _Pulse:
    """When a loop last worked, and what is wrong with it."""

    beat: float
    failures: int = 0
    error: str | None = "has not reached Redis yet"


class Health:
    """The pulse of each of a worker's loops."""

    def __init__(
        self, on_error: Callable[[Exception], Awaitable[None]], clock: Callable[[], float] = monotonic
    ) -> None:
        self._on_error, self._clock = on_error, clock
        self._loops: dict[str, _Pulse] = {}
        self.starting: str | None = "starting"  # what start-up is waiting for
        self.stopping = asyncio.Event()

    def watch(self, loop: str) -> None:
        self._loops[loop] = _Pulse(self._clock())

    def forget(self, loop: str) -> None:
        self._loops.pop(loop, None)

    def progressed(self, loop: str) -> None:
        failures = self._loops[loop].failures
        self._loops[loop] = _Pulse(self._clock(), error=None)
        if failures and not any(pulse.failures for pulse in self._loops.values()):
            log(INFO, "Redis is back")

    async def back_off(self, loop: str, error: Exception) -> None:
        """Note that Redis failed a loop, and pause for longer each time."""
        pulse, reason = self._loops[loop], summarised(error)
        if not any(each.failures for each in self._loops.values()) or pulse.failures % 60 == 59:
            log(WARNING, "Redis failed; retrying", loop=loop, error=reason)
        pulse.beat, pulse.failures, pulse.error = self._clock(), pulse.failures + 1, reason
        await self._on_error(error)
        await self.pause(min(_LONGEST_PAUSE, 0.05 * 2 ** min(pulse.failures, 8)) * random.uniform(0.7, 1))

    async def pause(self, seconds: float) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self.stopping.wait(), seconds)

    def stalled(self) -> dict[str, str]:
        """Loops that neither work nor retry. A restart may mend these."""
        now = self._clock()
        return {
            loop: f"no progress for {now - pulse.beat:.0f} s"
            for loop, pulse in self._loops.items()
            if now - pulse.beat > STALLED_SECONDS
        }

    def unready(self) -> dict[str, str]:
        problems = {loop: pulse.error for loop, pulse in self._loops.items() if pulse.error} | self.stalled()
        phase = "stopping" if self.stopping.is_set() else self.starting
        return {"worker": phase} | problems if phase else problems
