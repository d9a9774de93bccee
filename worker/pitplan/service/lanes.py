"""Planning off the event loop, in such a way that one slow vehicle holds up no other."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, NamedTuple, TypeVar

from pitplan.store.claims import Claim

SLOW_SECONDS = 0.1
MOST_THREADS = 8  # Kernels release the GIL, so a slow plan leaves Python to the rest.
MOST_REMEMBERED = 10_000

Result = TypeVar("Result")


class Round(NamedTuple, Generic[Result]):
    """What became of a batch of claims."""

    finished: list[tuple[Claim, Result]]
    slow: list[tuple[Claim, "asyncio.Future[Result]"]]  # still being planned
    untouched: list[Claim]


class Lanes:
    """One batch at a time in the fast lane, as more would only contend for the GIL; and a slow lane.

    A plan that outstays its batch keeps its thread, so `MOST_THREADS` of those at once do hold up the rest.
    Vehicles that are known to be slow take turns in the slow lane.
    """

    def __init__(self) -> None:
        self._fast, self._slow = ThreadPoolExecutor(MOST_THREADS), ThreadPoolExecutor(1)
        self._taken = asyncio.Lock()
        self._known_slow: dict[str, None] = {}

    async def run(self, claims: Sequence[Claim], plan: Callable[[Claim], Result]) -> Round[Result]:
        """`plan` must not raise."""
        loop = asyncio.get_running_loop()
        slow = [
            (claim, loop.run_in_executor(self._slow, plan, claim))
            for claim in claims
            if claim.id in self._known_slow
        ]
        fast = [(claim, Future[Result]()) for claim in claims if claim.id not in self._known_slow]

        def drain() -> None:
            for claim, result in fast:
                if result.set_running_or_notify_cancel():
                    result.set_result(plan(claim))

        async with self._taken:
            await asyncio.wait([loop.run_in_executor(self._fast, drain)], timeout=SLOW_SECONDS)
        done = Round[Result]([], slow, [])
        for claim, result in reversed(fast):  # From the back, so that `drain` cannot keep ahead of this.
            if result.cancel():
                done.untouched.append(claim)
        for claim, result in fast:
            if not result.done():
                done.slow.append((claim, asyncio.wrap_future(result)))
            elif not result.cancelled():
                done.finished.append((claim, result.result()))
        return done

    def note(self, claim: Claim, seconds: float) -> None:
        """`seconds` is processor time, so that a busy machine does not make every vehicle look slow."""
        self._known_slow.pop(claim.id, None)
        if seconds > SLOW_SECONDS:
            self._known_slow[claim.id] = None
            if len(self._known_slow) > MOST_REMEMBERED:
                del self._known_slow[next(iter(self._known_slow))]
